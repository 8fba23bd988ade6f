"""One example of each ordinary situation, with the right result. Each is drawn with several noises."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.pipeline.frames import path, table

NOISE = 0.03


@pytest.fixture(params=range(3))
def noisy(request):
    random = np.random.default_rng(request.param)
    return lambda values: np.asarray(values, float) * (1 + NOISE * random.normal(size=len(values)))


def runs(*parts):
    """From counts and values in turn."""
    return np.repeat(parts[1::2], parts[::2]).astype(float)


def forecast(y, horizon=12, freq="MS", end="2024-12-01", **options):
    return fs.forecast(table({"a": y}, freq, end), horizon, **options).forecasts.set_index("ds")


def test_a_stray_sale_after_an_ending(noisy):
    assert forecast(np.r_[noisy(runs(12, 500, 11, 0)), 1])["forecast"].max() < 3


def test_a_trickle_after_an_ending(noisy):
    for trickle in (noisy(runs(12, 1)), [1, 0, 2, 1, 1, 0, 1, 2, 1, 1, 0, 2]):
        assert_allclose(forecast(np.r_[noisy(runs(36, 500)), trickle])["forecast"], 1, atol=0.5)


@pytest.mark.parametrize(
    ("y", "level"), [(runs(26, 0.001, 10, 400), 400), (runs(24, 500, 18, 0, 8, 500), 500)]
)
def test_a_launch_and_a_relaunch(noisy, y, level):
    assert_allclose(forecast(noisy(y))["forecast"], level, rtol=0.08)


def test_a_shift_in_a_short_history():
    y = [6, 7, 6, 5, 6, 7, 6, 5, 206, 207, 206, 205, 206, 207]
    assert_allclose(forecast(y)["forecast"], 206, rtol=0.03)


def test_an_s_curve_stays_at_its_ceiling(noisy):
    y = 1000 / (1 + np.exp(-(np.arange(48) - 20) / 4))
    assert_allclose(forecast(noisy(y), 24)["forecast"], 1000, rtol=0.12)


@pytest.mark.parametrize("ratio", [0.1, 3])
def test_last_springs_shock_does_not_come_back(noisy, ratio):
    usual = 1000 * (1 + 0.25 * np.sin(np.arange(60) * np.pi / 6))
    shocked = usual * np.where(np.isin(np.arange(60), [51, 52, 53]), ratio, 1)
    assert_allclose(forecast(noisy(shocked))["forecast"], usual[:12], rtol=0.1)


def test_three_usual_days_after_a_stock_out(noisy):
    assert_allclose(forecast(noisy(runs(300, 200, 14, 0, 3, 200)), 28, "D")["forecast"], 200, rtol=0.06)


@pytest.mark.parametrize("late", [0, 600])
def test_three_days_into_a_change_the_band_covers_both_outcomes(noisy, late):
    found = forecast(noisy(runs(1092, 200, 3, late)), 28, "D")
    assert (found["lo_80"] <= min(late, 200)).all() and (found["hi_80"] >= 0.97 * max(late, 200)).all()
    assert (found["hi_95"] < 2 * max(late, 200)).all()


def test_a_short_season_seen_twice():
    year = [0] * 10 + [200, 900]
    assert_allclose(forecast(year * 2)["forecast"], year, rtol=0.1, atol=15)


def test_a_short_season_seen_once_may_come_again():
    found = forecast([0] * 10 + [200, 900] + [0] * 10, end="2024-10-01")
    assert 900 <= found.loc["2024-12-01", "hi_80"] <= found["hi_95"].max() < 3600
    assert found.loc["2025-05-01", "hi_95"] < 450


def test_two_summers_of_daily_sales(noisy):
    days = pd.date_range("2022-01-01", "2024-02-29")
    found = forecast(noisy(100 * days.month.isin([6, 7, 8])), 245, "D", days[-1])["forecast"]
    assert found["2024-06":"2024-08"].sum() == pytest.approx(9200, rel=0.12)
    assert found[:"2024-05-15"].max() < 10


def swing(days):
    return 200 + 100 * np.cos(2 * np.pi * (days.dayofyear - 196) / 365.25)


@pytest.mark.parametrize("end", ["2024-01-31", "2024-03-31"])
def test_a_yearly_swing_seen_for_500_days(noisy, end):
    days = pd.date_range(end=end, periods=500)
    assert forecast(noisy(swing(days)), 185, "D", end).loc["2024-07", "forecast"].mean() == pytest.approx(
        300, rel=0.15
    )


def test_a_null_summer_is_bridged_along_the_year(noisy):
    days = pd.date_range("2021-01-01", "2023-12-31")
    y = np.where((days >= "2023-05-01") & (days < "2023-10-01"), np.nan, noisy(swing(days)))
    assert forecast(y, 220, "D", days[-1]).loc["2024-07", "forecast"].mean() == pytest.approx(300, rel=0.06)


@pytest.mark.parametrize(
    ("y", "limit"), [(runs(1, 1, 25, 0, 10, 400), 2000), (runs(42, 500, 6, 5000), 20_000)]
)
def test_the_band_stays_sane_after_a_break(noisy, y, limit):
    assert 1.03 * y[-1] < forecast(noisy(y))["hi_95"].max() < limit / 2


def test_steady_series_get_much_the_same_band_among_broken_ones(noisy):
    steady = {f"steady {k}": noisy(runs(48, 100)) for k in range(8)}
    kinds = [
        (36, 500, 12, 1),
        (38, 0.001, 10, 400),
        (22, 500, 18, 0, 8, 500),
        (42, 500, 6, 5000),
        (37, 500, 11, 0),
    ]
    broken = {f"broken {k}": noisy(runs(*kinds[k % len(kinds)])) for k in range(60)}
    apart, among = (fs.forecast(table(series), 12).forecasts for series in (steady, steady | broken))
    for name in steady:
        widths = [path(found, name, "hi_95") - path(found, name, "lo_95") for found in (apart, among)]
        assert widths[1].mean() == pytest.approx(widths[0].mean(), rel=0.3)


@pytest.mark.parametrize("options", [{"methods": "seasonal_naive"}, {}])
def test_the_first_steps_band_does_not_depend_on_the_horizon(options):
    ratios = []
    for seed in range(8):
        y = np.random.default_rng(seed).normal(100, 10, 84)
        short, long = (forecast(y, horizon, "D", **options).iloc[0] for horizon in (1, 15))
        ratios.append((long["hi_80"] - long["lo_80"]) / (short["hi_80"] - short["lo_80"]))
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert_allclose(ratios, 1, atol=0.3)
