"""Indicators: dummy variables for periods that share a lift, such as every 14 February or Black Friday."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.effects.design.indicator_kinds import Kind
from foresel_udf.times.period_spans import spans_of

NO_INDICATOR = -1


@dataclass(frozen=True)
class Periods:
    """The distinct periods of some series, each with the region whose holidays it has."""

    step: int
    walls: Ints
    region: Ints  # positions in `regions`
    regions: Sequence[str | None]
    place: Ints  # for each period of the series, end to end: its position among these

    def spans(self) -> tuple[Ints, Ints]:
        return spans_of(self.walls, self.step)


@dataclass(frozen=True)
class Layer:
    """Indicators of which at most one is on in any period, like the levels of a factor."""

    family: int
    names: Sequence[str]
    kinds: Sequence[Kind]
    active: Ints  # by period: a position in `names`, or NO_INDICATOR
    exposure: Floats | float = 1.0  # by period: the indicator's value, such as the share that an event covers
    like_rest: bool = False  # the exposure is the gap between the period and the weekly day of rest
    in_season: bool = False  # its indicators mostly fall in one phase of the season, as Easter does in April

    @staticmethod
    def of(
        family: int, codes: Ints, describe: Callable[[Any], tuple[str, Kind]], exposure: Floats | float = 1.0
    ) -> "Layer":
        """From a number for each period, negative where it has no indicator. `describe` names a number."""
        codes = np.append(np.maximum(codes, NO_INDICATOR), NO_INDICATOR)
        distinct, active = np.unique(codes, return_inverse=True)
        described = [describe(code) for code in distinct[1:].tolist()]
        return Layer(family, [d[0] for d in described], [d[1] for d in described], active[:-1] - 1, exposure)


class IndicatorArrays(NamedTuple):
    """The layers as kernels read them. Indicators are numbered through all layers."""

    active: Ints  # layer by period: the indicator that is on
    exposure: Floats
    starts: Ints  # each layer's first indicator, and the end
    family: Ints  # by layer
    like_rest: Flags
    in_season: Flags
    chance: Floats  # by indicator: see `Kind`
    repeats: Flags


@dataclass(frozen=True)
class Indicators:
    names: list[str]
    kinds: list[Kind]
    arrays: IndicatorArrays

    @cached_property
    def keys(self) -> list[str]:
        """Their names in a calibration. A day may be a day off in one region, and not in the next."""
        return [f"{kind.name}: {name}" for kind, name in zip(self.kinds, self.names, strict=True)]

    @staticmethod
    def of(layers: Sequence[Layer], periods: int) -> "Indicators":
        layers = [layer for layer in layers if layer.names]
        starts = offsets_of(np.array([len(layer.names) for layer in layers], np.int64))
        active, exposure = np.empty((len(layers), periods), np.int64), np.empty((len(layers), periods))
        for number, layer in enumerate(layers):
            active[number] = np.where(layer.active < 0, NO_INDICATOR, layer.active + starts[number])
            exposure[number] = layer.exposure
        kinds = [kind for layer in layers for kind in layer.kinds]
        arrays = IndicatorArrays(
            active=active,
            exposure=exposure,
            starts=starts,
            family=np.array([layer.family for layer in layers], np.int64),
            like_rest=np.array([layer.like_rest for layer in layers], bool),
            in_season=np.array([layer.in_season for layer in layers], bool),
            chance=np.array([kind.chance for kind in kinds], float),
            repeats=np.array([kind.repeats for kind in kinds], bool),
        )
        return Indicators([name for layer in layers for name in layer.names], kinds, arrays)


def numbered(labels: Sequence[Hashable | None]) -> tuple[Ints, list[Any]]:
    """A number for each label, in sorted order, or NO_INDICATOR for None; and the labels by number."""
    distinct: list[Any] = sorted({label for label in labels if label is not None})  # type: ignore[type-var]
    number = {label: position for position, label in enumerate(distinct)}
    return np.array([number.get(label, NO_INDICATOR) for label in labels], np.int64), distinct


def overlap(starts: Ints, ends: Ints, first: Ints | int, last: Ints | int) -> Floats:
    """The time that spans have in common with `first` to `last`, as a share of the shorter of the two."""
    common = np.maximum(np.minimum(ends, last) - np.maximum(starts, first), 0)
    return common / np.minimum(ends - starts, last - first)
