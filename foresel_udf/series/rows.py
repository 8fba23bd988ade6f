"""Packed input: what an engine hands to the pipeline."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, spans

# A cell that holds a word travels as a number of at least this size, made from a hash of the word.
LEAST_WORD = 2.0**1000


@dataclass(frozen=True)
class RegressorRows:
    """The regressors of the same series: a row for each row of the table, and for each of `future`."""

    offsets: Ints
    times: Ints  # on the table's clock; NO_TIME where null or unreadable
    cells: Floats  # row by regressor: a number, 0 or 1 for a flag, a word's number, or NaN for a null
    planned: Flags  # whether the row is from `future`
    words: dict[float, str]  # by their numbers

    def take(self, index: Ints) -> "RegressorRows":
        if np.array_equal(index, np.arange(len(self.offsets) - 1)):
            return self
        rows, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        cells = self.cells.take(rows, axis=0)  # several times as fast as indexing
        return RegressorRows(offsets, self.times[rows], cells, self.planned[rows], self.words)


@dataclass(frozen=True)
class Rows:
    """Whole series, each with its rows as they came: in any order, with duplicates and nulls.

    A key is the id as a JSON array of texts or nulls, without spaces, such as `["shop","42"]`. Both
    engines write it alike, so it hashes alike. A group is the `pool_by` values in the same form.
    """

    keys: Texts
    groups: Texts
    offsets: Ints
    times: Ints  # NO_TIME where null or unreadable
    values: Floats  # NaN where null, infinite where unreadable
    regressors: RegressorRows | None = None  # None unless the options name some
    regions: Texts | None = None  # each series' earliest text in `holidays_col`, or None
    places: Texts | None = None  # each series' values of the hierarchy's columns, in the form of a key

    def take(self, index: Ints) -> "Rows":
        positions, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        return replace(
            self,
            keys=self.keys[index],
            groups=self.groups[index],
            offsets=offsets,
            times=self.times[positions],
            values=self.values[positions],
            regressors=self.regressors and self.regressors.take(index),
            regions=None if self.regions is None else self.regions[index],
            places=None if self.places is None else self.places[index],
        )
