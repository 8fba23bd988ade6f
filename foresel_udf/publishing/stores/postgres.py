"""Runs in the tables of a PostgreSQL database.

An attempt loads a staging table for each of its tables, as text. One transaction then moves them
all into place, so the shared tables never hold a part of a run or a repeated row.
"""

import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from foresel_udf.errors import ForeselError
from foresel_udf.publishing.manifest import (
    ATTEMPT_ID,
    OPTIONAL_TABLES,
    TABLES,
    Attempt,
    Manifest,
    check_format,
)
from foresel_udf.publishing.stores.column_changes import check_names, check_type, widest
from foresel_udf.publishing.stores.store import Store, in_the_way
from foresel_udf.storage import jdbc, postgres_client
from foresel_udf.storage.cells import as_json, as_text_on_spark, from_text_on_spark
from foresel_udf.storage.frames import literal, to_pandas, to_portable
from foresel_udf.storage.location import Database
from foresel_udf.storage.postgres_client import name_of, type_name
from foresel_udf.version import FORMAT_VERSION

# PostgreSQL cuts a longer name short without a word.
MAX_NAME_BYTES = 63
_MARK = re.compile(r"foresel format (\d+)")
_OWN_MARK = f"foresel format {FORMAT_VERSION}"
_STAGE_MARK = re.compile(rf"foresel stage ({ATTEMPT_ID}) (\S+) (.+)", re.DOTALL)
# Bounds the text that is held in memory while a table is loaded.
_ROWS_PER_COPY = 100_000


