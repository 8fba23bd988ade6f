"""A scheduled run: it reuses the last calibration, scores earlier runs, checks its own, and publishes."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from foresel_udf import job
from foresel_udf.effects.drift import renamed_holidays
from foresel_udf.errors import ChecksFailed
from foresel_udf.evaluation.value_added import verdict_on
from foresel_udf.monitoring.monitor import monitor
from foresel_udf.monitoring.reporting import notes_of
from foresel_udf.options import Options
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.cautions import tell
from foresel_udf.pipeline.plan import Plan
from foresel_udf.publishing.last_run import last_run_of
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.past_runs import PastScores, damage_lines, noted, other_subject, score_runs
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions
from foresel_udf.publishing.stored import calibration_of
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.publishing.stores.store import complete_runs
from foresel_udf.reading.preparing import ONLY_FOR_BACKTESTS, Prepared, prepare
from foresel_udf.reading.suggesting.trial import suggesting
from foresel_udf.run import Location, Run, published
from foresel_udf.signatures import shows_options
from foresel_udf.storage.frames import spark_of, to_spark
from foresel_udf.version import VERSION


class _AllOptions(Options, RefreshOptions):
    """Every option of `refresh`, so that the suggestion for a misspelt name is the nearest of them all."""


@shows_options(Options, RefreshOptions)
def refresh(
    data: Any, target: Location, horizon: int | None = None, *, spark: Any = None, **options: Any
) -> Run:
    """Forecast as `forecast` does, check the result, and publish it with the scores of earlier runs.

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
        ChecksFailed: A check failed, and `checks` is "stop". Nothing was published.
    """
    given = {"horizon": horizon} | options
    chosen = _AllOptions.parse(given)
    given = {name: value for name, value in given.items() if name not in RefreshOptions.model_fields}
    with suggesting(data, given):
        return _refreshed(prepare(data, given | ONLY_FOR_BACKTESTS, spark, target), target, spark, chosen)


def _refreshed(prepared: Prepared, target: Location, spark: Any, chosen: RefreshOptions) -> Run:
    publishing = {name: getattr(chosen, name) for name in PublishOptions.model_fields}
    source, plan, on_spark = prepared.source, prepared.plan, spark_of(prepared.data) is not None
    spark = spark_of(prepared.data) or spark
    if (stored := published(target, spark, **publishing)) is not None:
        return stored
    with open_store(target, spark, chosen.output_format) as store:
        earlier = complete_runs(store)
        damage, calibration = list(store.unreadable()), None
        if earlier:
            with noted(damage):
                calibration = calibration_of(store, earlier[-1])
        scores = score_runs(store, earlier, source, plan, damage)
    why_not = "one was given" if plan.calibration else _unfit(calibration, earlier, plan.options, chosen)
    outcome, why_not = _forecast(prepared, calibration, why_not)
    with ExitStack() as held:
        held.callback(outcome.release)
        last = None
        if earlier and other_subject(earlier[-1], plan.options) is None:
            with open_store(target, spark, chosen.output_format) as store:
                last = last_run_of(store, earlier[-1], source, plan.options, on_spark, damage)
        found = monitor(outcome.rows, outcome.record["counts"]["series"], last, source, plan.options, held)
        small = {"accuracy": scores.accuracy, "checks": found.checks, "value_added": scores.value_added}
        frames, outputs = outcome.frames | small | {"tracking": found.tracking}, held.pop_all()
        run = held.enter_context(Run.of(replace(outcome, frames=frames, release=outputs.close)))
        run.record["refresh"] = _facts(run, why_not, scores, found.facts)
        run.record["cautions"] += tell(damage_lines(damage), [])
        _heed_checks(run, chosen)
        run.write(target, spark=spark, **publishing)
        if on_spark:
            vars(run).update({n: to_spark(frame, spark) for n, frame in small.items() if frame is not None})
        held.pop_all()
    return run


def _facts(run: Run, why_not: str | None, scores: PastScores, found: dict[str, Any]) -> dict[str, Any]:
    """For the record."""
    reused = f"Reused the calibration of {run.calibration.created_at:%Y-%m-%d}."
    notes = [reused if why_not is None else f"Reused no calibration: {why_not}.", *scores.notes]
    notes += [] if scores.value_added is None else [verdict_on(scores.value_added)]
    facts = {
        "reused_calibration": why_not is None,
        "notes": notes + notes_of(found),
        "final_runs": scores.final,
    }
    return facts | found


def _heed_checks(run: Run, chosen: RefreshOptions) -> None:
    checks = run.record["refresh"]["checks"]
    if not checks["failed"]:
        return
    news = (
        f"Failed {checks['failed']:,} of {checks['made']:,} checks, first {checks['failures'][0]['check']}: "
        f"{checks['failures'][0]['message']}."
    )
    if chosen.checks == "warn":
        tell([news], [])
        return
    remedy = "Nothing was published. Mend the input, or to publish all the same set checks=warn."
    raise ChecksFailed(f"{news} {remedy}", run.checks, (run.summary(), run.summary(as_json=True)))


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
    prepared: Prepared, last: Calibration | None, why_not: str | None
) -> tuple[job.Outcome, str | None]:
    """Only a pass over the data shows whether its drivers have changed, or it has a new calendar."""
    forecast = partial(job.forecast, prepared.source, sides=prepared.sides, is_monitored=True)
    if last is not None and why_not is None:
        # A model of None is learned again. The weights that it earned stay.
        reused = replace(last, models=dict.fromkeys(last.models))
        plan = Plan.of(Options.parse(prepared.given | {"calibration": reused}))
        outcome = forecast(plan, if_outdated=prepared.plan)
        unknown = [calendar for calendar in outcome.record["calendars"] if last.find(calendar, None) is None]
        if outcome.outdated or not unknown:
            return outcome, outcome.outdated
        outcome.release()
        why_not = f"the last knows no {unknown[0]} series"
    return forecast(prepared.plan), why_not
