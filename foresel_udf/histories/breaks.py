"""Structural breaks: telling a temporary change (a shock) from a level shift, and repairing both.

After a jump, a level that soon comes back was a shock: its periods are interpolated like a gap. One that
stays is a shift: earlier values are rescaled to the new level, or left out if they behave quite
differently, as before a launch or an ending.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.histories.cutting import Histories
from foresel_udf.histories.gaps import bridge
from foresel_udf.histories.jumps import CLEAR_JUMP, JUMP, Jumps, jumps_of
from foresel_udf.histories.levels import Levels, levels_of
from foresel_udf.jit import allocating_inner, inner, kernel
from foresel_udf.kernels.literals import any_int

MIN_LENGTH = 6
# A usual shock lasts this times the root of the longest season: 2 months, 4 weeks or 10 days.
SHOCK_LENGTH = 0.55
# A level that stays away for this many usual shocks has shifted, unless it is nothing: a relaunch
# may come at any time.
LONGEST_SHOCK = 6
# A stop lasts at most this many times as long as all the rest of its history.
LONGEST_STOP = 5
# A level is back when this share of its jump is left.
BACK = 0.35
# A shift is closed wholly if, over several periods, this share of its jump is left.
LASTING = 0.75
# Under this share of the level before, a series sells nothing to speak of.
NOTHING = 0.05
# A shock under this share of the level does less harm than bridging it would. From twice that it is bridged.
SLIGHT = 0.1
# The same for one that fades, which is how a season looks that has moved by a period.
SLIGHT_GRADUAL = 0.2
# After a shock, a level that differs by this logarithm from the one before has also shifted.
NEW_LEVEL = 0.4
# With more shifts, or more shocks in over this share of its periods, that is how the series behaves.
MAX_SHIFTS = 4
MAX_SHOCKS = 4
MAX_SHOCK_SHARE = 0.15
# One value at a new level may be a spike, so a shift is closed from the second on.
MIN_AGE = 2
# The past is left out if the level moved by this factor, and rescaling would leave it this many times
# rougher or smoother than what followed, measured on at least this many values.
VAST_RATIO = 5.0
OTHER_ROUGHNESS = 3.0
ROUGHNESS_VALUES = 5
# Breaks under this share of the level are repaired, but not reported.
NOTABLE = 0.2

# Columns of `Repaired.found`. Ages count back from the history's end, and are 0 where there is none.
SHIFT_AGE = 0  # periods since the latest shift began
SHIFT_BEFORE = 1  # the levels on either side of it
SHIFT_AFTER = 2
SHOCK_AGE = 3  # periods since the latest shock began
SHOCK_SPAN = 4  # its length
SHOCK_PERIODS = 5  # periods in all shocks
COLUMNS = 6


@dataclass(frozen=True)
class Repaired:
    histories: Histories  # some may start later than those they were made from
    found: Floats  # history by the columns above: the notable breaks
    set_aside: Flags  # by value of the histories that were given: whether it was mostly bridged, as a shock


def repair(histories: Histories) -> Repaired:
    values, lengths = np.empty(len(histories.values)), np.empty(len(histories), np.int64)
    found, set_aside = np.zeros((len(histories), COLUMNS)), histories.gaps.copy()
    limits = (LONGEST_SHOCK * usual_shock(histories.periods.max(axis=1))).astype(np.int64)
    _repair_each(
        histories.values, set_aside, histories.offsets, histories.periods, limits, values, lengths, found
    )
    offsets = offsets_of(lengths)
    repaired = replace(
        histories, values=values[: offsets[-1]], offsets=offsets, gaps=np.zeros(offsets[-1], bool)
    )
    return Repaired(repaired, found, set_aside & ~histories.gaps)


def usual_shock(longest_season: Any) -> Any:
    """How many periods a shock usually lasts, for one season or an array of them."""
    return np.maximum(SHOCK_LENGTH * np.sqrt(longest_season), 1.0)


@kernel
def _repair_each(
    values: Floats,
    gaps: Flags,
    offsets: Ints,
    periods: Floats,
    limits: Ints,
    out: Floats,
    lengths: Ints,
    found: Floats,
) -> None:
    """`gaps` gains the periods of shocks."""
    position = 0
    for case in range(len(lengths)):
        first, end = offsets[case], offsets[case + 1]
        y = out[position : position + end - first]
        for t in range(end - first):
            y[t] = values[first + t]
        start = 0
        if len(y) >= MIN_LENGTH:
            start = _repair(y, gaps[first:end], periods[case], limits[case], found[case])
        lengths[case] = len(y) - start
        for t in range(lengths[case] if start else 0):
            y[t] = y[start + t]
        position += lengths[case]


@allocating_inner
def _repair(y: Floats, gaps: Flags, periods: Floats, limit: int, found: Floats) -> int:
    """Repair `y` in place, with no shock over `limit` periods. Returns how much of it to leave out."""
    levels = levels_of(y, periods[0])
    jumps = jumps_of(levels, periods)
    any_jump = False
    for score in jumps.scores:
        any_jump = any_jump or score > 0
    if not any_jump:
        return 0
    shocks, shifts = np.zeros(len(levels.times)), np.zeros(len(levels.times))
    _classify(levels, jumps, limit, shocks, shifts)
    start = _close_shifts(y, levels, jumps, shocks, shifts, found)
    _bridge_shocks(y, gaps, start, levels, shocks, periods, found)
    return start


@inner
def _classify(levels: Levels, jumps: Jumps, limit: int, shocks: Floats, shifts: Floats) -> None:
    """Fill in, by period and from 0 to 1, how far it belongs to a shock and how far it starts a shift."""
    n, settled, episodes, periods, shifted = len(shocks), 0, 0, 0, 0
    for i in range(1, n):
        if jumps.scores[i] == 0 or i <= settled:
            continue
        sure = (jumps.scores[i] - JUMP) / (CLEAR_JUMP - JUMP)
        before = _mean(levels.scaled, shocks, shifts, i, any_int(-1), jumps.window)
        end = _return(levels, jumps, i, before, limit)
        if end < n:
            other = (jumps.scores[end] - JUMP) / (CLEAR_JUMP - JUMP)
            sure = 1.0 if sure > 1 or other > 1 else sure if sure > other else other
            depth = abs(_mean(levels.scaled, shocks, shifts, i, any_int(1), end - i) - before)
            depth = depth / (SLIGHT if jumps.scores[end] > 0 else SLIGHT_GRADUAL) - 1
            for t in range(i, end):
                shocks[t] = sure * (1.0 if depth > 1 else depth if depth > 0 else 0.0)
            settled, episodes, periods = end, episodes + 1, periods + end - i
            moved = abs(_mean(levels.scaled, shocks, shifts, end, any_int(1), jumps.window) - before)
            if levels.offset > 0 and moved > NEW_LEVEL and moved > CLEAR_JUMP * jumps.noise:
                shifts[end] = sure
        elif not _undoes_a_drift(levels, jumps, shocks, shifts, i, limit):
            lasting = _lasting_share(levels, jumps, shocks, shifts, i, jumps.window + limit // 2)
            shifts[i], shifted = lasting * (sure if sure < 1 else 1.0), shifted + (lasting > 0)
    habitual = episodes > MAX_SHOCKS and periods > MAX_SHOCK_SHARE * n
    for i in range(n):
        shocks[i] *= not habitual
        shifts[i] *= not habitual and shifted <= MAX_SHIFTS


@inner
def _return(levels: Levels, jumps: Jumps, start: int, before: float, limit: int) -> int:
    """The first period at which the level is back after the jump at `start`, or the length if it is not."""
    u, x, n, size = levels.scaled, levels.adjusted, len(levels.times), abs(jumps.sizes[start])
    nothing = NOTHING * (np.exp(before) - levels.offset) if levels.offset > 0 else -np.inf
    stopped = x[start] < nothing
    # A recovery may overshoot by twice as much as it may fall short.
    back, reach = before - 0.5 * BACK * jumps.sizes[start], 1.5 * BACK * size
    for t in range(start + 1, n):
        abrupt = jumps.scores[t] > 0 and jumps.sizes[t] * jumps.sizes[start] < 0
        if stopped and abrupt and x[t] > 2 * nothing:
            # A long silence between a few orders is no stop: it is how such demand comes.
            return t if t - start <= LONGEST_STOP * (n - (t - start)) else n
        stopped = stopped and x[t] < 2 * nothing
        if levels.times[t] - levels.times[start] > (limit if abrupt else limit // 2):
            if stopped:
                continue
            if levels.times[t] - levels.times[start] > limit:
                break
        # Noise can reach back for a period, so without a jump the next ones must agree.
        elif abs(u[t] - back) < reach and (abrupt or _stays(u, t, back, reach, jumps)):
            while t + 1 < n and abs(u[t] - before) > 2 * jumps.noise + abs(u[t + 1] - before):
                t += 1
            return t
    return n


@inner
def _stays(u: Floats, start: int, level: float, distance: float, jumps: Jumps) -> bool:
    count = jumps.window if jumps.window > 2 or distance > JUMP * jumps.noise else 2
    total, end = 0.0, start + count if start + count < len(u) else len(u)
    for t in range(start, end):
        total += u[t] / (end - start)
    return abs(total - level) < distance


@inner
def _lasting_share(
    levels: Levels, jumps: Jumps, shocks: Floats, shifts: Floats, at: int, count: int
) -> float:
    """How much of the jump is left between the means of `count` periods on either side, from 0 to 1."""
    u, end = levels.scaled, at + 1
    while end < len(u) and end < at + count and jumps.scores[end] == 0:
        end += 1
    before = _mean(u, shocks, shifts, at, any_int(-1), count)
    after = _mean(u, shocks, shifts, at, any_int(1), end - at)
    share = (after - before - jumps.drift * (end - at + count) / 2) / jumps.sizes[at]
    share = (share - BACK) / (LASTING - BACK)
    return 0.0 if share < 0 else share if share < 1 else 1.0


@inner
def _undoes_a_drift(
    levels: Levels, jumps: Jumps, shocks: Floats, shifts: Floats, at: int, limit: int
) -> bool:
    """Whether the level after the jump is one that the series had just before, as when a peak ends."""
    u, t = levels.scaled, at - 1
    after = _mean(u, shocks, shifts, at, any_int(1), jumps.window)
    reach = BACK * abs(jumps.sizes[at])
    while t > 0 and shifts[t] == 0 and levels.times[at] - levels.times[t] < limit // 2:
        if abs(_mean(u, shocks, shifts, t, any_int(-1), jumps.window + 1) - after) < reach:
            return True
        t -= 1
    return False


@inner
def _mean(values: Floats, shocks: Floats, shifts: Floats, at: int, way: int, count: int) -> float:
    """Of `count` periods from `at` on (`way` 1) or before it (-1), outside shocks and up to a shift."""
    total, seen, t = 0.0, 0, at if way > 0 else at - 1
    while 0 <= t < len(values) and seen < count:
        if shocks[t] == 0:
            total, seen = total + values[t], seen + 1
        edge = t + 1 if way > 0 else t
        if edge < len(values) and shifts[edge] > 0 and seen:
            break
        t += way
    return total / seen


@inner
def _roughness(values: Floats, shocks: Floats, first: int, end: int) -> float:
    total, seen = 0.0, 0
    for t in range(first + 1, end):
        if shocks[t] == 0 and shocks[t - 1] == 0:
            total, seen = total + abs(values[t] - values[t - 1]), seen + 1
    return total / seen if seen else 0.0


@inner
def _close_shifts(
    y: Floats, levels: Levels, jumps: Jumps, shocks: Floats, shifts: Floats, found: Floats
) -> int:
    """Latest first, move the past to the level that followed it. Returns how much of it to leave out."""
    x, n, moved = levels.adjusted, len(shifts), 0.0
    for i in range(n - 1, 0, -1):
        if shifts[i] == 0:
            continue
        at, count = levels.times[i], jumps.window
        before = _mean(x, shocks, shifts, i, any_int(-1), count)
        after = _mean(x, shocks, shifts, i, any_int(1), count)
        if after < NOTHING * before:  # a trickle needs all its periods to show its rate
            after = _mean(x, shocks, shifts, i, any_int(1), n)
        if found[SHIFT_AGE] == 0 and abs(after - before) > NOTABLE * abs(before):
            found[SHIFT_AGE], found[SHIFT_BEFORE], found[SHIFT_AFTER] = len(y) - at, before, after
        if len(y) - at < MIN_AGE:
            continue
        if levels.offset == 0:
            moved = shifts[i] * (after - before - jumps.drift * count)
        elif before == 0 or _another_series(x, shocks, i, before, after):
            return at
        else:
            ratio = after / before * np.exp(-jumps.drift * count)
            moved = np.exp(shifts[i] * np.log(ratio))
            if shocks[i - 1] > 0:
                moved = min(moved, _rise_of_peaks(y, at))
        for t in range(at):
            y[t] = y[t] + moved if levels.offset == 0 else y[t] * moved
    return 0


@inner
def _rise_of_peaks(y: Floats, at: int) -> float:
    """The greatest value from `at` on over the greatest before, but at least 1.

    It caps the rescaling after a stop, whose edges are partly closed and so overstate the rise.
    """
    before, after = 0.0, 0.0
    for t in range(len(y)):
        before, after = max(before, y[t] * (t < at)), max(after, y[t])
    return after / before


@inner
def _another_series(x: Floats, shocks: Floats, at: int, before: float, after: float) -> bool:
    if 1 / VAST_RATIO < after / before < VAST_RATIO:
        return False
    reach = 4 * ROUGHNESS_VALUES
    past = _roughness(x, shocks, at - reach if at > reach else 0, at) * after / before
    since = _roughness(x, shocks, at, at + reach if at + reach < len(x) else len(x))
    if len(x) - at < ROUGHNESS_VALUES:
        return past > 0.5 * after
    return after == 0 or past > OTHER_ROUGHNESS * since or since > OTHER_ROUGHNESS * past


@allocating_inner
def _bridge_shocks(
    y: Floats, gaps: Flags, start: int, levels: Levels, shocks: Floats, periods: Floats, found: Floats
) -> None:
    """Interpolate over the shocks. Gaps are filled again too, since a break may have distorted their fill."""
    n, times, x = len(y), levels.times, levels.adjusted
    holed, shares, bridged = np.empty(n), np.zeros(n), np.empty(n)
    first = 0
    for i in range(1, len(times)):
        first = i if shocks[i - 1] == 0 else first
        if shocks[i] > 0:
            shares[times[i]] = shocks[i]
        elif (
            shocks[i - 1] > 0
            and not gaps[times[first]]
            and abs(x[(first + i - 1) // 2] - x[first - 1]) > NOTABLE * abs(x[first - 1])
        ):
            found[SHOCK_AGE], found[SHOCK_SPAN] = n - times[first], times[i - 1] + 1 - times[first]
            found[SHOCK_PERIODS] += found[SHOCK_SPAN]
    for t in range(start, n):
        shares[t] = 0.0 if t == start else 1.0 if gaps[t] else shares[t]
        holed[t] = np.nan if shares[t] > 0 else y[t]
    bridge(holed[start:], periods, bridged[start:])
    for t in range(start, n):
        y[t] += shares[t] * (bridged[t] - y[t])
        gaps[t] = gaps[t] or shares[t] > 0.5
