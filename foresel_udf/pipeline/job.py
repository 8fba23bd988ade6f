"""A whole run on any engine, stage by stage. `docs/architecture.md` follows one series through it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from foresel_udf.errors import ForeselError
from foresel_udf.pipeline import strategies
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decide import decide
from foresel_udf.pipeline.driver_checks import check_drivers, driver_cautions
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.intake import NO_ROWS, check_rejected, regular_batches
from foresel_udf.pipeline.output import tables
from foresel_udf.pipeline.output.record import PartialRecord, partial_record_of, record_of
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.source import Named, Source, kept
from foresel_udf.series.batch import Rejected

# The name under which partial records travel beside the output tables.
_RECORD = "record"


@dataclass(frozen=True)
class Outcome:
    """What a run made. The frames are of the kind that came in."""

    frames: dict[str, Any]  # by the names of `tables.OUTPUT_TABLES`
    calibration: Calibration
    record: dict[str, Any]
    release: Callable[[], None]  # frees what the engine holds for the frames


def forecast(source: Source, plan: Plan) -> Outcome:
    """Put the series on their calendars, calibrate, decide, and make the output."""
    tables.check_feature_columns(plan)
    plan, started_at = replace(plan, clock=source.clock), datetime.now(UTC)
    cautions: list[str] = []
    # The outputs outlive this call, unless it fails. What only the passes need is freed either way.
    with ExitStack() as held_for_outputs:
        with ExitStack() as held_for_passes:
            batches = regular_batches(source, plan.options, held_for_passes, cautions)
            check_drivers(batches, plan.options, needs_future=True)
            calibration, evidence = strategies.calibration_and_evidence(batches, plan, held_for_passes)
            outputs = evidence.map_together(partial(_decide_and_tabulate, calibration=calibration, plan=plan))
            outputs = kept(outputs, held_for_outputs)
            # Reading the records runs the last pass. Merging may change them, but none is read twice.
            totals = outputs.named(_RECORD).reduce(lambda part: part, PartialRecord.merge, "Forecasting")
        if totals is None:
            raise ForeselError(NO_ROWS)
        check_rejected(totals.counts["series"], totals.causes, plan.options)
        schemas = tables.schemas(plan)
        frames = {name: source.frame(outputs.named(name), schema) for name, schema in schemas.items()}
        effects = {name: one for name, one in calibration.effects.items() if name in totals.calendars.counts}
        cautions += driver_cautions(effects, plan.options, totals.repairs, saved=plan.effects)
        record = record_of(totals, calibration, source.clock, plan, started_at) | {"cautions": cautions}
        return Outcome(frames, calibration, record, release=held_for_outputs.pop_all().close)


def learn(source: Source, plan: Plan) -> Calibration:
    """The calibration alone."""
    with ExitStack() as held:
        batches = regular_batches(source, plan.options, held)
        check_drivers(batches, plan.options, needs_future=False)
        cohorts, plan = strategies.cohorts_of(batches, plan)
        driver_cautions(plan.effects, plan.options)
        return strategies.learn(batches, cohorts, plan)


def _decide_and_tabulate(
    items: Iterable[Gathered | Rejected], calibration: Calibration, plan: Plan
) -> Iterator[Named]:
    """On a worker: each item's rows of every table, then one partial record of them all."""
    totals = None
    for item in items:
        decided = item if isinstance(item, Rejected) else decide(item, calibration, plan)
        yield from (Named(name, table) for name, table in tables.tables_of(decided, plan).items())
        own = partial_record_of(decided, plan)
        totals = own if totals is None else totals.merge(own)
    if totals is not None:
        yield Named(_RECORD, totals)