class PostgresStore(Store):
    file_format: str | None = None
    has_files = False

    def __init__(self, place: Database, spark: Any) -> None:
        if place.product != "postgresql":
            raise ForeselError(
                f"Runs cannot be stored in {place.product}. Use PostgreSQL, table: or a folder."
            )
        self._place, self._spark = place, spark
        self._connection = postgres_client.connect(place)
        self._base = place.parts[-1]
        self._schema = (
            place.parts[-2] if len(place.parts) > 1 else self._value("SELECT current_schema()") or ""
        )
        self._staged: dict[str, tuple[pa.Schema, list[str]]] = {}

    def check(self, run_id: str | None, columns: list[str]) -> None:
        check_names(columns, ["run_id"])
        for name in (f"{self._base}_forecasts", *columns):
            if len(name.encode()) > MAX_NAME_BYTES:
                raise ForeselError(f"PostgreSQL takes names up to {MAX_NAME_BYTES} bytes. Shorten {name!r}.")
        if not self._value("SELECT has_schema_privilege(%s, 'CREATE')", self._schema):
            raise ForeselError(
                f"This user cannot create tables in the schema {self._schema}. Grant CREATE on it."
            )
        for table in (*TABLES, "latest"):
            self._is_ours(table)

    def is_free(self, table: str) -> bool:
        return self._comment_of(self._name(table)) is None or self._is_ours(table)

    def manifests(self) -> list[Manifest]:
        rows = self._run(f"SELECT manifest FROM {self._name('runs')}") if self._exists("runs") else []
        return [manifest for row in rows if (manifest := Manifest.from_json(row[0]))]

    def attempts(self) -> list[Attempt]:
        comments = self._run(
            "SELECT obj_description(oid, 'pg_class') FROM pg_class "
            "WHERE relnamespace = %s::regnamespace AND starts_with(relname, 'foresel_')",
            name_of(self._schema),
        )
        marks = (_STAGE_MARK.fullmatch(row[0] or "") for row in comments)
        staged = {Attempt(mark[2], mark[1]) for mark in marks if mark and mark[3] == self._base}
        return [*staged, *(manifest.attempt for manifest in self.manifests())]

    def is_alive(self, attempt: Attempt) -> bool | None:
        """A writer holds a lock, which the server frees when the connection drops."""
        return not self._value("SELECT pg_try_advisory_xact_lock_shared(%s)", _lock_key(attempt.attempt_id))

    def read(self, manifest: Manifest, table: str) -> Any:
        if not self._exists(table):
            raise LookupError(f"{self._name(table)} is gone")
        schema = manifest.schema(table)
        source = f"{self._name(table)} WHERE run_id = {literal(manifest.run_id)}"
        if self._spark is None:
            return to_pandas(postgres_client.fetch(self._connection, schema, source))
        cells = ", ".join(
            f"{postgres_client.as_text(field)} AS c{position}" for position, field in enumerate(schema)
        )
        with jdbc.plain_errors(self._place):
            texts = jdbc.read_by_hash(self._spark, self._place, f"(SELECT {cells} FROM {source}) run", "c0")
            return from_text_on_spark(texts, schema)

    def text(self, manifest: Manifest, name: str) -> str:
        return self._run(f"SELECT {name} FROM {self._name('runs')} WHERE run_id = %s", manifest.run_id)[0][0]

    def place_of(self, manifest: Manifest, name: str) -> str:
        return self._name("runs" if name.endswith(".json") else name)

    def begin(self, attempt: Attempt) -> None:
        # A server that ends idle sessions would take the lock away. Before version 14 none does.
        self._run("SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout'")
        self._run("SELECT pg_advisory_lock(%s)", _lock_key(attempt.attempt_id))

    def put(self, attempt: Attempt, table: str, frame: Any, schema: pa.Schema, key: list[str]) -> None:
        stage, cells = self._stage(attempt, table), [f"c{position}" for position in range(len(schema))]
        with self._connection.transaction():
            self._run(f"CREATE UNLOGGED TABLE {stage} ({', '.join(f'{cell} text' for cell in cells)})")
            self._comment(f"TABLE {stage}", self._stage_mark(attempt))
        if isinstance(frame, pd.DataFrame):
            self._copy(to_portable(frame), stage)
            self._staged[table] = schema, []
            return
        with jdbc.plain_errors(self._place):
            jdbc.append_to_postgres(as_text_on_spark(frame, cells), self._place, stage, self._connection.info)
        self._staged[table] = schema, key

    def commit(self, manifest: Manifest, texts: dict[str, str]) -> None:
        try:
            # In a transaction of its own, since a change of columns holds up readers until it ends.
            with self._alone():
                self._prepare(manifest)
                self._define_view()
            with self._alone():
                if all(run.run_id != manifest.run_id for run in self.manifests()):
                    self._move(manifest, texts["record"])
        finally:
            if not self._connection.closed:
                self._drop_stages(manifest.attempt)

    def remove(self, attempts: list[Attempt]) -> None:
        with self._alone():
            self._allow_deletes()
        for attempt in attempts:
            self._drop_stages(attempt)
            with self._alone():
                if any(manifest.attempt == attempt for manifest in self.manifests()):
                    for table in filter(self._is_ours, TABLES):
                        self._run(f"DELETE FROM {self._name(table)} WHERE run_id = {literal(attempt.run_id)}")

    def close(self) -> None:
        self._connection.close()

    def _run(self, statement: str, *values: Any) -> list[Any]:
        """The driver takes a % for a placeholder, also within a name."""
        with postgres_client.plain_errors(self._place):
            escaped = re.sub(r'"[^"]*"', lambda name: name[0].replace("%", "%%"), statement)
            cursor = self._connection.execute(escaped, values)
            return cursor.fetchall() if cursor.description else []

    def _value(self, query: str, *values: Any) -> Any:
        return self._run(query, *values)[0][0]

    def _comment(self, what: str, text: str) -> None:
        self._connection.execute(
            f"COMMENT ON {what} IS {self._value('SELECT quote_literal(%s::text)', text)}"
        )

    def _comment_of(self, name: str) -> str | None:
        """None if there is no such table."""
        query = (
            "SELECT coalesce(obj_description(oid, 'pg_class'), '') FROM pg_class WHERE oid = to_regclass(%s)"
        )
        return next((row[0] for row in self._run(query, name)), None)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """A transaction beside which no other writer changes these tables."""
        with self._connection.transaction():
            self._run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            self._run("SELECT pg_advisory_xact_lock(%s)", _lock_key(self._name("runs")))
            yield

    def _name(self, table: str) -> str:
        return name_of(self._schema, f"{self._base}_{table}")

    def _stage(self, attempt: Attempt, table: str) -> str:
        return name_of(self._schema, f"foresel_{attempt.attempt_id}_{table}")

    def _stage_mark(self, attempt: Attempt) -> str:
        return f"foresel stage {attempt.attempt_id} {attempt.run_id} {self._base}"

    def _drop_stages(self, attempt: Attempt) -> None:
        self._run(f"DROP TABLE IF EXISTS {', '.join(self._stage(attempt, table) for table in TABLES)}")

    def _is_ours(self, table: str) -> bool:
        return self._exists(table, is_needed=table not in OPTIONAL_TABLES)

    def _exists(self, table: str, is_needed: bool = True) -> bool:
        """Raises if it exists, is not ours and `is_needed`."""
        comment = self._comment_of(self._name(table))
        if comment is None:
            return False
        if not (mark := _MARK.search(comment)):
            if not is_needed:
                return False
            raise in_the_way(f"The table {self._name(table)}")
        check_format(int(mark[1]), f"The table {self._name(table)}")
        return True

    def _copy(self, table: pa.Table, stage: str) -> None:
        with (
            postgres_client.plain_errors(self._place),
            self._connection.cursor().copy(f"COPY {stage} FROM STDIN (FORMAT csv)") as copy,
        ):
            for start in range(0, len(table), _ROWS_PER_COPY):
                rows, buffer = table.slice(start, _ROWS_PER_COPY), io.BytesIO()
                cells = pa.table([as_json(column) for column in rows.columns], names=rows.column_names)
                pyarrow.csv.write_csv(cells, buffer, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(buffer.getvalue())

    def _prepare(self, manifest: Manifest) -> None:
        """Create the tables, or add the columns that they lack."""
        for table, (schema, _) in self._staged.items():
            name = self._name(table)
            if not self._exists(table):
                self._run(
                    f"CREATE TABLE {name} (run_id text {'PRIMARY KEY' if table == 'runs' else 'NOT NULL'})"
                )
                self._comment(f"TABLE {name}", _OWN_MARK)
                if table != "runs":
                    self._run(f"CREATE INDEX ON {name} (run_id)")
                    self._run(f"ALTER TABLE {name} REPLICA IDENTITY FULL")
            stored = postgres_client.columns_of(self._connection, name)
            extra = [pa.field(text, pa.string()) for text in ("manifest", "record") if table == "runs"]
            for field in (*schema, *extra):
                if field.name in stored:
                    check_type(name, field, stored[field.name], field.name in manifest.options["id_col"])
                else:
                    self._alter(name, f"ADD {name_of(field.name)} {type_name(widest(field.type))}")

    def _allow_deletes(self) -> None:
        """A table that is replicated refuses them without a replica identity. Older ones of ours lack it."""
        query = (
            "SELECT count(*) FROM pg_publication_tables JOIN pg_class ON oid = %s::regclass "
            "WHERE schemaname = %s AND tablename = relname AND relreplident = 'd' "
            "AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = oid AND indisprimary)"
        )
        for name in map(self._name, filter(self._is_ours, TABLES)):
            if self._value(query, name, self._schema):
                self._alter(name, "REPLICA IDENTITY FULL")

    def _alter(self, name: str, change: str) -> None:
        # Readers lock the view and then the table. Any other order could deadlock with them.
        if self._exists("latest"):
            self._run(f"LOCK TABLE {self._name('latest')}")
        self._run(f"ALTER TABLE {name} {change}")

    def _define_view(self) -> None:
        view, forecasts = self._name("latest"), self._name("forecasts")
        if self._exists("latest") and all(
            name in postgres_client.columns_of(self._connection, view)
            for name in postgres_client.columns_of(self._connection, forecasts)
        ):
            return
        last = f"SELECT run_id FROM {self._name('runs')} ORDER BY published_at DESC, run_id DESC LIMIT 1"
        self._run(f"CREATE OR REPLACE VIEW {view} AS SELECT * FROM {forecasts} WHERE run_id = ({last})")
        self._comment(f"VIEW {view}", _OWN_MARK)

    def _move(self, manifest: Manifest, record: str) -> None:
        for table, (schema, key) in self._staged.items():
            stage = self._stage(manifest.attempt, table)
            # Spark makes a missing table anew, and that would hold only the later rows.
            if self._comment_of(stage) != self._stage_mark(manifest.attempt):
                raise RuntimeError(f"The staging table {stage} was dropped while the run was written.")
            columns = {name_of(f.name): _typed(f"c{position}", f.type) for position, f in enumerate(schema)}
            columns['"run_id"'] = literal(manifest.run_id)
            # A task that Spark ran twice has written its rows twice.
            once = f"DISTINCT ON ({', '.join(f'c{schema.names.index(name)}' for name in key)})" if key else ""
            rows = f"SELECT {once} {', '.join(columns.values())} FROM {stage}"
            self._run(f"INSERT INTO {self._name(table)} ({', '.join(columns)}) {rows}")
        update = f"UPDATE {self._name('runs')} SET manifest = %s, record = %s WHERE run_id = %s"
        self._run(update, manifest.to_json(), record, manifest.run_id)


def _typed(cell: str, kind: pa.DataType) -> str:
    text = f"translate({cell}, '[]', '{{}}')" if pa.types.is_list(kind) else cell
    return f"{text}::{type_name(kind)}"


def _lock_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"foresel {name}".encode()).digest()[:8], "big", signed=True)
