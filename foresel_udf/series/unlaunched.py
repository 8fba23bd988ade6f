"""Series that are planned and have no history: which they are, and how they get a horizon."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.options import Options
from foresel_udf.series import reasons
from foresel_udf.series.batch import COUNTS, Batch, Rejected, Unlaunched, without_first
from foresel_udf.series.layout import Setting
from foresel_udf.series.planned import with_plan
from foresel_udf.series.regular import regularise
from foresel_udf.series.rows import LISTED, PeriodRows, Rows
from foresel_udf.series.tidy import up_to_cutoff
from foresel_udf.times.clock import NEVER, NO_TIME, Clock

# A new series borrows this many of an established one's last times, which is enough to show their calendar.
BORROWED_TIMES = 400
# For a moment in `Batch.by_period`: 1 in the period of a series' first planned row.
_FIRST = "first"


def has_no_history(rows: Rows, clock: Clock, options: Options) -> Flags:
    return ~up_to_cutoff(rows, clock, options).has_values


def planned_times(rows: Rows) -> tuple[Ints, Ints]:
    """The first and last time of each series' plan, or NO_TIME. Values after a cutoff are no plan."""
    times = np.where(rows.has_values[rows.owner], NO_TIME, rows.times)
    listed = rows.by_series.get(LISTED, np.full((len(rows.keys), 2), NO_TIME))
    first = np.minimum.reduceat(np.where(times == NO_TIME, NEVER, times), rows.offsets[:-1])
    first = np.minimum(first, np.where(listed[:, 0] == NO_TIME, NEVER, listed[:, 0]))
    last = np.maximum(np.maximum.reduceat(times, rows.offsets[:-1]), listed[:, 1])
    return np.where(first == NEVER, NO_TIME, first), last


def unlaunched(rows: Rows, times: Ints, setting: Setting) -> Iterator[Rejected]:
    """On the calendar of a series that has these last `times`. Each is on sale from its first planned row."""
    count, first = len(rows.keys), planned_times(rows)[0]
    placeholders = replace(
        rows,
        offsets=np.arange(count + 1) * len(times),
        times=np.tile(times, count),
        values=np.zeros(count * len(times)),
        by_period=_with_first(rows.by_period, first),
    )
    uncut = replace(setting, options=setting.options.model_copy(update={"cutoff": None}))
    is_late = dict(zip(rows.keys, first > times[-1], strict=True))
    for item in regularise(placeholders, uncut):
        if isinstance(item, Rejected):
            yield item
            continue
        counts = dict.fromkeys(COUNTS, np.zeros(len(item.keys), np.int64))
        batch = _from_first(item, np.array([is_late[key] for key in item.keys]))
        batch = replace(without_first(batch, np.diff(batch.offsets) - 1), counts=counts)
        yield Unlaunched(batch.keys, np.full(len(batch.keys), reasons.NO_PEERS, object), counts, batch)


def _with_first(rows: PeriodRows, first: Ints) -> PeriodRows:
    ends = rows.offsets[1:]
    cells = {name: np.insert(one, ends, np.nan, axis=0) for name, one in rows.cells.items()}
    return replace(
        rows,
        offsets=rows.offsets + np.arange(len(rows.offsets)),
        times=np.insert(rows.times, ends, first),
        cells=cells | {_FIRST: np.insert(np.full((len(rows.times), 1), np.nan), ends, 1.0, axis=0)},
        planned=np.insert(rows.planned, ends, False),
    )


def _from_first(batch: Batch, is_late: Flags) -> Batch:
    """`is_late` says which plans begin after the time of the last period."""
    by_period = dict(batch.by_period)
    marks = by_period.pop(_FIRST)[:, 0] == 1
    has_begun = ~is_late | marks[batch.ahead[:, 0] - 1]
    shares = np.logical_or.accumulate(marks[batch.ahead], axis=1) | has_begun[:, None]
    return with_plan(replace(batch, by_period=by_period), 1.0 * shares)
