"""The tables and the summary of release 0.1.0."""

import json

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released import columns, names
from tests.released.program import HORIZON, QUICK, assert_has, assert_has_columns, sales


def untidy_sales():
    """With a gap, a series of two values and one of none, so that every part of the summary is filled."""
    rows = sales().drop(index=20)
    last = rows.tail(2)
    return pd.concat([rows, last.assign(unique_id="new"), last.assign(unique_id="empty", y=float("nan"))])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fs.refresh(untidy_sales(), tmp_path_factory.mktemp("out"), HORIZON, pool_by="shop", **QUICK)


def test_a_runs_tables_have_their_columns():
    """On tidy data, since pandas holds whole numbers as fractions beside a rejected series' null."""
    fs.refresh(sales(), "out", HORIZON, cutoff="2023-10-01", **QUICK)
    refreshed, loaded = fs.refresh(sales(), "out", HORIZON, **QUICK), fs.load("out")
    for table, released in columns.RUN.items():
        assert_has_columns(getattr(refreshed, table), released)
        assert_has_columns(getattr(loaded, table), released)
        assert_has_columns(pd.read_parquet(f"out/latest/{table}"), stored_types(released))


def stored_types(released):
    """Parquet files hold microseconds."""
    return {name: kind.replace("[ns", "[us") for name, kind in released.items()}


def test_the_cells_keep_their_meaning(run):
    series = run.series.set_index("unique_id")
    assert list(series["status"][["item_00", "new", "empty"]]) == ["ok", "fallback", "rejected"]
    assert_has(
        series.loc["item_00"], {"calendar": "monthly", "observations": 47, "filled": 1, "season_length": 12}
    )
    weight = run.weights.iloc[0]
    assert len(weight["step_weights"]) == len(weight["step_forecasts"]) == HORIZON
    assert isinstance(json.loads(weight["parameters"]), dict)
    assert set(json.loads(run.runs["options"][0])) >= set(names.DEFAULTS)


@pytest.mark.parametrize("selector", names.FEATURES_OF)
def test_the_series_table_has_the_features_of_its_selector(selector):
    series = fs.forecast(sales(), HORIZON, selector=selector, **QUICK).series
    features = columns.each(columns.FRACTION, *names.FEATURES_OF[selector])
    assert_has_columns(series, columns.RUN["series"] | features)


def test_a_backtests_tables_have_their_columns():
    result = fs.backtest(untidy_sales(), HORIZON, pool_by="shop", **QUICK)
    for table, released in columns.BACKTEST.items():
        assert len(getattr(result, table)) > 0
        assert_has_columns(getattr(result, table), released)


def test_the_summary_has_its_keys(run):
    facts = json.loads(run.summary(as_json=True))
    assert set(facts) >= {
        *("format_version", "version", "started_at", "finished_at", "options", "counts", "calendars"),
        *(
            "causes",
            "repairs",
            "weights",
            "backtest",
            "learned",
            "run_id",
            "refresh",
            "output",
            "published_at",
        ),
    }
    assert_has(facts["counts"], {"series": 26, "ok": 24, "fallback": 1, "rejected": 1})
    assert facts["calendars"] == {"monthly": 25}
    assert set(facts["causes"][0]) >= {"status", "cause", "series", "example", "reason"}
    assert_has(facts["repairs"]["filled"], {"series": 1, "total": 1, "example": ["item_00"]})
    assert sum(facts["weights"]["overall"].values()) == pytest.approx(1, abs=1e-4)
    assert len(facts["weights"]["by_step"]["theta"]) == HORIZON
    assert set(facts["weights"]["by_group"][0]) >= {"group", "series", "weights"}
    assert set(facts["backtest"]) >= {"series", "mase", "seasonal_naive_mase", "coverage"}
    assert set(facts["backtest"]["coverage"]) == {"80", "95"}
    assert set(facts["learned"][0]) >= {"calendar", "group", "series", "methods", "learned"}
    assert set(facts["refresh"]) >= {"reused_calibration", "notes", "final_runs"}
