"""A whole run on any engine, stage by stage. `docs/architecture.md` follows one series through it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from foresel_udf.adjustments.adjustment import Forecasts
from foresel_udf.adjustments.overrides.entries import Overrides
from foresel_udf.adjustments.registry import Stages
from foresel_udf.effects.drift import renamed_holidays
from foresel_udf.errors import ForeselError
from foresel_udf.monitoring.monitor import Observer
from foresel_udf.ordering.orders import DemandNotes, Ordering
from foresel_udf.ordering.positions import Stock
from foresel_udf.output import tables, total_record
from foresel_udf.output.last_period import last_period_cautions
from foresel_udf.output.record import PartialRecord, partial_record_of, record_of
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.cautions import LAST_PERIOD, tell
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.driver_checks import driver_cautions
from foresel_udf.pipeline.driver_intake import with_drivers
from foresel_udf.pipeline.failures import failure_lines
from foresel_udf.pipeline.intake import NO_ROWS, check_rejected, regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sharing import why_outdated
from foresel_udf.pipeline.splits import unsplit
from foresel_udf.series.batch import Rejected
from foresel_udf.series.source import Named, Shards, Source, kept

# The name under which partial records travel beside the output tables.
_RECORD = "record"


@dataclass(frozen=True)
class SideInputs:
    """The side tables that act on finished forecasts. A plan goes to every worker, so it holds none."""

    overrides: Overrides | None
    stock: Stock | None


@dataclass(frozen=True)
class Outcome:
    """What a run made. The frames are of the kind that came in."""

    frames: dict[str, Any]  # by the names of `tables.OUTPUT_TABLES`, and `orders`
    calibration: Calibration
    record: dict[str, Any]
    release: Callable[[], None]  # frees what the engine holds for the frames
    checks: list[Callable[[], None]]  # each raises if the frames have changed with their input
    outdated: str | None  # why the saved calibration was given up
    rows: Shards[Named]  # what the last pass stored of the series


@dataclass(frozen=True)
class _Outputs:
    """The rows of every table, by name, and what a hierarchy adds to the record."""

    series: Shards[Named]
    totals: Shards[Named] | None = None
    record: dict[str, Any] = field(default_factory=dict)

    def of(self, table: str) -> Shards[Any]:
        is_of_totals = tables.OUTPUT_TABLES[table].of_totals
        return (self.totals if self.totals and is_of_totals else self.series).named(table)


def forecast(
    source: Source,
    plan: Plan,
    sides: SideInputs,
    if_outdated: Plan | None = None,
    is_monitored: bool = False,
) -> Outcome:
    """Put the series on their calendars, calibrate, decide, and make the output.

    `if_outdated` takes the place of `plan` if the drivers have changed since that one's saved calibration.
    """
    plan, started_at = replace(plan, clock=source.clock), datetime.now(UTC)
    cautions: list[str] = []
    # The outputs outlive this call, unless it fails. What only the passes need is freed either way.
    with ExitStack() as held_for_outputs:
        ordering = sides.stock and Ordering(sides.stock, plan.options, held_for_outputs)
        with ExitStack() as held_for_passes:
            batches = regular_batches(source, plan.options, held_for_passes, cautions)
            batches = with_drivers(batches, plan.options, held_for_passes, cautions, needs_future=True)
            outdated = None
            if if_outdated and (outdated := why_outdated(batches, plan)):
                plan = replace(if_outdated, clock=source.clock)
            (found,) = Stages(unsplit(batches), [plan], sides.overrides).forecasts(held_for_passes)
            notes = ordering.notes if ordering else None
            tabulate = partial(_tabulate, plan=plan, is_monitored=is_monitored, notes=notes)
            calibration, outputs = found.calibration, _outputs(found, plan, tabulate, held_for_outputs)
            # Reading the records runs the last pass. Merging may change them, but none is read twice.
            whole = outputs.series.named(_RECORD).reduce(
                lambda part: part, PartialRecord.merge, "Forecasting"
            )
        if whole is None:
            raise ForeselError(NO_ROWS)
        check_rejected(whole.counts["series"], whole.causes, plan.options)
        frames = {
            name: source.frame(outputs.of(name), schema) for name, schema in tables.schemas(plan).items()
        }
        effects = {name: one for name, one in calibration.effects.items() if name in whole.calendars.counts}
        cautions += driver_cautions(effects, plan.options, whole.repairs, saved=plan.effects)
        cautions += tell(list(found.cautions), []) + _lacking(plan) + failure_lines(whole.failures)
        if renamed := renamed_holidays(plan.effects, plan.options):
            tell([f"Saved effects may miss their holidays: {renamed}. Calibrate again."], cautions)
        if not any(line.startswith(LAST_PERIOD) for line in cautions):  # a roll-up knows better
            tell(list(last_period_cautions(whole.last_period)), cautions)
        tell(sorted(whole.cautions)[:1], cautions)  # each executor may name a folder of its own
        record = record_of(whole, calibration, source.clock, plan, started_at) | {"cautions": cautions}
        if ordering:
            frames["orders"], record["orders"], lines = ordering.orders(
                outputs.series, whole.counts["series"], source, held_for_outputs
            )
            tell(lines, cautions)
        checks = [shards.snapshot_check() for shards in (outputs.series, outputs.totals) if shards]
        release = held_for_outputs.pop_all().close
        return Outcome(
            frames,
            calibration,
            record | outputs.record | found.record,
            release,
            checks,
            outdated,
            outputs.series,
        )


def _outputs(
    found: Forecasts, plan: Plan, tabulate: Callable[..., Iterator[Named]], held: ExitStack
) -> _Outputs:
    if not found.totals:
        return _Outputs(kept(found.series.map_together(tabulate), held))
    totals = kept(found.totals.decided.map(partial(_tabulate_totals, plan=plan)), held)
    shown = totals.named(_RECORD).reduce(lambda part: part, total_record.largest, "Reconciling") or []
    series = found.series.map_together(partial(tabulate, totals=[key for _, _, key, _ in shown]))
    record = {"hierarchy": total_record.record_of(found.totals, shown, plan)}
    return _Outputs(kept(series, held), totals, record)


def _lacking(plan: Plan) -> list[str]:
    """A saved calibration serves without the corrections that it was not asked to learn, but says so."""
    option = plan.calibration and plan.calibration.lacks(plan.options)
    return (
        [f"The calibration was made without {option}. To fit it to this table, calibrate again."]
        if option
        else []
    )


def learn(source: Source, plan: Plan) -> Calibration:
    """The calibration alone."""
    with ExitStack() as held:
        batches = regular_batches(source, plan.options, held)
        batches = with_drivers(batches, plan.options, held, [], needs_future=False)
        calibration = Stages(unsplit(batches), [plan]).calibration()
        driver_cautions(calibration.effects, plan.options)
        return calibration


def _tabulate(
    items: Iterable[Decided | Rejected],
    plan: Plan,
    is_monitored: bool,
    notes: DemandNotes | None,
    totals: Sequence[str] = (),
) -> Iterator[Named]:
    """On a worker: each item's rows of every table, then one partial record of them all."""
    whole, observer = None, Observer(plan.options) if is_monitored else None
    for item in items:
        columns = tables.columns_of_tables(item, plan)
        yield from tables.as_tables(columns, plan)
        whole = partial_record_of(item, columns["series"], plan, whole, totals)
        yield from notes(item) if notes else ()
        yield from observer.of_item(item) if observer else ()
    if whole is not None:
        yield Named(_RECORD, whole)
        yield from [observer.of_all()] if observer else ()


def _tabulate_totals(item: Decided, plan: Plan) -> Iterator[Named]:
    yield from tables.as_tables(tables.columns_of_tables(item, plan, of_totals=True), plan)
    yield Named(_RECORD, total_record.shown_of(item, plan))
