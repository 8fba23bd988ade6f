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
    groups: Texts
    offsets: Ints
    values: Floats
    times: Ints  # of each value, on the run's clock
    future: Ints  # series by step: the times to forecast
    counts: dict[str, Ints]  # per series, under every name in COUNTS
    dating: Dating | None = None  # None where times are plain numbers
    in_zone: Flags | None = None  # per series, if dated: whether it follows the zone's wall clock
    regions: Texts | None = None  # per series, with `holidays_col`: its code as written, or None
    # With regressors: each series' periods and then its horizon, by regressor. See `RegressorRows.cells`.
    regressors: Floats | None = None
    # The same shape, if any cell was filled in: its correlation with the truth, or NaN where it was given.
    guessed: Floats | None = None
    misdated: int = 0  # rows of weekly plans that are dated on another weekday than their series
    words: dict[float, str] = field(default_factory=dict)
    places: Texts | None = None  # per series, with `hierarchy`: see `Rows`
    ended: Flags | None = None  # per series, with `hierarchy`: whether its rows have stopped for good
    # In the backtest of a hierarchy: series by 2 by step. What came true, as it is and with gaps filled.
    withheld: Floats | None = None

    @property
    def reach(self) -> Ints:
        """The offsets of the series when each is followed by its horizon."""
        return self.offsets + self.future.shape[1] * np.arange(len(self.offsets))

    @property
    def past(self) -> Ints:
        """Where each value's period lies among those of `reach`."""
        return spans(self.reach[:-1], np.diff(self.offsets))[0]

    def all_times(self) -> Ints:
        """Of each series' periods and then its horizon."""
        return np.insert(self.times, np.repeat(self.offsets[1:], self.future.shape[1]), self.future.ravel())


@dataclass(frozen=True)
class Rejected:
    """Series that cannot be forecast. A reason reads "cause: detail and remedy"; runs count each cause."""

    keys: Texts
    groups: Texts
    reasons: Texts
    counts: dict[str, Ints]  # per series, under every name in COUNTS


# observations: periods with a value. filled: periods without. merged: rows folded into another by
# `aggregate`. set_aside: rows at a null, stray or closed time, and null rows that stand for no filled
# period. behind: periods from the series' last value to the table's.
COUNTS = ("observations", "filled", "merged", "set_aside", "behind")


_ARRAYS = (
    "keys",
    "groups",
    "values",
    "times",
    "future",
    "in_zone",
    "regions",
    "regressors",
    "guessed",
    "places",
    "ended",
    "withheld",
)


def take(batch: Batch, index: Ints, lengths: Ints | None = None) -> Batch:
    """Some series of a batch, whole or cut to their first `lengths` periods."""
    horizon, future = batch.future.shape[1], batch.future[index]
    if lengths is None:
        lengths = np.diff(batch.offsets)[index]
    else:
        future = batch.all_times()[(batch.reach[index] + lengths)[:, None] + np.arange(horizon)]
    positions, offsets = spans(batch.offsets[index], lengths)
    rows = spans(batch.reach[index], lengths + horizon)[0] if batch.regressors is not None else None
    return replace(
        batch,
        keys=batch.keys[index],
        groups=batch.groups[index],
        offsets=offsets,
        values=batch.values[positions],
        times=batch.times[positions],
        future=future,
        in_zone=None if batch.in_zone is None else batch.in_zone[index],
        regions=None if batch.regions is None else batch.regions[index],
        places=None if batch.places is None else batch.places[index],
        ended=None if batch.ended is None else batch.ended[index],
        withheld=None if batch.withheld is None else batch.withheld[index],
        regressors=None if batch.regressors is None else batch.regressors[rows],
        guessed=None if batch.guessed is None else batch.guessed[rows],
        counts={name: counts[index] for name, counts in batch.counts.items()},
    )


def join(batches: Sequence[Batch]) -> Batch:
    """Batches of one calendar, end to end."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(batch, name) for batch in batches])
        for name in _ARRAYS
        if getattr(batches[0], name) is not None
    }
    return replace(
        batches[0],
        offsets=offsets_of(np.concatenate([np.diff(batch.offsets) for batch in batches])),
        counts={name: np.concatenate([batch.counts[name] for batch in batches]) for name in COUNTS},
        words={number: word for batch in batches for number, word in batch.words.items()},
        **arrays,
    )
