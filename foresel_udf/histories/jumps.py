"""Abrupt changes of level that neither noise nor a season explains."""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.histories.levels import (
    LIVE,
    MEDIAN_TO_DEVIATION,
    MIN_CHANGES,
    ROUNDING,
    Levels,
    deviation,
    is_live,
)
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_inner, inner
from foresel_udf.kernels.literals import any_int

# A jump is at least this many standard deviations. It is repaired in part, and wholly from the second
# number on, so that a forecast does not leap when a value crosses the threshold.
JUMP = 5.0
CLEAR_JUMP = 7.0
# In noisy histories, means over windows of these widths are compared too.
WINDOWS = (3, 9)
# A history must hold this many such windows to show how they usually differ.
MIN_WINDOWS = 7
# A window's mean replaces the single value as a level if that leaves at most this share of the noise.
WINDOW_GAIN = 0.75
# A single change is also compared with this many on either side, so that a steep ramp has no jumps.
NEIGHBOURS = 4
# A change is part of a ramp if, with the two on either side, it adds up to this many times itself.
RAMP = 2.4
CLEAR_RAMP = 1.9  # and clearly none under this
# Of a jump between windows, the periods next to it must show this share.
ABRUPT = 0.5
CLEARLY_ABRUPT = 0.7
# Three changes in four stay within this many standard deviations.
UPPER_QUARTILE = 1.15
# No noise counts as less than this share of the level. In a very smooth series a smaller jump is more
# often a season that has moved, and repairing it would spoil a nearly exact forecast.
MIN_NOISE = 0.01
# A run of zeros is a break if its chance is under this, in a history with at most this share of other zeros.
RUN_CHANCE = 3e-4
MAX_ZERO_SHARE = 0.5
# It recurs if a cycle away this share of the same stretch is 0.
RECURRING_ZEROS = 0.7
# A jump recurs if, within this share of the cycle, the next cycle has one of this share of its size.
DRIFTING_PHASE = 0.04
SIMILAR_SIZE = 0.6


class Jumps(NamedTuple):
    """Arrays over the periods of a `Levels`."""

    scores: Floats  # in standard deviations; 0 where there is no jump into the period
    sizes: Floats  # on the scale of `Levels.scaled`
    noise: float  # the standard deviation of a change
    drift: float  # the usual change
    window: int  # how many periods make the best estimate of a level


@allocating_inner
def jumps_of(levels: Levels, periods: Floats) -> Jumps:
    n = len(levels.times)
    scores, sizes, work = np.zeros(n), np.zeros(n), np.empty(n)
    drift, noise = _single_jumps(levels, scores, sizes, work)
    window = any_int(1)
    for width in WINDOWS:
        if n >= MIN_WINDOWS * width and _window_jumps(levels, width, noise, scores, sizes, work):
            window = width
    if levels.offset > 0:
        _runs_of_zeros(levels, periods, scores, sizes)
    _forget_seasonal(levels, periods, window, scores, sizes)
    return Jumps(scores, sizes, noise, drift, window)


@inner
def _at_most(score: float, share: float) -> float:
    """The score, capped so that at most `share` of the jump is repaired."""
    most = JUMP + share * (CLEAR_JUMP - JUMP)
    return score if score < most else most


@inner
def _single_jumps(levels: Levels, scores: Floats, sizes: Floats, work: Floats) -> tuple[float, float]:
    """Score the jumps from one period to the next. Returns the usual change and its deviation."""
    u, n, count = levels.scaled, len(scores), 0
    for i in range(1, n):
        if is_live(levels.adjusted, i, levels.offset):
            work[count] = u[i] - u[i - 1]
            count += 1
    if count < MIN_CHANGES:
        return 0.0, np.inf
    drift, noise = deviation(work[:count])
    # The median misses a series that often stands still, but the quartile needs changes to spare.
    noise = quantile(work[:count], 0.75) / UPPER_QUARTILE if count > 4 * MIN_CHANGES else noise
    noise = noise if noise > MIN_NOISE else MIN_NOISE
    for i in range(1, n):
        size, usual = u[i] - u[i - 1] - drift, levels.noise[i] if levels.noise[i] > noise else noise
        if abs(size) > JUMP * usual and is_live(levels.adjusted, i, levels.offset):
            count = 0
            for near in range(i - NEIGHBOURS, i + NEIGHBOURS + 1):
                if 0 < near < n and near != i:
                    work[count] = abs(u[near] - u[near - 1] - drift)
                    count += 1
            local = MEDIAN_TO_DEVIATION * quantile(work[:count], 0.5)
            score = abs(size) / (local if local > usual else usual)
            around = u[i + 2 if i + 2 < n else n - 1] - u[i - 3 if i > 3 else 0]
            score = _at_most(score, (RAMP - around / size) / (RAMP - CLEAR_RAMP))
            if score > JUMP:
                scores[i], sizes[i] = score, size
    return drift, noise


