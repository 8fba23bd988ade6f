"""Which totals need a forecast of their own, from counts of their members."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Ints, concatenated

# Where most series are intermittent, a total of at most this many is nearly as noisy as they are. Such
# totals tell their series little, and would crowd the large ones out of the calibration that totals share.
FEW_SERIES = 10
# Up to this many of them are forecast as the others are.
FEW_TOTALS = 200
# In `Roster.originals`: the total is its only series.
ITS_SERIES = -1


@dataclass(frozen=True)
class TotalCounts:
    """By total, in the order of their hashes. All sums are whole, so no order of adding changes them."""

    hashes: Ints
    levels: Ints
    sizes: Ints  # how many series it holds
    intermittent: Ints  # how many of those are
    fingerprints: Ints  # the sum of their hashes, which wraps around

    @staticmethod
    def of(totals: Ints, series: Ints, intermittent: Flags) -> "TotalCounts":
        """`totals` has the hashes of the totals by series and level, and `series` their own."""
        count, levels = totals.shape
        by_series = (np.ones(count, np.int64), intermittent.astype(np.int64), series)
        rows = TotalCounts(
            totals.ravel(), np.tile(np.arange(levels), count), *(s.repeat(levels) for s in by_series)
        )
        return rows._added()

    @staticmethod
    def empty() -> "TotalCounts":
        return TotalCounts(*np.empty((5, 0), np.int64))

    def merge(self, other: "TotalCounts") -> "TotalCounts":
        return concatenated([self, other])._added()

    def _added(self) -> "TotalCounts":
        order = np.argsort(self.hashes, kind="stable")
        hashes, heads = np.unique(self.hashes[order], return_index=True)
        sums = (np.add.reduceat(s[order], heads) for s in (self.sizes, self.intermittent, self.fingerprints))
        return TotalCounts(hashes, self.levels[order[heads]], *sums)


@dataclass(frozen=True)
class Roster:
    """Every total has a position. The three kinds lie one after another.

    A *reconciled* total is forecast as a series, and moves its series. A *derived* one is only their sum.
    A *repeat* has the same members as a total of those kinds, or a single series, and is a copy of that.
    """

    hashes: Ints  # in order
    positions: Ints  # by hash
    levels: Ints  # by position
    reconciled: int  # how many
    distinct: int  # how many are no repeats
    originals: Ints  # by repeat: the position of the total that it copies, or ITS_SERIES

    @staticmethod
    def of(counts: TotalCounts) -> "Roster":
        """Of totals with the same members, the one at the coarsest level is the original."""
        by_level = np.argsort(counts.levels, kind="stable")
        _, heads, owners = np.unique(counts.fingerprints[by_level], return_index=True, return_inverse=True)
        originals, is_single = by_level[heads][owners][np.argsort(by_level)], counts.sizes == 1
        is_repeat = is_single | (originals != np.arange(len(originals)))
        is_small = ~is_repeat & (counts.sizes <= FEW_SERIES) & (counts.levels > 0)
        are_noisy = 2 * counts.intermittent[is_small].sum() > counts.sizes[is_small].sum()
        is_derived = is_small & are_noisy & (is_small.sum() > FEW_TOTALS)
        order = np.lexsort((is_derived, is_repeat))
        positions, distinct = np.argsort(order), int((~is_repeat).sum())
        copied = np.where(is_single, ITS_SERIES, positions[originals])[order[distinct:]]
        reconciled = distinct - int(is_derived.sum())
        return Roster(counts.hashes, positions, counts.levels[order], reconciled, distinct, copied)

    def __len__(self) -> int:
        return len(self.hashes)

    def find(self, hashes: Ints) -> Ints:
        return self.positions[np.searchsorted(self.hashes, hashes)]

    def copying(self, positions: Ints, originals: Ints | int) -> Flags:
        """Whether the totals at `positions` are repeats of those `originals`."""
        is_repeat = positions >= self.distinct
        return is_repeat & (self.originals[(positions - self.distinct) * is_repeat] == originals)
