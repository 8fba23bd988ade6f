"""What each origin may know: a copy of the series up to it, cleaned with nothing from later on."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.histories.gaps import bridge
from foresel_udf.jit import inner, kernel
from foresel_udf.options import MAX_PERIODS

# A history is at most this many recent periods, or this many of its longest season if that is more.
WINDOW = 2000
WINDOW_CYCLES = 6
# From this many periods on, work that is repeated at each origin is worth sharing or leaving out.
LONG_HISTORY = 700
# Leading zeros come before a launch if the values after them would give such a run less than this chance.
LAUNCH_CHANCE = 0.001
# That takes at least this many values, of which at most this share are 0.
LAUNCH_VALUES = 3
LAUNCH_ZEROS = 0.2
# Two values are enough if they differ by less than this share, as small counts seldom do.
CLOSE_PAIR = 0.2
# After this many values with no 0, any run of leading zeros comes before a launch.
STEADY_VALUES = 6
# Negative values are returns if they are under the first share of a series' values; or under the second
# share of those that are not 0, and rarer than 0.
RETURNS = (0.025, 0.15)


@dataclass(frozen=True)
class Histories:
    """One history per series and origin: finite, without gaps, and divided by its `scale`."""

    values: Floats
    gaps: Flags  # by value: whether it was absent, and has been bridged
    offsets: Ints
    scale: Floats  # mean absolute value, or 1 where all are zero
    lead: Ints  # periods between the last value and the origin, which forecasts must cross first
    periods: Floats  # history by MAX_PERIODS, shortest first, padded with 0
    trimmed: Ints  # leading zeros left out
    negative: Flags  # whether the series goes below 0 up to the origin, other than by a rare return

    def __len__(self) -> int:
        return len(self.scale)


def window_of(periods: tuple[float, ...]) -> int:
    return max(WINDOW, int(WINDOW_CYCLES * max(periods, default=0)))


def cut(values: Floats, starts: Ints, lengths: Ints, periods: tuple[float, ...]) -> Histories:
    """The histories `values[start:start + length]`. Each must start with a finite value."""
    values, count = np.ascontiguousarray(values, np.float64), len(starts)
    firsts, ends, trimmed = np.empty((3, count), np.int64)
    negative = np.zeros(count, bool)
    _find_spans(values, starts, lengths, window_of(periods), firsts, ends, trimmed, negative)
    offsets, scale = offsets_of(ends - firsts), np.empty(count)
    own_periods = np.zeros((count, MAX_PERIODS))
    own_periods[:, : len(periods)] = periods
    out, gaps = np.empty(offsets[-1]), np.empty(offsets[-1], bool)
    _copy_spans(values, firsts, offsets, own_periods, out, gaps, scale)
    return Histories(out, gaps, offsets, scale, starts + lengths - ends, own_periods, trimmed, negative)


def whole(values: Floats, offsets: Ints, periods: tuple[float, ...] = ()) -> Histories:
    """Each series of a ragged array as one history."""
    return cut(values, offsets[:-1], np.diff(offsets), periods)


def leading_zeros(values: Floats, offsets: Ints) -> Ints:
    """By series: how many a history of all its periods leaves out."""
    firsts, ends, trimmed = np.empty((3, len(offsets) - 1), np.int64)
    values, negative = np.ascontiguousarray(values, np.float64), np.zeros(len(trimmed), bool)
    _find_spans(values, offsets[:-1].copy(), np.diff(offsets), WINDOW, firsts, ends, trimmed, negative)
    return trimmed


@kernel
def _find_spans(
    values: Floats,
    starts: Ints,
    lengths: Ints,
    window: int,
    firsts: Ints,
    ends: Ints,
    trimmed: Ints,
    negative: Flags,
) -> None:
    """Where each history lies in `values`: it starts and ends with a value, and fits the window."""
    for case in range(len(starts)):
        first, end = starts[case], starts[case] + lengths[case]
        while values[end - 1] != values[end - 1]:
            end -= 1
        negative[case] = goes_below_zero(values[first:end])
        trimmed[case] = _before_launch(values[first:end])
        first += trimmed[case]
        if end - first > window:
            first = end - window
        while values[first] != values[first]:
            first += 1
        firsts[case], ends[case] = first, end


@kernel
def _copy_spans(
    values: Floats, firsts: Ints, offsets: Ints, periods: Floats, out: Floats, gaps: Flags, scale: Floats
) -> None:
    for case in range(len(firsts)):
        start, n = offsets[case], offsets[case + 1] - offsets[case]
        y, size = values[firsts[case] : firsts[case] + n], 0.0
        for t in range(n):
            gaps[start + t] = y[t] != y[t]
            if y[t] == y[t]:
                size += abs(y[t]) / n
        scale[case] = size if size > 0 else 1.0
        bridge(y, periods[case], out[start : start + n])
        for t in range(start, start + n):
            out[t] /= scale[case]


@inner
def goes_below_zero(y: Floats) -> bool:
    """Whether negative values are in the series' nature, as a profit's are. Rare returns are not."""
    below, zeros, above, last = 0, 0, 0, 0.0
    for value in y:
        below, zeros, above = below + (value < 0), zeros + (value == 0), above + (value > 0)
        last = value if value == value else last
    # Many periods of exactly 0 show a natural floor. Without them, a series may have just passed below.
    sparse = below < zeros and below <= above and below <= 1 + RETURNS[1] * (below + above)
    return below > 0 and not sparse and (last < 0 or below > RETURNS[0] * len(y))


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
    enough = seen >= LAUNCH_VALUES or (seen == 2 and 0 < abs(y[-1] - y[launch]) < CLOSE_PAIR * abs(y[-1]))
    unlikely = enough and zeros <= LAUNCH_ZEROS * seen and chance < LAUNCH_CHANCE
    return launch if unlikely or (zeros == 0 and seen >= STEADY_VALUES) else 0
