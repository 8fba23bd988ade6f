import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.seasonal import seasonal_decompose

from tests.methods.oracles import m3_sample, run
from tests.methods.samples import seasonal, walk

NAMES = ["holt_winters", "holt_winters_wide"]


def model_of(y, season):
    """statsmodels' recursion from our seeds: indices from five cycles, and the adjusted series' line."""
    form, remove = ("mul", np.divide) if y.min() > 0 else ("add", np.subtract)
    indices = seasonal_decompose(y[: 6 * season], form, period=season).seasonal[:season]
    adjusted = remove(y, np.resize(indices, len(y)))
    slope, first = np.polyfit(np.arange(len(y)), adjusted, 1)[0], max(season, 4)
    return ExponentialSmoothing(
        y,
        trend="add",
        seasonal=form,
        seasonal_periods=season,
        initialization_method="known",
        initial_level=adjusted[:first].mean() - slope * (first + 1) / 2,
        initial_trend=slope,
        initial_seasonal=indices,
    )


def smooth(model, alpha, share, gamma):
    return model.fit(alpha, share, gamma, optimized=False)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shift", [0, -110], ids=["multiplicative", "additive"])
@pytest.mark.parametrize(("n", "season"), [(24, 12), (101, 12), (30, 4)])
def test_forecasts_are_statsmodels(name, shift, n, season):
    """Short of a whole cycle: at that step statsmodels takes an index from before its last update."""
    y = seasonal(n, season) + shift
    (forecast,), (fit,) = run(name, [y], season - 1, (season,))
    share = fit["beta"] / fit["alpha"] if fit["alpha"] else 0.0
    assert_allclose(
        forecast, smooth(model_of(y, season), fit["alpha"], share, fit["gamma"]).forecast(season - 1)
    )


@pytest.mark.parametrize(("name", "max_share"), [("holt_winters", 1 / 16), ("holt_winters_wide", 1)])
def test_the_search_ends_near_the_least_squares(name, max_share):
    series, ratios = m3_sample(12, "quarterly"), []
    for y, fit in zip(series, run(name, series, periods=(4,))[1], strict=True):
        model = model_of(y, 4)

        def squares(point, model=model):
            return smooth(model, point[0], point[1], point[2] * (1 - point[0])).sse

        least = minimize(squares, [0.5, 0.05, 0.2], bounds=[(0, 1), (0, max_share), (0, 1)]).fun
        share = fit["beta"] / fit["alpha"] if fit["alpha"] else 0.0
        assert share <= max_share + 1e-9
        ratios.append(smooth(model, fit["alpha"], share, fit["gamma"]).sse / least)
    assert np.median(ratios) == pytest.approx(1, abs=0.001)
    assert max(ratios) < 1.01


def test_without_a_season_it_is_a_line():
    (forecast,), (fit,) = run("holt_winters", [walk(40)])
    assert fit["gamma"] == 0
    assert_allclose(np.diff(forecast, 2), 0, atol=1e-9)


def test_a_period_that_is_not_whole_keeps_its_phase():
    y = 10 + np.sin(2 * np.pi * np.arange(1300) / 52.18)
    assert np.abs(run("holt_winters", [y[:1040]], 260, (52.18,))[0][0] - y[1040:]).max() < 0.15
