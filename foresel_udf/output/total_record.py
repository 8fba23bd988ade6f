"""What a hierarchy adds to a run's record, under `hierarchy`.

totals   how many there are
levels   [{level, totals}], coarsest first
shares   {reconciler: its share in the result}, the largest first
errors   {reconciler: [its WAPE at earlier origins, by level and then for the series]}
shown    the largest totals of the coarsest levels: [{level, labels, earlier, history_times, history,
         times, forecast, unreconciled, and the bounds by column name}]
axis     times that end with those of each total's `earlier` and `history`. Older runs lack it, and `earlier`.
"""

import json
from typing import Any

import numpy as np

from foresel_udf.adjustments.adjustment import Totals
from foresel_udf.adjustments.reconciling import Reconciling
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.output.chart_marks import MAX_STEPS, chart_length, history_length
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.free_names import bound_names
from foresel_udf.times.time_text import as_text

# The record keeps this many totals of each level, and this many in all.
SHOWN_BY_LEVEL = 10
SHOWN = 100

# A total's level, its negated size and its key, by which it is ranked; and its entry in `shown`, in arrays.
Shown = tuple[int, float, str, dict[str, Any]]


def shown_of(item: Decided, plan: Plan) -> list[Shown]:
    """The largest totals of each level in this batch."""
    structure, decision = Structure.of(plan.options), item.decision
    levels, sizes = structure.levels_in(item.keys), np.abs(decision.forecasts).mean(axis=1)
    order = np.lexsort((item.keys, -sizes, levels))
    rank = np.arange(len(order)) - np.searchsorted(levels[order], levels[order])
    return [
        (int(levels[at]), -float(sizes[at]), item.keys[at], _entry(item, at, structure, plan))
        for at in order[rank < SHOWN_BY_LEVEL][:SHOWN]
    ]


def largest(one: list[Shown], other: list[Shown]) -> list[Shown]:
    both = sorted(one + other, key=lambda shown: shown[:3])
    levels = [shown[0] for shown in both]
    return [shown for at, shown in enumerate(both) if at - levels.index(shown[0]) < SHOWN_BY_LEVEL][:SHOWN]


def record_of(found: Totals, shown: list[Shown], plan: Plan) -> dict[str, Any]:
    names, chosen = Structure.of(plan.options).names, found.reconciliation
    entries = [{name: _plain(value, plan) for name, value in entry.items()} for *_, entry in shown]
    return {
        "totals": int(found.counts.sum()),
        "levels": [
            {"level": name, "totals": int(count)} for name, count in zip(names, found.counts, strict=True)
        ],
        "shares": {
            name: round(chosen.shares[name], 6)
            for name in sorted(chosen.shares, key=lambda n: -chosen.shares[n])
        },
        "errors": {name: np.round(errors, 6).tolist() for name, errors in chosen.errors.items()},
        "axis": max((entry["history_times"] for entry in entries), key=len, default=[]),
        "shown": [_with_recent_times(entry, plan) for entry in entries],
    }


def _with_recent_times(entry: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """All totals end together, so one axis has the times of their earlier values."""
    recent, values = -history_length(plan.options), entry["history"]
    return entry | {
        "earlier": values[:recent],
        "history": values[recent:],
        "history_times": entry["history_times"][recent:],
    }


def _entry(item: Decided, at: int, structure: Structure, plan: Plan) -> dict[str, Any]:
    batch, decision, (level, *cells) = item.batch, item.decision, json.loads(item.keys[at])
    kept = structure.levels[structure.names.index(level)]
    recent = slice(
        max(batch.offsets[at], batch.offsets[at + 1] - chart_length(plan, batch.periods)),
        batch.offsets[at + 1],
    )
    names = ["forecast", "unreconciled", *bound_names(plan.options)]
    by_step = [
        decision.forecasts[at],
        item.before[Reconciling.part][at],
        *decision.bounds[at].reshape(-1, plan.options.horizon),
    ]
    return {
        "level": level,
        "labels": [cell for name, cell in zip(structure.columns, cells, strict=True) if name in kept],
        "history_times": batch.times[recent].copy(),
        "history": batch.values[recent].copy(),
        "times": batch.future[at, :MAX_STEPS].copy(),
        **{name: values[:MAX_STEPS].copy() for name, values in zip(names, by_step, strict=True)},
    }


def _plain(values: Any, plan: Plan) -> Any:
    """An array of times or numbers as JSON holds it. It is slow, so only the chosen totals get it."""
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind == "i":
        return as_text(values, plan.clock)
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
