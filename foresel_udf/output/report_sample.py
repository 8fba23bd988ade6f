"""The bounded sample of series that a run keeps for its report."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.adjustments.reconciling import TOTAL_HASHES
from foresel_udf.arrays import Ints, offsets_of, spans
from foresel_udf.hierarchy.structure import key_hashes
from foresel_udf.output import drivers, part_rows, tables
from foresel_udf.output.attention import BY_STAKE, LISTS, ranks_of
from foresel_udf.output.chart_marks import MAX_STEPS, chart_length, history_length, mark_rows
from foresel_udf.output.packed_charts import plain_numbers
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.arrow_columns import lists, with_nulls
from foresel_udf.series.free_names import bound_names
from foresel_udf.series.source import KEY
from foresel_udf.times.clock import Clock
from foresel_udf.times.time_text import as_text

# Series that are drawn by chance are kept only while their charts have this many values together.
SAMPLED_VALUES = 40_000
# The largest series of each total that the report shows.
PER_TOTAL = 3
MARK = pa.struct([("kind", pa.string()), ("name", pa.string()), ("start", pa.int64()), ("stop", pa.int64())])
_TIMES = ("earlier_times", "history_times", "times")
_RANKS = [f"rank_{name}" for name in LISTS]


def with_candidates(
    so_far: pa.Table | None, item: tables.Item, columns: dict[str, Any], plan: Plan, totals: Sequence[str]
) -> pa.Table:
    """Those `so_far`, and the item's series that beat any. `totals` are the keys of those that are shown."""
    ranks = {f"rank_{name}": rank for name, rank in ranks_of(item, columns, plan).items()}
    columns = columns | ranks | {KEY: item.keys, "totals": _among(item, totals)}
    schema = _schema(plan)
    so_far = schema.empty_table() if so_far is None else so_far
    ranked = with_nulls(columns, pa.schema([schema.field(name) for name in (*_RANKS, "totals")]))
    kept = _kept(pa.concat_tables([so_far.select(ranked.column_names), ranked]))
    chosen = kept[kept >= len(so_far)] - len(so_far)
    if not len(chosen):
        return so_far
    columns = {name: column.take(chosen) for name, column in columns.items()}
    own = with_nulls(columns | (_curves(item, chosen, plan) if isinstance(item, Decided) else {}), schema)
    kept = np.append(kept[kept < len(so_far)], len(so_far) + np.arange(len(own)))
    return _thinned(pa.concat_tables([so_far, own]), kept)


def merge_candidates(left: pa.Table, right: pa.Table) -> pa.Table:
    both = pa.concat_tables([left, right])
    return _thinned(both, _kept(both))


def _thinned(candidates: pa.Table, kept: Ints) -> pa.Table:
    """Dropping the beaten ones copies all the others, so it waits until they are as many."""
    return candidates.take(kept) if len(candidates) >= 2 * len(kept) else candidates


def sample_of(candidates: pa.Table, clock: Clock, plan: Plan) -> dict[str, Any]:
    """The record's `sample`, as plain JSON values."""
    drawn = _listed(candidates, "sampled")
    sizes = np.add(
        *(pc.list_value_length(candidates[n]).fill_null(0).to_numpy() for n in ("earlier", "history"))
    )
    count = max(1, int((np.cumsum(sizes[drawn]) <= SAMPLED_VALUES).sum()))
    candidates = candidates.take(_kept(candidates, count)).sort_by(KEY).combine_chunks()
    columns: dict[str, list[Any]] = {"id": [json.loads(key) for key in candidates[KEY].to_pylist()]}
    for name in candidates.column_names:
        if name in _TIMES:
            columns[name] = _each_list(candidates[name], lambda times: as_text(times.to_numpy(), clock))
        elif name in _numbers(plan):
            columns[name] = _each_list(candidates[name], _rounded)
        elif name == "parts":
            columns[name] = _each_list(candidates[name], _plain_parts)
        elif name == "marks":
            columns[name] = _each_list(candidates[name], _plain_marks)
        elif name != KEY and name not in _RANKS:
            columns[name] = candidates[name].to_pylist()
    axes, columns["axis"] = _shared_axes(columns.pop("earlier_times"))
    members = {name: _listed(candidates, name, count) for name in LISTS}
    return {
        "series": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "axes": axes,
        "lists": {name: positions.tolist() for name, positions in members.items()},
        "stakes": {
            name: _rounded(pc.negate(candidates[f"rank_{name}"].take(members[name]))) for name in BY_STAKE
        },
    }


def _numbers(plan: Plan) -> tuple[str, ...]:
    return ("earlier", "history", "forecast", *bound_names(plan.options), "weights", "method_errors")


def _schema(plan: Plan) -> pa.Schema:
    return pa.schema(
        [
            (KEY, pa.string()),
            *tables.series_fields(plan),
            *((name, pa.list_(pa.int64())) for name in (*_TIMES, "totals")),
            *((name, pa.list_(pa.float64())) for name in _numbers(plan)),
            ("methods", pa.list_(pa.string())),
            ("parts", pa.list_(part_rows.SAMPLED_PART)),
            ("marks", pa.list_(MARK)),
            *([("effects", pa.list_(drivers.NAMED_EFFECT))] if plan.options.has_drivers else []),
            *((name, pa.float64()) for name in _RANKS),
        ]
    )


