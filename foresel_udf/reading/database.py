"""A database table through Spark's JDBC source, or through Python where it is PostgreSQL and small."""

from contextlib import closing
from typing import Any
from zoneinfo import available_timezones

import pyarrow as pa

from foresel_udf.engines.columns.names import check_columns
from foresel_udf.engines.spark.session import session
from foresel_udf.options import Options
from foresel_udf.storage import postgres_client
from foresel_udf.storage.frames import to_pandas
from foresel_udf.storage.jdbc import connections, plain_errors, properties, read_by_hash
from foresel_udf.storage.location import Database, quoted

_BACKTICK_PRODUCTS = ("mysql", "mariadb", "databricks")
_SPLITTABLE = ("tinyint", "smallint", "int", "bigint", "date", "timestamp")


def read_database(place: Database, options: Options, spark: Any) -> Any:
    """The columns that a run needs."""
    wanted = list(dict.fromkeys([*options.id_col, *options.pool_by, options.time_col, options.value_col]))
    if spark is None and place.product == "postgresql":
        return _read_in_python(place, options, wanted)
    spark = spark or session()
    mark = "`" if place.product in _BACKTICK_PRODUCTS else '"'
    table = quoted(*place.parts, mark=mark)
    with plain_errors(place):
        if place.product == "postgresql":
            frame = read_by_hash(spark, place, table, None)
            check_columns(frame.columns, options)
            frame = read_by_hash(spark, place, table, postgres_client.name_of(options.id_col[0]))
        else:
            frame = spark.read.jdbc(place.url, table, properties=properties(place))
            check_columns(frame.columns, options)
            if dict(frame.dtypes)[options.time_col] in _SPLITTABLE:
                frame = _read_by_time(spark, place, table, quoted(options.time_col, mark=mark))
    return frame.select(*map(quoted, wanted))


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


def _read_in_python(place: Database, options: Options, wanted: list[str]) -> Any:
    table = postgres_client.name_of(*place.parts)
    with closing(postgres_client.connect(place)) as connection, postgres_client.plain_errors(place):
        types = postgres_client.columns_of(connection, table)
        check_columns(list(types), options)
        if pa.types.is_decimal(types[options.value_col]):
            types[options.value_col] = pa.float64()
        zone = connection.info.parameter_status("TimeZone")
        if getattr(types[options.time_col], "tz", None) and zone in available_timezones():
            types[options.time_col] = pa.timestamp("us", zone)
        return to_pandas(
            postgres_client.fetch(connection, pa.schema([(name, types[name]) for name in wanted]), table)
        )
