"""Ids as keys: the same text on every engine, so that series hash alike."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, Texts
from foresel_udf.errors import ForeselError
from foresel_udf.series.counts import id_text
from foresel_udf.times.clock import NO_TIME

_NEEDS_ESCAPE = r'[\x00-\x1f"\\]'


def keys_of(columns: Sequence[pa.Array]) -> Texts:
    """For each row, a JSON array of its cells as texts or nulls."""
    inner = pc.binary_join_element_wise(*(_quoted(texts_of(column)) for column in columns), ",")
    return pc.binary_join_element_wise("[", inner, "]", "").to_numpy(zero_copy_only=False)


def group_rows(marks: Sequence[pa.Array], times: Ints, offsets: Ints) -> Ints:
    """The row whose `pool_by` values each series takes: its earliest, so that later rows change nothing."""
    owners = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    times = np.where(times == NO_TIME, np.iinfo(np.int64).max, times)
    rows = np.flatnonzero(times == np.minimum.reduceat(times, offsets[:-1])[owners])
    columns = [owners[rows], *(mark.take(rows) for mark in marks if mark.type != pa.null())]
    table = pa.table({str(position): column for position, column in enumerate(columns)})
    order = pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()
    return rows[order[np.unique(owners[rows], return_index=True)[1]]]


def one_value(name: str, column: pa.Array, keys: Texts, offsets: Ints) -> pa.Array:
    """Each series' text in a column of the hierarchy. Nulls beside it, as in future rows, are passed over."""
    coded = texts_of(column).dictionary_encode()
    codes, count = coded.indices.fill_null(-1).to_numpy(), len(coded.dictionary)
    greatest = np.maximum.reduceat(codes, offsets[:-1])
    least = np.minimum.reduceat(np.where(codes < 0, count, codes), offsets[:-1])
    for series in np.flatnonzero(least < greatest)[:1]:
        one, other = sorted(coded.dictionary.take([least[series], greatest[series]]).to_pylist())
        raise ForeselError(
            f"Column {name!r} of hierarchy is both {one!r} and {other!r} in series "
            f"{id_text(json.loads(keys[series]))}. Give each series its present value throughout, "
            "or add the column to id_col."
        )
    return coded.dictionary.take(pa.array(greatest, mask=greatest < 0))


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece, without a dictionary, and with text of one type."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if is_text(column.type) else column


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def texts_of(column: pa.Array) -> pa.Array:
    """The cells as a key spells them."""
    column = plain(column)
    kind = column.type
    if pa.types.is_timestamp(kind):  # engines differ in their unit and zone
        column = column.cast(pa.timestamp(kind.unit)).cast(pa.timestamp("us"), safe=False)
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        return pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    return column.cast(pa.string())


def _quoted(texts: pa.Array) -> pa.Array:
    quoted = pc.binary_join_element_wise('"', texts, '"', "").fill_null("null")
    special = pc.match_substring_regex(texts, _NEEDS_ESCAPE).fill_null(False)
    escaped = [json.dumps(text, ensure_ascii=False) for text in texts.filter(special).to_pylist()]
    return pc.replace_with_mask(quoted, special, pa.array(escaped, pa.string()))
