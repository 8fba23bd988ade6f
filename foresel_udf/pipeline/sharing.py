"""Learning the effects that series share: workers reduce the table to a bounded sample for the driver."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.arrays import Flags
from foresel_udf.effects import drift
from foresel_udf.effects.calibrated import CalendarEffects
from foresel_udf.effects.design.regressor_kinds import describe
from foresel_udf.effects.pooling import vintages
from foresel_udf.effects.seasons import yearly
from foresel_udf.effects.setting import has_date_indicators
from foresel_udf.pipeline.driver_checks import regressor_cautions
from foresel_udf.pipeline.intake import Batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sampling import (
    MAX_GROUPS,
    MIN_SAMPLE,
    CohortCounts,
    CohortName,
    count_cohorts,
)
from foresel_udf.series.batch import Batch, Rejected, join, take
from foresel_udf.series.inputs.regressors import REGRESSORS
from foresel_udf.series.keys import HASH_RANGE, hashes_of

# A calendar's sample has at most about this many series, and this many values.
SAMPLE_SERIES = 1000
SAMPLE_VALUES = 400_000
# A group needs two series to share anything, and is sampled for about this many.
MIN_GROUP_SIZE = 2
GROUP_SERIES = 20

_Shares = dict[CohortName, float]


def with_shared_effects(batches: Batches, counts: CohortCounts, plan: Plan) -> Plan:
    """The plan with what each calendar's series share. A calendar that it has already is kept."""
    shares = {name: share for name, share in _shares(counts).items() if name[0] not in plan.effects}
    if not shares or not (plan.options.has_drivers or plan.follows_dates):
        return plan
    learned = {name: _learn(sample, shares, plan) for name, sample in _samples(batches, shares, plan)}
    return replace(plan, effects=plan.effects | learned)


def why_outdated(batches: Batches, plan: Plan) -> str | None:
    """How the drivers have changed since the plan's saved effects were learned, or None if they have not."""
    if not (plan.options.regressors or plan.options.events or plan.options.holidays_col):
        return None
    counts = batches.reduce(partial(count_cohorts, plan=plan), CohortCounts.merge, "Counting")
    shares = {
        name: share for name, share in _shares(counts or CohortCounts()).items() if name[0] in plan.effects
    }
    for calendar, sample in _samples(batches, shares, plan):
        now = _described(sample, plan)
        now["seen"] = drift.seen_in(plan.setting(sample, now))
        if why := next(drift.changes(plan.effects[calendar], now), None):
            return why
    return None


def _samples(batches: Batches, shares: _Shares, plan: Plan) -> Iterator[tuple[str, Batch]]:
    parts = batches.reduce(partial(_sample, shares=shares, plan=plan), list.__iadd__, "Sampling")
    return joined_samples(parts or [])


def joined_samples(parts: list[Batch]) -> Iterator[tuple[str, Batch]]:
    """A batch for each calendar, in an order that does not depend on how the table is partitioned."""
    for calendar in sorted({part.calendar for part in parts}):
        sample = join([part for part in parts if part.calendar == calendar])
        yield calendar, take(sample, np.lexsort((sample.keys, hashes_of(sample.keys))))


def sample_share(series: int, values: int) -> float:
    """Of a calendar that has so many."""
    return max(min(SAMPLE_SERIES / series, SAMPLE_VALUES / values), MIN_SAMPLE / series)


def _shares(counts: CohortCounts) -> _Shares:
    sizes = {name: lengths.total() for name, lengths in counts.lengths.items()}
    shares: _Shares = {}
    for calendar, values in counts.values.items():
        shares[calendar, None] = sample_share(sizes[calendar, None], values)
    groups = [name for name, size in sizes.items() if name[1] is not None and size >= MIN_GROUP_SIZE]
    for name in sorted(groups, key=lambda name: (-sizes[name], name))[:MAX_GROUPS]:
        shares[name] = max(shares[name[0], None], GROUP_SERIES / sizes[name])
    return shares


def _members(batch: Batch, shares: _Shares) -> dict[str | None, Flags]:
    """Which series are in the table's sample, under None, and in each group's."""
    hashes = hashes_of(batch.keys) / HASH_RANGE
    return {None: hashes < shares[batch.calendar, None]} | {
        group: (batch.groups == group) & (hashes < shares[batch.calendar, group])
        for group in sorted(set(batch.groups))
        if (batch.calendar, group) in shares
    }


def _sample(item: Batch | Rejected, shares: _Shares, plan: Plan) -> list[Batch]:
    if isinstance(item, Rejected) or (item.calendar, None) not in shares:
        return []
    step = item.dating.step if item.dating else 0
    if not (
        plan.options.has_drivers
        or has_date_indicators(step)
        or (plan.borrows_year and yearly.slots_in_year(step))
    ):
        return []
    chosen = np.flatnonzero(np.any(list(_members(item, shares).values()), axis=0))
    return [take(item, chosen)] if len(chosen) else []


def _described(sample: Batch, plan: Plan) -> CalendarEffects:
    learned: CalendarEffects = {"regressors": {}}
    if plan.options.regressors:
        past = REGRESSORS.of(sample)[sample.past]
        for name, cells in zip(plan.options.regressors, past.T, strict=True):
            learned["regressors"][name] = describe(cells, sample)
        learned["cautions"] = list(regressor_cautions(sample, past, learned["regressors"]))
    return learned


def _learn(sample: Batch, shares: _Shares, plan: Plan) -> CalendarEffects:
    learned = _described(sample, plan)
    setting = plan.setting(sample, learned)
    if plan.options.has_drivers:
        learned["seen"] = drift.seen_in(setting)
    return learned | {"vintages": vintages.learn(setting, _members(sample, shares))}
