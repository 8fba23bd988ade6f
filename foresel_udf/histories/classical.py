"""Classical seasonal adjustment: ratio to a centred moving average, where a test finds a season.

Follows the decomposition that the M competitions used. It is additive for a history with a value
that is not positive, removes several periods in turn, and takes periods that are not whole.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.cutting import Histories
from foresel_udf.jit import allocating_inner, allocating_kernel, inner, kernel
from foresel_udf.kernels.literals import any_bool, any_int

# The seasonal autocorrelation must exceed this many of Bartlett's standard errors: a test at 90%.
CRITICAL_VALUE = 1.645
# A smooth season inflates those errors so much that four clean cycles fail the test. So it also counts
# if the autocorrelation swings from below minus this at half a cycle to above it at a whole one.
SWING = 0.4


def adjust_classically(histories: Histories, horizon: int, when: str) -> tuple[Floats, Floats, Floats]:
    """Adjusted values, and the factor and shift (history by step) that put the season back."""
    values = histories.values.copy()
    factor, shift = np.ones((len(histories), horizon)), np.zeros((len(histories), horizon))
    if when != "never" and histories.periods.any():
        _adjust(values, histories.offsets, histories.lead, histories.periods, when == "auto", factor, shift)
    return values, factor, shift


@inner
def phase(time: int, period: float, bins: int) -> int:
    """Which of `bins` parts of the cycle holds `time`, counted from the period after the history."""
    cycles = (time + 0.5) / period
    return int((cycles - np.floor(cycles)) * bins)


@inner
def moving_average(y: Floats, width: int, trend: Floats) -> None:
    """The centred average over `width` periods, written to all but `width // 2` places at each end."""
    half = width // 2
    total = 0.0
    for t in range(2 * half):
        total += y[t]
    for t in range(half, len(y) - half):
        total += y[t + half]
        ends = 0.5 * (y[t - half] + y[t + half]) if width % 2 == 0 else 0.0
        trend[t] = (total - ends) / width
        total -= y[t - half]


@inner
def lagged_products(y: Floats, mean: float, lag: int) -> float:
    """The autocovariance times the length."""
    total, later = 0.0, y[lag:]
    for t in range(len(later)):
        total += (y[t] - mean) * (later[t] - mean)
    return total


@kernel
def has_season(y: Floats, lag: int) -> bool:
    n = len(y)
    mean = 0.0
    for t in range(n):
        mean += y[t] / n
    variance = lagged_products(y, mean, any_int(0))
    correlation = lagged_products(y, mean, lag) / variance
    if correlation > SWING and lagged_products(y, mean, lag // 2) / variance < -SWING:
        return True
    # The standard error only grows with each shorter lag, so most histories fail before the last.
    bartlett, shorter = 1.0, any_int(1)
    while correlation > CRITICAL_VALUE * np.sqrt(bartlett / n):
        if shorter >= lag:
            return True
        other = lagged_products(y, mean, shorter) / variance
        bartlett, shorter = bartlett + 2 * other * other, shorter + 1
    return False


@allocating_inner
def find_indices(y: Floats, period: float, positive: bool, cycles: int, index: Floats) -> None:
    """Fill `index` from the first `cycles` cycles: ratios with a mean of 1, or else differences."""
    n, bins = len(y), len(index)
    trend, count = np.empty(n), np.empty(bins)
    for k in range(bins):
        index[k], count[k] = 0.0, 0.0
    moving_average(y, bins, trend)
    for t in range(bins // 2, n - bins // 2):
        k = phase(t - n, period, bins)
        if count[k] < cycles:
            index[k] += y[t] / trend[t] if positive else y[t] - trend[t]
            count[k] += 1
    mean = 0.0
    for k in range(bins):
        index[k] = index[k] / count[k] if count[k] > 0 else 1.0 * positive
        mean += index[k] / bins
    for k in range(bins):
        index[k] = index[k] / mean if positive else index[k] - mean


@allocating_kernel
def _adjust(
    values: Floats, offsets: Ints, lead: Ints, periods: Floats, test: bool, factor: Floats, shift: Floats
) -> None:
    for case in range(len(lead)):
        y = values[offsets[case] : offsets[case + 1]]
        n = len(y)
        positive = any_bool(True)
        for t in range(n):
            positive = positive and y[t] > 0
        for period in periods[case]:
            bins = int(period + 0.5)
            if bins < 2 or n < 2 * bins or (test and not has_season(y, bins)):
                continue
            index = np.empty(bins)
            find_indices(y, period, positive, n, index)
            for t in range(n):
                k = phase(t - n, period, bins)
                y[t] = y[t] / index[k] if positive else y[t] - index[k]
            for step in range(factor.shape[1]):
                k = phase(lead[case] + step, period, bins)
                if positive:
                    factor[case, step] *= index[k]
                else:
                    shift[case, step] += index[k]
