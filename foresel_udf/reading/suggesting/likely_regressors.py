"""What the first rows of a table suggest: the columns that could be its regressors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from foresel_udf.engines.columns import roles
from foresel_udf.engines.columns.names import listed, named_columns
from foresel_udf.options import Options
from foresel_udf.reading.suggesting.column_meanings import follows_from_sales

HEAD_ROWS = 50_000
# Regressors are sought on this many series, of at least this many values.
_SERIES = 30
_MIN_VALUES = 20
# A column's changes go with those of the values by at least this correlation, and this many standard errors.
_LEAST_CORRELATION = 0.25
_STANDARD_ERRORS = 5
# A number that is more closely tied is a consequence of the values, such as revenue.
_MOST_CORRELATION = 0.85


def regressor_advice(table: pd.DataFrame | None, options: Options) -> list[str]:
    """A line about columns that no option names, and that plainly move with the values."""
    needed = [*options.id_col, options.time_col, options.value_col]
    if table is None or options.regressors or not table.columns.is_unique or not set(needed) <= set(table):
        return []
    spare = [name for name in table if isinstance(name, str) and name not in named_columns(needed, options)]
    spare = [name for name in spare if not (roles.is_time_word(name) or roles.is_unnamed(name))]
    # Revenue moves with the units, but is not known before them.
    spare = [name for name in spare if not follows_from_sales(name) or table[name].nunique() == 2]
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
