"""Runs in the tables of a Spark catalog: Delta Lake, Iceberg or Spark's own Parquet tables.

Each attempt is a partition of every table. It commits by adding its one row to `NAME_runs`, which
the view `NAME_latest` consults at every query.
"""

import logging
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkException

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.manifest import OPTIONAL_TABLES, TABLES, Attempt, Manifest, check_format
from foresel_udf.publishing.stores.column_changes import check_names, check_type, widest
from foresel_udf.publishing.stores.plain_tables import partitions_of, write_partition
from foresel_udf.publishing.stores.store import Store, complete_runs, in_the_way
from foresel_udf.storage.frames import first_line, literal, schema_of, spark_schema, to_spark
from foresel_udf.storage.location import Table, quoted
from foresel_udf.version import FORMAT_VERSION

_log = logging.getLogger("foresel")
# The table property that marks a table as ours.
_MARK = "foresel.format_version"
# The property that marks `NAME_latest` as a copy, where the catalog has no views.
_COPY = "foresel.copy"
# Tables that are mere files, without transactions.
_PLAIN = ("parquet", "orc")
_PARTITION = ("run_id", "attempt_id")
# How often a commit is tried while other writers keep winning.
_TRIES = 8
# A commit that lost a race to another writer. It has changed nothing, and may be tried again.
_CONFLICT = re.compile(
    r"Concurrent|(Metadata|Protocol)Changed|_CHANGED|CommitFailed|ALREADY_EXIST|AlreadyExists"
    r"|NON_EMPTY_LOCATION"
)
_UNSUPPORTED = re.compile("not.support", re.IGNORECASE)
_DELTA_NEEDS_MAPPING = re.compile(r"[ ,;{}()\n\t=]")


