"""The store behind a location."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from foresel_udf.engines.spark.session import session
from foresel_udf.errors import ForeselError
from foresel_udf.publishing.stores.store import Store
from foresel_udf.storage.location import Database, Folder, Table, parse, session_settings
from foresel_udf.storage.paths import local_path

_LOOPBACK = ("localhost", "127.0.0.1", "[::1]", "::1")


@contextmanager
def open_store(
    target: str | os.PathLike[str], spark: Any = None, output_format: str | None = None
) -> Iterator[Store]:
    """Without a session, one is started only for a target that nothing else can reach."""
    with closing(_store(parse(target), spark, output_format)) as store:
        yield store


def _store(place: Folder | Table | Database, spark: Any, output_format: str | None) -> Store:
    if isinstance(place, Table):
        from foresel_udf.publishing.stores.catalog import CatalogStore

        return CatalogStore(place, spark or session(session_settings(str(place))), output_format)
    if isinstance(place, Database):
        from foresel_udf.publishing.stores.postgres import PostgresStore

        if output_format is not None:
            raise ForeselError("A database has no output_format. Leave the option out.")
        return PostgresStore(place, spark)
    path = local_path(place.path)
    if path is not None and (spark is None or _shares_disk(spark, place.path)):
        from foresel_udf.publishing.stores.disk import DiskStore

        return DiskStore(path, spark, output_format)
    from foresel_udf.publishing.stores.remote import RemoteStore

    return RemoteStore(place.path, spark or session(), output_format)


def _shares_disk(spark: Any, path: str) -> bool:
    """Whether the path means the same to this process, Spark's driver and its executors."""
    if hasattr(type(spark), "client") and "connect" in type(spark).__module__:
        if spark.client.host not in _LOOPBACK:
            return False
        default = _setting(spark, "spark.hadoop.fs.defaultFS") or "file:"
    else:
        default = spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS")
    one_machine = _setting(spark, "spark.master").startswith("local")
    return one_machine and (path.startswith("file:") or default.startswith("file:"))


def _setting(spark: Any, name: str) -> str:
    from pyspark.errors import PySparkException

    try:
        return str(spark.conf.get(name, ""))
    except PySparkException:  # serverless sessions hide most settings
        return ""
