"""A candidate that learns, an adjustment and a side table each work with no change to the stages."""

import json
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.adjustments import registry
from foresel_udf.adjustments.adjustment import Adjustment, moved
from foresel_udf.adjustments.bounds import Bounds
from foresel_udf.adjustments.reconciling import Reconciling
from foresel_udf.effects import reported
from foresel_udf.engines.choose import source_of
from foresel_udf.methods.registry import CANDIDATES
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.series.inputs.declaration import SideTable
from tests.extra.table_mean import TableMean
from tests.pipeline.frames import plan_of, table, walks
from tests.pipeline.shops import CHEAP, DRIVERS, shops
from tests.pipeline.test_breakdown import assert_adds_up

LEVELS = table({"a": np.full(20, 10.0), "b": np.full(20, 20.0), "c": np.full(20, 60.0)})
ALONE = {"horizon": 2, "methods": "table_mean"}


def test_a_candidate_learns_from_the_whole_table_and_a_calibration_keeps_that(engine):
    with fs.forecast(engine.frame(LEVELS), extra_methods=[TableMean()], **ALONE) as run:
        assert_allclose(engine.collect(run.forecasts)["forecast"], 30)
    assert json.loads(run.calibration.to_json())["models"] == {"table_mean": {"mean": 30}}
    doubled = LEVELS.assign(y=2 * LEVELS["y"])
    again = fs.forecast(doubled, extra_methods=[TableMean()], calibration=run.calibration.to_json(), **ALONE)
    assert_allclose(again.forecasts["forecast"], 30)


def test_in_a_backtest_a_candidate_learns_nothing_of_the_window():
    jumped = LEVELS.assign(y=LEVELS["y"].mask(LEVELS["ds"] > "2024-06-01", 1030))
    assert fs.backtest(jumped, extra_methods=[TableMean()], **ALONE).accuracy["mae"].item() == pytest.approx(
        1000
    )


def test_a_built_in_candidate_need_be_no_kernel_and_auto_learns_its_weight(monkeypatch):
    monkeypatch.setitem(CANDIDATES, "table_mean", TableMean())
    random = np.random.default_rng(0)
    noise = table({f"s{k}": random.normal(100, 10, 14) for k in range(100)})
    run = fs.forecast(noise, 2, methods="naive,ses,table_mean")
    assert run.record["weights"]["overall"]["table_mean"] > 0.5


class Tenth(Adjustment):
    part, column = "tenth", "without_tenth"

    def move(self, item, options):
        return moved(item, self.part, 1.1 * item.decision.forecasts, options.ceiling)


def test_an_adjustment_moves_the_forecast_and_its_bands_and_is_a_part(monkeypatch):
    data = table(walks(3, 30))
    plain = fs.forecast(data, 3, cumulative=True).forecasts
    monkeypatch.setattr(registry, "ADJUSTMENTS", (Bounds, Tenth, Reconciling))
    run = fs.forecast(data, 3, cumulative=True)
    assert_allclose(run.forecasts["without_tenth"], plain["forecast"])
    assert_allclose(run.forecasts[["forecast", "cumulative"]], 1.1 * plain[["forecast", "cumulative"]])
    assert_allclose(run.forecasts["hi_80"], plain["hi_80"] + 0.1 * plain["forecast"])
    assert_allclose(
        np.concatenate(run.breakdown.query("part == 'tenth'")["step_amounts"].tolist()),
        0.1 * plain["forecast"],
    )
    assert_adds_up(run.breakdown, run.forecasts)
    assert "tenth" in run.explain("w000")


def test_totals_are_the_sums_of_adjusted_series(monkeypatch):
    monkeypatch.setattr(registry, "ADJUSTMENTS", (Bounds, Tenth, Reconciling))
    run = fs.forecast(table(walks(3, 30)).assign(shop="x"), 3, hierarchy="shop")
    assert_allclose(run.forecasts["unreconciled"], 1.1 * run.forecasts["without_tenth"])
    sums = run.forecasts.groupby("step")["forecast"].sum()
    assert_allclose(run.totals.dropna(subset="shop")["forecast"], sums)
    assert_adds_up(run.breakdown, run.forecasts)


def test_no_part_takes_up_an_error_in_another(monkeypatch):
    real = reported.factors_by_driver
    monkeypatch.setattr(
        reported, "factors_by_driver", lambda *given: {name: 1.01 * one for name, one in real(*given).items()}
    )
    run = fs.forecast(shops(), **DRIVERS, **CHEAP)
    with pytest.raises(AssertionError):
        assert_adds_up(run.breakdown, run.forecasts)


def test_a_side_tables_own_columns_reach_the_batch_and_no_regressor_of_their_name(engine):
    data = table({"a": [1, 2, 3], "b": [4, 5, 6]}).assign(price=9.0)
    quotes = pd.DataFrame(
        {"unique_id": "b", "ds": pd.to_datetime(["2024-07-01", "2024-09-01"]), "price": [7, 8]}
    )
    options = plan_of(horizon=1, regressors="price").options
    declared = SideTable(option="quotes", holds="quotes", own=("price",))
    with ExitStack() as held:
        source = source_of(engine.frame(data), options, {declared: engine.frame(quotes)})
        batches = regular_batches(source, options, held).reduce(lambda one: [one], list.__add__, "Testing")
    found = {
        (key, option): cells[start:stop, 0]
        for batch in batches
        for option, cells in batch.by_period.items()
        for key, start, stop in zip(batch.keys, batch.reach, batch.reach[1:], strict=False)
    }
    assert_allclose(found['["a"]', "quotes"], [np.nan] * 4)
    assert_allclose(found['["b"]', "quotes"], [np.nan, 7, np.nan, 8])
    assert_allclose(found['["b"]', "regressors"], [9, 9, 9, np.nan])
