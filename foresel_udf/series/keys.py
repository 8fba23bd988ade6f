"""Ids and other labels as keys: the same text on every engine, so that series hash alike."""

import ast
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, Texts
from foresel_udf.times.clock import NEVER, NO_TIME

_NEEDS_ESCAPE = r'[\x00-\x1f"\\]'

# The hashes of keys are spread evenly from 0 to this.
HASH_RANGE = 2.0**63


class Labels(NamedTuple):
    """A column of few distinct values."""

    ranks: Ints  # by row: a position in `distinct`
    distinct: pa.Array  # in order, and then a null

    @staticmethod
    def of(column: pa.Array) -> "Labels":
        column = plain(column)
        distinct = column.unique().drop_null()
        if not len(distinct):
            return Labels(np.zeros(len(column), np.int64), pa.nulls(1, column.type))
        distinct = distinct.take(pc.array_sort_indices(distinct))
        ranks = pc.index_in(column, distinct).fill_null(len(distinct)).to_numpy().astype(np.int64)
        return Labels(ranks, pa.concat_arrays([distinct, pa.nulls(1, column.type)]))

    @property
    def null(self) -> int:
        return len(self.distinct) - 1

    def at(self, rows: Ints) -> pa.Array:
        return self.distinct.take(self.ranks[rows])


def hashes_of(keys: Texts | Ints) -> Ints:
    return (pd.util.hash_array(keys, categorize=False) >> np.uint64(1)).astype(np.int64)


def keys_of(columns: Sequence[pa.Array]) -> Texts:
    """For each row, a JSON array of its cells as texts or nulls."""
    inner = pc.binary_join_element_wise(*(_quoted(texts_of(column)) for column in columns), ",")
    return pc.binary_join_element_wise("[", inner, "]", "").to_numpy(zero_copy_only=False)


def earliest_rows(ties: Sequence[np.ndarray], times: Ints, offsets: Ints) -> Ints:
    """Each series' earliest row. Of several at one time, that with the least `ties`."""
    owners = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    times = np.where(times == NO_TIME, NEVER, times)
    rows = np.flatnonzero(times == np.minimum.reduceat(times, offsets[:-1])[owners])
    order = np.lexsort([*(tie[rows] for tie in reversed(ties)), owners[rows]])
    return rows[order[np.unique(owners[rows], return_index=True)[1]]]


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


def key_of(texts: Sequence[str | None]) -> str:
    """As `keys_of` writes it."""
    return json.dumps(list(texts), ensure_ascii=False, separators=(",", ":"))


def cells_of_keys(keys: Texts) -> Texts:
    """Key by column: the texts, or None. There is at least one key."""
    return np.array(json.loads(f"[{','.join(keys)}]"), object)


def typed_texts(texts: Sequence[str | None], kind: pa.DataType) -> pa.Array:
    """The values that `texts_of` wrote as these texts."""
    if pa.types.is_null(kind):
        return pa.nulls(len(texts))
    if pa.types.is_binary(kind):
        return pa.array([None if text is None else ast.literal_eval(text) for text in texts], kind)
    return pa.array(texts, pa.string()).cast(pa.timestamp("us") if pa.types.is_timestamp(kind) else kind)


def _quoted(texts: pa.Array) -> pa.Array:
    quoted = pc.binary_join_element_wise('"', texts, '"', "").fill_null("null")
    special = pc.match_substring_regex(texts, _NEEDS_ESCAPE).fill_null(False)
    escaped = [json.dumps(text, ensure_ascii=False) for text in texts.filter(special).to_pylist()]
    return pc.replace_with_mask(quoted, special, pa.array(escaped, pa.string()))
