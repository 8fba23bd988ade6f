import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.methods.cycles import LagSettings, _choose_lags, cycle_mean, lag_regression
from foresel_udf.methods.rates import rate
from tests.methods.samples import seasonal, unit


def run(kernel, y, periods, settings, horizon=15):
    forecast, padded = np.empty(horizon), np.array([*periods, 0, 0, 0][:3], float)
    return forecast if kernel(y, padded, np.array(settings, float), forecast, np.full(1, np.nan)) else None


def test_cycle_mean_discounts_the_cycles_of_the_longest_season_that_fits():
    y = unit(seasonal(36))
    expected = np.average(y.reshape(3, 12), axis=0, weights=[0.25, 0.5, 1])
    assert_allclose(run(cycle_mean, y, (3, 12, 48), [0.5]), np.resize(expected, 15))
    assert run(cycle_mean, y, (), [0.5]) is None


@pytest.mark.parametrize("periods", [(), (2,), (3, 4), (7, 365.25), (52.18,), (2.5, 24, 168)])
@pytest.mark.parametrize("n", [6, 30, 200, 1500])
def test_the_lags_are_the_nearest_and_those_around_whole_cycles(periods, n):
    def is_offered(lag):
        cycles = [(int(lag / period + 0.5), period) for period in periods]
        away = [(cycle, lag - int(cycle * period + 0.5)) for cycle, period in cycles]
        return lag <= 3 or (1, -1) in away or any(1 <= cycle <= 3 and by in (0, 1) for cycle, by in away)

    offered = filter(is_offered, range(1, n // 2 + 1))
    lags, padded = np.zeros(64, np.int64), np.array([*periods, 0, 0, 0][:3], float)
    count = _choose_lags(n, padded, np.array(LagSettings(), float), lags)
    assert lags[:count].tolist() == [lag for rank, lag in enumerate(offered, 1) if 4 * rank <= n - lag]


@pytest.mark.parametrize(("differenced", "gap"), [(0, 0), (1, 1), (2, 12)])
def test_lag_regression_is_a_ridge_regression_continued_step_by_step(differenced, gap):
    y, lags = unit(seasonal(150)), [1, 2, 11, 12, 13, 24, 25]
    w = y[gap:] - y[:-gap] if gap else y
    centred = list(w - w.mean())
    design = np.array([[centred[t - lag] for lag in lags] for t in range(25, len(w))])
    gram = design.T @ design
    weights = np.linalg.solve(gram + np.diag(np.diag(gram)) * 3 / len(design), design.T @ centred[25:])
    path = list(y)
    for _ in range(15):
        centred.append(weights @ [centred[-lag] for lag in lags])
        path.append(centred[-1] + w.mean() + (path[-gap] if gap else 0))
    assert_allclose(run(lag_regression, y, (12,), [2, 2, differenced, 3, 1000]), path[150:])


def test_the_rate_is_a_discounted_mean_that_fades_and_needs_a_zero():
    assert_allclose(run(rate, np.array([4.0, 0, 2]), (), [0.5, 0.9, 1], 2), np.array([0.9, 0.81]) * 3 / 1.75)
    assert run(rate, np.array([4.0, 1, 2]), (), [0.5, 0.9, 1]) is None
