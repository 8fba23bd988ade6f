"""The accuracy table: stored forecasts against the actuals that have arrived since."""

from collections.abc import Iterable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf import measures
from foresel_udf.nesting import SERIES
from foresel_udf.options import Options, level_name
from foresel_udf.output.free_names import total_labels
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.storage.frames import spark_of, to_spark
from foresel_udf.storage.location import quoted

# Each refresh stores the whole table, so it must not grow for ever.
MAX_RUNS = 400
# The column that is 1 for a period whose actual may be incomplete, or is yet to come.
OPEN = "__open"
_TERMS = ("open", "actuals", "absolute", "squared", "relative", "size", "signed")
ROW_KEY = ["scored_run_id", "level", "step"]
_MEASURES = ("mae", "rmse", "smape", "wape", "bias")


def score(
    runs: list[tuple[Manifest, Any]], actuals: Any, options: Options, of_totals: bool = False
) -> tuple[pd.DataFrame, set[str]]:
    """Rows for these runs with their forecasts or totals, and the ids of the runs that await further actuals.

    `actuals` has the same labels, the time and value columns, and `OPEN`. Only sums by run, level and step
    reach the driver.
    """
    levels = sorted({level for manifest, _ in runs for level in manifest.options["levels"]})
    names = [level_name(level) for level in levels]
    spark = spark_of(runs[0][1]) or spark_of(actuals)
    if spark is None:
        sums = pd.concat([_sums(_joined(*run, actuals, options, of_totals), names) for run in runs])
    else:
        on_spark = [(m, to_spark(f, spark)) for m, f in runs]
        sums = _sums_on_spark(on_spark, to_spark(actuals, spark), options, names, of_totals)
    by_run = sums.groupby("scored_run_id")[["open", "actuals"]].sum()
    awaiting = set(by_run.index[(by_run["open"] > 0) | (by_run["actuals"] == 0)])
    return _table(sums[sums["actuals"] > 0], [manifest for manifest, _ in runs], names), awaiting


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
        "level": object,
        "step": "int64",
        "actuals": "int64",
    }
    types |= dict.fromkeys([*_MEASURES, *coverages], "float64")
    table = table.assign(scored_run_at=pd.to_datetime(table["scored_run_at"], utc=True))
    table = table[table["scored_run_at"].rank(method="dense", ascending=False) <= MAX_RUNS]
    table = table[list(types)].astype(types).sort_values(["scored_run_at", "level", "step"])
    return table.drop(columns=["level"] if (table["level"] == SERIES).all() else []).reset_index(drop=True)


def with_level(table: pd.DataFrame) -> pd.DataFrame:
    return table if "level" in table else table.assign(level=SERIES)


def keys_of(options: dict[str, Any], of_totals: bool = False) -> list[str]:
    return [*(total_labels(options) if of_totals else options["id_col"]), options["time_col"]]


