"""The columns of `overrides`, and its rows as the pipeline takes them."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.adjustments.overrides.entries import FACTOR, KINDS, MAX_OVERRIDES, Overrides, Scopes
from foresel_udf.arrays import Flags
from foresel_udf.engines.columns.names import listed
from foresel_udf.engines.columns.side_cells import (
    check_each,
    is_filled,
    key_texts,
    known_columns,
    numbers_in,
    own_name,
    times_in,
    without_blanks,
)
from foresel_udf.engines.columns.side_columns import SideTimes
from foresel_udf.errors import ForeselError
from foresel_udf.nesting import MEASURE
from foresel_udf.options import Options
from foresel_udf.series.inputs.attributes import label_columns
from foresel_udf.series.keys import texts_of
from foresel_udf.times.clock import NEVER, NO_TIME

START, END, REASON = "start", "end", "reason"
# A reason is stored with every forecast that it covers.
MAX_REASON = 1000
_IGNORED = "Overrides ignore their column {}. To pick series by a column, name it in attributes or hierarchy."


def override_times(options: Options) -> list[str]:
    return [options.time_col, own_name(START, options), own_name(END, options)]


def override_names(options: Options) -> list[str]:
    """The columns that the table may have."""
    return [
        *label_columns(options),
        *override_times(options),
        *(own_name(n, options) for n in (*KINDS, REASON)),
    ]


def override_columns(found: Sequence[str], options: Options) -> dict[str, int]:
    """The position of each that it has. A misnamed id column must not turn its rows into totals."""
    labels, places = label_columns(options), known_columns(found, override_names(options))
    others = [name for at, name in enumerate(found) if at not in places.values()]
    needs = {
        f"say when, by {listed(override_times(options))}": override_times(options),
        f"say what, by one of {listed([own_name(n, options) for n in KINDS])}": [
            own_name(n, options) for n in KINDS
        ],
    }
    if others:
        needs[f"name the series by {listed(labels)}; or for the grand total, drop {listed(others)}"] = labels
    for what, columns in needs.items():
        if not places.keys() & columns:
            raise ForeselError(f"The table has {listed(found)}. It must {what}.")
    return places


def check_size(rows: int) -> None:
    if rows > MAX_OVERRIDES:
        raise ForeselError(
            f"It has over {MAX_OVERRIDES:,} rows. Leave out those of the past, or use spans and totals."
        )


def overrides_of(
    columns: dict[str, pa.Array],
    ignored: Sequence[str],
    options: Options,
    types: dict[str, pa.DataType],
    times_of: Callable[[str, pa.Array], SideTimes],
) -> Overrides:
    """`columns` are those of `override_columns`, and `types` the data's. Blank rows are dropped."""
    columns = {name: without_blanks(cells) for name, cells in columns.items()}
    is_used = np.logical_or.reduce([is_filled(cells) for cells in columns.values()])
    columns = {name: cells.filter(pa.array(is_used)) for name, cells in columns.items()}
    null = pa.nulls(int(is_used.sum()), pa.string())
    given = {name: columns.get(name, null) for name in override_names(options)}
    labels = {name: key_texts(given[name], types[name])[0] for name in label_columns(options)}
    time, start, end = (
        times_in(name, cells, times_of(name, cells) if cells.null_count < len(cells) else None)
        for name in override_times(options)
        for cells in [given[name]]
    )
    amounts = np.column_stack(
        [numbers_in(name, given[name]) for name in (own_name(n, options) for n in KINDS)]
    )
    factor, reason = (own_name(name, options) for name in (KINDS[FACTOR], REASON))
    check_each(factor, given[factor], amounts[:, FACTOR] < 0, "Give 0 or more, such as 0.9 for a tenth less.")
    reasons = texts_of(given[reason]).to_numpy(zero_copy_only=False)
    if any(len(text) > MAX_REASON for text in set(reasons) - {None}):
        raise ForeselError(f"A reason has over {MAX_REASON:,} characters. Shorten it.")
    is_span, kinds = time == NO_TIME, np.isnan(amounts).argmin(axis=1)
    starts, ends = (
        np.where(is_span, start, time),
        np.where(is_span, np.where(end == NO_TIME, NEVER, end), time),
    )
    texts = {name: labels[name] if name in labels else _shown(cells) for name, cells in columns.items()}
    overrides = Overrides(
        Scopes.of(labels, starts, ends, is_span),
        kinds,
        amounts[np.arange(len(kinds)), kinds],
        reasons,
        pa.table(texts),
        (_IGNORED.format(listed(ignored)),) if ignored else (),
    )
    has_span = (start != NO_TIME) | (end != NO_TIME)
    _refuse(overrides, is_span != has_span, f"must have either {options.time_col!r}, or a start or an end.")
    _refuse(overrides, starts > ends, "ends before it starts. Swap those.")
    _refuse(overrides, np.isfinite(amounts).sum(axis=1) != 1, f"must have just one of {listed(KINDS)}.")
    if options.has_measures:
        is_mixed = ~is_filled(labels[MEASURE]) & (kinds != FACTOR)
        _refuse(overrides, is_mixed, f"must say in a column {MEASURE!r} which value column its amount is of.")
    return overrides


def _refuse(overrides: Overrides, is_wrong: Flags, fault: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1]:
        raise ForeselError(f"The row {overrides.named(row)} {fault}")


def _shown(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts_of(cells), r"( 00:00:00)?\.000000$", "")
