"""A table without an id column, as a long one in which each series' id is the name of its column."""

import logging
from collections.abc import Sequence
from typing import Any, Protocol

from foresel_udf.engines.columns import roles
from foresel_udf.engines.columns.names import (
    check_once,
    listed,
    missing_column,
)
from foresel_udf.engines.columns.roles import Kind
from foresel_udf.errors import WrongColumns
from foresel_udf.options import Options
from foresel_udf.series.inputs.registry import COLUMNS, describing_names

_log = logging.getLogger("foresel")
# The default names of the time and value columns.
_TIME = Options.model_fields["time_col"].default
_VALUE = Options.model_fields["value_col"].default


class ColumnTable(Protocol):
    """A frame on one engine, whose columns may be series."""

    names: list[str]

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        """What these columns hold, judged from all their rows."""

    def repeated(self, name: str) -> Any:
        """The least time that the column holds twice, or None."""

    def stacked(self, kept: dict[str, str], values: Sequence[str], id_col: str, value_col: str) -> Any:
        """A row for each row and each of `values`. The `kept` columns come along under their new names."""


def as_long(table: ColumnTable, options: Options) -> tuple[Any, dict[str, str]]:
    """The long frame, and its `time_col` and `value_col`. What was guessed or left out is logged."""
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


def _check_repeats(table: ColumnTable, time: str, left_out: list[str], options: Options) -> None:
    """Rows of one time are added up only where no forgotten id can be what tells them apart."""
    if options.aggregate and (not left_out or "value_col" in options.model_fields_set):
        return
    if (example := table.repeated(time)) is None:
        return
    other = "value_col to roll all rows up as one series" if options.aggregate else "aggregate to merge them"
    if parts := [name for name in left_out if roles.is_time_word(name)]:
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
