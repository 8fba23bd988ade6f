"""The totals as series of their own. Workers add up what they hold, and one exchange completes each total."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.adjustments.totals.aligning import Extent
from foresel_udf.arrays import concatenated
from foresel_udf.hierarchy import summing
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.hierarchy.summing import PartialSums
from foresel_udf.options import Options
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Split, Splits, Withheld
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.source import Named

# Totals are dealt into batches of about this many periods, and into at most this many batches.
BATCH_PERIODS = 25_000
MAX_BATCHES = 4000


def totals_of(splits: Splits, extent: Extent, options: Options) -> Splits:
    assert extent.longest is not None
    count = min(1 + len(extent.hashes) * extent.span // BATCH_PERIODS, MAX_BATCHES)
    dealt = splits.map_together(partial(_deal, options=options, count=count))
    whole = dealt.exchange(partial(summing.merged, horizon=options.horizon))
    return whole.map(partial(_as_series, longest=extent.longest))


def plan_for_totals(plan: Plan) -> Plan:
    """Totals are calibrated among themselves, anew in each run. The bounds are those of single series."""
    floor = plan.options.lower_bound
    changes = {
        "pool_by": (),
        "upper_bound": None,
        "lower_bound": floor if floor is None or floor >= 0 else None,
    }
    return replace(plan.afresh(), options=plan.options.model_copy(update=changes))


def _deal(splits: Iterable[Split], options: Options, count: int) -> Iterator[Named]:
    structure, horizon = Structure.of(options), options.horizon
    # The sums of every batch, held until the last, would be several times the size of the partition.
    levels: dict[int, PartialSums] = {}
    for split in splits:
        if isinstance(split.known, Rejected):
            continue
        for level, sums in enumerate(summing.partial_sums(split.known, split.withheld.in_totals, structure)):
            levels[level] = summing.merged([levels[level], sums], horizon) if level in levels else sums
    if levels:
        sums = concatenated([levels.pop(level) for level in sorted(levels)])
        batch_of = sums.hashes % count
        for batch in np.unique(batch_of):
            yield Named(str(batch), sums.take(np.flatnonzero(batch_of == batch), horizon))


def _as_series(totals: PartialSums, longest: Batch) -> Iterator[Split]:
    batch, withheld = summing.as_batch(totals, longest)
    yield Split(batch, Withheld(withheld, withheld))
