"""The yearly profile that a table's series share, which short or noisy histories borrow.

A history is divided by the profile, or *shape*. The methods then find whatever season is left, so a long,
clear history ends up with its own.
"""

from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.calibrated import YearlyProfile, rounded
from foresel_udf.jit import allocating_kernel, inner
from foresel_udf.times import dates
from foresel_udf.times.dates import DAY, MONTH, YEAR

MAX_SLOTS = 52
# The shape is lent from where it explains the first share of the series' seasons, and wholly from the second.
SHARED = (0.25, 0.5)
# The same for how well it repeats from year to year.
REPEATED = (0.3, 0.6)
# The same for the share of slow items among the donors, and for the shape's variance over that of chance.
SLOW_DONORS = (0.3, 0.6)
CLEAR = (3.0, 6.0)
# A shape that is lent to slow items is taken to explain this share of their seasons.
SLOW_SHARE = 0.8
# With one year only, it is taken to repeat this well.
ONE_YEAR = 0.8
# A history's own season takes over between these numbers of years, unless it is noisy.
OWN_YEARS = (1.5, 2.0)
# No donor counts more than one whose indices have this variance.
LEAST_NOISE = 0.1**2
# A factor is at least this: the first while a history has no season of its own, and then the second.
LEAST_FACTOR = (0.02, 0.3)
# A history follows the shape at most this strongly.
MAX_LOADING = 1.5
# This share of the shape's changes is taken as noise, as if seen this many times.
PRIOR_NOISE = 0.5
PRIOR_CHANGES = 2.0


def slots_in_year(step: int) -> int:
    """0 where no shape is borrowed."""
    return min(round(YEAR / step), MAX_SLOTS) if DAY <= step <= YEAR / 3 else 0


