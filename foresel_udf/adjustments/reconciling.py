"""A whole hierarchy: series and totals are each forecast, and then moved until they add up.

The driver holds a row for each total. Series stay on the workers, which the solver asks for sums.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from foresel_udf.adjustments.adjustment import Adjustment, Forecasts, Totals, moved
from foresel_udf.adjustments.bounds import Bounds
from foresel_udf.adjustments.totals.adding import plan_for_totals, totals_of
from foresel_udf.adjustments.totals.aligning import Extent, aligned
from foresel_udf.adjustments.totals.nodes import cells_of, churn_at, nodes_of
from foresel_udf.arrays import Floats, Ints, concatenated
from foresel_udf.hierarchy.choosing import MAX_MINT_NODES, Reconciliation, choose
from foresel_udf.hierarchy.churn import shrunk_to_sums
from foresel_udf.hierarchy.reconcilers import Cells, Nodes
from foresel_udf.hierarchy.solving import ByTotal, Members, SumOf, summed
from foresel_udf.hierarchy.structure import Membership, Structure, key_hashes
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Splits
from foresel_udf.pipeline.strategies import decisions_of
from foresel_udf.series.batch import Rejected
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.source import Named, Shards, kept

# Up to this many numbers, all series go to one worker, which solves without a pass for each iteration.
# That takes about as much memory as fitting does.
ONE_WORKER_NUMBERS = 5_000_000
# It works on about this many at a time, since a pass makes some ten times as many.
BLOCK_NUMBERS = 300_000
# A worker sends the driver sums for as many totals as have this many cells. More go in several blocks.
RESULT_CELLS = 500_000
# In `Batch.by_series`: series by level, the hash of the total that it is in.
TOTAL_HASHES = "totals"
_DECIDED, _MEMBERS = "decided", "members"


@dataclass(frozen=True)
class _Placing:
    """What every worker needs to place its series among the totals."""

    plan: Plan
    hashes: Ints
    cells: Cells
    unit: float  # near the size of the grand total, so that squares stay finite

    def members(self, item: Decided) -> Members:
        membership = Membership.of(np.searchsorted(self.hashes, item.batch.by_series[TOTAL_HASHES]))
        with np.errstate(over="ignore"):
            bounds = item.decision.floor / self.unit, self.plan.options.ceiling / self.unit
        nodes = nodes_of(item, self.cells)
        churn = churn_at(item, nodes, self.cells, self.plan.span or 0) / self.unit
        means = np.diff(item.decision.cumulative, axis=1, prepend=0)
        return Members(nodes.over(self.unit), membership, *bounds, means, churn)

    def reconciled(self, members: Members, found: Reconciliation) -> tuple[Floats, Floats]:
        """By series, in the data's units: the forecasts, and the cumulative ones."""
        first, lowest = members.nodes.forecasts[:, self.cells.origins == 0], members.lowest[:, None]
        forecasts = np.minimum(np.maximum(found.forecasts(members, self.cells), lowest), members.highest)
        means = members.means
        if self.plan.options.cumulative:
            means = np.minimum(np.maximum(means / self.unit + forecasts - first, lowest), members.highest)
        return forecasts * self.unit, means.cumsum(axis=1) * self.unit


class Reconciling(Adjustment):
    part, column = "reconciliation", "unreconciled"

    @staticmethod
    def applies(options: Options) -> bool:
        return bool(options.hierarchy)

    def prepare(self, splits: Splits, plans: Sequence[Plan]) -> tuple[Splits, Sequence[Plan]]:
        """All series get the same origins."""
        self._splits, self._extent = aligned(splits, plans[0].options)
        return self._splits, [replace(plan, span=self._extent.span) for plan in plans]

    def adjust(self, forecasts: Forecasts, plan: Plan, held: ExitStack) -> Forecasts:
        own = plan_for_totals(plan)
        summed_up = kept(totals_of(self._splits, self._extent, plan.options), held)
        bounded = Bounds().adjust(Forecasts(*decisions_of(summed_up, [own], held)[0]), own, held)
        series, totals = _reconcile(forecasts.series, kept(bounded.series, held), self._extent, plan, held)
        cautions = forecasts.cautions + self._extent.cautions()
        return replace(forecasts, series=series, totals=totals, cautions=cautions)


