"""Filters that make a series stationary, and the rules that choose one.

A filter is three numbers (lag, first, second) and gives y[t] - first y[t - lag] - second y[t - lag - 1].
Lag 0 is no filter. Differences and Parzen's long-memory filters are all of this form.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.classical import lagged_products
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.kernels.literals import any_bool, any_int
from foresel_udf.methods.least_squares import regress_on_lags
from foresel_udf.methods.method import MIN_VARIANCE

Filter = tuple[float, float, float]

# A third difference would put a parabola in the forecast.
MAX_DIFFERENCES = 2
KPSS_CRITICAL_VALUE = 0.463  # at 5%
# Brockwell and Davis's rule seeks the best single lag up to this one.
MAX_MEMORY_LAG = 15
# It finds long memory where that lag's coefficient reaches this,
LONG_MEMORY = 0.93
# or where the share of the squares that it leaves unexplained is at most this over the length.
CLOSE_FIT = 8


@inner
def differencing(d: int) -> Filter:
    return (0.0, 0.0, 0.0) if d == 0 else (1.0, 1.0, 0.0) if d == 1 else (1.0, 2.0, -1.0)


@allocating_kernel
def filtered(y: Floats, form: Filter) -> Floats:
    """The filtered series, shorter by the filter's reach; empty if that is all of it."""
    lag, first, second = int(form[0]), form[1], form[2]
    reach = lag + (second != 0)
    w = np.empty(len(y) - reach if len(y) > reach else 0)
    for t in range(len(w)):
        w[t] = y[t + reach] - first * y[t + reach - lag] - second * y[t]
    return w


@kernel
def unfilter(y: Floats, form: Filter, forecast: Floats) -> bool:
    """Turn forecasts of the filtered series into forecasts of `y`. False if they overflow."""
    lag, n = int(form[0]), len(y)
    for step in range(len(forecast)):
        for term in range(2):
            weight, source = form[1 + term], step - lag - term
            if weight != 0:
                forecast[step] += weight * (forecast[source] if source >= 0 else y[n + source])
        if not abs(forecast[step]) < np.inf:
            return False
    return True


@inner
def mean_of(y: Floats) -> float:
    total = 0.0
    for t in range(len(y)):
        total += y[t]
    return total / len(y)


@inner
def autocovariance(y: Floats, mean: float, lag: int) -> float:
    return lagged_products(y, mean, lag) / len(y)


@kernel
def kpss(y: Floats) -> float:
    """Kwiatkowski, Phillips, Schmidt and Shin's statistic for a stationary level, with their short window."""
    n, mean = len(y), mean_of(y)
    lags = int(4 * np.sqrt(np.sqrt(n / 100)))  # their l4
    variance = 0.0
    for lag in range(lags + 1):
        variance += (2 - 2 * lag / (lags + 1) if lag else 1.0) * autocovariance(y, mean, lag)
    running, squares = 0.0, 0.0
    for t in range(n):
        running += y[t] - mean
        squares += running * running
    return squares / (n * n * variance) if variance > MIN_VARIANCE else 0.0


@allocating_kernel
def differences_by_kpss(y: Floats) -> int:
    """The fewest differences after which the KPSS test accepts stationarity."""
    for d in range(MAX_DIFFERENCES):
        if kpss(filtered(y, differencing(d))) <= KPSS_CRITICAL_VALUE:
            return d
    return MAX_DIFFERENCES


@kernel
def gph(y: Floats) -> float:
    """Geweke and Porter-Hudak's estimate of d, from the first sqrt(n) periodogram ordinates."""
    n, mean = len(y), mean_of(y)
    count = int(np.sqrt(n))
    sum_x, sum_xx, sum_z, sum_xz = 0.0, 0.0, 0.0, 0.0
    for j in range(1, count + 1):
        # Goertzel's recursion, which needs one cosine per frequency.
        twice_cosine, last, before = 2 * np.cos(2 * np.pi * j / n), 0.0, 0.0
        for t in range(n):
            last, before = y[t] - mean + twice_cosine * last - before, last
        power = last * last + before * before - twice_cosine * last * before
        x, z = np.log(2 - twice_cosine), np.log(power if power > MIN_VARIANCE else MIN_VARIANCE)
        sum_x, sum_xx, sum_z, sum_xz = sum_x + x, sum_xx + x * x, sum_z + z, sum_xz + x * z
    return -(count * sum_xz - sum_x * sum_z) / (count * sum_xx - sum_x * sum_x)


@kernel
def differences_by_gph(y: Floats) -> int:
    """Meade's rule: the estimate of d, rounded."""
    d = gph(y)
    return 0 if d < 0.5 else 1 if d < 1.5 else MAX_DIFFERENCES


@allocating_kernel
def long_memory(y: Floats) -> Filter:
    """Parzen's first filter, by Brockwell and Davis's rule.

    Lags stop at a third of the history: beyond that, a few pairs can fit well by chance.
    """
    n = len(y)
    least, best_lag, best_phi = np.inf, 0, 0.0
    for lag in range(1, (n // 3 if n // 3 < MAX_MEMORY_LAG else MAX_MEMORY_LAG) + 1):
        later = y[lag:]
        products, earlier_squares, later_squares = 0.0, 0.0, 0.0
        for t in range(n - lag):
            products += y[t] * later[t]
            earlier_squares += y[t] * y[t]
            later_squares += later[t] * later[t]
        phi = products / earlier_squares
        error = 1 - phi * products / later_squares
        if error < least - MIN_VARIANCE:
            least, best_lag, best_phi = error, lag, phi
    if least <= CLOSE_FIT / n or (best_phi >= LONG_MEMORY and best_lag > 2):
        return float(best_lag), best_phi, 0.0
    if best_phi < LONG_MEMORY:
        return 0.0, 0.0, 0.0
    coefficients = np.empty(3)
    regress_on_lags(y, any_int(2), any_bool(False), coefficients)
    return 1.0, coefficients[1], coefficients[2]
