"""A finished run: its tables, and the ways to store, load and show it."""

import csv
import json
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from foresel_udf.errors import ForeselError
from foresel_udf.monitoring.reporting import failure_lines_of
from foresel_udf.output.summary import describe
from foresel_udf.output.tables import published_tables
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.publishing.lookup import ids_of
from foresel_udf.publishing.manifest import REFRESH_TABLES, Attempt, Manifest, new_run_id
from foresel_udf.publishing.publish import publish, runs_row, tidy
from foresel_udf.publishing.publish_options import PublishOptions
from foresel_udf.publishing.series_rows import rows_from_tables
from foresel_udf.publishing.stored import calibration_of, record_of, table_of
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.publishing.stores.store import Damaged, Store, complete_runs
from foresel_udf.signatures import shows_options
from foresel_udf.storage.frames import collected, spark_of, to_spark
from foresel_udf.storage.location import parse

if TYPE_CHECKING:
    from foresel_udf.job import Outcome

_log = logging.getLogger("foresel")
_ALREADY_THERE = "%s already has the run %s. It is left as it is."
# The error for an unknown run id names this many of the latest runs.
_RUNS_NAMED = 5
# Of a run with more series, a report does not read the largest table, unless series are named.
_WEIGHTS_READ = 200_000
Location = str | os.PathLike[str]


