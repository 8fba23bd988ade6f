"""The totals as series of their own. Workers add up what they hold, and one exchange completes each total."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.adjustments.totals.aligning import Extent
from foresel_udf.arrays import Flags, Ints
from foresel_udf.hierarchy import summing
from foresel_udf.hierarchy.roster import Roster
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.hierarchy.summing import PartialSums
from foresel_udf.options import Options
from foresel_udf.pipeline.splits import Split, Splits, Withheld
from foresel_udf.series.batch import Batch, Rejected, Unlaunched
from foresel_udf.series.source import Named

# Totals are dealt into about this many batches, as long as each has between so many periods,
BATCHES = 32
BATCH_PERIODS = (25_000, 100_000)
# and into at most this many.
MAX_BATCHES = 4000


def totals_of(splits: Splits, extent: Extent, options: Options, positions: range | None = None) -> Splits:
    """All totals, or those at these positions. They get drivers if the options have any."""
    assert extent.longest is not None
    roster = extent.roster
    positions = range(len(roster)) if positions is None else positions
    periods = len(positions) * extent.span
    count = min(1 + periods // int(np.clip(periods // BATCHES, *BATCH_PERIODS)), MAX_BATCHES)
    is_wanted = partial(_is_among, roster=roster, positions=positions)
    dealt = splits.map_together(partial(_deal, options=options, is_wanted=is_wanted, count=count))
    whole = dealt.exchange(partial(summing.merged, horizon=options.horizon))
    return whole.map(partial(_as_series, longest=_as_needed(extent.longest, options)))


def _is_among(hashes: Ints, roster: Roster, positions: range) -> Flags:
    found = roster.find(hashes)
    return (found >= positions.start) & (found < positions.stop)


def _as_needed(batch: Batch, options: Options) -> Batch:
    return batch if options.has_drivers else replace(batch, by_period={})


def _deal(
    splits: Iterable[Split], options: Options, is_wanted: Callable[[Ints], Flags], count: int
) -> Iterator[Named]:
    structure, horizon = Structure.of(options), options.horizon
    # The sums of every batch, held until the last, would be several times the size of the partition.
    # So they are merged whenever they have doubled.
    parts: list[PartialSums] = []
    for split in splits:
        known = split.known.batch if isinstance(split.known, Unlaunched) else split.known
        if isinstance(known, Rejected):
            continue
        batch = _as_needed(known, options)
        parts += summing.partial_sums(batch, split.withheld.in_totals, structure, is_wanted)
        if parts and sum(len(part.sums) for part in parts) > 2 * len(parts[0].sums):
            parts = [summing.merged(parts, horizon)]
    if parts:
        sums = summing.merged(parts, horizon)
        parts.clear()
        batch_of = sums.hashes % count
        for number in np.unique(batch_of):
            yield Named(str(number), sums.take(np.flatnonzero(batch_of == number), horizon))


def _as_series(totals: PartialSums, longest: Batch) -> Iterator[Split]:
    batch, withheld = summing.as_batch(totals, longest)
    yield Split(batch, Withheld(withheld, withheld))
