"""The engine that a table belongs to."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.names import time_names
from foresel_udf.engines.columns.roles import lacks_ids, named_values
from foresel_udf.engines.columns.text_times import TextTimes
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.local_columns import LocalColumns, frame_of_series
from foresel_udf.engines.local.local_source import LocalSource
from foresel_udf.engines.stacking import ColumnTable, as_long, by_measure, with_joined_time
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.source import Source

# Classic and Connect frames have no common base class before Spark 4.
_SPARK_FRAME_MODULES = ("pyspark.sql.dataframe", "pyspark.sql.connect.dataframe")


class FrameSource(Source, Protocol):
    """A source that also tells how its columns are spelled."""

    time_format: TimeFormat
    text_times: TextTimes | None

    def types(self, names: Sequence[str]) -> dict[str, pa.DataType]:
        """In which keys spell the columns that identify or describe a series."""


def is_spark_frame(data: Any) -> bool:
    """Imports nothing: whoever holds a Spark frame has imported its class."""
    modules = [sys.modules[name] for name in _SPARK_FRAME_MODULES if name in sys.modules]
    return any(isinstance(data, module.DataFrame) for module in modules)


def with_ids(data: Any, options: Options) -> tuple[Any, dict[str, Any]]:
    """The data as a long table with an id column, and the options that name its columns, if they changed."""
    if isinstance(data, pd.Series):
        return _continued(*frame_of_series(data, options), options)
    table: ColumnTable
    if isinstance(data, pd.DataFrame):
        table = LocalColumns(data, options)
    elif is_spark_frame(data):
        from foresel_udf.engines.spark.spark_columns import SparkColumns

        table = SparkColumns(data)
    else:
        return data, {}
    if len(time_names(table.names, options)) > 1:
        return _continued(*with_joined_time(table, options), options)
    if lacks_ids(table.names, options):
        return as_long(table, options)
    return by_measure(table, options) if len(named_values(table.names, options)) > 1 else (data, {})


def _continued(data: Any, columns: dict[str, Any], options: Options) -> tuple[Any, dict[str, Any]]:
    given = {name: getattr(options, name) for name in options.model_fields_set}
    data, more = with_ids(data, Options.parse(given | columns))
    return data, columns | more


def source_of(
    data: Any, options: Options, side_tables: Mapping[SideTable, Any] | None = None, links: Any = None
) -> FrameSource:
    """A pandas frame stays in this process, and a Spark frame in its session.

    A side table is a pandas frame, or beside a Spark frame either kind. So are the `links` of predecessors.
    """
    if isinstance(data, pd.DataFrame):
        return LocalSource(data, options, side_tables or {}, links)
    if is_spark_frame(data):
        from foresel_udf.engines.spark.spark_source import SparkSource

        return SparkSource(data, options, side_tables or {}, links)
    kind = type(data)
    if kind.__module__.startswith("pyspark.pandas"):
        remedy = "Convert it with .to_spark()."
    elif hasattr(data, "to_pandas"):
        remedy = "Convert it with .to_pandas()."
    else:
        remedy = "Pass a table with a row per series and time."
    raise ForeselError(f"The data is a {kind.__name__}, not a pandas or Spark DataFrame. {remedy}")