@dataclass(eq=False, repr=False)
class Run:
    """The result of `forecast`, `refresh` or `load`. Its frames are all pandas or all Spark.

    Attributes:
        forecasts: A row per series and step, with the forecast and its intervals. With drivers it also
            has `baseline`, the forecast had they been as usual. `quantiles`, `hierarchy` and `cumulative`
            add columns too.
        series: A row per series: its status, leading method, calendar, repairs and past errors.
        weights: A row per series and method that has a weight, with that method's own forecasts.
            With the option `weights`, "summary" leaves out those forecasts, and "none" makes it None.
        calibration: What was learned across series, which later runs can apply.
        record: The facts that the summary and the report show, as plain JSON values.
        accuracy: The errors of earlier runs by step. It is None unless a refresh made the run.
        history: The recent values of every series, for plots. `load` gives None unless the run was
            published with `details`.
        effects: A row per series and driver. It is None without regressors, holidays or events.
        totals: A row per total of the `hierarchy` and step. It is None without that option.
        breakdown: A row per series and part of its forecast: level, trend, season and each driver. Like
            `history`, it is published only with `details`.
        buckets: A row per series and week, month, quarter or year. It is None without the option `buckets`.
        total_buckets: The same for the totals of a `hierarchy`.
        orders: A row per series in `stock`, with what to order now. It is None without that option.
        tracking: A row per series: how its published forecasts have done, and how far this run moved it.
            Like `checks`, it is None unless a refresh made the run.
        checks: A row per check and group, failures first.
        value_added: The errors of earlier runs' overrides by reason, beside those of the statistical
            forecast. It is None until a refresh has scored one.
        published_at: When the run was published, or None if it has not been.
    """

    forecasts: Any
    series: Any
    weights: Any
    calibration: Calibration
    record: dict[str, Any]
    accuracy: Any = None
    history: Any = None
    published_at: datetime | None = None
    effects: Any = None
    totals: Any = None
    breakdown: Any = None
    tracking: Any = None
    checks: Any = None
    value_added: Any = None
    buckets: Any = None
    total_buckets: Any = None
    orders: Any = None
    _output: str | None = field(default=None, init=False)
    _release: Callable[[], None] | None = field(default=None, init=False)
    _is_closed: bool = field(default=False, init=False)
    _checks: Sequence[Callable[[], None]] = field(default=(), init=False)

    @classmethod
    def of(cls, outcome: "Outcome") -> "Run":
        run = cls._with(outcome.frames, outcome.calibration, outcome.record | {"run_id": new_run_id()})
        run._release, run._checks = outcome.release, outcome.checks
        return run

    @classmethod
    def _with(cls, frames: dict[str, Any], calibration: Calibration, record: dict[str, Any]) -> "Run":
        """Each frame becomes the attribute of its name."""
        run = cls(None, None, None, calibration, record)
        vars(run).update(frames)
        return run

    @property
    def run_id(self) -> str:
        """The name under which the run is published: the time and a random suffix, unless one was given."""
        return self.record["run_id"]

    @property
    def runs(self) -> Any:
        """The run's one row of the `runs` table."""
        row = runs_row(self.record, self.calibration.to_json(), self.published_at)
        spark = spark_of(self.forecasts)
        return row if spark is None else to_spark(row, spark)

    @shows_options(PublishOptions)
    def write(self, target: Location, *, spark: Any = None, **options: Any) -> None:
        """Publish to a folder, `table:schema.name` or `jdbc:...#table`, whole or not at all.

        Args:
            target: Where to publish. If it has this run's id already, it is left as it is.
            spark: The session through which to write pandas frames. Spark frames use their own.

        Raises:
            ForeselError: An option is wrong, the target cannot take the run, or Spark has computed the
                run again from an input that has changed.
        """
        chosen = PublishOptions.parse(options)
        record = self.record | {"run_id": chosen.run_id or self.run_id}
        names = (*published_tables(chosen.details), "orders", *REFRESH_TABLES)
        frames = {name: frame for name in names if (frame := getattr(self, name, None)) is not None}
        with open_store(target, spark_of(self.forecasts) or spark, chosen.output_format) as store:
            calibration = self.calibration.to_json()
            manifest, written = publish(store, frames, record, calibration, chosen.keep, self._checks)
        if not written:
            _log.warning(_ALREADY_THERE, parse(target), record["run_id"])
        self.record, self.published_at, self._output = record, manifest.published_at, str(parse(target))

    def summary(self, as_json: bool = False) -> str:
        """What was forecast, with which methods, what was repaired or rejected, and where it went.

        Args:
            as_json: Give the facts as a JSON document, in place of prose.

        Returns:
            The text, which is not printed.
        """
        if as_json:
            facts = {name: value for name, value in self.record.items() if name != "sample"}
            if "refresh" in facts:
                facts["refresh"] = {
                    n: value for n, value in facts["refresh"].items() if n != "changed_series"
                }
            published_at = self.published_at and self.published_at.isoformat()
            return json.dumps(facts | {"output": self._output, "published_at": published_at}, indent=1)
        refresh = self.record.get("refresh", {})
        lines = [*failure_lines_of(refresh), describe(self.record), *refresh.get("notes", [])]
        if self._output:
            lines.append(f"Run {self.run_id} is in {self._output}")
        return "\n".join(lines)

    def report(self, path: Location | None = None, *, include: Any = None) -> str:
        """Explain the run in one self-contained HTML page. It needs the `report` extra.

        Args:
            path: A file on this machine to save the page to as well.
            include: One id or a list of them. These series are on the page, however large the run.

        Returns:
            The page's HTML.
        """
        # Once it is closed, a Spark run has only its record's sample.
        frames = {
            n: frame for n, frame in vars(self).items() if not (self._is_closed and n.endswith("charts"))
        }
        page = _render(self.record, self.accuracy, include, frames)
        if path is not None:
            write_page(page, path)
        return page

    def plot(self, ids: Any = None) -> Any:
        """Draw the history, forecast, intervals and parts of some series. It needs the `report` extra.

        Args:
            ids: One id or a list of them. With several id columns, an id is a tuple. By default, a
                few series from the report.

        Returns:
            A matplotlib figure with a panel per series.
        """
        from foresel_udf.report.plot import plot

        return plot(self.record, ids, vars(self))

    def explain(self, id: Any, step: int = 1) -> str:
        """Say in plain words why one series' forecast is what it is.

        Args:
            id: The series' id. With several id columns, a tuple.
            step: Which period to explain, from 1 to the horizon.

        Returns:
            That forecast as a sum of level, trend, season, drivers and reconciliation; what was set aside;
            how such forecasts did at earlier origins; and then the methods' weights.
        """
        from foresel_udf.report.explain import explain

        return explain(self.record, id, step, vars(self))

    def close(self) -> None:
        """Free what Spark holds for this run. Its Spark frames must not be used afterwards."""
        release, self._release = self._release, None
        if release is not None:
            release()
            self._is_closed = self.forecasts is not None and spark_of(self.forecasts) is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        counts, horizon = self.record["counts"], self.record["options"]["horizon"]
        return f"Run({self.run_id}: {counts['series']:,} series, {counts['rejected']:,} rejected, {horizon=})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())


