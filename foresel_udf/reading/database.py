"""A database table through Spark's JDBC source, or through Python where it is PostgreSQL and small."""

from contextlib import closing
from datetime import date, datetime
from itertools import pairwise
from typing import Any
from zoneinfo import available_timezones

import pyarrow as pa

from foresel_udf.engines.columns.names import check_columns, named_columns, time_names, value_names
from foresel_udf.engines.columns.roles import lacks_ids
from foresel_udf.engines.spark.session import session
from foresel_udf.reading.files.shape import Wanted, WantedTable, regressor_names
from foresel_udf.storage import postgres_client
from foresel_udf.storage.frames import to_pandas
from foresel_udf.storage.jdbc import connections, plain_errors, read_by_hash, read_shares
from foresel_udf.storage.location import Database, quoted

_BACKTICK_PRODUCTS = ("mysql", "mariadb", "databricks")
_SPLITTABLE = ("tinyint", "smallint", "int", "bigint", "date", "timestamp", "timestamp_ntz")
# These read bare text as a time only in the format of the session's locale. Some others know no other way.
_TYPED_TIME_PRODUCTS = ("oracle", "teradata")


def read_database(place: Database, options: Wanted, spark: Any, most_connections: int | None = None) -> Any:
    """The columns that a run needs. Of a table without ids that is all, since any may be a series."""
    if spark is None and place.product == "postgresql":
        return _read_in_python(place, options)
    spark = spark or session()
    mark = "`" if place.product in _BACKTICK_PRODUCTS else '"'
    table = quoted(*place.parts, mark=mark)
    with plain_errors(place):
        frame = read_shares(spark, place, table)
        if isinstance(options, WantedTable) or lacks_ids(frame.columns, options):
            return frame
        check_columns(frame.columns, options)
        count = most_connections or connections(spark)
        if place.product == "postgresql":
            frame = read_by_hash(spark, place, table, postgres_client.name_of(options.id_col[0]), count)
        elif count > 1 and dict(frame.dtypes)[options.time_col] in _SPLITTABLE:
            column = quoted(options.time_col, mark=mark)
            query = f"(SELECT min({column}) AS lo, max({column}) AS hi FROM {table}) bounds"
            low, high = read_shares(spark, place, query).first()
            frame = read_shares(spark, place, table, spans(column, low, high, count, place.product))
    return frame.select(*map(quoted, named_columns(frame.columns, options)))


def spans(column: str, low: Any, high: Any, count: int, product: str) -> list[str] | None:
    """Up to `count` conditions of which each row meets one. Nulls and later arrivals go to the outer ones."""
    if low == high:
        return None
    edges = list(dict.fromkeys(_literal(low + (high - low) * k // count, product) for k in range(1, count)))
    inner = [f"{column} >= {start} AND {column} < {end}" for start, end in pairwise(edges)]
    return [f"({column} < {edges[0]} OR {column} IS NULL)", *inner, f"{column} >= {edges[-1]}"]


def _literal(value: int | date, product: str) -> str:
    if isinstance(value, int):
        return str(value)
    if isinstance(value, datetime):
        kind, text = "TIMESTAMP", value.isoformat(" ", "seconds")
    else:
        kind, text = "DATE", value.isoformat()
    return f"{kind} '{text}'" if product in _TYPED_TIME_PRODUCTS else f"'{text}'"


def _read_in_python(place: Database, options: Wanted) -> Any:
    table = postgres_client.name_of(*place.parts)
    with closing(postgres_client.connect(place)) as connection, postgres_client.plain_errors(place):
        types = postgres_client.columns_of(connection, table)
        if isinstance(options, WantedTable):
            shape = options.shape_of(tuple(types))
            wanted = times = [shape.header[position] for position in shape.used]
            values = shape.split(wanted)[2]
        elif lacks_ids(list(types), options):
            wanted = times = values = list(types)
        else:
            check_columns(list(types), options)
            wanted, times = named_columns(list(types), options), time_names(list(types), options)
            values = [*value_names(list(types), options), *regressor_names(options)]
        types |= {name: pa.float64() for name in values if pa.types.is_decimal(types[name])}
        zone = connection.info.parameter_status("TimeZone")
        if zoned := [name for name in times if getattr(types[name], "tz", None)]:
            types |= dict.fromkeys(zoned if zone in available_timezones() else (), pa.timestamp("us", zone))
        return to_pandas(
            postgres_client.fetch(connection, pa.schema([(name, types[name]) for name in wanted]), table)
        )
