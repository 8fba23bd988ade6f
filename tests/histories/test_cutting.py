import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.histories.cutting import WINDOW, whole
from foresel_udf.histories.movement import MIN_MEMORY, measure
from tests.methods.samples import walk


def history(y, periods=()):
    return whole(np.array(y, float), np.array([0, len(y)]), periods)


def test_a_gap_follows_the_season_and_without_one_a_line():
    y = np.tile([10, 30, 20, 50.0], 4)
    y[[5, 11]] = np.nan
    for periods, expected in (((4,), [30, 50]), ((), [15, 15])):
        found = history(y, periods)
        assert_allclose((found.values * found.scale)[[5, 11]], expected)


@pytest.mark.parametrize("gap", [slice(800, 803), slice(800, 900), slice(200, 700)])
def test_a_gap_follows_every_season(gap):
    days = np.arange(1100)
    whole_year = 200 + 100 * np.sin(2 * np.pi * days / 365.25) + 40 * (days % 7 > 4)
    y = whole_year.copy()
    y[gap] = np.nan
    found = history(y, (7, 365.25))
    # Cycles of 364 days slip against the year, by which the value moves up to 1.7 a day.
    assert_allclose(found.values * found.scale, whole_year, atol=7)
    assert np.flatnonzero(found.gaps).tolist() == days[gap].tolist()


def test_absent_periods_at_the_end_are_crossed_and_not_filled():
    found = history([1, 2, 3, np.nan, np.nan])
    assert (len(found.values), found.lead[0]) == (3, 2)


def test_a_very_long_series_is_cut_to_its_recent_window():
    found = history(np.arange(1, 5001))
    assert_allclose(found.values * found.scale, np.arange(5001 - WINDOW, 5001))


@pytest.mark.parametrize(
    ("after", "trimmed"),
    [([400] * 3, 20), ([400, 410], 20), ([1, 1], 0), ([12], 0), ([1, 0, 0, 2, 0, 1], 0), ([], 0)],
)
def test_leading_zeros_are_trimmed_only_before_steady_demand(after, trimmed):
    assert history([0] * 20 + after).trimmed[0] == trimmed


def test_movement_is_a_discounted_mean_of_changes():
    found = history(walk(40))
    y, weights = found.values, np.exp(np.arange(40) / MIN_MEMORY)
    movement = measure(found, found, y, 4)
    changes = [np.average(np.abs(y[lag:] - y[:-lag]), weights=weights[lag:]) for lag in (1, 4)]
    assert_allclose(movement.noise[0], changes)
    assert_allclose(
        [movement.scale[0], movement.level[0]], [np.abs(np.diff(y)).mean(), np.average(y, weights=weights)]
    )