@allocating_inner
def _window_jumps(
    levels: Levels, width: int, noise: float, scores: Floats, sizes: Floats, work: Floats
) -> bool:
    """Score the jumps between the means of two windows. Returns whether windows beat single values."""
    u, n, count = levels.scaled, len(scores), 0
    sums, steps = np.zeros(n + 1), np.zeros(n + width)
    for i in range(n):
        sums[i + 1] = sums[i] + u[i]
    for i in range(width, n - width + 1):
        steps[i] = (sums[i + width] - 2 * sums[i] + sums[i - width]) / width
        if is_live(levels.adjusted, i, levels.offset):
            work[count] = steps[i]
            count += 1
    if count < MIN_CHANGES * width:
        return False
    drift, spread = deviation(work[:count])
    # Windows cannot be steadier than independent noise allows.
    spread = spread if spread > noise / np.sqrt(width) else noise / np.sqrt(width)
    for i in range(width, n - width + 1):
        size = steps[i] - drift
        if abs(size) <= JUMP * spread:
            continue
        near = 1 + width // 6
        abrupt = (sums[i + near] - 2 * sums[i] + sums[i - near]) / near / size
        score = _at_most(abs(size) / spread, (abrupt - ABRUPT) / (CLEARLY_ABRUPT - ABRUPT))
        # A step shows only here, where a ramp shows as much a window away.
        stands_out = score > JUMP and (steps[i - width] + steps[i + width]) / size < 1
        for other in range(i - width + 1, i + width):
            beaten = abs(steps[other]) > abs(steps[i]) * (1 + ROUNDING)
            stands_out = stands_out and (other == i or not (beaten or scores[other] > 0))
        if stands_out and score > scores[i]:
            scores[i], sizes[i] = score, size
    return spread < WINDOW_GAIN * noise


@inner
def _runs_of_zeros(levels: Levels, periods: Floats, scores: Floats, sizes: Floats) -> None:
    """Small counts are too noisy to show jumps, but a long run of zeros among them is no chance."""
    x, n, first, zeros, total = levels.adjusted, len(scores), 0, 0, 0.0
    while first < n and x[first] == 0:
        first += 1
    for i in range(first, n):
        zeros, total = zeros + (x[i] == 0), total + x[i]
    start = first
    for end in range(first, n + 1 if zeros else 0):
        if end < n and x[end] == 0:
            continue
        length, others = end - start, n - first - (end - start)
        share = (zeros - length + 1) / (others + 2)
        if length > 1 and share < MAX_ZERO_SHARE and n * np.exp(length * np.log(share)) < RUN_CHANCE:
            recurs = _zeros_recur(levels, periods, start, end)
            size = np.log(1 + total / others / levels.offset)
            for edge, sign in ((start, -1.0), (end, 1.0)):
                if edge < n and _sells(x, start - 1 if sign < 0 else end, int(sign), levels.offset):
                    scores[edge], sizes[edge] = 0.0 if recurs else CLEAR_JUMP, 0.0 if recurs else sign * size
        start = end + 1


@inner
def _sells(x: Floats, first: int, way: int, offset: float) -> bool:
    """Whether the few values from `first` on, in that direction, are more than a trickle."""
    total, count = 0.0, 0
    for i in range(first, first + way * NEIGHBOURS, way):
        if 0 <= i < len(x):
            total, count = total + x[i], count + 1
    return total > LIVE * offset * count


@inner
def _zeros_recur(levels: Levels, periods: Floats, start: int, end: int) -> bool:
    times, longest = levels.times, 0.0
    for period in periods:
        longest = period if period > longest else longest
    seen, zeros = 0, 0
    for i in range(len(times) if longest else 0):
        for way in (-1, 1):
            if (i < start or i >= end) and times[start] <= times[i] + way * longest <= times[end - 1]:
                seen, zeros = seen + 1, zeros + (levels.adjusted[i] == 0)
    return seen > 1 and zeros >= RECURRING_ZEROS * seen


@allocating_inner
def _forget_seasonal(levels: Levels, periods: Floats, window: int, scores: Floats, sizes: Floats) -> None:
    """Drop the jumps that recur a cycle away, and the jumps next to them that undo them."""
    n = len(scores)
    recurring: Flags = np.zeros(n, np.bool_)
    for i in range(n):
        for period in periods:
            if scores[i] > 0 and period > 0 and not recurring[i]:
                recurring[i] = _recurs(levels, i, sizes[i], period, window)
    previous = -1
    for i in range(n):
        if scores[i] > 0:
            if previous >= 0 and -1 / SIMILAR_SIZE < sizes[i] / sizes[previous] < -SIMILAR_SIZE:
                scores[previous] *= not recurring[i]
                scores[i] *= not recurring[previous]
            scores[i] *= not recurring[i]
            previous = i


@inner
def _recurs(levels: Levels, at: int, size: float, period: float, window: int) -> bool:
    u, times, slack = levels.scaled, levels.times, DRIFTING_PHASE * period + 0.5
    first = at - int(period + slack)
    for i in range(first if first > 0 else 1, len(u)):
        distance = times[i] - times[at]
        if distance > period + slack:
            break
        if abs(abs(distance) - period) < slack:
            # Against both a single change and a change over a window, which a ramp needs.
            earlier, later = i - window if i >= window else 0, i + window - 1
            wide = u[later if later < len(u) else len(u) - 1] - u[earlier]
            if (u[i] - u[i - 1]) / size > SIMILAR_SIZE or (slack > 1 and wide / size > 1):
                return True
    return False
