"""Spark's types in Arrow's terms, and back."""

from typing import Any

import pyarrow as pa
import pyspark
from pyspark.sql import types
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type

from foresel_udf.errors import ForeselError

_SIMPLE = (
    types.StringType,
    types.NumericType,
    types.BooleanType,
    types.BinaryType,
    types.DateType,
    types.TimestampNTZType,
    types.NullType,
)


def arrow_type(field: Any, spark: Any) -> pa.DataType:
    """Of an id, group, time or value column. A timestamp is in the session's zone."""
    if isinstance(field.dataType, types.TimestampType):
        return pa.timestamp("us", spark.conf.get("spark.sql.session.timeZone"))
    if not isinstance(field.dataType, _SIMPLE):
        raise ForeselError(
            f"Column {field.name!r} is of type {field.dataType.simpleString()}. "
            "Convert it to text, numbers or dates."
        )
    return to_arrow_type(field.dataType)


def cell_type(field: Any, spark: Any, unfit: str | None) -> pa.DataType:
    """Of a column that describes a series or a period. `unfit` is as for `check_cells`."""
    plain = types.StringType | types.NumericType | types.BooleanType | types.NullType
    if unfit and not isinstance(field.dataType, plain):
        raise ForeselError(unfit.format(name=field.name, kind=field.dataType.simpleString()))
    return arrow_type(field, spark)


def sendable(kind: pa.DataType) -> pa.DataType:
    """The nearest type that every Spark takes from Arrow."""
    if pa.types.is_dictionary(kind):
        return sendable(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    return pa.string() if pa.types.is_large_string(kind) else kind


def spark_schema(schema: pa.Schema) -> Any:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


def spark_frame(table: pa.Table, spark: Any) -> Any:
    """A table on the driver as a Spark frame."""
    table = table.cast(pa.schema([(field.name, sendable(field.type)) for field in table.schema]))
    # By version, since Databricks' Spark 3.5 has the other Arrow calls of Spark 4, and lacks this one.
    if not pyspark.__version__.startswith("3."):
        return spark.createDataFrame(table, spark_schema(table.schema))
    # Spark 3.5 takes no Arrow table, and from pandas it turns nulls into NaN and moves times.
    rows = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    return spark.createDataFrame(rows, spark_schema(table.schema))
