import numpy as np
import pytest

import foresel_udf as fs
from tests.pipeline.frames import path, table, walks


def held_out(series, **options):
    """The forecasts of the last six values, beside them."""
    data = table(series, "YS")
    known = data[data.groupby("unique_id").cumcount(ascending=False) >= 6]
    return fs.forecast(known, horizon=6, **options).forecasts.merge(data, on=["unique_id", "ds"])


def share_inside(found, level):
    return 100 * found["y"].between(found[f"lo_{level}"], found[f"hi_{level}"]).mean()


@pytest.mark.parametrize("options", [{}, {"methods": "naive"}])
def test_intervals_hold_on_random_walks_of_different_sizes(options):
    found = held_out(walks(400, 46), levels=[50, 80, 95], **options)
    for level, tolerance in ((50, 5), (80, 4), (95, 2.5)):
        assert share_inside(found, level) == pytest.approx(level, abs=tolerance)
    widths = (found["hi_80"] - found["lo_80"]).groupby(found["step"]).mean()
    assert widths[6] / widths[1] == pytest.approx(6**0.5, rel=0.2)


def test_intervals_are_skewed_where_errors_are():
    random = np.random.default_rng(0)
    found = held_out({f"s{k}": 50 + random.exponential(5, 46) for k in range(200)})
    assert (found["hi_95"] - found["forecast"]).mean() > 1.3 * (found["forecast"] - found["lo_95"]).mean()


def test_a_series_with_no_earlier_origin_gets_about_a_local_levels_variance():
    forecasts = fs.forecast(table({"a": [100, 102, 100, 102, 100]}, "YS"), horizon=4).forecasts
    margin = path(forecasts, "a", "hi_80") - path(forecasts, "a")
    assert (margin > 1.5).all() and (margin < 10).all()


def test_histories_without_demand_widen_no_other_interval():
    random = np.random.default_rng(0)
    series = {f"s{k}": random.poisson(0.5, 40) * (np.arange(40) > k) for k in range(36)}
    assert fs.forecast(table(series), horizon=6).forecasts["hi_95"].max() < 12


@pytest.mark.parametrize("seed", range(5))
def test_a_band_starts_at_zero_where_zeros_fall_at_random_and_not_for_closed_days_or_a_launch(seed):
    random, days = np.random.default_rng(seed), np.arange(210)
    week = np.array([60, 80, 100, 100, 120, 200, 0])[days % 7]
    series = {
        "sparse": random.poisson(8, 210) * (random.random(210) < 0.6),
        "closed on one day": week * random.normal(1, 0.05, 210),
        "launched": (100 / (1 + np.exp((150 - days) / 6)) * random.normal(1, 0.05, 210)).round(),
    }
    forecasts = fs.forecast(table(series, "D"), horizon=6).forecasts
    assert (path(forecasts, "sparse", "lo_80") == 0).all()
    for name in ("closed on one day", "launched"):
        assert (path(forecasts, name, "lo_95") > 0.6 * path(forecasts, name)).all()
