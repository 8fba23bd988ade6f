"""Finding the header and its columns, and turning the rows under it into long form."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.engines.columns.names import check_columns, folded_name, time_names, value_names
from foresel_udf.engines.columns.roles import is_time_word, is_unnamed, lacks_ids
from foresel_udf.engines.columns.text_times import whole_numbers
from foresel_udf.errors import ForeselError, about
from foresel_udf.options import Options
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.period_headers import periods_in
from foresel_udf.reading.files.text import trim, trim_one
from foresel_udf.reading.files.time_cells import are_dates
from foresel_udf.series.inputs.registry import period_names, series_names
from foresel_udf.times import codes
from foresel_udf.times.clock import NO_TIME

Column = TypeVar("Column")

# How far down the header may lie.
HEAD_ROWS = 100
# The steps between whole numbers that count periods: 1, or from a December to its January.
_STEPS = {1, 202501 - 202412}
# The kinds of findings that are counted here.
PADDED = "padded ids"
NOTES = "notes"
TOTALS = "totals"
_TOTAL = r"(?i)^(grand |sub)?totals?:?$"
_NOTE = r"(?i)^ *((grand |sub)?(totals?|sum) *:? *$|#|source:|notes?:|$)"


@dataclass(frozen=True)
class Shape:
    """Where the columns lie. A long file has a `time` and its `values`; a wide one has `periods`.

    A file without ids has a `time`, and all its other columns are `values`. It has `names` for them all.
    In any file, the last of `values` are the `regressors`.
    """

    header: tuple[str, ...]
    labels: tuple[int, ...]  # the columns of ids, groups and regions
    values: tuple[int, ...]
    time: int | None = None
    periods: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    regressors: tuple[str, ...] = ()
    side_names: tuple[str, ...] = ()  # of the `used` columns, if it is a `WantedTable`

    @property
    def series(self) -> tuple[int, ...]:
        """The `values` that are no regressors."""
        return self.values[: len(self.values) - len(self.regressors)]

    def value_name(self, place: int) -> str | None:
        """Of a column among the values that `split` gives. None for the values of a file with ids."""
        if self.names:
            return self.names[place + 1]
        return self.regressors[place - len(self.series)] if place >= len(self.series) else None

    @property
    def used(self) -> tuple[int, ...]:
        return (*self.labels, *(() if self.time is None else (self.time,)), *self.values)

    @property
    def periodless(self) -> list[str]:
        """The columns that a wide file has besides its labels and periods, such as a total."""
        used = set(self.used)
        return [name for at, name in enumerate(self.header) if self.periods and name and at not in used]

    def split(self, columns: list[Column]) -> tuple[list[Column], Column, list[Column]]:
        """What `long` gives, or its types, as the labels, the time and the values."""
        count = len(self.labels)
        return columns[:count], columns[count], columns[count + 1 :]

    def long(self, columns: dict[int, pa.Array]) -> list[pa.Array]:
        """The labels, times and values, from the `used` columns."""
        if self.time is not None:
            return [columns[position] for position in self.used]
        values = pa.concat_arrays([columns[position] for position in self.values])
        rows = len(columns[self.values[0]])
        filled = values.is_valid().to_numpy(zero_copy_only=False).reshape(len(self.values), rows)
        # Empty cells are absent rows, but a series with no value at all must still be accounted for.
        filled[-1] |= ~filled.any(axis=0)
        row, period = np.nonzero(filled.T)
        labels = [columns[position].take(row) for position in self.labels]
        return [*labels, pa.array(self.periods).take(period), values.take(period * rows + row)]

    def long_from_text(self, columns: dict[int, pa.Array], findings: Findings) -> list[pa.Array]:
        """The same for cells that people typed: without padding, empty rows and repeats of the header."""
        trimmed = {position: trim(columns[position]) for position in self.used}
        empty = np.logical_and.reduce([flags(cells.is_null()) for cells in trimmed.values()])
        named = [(trimmed[at], self.header[at]) for at in self.used if self.header[at]]
        header = np.logical_and.reduce([flags(pc.equal(cells, name)) for cells, name in named])
        kept = pa.array(~(empty | header | self._notes(trimmed, ~empty, findings)))
        for position in self.labels:
            padded = pc.and_(kept, pc.not_equal(columns[position], trimmed[position]))
            findings.add_cells(PADDED, columns[position], padded)
            if self.periods:
                findings.add_cells(
                    TOTALS, trimmed[position], pc.match_substring_regex(trimmed[position], _TOTAL)
                )
        return self.long({position: cells.filter(kept) for position, cells in trimmed.items()})

    def _notes(self, cells: dict[int, pa.Array], filled: np.ndarray, findings: Findings) -> np.ndarray:
        """Rows without a time that belong to no series: totals, comments and units."""
        if self.time is None or not (self.names or cells[self.time].null_count):
            return np.zeros(len(filled), bool)
        if not self.labels:  # without ids, a note stands in the place of the time
            label = cells[self.time].fill_null("")
        else:
            label = pc.binary_join_element_wise(*(cells[at].fill_null("") for at in self.labels), " ")
            filled = filled & flags(cells[self.time].is_null())
        notes = filled & flags(pc.match_substring_regex(label, _NOTE))
        example = pc.coalesce(trim(label), *(cells[at] for at in self.values))
        findings.add_cells(NOTES, example, pa.array(notes))
        return notes


@dataclass(frozen=True)
class WantedTable:
    """What is wanted of a table beside the input, such as `future` or `events`."""

    names: tuple[str, ...]  # those that it may have, by which a faulty header is told from other rows
    shape_of: Callable[[tuple[str, ...]], Shape]  # raises a `ForeselError` if the header will not do
    reads_times: bool  # whether a reader turns text into times, or leaves that to its caller


# The options say what is wanted of the input.
Wanted = Options | WantedTable


def flags(mask: pa.Array) -> np.ndarray:
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def label_names(options: Options) -> list[str]:
    return list(dict.fromkeys([*options.id_col, *series_names(options)]))


def regressor_names(options: Options) -> list[str]:
    """The columns that describe a period, but for those that are read as labels already."""
    return [name for name in period_names(options) if name not in label_names(options)]


def column_names(header: Sequence[str], options: Options) -> list[str]:
    """Of a time in several columns, the reader takes the first for the time, and the others for labels."""
    time, *parts = time_names(header, options)
    return [*label_names(options), *parts, time, *value_names(header, options), *regressor_names(options)]


def find_header(
    rows: Sequence[Sequence[str]], options: Wanted, file_options: FileOptions, counted: bool = False
) -> tuple[int, Shape] | None:
    """The first row that can be the header of a file with ids, and its shape.

    With `counted`, headers such as W1, W2 and W3 may be periods.
    """
    if isinstance(options, WantedTable):
        for number, row in enumerate(rows):
            with suppress(ForeselError):
                return number, options.shape_of(tuple(map(trim_one, row)))
        return None
    fullest = max(map(filled_cells, rows), default=0)
    under_title = True
    for number, row in enumerate(rows):
        header = tuple(map(trim_one, row))
        # A wide header may lack a name above the ids, but only in the first row that is not a title.
        first = under_title and filled_cells(row) >= fullest - 1
        under_title &= not first
        shape = _long(header, options, file_options) or _wide(header, options, file_options, first, counted)
        if shape is not None and not _has_numbered_series(shape, rows[number + 1 :], options, file_options):
            if shape.periods and period_names(options):
                raise ForeselError(
                    "The file has a column per period, which leaves no place for regressors. "
                    "Save it with a row per series and period, or use holidays or events."
                )
            return number, shape
    return None


def missing_header(
    path: str, rows: Sequence[Sequence[str]], options: Wanted, layout: str | None
) -> ForeselError:
    """Names a missing column, beside those of the row that looks most like a header."""
    wanted = options.names if isinstance(options, WantedTable) else column_names((), options)

    def likeness(row: Sequence[str]) -> tuple[int, int]:
        return sum(position_of(name, row) is not None for name in wanted), filled_cells(row)

    header = [trim_one(cell) for cell in max(rows, key=likeness, default=[])]
    if not any(header):
        return ForeselError(f"{path} has no rows. Check the step that wrote it.")
    spelled = {folded_name(name): name for name in wanted}
    try:
        if isinstance(options, WantedTable):
            options.shape_of(tuple(header))
        else:
            check_columns([spelled.get(folded_name(cell), cell) for cell in header if cell], options)
    except ForeselError as error:
        if isinstance(options, WantedTable):
            return ForeselError(f"{path}: {error}")
        if layout != "wide" or any(position_of(name, header) is None for name in label_names(options)):
            return about(path, error)
    return ForeselError(f"No header of {path} reads as a time. Check layout, or set time_format.")


def _long(header: tuple[str, ...], options: Options, file_options: FileOptions) -> Shape | None:
    names = column_names(header, options)
    positions = [at for name in names if (at := position_of(name, header)) is not None]
    if file_options.layout == "wide" or len(positions) < len(names):
        return None
    count = len(label_names(options)) + len(time_names(header, options)) - 1
    regressors = tuple(regressor_names(options))
    labels, (time, *values) = positions[:count], positions[count:]
    return Shape(header, tuple(labels), tuple(values), time, regressors=regressors)


def _wide(
    header: tuple[str, ...], options: Options, file_options: FileOptions, first: bool, counted: bool
) -> Shape | None:
    names, stated = label_names(options), file_options.layout == "wide"
    labels = [at for name in names if (at := position_of(name, header)) is not None]
    if len(labels) < len(names) and not first:
        return None
    found = periods_in(header, labels, file_options, counted or stated)
    values, periods = list(found), tuple(found.values())
    if not periods:
        return None
    if len(labels) < len(names):
        # With no id_col given, the one column before the dates holds the ids, whatever it is called.
        dated = stated or are_dates(periods).all() or counts_up(periods)
        leading = [at for at in range(values[0]) if at not in labels]
        others = names[1:]
        is_plain = all(position_of(name, header) is not None for name in others)
        if "id_col" in options.model_fields_set or not is_plain or len(leading) != 1 or not dated:
            return None
        labels = [*leading, *labels]
    if len(time_names((), options) + value_names((), options)) > 2:
        raise ForeselError("The file has a column per period. Leave time_col and value_col unset.")
    return Shape(header, tuple(labels), tuple(values), periods=periods)


def _has_numbered_series(
    shape: Shape, below: Sequence[Sequence[str]], options: Options, file_options: FileOptions
) -> bool:
    """Whether headers such as date,0,1,2 are the names of series, though they could be periods."""
    name = shape.header[0]
    if (
        not shape.periods
        or file_options.layout
        or not lacks_ids(shape.header, options)
        or shape.labels != (0,)
    ):
        return False
    firsts = [trim_one(row[0]) for row in below if filled_cells(row) > 1]
    is_time = (is_unnamed(name) or is_time_word(name)) and bool(firsts) and bool(are_dates(firsts).all())
    # Cohorts are named by dates too, but each has lived fewer periods than the one above.
    lengths = [count for row in below if (count := filled_cells(row)) > 1]
    are_cohorts = len(lengths) > 1 and bool((np.diff(lengths) < 0).all())
    return is_time and len(set(firsts)) == len(firsts) and not (are_cohorts or _spell_dates(shape.periods))


def _spell_dates(periods: tuple[str, ...]) -> bool:
    """Whether they are dates, or all numbers such as 2024 and 202401."""
    numbers = whole_numbers(pa.array(periods)).fill_null(0).to_numpy()
    are_spelled = codes.is_likely(numbers) & (codes.decode(numbers, "weeks", None) != NO_TIME)
    return bool(are_dates(periods).any() or are_spelled.all())


def counts_up(periods: Sequence[str]) -> bool:
    return all(period.isdecimal() for period in periods) and set(np.diff(list(map(int, periods)))) <= _STEPS


def position_of(name: str, header: Sequence[str]) -> int | None:
    """Of the one column with this name, or failing that with it in another case or spacing."""
    same = [at for at, cell in enumerate(header) if cell == name]
    same = same or [
        at for at, cell in enumerate(header) if folded_name(trim_one(cell)) == folded_name(trim_one(name))
    ]
    return same[0] if len(same) == 1 else None


def filled_cells(row: Sequence[str]) -> int:
    return sum(bool(trim_one(cell)) for cell in row)
