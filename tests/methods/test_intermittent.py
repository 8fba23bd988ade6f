from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.methods.oracles import run
from tests.methods.samples import demand, walk

SERIES = [demand(7), demand(50), demand(51, 1), walk(20)]


def smooth(values, level, alpha):
    """The level before each value, and after the last."""
    levels = [level]
    for value in values:
        levels.append(levels[-1] + alpha * (value - levels[-1]))
    return np.array(levels)


def best(paths, target):
    return min(paths, key=lambda path: np.sum((target - path[:-1]) ** 2))[-1]


@pytest.mark.parametrize("y", SERIES)
def test_croston_is_size_over_interval_less_the_bias(y):
    times = np.flatnonzero(y)
    size = smooth(y[times], y[times].mean(), 0.1)[-1]
    interval = smooth(np.diff(times, prepend=-1), len(y) / len(times), 0.1)[-1]
    assert_allclose(run("croston", [y])[0], 0.95 * size / (interval - 0.05))


@pytest.mark.parametrize("y", SERIES)
def test_tsb_is_size_times_chance(y):
    sold = y != 0
    paths = [
        smooth(y[sold], y[sold].mean(), alpha)[np.r_[0, sold.cumsum()]] * smooth(sold, sold.mean(), beta)
        for alpha, beta in product([0.05, 0.1, 0.2, 0.3], repeat=2)
    ]
    assert_allclose(run("tsb", [y])[0], best(paths, y))


@pytest.mark.parametrize("y", SERIES)
def test_adida_smooths_buckets_of_one_mean_interval(y):
    bucket = int(len(y) / np.count_nonzero(y) + 0.5)
    rates = y[len(y) % bucket :].reshape(-1, bucket).mean(axis=1)
    paths = [smooth(rates, y.mean(), alpha) for alpha in np.linspace(0.1, 0.3, 16)]
    assert_allclose(run("adida", [y])[0], best(paths, rates))


@pytest.mark.parametrize("name", ["croston", "tsb", "adida"])
def test_the_mean_demand_is_forecast_without_bias(name):
    assert run(name, [demand(200, seed) for seed in range(1000)])[0].mean() == pytest.approx(1.35, rel=0.03)
