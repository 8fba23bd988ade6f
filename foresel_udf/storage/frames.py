"""One view, through Arrow, of the pandas and Spark frames that are stored."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa

_DTYPE = b"pandas_dtype"


def spark_of(frame: Any) -> Any:
    """The session of a Spark frame; None for a pandas one."""
    return None if isinstance(frame, pd.DataFrame) else frame.sparkSession


def to_portable(frame: pd.DataFrame, schema: pa.Schema | None = None) -> pa.Table:
    """In types that Spark, databases and CSV all have. A slice takes the `schema` of its whole frame."""
    kinds = [None] * frame.shape[1] if schema is None else schema.types
    columns = [_portable(column, kind) for (_, column), kind in zip(frame.items(), kinds, strict=True)]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def holds_arrays(column: pd.Series) -> bool:
    """Whether it is a column of arrays of doubles, going by its first."""
    first = column.iloc[0] if len(column) and column.dtype == object else None
    return isinstance(first, np.ndarray) and first.dtype == np.float64


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """With the dtypes that the table had, if it was written from pandas."""
    # As floats, long integer ids beside a null would lose digits.
    try:
        frame = table.to_pandas(integer_object_nulls=True)
    except pa.ArrowInvalid:  # pandas 1 has no time after 2262
        frame = table.to_pandas(integer_object_nulls=True, timestamp_as_object=True)
    for field in table.schema:
        nullable = "Int64" if pa.types.is_integer(field.type) and table[field.name].null_count else "object"
        dtype = (field.metadata or {}).get(_DTYPE, nullable.encode()).decode()
        if dtype not in ("object", "str"):
            with suppress(TypeError, ValueError):  # a dtype that this pandas lacks
                frame[field.name] = frame[field.name].astype(dtype)
    return frame


def collected(frame: Any) -> pd.DataFrame:
    """A small frame in pandas. Times with a zone keep their instant, which `toPandas` drops."""
    if isinstance(frame, pd.DataFrame):
        return frame
    schema = schema_of(frame)
    instants = [bool(getattr(field.type, "tz", None)) for field in schema]
    rows = select_each(frame, schema.names, lambda i, name: f"unix_micros({name})" if instants[i] else name)
    return to_pandas(pa.Table.from_pylist([row.asDict() for row in rows.collect()], schema))


def schema_of(frame: Any) -> pa.Schema:
    """The portable types of either kind of frame."""
    if isinstance(frame, pd.DataFrame):
        telling = (column.iloc[:1] if holds_arrays(column) else column for _, column in frame.items())
        fields = [
            pa.field(str(c.name), _portable(c, None).type, True, {_DTYPE: str(c.dtype)}) for c in telling
        ]
        return pa.schema(fields)
    from pyspark.sql.pandas.types import to_arrow_type
    from pyspark.sql.types import TimestampType

    zone = frame.sparkSession.conf.get("spark.sql.session.timeZone")
    shown = pa.timestamp("us", zone if zone in available_timezones() else "UTC")
    # The newest pyspark converts a timestamp only if given a zone, by an argument that older ones lack.
    kinds = [(field.name, field.dataType) for field in frame.schema]
    return pa.schema([(n, shown if isinstance(k, TimestampType) else to_arrow_type(k)) for n, k in kinds])


def spark_schema(schema: pa.Schema) -> Any:
    """Like the rest of this module, it imports pyspark only when it is needed."""
    from foresel_udf.engines.spark import types

    return types.spark_schema(schema)


def to_spark(frame: Any, spark: Any) -> Any:
    from foresel_udf.engines.spark.types import spark_frame

    return spark_frame(to_portable(frame), spark) if isinstance(frame, pd.DataFrame) else frame


def select_each(frame: Any, names: list[str], change: Callable[[int, str], str]) -> Any:
    """A Spark frame with the SQL `change(position, column)` for each column, under `names`."""
    numbered = frame.toDF(*(f"c{position}" for position in range(len(names))))
    return numbered.selectExpr(*(change(i, f"c{i}") for i in range(len(names)))).toDF(*names)


def literal(text: str) -> str:
    """A string in Spark SQL."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def first_line(error: Exception) -> str:
    """The cause that Spark or a driver gives, without its advice and its stack."""
    lines = [line for line in str(error).splitlines() if line and not line.startswith("An error occurred")]
    return " ".join((lines or [type(error).__name__])[0].split(". ")[0].split()).strip(":. ")


def _portable(column: pd.Series, kind: pa.DataType | None) -> pa.Array | pa.ChunkedArray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    converted = _objects(column, kind) if column.dtype == object else pa.array(column, from_pandas=True)
    return converted.cast(kind or portable_type(converted.type), safe=False)


def _objects(column: pd.Series, kind: pa.DataType | None) -> pa.Array | pa.ChunkedArray:
    """Mixed objects become text."""
    # Unless told the type, Arrow inspects every array in the column first.
    told = pa.list_(pa.float64()) if holds_arrays(column) else kind if kind == pa.string() else None
    with suppress(pa.ArrowException, OverflowError):
        converted = pa.array(column, told, from_pandas=True)
        if not isinstance(converted.type, pa.BaseExtensionType):
            return converted
    return pa.array(column.map(str, na_action="ignore"), from_pandas=True)


def portable_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_dictionary(kind):
        return portable_type(kind.value_type)
    if pa.types.is_null(kind) or pa.types.is_large_string(kind):
        return pa.string()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind.bit_width == 64 else pa.int64()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(pa.float64() if pa.types.is_null(kind.value_type) else portable_type(kind.value_type))
    return kind
