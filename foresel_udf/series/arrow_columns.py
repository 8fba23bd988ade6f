"""Arrays as the columns of an Arrow table."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, Texts

KEY_TYPE = pa.dictionary(pa.int32(), pa.string())

Fields = list[tuple[str, pa.DataType]]


def with_nulls(columns: dict[str, Any], schema: pa.Schema) -> pa.Table:
    """A table in which NaN, and every column that is not given, is null."""
    rows = len(next(iter(columns.values())))
    arrays = [
        pa.nulls(rows, field.type) if field.name not in columns else _array(columns[field.name], field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def _array(column: Any, kind: pa.DataType) -> pa.Array:
    return column if isinstance(column, pa.Array) else pa.array(column, kind, from_pandas=True)


def lists(values: Any, offsets: Ints | None = None) -> pa.Array:
    """One list per row of a matrix, or per span of a ragged array."""
    if offsets is None:
        offsets, values = np.arange(len(values) + 1) * values.shape[1], values.ravel()
    # Arrow looks for NaN several times as slowly as numpy.
    has_nan = isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isnan(values).any()
    return pa.ListArray.from_arrays(offsets.astype(np.int32), pa.array(values, from_pandas=has_nan))


def key_column(keys: Texts, series: Ints) -> pa.Array:
    return pa.DictionaryArray.from_arrays(series.astype(np.int32), pa.array(keys, pa.string()))


def typed(names: Any, kind: pa.DataType) -> Fields:
    return [(name, kind) for name in names]


def to_digits(values: Floats, digits: int) -> Floats:
    """With that many significant digits, or all those before the point."""
    with np.errstate(all="ignore"):
        shift = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 300)
        return np.round(values * shift) / shift
