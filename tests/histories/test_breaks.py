import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.histories import breaks
from foresel_udf.histories.cutting import whole

T = np.arange(60)
SEASON = 100 * np.array([0.8, 0.9, 1.3, 1.0, 0.7, 1.1, 1.4, 0.9, 0.8, 1.0, 0.6, 1.5])[T % 12]


def noisy(y, seed=0, size=0.02):
    return y * (1 + size * np.random.default_rng(seed).normal(size=len(y)))


def repaired(y, periods=(12,)):
    found = breaks.repair(whole(np.asarray(y, float), np.array([0, len(y)]), periods))
    return found.histories.values * found.histories.scale, found.found[0]


@pytest.mark.parametrize("ratio", [0.02, 0.5, 2, 30])
def test_a_lasting_shift_is_closed(ratio):
    values, found = repaired(noisy(SEASON * np.where(T < 40, 1, ratio)))
    assert_allclose(values, ratio * SEASON[-len(values) :], rtol=0.15)
    assert (found[breaks.SHIFT_AGE], found[breaks.SHOCK_AGE]) == (20, 0)


def test_where_values_are_negative_a_shift_is_added():
    calm = noisy(np.full(60, 100), size=0.01)
    assert_allclose(repaired(calm - 120 + 50 * (T >= 40))[0], calm - 70, atol=4)


@pytest.mark.parametrize("ratio", [0, 0.3, 4])
@pytest.mark.parametrize(("start", "length"), [(20, 1), (30, 5), (55, 4)])
def test_a_shock_that_passed_is_bridged_along_the_season(ratio, start, length):
    values, found = repaired(noisy(SEASON * np.where((start <= T) & (start + length > T), ratio, 1)))
    assert_allclose(values, SEASON, rtol=0.15)
    assert found[[breaks.SHIFT_AGE, breaks.SHOCK_AGE, breaks.SHOCK_SPAN]].tolist() == [0, 60 - start, length]


def test_what_came_before_a_launch_or_an_ending_is_left_out():
    stray = np.isin(T, [0, 7]) * 1.0
    assert len(repaired(np.where(T < 45, stray, noisy(SEASON)))[0]) == 15
    assert repaired(noisy(SEASON) * (T < 50))[0].tolist() == [0] * 10


def test_a_stock_out_among_small_counts_is_found():
    y = np.random.default_rng(0).poisson(3, 300) + 0.0
    y[[199, 220]], y[200:220] = 3, 0
    assert repaired(y, (7,))[1][[breaks.SHOCK_AGE, breaks.SHOCK_SPAN]].tolist() == [100, 20]


@pytest.mark.parametrize("seed", range(20))
def test_walks_seasons_ramps_and_sparse_demand_are_left_alone(seed):
    random, days = np.random.default_rng(seed), np.arange(900)
    for y, periods in (
        (200 + random.normal(0, 3, 60).cumsum(), (12,)),
        (noisy(100 + 400 * (T % 12 == 11), seed)[:26], (12,)),
        (noisy(1.08**T, seed), ()),
        (random.poisson(0.4, 60) + 0.0, (12,)),
        (noisy(100.0 * (days % 365 < 90) * (days % 7 > 0), seed)[1:], (7, 365.25)),
    ):
        values, found = repaired(y, periods)
        assert_allclose(values, y[-len(values) :])
        assert len(values) > 0.8 * len(y) and not found.any()


def test_the_repair_grows_gradually_with_the_jump():
    calm = noisy(np.full(60, 100), size=0.05)
    moved = [
        repaired(calm * np.where(T < 40, 1, ratio), ())[0][0] / calm[0] for ratio in np.linspace(1, 1.8, 81)
    ]
    assert moved[0] == pytest.approx(1) and moved[-1] == pytest.approx(1.8, rel=0.08)
    assert np.abs(np.diff(moved)).max() < 0.1
