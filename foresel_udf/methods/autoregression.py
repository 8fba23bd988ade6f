"""Pure autoregressions: short ones whose likelihoods compare, and Makridakis's long one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.literals import any_int
from foresel_udf.methods.filters import (
    MAX_DIFFERENCES,
    autocovariance,
    differences_by_kpss,
    differencing,
    filtered,
    long_memory,
    mean_of,
    unfilter,
)
from foresel_udf.methods.least_squares import regress_on_lags
from foresel_udf.methods.method import LIKELIHOOD, MIN_VARIANCE, PARAMETERS, Method, log_likelihood

# Every short order is fitted to the values after this many, so that all explain the same sample.
MAX_SHORT_ORDER = 3
# The long autoregression tries orders up to this,
MAX_LONG_ORDER = 26
# and no more than one lag for this many values.
VALUES_PER_LAG = 4


class ShortArSettings(NamedTuple):
    order: int
    plain: bool  # no differences and no constant


# Their positions in `settings`.
ORDER, PLAIN = range(2)
# The name of the plain ones' likelihood.
ABOUT_ZERO = "levels about zero"


@inner
def _extrapolate(w: Floats, coefficients: Floats, forecast: Floats) -> None:
    """`coefficients` are the constant, then one for each lag."""
    for step in range(len(forecast)):
        forecast[step] = coefficients[0]
        for lag in range(1, len(coefficients)):
            earlier = forecast[step - lag] if lag <= step else w[len(w) + step - lag]
            forecast[step] += coefficients[lag] * earlier


@allocating_kernel
def short_ar(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Least squares of a fixed order, on the differences that the KPSS test asks for unless it is plain."""
    d, order = 0 if settings[PLAIN] else differences_by_kpss(y), int(settings[ORDER])
    form = differencing(d)
    w, coefficients = filtered(y, form), np.empty(order + 1)
    # A constant in second differences would be a parabola in the forecast.
    constant = d < MAX_DIFFERENCES and not settings[PLAIN]
    squares, _ = regress_on_lags(w, any_int(MAX_SHORT_ORDER), constant, coefficients)
    fit[LIKELIHOOD] = log_likelihood(squares, len(w) - MAX_SHORT_ORDER)
    fit[PARAMETERS] = d
    for lag in range(1, order + 1):
        fit[PARAMETERS + lag] = coefficients[lag]
    _extrapolate(w, coefficients, forecast)
    return unfilter(y, form, forecast)


@allocating_inner
def _yule_walker(w: Floats, chosen: Floats) -> int:
    """Fill `chosen` with the constant and coefficients of the order of least AIC, and return the order."""
    n, mean, top = len(w), mean_of(w), len(chosen) - 1
    covariances, phi = np.empty(top + 1), np.empty(top + 1)
    for lag in range(top + 1):
        covariances[lag] = autocovariance(w, mean, lag)
    variance, best = covariances[0], 0
    least = n * np.log(variance)
    for order in range(1, top + 1):
        if variance <= MIN_VARIANCE:
            break
        partial = covariances[order] / variance
        for lag in range(1, order):
            partial -= phi[lag] * covariances[order - lag] / variance
        for lag in range(1, order // 2 + 1):
            near, far = phi[lag], phi[order - lag]
            phi[lag], phi[order - lag] = near - partial * far, far - partial * near
        phi[order] = partial
        variance *= 1 - partial * partial
        if n * np.log(variance) + 2 * order < least:
            least, best = n * np.log(variance) + 2 * order, order
            for lag in range(1, order + 1):
                chosen[lag] = phi[lag]
    chosen[0] = mean
    for lag in range(1, best + 1):
        chosen[0] -= chosen[lag] * mean
    return best


@allocating_kernel
def long_ar(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Parzen's long-memory filter, then a stationary autoregression: his ARAR."""
    form = long_memory(y)
    w = filtered(y, form)
    top = len(w) // VALUES_PER_LAG
    coefficients = np.empty((top if top < MAX_LONG_ORDER else MAX_LONG_ORDER) + 1)
    order = _yule_walker(w, coefficients)
    fit[PARAMETERS] = order
    fit[PARAMETERS + 1], fit[PARAMETERS + 2], fit[PARAMETERS + 3] = form
    _extrapolate(w, coefficients[: order + 1], forecast)
    return unfilter(y, form, forecast)


def _short(order: int) -> Method:
    return Method(
        f"ar{order}",
        short_ar,
        f"AR({order}) by least squares, on differences where the series is not stationary",
        "Billah, Hyndman and Koehler (2003)",
        min_length=MAX_DIFFERENCES + 2 * MAX_SHORT_ORDER + 2,
        settings=ShortArSettings(order, plain=False),
        parameters=("d", *(f"phi_{lag}" for lag in range(1, order + 1))),
        likelihood="stationary differences",
        parameter_count=order + 1,
        departure="the KPSS test sets d; a constant unless d is 2",
    )


def _plain(order: int) -> Method:
    return replace(
        _short(order),
        name=f"plain_ar{order}",
        model=f"AR({order}) by least squares, with no constant and no differences: for a series about 0",
        settings=ShortArSettings(order, plain=True),
        likelihood=ABOUT_ZERO,
        parameter_count=order,
        departure=f"every order is fitted to the values after the first {MAX_SHORT_ORDER}",
    )


METHODS = (
    *(entry(order) for entry in (_short, _plain) for order in range(1, MAX_SHORT_ORDER + 1)),
    Method(
        "long_ar",
        long_ar,
        f"A long-memory AR filter, then the Yule-Walker AR of least AIC up to order {MAX_LONG_ORDER}",
        "Makridakis (1990), after Parzen (1982)",
        min_length=6,
        parameters=("p", "filter_lag", "filter_first", "filter_second"),
        departure="a reconstruction, since the source says only that it is like Parzen's",
    ),
)
