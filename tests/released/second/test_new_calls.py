"""The options, tables and methods that release e8795cd added, from Python."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.released import columns
from tests.released.program import assert_has, assert_has_columns
from tests.released.second import shops, tables
from tests.released.second.shops import DRIVERS, HORIZON, QUICK, TODAY, TOTALS, daily_sales, monthly_sales

DEFAULTS = {
    "intervals": "learned",
    "regressors": [],
    "holidays": None,
    "holidays_col": None,
    "hierarchy": None,
    "cumulative": False,
    "point": "typical",
    "weights": "full",
}
LEVELS = {"total", "region", "size", "region/town", "region/size", "region/town/size"}
METHODS = (
    "lifetime_rate",
    "earlier_level",
    "damped_grid",
    "plain_ar1",
    "plain_ar2",
    "plain_ar3",
    "ararma_aic",
)


def options_of(run):
    return json.loads(run.summary(as_json=True))["options"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def run(out):
    for run_id, cutoff in shops.CUTOFFS.items():
        last = fs.refresh(daily_sales(), out, HORIZON, run_id=run_id, cutoff=cutoff, **shops.PUBLISHED)
    return last


def test_the_new_options_are_off_by_default():
    run = fs.forecast(monthly_sales(), 3, **QUICK)
    assert_has(options_of(run), DEFAULTS)
    assert (run.effects, run.totals) == (None, None)
    assert not {"baseline", "cumulative", "unreconciled"} & set(run.forecasts)
    assert fs.backtest(monthly_sales(), 3, **QUICK).by_level is None


@pytest.mark.parametrize("table", tables.RUN)
def test_a_table_has_its_columns(table, run, out):
    released = tables.RUN[table]
    assert_has_columns(getattr(run, table), released)
    assert_has_columns(getattr(fs.load(out), table), released)
    in_files = {name: kind.replace("[ns", "[us") for name, kind in released.items()}
    assert_has_columns(pd.read_parquet(out / "latest" / table), in_files)


def test_the_summary_has_its_keys(run):
    facts = json.loads(run.summary(as_json=True))
    assert set(facts) >= {"advice", "cautions", "hierarchy"}
    assert_has(facts["options"], {"point": "mean", "origin": "common", "max_rejected": 0, "events": ["fair"]})
    assert facts["refresh"]["reused_calibration"] is True


def test_a_refresh_scores_each_level(run, out):
    earlier = fs.load(out, "earlier")
    tables.assert_scored(run.accuracy, "earlier", daily_sales(), earlier.forecasts, earlier.totals)


@pytest.mark.parametrize(
    ("driver", "unit", "truth"),
    [
        ("price", "elasticity", -2),
        ("promo", "lift", 0.5),
        ("display=aisle", "lift", 0.4),
        ("Independence Day", "lift", 1),
        ("fair", "lift", 0.8),
    ],
)
def test_an_effect_keeps_its_name_and_unit(run, driver, unit, truth):
    row = run.effects.set_index(["unique_id", "driver"]).loc["store_0", driver]
    assert (row["unit"], row["effect"]) == (unit, pytest.approx(truth, rel=0.2))
    assert row["standard_error"] > 0 and 0 <= row["borrowed"] <= 1


def test_each_series_has_the_holidays_of_its_own_country_or_else_the_default(run):
    fourth = run.forecasts.query("step == 4").sort_values("unique_id")
    assert list(fourth["unreconciled"] / fourth["baseline"]) == pytest.approx([2, 2, 2, 1], rel=0.15)


def test_the_parts_add_up_to_the_forecast(run):
    parts, forecasts = (rows.query("unique_id == 'store_0'") for rows in (run.breakdown, run.forecasts))
    assert set(parts["part"]) >= {"level", "trend", "season", "regressor", "holiday", "event"}
    assert sorted(parts["position"]) == list(range(1, len(parts) + 1))
    np.testing.assert_allclose(parts["step_amounts"].sum(), forecasts.sort_values("step")["forecast"])


def test_a_run_explains_a_step(run):
    assert "Independence Day" in run.explain("store_0", 4)
    assert run.explain(id="store_0", step=1) == run.explain("store_0") != run.explain("store_0", step=4)
    assert run.report(path="page.html", include=["store_1", "store_2"]) == Path("page.html").read_text(
        "utf-8"
    )


def test_details_are_published_only_on_request():
    run = fs.forecast(monthly_sales(), 3, **QUICK)
    run.write("out", run_id="plain")
    run.write("out", run_id="detailed", details=True)
    plain, detailed = fs.load("out", "plain"), fs.load("out", "detailed")
    assert (plain.history, plain.breakdown) == (None, None)
    tables.assert_holds(detailed.history, monthly_sales()[["unique_id", "ds", "y"]], "history")
    tables.assert_holds(detailed.breakdown, run.breakdown, "breakdown")


def test_the_plan_comes_from_empty_rows_a_cutoff_or_future():
    sales, options = daily_sales().query("unique_id == 'store_0' and ds >= '2024'"), QUICK | DRIVERS
    past, plan = sales[sales["ds"] <= TODAY], sales.loc[sales["ds"] > TODAY, ["ds", *DRIVERS["regressors"]]]
    plan.to_csv("plan.csv", index=False)
    run = fs.forecast(shops.planned(sales), HORIZON, **options)
    for rows, given in ((sales, {"cutoff": TODAY}), (past, {"future": plan}), (past, {"future": "plan.csv"})):
        other = fs.forecast(rows, HORIZON, **options, **given)
        np.testing.assert_allclose(other.forecasts["forecast"], run.forecasts["forecast"])
    with pytest.raises(fs.ForeselError, match="future"):
        fs.forecast(past, HORIZON, **options)

    what_if = {"future": plan[["ds"]].assign(price=1.5), "events": shops.FAIRS}
    cheap = fs.forecast(shops.planned(sales), HORIZON, calibration=run.calibration, **what_if)
    assert cheap.forecasts["forecast"].sum() > 1.4 * run.forecasts["forecast"].sum()


def test_events_may_be_spans_in_a_file():
    shops.FAIRS.assign(start=shops.FAIRS["date"]).rename(columns={"date": "end"}).to_csv(
        "fairs.csv", index=False
    )
    options = QUICK | DRIVERS | {"events": "fairs.csv"}
    second = fs.forecast(shops.planned(daily_sales()), HORIZON, **options).forecasts.query("step == 2")
    assert list(second["forecast"] / second["baseline"]) == pytest.approx([1.8] * 4, rel=0.15)


def test_totals_and_lead_times_add_up():
    run = fs.forecast(monthly_sales(), 3, **TOTALS, **QUICK)
    assert set(run.totals["level"]) == LEVELS
    assert [name for name in run.totals if name in {"level", "region", "town", "size", "ds"}] == [
        *("level", "region", "town", "size", "ds")
    ]
    rows = run.forecasts.merge(monthly_sales()[["unique_id", "region"]].drop_duplicates())
    regions = run.totals.query("level == 'region'").sort_values(["region", "step"])
    assert regions[["town", "size"]].isna().all(axis=None)
    for column in ("forecast", "cumulative"):
        np.testing.assert_allclose(regions[column], rows.groupby(["region", "step"])[column].sum())
    rows = rows.sort_values("step")
    np.testing.assert_allclose(rows["cumulative"], rows.groupby("unique_id")["forecast"].cumsum())


def test_a_backtest_scores_each_level():
    by_level = fs.backtest(monthly_sales(), 3, **TOTALS, **QUICK).by_level
    assert_has_columns(by_level, tables.BY_LEVEL)
    assert (set(by_level["level"][:-1]), by_level["level"].iloc[-1]) == (LEVELS, "series")


def test_the_mean_of_spiky_sales_is_above_the_typical_value():
    rows = monthly_sales()
    spiky = rows.assign(y=rows["y"] * np.where(rows.index**2 % 37 < 4, 5, 1))
    typical, mean = (
        fs.forecast(spiky, 3, point=point).forecasts["forecast"] for point in ("typical", "mean")
    )
    assert mean.sum() > typical.sum()


def test_the_weights_table_shrinks_and_changes_no_forecast():
    full, summary, none = (
        fs.forecast(monthly_sales(), 3, weights=size, **QUICK) for size in ("full", "summary", "none")
    )
    assert set(full.weights) - set(summary.weights) == {"step_weights", "step_forecasts"}
    assert none.weights is None
    assert "item_03" in none.explain("item_03")
    pd.testing.assert_frame_equal(none.forecasts, full.forecasts)


def test_a_sliding_selector_gives_each_series_its_own_intervals():
    own, learned = (
        fs.forecast(monthly_sales(), 3, selector="sliding", intervals=kind).forecasts
        for kind in ("own", "learned")
    )
    assert not np.allclose(own["hi_80"], learned["hi_80"])


@pytest.mark.parametrize("given", [shops.onward, f"{shops.__name__}:onward"], ids=["function", "by name"])
def test_an_extra_method_forecasts(given):
    rows = monthly_sales().query("unique_id == 'item_00'")
    run = fs.forecast(rows, 3, extra_methods=[given], methods="onward")
    np.testing.assert_allclose(run.forecasts["forecast"], shops.onward(rows["y"].to_numpy(), 3, 12))
    assert list(run.weights["method"]) == ["onward"]


def test_an_extra_method_that_fails_is_left_out():
    def broken(y, horizon, season_length):
        raise RuntimeError(f"Given {horizon} and {season_length}")

    run = fs.forecast(monthly_sales(), 3, extra_methods=[broken], **QUICK)
    assert set(run.series["status"]) == {"ok"}
    assert "Given 3 and 12" in json.dumps(run.record["failures"])


@pytest.mark.parametrize("method", METHODS)
def test_a_new_method_answers_to_its_name(method):
    rows = monthly_sales().query("unique_id < 'item_03'")
    run = fs.forecast(rows, 3, methods=["naive", method], origins=1, arma_order=1)
    assert method in run.calibration.ensembles[0]["methods"]


def test_a_shift_is_dated_in_the_series_table():
    months = pd.date_range("2020-01-01", periods=48, freq="MS")
    y = np.where(months < "2023-01-01", 100, 300) + np.arange(48) ** 2 % 7
    row = fs.forecast(pd.Series(y, months), 3).series.iloc[0]
    assert (row["shifted_at"], row["shift_ratio"]) == ("2023-01-01", pytest.approx(3, rel=0.1))


def test_a_table_without_ids_has_a_series_in_each_column():
    months = pd.date_range("2023-01-01", periods=24, freq="MS")
    rides = pd.DataFrame({"date": months, "bus": 120.0, "metro": 300.0, "note": "checked"})
    run = fs.forecast(rides, horizon=3, **QUICK)
    assert_has_columns(run.forecasts, {"unique_id": columns.TEXT, "date": columns.TIME})
    assert list(run.series["unique_id"]) == ["bus", "metro"]
    assert list(fs.forecast(rides, horizon=3, value_col=["metro"], **QUICK).series["unique_id"]) == ["metro"]


def test_simulate_has_its_new_arguments():
    processes = ["arima_any_d", "ararma_any_filter"]
    assert list(fs.simulate(2, 30, processes=processes, steps=False)["process"].unique()) == processes
