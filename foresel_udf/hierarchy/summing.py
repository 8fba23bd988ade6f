"""The histories of totals, from those of their series. All series end on the same period."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, concatenated, offsets_of, spans
from foresel_udf.hierarchy.structure import Structure, key_hashes
from foresel_udf.histories.breaks import usual_shock
from foresel_udf.jit import allocating_kernel, kernel
from foresel_udf.series.batch import COUNTS, Batch
from foresel_udf.series.inputs.declaration import PerPeriod, PerSeries
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.inputs.registry import PER_PERIOD, PER_SERIES
from foresel_udf.series.known import is_word
from foresel_udf.series.planned import is_out_of_stock, is_replaced
from foresel_udf.series.sold import SOLD

# A series has ended once it has had no value for over this many periods, and a usual shock,
ENDED_PERIODS = 3
# and for this many times its longest earlier gap, or else this share of its longest season.
ENDED_GAPS = 2
ENDED_SHARE = 0.25

# In `Batch.by_series`: whether its rows have stopped for good.
ENDED = "ended"
# The same, of a total: the place of any one of its series.
MEMBER = "member"
# What is added up for each period.
_VALUE = 0  # with absent values filled. In the horizon, those that a backtest withholds.
_BALANCE = 1  # the size of the values that are known, less that of those that were filled
_KNOWN = 2  # how many are known
_CELLS = 3  # from here on, for each per-period column its sum weighted by the series' sizes, and the weights'


def absent_at_end(batch: Batch) -> Ints:
    """By series, the periods since its last value."""
    known = np.where(np.isnan(batch.values), 0, np.arange(len(batch.values)))
    return batch.offsets[1:] - 1 - np.maximum.reduceat(known, batch.offsets[:-1])


def has_ended(batch: Batch, absent: Ints) -> Flags:
    longest, known = max(batch.periods, default=0), np.flatnonzero(~np.isnan(batch.values))
    heads = np.searchsorted(known, batch.offsets[:-1])
    gaps = np.diff(known, prepend=0) - 1
    gaps[heads] = 0
    usual = np.minimum(ENDED_GAPS * np.maximum.reduceat(gaps, heads), ENDED_SHARE * longest)
    is_long = absent > np.maximum(usual, max(min(usual_shock(longest), ENDED_SHARE * longest), ENDED_PERIODS))
    return is_long & ~is_out_of_stock(batch)


def with_endings(batch: Batch) -> Batch:
    """With 0 after the last value of each series that has ended. Otherwise it would go on in every total."""
    absent = absent_at_end(batch)
    ended, values = has_ended(batch, absent), batch.values
    if ended.any():
        values = values.copy()
        values[spans((batch.offsets[1:] - absent)[ended], absent[ended])[0]] = 0
    return replace(batch, values=values, by_series=batch.by_series | {ENDED: ended})


def filled(batch: Batch) -> Floats:
    """The values, each absent one taken from a short season earlier, or else from the period before.

    A series that is replaced has 0, since its successors have its history.
    """
    values = np.where(np.repeat(is_replaced(batch), np.diff(batch.offsets)), 0.0, batch.values)
    _carry(values, batch.offsets, round(batch.periods[0]) if batch.periods else 1)
    return np.nan_to_num(values, copy=False)  # a new series has no value at all


@allocating_kernel
def _carry(values: Floats, offsets: Ints, season: int) -> None:
    for series in range(len(offsets) - 1):
        first, known = offsets[series], values[offsets[series] : offsets[series + 1]].copy()
        for t in range(1, len(known)):
            if known[t] != known[t]:
                earlier = t - season if t >= season else t - 1
                values[first + t] = values[first + earlier]


@dataclass(frozen=True)
class PartialSums:
    """Totals over some of their series."""

    keys: Texts
    hashes: Ints
    places: Texts  # of any one of its series
    lengths: Ints  # periods of history
    sums: Floats  # by period, each total's history and then its horizon; by the columns above
    labels: Texts  # total by per-series input that totals have, by 2: its least and greatest text, or ""
    sold: Floats  # total by the option `buckets`

    def take(self, index: Ints, horizon: int) -> "PartialSums":
        reach = self.lengths + horizon
        positions, _ = spans(offsets_of(reach)[index], reach[index])
        by_total = (self.keys[index], self.hashes[index], self.places[index], self.lengths[index])
        return PartialSums(*by_total, self.sums[positions], self.labels[index], self.sold[index])


def _of_totals(batch: Batch) -> tuple[list[PerSeries], list[PerPeriod]]:
    """The batch's inputs that its totals get too."""
    by_series = [one for one in PER_SERIES if one.of_total and one.option in batch.by_series]
    return by_series, [one for one in PER_PERIOD if one.option in batch.by_period]


