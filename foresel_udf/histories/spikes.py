"""Taking spikes and a lasting shift out of a history, so that they pass for neither trend nor season."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import inner, kernel
from foresel_udf.literals import any_int

MIN_LENGTH = 8
# A spike stands out by this many times the change that four periods in five stay within. It is
# removed gradually, and wholly from twice that, so that the result is continuous in the data.
SPIKE = 2.5
USUAL_SHARE = 0.8
NEIGHBOURS = 5
CYCLES = 2
# The same for a shift of level, and the most that a positive history is rescaled to close one.
SHIFT = 3.5
MAX_RATIO = 5.0
ROUNDING = 1e-9


@inner
def _middle(a: float, b: float, c: float) -> float:
    low, high = (a, b) if a < b else (b, a)
    return low if c < low else high if c > high else c


@kernel
def remove_spikes(y: Floats, periods: Floats, out: Floats) -> None:
    """`out` holds a copy of `y`. A peak that other cycles share is no spike, nor is sparse demand."""
    n = len(y)
    if n < MIN_LENGTH:
        return
    base, work, zeros = np.empty(n), np.empty(n), 0
    for t in range(1, n):
        work[t - 1] = abs(y[t] - y[t - 1])
        zeros += y[t] == 0
    # A spike makes two large changes, which in a short history are more than a fifth.
    usual = quantile(work[: n - 1], USUAL_SHARE if n > 15 else 1 - 3 / n)
    if 3 * zeros > n:
        return
    base[0] = base[1] = _middle(y[0], y[1], y[2])
    base[n - 2] = base[n - 1] = _middle(y[n - 3], y[n - 2], y[n - 1])
    for t in range(2, n - 2):
        # The median of five is that of the centre and the middle two of the others.
        low, high = (y[t - 2], y[t - 1]) if y[t - 2] < y[t - 1] else (y[t - 1], y[t - 2])
        lower, higher = (y[t + 1], y[t + 2]) if y[t + 1] < y[t + 2] else (y[t + 2], y[t + 1])
        base[t] = _middle(low if low > lower else lower, high if high < higher else higher, y[t])
    for t in range(n):
        work[t] = y[t] - base[t]
    for t in range(n):
        if abs(work[t]) > SPIKE * usual:
            # The last value may as well be the start of a new level.
            out[t] -= _unusual_part(y, base, work, t, periods, usual, SPIKE) * (0.5 if t == n - 1 else 1.0)
    if usual > ROUNDING:
        _close_shift(out, base, work, periods, usual)


@inner
def _unusual_part(
    y: Floats, base: Floats, excesses: Floats, t: int, periods: Floats, usual: float, limit: float
) -> float:
    """How much of `excesses[t]` to remove: none that other cycles share, or under `limit` changes."""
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
                    base[t] / base[other] if 0 < base[t] < 3 * base[other] else 1.0
                )
                count += 1
        if count:
            shared = quantile(work[:count], 0.5)
            excess -= _middle(0.0, shared, excess)
            local = abs(shared) / SPIKE if abs(shared) / SPIKE > local else local
    removed = _middle(0.0, 2 * (abs(excess) - limit * (usual if usual > local else local)), abs(excess))
    return removed if excess > 0 else -removed


@inner
def _close_shift(y: Floats, base: Floats, changes: Floats, periods: Floats, usual: float) -> None:
    """Move what precedes the largest jump up to what follows it, if the history has stayed there."""
    n, at, lowest = len(y), any_int(0), y[0]
    changes[0] = 0.0
    for t in range(1, n):
        changes[t], lowest = y[t] - y[t - 1], y[t] if y[t] < lowest else lowest
    for t in range(3, n - 2):
        lasting = abs(base[n - 1] - base[t + 1]) < 0.5 * abs(base[t + 1] - base[t - 2])
        if lasting and abs(changes[t]) > abs(changes[at]) * (1 + 1e-9):
            at = t
    for t in range(1, at - 1):
        # The jump only undoes an earlier one.
        if (base[t + 1] - base[t - 1]) * changes[at] < -0.5 * changes[at] * changes[at]:
            return
    if abs(changes[at]) > SHIFT * usual:
        changes[at] = _middle(0.0, changes[at], base[at + 1] - base[at - 2])
        jump = _unusual_part(y, base, changes, at, periods, usual, SHIFT)
        ratio = 1 + jump / y[at - 1]
        for t in range(at if lowest < 0 or 1 / MAX_RATIO < ratio < MAX_RATIO else 0):
            y[t] = y[t] + jump if lowest < 0 else y[t] * ratio
