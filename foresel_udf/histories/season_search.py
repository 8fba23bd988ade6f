"""Finding the season of a history whose calendar does not tell it.

A cycle shows as a dip in the variance of differences over a lag, against the mean at shorter lags:
the YIN estimator of de Cheveigné and Kawahara (2002), with the drift removed.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.jit import allocating_kernel

# The longest season that is tried: a year of days, and a little more.
MAX_PERIOD = 400
# With fewer cycles, one chance repeat would pass for a season.
MIN_CYCLES = 3
# A random walk's differences over a lag overlap, so for each such many periods of lag they count as fewer.
OVERLAP_LAG = 8
# A dip must be this many standard errors deep, since many lags are tried.
STANDARD_ERRORS = 4.0
# One this deep counts however short the history.
CLEAR_DEPTH = 0.85
# Multiples of a period dip as well, so the shortest lag with this share of the deepest dip is taken.
NEARLY_AS_DEEP = 0.8


@allocating_kernel
def seek_periods(values: Floats, offsets: Ints, periods: Floats) -> None:
    """Set the first period of each history that shows one."""
    depth = np.empty(MAX_PERIOD + 2)
    for case in range(len(periods)):
        y = values[offsets[case] : offsets[case + 1]]
        n = len(y)
        longest = n // MIN_CYCLES if n // MIN_CYCLES < MAX_PERIOD else MAX_PERIOD
        shorter, deepest, deepest_lag = 1e-18, 0.0, 0
        for lag in range(1, longest + 2 if longest > 1 else 0):
            total, squares, later = 0.0, 0.0, y[lag:]
            for t in range(n - lag):
                total += later[t] - y[t]
                squares += (later[t] - y[t]) * (later[t] - y[t])
            variance = (squares - total * total / (n - lag)) / (n - lag - 1) + 1e-12
            depth[lag] = 1 - variance * (lag - 1) / shorter if lag > 1 else 0.0
            shorter += variance
            needed = STANDARD_ERRORS * np.sqrt((1 + lag / OVERLAP_LAG) / (n - lag))
            if lag <= longest and depth[lag] > deepest and (depth[lag] > needed or depth[lag] > CLEAR_DEPTH):
                deepest, deepest_lag = depth[lag], lag
        for lag in range(deepest_lag, 1, -1):
            if depth[lag] >= NEARLY_AS_DEEP * deepest and depth[lag - 1] < depth[lag] >= depth[lag + 1]:
                periods[case, 0] = lag
