"""Joining stored forecasts to the actuals that have arrived since, in pandas or on Spark."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.adjustments.overrides.overriding import REASON, Overriding
from foresel_udf.evaluation import value_added
from foresel_udf.evaluation.past_scores import OPEN, ROW_KEY, TERMS, sums_of, sums_of_batches, table_of_sums
from foresel_udf.nesting import SERIES
from foresel_udf.options import Options, level_name
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.series.free_names import free_name, total_labels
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
    return _described(table_of_sums(sums[sums["actuals"] > 0], names), runs), awaiting


def score_overrides(runs: list[tuple[Manifest, Any]], actuals: Any, options: Options) -> pd.DataFrame | None:
    """Rows of `value_added` for those of the runs that had overrides. `actuals` is as for `score`."""
    found = []
    for manifest, frame in runs:
        names = [free_name(name, manifest.options) for name in (Overriding.column, REASON)]
        if set(names) <= set(frame.columns) - set(keys_of(manifest.options)):
            spark = spark_of(frame) or spark_of(actuals)
            add_up = _overridden_here if spark is None else partial(_overridden_on_spark, spark=spark)
            found.append(
                add_up(manifest, frame, names, actuals, options).assign(scored_run_id=manifest.run_id)
            )
    found = [sums for sums in found if len(sums)]
    return _described(value_added.rows_of_sums(pd.concat(found, ignore_index=True)), runs) if found else None


def _described(rows: pd.DataFrame, runs: list[tuple[Manifest, Any]]) -> pd.DataFrame:
    return rows.assign(
        scored_run_at=rows["scored_run_id"].map({m.run_id: m.published_at for m, _ in runs}),
        data_end=rows["scored_run_id"].map({m.run_id: m.data_end for m, _ in runs}),
    )


def _overridden_here(
    manifest: Manifest, frame: pd.DataFrame, names: list[str], actuals: pd.DataFrame, options: Options
) -> pd.DataFrame:
    """By reason, the sums of `value_added`."""
    frame = frame[frame["forecast"] != frame[names[0]]].reset_index(drop=True)
    actual = _joined(manifest, frame, actuals, options, False)["actual"]
    forecast, statistical = frame["forecast"], frame[names[0]]
    terms = (
        1,
        actual,
        forecast,
        statistical,
        actual.abs(),
        (forecast - actual).abs(),
        (statistical - actual).abs(),
    )
    table = pd.DataFrame(dict(zip(value_added.SUMS, terms, strict=True)) | {"reason": frame[names[1]]})
    return table[actual.notna()].groupby("reason", dropna=False).sum().reset_index()


def _overridden_on_spark(
    manifest: Manifest, frame: Any, names: list[str], actuals: Any, options: Options, spark: Any
) -> pd.DataFrame:
    known, time_type = _actuals_on_spark(to_spark(actuals, spark), options, False)
    statistical, reason = (
        f"{quoted(name)} as {role}" for name, role in zip(names, ("statistical", "reason"), strict=True)
    )
    rows = keyed_on_spark(
        to_spark(frame, spark), keys_of(manifest.options), time_type, "forecast", statistical, reason
    )
    joined = rows.where("forecast != statistical").join(known.where("NOT isnan(actual)"), ["id", "time"])
    terms = (
        "1",
        "actual",
        "forecast",
        "statistical",
        "abs(actual)",
        "abs(forecast - actual)",
        "abs(statistical - actual)",
    )
    named = joined.selectExpr(
        "reason", *(f"{term} as {name}" for term, name in zip(terms, value_added.SUMS, strict=True))
    )
    sums = named.groupBy("reason").sum(*value_added.SUMS).collect()
    return pd.DataFrame([tuple(row) for row in sums], columns=["reason", *value_added.SUMS])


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


def _actuals_on_spark(actuals: Any, options: Options, of_totals: bool) -> tuple[Any, str]:
    """Keyed, and the type of their times."""
    time_type = actuals.schema[options.time_col].dataType.simpleString()
    values = f"{quoted(options.value_col)} as actual", f"{OPEN} as open"
    return keyed_on_spark(actuals, keys_of(options.model_dump(), of_totals), time_type, *values), time_type


def _sums_on_spark(
    runs: list[tuple[Manifest, Any]], actuals: Any, options: Options, levels: list[str], of_totals: bool
) -> Any:
    known, time_type = _actuals_on_spark(actuals, options, of_totals)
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
