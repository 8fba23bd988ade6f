"""Series on their calendar: what cleaning hands to the methods."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, offsets_of, spans
from foresel_udf.series.dating import Dating


@dataclass(frozen=True)
class Batch:
    """Series of one calendar, each a value per period, oldest first.

    A series starts with a finite value. An absent or null period is NaN, since filling it here
    would let an earlier origin see later data; with `missing="zero"` it is 0. With
    `origin="common"` a series runs to the table's last period, so it may end in such periods.
    """

    calendar: str  # such as "monthly"; series with the same name are calibrated together
    periods: tuple[float, ...]  # seasonal periods in steps, shortest first; () where none is known
    seek_season: bool  # the calendar cannot tell, as with 1, 2, 3, so each history is searched for one
    keys: Texts
    offsets: Ints
    values: Floats
    times: Ints  # of each value, on the run's clock
    future: Ints  # series by step: the times to forecast
    counts: dict[str, Ints]  # per series, under every name in COUNTS
    dating: Dating | None  # None where times are plain numbers
    in_zone: Flags  # per series: whether it follows the zone's wall clock
    # The inputs of `series/inputs/` that the run has, by their option, and what a stage adds to them.
    by_series: dict[str, np.ndarray] = field(default_factory=dict)
    # Those by period have each series' periods and then its horizon, by column. See `PeriodRows.cells`.
    by_period: dict[str, Floats] = field(default_factory=dict)
    words: dict[float, str] = field(default_factory=dict)

    @property
    def groups(self) -> Texts:
        """Of the series that are calibrated together, in the form of a key."""
        return self.by_series.get("pool_by", np.full(len(self.keys), "[]", object))

    @property
    def reach(self) -> Ints:
        """The offsets of the series when each is followed by its horizon."""
        return self.offsets + self.future.shape[1] * np.arange(len(self.offsets))

    @property
    def past(self) -> Ints:
        """Where each value's period lies among those of `reach`."""
        return spans(self.reach[:-1], np.diff(self.offsets))[0]

    @property
    def ahead(self) -> Ints:
        """Series by step: where the horizon's periods lie among those of `reach`."""
        return self.reach[1:, None] + np.arange(-self.future.shape[1], 0)

    def walls_ahead(self) -> Ints:
        """Series by step: the times to forecast on the wall clock, or the plain numbers."""
        if self.dating is None:
            return self.future
        in_zone = np.repeat(self.in_zone, self.future.shape[1])
        return self.dating.walls(self.future.ravel(), in_zone).reshape(self.future.shape)

    def all_times(self) -> Ints:
        """Of each series' periods and then its horizon."""
        return np.insert(self.times, np.repeat(self.offsets[1:], self.future.shape[1]), self.future.ravel())


@dataclass(frozen=True)
class Rejected:
    """Series that cannot be forecast. A reason reads "cause: detail and remedy"; runs count each cause."""

    keys: Texts
    reasons: Texts
    counts: dict[str, Ints]  # per series, under every name in COUNTS


@dataclass(frozen=True)
class Unlaunched(Rejected):
    """Series without a history. The stages that learn pass them on, as they do the rejected."""

    batch: Batch  # the same series, each with one period of 0 before its horizon


# observations: periods with a value. filled: periods without. merged: rows folded into another by
# `aggregate`. set_aside: rows at a null, stray or closed time, and null rows that stand for no filled
# period. behind: periods from the series' last value to the table's.
COUNTS = ("observations", "filled", "merged", "set_aside", "behind")
# In `Batch.by_series`: see `PeriodLayout.blanks`.
BLANKS = "blanks"


def take(batch: Batch, index: Ints, lengths: Ints | None = None) -> Batch:
    """Some series of a batch, whole or cut to their first `lengths` periods."""
    horizon, future = batch.future.shape[1], batch.future[index]
    if lengths is None:
        lengths = np.diff(batch.offsets)[index]
    else:
        future = batch.all_times()[(batch.reach[index] + lengths)[:, None] + np.arange(horizon)]
    positions, offsets = spans(batch.offsets[index], lengths)
    rows = spans(batch.reach[index], lengths + horizon)[0] if batch.by_period else index
    return replace(
        batch,
        keys=batch.keys[index],
        offsets=offsets,
        values=batch.values[positions],
        times=batch.times[positions],
        future=future,
        in_zone=batch.in_zone[index],
        counts={name: one[index] for name, one in batch.counts.items()},
        by_series={name: one[index] for name, one in batch.by_series.items()},
        by_period={name: one[rows] for name, one in batch.by_period.items()},
    )


def without_first(batch: Batch, skipped: Ints) -> Batch:
    """Each series less so many of its first periods."""
    if not skipped.any():
        return batch
    positions, offsets = spans(batch.offsets[:-1] + skipped, np.diff(batch.offsets) - skipped)
    rows = spans(batch.reach[:-1] + skipped, np.diff(batch.reach) - skipped)[0]
    by_period = {name: one[rows] for name, one in batch.by_period.items()}
    values, times = batch.values[positions], batch.times[positions]
    return replace(batch, offsets=offsets, values=values, times=times, by_period=by_period)


def join(batches: Sequence[Batch]) -> Batch:
    """Batches of one calendar, end to end."""

    def joined(parts: list[Any]) -> Any:
        if isinstance(parts[0], dict):
            return {name: joined([part[name] for part in parts]) for name in parts[0]}
        return np.concatenate(parts)

    arrays = ("keys", "values", "times", "future", "in_zone", "counts", "by_series", "by_period")
    return replace(
        batches[0],
        offsets=offsets_of(np.concatenate([np.diff(batch.offsets) for batch in batches])),
        words={number: word for batch in batches for number, word in batch.words.items()},
        **{name: joined([getattr(batch, name) for batch in batches]) for name in arrays},
    )
