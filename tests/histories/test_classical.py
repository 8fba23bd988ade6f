import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import acf

from foresel_udf.histories.classical import adjust_classically, has_season
from foresel_udf.histories.cutting import whole
from tests.methods.oracles import m3_sample
from tests.methods.samples import seasonal, walk


def adjust(y, periods, horizon=30, when="always"):
    """The adjusted values, factors and shifts, in the series' units."""
    histories = whole(y, np.array([0, len(y)]), periods)
    values, factor, shift = adjust_classically(histories, horizon, when)
    return values * histories.scale, factor[0], shift[0] * histories.scale


@pytest.mark.parametrize(("n", "season"), [(24, 12), (65, 12), (30, 7), (9, 4)])
def test_positive_values_are_divided_and_others_shifted_as_statsmodels_does(n, season):
    y = seasonal(n, season)
    indices = np.resize(seasonal_decompose(y, "mul", period=season).seasonal[:season], n + 30)
    values, factor, shift = adjust(y, (season,))
    assert_allclose(np.r_[y / values, factor], indices)
    assert not shift.any()
    y -= y.min()
    indices = np.resize(seasonal_decompose(y, "add", period=season).seasonal[:season], n + 30)
    values, factor, shift = adjust(y, (season,))
    assert_allclose(np.r_[y - values, shift], indices)
    assert (factor == 1).all()


def test_the_seasonality_test_uses_bartletts_standard_error():
    found, expected = [], []
    for y in m3_sample(100, "monthly"):
        r = acf(y, nlags=12)
        found.append(has_season(y, 12))
        swings = r[12] > 0.4 and r[6] < -0.4
        expected.append(r[12] > 1.645 * np.sqrt((1 + 2 * np.sum(r[1:12] ** 2)) / len(y)) or swings)
    assert found == expected
    assert 0 < sum(found) < 100


@pytest.mark.parametrize(
    ("y", "when"), [(seasonal(60), "never"), (seasonal(23), "always"), (walk(30), "auto")]
)
def test_left_alone_when_told_to_or_short_or_without_a_season(y, when):
    values, factor, _ = adjust(y, (12,), when=when)
    assert_allclose(values, y)
    assert (factor == 1).all()


@pytest.mark.parametrize(("periods", "n"), [((24, 168), 1000), ((7, 365.25), 1900), ((365.25 / 7,), 1000)])
def test_several_periods_and_broken_ones_are_continued(periods, n):
    t = np.arange(n + 400)
    y = 50 * np.prod([1 + 0.3 * np.sin(2 * np.pi * t / period) for period in periods], axis=0)
    values, factor, _ = adjust(y[:n], periods, 400, "auto")
    assert_allclose(values, 50, rtol=0.03)
    assert_allclose(50 * factor, y[n:], rtol=0.03)


def test_three_cycles_of_a_smooth_season_pass_the_test():
    noise = np.random.default_rng(0).normal(0, 5, 36)
    assert has_season(100 + 20 * np.sin(2 * np.pi * np.arange(36) / 12) + noise, 12)
