"""The bounded sample of series that a run keeps for its report."""

import json
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, offsets_of
from foresel_udf.pipeline.decide import Decided
from foresel_udf.pipeline.gathering import hashes_of
from foresel_udf.pipeline.output import drivers, tables
from foresel_udf.pipeline.output.arrow_columns import lists, with_nulls
from foresel_udf.pipeline.output.by_step import bound_names
from foresel_udf.pipeline.output.found_breaks import EVENT_FIELDS, event_names
from foresel_udf.pipeline.output.time_text import as_text
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.source import KEY
from foresel_udf.times.clock import Clock

# How many series each list keeps. Those of least rank stay; a NaN rank is not eligible.
LISTS = {"sampled": 300, "fallback": 25, "rejected": 25, "worst_error": 25, "far_from_history": 25}
# The lists of what was found in histories, each with the column that puts a series there.
EVENTS = {"ended": "ended_at", "shifted": "shifted_at", "shocked": "shock_from"}
LISTS |= dict.fromkeys(EVENTS, 25)
# A forecast is far from recent history this many of that history's ranges outside it.
FAR = 0.5
MAX_STEPS = 240
DIGITS = 7
_TIMES = ("history_times", "times")
_VALUES = ("history", "forecast")


def candidates_of(item: tables.Item, columns: dict[str, Any], plan: Plan) -> pa.Table:
    """`columns` are those of the item's series table."""
    chance = hashes_of(item.keys).astype(float)
    ranks = {name: np.where(columns["status"] == name, chance, np.nan) for name in ("fallback", "rejected")}
    ranks["sampled"] = chance
    if isinstance(item, Decided):
        columns = columns | _curves(item, plan)
        ranks["worst_error"] = -np.where(columns["backtest_mase"] > 0, columns["backtest_mase"], np.nan)
        ranks["far_from_history"] = -_distance(item, plan)
        # The largest series first.
        size = np.fmax.reduceat(np.abs(item.batch.values), item.batch.offsets[:-1])
        ranks |= {
            name: np.where(columns[column].astype(bool), -size, np.nan) for name, column in EVENTS.items()
        }
    ranked = {f"rank_{name}": rank for name, rank in ranks.items()}
    return with_nulls(columns | ranked | {KEY: item.keys}, _schema(plan))


def merge_candidates(left: pa.Table, right: pa.Table) -> pa.Table:
    candidates = pa.concat_tables([left, right])
    return candidates.take(np.unique(np.concatenate([_listed(candidates, name) for name in LISTS])))


def sample_of(candidates: pa.Table, clock: Clock, plan: Plan) -> dict[str, Any]:
    """The record's `sample`, as plain JSON values."""
    candidates = merge_candidates(candidates, candidates.slice(0, 0)).sort_by(KEY).combine_chunks()
    columns: dict[str, list[Any]] = {"id": [json.loads(key) for key in candidates[KEY].to_pylist()]}
    for name in candidates.column_names:
        if name in _TIMES:
            columns[name] = _each_list(candidates[name], lambda times: as_text(times, clock))
        elif name in (*_VALUES, *bound_names(plan.options), "weights", "method_errors"):
            columns[name] = _each_list(candidates[name], _rounded)
        elif name != KEY and not name.startswith("rank_"):
            columns[name] = candidates[name].to_pylist()
    return {
        "series": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "lists": {name: _listed(candidates, name).tolist() for name in LISTS},
    }


def _schema(plan: Plan) -> pa.Schema:
    numbers = (*_VALUES, *bound_names(plan.options), "weights", "method_errors")
    renamed = event_names(plan.options).values()
    return pa.schema(
        [
            (KEY, pa.string()),
            *(field for field in list(tables.schemas(plan)["series"])[1:] if field.name not in renamed),
            *EVENT_FIELDS.items(),
            *((name, pa.list_(pa.int64())) for name in _TIMES),
            *((name, pa.list_(pa.float64())) for name in numbers),
            ("methods", pa.list_(pa.string())),
            *([("effects", pa.list_(drivers.NAMED_EFFECT))] if plan.options.has_drivers else []),
            *((f"rank_{name}", pa.float64()) for name in LISTS),
        ]
    )


def _curves(item: Decided, plan: Plan) -> dict[str, pa.Array]:
    decision = item.decision
    positions, offsets = tables.recent_positions(item, plan.options)
    bounds = decision.bounds.reshape(len(item.keys), -1, plan.options.horizon)[..., :MAX_STEPS]
    used = decision.mean_weights > 0
    by_series = offsets_of(used.sum(axis=1))
    return {
        "history_times": lists(item.batch.times[positions], offsets),
        "history": lists(item.batch.values[positions], offsets),
        "times": lists(item.batch.future[:, :MAX_STEPS]),
        "forecast": lists(decision.forecasts[:, :MAX_STEPS]),
        **{name: lists(bounds[:, k]) for k, name in enumerate(bound_names(plan.options))},
        "methods": lists(pa.array(item.methods).take(np.nonzero(used)[1]), by_series),
        "weights": lists(decision.mean_weights[used], by_series),
        "method_errors": lists(decision.method_errors[used], by_series),
        **({"effects": drivers.clearest_lists(item.facts.drivers)} if item.facts.drivers else {}),
    }


def _distance(item: Decided, plan: Plan) -> Floats:
    """How many of the recent history's ranges the forecast strays outside it; NaN if that is not far."""
    positions, offsets = tables.recent_positions(item, plan.options)
    recent, forecasts = item.batch.values[positions], item.decision.forecasts
    low, high = np.fmin.reduceat(recent, offsets[:-1]), np.fmax.reduceat(recent, offsets[:-1])
    outside = np.maximum(low - forecasts.min(axis=1), forecasts.max(axis=1) - high)
    with np.errstate(all="ignore"):
        distance = outside / (high - low + 1e-6 * np.abs(high))
    return np.where(distance > FAR, distance, np.nan)


def _listed(candidates: pa.Table, name: str) -> Ints:
    rank = candidates[f"rank_{name}"].to_numpy()
    order = np.lexsort((candidates["rank_sampled"].to_numpy(), rank))[: LISTS[name]]
    return order[~np.isnan(rank[order])]


def _each_list(column: pa.ChunkedArray, convert: Any) -> list[list[Any]]:
    cells = column.chunk(0)
    flat = convert(cells.flatten().to_numpy(zero_copy_only=False))
    offsets = offsets_of(cells.value_lengths().fill_null(0).to_numpy()).tolist()
    return [flat[start:end] for start, end in pairwise(offsets)]


def _rounded(values: Floats) -> list[float | None]:
    with np.errstate(all="ignore"):
        shift = 10.0 ** np.clip(DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, 300)
        rounded = (np.round(values * shift) / shift).astype(object)
    rounded[~np.isfinite(values)] = None
    return rounded.tolist()
