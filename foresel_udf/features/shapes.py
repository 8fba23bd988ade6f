"""Tests of a series' shape that Meade (2000) defines and Fildes, Madden and Tan (2007) borrow."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import inner
from foresel_udf.methods.trends import fit_line

# How many of the latest values count as recent.
RECENT = 6
# The last value is extreme above this multiple of the earlier maximum,
NEAR_HIGHEST = 0.9
# or below this multiple of the earlier minimum.
NEAR_LOWEST = 1.1
# Differences below this share of a history's size are rounding, and must not decide a tie.
ROUNDING = 1e-9


@inner
def trend_agreement(y: Floats) -> float:
    """1 if the whole and the recent line slope the same way, -1 if opposite ways, 0 if one is flat."""
    if len(y) < RECENT:
        return np.nan
    basic, recent = fit_line(y, 0.0)[1], fit_line(y[len(y) - RECENT :], 0.0)[1]
    if abs(basic) * len(y) < ROUNDING or abs(recent) * RECENT < ROUNDING:
        return 0.0
    return 1.0 if basic * recent > 0 else -1.0


@inner
def last_is_extreme(y: Floats) -> float:
    """1 if the last value is above 0.9 of the earlier maximum or below 1.1 of the earlier minimum."""
    if len(y) < 2:
        return np.nan
    lowest, highest, last = y[0], y[0], y[len(y) - 1]
    for t in range(len(y) - 1):
        lowest = y[t] if y[t] < lowest else lowest
        highest = y[t] if y[t] > highest else highest
    return 1.0 if last > NEAR_HIGHEST * highest + ROUNDING or last < NEAR_LOWEST * lowest - ROUNDING else 0.0
