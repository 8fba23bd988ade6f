"""A scheduled run: it reuses the last calibration, scores earlier runs, and publishes."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from foresel_udf import job
from foresel_udf.effects.drift import renamed_holidays
from foresel_udf.engines.choose import FrameSource
from foresel_udf.options import Options
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.cautions import tell
from foresel_udf.pipeline.plan import Plan
from foresel_udf.publishing.changes import largest_changes
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.past_runs import damage_lines, noted, other_subject, score_runs
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions
from foresel_udf.publishing.respelling import respelled
from foresel_udf.publishing.series_rows import cut, rows_from_tables, sampled_row
from foresel_udf.publishing.stored import calibration_of, table_of
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.publishing.stores.store import Damaged, Store, complete_runs
from foresel_udf.reading.preparing import prepare
from foresel_udf.run import Location, Run, published
from foresel_udf.series.source import Source
from foresel_udf.signatures import shows_options
from foresel_udf.storage.frames import spark_of, to_spark
from foresel_udf.version import VERSION


class _AllOptions(Options, RefreshOptions):
    """Every option of `refresh`, so that the suggestion for a misspelt name is the nearest of them all."""


@shows_options(Options, RefreshOptions)
def refresh(
    data: Any, target: Location, horizon: int | None = None, *, spark: Any = None, **options: Any
) -> Run:
    """Forecast as `forecast` does, and publish to `target` with an `accuracy` table of its earlier runs.

    The last run's calibration is reused while it fits and is under `max_calibration_age` days old. Its
    global model is trained again each time.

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
        damage, last = list(store.unreadable()), None
        if earlier:
            with noted(damage):
                last = calibration_of(store, earlier[-1])
        scores, final, notes = score_runs(store, earlier, source, plan, damage)
    why_not = "one was given" if plan.calibration else _unfit(last, earlier, plan.options, chosen)
    run, why_not = _forecast(source, plan, given, last, why_not)
    with ExitStack() as on_failure:
        on_failure.callback(run.close)
        if why_not is None:
            notes.insert(0, f"Reused the calibration of {run.calibration.created_at:%Y-%m-%d}.")
        else:
            notes.insert(0, f"Reused no calibration: {why_not}.")
        run.record["refresh"] = {"reused_calibration": why_not is None, "notes": notes, "final_runs": final}
        if earlier and other_subject(earlier[-1], plan.options) is None:
            with open_store(target, spark, chosen.output_format) as store, noted(damage):
                run.record["refresh"] |= _changes(store, earlier[-1], run, source)
        run.record["cautions"] += tell(damage_lines(damage), [])
        run.accuracy = scores
        run.write(target, spark=spark, **publishing)
        if spark_of(data) is not None:
            run.accuracy = to_spark(scores, spark)
        on_failure.pop_all()
    return run


def _changes(store: Store, last: Manifest, run: Run, source: FrameSource) -> dict[str, Any]:
    """For the report: the series that moved most since `last`, and the rows of those not in its sample."""
    try:
        before = table_of(store, last, "forecasts")
    except Damaged:
        if last in store.manifests():
            raise
        return {}  # a run beside this one has pruned it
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
        return "the last cannot be read" if earlier else "this is the first run"
    if (datetime.now(UTC) - last.created_at) / timedelta(days=1) >= chosen.max_calibration_age:
        return f"the last is of {last.created_at:%Y-%m-%d}, past max_calibration_age"
    if last.version != VERSION:
        return f"the last was made by foresel {last.version}"
    if option := last.lacks(options):
        return f"the last was made without {option}"
    why_not = other_subject(earlier[-1], options) or last.mismatch(options) or _new_event(last, options)
    return why_not or renamed_holidays(last.effects, options)


def _new_event(last: Calibration, options: Options) -> str | None:
    new = [name for name in options.event_names or () if name not in (last.options.get("events") or ())]
    return f"the last knows no event {new[0]!r}" if new else None


def _forecast(
    source: Source, plan: Plan, given: dict[str, Any], last: Calibration | None, why_not: str | None
) -> tuple[Run, str | None]:
    """Only a pass over the data shows whether its drivers have changed, or it has a new calendar."""
    if last is not None and why_not is None:
        # A model of None is learned again. The weights that it earned stay.
        reused = replace(last, models=dict.fromkeys(last.models))
        outcome = job.forecast(source, Plan.of(Options.parse(given | {"calibration": reused})), plan)
        unknown = [calendar for calendar in outcome.record["calendars"] if last.find(calendar, None) is None]
        if outcome.outdated or not unknown:
            return Run.of(outcome), outcome.outdated
        outcome.release()
        why_not = f"the last knows no {unknown[0]} series"
    return Run.of(job.forecast(source, plan)), why_not
