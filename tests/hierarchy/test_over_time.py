"""Totals in backtests, in stored runs and in refreshes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.hierarchy.chain import CHEAP, END, LEVELS, assert_adds_up, chain, grand_total, of_series

CUTOFF = END - pd.DateOffset(months=4)


def error_of_grand_total(run, data):
    actuals = data[data["ds"] > CUTOFF].groupby("ds")["y"].sum().to_numpy()
    return np.abs(grand_total(run) - actuals), actuals


def test_a_backtest_scores_what_a_run_would_have_given(engine):
    data = chain()
    result = fs.backtest(engine.frame(data), **CHEAP)
    by_level = engine.collect(result.by_level).set_index("level")
    assert by_level["forecasts"].to_dict() == LEVELS | {"series": 12}
    assert list(by_level.index) == [*LEVELS, "series"] and "region/kind" in result.summary()
    errors, actuals = error_of_grand_total(fs.forecast(data, cutoff=CUTOFF, **CHEAP), data)
    assert by_level.loc["total", "wape"] == pytest.approx(100 * errors.sum() / actuals.sum(), rel=1e-5)
    assert by_level.loc["series", "mae"] == pytest.approx(engine.collect(result.accuracy)["mae"][0])


def test_a_backtest_of_a_ragged_table_and_two_selectors():
    data = chain()
    data = data[
        ~(of_series(data, 0) & (data["ds"] <= CUTOFF)) & ~(of_series(data, 1) & (data["ds"] > CUTOFF))
    ]
    result = fs.backtest(data, selectors="mean,median", windows=2, **CHEAP)
    assert result.by_level["selector"].tolist() == ["mean"] * 6 + ["median"] * 6
    assert set(result.left_out["cause"]) == {"not started", "no actuals"}
    assert result.by_level["wape"].between(0, 60).all()
    assert fs.backtest(data, **CHEAP | {"hierarchy": None}).by_level is None


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_totals_are_published_and_loaded(tmp_path, output_format):
    run = fs.forecast(chain(), **CHEAP)
    run.write(tmp_path, output_format=output_format)
    loaded = fs.load(tmp_path)
    assert_adds_up(loaded.forecasts, loaded.totals, chain())
    assert list(loaded.totals) == list(run.totals) and loaded.summary() == run.summary()


def test_a_run_that_has_lost_totals_is_damaged(tmp_path):
    fs.forecast(chain(), **CHEAP).write(tmp_path)
    part = next(tmp_path.glob("*/totals/*.parquet"))
    pd.read_parquet(part).iloc[1:].to_parquet(part)
    with pytest.raises(fs.ForeselError, match="damaged"):
        fs.load(tmp_path)


def test_a_refresh_scores_each_level(engine, tmp_path):
    data = chain()
    fs.refresh(engine.frame(data[data["ds"] <= CUTOFF]), tmp_path, **CHEAP).close()
    first = fs.load(tmp_path)
    with fs.refresh(engine.frame(data), tmp_path, **CHEAP) as run:
        accuracy = engine.collect(run.accuracy)
        assert run.record["refresh"]["reused_calibration"] and "Error by level" in run.report()
    assert accuracy.query("step == 1").set_index("level")["actuals"].to_dict() == LEVELS | {"series": 12}
    assert_allclose(accuracy.query("level == 'total'")["mae"], error_of_grand_total(first, data)[0])


def test_a_refresh_that_gains_and_loses_a_hierarchy(tmp_path):
    data, plain = chain(), CHEAP | {"hierarchy": None}
    runs = [
        fs.refresh(data[data["ds"] <= END - pd.DateOffset(months=back)], tmp_path, **options)
        for back, options in ((3, plain), (2, CHEAP), (1, CHEAP), (0, plain))
    ]
    assert "the last was made without point='mean'" in runs[1].summary()
    assert "level" not in runs[1].accuracy
    scored = runs[3].accuracy.groupby("scored_run_id")["level"].nunique()
    assert [scored[run.run_id] for run in runs[:3]] == [1, 6, 1]
