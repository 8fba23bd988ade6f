"""Whatever a pandas column holds, as the Arrow column that every engine reads, and back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.engines.columns.period_cells import FLAGS
from foresel_udf.engines.columns.time_column import TimeFormat, time_format
from foresel_udf.engines.columns.value_column import check_cells, check_values, holds_values, values_of
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import Labels, keys_of, plain, typed_texts
from foresel_udf.times.clock import NO_TIME

# What Arrow and pandas raise for a column whose cells are not of one plain type.
_NOT_ONE_TYPE = (pa.ArrowException, TypeError, ValueError, OverflowError)
# The shortest of so many periods is the shortest of all: a year of months has its February.
_PERIODS_MEASURED = 12


def labelled(frame: pd.DataFrame, time_col: str) -> list[tuple[str, Callable[[], pd.Series]]]:
    """The columns, and the levels of the index that no column shadows, each behind a call."""

    def column(position: int) -> pd.Series:
        return frame.iloc[:, position]

    def level(position: int) -> pd.Series:
        values = frame.index.get_level_values(position)
        return pd.Series(values, dtype=values.dtype)

    found = [(str(name), partial(column, position)) for position, name in enumerate(frame.columns)]
    names = {name for name, _ in found}
    for position, name in enumerate(frame.index.names):
        index = frame.index.levels[position] if isinstance(frame.index, pd.MultiIndex) else frame.index
        if name is None and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            name = time_col
        if name is not None and str(name) not in names:
            found.append((str(name), partial(level, position)))
    return list(found)


def identify(columns: Sequence[pd.Series]) -> tuple[Ints, Ints, Texts]:
    """Each row's series, numbered in the order of the ids; a row of each series; and its key."""
    parts = [ranked(column) for column in columns]
    owner = parts[0][0]
    for ranks, distinct in parts[1:]:
        owner = pd.factorize(owner * len(distinct) + ranks, sort=True)[0]
    examples = np.empty(owner.max() + 1, np.int64)
    examples[owner] = np.arange(len(owner))
    return owner, examples, keys_of([distinct.take(ranks[examples]) for ranks, distinct in parts])


def extended(values: pd.Series, texts: Sequence[str | None], kind: pa.DataType) -> pd.Series:
    """The values, and then those that keys spell as `texts`. It keeps its type where that can hold them."""
    more = typed_texts(texts, kind).to_pandas(integer_object_nulls=True)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        more = more.dt.tz_localize("UTC")
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.cat.add_categories(pd.Index(more.dropna().unique()).difference(values.cat.categories))
    elif more.isna().any():
        values = with_nulls(values, np.arange(len(values))).rename(values.name)
    return pd.concat([values, more.astype(values.dtype).rename(values.name)], ignore_index=True)


def with_nulls(values: pd.Series, positions: Ints) -> pd.Series:
    """The values at `positions`, and null at -1. Whole numbers and flags get a type that has a null."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub":
        values = values.convert_dtypes()
    taken = pd.Series(values.array.take(positions, allow_fill=True), dtype=values.dtype)
    return taken.where(positions >= 0, None) if values.dtype == object else taken


def read_values(column: pd.Series) -> Floats:
    values = _arrow(column)
    check_values(str(column.name), values.type)
    return values_of(values)


def cell_array(column: pd.Series, unfit: str | None) -> pa.Array:
    """Of a column that describes a period. `unfit` is as for `check_cells`."""
    cells = _categories_or_cells(column)
    check_cells(str(column.name), cells.type, unfit)
    return cells


def holds_words(column: pd.Series) -> bool:
    """Whether its type says that it holds categories. Categories that are all flags stay flags."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return not all(str(category).strip().lower() in FLAGS for category in column.cat.categories)


