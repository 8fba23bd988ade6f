"""Applying a calibration to a batch's evidence: weights, forecasts, intervals and their errors."""

import json
from dataclasses import fields

import numpy as np

from foresel_udf import measures
from foresel_udf.arrays import Flags, Floats
from foresel_udf.histories.movement import naive_error
from foresel_udf.methods.method import FALLBACK
from foresel_udf.pipeline.calibration import Calibration, CohortEntry
from foresel_udf.pipeline.combine import clip, combine
from foresel_udf.pipeline.decision import Decided, Decision
from foresel_udf.pipeline.expected import means_of
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.intervals import cumulative
from foresel_udf.pipeline.intervals.bands import around, open_outcomes, stretched
from foresel_udf.pipeline.intervals.correction_model import ErrorModel
from foresel_udf.pipeline.intervals.distribution import Layout, learned_bounds
from foresel_udf.pipeline.intervals.factors import corrected, spread_of
from foresel_udf.pipeline.intervals.own_errors import own_bounds
from foresel_udf.pipeline.intervals.rounding import rounded, whole_numbers
from foresel_udf.pipeline.intervals.slow_demand import SlowDemand, slow_demand
from foresel_udf.pipeline.intervals.widths import WidthInputs, width_inputs
from foresel_udf.pipeline.last_check import checked
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence

# With fewer values there is nothing to tell the methods apart by.
MIN_OBSERVATIONS = 4
TOO_SHORT = f"too short: fewer than {MIN_OBSERVATIONS} values, so only the simplest methods apply."
NO_METHOD = (
    "no method fits: all refused the series or gave implausible forecasts. Add simpler ones to methods."
)
# For a calendar that a saved calibration never saw.
_UNLEARNED = CohortEntry(calendar="", group=None, series=0, methods=[], learned={}, intervals={})


def decide(item: Gathered, calibration: Calibration, plan: Plan) -> Decided:
    decision, scale = _by_cohort(item, calibration, plan), naive_error(item.batch, 1)
    layout = Layout.of(plan.options)
    return checked(
        Decided(item.batch, decision, item.methods, item.facts, scale, item.withheld, layout), plan.options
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
        entry = (own[number] if number >= 0 else whole) or _UNLEARNED
        # No more origins than a saved calibration would fit, so that it gives the same intervals.
        evidence = item.evidence(index, plan.selector.needs(entry["learned"], pool)[1])
        if entry.get("extras_on_sample"):
            evidence = evidence.without_earlier(plan.options.extra_names)
        parts.append(_decide(evidence, pool, entry, borrowed[index], plan))
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.argsort(entry_of, kind="stable"))
    return Decision(*(np.concatenate([getattr(p, f.name) for p in parts])[order] for f in fields(Decision)))


