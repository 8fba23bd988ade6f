import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.output import report_sample
from tests.pipeline.frames import table, walks


@pytest.fixture(scope="module")
def run(monthly_sales):
    return fs.forecast(monthly_sales, horizon=6, levels=[97.5, 50])


def test_weights_account_for_the_forecast(run):
    weights = run.weights.assign(part=run.weights["step_weights"] * run.weights["step_forecasts"])
    by_series = weights.groupby("unique_id")
    forecasts = run.forecasts.sort_values(["unique_id", "step"])["forecast"]
    assert_allclose(np.concatenate(by_series["part"].sum().tolist()), forecasts, rtol=1e-12)
    assert_allclose(np.stack(by_series["step_weights"].sum().tolist()), 1)
    assert_allclose(weights["step_weights"].map(np.mean), weights["weight"])
    heaviest = weights.loc[by_series["weight"].idxmax()].set_index("unique_id")["method"]
    assert heaviest.to_dict() == run.series.set_index("unique_id")["method"].to_dict()


def test_parameters_are_json(run):
    parameters = run.weights.groupby("method")["parameters"].first().map(json.loads)
    assert parameters["naive"] == {}
    assert list(parameters["seasonal_arima"]) == ["theta", "seasonal_theta"]
    assert 0 <= parameters["theta"]["alpha"] <= 1


def test_bounds_are_named_by_level_and_nested(run):
    assert list(run.forecasts) == [
        "unique_id",
        "ds",
        "step",
        "forecast",
        "lo_50",
        "hi_50",
        "lo_97_5",
        "hi_97_5",
    ]
    assert (np.diff(run.forecasts[["lo_97_5", "lo_50", "forecast", "hi_50", "hi_97_5"]]) > 0).all()


def test_no_levels_give_no_bounds():
    run = fs.forecast(table(walks(2, 20)), horizon=2, levels=[])
    assert list(run.forecasts) == ["unique_id", "ds", "step", "forecast"]


def test_the_backtest_error_is_that_of_the_earlier_origins():
    run = fs.forecast(table({"a": np.arange(1, 41)}, "YS"), horizon=4, methods="naive")
    assert_allclose(run.series[["backtest_mae", "backtest_mase"]], 2.5)


def test_the_record_agrees_with_the_tables(run):
    record = json.loads(json.dumps(run.record, allow_nan=False))
    assert record["counts"] == {"series": 60, "ok": 60, "fallback": 0, "rejected": 0}
    assert record["backtest"]["mase"] == pytest.approx(run.series["backtest_mase"].mean())
    shares = run.weights.groupby("method")["weight"].sum() / 60
    assert record["weights"]["overall"] == pytest.approx(shares.to_dict(), abs=1e-6)
    worst = record["sample"]["series"][record["sample"]["lists"]["worst_error"][0]]
    worse = run.series.query("backtest_mase > seasonal_naive_mase").set_index("unique_id")
    assert worst["id"] == [worse["backtest_mae"].idxmax()]
    assert worst["times"][0] == "2025-01-01"


def test_the_sample_is_bounded_and_keeps_what_needs_attention():
    data = table(walks(700, 8) | {"new": [3, 4], "null": [np.nan] * 8})
    sample = fs.forecast(data, horizon=2, methods="naive").record["sample"]
    assert report_sample.LISTS["sampled"] <= len(sample["series"]) <= sum(report_sample.LISTS.values())
    for name, id in (("fallback", "new"), ("rejected", "null")):
        assert [sample["series"][position]["id"] for position in sample["lists"][name]] == [[id]]


def test_the_summary_counts_repairs_and_suggests_zero_for_sales():
    sales = np.where(np.arange(31) % 3 == 1, np.nan, 1 + np.arange(31) % 4)
    data = table({"b": sales, "c": sales, "launch": np.r_[np.zeros(20), np.arange(5.5, 16)], "new": [3, 4]})
    summary = fs.forecast(data, horizon=2).summary()
    assert "Filled 20 absent periods in 2 series, such as 'b'" in summary
    assert "Trimmed 20 leading zeros from 1 series, such as 'launch'" in summary
    assert "1 fallback, such as 'new': too short" in summary
    assert "missing=zero" in summary
    assert "missing=zero" not in fs.forecast(data, horizon=2, missing="zero").summary()
