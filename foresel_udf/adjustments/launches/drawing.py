"""Which series are young, and a bounded sample of their peers for the driver."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.transform import Transform
from foresel_udf.hierarchy.summing import ENDED
from foresel_udf.histories.cutting import leading_zeros
from foresel_udf.options import Options
from foresel_udf.peers.model import MOST_STEPS
from foresel_udf.peers.sample import NO_LABEL, SampledSeries
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.batch import Batch, Rejected, Unlaunched
from foresel_udf.series.inputs.attributes import labels_of
from foresel_udf.series.keys import HASH_RANGE, hashes_of
from foresel_udf.series.planned import is_replaced, on_sale
from foresel_udf.times.dates import WEEK

# A series of days or less is young for this many of its shortest seasons, and another for so many periods.
YOUNG_SEASONS = 4
YOUNG_PERIODS = 6
# Neither is more than this, or than this share of the longest history.
MOST_YOUNG = 100
YOUNG_SHARE = 0.25
# Launches are looked for over so many of the longest season, within these numbers of periods.
LOOKING_SEASONS = 2
LOOKING_BACK = (36, 400)
# The sample has about this many values of series drawn by chance, and a quarter as many of young ones.
SAMPLE_VALUES = 12_000_000
# The squares of greater values may overflow.
LARGEST = 1e100


@dataclass(frozen=True)
class AgeCounts:
    """Of one calendar."""

    memory: int  # before the longest history limits it
    seasons: tuple[int, ...]
    ages: Ints  # how many series have each, with the new ones at 0 and a last count for all that are older
    span: int  # the greatest age
    starting: int  # new series that are on sale at the first step

    def merge(self, other: "AgeCounts") -> "AgeCounts":
        return replace(
            self,
            ages=self.ages + other.ages,
            span=max(self.span, other.span),
            starting=self.starting + other.starting,
        )

    @property
    def young_for(self) -> int:
        return max(min(self.memory, int(YOUNG_SHARE * self.span)), 1)

    @property
    def young(self) -> int:
        return int(self.ages[1 : min(self.young_for + 1, self.span)].sum())

    def periods(self, horizon: int) -> int:
        """Of each series in the sample."""
        looking_back = int(np.clip(max(self.seasons, default=0) * LOOKING_SEASONS, *LOOKING_BACK))
        return min(self.span, 2 * self.young_for + min(horizon, MOST_STEPS) + looking_back)


def census_of(item: Batch | Rejected, options: Options) -> dict[str, AgeCounts]:
    batch = item.batch if isinstance(item, Unlaunched) else item
    if isinstance(batch, Rejected):
        return {}
    is_short = batch.periods and batch.dating and batch.dating.step < WEEK
    memory = min(YOUNG_SEASONS * round(batch.periods[0]), MOST_YOUNG) if is_short else YOUNG_PERIODS
    ages = (
        ages_of(batch)[takes_part(batch, options)] if batch is item else np.zeros(len(batch.keys), np.int64)
    )
    counts = np.bincount(np.minimum(ages, MOST_YOUNG + 1), minlength=MOST_YOUNG + 2)
    starting = 0 if batch is item else int(np.count_nonzero(on_sale(batch)[:, 0]))
    seasons = tuple(round(period) for period in batch.periods)
    return {batch.calendar: AgeCounts(memory, seasons, counts, int(ages.max(initial=0)), starting)}


def merged(one: dict[str, AgeCounts], other: dict[str, AgeCounts]) -> dict[str, AgeCounts]:
    return one | {name: one[name].merge(own) if name in one else own for name, own in other.items()}


def ages_of(batch: Batch) -> Ints:
    return np.diff(batch.offsets) - leading_zeros(batch.values, batch.offsets)


def takes_part(batch: Batch, options: Options) -> Flags:
    """The series that reach the table's end and count in their own right."""
    is_current = (batch.counts["behind"] == 0) | (options.origin == "common")
    values, starts = np.nan_to_num(batch.values), batch.offsets[:-1]
    # Returns are taken as 0, but a series that is often negative is no item.
    values = values.clip(-LARGEST, LARGEST)
    is_demand = np.add.reduceat(values, starts) >= 0.5 * np.add.reduceat(np.abs(values), starts)
    is_demand &= np.maximum.reduceat(values, starts) < LARGEST
    return is_current & is_demand & ~is_replaced(batch) & ~batch.by_series.get(ENDED, np.False_)


def label_hashes(batch: Batch, options: Options) -> Ints:
    """Series by column."""
    columns = [
        np.where(texts == "", NO_LABEL, hashes_of(texts)) for texts in labels_of(batch, options).values()
    ]
    return np.reshape(np.array(columns, np.int64), (len(columns), len(batch.keys))).T


def last_periods(item: Decided, chosen: Ints, ages: Ints, periods: int) -> Floats:
    """Series by period, had the drivers been as usual. It is NaN before the launch, and while closed."""
    batch, back = item.batch, np.arange(periods, 0, -1)
    positions = np.maximum(batch.offsets[chosen + 1, None] - back, 0)
    factors = np.broadcast_to(item.facts.effects.past, len(batch.values))[positions]
    values = Transform(factors).informative(batch.values[positions])
    return np.where(back <= ages[:, None], values.clip(min=0), np.nan)


def members_of(
    item: Decided | Rejected, censuses: dict[str, AgeCounts], options: Options
) -> dict[str, list[SampledSeries]]:
    if isinstance(item, Rejected) or (census := censuses.get(item.batch.calendar)) is None:
        return {}
    batch, periods, decision = item.batch, census.periods(options.horizon), item.decision
    room, ages, hashes = SAMPLE_VALUES / (periods + options.horizon), ages_of(batch), hashes_of(batch.keys)
    is_drawn = hashes < HASH_RANGE * room / max(census.ages[1:].sum(), 1)
    is_young = (ages <= census.young_for) & (hashes < HASH_RANGE * room / 4 / max(census.young, 1))
    if not len(chosen := np.flatnonzero(takes_part(batch, options) & (is_drawn | is_young))):
        return {}
    usual = item.facts.effects.usual.invert(decision.plain).clip(min=0)
    members = SampledSeries(
        hashes=hashes[chosen],
        labels=label_hashes(batch, options)[chosen],
        past=last_periods(item, chosen, ages[chosen], periods),
        ahead=usual[chosen],
        ages=ages[chosen],
        is_drawn=is_drawn[chosen],
        is_whole=decision.is_whole[chosen],
    )
    return {batch.calendar: [members]}
