"""Removing additive outliers (spikes) by a running median, so that they distort neither trend nor season."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.ranks import middle_of, quantile
from foresel_udf.jit import allocating_inner, allocating_kernel, inner

MIN_LENGTH = 8
# A spike stands out by this many usual changes. It is removed gradually, and wholly from twice that, so
# that the result is continuous in the data.
SPIKE = 2.5
# The usual change is the one that this share of the changes stay within.
USUAL_SHARE = 0.8
# In a shorter history, the two changes of one spike are too large a share for that.
SHORT = 15
# With more than this share of zeros, peaks are the demand itself.
MAX_ZEROS = 1 / 3
# Some exports write a tiny number for none. A value counts as 0 under this share of the greatest,
TINY = 1e-4
# not counting this many of the largest values, which may be typing errors.
SLIPS = 3
# A spike is also compared with this many changes on either side, and this many cycles.
NEIGHBOURS = 5
CYCLES = 2
# Another cycle's peak is scaled to this one's level, unless that is this many times as high.
MAX_GROWTH = 3


@inner
def _zeros(y: Floats, work: Floats) -> int:
    least, greatest, count = np.inf, 0.0, 0
    for t in range(len(y)):
        work[t] = abs(y[t])
        least, greatest = min(least, work[t]), max(greatest, work[t])
    if least > TINY * greatest:
        return 0
    limit = TINY * quantile(work, 1 - SLIPS / (len(y) - 1))
    for value in work:
        count += value <= limit
    return count


@allocating_kernel
def remove_spikes(y: Floats, periods: Floats, out: Floats) -> None:
    """`out` holds a copy of `y`. A peak that other cycles share is no spike, nor is sparse demand."""
    n = len(y)
    if n < MIN_LENGTH:
        return
    base, work = np.empty(n), np.empty(n)
    if _zeros(y, work) > MAX_ZEROS * n:
        return
    for t in range(1, n):
        work[t - 1] = abs(y[t] - y[t - 1])
    usual = quantile(work[: n - 1], USUAL_SHARE if n > SHORT else 1 - 3 / n)
    base[0] = base[1] = middle_of(y[0], y[1], y[2])
    base[n - 2] = base[n - 1] = middle_of(y[n - 3], y[n - 2], y[n - 1])
    for t in range(2, n - 2):
        # The median of five is that of the centre and the middle two of the others.
        low, high = (y[t - 2], y[t - 1]) if y[t - 2] < y[t - 1] else (y[t - 1], y[t - 2])
        lower, higher = (y[t + 1], y[t + 2]) if y[t + 1] < y[t + 2] else (y[t + 2], y[t + 1])
        base[t] = middle_of(low if low > lower else lower, high if high < higher else higher, y[t])
    for t in range(n):
        work[t] = y[t] - base[t]
    for t in range(n):
        if abs(work[t]) > SPIKE * usual:
            # The last value may as well be the start of a new level.
            out[t] -= _unusual_part(y, base, work, t, periods, usual) * (0.5 if t == n - 1 else 1.0)


@allocating_inner
def _unusual_part(y: Floats, base: Floats, excesses: Floats, t: int, periods: Floats, usual: float) -> float:
    """How much of `excesses[t]` to remove: none that other cycles share, or under SPIKE usual changes."""
    n, excess, work, count = len(y), excesses[t], np.empty(2 * NEIGHBOURS), 0
    for near in range(t - NEIGHBOURS, t + NEIGHBOURS + 2):
        if 0 < near < n and near != t and near != t + 1:
            work[count] = abs(y[near] - y[near - 1])
            count += 1
    local = quantile(work[:count], 0.5)
    for period in periods:
        count = 0
        for cycle in range(-CYCLES, CYCLES + 1):
            other = t + int(np.floor(cycle * period + 0.5))
            if other != t and 0 <= other < n:
                work[count] = excesses[other] * (
                    base[t] / base[other] if 0 < base[t] < MAX_GROWTH * base[other] else 1.0
                )
                count += 1
        if count:
            shared = quantile(work[:count], 0.5)
            excess -= middle_of(0.0, shared, excess)
            local = abs(shared) / SPIKE if abs(shared) / SPIKE > local else local
    removed = middle_of(0.0, 2 * (abs(excess) - SPIKE * (usual if usual > local else local)), abs(excess))
    return removed if excess > 0 else -removed