def _decide(
    evidence: Evidence, pool: tuple[str, ...], entry: CohortEntry, borrowed: Flags, plan: Plan
) -> Decision:
    options, model, recent = plan.options, entry["intervals"], slice(0, RECENT_ORIGINS + 1)
    whole, at_every_origin = evidence, combine(evidence, pool, entry["learned"], plan)
    evidence, combined, unit = whole.latest(recent.stop), at_every_origin.latest(recent.stop), whole.unit
    actuals, widths = evidence.followed(), width_inputs(evidence, combined)
    reach, transform = corrected(evidence, widths, model), evidence.transform
    layout, is_whole = Layout.of(options), whole_numbers(evidence)
    outcomes = open_outcomes(evidence, combined.forecasts)
    demand = slow_demand(evidence, combined.forecasts, reach, model.get("slow", {}))
    if options.intervals == "own":
        bands = stretched(around(combined.forecasts, reach, layout.levels), outcomes, layout.levels)
        bands = transform.invert(own_bounds(whole, at_every_origin.forecasts, bands, layout.levels))
        distribution, bands = bands, bands[layout.bands]
    else:
        distribution = bands = learned_bounds(
            combined.forecasts, reach, outcomes, demand, transform, options.levels
        )
        if layout.levels != options.levels:  # only the final origin needs the other levels
            last, own = evidence.latest(1), combined.forecasts[:, :1]
            of_last = reach[:, :1], open_outcomes(last, own), demand.among(np.s_[:, :1]), last.transform
            distribution = learned_bounds(own, *of_last, layout.levels)
    # The errors at earlier origins are those of forecasts as they would have been delivered: within bounds.
    clipped = clip(transform.invert(combined.forecasts), evidence, plan)
    means = means_of(evidence, combined, widths, model, plan) if options.needs_mean else clipped
    forecasts = means if options.point == "mean" else clipped
    final, to_mean = evidence.latest(1).transform, (forecasts - clipped)[:, :1]
    typical = final.invert(combined.unbounded[:, None])
    unadjusted = np.where(typical == clipped[:, :1], forecasts[:, :1], typical + to_mean)
    # Only the weights table has the methods' errors, which take the earlier origins.
    shown = evidence.latest(1 if options.weights == "none" else recent.stop)
    candidates = shown.transform.invert(np.moveaxis(shown.forecasts, 2, 0))
    in_units = unit[:, None, None, None]
    read = layout.read(
        distribution[:, :, :, 0].transpose(2, 0, 1, 3) * in_units,
        is_whole,
        forecasts[:, 0] * unit[:, None],
        evidence.floor[:, 0] * unit,
        np.full(len(unit), options.ceiling),
    )
    coverage = _coverage(evidence, forecasts, bands, is_whole, plan)
    totals, total_bounds = _through_each_step(evidence, means, read, widths, reach, demand, model, plan)
    by_origin = spreads = forecasts[:, :0]
    if options.hierarchy:
        by_origin, spreads = (_padded(one) for one in (forecasts, spread_of(evidence, reach)))
    reasons = np.where(combined.fell_back, NO_METHOD, np.array(None))
    observed = np.add.reduceat(np.isfinite(evidence.values), evidence.offsets[:-1], dtype=np.int64)
    reasons[observed < MIN_OBSERVATIONS] = TOO_SHORT
    earlier = slice(1, recent.stop)
    method_errors = measures.mae(actuals[:, 1 : candidates.shape[2]], candidates[:, :, 1:], axis=(2, 3)).T
    benchmark, naive = evidence.benchmark(), evidence.forecasts[:, :, evidence.methods.index(FALLBACK)]
    # With under a cycle of history, the last value is the yardstick, as in a backtest.
    yardstick = np.where(np.isnan(benchmark), transform.invert(naive), benchmark)
    return Decision(
        weights=combined.weights,
        # Every method moves to the mean by as much, so that the weights still account for the forecast.
        candidates=(candidates[:, :, 0].swapaxes(0, 1) + to_mean) * unit[:, None, None],
        plain=final.moved(combined.unbounded[:, None], to_mean)[:, 0] * unit[:, None],
        typical=typical[:, 0] * unit[:, None],
        benchmark=benchmark[:, 0] * unit[:, None],
        benchmark_error=measures.mae(actuals[:, earlier], yardstick[:, earlier], axis=(1, 2)) * unit,
        forecasts=unadjusted[:, 0] * unit[:, None],
        **read,
        is_whole=is_whole,
        reasons=reasons,
        borrowed=borrowed,
        floor=evidence.floor[:, 0] * unit,
        error=measures.mae(actuals, forecasts, axis=(1, 2)) * unit,
        actual_size=measures.mae(actuals, 0 * forecasts, axis=(1, 2)) * unit,
        method_errors=method_errors * unit[:, None],
        coverage=coverage,
        cumulative=totals,
        cumulative_bounds=total_bounds,
        by_origin=by_origin * unit[:, None, None],
        spreads=spreads * unit[:, None, None],
    )


def _coverage(evidence: Evidence, forecasts: Floats, bands: Floats, is_whole: Flags, plan: Plan) -> Floats:
    """Series by level: at the earlier origins, of the bands as they would have been delivered."""
    unit, actuals, found = evidence.unit[:, None, None], evidence.followed(), []
    for sides in bands:
        low, high = (clip(rounded(side * unit, is_whole) / unit, evidence, plan) for side in sides)
        low, high = np.minimum(low, forecasts), np.maximum(high, forecasts)
        found.append(measures.coverage(actuals, low, high, axis=(1, 2)))
    return np.reshape(found, (len(bands), len(unit))).T


def _through_each_step(
    evidence: Evidence,
    means: Floats,
    read: dict[str, Floats],
    widths: WidthInputs,
    reach: Floats,
    demand: SlowDemand,
    model: ErrorModel,
    plan: Plan,
) -> tuple[Floats, Floats]:
    """At the final origin and in the data's units: the cumulative forecasts and their bounds."""
    options, layout = plan.options, Layout.of(plan.options)
    if not options.needs_cumulative:
        return means[:, 0, :0], read["bounds"][..., :0]
    evidence = evidence.latest(1)
    inputs = cumulative.path_inputs(evidence, means[:, :1], widths.final(), reach[:, :1])
    distinct, places = np.unique([layout.levels[at] for at in layout.summed], return_inverse=True)
    levels, final = tuple(distinct.tolist()), demand.among(np.s_[:, :1])
    found = cumulative.bounds_of(evidence, inputs, final, model.get("cumulative", {}), levels)[places]
    unit, is_whole = evidence.unit, whole_numbers(evidence)
    found = rounded(found[:, :, :, 0].transpose(2, 0, 1, 3) * unit[:, None, None, None], is_whole)
    totals, ceiling = inputs.totals[:, 0] * unit[:, None], np.full(len(unit), options.ceiling)
    return totals, cumulative.in_order(
        found, totals, layout, read, is_whole, (evidence.floor[:, 0] * unit, ceiling)
    )


def _padded(by_origin: Floats) -> Floats:
    """Batches differ in how many origins they have."""
    lacking = RECENT_ORIGINS + 1 - by_origin.shape[1]
    return np.pad(by_origin, [(0, 0), (0, lacking), (0, 0)], constant_values=np.nan)
