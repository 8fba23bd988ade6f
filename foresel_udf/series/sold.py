"""What each series has sold so far in the buckets in which its forecasts begin.

It is noted at intake, since later stages hold demand: stock-outs are filled, and histories are inherited.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Floats, spans
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch, Rejected, Unlaunched
from foresel_udf.series.rows import OWN_VALUES, PeriodRows, Rows
from foresel_udf.times.buckets import BUCKETS, edges_of, shares_in
from foresel_udf.times.period_spans import spans_of

# In `Batch.by_series`: series by the option `buckets`.
SOLD = "sold"


def with_own_values(rows: Rows) -> Iterator[Rows]:
    """With a copy of the values as a per-period input, which no successor inherits."""
    periods = rows.by_period
    if not periods.cells:
        periods = PeriodRows(rows.offsets, rows.times, {}, np.zeros(len(rows.times), bool), {})
    own = np.full((len(periods.times), 1), np.nan)
    own[~periods.planned, 0] = rows.values
    yield replace(rows, by_period=replace(periods, cells=periods.cells | {OWN_VALUES: own}))


def with_sold(item: Batch | Rejected, options: Options) -> Iterator[Batch | Rejected]:
    if isinstance(item, Unlaunched):
        yield replace(item, batch=_noted(item.batch, options))
    else:
        yield item if isinstance(item, Rejected) else _noted(item, options)


def _noted(batch: Batch, options: Options) -> Batch:
    by_period = dict(batch.by_period)
    values = by_period.pop(OWN_VALUES)[batch.past, 0] if OWN_VALUES in by_period else batch.values
    sold = np.column_stack([_so_far(batch, np.nan_to_num(values), bucket) for bucket in options.buckets])
    return replace(batch, by_series=batch.by_series | {SOLD: sold}, by_period=by_period)


def _so_far(batch: Batch, values: Floats, bucket: str) -> Floats:
    if batch.dating is None:
        raise ForeselError("Option buckets needs dates, and the times are plain numbers. Convert them.")
    step = batch.dating.step
    if step > BUCKETS[bucket]:
        raise ForeselError(
            f"Option buckets: {bucket} is finer than the {batch.calendar} series. Leave it out, or forecast "
            "finer data."
        )
    origins = spans_of(batch.dating.walls(batch.future[:, 0], batch.in_zone), step)[0]
    distinct, own = np.unique(origins, return_inverse=True)
    first = np.array([edges_of(bucket, origin, origin + 1, step)[0] for origin in distinct.tolist()])[own]
    lengths = np.minimum(np.diff(batch.offsets), (origins - first) // step + 3)
    places, offsets = spans(batch.offsets[1:] - lengths, lengths)
    walls = batch.dating.walls(batch.times[places], batch.in_zone.repeat(lengths))
    starts, stops = spans_of(walls, step)
    shares = shares_in(starts, stops, first.repeat(lengths), stops)
    return np.add.reduceat(values[places] * shares, offsets[:-1])
