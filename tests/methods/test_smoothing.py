from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from foresel_udf.methods.registry import METHODS
from tests.methods.oracles import SMOOTHING, m3_sample, run, smoothing_ratios
from tests.methods.samples import seasonal, unit, walk

NAMES = ["ses", "ses_drift", "holt", "holt_unit_square", "holt_unadjusted", "damped", "damped_unit_cube"]


def smooth_from(seeds, y, alpha, beta, phi):
    level, trend = seeds
    errors = []
    for value in y:
        errors.append(value - level - trend)
        level, trend = level + trend + alpha * errors[-1], phi * trend + beta * errors[-1]
    return np.array(errors), level + trend * np.cumsum(phi ** np.arange(6))


def twin(y, has_trend, alpha, beta=0.0, phi=1.0):
    """The least sum of squares over the seeds, and the forecasts from them."""
    base = smooth_from((0, 0), y, alpha, beta, phi)[0]
    responses = [smooth_from(seeds, y, alpha, beta, phi)[0] - base for seeds in np.eye(2)[: 1 + has_trend]]
    seeds = np.linalg.lstsq(np.transpose(responses), -base, rcond=None)[0]
    errors, forecast = smooth_from([*seeds, 0][:2], y, alpha, beta, phi)
    return errors @ errors, forecast


@pytest.mark.parametrize("name", NAMES)
def test_forecasts_and_likelihoods_are_the_twins(name):
    series = [unit(walk(n)) for n in (8, 25, 120)] + m3_sample(5)
    for y, forecast, fit in zip(series, *run(name, series), strict=True):
        likelihood = fit.pop("likelihood")
        squares, expected = twin(y, name != "ses", **fit)
        assert_allclose(forecast, expected, rtol=1e-6)
        assert likelihood == pytest.approx(-len(y) / 2 * (np.log(2 * np.pi * squares / len(y)) + 1))


@pytest.mark.parametrize("name", SMOOTHING)
def test_sums_of_squares_are_as_low_as_statsmodels(name):
    ratios = smoothing_ratios(name, m3_sample(100))
    assert np.mean(ratios <= 1.005) >= 0.99
    assert np.median(ratios) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("name", "phis"), [("holt_unit_square", [1]), ("damped_unit_cube", [0.3, 0.7, 1])])
def test_the_wide_regions_match_a_plain_grid(name, phis):
    series, axis = m3_sample(8, "yearly"), np.linspace(0, 1, 7)
    for y, fit in zip(series, run(name, series)[1], strict=True):
        del fit["likelihood"]
        least = min(twin(y, True, *point)[0] for point in product(axis, axis, phis))
        assert twin(y, True, **fit)[0] <= 1.005 * least


def test_parameters_keep_to_their_regions():
    for fit in run("damped", m3_sample(100))[1]:
        assert -1e-9 <= fit["beta"] <= fit["alpha"] + 1e-9 <= 1 + 2e-9
        assert 0.8 - 1e-9 <= fit["phi"] <= 0.98 + 1e-9
    assert any(fit["beta"] > fit["alpha"] + 0.1 for fit in run("holt_unit_square", m3_sample(100))[1])


def test_parameter_counts_include_the_seeds():
    assert [METHODS[name].parameter_count for name in ("ses", "ses_drift", "holt", "damped")] == [2, 3, 4, 5]


def test_theta_is_smoothing_plus_half_the_slope():
    y = walk(40)
    (forecast,), (fit,) = run("theta", [y])
    alpha, slope = fit["alpha"], np.polyfit(np.arange(40), y, 1)[0]
    drift = slope / 2 * (np.arange(6) + (1 - (1 - alpha) ** 40) / alpha)
    assert_allclose(forecast, twin(y, False, alpha)[1] + drift)


def test_only_the_unadjusted_holt_ignores_the_season():
    y = [seasonal(72)]
    plain = run("holt", y)[0]
    assert_allclose(run("holt_unadjusted", y, periods=(12,))[0], plain)
    assert not np.allclose(run("holt", y, periods=(12,))[0], plain, rtol=0.01)
