"""The first stage: a source's rows become batches of regular series, or the run stops with the cause."""

from contextlib import ExitStack
from functools import partial

from threadpoolctl import threadpool_limits

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.pipeline.counts import SeriesCounts, id_text
from foresel_udf.pipeline.source import Shards, Source, kept
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.inference.table_calendars import TableCalendars, find_table_calendars
from foresel_udf.series.reasons import AFTER_CUTOFF
from foresel_udf.series.regular import regularise

NO_ROWS = "The table has no rows to forecast from. Check the input, and cutoff if it is set."

Batches = Shards[Batch | Rejected]


def regular_batches(source: Source, options: Options, held: ExitStack) -> Batches:
    """The table's series, each on its calendar. They can be read until `held` closes."""
    # Batches fill the cores already, and threaded sums would round differently from run to run.
    held.enter_context(threadpool_limits(1, "blas"))
    rows = kept(source.pack(), held)
    find = partial(find_table_calendars, clock=source.clock, options=options)
    table = rows.reduce(find, TableCalendars.merge, "Reading")
    if table is None:
        raise ForeselError(NO_ROWS)
    return rows.map(partial(regularise, clock=source.clock, table=table, options=options))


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
        raise ForeselError(
            f"{rejected:,} of {series:,} series were rejected{limit}. "
            f"The commonest cause, as in {id_text(counts[0].example)}, is {counts[0].reason}"
        )