class CatalogStore(Store):
    has_files = False

    def __init__(self, place: Table, spark: Any, output_format: str | None) -> None:
        if output_format == "csv":
            raise ForeselError("A catalog table cannot be csv. Use delta, iceberg or parquet, or a folder.")
        self.file_format: str | None = output_format
        self._place, self._spark = place, spark
        self._properties: dict[str, dict[str, str]] = {}  # of the tables seen to be ours
        self._foreign: set[str] = set()  # the tables seen to be the user's
        self._providers: dict[str, str] = {}
        self._runs_row: Any = None

    def check(self, run_id: str | None, columns: list[str]) -> None:
        check_names(columns, _PARTITION)
        schema = self._place.parts[:-1]
        try:
            self._spark.sql(f"SHOW TABLES {'IN ' + quoted(*schema) if schema else ''}").collect()
        except AnalysisException as error:
            raise ForeselError(
                f"Cannot use {self._place}: {first_line(error)}. Create the schema first."
            ) from None
        for table in (*TABLES, "latest"):
            self._is_ours(table)

    def is_free(self, table: str) -> bool:
        return self._is_ours(table) or table not in self._foreign

    def manifests(self) -> list[Manifest]:
        if not self._exists("runs"):
            return []
        found = (Manifest.from_json(row[0]) for row in self._table("runs").select("manifest").collect())
        return [manifest for manifest in found if manifest]

    def attempts(self) -> list[Attempt]:
        """Forecasts are written first and removed last."""
        if not self._exists("forecasts"):
            return []
        if self._provider("forecasts") in _PLAIN:  # a partition may have no rows yet
            return [Attempt(*marks) for marks in partitions_of(self._spark, self._name("forecasts"))]
        return [Attempt(*row) for row in self._table("forecasts").select(*_PARTITION).distinct().collect()]

    def read(self, manifest: Manifest, table: str) -> Any:
        if not self._exists(table):
            raise LookupError(f"{self._name(table)} is gone")
        rows = self._table(table).where(_rows_of(manifest.attempt))
        return rows.selectExpr(*(_cast(f.name, f.dataType) for f in spark_schema(manifest.schema(table))))

    def text(self, manifest: Manifest, name: str) -> str:
        return self._table("runs").where(_rows_of(manifest.attempt)).select(name).collect()[0][0]

    def place_of(self, manifest: Manifest, name: str) -> str:
        return self._name("runs" if name.endswith(".json") else name)

    def begin(self, attempt: Attempt) -> None:
        if self._session_setting("spark.sql.catalogImplementation") == "in-memory":
            _log.warning(
                "This session's catalog forgets its tables at exit. Enable Hive support to keep them."
            )

    def put(self, attempt: Attempt, table: str, frame: Any, schema: pa.Schema, key: list[str]) -> None:
        if table == "runs":
            self._runs_row = frame.drop(columns="run_id")
        else:
            self._add(attempt, table, to_spark(frame, self._spark), key)

    def commit(self, manifest: Manifest, texts: dict[str, str]) -> None:
        row = to_spark(
            self._runs_row.assign(manifest=manifest.to_json(), record=texts["record"]), self._spark
        )
        if not self._exists("runs"):
            _retried(lambda: self._create("runs", schema_of(row)))
        _retried(self._define_view)
        self._add(manifest.attempt, "runs", row.coalesce(1), [])

    def remove(self, attempts: list[Attempt]) -> None:
        for table in filter(self._is_ours, reversed(TABLES)):
            if self._provider(table) in _PLAIN:
                partitions = ", ".join(f"PARTITION ({_rows_of(attempt, ',')})" for attempt in attempts)
                statement = f"ALTER TABLE {self._name(table)} DROP IF EXISTS {partitions}"
            else:
                statement = f"DELETE FROM {self._name(table)} WHERE {' OR '.join(map(_rows_of, attempts))}"
            _retried(partial(self._spark.sql, statement))

    def settle(self) -> None:
        """In a catalog without views, `NAME_latest` is a copy that is replaced in one commit."""
        shown = None
        while not self._has_view() and (last := complete_runs(self)[-1].attempt) != shown:
            shown, rows = last, self._table("forecasts").where(_rows_of(last)).drop("attempt_id")
            writer = rows.writeTo(self._name("latest")).tableProperty(_MARK, str(FORMAT_VERSION))
            _retried(writer.tableProperty(_COPY, "true").createOrReplace)

    def _name(self, table: str) -> str:
        return quoted(*self._place.parts[:-1], f"{self._place.parts[-1]}_{table}")

    def _table(self, table: str) -> Any:
        """Without a refresh, Spark may show a table as it was before another program wrote to it."""
        if self._provider(table) != "delta":  # Delta needs none
            try:
                self._spark.catalog.refreshTable(self._name(table))
            except Exception as error:  # serverless refuses it, and caches no table
                if not _UNSUPPORTED.search(str(error)):
                    raise
        return self._spark.table(self._name(table))

    def _is_ours(self, table: str) -> bool:
        return self._exists(table, is_needed=table not in OPTIONAL_TABLES)

    def _exists(self, table: str, is_needed: bool = True) -> bool:
        """Raises if it exists, is not ours and `is_needed`."""
        if table in self._properties:
            return True
        try:
            with _unlogged_errors():
                properties = dict(self._spark.sql(f"SHOW TBLPROPERTIES {self._name(table)}").collect())
        except AnalysisException as error:
            if re.search("NOT_FOUND|REQUIRES_SINGLE_PART", str(error)):
                return False
            raise
        if _MARK not in properties:
            self._foreign.add(table)
            if not is_needed:
                return False
            raise in_the_way(f"The table {self._name(table)}")
        check_format(int(properties[_MARK]), f"The table {self._name(table)}")
        self._properties[table] = properties
        return True

    def _provider(self, table: str) -> str:
        if table not in self._providers:
            rows = self._spark.sql(f"DESCRIBE TABLE EXTENDED {self._name(table)}").collect()
            self._providers[table] = str({row[0]: row[1] for row in rows}.get("Provider")).lower()
        return self._providers[table]

    def _has_view(self) -> bool:
        return self._exists("latest") and _COPY not in self._properties["latest"]

    def _add(self, attempt: Attempt, table: str, frame: Any, key: list[str]) -> None:
        marks = dict(zip(_PARTITION, (attempt.run_id, attempt.attempt_id), strict=True))
        frame = frame.selectExpr("*", *(f"{literal(value)} AS {name}" for name, value in marks.items()))
        own = {name.lower() for name in frame.columns}

        def write() -> None:
            stored = self._prepare(table, schema_of(frame.drop(*marks)), key)
            cells = (_cast(f.name, f.dataType, absent=f.name.lower() not in own) for f in stored)
            rows, name, provider = frame.selectExpr(*cells), self._name(table), self._provider(table)
            if provider in _PLAIN:
                write_partition(rows, name, provider, marks)
            else:
                rows.write.insertInto(name)

        _retried(write)

    def _prepare(self, table: str, schema: pa.Schema, key: list[str]) -> Any:
        """Create the table, or add the columns that it lacks. Gives its Spark schema."""
        if not self._exists(table):
            self._create(table, schema)
        stored = {field.name.lower(): field.type for field in schema_of(self._table(table))}
        for field in schema:
            if field.name.lower() in stored:
                check_type(self._name(table), field, stored[field.name.lower()], field.name in key)
        if new := [field for field in schema if field.name.lower() not in stored]:
            self._spark.sql(f"ALTER TABLE {self._name(table)} ADD COLUMNS ({_declared(new)})")
        return self._spark.table(self._name(table)).schema

    def _create(self, table: str, schema: pa.Schema) -> None:
        if self._exists("forecasts"):
            provider: str | None = self._provider("forecasts")
        else:  # left to itself, Spark 3.5 makes a Hive text table
            provider = self.file_format or self._session_setting("spark.sql.sources.default")
        properties = {_MARK: str(FORMAT_VERSION)}
        if provider in (None, "delta") and any(map(_DELTA_NEEDS_MAPPING.search, schema.names)):
            properties["delta.columnMapping.mode"] = "name"
        using = f"USING {provider}" if provider else ""
        dynamic = "OPTIONS (partitionOverwriteMode 'dynamic')" if provider in _PLAIN else ""
        try:
            self._spark.sql(
                f"CREATE TABLE IF NOT EXISTS {self._name(table)} ({_declared(schema)}, run_id string, "
                f"attempt_id string) {using} {dynamic} PARTITIONED BY (run_id, attempt_id) "
                f"{_properties(properties)}"
            )
        except Exception as error:  # its class differs between catalogs
            if _CONFLICT.search(str(error)):
                raise
            raise ForeselError(
                f"Cannot create {self._name(table)}: {first_line(error)}. "
                "Check output_format, the session's jars and your rights."
            ) from None

    def _session_setting(self, name: str) -> str | None:
        """A setting of Spark's own catalog. None for a table in another, or where settings are hidden."""
        parts = self._place.parts
        with suppress(PySparkException):
            if (parts[0] if len(parts) > 2 else self._spark.catalog.currentCatalog()) == "spark_catalog":
                return str(self._spark.conf.get(name)).lower()
        return None

    def _define_view(self) -> None:
        """Before the commit, so that the run never shows without its new columns."""
        columns = [name for name in self._table("forecasts").columns if name != "attempt_id"]
        if self._exists("latest") and (
            not self._has_view() or self._spark.table(self._name("latest")).columns == columns
        ):
            return
        query = (
            f"SELECT {', '.join(map(quoted, columns))} FROM {self._name('forecasts')} WHERE attempt_id = ("
            "SELECT max_by(attempt_id, struct(published_at, attempt_id)) FROM ("
            "SELECT max(attempt_id) AS attempt_id, max_by(published_at, attempt_id) AS published_at "
            f"FROM {self._name('runs')} GROUP BY run_id))"
        )
        if self._exists("latest"):
            with suppress(AnalysisException):  # ALTER keeps the view's grants, but Iceberg lacks it
                self._spark.sql(f"ALTER VIEW {self._name('latest')} AS {query}")
                return
        try:
            marked = _properties({_MARK: str(FORMAT_VERSION)})
            self._spark.sql(f"CREATE OR REPLACE VIEW {self._name('latest')} {marked} AS {query}")
        except Exception as error:
            if not re.search(r"not support|MISSING_CATALOG_ABILITY", str(error)):
                raise


