"""The output tables of a batch, in Arrow. `OUTPUT_TABLES`, at the end, is the one list of them.

An engine turns KEY and TIME into the input's own columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.adjustments.launches import blending
from foresel_udf.arrays import Floats, Ints, Texts, spans
from foresel_udf.options import Options
from foresel_udf.output import drivers
from foresel_udf.output.bucket_rows import bucket_columns, bucket_fields
from foresel_udf.output.by_step import forecast_columns, forecast_fields, total_columns, total_fields
from foresel_udf.output.chart_marks import history_length
from foresel_udf.output.found_breaks import EVENT_FIELDS, event_columns
from foresel_udf.output.life_columns import life_columns, life_fields, statuses
from foresel_udf.output.packed_charts import CHART_FIELDS, chart_columns
from foresel_udf.output.part_rows import PART_FIELDS, part_columns
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.registry import SELECTORS
from foresel_udf.series.arrow_columns import KEY_TYPE, Fields, key_column, lists, typed, with_nulls
from foresel_udf.series.batch import COUNTS, Rejected
from foresel_udf.series.free_names import free_name
from foresel_udf.series.source import KEY, TIME, TOTAL, Named

Item = Decided | Rejected

_TEXTS = ("status", "reason", "method", "calendar", "pool")
_WHOLE = (*COUNTS, "trimmed")
_REAL = ("season_length", "backtest_mae", "backtest_mase", "seasonal_naive_mase")
_WEIGHTS = (
    ("method", pa.string()),
    ("weight", pa.float64()),
    ("step_weights", pa.list_(pa.float64())),
    ("step_forecasts", pa.list_(pa.float64())),
    ("parameters", pa.string()),
    ("backtest_mae", pa.float64()),
)


@dataclass(frozen=True)
class OutputTable:
    """All that the pipeline, `Run` and publishing need to know of a table."""

    fields: Callable[[Plan], Fields]  # those after KEY, or TOTAL
    columns: Callable[[Any, Plan], dict[str, Any]]  # of one item, KEY included
    row_key: tuple[str, ...] = ()  # what tells apart the rows of one series
    lists_rejected: bool = False  # whether `columns` takes `Rejected` items too
    is_detail: bool = False  # it is published only with the option `details`
    only_if: Callable[[Options], bool] | None = None  # None if every run has it
    of_totals: bool = False  # whether its items are a hierarchy's totals, and not series
    gives_way: bool = False  # a column that is named like one of the input's takes a prefix

    def name_of(self, column: str, options: Options) -> str:
        return free_name(column, options) if self.gives_way else column

    @property
    def key(self) -> str:
        return TOTAL if self.of_totals else KEY

    def is_made(self, options: Options) -> bool:
        return self.only_if is None or self.only_if(options)


def column_names(options: Options) -> list[str]:
    """The columns that we put beside the id columns, and that cannot give way to one of the same name."""
    plan = Plan(options, SELECTORS["mean"], None, ())
    made = [table for table in OUTPUT_TABLES.values() if table.is_made(options)]
    fixed = [table for table in made if not (table.of_totals or table.is_detail or table.gives_way)]
    return list(dict.fromkeys(name for table in fixed for name, _ in table.fields(plan) if name != TIME))


def total_column_names(options: Options) -> list[str]:
    """Every column that we put beside the hierarchy's own, but for the level."""
    return [TOTAL, *(name for name, _ in total_fields(options))]


def schemas(plan: Plan) -> dict[str, pa.Schema]:
    return {
        name: pa.schema(
            [
                (table.key, KEY_TYPE),
                *((table.name_of(n, plan.options), kind) for n, kind in table.fields(plan)),
            ]
        )
        for name, table in OUTPUT_TABLES.items()
        if table.is_made(plan.options)
    }


def columns_of_tables(item: Item, plan: Plan, of_totals: bool = False) -> dict[str, dict[str, Any]]:
    """The item's columns of each table in which it has any rows."""
    return {
        name: table.columns(item, plan)
        for name, table in OUTPUT_TABLES.items()
        if table.is_made(plan.options)
        and table.of_totals == of_totals
        and (isinstance(item, Decided) or table.lists_rejected)
    }


def as_tables(columns: dict[str, dict[str, Any]], plan: Plan) -> Iterator[Named]:
    for name, schema in schemas(plan).items():
        if name in columns:
            named = {OUTPUT_TABLES[name].name_of(n, plan.options): one for n, one in columns[name].items()}
            yield Named(name, with_nulls(named, schema))


def series_columns(item: Item, plan: Plan) -> dict[str, Any]:
    key = {KEY: key_column(item.keys, np.arange(len(item.keys)))}
    if isinstance(item, Rejected):
        return key | {"status": _repeated("rejected", item.keys), "reason": item.reasons} | item.counts
    decision = item.decision
    return key | {
        "status": statuses(item),
        "reason": decision.reasons,
        "method": np.array(item.methods, object)[decision.mean_weights.round(9).argmax(axis=1)],
        "calendar": _repeated(item.batch.calendar, item.keys),
        "pool": np.where(decision.borrowed | (not plan.options.pool_by), np.array(None), item.batch.groups),
        **item.batch.counts,
        "trimmed": item.facts.trimmed,
        "season_length": item.facts.season_length,
        "backtest_mae": decision.error,
        "backtest_mase": decision.error / item.scale,
        "seasonal_naive_mase": decision.benchmark_error / item.scale,
        **dict(zip(plan.features, item.facts.features.T, strict=True)),
        **event_columns(item, plan.clock),
        **life_columns(item, plan.options),
    }


