"""Automatic ARIMA and ARARMA: a filter to stationarity, a test for a mean, then an ARMA."""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH
from foresel_udf.kernels.literals import any_bool, any_int
from foresel_udf.methods.arma import BASE, MAX_ORDER, PHI, THETA, best_order, deviance, predict, workspace
from foresel_udf.methods.filters import (
    autocovariance,
    differences_by_gph,
    differencing,
    filtered,
    long_memory,
    mean_of,
    unfilter,
)
from foresel_udf.methods.least_squares import regress_on_lags
from foresel_udf.methods.method import LIKELIHOOD, PARAMETERS, Method, log_likelihood
from foresel_udf.options import Options


class ArimaSettings(NamedTuple):
    largest_order: int  # of p and of q
    by_long_memory: bool  # the filter is Parzen's, not differences


# Their positions in `settings`.
LARGEST_ORDER, BY_LONG_MEMORY = range(2)
# The shortest history on which a filter and an order are chosen.
MIN_LENGTH = 8
# The test for a mean is two-sided, at 5%.
CRITICAL_T = 1.96
# On a ridge of the likelihood, the last bit of a value can steer the search, and a change of units
# changes that bit. So the search sees values rounded to this.
GRAIN = 2.0**-28
# The filter of least AIC has at most one lag for this many values.
VALUES_PER_LAG = 4
# Positions in `fit`. From FILTER on come d, the three numbers of the long-memory filter, or the order and
# coefficients of the filter of least AIC.
P, Q, HAS_MEAN, AR = range(PARAMETERS, PARAMETERS + 4)
MA = AR + MAX_ORDER
FILTER = MA + MAX_ORDER


