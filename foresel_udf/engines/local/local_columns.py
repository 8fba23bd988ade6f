"""A pandas frame or series whose columns may be series."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.engines.columns import roles, time_parts
from foresel_udf.engines.columns.roles import Kind
from foresel_udf.engines.local.conversion import labelled, read_values, time_array
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.times import codes
from foresel_udf.times.clock import NO_TIME


def frame_of_series(series: pd.Series, options: Options) -> tuple[pd.DataFrame, dict[str, str]]:
    """The series as a frame, and its `value_col` if that is unset. A plain index is its time."""
    name = options.value_col if series.name is None else str(series.name)
    frame = series.to_frame(name)
    if series.index.names == [None]:
        frame = frame.rename_axis(options.time_col)
    if "value_col" in options.model_fields_set:
        return frame, {}
    if series.index.nlevels == 1 and "time_col" not in options.model_fields_set:
        return frame, {"value_col": name, "time_col": str(frame.index.name)}
    return frame, {"value_col": name}


class LocalColumns:
    """Reads the frame and never changes it. The levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame, options: Options) -> None:
        self._frame = frame
        found = labelled(frame, options.time_col)
        # An index leads, as it does when the frame is shown.
        found = found[frame.shape[1] :] + found[: frame.shape[1]]
        self.names = [name for name, _ in found]
        self._columns: dict[str, Callable[[], pd.Series]] = dict(found)
        if (
            roles.lacks_ids(self.names, options)
            and options.time_col not in self.names
            and _is_dated(frame.index)
        ):
            self.names.insert(0, "")
            self._columns[""] = partial(frame.index.to_series, index=pd.RangeIndex(len(frame)))

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        if not len(self._frame):
            raise ForeselError("The table has no rows. Check the input and any filter on it.")
        return {name: _kind(self._column(name)) for name in names}

    def repeated(self, name: str) -> Any:
        times = self._column(name).dropna()
        # Text without a digit, such as NA, is no time.
        repeats = [time for time in times[times.duplicated()].unique() if any(map(str.isdigit, str(time)))]
        return min(repeats, key=str, default=None)

    def joined(self, spelling: Sequence[tuple[str, str, bool]], name: str) -> pd.DataFrame:
        text: Any = ""
        for lead, part, has_two_digits in spelling:
            # Each distinct cell is spelled once, and a null stays one.
            places, cells = pd.factorize(self._column(part))
            bare = [re.sub(time_parts.NUMBER, r"\1", str(cell)).zfill(2 * has_two_digits) for cell in cells]
            spelled = pd.Series([lead + cell for cell in bare] + [None], dtype=object)
            text = text + spelled.take(places).reset_index(drop=True)
        return self._frame.assign(**{name: text.to_numpy()})

    def stacked(
        self, kept: dict[str, str], values: Sequence[str], id_col: str, value_col: str
    ) -> pd.DataFrame:
        count = len(self._frame)
        rows = np.tile(np.arange(count), len(values))
        columns = {new: self._column(name).take(rows).reset_index(drop=True) for name, new in kept.items()}
        numbers = np.concatenate([read_values(self._column(name)) for name in values])
        return pd.DataFrame(
            {id_col: np.repeat(np.array(values, object), count), **columns, value_col: numbers}
        )

    def _column(self, name: str) -> pd.Series:
        return self._columns[name]().rename(name)


def _kind(column: pd.Series) -> Kind:
    try:
        cells = time_array(column)
    except ForeselError:  # it holds lists or dictionaries
        return "other"
    return roles.kind_of_type(cells.type) or roles.commonest_kind(roles.count_kinds(cells))


def _is_dated(index: pd.Index) -> bool:
    """Whether an unnamed index holds dates, or numbers that spell them, and not the numbers of rows."""
    if index.names != [None] or not len(index):
        return False
    if not pd.api.types.is_integer_dtype(index) or index.hasnans:
        return _kind(index.to_series()) == "dates"
    numbers = index.to_numpy(np.int64)
    return bool(codes.is_likely(numbers).all() and (codes.decode(numbers, "weeks", None) != NO_TIME).all())
