"""The histories of totals, from those of their series. All series end on the same period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, offsets_of, spans
from foresel_udf.hierarchy.structure import Structure, marks_of
from foresel_udf.histories.breaks import usual_shock
from foresel_udf.jit import allocating_kernel, kernel
from foresel_udf.series.batch import COUNTS, Batch
from foresel_udf.series.known import is_word
from foresel_udf.times.holidays import region_of

# A series has ended once it has had no value for over this many periods, and a usual shock,
ENDED_PERIODS = 3
# and for this many times its longest earlier gap, or else this share of its longest season.
ENDED_GAPS = 2
ENDED_SHARE = 0.25

# What is added up for each period.
_VALUE = 0  # with absent values filled
_BALANCE = 1  # the size of the values that are known, less that of those that were filled
_KNOWN = 2  # how many are known
_REGRESSORS = 3  # from here on, for each regressor its sum weighted by the series' sizes, and the weights'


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
    return absent > np.maximum(usual, max(min(usual_shock(longest), ENDED_SHARE * longest), ENDED_PERIODS))


def with_endings(batch: Batch) -> Batch:
    """With 0 after the last value of each series that has ended. Otherwise it would go on in every total."""
    absent = absent_at_end(batch)
    ended, values = has_ended(batch, absent), batch.values
    if ended.any():
        values = values.copy()
        values[spans((batch.offsets[1:] - absent)[ended], absent[ended])[0]] = 0
    return replace(batch, values=values, ended=ended)


def filled(batch: Batch) -> Floats:
    """The values, each absent one taken from a short season earlier, or else from the period before."""
    values = batch.values.copy()
    _carry(values, batch.offsets, round(batch.periods[0]) if batch.periods else 1)
    return values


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
    marks: Ints
    lengths: Ints  # periods of history
    sums: Floats  # by period, each total's history and then its horizon; by the columns above
    regions: Texts  # total by 2: the least and greatest code for holidays, where "" is none

    def take(self, index: Ints, horizon: int) -> "PartialSums":
        reach = self.lengths + horizon
        positions, _ = spans(offsets_of(reach)[index], reach[index])
        by_total = (self.keys[index], self.marks[index], self.lengths[index])
        return PartialSums(*by_total, self.sums[positions], self.regions[index])


def partial_sums(batch: Batch, structure: Structure) -> Iterator[PartialSums]:
    """One for each level."""
    assert batch.places is not None
    lengths, values, known = np.diff(batch.offsets), filled(batch), ~np.isnan(batch.values)
    count = 0 if batch.regressors is None else batch.regressors.shape[1]
    terms = np.zeros((batch.reach[-1], _REGRESSORS + 2 * count))
    terms[batch.past, :_REGRESSORS] = np.column_stack([values, np.abs(values) * (2.0 * known - 1), known])
    if batch.regressors is not None:
        is_number = np.isfinite(batch.regressors) & ~is_word(batch.regressors)
        sizes = np.add.reduceat(np.abs(values) / np.repeat(lengths, lengths), batch.offsets[:-1])
        weights = is_number * np.repeat(sizes, np.diff(batch.reach))[:, None]
        terms[:, _REGRESSORS::2] = np.where(is_number, batch.regressors, 0) * weights
        terms[:, _REGRESSORS + 1 :: 2] = weights
    codes = np.full((len(lengths), 2), "", object)
    if batch.regions is not None:
        codes[:] = np.array([region_of(code) if code else "" for code in batch.regions], object)[:, None]
    keys = structure.totals_of(batch.places)
    for level_keys, marks in zip(keys.T, marks_of(keys).T, strict=True):
        yield _added(PartialSums(level_keys, marks, lengths, terms, codes), batch.future.shape[1])


def joined(parts: Sequence[PartialSums]) -> PartialSums:
    return PartialSums(
        *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(PartialSums))
    )


def merged(parts: Sequence[PartialSums], horizon: int) -> PartialSums:
    return _added(joined(parts), horizon)


def _added(rows: PartialSums, horizon: int) -> PartialSums:
    """The rows of each mark added up, with their ends together."""
    order = np.argsort(rows.marks, kind="stable")
    marks, heads, owner = np.unique(rows.marks[order], return_index=True, return_inverse=True)
    lengths = np.maximum.reduceat(rows.lengths[order], heads)
    ends, reach = np.empty(len(order), np.int64), rows.lengths + horizon
    ends[order] = offsets_of(lengths + horizon)[1:][owner]
    sums = np.zeros((int((lengths + horizon).sum()), rows.sums.shape[1]))
    _add_spans(rows.sums, offsets_of(reach), ends - reach, sums)
    regions = [
        pick.reduceat(rows.regions[order, side], heads) for side, pick in enumerate((np.minimum, np.maximum))
    ]
    return PartialSums(rows.keys[order[heads]], marks, lengths, sums, np.column_stack(regions))


@kernel
def _add_spans(rows: Floats, offsets: Ints, starts: Ints, sums: Floats) -> None:
    for span in range(len(starts)):
        for t in range(offsets[span + 1] - offsets[span]):
            for column in range(rows.shape[1]):
                sums[starts[span] + t, column] += rows[offsets[span] + t, column]


def as_batch(totals: PartialSums, longest: Batch) -> Batch:
    """Whole totals as series. `longest` holds one series, whose times they get.

    A period is absent where filled values are most of it. A regressor is its mean over the series, of which
    the large ones count most.
    """
    count, horizon, lengths = len(totals.keys), longest.future.shape[1], totals.lengths
    past, offsets = spans(offsets_of(lengths + horizon)[:-1], lengths)
    sums = totals.sums[past]
    known = (sums[:, _BALANCE] >= 0) & (sums[:, _KNOWN] > 0)
    with np.errstate(invalid="ignore"):
        means = totals.sums[:, _REGRESSORS::2] / totals.sums[:, _REGRESSORS + 1 :: 2]
    observations = np.add.reduceat(known, offsets[:-1], dtype=np.int64)
    counts = dict.fromkeys(COUNTS, np.zeros(count, np.int64))
    return replace(
        longest,
        keys=totals.keys,
        groups=np.full(count, "[]", object),
        offsets=offsets,
        values=np.where(known, sums[:, _VALUE], np.nan),
        times=longest.times[spans(len(longest.times) - lengths, lengths)[0]],
        future=np.repeat(longest.future, count, axis=0),
        counts=counts | {"observations": observations, "filled": lengths - observations},
        in_zone=None if longest.in_zone is None else np.repeat(longest.in_zone, count),
        regions=None
        if longest.regions is None
        else np.array([_shared(*two) for two in totals.regions], object),
        regressors=means if means.shape[1] else None,
        guessed=None,
        words={},
        places=None,
        withheld=None,
    )


def _shared(least: str, greatest: str) -> str | None:
    """The holidays that all series between two codes share: their region's, their country's, or none."""
    countries = [code.partition("-")[0] for code in (least, greatest)]
    return (least if least == greatest else countries[0] if countries[0] == countries[1] else "") or None