def partial_sums(
    batch: Batch, withheld: Floats, structure: Structure, is_wanted: Callable[[Ints], Flags]
) -> Iterator[PartialSums]:
    """By level, the totals whose hashes are wanted. `withheld` is series by step, or empty."""
    lengths, values, known = np.diff(batch.offsets), filled(batch), ~np.isnan(batch.values)
    by_series, by_period = _of_totals(batch)
    cells = np.hstack([np.empty((batch.reach[-1], 0)), *(one.of(batch) for one in by_period)])
    terms = np.zeros((len(cells), _CELLS + 2 * cells.shape[1]))
    terms[batch.past, :_CELLS] = np.column_stack([values, np.abs(values) * (2.0 * known - 1), known])
    if withheld.size:
        terms[batch.ahead, _VALUE] = withheld
    if by_period:
        is_number = np.isfinite(cells) & ~is_word(cells)
        sizes = np.add.reduceat(np.abs(values) / np.repeat(lengths, lengths), batch.offsets[:-1])
        weights = is_number * np.repeat(sizes, np.diff(batch.reach))[:, None]
        terms[:, _CELLS::2], terms[:, _CELLS + 1 :: 2] = np.where(is_number, cells, 0) * weights, weights
    labels = np.full((len(lengths), len(by_series), 2), "", object)
    for column, one in enumerate(by_series):
        labels[:, column] = np.where(one.of(batch).astype(bool), one.of(batch), "")[:, None]
    places, horizon = HIERARCHY.of(batch), batch.future.shape[1]
    keys, sold = structure.totals_of(places), batch.by_series.get(SOLD, np.empty((len(lengths), 0)))
    for level_keys, hashes in zip(keys.T, key_hashes(keys).T, strict=True):
        rows, wanted = (
            PartialSums(level_keys, hashes, places, lengths, terms, labels, sold),
            is_wanted(hashes),
        )
        if wanted.any():
            yield _added(rows if wanted.all() else rows.take(np.flatnonzero(wanted), horizon), horizon)


def merged(parts: Sequence[PartialSums], horizon: int) -> PartialSums:
    return _added(concatenated(parts), horizon)


def _added(rows: PartialSums, horizon: int) -> PartialSums:
    """The rows of each total added up, with their ends together."""
    order = np.argsort(rows.hashes, kind="stable")
    hashes, heads, owner = np.unique(rows.hashes[order], return_index=True, return_inverse=True)
    lengths = np.maximum.reduceat(rows.lengths[order], heads)
    ends, reach = np.empty(len(order), np.int64), rows.lengths + horizon
    ends[order] = offsets_of(lengths + horizon)[1:][owner]
    sums = np.zeros((int((lengths + horizon).sum()), rows.sums.shape[1]))
    _add_spans(rows.sums, offsets_of(reach), ends - reach, sums)
    extremes = enumerate((np.minimum, np.maximum))
    labels = np.stack([pick.reduceat(rows.labels[order, :, side], heads) for side, pick in extremes], axis=2)
    sold = np.add.reduceat(rows.sold[order], heads)
    return PartialSums(
        rows.keys[order[heads]], hashes, rows.places[order[heads]], lengths, sums, labels, sold
    )


@kernel
def _add_spans(rows: Floats, offsets: Ints, starts: Ints, sums: Floats) -> None:
    for span in range(len(starts)):
        for t in range(offsets[span + 1] - offsets[span]):
            for column in range(rows.shape[1]):
                sums[starts[span] + t, column] += rows[offsets[span] + t, column]


def as_batch(totals: PartialSums, longest: Batch) -> tuple[Batch, Floats]:
    """Whole totals as series, and what is withheld of them. `longest` holds one series, whose times they get.

    A period is absent where filled values are most of it. A regressor is its mean over the series, of which
    the large ones count most.
    """
    count, horizon, lengths = len(totals.keys), longest.future.shape[1], totals.lengths
    past, offsets = spans(offsets_of(lengths + horizon)[:-1], lengths)
    sums = totals.sums[past]
    known = (sums[:, _BALANCE] >= 0) & (sums[:, _KNOWN] > 0)
    with np.errstate(invalid="ignore"):
        means = totals.sums[:, _CELLS::2] / totals.sums[:, _CELLS + 1 :: 2]
    observations = np.add.reduceat(known, offsets[:-1], dtype=np.int64)
    counts = dict.fromkeys(COUNTS, np.zeros(count, np.int64))
    (by_series, by_period), cells = _of_totals(longest), {}
    for one in by_period:
        cells[one.option], means = np.hsplit(means, [one.of(longest).shape[1]])
    batch = replace(
        longest,
        keys=totals.keys,
        offsets=offsets,
        values=np.where(known, sums[:, _VALUE], np.nan),
        times=longest.times[spans(len(longest.times) - lengths, lengths)[0]],
        future=np.repeat(longest.future, count, axis=0),
        counts=counts | {"observations": observations, "filled": lengths - observations},
        in_zone=np.repeat(longest.in_zone, count),
        by_series={
            one.option: np.array([one.of_total(*two) for two in totals.labels[:, column]], object)
            for column, one in enumerate(by_series)
            if one.of_total
        }
        | {MEMBER: totals.places, SOLD: totals.sold},
        by_period=cells,
        words={},
    )
    return batch, totals.sums[batch.ahead, _VALUE]
