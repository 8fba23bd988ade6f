"""The two tables with a row for each step: `forecasts` and `totals`."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.adjustments.overrides.overriding import REASON, Overriding
from foresel_udf.adjustments.registry import adjustments_of
from foresel_udf.options import Options
from foresel_udf.output import drivers
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import Fields, key_column, typed
from foresel_udf.series.free_names import bound_names, free_name, quantile_names
from foresel_udf.series.source import KEY, TIME, TOTAL


def step_columns(item: Decided, plan: Plan, key: str) -> dict[str, Any]:
    """The columns that series and totals both have."""
    decision, (count, horizon) = item.decision, item.decision.forecasts.shape
    numbers = [decision.forecasts, *decision.bounds.reshape(count, -1, horizon).swapaxes(0, 1)]
    if plan.options.cumulative:
        numbers += [
            decision.cumulative,
            *decision.cumulative_bounds[:, : len(plan.options.levels)]
            .reshape(count, -1, horizon)
            .swapaxes(0, 1),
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
    columns |= {name: item.batch.by_series[REASON].ravel() for name in _if_overridden(REASON, plan.options)}
    return columns | {name: item.before[part].ravel() for part, name in _earlier_names(plan.options).items()}


def forecast_fields(plan: Plan) -> Fields:
    numbers = [*drivers.baseline_names(plan.options), *_earlier_names(plan.options).values()]
    texts = _if_overridden(REASON, plan.options)
    return _step_fields(plan.options) + typed(numbers, pa.float64()) + typed(texts, pa.string())


def total_columns(item: Decided, plan: Plan) -> dict[str, Any]:
    names = _if_overridden(Overriding.column, plan.options)
    return step_columns(item, plan, TOTAL) | {name: item.before[Overriding.part].ravel() for name in names}


def total_fields(options: Options) -> Fields:
    return _step_fields(options) + typed(_if_overridden(Overriding.column, options), pa.float64())


def _if_overridden(name: str, options: Options) -> list[str]:
    return [free_name(name, options)] if Overriding.applies(options) else []


def _earlier_names(options: Options) -> dict[str, str]:
    """By an adjustment's part: the column that keeps the forecast as it was before."""
    return {one.part: free_name(one.column, options) for one in adjustments_of(options) if one.column}


def _step_fields(options: Options) -> Fields:
    return typed([TIME, "step"], pa.int64()) + typed(_number_names(options), pa.float64())


def _number_names(options: Options) -> list[str]:
    return ["forecast", *bound_names(options), *_cumulative_names(options), *quantile_names(options)]


def _cumulative_names(options: Options) -> list[str]:
    names = ["cumulative", *(f"cumulative_{name}" for name in bound_names(options))]
    return [free_name(name, options) for name in names] if options.cumulative else []
