"""A successor's rows: its own, and those of its predecessors times their factors.

What replaces a series inherits all its rows, so sales of both during a changeover add up. What is only like
another borrows its rows until it sells itself.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.counts import id_text
from foresel_udf.series.keys import key_of
from foresel_udf.series.lineage.changeovers import LINEAGE
from foresel_udf.series.lineage.links import OPTION, Edge, Ids, named
from foresel_udf.series.lineage.matching import Bequest, Bucket
from foresel_udf.series.lineage.merging import Contribution, merged
from foresel_udf.series.planned import PREDECESSORS, REPLACED_BY
from foresel_udf.series.rows import Rows, join_rows
from foresel_udf.series.tidy import cutoff_on
from foresel_udf.series.unlaunched import planned_times
from foresel_udf.times.clock import NEVER, NO_TIME, Clock

# A predecessor's share of a successor's demand is that of so many horizons, or at least so many times.
RECENT_HORIZONS = 3
RECENT_TIMES = 12
# A text names at most this many ids.
IDS_NAMED = 5
# Series in one batch.
BATCH_SERIES = 500


def unrelated(rows: Rows) -> Rows:
    return replace(rows, by_series=rows.by_series | {LINEAGE: np.full(len(rows.keys), None)})


def inherited(bucket: Bucket, clock: Clock, options: Options) -> Iterator[Rows]:
    """The heirs of a bucket whose bequests are all settled."""
    by_heir: dict[Ids, list[Bequest]] = defaultdict(list)
    for bequest in bucket.settled:
        by_heir[bequest.heir].append(bequest)
    cutoff = NEVER if options.cutoff is None else cutoff_on(clock, options.cutoff)
    heirs = [_heir(ids, by_heir[ids], cutoff, options) for ids in sorted(by_heir, key=key_of)]
    for in_table in (True, False):
        alike = [rows for rows in heirs if rows.in_table == in_table]
        for start in range(0, len(alike), BATCH_SERIES):
            yield replace(join_rows(alike[start : start + BATCH_SERIES]), in_table=in_table)


def _heir(ids: Ids, bequests: list[Bequest], cutoff: int, options: Options) -> Rows:
    own = next((one.rows for one in bequests if not one.path), None)
    received = _most_specific([one for one in bequests if one.rows and one.path], options)
    told = _most_specific([one for one in bequests if not one.rows], options)
    successors = [one.path[0] for one in told if one.path[0].link.replaces]
    if own and not (received or successors):
        return unrelated(own)
    parts = _parts(own, received, cutoff)
    weights = _recent_shares(parts, cutoff, options.horizon)
    rows = merged(ids, parts, own, int(np.argmax(weights)), options) if received else parts[0].rows
    lineage = _lineage(parts, weights, [one.path[-1] for one in received], successors)
    return replace(rows, by_series=rows.by_series | {LINEAGE: np.array([json.dumps(lineage)], object)})


def _most_specific(bequests: list[Bequest], options: Options) -> list[Bequest]:
    """One for each route. A link that names a store wins over one for all stores."""
    routes: dict[str, list[Bequest]] = defaultdict(list)
    for one in bequests:
        routes["".join(key_of(edge.old + edge.new) for edge in one.path)].append(one)
    chosen = []
    for _, rivals in sorted(routes.items()):
        ranks = [[sum(edge.link.mask) for edge in one.path] for one in rivals]
        best = [one for one, rank in zip(rivals, ranks, strict=True) if rank == max(ranks)]
        for edges in zip(*(one.path for one in best), strict=True):
            if len({(edge.link.start, edge.link.factor, edge.link.replaces) for edge in edges}) > 1:
                old, new = (named(ids, options.id_col) for ids in (edges[0].old, edges[0].new))
                raise ForeselError(
                    f"Option {OPTION}: Two rows that differ link ({old}) to ({new}). Keep one."
                )
        chosen.append(best[0])
    return chosen


def _parts(own: Rows | None, received: list[Bequest], cutoff: int) -> list[Contribution]:
    """The heir's own comes first, if it has rows."""
    known = {one.path[0].old: one.rows for one in received if one.rows}
    known |= {received[0].heir: own} if own and received else {}
    parts = [Contribution(own, np.ones(len(own.times), bool), own.values, NO_TIME, NO_TIME)] if own else []
    for one in received:
        assert one.rows is not None
        ends = [
            _borrowed_until(edge, known.get(edge.new), cutoff) for edge in one.path if not edge.link.replaces
        ]
        last, factor = one.path[-1].link, math.prod(edge.link.factor for edge in one.path)
        start, until = last.start, NO_TIME if last.replaces else ends[-1]
        if own and not last.replaces and start == NO_TIME and np.isnan(own.values).all():
            start = int(planned_times(own)[0][0])
        used = one.rows.times < min(ends, default=NEVER)
        parts.append(Contribution(one.rows, used, one.rows.values * factor, start, until))
    return parts


def _borrowed_until(edge: Edge, rows: Rows | None, cutoff: int) -> int:
    start = NEVER if edge.link.start == NO_TIME else edge.link.start
    if rows is None:
        return NEVER
    sales = rows.times[(rows.values > 0) & (rows.times != NO_TIME) & (rows.times <= cutoff)]
    return min(start, int(sales.min())) if len(sales) else NEVER


def _recent_shares(parts: list[Contribution], cutoff: int, horizon: int) -> Floats:
    known = [one.used & np.isfinite(one.values) & (one.rows.times <= cutoff) for one in parts]
    times = np.unique(np.concatenate([one.rows.times[own] for one, own in zip(parts, known, strict=True)]))
    since = times[-max(RECENT_HORIZONS * horizon, RECENT_TIMES) :][:1].min(initial=NEVER)
    sums = np.array(
        [
            np.abs(one.values[own & (one.rows.times >= since)]).sum()
            for one, own in zip(parts, known, strict=True)
        ]
    )
    sums = sums if sums.any() else 1.0 * np.array([own.any() for own in known])
    return sums / (sums.sum() or 1.0)


def _lineage(
    parts: list[Contribution], weights: Floats, received: list[Edge], successors: list[Edge]
) -> dict[str, Any]:
    own, inherited = parts[: len(parts) - len(received)], parts[len(parts) - len(received) :]
    ended = max((int(one.valued.max(initial=NO_TIME)) for one in inherited), default=NEVER)
    return {
        "between": [ended, min((int(one.valued.min(initial=NEVER)) for one in own), default=NEVER)],
        "starts": [[one.start, weight] for one, weight in zip(parts, weights.tolist(), strict=True)],
        "end": min((edge.link.start for edge in successors), default=NEVER),
        "borrowed_until": max(one.borrowed_until for one in parts),
        PREDECESSORS: _shown({edge.old for edge in received}),
        REPLACED_BY: _shown({edge.new for edge in successors}),
    }


def _shown(ids: set[Ids]) -> str | None:
    texts = sorted(id_text(list(one)) for one in ids)
    return (
        "; ".join(texts[:IDS_NAMED] + [f"{len(texts) - IDS_NAMED:,} more"] * (len(texts) > IDS_NAMED)) or None
    )