def load(target: Location, run_id: str | None = None, *, spark: Any = None) -> Run:
    """Read a published run.

    Args:
        target: Where it was published: a folder, a URI, `table:schema.name` or `jdbc:...#table`.
        run_id: The run to read. By default, the last complete one.
        spark: The session through which to read.

    Returns:
        The `Run`. A local folder or PostgreSQL gives pandas frames, unless `spark` is passed.
        A catalog or a URI gives Spark frames.

    Raises:
        ForeselError: The target holds no such run, or the run is damaged.
    """
    with open_store(target, spark) as store:
        return _load(store, target, run_id)


def published(target: Location, spark: Any = None, **options: Any) -> Run | None:
    """Before any work: refuse a target that cannot take a run, and give the run if `run_id` is there."""
    chosen = PublishOptions.parse(options)
    with open_store(target, spark, chosen.output_format) as store:
        store.check(chosen.run_id, [])
        if chosen.run_id is None or all(run.run_id != chosen.run_id for run in store.manifests()):
            return None
        _log.warning(_ALREADY_THERE, parse(target), chosen.run_id)
        run = _load(store, target, chosen.run_id)
        # The first try may have been killed between its commit and its tidying.
        tidy(store, Attempt.new(chosen.run_id), chosen.keep)
        return run


def stored_report(target: Location, run_id: str | None = None, ids: Sequence[str] = ()) -> str:
    """The HTML report of a stored run. `ids` are text. A damaged table leaves it the record's sample."""
    with open_store(target) as store:
        manifest = _choose(store, target, run_id)
        frames = {}
        unread = {"runs", *(() if ids else ("history", "breakdown"))}
        unread |= {"weights"} if manifest.counts["series"] > _WEIGHTS_READ and not ids else set()
        for table in (table for table in manifest.tables if table not in unread):
            try:
                frames[table] = table_of(store, manifest, table, whole=False)
            except Damaged as damage:
                if ids or table == "accuracy":
                    raise
                _log.warning("The report has only a sample of the series: %s.", damage.fault)
                unread |= {"charts", "total_charts"}
        frames = {table: frame for table, frame in frames.items() if table not in unread}
        is_split = len(manifest.options["id_col"]) > 1
        include = [tuple(next(csv.reader([id]))) if is_split else id for id in ids]
        return _render(record_of(store, manifest), frames.get("accuracy"), include or None, frames)


def write_page(page: str, path: Location) -> None:
    try:
        Path(path).expanduser().write_text(page, encoding="utf-8")
    except OSError as error:
        raise ForeselError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def _load(store: Store, target: Location, run_id: str | None) -> Run:
    while True:
        manifest = _choose(store, target, run_id)
        try:
            run = _read(store, manifest)
        except Damaged:
            if manifest not in store.manifests():
                continue
            raise
        # A run that was pruned while it was read may have been read in part.
        if manifest in store.manifests():
            run._output = str(parse(target))
            return run


def _choose(store: Store, target: Location, run_id: str | None) -> Manifest:
    # Asked twice: a listing on object storage can miss a new run and the old one that it replaces.
    runs = complete_runs(store) or complete_runs(store)
    chosen = [run for run in runs if run_id is None or run.run_id == str(run_id)]
    for damage in store.unreadable():
        if not chosen and (run_id is None or damage.run_id == str(run_id)):
            raise damage
        if run_id is None:
            _log.warning(
                "The run %s is left out, though it may be the last: %s.", damage.run_id, damage.fault
            )
    if not runs:
        raise ForeselError(f"{parse(target)} holds no complete run. Check the name, or publish a run there.")
    if not chosen:
        recent = ", ".join(run.run_id for run in runs[-_RUNS_NAMED:])
        raise ForeselError(f"{parse(target)} has no run {run_id!r}. Its last runs are {recent}.")
    return chosen[-1]


def _read(store: Store, manifest: Manifest) -> Run:
    frames = {
        name: table_of(store, manifest, name, whole=False) for name in manifest.tables if name != "runs"
    }
    run = Run._with(frames, calibration_of(store, manifest), record_of(store, manifest))
    run.published_at = manifest.published_at
    return run


def _render(record: dict[str, Any], accuracy: Any, include: Any, frames: dict[str, Any]) -> str:
    from foresel_udf.report.page import render

    ids = [] if include is None else ids_of(include, record)
    asked = rows_from_tables(record, ids, frames) if ids else []
    return render(record, None if accuracy is None else collected(accuracy), asked, frames)
