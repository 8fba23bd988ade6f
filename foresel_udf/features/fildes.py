"""Fildes, Madden and Tan's (2007) data characteristics, of the history as it is.

Their summary tables describe returns: to match those, pass returns as the series.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.features.family import Family
from foresel_udf.features.shapes import RECENT, ROUNDING, last_is_extreme, trend_agreement
from foresel_udf.histories.ranks import quantile
from foresel_udf.histories.views import View
from foresel_udf.jit import allocating_kernel, kernel
from foresel_udf.kernels.literals import any_bool, any_int
from foresel_udf.methods.arima import FILTER, MIN_LENGTH, fit_arma
from foresel_udf.methods.arma import residual, workspace
from foresel_udf.methods.filters import autocovariance, differences_by_gph, differencing, filtered, mean_of
from foresel_udf.methods.least_squares import regress_on_lags
from foresel_udf.methods.method import MIN_VARIANCE

# Positions in `out`, in the order of each family's features at the end of this file.
MEAN, MEDIAN, VARIANCE, SKEWNESS, KURTOSIS, VARIATION, OUTLIERS = range(7)
STEP_CHANGES, TURNING_POINTS, RUNS, TREND_AGREES, LAST_EXTREME = range(5)
ARCH_EFFECT = 0
# An outlier lies over this many standard deviations from the mean.
OUTLIER_DEVIATIONS = 3
# A step change lies over this many from the mean of the values before it.
STEP_DEVIATIONS = 2
# The largest p and q of the ARIMA whose residuals are tested, whatever `arma_order` is.
ARCH_ARMA_ORDER = 4
ARCH_CRITICAL_VALUE = 3.841459  # chi-squared with one degree of freedom, at 5%


@allocating_kernel
def _moments(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n, mean = len(y), mean_of(y)
    out[MEAN] = mean * scale
    out[MEDIAN] = quantile(filtered(y, differencing(any_int(0))), 0.5) * scale
    if n < 2:
        return
    second, third, fourth = 0.0, 0.0, 0.0
    for t in range(n):
        gap = y[t] - mean
        second, third, fourth = second + gap * gap, third + gap * gap * gap, fourth + gap * gap * gap * gap
    varies = second > n * MIN_VARIANCE
    deviation, outliers = np.sqrt(second / (n - 1)) if varies else 0.0, 0
    out[VARIANCE] = (deviation * scale) * (deviation * scale) if varies else 0.0
    if varies:
        out[SKEWNESS] = third / second / np.sqrt(second / n)
        out[KURTOSIS] = n * fourth / (second * second) - 3
        for t in range(n):
            outliers += abs(y[t] - mean) > OUTLIER_DEVIATIONS * deviation + ROUNDING
    if abs(mean) > ROUNDING:
        out[VARIATION] = deviation / mean
    out[OUTLIERS] = outliers


@kernel
def _movements(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n = len(y)
    steps, turns, runs, direction = 0, 0, 0, 0.0
    mean, squares = y[0], 0.0
    for t in range(1, n):
        gap, change = y[t] - mean, y[t] - y[t - 1]
        if t > 1:
            steps += abs(gap) > STEP_DEVIATIONS * np.sqrt(squares / (t - 1)) + ROUNDING
        mean, squares = mean + gap / (t + 1), squares + gap * gap * t / (t + 1)
        before, direction = direction, 1.0 if change > ROUNDING else -1.0 if change < -ROUNDING else 0.0
        turns += before * direction < 0
        runs += direction != 0 and direction != before
    out[STEP_CHANGES], out[TURNING_POINTS], out[RUNS] = steps / n, turns / n, runs
    out[LAST_EXTREME] = last_is_extreme(y)
    if n >= RECENT:
        out[TREND_AGREES] = 1.0 if trend_agreement(y) > 0 else 0.0


@allocating_kernel
def engle_statistic(y: Floats) -> float:
    """The Lagrange multiplier for ARCH at one lag, in the residuals of Meade's automatic ARIMA."""
    w, fit = filtered(y, differencing(differences_by_gph(y))), np.empty(FILTER)
    if autocovariance(w, mean_of(w), any_int(0)) <= MIN_VARIANCE:
        return np.nan
    for k in range(FILTER):
        fit[k] = np.nan
    work = workspace(len(w))
    fit_arma(w, any_int(ARCH_ARMA_ORDER), fit, work)
    for t in range(len(w)):
        w[t] = residual(work, t) * residual(work, t)
    errors, total = regress_on_lags(w, any_int(1), any_bool(True), np.empty(2))
    return (len(w) - 1) * (1 - errors / total) if total > ROUNDING * mean_of(w) * mean_of(w) else 0.0


@kernel
def _arch(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    statistic = engle_statistic(y) if len(y) >= MIN_LENGTH else np.nan
    if statistic == statistic:
        out[ARCH_EFFECT] = 1.0 if statistic > ARCH_CRITICAL_VALUE else 0.0


SOURCE = "Fildes, Madden and Tan (2007)"
FAMILIES = (
    Family(
        _moments,
        {
            "value_mean": "Mean, in the series' units",
            "value_median": "Median, in the series' units",
            "value_variance": "Sample variance, in the series' units squared",
            "skewness": "Third standardised moment",
            "kurtosis": "Fourth standardised moment, less 3",
            "variation": "Standard deviation over mean",
            "outliers": "Number of values over three standard deviations from the mean",
        },
        SOURCE,
        View.RAW,
    ),
    Family(
        _movements,
        {
            "step_changes": "Share of values over two standard deviations from the mean of those before",
            "turning_points": "Share of values above both neighbours or below both",
            "runs": "Number of maximal rising or falling stretches",
            "trend_agrees": "1 if lines through all values and through the last six slope the same way",
            "raw_last_extreme": "1 if the last value is above 0.9 of the maximum or below 1.1 of the minimum",
        },
        SOURCE,
        View.RAW,
    ),
    Family(
        _arch,
        {"arch_effect": "1 if Engle's test at one lag finds ARCH at 5% in an automatic ARIMA's residuals"},
        SOURCE,
        View.RAW,
    ),
)
NAMES = tuple(name for family in FAMILIES for name in family.features)
