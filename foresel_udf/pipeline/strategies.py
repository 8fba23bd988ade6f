"""The three ways to a calibration and to the evidence that it is applied to. All give the same forecasts.

Evidence is about twice the size of the output, so it is stored only when learning reads much of it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.methods.origins import Origins
from foresel_udf.pipeline.calibrate import as_stored, calibrate
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decide import decide
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.gathering import gather, origins_of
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
from foresel_udf.pipeline.splits import Split, Splits, known_of, unsplit
from foresel_udf.pipeline.surveying import with_surveys
from foresel_udf.series.batch import Batch, Rejected, join, take
from foresel_udf.series.source import Shards, kept

# Up to this share of the table, fitting the sample twice costs less than storing everyone's evidence.
SMALL_SAMPLE = 0.25

Evidenced = Shards[Gathered | Rejected]
Decisions = tuple[Calibration, Shards[Decided | Rejected]]


def decisions_of(splits: Splits, plans: Sequence[Plan], held: ExitStack) -> list[Decisions]:
    """For each plan, by the cheapest strategy. Several share their evidence, and so must share their origins.

    Evidence that is stored is freed when `held` closes.
    """
    plan = plans[0]
    if (saved := plan.calibration) is not None:
        # The table may have a calendar that the calibration lacks, whose series share effects too.
        if plan.options.has_drivers or saved.models:
            plan = informed(known_of(splits), plans)[0][0]
        return [apply_saved(splits, replace(saved, effects=plan.effects, models=plan.models), plan)]
    plans, cohorts = informed(known_of(splits), plans)
    if (
        len(plans) == 1
        and cohorts[0]
        and not plan.selector.reduces
        and sampled_share(cohorts[0]) <= SMALL_SAMPLE
    ):
        return [learn_first(splits, cohorts[0], plans[0])]
    return store_evidence(splits, cohorts, plans, held)


def informed(batches: Batches, plans: Sequence[Plan]) -> tuple[list[Plan], list[CohortPlans]]:
    """The plans with what is learned from the table before any series is fitted, and each one's cohorts.

    A cheap pass counts the series first, so that too many rejections stop the run early.
    """
    plan = plans[0]
    counts = (
        batches.reduce(partial(count_cohorts, plan=plan), CohortCounts.merge, "Counting") or CohortCounts()
    )
    if not plan.is_backtest:
        check_rejected(counts.series, counts.causes, plan.options)
    plans = with_surveys(batches, counts, list(plans))
    plan, cohorts = (
        with_shared_effects(batches, counts, plans[0]),
        [plan_cohorts(counts, one) for one in plans],
    )
    table = batches.map(partial(_at_the_end, plan=plan))
    models = {name: model for name, model in plan.models.items() if model is not None}
    for name in sorted({name for own in cohorts for cohort in own.values() for name in cohort.pool}):
        if name not in models and (learned := plan.candidate(name).learn(table)) is not None:
            models[name] = as_stored(learned)
    plans = [replace(one, effects=plan.effects, models=models) for one in plans]
    return list(map(with_tried_shares, plans, cohorts)), cohorts


def apply_saved(splits: Splits, calibration: Calibration, plan: Plan) -> Decisions:
    """Learn nothing. Evidence is made in the last pass, of only the methods and origins that are needed."""
    evidence = splits.map(partial(_gather, plans=[replace(plan, calibration=calibration)]))
    return _decided(evidence, calibration, plan)


def store_evidence(
    splits: Splits, cohorts: list[CohortPlans], plans: list[Plan], held: ExitStack
) -> list[Decisions]:
    """Fit every series once, and keep the evidence both to learn from and to decide on."""
    sample = cohorts[0] if len(plans) == 1 and not plans[0].selector.reduces else None
    evidence = kept(splits.map(partial(_gather, plans=plans, cohorts=sample)), held)
    return [_decided(evidence, calibrate(evidence, *own), own[1]) for own in zip(cohorts, plans, strict=True)]


def learn_first(splits: Splits, cohorts: CohortPlans, plan: Plan) -> Decisions:
    """Learn from the sample alone, then apply that as if it had been saved. The sample is fitted twice."""
    return apply_saved(splits, learn(known_of(splits), cohorts, plan), plan)


def learn(batches: Batches, cohorts: CohortPlans, plan: Plan) -> Calibration:
    """A calibration, without storing evidence. A selector that learns from a sample has only that fitted."""
    if not plan.selector.reduces:
        batches = batches.map_together(partial(_only_sampled, cohorts=cohorts))
    return calibrate(unsplit(batches).map(partial(_gather, plans=[plan])), cohorts, plan)


def _only_sampled(items: Iterable[Batch | Rejected], cohorts: CohortPlans) -> Iterator[Batch]:
    """The sampled series in a few full batches, since a batch of a large table holds hardly one."""
    by_calendar: dict[object, list[Batch]] = {}
    for item in items:
        if isinstance(item, Batch) and (chosen := sampled(item, cohorts)).any():
            calendar = item.calendar, item.periods, item.seek_season
            by_calendar.setdefault(calendar, []).append(take(item, np.flatnonzero(chosen)))
    return map(join, by_calendar.values())


def _at_the_end(item: Batch | Rejected, plan: Plan) -> list[Origins]:
    return [origins_of(item, np.diff(item.offsets)[:, None], plan)] if isinstance(item, Batch) else []


def _decided(evidence: Evidenced, calibration: Calibration, plan: Plan) -> Decisions:
    return calibration, evidence.map(partial(_decide, calibration=calibration, plan=plan))


def _decide(item: Gathered | Rejected, calibration: Calibration, plan: Plan) -> Iterator[Decided | Rejected]:
    yield item if isinstance(item, Rejected) else decide(item, calibration, plan)


def _gather(
    split: Split, plans: list[Plan], cohorts: CohortPlans | None = None
) -> Iterator[Gathered | Rejected]:
    """With `cohorts`, only their samples get every origin."""
    if isinstance(batch := split.known, Rejected):
        yield batch
        return
    stop = 0
    for item in gather(batch, plans, sampled(batch, cohorts) if cohorts else None):
        start, stop = stop, stop + len(item.hashes)
        yield replace(item, withheld=split.withheld.part(start, stop))
