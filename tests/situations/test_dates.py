"""Seasons that follow the calendar, on fresh draws of each kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.situations.dated import KINDS, day_of_month, fixed_date, worst_miss

DRAWS = 10
# No step may be further off than this share of its truth.
CLOSE = 0.2


def miss(drawn, **options):
    return worst_miss(drawn, fs.forecast(drawn.table, len(drawn.truth), **drawn.options, **options).forecasts)


@pytest.mark.parametrize("kind", KINDS)
def test_every_step_is_close_in_nine_draws_of_ten(kind):
    misses = np.array([miss(kind(np.random.default_rng(seed))) for seed in range(1000, 1000 + DRAWS)])
    assert (misses < CLOSE).mean() >= 0.9, misses.round(2)


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_seller_gets_nothing_on_the_weekday_that_it_never_sells(seed):
    rng, days = np.random.default_rng(seed), pd.date_range(end="2024-10-20", periods=400)
    closed, rate = rng.integers(7), rng.uniform(0.7, 2.5)
    table = pd.DataFrame({"unique_id": "it", "ds": days, "y": rng.poisson(rate * (days.weekday != closed))})
    forecasts = fs.forecast(table, 14).forecasts
    is_closed = forecasts["ds"].dt.weekday == closed
    assert (forecasts.loc[is_closed, ["forecast", "hi_95"]] == 0).all(axis=None)
    assert_allclose(forecasts.loc[~is_closed, "forecast"].mean(), rate, rtol=0.3)


@pytest.mark.parametrize("selector", ["aic", "sliding", "mean"])
def test_the_papers_selectors_follow_dates_too(selector):
    assert miss(fixed_date(np.random.default_rng(1)), selector=selector) < CLOSE


@pytest.mark.parametrize(
    "options", [{"season_length": 1}, {"seasonal_adjust": "never"}, {"methods": "naive"}]
)
def test_dates_are_not_followed_without_seasons_or_with_one_method(options):
    table = day_of_month(np.random.default_rng(1)).table
    dated = fs.forecast(table, 40, **options).forecasts["forecast"]
    moved = fs.forecast(table.assign(ds=range(len(table))), 40, **{"season_length": (7, 365.25)} | options)
    assert_allclose(dated, moved.forecasts["forecast"])
