"""Reaching a database through Spark's JDBC source: its connections, login and errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from foresel_udf.engines.spark.stage import cores_of
from foresel_udf.errors import ForeselError
from foresel_udf.storage.location import PASSWORD_VARIABLE, USER_VARIABLE, Database

# A database serves others too, however large the cluster.
MAX_CONNECTIONS = 8
# Without it, PostgreSQL's driver holds a whole result in memory.
ROWS_PER_TRIP = 10_000
_REFUSAL = re.compile(r"[^:\n]*(does not exist|doesn't exist|Invalid object|permission denied).*")


def read_by_hash(spark: Any, place: Database, table: str, column: str | None) -> Any:
    """From PostgreSQL, with a connection per share of the ids, so each series is read at one moment."""
    count = connections(spark)
    shares = [f"abs(hashtext(coalesce({column}::text, '')) % {count}) = {share}" for share in range(count)]
    settings = properties(place) | {"preferTimestampNTZ": "true"}
    return spark.read.jdbc(place.url, table, predicates=shares if column else None, properties=settings)


def connections(spark: Any) -> int:
    return min(cores_of(spark), MAX_CONNECTIONS)


def properties(place: Database) -> dict[str, str]:
    """Spark keeps a property named password out of its plans and logs."""
    settings = {"fetchsize": str(ROWS_PER_TRIP), "batchsize": str(ROWS_PER_TRIP)}
    if place.product == "postgresql":
        settings |= {"driver": "org.postgresql.Driver", "reWriteBatchedInserts": "true"}
    secrets = {"user": USER_VARIABLE, "password": PASSWORD_VARIABLE}
    return settings | {
        name: os.environ[variable] for name, variable in secrets.items() if variable in os.environ
    }


@contextmanager
def plain_errors(place: Database) -> Iterator[None]:
    """Spark's errors reach Python as text, in classes that differ between versions."""
    try:
        yield
    except ForeselError:
        raise
    except Exception as error:
        text = str(error)
        if "ClassNotFoundException" in text or "No suitable driver" in text:
            raise ForeselError(
                f"Spark has no JDBC driver for {place.product}. Add its jar with --packages or --jars."
            ) from None
        if "password" in text:
            raise ForeselError(
                f"Cannot log in to {place.url}. Check {USER_VARIABLE} and {PASSWORD_VARIABLE}."
            ) from None
        if refusal := _REFUSAL.search(text):
            cause = refusal[0].strip().rstrip(".")
            raise ForeselError(f"Cannot use {place}: {cause}. Check the name and your rights.") from None
        raise
