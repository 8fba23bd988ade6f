"""Meade's (2000) 25 summary statistics, of the seasonally adjusted history."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.features.family import Family
from foresel_udf.features.shapes import RECENT, ROUNDING, last_is_extreme, trend_agreement
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.kernels.literals import any_bool, any_int
from foresel_udf.methods.filters import autocovariance, differencing, filtered, mean_of
from foresel_udf.methods.least_squares import regress_on_lags
from foresel_udf.methods.method import MIN_VARIANCE
from foresel_udf.methods.trends import fit_line

# Positions in `out`, in the order of each family's features at the end of this file.
LENGTH, OUTLIER_PERCENT, LAST_EXTREME, LAST_RUN, TREND_REVERSED = range(5)
R_SQUARED, VARIANCE_RATIO, LINE_VARIATION, TREND_SIGNIFICANT = range(4)
# An outlier lies over this many interquartile ranges outside the quartiles.
FENCE = 1.5
# Autocorrelations are of this many forms: the series, and its first and second differences.
FORMS = 3
# They are taken at lags up to this.
LAGS = 3
# The autoregressions have one lag for this many values,
VALUES_PER_LAG = 4
# up to this many lags.
MAX_REGRESSION_LAGS = 20
# A trend is significant at this confidence.
CONFIDENCE = 0.95


@allocating_kernel
def _events(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n = len(y)
    out[LENGTH] = n
    if n < 2:
        return
    out[LAST_EXTREME] = last_is_extreme(y)
    changes = filtered(y, differencing(any_int(1)))
    if n >= RECENT:
        rises, falls = 0, 0
        for t in range(n - RECENT, n - 1):
            rises, falls = rises + (changes[t] > ROUNDING), falls + (changes[t] < -ROUNDING)
        out[LAST_RUN] = 1.0 if rises == RECENT - 1 or falls == RECENT - 1 else 0.0
        out[TREND_REVERSED] = 1.0 if trend_agreement(y) < 0 else 0.0
    low, high = quantile(changes, 0.25), quantile(changes, 0.75)
    reach, beyond = FENCE * (high - low) + ROUNDING, 0
    for t in range(n - 1):
        beyond += changes[t] < low - reach or changes[t] > high + reach
    out[OUTLIER_PERCENT] = 100 * beyond / (n - 1)


@allocating_kernel
def _correlations(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    least, calmest = np.inf, 0
    for d in range(FORMS):
        w = filtered(y, differencing(d))
        if len(w) < 2:
            return
        mean = mean_of(w)
        variance = autocovariance(w, mean, any_int(0))
        for lag in range(1, LAGS + 1):
            if lag < len(w) and variance > MIN_VARIANCE:
                out[d * LAGS + lag - 1] = abs(autocovariance(w, mean, lag)) / variance
        variance *= len(w) / (len(w) - 1)
        if variance < least * (1 - ROUNDING) - MIN_VARIANCE:
            least, calmest = variance, d
    for d in range(FORMS):
        out[FORMS * LAGS + d] = 1.0 if d == calmest else 0.0


@inner
def _score(errors: float, total: float, n: int, regressors: int, out: Floats) -> None:
    """A regression's adjusted R squared and variance ratio, from its sums of squares."""
    if total > n * MIN_VARIANCE and n > regressors + 1:
        out[R_SQUARED] = 1 - errors / (n - regressors - 1) / (total / (n - 1))
        if total - errors > ROUNDING * total:
            out[VARIANCE_RATIO] = errors / (n - 1) / ((total - errors) / regressors)


@kernel
def confidence_in_slope(r_squared: float, freedom: int) -> float:
    """One less the two-sided p-value of Student's t, by its finite series in R squared."""
    odd, rest = freedom % 2, 1 - r_squared
    term, total = np.sqrt(rest) if odd else 1.0, 0.0
    for k in range(odd + 2, freedom + 1, 2):
        total += term
        term *= rest * (k - 1) / k
        if term < MIN_VARIANCE:
            break
    sine = np.sqrt(r_squared)
    return (np.arcsin(sine) + sine * total) * 2 / np.pi if odd else sine * total


@kernel
def _line(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n = len(y)
    if n < 3:
        return
    mean, slope = fit_line(y, 0.0)
    errors, explained = 0.0, slope * slope * n * (n * n - 1.0) / 12
    for t in range(n):
        error = y[t] - mean - slope * (t - 0.5 * (n - 1))
        errors += error * error
    total = errors + explained
    _score(errors, total, n, any_int(1), out)
    if abs(mean) > ROUNDING:
        out[LINE_VARIATION] = np.sqrt(errors / (n - 2)) / mean
    sloped = total > n * MIN_VARIANCE and confidence_in_slope(explained / total, n - 2) > CONFIDENCE
    out[TREND_SIGNIFICANT] = 1.0 if sloped else 0.0


@allocating_kernel
def _autoregressions(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    for d in range(2):
        w = filtered(y, differencing(d))
        lags = len(w) // VALUES_PER_LAG
        lags = lags if lags < MAX_REGRESSION_LAGS else MAX_REGRESSION_LAGS
        if lags > 0:
            errors, total = regress_on_lags(w, lags, any_bool(True), np.empty(lags + 1))
            _score(errors, total, len(w) - lags, lags, out[2 * d :])


SOURCE = "Meade (2000)"
_FORMS = {"": "the series", "diff_": "first differences", "diff2_": "second differences"}
_RATIO = "Error variance over explained variance in the regression"
FAMILIES = (
    Family(
        _events,
        {
            "length": "Periods in the history that the methods see",
            "outlier_percent": "Percentage of changes over 1.5 interquartile ranges outside the quartiles",
            "last_extreme": "1 if the last value is above 0.9 of the maximum or below 1.1 of the minimum",
            "last_run": "1 if the last six values only rise or only fall",
            "trend_reversed": "1 if lines through all values and through the last six slope opposite ways",
        },
        SOURCE,
    ),
    Family(
        _correlations,
        {
            f"{prefix}acf_{lag}": f"Absolute autocorrelation of {form} at lag {lag}"
            for prefix, form in _FORMS.items()
            for lag in range(1, LAGS + 1)
        }
        | {
            f"{prefix}varies_least": f"1 if the least variance, over 0 to 2 differences, is that of {form}"
            for prefix, form in _FORMS.items()
        },
        SOURCE,
    ),
    Family(
        _line,
        {
            "line_r2": "Adjusted R squared of the regression on time",
            "line_variance_ratio": f"{_RATIO} on time",
            "line_variation": "Standard error of the regression on time, over the series' mean",
            "trend_significant": "1 if the slope on time differs from 0 by a two-sided t test at 5%",
        },
        SOURCE,
    ),
    Family(
        _autoregressions,
        {
            "ar_r2": "Adjusted R squared of the regression on min(20, length / 4) lags",
            "ar_variance_ratio": f"{_RATIO} on lags",
            "diff_ar_r2": "Adjusted R squared of the regression of first differences on their lags",
            "diff_ar_variance_ratio": f"{_RATIO} of first differences on their lags",
        },
        SOURCE,
    ),
)
NAMES = tuple(name for family in FAMILIES for name in family.features)