def _categories_or_cells(column: pd.Series) -> pa.Array:
    """Categories of any other type than numbers, such as the intervals of `pd.cut`, become text."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return _arrow(column)
    categories, codes = column.cat.categories, column.cat.codes.to_numpy()
    distinct = _arrow(pd.Series(categories))
    if not holds_values(distinct.type):
        distinct = pa.array([str(category) for category in categories], pa.string())
    return distinct.take(pa.array(codes, mask=codes < 0))


def over_distinct(
    times: pa.Array, function: Callable[[pa.Array], Any], merge: Callable[[Any, Any], Any]
) -> Any:
    """With its first argument given, the `DistinctTimes` of a column."""
    return function(times.unique().drop_null())


def read_times(column: pd.Series) -> tuple[TimeFormat, Ints]:
    times = time_array(column)
    form = time_format(str(column.name), times.type, partial(over_distinct, times))
    if isinstance(column.dtype, pd.PeriodDtype):
        some = pd.arrays.PeriodArray(np.arange(_PERIODS_MEASURED), dtype=column.dtype)
        form = replace(form, finest=int(np.diff(some.asfreq("us", "start").asi8).min()))
    return form, form.read(times)


def write_times(times: Ints, form: TimeFormat, like: pd.Series) -> pd.Series:
    """In the type of `like`, or a wider one if a time would not fit. Categories become plain values."""
    like = _dense(like.iloc[:0] if like.dtype != object and like.dtype != "category" else like)
    dtype = like.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return pd.Series(pd.arrays.PeriodArray(times, dtype=pd.PeriodDtype("us")).asfreq(dtype.freq))
    try:
        written = form.write(times)
    except pa.ArrowInvalid:  # such as 128 in int8, or the year 2263 in nanoseconds
        wide = pa.array(
            times, pa.int64() if form.clock.kind == "number" else pa.timestamp("us", form.clock.zone)
        )
        return wide.to_pandas(timestamp_as_object=pd.__version__.startswith("1."))
    if isinstance(dtype, pd.ArrowDtype):
        return pd.Series(pd.arrays.ArrowExtensionArray(written))
    if isinstance(dtype, pd.DatetimeTZDtype):
        return written.to_pandas().dt.tz_convert(dtype.tz)
    return written.to_pandas(timestamp_as_object=pd.api.types.is_object_dtype(dtype)).astype(dtype)


def _dense(column: pd.Series) -> pd.Series:
    """Without categories or sparseness, and with periods in their own dtype."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = column.cat.categories.array.take(column.cat.codes.to_numpy(), allow_fill=True)
        column = pd.Series(values, name=column.name, dtype=object if values.dtype == object else None)
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if column.dtype == object and pd.api.types.infer_dtype(column) == "period":
        return column.infer_objects()
    return column


def _arrow(column: pd.Series) -> pa.Array:
    column = _dense(column)
    try:
        return plain(pa.array(column, from_pandas=True))
    except _NOT_ONE_TYPE:
        return pa.array(column.astype(str).to_numpy(object), pa.string(), mask=column.isna().to_numpy())


def time_array(column: pd.Series) -> pa.Array:
    """The column in Arrow, with periods and dates of any kind as timestamps or dates."""
    column = _dense(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        starts = column.array.asfreq("us", "start").asi8
        return pa.array(starts, pa.timestamp("us"), mask=starts == NO_TIME)
    if column.dtype != object:
        return _arrow(column)
    codes, found = _factorized(column)
    distinct = list(found)
    # Arrow takes the type of the first date it meets, and would cut the time off the others.
    if any(isinstance(time, datetime | np.datetime64) for time in distinct):
        distinct = [_as_datetime(time) for time in distinct]
    return _arrow(pd.Series(distinct, dtype=object)).take(pa.array(codes, mask=codes < 0))


def _as_datetime(time: Any) -> Any:
    if isinstance(time, np.datetime64):
        return time.astype("M8[us]").item()
    return datetime(time.year, time.month, time.day) if type(time) is date else time


def _factorized(column: pd.Series) -> tuple[Ints, Any]:
    try:
        return pd.factorize(column.to_numpy() if column.dtype == object else column)
    except _NOT_ONE_TYPE:
        raise ForeselError(
            f"Column {column.name!r} holds lists or dictionaries. Convert them to text."
        ) from None


def plain_array(column: pd.Series) -> pa.Array:
    """Of a side table: its cells, spelled as those of an id column would be."""
    if column.dtype == object and len(column) and isinstance(column.iloc[0], np.ndarray):
        return pa.array(column, pa.list_(pa.float64()), from_pandas=True)
    if pd.api.types.is_float_dtype(column.dtype):
        return _arrow(column)
    labels = ranked(column)
    return labels.distinct.take(labels.ranks)


def ranked(column: pd.Series) -> Labels:
    codes, found = _factorized(column)
    values = _dense(pd.Series(found, dtype=found.dtype))
    distinct = _arrow(values)
    if isinstance(distinct.type, pa.BaseExtensionType) or pa.types.is_nested(distinct.type):
        distinct = pa.array(values.astype(object).map(str), pa.string())
    if len(distinct.unique()) < len(distinct):  # such as 42 beside "42"
        distinct = pa.array(values.map(repr), pa.string())
    order = pc.array_sort_indices(distinct).to_numpy()
    ranks = np.append(np.argsort(order), len(order))
    return Labels(ranks[codes], pa.concat_arrays([distinct.take(order), pa.nulls(1, distinct.type)]))
