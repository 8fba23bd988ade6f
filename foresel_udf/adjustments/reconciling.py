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
from foresel_udf.adjustments.totals.adding import totals_of
from foresel_udf.adjustments.totals.aligning import aligned
from foresel_udf.adjustments.totals.members import changes_of, following
from foresel_udf.adjustments.totals.nodes import cells_of, churn_at, nodes_of
from foresel_udf.adjustments.totals.plans import plan_for_derived, plan_for_totals
from foresel_udf.adjustments.totals.repeats import repeats_of_series, with_repeats
from foresel_udf.arrays import Floats, concatenated
from foresel_udf.hierarchy.choosing import MAX_MINT_NODES, Reconciliation, choose
from foresel_udf.hierarchy.churn import shrunk_to_sums
from foresel_udf.hierarchy.reconcilers import SUMS, Cells, Nodes
from foresel_udf.hierarchy.roster import ITS_SERIES, Roster
from foresel_udf.hierarchy.solving import ByTotal, Members, SumOf, summed
from foresel_udf.hierarchy.structure import Membership, Structure, key_hashes
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Splits
from foresel_udf.pipeline.strategies import decisions_of
from foresel_udf.series.batch import Rejected
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.planned import UNOBSERVED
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

# With the sums of `_final`, for each total that is no repeat.
_Solved = tuple[Reconciliation, Floats]


@dataclass(frozen=True)
class _Placing:
    """What every worker needs to place its series among the totals."""

    plan: Plan
    roster: Roster
    cells: Cells
    unit: float  # near the size of the grand total, so that squares stay finite

    def members(self, item: Decided) -> Members:
        membership = Membership.of(self.roster.find(item.batch.by_series[TOTAL_HASHES]))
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
        if self.plan.options.needs_cumulative:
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
        roster, structure = self._extent.roster, Structure.of(plan.options)
        placing = _Placing(plan, roster, cells_of(plan, max(roster.distinct, 1), self._extent.series), 1.0)
        totals, nodes, follow = [], None, _as_it_is
        if forecasts.has_new_members:
            forecasts = replace(forecasts, series=kept(forecasts.series, held))
            follow = self._following(forecasts.series, placing)
        if roster.reconciled:
            own = self._forecast(range(roster.reconciled), plan_for_totals(plan), held)
            totals.append(kept(own.map(follow), held))
            nodes = _on_the_driver(totals[0], placing)
            placing = replace(placing, unit=float(np.ldexp(1.0, np.frexp(np.abs(nodes.forecasts).max())[1])))
        series = kept(forecasts.series.map_together(partial(_with_members, placing=placing)), held)
        found, sums = Reconciliation({SUMS: 1.0}, {}, []), np.empty(0)
        if nodes:
            members = kept(series.named(_MEMBERS), held)
            found, sums = _reconcile(members, self._extent.series, placing, nodes.over(placing.unit))
        if derived := range(roster.reconciled, roster.distinct):
            totals.append(self._forecast(derived, plan_for_derived(plan), held).map(follow))
        decided = series.named(_DECIDED).map(partial(_move_series, placing=placing, found=found))
        totals = [
            one.map(partial(_move_totals, placing=placing, sums=sums)).map(
                partial(with_repeats, roster=roster, structure=structure)
            )
            for one in totals
        ]
        if (roster.originals == ITS_SERIES).any():
            totals.append(decided.map(partial(repeats_of_series, roster=roster, structure=structure)))
        joined = reduce(lambda one, other: one.union(other), totals)
        return replace(
            forecasts,
            series=decided,
            totals=Totals(joined, np.bincount(roster.levels), found),
            cautions=forecasts.cautions + self._extent.cautions(),
        )

    def _following(self, series: Shards[Decided | Rejected], placing: _Placing) -> Callable[..., Any]:
        assert self._extent.longest is not None
        roster, unit = placing.roster, float(np.nanmax(np.abs(self._extent.longest.values))) or 1.0
        structure = Structure.of(placing.plan.options)
        changes: Shards[Any] = series.map(partial(changes_of, roster=roster, structure=structure, unit=unit))
        sums = _by_workers(changes, placing, operator.attrgetter("terms"), roster.distinct)
        return partial(following, roster=roster, sums=sums, unit=unit)

    def _forecast(self, positions: range, plan: Plan, held: ExitStack) -> Shards[Any]:
        """The totals at those positions, as series of their own."""
        summed_up = kept(totals_of(self._splits, self._extent, plan.options, positions), held)
        return Bounds().adjust(Forecasts(*decisions_of(summed_up, [plan], held)[0]), plan, held).series


