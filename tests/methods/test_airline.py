import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from statsmodels.tsa.arima_process import arma_acovf

from tests.methods.oracles import arma_likelihood, m3_sample, run
from tests.methods.samples import seasonal


def differences(y, season):
    return np.diff(y[season:] - y[:-season])


def moving_average(season, theta, seasonal_theta):
    return np.convolve([1, -theta], np.r_[1, np.zeros(season - 1), -seasonal_theta])


@pytest.mark.parametrize(("n", "season"), [(8, 2), (14, 4), (24, 12), (100, 12), (130, 52)])
def test_forecasts_are_the_conditional_mean(n, season):
    y, horizon = seasonal(n, season), 2 * season + 3
    (forecast,), (fit,) = run("seasonal_arima", [y], horizon, (season,))
    w = differences(y, season)
    polynomial = moving_average(season, fit["theta"], fit["seasonal_theta"])
    covariance = toeplitz(arma_acovf([1], polynomial, len(w) + horizon))[:, : len(w)]
    path = list(y)
    for change in covariance[len(w) :] @ np.linalg.solve(covariance[: len(w)], w):
        path.append(path[-1] + path[-season] - path[-season - 1] + change)
    assert_allclose(forecast, path[n:], rtol=1e-7)


@pytest.mark.parametrize(("calendar", "season"), [("quarterly", 4), ("monthly", 12)])
def test_the_approximate_search_ends_near_the_exact_peak(calendar, season):
    series, gaps = m3_sample(20, calendar), []
    for y, fit in zip(series, run("seasonal_arima", series, periods=(season,))[1], strict=True):

        def loss(point, y=y):
            return -arma_likelihood(differences(y, season), np.empty(0), moving_average(season, *point)[1:])

        peak = minimize(loss, [0.3, 0.5], bounds=[(-0.99, 0.99), (0, 0.99)])
        gaps.append(loss([fit["theta"], fit["seasonal_theta"]]) - peak.fun)
    assert np.median(gaps) < 0.1
    assert np.quantile(gaps, 0.9) < 1


def test_it_refuses_without_a_season_or_two_cycles():
    assert np.isnan(run("seasonal_arima", [seasonal(60)])[0]).all()
    assert np.isnan(run("seasonal_arima", [seasonal(23)], periods=(12,))[0]).all()
