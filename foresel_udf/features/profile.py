"""The cheap features that the default selector reads. All are free of units and bounded."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.features.family import Family
from foresel_udf.histories.views import View
from foresel_udf.jit import inner, kernel
from foresel_udf.kernels.literals import any_int

# Changes under this share of a history's size are rounding.
ROUNDING = 1e-6
MIN_LENGTH = 4
# A series is dormant after a cycle of zeros, within these limits, or three times its longest earlier run.
MIN_SILENCE, MAX_SILENCE = 8, 26


@inner
def _change_variance(y: Floats, lag: int) -> float:
    """The variance of changes over `lag` periods, around what the whole history's drift would give."""
    n, total, later = len(y), 0.0, y[lag:]
    drift = lag * (y[n - 1] - y[0]) / (n - 1)
    for t in range(n - lag):
        total += (later[t] - y[t] - drift) * (later[t] - y[t] - drift)
    return total / (n - lag) + ROUNDING * ROUNDING


@kernel
def _pattern(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n, zeros, run = len(y), 0, 0
    lag = int(periods[0] + 0.5)
    usual_run = MIN_SILENCE if lag < MIN_SILENCE else lag if lag < MAX_SILENCE else MAX_SILENCE
    for t in range(n):
        zeros += y[t] == 0
        if y[t] != 0 and 3 * run > usual_run:
            usual_run = 3 * run
        run = run + 1 if y[t] == 0 else 0
    out[0], out[1], out[2] = 0.0, zeros / n, (run / usual_run if run < usual_run else 1.0) ** 4
    if lag > 1 and n > lag + 2:
        within = (_change_variance(y, lag // 2) + _change_variance(y, lag - (lag + 3) // 4)) / 2
        strength = 1 - _change_variance(y, lag) / within
        out[0] = strength if strength > 0 else 0.0


@kernel
def _course(y: Floats, periods: Floats, scale: float, out: Floats) -> None:
    n = len(y)
    if n < MIN_LENGTH:
        return
    mean, drift = 0.0, (y[n - 1] - y[0]) / (n - 1)
    for t in range(n):
        mean += y[t] / n
    variance, with_time, with_last, early, late = ROUNDING * ROUNDING, 0.0, 0.0, ROUNDING, ROUNDING
    for t in range(n):
        variance += (y[t] - mean) * (y[t] - mean) / n
        with_time += (y[t] - mean) * (t - 0.5 * (n - 1)) / n
    for t in range(2, n):
        change = y[t] - y[t - 1] - drift
        with_last += change * (y[t - 1] - y[t - 2] - drift) / (n - 1)
        early, late = early + abs(change) * (n - t) / n / n, late + abs(change) * t / n / n
    correlation = with_time / np.sqrt(variance * (n * n - 1.0) / 12)
    noise, lag, recent = np.sqrt(_change_variance(y, any_int(1))), 2 + n // 10, 2 + int(np.sqrt(n))
    recent = recent if recent < n else n - 1
    far = _change_variance(y, lag)
    slope, usual = with_time * 12 / (n * n - 1.0), (y[n - 2] + y[n - 3] + y[n - 4]) / 3
    out[0], out[1] = correlation * correlation, correlation
    out[2] = np.tanh(drift * np.sqrt(n) / noise / 4)
    out[3] = np.tanh((y[n - 1] - y[n - 1 - recent]) / np.sqrt(recent) / noise / 3)
    out[4] = np.tanh((y[n - 1] - usual - 2 * drift) / noise / 2)
    out[5] = np.tanh((y[n - 1] - mean - slope * 0.5 * (n - 1)) / np.sqrt(far) / 2)
    out[6] = with_last / (noise * noise)
    out[7] = np.tanh(np.log(far / (noise * noise)) / np.log(lag) / 2)
    out[8] = np.tanh(np.log(late / early) * 2)


FAMILIES = (
    Family(
        _pattern,
        {
            "season_strength": "How much less values differ over a cycle than over part of one, 0 to 1",
            "intermittency": "The share of values that are 0",
            "dormancy": "Near 1 where the history ends in a run of zeros far longer than any before",
        },
        "Foresel",
        View.RAW,
    ),
    Family(
        _course,
        {
            "trend_strength": "The share of variance that the trend line explains",
            "time_correlation": "The correlation of the values with time",
            "drift_clarity": "The mean change over its standard error, squeezed into -1 to 1",
            "recent_drift": "The same over the latest periods",
            "last_surprise": "The last value against the three before it, squeezed likewise",
            "above_trend": "The last value against the trend line, squeezed likewise",
            "change_memory": "The autocorrelation of changes",
            "persistence": "How fast changes grow with their lag: 0 for noise, 0.46 for a random walk",
            "noise_growth": "Late changes against early ones in size, squeezed into -1 to 1",
        },
        "Foresel",
        View.SHRUNK,
    ),
)
NAMES = tuple(name for family in FAMILIES for name in family.features)
