"""How much a history moves: the yardsticks for errors, intervals and implausible forecasts."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.cutting import Histories
from foresel_udf.jit import kernel
from foresel_udf.series.batch import Batch

# A period's weight falls by a factor of e over this many horizons, or this many periods if more.
MEMORY_HORIZONS = 2.0
MIN_MEMORY = 16.0
# A value under this share of the mean counts as no demand.
NEARLY_ZERO = 0.01
# Changes under this share of the mean are rounding.
MIN_CHANGE = 1e-9


@dataclass(frozen=True)
class Movement:
    """By history, in units of its scale. See `Evidence` for the fields that it shares."""

    scale: Floats
    level: Floats
    zeros: Floats
    lowest: Floats
    highest: Floats
    noise: Floats


def measure(histories: Histories, adjusted: Floats, horizon: int) -> Movement:
    out = np.empty((7, len(histories)))
    _measure(histories.values, adjusted, histories.offsets, horizon, out)
    scale, level, zeros, lowest, highest = out[:5]
    return Movement(
        np.maximum(scale, MIN_CHANGE), level, zeros, lowest, highest, np.maximum(out[5:].T, MIN_CHANGE)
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
        mean = np.add.reduceat(np.where(known, changes, 0), starts) / np.add.reduceat(
            known, starts, dtype=int
        )
    return np.where(mean ** (1 / power) > MIN_CHANGE, mean ** (1 / power) * size, np.nan)


@kernel
def _measure(values: Floats, adjusted: Floats, offsets: Ints, horizon: int, out: Floats) -> None:
    decay = np.exp(-1 / (MEMORY_HORIZONS * horizon if MEMORY_HORIZONS * horizon > MIN_MEMORY else MIN_MEMORY))
    for case in range(len(offsets) - 1):
        first, end = offsets[case], offsets[case + 1]
        n = end - first
        lag = horizon if horizon < (n + 1) // 2 else (n + 1) // 2
        lowest, highest = values[first], values[first]
        change, level, zeros, weight, near, near_weight, far, far_weight = (
            0.0,
            0.0,
            0.0,
            0.0,
            0.0,
            0.0,
            0.0,
            0.0,
        )
        for t in range(first, end):
            lowest = values[t] if values[t] < lowest else lowest
            highest = values[t] if values[t] > highest else highest
            level = decay * level + abs(values[t])
            zeros = decay * zeros + (abs(values[t]) < NEARLY_ZERO)
            weight = decay * weight + 1
            if t > first:
                change += abs(values[t] - values[t - 1]) / (n - 1)
                near = decay * near + abs(adjusted[t] - adjusted[t - 1])
                near_weight = decay * near_weight + 1
            if t >= first + lag:
                far = decay * far + abs(adjusted[t] - adjusted[t - lag])
                far_weight = decay * far_weight + 1
        out[0, case], out[1, case], out[2, case] = change, level / weight, zeros / weight
        out[3, case], out[4, case] = lowest, highest
        # One value says nothing about change, so half of itself stands in.
        out[5, case] = near / near_weight if n > 1 else 0.5 * abs(lowest)
        out[6, case] = (far / far_weight if n > 1 else out[5, case]) * np.sqrt(horizon / lag)
