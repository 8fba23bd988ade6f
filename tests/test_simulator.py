import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import foresel_udf as fs
from foresel_udf.simulator import PROCESSES, simulate_arrays
from tests.methods.oracles import simulator_indices


def draw(process, series=400, length=300, outliers=False):
    return simulate_arrays(series, length, processes=process, outliers=outliers).values.reshape(series, -1)


def test_the_table_is_seeded_and_a_series_does_not_depend_on_how_many_follow():
    table = fs.simulate(16, [10, 30])
    assert list(table.columns) == ["unique_id", "ds", "y", "process"]
    assert table.groupby("process", sort=False).size().to_dict() == dict.fromkeys(PROCESSES, 40)
    assert_frame_equal(table, fs.simulate(24, [10, 30]).head(len(table)))
    assert not np.isin(fs.simulate(16, [10, 30], seed=1)["y"], table["y"]).any()


@pytest.mark.parametrize(
    ("process", "d", "variance", "covariance"),
    [
        ("white_noise", 0, 1, 0),
        ("random_walk", 1, 1, 0),
        ("deterministic_trend", 1, 1, 0),
        ("stochastic_level", 1, 2 + 0.5, -1),
        ("stochastic_trend", 2, 6 + 2 * 0.5 + 0.05, -4 - 0.5),
    ],
)
def test_differences_have_the_moments_of_their_process(process, d, variance, covariance):
    w = np.diff(draw(process), d)
    w -= w.mean(axis=1, keepdims=True)
    assert np.mean(w * w) == pytest.approx(variance, rel=0.02)
    assert np.mean(w[:, 1:] * w[:, :-1]) == pytest.approx(covariance, rel=0.02, abs=0.02)


def test_damping_keeps_the_slope_from_wandering():
    late = {name: np.diff(draw(name))[:, -50:].mean(axis=1).std() for name in PROCESSES if "trend" in name}
    assert late["damped_trend"] < 0.5 < late["deterministic_trend"] < 1 < late["stochastic_trend"]


def test_outliers_have_the_appendixs_rate_size_and_share_of_steps():
    added = draw("white_noise", outliers=True) - draw("white_noise")
    jumps = np.diff(added).round(9)
    assert np.abs(jumps[jumps != 0]).round(6).tolist().count(12) > 0.85 * np.count_nonzero(jumps)
    # A step makes one jump and a transient two; only steps add up.
    chance = 0.25 * 0.015 + 0.75 * 0.055
    assert np.mean(jumps != 0) == pytest.approx(chance * (0.4 + 2 * 0.6), rel=0.1)
    assert added[:, -1].var() == pytest.approx(300 * chance * 0.4 * 12**2, rel=0.2)


def test_without_outliers_each_process_is_among_the_best_three_with_its_own_method():
    ranks = simulator_indices(4096, outliers=False).rank(axis=1, method="min")
    assert max(ranks.loc[process, method] for process, method in PROCESSES.items()) <= 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": 0}, "series is 0"),
        ({"length": 2.5}, "length is"),
        ({"length": []}, "length is"),
        ({"seed": -1}, "seed is"),
        ({"processes": []}, "processes is empty"),
        ({"processes": "randomwalk"}, "Did you mean 'random_walk'"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.simulate(**arguments)
