"""The table `orders`: each series' demand is joined to its row of `stock`, away from the driver."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.ordering.demand_paths import PATHS, knots_of, paths_of
from foresel_udf.ordering.policy import LOOKAHEAD, orders_of
from foresel_udf.ordering.positions import MAX_ROWS, OPTION, Positions, Stock
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.arrow_columns import typed, with_nulls
from foresel_udf.series.batch import Rejected
from foresel_udf.series.counts import SeriesCounts, agreeing, id_text
from foresel_udf.series.free_names import free_name
from foresel_udf.series.joining import (
    Part,
    Parts,
    fixed_lists,
    joined_by_key,
    keys_in,
    matrix,
    parts_of_table,
    places_of_keys,
)
from foresel_udf.series.keys import cells_of_keys, hashes_of, keys_of, plain
from foresel_udf.series.source import KEY, Named, Shards, Source, kept

# The numbers in the paths that are worked on at once: few enough to stay in the processor's cache.
CHUNK_NUMBERS = 100_000
_COLUMNS = ("order", "expected_stock", "stockout_chance")
_DEMAND, _REJECTED, _ROWS, _COUNTS = "demand", "rejected", "rows", "counts"
_STAGE = "Ordering"
_CAUTIONS = {
    "unknown": "{series:,} rows of stock match no series, such as {example}. "
    "Spell the ids as the data does, or list new items in future.",
    "rejected": "{series:,} series in stock have no forecast and a null order, such as {example}.",
}


@dataclass
class _Tally:
    series: SeriesCounts = field(default_factory=SeriesCounts)  # planned, ordered, and the names in _CAUTIONS
    units: float = 0.0

    def merge(self, other: "_Tally") -> "_Tally":
        return _Tally(SeriesCounts().merge(self.series).merge(other.series), self.units + other.units)

    def count(self, name: str) -> int:
        return self.series.counts[name].series if name in self.series.counts else 0


@dataclass(frozen=True)
class DemandNotes:
    """On a worker, of each forecast: what orders need. It is stored beside the output tables."""

    ids: list[int]  # the places among the id columns of those that `stock` has
    steps: int  # through the longest lead time and review period

    def __call__(self, item: Decided | Rejected) -> Iterator[Named]:
        own = [pa.array(cells, pa.string()) for cells in cells_of_keys(item.keys).T[self.ids]]
        columns = {KEY: pa.array(keys_of(own), pa.string()), "series": pa.array(item.keys, pa.string())}
        if isinstance(item, Decided):
            decision, count, steps = item.decision, len(item.keys), self.steps
            through = decision.cumulative_bounds[:, len(item.layout.bands) :, :, :steps]
            columns |= {
                "steps": fixed_lists(
                    knots_of(decision.distribution[:, item.layout.drawn, :, :steps]).reshape(count, -1)
                ),
                "totals": fixed_lists(knots_of(through).reshape(count, -1)),
                "means": fixed_lists(np.diff(decision.cumulative[:, : steps + LOOKAHEAD], axis=1, prepend=0)),
                "is_whole": pa.array(decision.is_whole),
            }
        yield Named(_DEMAND, Part(_DEMAND if isinstance(item, Decided) else _REJECTED, pa.table(columns)))


class Ordering:
    """Making one checks the whole of `stock`, so that a fault shows before anything is fitted."""

    def __init__(self, stock: Stock, options: Options, held: ExitStack) -> None:
        self._options, self._rows = options, parts_of_table(OPTION, kept(stock.rows, held))
        self._count = self._rows.reduce(lambda part: len(part.rows), int.__add__, _STAGE) or 0
        if not 0 < self._count <= MAX_ROWS:
            raise ForeselError(f"Option {OPTION}: It has {self._count:,} rows. Give from 1 to {MAX_ROWS:,}.")
        buckets = joined_by_key([self._rows], self._count)
        steps = buckets.reduce(partial(_longest, ids=stock.ids, horizon=options.horizon), max, _STAGE) or 1
        self.notes = DemandNotes([options.id_col.index(name) for name in stock.ids], steps)

    def orders(
        self, noted: Shards[Named], series: int, source: Source, held: ExitStack
    ) -> tuple[Any, dict[str, Any], list[str]]:
        """The frame, which can be read until `held` closes; its facts for the record; and cautions."""
        schema = pa.schema(
            [(KEY, pa.string()), *typed((free_name(n, self._options) for n in _COLUMNS), pa.float64())]
        )
        # A series is about as large as this many rows of a forecast.
        buckets = joined_by_key(
            [noted.named(_DEMAND), self._rows], series * 10 * self.notes.steps + self._count
        )
        found = kept(buckets.map(partial(_ordered, steps=self.notes.steps, schema=schema)), held)
        tally = found.named(_COUNTS).reduce(lambda part: part, _Tally.merge, _STAGE) or _Tally()
        lines = [
            agreeing(line, series=count.series, example=id_text(count.example))
            for name, line in _CAUTIONS.items()
            if (count := tally.series.counts.get(name))
        ]
        if not tally.count("planned") + tally.count("rejected"):
            raise ForeselError(f"Option {OPTION}: {lines[0]}")
        facts = {"series": tally.count("planned"), "ordered": tally.count("ordered"), "units": tally.units}
        return source.frame(found.named(_ROWS), schema), facts, lines


def _longest(bucket: Parts, ids: tuple[str, ...], horizon: int) -> int:
    rows = bucket[OPTION]
    keys, lead, review = keys_in(rows), rows["lead_time"].to_numpy(), rows["review"].to_numpy()

    def named(row: int) -> str:
        return ", ".join(f"{name}={text!r}" for name, text in zip(ids, json.loads(keys[row]), strict=True))

    for row in np.flatnonzero(pd.Index(keys).duplicated())[:1]:
        raise ForeselError(f"Option {OPTION}: It has several rows for {named(row)}. Give each series one.")
    row = int((lead + review).argmax())
    if (steps := int(lead[row] + review[row])) > horizon:
        raise ForeselError(
            f"Option {OPTION}: {named(row)} has a lead time of {lead[row]:,} and a review period "
            f"of {review[row]:,}, "
            f"which pass the horizon of {horizon:,}. Set horizon to {steps:,} or more. Both count "
            "in periods of the data."
        )
    return steps


def _ordered(bucket: Parts, steps: int, schema: pa.Schema) -> Iterator[Named]:
    if OPTION not in bucket:
        return
    stock, tally = bucket[OPTION], _Tally()
    is_matched = np.zeros(len(stock), bool)
    for name in bucket.keys() & {_DEMAND, _REJECTED}:
        rows = places_of_keys(bucket[name], stock)
        series, rows = bucket[name].filter(rows >= 0), rows[rows >= 0]
        keys, is_matched[rows] = plain(series["series"]).to_numpy(zero_copy_only=False), True
        if not len(rows):
            continue
        found = np.full((len(_COLUMNS), len(rows)), np.nan)
        if name == _DEMAND:
            found = _of_series(series, keys, Positions.of(stock).take(rows), steps)
            tally.series.add("ordered", keys[found[0] > 0])
            tally.units = float(found[0].sum())
        tally.series.add("planned" if name == _DEMAND else "rejected", keys)
        yield Named(_ROWS, with_nulls(dict(zip(schema.names, [keys, *found], strict=True)), schema))
    tally.series.add("unknown", keys_in(stock)[~is_matched])
    yield Named(_COUNTS, tally)


def _of_series(demand: pa.Table, keys: Texts, stock: Positions, steps: int) -> Floats:
    """By column and series."""
    of_steps, of_totals = (matrix(demand[name]).reshape(len(keys), steps, -1) for name in ("steps", "totals"))
    means, is_whole, seeds = (
        np.maximum(matrix(demand["means"]), 0),
        demand["is_whole"].to_numpy(),
        hashes_of(keys) >> 1,
    )
    found = np.empty((len(_COLUMNS), len(keys)))
    for rows in _alike(stock):
        end = int(stock.lead_time[rows[0]] + stock.review[rows[0]])
        paths = paths_of(of_steps[rows, :end], of_totals[rows, :end], is_whole[rows], seeds[rows])
        found[:, rows] = orders_of(paths, means[rows, end : end + LOOKAHEAD], stock.take(rows))
    return found


def _alike(stock: Positions) -> Iterator[Ints]:
    """Rows with one lead time and review period, a few at a time."""
    terms = pd.DataFrame({"lead": stock.lead_time, "review": stock.review})
    for rows in terms.groupby(["lead", "review"]).indices.values():
        size = max(CHUNK_NUMBERS // (PATHS * int(terms.iloc[rows[0]].sum())), 1)
        yield from np.split(np.asarray(rows), range(size, len(rows), size))
