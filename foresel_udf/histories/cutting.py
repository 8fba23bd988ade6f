"""What each origin may know: a copy of the series up to it, cleaned with nothing from later on."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.jit import inner, kernel
from foresel_udf.options import MAX_PERIODS

# A history is at most this many recent periods, or this many of its longest season if that is more.
WINDOW = 2000
WINDOW_CYCLES = 6
# Leading zeros mark a series not yet launched when those after them, at most this share of at least
# this many values, make such a run this unlikely. After this many values with no zero, any run does.
LAUNCH_ZEROS, LAUNCH_VALUES, LAUNCH_CHANCE, STEADY_VALUES = 0.2, 3, 0.001, 6


@dataclass(frozen=True)
class Histories:
    """One history per series and origin: finite, without gaps, and divided by its `scale`."""

    values: Floats
    offsets: Ints
    scale: Floats  # mean absolute value, or 1 where all are zero
    lead: Ints  # periods between the last value and the origin, which forecasts must cross first
    periods: Floats  # history by MAX_PERIODS, shortest first, padded with 0
    trimmed: Ints  # leading zeros left out
    negative: Flags  # whether any value up to the origin is negative

    def __len__(self) -> int:
        return len(self.scale)


def window_of(periods: tuple[float, ...]) -> int:
    return max(WINDOW, int(WINDOW_CYCLES * max(periods, default=0)))


def cut(values: Floats, starts: Ints, lengths: Ints, periods: tuple[float, ...]) -> Histories:
    """The histories `values[start:start + length]`. Each must start with a finite value."""
    count = len(starts)
    window = window_of(periods)
    padded = np.zeros((count, MAX_PERIODS))
    padded[:, : len(periods)] = periods
    out = np.empty(int(np.minimum(lengths, window).sum()))
    found = np.zeros((4, count), np.int64)
    scale = np.empty(count)
    season = round(periods[0]) if periods else 0
    _cut(np.ascontiguousarray(values, np.float64), starts, lengths, window, season, out, found, scale)
    offsets = offsets_of(found[0])
    return Histories(out[: offsets[-1]], offsets, scale, found[1], padded, found[2], found[3] > 0)


def whole(values: Floats, offsets: Ints, periods: tuple[float, ...] = ()) -> Histories:
    """Each series of a ragged array as one history."""
    return cut(values, offsets[:-1], np.diff(offsets), periods)


@kernel
def _cut(
    values: Floats,
    starts: Ints,
    lengths: Ints,
    window: int,
    season: int,
    out: Floats,
    found: Ints,
    scale: Floats,
) -> None:
    position = 0
    for case in range(len(starts)):
        first, end = starts[case], starts[case] + lengths[case]
        while values[end - 1] != values[end - 1]:
            end -= 1
        for t in range(first, end):
            if values[t] < 0:
                found[3, case] = 1
        found[2, case] = _before_launch(values[first:end])
        first += found[2, case]
        if end - first > window:
            first = end - window
        while values[first] != values[first]:
            first += 1
        n = end - first
        size = 0.0
        for t in range(first, end):
            if values[t] == values[t]:
                size += abs(values[t]) / n
        scale[case] = size if size > 0 else 1.0
        _fill(values[first:end], season, scale[case], out[position : position + n])
        found[0, case] = n
        found[1, case] = starts[case] + lengths[case] - end
        position += n


@inner
def _before_launch(y: Floats) -> int:
    """How many leading periods to trim. In sparse demand a long run of zeros is part of the rate."""
    launch, zeros, seen = 0, 0, 0
    while launch < len(y) and not abs(y[launch]) > 0:
        launch += 1
    for t in range(launch, len(y)):
        seen += y[t] == y[t]
        zeros += y[t] == 0
    chance = 1.0
    for earlier in range(launch):
        # Laplace's rule of succession, which allows for how little a few values say.
        chance *= (zeros + 1 + earlier) / (seen + 2 + earlier) if chance >= LAUNCH_CHANCE else 1.0
    # Two values are enough if they are large beside their difference, as small counts never are.
    enough = seen >= LAUNCH_VALUES or (seen == 2 and 0 < abs(y[-1] - y[launch]) < 0.2 * abs(y[-1]))
    unlikely = enough and zeros <= LAUNCH_ZEROS * seen and chance < LAUNCH_CHANCE
    return launch if unlikely or (zeros == 0 and seen >= STEADY_VALUES) else 0


@inner
def _fill(y: Floats, season: int, scale: float, out: Floats) -> None:
    """Bridge each gap with a line, bent as the other cycles bend between the same two phases."""
    n = len(y)
    before, lowest = 0, np.inf
    for t in range(n):
        if y[t] < lowest:
            lowest = y[t]
    for after in range(n):
        if y[after] != y[after]:
            continue
        out[after] = y[after] / scale
        for t in range(before + 1, after):
            share = (t - before) / (after - before)
            line = y[before] + share * (y[after] - y[before])
            bend, weight = 0.0, 0.0
            for cycle in range(-8, 9):
                shift = cycle * season
                if shift == 0 or before + shift < 0 or after + shift >= n:
                    continue
                left, right = y[before + shift], y[after + shift]
                here = y[t + shift] - left - share * (right - left)
                if here == here:
                    bend += here / abs(cycle)
                    weight += 1.0 / abs(cycle)
            value = line + bend / weight if weight > 0 else line
            out[t] = (lowest if lowest >= 0 and value <= 0 else value) / scale
        before = after
