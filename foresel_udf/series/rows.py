"""Packed input: what an engine hands to the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, offsets_of, spans

# A cell that holds a word travels as a number of at least this size, made from a hash of the word.
LEAST_WORD = 2.0**1000
# In `Rows.by_series`, beside a side table that lists series: their first and last times there, or NO_TIME.
LISTED = "listed"
# In `PeriodRows.cells`, where buckets meet predecessors: the values that the series itself sold.
OWN_VALUES = "own_values"


@dataclass(frozen=True)
class PeriodRows:
    """The per-period inputs of the same series: a row for each row of the table, and of its side tables."""

    offsets: Ints
    times: Ints  # on the table's clock; NO_TIME where null or unreadable
    # By input, row by column: a number, 0 or 1 for a flag, a word's number, or NaN for a null.
    cells: dict[str, Floats]
    planned: Flags  # whether the row is from a side table
    words: dict[float, str]  # by their numbers

    def take(self, index: Ints) -> "PeriodRows":
        if np.array_equal(index, np.arange(len(self.offsets) - 1)):
            return self
        rows, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        # `take` is several times as fast as indexing.
        cells = {name: one.take(rows, axis=0) for name, one in self.cells.items()}
        return replace(self, offsets=offsets, times=self.times[rows], cells=cells, planned=self.planned[rows])


@dataclass(frozen=True)
class Rows:
    """Whole series, each with its rows as they came: in any order, with duplicates and nulls.

    A key is the id as a JSON array of texts or nulls, without spaces, such as `["shop","42"]`. Both
    engines write it alike, so it hashes alike.
    """

    keys: Texts
    offsets: Ints
    times: Ints  # NO_TIME where null or unreadable
    values: Floats  # NaN where null, infinite where unreadable
    by_series: dict[str, Texts]  # the inputs of `series/inputs/` that the run has, by their option
    by_period: PeriodRows
    in_table: bool = True  # if not, only a side table lists them, and their rows have no time or value

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.keys)), np.diff(self.offsets))

    @property
    def has_values(self) -> Flags:
        """By series, which may have no rows."""
        return np.diff(offsets_of(~np.isnan(self.values))[self.offsets]) > 0

    def take(self, index: Ints) -> "Rows":
        positions, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        return replace(
            self,
            keys=self.keys[index],
            offsets=offsets,
            times=self.times[positions],
            values=self.values[positions],
            by_series={name: one[index] for name, one in self.by_series.items()},
            by_period=self.by_period.take(index),
        )


def join_rows(parts: Sequence[Rows]) -> Rows:
    """End to end."""
    periods = [part.by_period for part in parts]

    def offsets(each: Sequence[Rows | PeriodRows]) -> Ints:
        return offsets_of(np.concatenate([np.diff(one.offsets) for one in each]))

    return Rows(
        keys=np.concatenate([part.keys for part in parts]),
        offsets=offsets(parts),
        times=np.concatenate([part.times for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        by_series={
            name: np.concatenate([one.by_series[name] for one in parts]) for name in parts[0].by_series
        },
        by_period=PeriodRows(
            offsets=offsets(periods),
            times=np.concatenate([one.times for one in periods]),
            cells={name: np.concatenate([one.cells[name] for one in periods]) for name in periods[0].cells},
            planned=np.concatenate([one.planned for one in periods]),
            words={number: word for one in periods for number, word in one.words.items()},
        ),
    )
