"""The columns of a side table, brought to the types and the clock of the data's, the same on every engine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags, Ints
from foresel_udf.engines.columns.names import find_column, listed
from foresel_udf.engines.columns.text_times import DistinctTimes, TextTimes
from foresel_udf.engines.columns.time_column import TimeFormat, time_format
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import series_names, side_names
from foresel_udf.series.keys import is_text, plain, texts_of
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.dates import DAY
from foresel_udf.times.fiscal_text import numbers_of_days
from foresel_udf.times.parsing import parse_times
from foresel_udf.times.zones import offsets_at, to_instants

# With this many rows for each time, it is not a stray repeat: an id column is missing or misnamed.
_ROWS_PER_TIME = 1.5
_NO_CAST = (pa.ArrowInvalid, pa.ArrowNotImplementedError)


@contextmanager
def blaming(option: str) -> Iterator[None]:
    """A message about a column or a file then says which table is meant."""
    try:
        yield
    except ForeselError as error:
        raise ForeselError(f"Option {option}: {error}") from None


@dataclass(frozen=True)
class SideColumns:
    """The position in a side table of the time, and of each id column and other column that it has."""

    time: int
    ids: dict[str, int]
    cells: dict[str, int]
    lists_series: bool  # whether ids that the data lacks are series
    labels: dict[str, int]  # the columns that describe those

    @staticmethod
    def of(table: SideTable, found: Sequence[str], options: Options) -> "SideColumns":
        wanted = side_names(table, options)
        claimed = {*options.id_col, options.time_col, *wanted, *series_names(options)}

        def present(names: Sequence[str]) -> dict[str, int]:
            """A column that has the very name of one is not taken for another that is spelled like it."""
            places = {name: at for name in names if (at := find_column(name, found)) is not None}
            return {name: at for name, at in places.items() if found[at] == name or found[at] not in claimed}

        if (time := find_column(options.time_col, found)) is None:
            raise ForeselError(
                f"There is no column {options.time_col!r}; the table has {listed(found)}. "
                "Name its time column as the data's."
            )
        ids, cells = present(options.id_col), present(wanted)
        lists_series = table.lists_series and len(ids) == len(options.id_col)
        labels = present([name for name in series_names(options) if name not in ids]) if lists_series else {}
        if not wanted and not lists_series:
            raise ForeselError(
                f"The table has {listed(found)}, and without {table.holds} it can only list new series. "
                f"Give it the id columns {listed(options.id_col)}, or set {table.holds}."
            )
        if not cells and not (lists_series and options.has_peers):
            raise ForeselError(
                f"The table has {listed(found)}, and none of the {table.holds} {listed(wanted)}. "
                "Name its columns as the data's."
            )
        return SideColumns(time, ids, cells, lists_series, labels)

    def check_rows(self, rows: int, distinct: int, options: Options) -> None:
        """`distinct` counts its ids and times. Rows without an id are copied to many series."""
        lacking = [name for name in options.id_col if name not in self.ids]
        if lacking and rows and rows >= _ROWS_PER_TIME * distinct:
            raise ForeselError(
                f"The table repeats its times and has no column {listed(lacking)} to tell those rows apart. "
                "Name its id columns as the data's, or keep one row for each time."
            )

    def must_match(self, options: Options) -> bool:
        """Whether it is a mistake if no row has the ids of a series. A list of new series need have none."""
        return not (self.lists_series and (options.has_peers or options.has_lineage))

    def no_match(self, example: Any) -> ForeselError:
        """`example` holds the ids of one of the data's series."""
        shown = ", ".join(f"{name}={cell!r}" for name, cell in zip(self.ids, example, strict=True))
        return ForeselError(
            f"No row has the ids of a series of the data, such as {shown}. Spell the ids as the data does."
        )


def no_rows(table: SideTable) -> ForeselError:
    return ForeselError(f"The table has no rows. Check the step that made it, or leave {table.option} unset.")


@dataclass(frozen=True)
class SideTimes:
    """Reads the time column of a side table onto the data's `clock`."""

    own: TimeFormat
    clock: Clock

    @staticmethod
    def of(name: str, kind: pa.DataType, distinct: DistinctTimes, data: TimeFormat) -> "SideTimes":
        try:
            own = time_format(name, kind, distinct)
        except ForeselError:
            if not (is_text(kind) and data.text and data.text.template):
                raise
            # A few weeks of dates often leave day and month open, where the data's years do not.
            text = TextTimes.of(name, distinct, data.text.order)
            own = TimeFormat(kind, text.clock, text.finest, text)
        if (own.clock.kind == "number") != (data.clock.kind == "number") and not data.clock.numbered:
            raise ForeselError(
                f"Column {name!r} holds {_held(own.clock)}, and the data's holds {_held(data.clock)}. "
                "Give its times as the data does."
            )
        return SideTimes(own, data.clock)

    def read(self, column: pa.Array) -> Ints:
        if self.own.text and self.own.text.template:
            return self._read_text(plain(column), self.own.text)
        times, zone = np.array(self.own.read(column)), self.own.clock.zone
        if self.own.clock.kind == "number" or (zone and self.clock.zone):
            return times
        known = times != NO_TIME
        if zone:
            times[known] += offsets_at(times[known], zone)
        times[known] = self._from_wall(times[known])
        return times

    def _read_text(self, column: pa.Array, text: TextTimes) -> Ints:
        """Each text by its own offset, since a short column may hide a clock change that the data shows."""
        coded = column.dictionary_encode()
        parsed = parse_times(coded.dictionary, text.short_years)
        times = parsed.times(text.order, in_utc=self.clock.kind == "instant")
        on_wall = (times != NO_TIME) & ((parsed.offset == NO_TIME) | (self.clock.kind != "instant"))
        times[on_wall] = self._from_wall(times[on_wall])
        return np.append(times, NO_TIME)[coded.indices.fill_null(len(times)).to_numpy()]

    def _from_wall(self, walls: Ints) -> Ints:
        # Fiscal texts pass for dates until a 53rd week or a 13th period is among them.
        if self.clock.numbered:
            return numbers_of_days(walls // DAY, self.clock)
        return to_instants(walls, self.clock.zone) if self.clock.zone else walls


def _held(clock: Clock) -> str:
    if clock.numbered:
        return f"fiscal {clock.numbered}"
    return "whole numbers" if clock.kind == "number" else "dates"


def ids_like(column: pa.Array, kind: pa.DataType) -> tuple[pa.Array, Flags]:
    """The ids in the type of the data's, and which of them that type can hold."""
    column = plain(column)
    if column.type == kind:
        return column, np.ones(len(column), bool)
    if pa.types.is_floating(column.type):  # pandas holds whole numbers so beside a null
        with suppress(*_NO_CAST):
            column = column.cast(pa.int64())
    coded = texts_of(column).dictionary_encode()
    texts = coded.dictionary
    if not is_text(kind):
        texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(texts), r"( 00:00:00)?\.0+$", "")
    typed = _cast(texts, kind).take(coded.indices)
    return typed, pc.or_(typed.is_valid(), column.is_null()).to_numpy(zero_copy_only=False)


def _cast(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    """Null for a text that is no such value. Arrow refuses a whole array for one, so it is halved."""
    try:
        return (texts.cast(pa.timestamp("us")) if pa.types.is_timestamp(kind) else texts).cast(kind)
    except _NO_CAST:
        if len(texts) <= 1:
            return pa.nulls(len(texts), kind)
    middle = len(texts) // 2
    return pa.concat_arrays([_cast(texts[:middle], kind), _cast(texts[middle:], kind)])
