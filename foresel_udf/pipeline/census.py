"""Which ensembles a table has, and which of their series reach the driver. Known before any fitting."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.errors import ForeselError
from foresel_udf.pipeline.evidence import hashes_of
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.tally import Tally
from foresel_udf.selectors.selector import Ensemble
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.histories import window_of

# A group with fewer series, or outside this many largest ones, uses the whole table's calibration.
MIN_GROUP_SIZE = 10
MAX_GROUPS = 100
MAX_DISTINCT_GROUPS = 100_000
# The sample that reaches the driver: at most this many series and this many numbers for a calendar,
# and as much again shared among its groups.
SAMPLE_SERIES = 2000
SAMPLE_NUMBERS = 8_000_000
MIN_SAMPLE = 30
HASH_RANGE = 2.0**63

# A calendar, and a group or None for the whole table.
Name = tuple[str, str | None]


@dataclass
class Census:
    """How many series of each length every ensemble has."""

    lengths: dict[Name, Counter[int]] = field(default_factory=dict)
    periods: dict[str, tuple[float, ...]] = field(default_factory=dict)
    origins: Counter[str] = field(default_factory=Counter)  # by calendar
    values: Counter[str] = field(default_factory=Counter)
    series: int = 0
    causes: Tally = field(default_factory=Tally)  # of rejection

    def merge(self, other: "Census") -> "Census":
        for name, counts in other.lengths.items():
            self.lengths.setdefault(name, Counter()).update(counts)
        if len(self.lengths) > MAX_DISTINCT_GROUPS:
            raise ForeselError(f"pool_by makes over {MAX_DISTINCT_GROUPS:,} groups. Use coarser columns.")
        self.periods |= other.periods
        self.origins += other.origins
        self.values += other.values
        self.series += other.series
        self.causes.merge(other.causes)
        return self


def take_census(item: Batch | Rejected, plan: Plan) -> Census:
    census = Census(series=len(item.keys))
    if isinstance(item, Rejected):
        census.causes.add_reasons("rejected", item.keys, item.reasons)
        return census
    calendar, lengths = item.calendar, np.diff(item.offsets)
    used = np.minimum(lengths, window_of(item.periods))
    census.periods[calendar], census.values[calendar] = item.periods, len(item.values)
    census.origins[calendar] = int(np.count_nonzero(plan.selector.schedule()(lengths, plan.options)))
    census.lengths[calendar, None] = Counter(used.tolist())
    for group in np.unique(item.groups) if plan.options.pool_by else ():
        census.lengths[calendar, group] = Counter(used[item.groups == group].tolist())
    return census


@dataclass(frozen=True)
class Task:
    """An ensemble to calibrate."""

    ensemble: Ensemble
    pool: tuple[str, ...]
    sampled_share: float

    def samples(self, hashes: Ints) -> Flags:
        return hashes < self.sampled_share * HASH_RANGE


Tasks = dict[Name, Task]


def tasks_of(census: Census, plan: Plan) -> Tasks:
    sizes = {name: counts.total() for name, counts in census.lengths.items()}
    groups = sorted(
        (n for n in sizes if n[1] is not None and sizes[n] >= MIN_GROUP_SIZE), key=lambda n: (-sizes[n], n)
    )
    groups = groups[:MAX_GROUPS]
    tasks = {}
    for name in [(calendar, None) for calendar in sorted(census.periods)] + groups:
        calendar, counts = name[0], census.lengths[name]
        pool = plan.pool(calendar, census.periods[calendar])
        # Beside the pool, evidence holds the benchmark and the fallback.
        numbers = census.origins[calendar] * (len(pool) + 2) * plan.options.horizon + census.values[calendar]
        affordable = SAMPLE_NUMBERS * sizes[calendar, None] / numbers
        wanted = min(SAMPLE_SERIES, affordable if name[1] is None else affordable / len(groups))
        lengths = sorted(counts)
        median = lengths[np.searchsorted(np.cumsum([counts[n] for n in lengths]), sizes[name] / 2)]
        tasks[name] = Task(Ensemble(sizes[name], median), pool, max(wanted, MIN_SAMPLE) / sizes[name])
    return tasks


def sampled(batch: Batch, tasks: Tasks) -> Flags:
    """Whether each series is in the sample of its calendar or of its group."""
    hashes = hashes_of(batch.keys)
    chosen = tasks[batch.calendar, None].samples(hashes)
    for group in np.unique(batch.groups):
        if task := tasks.get((batch.calendar, group)):
            chosen |= task.samples(hashes) & (batch.groups == group)
    return chosen


def sampled_share(tasks: Tasks) -> float:
    """About how much of the table the samples are together."""
    taken = sum(min(task.sampled_share, 1) * task.ensemble.size for task in tasks.values())
    return taken / sum(task.ensemble.size for (_, group), task in tasks.items() if group is None)
