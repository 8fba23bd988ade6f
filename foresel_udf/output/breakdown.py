"""A forecast as a sum of parts: level, trend, season, each driver, bounds and reconciliation.

The forecast is a mean of many methods, which have no parts in common. So its path without effects is
described afterwards, by the straight line that fits it best under the history's seasonal indices. The
effects of dates and drivers are then put back one after another, and each part is what that step adds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.by_driver import Driver, Stretch, factors_by_driver, stretches_of
from foresel_udf.effects.removal import Removed
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.histories.views import View, Views

# Every forecast has these parts, even where one is 0.
LASTING_PARTS = ("level", "trend", "season")
SET_ASIDE = "set aside"
# The latest adjusted value counts as this many steps in the line. It decides only where none has a sale.
LATEST_WEIGHT = 1e-9
# The line has a slope only if the steps' variance, weighed by the season, is above this.
LEAST_SPREAD = 0.2
# A part under this share of the forecast's size is rounding.
ROUNDING = 1e-9

Part = tuple[str, str | None, Floats]  # its kind, its driver, and its amount by series and step


@dataclass(frozen=True)
class PartFacts:
    """What the breakdown needs of each series' final origin, by series and step or broadcasting to that."""

    index: Floats  # the season's factor
    shift: Floats  # and what it adds
    latest: Floats  # the latest value without its season
    usual: Floats  # the factor of dates
    lifted: Floats  # see `Removed`
    drivers: dict[Driver, Floats]  # their factors
    marked: list[Stretch]  # for charts: where drivers were at work, and what was set aside

    @staticmethod
    def of(setting: EffectSetting, removed: Removed | None, views: Views, final: Ints) -> "PartFacts":
        shown, scale = views[View.SHRUNK], views.histories.scale[final, None]
        index, shift = np.asarray(shown.factor)[final], np.asarray(shown.shift)[final] * scale
        latest, marked = shown.values[shown.offsets[final + 1] - 1, None] * scale, [_set_aside(views, final)]
        if removed is None:
            return PartFacts(index, shift, latest, np.ones(1), np.zeros(1), {}, marked)
        if removed.steps is not None:
            index, shift = (np.take_along_axis(one, removed.steps[final], axis=1) for one in (index, shift))
        drivers = {}
        if setting.options.has_drivers:
            drivers = factors_by_driver(setting, removed, final)
            marked += stretches_of(setting, removed, final)
        return PartFacts(
            index, shift, latest, removed.usual[final], removed.lifted[final, None], drivers, marked
        )


def _set_aside(views: Views, final: Ints) -> Stretch:
    histories = views.histories
    lengths = np.diff(histories.offsets) + histories.lead
    every = Stretch.of(views.repaired.set_aside.view(np.int8) - 1, histories.offsets, lengths, [])
    kept: Flags = np.isin(every.series, final)
    series = np.searchsorted(final, every.series[kept])
    return Stretch(series, every.start[kept], every.stop[kept], every.label[kept], [(SET_ASIDE, SET_ASIDE)])


def parts_of(
    facts: PartFacts, plain: Floats, floor: Floats, unreconciled: Floats, forecasts: Floats
) -> Iterator[Part]:
    """They add up to `forecasts`. `plain` is the path without effects or bounds."""
    level, trend = _line(facts, plain)
    level = np.maximum(level, floor[:, None])
    has_season = ((facts.index != 1) | (facts.shift != 0)).any(axis=1, keepdims=True)
    trend = np.where(has_season, trend, plain - level)
    running = _times(plain, facts.usual, facts.lifted)
    yield "level", None, np.broadcast_to(level, plain.shape)
    yield "trend", None, trend
    yield "season", None, running - level - trend
    for (kind, name), factor in facts.drivers.items():
        before, running = running, _times(running, factor, facts.lifted)
        yield kind, name, running - before
    rest, size = unreconciled - running, np.abs(unreconciled) + np.abs(level)
    yield "bounds", None, np.where(np.abs(rest) > ROUNDING * size, rest, 0.0)
    yield "reconciliation", None, forecasts - unreconciled


def _times(values: Floats, factor: Floats, lifted: Floats) -> Floats:
    return np.where(factor > ROUNDING, values * factor + lifted * (factor - 1), 0.0)


def _line(facts: PartFacts, plain: Floats) -> tuple[Floats, Floats]:
    """Its value at the origin, and its rise to each step: least squares of `plain` on line times index."""
    steps, weight = np.arange(1, plain.shape[1] + 1), facts.index**2
    total = weight.sum(axis=1, keepdims=True) + LATEST_WEIGHT
    shares = facts.index / total * (plain - facts.shift)
    middle = (weight * steps).sum(axis=1, keepdims=True) / total
    spread = (weight * (steps - middle) ** 2).sum(axis=1, keepdims=True) / total
    mean = shares.sum(axis=1, keepdims=True) + LATEST_WEIGHT / total * facts.latest
    slope = (shares * (steps - middle)).sum(axis=1, keepdims=True) / np.where(
        spread > LEAST_SPREAD, spread, np.inf
    )
    return mean - slope * middle, slope * steps
