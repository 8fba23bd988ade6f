"""The level of a history at each period, on a scale where a break stands out from noise and season.

The season comes from the median change into each phase. A break spoils only one change, so unlike a
moving average this is hardly moved by the very thing that is looked for.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_inner, inner

# Before logarithms, values are raised by this share of the high ones, so that a trickle looks like 0.
MIN_OFFSET = 0.02
# Small counts are raised by their least step instead, but by no more than this share.
MAX_OFFSET = 0.15
# Up to this many offsets, values are a trickle.
LIVE = 2.1
# A phase under this share of the mean is closed, as a shop on Sundays, and says nothing of the level.
CLOSED = 0.03
# The standard deviation of a normal variable over its median absolute value.
MEDIAN_TO_DEVIATION = 1.48
# With fewer changes than this, noise cannot be told from a break.
MIN_CHANGES = 3
# A phase's own noise counts from this many cycles on.
CYCLES_FOR_OWN_NOISE = 6
# Differences under this share of a history's size are rounding.
ROUNDING = 1e-6


class Levels(NamedTuple):
    """Arrays over the periods that are not closed."""

    times: Ints  # positions in the history
    adjusted: Floats  # the value without its season
    scaled: Floats  # its logarithm after adding `offset`; or the value itself where some are negative
    noise: Floats  # the standard deviation of the change into this period; infinite if unknown
    offset: float  # 0 where some values are negative


@allocating_inner
def levels_of(y: Floats, period: float) -> Levels:
    n, offset = len(y), _offset(y)
    # A season that is no whole number of periods slips by one now and then, which would look like a jump.
    bins = int(period) if period >= 2 and period == int(period) and n > period + MIN_CHANGES else 1
    times, slots = np.empty(n, np.int64), np.empty(n, np.int64)
    count = _open_periods(y, bins, offset, times, slots)
    adjusted, scaled, noise = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        adjusted[i] = y[times[i]]
        scaled[i] = np.log(adjusted[i] + offset) if offset > 0 else adjusted[i]
    season, own_noise = np.zeros(bins), np.empty(bins)
    _season_and_noise(adjusted, scaled, slots, offset, season, own_noise)
    for i in range(count):
        noise[i] = own_noise[slots[i]]
        if bins > 1:
            adjusted[i] = adjusted[i] * season[slots[i]] if offset > 0 else adjusted[i] + season[slots[i]]
            scaled[i] = np.log(adjusted[i] + offset) if offset > 0 else adjusted[i]
    return Levels(times[:count], adjusted, scaled, noise, offset)


@inner
def is_live(values: Floats, i: int, offset: float) -> bool:
    """Whether the change into period `i` involves more than a trickle."""
    return offset == 0 or values[i] > LIVE * offset or values[i - 1] > LIVE * offset


@inner
def _offset(y: Floats) -> float:
    mean, step = 0.0, np.inf
    for t in range(len(y)):
        if y[t] < 0:
            return 0.0
        mean += y[t] / len(y)
        change = abs(y[t] - y[t - 1]) if t else 0.0
        step = change if ROUNDING < change < step else step
    high, count = ROUNDING, ROUNDING
    for t in range(len(y)):
        if y[t] > mean * (1 + ROUNDING):
            high, count = high + y[t], count + 1
    low, most = MIN_OFFSET * high / count, MAX_OFFSET * high / count
    return low if step < low else step if step < most else most


@allocating_inner
def _open_periods(y: Floats, bins: int, offset: float, times: Ints, slots: Ints) -> int:
    """Fill `times` and their phases, and return how many there are."""
    n, mean, count, quiet = len(y), 0.0, 0, 0
    sums, seen = np.zeros(bins), np.zeros(bins)
    for t in range(n):
        mean += y[t] / n
        sums[t % bins], seen[t % bins] = sums[t % bins] + y[t], seen[t % bins] + 1
    for t in range(n):
        # A whole cycle of nothing is a pause, and shows no phase to be closed.
        quiet = quiet + 1 if y[t] < CLOSED * mean else 0
        for earlier in range(t + 1 - (bins if quiet == bins else 1), t + 1 if quiet >= bins else 0):
            seen[earlier % bins] -= 1
    for t in range(n):
        k = t % bins
        if offset == 0 or seen[k] < 2 or sums[k] >= CLOSED * mean * seen[k]:
            times[count], slots[count] = t, k
            count += 1
    return count


@allocating_inner
def _season_and_noise(
    values: Floats, scaled: Floats, slots: Ints, offset: float, season: Floats, noise: Floats
) -> None:
    """By phase: what takes the season out, as a factor or a term, and the noise of a change."""
    n, bins = len(values), len(season)
    depth = 1
    for i in range(n):
        depth += slots[i] == slots[0]
    by_phase, counts = np.empty((bins, depth)), np.zeros(bins, np.int64)
    plain, repeated, changes, repeats = np.empty(n), np.empty(n), 0, 0
    for i in range(1, n):
        k, change = slots[i], scaled[i] - scaled[i - 1]
        if is_live(values, i, offset):
            if counts[k]:
                repeated[repeats] = abs(change - by_phase[k, counts[k] - 1]) / np.sqrt(2)
                repeats += 1
            by_phase[k, counts[k]], plain[changes] = change, change
            counts[k] += 1
            changes += 1
    with_season = deviation(plain[:changes])[1] if changes >= MIN_CHANGES else np.inf
    net = MEDIAN_TO_DEVIATION * quantile(repeated[:repeats], 0.5) if repeats > MIN_CHANGES else with_season
    for k in range(bins):
        own, known = by_phase[k, : counts[k]], bins > 1 and counts[k] > 1
        noise[k] = net if known and net < with_season else with_season
        season[k] = _calmer_median(own) if known else 0.0
        if known and counts[k] >= CYCLES_FOR_OWN_NOISE:
            spread = deviation(own)[1]
            noise[k] = spread if spread > noise[k] else noise[k]
    _close_cycle(season, counts, by_phase[:, 0], offset > 0)


@inner
def _close_cycle(season: Floats, counts: Ints, firsts: Floats, ratios: bool) -> None:
    """From changes to corrections. The changes of a cycle must add up to 0.

    A phase that was seen once takes up what is missing, as far as its one change in `firsts` bears that
    out. What is then left over is the trend, and is shared among all.
    """
    bins, total, once, seen = len(season), 0.0, 0, 0
    for k in range(bins):
        total, once, seen = total + season[k], once + (counts[k] == 1), seen + (counts[k] > 0)
    missing = -total / once if once else 0.0
    for k in range(bins):
        if counts[k] == 1 and missing * firsts[k] > 0:
            season[k] = missing if abs(missing) < abs(firsts[k]) else firsts[k]
            total += season[k]
    index, mean = 0.0, 0.0
    for k in range(bins):
        index += season[k] - (total / seen if counts[k] else 0.0)
        season[k], mean = index, mean + index / bins
    for k in range(bins):
        season[k] = np.exp(mean - season[k]) if ratios else mean - season[k]


@inner
def _calmer_median(values: Floats) -> float:
    """Of two middle values the one nearer 0, since the other may hold a break."""
    last = len(values) - 1
    low, high = quantile(values, (last // 2) / last), quantile(values, ((last + 1) // 2) / last)
    return low if abs(low) < abs(high) + ROUNDING else high


@inner
def deviation(values: Floats) -> tuple[float, float]:
    """The median, and a standard deviation that outliers do not move. Overwrites `values`."""
    middle = quantile(values, 0.5)
    for i in range(len(values)):
        values[i] = abs(values[i] - middle)
    return middle, MEDIAN_TO_DEVIATION * quantile(values, 0.5)