def _among(item: tables.Item, totals: Sequence[str]) -> pa.Array:
    """For each series, the positions of those of the `totals` that it is in."""
    found = np.empty((len(item.keys), 0), np.int64)
    if totals and isinstance(item, Decided):
        hashes, shown = item.batch.by_series[TOTAL_HASHES], pa.array(key_hashes(np.array(totals, object)))
        found = pc.index_in(pa.array(hashes.ravel()), shown).fill_null(-1).to_numpy().reshape(hashes.shape)
    return lists(found[found >= 0].astype(np.int64), offsets_of((found >= 0).sum(axis=1)))


def _curves(item: Decided, chosen: Ints, plan: Plan) -> dict[str, pa.Array]:
    batch, decision, curves = item.batch, item.decision, {}
    lengths, ends = np.diff(batch.offsets)[chosen], batch.offsets[1:][chosen]
    recent = np.minimum(lengths, history_length(plan.options, batch.periods))
    charted = np.minimum(lengths, chart_length(plan, batch.periods))
    for name, starts, counts in (
        ("earlier", ends - charted, charted - recent),
        ("history", ends - recent, recent),
    ):
        positions, offsets = spans(starts, counts)
        curves[name] = lists(batch.values[positions], offsets)
        curves[f"{name}_times"] = lists(batch.times[positions], offsets)
    bounds = decision.bounds[chosen].reshape(len(chosen), -1, plan.options.horizon)[..., :MAX_STEPS]
    used = decision.mean_weights[chosen] > 0
    by_series = offsets_of(used.sum(axis=1))
    return curves | {
        "times": lists(batch.future[chosen, :MAX_STEPS]),
        "forecast": lists(decision.forecasts[chosen, :MAX_STEPS]),
        **{name: lists(bounds[:, k]) for k, name in enumerate(bound_names(plan.options))},
        "methods": lists(pa.array(item.methods).take(np.nonzero(used)[1]), by_series),
        "weights": lists(decision.mean_weights[chosen][used], by_series),
        "method_errors": lists(decision.method_errors[chosen][used], by_series),
        "parts": part_rows.part_lists(item, chosen, MAX_STEPS),
        "marks": _marks(item, chosen, charted),
        "effects": drivers.clearest_lists(item.facts.effects.rows, len(item.keys)).take(chosen),
    }


def _marks(item: Decided, chosen: Ints, charted: Ints) -> pa.Array:
    """A list of MARK for each of the `chosen` series: those that its chart shows."""
    series, names, marks = mark_rows(item, chosen, charted)
    columns = (*np.array(names, object).reshape(-1, 2)[marks[:, 0]].T, marks[:, 1], marks[:, 2])
    arrays = [pa.array(column, field.type) for column, field in zip(columns, MARK, strict=True)]
    offsets = offsets_of(np.bincount(series, minlength=len(item.keys))[chosen]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(arrays, fields=list(MARK)))


def _kept(candidates: pa.Table, drawn: int | None = None) -> Ints:
    """The positions of those that are on any list, or among the largest of a total."""
    cells = candidates["totals"].combine_chunks()
    series, totals = cells.value_parent_indices().to_numpy(), cells.flatten().to_numpy()
    sizes, chance = (candidates[name].to_numpy()[series] for name in ("rank_largest", "rank_sampled"))
    order = np.lexsort((chance, sizes, totals))
    largest = series[order][np.arange(len(order)) - np.searchsorted(totals[order], totals[order]) < PER_TOTAL]
    return np.unique(np.concatenate([largest, *(_listed(candidates, name, drawn) for name in LISTS)]))


def _listed(candidates: pa.Table, name: str, drawn: int | None = None) -> Ints:
    rank = candidates[f"rank_{name}"].to_numpy()
    eligible = np.flatnonzero(~np.isnan(rank))
    order = np.lexsort((candidates["rank_sampled"].to_numpy()[eligible], rank[eligible]))
    return eligible[order[: LISTS[name] if drawn is None or name != "sampled" else drawn]]


def _shared_axes(times: list[list[Any]]) -> tuple[list[list[Any]], list[int]]:
    """Series have few distinct times, so each gets the position of an axis that ends with its own."""
    axes: list[list[Any]] = []
    places = [0] * len(times)
    for series in sorted(range(len(times)), key=lambda series: -len(times[series])):
        own = times[series]
        fitting = (at for at, axis in enumerate(axes) if axis[len(axis) - len(own) :] == own)
        places[series] = next(fitting, len(axes))
        axes += [own] * (places[series] == len(axes))
    return axes, places


def _each_list(column: Any, convert: Any) -> list[list[Any]]:
    cells = column.chunk(0) if isinstance(column, pa.ChunkedArray) else column
    flat = convert(cells.flatten())
    offsets = offsets_of(cells.value_lengths().fill_null(0).to_numpy()).tolist()
    return [flat[start:end] for start, end in pairwise(offsets)]


def _plain_parts(parts: pa.StructArray) -> list[list[Any]]:
    kinds, names, amounts = parts.flatten()
    return list(
        map(list, zip(kinds.to_pylist(), names.to_pylist(), _each_list(amounts, _rounded), strict=True))
    )


def _plain_marks(marks: pa.StructArray) -> list[list[Any]]:
    return list(map(list, zip(*(column.to_pylist() for column in marks.flatten()), strict=True)))


def _rounded(cells: pa.Array) -> list[float | None]:
    return plain_numbers(cells.to_numpy(zero_copy_only=False))