@contextmanager
def _unlogged_errors() -> Iterator[None]:
    """Spark 4 logs a missing table as an error with a long stack, even when asked whether it exists."""
    with ExitStack() as stack:
        with suppress(ImportError):
            from pyspark.logger import PySparkLogger

            logger = PySparkLogger.getLogger("SQLQueryContextLogger")
            logger.addFilter(silence := lambda record: False)
            stack.callback(logger.removeFilter, silence)
        yield


def _rows_of(attempt: Attempt, joint: str = " AND") -> str:
    return f"run_id = {literal(attempt.run_id)}{joint} attempt_id = {literal(attempt.attempt_id)}"


def _cast(name: str, kind: Any, absent: bool = False) -> str:
    return f"CAST({'NULL' if absent else quoted(name)} AS {kind.simpleString()}) AS {quoted(name)}"


def _declared(fields: Any) -> str:
    schema = spark_schema(pa.schema([(field.name, widest(field.type)) for field in fields]))
    return ", ".join(f"{quoted(field.name)} {field.dataType.simpleString()}" for field in schema)


def _properties(properties: dict[str, str]) -> str:
    return f"TBLPROPERTIES ({', '.join(f'{literal(k)} = {literal(v)}' for k, v in properties.items())})"


def _retried(step: Callable[[], Any]) -> None:
    for number in range(1, _TRIES + 1):
        try:
            step()
        except Exception as error:
            if number == _TRIES or not _CONFLICT.search(str(error)):
                raise
            time.sleep(random.uniform(0, number))
        else:
            return
