"""Global trends: a least-squares line, a line with AR(1) errors, and a robust slope."""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.methods.method import LIKELIHOOD, MIN_VARIANCE, PARAMETERS, Method, log_likelihood


class LineSettings(NamedTuple):
    ar1_errors: bool


AR1_ERRORS = 0  # its position in `settings`
# The line and rho are fitted in turn, at most this often,
MAX_ALTERNATIONS = 200
# or until rho moves by less than this.
RHO_TOLERANCE = 1e-8
# Enough halvings of (-1, 1) to find rho far more closely than that.
BISECTIONS = 36
# The robust slope's influence function rises in a line up to this many median absolute deviations,
PSI_RISES_TO = 1.5
# is flat up to this many,
PSI_FLAT_TO = 3
# and falls to 0 at this many.
PSI_ENDS_AT = 6


@inner
def fit_line(y: Floats, rho: float) -> tuple[float, float]:
    """The value at mid-history and the slope of the generalised least-squares line, for AR(1) errors.

    At `rho` 0 it is the ordinary line. Time reversal leaves the errors' covariance as it is, so the
    constant and centred time stay orthogonal and each has its own ratio.
    """
    n = len(y)
    first, time = 1 - rho * rho, -0.5 * (n - 1)
    level, level_weight = first * y[0], first + (n - 1) * (1 - rho) * (1 - rho)
    slope, slope_weight = first * time * y[0], first * time * time
    for t in range(1, n):
        x, value = time + t - rho * (time + t - 1), y[t] - rho * y[t - 1]
        level += (1 - rho) * value
        slope += x * value
        slope_weight += x * x
    return level / level_weight, slope / slope_weight


@inner
def _residual_sums(y: Floats, level: float, slope: float) -> tuple[float, float, float]:
    """P, Q and R, such that the whitened residuals' sum of squares is P - 2 rho Q + rho^2 R."""
    n = len(y)
    squares, products, inner, before = 0.0, 0.0, 0.0, 0.0
    for t in range(n):
        residual = y[t] - level - slope * (t - 0.5 * (n - 1))
        squares += residual * residual
        products += residual * before
        inner += residual * residual if 0 < t < n - 1 else 0.0
        before = residual
    return squares, products, inner


@inner
def _best_rho(n: int, p: float, q: float, r: float) -> float:
    """The root in (-1, 1) of the likelihood's cubic first-order condition."""
    low, high = -1.0, 1.0
    for _ in range(BISECTIONS):
        rho = 0.5 * (low + high)
        if (((n - 1) * r * rho - (n - 2) * q) * rho - p - n * r) * rho + n * q > 0:
            low = rho
        else:
            high = rho
    return 0.5 * (low + high)


@kernel
def global_trend(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """A line. With AR(1) errors, it is fitted by Beach and MacKinnon's alternation."""
    n = len(y)
    held = settings[AR1_ERRORS] > 0 and fit[PARAMETERS] == fit[PARAMETERS]
    rho = fit[PARAMETERS] if held else 0.0
    for _ in range(MAX_ALTERNATIONS):
        level, slope = fit_line(y, rho)
        p, q, r = _residual_sums(y, level, slope)
        if held or settings[AR1_ERRORS] == 0 or p <= n * MIN_VARIANCE:
            break
        before, rho = rho, _best_rho(n, p, q, r)
        if abs(rho - before) < RHO_TOLERANCE:
            break
    fit[LIKELIHOOD] = log_likelihood(p - 2 * rho * q + rho * rho * r, n) + 0.5 * np.log(1 - rho * rho)
    if settings[AR1_ERRORS] > 0:
        fit[PARAMETERS] = rho
    end = level + slope * 0.5 * (n - 1)
    residual = y[n - 1] - end
    for step in range(len(forecast)):
        residual *= rho
        forecast[step] = end + (step + 1) * slope + residual
    return True


@allocating_kernel
def robust_trend(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The last value plus a one-step M-estimate of the mean change, started at the median."""
    count = len(y) - 1
    changes, distances = np.empty(count), np.empty(count)
    for t in range(count):
        changes[t] = y[t + 1] - y[t]
    median = quantile(changes, 0.5)
    for t in range(count):
        distances[t] = abs(changes[t] - median)
    deviation, slope = quantile(distances, 0.5), median
    for t in range(count if deviation > 0 else 0):
        u = abs(changes[t] - median) / deviation
        psi = (
            2 * u / 3
            if u < PSI_RISES_TO
            else 1.0
            if u < PSI_FLAT_TO
            else 2 - u / 3
            if u < PSI_ENDS_AT
            else 0.0
        )
        slope += (psi if changes[t] > median else -psi) * deviation / count
    for step in range(len(forecast)):
        forecast[step] = y[count] + (step + 1) * slope
    return True


INDER = "Inder and Snyder (1997)"
METHODS = (
    Method(
        "robust_trend",
        robust_trend,
        "The last value plus a slope that outliers do not move",
        "Meade (2000), after Grambsch and Stahel (1990)",
        min_length=2,
        departure="a reconstruction, which matches the method's M3 entry",
    ),
    Method(
        "linear_trend",
        global_trend,
        "The least-squares line",
        INDER,
        min_length=3,
        settings=LineSettings(ar1_errors=False),
        likelihood="adjusted levels",
        parameter_count=2,
    ),
    Method(
        "trend_ar1",
        global_trend,
        "A line with AR(1) errors, by exact likelihood",
        f"{INDER}, after Beach and MacKinnon (1978)",
        min_length=5,
        settings=LineSettings(ar1_errors=True),
        parameters=("rho",),
        likelihood="adjusted levels",
        parameter_count=3,
        holds=True,
    ),
)
