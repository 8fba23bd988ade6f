"""The tables `buckets` and `total_buckets`: the forecasts added up by week, month, quarter or year."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.intervals.distribution import enclosing
from foresel_udf.pipeline.intervals.rounding import rounded
from foresel_udf.pipeline.intervals.stretches import stretch_gaps
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import Fields, key_column, typed
from foresel_udf.series.batch import Batch
from foresel_udf.series.free_names import bound_names
from foresel_udf.series.sold import SOLD
from foresel_udf.series.source import FIRST_DAY
from foresel_udf.times.buckets import edges_of, shares_in
from foresel_udf.times.dates import DAY, MONTH, WEEK
from foresel_udf.times.period_spans import spans_of


def bucket_fields(plan: Plan) -> Fields:
    numbers = typed(["actual", "forecast", *bound_names(plan.options)], pa.float64())
    return [("bucket", pa.string()), (FIRST_DAY, pa.int64()), *numbers, ("complete", pa.bool_())]


def bucket_columns(item: Decided, plan: Plan, key: str) -> dict[str, Any]:
    """Series with the same times are added up together."""
    walls = item.batch.walls_ahead()
    _, alike = np.unique(walls, axis=0, return_inverse=True)
    groups = (np.flatnonzero(alike.ravel() == number) for number in range(alike.max() + 1))
    parts = [rows for series in groups for rows in _rows(item, series, walls[series[0]], plan.options)]
    series, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order, names = np.argsort(series, kind="stable"), [name for name, _ in bucket_fields(plan)]
    named = {name: column[order] for name, column in zip(names, columns, strict=True)}
    return {key: key_column(item.keys, series[order])} | named


def _rows(item: Decided, series: Ints, walls: Ints, options: Options) -> Iterator[list[np.ndarray]]:
    """For each bucket's kind: each row's series, and the columns."""
    batch, decision = item.batch, item.decision
    assert batch.dating is not None
    step = batch.dating.step
    (starts, stops), reach = spans_of(walls, step), _next_start(batch, int(series[0]), walls)
    for number, bucket in enumerate(options.buckets):
        edges = edges_of(bucket, int(starts[0]), int(stops[-1]), step)
        shares = shares_in(starts[:, None], stops[:, None], edges[:-1], edges[1:])
        ahead, actual = decision.forecasts[series] @ shares, np.zeros((len(series), len(edges) - 1))
        actual[:, 0] = batch.by_series[SOLD][series, number]
        bounds = actual[:, None, None] + _bounds(item, series, shares, ahead)
        cells = [np.array(bucket, object), edges[:-1] // DAY, actual, actual + ahead]
        cells += [*bounds.reshape(len(series), -1, ahead.shape[1]).swapaxes(0, 1), edges[1:] <= reach]
        yield [np.broadcast_to(one, ahead.shape).ravel() for one in (series[:, None], *cells)]


def _bounds(item: Decided, series: Ints, shares: Floats, ahead: Floats) -> Floats:
    """Series by level, side and bucket. The sum of whole periods of a count is a whole number."""
    decision = item.decision
    means = np.diff(decision.cumulative[series], axis=1, prepend=0) @ shares
    bounds = means[:, None, None] + stretch_gaps(item, series, shares)
    bounds = np.where(np.isin(shares, (0, 1)).all(axis=0), rounded(bounds, decision.is_whole[series]), bounds)
    with np.errstate(over="ignore"):
        lowest = decision.floor[series, None, None, None] * shares.sum(axis=0)
    return enclosing(np.maximum(bounds, np.nan_to_num(lowest)), ahead)


def _next_start(batch: Batch, series: int, walls: Ints) -> int:
    """Of the period after the horizon. A bucket that ends in closed days is complete without them."""
    assert batch.dating is not None
    step, own = batch.dating.step, batch.times[batch.offsets[series] : batch.offsets[series + 1]]
    stop = int(spans_of(walls[-1:], step)[1][0])
    if step > DAY:  # the span of a half month may end a few days early
        return stop + step // 2 * bool(step % DAY and step % MONTH)
    past = batch.dating.walls(own[-(WEEK // step) :], batch.in_zone[series])
    a_week_on = spans_of(np.append(past, walls), step)[0] + WEEK
    return max(stop, int(a_week_on[a_week_on >= stop].min())) if a_week_on[0] <= stop else stop
