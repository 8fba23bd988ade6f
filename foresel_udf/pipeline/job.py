"""The whole flow on any engine: pack, evidence, calibrate, decide."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.pipeline import tables
from foresel_udf.pipeline.calibrate import calibrate
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.census import Census, Tasks, sampled, sampled_share, take_census, tasks_of
from foresel_udf.pipeline.decide import decide
from foresel_udf.pipeline.digest import Digest, digest_of, record_of
from foresel_udf.pipeline.evidence import Gathered, gather
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.source import Named, Shards, Source
from foresel_udf.pipeline.tally import Tally, id_text
from foresel_udf.series.batch import Batch, Rejected, join, take
from foresel_udf.series.reasons import AFTER_CUTOFF
from foresel_udf.series.regular import regularise
from foresel_udf.series.survey import Survey, take_survey

NO_ROWS = "The table has no rows to forecast from. Check the input, and cutoff if it is set."
DIGEST = "digest"
# Up to this share of the table, fitting the sample twice costs less than storing everyone's evidence.
SMALL_SAMPLE = 0.25


@dataclass(frozen=True)
class Outcome:
    """The frames are of the kind that came in. `release` frees what the engine holds for them."""

    forecasts: Any
    series: Any
    weights: Any
    history: Any
    calibration: Calibration
    record: dict[str, Any]
    release: Callable[[], None]


def forecast(source: Source, plan: Plan) -> Outcome:
    tables.check_feature_columns(plan)
    started_at = datetime.now(UTC)
    with ExitStack() as on_failure:
        with ExitStack() as stack:
            calibration, evidence = _calibrated(batches_of(source, plan.options, stack), plan, stack)
            outputs = evidence.map_together(partial(_outputs, calibration=calibration, plan=plan))
            outputs = kept(outputs, on_failure)
            # Merging may change a digest, which is safe since they are read only here.
            digest = outputs.named(DIGEST).reduce(lambda part: part, Digest.merge, "Forecasting")
        if digest is None:
            raise ForeselError(NO_ROWS)
        check_rejected(digest.counts["series"], digest.causes, plan.options)
        schemas = tables.schemas(plan)
        frames = {name: source.frame(outputs.named(name), schema) for name, schema in schemas.items()}
        record = record_of(digest, calibration, source.clock, plan, started_at)
        return Outcome(**frames, calibration=calibration, record=record, release=on_failure.pop_all().close)


def learn(source: Source, plan: Plan) -> Calibration:
    """The calibration alone."""
    with ExitStack() as stack:
        batches = batches_of(source, plan.options, stack)
        return _learn(batches, _tasks(batches, plan), plan)


def kept(shards: Shards[Any], stack: ExitStack) -> Shards[Any]:
    """The shards computed once, until the stack closes."""
    shards = shards.keep()
    stack.callback(shards.release)
    return shards


def batches_of(source: Source, options: Options, stack: ExitStack) -> Shards[Batch | Rejected]:
    """The table on its calendars, for as long as the stack is open."""
    # Batches fill the cores already, and threaded sums would round differently from run to run.
    stack.enter_context(threadpool_limits(1, "blas"))
    rows = kept(source.pack(), stack)
    survey = rows.reduce(partial(take_survey, clock=source.clock, options=options), Survey.merge, "Reading")
    if survey is None:
        raise ForeselError(NO_ROWS)
    return rows.map(partial(regularise, clock=source.clock, survey=survey, options=options))


def check_rejected(series: int, causes: Tally, options: Options) -> None:
    """Fail if too many of the series were rejected, naming the commonest cause."""
    counts = [count for (status, _), count in causes.largest_first() if status == "rejected"]
    if not series:
        raise ForeselError(NO_ROWS)
    # Rows after the cutoff change nothing, so series that have no others are not held against the run.
    if 0 < (later := sum(count.series for count in counts if count.reason == AFTER_CUTOFF)) < series:
        series, counts = series - later, [count for count in counts if count.reason != AFTER_CUTOFF]
    rejected = sum(count.series for count in counts)
    if rejected == series or rejected > options.max_rejected * series:
        limit = "" if rejected == series else f", above max_rejected={options.max_rejected:g}"
        raise ForeselError(
            f"{rejected:,} of {series:,} series were rejected{limit}. "
            f"The commonest cause, as in {id_text(counts[0].example)}, is {counts[0].reason}"
        )


def _tasks(batches: Shards[Batch | Rejected], plan: Plan) -> Tasks:
    census = batches.reduce(partial(take_census, plan=plan), Census.merge, "Counting") or Census()
    check_rejected(census.series, census.causes, plan.options)
    return tasks_of(census, plan)


def _calibrated(
    batches: Shards[Batch | Rejected], plan: Plan, stack: ExitStack
) -> tuple[Calibration, Shards[Gathered | Rejected]]:
    """The calibration, and the evidence to apply it to. That is stored only if learning reads much of it."""
    calibration = plan.calibration
    if calibration is None:
        tasks = _tasks(batches, plan)
        if plan.selector.reduces or sampled_share(tasks) > SMALL_SAMPLE:
            evidence = kept(batches.map(partial(_gathered, plan=plan, tasks=tasks)), stack)
            return calibrate(evidence, tasks, plan), evidence
        calibration = _learn(batches, tasks, plan)
    return calibration, batches.map(partial(_gathered, plan=replace(plan, calibration=calibration)))


def _learn(batches: Shards[Batch | Rejected], tasks: Tasks, plan: Plan) -> Calibration:
    """A selector that learns from a sample has only that fitted."""
    if not plan.selector.reduces:
        batches = batches.map_together(partial(_only_sampled, tasks=tasks))
    return calibrate(batches.map(partial(_gathered, plan=plan)), tasks, plan)


def _only_sampled(items: Iterable[Batch | Rejected], tasks: Tasks) -> Iterator[Batch]:
    """Joined, since a batch of a large table holds hardly one sampled series."""
    by_calendar: dict[object, list[Batch]] = {}
    for item in items:
        if isinstance(item, Batch) and (chosen := sampled(item, tasks)).any():
            calendar = item.calendar, item.periods, item.seek_season
            by_calendar.setdefault(calendar, []).append(take(item, np.flatnonzero(chosen)))
    return map(join, by_calendar.values())


def _gathered(
    item: Batch | Rejected, plan: Plan, tasks: Tasks | None = None
) -> Iterator[Gathered | Rejected]:
    if isinstance(item, Rejected):
        return iter([item])
    return gather(item, [plan], sampled(item, tasks) if tasks and not plan.selector.reduces else None)


def _outputs(items: Iterable[Gathered | Rejected], calibration: Calibration, plan: Plan) -> Iterator[Named]:
    """Each item's rows of every table, then one digest of them all."""
    digest = None
    for item in items:
        decided = item if isinstance(item, Rejected) else decide(item, calibration, plan)
        yield from (Named(name, table) for name, table in tables.tables_of(decided, plan).items())
        own = digest_of(decided, plan)
        digest = own if digest is None else digest.merge(own)
    if digest is not None:
        yield Named(DIGEST, digest)
