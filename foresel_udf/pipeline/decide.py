"""Applying a calibration to a batch's evidence: weights, forecasts, intervals and their errors."""

import json
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from foresel_udf import measures
from foresel_udf.arrays import Flags, Floats, Texts
from foresel_udf.histories.movement import naive_error
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.combine import clip, combine
from foresel_udf.pipeline.gathered import FinalFacts, Gathered
from foresel_udf.pipeline.gathering import values_after
from foresel_udf.pipeline.intervals.bands import bounds_of
from foresel_udf.pipeline.plan import BENCHMARK, Plan
from foresel_udf.selectors.evidence import PLAIN_BENCHMARK, RECENT_ORIGINS, Evidence
from foresel_udf.series.batch import Batch

# With fewer values there is nothing to tell the methods apart by.
MIN_OBSERVATIONS = 4
TOO_SHORT = f"too short: fewer than {MIN_OBSERVATIONS} values, so only the simplest methods apply."
NO_METHOD = (
    "no method fits: all refused the series or gave implausible forecasts. Add simpler ones to methods."
)


@dataclass(frozen=True)
class Decision:
    """By series first, in the data's own units. Errors are those at the latest earlier origins."""

    weights: Floats  # method, step
    candidates: Floats  # method, step: each method's forecast, or NaN
    forecasts: Floats  # step
    plain: Floats  # step: the forecast before it is clipped, and before effects are put back
    benchmark: Floats  # step: the seasonal naive forecast, which knows nothing of effects
    benchmark_error: Floats
    bounds: Floats  # level, low or high, step
    reasons: Texts  # why it is a fallback, or None
    borrowed: Flags  # whether its group or calendar had no calibration of its own
    floor: Floats
    error: Floats  # mean absolute
    method_errors: Floats  # method
    coverage: Floats  # level: in percent

    @property
    def fell_back(self) -> Flags:
        return self.reasons.astype(bool)

    @cached_property
    def mean_weights(self) -> Floats:
        return self.weights.mean(axis=2)


@dataclass(frozen=True)
class Decided:
    """A batch with all that the output tables need, and no evidence."""

    batch: Batch
    decision: Decision
    methods: tuple[str, ...]
    facts: FinalFacts
    scale: Floats  # of MASE

    @property
    def keys(self) -> Texts:
        return self.batch.keys


def decide(item: Gathered, calibration: Calibration, plan: Plan) -> Decided:
    return Decided(
        item.batch, _by_cohort(item, calibration, plan), item.methods, item.facts, naive_error(item.batch, 1)
    )


def _by_cohort(item: Gathered, calibration: Calibration, plan: Plan) -> Decision:
    batch = item.batch
    pool = plan.pool(batch.calendar, batch.periods)
    whole = calibration.find(batch.calendar, None)
    groups, group_of = np.unique(batch.groups, return_inverse=True)
    own = [calibration.find(batch.calendar, json.loads(g)) if plan.options.pool_by else whole for g in groups]
    borrowed = np.array([entry is None for entry in own])[group_of]
    entry_of = np.where(borrowed, -1, group_of)
    parts = []
    for number in np.unique(entry_of):
        index = np.flatnonzero(entry_of == number)
        entry = (own[number] if number >= 0 else whole) or {"learned": {}, "intervals": {}}
        # No more origins than a saved calibration would fit, so that it gives the same intervals.
        evidence = item.evidence(index, plan.selector.needs(entry["learned"], pool)[1])
        parts.append(_decide(evidence, pool, entry, borrowed[index], plan))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.argsort(entry_of, kind="stable"))
    return Decision(*(np.concatenate([getattr(p, f.name) for p in parts])[order] for f in fields(Decision)))


def _decide(evidence: Evidence, pool: tuple[str, ...], entry: dict, borrowed: Flags, plan: Plan) -> Decision:
    combined = combine(evidence, pool, entry["learned"], plan)
    recent, unit = slice(0, RECENT_ORIGINS + 1), evidence.unit
    # The evidence's own actuals lack the periods that an origin took to be closed.
    actuals = values_after(
        evidence.values, evidence.offsets, evidence.lengths[:, recent], plan.options.horizon
    )
    forecasts = clip(evidence.restored(combined.forecasts[:, recent]), evidence, plan)
    candidates = evidence.restored(evidence.forecasts[:, recent])
    everywhere = bounds_of(
        evidence.latest(recent.stop), combined.latest(recent.stop), entry["intervals"], plan.options.levels
    )
    bounds = np.empty((len(unit), len(plan.options.levels), 2, plan.options.horizon))
    coverage = np.empty(bounds.shape[:2])
    for position, sides in enumerate(everywhere):
        low, high = (clip(evidence.restored(side), evidence, plan) for side in sides)
        bounds[:, position, 0], bounds[:, position, 1] = low[:, 0], high[:, 0]
        coverage[:, position] = measures.coverage(actuals, low, high, axis=(1, 2))
    reasons = np.where(combined.fell_back, NO_METHOD, np.array(None))
    observed = np.add.reduceat(np.isfinite(evidence.values), evidence.offsets[:-1], dtype=np.int64)
    reasons[observed < MIN_OBSERVATIONS] = TOO_SHORT
    earlier = slice(1, recent.stop)
    method_errors = measures.mae(actuals[:, earlier, None], candidates[:, earlier], axis=(1, 3))
    benchmark = candidates[:, :, evidence.methods.index(BENCHMARK)]
    benchmark = evidence.effects[:, recent, PLAIN_BENCHMARK] if evidence.has_effects else benchmark
    return Decision(
        weights=combined.weights,
        candidates=candidates[:, 0] * unit[:, None, None],
        plain=np.nansum(combined.weights * evidence.forecasts[:, 0], axis=1) * unit[:, None],
        benchmark=benchmark[:, 0] * unit[:, None],
        benchmark_error=measures.mae(actuals[:, earlier], benchmark[:, earlier], axis=(1, 2)) * unit,
        forecasts=forecasts[:, 0] * unit[:, None],
        bounds=bounds * unit[:, None, None, None],
        reasons=reasons,
        borrowed=borrowed,
        floor=evidence.floor[:, 0] * unit,
        error=measures.mae(actuals, forecasts, axis=(1, 2)) * unit,
        method_errors=method_errors * unit[:, None],
        coverage=coverage,
    )
