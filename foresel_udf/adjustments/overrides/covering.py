"""Which overrides cover which series and periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.adjustments.overrides.entries import Scopes, pattern_hashes
from foresel_udf.arrays import Ints, spans
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.attributes import label_cells
from foresel_udf.times.clock import NEVER, NO_TIME
from foresel_udf.times.dates import DAY
from foresel_udf.times.period_spans import spans_of

NO_ROW = -1


@dataclass(frozen=True)
class Cover:
    """The forecasts of a batch that any override covers."""

    series: Ints
    steps: Ints  # from 0
    times: Ints
    rows: Ints  # by choice of columns too: the override that covers it, or NO_ROW
    matched: Ints  # the hashes that name a series of the batch, at whatever time
    clashes: list[
        tuple[int, int, int]
    ]  # the first two rows, if any, with the same cells and period; its time

    @property
    def cells(self) -> Ints:
        """The same number for the forecasts of one period that the same overrides cover."""
        table = pd.DataFrame(np.column_stack([self.times, self.rows]))
        return pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64)


def cover_of(batch: Batch, scopes: Scopes, options: Options) -> Cover:
    labels, (count, horizon) = label_cells(batch, options), batch.future.shape
    columns = [pa.array(labels[name], pa.string()) for name in scopes.columns]
    dates, first, last, following = _periods(batch)
    starts, ends = _on_the_wall(batch, scopes)
    is_near = (starts <= last.max()) & (ends >= first.min())
    found = np.full((count, horizon, len(scopes.choices)), NO_ROW, np.int32)
    matched, clashes = [np.empty(0, np.int64)], []
    for number, choice in enumerate(scopes.choices):
        null = pa.nulls(count, pa.string())
        hashes = pattern_hashes(
            [cells if named else null for cells, named in zip(columns, choice, strict=True)]
        )
        matched.append(np.intersect1d(hashes, scopes.hashes[scopes.choice == number]))
        series, rows = _pairs(hashes, scopes.hashes, np.flatnonzero((scopes.choice == number) & is_near))
        start, end, date = starts[rows, None], ends[rows, None], dates[series]
        # A span that holds no period's date stands for the period that it starts in.
        starts_in = (first[series] <= start) & (start <= last[series])
        holds_none = end < np.where(start <= date, date, following[series])
        pair, step = np.nonzero(((start <= date) & (date <= end)) | (starts_in & holds_none))
        series, rows = series[pair], rows[pair]
        found[series, step, number] = rows
        lost = np.flatnonzero(found[series, step, number] != rows)
        twice = (rows[lost], found[series[lost], step[lost], number], batch.future[series[lost], step[lost]])
        clashes += [min(zip(*(one.tolist() for one in twice), strict=True))] if len(lost) else []
    series, steps = np.nonzero((found != NO_ROW).any(axis=2))
    rows = found[series, steps].astype(np.int64)
    return Cover(
        series, steps, batch.future[series, steps], rows, np.concatenate(matched), sorted(clashes)[:1]
    )


def _pairs(of_series: Ints, of_rows: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Each series with each of `rows` that has its hash."""
    rows = rows[np.argsort(of_rows[rows], kind="stable")]
    left, right = (np.searchsorted(of_rows[rows], of_series, side) for side in ("left", "right"))
    return np.repeat(np.arange(len(of_series)), right - left), rows[spans(left, right - left)[0]]


def _periods(batch: Batch) -> tuple[Ints, Ints, Ints, Ints]:
    """Series by step: each period's date, its first and last moment, and the next period's date."""
    dates = batch.walls_ahead()
    if batch.dating is None:
        return dates, dates, dates, dates + 1
    dates = dates // DAY * DAY if batch.dating.step >= DAY else dates
    first, stop = spans_of(dates, batch.dating.step)
    return dates, first, stop - 1, stop + (dates - first)


def _on_the_wall(batch: Batch, scopes: Scopes) -> tuple[Ints, Ints]:
    """A span between two midnights includes its last day."""
    starts, ends = scopes.starts.copy(), scopes.ends.copy()
    if batch.dating is None:
        return starts, ends
    in_zone = np.array(batch.in_zone.any())
    for times, given in ((starts, starts != NO_TIME), (ends, ends != NEVER)):
        times[given] = batch.dating.walls(times[given], in_zone)
        # A number that spells no date is in no period.
        ends[given & (times == NO_TIME)] = NO_TIME
    is_in_days = (ends % DAY == 0) & ((starts % DAY == 0) | (starts == NO_TIME)) & scopes.is_span
    if batch.dating.step >= DAY:
        starts = np.where(starts == NO_TIME, starts, starts // DAY * DAY)
    return starts, np.where(is_in_days, ends + DAY - 1, ends)