def recent_positions(item: Decided, options: Options) -> tuple[Ints, Ints]:
    """Where the periods of the history table lie in the batch, and their offsets by series."""
    lengths = np.minimum(np.diff(item.batch.offsets), history_length(options, item.batch.periods))
    return spans(item.batch.offsets[1:] - lengths, lengths)


def _repeated(text: str, like: Texts) -> Texts:
    return np.full(len(like), text, object)


def _weights(item: Decided, plan: Plan) -> dict[str, Any]:
    decision = item.decision
    series, method = np.nonzero(decision.mean_weights > 0)
    texts = [
        _as_json(() if n == blending.METHOD else plan.candidate(n).parameters, fit)
        for n, fit in zip(item.methods, item.facts.parameters, strict=True)
    ]
    columns = {
        KEY: key_column(item.keys, series),
        "method": pa.array(item.methods).take(method),
        "weight": decision.mean_weights[series, method],
        "parameters": pa.concat_arrays(texts).take(method * len(item.keys) + series),
        "backtest_mae": decision.method_errors[series, method],
    }
    if plan.options.weights == "full":
        columns["step_weights"] = lists(decision.weights[series, method])
        columns["step_forecasts"] = lists(decision.candidates[series, method])
    return columns


def _weight_fields(plan: Plan) -> Fields:
    return [field for field in _WEIGHTS if plan.options.weights == "full" or not pa.types.is_list(field[1])]


def _as_json(names: tuple[str, ...], values: Floats) -> pa.Array:
    """One JSON object per row, made without a Python call for each."""
    pieces: list[Any] = [pa.repeat("{", len(values))]
    for column, name in enumerate(names):
        numbers = pa.array(values[:, column].round(6), mask=~np.isfinite(values[:, column]))
        pieces += [f'{"," if column else ""}"{name}":', numbers.cast(pa.string()).fill_null("null")]
    return pc.binary_join_element_wise(*pieces, "}", "")


def _effects(item: Decided, plan: Plan) -> dict[str, Any]:
    rows = item.facts.effects.rows
    return {KEY: key_column(item.keys, rows.series), **drivers.effect_columns(rows, plan.options)}


def _history(item: Decided, plan: Plan) -> dict[str, Any]:
    positions, offsets = recent_positions(item, plan.options)
    return {
        KEY: key_column(item.keys, np.repeat(np.arange(len(item.keys)), np.diff(offsets))),
        TIME: item.batch.times[positions],
        plan.options.value_col: item.batch.values[positions],
    }


def series_fields(plan: Plan) -> Fields:
    reals = typed(_REAL + plan.features, pa.float64())
    return (
        typed(_TEXTS, pa.string())
        + typed(_WHOLE, pa.int64())
        + reals
        + list(EVENT_FIELDS.items())
        + life_fields(plan.options)
    )


def _history_fields(plan: Plan) -> Fields:
    return [(TIME, pa.int64()), (plan.options.value_col, pa.float64())]


def _has_buckets(options: Options, of_totals: bool) -> bool:
    return bool(options.buckets) and (bool(options.hierarchy) or not of_totals)


# A table that is added here is made, becomes an attribute of `Run`, and is published and loaded.
OUTPUT_TABLES = {
    "forecasts": OutputTable(forecast_fields, forecast_columns, row_key=("step",)),
    "series": OutputTable(series_fields, series_columns, lists_rejected=True, gives_way=True),
    "weights": OutputTable(
        _weight_fields,
        _weights,
        row_key=("method",),
        only_if=lambda options: options.weights != "none",
        gives_way=True,
    ),
    "effects": OutputTable(
        drivers.effect_fields, _effects, row_key=("driver",), only_if=lambda options: options.has_drivers
    ),
    "totals": OutputTable(
        lambda plan: total_fields(plan.options),
        total_columns,
        row_key=("step",),
        only_if=lambda options: bool(options.hierarchy),
        of_totals=True,
    ),
    **{
        name: OutputTable(
            bucket_fields,
            partial(bucket_columns, key=TOTAL if of_totals else KEY),
            row_key=("bucket", TIME),
            only_if=partial(_has_buckets, of_totals=of_totals),
            of_totals=of_totals,
            gives_way=True,
        )
        for name, of_totals in (("buckets", False), ("total_buckets", True))
    },
    "charts": OutputTable(lambda plan: CHART_FIELDS, partial(chart_columns, key=KEY), gives_way=True),
    "total_charts": OutputTable(
        lambda plan: CHART_FIELDS,
        partial(chart_columns, key=TOTAL),
        only_if=lambda options: bool(options.hierarchy),
        of_totals=True,
        gives_way=True,
    ),
    "history": OutputTable(_history_fields, _history, row_key=(TIME,), is_detail=True),
    "breakdown": OutputTable(
        lambda plan: PART_FIELDS, part_columns, row_key=("position",), is_detail=True, gives_way=True
    ),
}


def published_tables(details: bool) -> tuple[str, ...]:
    return tuple(name for name, table in OUTPUT_TABLES.items() if details or not table.is_detail)
