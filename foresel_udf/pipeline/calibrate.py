"""Learning across series: workers reduce the evidence, and the driver fits on what is left."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from foresel_udf.arrays import Ints, concatenated
from foresel_udf.pipeline import expected
from foresel_udf.pipeline.calibration import Calibration, CohortEntry, learned_under
from foresel_udf.pipeline.combine import Combined, combine
from foresel_udf.pipeline.expected import means_of
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intervals import cumulative, factors, slow_demand
from foresel_udf.pipeline.intervals.correction_model import ErrorModel
from foresel_udf.pipeline.intervals.widths import width_inputs
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sampling import CohortName, CohortPlan, CohortPlans
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.selector import Cohort, Learned, Sums, added
from foresel_udf.series.batch import COUNTS, Batch, Rejected
from foresel_udf.series.source import Shards

Reduced = dict[CohortName, tuple[Sums, list[Evidence]]]


def calibrate(evidence: Shards[Gathered | Rejected], cohorts: CohortPlans, plan: Plan) -> Calibration:
    """For each cohort, what the selector learns and a model of its errors for the intervals."""
    reduced = evidence.reduce(partial(_reduce, cohorts=cohorts, plan=plan), _merge, "Fitting") or {}
    entries, simulated = [], {}
    for name, cohort_plan in cohorts.items():
        sums, parts = reduced.pop(name)
        sample = _in_order(parts)
        if cohort_plan.pool not in simulated:
            simulated[cohort_plan.pool] = _learn_from_simulation(cohort_plan.pool, plan)
        on_sample = plan.tried_share(name[0]) < 1
        cohort = replace(cohort_plan.cohort, extras_on_sample=on_sample)
        learned = simulated[cohort_plan.pool] or _learn(
            sums, sample, replace(cohort_plan, cohort=cohort), plan
        )
        if on_sample:
            sample = sample.without_earlier(plan.options.extra_names)
        entry = CohortEntry(
            calendar=name[0],
            group=None if name[1] is None else json.loads(name[1]),
            series=cohort_plan.cohort.size,
            methods=list(cohort_plan.pool),
            learned=learned,
            intervals=_error_model(sample, cohort_plan.pool, learned, plan),
        )
        entries.append(entry | {"extras_on_sample": True} if on_sample else entry)
    options = learned_under(plan.options)
    return Calibration(options, entries, datetime.now(UTC), effects=plan.effects, models=plan.models)


def _reduce(item: Gathered | Rejected, cohorts: CohortPlans, plan: Plan) -> Reduced:
    if isinstance(item, Rejected):
        return {}
    batch, reduced = item.batch, {}
    for group in (None, *np.unique(batch.groups)):
        if cohort_plan := cohorts.get((batch.calendar, group)):
            members: Ints = np.flatnonzero(batch.groups == group) if group else np.arange(len(batch.keys))
            sums = {}
            if plan.selector.reduces:
                shown = item.evidence(members).only(cohort_plan.pool, plan.selector.features())
                sums = plan.selector.reduce(shown, cohort_plan.cohort, plan.options)
            sampled = members[cohort_plan.samples(item.hashes[members])]
            reduced[batch.calendar, group] = sums, [item.evidence(sampled)] if len(sampled) else []
    return reduced


def _merge(total: Reduced, more: Reduced) -> Reduced:
    for name, (sums, parts) in more.items():
        if name in total:
            sums, parts = added(total[name][0], sums), total[name][1] + parts
        total[name] = sums, parts
    return total


def _in_order(parts: list[Evidence]) -> Evidence:
    """One sample that does not depend on how the table was partitioned."""
    sample = Evidence.join(parts)
    parts.clear()
    return sample.take(np.argsort(sample.hashes))


def _learn(sums: Sums, sample: Evidence, cohort_plan: CohortPlan, plan: Plan) -> Learned:
    shown = sample.only(cohort_plan.pool, plan.selector.features())
    return as_stored(plan.selector.fit(sums, shown, cohort_plan.cohort, plan.options))


def as_stored(learned: Any) -> Any:
    """Through JSON, so that this run applies exactly what a later one will read."""
    return json.loads(json.dumps(learned, allow_nan=False))


def _error_model(sample: Evidence, pool: tuple[str, ...], learned: Learned, plan: Plan) -> ErrorModel:
    """The correction of the bands; if the run needs them, also of the `mean` and of `cumulative` bands."""
    first = factors.sample_for(sample)
    combined = _combined(first, pool, learned, plan)
    widths = width_inputs(first, combined)
    model = factors.fit(first, combined, widths)
    reach = factors.corrected(first, widths, model)
    if slow := slow_demand.fit(first, combined.forecasts, reach):
        model["slow"] = slow
    if plan.options.needs_mean:
        # A mean is less certain than a quantile, so it takes every origin and series of the sample.
        model["mean"] = expected.fit(sample, _combined(sample, pool, learned, plan))
    if plan.options.needs_cumulative:
        means = means_of(first, combined, widths, model, plan)
        paths = cumulative.path_inputs(first, means, widths, reach)
        model["cumulative"] = cumulative.fit(first, paths)
    return model


def _combined(sample: Evidence, pool: tuple[str, ...], learned: Learned, plan: Plan) -> Combined:
    return concatenated(sample.in_blocks(lambda block: combine(block, pool, learned, plan)))


def _learn_from_simulation(pool: tuple[str, ...], plan: Plan) -> Learned | None:
    """What the selector learns from training series of its own, if it has any."""
    series = plan.selector.training_series(plan.options)
    if series is None:
        return None
    values, offsets = series
    count = len(offsets) - 1
    batch = Batch(
        calendar="simulated",
        periods=(),
        seek_season=False,
        keys=np.arange(count).astype(str).astype(object),
        offsets=offsets,
        values=values,
        times=np.zeros(len(values), np.int64),
        future=np.zeros((count, plan.options.horizon), np.int64),
        counts=dict.fromkeys(COUNTS, np.zeros(count, np.int64)),
        dating=None,
        in_zone=np.zeros(count, bool),
    )
    plain: dict[str, Any] = {"regressors": (), "holidays": None, "holidays_col": None, "events": None}
    own = Plan.of(
        plan.options.model_copy(update={"methods": pool, "lower_bound": -np.inf, "origins": 1} | plain)
    )
    cohort_plan = CohortPlan(Cohort(count, int(np.median(np.diff(offsets)))), pool, 1.0)
    reduced: Reduced = {}
    for item in gather(batch, [own]):
        reduced = _merge(reduced, _reduce(item, {(batch.calendar, None): cohort_plan}, own))
    sums, parts = reduced[batch.calendar, None]
    return _learn(sums, _in_order(parts), cohort_plan, own)
