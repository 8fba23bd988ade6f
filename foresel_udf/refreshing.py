"""A scheduled run: it reuses the last calibration, scores earlier runs, and publishes."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.engines.choose import FrameSource
from foresel_udf.options import Options
from foresel_udf.pipeline import job
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.intake import Batches, regular_batches
from foresel_udf.pipeline.output.tables import KEY_TYPE, OUTPUT_TABLES
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.source import TIME, Source
from foresel_udf.pipeline.totals.adding import totals_of
from foresel_udf.pipeline.totals.aligning import aligned
from foresel_udf.publishing import accuracy
from foresel_udf.publishing.changes import largest_changes
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions
from foresel_udf.publishing.respelling import respelled
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.publishing.stores.store import Store, complete_runs, record_of
from foresel_udf.reading.preparing import prepare
from foresel_udf.report.described import cut, rows_from_tables, sampled_row
from foresel_udf.run import Location, Run, published
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.signatures import shows_options
from foresel_udf.storage.frames import collected, spark_of, to_spark
from foresel_udf.version import VERSION

# A run with other values of these options forecast another quantity, so it is neither scored nor reused.
_SUBJECT = ("value_col", "freq", "aggregate")
# The summary explains this many of the latest runs that could not be scored.
_UNSCORED_SHOWN = 3


class _AllOptions(Options, RefreshOptions):
    """Every option of `refresh`, so that the suggestion for a misspelt name is the nearest of them all."""


@shows_options(Options, RefreshOptions)
def refresh(
    data: Any, target: Location, horizon: int | None = None, *, spark: Any = None, **options: Any
) -> Run:
    """Forecast as `forecast` does, and publish to `target` with an `accuracy` table of its earlier runs.

    The last run's calibration is reused while it fits and is under `max_calibration_age` days old.

    Args:
        data: A table, as for `forecast`.
        target: Where to publish: a folder, a URI, `table:schema.name` or `jdbc:...#table`.
        spark: The session that reaches `target`, `future` and `events`, if `data` is a pandas frame.

    Returns:
        The published `Run`. If `target` has `run_id` already, that run is returned and nothing is fitted.

    Raises:
        ForeselError: The input, the target or an option is wrong. The message gives the remedy.
    """
    given = {"horizon": horizon} | options
    chosen = _AllOptions.parse(given)
    publishing = {name: getattr(chosen, name) for name in PublishOptions.model_fields}
    given = {name: value for name, value in given.items() if name not in RefreshOptions.model_fields}
    prepared = prepare(data, given, spark, target)
    data, source, plan, given = prepared.data, prepared.source, prepared.plan, prepared.given
    spark = spark_of(data) or spark
    if (stored := published(target, spark, **publishing)) is not None:
        return stored
    with open_store(target, spark, chosen.output_format) as store:
        earlier = complete_runs(store)
        last = Calibration.from_json(store.text(earlier[-1], "calibration")) if earlier else None
        scores, final, notes = _score(store, earlier, source, plan)
    why_not = "one was given" if plan.calibration else _unfit(last, earlier, plan.options, chosen)
    run, why_not = _forecast(source, plan, given, last, why_not)
    with ExitStack() as on_failure:
        on_failure.callback(run.close)
        if why_not is None:
            notes.insert(0, f"Reused the calibration of {run.calibration.created_at:%Y-%m-%d}.")
        else:
            notes.insert(0, f"Reused no calibration: {why_not}.")
        run.record["refresh"] = {"reused_calibration": why_not is None, "notes": notes, "final_runs": final}
        if earlier and _other_subject(earlier[-1], plan.options) is None:
            with open_store(target, spark, chosen.output_format) as store:
                run.record["refresh"] |= _changes(store, earlier[-1], run, source)
        run.accuracy = scores
        run.write(target, spark=spark, **publishing)
        if spark_of(data) is not None:
            run.accuracy = to_spark(scores, spark)
        on_failure.pop_all()
    return run


def _changes(store: Store, last: Manifest, run: Run, source: FrameSource) -> dict[str, Any]:
    """For the report: the series that moved most since `last`, and the rows of those not in its sample."""
    try:
        before = store.read(last, "forecasts")
    except (OSError, LookupError):  # a run beside this one has pruned it
        return {}
    if present := source.text_times:
        before = respelled(before, last.options["time_col"], present)
    changes = largest_changes(before, last.options, run.forecasts, run.record["options"])
    lacking = [tuple(one["id"]) for one in changes if sampled_row(run.record, tuple(one["id"])) is None]
    rows = rows_from_tables(run.record, lacking, vars(run)) if lacking else []
    return {"changes": changes, "changed_series": [cut(row) for row in rows]}


def _unfit(
    last: Calibration | None, earlier: list[Manifest], options: Options, chosen: RefreshOptions
) -> str | None:
    """Why the last calibration cannot serve, or None if it can."""
    if last is None:
        return "this is the first run"
    if (datetime.now(UTC) - last.created_at) / timedelta(days=1) >= chosen.max_calibration_age:
        return f"the last is of {last.created_at:%Y-%m-%d}, past max_calibration_age"
    if last.version != VERSION:
        return f"the last was made by foresel {last.version}"
    if option := last.lacks(options):
        return f"the last was made without {option}"
    return _other_subject(earlier[-1], options) or last.mismatch(options) or _new_event(last, options)


def _new_event(last: Calibration, options: Options) -> str | None:
    new = [name for name in options.event_names or () if name not in (last.options.get("events") or ())]
    return f"the last knows no event {new[0]!r}" if new else None


def _other_subject(manifest: Manifest, options: Options) -> str | None:
    if len(manifest.options["id_col"]) != len(options.id_col):
        return f"the run {manifest.run_id} had other id columns"
    for name in _SUBJECT:
        if manifest.options[name] != getattr(options, name):
            return f"the run {manifest.run_id} had {name}={manifest.options[name]!r}"
    return None


def _forecast(
    source: Source, plan: Plan, given: dict[str, Any], last: Calibration | None, why_not: str | None
) -> tuple[Run, str | None]:
    """Only a pass over the data shows whether it has a calendar that the calibration lacks."""
    if last is not None and why_not is None:
        outcome = job.forecast(source, Plan.of(Options.parse(given | {"calibration": last})))
        unknown = [calendar for calendar in outcome.record["calendars"] if last.find(calendar, None) is None]
        if not unknown:
            return Run.of(outcome), None
        outcome.release()
        why_not = f"the last knows no {unknown[0]} series"
    return Run.of(job.forecast(source, plan)), why_not


def _score(
    store: Store, earlier: list[Manifest], source: FrameSource, plan: Plan
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The accuracy table, the runs whose scores are final, and notes for the summary.

    A run is scored anew until the data has passed its last forecast, so revised actuals count.
    After that, or once it is pruned, its rows are carried over.
    """
    options = plan.options
    refreshed = [manifest for manifest in earlier if "accuracy" in manifest.tables]
    before, final = accuracy.merged([]), []
    if refreshed:
        before = collected(store.read(refreshed[-1], "accuracy"))
        final = record_of(store, refreshed[-1]).get("refresh", {}).get("final_runs", [])
    waiting = [manifest for manifest in earlier if manifest.run_id not in final]
    due = [manifest for manifest in waiting if _other_subject(manifest, options) is None]
    unscored = [why for manifest in waiting if (why := _other_subject(manifest, options))]
    notes = [f"Not scored: {why}." for why in unscored[-_UNSCORED_SHOWN:]]
    if not due:
        return accuracy.merged([before]), final, notes
    with ExitStack() as stack:
        batches = regular_batches(source, options, stack)
        scores, awaiting = _score_table("forecasts", due, store, source, batches, options)
        alike = [m for m in due if options.hierarchy and m.options.get("hierarchy") == options.hierarchy]
        if alike:
            batches, plan, extent = aligned(batches, plan)
            totals = totals_of(batches, extent, plan)
            scores = pd.concat([scores, _score_table("totals", alike, store, source, totals, options)[0]])
    # Rows also stay where the input no longer reaches back to their period.
    fresh = pd.MultiIndex.from_frame(scores[accuracy.ROW_KEY])
    kept = before[~pd.MultiIndex.from_frame(accuracy.with_level(before)[accuracy.ROW_KEY]).isin(fresh)]
    table = accuracy.merged([kept, scores])
    notes.insert(0, f"Scored {int(scores['actuals'].sum()):,} forecasts of {len(due)} earlier run(s).")
    final = [m.run_id for m in earlier if m.run_id in final or (m in due and m.run_id not in awaiting)]
    return table, final, notes


