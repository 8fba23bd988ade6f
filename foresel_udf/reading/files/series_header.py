"""The header of a file without an id column. All its columns are read, and the engine picks the series."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from foresel_udf.engines.columns import roles
from foresel_udf.engines.columns.names import check_once, listed, missing_column, time_names
from foresel_udf.engines.columns.roles import Kind
from foresel_udf.errors import ForeselError, WrongColumns, about
from foresel_udf.options import Options
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.numbers import are_numbers, without_null_words
from foresel_udf.reading.files.period_headers import periods_in
from foresel_udf.reading.files.shape import (
    Shape,
    Wanted,
    counts_up,
    filled_cells,
    find_header,
    missing_header,
    position_of,
)
from foresel_udf.reading.files.text import trim_one
from foresel_udf.reading.files.time_cells import are_dates, are_periods
from foresel_udf.series.inputs.registry import PER_PERIOD, describing_names, period_names

Table = Sequence[Sequence[str]]
# Titles have one cell. A row of data has a time and a value at least.
_CELLS_OF_DATA = 2


class UnnamedIds(WrongColumns):
    """A wide file has several columns before its periods, and `id_col` is unset."""


def find_other_header(rows: Table, options: Wanted, file_options: FileOptions) -> tuple[int, Shape] | None:
    """Where `find_header` finds none. P1, P2 and P3 are series if they can be, and only else periods."""
    return _find_header_without_ids(rows, options, file_options) or find_header(
        rows, options, file_options, counted=True
    )


def _find_header_without_ids(
    rows: Table, options: Wanted, file_options: FileOptions
) -> tuple[int, Shape] | None:
    """Of the rows above the data, the one most like its header, and the shape. None if there is none."""
    if not (isinstance(options, Options) and may_lack_ids(rows, options)):
        return None
    kinds, start = column_kinds(rows, file_options), _first_data_row(rows, file_options)
    found = []
    for number, row in enumerate(rows[:start]):
        with suppress(ForeselError):
            shape = shape_without_ids(row, kinds, options)
            # A title may have two cells too, but it names fewer columns, and none like a time.
            found.append((filled_cells(row), roles.is_time_word(shape.names[0]), number, shape))
    return max(found)[-2:] if found else None


def no_header(path: str, rows: Table, options: Wanted, file_options: FileOptions) -> ForeselError:
    """The error for a file with no usable header. It names the column that is missing."""
    above = rows[: _first_data_row(rows, file_options)]
    if error := _ids_not_named(path, rows, options, file_options):
        return error
    if isinstance(options, Options) and may_lack_ids(rows, options) and any(map(filled_cells, above)):
        try:
            shape_without_ids(max(above, key=filled_cells), column_kinds(rows, file_options), options)
        except ForeselError as error:
            return about(path, error)
    missing = missing_header(path, rows, options, file_options.layout)
    return (
        type(missing)(f"{missing} If that is a row of data, add a header.") if rows and not above else missing
    )


def _ids_not_named(path: str, rows: Table, options: Wanted, file_options: FileOptions) -> UnnamedIds | None:
    if not (isinstance(options, Options) and may_lack_ids(rows, options) and rows):
        return None
    header = [trim_one(cell) for cell in max(rows, key=filled_cells)]
    periods = periods_in(header, (), file_options, counted=True)
    leading = [name for name in header[: min(periods, default=0)] if not roles.is_unnamed(name)]
    # A row of data has numbers too, but they seldom rise from each to the next.
    times = list(periods.values())
    if len(leading) < 2 or not (are_dates(times).all() or counts_up(times)):
        return None
    cause = (
        f"{path} has a column per period, after {listed(leading)}. Set id_col to those that name a series."
    )
    return UnnamedIds(cause, {"id_col": leading})


def shape_of_names(
    path: str,
    names: Sequence[str],
    kinds: Callable[[], list[Kind]],
    options: Wanted,
    file_options: FileOptions,
) -> Shape:
    """For a format that names its columns itself. Their `kinds` are asked for only if it has no ids."""
    if found := find_header([names], options, file_options):
        return found[1]
    if isinstance(options, Options) and any(names) and may_lack_ids([names], options):
        known = kinds()
        try:
            return shape_without_ids(names, known, options)
        except ForeselError as error:
            fault = _ids_not_named(path, [names], options, file_options) or about(path, error)
    else:
        fault = missing_header(path, [names], options, file_options.layout)
    if found := find_header([names], options, file_options, counted=True):
        return found[1]
    raise fault


def may_lack_ids(rows: Table, options: Options) -> bool:
    return roles.lacks_ids([], options) and all(position_of(options.id_col[0], row) is None for row in rows)


def shape_without_ids(row: Sequence[str], kinds: Sequence[Kind], options: Options) -> Shape:
    """With this row as the header. Raises a `ForeselError` if it has no time, or nothing to forecast."""
    header = tuple(map(trim_one, row))
    names = [cell or f"Unnamed: {at}" for at, cell in enumerate(header)]
    regressors = tuple(name for name in period_names(options) if name not in options.id_col)
    # As in any file, the options may spell a name in another case, and the column then takes theirs.
    for name in (
        *time_names(header, options),
        *roles.named_values(header, options),
        *describing_names(options),
    ):
        if (at := position_of(name, header)) is not None:
            names[at] = name
    for name in names:
        check_once(name, names)
    for one in PER_PERIOD:
        if lacking := [name for name in one.names(options) if name in regressors and name not in names]:
            raise missing_column(one.option, lacking[0], names)
    by_name: dict[str, Kind] = {
        name: kinds[at] if at < len(kinds) else "empty" for at, name in enumerate(names)
    }
    time = roles.time_column(by_name, options)
    # A series may start below the rows that were looked at.
    hopeful = {name: "numbers" if kind == "empty" else kind for name, kind in by_name.items()}
    roles.value_columns(hopeful, time, options)
    ordered = (time, *(name for name in names if name not in (time, *regressors)), *regressors)
    first, *others = map(names.index, ordered)
    return Shape(header, (), tuple(others), first, names=ordered, regressors=regressors)


def column_kinds(rows: Table, options: FileOptions) -> list[Kind]:
    """What each column holds, going by the first rows of the file."""
    full = [row for row in rows if filled_cells(row) >= _CELLS_OF_DATA]
    columns = list(zip_longest(*full, fillvalue=""))
    cells = without_null_words(
        pa.array([cell for column in columns for cell in column], pa.string()), options
    )
    texts, numbers = cells.fill_null("").to_pylist(), are_numbers(cells)
    # A pattern says which cells are dates. A count of days or seconds would take any number for one.
    has_pattern = "%" in (options.time_format or "")
    dates = are_dates(texts, options.time_format) if has_pattern else are_dates(texts) & ~numbers
    filled = cells.is_valid().to_numpy(zero_copy_only=False)
    flags = np.array([dates, numbers & ~dates, filled & ~numbers & ~dates])
    counts = flags.reshape(len(flags), len(columns), len(full)).sum(axis=2).T.tolist()
    kinds = [roles.commonest_kind(Counter({"dates": d, "numbers": n, "other": o})) for d, n, o in counts]
    # The one cell of an empty column is its header.
    return ["empty" if count == [0, 0, 1] else kind for kind, count in zip(kinds, counts, strict=True)]


def _first_data_row(rows: Table, options: FileOptions) -> int:
    """Its position: that of the first row with a time where the rows mostly have one."""
    cells = [[trim_one(cell) for cell in row] for row in rows]
    columns = list(zip_longest(*cells, fillvalue=""))
    if not columns:
        return 0
    texts = [cell for column in columns for cell in column]
    timed = are_periods(texts, options.time_format).reshape(len(columns), -1)
    dated = (are_dates(texts) & ~are_numbers(pa.array(texts, pa.string()))).reshape(len(columns), -1)
    # Dates tell better than whole numbers, which values and headers may be too.
    telling = dated if 2 * dated.sum(axis=1).max() >= timed.sum(axis=1).max() else timed
    column = telling[np.argmax(2 * telling.sum(axis=1) >= telling.sum(axis=1).max())]
    return int(column.argmax()) if column.any() else min(len(rows), 1)
