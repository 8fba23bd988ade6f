"""Spark gives what the local engine does, and keeps the large frames."""

import numpy as np
import pandas as pd

import foresel_udf as fs
from foresel_udf.cli.saving import save_backtest
from foresel_udf.storage.frames import collected, to_spark
from tests.guard.retailers import CHEAP, before, failures, is_last, retailer, thinned

DATA = retailer(items=6, periods=60).assign(plan=lambda table: table["y"] + 3)


def assert_alike(on_spark, local):
    assert not isinstance(on_spark, pd.DataFrame)
    arrays = ("past_forecasts", "last_forecasts")
    keys = [
        name for name in local if local[name].dtype.kind != "f" and name not in (*arrays, "scored_run_at")
    ]
    found, local = (one.sort_values(keys).reset_index(drop=True) for one in (collected(on_spark), local))
    assert list(found) == list(local)
    for name in local.columns.difference(["scored_run_at"]):
        if name in arrays:
            np.testing.assert_allclose(np.stack(found[name]), np.stack(local[name]), 1e-6)
        else:
            pd.testing.assert_series_equal(found[name].astype(local[name].dtype), local[name], rtol=1e-6)


def test_refreshes_with_overrides(spark, tmp_path):
    week = DATA["ds"].max()
    rows = {"store": [1, None], "item": ["i00", None], "region": [None, "north"], "value": [5, 400.0]}
    overrides = pd.DataFrame(rows | {"ds": week, "reason": ["recall", None]})
    runs = []
    for target, frame in (
        (tmp_path / "spark", lambda table: to_spark(table, spark)),
        (tmp_path / "local", lambda table: table),
    ):
        options = CHEAP | {"attributes": "region"}
        fs.refresh(
            frame(before(DATA, 1)), target, overrides=frame(overrides), run_id="first", **options
        ).close()
        runs.append(fs.refresh(frame(thinned(DATA, is_last(DATA, 2), 0.2)), target, **options))
    with runs[0] as run:
        for table in ("tracking", "checks", "value_added"):
            assert_alike(getattr(run, table), getattr(runs[1], table))
    assert ("last_period", "store=2") in failures(fs.load(tmp_path / "spark").checks)


def test_a_backtest(spark, tmp_path):
    options = CHEAP | {"compare": "plan", "windows": 2}
    local = fs.backtest(DATA, **options)
    with fs.backtest(to_spark(DATA, spark), **options) as found:
        assert_alike(found.by_series, local.by_series)
        save_backtest(found, str(tmp_path))
    assert found.summary() == local.summary()
    rows = pd.read_csv(tmp_path / "forecasts.csv", parse_dates=["ds", "cutoff"])
    keys = ["store", "item", "window", "selector", "step"]
    pd.testing.assert_frame_equal(
        *(one.sort_values(keys, ignore_index=True) for one in (rows, local.forecasts))
    )
