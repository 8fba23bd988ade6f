"""The two tables with a row for each step: `forecasts` and `totals`."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.adjustments.registry import adjustments_of
from foresel_udf.options import Options, level_name
from foresel_udf.output import drivers
from foresel_udf.output.arrow_columns import Fields, key_column, typed
from foresel_udf.output.free_names import free_name
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.source import KEY, TIME


def bound_names(options: Options) -> list[str]:
    return [f"{side}_{level_name(level)}" for level in options.levels for side in ("lo", "hi")]


def step_columns(item: Decided, plan: Plan, key: str) -> dict[str, Any]:
    """The columns that series and totals both have."""
    decision, (count, horizon) = item.decision, item.decision.forecasts.shape
    numbers = [decision.forecasts, *decision.bounds.reshape(count, -1, horizon).swapaxes(0, 1)]
    if plan.options.cumulative:
        numbers += [
            decision.cumulative,
            *decision.cumulative_bounds.reshape(count, -1, horizon).swapaxes(0, 1),
        ]
    numbers += [*decision.quantiles.swapaxes(0, 1)]
    return {
        key: key_column(item.keys, np.repeat(np.arange(count), horizon)),
        TIME: item.batch.future.ravel(),
        "step": np.tile(np.arange(1, horizon + 1), count),
        **{name: values.ravel() for name, values in zip(_number_names(plan.options), numbers, strict=True)},
    }


def forecast_columns(item: Decided, plan: Plan) -> dict[str, Any]:
    columns = step_columns(item, plan, KEY) | drivers.baseline_column(item, plan.options)
    return columns | {name: item.before[part].ravel() for part, name in _earlier_names(plan.options).items()}


def forecast_fields(plan: Plan) -> Fields:
    numbers = [*drivers.baseline_names(plan.options), *_earlier_names(plan.options).values()]
    return total_fields(plan.options) + typed(numbers, pa.float64())


def _earlier_names(options: Options) -> dict[str, str]:
    """By an adjustment's part: the column that keeps the forecast as it was before."""
    return {one.part: free_name(one.column, options) for one in adjustments_of(options) if one.column}


def total_fields(options: Options) -> Fields:
    return typed([TIME, "step"], pa.int64()) + typed(_number_names(options), pa.float64())


def _number_names(options: Options) -> list[str]:
    quantiles = [free_name(f"q_{level_name(percent)}", options) for percent in options.quantiles]
    return ["forecast", *bound_names(options), *_cumulative_names(options), *quantiles]


def _cumulative_names(options: Options) -> list[str]:
    names = ["cumulative", *(f"cumulative_{name}" for name in bound_names(options))]
    return [free_name(name, options) for name in names] if options.cumulative else []
