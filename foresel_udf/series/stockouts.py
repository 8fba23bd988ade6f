"""From sales and `availability` to demand, and to the plan for the horizon."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series import reasons
from foresel_udf.series.batch import Batch, Rejected, Unlaunched, take, without_first
from foresel_udf.series.censoring import demand_of
from foresel_udf.series.counts import id_text
from foresel_udf.series.inputs.availability import AVAILABILITY
from foresel_udf.series.known import is_word
from foresel_udf.series.planned import LOST_DEMAND, STOCKOUTS, on_sale, with_plan, with_unobserved
from foresel_udf.series.rows import Rows

# A share may pass 0 or 1 by this much, as a sum of hours over 24 can.
ROUNDING = 1e-6


def check_shares(rows: Rows, options: Options) -> None:
    cells = rows.by_period.cells[AVAILABILITY.option][:, 0]
    for row in np.flatnonzero((cells < -ROUNDING) | (cells > 1 + ROUNDING))[:1]:
        key = rows.keys[np.searchsorted(rows.by_period.offsets, row, side="right") - 1]
        shown = repr(rows.by_period.words[cells[row]]) if is_word(cells[row]) else f"{cells[row]:g}"
        raise ForeselError(
            f"Column {options.availability!r} of availability holds {shown} in series "
            f"{id_text(json.loads(key))}. Give a share from 0 to 1, or true and false. Divide a percentage "
            "by 100, and turn a stock level into whether it is above 0."
        )


def with_demand(item: Batch | Rejected, options: Options) -> Iterator[Batch | Rejected]:
    """A period at 0 becomes a gap, and a partial one gains what it hid. A history starts on sale."""
    if isinstance(item, Unlaunched):
        yield replace(item, batch=_planned(item.batch))
    elif isinstance(item, Rejected):
        yield item
    else:
        is_known = (_shares(item)[item.past] > 0) & ~np.isnan(item.values)
        known = np.where(is_known, np.arange(len(is_known)), len(is_known))
        first = np.minimum.reduceat(known, item.offsets[:-1])
        if len(sold := np.flatnonzero(first < item.offsets[1:])):
            batch = item if len(sold) == len(first) else take(item, sold)
            yield _planned(_estimated(without_first(batch, (first - item.offsets[:-1])[sold])))
        if len(never := np.flatnonzero(first >= item.offsets[1:])):
            yield _never_available(take(item, never), options)


def _shares(batch: Batch) -> Floats:
    shares = np.nan_to_num(AVAILABILITY.of(batch)[:, 0], nan=1.0)
    return np.where(shares < ROUNDING, 0.0, np.where(shares > 1 - ROUNDING, 1.0, shares))


def _estimated(batch: Batch) -> Batch:
    shares, starts = _shares(batch)[batch.past], batch.offsets[:-1]
    values, hidden = demand_of(batch.values, shares, batch.offsets, batch.periods)
    lost = np.where(shares > 0, hidden, np.maximum(hidden - np.nan_to_num(batch.values).clip(min=0), 0))
    # What follows the last period on sale is no stock-out if the item is to stay off sale.
    last = np.maximum.reduceat(np.arange(len(shares)) * (shares > 0), starts)
    ends = np.where((_shares(batch)[batch.ahead] * on_sale(batch)).any(axis=1), batch.offsets[1:], last + 1)
    is_listed = np.arange(len(shares)) < np.repeat(ends, np.diff(batch.offsets))
    found = {
        STOCKOUTS: np.add.reduceat((shares < 1) & is_listed, starts, dtype=np.int64),
        LOST_DEMAND: np.add.reduceat(lost * is_listed, starts),
    }
    return with_unobserved(replace(batch, values=values, by_series=batch.by_series | found), shares < 1)


def _planned(batch: Batch) -> Batch:
    """The column has then done its work. No total gets it, since a total is the sum of demand."""
    by_period = {name: cells for name, cells in batch.by_period.items() if name != AVAILABILITY.option}
    return replace(with_plan(batch, _shares(batch)[batch.ahead]), by_period=by_period)


def _never_available(batch: Batch, options: Options) -> Rejected:
    why = np.full(len(batch.keys), reasons.NEVER_AVAILABLE, object)
    if not options.has_peers:
        return Rejected(batch.keys, why, batch.counts)
    batch = replace(without_first(batch, np.diff(batch.offsets) - 1), values=np.zeros(len(why)))
    return Unlaunched(batch.keys, why, batch.counts, _planned(batch))
