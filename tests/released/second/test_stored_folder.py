"""The output folder that release e8795cd published opens whole, and takes a refresh."""

import json
from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released.program import assert_has, assert_has_columns
from tests.released.second import shops, tables
from tests.released.second.shops import HORIZON, PUBLISHED, daily_sales


@pytest.fixture(autouse=True)
def demand(tmp_path):
    shops.unpack("folder", tmp_path)


def stored(run_id, table):
    [path] = Path("demand", run_id, table).glob("part-*")
    if path.suffix == ".csv":
        return pd.read_csv(path, float_precision="round_trip")
    return pd.read_parquet(path)


def assert_opens_whole(run_id):
    run = fs.load("demand", run_id)
    for table, released in tables.RUN.items():
        if (run_id, table) != ("earlier", "accuracy"):  # the first run had nothing to score
            tables.assert_holds(getattr(run, table), stored(run_id, table), table)
            assert_has_columns(getattr(run, table), released)
    return run


@pytest.mark.parametrize("run_id", shops.CUTOFFS)
def test_a_run_opens_whole(run_id):
    run = assert_opens_whole(run_id)
    assert run.published_at == pd.Timestamp(stored(run_id, "runs")["published_at"][0])
    assert_has(run.runs.iloc[0], {"run_id": run_id, "series": 4, "ok": 4})
    assert run.calibration == fs.Calibration.load(f"demand/{run_id}/calibration.json")
    facts = json.loads(run.summary(as_json=True))
    assert_has(facts["options"], {"hierarchy": "region", "holidays": "US", "cutoff": shops.CUTOFFS[run_id]})


def test_the_latest_run_explains_itself():
    run = fs.load("demand")
    assert run.run_id == "later"
    assert "4 series" in run.summary()
    assert "Independence Day" in run.explain("store_0", step=4)
    assert "store_3" in run.report(include="store_3")
    assert run.plot("store_0").axes


def test_a_refresh_scores_the_stored_run_and_prunes_the_one_before():
    scores = stored("later", "accuracy")
    run = shops.next_refresh("demand")

    tables.assert_scored(
        run.accuracy, "later", daily_sales(), stored("later", "forecasts"), stored("later", "totals")
    )
    tables.assert_holds(run.accuracy.query("scored_run_id == 'earlier'"), scores, "accuracy")
    tables.assert_holds(run.forecasts, stored("latest", "forecasts"), "forecasts")
    assert not Path("demand/earlier").exists()
    assert_opens_whole("later")


def test_a_retry_gets_the_stored_run():
    run = fs.refresh(daily_sales(), "demand", HORIZON, run_id="later", **PUBLISHED)
    tables.assert_holds(run.forecasts, stored("later", "forecasts"), "forecasts")