def _score_table(
    table: str, due: list[Manifest], store: Store, source: FrameSource, batches: Batches, options: Options
) -> tuple[pd.DataFrame, set[str]]:
    """Against the values as the methods see them, merged and on their calendar. An absent one is NaN."""
    runs, declared = [(manifest, store.read(manifest, table)) for manifest in due], OUTPUT_TABLES[table]
    if present := source.text_times:
        runs = [(m, respelled(forecasts, m.options["time_col"], present)) for m, forecasts in runs]
    columns = [(TIME, pa.int64()), (options.value_col, pa.float64()), (accuracy.OPEN, pa.float64())]
    schema = pa.schema([(declared.key, KEY_TYPE), *columns])
    actuals = source.frame(batches.map(partial(_periods, schema=schema)), schema)
    return accuracy.score(runs, actuals, options, declared.of_totals)


def _periods(item: Batch | Rejected, schema: pa.Schema) -> Iterator[pa.Table]:
    """A row for each period of each series, and one for the period after its last.

    Where a series is up to date, its last two rows are marked open: their actuals may yet change.
    """
    if isinstance(item, Rejected):
        return
    series, current = np.arange(len(item.keys), dtype=np.int32), item.counts["behind"] == 0
    is_open = np.zeros(len(item.values))
    is_open[item.offsets[1:] - 1] = current
    owners = np.concatenate([np.repeat(series, np.diff(item.offsets)), series])
    columns = [
        pa.DictionaryArray.from_arrays(owners, pa.array(item.keys, pa.string())),
        np.concatenate([item.times, item.future[:, 0]]),
        np.concatenate([item.values, np.full(len(series), np.nan)]),
        np.concatenate([is_open, current]),
    ]
    yield pa.table(columns, schema=schema)
