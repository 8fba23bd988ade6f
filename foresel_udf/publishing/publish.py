"""Publishing: the one order of steps that keeps every target whole.

No target has a transaction across tables. So an attempt writes all its tables where readers do
not look, and commits its manifest last.
"""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd

from foresel_udf.errors import ForeselError
from foresel_udf.output.tables import OUTPUT_TABLES
from foresel_udf.publishing.manifest import (
    JOINED_TABLES,
    SMALL_TABLES,
    UNASKED_TABLES,
    Attempt,
    Manifest,
    describe_table,
)
from foresel_udf.publishing.stores.store import Store, complete_runs
from foresel_udf.series.free_names import free_name, total_labels
from foresel_udf.series.source import TIME
from foresel_udf.storage.frames import collected, schema_of
from foresel_udf.version import FORMAT_VERSION, VERSION

_log = logging.getLogger("foresel")

# Some targets cannot tell whether a writer is still at work. There, `keep` deletes an unfinished
# attempt after this long.
DEAD_AFTER = timedelta(hours=24)
# So that it never deletes a live one, a write to such a target gives up after this long.
COMMIT_WITHIN = timedelta(hours=18)
COUNTS = ("series", "ok", "fallback", "rejected", "new")


def publish(
    store: Store,
    frames: dict[str, Any],
    record: dict[str, Any],
    calibration: str,
    keep: int | None,
    checks: Sequence[Callable[[], None]] = (),
) -> tuple[Manifest, bool]:
    """Store the run, unless the store has one of that id already.

    The `checks` run once the tables are written, and stop the commit by raising.
    Returns the manifest that is stored under the id, and whether this call wrote it.
    """
    run_id = record["run_id"]
    checked = [frames[table] for table in ("forecasts", "history") if table in frames]
    store.check(run_id, [name for frame in checked for name in frame.columns])
    attempt = Attempt.new(run_id)
    if _find(complete_runs(store), run_id) is None:
        _attempt(store, attempt, frames, record, calibration, keep, checks)
    manifest = tidy(store, attempt, keep)
    return manifest, manifest.attempt == attempt


def tidy(store: Store, own: Attempt, keep: int | None) -> Manifest:
    """Once the run of `own` is complete, delete its other attempts. Returns its manifest.

    With `keep`, also delete old runs, and the attempts of writers that died. A run's winner is the
    attempt that readers see.
    """
    # Ask who is alive before listing the complete runs. The other way round, an attempt that
    # committed between the two questions would seem both unfinished and dead.
    alive = {attempt: _is_alive(store, attempt) for attempt in store.attempts()}
    runs = complete_runs(store)
    store.settle()
    winners = {run.run_id: run.attempt_id for run in runs}
    given_up = {attempt_id for run in runs for attempt_id in run.prunes}
    doomed = []
    for attempt, life in alive.items():
        winner = winners.get(attempt.run_id, "")
        lost = (
            life is False or attempt.attempt_id in given_up or (life is None and attempt.attempt_id < winner)
        )
        wanted = keep is not None or attempt.run_id == own.run_id
        if attempt.attempt_id != winner and (attempt == own or (lost and wanted)):
            doomed.append(attempt)
    # Winners are deleted last. Otherwise readers would see an attempt that lost, in the winner's place.
    doomed += [run.attempt for run in (runs[:-keep] if keep else ()) if run.attempt in alive]
    if doomed:
        _log.info("Removing old or unfinished runs: %s", ", ".join(attempt.run_id for attempt in doomed))
        store.remove(doomed)
    # A run that finished beside this one may have pruned it already.
    return _find(runs, own.run_id) or runs[-1]


def runs_row(record: dict[str, Any], calibration: str, published_at: datetime | None) -> pd.DataFrame:
    """The run's row of the `runs` table."""
    times = {name: record.get(name) for name in ("started_at", "finished_at")}
    times["published_at"] = published_at
    return pd.DataFrame(
        {
            "run_id": [record["run_id"]],
            **{name: pd.to_datetime([time], utc=True) for name, time in times.items()},
            "data_end": pd.Series([record.get("data_end")], dtype=object),
            **{name: [int(record["counts"].get(name, 0))] for name in COUNTS},
            "version": [record.get("version", VERSION)],
            "format_version": [record.get("format_version", FORMAT_VERSION)],
            "options": [json.dumps(record["options"])],
            "calibration": [calibration],
        }
    )


def _attempt(
    store: Store,
    attempt: Attempt,
    frames: dict[str, Any],
    record: dict[str, Any],
    calibration: str,
    keep: int | None,
    checks: Sequence[Callable[[], None]],
) -> None:
    tables = {}

    def put(table: str, frame: Any) -> None:
        _log.info("Writing %s", table)
        if table in SMALL_TABLES:
            frame = collected(frame)
        schema = schema_of(frame)
        declared = OUTPUT_TABLES.get(table)
        options = record["options"]
        key = list(options["id_col"]) if table in JOINED_TABLES else []
        if declared:
            labels = total_labels(options) if declared.of_totals else options["id_col"]
            rest = (options["time_col"] if n == TIME else free_name(n, options) for n in declared.row_key)
            key = [*labels, *rest]
        store.put(attempt, table, frame, schema, key)
        tables[table] = describe_table(schema)

    try:
        store.begin(attempt)
        for table, frame in frames.items():
            if table in UNASKED_TABLES and not store.is_free(table):
                _log.warning(
                    "%s is not published, since the target has a table of yours under its name.", table
                )
            else:
                put(table, frame)
        for check in checks:
            check()
        earlier = complete_runs(store)
        if _find(earlier, attempt.run_id) is not None:
            return
        now = datetime.now(UTC)
        if now - attempt.begun_at > COMMIT_WITHIN and store.is_alive(attempt) is None:
            raise ForeselError(
                f"Writing took over {COMMIT_WITHIN}, so the run may be pruned. Write it again."
            )
        # A clock that is behind must not put the run before those it follows.
        published_at = max([now, *(run.published_at + timedelta(milliseconds=1) for run in earlier)])
        put("runs", runs_row(record, calibration, published_at))
    except BaseException:
        with suppress(Exception):  # the first fault is the one to report
            store.remove([attempt])
        raise
    counts = {name: record["counts"][name] for name in COUNTS if name in record["counts"]}
    prunes = [run.attempt_id for run in earlier[::-1][keep - 1 :]] if keep else []
    manifest = Manifest(
        attempt.run_id,
        attempt.attempt_id,
        published_at,
        record["options"],
        counts,
        tables,
        store.file_format,
        prunes,
        data_end=record.get("data_end"),
    )
    store.commit(manifest, {"calibration": calibration, "record": json.dumps(record, separators=(",", ":"))})


def _is_alive(store: Store, attempt: Attempt) -> bool | None:
    known = store.is_alive(attempt)
    return False if known is None and datetime.now(UTC) - attempt.begun_at > DEAD_AFTER else known


def _find(runs: list[Manifest], run_id: str) -> Manifest | None:
    return next((run for run in runs if run.run_id == run_id), None)
