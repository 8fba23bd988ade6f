"""The distinct times of many series as one ragged array, with per-series sums and extremes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foresel_udf.arrays import Flags, Ints, offsets_of, spans


def changes(owner: Ints, keys: Ints) -> Flags:
    """Which rows differ from the one before, in their series or their key."""
    differs = np.ones(len(owner), bool)
    differs[1:] = (keys[1:] != keys[:-1]) | (owner[1:] != owner[:-1])
    return differs


def in_order(owner: Ints, keys: Ints) -> Ints | slice:
    """The index that sorts rows by key within their series. `owner` is in order already."""
    if ((keys[1:] >= keys[:-1]) | (owner[1:] != owner[:-1])).all():
        return slice(None)
    # Faster than lexsort: the second sort is by radix where the series are few.
    order = np.argsort(keys)
    return order[np.argsort(owner[order].astype(np.min_scalar_type(owner[-1])), kind="stable")]


@dataclass(frozen=True)
class Timeline:
    """Every series has at least one time, and its times rise."""

    times: Ints
    offsets: Ints

    @staticmethod
    def of(owner: Ints, times: Ints) -> "Timeline":
        """From times in any order, with repeats. `owner` counts up from 0 and skips no number."""
        times = times[in_order(owner, times)]
        distinct = changes(owner, times)
        if not distinct.all():
            owner, times = owner[distinct], times[distinct]
        return Timeline(times, np.searchsorted(owner, np.arange(owner[-1] + 2 if len(owner) else 1)))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def owner(self) -> Ints:
        return self.each(np.arange(len(self)))

    @cached_property
    def gaps(self) -> Ints:
        return self.steps(self.times)

    @property
    def first(self) -> Ints:
        return self.times[self.offsets[:-1]]

    @property
    def last(self) -> Ints:
        return self.recent(self.times)

    @cached_property
    def shortest_gap(self) -> Ints:
        """Of each series. One with a single time has none, and gets the largest integer."""
        return np.minimum.reduceat(
            np.where(self.gaps > 0, self.gaps, np.iinfo(np.int64).max), self.offsets[:-1]
        )

    @cached_property
    def typical_gap(self) -> Ints:
        """The lower median, or 0 for a series of one time."""
        typical = self.most(self.gaps)
        uneven = np.flatnonzero(typical > self.shortest_gap)
        part = self.take(uneven)
        typical[uneven] = part.gaps[in_order(part.owner, part.gaps)][part.offsets[:-1] + part.sizes // 2]
        return typical

    def steps(self, values: Ints) -> Ints:
        """Each value less the one before it, and 0 at the start of a series."""
        steps = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=steps[1:])
        steps[self.offsets[:-1]] = 0
        return steps

    def recent(self, values: Ints, back: int = 0) -> Ints:
        """The value that many places before each series' last, or its first."""
        return values[np.maximum(self.offsets[1:] - 1 - back, self.offsets[:-1])]

    def each(self, per_series: NDArray[Any]) -> NDArray[Any]:
        """Each series' value, repeated for each of its times."""
        return np.repeat(per_series, self.sizes)

    def total(self, values: NDArray[Any]) -> Ints:
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.int64)

    def most(self, values: Ints) -> Ints:
        return np.maximum.reduceat(values, self.offsets[:-1])

    def divisor(self, values: Ints) -> Ints:
        """The greatest common divisor of each series' values."""
        divisors = self.most(values)
        if ((values == self.each(divisors)) | (values == 0)).all():  # Euclid is slow and seldom needed
            return divisors
        return np.gcd.reduceat(values, self.offsets[:-1])

    def take(self, index: Ints) -> "Timeline":
        """The series at these positions, which must rise."""
        if len(index) == len(self):
            return self
        positions, offsets = spans(self.offsets[index], self.sizes[index])
        return Timeline(self.times[positions], offsets)

    def distinct(self, values: Ints) -> "Timeline":
        """The timeline of values that never fall as time goes on, such as days."""
        new = changes(self.owner, values)
        return Timeline(values[new], offsets_of(self.total(new)))
