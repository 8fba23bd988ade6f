"""What the first rows of a table suggest: its id, time and value columns, and its regressors."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns import roles
from foresel_udf.engines.columns.names import listed, named_columns
from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.options import Options
from foresel_udf.series.inputs.registry import describing_names

HEAD_ROWS = 50_000
# Names that speak for a role, as whole words.
_ID_WORDS = re.compile(
    r"\b(id|key|code|no|nr|nbr|sku|ean|upc|item|article|product|store|shop|branch|site|dept|department|series)\b"
)
_VALUE_WORDS = (
    "y",
    "units",
    "qty",
    "quantity",
    "sold",
    "sales",
    "demand",
    "orders",
    "volume",
    "count",
    "value",
    "revenue",
    "amount",
)
# Regressors are sought on this many series, of at least this many values.
_SERIES = 30
_MIN_VALUES = 20
# A column's changes go with those of the values by at least this correlation, and this many standard errors.
_LEAST_CORRELATION = 0.25
_STANDARD_ERRORS = 5
# A number that is more closely tied is a consequence of the values, such as revenue.
_MOST_CORRELATION = 0.85


def with_likely_columns(error: WrongColumns, head: pd.DataFrame | None, options: Options) -> WrongColumns:
    """The error with the options that would probably mend it, if the table's first rows show them."""
    if error.likely or head is None or head.empty:
        return error
    head = head.rename(columns=str)
    try:
        return WrongColumns(error.cause, _likely(head.loc[:, ~head.columns.duplicated()], options))
    except ForeselError:
        return error


def _likely(head: pd.DataFrame, options: Options) -> dict[str, Any]:
    kinds = {name: _kind(column) for name, column in head.items()}
    unset = Options.model_construct(regressors=options.regressors, time_col=options.time_col)
    unset.model_fields_set.clear()
    time = roles.time_column(kinds, unset)
    free = [name for name in head if name not in (time, *options.regressors) and not roles.is_unnamed(name)]
    free = [name for name in free if not roles.is_time_word(name)]
    numbers = [
        n for n in free if kinds[n] == "numbers" and n not in (*options.id_col, *describing_names(options))
    ]
    numbers = [name for name in numbers if not _ID_WORDS.search(roles.words_of(name))] or numbers
    if not numbers:
        raise ForeselError("No column holds numbers.")

    def as_values(name: str) -> tuple[int, int]:
        words = roles.words_of(name).split()
        rank = min((at for at, word in enumerate(_VALUE_WORDS) if word in words), default=len(_VALUE_WORDS))
        return -1 if name == options.value_col else rank, -head[name].nunique()

    value = min(numbers, key=as_values)
    ids = list(options.id_col)
    if not set(ids) <= set(head):
        ids = _ids(head, time, [n for n in free if n != value and kinds[n] in ("other", "numbers")], kinds)
    likely = {"id_col": ids, "time_col": time, "value_col": value}
    return {name: column for name, column in likely.items() if column}


def _ids(head: pd.DataFrame, time: str, free: list[str], kinds: dict[str, roles.Kind]) -> list[str]:
    """The columns that tell rows of one time apart, without any that is not needed for that."""
    named = [name for name in free if _ID_WORDS.search(roles.words_of(name))]
    for chosen in (named, [n for n in free if n in named or kinds[n] == "other"], free):
        repeats = head.duplicated([time, *chosen]).sum()
        if repeats <= 0.01 * len(head):
            break
    else:
        return [name for name in free if name in named or kinds[name] == "other"]
    # Measurements go first, and then the coarsest. A named id may be constant only in these first rows.
    for name in sorted(chosen, key=lambda n: (n in named, head[n].dtype.kind != "f", head[n].nunique())):
        rest = [other for other in chosen if other != name]
        may_vary_later = name in named and len(head) >= HEAD_ROWS and head[name].nunique() == 1
        if not may_vary_later and head.duplicated([time, *rest]).sum() <= repeats:
            chosen = rest
    return chosen


def _kind(column: pd.Series) -> roles.Kind:
    kind = pd.api.types.infer_dtype(column.astype(object))
    if kind == "string":
        return roles.commonest_kind(roles.count_kinds(pa.array(column.dropna().tolist(), pa.string())))
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return "numbers"
    return "dates" if kind in ("date", "datetime", "period") else "empty" if kind == "empty" else "other"


def regressor_advice(table: pd.DataFrame | None, options: Options) -> list[str]:
    """A line about columns that no option names, and that plainly move with the values."""
    needed = [*options.id_col, options.time_col, options.value_col]
    if table is None or options.regressors or not table.columns.is_unique or not set(needed) <= set(table):
        return []
    spare = [name for name in table if isinstance(name, str) and name not in named_columns(options)]
    spare = [name for name in spare if not (roles.is_time_word(name) or roles.is_unnamed(name))]
    found = list(_moving_with_values(_first_series(table, options), spare, options)) if spare else []
    if not found:
        return []
    return [f"The values move with {listed(found)}. Name in regressors those that you know in advance."]


def _first_series(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    for name in options.id_col:
        table = table[table[name].isin(table[name].head(HEAD_ROWS).unique()[:_SERIES])]
    # Text may not sort as time does, and a file's own order nearly always does.
    is_text = table[options.time_col].dtype == object or pd.api.types.is_string_dtype(table[options.time_col])
    table = table.head(HEAD_ROWS)
    return table if is_text else table.sort_values(options.time_col, kind="stable")


def _moving_with_values(table: pd.DataFrame, spare: list[str], options: Options) -> Iterator[str]:
    series = table.groupby(list(options.id_col), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(series, kind="stable")
    table, series = table.iloc[order], series[order]
    is_step = (np.diff(series) == 0) & (np.bincount(series)[series[1:]] >= _MIN_VALUES)

    def changes(cells: pd.Series) -> np.ndarray:
        """In each series' own standard deviations, and NaN where there are none."""
        with np.errstate(all="ignore"):
            own = np.where(is_step, np.diff(pd.to_numeric(cells, errors="coerce").astype(float)), np.nan)
            squares = np.bincount(series[1:], np.nan_to_num(own) ** 2) / np.bincount(
                series[1:], np.isfinite(own)
            )
            return own / np.sqrt(squares)[series[1:]]

    values = changes(table[options.value_col])
    for name in spare:
        kind = pd.api.types.infer_dtype(table[name].head(HEAD_ROWS).astype(object))
        if kind not in ("string", "boolean", "integer", "floating", "decimal", "mixed-integer-float"):
            continue
        is_flag = table[name].nunique() == 2
        cells = table[name].astype(object)
        products = values * changes(cells == cells.dropna().iloc[0] if is_flag else cells)
        products = products[np.isfinite(products)]
        strength = abs(products.mean()) if len(products) else 0
        is_clear = strength >= _LEAST_CORRELATION and strength * np.sqrt(len(products)) >= _STANDARD_ERRORS
        if is_clear and (is_flag or strength < _MOST_CORRELATION):
            yield name