def _reconcile(
    decided: Shards[Decided | Rejected], totals: Shards[Any], extent: Extent, plan: Plan, held: ExitStack
) -> tuple[Shards[Decided | Rejected], Totals]:
    placing = _Placing(plan, extent.hashes, cells_of(plan, len(extent.hashes), extent.series), 1.0)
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
    totals = totals.map(partial(_move_totals, placing=placing, sums=sums))
    decided = series.named(_DECIDED).map(partial(_move_series, placing=placing, found=found))
    return decided, Totals(totals, np.bincount(levels), found)


def _on_the_driver(totals: Shards[Decided], placing: _Placing) -> tuple[Nodes, Ints]:
    """The totals in the order of their hashes, and the level of each."""
    parts = totals.map(partial(_of_totals, placing=placing))
    lists: list[Any] = parts.reduce_by_name(operator.add, "Forecasting totals")
    hashes, levels, nodes = zip(*chain.from_iterable(lists), strict=True)
    order = np.argsort(np.concatenate(hashes))
    return concatenated(nodes).take(order), np.concatenate(levels)[order]


def _of_totals(item: Decided, placing: _Placing) -> Iterator[Named]:
    hashes, levels = key_hashes(item.keys), Structure.of(placing.plan.options).levels_in(item.keys)
    yield Named(str(hashes[0]), [(hashes, levels, nodes_of(item, placing.cells))])


def _with_members(items: Iterable[Decided | Rejected], placing: _Placing) -> Iterator[Named]:
    """Each item, and then in one part the little that the solver reads of them."""
    parts, structure = [], Structure.of(placing.plan.options)
    for item in items:
        if isinstance(item, Decided):
            hashes = {TOTAL_HASHES: key_hashes(structure.totals_of(HIERARCHY.of(item.batch)))}
            item = replace(item, batch=replace(item.batch, by_series=item.batch.by_series | hashes))
            parts.append(placing.members(item))
        yield Named(_DECIDED, item)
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
    totals = shrunk_to_sums(replace(totals, sizes=sizes[:, 0]), forecasts, churn[:, placing.cells.origins])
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
    return _solve(sum_of, concatenated(nodes) if are_few else None, placing, totals, levels)


def _by_workers(members: Shards[Members], placing: _Placing, function: Callable[[Members], Floats]) -> Floats:
    count, size = len(placing.hashes), max(RESULT_CELLS // len(placing.cells.origins), 1)
    of_part = partial(summed, function=function, count=count)
    if count <= size:
        sums = members.reduce(of_part, ByTotal.merge, "Reconciling")
        assert sums is not None
        return sums.whole().values
    named = members.map(lambda part: [Named(str(block.first), block) for block in of_part(part).blocks(size)])
    blocks = named.reduce_by_name(ByTotal.merge, "Reconciling")
    return np.vstack([block.whole().values for block in sorted(blocks, key=lambda block: block.first)])


def _final(members: Members, placing: _Placing, found: Reconciliation) -> Floats:
    """Side by side: the floor, 1, and the two parts of `_Placing.reconciled`."""
    return np.column_stack(
        [members.lowest * placing.unit, members.nodes.sizes, *placing.reconciled(members, found)]
    )


def _move_series(
    item: Decided | Rejected, placing: _Placing, found: Reconciliation
) -> Iterator[Decided | Rejected]:
    if isinstance(item, Decided):
        forecasts, cumulative = placing.reconciled(placing.members(item), found)
        item = moved(item, Reconciling.part, forecasts, placing.plan.options.ceiling, cumulative=cumulative)
    yield item


def _move_totals(item: Decided, placing: _Placing, sums: Floats) -> Iterator[Decided]:
    own, options = sums[np.searchsorted(placing.hashes, key_hashes(item.keys))], placing.plan.options
    forecasts, cumulative = np.hsplit(own[:, 2:], [options.horizon])
    # A total that has never been negative keeps its floor of 0, unless its series take it below.
    lowest = np.maximum(own[:, 0], np.minimum(item.decision.floor, forecasts.min(axis=1)))
    yield moved(
        item, Reconciling.part, forecasts, own[:, 1] * options.ceiling, floor=lowest, cumulative=cumulative
    )