def keyed(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The ids and then the time, in numbered columns. They are text, as a source may change their type."""
    columns = [*(frame[name] for name in keys[:-1]), _comparable(frame[keys[-1]])]
    return pd.DataFrame({i: column.astype(object).astype("string") for i, column in enumerate(columns)})


def keyed_on_spark(frame: Any, keys: list[str], time_type: str, *others: str) -> Any:
    """With `id` and `time`, and the `others`. An array is never null, so series with a null id match too."""
    ids = ", ".join(f"cast({quoted(name)} as string)" for name in keys[:-1])
    time = f"try_cast({quoted(keys[-1])} as {time_type}) as time"
    return frame.selectExpr(f"to_json(array({ids})) as id", time, *others)


def _points(manifest: Manifest) -> list[str]:
    bounds = [f"{side}_{level_name(level)}" for level in manifest.options["levels"] for side in ("lo", "hi")]
    return ["step", "forecast", *bounds]


def _joined(
    manifest: Manifest, forecasts: pd.DataFrame, actuals: pd.DataFrame, options: Options, of_totals: bool
) -> pd.DataFrame:
    """Each forecast with its actual."""
    left = keyed(forecasts, keys_of(manifest.options, of_totals))
    times = _comparable(forecasts[manifest.options["time_col"]]).unique()
    recent = actuals[_comparable(actuals[options.time_col]).isin(times)]
    right = keyed(recent, keys_of(options.model_dump(), of_totals)).assign(
        actual=recent[options.value_col], open=recent[OPEN]
    )
    joined = pd.concat([left, forecasts[_points(manifest)]], axis=1).merge(right, "left", on=list(left))
    return joined.assign(
        scored_run_id=manifest.run_id, level=joined[0].astype(object) if of_totals else SERIES
    )


def _comparable(times: pd.Series) -> pd.Series:
    """Dates, periods and timestamps of any unit as microseconds; numbers and text as they are."""
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        times = times.dt.tz_convert(None)
    if pd.api.types.infer_dtype(times) not in ("date", "datetime", "datetime64"):
        return times
    return pd.Series(times.to_numpy().astype("M8[us]").view(np.int64), times.index)


def _sums_on_spark(
    runs: list[tuple[Manifest, Any]], actuals: Any, options: Options, levels: list[str], of_totals: bool
) -> Any:
    time_type = actuals.schema[options.time_col].dataType.simpleString()
    known = keyed_on_spark(
        actuals,
        keys_of(options.model_dump(), of_totals),
        time_type,
        f"{quoted(options.value_col)} as actual",
        f"{OPEN} as open",
    )
    parts = []
    for manifest, frame in runs:
        keys = keys_of(manifest.options, of_totals)
        labels = (
            f"'{manifest.run_id}' as scored_run_id",
            f"{quoted(keys[0]) if of_totals else repr(SERIES)} as level",
        )
        parts.append(keyed_on_spark(frame, keys, time_type, *labels, *_points(manifest)))
    forecasts = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), parts)
    joined = forecasts.join(known, ["id", "time"], "left").drop("id", "time")
    terms = [*_TERMS, *(f"{kind}_{level}" for level in levels for kind in ("inside", "bounded"))]
    schema = "scored_run_id string, level string, step long, " + ", ".join(f"{term} double" for term in terms)
    sums = joined.mapInPandas(partial(_sums_of_batches, levels=levels), schema).groupBy(*ROW_KEY).sum(*terms)
    return pd.DataFrame([tuple(row) for row in sums.collect()], columns=[*ROW_KEY, *terms])


def _sums_of_batches(batches: Iterable[pd.DataFrame], levels: list[str]) -> Iterator[pd.DataFrame]:
    return (_sums(batch, levels) for batch in batches)


def _sums(joined: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """By run, level and step. A forecast without an actual has NaN terms, which a sum leaves out."""
    actual, forecast = joined["actual"].to_numpy(float), joined["forecast"].to_numpy(float)
    errors = [measure(actual, forecast, 1.0, ()) for measure in (measures.mae, measures.mse, measures.smape)]
    known = np.isfinite(actual)
    terms = dict(
        zip(_TERMS, [joined["open"], known, *errors, np.abs(actual), forecast - actual], strict=True)
    )
    for level in levels:
        low, high = joined.reindex(columns=[f"lo_{level}", f"hi_{level}"]).to_numpy(float).T
        terms[f"inside_{level}"] = (low <= actual) & (actual <= high)
        terms[f"bounded_{level}"] = known & np.isfinite(low)
    table = pd.DataFrame(terms, joined.index, dtype=float)
    return table.groupby([joined[name] for name in ROW_KEY]).sum().reset_index()


def _table(sums: pd.DataFrame, manifests: list[Manifest], levels: list[str]) -> pd.DataFrame:
    count = sums["actuals"]
    return sums[[*ROW_KEY, "actuals"]].assign(
        scored_run_at=sums["scored_run_id"].map({m.run_id: m.published_at for m in manifests}),
        mae=sums["absolute"] / count,
        rmse=(sums["squared"] / count) ** 0.5,
        smape=sums["relative"] / count,
        wape=100 * sums["absolute"] / sums["size"].where(sums["size"] > 0),
        bias=sums["signed"] / count,
        **{f"coverage_{level}": 100 * sums[f"inside_{level}"] / sums[f"bounded_{level}"] for level in levels},
    )
