"""The rows of some series, from a pandas or a Spark table."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import pandas as pd

from foresel_udf.errors import ForeselError
from foresel_udf.series.counts import id_text
from foresel_udf.storage.frames import collected
from foresel_udf.storage.location import quoted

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


def ids_of(given: Any, record: dict[str, Any]) -> list[Id]:
    """From one id, a list of them, or a frame with the id columns."""
    if isinstance(given, pd.DataFrame):
        given = given.to_dict("records")
    is_one = isinstance(given, dict) or (isinstance(given, tuple) and len(record["options"]["id_col"]) > 1)
    return [
        id_of(id, record) for id in ([given] if is_one or not pd.api.types.is_list_like(given) else given)
    ]


def texts_of(id: Id) -> list[str | None]:
    return [part if part is None else str(part) for part in id]


def rows_of(table: pd.DataFrame, id: Id, record: dict[str, Any]) -> pd.DataFrame:
    """An id matches by value or as text, so 42 finds the "42" of a CSV file, but never "0042"."""
    for name, part in zip(record["options"]["id_col"], id, strict=True):
        table = table[_matches(table[name], part)]
    return table


def rows_of_any(table: Any, ids: Sequence[Id], record: dict[str, Any]) -> pd.DataFrame:
    """A pandas frame with at least the rows of those ids. From Spark, one job fetches only those."""
    if isinstance(table, pd.DataFrame):
        # Comparing ids as text is slow, so it is done once for each distinct one.
        for name, parts in zip(record["options"]["id_col"], zip(*ids, strict=True), strict=True):
            distinct = table[name].drop_duplicates()
            wanted = distinct[reduce(or_, (_matches(distinct, part) for part in parts))]
            table = table[table[name].isin(wanted.dropna()) | (table[name].isna() & wanted.isna().any())]
        return table

    def matches(name: str, part: Any) -> Any:
        column = table[quoted(name)]
        text = str(part).lower() if isinstance(part, bool) else str(part)
        return column.isNull() if part is None else column.cast("string") == text

    wanted = reduce(or_, (reduce(and_, map(matches, record["options"]["id_col"], id)) for id in ids))
    return pd.DataFrame(table.where(wanted).collect(), columns=table.columns, dtype=object)


def chosen_rows(table: Any, key: str, keys: Sequence[str], size: str, count: int) -> Any:
    """Those whose `key` is among `keys`, and the `count` of the greatest `size`, on its engine."""
    if isinstance(table, pd.DataFrame):
        largest = table.sort_values([size, key], ascending=[False, True]).index[:count]
        return table[table[key].isin(keys) | table.index.isin(largest)]
    largest = table.orderBy(table[quoted(size)].desc(), quoted(key)).select(quoted(key)).limit(count)
    return table.where(table[quoted(key)].isin([*keys, *(row[0] for row in largest.collect())]))


def rows_beside(table: Any, chosen: Any, labels: Sequence[str]) -> pd.DataFrame:
    """In pandas, the rows that have the `labels` of any `chosen`; without the weights' large arrays."""
    names = [
        name
        for name in table.columns
        if name in labels or not name.endswith(("step_weights", "step_forecasts"))
    ]
    if isinstance(table, pd.DataFrame):
        if table.empty:
            return table[names]
        hashes, wanted = (
            pd.util.hash_pandas_object(one[list(labels)], index=False) for one in (table, chosen)
        )
        return table.loc[hashes.isin(wanted), names]
    wanted = (
        chosen.select(*map(quoted, labels)).toDF(*(f"__{at}" for at in range(len(labels)))).alias("wanted")
    )
    alike = " AND ".join(f"own.{quoted(name)} <=> wanted.__{at}" for at, name in enumerate(labels))
    from pyspark.sql.functions import expr

    return collected(
        table.select(*map(quoted, names))
        .alias("own")
        .join(wanted.hint("broadcast"), expr(alike), "left_semi")
    )


def no_series(id: Id, record: dict[str, Any]) -> ForeselError:
    example = id_text(record["sample"]["series"][0]["id"])
    return ForeselError(f"The run has no series {id_text(texts_of(id))}. Give an id such as {example}.")


def _matches(column: pd.Series, part: Any) -> pd.Series:
    if part is None:
        return column.isna()
    same = (column == part).fillna(False).astype(bool)
    return same if same.any() else column.notna() & (column.astype(str) == str(part))
