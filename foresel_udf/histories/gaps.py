"""Filling the gaps of a history: linear interpolation, plus the seasonal shape of nearby cycles."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import inner, kernel

# The seasonal shape is averaged over this many cycles on either side of a gap.
NEARBY_CYCLES = 8
# Without one, a gap follows a parabola through its two sides, if it has this many values on each,
LEAST_SIDE = 4
# and as far as their curvature passes this many standard errors.
CLEAR = 3.0


@kernel
def bridge(y: Floats, periods: Floats, out: Floats) -> None:
    """Copy `y`, which starts and ends with a value, to `out` with every NaN filled in."""
    before, lowest = 0, np.inf
    for t in range(len(y)):
        lowest = y[t] if y[t] < lowest else lowest
    for after in range(len(y)):
        if y[after] != y[after]:
            continue
        out[after] = y[after]
        curvature = _curvature(y, before, after) if after - before > LEAST_SIDE else 0.0
        for t in range(before + 1, after):
            bend = np.nan
            for season in range(len(periods) - 1, -1, -1):
                # A longer season matters only to a gap that outlasts the shortest.
                if bend != bend and periods[season] > 0 and (season == 0 or after - before > periods[0]):
                    bend = _bend(y, t, before, after, _aligned(periods[season], periods[0]))
            share = (t - before) / (after - before)
            bend = bend if bend == bend else curvature * (t - before) * (t - after)
            value = y[before] + share * (y[after] - y[before]) + bend
            out[t] = lowest if lowest >= 0 and value <= 0 else value
        before = after


@inner
def _curvature(y: Floats, before: int, after: int) -> float:
    """The square term of a parabola through as many values on both sides as the gap is long, or 0.

    The values are taken in pairs at one distance from the middle, which cancels the parabola's slope.
    """
    count, xs, ys, xx, xy, yy = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(min(after - before, before + 1, len(y) - after)):
        x, pair = (0.5 * (after - before) + k) ** 2, 0.5 * (y[before - k] + y[after + k])
        if pair == pair:
            count, xs, ys = count + 1, xs + x, ys + pair
            xx, xy, yy = xx + x * x, xy + x * pair, yy + pair * pair
    if count < LEAST_SIDE:
        return 0.0
    xx, xy, yy = xx - xs * xs / count, xy - xs * ys / count, yy - ys * ys / count
    chance = CLEAR * CLEAR * max(yy * xx - xy * xy, 0.0) / (count - 2)
    return xy / xx * (1 - chance / (xy * xy)) if xy * xy > chance else 0.0


@inner
def _aligned(period: float, shortest: float) -> int:
    """The nearest whole number of the shortest season, such as 364 days, which keeps both seasons."""
    return int(int(period / shortest + 0.5) * shortest + 0.5)


@inner
def _bend(y: Floats, t: int, before: int, after: int, lag: int) -> float:
    """How far other cycles lie from their own line at this place in the gap. NaN if none can say."""
    share, total, weight = (t - before) / (after - before), 0.0, 0.0
    for cycle in range(-NEARBY_CYCLES, NEARBY_CYCLES + 1):
        shift = cycle * lag
        if shift != 0 and before + shift >= 0 and after + shift < len(y):
            left, right = y[before + shift], y[after + shift]
            here = y[t + shift] - left - share * (right - left)
            if here == here:
                total, weight = total + here / abs(cycle), weight + 1 / abs(cycle)
    if weight > 0:
        return total / weight
    # No one cycle spans a gap this long, so each of the three places takes the nearest that has a value.
    left, right = _nearest(y, before, lag), _nearest(y, after, lag)
    left, right = left if left == left else y[before], right if right == right else y[after]
    return _nearest(y, t, lag) - left - share * (right - left)


@inner
def _nearest(y: Floats, t: int, lag: int) -> float:
    for distance in range(lag, len(y), lag):
        for other in range(t - distance, t + distance + 1, 2 * distance):
            if 0 <= other < len(y) and y[other] == y[other]:
                return y[other]
    return np.nan
