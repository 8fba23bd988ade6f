"""The accuracy table: the scores of earlier runs against the actuals that have arrived since."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf import measures
from foresel_udf.nesting import SERIES
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.planned import actuals

# Each refresh stores the whole table, so it must not grow for ever.
MAX_RUNS = 400
# The column that is 1 for a period whose actual may be incomplete, or is yet to come.
OPEN = "__open"
TERMS = ("open", "actuals", "absolute", "squared", "relative", "size", "signed")
ROW_KEY = ["scored_run_id", "level", "step"]
_MEASURES = ("mae", "rmse", "smape", "wape", "bias")


def actuals_of(item: Batch | Rejected, schema: pa.Schema) -> Iterator[pa.Table]:
    """A row for each period of each series, and one for the period after its last.

    Where a series is up to date, its last two rows are marked open: their actuals may yet change.
    """
    if isinstance(item, Rejected):
        return
    series, current = np.arange(len(item.keys), dtype=np.int32), item.counts["behind"] == 0
    is_open = np.zeros(len(item.values))
    is_open[item.offsets[1:] - 1] = current
    owners = np.concatenate([np.repeat(series, np.diff(item.offsets)), series])
    columns = [
        pa.DictionaryArray.from_arrays(owners, pa.array(item.keys, pa.string())),
        np.concatenate([item.times, item.future[:, 0]]),
        np.concatenate([actuals(item), np.full(len(series), np.nan)]),
        np.concatenate([is_open, current]),
    ]
    yield pa.table(columns, schema=schema)


def sums_of_batches(batches: Iterable[pd.DataFrame], levels: list[str]) -> Iterator[pd.DataFrame]:
    return (sums_of(batch, levels) for batch in batches)


def sums_of(joined: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """By run, level and step. A forecast without an actual has NaN terms, which a sum leaves out."""
    actual, forecast = joined["actual"].to_numpy(float), joined["forecast"].to_numpy(float)
    errors = [measure(actual, forecast, 1.0, ()) for measure in (measures.mae, measures.mse, measures.smape)]
    known = np.isfinite(actual)
    terms = dict(zip(TERMS, [joined["open"], known, *errors, np.abs(actual), forecast - actual], strict=True))
    for level in levels:
        low, high = joined.reindex(columns=[f"lo_{level}", f"hi_{level}"]).to_numpy(float).T
        terms[f"inside_{level}"] = (low <= actual) & (actual <= high)
        terms[f"bounded_{level}"] = known & np.isfinite(low)
    table = pd.DataFrame(terms, joined.index, dtype=float)
    return table.groupby([joined[name] for name in ROW_KEY]).sum().reset_index()


def table_of_sums(sums: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """Without the columns that describe the scored run."""
    count = sums["actuals"]
    return sums[[*ROW_KEY, "actuals"]].assign(
        mae=sums["absolute"] / count,
        rmse=(sums["squared"] / count) ** 0.5,
        smape=sums["relative"] / count,
        wape=100 * sums["absolute"] / sums["size"].where(sums["size"] > 0),
        bias=sums["signed"] / count,
        **{f"coverage_{level}": 100 * sums[f"inside_{level}"] / sums[f"bounded_{level}"] for level in levels},
    )


def merged(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The parts as one table in its fixed types and order. It has `level` only if totals were scored."""
    filled = [with_level(part) for part in parts if len(part)]
    table = (
        pd.concat(filled)
        if filled
        else pd.DataFrame(columns=[*ROW_KEY, "scored_run_at", "actuals", *_MEASURES])
    )
    coverages = [name for name in table if name.startswith("coverage_") and table[name].notna().any()]
    coverages.sort(key=lambda name: float(name.removeprefix("coverage_").replace("_", ".")))
    types = {
        "scored_run_id": object,
        "scored_run_at": "datetime64[ns, UTC]",
        "data_end": object,
        "level": object,
        "step": "int64",
        "actuals": "int64",
    }
    types |= dict.fromkeys([*_MEASURES, *coverages], "float64")
    table = of_latest_runs(table, types).sort_values(["scored_run_at", "level", "step"])
    return table.drop(columns=["level"] if (table["level"] == SERIES).all() else []).reset_index(drop=True)


def of_latest_runs(table: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    """In those columns and types. The scores of an older release lack `data_end`."""
    table = table.reindex(columns=list(types))
    ends = table["data_end"].astype(object)
    table = table.assign(
        scored_run_at=pd.to_datetime(table["scored_run_at"], utc=True),
        data_end=ends.where(ends.notna(), None),
    )
    return table[table["scored_run_at"].rank(method="dense", ascending=False) <= MAX_RUNS].astype(types)


def with_level(table: pd.DataFrame) -> pd.DataFrame:
    return table if "level" in table else table.assign(level=SERIES)
