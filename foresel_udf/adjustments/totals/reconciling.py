"""A whole hierarchy: series and totals are each forecast, and then moved until they add up.

The driver holds a row for each total. Series stay on the workers, which the solver asks for sums.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from foresel_udf.adjustments.totals.adding import plan_for_totals, totals_of
from foresel_udf.adjustments.totals.aligning import Extent, aligned
from foresel_udf.adjustments.totals.nodes import cells_of, churn_at, moved, nodes_of
from foresel_udf.arrays import Floats, Ints
from foresel_udf.hierarchy.choosing import MAX_MINT_NODES, Reconciliation, choose
from foresel_udf.hierarchy.churn import doubted
from foresel_udf.hierarchy.reconcilers import Cells, Nodes
from foresel_udf.hierarchy.solving import ByTotal, Members, SumOf, summed
from foresel_udf.hierarchy.structure import Membership, Structure, marks_of
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.intake import Batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.strategies import calibration_and_decisions
from foresel_udf.series.batch import Rejected
from foresel_udf.series.source import Named, Shards, kept

# Up to this many numbers, all series go to one worker, which solves without a pass for each iteration.
# That takes about as much memory as fitting does.
ONE_WORKER_NUMBERS = 5_000_000
# It works on about this many at a time, since a pass makes some ten times as many.
BLOCK_NUMBERS = 300_000
# A worker sends the driver sums for as many totals as have this many cells. More go in several blocks.
RESULT_CELLS = 500_000
_DECIDED, _MEMBERS = "decided", "members"


@dataclass(frozen=True)
class Reconciled:
    calibration: Calibration  # of the series
    extent: Extent
    series: Shards[Decided | Rejected]
    totals: Shards[Decided]
    counts: Ints  # by level: its totals
    reconciliation: Reconciliation


@dataclass(frozen=True)
class _Placing:
    """What every worker needs to place its series among the totals."""

    plan: Plan
    marks: Ints
    cells: Cells
    unit: float  # near the size of the grand total, so that squares stay finite

    def members(self, item: Decided) -> Members:
        assert item.batch.places is not None
        keys = Structure.of(self.plan.options).totals_of(item.batch.places)
        membership = Membership.of(np.searchsorted(self.marks, marks_of(keys)))
        with np.errstate(over="ignore"):
            bounds = item.decision.floor / self.unit, self.plan.options.ceiling / self.unit
        nodes = nodes_of(item, self.cells)
        churn = churn_at(item, nodes, self.cells, self.plan.span or 0) / self.unit
        return Members(nodes.over(self.unit), membership, *bounds, _carried(item), churn)

    def reconciled(self, members: Members, found: Reconciliation) -> tuple[Floats, Floats, Floats]:
        """By series, in the data's units: the forecasts, the cumulative ones, and the withheld values."""
        first, lowest = members.nodes.forecasts[:, self.cells.origins == 0], members.lowest[:, None]
        forecasts = np.minimum(np.maximum(found.forecasts(members, self.cells), lowest), members.highest)
        means, withheld = np.split(members.carried, [first.shape[1] * self.plan.options.cumulative], axis=1)
        if self.plan.options.cumulative:
            means = np.minimum(np.maximum(means / self.unit + forecasts - first, lowest), members.highest)
        return forecasts * self.unit, means.cumsum(axis=1) * self.unit, withheld


def forecast_hierarchy(batches: Batches, plan: Plan, held: ExitStack) -> Reconciled:
    """Its shards can be read until `held` closes."""
    batches, plan, extent = aligned(batches, plan)
    calibration, decided = calibration_and_decisions(batches, plan, held)
    summed_up = kept(totals_of(batches, extent, plan), held)
    totals: Shards = kept(calibration_and_decisions(summed_up, plan_for_totals(plan), held)[1], held)
    placing = _Placing(plan, extent.marks, cells_of(plan, len(extent.marks), extent.series), 1.0)
    nodes, levels = _on_the_driver(totals, placing)
    unit = float(np.ldexp(1.0, np.frexp(np.abs(nodes.forecasts).max())[1]))
    nodes, placing = nodes.over(unit), replace(placing, unit=unit)
    series = kept(decided.map_together(partial(_with_members, placing=placing)), held)
    members = kept(series.named(_MEMBERS), held)
    if max(extent.series, len(levels)) * len(placing.cells.origins) <= ONE_WORKER_NUMBERS:
        together = members.map(lambda part: [Named("", [part])]).exchange(_in_blocks)
        solved = together.reduce(
            partial(_solve_here, placing=placing, totals=nodes, levels=levels),
            lambda one, _: one,
            "Reconciling",
        )
        assert solved is not None
    else:
        solved = _solve(partial(_by_workers, members, placing), None, placing, nodes, levels)
    found, sums = solved
    return Reconciled(
        calibration,
        extent,
        series.named(_DECIDED).map(partial(_move_series, placing=placing, found=found)),
        totals.map(partial(_move_totals, placing=placing, sums=sums)),
        np.bincount(levels),
        found,
    )


def _carried(item: Decided) -> Floats:
    """Side by side: the expected values if the run is cumulative, and the withheld ones in a backtest."""
    means, withheld = np.diff(item.decision.cumulative, axis=1, prepend=0), item.batch.withheld
    return means if withheld is None else np.hstack([means, withheld[:, 1]])


