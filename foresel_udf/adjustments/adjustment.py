"""What an adjustment is: a stage that takes decided forecasts, and hands on others."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from foresel_udf.adjustments.overrides.entries import Overrides
from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.hierarchy.choosing import Reconciliation
from foresel_udf.options import Options
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decision import Decided, Decision
from foresel_udf.pipeline.intervals.cumulative import in_order
from foresel_udf.pipeline.intervals.distribution import shifted
from foresel_udf.pipeline.intervals.rounding import rounded
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Splits
from foresel_udf.series.batch import Rejected
from foresel_udf.series.source import Shards


@dataclass(frozen=True)
class Totals:
    """Of a hierarchy."""

    decided: Shards[Decided]
    counts: Ints  # by level
    reconciliation: Reconciliation


@dataclass(frozen=True)
class Forecasts:
    """Of a whole table, as they pass from one adjustment to the next."""

    calibration: Calibration
    series: Shards[Decided | Rejected]
    totals: Totals | None = None
    cautions: tuple[str, ...] = ()
    has_new_members: bool = False  # whether any series' forecast may differ from what totals know of it
    record: dict[str, Any] = field(default_factory=dict)  # what the adjustments add to the run's


class Adjustment:
    """One that moves each series by itself needs only `part` and `move`. An instance serves one run."""

    part: str  # its name in the `breakdown` table
    column: str | None = None  # a column of `forecasts` that keeps the forecast as it was before

    def __init__(self, overrides: Overrides | None = None) -> None:
        """A plan goes to every worker in every pass, so it does not hold the `overrides`."""
        self.overrides = overrides

    @staticmethod
    def applies(options: Options) -> bool:
        return True

    def prepare(self, splits: Splits, plans: Sequence[Plan]) -> tuple[Splits, Sequence[Plan]]:
        """Before anything is fitted: what it needs changed in the series or the plans."""
        return splits, plans

    def adjust(self, forecasts: Forecasts, plan: Plan, held: ExitStack) -> Forecasts:
        """On the driver. What it stores is freed when `held` closes."""
        return replace(forecasts, series=forecasts.series.map(partial(self._each, options=plan.options)))

    def move(self, item: Decided, options: Options) -> Decided:
        """On a worker. It ends in a call of `moved`, which records the part."""
        raise NotImplementedError

    def _each(self, item: Decided | Rejected, options: Options) -> Iterator[Decided | Rejected]:
        yield item if isinstance(item, Rejected) else self.move(item, options)


def moved(
    item: Decided,
    part: str,
    forecasts: Floats,
    ceiling: Floats | float,
    *,
    floor: Floats | None = None,
    cumulative: Floats | None = None,
) -> Decided:
    """With these forecasts, and its distribution moved along. `floor` and `ceiling` bound that, by series.

    Unless `cumulative` forecasts are given, they move by the sum of the steps' moves.
    """
    decision, distance = item.decision, forecasts - item.decision.forecasts
    if cumulative is None:
        cumulative = decision.cumulative + distance.cumsum(axis=1)[:, : decision.cumulative.shape[1]]
    lowest, highest = decision.floor if floor is None else floor, np.broadcast_to(ceiling, len(forecasts))
    distribution = shifted(
        decision.distribution, decision.is_whole, decision.floor, decision.forecasts, forecasts
    )
    read = item.layout.read(distribution, decision.is_whole, forecasts, lowest, highest)
    through = _along(decision.cumulative_bounds, cumulative - decision.cumulative, decision.is_whole)
    through = in_order(through, cumulative, item.layout, read, decision.is_whole, (lowest, highest))
    return recorded(item, part, forecasts, **read, cumulative=cumulative, cumulative_bounds=through)


def scaled(
    item: Decided,
    part: str,
    forecasts: Floats,
    shares: Floats,
    ceiling: Floats | float,
    added: Floats | None = None,
    cumulative: Floats | None = None,
) -> Decided:
    """With these forecasts, and those `shares` of its uncertainty. All are by series and step.

    `added` is the standard deviation of what has been added to it, whose errors last from step to step.
    """
    decision, steps = item.decision, item.decision.cumulative.shape[1]
    sides = ndtri(0.5 + np.array(item.layout.levels) / 200)[:, None, None] * np.array([[-1], [1]])
    gaps = (decision.distribution - decision.forecasts[:, None, None]) * shares[:, None, None]
    means = np.diff(decision.cumulative, axis=1, prepend=0)
    if cumulative is None:
        to_mean = (means - decision.forecasts[:, :steps]) * shares[:, :steps]
        cumulative = (forecasts[:, :steps] + to_mean).cumsum(axis=1)
    through = _total_gaps(decision, means, shares[:, :steps])
    spreads = decision.spreads.copy()
    spreads[:, :1] *= shares[:, None]
    if added is not None:
        gaps = _widened(gaps, sides * added[:, None, None])
        through = _widened(through, sides[item.layout.summed] * added.cumsum(axis=1)[:, None, None, :steps])
        spreads[:, :1] = np.hypot(spreads[:, :1], added[:, None])
    floor = np.where((shares < 1).any(axis=1), np.minimum(decision.floor, 0), decision.floor)
    highest = np.full(len(floor), ceiling)
    read = item.layout.read(forecasts[:, None, None] + gaps, decision.is_whole, forecasts, floor, highest)
    through = rounded(cumulative[:, None, None] + through, decision.is_whole)
    found = read | {"cumulative": cumulative, "spreads": spreads, "floor": floor}
    found["cumulative_bounds"] = in_order(
        through, cumulative, item.layout, read, decision.is_whole, (floor, highest)
    )
    is_same = ((shares == 1) & (forecasts == decision.forecasts)).all(axis=1)
    return recorded(item, part, forecasts, **decision.changed(~is_same, found))


def _total_gaps(decision: Decision, means: Floats, shares: Floats) -> Floats:
    """From each cumulative forecast to its bounds: as for the number of steps that it is on sale for."""
    gaps = decision.cumulative_bounds - decision.cumulative[:, None, None]
    like = (np.ceil(shares.clip(max=1).cumsum(axis=1) - 1e-9).astype(np.int64) - 1).clip(min=0)
    whole, kept = np.take_along_axis(decision.cumulative, like, axis=1), (means * shares).cumsum(axis=1)
    ratios = np.divide(kept, whole, out=1.0 * (shares.cumsum(axis=1) > 0), where=whole != 0)
    return np.take_along_axis(gaps, like[:, None, None], axis=3) * np.abs(ratios)[:, None, None]


def _widened(gaps: Floats, more: Floats) -> Floats:
    """Independent errors add in squares. A bound on the other side of the forecast keeps that distance."""
    outward = np.maximum(gaps * np.sign(more), 0)
    return gaps + np.sign(more) * (np.hypot(outward, more) - outward)


def recorded(item: Decided, part: str, forecasts: Floats, **others: Floats) -> Decided:
    """With these forecasts, whose difference from the item's is the `part`, and `others` of its decision."""
    decision = replace(item.decision, forecasts=forecasts, **others)
    return replace(item, decision=decision, before=item.before | {part: item.decision.forecasts})


def _along(bounds: Floats, distance: Floats, is_whole: Flags) -> Floats:
    """A low bound of 0 says that nothing may sell, which stays true wherever the forecast goes."""
    # A count's bound is not whole only where it was widened to hold the forecast, which is done anew.
    narrowed = np.stack([np.ceil(bounds[:, :, 0]), np.floor(bounds[:, :, 1])], axis=2)
    found = rounded(
        np.where(is_whole[:, None, None, None], narrowed, bounds) + distance[:, None, None], is_whole
    )
    found[:, :, 0] = np.where(bounds[:, :, 0] == 0, np.minimum(found[:, :, 0], 0), found[:, :, 0])
    return found
