import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.histories import shrunk
from foresel_udf.histories.cutting import whole
from foresel_udf.histories.season_search import seek_periods
from foresel_udf.histories.spikes import remove_spikes
from foresel_udf.kernels.lanes import WIDTH

PATTERN = np.array([0.8, 0.9, 1.3, 1.0, 0.7, 1.1, 1.4, 0.9, 0.8, 1.0, 0.6, 1.5])


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def adjust(y, periods=(12,), horizon=12, when="auto"):
    histories = whole(y, np.array([0, len(y)]), periods)
    values, factor, shift = shrunk.adjust_shrunk(histories, horizon, when)
    return values * histories.scale, factor[0], shift[0] * histories.scale


def test_an_exact_season_is_divided_out_or_on_negative_values_subtracted():
    values, factor, shift = adjust(50 * np.tile(PATTERN, 3))
    assert_allclose(np.r_[values / 50, factor / PATTERN, shift + 1], 1)
    line = np.arange(36.0) - 20
    values, factor, shift = adjust(line + 10 * np.tile(PATTERN - 1, 3))
    assert_allclose(np.r_[values, factor, shift], np.r_[line, np.ones(12), 10 * (PATTERN - 1)], atol=1e-9)


def test_noise_is_mostly_shrunk_away_unless_the_season_is_forced():
    sizes = {
        when: np.mean([np.var(adjust(100 + 10 * noise(48, seed), when=when)[1]) for seed in range(30)])
        for when in ("auto", "always", "never")
    }
    assert sizes["never"] == 0 < sizes["auto"] < 0.4 * sizes["always"]


def test_indices_follow_a_season_that_has_changed():
    y = 100 * np.r_[np.tile(PATTERN[::-1], 6), np.tile(PATTERN, 5)] + noise(132)
    assert_allclose(adjust(y)[1], PATTERN, atol=0.06)


@pytest.mark.parametrize(("periods", "n"), [((24, 168), 1000), ((7, 365.25), 1900), ((365.25 / 7,), 400)])
def test_several_periods_and_broken_ones_are_continued(periods, n):
    y = 50 * np.prod([1 + 0.3 * np.sin(2 * np.pi * np.arange(n + 200) / p) for p in periods], axis=0)
    assert_allclose(50 * adjust(y[:n], periods, 200)[1], y[n:], rtol=0.05)


def test_closed_days_stay_at_zero_and_leave_the_level_alone():
    values, factor, _ = adjust(np.tile([5, 5, 5, 5, 10, 5, 0.0], 8), (7,), 7)
    assert_allclose(np.r_[values, 5 * factor], [5] * 56 + [5, 5, 5, 5, 10, 5, 0], atol=1e-9)


@pytest.mark.parametrize("bins", [7, 12, 365])
def test_the_filter_has_the_gains_that_a_fourier_transform_gives(bins):
    rows = noise(bins * WIDTH).reshape(bins, WIDTH)
    power = np.abs(np.fft.rfft(rows, axis=0)[1:]) ** 2
    near = shrunk.REACH ** np.abs(np.subtract.outer(*[np.arange(len(power))] * 2))
    near /= near.sum(axis=1, keepdims=True)
    own = power[:, 1:].sum(axis=1) / 15
    ratio = (
        2 * power[:, 0] * (15 + shrunk.NEIGHBOUR_CYCLES) / (15 * own + shrunk.NEIGHBOUR_CYCLES * near @ own)
    )
    ratio = shrunk.OWN_SHARE * ratio + (1 - shrunk.OWN_SHARE) * np.expm1(near @ np.log1p(ratio))
    taps = shrunk._filter(rows.T.copy(), 15.0, 2.0)
    waves = np.cos(2 * np.pi * np.outer(np.arange(len(power) + 1), np.arange(len(taps)) - bins // 2) / bins)
    assert_allclose(waves @ taps, np.r_[0, np.maximum(1 - 1 / ratio, 0)], atol=1e-9)


def cleaned(y, period=0.0):
    out = y.copy()
    remove_spikes(y, np.array([period, 0, 0]), out)
    return out


def test_a_spike_goes_and_a_new_level_a_yearly_peak_and_sparse_demand_stay():
    calm, t = 100 + noise(60), np.arange(60)
    assert_allclose(cleaned(calm + 500 * (t == 30)), calm, atol=3)
    for kept in (calm, calm + 50 * (t > 57), calm + 50 * (t % 12 == 5), 9.0 * (t % 7 == 3)):
        assert_allclose(cleaned(kept, 12), kept)


def period_of(y):
    periods = np.zeros((1, 3))
    seek_periods(y, np.array([0, len(y)]), periods)
    return periods[0, 0]


def test_a_period_is_found_under_a_trend_and_seldom_in_noise_or_a_walk():
    t = np.arange(120)
    assert period_of(np.tile(PATTERN, 10) + 0.02 * t + 0.05 * noise(120)) == 12
    assert period_of(np.sin(2 * np.pi * t / 7) + 0.3 * noise(120)) == 7
    found = [period_of(y) for seed in range(100) for y in (noise(120, seed), noise(120, seed).cumsum())]
    assert np.count_nonzero(found) <= 8
