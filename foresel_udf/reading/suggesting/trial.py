"""An error about the table's layout gets options that mend it, once they have run on a sample."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf import progress
from foresel_udf.engines.choose import is_spark_frame, source_of, with_ids
from foresel_udf.engines.columns.roles import SpreadTime
from foresel_udf.engines.local.local_columns import LocalColumns
from foresel_udf.engines.stacking import with_joined_time
from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.options import Options
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.reading.files.period_headers import periods_in
from foresel_udf.reading.side_tables import DETECTED, JOINED
from foresel_udf.reading.suggesting.readings import Likely, readings_of
from foresel_udf.series.batch import Rejected, Unlaunched
from foresel_udf.series.reasons import OF_LAYOUT

# The rows that a suggestion is made from. Order lines sorted by date need many to show their span.
MOST_ROWS = 2_000_000
MOST_ROWS_OF_SPARK = 200_000
# The series that it is tried on.
_TRIED_SERIES = 200
_MELT = " If it has a column per period, melt it into a row per series and period."
# These need more than the table, and say nothing about its rows.
_UNTRIED = dict.fromkeys((*JOINED, "events", "calibration", "extra_methods"))


@contextmanager
def suggesting(data: Any, given: dict[str, Any]) -> Iterator[None]:
    """Adds `likely` options for this frame to a `WrongColumns`."""
    try:
        yield
    except WrongColumns as error:
        most = MOST_ROWS_OF_SPARK if is_spark_frame(data) else MOST_ROWS
        head = data.limit(most).toPandas() if is_spark_frame(data) else pd.DataFrame(data).head(most)
        raise with_likely_options(error, head, given, len(head) < most) from None


def with_likely_options(
    error: WrongColumns, table: pd.DataFrame, given: dict[str, Any], is_whole: bool
) -> WrongColumns:
    """`table` is the input, or its start. Where no reading of it runs, the error suggests nothing."""
    table, given = table.rename(columns=str), given | _UNTRIED
    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)
    # Cells that cannot be compared, such as lists, raise a TypeError.
    with suppress(ForeselError, TypeError):
        table = table.loc[:, ~table.columns.duplicated()]
        for likely in _readings(table, Options.parse(given), is_whole) if len(table) else ():
            if runs(table, given | {"id_col": None} | likely):
                return WrongColumns(error.cause, likely)
    is_wide = periods_in(list(table), (), DETECTED, counted=True)
    return WrongColumns(error.cause + (_MELT if is_wide else ""))


def _readings(table: pd.DataFrame, options: Options, is_whole: bool) -> Iterator[Likely]:
    """A time in several columns is joined first, also where `time_col` names only one of them."""
    try:
        yield from readings_of(table, options, is_whole)
    except SpreadTime as error:
        if error.parts is None:
            return
        joined, columns = with_joined_time(
            LocalColumns(table, options), options.model_copy(update={"time_col": error.parts})
        )
        for likely in readings_of(joined, options.model_copy(update=columns), is_whole):
            yield likely | {"time_col": error.parts}


def runs(table: pd.DataFrame, given: Likely) -> bool:
    """Whether a run with these options gets some of the table's series onto their calendars."""
    try:
        options = Options.parse(given | _UNTRIED)
        with progress.silenced(), ExitStack() as held:
            data, columns = with_ids(_sample(table, options), options)
            options = Options.parse(given | _UNTRIED | columns)
            batches = regular_batches(source_of(data, options), options, held)
            counts = batches.reduce(_counts, np.add, "Trying")
    except ForeselError:
        return False
    series, rejected, misread = (0, 0, 0) if counts is None else counts
    return not misread and rejected < series and rejected <= options.max_rejected * series


def _sample(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    if not set(options.id_col) <= set(table):
        return table
    series = table.groupby(list(options.id_col), dropna=False, observed=True, sort=False).ngroup().to_numpy()
    return table[series % (series.max() // _TRIED_SERIES + 1) == 0]


def _counts(item: Any) -> Any:
    """Of the series, those rejected, and those rejected for what a suggestion should have mended."""
    reasons = item.reasons if isinstance(item, Rejected) and not isinstance(item, Unlaunched) else ()
    return np.array([len(item.keys), len(reasons), sum(reason.startswith(OF_LAYOUT) for reason in reasons)])
