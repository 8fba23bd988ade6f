"""On a worker: Spark's Arrow batches as `Rows`, and the pipeline's tables as Spark takes them."""

import ast
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, offsets_of
from foresel_udf.engines.batching import batch_starts
from foresel_udf.engines.columns.keys import group_rows, keys_of, plain
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.columns.value_column import values_of
from foresel_udf.errors import ForeselError
from foresel_udf.pipeline.source import KEY, TIME
from foresel_udf.series.rows import Rows


def as_rows(time_format: TimeFormat, batches: Iterable[pa.RecordBatch]) -> Iterator[Rows]:
    """A batch has a row per series: its ids, then a list of (time, value, groups...)."""
    for batch in batches:
        if not batch.num_rows:
            continue
        *ids, lists = batch.columns
        offsets = offsets_of(pc.list_value_length(lists).to_numpy())
        time, value, *marks = lists.flatten().flatten()
        keys, times, values = keys_of(ids), time_format.read(time), values_of(value)
        groups = np.full(len(keys), "[]", object)
        if marks:
            earliest = group_rows(marks, times, offsets)
            groups = keys_of([mark.take(earliest) for mark in marks])
        for start, stop in pairwise(batch_starts(offsets)):
            rows, bounds = slice(offsets[start], offsets[stop]), offsets[start : stop + 1] - offsets[start]
            # Copies, since numba compiles a kernel a second time for Arrow's read-only arrays.
            yield Rows(keys[start:stop], groups[start:stop], bounds, times[rows].copy(), values[rows].copy())


def with_own_columns(
    names: list[str],
    id_types: list[pa.DataType],
    time_format: TimeFormat,
    schema: pa.Schema,
    table: pa.Table,
) -> pa.Table:
    """The table in `schema`, with KEY and TIME turned into the input's own columns."""
    if not table.num_rows:
        return schema.empty_table()
    columns = []
    for name in names:
        if name == KEY:
            columns += _ids(table[KEY], id_types)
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
