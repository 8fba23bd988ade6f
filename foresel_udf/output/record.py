"""A run's record: all that its summary and report show, in a size that does not grow with the table.

    format_version, version, started_at, finished_at, options
    data_end   the period of the table's last value, as text; absent from older runs
    overrides  with that option, counts: rows; of them applied, unmatched, outside and yielded; series
    orders     with `stock`: series that have an order's row, how many of those are ordered, and the units
    counts     series, ok, fallback, rejected; and new, if there are any
    calendars  {calendar: series}
    causes     [{status, cause, series, example, reason}], the largest first
    repairs    {name in `summary.REPAIR_LINES`, or like_sales: {series, total, example}}
    failures   [{method, final, series, example, message}]: with extra methods. `final` is false for
               series on which one failed only at earlier origins.
    cautions   [line]: what the user should know of the table; absent from older runs
    weights    overall {method: share}, by_step {method: [share]}, by_group [{group, series, weights}]
    backtest   series, mase, seasonal_naive_mase, wape, coverage {level: percent}; None where nothing was
               scored
    learned    [{calendar, group, series, methods, learned}]: the calibration, without its intervals
               or `auto`'s correction, which are large and which the report does not show
    relied_on  {calendar: {topic: share}}: what the global model's inputs were worth; absent without one
    sample     series [sampled series], lists {name in `attention.LISTS`: [position in series]},
               stakes {list: [the volume at stake]}, axes [[time]]
    advice     [line]: options that would plainly help

An example or `id` is the list of an id's texts. A sampled series has `id`, the columns of the series table,
`history_times`, `history`, `times`, `forecast`, the bounds by column name, and the parallel lists
`methods`, `weights` and `method_errors`. With drivers, `effects` lists its clearest effects, each with its
`driver`, `effect` and `unit`.

Older runs lack `advice`, `stakes`, `axes` and these of a sampled series:

    earlier    the values before `history` that its chart shows. Their times end the one of `axes` at `axis`.
    parts      [[kind, driver, [amount by step]]]: its breakdown
    marks      [[kind, name, start, stop]]: drivers and shocks, in periods from the first step
    totals     [position in the hierarchy's `shown`] of those that it is in
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats
from foresel_udf.jit import cache_caution
from foresel_udf.methods.table import global_trees
from foresel_udf.output import last_period, tables
from foresel_udf.output.advice import holiday_advice
from foresel_udf.output.attention import EVENTS
from foresel_udf.output.chart_marks import MAX_STEPS
from foresel_udf.output.report_sample import merge_candidates, sample_of, with_candidates
from foresel_udf.pipeline.calibration import Calibration, CohortEntry
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.selector import Sums, added
from foresel_udf.series import planned
from foresel_udf.series.counts import SeriesCounts
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.time_text import as_text
from foresel_udf.version import FORMAT_VERSION, VERSION

REPAIRS = ("filled", "merged", "set_aside", "behind")
# Whole positive values that never show a 0 but skip this share of their periods look like sales.
SALES_GAPS = 0.1


@dataclass
class PartialRecord:
    candidates: pa.Table
    calendars: SeriesCounts = field(default_factory=SeriesCounts)
    causes: SeriesCounts = field(default_factory=SeriesCounts)  # by status and cause
    repairs: SeriesCounts = field(default_factory=SeriesCounts)
    failures: SeriesCounts = field(default_factory=SeriesCounts)  # see `failures_of`
    by_step: Sums = field(default_factory=dict)  # weights, by method
    by_group: dict[Any, Floats] = field(default_factory=dict)  # weights, by group and method
    scores: Sums = field(default_factory=dict)  # a sum and a count
    last_period: Sums = field(default_factory=dict)
    cautions: frozenset[str] = frozenset()  # about the processes that did the work
    new: int = 0
    data_end: int = NO_TIME  # the time of the table's last value

    def merge(self, other: "PartialRecord") -> "PartialRecord":
        return self._joined(other, merge_candidates(self.candidates, other.candidates))

    def _joined(self, other: "PartialRecord", candidates: pa.Table) -> "PartialRecord":
        return PartialRecord(
            candidates,
            self.calendars.merge(other.calendars),
            self.causes.merge(other.causes),
            self.repairs.merge(other.repairs),
            self.failures.merge(other.failures),
            added(self.by_step, other.by_step),
            added(self.by_group, other.by_group),
            added(self.scores, other.scores),
            added(self.last_period, other.last_period),
            self.cautions | other.cautions,
            self.new + other.new,
            max(self.data_end, other.data_end),
        )

    @property
    def counts(self) -> dict[str, int]:
        causes = self.causes.counts.items()
        fallback, rejected = (
            sum(count.series for name, count in causes if name[0] == status)
            for status in ("fallback", "rejected")
        )
        forecast = sum(count.series for count in self.calendars.counts.values())
        return {
            "series": forecast + rejected,
            "ok": forecast - fallback - self.new,
            "fallback": fallback,
            "rejected": rejected,
        } | ({"new": self.new} if self.new else {})


def partial_record_of(
    item: tables.Item,
    columns: dict[str, Any],
    plan: Plan,
    so_far: PartialRecord | None,
    totals: Sequence[str],
) -> PartialRecord:
    """Of those `so_far`, and of the item with its `columns` of `series`. The report shows `totals`."""
    candidates = with_candidates(so_far and so_far.candidates, item, columns, plan, totals)
    cautions = frozenset(filter(None, [cache_caution()]))
    own = _counted(PartialRecord(candidates, cautions=cautions), item, columns, plan)
    return own if so_far is None else so_far._joined(own, candidates)


def _counted(part: PartialRecord, item: tables.Item, columns: dict[str, Any], plan: Plan) -> PartialRecord:
    keys = item.keys
    for name in REPAIRS:
        part.repairs.add(name, keys, columns[name])
    if not isinstance(item, Decided):
        part.causes.add_reasons("rejected", keys, item.reasons)
        return part
    decision = item.decision
    part.failures = SeriesCounts().merge(item.facts.failures)
    part.calendars.add(item.batch.calendar, keys)
    part.causes.add_reasons("fallback", keys[decision.fell_back], decision.reasons[decision.fell_back])
    last = item.batch.offsets[1:] - 1 - item.batch.counts["behind"] * (plan.options.origin == "common")
    part.data_end = int(item.batch.times[last[~planned.is_new(item.batch)]].max(initial=NO_TIME))
    part.last_period = last_period.sums_of(item.batch)
    part.repairs.add("trimmed", keys, item.facts.trimmed)
    for name, column in EVENTS.items():
        part.repairs.add(name, keys[columns[column].astype(bool)])
    for name, counts in item.facts.effects.counts.items():
        part.repairs.add(name, keys, counts)
    part.repairs.add("borrowed", keys[decision.borrowed])
    part.new, life = int(planned.is_new(item.batch).sum()), item.batch.by_series
    if planned.STOCKOUTS in life:
        part.repairs.add("stockouts", keys, life[planned.STOCKOUTS])
        part.repairs.add("out_of_stock", keys[planned.is_out_of_stock(item.batch)])
    for name in life.keys() & {planned.PEERS, planned.PREDECESSORS, planned.REPLACED_BY}:
        part.repairs.add(name, keys[life[name].astype(bool)])
    part.repairs.add("like_sales", keys[_like_sales(item)])
    part.by_step = dict(zip(item.methods, decision.weights[..., :MAX_STEPS].sum(axis=0), strict=True))
    for group in set(columns["pool"]) - {None}:
        weights = decision.mean_weights[columns["pool"] == group].sum(axis=0)
        part.by_group |= {(group, name): weight for name, weight in zip(item.methods, weights, strict=True)}
    scored = np.isfinite(columns["backtest_mase"] + columns["seasonal_naive_mase"])
    scores = {name: columns[name][scored] for name in ("backtest_mase", "seasonal_naive_mase")}
    is_known = np.isfinite(decision.error + decision.actual_size)
    scores |= {"error": decision.error[is_known], "size": decision.actual_size[is_known]}
    for level, coverage in zip(plan.options.levels, decision.coverage.T, strict=True):
        scores[f"{level:g}"] = coverage[scored]
    part.scores = {name: np.array([values.sum(), len(values)]) for name, values in scores.items()}
    return part


def _like_sales(item: Decided) -> Any:
    values, starts, counts = item.batch.values, item.batch.offsets[:-1], item.batch.counts
    unlike = np.logical_or.reduceat((values <= 0) | (values > np.floor(values)), starts)
    return ~unlike & (counts["filled"] > SALES_GAPS * counts["observations"])


def record_of(
    part: PartialRecord, calibration: Calibration, clock: Clock, plan: Plan, started_at: datetime
) -> dict[str, Any]:
    events, extras = plan.options.event_names, list(plan.options.extra_names)
    named = ({} if events is None else {"events": events}) | ({"extra_methods": extras} if extras else {})
    failures = [
        {"method": name, "final": is_final, "series": c.series, "example": c.example, "message": c.reason}
        for (name, is_final), c in part.failures.largest_first()
    ]
    sample = sample_of(part.candidates, clock, plan)
    forests = calibration.models.get(global_trees.NAME, {})
    relied_on = {calendar: global_trees.reliance_of(own) for calendar, own in forests.items()}
    optional = ({"failures": failures} if extras else {}) | ({"relied_on": relied_on} if relied_on else {})
    return {
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "started_at": started_at.isoformat(),
        "finished_at": datetime.now(UTC).isoformat(),
        "options": plan.options.model_dump(mode="json") | named,
        "data_end": None if part.data_end == NO_TIME else str(as_text(np.array([part.data_end]), clock)[0]),
        "counts": part.counts,
        "calendars": {name: count.series for name, count in part.calendars.largest_first()},
        "causes": [
            {"status": status, "cause": cause, "series": c.series, "example": c.example, "reason": c.reason}
            for (status, cause), c in part.causes.largest_first()
        ],
        "repairs": {
            name: {"series": count.series, "total": count.total, "example": count.example}
            for name, count in part.repairs.largest_first()
        },
        "weights": _weights(part),
        "backtest": _backtest(part.scores),
        "learned": [_shown(entry) for entry in calibration.ensembles],
        "sample": sample,
        "advice": [] if plan.options.has_holidays else holiday_advice(sample),
    } | optional


def _shown(entry: CohortEntry) -> dict[str, Any]:
    learned = {name: value for name, value in entry["learned"].items() if name != "correction"}
    return {name: value for name, value in entry.items() if name != "intervals"} | {"learned": learned}


def _shares(weights: dict[str, Any]) -> dict[str, float]:
    total = sum(weights.values())
    heaviest = sorted(weights, key=lambda name: (-round(weights[name], 6), name))
    return {name: round(float(weights[name] / total), 6) for name in heaviest if weights[name] > 0}


def _weights(part: PartialRecord) -> dict[str, Any]:
    overall = _shares({name: steps.sum() for name, steps in part.by_step.items()})
    total = sum(part.by_step.values())
    groups: dict[str, dict[str, Any]] = {}
    for (group, name), weight in sorted(part.by_group.items()):
        groups.setdefault(group, {})[name] = weight
    return {
        "overall": overall,
        "by_step": {name: (part.by_step[name] / total).round(6).tolist() for name in overall},
        "by_group": [
            {"group": json.loads(group), "series": round(sum(weights.values())), "weights": _shares(weights)}
            for group, weights in groups.items()
        ],
    }


def _backtest(scores: Sums) -> dict[str, Any] | None:
    series = int(scores["backtest_mase"][1]) if scores else 0
    if not series:
        return None
    means = {name: float(total / series) for name, (total, _) in scores.items()}
    error, size = means.pop("error"), means.pop("size")
    errors = {"mase": means.pop("backtest_mase"), "seasonal_naive_mase": means.pop("seasonal_naive_mase")}
    wape = 100 * (error / size) if 0 < size < np.inf and error < np.inf else None
    return {"series": series, **errors, "wape": wape, "coverage": means}
