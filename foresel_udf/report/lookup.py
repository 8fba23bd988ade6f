"""The rows of one series, from a pandas or a Spark table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from foresel_udf.errors import ForeselError
from foresel_udf.pipeline.counts import id_text

Id = tuple[Any, ...]


def id_of(given: Any, record: dict[str, Any]) -> Id:
    """A value for each id column, from a value, a tuple, or a mapping by column."""
    columns = record["options"]["id_col"]
    if isinstance(given, Mapping | pd.Series):
        given = tuple(given[name] for name in columns if name in given)
    parts = tuple(given) if isinstance(given, tuple | list) else (given,)
    if len(parts) != len(columns):
        raise ForeselError(
            f"{given!r} is not an id. Give a tuple with a value for each of: {', '.join(columns)}."
        )
    return tuple(None if pd.isna(part) else part for part in parts)


def texts_of(id: Id) -> list[str | None]:
    return [part if part is None else str(part) for part in id]


def label(id: list[str | None]) -> str:
    return " · ".join("null" if part is None else part for part in id)


def rows_of(table: Any, id: Id, record: dict[str, Any]) -> pd.DataFrame:
    """An id matches by value or as text, so 42 finds the "42" of a CSV file, but never "0042"."""
    pairs = list(zip(record["options"]["id_col"], id, strict=True))
    if isinstance(table, pd.DataFrame):
        for name, part in pairs:
            table = table[_matches(table[name], part)]
        return table
    for name, part in pairs:
        column = table[f"`{name.replace('`', '``')}`"]
        text = str(part).lower() if isinstance(part, bool) else str(part)
        table = table.where(column.isNull() if part is None else column.cast("string") == text)
    return pd.DataFrame(table.collect(), columns=table.columns)


def no_series(id: Id, record: dict[str, Any]) -> ForeselError:
    example = id_text(record["sample"]["series"][0]["id"])
    return ForeselError(f"The run has no series {id_text(texts_of(id))}. Give an id such as {example}.")


def _matches(column: pd.Series, part: Any) -> pd.Series:
    if part is None:
        return column.isna()
    same = (column == part).fillna(False).astype(bool)
    return same if same.any() else column.notna() & (column.astype(str) == str(part))
