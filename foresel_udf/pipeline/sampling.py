"""Which cohorts a table has, and which of their series reach the driver. Known before any fitting."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.errors import ForeselError
from foresel_udf.histories.cutting import window_of
from foresel_udf.methods.method import BESIDE_POOL
from foresel_udf.methods.table.census import Census
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.selector import Cohort
from foresel_udf.series.batch import Batch, Rejected, Unlaunched
from foresel_udf.series.counts import SeriesCounts
from foresel_udf.series.keys import HASH_RANGE, hashes_of

# A group with fewer series has too little to learn from, and uses its calendar's calibration.
MIN_GROUP_SIZE = 10
# So does any group but this many largest, which bounds the driver's work.
MAX_GROUPS = 100
# More groups than this would not fit the counts in memory, so the run stops.
MAX_DISTINCT_GROUPS = 100_000
# A cohort's sample reaches the driver, so it has at most about this many series.
SAMPLE_SERIES = 2000
# A calendar's sample also holds at most about this many numbers. Its groups share as many again.
SAMPLE_NUMBERS = 8_000_000
# However long the series, a sample aims at no fewer than this many.
MIN_SAMPLE = 30
# Extra methods are run at the earlier origins of about this many series of a calendar: if one of them is
# costly, and if none is. Its groups share as many again.
COSTLY_TRIED_SERIES = 120
TRIED_SERIES = SAMPLE_SERIES

# A calendar, and a group or None for all the series of that calendar.
CohortName = tuple[str, str | None]


@dataclass
class CohortCounts:
    """How many series of each length every cohort has."""

    lengths: dict[CohortName, Counter[int]] = field(default_factory=dict)
    periods: dict[str, tuple[float, ...]] = field(default_factory=dict)
    origins: Counter[str] = field(default_factory=Counter)  # by calendar
    values: Counter[str] = field(default_factory=Counter)
    censuses: dict[str, Census] = field(default_factory=dict)
    series: int = 0
    causes: SeriesCounts = field(default_factory=SeriesCounts)  # of rejection

    def merge(self, other: "CohortCounts") -> "CohortCounts":
        for name, counts in other.lengths.items():
            self.lengths.setdefault(name, Counter()).update(counts)
        if len(self.lengths) > MAX_DISTINCT_GROUPS:
            raise ForeselError(f"pool_by makes over {MAX_DISTINCT_GROUPS:,} groups. Use coarser columns.")
        for calendar, census in other.censuses.items():
            self.censuses.setdefault(calendar, Census()).merge(census)
        self.periods |= other.periods
        self.origins += other.origins
        self.values += other.values
        self.series += other.series
        self.causes.merge(other.causes)
        return self


def count_cohorts(item: Batch | Rejected, plan: Plan) -> CohortCounts:
    counted = CohortCounts(series=len(item.keys))
    if isinstance(item, Unlaunched):
        return counted
    if isinstance(item, Rejected):
        counted.causes.add_reasons("rejected", item.keys, item.reasons)
        return counted
    calendar, lengths = item.calendar, np.diff(item.offsets)
    used = np.minimum(lengths, window_of(item.periods))
    counted.periods[calendar], counted.values[calendar] = item.periods, len(item.values)
    counted.origins[calendar] = int(np.count_nonzero(plan.origins(lengths)))
    counted.censuses[calendar] = Census.of(item)
    counted.lengths[calendar, None] = Counter(used.tolist())
    for group in np.unique(item.groups) if plan.options.pool_by else ():
        counted.lengths[calendar, group] = Counter(used[item.groups == group].tolist())
    return counted


@dataclass(frozen=True)
class CohortPlan:
    """A cohort to calibrate."""

    cohort: Cohort
    pool: tuple[str, ...]
    sampled_share: float

    def samples(self, hashes: Ints) -> Flags:
        return hashes < self.sampled_share * HASH_RANGE


CohortPlans = dict[CohortName, CohortPlan]


def plan_cohorts(counted: CohortCounts, plan: Plan) -> CohortPlans:
    """A cohort for each calendar and for each large group, with the share of its series to sample."""
    sizes = {name: counts.total() for name, counts in counted.lengths.items()}
    groups = sorted(
        (n for n in sizes if n[1] is not None and sizes[n] >= MIN_GROUP_SIZE), key=lambda n: (-sizes[n], n)
    )
    groups = groups[:MAX_GROUPS]
    cohorts = {}
    for name in [(calendar, None) for calendar in sorted(counted.periods)] + groups:
        calendar, counts = name[0], counted.lengths[name]
        pool = plan.pool(calendar, counted.periods[calendar])
        methods = len(pool) + len(BESIDE_POOL)
        numbers = counted.origins[calendar] * methods * plan.options.horizon + counted.values[calendar]
        affordable = SAMPLE_NUMBERS * sizes[calendar, None] / numbers
        affordable /= 1 if name[1] is None else len(groups)
        lengths = sorted(counts)
        median = lengths[np.searchsorted(np.cumsum([counts[n] for n in lengths]), sizes[name] / 2)]
        cohort = Cohort(sizes[name], median)
        wanted = min(SAMPLE_SERIES, plan.selector.sample_series(cohort, plan.options), affordable)
        cohorts[name] = CohortPlan(cohort, pool, max(wanted, MIN_SAMPLE) / sizes[name])
    return cohorts


def with_tried_shares(plan: Plan, cohorts: CohortPlans) -> Plan:
    """The plan, with the part of each cohort's sample on which extra methods earn their weight."""
    if not plan.samples_extras:
        return plan
    is_costly = any(extra.is_costly for extra in plan.options.extra_methods)
    series = COSTLY_TRIED_SERIES if is_costly else TRIED_SERIES
    groups = sum(group is not None for _, group in cohorts)
    shares = {}
    for name, own in cohorts.items():
        wanted = series if name[1] is None else max(series / groups, MIN_SAMPLE)
        shares[name] = min(wanted / own.cohort.size, own.sampled_share, 1.0)
    return replace(plan, tried_shares=shares)


def sampled(batch: Batch, cohorts: CohortPlans) -> Flags:
    """Whether each series is in the sample of its calendar or of its group."""
    hashes = hashes_of(batch.keys)
    chosen = cohorts[batch.calendar, None].samples(hashes)
    for group in np.unique(batch.groups):
        if own := cohorts.get((batch.calendar, group)):
            chosen |= own.samples(hashes) & (batch.groups == group)
    return chosen


def sampled_share(cohorts: CohortPlans) -> float:
    """About how much of the table the samples are together."""
    taken = sum(min(own.sampled_share, 1) * own.cohort.size for own in cohorts.values())
    return taken / sum(own.cohort.size for (_, group), own in cohorts.items() if group is None)
