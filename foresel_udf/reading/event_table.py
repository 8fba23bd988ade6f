"""The option `events` as a sorted tuple of `Event`, from a frame, a list of dictionaries or a location."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints
from foresel_udf.engines.choose import is_spark_frame
from foresel_udf.engines.columns.names import find_column, listed
from foresel_udf.engines.columns.roles import is_time_word
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.local.conversion import labelled
from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.numbers import without_null_words
from foresel_udf.reading.files.shape import Shape, WantedTable
from foresel_udf.reading.files.time_cells import parsed_cells
from foresel_udf.reading.side_tables import DETECTED, Located, on_driver
from foresel_udf.storage.location import Folder, parse
from foresel_udf.storage.paths import is_local, local_path
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.dates import DAY
from foresel_udf.times.events import Event

# Each name becomes columns of a regression.
MAX_EVENT_NAMES = 200
# Every worker gets them all.
MAX_EVENT_ROWS = 100_000
_OWN_COLUMNS = ("name", "start", "end")
_DATE_COLUMNS = ("date", "ds")
# How pandas writes the dates of 1973 to 2286 to JSON.
_MILLISECONDS = r"^\d{12,13}$"


def read_events(given: Any, time_col: str, spark: Any = None) -> tuple[Event, ...] | None:
    """None if none are given. What this returns may be given again."""
    if given is None:
        return None
    with blaming("events"):
        if isinstance(given, list | tuple) and all(isinstance(event, Event) for event in given):
            events = set(given)
        else:
            located = Located.of(given)
            table = WantedTable((*_OWN_COLUMNS, *_DATE_COLUMNS), partial(_shape, time_col), False)
            frame = _frame(_read(located, table, spark) if located else given, table, time_col)
            _check_count(len(frame))
            events = _events(frame, table, located.file_options if located else DETECTED)
        _check_count(len(events))
        if (names := len({event.name for event in events})) > MAX_EVENT_NAMES:
            raise ForeselError(
                f"{names:,} names are too many; the limit is {MAX_EVENT_NAMES}. "
                "Give events of one kind one name, without the year."
            )
    return tuple(sorted(events))


def _check_count(rows: int) -> None:
    if rows > MAX_EVENT_ROWS:
        raise ForeselError(
            f"It has more than {MAX_EVENT_ROWS:,} rows. Give a start and an end for each run of days, "
            "or use regressors for what differs by series."
        )


def _read(located: Located, table: WantedTable, spark: Any) -> Any:
    """Events end up on the driver, so a file there does not pass through Spark and its session's zone."""
    place = parse(located.location)
    path = local_path(place.path) if isinstance(place, Folder) else None
    return located.read(table, None if path and is_local(path) else spark)


def _frame(given: Any, table: WantedTable, time_col: str) -> pd.DataFrame:
    if is_spark_frame(given):
        return on_driver(given, table, MAX_EVENT_ROWS + 1)
    if isinstance(given, pd.DataFrame):
        found = labelled(given, time_col)
        columns = [column().reset_index(drop=True).rename(name) for name, column in found]
        return pd.concat(columns, axis=1) if columns else given
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        return pd.DataFrame([{str(key): cell for key, cell in row.items()} for row in given], dtype=object)
    raise ForeselError(
        f"It cannot be this {type(given).__name__}. Give a DataFrame, the location of a table, "
        "or a list such as [{'name': 'sale', 'date': '2024-11-29'}]."
    )


def _shape(time_col: str, header: tuple[str, ...]) -> Shape:
    """The date is the shape's time, and the other columns are labels, which a reader leaves as they are."""
    dated = [name for name in (*_DATE_COLUMNS, time_col) if name not in _OWN_COLUMNS]
    at = {name: find_column(name, header) for name in (*_OWN_COLUMNS, *dated)}
    dates = [at[name] for name in dated if at[name] is not None]
    # A table without ids may have its time column guessed, as "month", say.
    if at["start"] is None and not dates:
        dates = [position for position, name in enumerate(header) if is_time_word(name)]
    labels = {name: position for name in ("name", "end") if (position := at[name]) is not None}
    if "name" not in labels or (at["start"] is None and not dates):
        lacking = "column 'name'" if "name" not in labels else "column 'date' or 'start'"
        raise ForeselError(
            f"There is no {lacking}; the table has {listed(header)}. "
            "Give it the columns name and date, or name, start and end."
        )
    if dates and (start := at["start"]) is not None:  # some rows may have a date, and others a start
        labels["start"] = start
    time, name = (dates[0], "date") if dates else (at["start"], "start")
    return Shape(header, tuple(labels.values()), (), time, side_names=(*labels, name))


def _events(frame: pd.DataFrame, table: WantedTable, options: FileOptions) -> set[Event]:
    if not frame.shape[0]:
        return set()
    shape = table.shape_of(tuple(frame.columns))
    texts = {name: _texts(frame.iloc[:, at]) for name, at in zip(shape.side_names, shape.used, strict=True)}
    nulls, names = pa.nulls(len(frame), pa.string()), pc.utf8_trim_whitespace(texts["name"]).to_pylist()
    start, date, last = (without_null_words(texts.get(n, nulls), options) for n in ("start", "date", "end"))
    first = pc.coalesce(start, date)
    starts, ends = np.split(_wall_times(pa.concat_arrays([first, last]), options), 2)
    events = set()
    rows = zip(names, first.to_pylist(), last.to_pylist(), starts.tolist(), ends.tolist(), strict=True)
    for number, (name, start_text, end_text, start, end) in enumerate(rows, 1):
        if not name:
            raise ForeselError(f"Row {number} has no name. Name it, or take it out.")
        if start_text is None:
            raise ForeselError(f"Event {name!r} in row {number} has no date. Give it one, or take it out.")
        for text, time in ((start_text, start), (end_text, end)):
            if text is not None and time == NO_TIME:
                raise ForeselError(
                    f"Event {name!r} has {text[:40]!r}, which is not a date. Write it as 2024-11-29."
                )
        end = start - start % DAY if end_text is None else end
        # A timestamp at midnight is how most tables hold a plain date.
        after = end + DAY if end % DAY == 0 else end + (end == start)
        if after <= start:
            raise ForeselError(
                f"Event {name!r} ends on {end_text}, before its start on {start_text}. Swap or mend them."
            )
        events.add(Event(name, start, after))
    return events


def _texts(column: pd.Series) -> pa.Array:
    """Dates of any type pass through text, so that one column may mix them, and keep their wall clock."""
    cells = zip(column.astype(object), column.isna(), strict=True)
    return pa.array([None if is_null else _text(cell) for cell, is_null in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, pd.Period):
        return str(cell.start_time)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _wall_times(texts: pa.Array, options: FileOptions) -> Ints:
    """Starts and ends are read together, so that either may settle the order of day and month."""
    known = texts.drop_null()
    in_milliseconds = pc.all(pc.match_substring_regex(known, _MILLISECONDS)).as_py()
    # The input's `time_format` serves only if it fits: events are often typed by hand.
    parsed = parsed_cells(known, options.time_format or ("unix_ms" if in_milliseconds else None))
    if not parsed.is_date.all():
        usual = parsed_cells(pc.replace_substring_regex(known, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"), None)
        parsed = max(parsed, usual, key=lambda reading: reading.is_date.sum())
    remedy = "Write its dates as 2024-11-29, or on the command line set date_order."
    order = DateFindings.of(known, parsed).order("date", options.date_order, remedy)
    times = np.full(len(texts), NO_TIME)
    times[texts.is_valid().to_numpy(zero_copy_only=False)] = parsed.times(order, in_utc=False)
    return times
