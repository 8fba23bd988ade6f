"""Per-period inputs on a series' calendar: a value for each period of its history, and of its horizon."""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.series.rows import LEAST_WORD

# The category of a blank that means none.
BLANK_WORD = LEAST_WORD
# In `Batch.by_series`: how many rows of a weekly plan are dated on another weekday than the series.
MISDATED = "misdated"


def is_word(cells: Floats) -> Flags:
    return (cells >= LEAST_WORD) & (cells < np.inf)


def by_period(
    cells: Floats, places: Ints, ranks: Ints, count: int, blank: float = np.nan, adds: bool = False
) -> Floats:
    """`count` periods by column, from rows at `places`. A cell replaces those of lower rank there.

    Beside other cells of its rank and period, a null counts as `blank`. Such cells give their mean, unless it
    `adds`.
    """
    if len(places) == count and (np.diff(places) > 0).all():  # a row for each period, as is usual
        return cells
    laid = np.full((count, cells.shape[1]), np.nan)
    for rank in np.flatnonzero(np.bincount(ranks)):
        own, values = places[ranks == rank], cells[ranks == rank]
        if np.bincount(own).max() > 1:
            if not np.isnan(blank):
                is_given = np.isin(own, own[~np.isnan(values).all(axis=1)])[:, None]
                values = np.where(np.isnan(values) & is_given, blank, values)
            own, values = _merged(own, values, adds)
        laid[own] = np.where(np.isnan(values), laid[own], values)
    return laid


def to_their_weeks(series: Ints, steps: Ints, late: Ints, horizon: int) -> tuple[Flags, Flags]:
    """Which rows of a weekly plan belong to the next week, and which are dated on another weekday.

    A row lies `late` days after the date of the week `steps` from its horizon's first. A Sunday may end the
    week of the Monday before, or open the next. A plan that spans the horizon shows which, and otherwise
    the nearer date is meant. A plan with several weekdays is by the day, and each row stays in its week.
    """
    if not late.any():
        return late > 0, late > 0
    heads = np.flatnonzero(np.diff(series, prepend=-1))

    def each(reduce: np.ufunc, values: Ints | Flags) -> Ints:
        return np.repeat(reduce.reduceat(values.astype(np.int64), heads), np.diff(heads, append=len(series)))

    misdated = (late > 0) & (each(np.minimum, late) == each(np.maximum, late))
    first, last = each(np.minimum, steps), each(np.maximum, steps)
    spans_it = (first <= 0) & (last >= horizon - 1) & ((first == 0) | (last == horizon - 1))
    opens_next = (first == -1) | ((late > 3) & ~spans_it)
    return misdated & opens_next & ~((first == -1) & (last == horizon - 1) & (late <= 3)), misdated


def _merged(places: Ints, cells: Floats, adds: bool) -> tuple[Ints, Floats]:
    """For each place the mean or sum of its numbers, or its commonest value if any is a word."""
    distinct, owner = np.unique(places, return_inverse=True)
    merged = np.full((len(distinct), cells.shape[1]), np.nan)
    for column, out in zip(cells.T, merged.T, strict=True):
        # In order of size, so that the order of the rows does not reach the last digit.
        order = np.lexsort((column, owner))
        order = order[np.isfinite(column[order])]
        own, values = owner[order], column[order]
        words = is_word(values)
        with np.errstate(invalid="ignore"):
            counts = np.bincount(own, minlength=len(out))
            out[:] = np.bincount(own, values * ~words, len(out)) / (counts > 0 if adds else counts)
        if words.any():
            heads = np.flatnonzero(np.r_[True, (np.diff(own) != 0) | (np.diff(values) != 0)])
            heads = heads[np.argsort(np.diff(heads, append=len(own)), kind="stable")]
            heads = heads[np.isin(own[heads], own[words])]
            out[own[heads]] = values[heads]  # the last, and so the commonest, stays
    return distinct, merged
