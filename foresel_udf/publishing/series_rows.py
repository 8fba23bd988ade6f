"""Series of a run as plain dictionaries, like those in its record's sample, but read from its tables."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.options import level_name
from foresel_udf.output.chart_marks import MAX_STEPS
from foresel_udf.output.drivers import EFFECT_FIELDS, clearest
from foresel_udf.output.packed_charts import unpacked
from foresel_udf.publishing.lookup import (
    Id,
    chosen_rows,
    no_series,
    rows_beside,
    rows_of,
    rows_of_any,
    texts_of,
)
from foresel_udf.series.free_names import free_name, own_names, total_labels
from foresel_udf.times.buckets import BUCKETS

Row = dict[str, Any]
TABLES = (
    "series",
    "forecasts",
    "weights",
    "effects",
    "history",
    "breakdown",
    "charts",
    "tracking",
    "buckets",
    "orders",
)
# A table's rows for one series, by column.
Columns = dict[str, list[Any]]
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def with_earlier(row: Row, record: dict[str, Any]) -> Row:
    if not row.get("earlier"):
        return row
    times = record["sample"]["axes"][row["axis"]][-len(row["earlier"]) :]
    whole = {"history": row["earlier"] + row["history"], "history_times": times + row["history_times"]}
    return row | whole | {"earlier": []}


def rows_from_tables(record: dict[str, Any], ids: Sequence[Id], frames: Mapping[str, Any]) -> list[Row]:
    """Each table is read once. The sample stands in for one that is None, where it has the series."""
    fetched = {
        name: rows_of_any(frames[name], ids, record) for name in TABLES if frames.get(name) is not None
    }
    tables, sampled, rows = (
        ByKey(fetched, record["options"]["id_col"], record["options"]),
        _sample(record),
        [],
    )
    for id in ids:
        if (own := rows_of(fetched["series"], id, record)).empty:
            raise no_series(id, record)
        rows.append(_row(record, texts_of(id), tables.of(tables.keys_in(own)[0]), sampled))
    return rows


def rows_of_charted(
    record: dict[str, Any], keys: Sequence[str], count: int, frames: Mapping[str, Any]
) -> list[Row]:
    """Of the series with those `keys`, and of the `count` largest. The run has `charts`."""
    options, sampled = record["options"], _sample(record)
    wanted = {name: frames.get(name) for name in TABLES if name not in ("history", "breakdown")}
    tables = _charted(wanted, "charts", options["id_col"], options, keys, count)
    return [_row(record, json.loads(own["charts"]["chart_key"][0]), own, sampled) for own in tables]


def rows_of_totals(record: dict[str, Any], count: int, frames: Mapping[str, Any]) -> list[Row]:
    """Of the `count` largest totals, each with its `key`. The run has `total_charts`."""
    options, wanted = (
        record["options"],
        {name: frames.get(name) for name in ("totals", "total_buckets", "total_charts")},
    )
    return [
        unpacked(own["total_charts"]["chart"][0])
        | _by_step(own["totals"], options)
        | {
            "key": json.loads(own["total_charts"]["chart_key"][0]),
            "buckets": _buckets(own.get("total_buckets")),
        }
        for own in _charted(wanted, "total_charts", total_labels(options), options, (), count)
    ]


def _charted(
    frames: Mapping[str, Any],
    charts: str,
    labels: Sequence[str],
    options: dict[str, Any],
    keys: Sequence[str],
    count: int,
) -> list[dict[str, Columns]]:
    key, volume = (free_name(name, options) for name in ("chart_key", "volume"))
    chosen = chosen_rows(frames[charts], key, keys, volume, count)
    fetched = {
        name: rows_beside(frame, chosen, labels) for name, frame in frames.items() if frame is not None
    }
    tables = ByKey(fetched, labels, options)
    return [tables.of(own) for own in tables.keys_in(fetched[charts])]


class ByKey:
    """Small tables as plain lists, under our usual names. `time` is spelled as in the record."""

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], labels: Sequence[str], options: dict[str, Any]
    ) -> None:
        self._labels, self._tables = labels, {}
        for name, rows in tables.items():
            time, places = options["time_col"], dict[Any, list[int]]()
            usual = own_names(rows.columns, options) | (
                {options["value_col"]: "value"} if name == "history" else {}
            )
            columns = {usual.get(n, n): _plain(rows[n]) for n in rows.columns if n not in (*labels, time)}
            columns |= {"time": iso_times(rows[time])} if time in rows else {}
            for place, key in enumerate(self.keys_in(rows)):
                places.setdefault(key, []).append(place)
            self._tables[name] = columns, places

    def keys_in(self, rows: pd.DataFrame) -> list[tuple[str | None, ...]]:
        return list(zip(*(texts_of(tuple(_plain(rows[name]))) for name in self._labels), strict=True))

    def of(self, key: tuple[str | None, ...]) -> dict[str, Columns]:
        return {
            name: {column: [cells[at] for at in places.get(key, ())] for column, cells in columns.items()}
            for name, (columns, places) in self._tables.items()
        }


def _sample(record: dict[str, Any]) -> dict[tuple[str | None, ...], Row]:
    return {tuple(row["id"]): row for row in record["sample"]["series"]}


def _ordered(columns: Columns, by: Sequence[Any]) -> Columns:
    """A database keeps no order."""
    order = sorted(range(len(by)), key=by.__getitem__)
    return {name: [cells[at] for at in order] for name, cells in columns.items()}


def _by_step(columns: Columns, options: dict[str, Any]) -> Row:
    bounds = [f"{side}_{level_name(level)}" for level in options["levels"] for side in ("lo", "hi")]
    names = [name for name in ("forecast", *bounds, "statistical", "override_reason") if name in columns]
    return _ordered({name: columns[name] for name in names}, columns["step"])


def _buckets(columns: Columns | None) -> list[Row]:
    rows = (
        [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if columns
        else []
    )
    return sorted(
        rows, key=lambda row: (list(BUCKETS).index(row["bucket"]), moment_of(row["time"]) or datetime.min)
    )


def _row(
    record: dict[str, Any], id: list[str | None], tables: dict[str, Columns], sample: dict[Any, Row]
) -> Row:
    row: Row = {name: [] for name in ("history", "history_times", "methods", "weights", "method_errors")}
    row |= {name: cells[0] for name, cells in tables["series"].items()} | {"id": id, "times": []}
    for chart in tables.get("charts", {}).get("chart", ()):
        row |= unpacked(chart)
    if "history" in tables and len((history := tables["history"])["time"]) >= len(row["history"]):
        if all(not isinstance(time, str) or moment_of(time) for time in history["time"]):
            history = _ordered(history, history["time"])
        row |= {"history_times": history["time"], "history": history["value"]}
    if sampled := sample.get(tuple(id)):
        row |= with_earlier(sampled, record)
    forecasts = tables["forecasts"]
    row |= _by_step(forecasts, record["options"])
    if len(row["times"]) < len(forecasts["step"]):
        row["times"] = _ordered(forecasts, forecasts["step"])["time"]
    if "weights" in tables:
        named = {"methods": "method", "weights": "weight", "method_errors": "backtest_mae"}
        row |= {name: tables["weights"][column] for name, column in named.items()}
    if effects := tables.get("effects"):
        effect, error = (np.array(effects[name], float) for name in ("effect", "standard_error"))
        chosen = clearest(np.zeros(len(effect), np.int64), effect, error)
        row["effects"] = [{name: effects[name][at] for name in EFFECT_FIELDS} for at in chosen]
    if parts := tables.get("breakdown"):
        parts = _ordered(parts, parts["position"])
        amounts = [np.asarray(one, float).tolist() for one in parts["step_amounts"]]
        row["parts"] = list(map(list, zip(parts["part"], parts["driver"], amounts, strict=True)))
    for name in ("tracking", "orders"):
        row[name] = {column: cells[0] for column, cells in tables.get(name, {}).items() if cells}
    return row | {"buckets": _buckets(tables.get("buckets"))}


def cut(row: Row) -> Row:
    """With no more steps than a row of the sample has."""
    by_step = [
        name
        for name in row
        if name in ("times", "forecast", "statistical", "override_reason") or name.startswith(("lo_", "hi_"))
    ]
    parts = [[kind, driver, amounts[:MAX_STEPS]] for kind, driver, amounts in row.get("parts") or ()]
    return row | {name: row[name][:MAX_STEPS] for name in by_step} | {"parts": parts}


def moment_of(time: Any) -> datetime | None:
    """A row's time. None for a period's number, and for text that is no ISO date."""
    return datetime.fromisoformat(time) if isinstance(time, str) and _ISO.match(time) else None


def bands_of(row: Row, levels: Sequence[float]) -> list[list[Any]]:
    """The lower and upper bounds of each interval, the widest first."""
    return [[row[f"lo_{name}"], row[f"hi_{name}"]] for name in map(level_name, sorted(levels, reverse=True))]


def _plain(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def iso_times(column: pd.Series) -> list[Any]:
    """As in the record: times on their own clock as ISO text, and numbers and other text as they are."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.infer_dtype(column.astype(object)) not in ("date", "datetime", "period"):
        return [time if isinstance(time, str) else int(time) for time in column]
    places, distinct = pd.factorize(column.astype(object))
    moments = np.array([pd.Timestamp(time).tz_localize(None) for time in distinct], "M8[us]")
    return np.datetime_as_string(moments, unit="auto")[places].tolist()