def _on_the_driver(totals: Shards[Decided], placing: _Placing) -> tuple[Nodes, Ints]:
    """The totals in the order of their marks, and the level of each."""
    parts = totals.map(partial(_of_totals, placing=placing))
    lists: list[Any] = parts.reduce_by_name(operator.add, "Forecasting totals")
    marks, levels, nodes = zip(*chain.from_iterable(lists), strict=True)
    order = np.argsort(np.concatenate(marks))
    return Nodes.join(nodes).take(order), np.concatenate(levels)[order]


def _of_totals(item: Decided, placing: _Placing) -> Iterator[Named]:
    marks, levels = marks_of(item.keys), Structure.of(placing.plan.options).levels_in(item.keys)
    yield Named(str(marks[0]), [(marks, levels, nodes_of(item, placing.cells))])


def _with_members(items: Iterable[Decided | Rejected], placing: _Placing) -> Iterator[Named]:
    """Each item, and then in one part the little that the solver reads of them."""
    parts = []
    for item in items:
        yield Named(_DECIDED, item)
        if isinstance(item, Decided):
            parts.append(placing.members(item))
    if parts:
        yield Named(_MEMBERS, Members.join(parts))


def _solve(
    sum_of: SumOf, series: Nodes | None, placing: _Placing, totals: Nodes, levels: Ints
) -> tuple[Reconciliation, Floats]:
    """Also, by total, the sums of `_final`."""
    sums = sum_of(
        lambda members: np.column_stack([members.nodes.sizes, members.nodes.forecasts, members.churn])
    )
    sizes, forecasts, churn = np.split(sums, [1, 1 + len(placing.cells.origins)], axis=1)
    totals = doubted(replace(totals, sizes=sizes[:, 0]), forecasts, churn[:, placing.cells.origins])
    found = choose(totals, levels, placing.cells, sum_of, series)
    return found, sum_of(partial(_final, placing=placing, found=found))


def _in_blocks(groups: list[list[Members]]) -> list[Members]:
    """All the parts, with small ones joined."""
    blocks: list[Members] = []
    for part in chain.from_iterable(groups):
        is_small = blocks and blocks[-1].nodes.forecasts.size + part.nodes.forecasts.size <= BLOCK_NUMBERS
        blocks.append(Members.join([blocks.pop(), part]) if is_small else part)
    return blocks


def _solve_here(
    blocks: list[Members], placing: _Placing, totals: Nodes, levels: Ints
) -> tuple[Reconciliation, Floats]:
    def sum_of(function: Callable[[Members], Floats]) -> Floats:
        parts = (summed(block, function, len(levels)) for block in blocks)
        return reduce(ByTotal.merge, parts).whole().values

    nodes = [block.nodes for block in blocks]
    are_few = sum(len(own.sizes) for own in nodes) <= MAX_MINT_NODES
    return _solve(sum_of, Nodes.join(nodes) if are_few else None, placing, totals, levels)


def _by_workers(members: Shards[Members], placing: _Placing, function: Callable[[Members], Floats]) -> Floats:
    count, size = len(placing.marks), max(RESULT_CELLS // len(placing.cells.origins), 1)
    of_part = partial(summed, function=function, count=count)
    if count <= size:
        sums = members.reduce(of_part, ByTotal.merge, "Reconciling")
        assert sums is not None
        return sums.whole().values
    named = members.map(lambda part: [Named(str(block.first), block) for block in of_part(part).blocks(size)])
    blocks = named.reduce_by_name(ByTotal.merge, "Reconciling")
    return np.vstack([block.whole().values for block in sorted(blocks, key=lambda block: block.first)])


def _final(members: Members, placing: _Placing, found: Reconciliation) -> Floats:
    """Side by side: the floor, 1, and the three parts of `_Placing.reconciled`."""
    return np.column_stack(
        [members.lowest * placing.unit, members.nodes.sizes, *placing.reconciled(members, found)]
    )


def _move_series(
    item: Decided | Rejected, placing: _Placing, found: Reconciliation
) -> Iterator[Decided | Rejected]:
    if isinstance(item, Decided):
        forecasts, cumulative, _ = placing.reconciled(placing.members(item), found)
        item = moved(
            item,
            forecasts,
            cumulative,
            item.decision.floor,
            np.full(len(forecasts), placing.plan.options.ceiling),
        )
    yield item


def _move_totals(item: Decided, placing: _Placing, sums: Floats) -> Iterator[Decided]:
    own, options = sums[np.searchsorted(placing.marks, marks_of(item.keys))], placing.plan.options
    forecasts, cumulative, withheld = np.split(
        own[:, 2:], [options.horizon, options.horizon * (1 + options.cumulative)], axis=1
    )
    if withheld.size:
        item = replace(item, batch=replace(item.batch, withheld=np.stack([withheld, withheld], axis=1)))
    # A total that has never been negative keeps its floor of 0, unless its series take it below.
    lowest = np.maximum(own[:, 0], np.minimum(item.decision.floor, forecasts.min(axis=1)))
    yield moved(item, forecasts, cumulative, lowest, own[:, 1] * placing.plan.options.ceiling)
