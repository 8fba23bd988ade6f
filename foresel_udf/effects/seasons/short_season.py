"""Seasons that fill only part of the year, with few or no sales between them.

To the methods such a history is a string of launches and endings, and a mean of their forecasts has a part
of the season at best. So its own yearly profile is taken out: a kernel-smoothed ratio to each year's level,
with the bandwidth chosen by leaving one year out.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.jit import allocating_inner, allocating_kernel, inner, kernel
from foresel_udf.times.dates import YEAR

# It takes this many years from the first sale on, and at most this many are read.
MIN_YEARS = 1.5
MAX_YEARS = 6
# A year counts this much beside the next in the profile.
DISCOUNT = 0.8
# Out of season a series sells under this share of its yearly mean, and does so for this share of the year.
OFF_SEASON = 0.25
OFF_SHARE = 0.3
# That each year's sales miss the other years' off season must be this unlikely by chance, as a logarithm.
UNLIKELY = -6.0
# The half-widths of the triangular kernels that are tried, in days. The last finds the off season.
BANDWIDTHS = (0, 1, 2, 4, 7, 14, 21)
# The level is a mean on both sides, in which a period this many years away counts e times less.
LEVEL_YEARS = 0.5
# The next season's size is taken to differ from that level by this share.
SIZE_ERROR = 0.12
# A history is first looked over in this many parts of the year.
PARTS = 12
TINY = 1e-12


class ShortSeasons(NamedTuple):
    found: Flags  # by history. The others keep their values, and have a factor of 1.
    values: Floats  # by period: without the season
    factor: Floats
    standard_error: Floats  # by period of a horizon: the part that `values` do not show, as a share


def short_seasons(
    values: Floats, walls: Ints, offsets: Ints, lengths: Ints, step: int, share: float = 0.0
) -> ShortSeasons | None:
    """Case k lies at `offsets[k]`, and its first `lengths[k]` are its history.

    None unless over that `share` of them have one.
    """
    # Time is counted from each origin, so that the steps of its horizon lie in the middles of slots.
    ends = offsets[:-1] + lengths
    years, firsts = (walls - np.repeat(walls[ends] - step // 2, np.diff(offsets))) / YEAR, offsets[:-1].copy()
    found = np.zeros(len(lengths), bool)
    _look_over(values, years, firsts, ends, found)
    if not found.mean() > share:
        return None
    out = ShortSeasons(found, values.copy(), factor=np.ones(len(walls)), standard_error=np.zeros(len(walls)))
    _fit_each(years, offsets, firsts, ends, round(YEAR / step), out)
    return out if found.mean() > share else None


@kernel
def _look_over(values: Floats, years: Floats, firsts: Ints, ends: Ints, found: Flags) -> None:
    """Moves `firsts` to the first sales that are read."""
    for case in range(len(found)):
        first, end = firsts[case], ends[case]
        while first < end and not (values[first] > 0 and years[first] > -MAX_YEARS):
            first += 1
        firsts[case] = first
        found[case] = years[first] <= -MIN_YEARS and _has_quiet_parts(values[first:end], years[first:end])


@allocating_kernel
def _fit_each(years: Floats, offsets: Ints, firsts: Ints, ends: Ints, slots: int, out: ShortSeasons) -> None:
    found, values, factor, standard_error = out
    for case in range(len(found)):
        if not found[case]:
            continue
        first, end, stop = firsts[case], ends[case], offsets[case + 1]
        # By year back from the origin, and slot of the year.
        sums, counts, sales = np.zeros((MAX_YEARS, slots)), np.zeros((MAX_YEARS, slots)), np.zeros(MAX_YEARS)
        for t in range(first, end):
            if values[t] == values[t]:
                year, slot = int(-years[t]), _slot(years[t], slots)
                sums[year, slot] += max(values[t], 0.0)
                counts[year, slot] += 1
        levels, profile = _levels(sums, counts), np.empty(slots)
        for t in range(first, end):  # a trickle is no evidence of when the season is
            sales[int(-years[t])] += values[t] > OFF_SEASON * levels[int(-years[t])]
        found[case] = _repeats(sums, counts, levels, sales, profile)
        if found[case]:
            noise = _best_profile(sums, counts, levels, profile)
            for t in range(offsets[case], stop):
                factor[t] = profile[_slot(years[t], slots)]
            hidden = _take_out(values[first:end], factor[first:end], slots)
            for t in range(end, stop):
                standard_error[t] = np.sqrt(hidden * (noise / (factor[t] + TINY) + SIZE_ERROR * SIZE_ERROR))
            for t in range(offsets[case], first):  # the methods take these for the time before a launch
                values[t] = 0.0


@inner
def _slot(years: float, slots: int) -> int:
    return int((years - np.floor(years)) * slots) % slots


@allocating_inner
def _has_quiet_parts(y: Floats, years: Floats) -> bool:
    """A cheap first look, which nearly all histories fail. One that is often negative has no off season."""
    sums, counts, mean, below, quiet = np.zeros(PARTS), np.zeros(PARTS), 0.0, 0.0, 0
    for t in range(len(y)):
        if y[t] == y[t]:
            part = _slot(years[t], PARTS)
            sums[part], counts[part], below = sums[part] + y[t], counts[part] + 1, below - min(y[t], 0.0)
    for part in range(PARTS):
        mean += sums[part] / (counts[part] + TINY) / PARTS
    for part in range(PARTS):
        quiet += sums[part] < OFF_SEASON * mean * counts[part]
    return quiet + 1 >= OFF_SHARE * PARTS and below < 0.05 * mean * len(y)


@allocating_inner
def _levels(sums: Floats, counts: Floats) -> Floats:
    """By year. Those of a part of a year are measured against the profile, which is refitted in turn."""
    levels, profile = np.ones(MAX_YEARS), np.empty(sums.shape[1])
    for _ in range(3):
        _profile(sums, counts, levels, MAX_YEARS, BANDWIDTHS[-1], profile)
        mean = 0.0
        for value in profile:
            mean += value / len(profile)
        for year in range(MAX_YEARS):
            sold, expected = 0.0, TINY
            for slot in range(len(profile)):
                sold, expected = sold + sums[year, slot], expected + counts[year, slot] * profile[slot] / mean
            levels[year] = sold / expected
    return levels


@allocating_inner
def _profile(sums: Floats, counts: Floats, levels: Floats, left_out: int, days: int, out: Floats) -> None:
    """The ratio of sales to the level by slot, over all years but one. It is 1 where those have no value."""
    slots, weight = len(out), 1.0
    top, bottom, reach = np.zeros(slots), np.zeros(slots), int(days * slots / 365 + 0.5)
    for year in range(MAX_YEARS):
        for slot in range(slots if year != left_out else 0):
            top[slot] += weight * sums[year, slot]
            bottom[slot] += weight * counts[year, slot] * levels[year]
        weight *= DISCOUNT
    for slot in range(slots):
        sold, expected, width = 0.0, 0.0, reach
        while expected == 0 and width <= 2 * reach + slots // 24:
            for gap in range(-width, width + 1):
                near, weight = (slot + gap + slots) % slots, width + 1.0 - abs(gap)
                sold, expected = sold + weight * top[near], expected + weight * bottom[near]
            width += 1
        out[slot] = sold / expected if expected > 0 else 1.0


@inner
def _repeats(sums: Floats, counts: Floats, levels: Floats, sales: Floats, profile: Floats) -> bool:
    """Whether the last two years each keep the off season that the other years show."""
    for year in range(2):
        _profile(sums, counts, levels, year, BANDWIDTHS[-2], profile)
        off, sold, periods, seen = 0.0, 0.0, 0.0, TINY
        for slot in range(len(profile)):
            seen += counts[year, slot]
            if profile[slot] < OFF_SEASON:
                off += 1 / len(profile)
                sold, periods = sold + sums[year, slot], periods + counts[year, slot]
        # The earlier year may be a part of one, and the other years may then lack a part too.
        if off < OFF_SHARE / (2 - year) or not sold < OFF_SEASON * levels[year] * periods:
            return False
        if sales[year] * np.log(1 - periods / seen + TINY) > UNLIKELY / 2:
            return False
    return True


@inner
def _best_profile(sums: Floats, counts: Floats, levels: Floats, profile: Floats) -> float:
    """Returns the variance of a ratio to the level, per unit of the profile, as other years missed it."""
    least, best = np.inf, 0
    for days in BANDWIDTHS:
        missed, expected = 0.0, TINY
        for year in range(MAX_YEARS):
            if levels[year] > 0:
                _profile(sums, counts, levels, year, days, profile)
                size = levels[year] / levels[0]
                for slot in range(len(profile)):
                    error = sums[year, slot] / levels[0] - counts[year, slot] * size * profile[slot]
                    missed, expected = missed + error * error, expected + size * sums[year, slot] / levels[0]
        if missed / expected <= least:
            least, best = missed / expected, days
    _profile(sums, counts, levels, MAX_YEARS, best, profile)
    return least


@allocating_inner
def _take_out(y: Floats, factor: Floats, slots: int) -> float:
    """Each value becomes the level, plus its error in units of a usual period of the season.

    So the off season, which says nothing of the level, carries it on. It also shows no noise. Returns the
    share of the noise that the latest periods hide.
    """
    n, decay = len(y), np.exp(-1 / (LEVEL_YEARS * slots))
    tops, bottoms, total, squares = np.empty(n), np.empty(n), TINY, 0.0
    top, bottom, hidden = 0.0, TINY, 1.0
    for t in range(n):
        top = decay * top + (y[t] if y[t] == y[t] else 0.0)
        bottom = decay * bottom + factor[t] * (y[t] == y[t])
        tops[t], bottoms[t], total, squares = top, bottom, total + factor[t], squares + factor[t] * factor[t]
    top, bottom, usual = 0.0, 0.0, squares / total
    for t in range(n - 1, -1, -1):
        level, value = (tops[t] + top) / (bottoms[t] + bottom), y[t]
        y[t] = level + (value - level * factor[t]) / max(factor[t], usual) if value == value else level
        if value == value:
            top, bottom = top + value, bottom + factor[t]
        top, bottom = decay * top, decay * bottom
    for t in range(n):
        hidden += (1 - min(factor[t] / usual, 1.0) - hidden) * PARTS / slots
    return max(hidden, 0.0)
