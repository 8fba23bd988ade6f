"""One series of a run as a plain dictionary, like those in its record's sample, but read from its tables."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.options import level_name
from foresel_udf.output.drivers import EFFECT_FIELDS, clearest
from foresel_udf.output.report_sample import MAX_STEPS
from foresel_udf.publishing.lookup import Id, no_series, rows_of, rows_of_any, texts_of
from foresel_udf.series.free_names import own_names

Row = dict[str, Any]
TABLES = ("series", "forecasts", "weights", "effects", "history", "breakdown")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def sampled_row(record: dict[str, Any], id: Id) -> Row | None:
    """With its whole chart under `history` and `history_times`."""
    row = next((row for row in record["sample"]["series"] if row["id"] == texts_of(id)), None)
    return row and with_earlier(row, record)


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
    return [
        _row(record, id, {name: rows_of(rows, id, record) for name, rows in fetched.items()}) for id in ids
    ]


def _row(record: dict[str, Any], id: Id, tables: dict[str, pd.DataFrame]) -> Row:
    options = record["options"]
    if tables["series"].empty:
        raise no_series(id, record)
    forecasts = tables.pop("forecasts").sort_values("step")
    history = tables.pop("history", None)
    ours = {name: _our_columns(rows, options) for name, rows in tables.items()}
    bounds = [f"{side}_{level_name(level)}" for level in options["levels"] for side in ("lo", "hi")]
    row: Row = {name: [] for name in ("history", "history_times", "methods", "weights", "method_errors")}
    row |= {name: _plain(column)[0] for name, column in ours["series"].items()}
    row |= {"id": texts_of(id), "times": []}
    if history is not None:
        row["history_times"] = iso_times(history[options["time_col"]])
        row["history"] = _plain(history[options["value_col"]])
        if all(not isinstance(time, str) or moment_of(time) for time in row["history_times"]):
            order = np.argsort(row["history_times"])  # a database keeps no order
            row |= {name: [row[name][at] for at in order] for name in ("history", "history_times")}
    sampled = sampled_row(record, id) or {}
    row |= sampled | {name: _plain(forecasts[name]) for name in ("forecast", *bounds)}
    if len(sampled.get("times", ())) < len(forecasts):
        row["times"] = iso_times(forecasts[options["time_col"]])
    if "weights" in ours:
        named = {"methods": "method", "weights": "weight", "method_errors": "backtest_mae"}
        row |= {name: _plain(ours["weights"][column]) for name, column in named.items()}
    if "effects" in ours:
        effects = ours["effects"][list(EFFECT_FIELDS)]
        effect, error = effects[["effect", "standard_error"]].to_numpy(float).T
        chosen = clearest(np.zeros(len(effects), np.int64), effect, error)
        row["effects"] = effects.iloc[chosen].to_dict("records")
    if "breakdown" in ours:
        parts = ours["breakdown"].sort_values("position")
        amounts = [np.asarray(one, float).tolist() for one in parts["step_amounts"]]
        row["parts"] = list(map(list, zip(parts["part"], _plain(parts["driver"]), amounts, strict=True)))
    return row


def cut(row: Row) -> Row:
    """With no more steps than a row of the sample has."""
    by_step = [name for name in row if name in ("times", "forecast") or name.startswith(("lo_", "hi_"))]
    parts = [[kind, driver, amounts[:MAX_STEPS]] for kind, driver, amounts in row.get("parts") or ()]
    return row | {name: row[name][:MAX_STEPS] for name in by_step} | {"parts": parts}


def moment_of(time: Any) -> datetime | None:
    """A row's time. None for a period's number, and for text that is no ISO date."""
    return datetime.fromisoformat(time) if isinstance(time, str) and _ISO.match(time) else None


def bands_of(row: Row, levels: Sequence[float]) -> list[list[Any]]:
    """The lower and upper bounds of each interval, the widest first."""
    return [[row[f"lo_{name}"], row[f"hi_{name}"]] for name in map(level_name, sorted(levels, reverse=True))]


def _our_columns(rows: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    return rows.drop(columns=options["id_col"]).rename(columns=own_names(rows.columns, options))


def _plain(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def iso_times(column: pd.Series) -> list[Any]:
    """As in the record: times on their own clock as ISO text, and numbers and other text as they are."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.infer_dtype(column.astype(object)) not in ("date", "datetime", "period"):
        return [time if isinstance(time, str) else int(time) for time in column]
    moments = np.array([pd.Timestamp(time).tz_localize(None) for time in column], "M8[us]")
    return np.datetime_as_string(moments, unit="auto").tolist()
