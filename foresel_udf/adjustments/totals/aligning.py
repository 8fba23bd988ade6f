"""The first pass over a hierarchy: its series must share their periods, and its totals keep a limit."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from foresel_udf.errors import ForeselError
from foresel_udf.hierarchy.roster import Roster, TotalCounts
from foresel_udf.hierarchy.structure import Structure, key_hashes
from foresel_udf.hierarchy.summing import absent_at_end, has_ended, with_endings
from foresel_udf.options import Options
from foresel_udf.pipeline.intake import NO_ROWS, check_rejected
from foresel_udf.pipeline.splits import Split, Splits, known_of
from foresel_udf.selectors.evidence import SPARSE
from foresel_udf.series.batch import Batch, Rejected, Unlaunched, take
from foresel_udf.series.counts import SeriesCounts, agreeing, id_text
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.keys import hashes_of
from foresel_udf.series.planned import unobserved
from foresel_udf.series.reasons import AFTER_CUTOFF

# The driver holds some 30 numbers for each total and step, and sends them to every worker.
MAX_TOTALS = 1_000_000
MAX_TOTAL_STEPS = 15_000_000

_CAUTIONS = {
    "rejected": "The totals lack {series:,} rejected series, such as {example}.",
    "ended": "The totals count as 0 the {series:,} series that have long had no value, such as {example}.",
    "filled": "To make totals, filled {total:,} absent values of {series:,} series, such as {example}. "
    "If absent means none, set missing=zero.",
}


@dataclass
class Extent:
    """What a hierarchy spans."""

    totals: TotalCounts
    longest: Batch | None = None  # its longest series, whose times the totals take
    series: int = 0
    notes: SeriesCounts = field(default_factory=SeriesCounts)  # by the names in _CAUTIONS
    causes: SeriesCounts = field(default_factory=SeriesCounts)  # of rejection

    def merge(self, other: "Extent") -> "Extent":
        both = [batch for batch in (self.longest, other.longest) if batch is not None]
        if len(both) == 2:
            _check_alike(*both)
        longest = min(both, key=lambda batch: (-len(batch.values), batch.keys[0]), default=None)
        totals = self.totals.merge(other.totals)
        _check_count(len(totals.hashes), longest)
        counts = self.notes.merge(other.notes), self.causes.merge(other.causes)
        return Extent(totals, longest, self.series + other.series, *counts)

    @property
    def span(self) -> int:
        assert self.longest is not None
        return len(self.longest.values)

    @cached_property
    def roster(self) -> Roster:
        return Roster.of(self.totals)

    def cautions(self) -> tuple[str, ...]:
        return tuple(
            agreeing(line, **vars(count), example=id_text(count.example))
            for name, line in _CAUTIONS.items()
            if (count := self.notes.counts.get(name))
        )


def aligned(splits: Splits, options: Options) -> tuple[Splits, Extent]:
    """The series with their endings, once they are known to share their periods."""
    extent = known_of(splits).reduce(
        partial(_extent_of, structure=Structure.of(options)), Extent.merge, "Counting"
    )
    if extent is None:
        raise ForeselError(NO_ROWS)
    check_rejected(extent.series, extent.causes, options)
    return splits.map(_ended), extent


def _ended(split: Split) -> Iterator[Split]:
    yield split if isinstance(split.known, Rejected) else replace(split, known=with_endings(split.known))


def _extent_of(item: Batch | Rejected, structure: Structure) -> Extent:
    extent = Extent(TotalCounts.empty(), series=len(item.keys))
    item = item.batch if isinstance(item, Unlaunched) else item
    if isinstance(item, Rejected):
        extent.causes.add_reasons("rejected", item.keys, item.reasons)
        extent.notes.add("rejected", item.keys[item.reasons != AFTER_CUTOFF])
        return extent
    extent.longest = take(item, np.lexsort((item.keys, -np.diff(item.offsets)))[:1])
    unlike = np.flatnonzero((item.future != extent.longest.future).any(axis=1))
    if len(unlike):
        _check_alike(extent.longest, take(item, unlike[:1]))
    totals = key_hashes(structure.totals_of(HIERARCHY.of(item)))
    zeros = np.add.reduceat(item.values == 0, item.offsets[:-1], dtype=np.int64)
    extent.totals = TotalCounts.of(totals, hashes_of(item.keys), zeros > SPARSE * np.diff(item.offsets))
    _check_count(len(extent.totals.hashes), extent.longest)
    absent = absent_at_end(item)
    ended, gaps = (
        has_ended(item, absent),
        np.add.reduceat(np.isnan(item.values) & ~unobserved(item), item.offsets[:-1], dtype=np.int64),
    )
    extent.notes.add("ended", item.keys[ended])
    extent.notes.add("filled", item.keys, np.maximum(gaps - absent * ended, 0))
    return extent


def _check_alike(one: Batch, other: Batch) -> None:
    """Each holds one series."""
    first, second = (id_text(json.loads(batch.keys[0])) for batch in (one, other))
    if one.calendar != other.calendar:
        raise ForeselError(
            f"A hierarchy adds up series of one calendar, but {first} is {one.calendar} and {second} is "
            f"{other.calendar}. Set freq, with aggregate, to bring them to one; or forecast them apart."
        )
    if not np.array_equal(one.future, other.future):
        raise ForeselError(
            f"A hierarchy adds up forecasts for the same times, but those of {first} and {second} differ. "
            "Leave origin unset, and date all series alike, such as by the same day of the week or month."
        )


def _check_count(totals: int, longest: Batch | None) -> None:
    horizon = 1 if longest is None else longest.future.shape[1]
    limit = min(MAX_TOTALS, MAX_TOTAL_STEPS // horizon)
    if totals > limit:
        raise ForeselError(
            f"The hierarchy has over {limit:,} totals, the limit at horizon {horizon}. "
            "Leave its finest columns out, or nest those that are crossed."
        )