def _as_it_is(item: Decided) -> list[Decided]:
    return [item]


def _reconcile(members: Shards[Members], series: int, placing: _Placing, totals: Nodes) -> _Solved:
    if max(series, placing.roster.distinct) * len(placing.cells.origins) > ONE_WORKER_NUMBERS:
        return _solve(partial(_by_workers, members, placing), None, placing, totals)
    together = members.map(lambda part: [Named("", [part])]).exchange(_in_blocks)
    solved = together.reduce(
        partial(_solve_here, placing=placing, totals=totals), lambda one, _: one, "Reconciling"
    )
    assert solved is not None
    return solved


def _on_the_driver(totals: Shards[Decided], placing: _Placing) -> Nodes:
    """The totals in the order of their positions."""
    parts = totals.map(partial(_of_totals, placing=placing))
    lists: list[Any] = parts.reduce_by_name(operator.add, "Forecasting totals")
    positions, nodes = zip(*chain.from_iterable(lists), strict=True)
    return concatenated(nodes).take(np.argsort(np.concatenate(positions)))


def _of_totals(item: Decided, placing: _Placing) -> Iterator[Named]:
    positions = placing.roster.find(key_hashes(item.keys))
    yield Named(str(positions[0]), [(positions, nodes_of(item, placing.cells))])


def _with_members(items: Iterable[Decided | Rejected], placing: _Placing) -> Iterator[Named]:
    """Each item, and then in one part the little that the solver reads of them."""
    parts, structure = [], Structure.of(placing.plan.options)
    for item in items:
        if isinstance(item, Decided):
            hashes = {TOTAL_HASHES: key_hashes(structure.totals_of(HIERARCHY.of(item.batch)))}
            # The regressors are a fifth of an item, and have done their work.
            by_period = {name: cells for name, cells in item.batch.by_period.items() if name == UNOBSERVED}
            batch = replace(item.batch, by_series=item.batch.by_series | hashes, by_period=by_period)
            item = replace(item, batch=batch)
            parts.append(placing.members(item))
        yield Named(_DECIDED, item)
    if parts:
        yield Named(_MEMBERS, Members.join(parts))


def _solve(sum_of: SumOf, series: Nodes | None, placing: _Placing, totals: Nodes) -> _Solved:
    sums = sum_of(
        lambda members: np.column_stack([members.nodes.sizes, members.nodes.forecasts, members.churn]),
        len(totals.sizes),
    )
    sizes, forecasts, churn = np.split(sums, [1, 1 + len(placing.cells.origins)], axis=1)
    totals = shrunk_to_sums(replace(totals, sizes=sizes[:, 0]), forecasts, churn[:, placing.cells.origins])
    found = choose(totals, placing.roster, placing.cells, sum_of, series)
    return found, sum_of(partial(_final, placing=placing, found=found), placing.roster.distinct)


def _in_blocks(groups: list[list[Members]]) -> list[Members]:
    """All the parts, with small ones joined."""
    blocks: list[Members] = []
    for part in chain.from_iterable(groups):
        is_small = blocks and blocks[-1].nodes.forecasts.size + part.nodes.forecasts.size <= BLOCK_NUMBERS
        blocks.append(Members.join([blocks.pop(), part]) if is_small else part)
    return blocks


def _solve_here(blocks: list[Members], placing: _Placing, totals: Nodes) -> _Solved:
    def sum_of(function: Callable[[Members], Floats], count: int) -> Floats:
        parts = (summed(block, function, count) for block in blocks)
        return reduce(ByTotal.merge, parts).whole().values

    nodes = [block.nodes for block in blocks]
    are_few = sum(len(own.sizes) for own in nodes) <= MAX_MINT_NODES
    return _solve(sum_of, concatenated(nodes) if are_few else None, placing, totals)


def _by_workers(
    members: Shards[Members], placing: _Placing, function: Callable[[Members], Floats], count: int
) -> Floats:
    size = max(RESULT_CELLS // len(placing.cells.origins), 1)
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
    own, options = sums[placing.roster.find(key_hashes(item.keys))], placing.plan.options
    forecasts, cumulative = np.hsplit(own[:, 2:], [options.horizon])
    # A total that has never been negative keeps its floor of 0, unless its series take it below.
    lowest = np.maximum(own[:, 0], np.minimum(item.decision.floor, forecasts.min(axis=1)))
    yield moved(
        item, Reconciling.part, forecasts, own[:, 1] * options.ceiling, floor=lowest, cumulative=cumulative
    )
