"""How much a history moves: the yardsticks for errors, intervals and implausible forecasts."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.cutting import Histories
from foresel_udf.jit import inner, kernel
from foresel_udf.kernels.literals import any_int
from foresel_udf.series.batch import Batch

# A period's weight falls by a factor of e over this many horizons, or this many periods if more.
MEMORY_HORIZONS = 2.0
MIN_MEMORY = 16.0
# A value under this share of the mean counts as no demand.
NEARLY_ZERO = 0.01
# In the share of stray zeros, each period counts this much against the next.
STRAY_DECAY = 0.98
# Changes under this share of the mean are rounding.
MIN_CHANGE = 1e-9


@dataclass(frozen=True)
class Movement:
    """By history, in units of its scale. See `Evidence` for the fields that it shares."""

    scale: Floats
    level: Floats
    zeros: Floats
    stray_zeros: Floats
    lowest: Floats
    highest: Floats
    noise: Floats


def measure(raw: Histories, repaired: Histories, adjusted: Floats, horizon: int) -> Movement:
    """`adjusted` are the values of `repaired` without their season."""
    starts, lengths = raw.offsets[:-1], np.diff(raw.offsets)
    changes = np.abs(np.diff(raw.values, prepend=0.0))
    changes[starts] = 0
    level, zeros, noise = np.empty(len(raw)), np.empty(len(raw)), np.empty((len(raw), 2))
    stray_zeros = np.empty(len(raw))
    _stray_zeros(repaired.values, repaired.offsets, repaired.periods, stray_zeros)
    _measure_recent(repaired.values, adjusted, repaired.offsets, horizon, level, zeros, noise)
    return Movement(
        scale=np.maximum(np.add.reduceat(changes, starts) / np.maximum(lengths - 1, 1), MIN_CHANGE),
        level=level,
        zeros=zeros,
        stray_zeros=stray_zeros,
        lowest=np.minimum.reduceat(raw.values, starts),
        highest=np.maximum.reduceat(raw.values, starts),
        noise=np.maximum(noise, MIN_CHANGE),
    )


def naive_error(batch: Batch, power: int) -> Floats:
    """By series, the scale of MASE (power 1) or RMSSE (2): the mean change over the shortest season.

    The lag is 1 for a series no longer than that season. NaN where nothing changes.
    """
    values, starts, lengths = batch.values, batch.offsets[:-1], np.diff(batch.offsets)
    season = max(round(batch.periods[0]), 1) if batch.periods else 1
    earlier = np.arange(len(values)) - np.repeat(np.where(lengths > season, season, 1), lengths)
    size = np.fmax.reduceat(np.abs(values), starts)
    with np.errstate(all="ignore"):
        shrunk = values / np.repeat(size, lengths)
        changes = np.abs(shrunk - shrunk[earlier]) ** power
        known = (earlier >= np.repeat(starts, lengths)) & ~np.isnan(changes)
        counts = np.add.reduceat(known, starts, dtype=int)
        mean = np.add.reduceat(np.where(known, changes, 0), starts) / counts
    return np.where(mean ** (1 / power) > MIN_CHANGE, mean ** (1 / power) * size, np.nan)


@kernel
def _measure_recent(
    values: Floats, adjusted: Floats, offsets: Ints, horizon: int, level: Floats, zeros: Floats, noise: Floats
) -> None:
    decay = np.exp(-1 / (MEMORY_HORIZONS * horizon if MEMORY_HORIZONS * horizon > MIN_MEMORY else MIN_MEMORY))
    for case in range(len(level)):
        first, end = offsets[case], offsets[case + 1]
        size, nothing, weight = 0.0, 0.0, 0.0
        for t in range(first, end):
            size, weight = decay * size + abs(values[t]), decay * weight + 1
            nothing = decay * nothing + (abs(values[t]) < NEARLY_ZERO)
        level[case], zeros[case] = size / weight, nothing / weight
        noise[case, 0] = recent_change(adjusted[first:end], any_int(1), decay)
        noise[case, 1] = recent_change(adjusted[first:end], horizon, decay)


@kernel
def _stray_zeros(values: Floats, offsets: Ints, periods: Floats, out: Floats) -> None:
    for case in range(len(out)):
        y, zeros, weight = values[offsets[case] : offsets[case + 1]], 0.0, 0.0
        short, longest = int(periods[case, 0] + 0.5) if periods[case, 0] else 1, 1.0
        for period in periods[case]:
            longest = period if period > longest else longest
        long = int(longest / short + 0.5) * short
        for t in range(1, len(y)):
            sold = y[t - short if t >= short else t - 1] != 0 and (t < long or y[t - long] != 0)
            # A first cycle's zeros may be its closed days or months, so it counts only in a short history.
            if sold and (t >= short or len(y) < 2 * short):
                zeros, weight = STRAY_DECAY * zeros + (y[t] == 0), STRAY_DECAY * weight + 1
        out[case] = zeros / weight if weight else 1.0


@inner
def recent_change(y: Floats, lag: int, decay: float) -> float:
    """The discounted mean absolute change over `lag` periods.

    A lag over half the history is measured at half, and extended as for a random walk.
    """
    n, total, weight = len(y), 0.0, 0.0
    used = lag if lag < (n + 1) // 2 else (n + 1) // 2
    for t in range(used, n):
        total, weight = decay * total + abs(y[t] - y[t - used]), decay * weight + 1
    # One value says nothing about change, so half of itself stands in.
    return (total / weight if n > 1 else 0.5 * abs(y[0])) * np.sqrt(lag / used)
