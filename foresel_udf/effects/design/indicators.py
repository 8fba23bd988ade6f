"""Marks: which periods share a lift, such as every 14 February or every day before Thanksgiving."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.effects.design.indicator_kinds import Kind
from foresel_udf.times.dates import DAY, MONTH, WEEK, first_day, month_of, weekday

UNMARKED = -1
# Weeks that are dated on this weekday or a later one, Friday, are taken to end there.
_DATED_AT_END = 4
# So are months that are dated on this day or later.
_LATE_IN_MONTH = 27


@dataclass(frozen=True)
class Periods:
    """The distinct periods of some series, each with the region whose holidays it has."""

    step: int
    walls: Ints
    region: Ints  # positions in `regions`
    regions: Sequence[str | None]

    def spans(self) -> tuple[Ints, Ints]:
        """The wall time at which each starts, and that at which the next would."""
        if self.step < DAY:
            return self.walls, self.walls + self.step
        days = self.walls // DAY
        if self.step % MONTH == 0:
            months, count = month_of(days), self.step // MONTH
            months = months - (count - 1) * (days - first_day(months) >= _LATE_IN_MONTH)
            return first_day(months) * DAY, first_day(months + count) * DAY
        count = self.step // DAY
        if self.step % WEEK == 0:
            days = days - (count - 1) * (weekday(days) >= _DATED_AT_END)
        return days * DAY, (days + count) * DAY


@dataclass(frozen=True)
class Layer:
    """Marks of which a period has at most one."""

    family: int
    names: Sequence[str]
    kinds: Sequence[Kind]
    marks: Ints  # by period: a position in `names`, or UNMARKED
    exposure: Floats | float = 1.0  # by period: how much of the mark's lift it gets
    like_rest: bool = False  # the exposure is the gap between the period and the weekly day of rest
    in_season: bool = False  # its marks mostly fall in one phase of the season, as Easter does in April

    @staticmethod
    def of(
        family: int, codes: Ints, describe: Callable[[Any], tuple[str, Kind]], exposure: Floats | float = 1.0
    ) -> "Layer":
        """From a number for each period, negative where it has no mark. `describe` names a number."""
        distinct, marks = np.unique(np.append(np.maximum(codes, UNMARKED), UNMARKED), return_inverse=True)
        described = [describe(code) for code in distinct[1:].tolist()]
        return Layer(family, [d[0] for d in described], [d[1] for d in described], marks[:-1] - 1, exposure)


class MarkArrays(NamedTuple):
    """The layers as kernels read them. Marks are numbered through all layers."""

    marks: Ints  # layer by period
    exposure: Floats
    starts: Ints  # each layer's first mark, and the end
    family: Ints  # by layer
    like_rest: Flags
    in_season: Flags
    chance: Floats  # by mark
    repeats: Flags


@dataclass(frozen=True)
class Marks:
    names: list[str]
    kinds: list[Kind]
    arrays: MarkArrays

    @cached_property
    def keys(self) -> list[str]:
        """What calibrations call the marks. A day may be a day off in one region, and not in the next."""
        return [f"{kind.name}: {name}" for kind, name in zip(self.kinds, self.names, strict=True)]

    @staticmethod
    def of(layers: Sequence[Layer], periods: int) -> "Marks":
        layers = [layer for layer in layers if layer.names]
        starts = offsets_of(np.array([len(layer.names) for layer in layers], np.int64))
        marks, exposure = np.empty((len(layers), periods), np.int64), np.empty((len(layers), periods))
        for number, layer in enumerate(layers):
            marks[number] = np.where(layer.marks < 0, UNMARKED, layer.marks + starts[number])
            exposure[number] = layer.exposure
        kinds = [kind for layer in layers for kind in layer.kinds]
        arrays = MarkArrays(
            marks,
            exposure,
            starts,
            family=np.array([layer.family for layer in layers], np.int64),
            like_rest=np.array([layer.like_rest for layer in layers], bool),
            in_season=np.array([layer.in_season for layer in layers], bool),
            chance=np.array([kind.chance for kind in kinds], float),
            repeats=np.array([kind.repeats for kind in kinds], bool),
        )
        return Marks([name for layer in layers for name in layer.names], kinds, arrays)


def numbered(labels: Sequence[Hashable | None]) -> tuple[Ints, list[Any]]:
    """A number for each label, in the labels' own order, and UNMARKED for None; and the labels by number."""
    distinct: list[Any] = sorted({label for label in labels if label is not None})  # type: ignore[type-var]
    number = {label: position for position, label in enumerate(distinct)}
    return np.array([number.get(label, UNMARKED) for label in labels], np.int64), distinct


def overlap(starts: Ints, ends: Ints, first: Ints | int, last: Ints | int) -> Floats:
    """The time that spans have in common with `first` to `last`, as a share of the shorter of the two."""
    common = np.maximum(np.minimum(ends, last) - np.maximum(starts, first), 0)
    return common / np.minimum(ends - starts, last - first)
