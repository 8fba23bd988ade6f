"""A forecast as a sum of parts: level, trend, season, each driver, and each adjustment.

The forecast is a mean of many methods, which have no parts in common. So its path without effects is
described afterwards, by the straight line that fits it best under the history's seasonal indices. The
effects of dates and drivers are then put back one after another, and each part is what that step adds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foresel_udf.adjustments.overrides.overriding import REASON, Overriding
from foresel_udf.arrays import Floats, Texts
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.gathered import Season

# Every forecast has these parts, even where one is 0.
LASTING_PARTS = ("level", "trend", "season")
# The latest adjusted value counts as this many steps in the line. It decides only where none has a sale.
LATEST_WEIGHT = 1e-9
# The line has a slope only if the steps' variance, weighed by the season, is above this.
LEAST_SPREAD = 0.2
# A part under this share of the forecast's size is rounding.
ROUNDING = 1e-9

# Its kind; its driver, or each series' own; and its amount by series and step.
Part = tuple[str, str | Texts | None, Floats]


def parts_of(item: Decided) -> Iterator[Part]:
    """They add up to the forecasts. None is a remainder: each is the change that one step made."""
    season, effects, plain = item.facts.season, item.facts.effects, item.decision.plain
    level, trend = _line(season, plain)
    level = np.maximum(level, item.decision.floor[:, None])
    has_season = ((season.index != 1) | (season.shift != 0)).any(axis=1, keepdims=True)
    trend = np.where(has_season, trend, plain - level)
    trend = np.where(np.abs(trend) > ROUNDING * np.abs(level), trend, 0.0)
    transform = effects.usual
    running = transform.invert(plain)
    yield "level", None, np.broadcast_to(level, plain.shape)
    yield "trend", None, trend
    yield "season", None, running - level - trend
    for (kind, name), factor in effects.factors.items():
        transform = replace(transform, factor=transform.factor * np.where(factor > ROUNDING, factor, 0))
        before, running = running, transform.invert(plain)
        yield kind, name, running - before
    size = np.abs(item.decision.forecasts) + np.abs(level)
    for part, amounts in item.moves().items():
        amounts = np.where(np.abs(amounts) > ROUNDING * size, amounts, 0.0)
        if part == Overriding.part:
            yield from _by_reason(amounts, item.batch.by_series[REASON])
        else:
            yield part, None, amounts


def _by_reason(amounts: Floats, reasons: Texts) -> Iterator[Part]:
    """The first part has each series' first reason, and so on."""
    while (left := amounts != 0).any():
        first = reasons[np.arange(len(left)), left.argmax(axis=1)]
        is_its = reasons == first[:, None]
        yield Overriding.part, first, amounts * is_its + 0.0
        amounts = amounts * ~is_its


def _line(season: Season, plain: Floats) -> tuple[Floats, Floats]:
    """Its value at the origin, and its rise to each step: least squares of `plain` on line times index."""
    steps, weight = np.arange(1, plain.shape[1] + 1), season.index**2
    total = weight.sum(axis=1, keepdims=True) + LATEST_WEIGHT
    shares = season.index / total * (plain - season.shift)
    middle = (weight * steps).sum(axis=1, keepdims=True) / total
    spread = (weight * (steps - middle) ** 2).sum(axis=1, keepdims=True) / total
    mean = shares.sum(axis=1, keepdims=True) + LATEST_WEIGHT / total * season.latest
    slope = (shares * (steps - middle)).sum(axis=1, keepdims=True) / np.where(
        spread > LEAST_SPREAD, spread, np.inf
    )
    return mean - slope * middle, slope * steps
