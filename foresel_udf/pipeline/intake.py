"""The first stage: a source's rows become batches of regular series, or the run stops with the cause."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.errors import ForeselError
from foresel_udf.kernels.cores import single_threaded
from foresel_udf.options import Options
from foresel_udf.pipeline.cautions import id_cautions, roll_up_cautions, tell
from foresel_udf.pipeline.launch_intake import Launching, launching_of, without_history
from foresel_udf.pipeline.lineage_intake import with_lineage
from foresel_udf.series.batch import Batch, Rejected, Unlaunched
from foresel_udf.series.counts import SeriesCounts, id_text
from foresel_udf.series.incomplete import Coverage, RollUp
from foresel_udf.series.inference.guesses import rolls_up
from foresel_udf.series.inference.table_calendars import (
    CalendarVotes,
    TableCalendars,
    find_table_calendars,
    find_votes,
)
from foresel_udf.series.layout import Setting
from foresel_udf.series.lineage.changeovers import with_changeovers
from foresel_udf.series.odd_ids import OddIds
from foresel_udf.series.reasons import AFTER_CUTOFF, error_for
from foresel_udf.series.regular import regularise
from foresel_udf.series.rows import Rows
from foresel_udf.series.sold import with_own_values, with_sold
from foresel_udf.series.source import Shards, Source, kept
from foresel_udf.series.stockouts import check_shares, with_demand
from foresel_udf.series.unlaunched import has_no_history
from foresel_udf.times.clock import Clock

NO_ROWS = "The table has no rows to forecast from. Check the input, and cutoff if it is set."
_NOT_IN_TOTALS = " The totals would lack these series. To accept that, raise max_rejected."
# Series with more periods than this for each row are laid out again in each pass, which bounds memory.
MAX_PERIODS_A_ROW = 2

Batches = Shards[Batch | Rejected]
# With whether any series lacks a history.
_Found = tuple[TableCalendars, OddIds, bool]


def regular_batches(
    source: Source, options: Options, held: ExitStack, cautions: list[str] | None = None
) -> Batches:
    """The table's series, each on its calendar and as demand. They can be read until `held` closes.

    What the user should know of the table is logged, and added to `cautions`.
    """
    # Batches fill the cores already, and threaded sums would round differently from run to run.
    held.enter_context(single_threaded("blas"))
    rows, clock = kept(source.pack(), held), source.clock
    if options.has_lineage:
        rows = with_lineage(rows.map(with_own_values) if options.buckets else rows, source, options, held)
    found = rows.reduce(partial(_look_over, clock=clock, options=options), _merge, "Reading")
    if found is None:
        raise ForeselError(NO_ROWS)
    table, odd_ids, lacks_history = found
    number_form, votes = table.number_form, table.calendar_votes[table.number_form]
    if fiscal_form := table.fiscal_form(options):
        find = partial(find_votes, clock=clock, number_form=fiscal_form, options=options)
        number_form, votes = fiscal_form, rows.reduce(find, CalendarVotes.merge, "Reading") or votes
    lines = list(id_cautions(rows, odd_ids, options))
    roll_up, first_whole = RollUp(clock, number_form, options), None
    is_rolled = rolls_up(options) and roll_up.applies
    if is_rolled and (coverage := rows.reduce(roll_up.coverage, Coverage.merge, "Rolling up")):
        lines += roll_up_cautions(coverage, roll_up)
        first_whole = roll_up.first_whole(coverage)
    empty_ids = tuple(options.id_col[position] for position in sorted(odd_ids.empty))
    setting = Setting(clock, number_form, votes, options, empty_ids, first_whole)
    laid = rows.map(partial(_laid_if_small, setting=setting)).keep_if_free()
    held.callback(laid.release)
    batches = laid.map(partial(_laid, setting=setting))
    if lacks_history:
        launching, more = launching_of(rows, batches, setting)
        batches, lines = laid.map(partial(_laid, setting=setting, launching=launching)), lines + more
    tell(lines, [] if cautions is None else cautions)
    if options.buckets:
        batches = batches.map(partial(with_sold, options=options))
    if options.has_lineage or options.availability:
        batches = batches.map(partial(_as_demand, options=options)).keep_if_free()
        held.callback(batches.release)
    return batches


def _as_demand(item: Batch | Rejected, options: Options) -> Iterable[Batch | Rejected]:
    if options.has_lineage and isinstance(item, Batch):
        item = with_changeovers(item)
    elif options.has_lineage and isinstance(item, Unlaunched):
        item = replace(item, batch=with_changeovers(item.batch))
    return with_demand(item, options) if options.availability else [item]


def _laid_if_small(rows: Rows, setting: Setting) -> list[Batch | Rejected | Rows]:
    """The batches, to be kept for all passes; or the rows, if filling their gaps takes much more room.

    Series without a history stay rows, apart from the others.
    """
    is_new, waiting = has_no_history(rows, setting.clock, setting.options), []
    if is_new.all():
        return [rows]
    if is_new.any():
        waiting, rows = [rows.take(np.flatnonzero(is_new))], rows.take(np.flatnonzero(~is_new))
    items, room = [], MAX_PERIODS_A_ROW * len(rows.times)
    for item in regularise(rows, setting):
        items.append(item)
        room -= len(item.values) if isinstance(item, Batch) else 0
        if room < 0:
            return [rows, *waiting]
    return [*items, *waiting]


def _laid(
    item: Batch | Rejected | Rows, setting: Setting, launching: Launching | None = None
) -> Iterable[Batch | Rejected]:
    if not isinstance(item, Rows):
        return [item]
    if has_no_history(item.take(np.arange(1)), setting.clock, setting.options)[0]:
        return without_history(item, launching) if launching else []
    return regularise(item, setting)


def _look_over(rows: Rows, clock: Clock, options: Options) -> _Found:
    if options.availability:
        check_shares(rows, options)
    lacks_history = bool(has_no_history(rows, clock, options).any())
    return find_table_calendars(rows, clock, options), OddIds.of(rows.keys), lacks_history


def _merge(one: _Found, other: _Found) -> _Found:
    return one[0].merge(other[0]), one[1].merge(other[1]), one[2] or other[2]


def check_rejected(series: int, causes: SeriesCounts, options: Options) -> None:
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
        remedy = _NOT_IN_TOTALS if limit and options.hierarchy else ""
        raise error_for(
            counts[0].reason,
            f"{rejected:,} of {series:,} series were rejected{limit}. "
            f"The commonest cause, as in {id_text(counts[0].example)}, is {counts[0].reason}{remedy}",
        )
