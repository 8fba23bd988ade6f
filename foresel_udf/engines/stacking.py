"""A table whose series or time lie in several columns, as a long one with one of each."""

import logging
from collections.abc import Sequence
from typing import Any, Protocol

from foresel_udf.engines.columns import roles
from foresel_udf.engines.columns.names import (
    check_columns,
    check_once,
    listed,
    missing_column,
    named_columns,
    time_names,
)
from foresel_udf.engines.columns.roles import Kind
from foresel_udf.engines.columns.time_parts import spelling_of
from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.nesting import MEASURE, MEASURE_VALUE
from foresel_udf.options import Options
from foresel_udf.series.inputs.registry import COLUMNS, describing_names

_log = logging.getLogger("foresel")
# The default names of the time and value columns.
_TIME = Options.model_fields["time_col"].default
_VALUE = Options.model_fields["value_col"].default
# Each value column beside ids makes as many series again.
MAX_MEASURES = 100


class ColumnTable(Protocol):
    """A frame on one engine, whose columns may be series."""

    names: list[str]

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        """What these columns hold, judged from all their rows."""

    def repeated(self, name: str) -> Any:
        """The least time that the column holds twice, or None."""

    def joined(self, spelling: Sequence[tuple[str, str, bool]], name: str) -> Any:
        """The frame with one more column: the text that `time_parts.spelling_of` describes."""

    def stacked(self, kept: dict[str, str], values: Sequence[str], id_col: str, value_col: str) -> Any:
        """A row for each row and each of `values`. The `kept` columns come along under their new names."""


def as_long(table: ColumnTable, options: Options) -> tuple[Any, dict[str, str]]:
    """Of a table without ids: the long frame, and its `time_col` and `value_col`. Guesses are logged."""
    names = table.names
    named = roles.named_values(names, options)
    is_settled = options.time_col in names and bool(named) and set(named) <= set(names)
    for one in COLUMNS:
        for name in one.names(options):
            if name not in (*names, *options.id_col):
                raise missing_column(one.option, name, names)
    unknown: dict[str, Kind] = dict.fromkeys(names, "other")
    kinds = unknown if is_settled else table.kinds(names)
    time = roles.time_column(kinds, options)
    values = roles.value_columns(kinds, time, options)
    carried = [name for name in describing_names(options) if name in names]
    for name in (time, *values, *carried):
        check_once(name, names)
    left_out = [
        name for name in names if name not in (time, *values, *carried) and not roles.is_unnamed(name)
    ]
    _check_repeats(table, time, left_out, options)
    _say(time, values, left_out, options)
    time_col = _TIME if roles.is_unnamed(time) and time != options.time_col else time
    # Never a series' own name: the table may gain another, and a refresh compares only runs of one value_col.
    value_col = next(name for name in (_VALUE, "value", "foresel_value") if name not in (time_col, *carried))
    kept = {time: time_col} | {name: name for name in carried}
    long = table.stacked(kept, values, options.id_col[0], value_col)
    return long, {"time_col": time_col, "value_col": value_col}


def with_joined_time(table: ColumnTable, options: Options) -> tuple[Any, dict[str, Any]]:
    """Of a table whose time has several columns: the frame with those joined, and its `time_col`."""
    parts = time_names(table.names, options)
    for name in parts:
        if name not in table.names:
            raise missing_column("time_col", name, table.names)
        check_once(name, table.names)
    name = next(name for name in (_TIME, "foresel_ds") if name not in map(str.lower, table.names))
    return table.joined(spelling_of(parts), name), {"time_col": name}


def by_measure(table: ColumnTable, options: Options) -> tuple[Any, dict[str, Any]]:
    """Of a table with ids and several value columns: the long frame, and its `id_col` and `value_col`."""
    check_columns(table.names, options)
    values = roles.value_columns(dict.fromkeys(table.names, "numbers"), options.time_col, options)
    kept = [name for name in named_columns(table.names, options) if name not in values]
    if len(values) > MAX_MEASURES:
        raise ForeselError(f"{len(values)} columns in value_col are too many. Give at most {MAX_MEASURES}.")
    if options.compare:
        raise ForeselError("The columns of compare forecast one value column. Name only that in value_col.")
    if taken := [name for name in kept if name.lower() in (MEASURE, MEASURE_VALUE)]:
        raise ForeselError(
            f"Several columns in value_col need the name {taken[0]!r} for the output. Rename that column."
        )
    long = table.stacked({name: name for name in kept}, values, MEASURE, MEASURE_VALUE)
    return long, {"id_col": (*options.id_col, MEASURE), "value_col": MEASURE_VALUE}


def _check_repeats(table: ColumnTable, time: str, left_out: list[str], options: Options) -> None:
    """Rows of one time are added up only where no forgotten id can be what tells them apart."""
    if options.aggregate and (not left_out or "value_col" in options.model_fields_set):
        return
    if (example := table.repeated(time)) is None:
        return
    other = "value_col to roll all rows up as one series" if options.aggregate else "aggregate to merge them"
    if parts := [name for name in left_out if roles.words_of(name) in ("time", "hour")]:
        other += f". If {parts[0]!r} is part of the time, join the two columns"
    raise WrongColumns(
        f"There is no column {options.id_col[0]!r}, and {time!r} repeats times such as "
        f"{str(example).removesuffix(' 00:00:00')}; the table has {listed(table.names)}. "
        f"Set id_col to the column that tells those rows apart, or {other}."
    )


def _say(time: str, values: list[str], left_out: list[str], options: Options) -> None:
    is_guess = time != options.time_col or not (roles.named_values(values, options) or values == [_VALUE])
    _log.log(
        logging.WARNING if is_guess or left_out else logging.INFO,
        "The table has no id column. Times are read from %s, and a series from %s.%s",
        "the unnamed column" if roles.is_unnamed(time) else repr(time),
        listed(values) if len(values) == 1 else f"each of {listed(values)}",
        f" Left out: {listed(left_out)}." if left_out else "",
    )
