"""A database table through Spark's JDBC source, or through Python where it is PostgreSQL and small."""

from contextlib import closing
from typing import Any
from zoneinfo import available_timezones

import pyarrow as pa

from foresel_udf.engines.columns.names import check_columns, describing_names
from foresel_udf.engines.columns.roles import lacks_ids
from foresel_udf.engines.spark.session import session
from foresel_udf.options import Options
from foresel_udf.reading.files.shape import SideTable, Wanted, regressor_names
from foresel_udf.storage import postgres_client
from foresel_udf.storage.frames import to_pandas
from foresel_udf.storage.jdbc import connections, plain_errors, properties, read_by_hash
from foresel_udf.storage.location import Database, quoted

_BACKTICK_PRODUCTS = ("mysql", "mariadb", "databricks")
_SPLITTABLE = ("tinyint", "smallint", "int", "bigint", "date", "timestamp")


def read_database(place: Database, options: Wanted, spark: Any) -> Any:
    """The columns that a run needs. Of a table without ids that is all, since any may be a series."""
    if spark is None and place.product == "postgresql":
        return _read_in_python(place, options)
    spark = spark or session()
    mark = "`" if place.product in _BACKTICK_PRODUCTS else '"'
    table = quoted(*place.parts, mark=mark)
    with plain_errors(place):
        if place.product == "postgresql":
            frame = read_by_hash(spark, place, table, None)
        else:
            frame = spark.read.jdbc(place.url, table, properties=properties(place))
        if isinstance(options, SideTable) or lacks_ids(frame.columns, options):
            return frame
        check_columns(frame.columns, options)
        if place.product == "postgresql":
            frame = read_by_hash(spark, place, table, postgres_client.name_of(options.id_col[0]))
        elif dict(frame.dtypes)[options.time_col] in _SPLITTABLE:
            frame = _read_by_time(spark, place, table, quoted(options.time_col, mark=mark))
    return frame.select(*map(quoted, _named_columns(options)))


def _named_columns(options: Options) -> list[str]:
    return list(
        dict.fromkeys([*options.id_col, *describing_names(options), options.time_col, options.value_col])
    )


def _read_by_time(spark: Any, place: Database, table: str, column: str) -> Any:
    """With a connection per span of time. Spark gives nulls and later arrivals to the outer spans."""
    query = f"(SELECT min({column}) AS lo, max({column}) AS hi FROM {table}) bounds"
    bounds = spark.read.jdbc(place.url, query, properties=properties(place)).toDF("lo", "hi")
    low, high = bounds.selectExpr("string(lo)", "string(hi)").first()
    spans = {
        "partitionColumn": column,
        "lowerBound": low,
        "upperBound": high,
        "numPartitions": connections(spark),
    }
    reader = spark.read.format("jdbc").options(url=place.url, dbtable=table, **properties(place))
    return reader.options(**({} if low is None else spans)).load()


def _read_in_python(place: Database, options: Wanted) -> Any:
    table = postgres_client.name_of(*place.parts)
    with closing(postgres_client.connect(place)) as connection, postgres_client.plain_errors(place):
        types = postgres_client.columns_of(connection, table)
        if isinstance(options, SideTable):
            shape = options.shape_of(tuple(types))
            wanted = times = [shape.header[position] for position in shape.used]
            values = shape.split(wanted)[2]
        elif lacks_ids(list(types), options):
            wanted = times = values = list(types)
        else:
            check_columns(list(types), options)
            wanted, times = _named_columns(options), [options.time_col]
            values = [options.value_col, *regressor_names(options)]
        types |= {name: pa.float64() for name in values if pa.types.is_decimal(types[name])}
        zone = connection.info.parameter_status("TimeZone")
        if zoned := [name for name in times if getattr(types[name], "tz", None)]:
            types |= dict.fromkeys(zoned if zone in available_timezones() else (), pa.timestamp("us", zone))
        return to_pandas(
            postgres_client.fetch(connection, pa.schema([(name, types[name]) for name in wanted]), table)
        )
