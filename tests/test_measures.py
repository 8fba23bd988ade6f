"""Each measure against a figure worked by hand or against scipy, and its stated result at zeros."""

import numpy as np
import pytest
from scipy import stats

from foresel_udf import measures

pytestmark = pytest.mark.filterwarnings("error")

NAN = np.nan
ACTUAL, FORECAST, SCALE = [10.0, 20.0, -40.0], [12.0, 19.0, -44.0], 2.0
BY_HAND = {
    "mae": 7 / 3,
    "mse": 7.0,
    "rmse": 7**0.5,
    "mape": 35 / 3,
    "mdape": 10.0,
    "smape": (400 / 22 + 200 / 39 + 800 / 84) / 3,
    "mase": 7 / 6,
    "rmsse": 7**0.5 / 2,
    "grmse": 2.0,
    "bias": -1.0,
}
every_measure = pytest.mark.parametrize("name", measures.MEASURES)


@every_measure
def test_a_measure_equals_the_figure_worked_by_hand(name):
    assert measures.MEASURES[name](ACTUAL, FORECAST, SCALE, -1) == pytest.approx(BY_HAND[name])


@every_measure
def test_an_unknown_actual_is_left_out_and_a_missing_forecast_is_not(name):
    measure = measures.MEASURES[name]
    assert measure([*ACTUAL, NAN], [*FORECAST, 5], SCALE, -1) == pytest.approx(BY_HAND[name])
    assert np.isnan(measure([*ACTUAL, 5], [*FORECAST, NAN], SCALE, -1))
    assert np.isnan(measure([NAN], [5], SCALE, -1))


@every_measure
@pytest.mark.parametrize("axis", [0, 2, (0, 2), ()])
def test_axes_reduce_as_separate_calls_would(name, axis):
    random, measure = np.random.default_rng(0), measures.MEASURES[name]
    actual, forecast = random.integers(-2, 9, (4, 3, 5)) * 1.0, random.normal(4, 2, (4, 3, 5))
    result = measure(actual, forecast, SCALE, axis)
    kept = [a for a in range(3) if a not in np.ravel(axis)]
    for index in np.ndindex(result.shape):
        cell = tuple(index[kept.index(a)] if a in kept else slice(None) for a in range(3))
        alone = measure(np.ravel(actual[cell]), np.ravel(forecast[cell]), SCALE, -1)
        np.testing.assert_allclose(result[index], alone)


@pytest.mark.parametrize(
    ("name", "actual", "forecast", "scale", "expected"),
    [
        ("mape", [0, 10], [3, 11], 1, 10),
        ("mdape", [0, 10, 10], [3, 11, 13], 1, 20),
        ("mape", [0, 0], [3, 0], 1, NAN),
        ("smape", [0, 0], [0, 3], 1, 100),
        ("grmse", [1, 2], [1, 9], 1, 0),
        ("mase", [1, 2], [2, 6], [0, 2], 2),
        ("rmsse", [1, 2], [2, 6], 0, NAN),
    ],
)
def test_the_result_at_zeros(name, actual, forecast, scale, expected):
    np.testing.assert_allclose(measures.MEASURES[name](actual, forecast, scale, -1), expected)


def test_coverage_includes_the_ends():
    assert measures.coverage([1, 2, 3, 4, NAN], 1, 3) == 75


def test_msis_adds_the_width_and_the_misses():
    assert measures.msis([0, 5, 12], 2, 10, 4, 95) == pytest.approx((8 + 40 * 4 / 3) / 4)


def test_msis_leaves_out_a_scale_of_zero():
    assert measures.msis([5, 0, 12], 2, 10, [4, 0, 0], 95) == 2


def test_pinball_weighs_a_shortfall_by_the_percentage_and_an_excess_by_the_rest():
    assert measures.pinball([0, 5, 12, np.nan], 10, 4, 90) == pytest.approx((1 + 0.5 + 1.8) / 3 / 4)


def test_ranks_agree_with_scipy_on_ties():
    losses = np.random.default_rng(1).integers(0, 4, (50, 6))
    expected = stats.rankdata(losses, axis=1)
    np.testing.assert_array_equal(measures.ranks(losses), expected)
    np.testing.assert_allclose(measures.average_rank(losses.T, axis=0), expected.mean(axis=0))


def test_a_method_without_a_loss_has_no_rank():
    np.testing.assert_array_equal(measures.ranks([3, NAN, 1]), [2, NAN, 1])


def test_the_performance_index_is_the_ratio_to_the_best():
    index = measures.performance_index([[2, 3, NAN], [0, 0, 1]])
    np.testing.assert_array_equal(index, [[1, 1.5, NAN], [1, 1, np.inf]])
    assert measures.performance_index([1.0], best=2.0) == 0.5


def test_wins_count_rounding_as_a_tie_and_skip_missing_pairs():
    assert measures.wins([1, 1, 5, 0.1 + 0.2, NAN], [2, 3, 4, 0.3, 1]) == (50, 25, 25)
