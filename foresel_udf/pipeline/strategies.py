"""The three ways to a calibration and to the evidence that it is applied to. All give the same forecasts.

Evidence is about twice the size of the output, so it is stored only when learning reads much of it.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.pipeline.calibrate import calibrate
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decide import decide
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intake import Batches, check_rejected
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sampling import (
    CohortCounts,
    CohortPlans,
    count_cohorts,
    plan_cohorts,
    sampled,
    sampled_share,
    with_tried_shares,
)
from foresel_udf.pipeline.sharing import with_shared_effects
from foresel_udf.series.batch import Batch, Rejected, join, take
from foresel_udf.series.source import Shards, kept

# Up to this share of the table, fitting the sample twice costs less than storing everyone's evidence.
SMALL_SAMPLE = 0.25

Prepared = tuple[Calibration, Shards[Gathered | Rejected]]


def calibration_and_decisions(
    batches: Batches, plan: Plan, held: ExitStack
) -> tuple[Calibration, Shards[Decided | Rejected]]:
    calibration, evidence = calibration_and_evidence(batches, plan, held)
    return calibration, evidence.map(partial(_decide, calibration=calibration, plan=plan))


def calibration_and_evidence(batches: Batches, plan: Plan, held: ExitStack) -> Prepared:
    """By the cheapest strategy. Evidence that is stored is freed when `held` closes."""
    if plan.calibration is not None:
        # The table may have a calendar that the calibration lacks, whose series share effects too.
        saved, plan = plan.calibration, cohorts_of(batches, plan)[1] if plan.options.has_drivers else plan
        return apply_saved(batches, replace(saved, effects=plan.effects), plan)
    cohorts, plan = cohorts_of(batches, plan)
    if can_learn_first(cohorts, plan):
        return learn_first(batches, cohorts, plan)
    return store_evidence(batches, cohorts, plan, held)


def can_learn_first(cohorts: CohortPlans, plan: Plan) -> bool:
    return not plan.selector.reduces and sampled_share(cohorts) <= SMALL_SAMPLE


def apply_saved(batches: Batches, calibration: Calibration, plan: Plan) -> Prepared:
    """Learn nothing. Evidence is made in the last pass, of only the methods and origins that are needed."""
    return calibration, batches.map(partial(_gather, plan=replace(plan, calibration=calibration)))


def store_evidence(batches: Batches, cohorts: CohortPlans, plan: Plan, held: ExitStack) -> Prepared:
    """Fit every series once, and keep the evidence both to learn from and to decide on."""
    evidence = kept(batches.map(partial(_gather, plan=plan, cohorts=cohorts)), held)
    return calibrate(evidence, cohorts, plan), evidence


def learn_first(batches: Batches, cohorts: CohortPlans, plan: Plan) -> Prepared:
    """Learn from the sample alone, then apply that as if it had been saved. The sample is fitted twice."""
    return apply_saved(batches, learn(batches, cohorts, plan), plan)


def cohorts_of(batches: Batches, plan: Plan) -> tuple[CohortPlans, Plan]:
    """The cohorts, and the plan with the effects that their series share.

    A cheap pass counts the series first, so that too many rejections stop the run before any fitting.
    """
    count = partial(count_cohorts, plan=plan)
    counts = batches.reduce(count, CohortCounts.merge, "Counting") or CohortCounts()
    check_rejected(counts.series, counts.causes, plan.options)
    cohorts = plan_cohorts(counts, plan)
    return cohorts, with_tried_shares(with_shared_effects(batches, counts, plan), cohorts)


def learn(batches: Batches, cohorts: CohortPlans, plan: Plan) -> Calibration:
    """A calibration, without storing evidence. A selector that learns from a sample has only that fitted."""
    if not plan.selector.reduces:
        batches = batches.map_together(partial(_only_sampled, cohorts=cohorts))
    return calibrate(batches.map(partial(_gather, plan=plan)), cohorts, plan)


def _only_sampled(items: Iterable[Batch | Rejected], cohorts: CohortPlans) -> Iterator[Batch]:
    """The sampled series in a few full batches, since a batch of a large table holds hardly one."""
    by_calendar: dict[object, list[Batch]] = {}
    for item in items:
        if isinstance(item, Batch) and (chosen := sampled(item, cohorts)).any():
            calendar = item.calendar, item.periods, item.seek_season
            by_calendar.setdefault(calendar, []).append(take(item, np.flatnonzero(chosen)))
    return map(join, by_calendar.values())


def _decide(item: Gathered | Rejected, calibration: Calibration, plan: Plan) -> Iterator[Decided | Rejected]:
    yield item if isinstance(item, Rejected) else decide(item, calibration, plan)


def _gather(
    item: Batch | Rejected, plan: Plan, cohorts: CohortPlans | None = None
) -> Iterator[Gathered | Rejected]:
    if isinstance(item, Rejected):
        return iter([item])
    return gather(item, [plan], sampled(item, cohorts) if cohorts and not plan.selector.reduces else None)
