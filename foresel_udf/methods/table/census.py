"""What the counting pass notes of a calendar, and whether the global model can help there."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.attributes import ATTRIBUTES
from foresel_udf.series.slots import slots_at
from foresel_udf.times.dates import DAY, MONTH

# Fewer series teach trees too little.
MIN_SERIES = 200
# A series is noisy if its mean absolute change is over this share of its mean, in so many latest periods.
NOISY = 0.25
LATEST = 60


@dataclass
class Census:
    ends: Counter[int] = field(default_factory=Counter)  # the series by their last slot
    lengths: Counter[int] = field(default_factory=Counter)
    first: int = np.iinfo(np.int64).max  # the earliest slot
    promising: int = 0  # series of days to months that are noisy, or that have attributes

    @staticmethod
    def of(batch: Batch) -> "Census":
        ends, starts = slots_at(batch, batch.offsets[1:] - 1), slots_at(batch, batch.offsets[:-1])
        promising = 0
        if batch.dating and DAY <= batch.dating.step <= MONTH:
            promising = len(ends) if ATTRIBUTES.option in batch.by_series else _noisy(batch)
        lengths = Counter(np.diff(batch.offsets).tolist())
        return Census(Counter(ends.tolist()), lengths, int(starts.min()), promising)

    def merge(self, other: "Census") -> "Census":
        self.ends.update(other.ends)
        self.lengths.update(other.lengths)
        self.first, self.promising = min(self.first, other.first), self.promising + other.promising
        return self

    @property
    def series(self) -> int:
        return self.ends.total()

    @property
    def suits_trees(self) -> bool:
        """A strong series says more about itself than its table does, so most must be weak."""
        return self.series >= MIN_SERIES and 2 * self.promising > self.series

    @property
    def usual_end(self) -> int:
        return _median(self.ends)

    @property
    def usual_length(self) -> int:
        return _median(self.lengths)


def _median(counts: Counter[int]) -> int:
    values = sorted(counts)
    return values[np.searchsorted(np.cumsum([counts[value] for value in values]), counts.total() / 2)]


def _noisy(batch: Batch) -> int:
    """The change is that from the period before or from the season before, whichever is less."""
    positions = batch.offsets[1:, None] + np.arange(-LATEST, 0)
    values = np.where(positions >= batch.offsets[:-1, None], batch.values[positions.clip(0)], np.nan)
    lags = {1, *(round(period) for period in batch.periods[:1] if period < LATEST / 2)}
    with np.errstate(all="ignore"):
        changes = [_mean(np.abs(values[:, lag:] - values[:, :-lag])) for lag in lags]
        return int(np.count_nonzero(np.fmin.reduce(changes) > NOISY * _mean(np.abs(values))))


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)