def places_of(walls: Ints, step: int) -> Floats:
    """Where each time lies in its year, in slots. Slot k has its middle at k."""
    days, slots = walls // DAY, slots_in_year(step)
    months = dates.month_of(days)
    if step % MONTH == 0:
        return (months % 12 * slots // 12).astype(float)
    start = dates.first_day(months - months % 12)
    return (days - start + 0.5) / (dates.first_day(months - months % 12 + 12) - start) * slots - 0.5


def indices_of(values: Floats, places: Floats, starts: Ints, ends: Ints, a_year: float, slots: int) -> Floats:
    """History by half (odd or even years back) by slot: its mean ratio to a yearly trend, or NaN."""
    sums = np.zeros((len(starts), 2, 2, slots))
    _sum_slots(values, places, starts, ends, a_year, sums)
    with np.errstate(all="ignore"):
        return np.where(sums[:, :, 1] > 0, sums[:, :, 0] / sums[:, :, 1], np.nan)


@allocating_kernel
def _sum_slots(values: Floats, places: Floats, starts: Ints, ends: Ints, a_year: float, sums: Floats) -> None:
    slots, span = sums.shape[3], int(a_year + 0.5)
    for case in range(len(starts)):
        first, end = starts[case], ends[case]
        while first < end and not abs(values[first]) > 0:
            first += 1
        n = end - first
        if n < span:
            continue
        totals, counts = np.zeros(n + 1), np.zeros(n + 1)
        for t in range(n):
            y = values[first + t]
            totals[t + 1], counts[t + 1] = totals[t] + (y if y == y else 0.0), counts[t] + (y == y)
            counts[t + 1] = np.nan if y < -0.5 * totals[t] / (counts[t] + 1) else counts[t + 1]
        if not counts[n] > 0:  # it is well below 0 at times, and has no ratios
            continue
        for t in range(n):
            y, trend = values[first + t], _trend(totals, counts, t, span)
            if y == y and trend > 0:
                half, slot = int((n - 1 - t) / a_year) % 2, int(places[first + t] + 0.5) % slots
                sums[case, half, 0, slot] += y
                sums[case, half, 1, slot] += trend


@inner
def _trend(totals: Floats, counts: Floats, t: int, span: int) -> float:
    """The mean of the year around `t`. Near an end, that of the year there, moved on at its growth."""
    n = len(totals) - 1
    wanted = t - span // 2
    low = 0 if wanted < 0 else n - span if wanted > n - span else wanted
    mean = (totals[low + span] - totals[low]) / (counts[low + span] - counts[low])
    if low == wanted or n == span:
        return mean
    away = span if span < n - span else n - span
    other = low + away if wanted < 0 else low - away
    growth = mean * (counts[other + span] - counts[other]) / (totals[other + span] - totals[other])
    growth = 0.5 if growth < 0.5 else growth if growth < 2 else 2.0
    return mean * (1 + (growth - 1) * abs(wanted - low) / (away if 2 * away > span else span / 2))


def _parts(indices: Floats) -> tuple[Floats, Floats, Floats]:
    """By history: its deviations by slot; and their covariance between years and their noise, or NaN."""
    known, halves = np.isfinite(indices), np.nan_to_num(indices - 1).clip(-1, 12)
    both = known.all(axis=1)
    pairs = np.where(both.mean(axis=1) >= 0.4, both.sum(axis=1), np.nan)
    repeats = (halves[:, 0] * halves[:, 1] * both).sum(axis=1) / pairs
    noise = ((halves[:, 0] - halves[:, 1]) ** 2 * both).sum(axis=1) / pairs / 4
    return halves.sum(axis=1) / np.maximum(known.sum(axis=1), 1), repeats, noise


def shared_year(indices: Floats, is_slow: Flags) -> YearlyProfile | None:
    """The average yearly profile, shrunk when series or years disagree. None if next to nothing is left.

    Noise hides how far slow items agree, and their own seasons too. So it is enough that their mean is clear.
    """
    donors = np.isfinite(indices).any(axis=1).mean(axis=1) > 0.8
    indices, is_slow = indices[donors], is_slow[donors]
    if not len(indices):
        return None
    own, repeats, noise = _parts(indices)
    twice, size = np.isfinite(noise), (own**2).mean(axis=1)
    weight = 1 / (LEAST_NOISE + np.median(size) + np.where(twice, noise, 0.3 * size))
    weight /= weight.sum()
    shape, alone = weight @ own, (weight**2).sum()
    if weight[twice].sum() > 0.3:
        known = np.isfinite(indices) * weight[:, None, None]
        totals = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
        halves = (known * np.nan_to_num(indices)).sum(axis=0) / totals
        _, (common,), (passing,) = _parts(halves[None])
        total = np.average(repeats[twice], weights=weight[twice])
        repeated = common / (abs(common) + passing + 1e-12)
    else:
        common, total, repeated = (shape**2).mean(), weight @ size, ONE_YEAR if len(own) > 2 else 0.0
    # Series with unrelated seasons have a mean too, of about this share.
    share = min((common / (abs(total) + 1e-12) - alone) / (1 - alone) if alone < 0.99 else SHARED[1], 1.0)
    clarity = max(common / (alone * (weight @ size) + 1e-12), 1)
    for_slow = _ramp(weight @ is_slow, *SLOW_DONORS) * _ramp(clarity, *CLEAR) * (1 - 1 / clarity)
    shrinkage = max(_ramp(share, *SHARED), for_slow) * _ramp(repeated, *REPEATED) * repeated
    if not shrinkage * shape.std() > 0.01:
        return None
    agreement = max(share, for_slow * SLOW_SHARE)
    spread = 0.15 + 0.6 * np.sqrt((1 - agreement) / agreement)
    ratios = 1 + shrinkage * (shape - shape.mean())
    return {"shape": rounded(ratios), "spread": rounded(spread), "own": rounded((1.05 - share) * total)}


def _ramp(value: Any, low: float, high: float) -> Any:
    return np.clip((value - low) / (high - low), 0, 1)


def borrowed_year(
    year: YearlyProfile, values: Floats, places: Floats, offsets: Ints, lengths: Ints, a_year: float
) -> Floats:
    """The factor for each period. Case k lies at `offsets[k]`, and its first `lengths[k]` are its history."""
    shape, starts = np.array(year["shape"]), offsets[:-1]
    ratios = np.interp(places, np.arange(-1, len(shape) + 1), np.r_[shape[-1], shape, shape[0]])
    noise = _parts(indices_of(values, places, starts, starts + lengths, a_year, len(shape)))[2]
    block = max(round(a_year / len(shape)), 1)
    loadings, ages = _loadings(values, ratios, starts, lengths, block, year["spread"])
    # A history without demand for a year has ended, and has no season.
    sales, ends = np.r_[0, np.cumsum(np.abs(values) > 0)], starts + lengths
    loadings *= sales[ends] > sales[np.maximum(ends - round(a_year), starts)]
    has_own = _ramp(ages / a_year, *OWN_YEARS)
    need = 1 - has_own * np.nan_to_num(year["own"] / (year["own"] + noise + 1e-12), nan=1.0)
    each = np.diff(offsets)
    least = LEAST_FACTOR[0] + has_own * (LEAST_FACTOR[1] - LEAST_FACTOR[0])
    return np.maximum(1 + np.repeat(need * loadings, each) * (ratios - 1), np.repeat(least, each))


@allocating_kernel
def _loadings(
    values: Floats, ratios: Floats, starts: Ints, lengths: Ints, block: int, spread: float
) -> Floats:
    """Two rows by history: its loading on the shape, and its number of periods since the first sale.

    The loading regresses its changes from slot to slot on the shape's, with a normal prior around 1.
    """
    out = np.zeros((2, len(starts)))
    for case in range(len(starts)):
        first, end = starts[case], starts[case] + lengths[case]
        while first < end and not abs(values[first]) > 0:
            first += 1
        xx, xy, yy, count, y_before, x_before, below, above = 0.0, 0.0, 0.0, 0, np.nan, np.nan, 0.0, 0.0
        for start in range(first + (end - first) % block, end, block):
            y, x = 0.0, 0.0
            for t in range(start, start + block):
                y += values[t] if values[t] == values[t] else 0.0
                x += ratios[t] * (values[t] == values[t])
            below, above = below - (y if y < 0 else 0.0), above + (y if y > 0 else 0.0)
            if y + y_before > 0 and y >= 0 and y_before >= 0 and x > 0 and x_before > 0:
                own, shared = (y - y_before) / (y + y_before), (x - x_before) / (x + x_before)
                xx, xy, yy, count = xx + shared * shared, xy + shared * own, yy + own * own, count + 1
            y_before, x_before = y, x
        typical = xx / count if count else 1.0
        missed = yy - xy * xy / xx if xx > 0 else yy
        prior_squares = PRIOR_CHANGES * (PRIOR_NOISE * PRIOR_NOISE * typical + 1e-4)
        noise = (missed + prior_squares) / (count + PRIOR_CHANGES)
        loading = (xy / noise + 1 / (spread * spread)) / (xx / noise + 1 / (spread * spread))
        loading = 0.0 if loading < 0 or below > 0.02 * above else loading
        out[0, case], out[1, case] = loading if loading < MAX_LOADING else MAX_LOADING, end - first
    return out
