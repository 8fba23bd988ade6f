"""Seasons of counts and short seasons keep their whole size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import foresel_udf as fs
from tests.sales.draws import beside_truth, between, dates, long_table, miss, noisy, over_truth

INCOMPLETE = "looks incomplete"


def season(ds, opens, days, shape):
    """By period: 0 out of season, and at most 1 in it. It `opens` on a day of the year."""
    place = (ds.dayofyear.to_numpy() - opens) % 365 / days
    return (place < 1) * {"curve": np.sin(np.pi * place) ** 2, "flat": 1, "rising": 0.2 + 0.8 * place}[shape]


@pytest.mark.parametrize("count", [1, 12])
def test_summers_of_weekly_counts(random, count):
    ds, peak = dates(52 * 4, 26, "W-MON", end="2024-04-01"), random.choice([4, 20, 1000])
    centres = 196 + random.integers(-20, 20, (count, 1))
    means = peak * (0.01 + np.exp(-0.5 * ((ds.dayofyear.to_numpy() - centres) / random.uniform(20, 35)) ** 2))
    data = long_table(ds, 26, random.poisson(means), means)
    rows = beside_truth(fs.forecast(data, 26, point="mean"), data)
    assert over_truth(rows) == pytest.approx(1, abs=0.06 + 2.5 / np.sqrt(rows["mean"].sum()))


def test_summers_of_monthly_counts(random):
    ds, peak = dates(48, 9, "MS", end="2024-03-01"), random.choice([8, 40, 1000])
    centres = random.uniform(6, 8, (12, 1))
    means = peak * (0.01 + np.exp(-0.5 * ((ds.month.to_numpy() - centres) / random.uniform(0.7, 1.3)) ** 2))
    data = long_table(ds, 9, random.poisson(means), means)
    rows = beside_truth(fs.forecast(data, 9, point="mean"), data)
    assert over_truth(rows) == pytest.approx(1, abs=0.06 + 2.5 / np.sqrt(rows["mean"].sum()))


def test_two_summers_of_daily_sales(random):
    ds = dates(random.integers(730, 830), 183, "D", end="2024-03-31")
    means = between(random, 5, 500) * season(ds, random.integers(110, 150), random.integers(90, 125), "curve")
    data = long_table(ds, 183, random.poisson(means), means)
    rows = beside_truth(fs.forecast(data, 183), data)
    assert over_truth(rows) == pytest.approx(1, abs=0.15) and miss(rows) < 0.25


@pytest.mark.parametrize("count", [1, 12])
def test_a_short_season_that_opens_within_the_horizon(random, count):
    horizon = random.choice([28, 56, 90])
    ds = dates(random.integers(1100, 1500), horizon, "D", end=f"2024-{random.integers(1, 13)}-05")
    shapes = random.choice(["curve", "flat", "rising"], count)
    opens = ds[-horizon].dayofyear + random.integers(1, horizon // 2, count)
    means = [
        between(random, 10, 300) * season(ds, day, random.integers(60, 92), shape)
        for day, shape in zip(opens, shapes, strict=True)
    ]
    data = long_table(ds, horizon, random.poisson(means), np.array(means))
    for _, rows in beside_truth(fs.forecast(data, horizon), data).groupby("unique_id"):
        assert over_truth(rows) == pytest.approx(1, abs=0.15 + 3 / np.sqrt(rows["mean"].sum()))


def test_a_season_that_failed_to_return_is_not_forecast(random):
    ds = dates(1800, 90, "D", end="2024-04-30")
    means = 50 * season(ds, 140, 80, "flat") * (ds.year < 2022)
    run = fs.forecast(long_table(ds, 90, random.poisson(means), means), 90)
    assert run.forecasts["forecast"].max() < 2


def test_a_peak_on_one_date_among_short_seasons_and_shifts(random):
    ds, height = dates(random.integers(760, 1500), 28, "D"), random.choice([3, 5])
    day = ds[-random.integers(3, 25)]
    is_peak = (ds.month == day.month) & (ds.day == day.day)
    seasons = [100 * season(ds, random.integers(365), random.integers(40, 92), "flat") for _ in range(15)]
    after = [np.arange(len(ds)) > random.integers(200, len(ds) - 60) for _ in range(15)]
    shifts = [100 * between(random, 0.2, 5) ** one for one in after]
    means = np.array([np.where(is_peak, 100 * height, 100), *seasons, *shifts])
    data = long_table(ds, 28, noisy(random, means, 0.05), means)
    rows = beside_truth(fs.forecast(data, 28), data).query("unique_id == 0")
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.12)


def test_every_second_friday(random):
    ds, count = dates(random.integers(120, 900), 28, "D"), random.choice([1, 5])
    is_peak = np.arange(len(ds)) % 14 == random.integers(14)
    means = np.full((count, 1), 100) * np.where(is_peak, random.uniform(2, 5), 1)
    data = long_table(ds, 28, noisy(random, means), means)
    rows = beside_truth(fs.forecast(data, 28), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.08)


def test_a_yearly_wave_with_weeks_of_last_year_null(random):
    ds = dates(random.choice([78, 90, 104, 156, 208]), 13, "W-MON")
    means = 100 + random.uniform(30, 65) * np.sin(2 * np.pi * (np.arange(len(ds)) / 52.18 + random.random()))
    y, first = noisy(random, means), len(ds) - 65 + random.integers(-4, 12)
    y[first : first + 9] = np.nan
    data = long_table(ds, 13, y, means)
    rows = beside_truth(fs.forecast(data, 13), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.15)


@pytest.mark.parametrize("season_length", [7, [7, 30.4375]])
def test_naming_a_season_does_not_switch_the_dates_off(random, season_length):
    ds = dates(random.integers(400, 1100), 62, "D")
    means = (100 + 20 * (ds.dayofweek >= 5)) * np.where(ds.day == 1, 2.4, 1)
    data = long_table(ds, 62, noisy(random, means), means)
    rows = beside_truth(fs.forecast(data, 62, season_length=season_length), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.08)


def test_a_shared_week_has_true_means_and_a_true_cumulative_band(random):
    ds, week = dates(420, 28, "D"), random.permutation([0.7, 0.8, 0.85, 0.9, 1, 1.2, 1.6])
    means = random.lognormal(4, 0.7, (200, 1)) * week[ds.dayofweek]
    data = long_table(ds, 28, random.gamma(16, means / 16), means)
    rows = beside_truth(fs.forecast(data, 28, cumulative=True), data)
    assert over_truth(rows[rows["ds"].dt.dayofweek == week.argmin()]) == pytest.approx(1, abs=0.02)
    ahead, highs = means[:, -28:], rows.query("step == 28")["cumulative_hi_80"]
    held = norm.cdf(highs, ahead.sum(axis=1), np.sqrt((ahead**2).sum(axis=1) / 16))
    assert held.mean() == pytest.approx(0.9, abs=0.045)


def test_a_burst_passes_where_such_bursts_have_passed(random):
    count, ds = random.integers(25, 80), dates(random.integers(110, 160), 13, "W-MON")
    means = np.full((count, len(ds)), 100.0)
    for own in means[5:]:
        for start in random.integers(5, len(ds) - 25, random.integers(1, 3)):
            own[start : start + random.integers(2, 6)] = random.uniform(250, 350)
    means[:5, -16:-13] = 300
    data = long_table(ds, 13, noisy(random, means, 0.05), means)
    rows = fs.forecast(data, 13).forecasts.query("unique_id < 5 and step > 4")
    assert rows["forecast"].max() < 135


def test_a_jump_lasts_where_such_jumps_have_lasted(random):
    ds = dates(130, 13, "W-MON")
    starts = np.r_[[len(ds) - 16] * 5, random.integers(20, len(ds) - 40, 40)]
    means = np.where(np.arange(len(ds)) >= starts[:, None], 300, 100)
    for own in means[5:]:  # stock-outs pass, but say nothing of a rise
        own[random.integers(3, 12) :][:3] = 0
    data = long_table(ds, 13, noisy(random, means, 0.05), means)
    assert fs.forecast(data, 13).forecasts.query("unique_id < 5")["forecast"].min() > 220


@pytest.mark.parametrize(("freq", "periods"), [("MS", 40), ("W-MON", 120), ("D", 200)])
def test_a_last_period_that_looks_incomplete_gets_a_caution(random, freq, periods):
    ds, count = dates(periods, 3, freq), random.choice([8, 40])
    means = random.lognormal(5 if count == 8 else 1, 0.7, (count, 1)) * np.ones(len(ds))

    def summary(shares):
        return fs.forecast(long_table(ds, 3, random.poisson(means * shares), means), 3).summary()

    is_last, each_cycle = ds == ds[-4], np.arange(len(ds))[::-1] % {"MS": 12, "W-MON": 52, "D": 7}[freq] == 3
    assert INCOMPLETE in summary(np.where(is_last, 0.25, 1))
    assert INCOMPLETE not in summary(1) + summary(np.where(each_cycle, 0.25, 1))
