"""On the driver: what the overrides make of each forecast that they cover.

A *cell* holds the series that the same overrides cover in one period. An override yields to any that lies
within it. Factors that cross multiply. A value or an addition is shared out by the size of the forecasts.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from foresel_udf.adjustments.overrides.covering import NO_ROW, Cover
from foresel_udf.adjustments.overrides.entries import ADD, FACTOR, OPTION, VALUE, Overrides
from foresel_udf.arrays import Flags, Floats, Ints, Texts, concatenated
from foresel_udf.errors import ForeselError
from foresel_udf.times.clock import Clock
from foresel_udf.times.time_text import as_text

# Sums that differ by less than this share are equal.
ROUNDING = 1e-9
# Where all forecasts are 0, those on sale share alike; and if none is, all do. A real size absorbs these.
_IF_ON_SALE, _LEAST_SIZE = 1e-100, 1e-200
_DUST = 1e-50
_OVERLAP = "Remove one, or change its times."
_CROSSING = "Give the series that they share an override of their own, or make both factors."
_TOO_MUCH = "The second, with any others inside the first, leaves no way to reach that value. Change one."


@dataclass(frozen=True)
class CellSums:
    """By cell, in the order of their `hashes`."""

    hashes: Ints
    times: Ints
    rows: Ints  # as in `Cover`
    sums: Floats  # the count of its series, their forecasts and their sizes

    @staticmethod
    def of(cover: Cover, forecasts: Floats, sizes: Floats) -> "CellSums":
        sums = np.column_stack([np.ones(len(sizes)), forecasts, sizes])
        return CellSums(cover.cells, cover.times, cover.rows, sums)._added()

    def merge(self, other: "CellSums") -> "CellSums":
        return concatenated([self, other])._added()

    def _added(self) -> "CellSums":
        hashes, heads, owner = np.unique(self.hashes, return_index=True, return_inverse=True)
        sums = np.column_stack([np.bincount(owner, column, len(hashes)) for column in self.sums.T])
        return CellSums(hashes, self.times[heads], self.rows[heads], sums)


@dataclass(frozen=True)
class Spread:
    """By cell. A forecast f of size s becomes factor (f - lean s) + target s / size."""

    hashes: Ints
    kinds: Ints
    factors: Floats
    leans: Floats  # the mean sign of the forecasts that share the target
    targets: Floats
    sizes: Floats  # of those forecasts together
    reasons: Texts

    def applied(self, cells: Ints | slice, forecasts: Floats, sizes: Floats) -> Floats:
        own = self.factors[cells] * (forecasts - self.leans[cells] * sizes)
        found = own + self.targets[cells] * (sizes / self.sizes[cells])
        return np.where(np.abs(found) < _DUST, 0.0, found)


def sizes_of(forecasts: Floats, on_sale: Floats) -> Floats:
    return np.abs(forecasts) + _IF_ON_SALE * on_sale + _LEAST_SIZE


def conflict(
    overrides: Overrides, rows: Ints, time: int, clock: Clock, remedy: str = _OVERLAP
) -> ForeselError:
    one, other = (overrides.named(row) for row in rows)
    when = as_text(np.array([time]), clock)[0]
    return ForeselError(f"Option {OPTION}: {one} and {other} conflict in the period {when}. {remedy}")


def spread_of(cells: CellSums, overrides: Overrides, clock: Clock) -> tuple[Spread, Ints]:
    """With the overrides that decide any forecast."""
    rows, (counts, forecasts, sizes) = cells.rows, cells.sums.T
    # One number for each override in each period.
    uses = pd.factorize((pd.factorize(cells.times)[0][:, None] * (len(overrides) + 1) + rows).ravel())[0]
    uses = uses.reshape(rows.shape)
    decides = _innermost(rows != NO_ROW, uses, counts, overrides.scopes.choices.sum(axis=1))
    crossing = (decides.sum(axis=1) > 1) & (decides & (overrides.kinds[rows] != FACTOR)).any(axis=1)
    for cell in np.flatnonzero(crossing)[:1]:
        both = rows[cell, decides[cell]]
        both = np.sort(both[np.argsort(overrides.kinds[both] == FACTOR, kind="stable")[:2]])
        raise conflict(overrides, both, cells.times[cell], clock, _CROSSING)
    every, first = np.arange(len(rows)), decides.argmax(axis=1)
    owners, use = rows[every, first], uses[every, first]
    kinds, amounts, is_factor = (
        overrides.kinds[owners],
        overrides.amounts[owners],
        overrides.kinds[owners] == FACTOR,
    )
    free, size = (np.bincount(use, values)[use] for values in (forecasts, sizes))
    # Forecasts that are all 0 count as positive.
    leans = np.where(is_factor, 0.0, np.where(size < _DUST, 1.0, free / size))
    raised = np.where(leans == 1, np.maximum(free + amounts, 0), free + amounts)
    factors = np.where(is_factor, np.where(decides, overrides.amounts[rows], 1).prod(axis=1), 1.0)
    targets, reasons = np.where(kinds == ADD, raised, 0.0), _reasons(rows, decides, overrides)
    spread = Spread(cells.hashes, kinds, factors, leans, targets, size, reasons)
    # Each round settles one more depth of nesting.
    yielded = (rows != NO_ROW) & ~decides
    for _ in range(rows.shape[1] + 1):
        now = np.broadcast_to(spread.applied(slice(None), forecasts, sizes)[:, None], rows.shape)
        fixed = np.bincount(uses[yielded], now[yielded], uses.max() + 1)
        targets[kinds == VALUE] = (amounts - fixed[use])[kinds == VALUE]
    left, slack = overrides.amounts[rows] - fixed[uses], ROUNDING * np.abs(fixed[uses])
    has_free, has_floor = (np.bincount(use, one, len(fixed))[uses] > 0 for one in (counts, leans == 1))
    is_beyond = np.where(has_free, has_floor & (left < -slack), np.abs(left) > slack)
    for cell, choice in np.argwhere(yielded & (overrides.kinds[rows] == VALUE) & is_beyond)[:1]:
        both = np.array([rows[cell, choice], owners[cell]])
        raise conflict(overrides, both, cells.times[cell], clock, _TOO_MUCH)
    targets[np.abs(targets) <= ROUNDING * np.abs(fixed[use])] = 0
    return spread, np.unique(rows[decides])


def _innermost(covers: Flags, uses: Ints, counts: Floats, widths: Ints) -> Flags:
    """Cell by choice: the overrides within which lies no other of that cell's.

    Of two on the same series, the one that fills more columns lies within the other.
    """
    series, found = np.bincount(uses.ravel(), np.repeat(counts, uses.shape[1]))[uses], covers.copy()
    for inner, outer in permutations(range(uses.shape[1]), 2):
        both = np.flatnonzero(covers[:, inner] & covers[:, outer])
        pairs = pd.factorize(uses[both, inner] * (uses.max() + 1) + uses[both, outer])[0]
        shared, is_finer = np.bincount(pairs, counts[both])[pairs], widths[inner] > widths[outer]
        found[both, outer] &= (shared < series[both, inner]) | (
            (shared == series[both, outer]) & (not is_finer)
        )
    return found


def _reasons(rows: Ints, decides: Flags, overrides: Overrides) -> Texts:
    reasons = overrides.reasons[rows[np.arange(len(rows)), decides.argmax(axis=1)]]
    for cell in np.flatnonzero(decides.sum(axis=1) > 1):
        each = overrides.reasons[rows[cell, decides[cell]]]
        reasons[cell] = "; ".join(sorted(set(filter(None, each)))) or None
    return reasons
