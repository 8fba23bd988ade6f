"""Methods for long, strongly seasonal histories such as hourly load, which read earlier cycles directly."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.jit import inner, kernel
from foresel_udf.methods.least_squares import solve

# Positions in the settings of `lag_regression`.
NEAR_LAGS, CYCLES, DIFFERENCED, RIDGE, WINDOW = range(5)
MAX_CYCLES = 8
MAX_LAGS = 64
# A lag whose variance is under this is all rounding, and gets no weight.
ROUNDING = 1e-11


@kernel
def cycle_mean(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The mean of the same phase in earlier cycles of the longest season, discounted by `settings[0]`."""
    n, period = len(y), periods[0]
    for other in periods:
        period = other if period < other <= n else period
    if period < 2 or period > n:
        return False
    for step in range(len(forecast)):
        total, weights, weight = 0.0, 0.0, 1.0
        first = int((step + 0.5) / period) + 1
        for cycle in range(first, first + MAX_CYCLES):
            source = n + step - int(cycle * period + 0.5)
            if 0 <= source < n:
                total, weights, weight = total + weight * y[source], weights + weight, weight * settings[0]
        forecast[step] = total / weights
    return True


@inner
def _choose_lags(n: int, periods: Floats, settings: Floats, lags: Ints) -> int:
    """The first few, and those around whole cycles, as far as half the history."""
    count = 0
    for lag in range(1, n // 2 + 1):
        wanted = lag <= settings[NEAR_LAGS]
        for period in periods:
            cycle = int(lag / period + 0.5) if period > 0 else 0
            distance = lag - int(cycle * period + 0.5)
            wanted = (
                wanted
                or (1 <= cycle <= settings[CYCLES] and 0 <= distance <= 1)
                or (cycle == 1 and distance == -1)
            )
        if wanted and count < MAX_LAGS and 4 * (count + 1) <= n - lag:
            lags[count] = lag
            count += 1
    return count


@kernel
def lag_regression(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """A ridge autoregression of the history, or of its changes over one step (1) or one cycle (2)."""
    gap = int(periods[0] + 0.5) if settings[DIFFERENCED] == 2 else int(settings[DIFFERENCED])
    n, horizon = len(y) - gap, len(forecast)
    n = n if n < settings[WINDOW] else int(settings[WINDOW])
    lags = np.empty(MAX_LAGS, np.int64)
    count = _choose_lags(n, periods, settings, lags)
    if count == 0 or (gap == 0 and settings[DIFFERENCED]):
        return False
    w, matrix, weights, mean = np.empty(n + horizon), np.empty(count * count), np.empty(count), 0.0
    for t in range(n):
        w[t] = y[len(y) - n + t] - (y[len(y) - n + t - gap] if gap else 0.0)
        mean += w[t] / n
    for t in range(n):
        w[t] -= mean
    start = lags[count - 1]
    for i in range(count):
        for j in range(-1, i + 1):
            total, left, right = 0.0, w[start - lags[i] :], w[start - (lags[j] if j >= 0 else 0) :]
            for t in range(n - start):
                total += left[t] * right[t]
            if j < 0:
                weights[i] = total
            else:
                matrix[i * count + j] = total * (1 + settings[RIDGE] / (n - start) if i == j else 1.0)
        matrix[i * count + i] += n * ROUNDING
    solve(matrix, count, weights)
    for step in range(horizon):
        value = 0.0
        for i in range(count):
            value += weights[i] * w[n + step - lags[i]]
        w[n + step] = value
        earlier = 0.0 if gap == 0 else forecast[step - gap] if step >= gap else y[len(y) + step - gap]
        forecast[step] = value + mean + earlier
    return True
