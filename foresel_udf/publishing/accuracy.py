"""Joining stored forecasts to the actuals that have arrived since, in pandas or on Spark."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.evaluation.past_scores import OPEN, ROW_KEY, TERMS, sums_of, sums_of_batches, table_of_sums
from foresel_udf.nesting import SERIES
from foresel_udf.options import Options, level_name
from foresel_udf.output.free_names import total_labels
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.storage.frames import spark_of, to_spark
from foresel_udf.storage.location import quoted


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
        sums = pd.concat([sums_of(_joined(*run, actuals, options, of_totals), names) for run in runs])
    else:
        on_spark = [(m, to_spark(f, spark)) for m, f in runs]
        sums = _sums_on_spark(on_spark, to_spark(actuals, spark), options, names, of_totals)
    by_run = sums.groupby("scored_run_id")[["open", "actuals"]].sum()
    awaiting = set(by_run.index[(by_run["open"] > 0) | (by_run["actuals"] == 0)])
    return table_of_sums(
        sums[sums["actuals"] > 0], {m.run_id: m.published_at for m, _ in runs}, names
    ), awaiting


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
    terms = [*TERMS, *(f"{kind}_{level}" for level in levels for kind in ("inside", "bounded"))]
    schema = "scored_run_id string, level string, step long, " + ", ".join(f"{term} double" for term in terms)
    sums = joined.mapInPandas(partial(sums_of_batches, levels=levels), schema).groupBy(*ROW_KEY).sum(*terms)
    return pd.DataFrame([tuple(row) for row in sums.collect()], columns=[*ROW_KEY, *terms])
