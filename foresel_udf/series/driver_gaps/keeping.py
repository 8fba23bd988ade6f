"""How a regressor's column is kept: what a blank means, and whether it is written only beside a sale."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, group_means
from foresel_udf.series.batch import Batch
from foresel_udf.series.known import is_word

# A blank that is the commonest cell means none from this share on, in a column of at most this many values.
# In any other it takes half.
BLANK_SHARE = 0.2
FEW_VALUES = 12
# A column is written only when it changes if under this share of its cells repeat the one before.
RARE_REPEATS = 0.05
# It is written only beside a sale if other periods have under this share of the cells that they should have,
RARELY = 0.02
# and if they should have at least this many.
EXPECTED_CELLS = 5
# A price is told from a capacity by a correlation with the values that is this many standard errors from 0.
CLEAR = 3.0
# Days without a sale are scattered, and no closed season, if their runs are on average shorter than this.
SCATTERED_RUN = 14


@dataclass(frozen=True)
class Keeping:
    blank_is_none: bool
    only_with_a_sale: bool  # so where nothing sold, a blank or a 0 says nothing


@dataclass(frozen=True)
class _Column:
    """By period of a sample's histories."""

    cells: Floats
    values: Floats
    owner: Ints

    @property
    def sold(self) -> Flags:
        return np.abs(self.values) > 0

    @property
    def on(self) -> Flags:
        return np.abs(self.cells) > 0

    def total(self, amounts: Flags | Floats) -> Floats:
        return np.bincount(self.owner, amounts)


def keeping_of(sample: Batch, every: Floats) -> Keeping:
    """From a sample of one calendar, and `every` cell of the regressor there, with 0 for none."""
    owner = np.repeat(np.arange(len(sample.keys)), np.diff(sample.offsets))
    column, planned = _Column(every[sample.past], sample.values, owner), np.delete(every, sample.past)
    has_no_rows = sample.counts["filled"].sum() >= (1 - RARELY) * (sample.values == 0).sum()
    return Keeping(_blank_is_none(column), _only_with_a_sale(column, planned, has_no_rows))


def _blank_is_none(column: _Column) -> bool:
    """Periods with a sale tell, since the others may have had no row."""
    cells, owner = column.cells[column.sold], column.owner[column.sold]
    blank = np.isnan(cells)
    if blank.all():
        return False
    distinct, counts = np.unique(cells[~blank], return_counts=True)
    if distinct[counts.argmax()] == 0 and not blank.any():
        # A calendar that lists only the promotions has filled those periods, and left the others blank.
        unsold = column.cells[column.values == 0]
        return bool((unsold != 0).all() and np.count_nonzero(np.abs(unsold) > 0) >= EXPECTED_CELLS)
    if len(distinct) == 1:
        return bool(blank.mean() > BLANK_SHARE)
    # Blanks before a series' first cell may be from before the column was kept.
    begun = np.maximum.accumulate(np.where(blank, -1, owner)) == owner
    is_frequent = blank[begun].mean() > (BLANK_SHARE if len(distinct) <= FEW_VALUES else 0.5)
    return bool(blank.sum() > counts.max() and is_frequent and not _lists_changes(cells, owner))


def _lists_changes(cells: Floats, owner: Ints) -> bool:
    """Such a column opens each series with a value, and hardly ever repeats one."""
    written = ~np.isnan(cells)
    repeats = (cells[written][1:] == cells[written][:-1]) & (np.diff(owner[written]) == 0)
    opens = written[np.diff(owner, prepend=-1) > 0]
    return bool(opens.mean() > 1 - BLANK_SHARE and repeats.sum() < RARE_REPEATS * written.sum())


def _only_with_a_sale(column: _Column, planned: Floats, has_no_rows: bool) -> bool:
    sold, on, unsold, single = column.sold, column.on, column.values == 0, column.values == 1
    if not (unsold.any() and (on & sold).any()):
        return False
    if has_no_rows and not (on & unsold).any():
        return True
    expected = column.total(on & sold) @ (column.total(unsold) / np.maximum(column.total(sold), 1))
    # A promotion may leave no period without a sale, but then it leaves hardly one with a single sale.
    expected *= (single[on & sold].mean() + RARELY) / (single[sold].mean() + RARELY)
    if expected < EXPECTED_CELLS or (on & unsold).sum() > RARELY * expected:
        return False
    if (sold & ~on).sum() > RARELY * sold.sum() or single.sum() >= 2 * EXPECTED_CELLS:
        return True
    # It is 0 just where nothing sold. So is a price, and so are the hours of opening.
    if set(np.unique(column.cells[on])) == {1} or is_word(column.cells).any():
        return False
    is_scattered = unsold.sum() < SCATTERED_RUN * (unsold & np.append(True, ~unsold[:-1])).sum()
    plans_none = (planned != 0).all() and (planned > 0).sum() * unsold.mean() >= 2 * EXPECTED_CELLS
    return bool(_correlation_in_errors(column) < (CLEAR if is_scattered and plans_none else -CLEAR))


def _correlation_in_errors(column: _Column) -> float:
    """Between the logarithms of the cells and of the sales, within series."""
    used = (column.values > 0) & (column.cells > 0) & np.isfinite(column.cells)
    owner, logs = column.owner[used], np.log([column.cells[used], column.values[used]])
    x, y = (one - group_means(one, owner) for one in logs)
    return float(x @ y * np.sqrt(len(x) / ((x @ x) * (y @ y) + 1e-12)))
