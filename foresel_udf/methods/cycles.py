"""Methods for long, strongly seasonal histories such as hourly load, which read earlier cycles directly."""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.kernels.literals import any_int
from foresel_udf.methods.least_squares import solve

# What `lag_regression` explains: the values, their changes over one step, or over one cycle.
VALUES, STEP_CHANGES, CYCLE_CHANGES = range(3)
# How many cycles `usual_cycle` averages: enough to calm noise, and few enough to follow a trend.
USUAL_CYCLES = 3


class CycleMeanSettings(NamedTuple):
    discount: float  # a cycle's weight, relative to that of the next one


class LagSettings(NamedTuple):
    near_lags: int = 3  # the first lags, which are always offered
    cycles: int = 3  # lags are also offered around this many whole cycles of each season
    explains: int = VALUES  # or STEP_CHANGES or CYCLE_CHANGES
    ridge: float = 0  # the penalty on each weight, as a number of values that speak for 0
    window: int = 1500  # only this many of the latest values are fitted


# Their positions in `settings`.
DISCOUNT = 0
NEAR_LAGS, CYCLES, EXPLAINS, RIDGE, WINDOW = range(5)
# `cycle_mean` stops here, since the discount leaves older cycles next to no weight.
MAX_CYCLES = 8
# Bounds the cost of the normal equations.
MAX_LAGS = 64
# Longer than any history.
NO_LAG = 2**62
# A lag is taken only while this many values remain to fit each weight on.
VALUES_PER_LAG = 4
# A lag whose variance is under this is all rounding, and gets no weight.
ROUNDING = 1e-11


@kernel
def cycle_mean(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The discounted mean of the same phase in earlier cycles of the longest season."""
    n, period = len(y), periods[0]
    for other in periods:
        period = other if period < other <= n else period
    if period < 2 or period > n:
        return False
    for step in range(len(forecast)):
        total, weights, weight = 0.0, 0.0, 1.0
        first = int((step + 0.5) / period) + 1
        for cycle in range(first, first + MAX_CYCLES):
            # A whole number of the shortest season back, so that a Monday is taken from a Monday.
            source = n + step - int(int(cycle * period / periods[0] + 0.5) * periods[0] + 0.5)
            if 0 <= source < n:
                total, weights = total + weight * y[source], weights + weight
                weight *= settings[DISCOUNT]
        forecast[step] = total / weights if weights else y[n - 1]
    return True


@kernel
def usual_cycle(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The mean of the same phase in the latest cycles of the shortest season, or of the latest values."""
    n = len(y)
    period = periods[0] if 2 <= periods[0] <= n else 1.0
    for step in range(len(forecast)):
        total, count, first = 0.0, 0, int((step + 0.5) / period) + 1
        for cycle in range(first, first + USUAL_CYCLES):
            source = n + step - int(cycle * period + 0.5)
            if 0 <= source < n:
                total, count = total + y[source], count + 1
        forecast[step] = total / count
    return True


@inner
def _choose_lags(n: int, periods: Floats, settings: Floats, lags: Ints) -> int:
    """Fill `lags` with the nearest ones and those around whole cycles, up to `n / 2`. Returns how many."""
    count, lag = 0, any_int(0)
    while count < MAX_LAGS:
        lag = _next_lag(lag, periods, settings)
        if lag > n // 2 or VALUES_PER_LAG * (count + 1) > n - lag:
            break
        lags[count] = lag
        count += 1
    return count


@inner
def _next_lag(after: int, periods: Floats, settings: Floats) -> int:
    """A near lag, a whole cycle or the lag beyond it, or the lag before the first cycle."""
    least = after + 1 if after < settings[NEAR_LAGS] else NO_LAG
    for period in periods:
        for cycle in range(1, int(settings[CYCLES]) + 1 if period > 0 else 0):
            whole = int(cycle * period + 0.5)
            for lag in range(whole - (cycle == 1), whole + 2):
                if after < lag < least and int(lag / period + 0.5) == cycle:
                    least = lag
    return least


@inner
def _products(w: Floats, start: int, lags: Ints, sums: Floats) -> None:
    """For each two `lags`, the sum of the products of `w` that far back, from `start` on. Lags must rise.

    Where both follow on from the lags before them, the sum is that of those but for a term at each end.
    """
    n = len(w)
    for i in range(len(lags)):
        for j in range(i + 1):
            one, other = lags[i], lags[j]
            if j and one == lags[i - 1] + 1 and other == lags[j - 1] + 1:
                total = sums[i - 1, j - 1] + w[start - one] * w[start - other] - w[n - one] * w[n - other]
            else:
                total, left, right = 0.0, w[start - one :], w[start - other :]
                for t in range(n - start):
                    total += left[t] * right[t]
            sums[i, j] = total


@allocating_kernel
def lag_regression(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """A ridge autoregression of the history, or of its changes over one step or one cycle."""
    explains = settings[EXPLAINS]
    gap = 0 if explains == VALUES else 1 if explains == STEP_CHANGES else int(periods[0] + 0.5)
    n, horizon = len(y) - gap, len(forecast)
    n = n if n < settings[WINDOW] else int(settings[WINDOW])
    lags = np.zeros(MAX_LAGS + 1, np.int64)  # the first is 0, for the value that is explained
    count = _choose_lags(n, periods, settings, lags[1:])
    if count == 0 or (gap == 0 and explains != VALUES):
        return False
    w, matrix, weights, mean = np.empty(n + horizon), np.empty(count * count), np.empty(count), 0.0
    for t in range(n):
        w[t] = y[len(y) - n + t] - (y[len(y) - n + t - gap] if gap else 0.0)
        mean += w[t] / n
    for t in range(n):
        w[t] -= mean
    start, sums = lags[count], np.empty((count + 1, count + 1))
    _products(w[:n], start, lags[: count + 1], sums)
    for i in range(count):
        weights[i] = sums[i + 1, 0]
        for j in range(i):
            matrix[i * count + j] = sums[i + 1, j + 1]
        matrix[i * count + i] = sums[i + 1, i + 1] * (1 + settings[RIDGE] / (n - start)) + n * ROUNDING
    solve(matrix, count, weights)
    for step in range(horizon):
        value = 0.0
        for i in range(count):
            value += weights[i] * w[n + step - lags[i + 1]]
        w[n + step] = value
        earlier = 0.0 if gap == 0 else forecast[step - gap] if step >= gap else y[len(y) + step - gap]
        forecast[step] = value + mean + earlier
    return True
