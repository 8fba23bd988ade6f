"""The default forecast of each kind of series that breaks forecasters: alone, and together on each engine."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.pipeline.frames import path, table, walks

RANDOM = np.random.default_rng(1)
STEPS = np.arange(1, 13)
SEASON = 100 + 20 * np.sin(2 * np.pi * np.arange(72) / 12)
SPIKE = np.where(np.arange(72) == 50, 10, 1)
SPARSE = np.where(RANDOM.random(72) < 1 / 3, RANDOM.integers(1, 10, 72), 0)
SCATTERED = np.full(120, 0.001)
SCATTERED[RANDOM.choice(120, 12, replace=False)] = RANDOM.uniform(50, 300, 12)
NOISY = SEASON + RANDOM.normal(0, 3, 72).cumsum()
# The history, and the least and greatest right forecast.
CASES = {
    "constant": (np.full(30, 48), 48, 48),
    "zero": (np.zeros(110), 0, 0),
    "line": (5 + 3 * np.arange(40), 121.99 + 3 * STEPS, 122.01 + 3 * STEPS),
    "peak in July": ([10, 11, 10, 12, 11, 10, 60, 11], 8, 25),
    "outlier in a season": (SEASON * SPIKE + RANDOM.normal(0, 2, 72), SEASON[:12] - 5, SEASON[:12] + 5),
    "outlier without one": (100 * SPIKE + RANDOM.normal(0, 2, 72), 96, 104),
    "launched": (np.r_[np.zeros(26), RANDOM.normal(400, 10, 10)], 360, 440),
    "just launched": (np.r_[np.zeros(26), 400, 410], 390, 420),
    "one late sale": (np.r_[np.zeros(26), 12], 0, 6),
    "discontinued": (np.r_[np.full(30, 50), np.zeros(14)], 0, 1.5),
    "sparse": (SPARSE, 0.5 * SPARSE.mean(), 1.5 * SPARSE.mean()),
    "scattered": (SCATTERED, 1, 60),
    "shifted": (np.r_[RANDOM.normal(100, 3, 50), RANDOM.normal(200, 3, 10)], 175, 230),
    "falling": (np.arange(240, 0, -10), 0, 0.01),
    "profit": (RANDOM.uniform(-80, 60, 48), -50, 30),
}
SCALED = {f"times {factor}": NOISY * factor for factor in (1e-9, 1, 1e13)}
LENGTHS = {f"length {n}": NOISY[:n] for n in range(1, 27)}


def assert_right(forecasts, name):
    _, low, high = CASES[name]
    found = path(forecasts, name)
    assert len(found) == 12
    assert (found >= low - 1e-9).all() and (found <= high + 1e-9).all(), (name, found)


@cache
def alone(name):
    return fs.forecast(table({name: CASES[name][0]}), horizon=12)


@pytest.mark.parametrize("name", CASES)
def test_alone(name):
    assert_right(alone(name).forecasts, name)


def test_a_tiny_number_in_place_of_none_changes_little():
    random = np.random.default_rng(0)
    demand = {k: (random.random(120) < 0.1) * random.uniform(50, 300, 120) for k in range(60)}
    runs = (fs.forecast(table({k: y + floor for k, y in demand.items()}), 12) for floor in (0, 0.001))
    assert_allclose(*(run.forecasts["forecast"] for run in runs), rtol=0.5)


@pytest.mark.parametrize("name", ["log_theta", "log_seasonal_arima"])
def test_logarithms_suit_a_series_that_grows_from_nearly_nothing_but_not_one_that_keeps_returning_there(name):
    sparse = 0.001 + 100 * (np.random.default_rng(0).random(60) < 0.3)
    run = fs.forecast(table({"grows": 1.2 ** np.arange(60), "sparse": sparse}), 3, methods=name)
    assert run.series["status"].tolist() == ["ok", "fallback"]


def test_together(engine):
    data = table({name: case[0] for name, case in CASES.items()} | SCALED | LENGTHS)
    with fs.forecast(engine.frame(data), horizon=12) as run:
        forecasts, series = engine.collect(run.forecasts), engine.collect(run.series).set_index("unique_id")
    for name in CASES:
        assert_right(forecasts, name)
    ordered = forecasts[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]].to_numpy()
    assert np.isfinite(ordered).all() and (np.diff(ordered) >= 0).all()
    assert (forecasts.groupby("unique_id").size()[series.index] == 12).all()
    assert sorted(series.index[series["status"] != "ok"]) == ["length 1", "length 2", "length 3"]
    assert series.loc["length 1", ["status", "method"]].tolist() == ["fallback", "naive"]
    assert series.loc[["launched", "one late sale", "sparse"], "trimmed"].tolist() == [26, 0, 0]
    assert path(forecasts, "falling", "lo_95").min() == 0 > path(forecasts, "profit", "lo_95").max()
    for factor in (1e-9, 1e13):
        for column in ("forecast", "hi_95"):
            expected = path(forecasts, "times 1", column) * factor
            assert_allclose(path(forecasts, f"times {factor}", column), expected, rtol=1e-5)


def test_log_methods_step_aside_for_negative_values():
    assert not alone("profit").weights["method"].str.startswith("log_").any()
    assert alone("launched").weights["method"].str.startswith("log_").any()


def test_a_quarterly_cycle_goes_on():
    run = fs.forecast(table({"a": [10, 30, 20, 50] * 8}, "QS"), horizon=6)
    assert_allclose(run.forecasts["forecast"], [10, 30, 20, 50, 10, 30], atol=1e-3)


def test_nothing_passes_the_upper_bound():
    run = fs.forecast(table({"a": np.arange(54, 101, 2)}), horizon=6, upper_bound=100)
    assert (run.forecasts[["forecast", "hi_95"]] == 100).all(axis=None)


def test_a_set_lower_bound_replaces_the_floor_of_zero():
    run = fs.forecast(table({"a": CASES["falling"][0]}), horizon=6, lower_bound=-25)
    assert_allclose(run.forecasts["forecast"], [0, -10, -20, -25, -25, -25], atol=0.01)


def test_a_fallback_goes_by_its_own_name():
    run = fs.forecast(table({"short": NOISY[:10], "long": NOISY}), horizon=3, methods="seasonal_arima")
    series = run.series.set_index("unique_id")
    assert series.loc["short", ["status", "method"]].tolist() == ["fallback", "naive"]
    assert series.loc["long", ["status", "method"]].tolist() == ["ok", "seasonal_arima"]
    assert (path(run.forecasts, "short") == NOISY[9]).all()


def test_an_implausible_candidate_is_dropped_and_the_rest_reweighted():
    data = table({"a": np.exp(np.arange(30.0) / 2) * (1 + 0.3 * np.sin(np.arange(30)))})
    run = fs.forecast(data, horizon=24, methods=["drift", "log_drift"], selector="mean")
    assert run.weights[["method", "weight"]].to_numpy().tolist() == [["drift", 1.0]]


def test_bad_series_stop_no_other_unless_they_are_too_many():
    data = table(walks(6, 20) | {"null": np.full(20, np.nan), "infinite": np.r_[np.ones(19), np.inf]})
    run = fs.forecast(data, horizon=2)
    assert run.series.groupby("status")["reason"].agg(["size", "count"]).to_numpy().tolist() == [
        [6, 0],
        [2, 2],
    ]
    assert run.forecasts["unique_id"].nunique() == 6
    for calibration in (None, run.calibration):
        with pytest.raises(fs.ForeselError, match=r"2 of 8 series were rejected, above max_rejected=0\.2"):
            fs.forecast(data, horizon=2, max_rejected=0.2, calibration=calibration)


def test_a_season_is_found_where_time_only_counts():
    y = np.tile([3, 9, 4, 1, 7], 12) + RANDOM.normal(0, 0.1, 60)
    run = fs.forecast(table({"a": y}).assign(ds=np.arange(1, 61)), horizon=5)
    assert run.series["season_length"].tolist() == [5]
    assert_allclose(run.forecasts["forecast"], [3, 9, 4, 1, 7], atol=0.3)