@inner
def _to_partials(coefficients: Floats, order: int, partials: Floats) -> None:
    """Durbin and Levinson's recursion, backwards."""
    for i in range(order):
        partials[i] = coefficients[i]
    for k in range(order - 1, 0, -1):
        last = partials[k]
        for i in range((k + 1) // 2):
            a, b = partials[i], partials[k - 1 - i]
            partials[i], partials[k - 1 - i] = (
                (a + last * b) / (1 - last * last),
                (b + last * a) / (1 - last * last),
            )


@allocating_inner
def fit_arma(w: Floats, max_order: int, fit: Floats, work: Floats) -> float:
    """Choose a model for `w`, or keep the one in `fit`, and run it. Takes the mean off `w` and returns it."""
    n, partials = len(w), np.empty(WIDTH)
    held, mean = fit[P] == fit[P], mean_of(w)
    if not held:
        variance = autocovariance(w, mean, any_int(0))
        fit[HAS_MEAN] = 1.0 if mean * mean * (n - 1) > CRITICAL_T * CRITICAL_T * variance else 0.0
    mean *= fit[HAS_MEAN]
    for t in range(n):
        w[t] -= mean
    if held:
        p, q = int(fit[P]), int(fit[Q])
        _to_partials(fit[AR:], p, partials)
        _to_partials(fit[MA:], q, partials[p:])
    else:
        rounded = np.empty(n)
        for t in range(n):
            rounded[t] = np.floor(w[t] / GRAIN + 0.5) * GRAIN
        p, q = best_order(rounded, max_order, partials, work)
    fit[LIKELIHOOD] = -0.5 * (deviance(w, partials, p, q, work) + n * (np.log(2 * np.pi) + 1))
    fit[P], fit[Q] = p, q
    for i in range(MAX_ORDER):
        fit[AR + i] = work[PHI + i * WIDTH + BASE] if i < p else np.nan
        fit[MA + i] = work[THETA + i * WIDTH + BASE] if i < q else np.nan
    return mean


@allocating_kernel
def filter_and_fit(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Filter `y` to stationarity, forecast that with an ARMA, and undo the filter."""
    held = fit[P] == fit[P]  # not NaN
    if settings[BY_LONG_MEMORY]:
        form = (fit[FILTER], fit[FILTER + 1], fit[FILTER + 2]) if held else long_memory(y)
        fit[FILTER], fit[FILTER + 1], fit[FILTER + 2] = form
    else:
        fit[FILTER] = fit[FILTER] if held else differences_by_gph(y)
        form = differencing(int(fit[FILTER]))
    w = filtered(y, form)
    if len(w) < 2:
        return False
    work = workspace(len(w))
    mean = fit_arma(w, int(settings[LARGEST_ORDER]), fit, work)
    predict(work, int(fit[P] if fit[P] > fit[Q] else fit[Q]), forecast)
    for step in range(len(forecast)):
        forecast[step] += mean
    return unfilter(y, form, forecast)


@allocating_inner
def _least_aic_filter(y: Floats, top: int, chosen: Floats) -> None:
    """Fill `chosen` with the order and coefficients of the best AR without a constant, up to order `top`."""
    least, trial = np.inf, np.empty(top + 1)
    for order in range(1, top + 1):
        squares, _ = regress_on_lags(y, top, any_bool(False), trial[: order + 1])
        aic = 2 * order - 2 * log_likelihood(squares, len(y) - top)
        if aic < least:
            least, chosen[0] = aic, order
            for lag in range(1, order + 1):
                chosen[lag] = trial[lag]


@allocating_kernel
def filter_by_aic(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Fildes, Madden and Tan's (2007) ARARMA, section III."""
    n, largest, ar = len(y), int(settings[LARGEST_ORDER]), fit[FILTER:]
    if fit[P] != fit[P]:  # not held
        top = largest if largest < n // VALUES_PER_LAG else n // VALUES_PER_LAG
        _least_aic_filter(y, top if top else 1, ar)
    order = int(ar[0])
    if n - order < 2:
        return False
    w = np.empty(n - order)
    for t in range(order, n):
        w[t - order] = y[t]
        for lag in range(1, order + 1):
            w[t - order] -= ar[lag] * y[t - lag]
    work = workspace(len(w))
    mean = fit_arma(w, largest, fit, work)
    predict(work, int(fit[P] if fit[P] > fit[Q] else fit[Q]), forecast)
    for step in range(len(forecast)):
        forecast[step] += mean
        for lag in range(1, order + 1):
            forecast[step] += ar[lag] * (forecast[step - lag] if lag <= step else y[n + step - lag])
    return abs(forecast[len(forecast) - 1]) < np.inf


def _by_differences(options: Options) -> tuple[float, ...]:
    return ArimaSettings(options.arma_order, by_long_memory=False)


def _by_long_memory(options: Options) -> tuple[float, ...]:
    return ArimaSettings(options.arma_order, by_long_memory=True)


_LAGS = range(1, MAX_ORDER + 1)
_ARMA = ("p", "q", "has_mean", *(f"phi_{lag}" for lag in _LAGS), *(f"theta_{lag}" for lag in _LAGS))
_SHORT = "p + q is at most a quarter of the length"
METHODS = (
    Method(
        "arima",
        filter_and_fit,
        "Differences by GPH, a test for a mean, then the ARMA of least AIC up to `arma_order`",
        "Meade (2000)",
        min_length=MIN_LENGTH,
        settings=_by_differences,
        parameters=(*_ARMA, "d"),
        holds=True,
        departure=f"d is at most 2; {_SHORT}",
    ),
    Method(
        "ararma",
        filter_and_fit,
        "A long-memory AR filter, a test for a mean, then the ARMA of least AIC up to `arma_order`",
        "Meade (2000), after Parzen (1982)",
        min_length=MIN_LENGTH,
        settings=_by_long_memory,
        parameters=(*_ARMA, "filter_lag", "filter_first", "filter_second"),
        holds=True,
        departure=f"Brockwell and Davis's filter, its lag at most a third of the length; {_SHORT}",
    ),
    Method(
        "ararma_aic",
        filter_by_aic,
        "The AR filter of least AIC, a test for a mean, then the ARMA of least AIC; both up to `arma_order`",
        "Fildes, Madden and Tan (2007), after Parzen (1982)",
        min_length=MIN_LENGTH,
        settings=_by_long_memory,
        parameters=(*_ARMA, "filter_order", *(f"filter_{lag}" for lag in _LAGS)),
        holds=True,
        departure=f"the filter has no constant, and one lag for four values at most; {_SHORT}",
    ),
)
