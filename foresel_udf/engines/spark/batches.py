"""On a worker: Spark's Arrow batches as `Rows`, and the pipeline's tables as Spark takes them."""

import ast
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, offsets_of
from foresel_udf.engines.batching import batch_starts
from foresel_udf.engines.columns.driver_columns import PlannedRows, RegressorCells, regions_of, regressor_rows
from foresel_udf.engines.columns.keys import group_rows, keys_of, one_value, plain
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.columns.value_column import values_of
from foresel_udf.errors import ForeselError
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import KEY, TIME, TOTAL


@dataclass(frozen=True)
class Packing:
    """What a packed batch holds. It has a row per series, with these columns:

    - its ids;
    - a list of (time, value, groups..., the `places` that are no ids..., regressors..., and any region);
    - with `future`, a list of (time, `planned`...);
    - its fingerprint, which is read elsewhere.
    """

    time_format: TimeFormat
    ids: int
    groups: int
    regressors: tuple[str, ...]
    planned: tuple[str, ...]  # the regressors that `future` has
    places: dict[str, int | None]  # the hierarchy's columns, and where among the ids


def as_rows(packing: Packing, batches: Iterable[pa.RecordBatch]) -> Iterator[Rows]:
    for batch in batches:
        if batch.num_rows:
            yield from _rows_of(packing, batch)


def _rows_of(packing: Packing, batch: pa.RecordBatch) -> Iterator[Rows]:
    ids, lists = batch.columns[: packing.ids], batch.column(packing.ids)
    offsets = offsets_of(pc.list_value_length(lists).to_numpy())
    time, value, *others = lists.flatten().flatten()
    marks, drivers = others[: packing.groups], others[packing.groups :]
    keys, times, values = keys_of(ids), packing.time_format.read(time), values_of(value)
    groups = np.full(len(keys), "[]", object)
    if marks:
        earliest = group_rows(marks, times, offsets)
        groups = keys_of([mark.take(earliest) for mark in marks])
    cells = [
        one_value(name, drivers.pop(0), keys, offsets) if at is None else ids[at]
        for name, at in packing.places.items()
    ]
    places = keys_of(cells) if cells else None
    regions = regions_of(drivers.pop(), times, offsets) if len(drivers) > len(packing.regressors) else None
    own = RegressorCells.of(times, drivers) if drivers else None
    planned = _planned(packing, batch.column(packing.ids + 1)) if packing.planned else None
    for start, stop in pairwise(batch_starts(offsets)):
        series, bounds = slice(start, stop), offsets[start : stop + 1] - offsets[start]
        # An index and not a slice makes copies: numba compiles a kernel again for Arrow's read-only arrays.
        rows = np.arange(offsets[start], offsets[stop])
        regressors = None if own is None else regressor_rows(own, rows, bounds, planned, series)
        codes = None if regions is None else regions[series]
        own_places = None if places is None else places[series]
        yield Rows(
            keys[series], groups[series], bounds, times[rows], values[rows], regressors, codes, own_places
        )


def _planned(packing: Packing, lists: pa.Array) -> PlannedRows:
    offsets = offsets_of(pc.list_value_length(lists).to_numpy())
    time, *cells = lists.flatten().flatten()
    columns = dict(zip(packing.planned, cells, strict=True))
    rows = RegressorCells.of(time.to_numpy(), [columns.get(name) for name in packing.regressors])
    return PlannedRows(rows, offsets[:-1], np.diff(offsets))


def with_own_columns(
    names: list[str],
    id_types: list[pa.DataType],
    time_format: TimeFormat,
    schema: pa.Schema,
    table: pa.Table,
) -> pa.Table:
    """The table in `schema`, with KEY or TOTAL turned into columns of `id_types`, and TIME into times."""
    if not table.num_rows:
        return schema.empty_table()
    columns = []
    for name in names:
        if name in (KEY, TOTAL):
            columns += _ids(table[name], id_types)
        else:
            columns.append(_times(table[TIME].to_numpy(), time_format) if name == TIME else table[name])
    return pa.table([c.cast(field.type) for c, field in zip(columns, schema, strict=True)], schema=schema)


def _ids(keys: pa.ChunkedArray, kinds: list[pa.DataType]) -> list[pa.Array]:
    coded = plain(keys).dictionary_encode()
    cells = json.loads(f"[{','.join(coded.dictionary.to_pylist())}]")
    return [
        _typed(texts, kind).take(coded.indices)
        for texts, kind in zip(zip(*cells, strict=True), kinds, strict=True)
    ]


def _typed(texts: tuple[str | None, ...], kind: pa.DataType) -> pa.Array:
    """The values that `keys_of` wrote as these texts."""
    if pa.types.is_null(kind):
        return pa.nulls(len(texts))
    if pa.types.is_binary(kind):
        return pa.array([None if text is None else ast.literal_eval(text) for text in texts], kind)
    return pa.array(texts, pa.string()).cast(pa.timestamp("us") if pa.types.is_timestamp(kind) else kind)


def _times(times: Ints, time_format: TimeFormat) -> pa.Array:
    try:
        return time_format.write(times)
    except pa.ArrowInvalid:
        raise ForeselError(
            f"The times to forecast do not fit {time_format.type}. Cast the time column to a wider type."
        ) from None
