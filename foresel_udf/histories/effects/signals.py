"""Regressors as numbers.

A *signal* is a regressor itself, its logarithm, one category as 0 or 1, or its recent past.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.histories.effects.regressors import Regressor, label_of
from foresel_udf.histories.effects.terms import memories
from foresel_udf.jit import kernel
from foresel_udf.series.known import is_word

# At most this share of a history, and one more, are slips.
MAX_SLIPS = 0.01


@dataclass(frozen=True)
class Signals:
    values: Floats  # period by signal
    absent: Flags  # period by regressor: null, or not a value that it can have
    unseen: Flags  # the same: a category that has no term, or a flag that is neither 0 nor 1


def signals_of(
    cells: Floats,
    reach: Ints,
    horizon: int,
    words: dict[float, str],
    regressors: dict[str, Regressor],
    step: int,
) -> Signals:
    """An absent number is the one before it. An absent flag or category is the table's commonest."""
    mains: list[Floats] = []
    pasts: list[Floats] = []
    absent, unseen = np.zeros((2, *cells.shape), bool)
    for number, (column, regressor) in enumerate(zip(cells.T, regressors.values(), strict=True)):
        kind, null = regressor["kind"], ~np.isfinite(column)
        absent[:, number] = null & (not regressor.get("null_is_none"))
        if kind == "category":
            codes = _categories(column, words, regressor["categories"])
            unseen[:, number] = (codes < 0) & ~null
            mains += [codes == code for code in range(1, len(regressor["categories"]))]
            continue
        if kind == "flag":
            unseen[:, number] = ~null & (column != 0) & (column != 1)
            mains.append(np.where(null | unseen[:, number], regressor["usual"], column))
        elif kind != "empty":
            values = _numbers(column, reach, horizon, regressor)
            absent[:, number] = np.isnan(values)
            mains.append(_carried(values, reach, regressor))
        for kept in memories(step) if kind != "empty" else ():
            # What lingers of a flag counts once it is off, as in the dip after a promotion.
            pasts.append(_past(mains[-1], reach, kept) * (1 - mains[-1] if kept and kind == "flag" else 1))
    values = np.column_stack([*mains, *pasts]) if mains else np.empty((len(cells), 0))
    return Signals(values.astype(float, copy=False), absent, unseen)


def _numbers(column: Floats, reach: Ints, horizon: int, regressor: Regressor) -> Floats:
    """NaN for what cannot be used, and for a history's slips. A planned value is never taken for one."""
    with np.errstate(all="ignore"):
        values = np.where(is_word(column), np.nan, column) / regressor["unit"]
        values = np.log(values) if regressor["kind"] == "logarithm" else values
    values[~np.isfinite(values)] = np.nan
    if slip := regressor["slip"]:
        spans = np.fmax.reduceat(values, reach[:-1]) - np.fmin.reduceat(values, reach[:-1])
        for series in np.flatnonzero(spans > slip):
            past = values[reach[series] : reach[series + 1] - horizon]
            known = past[np.isfinite(past)]
            far = np.abs(past - np.median(known)) > slip if len(known) else np.zeros(len(past), bool)
            # A series whose regressor is far off that often has a larger one than the others.
            past[far & (far.sum() <= MAX_SLIPS * len(past) + 1)] = np.nan
    return values


def _categories(column: Floats, words: dict[float, str], categories: Sequence[str]) -> Ints:
    distinct, inverse = np.unique(np.where(np.isfinite(column), column, np.inf), return_inverse=True)
    code = {name: position for position, name in enumerate(categories)}
    return np.array([code.get(label_of(number, words), -1) for number in distinct.tolist()])[inverse]


def _carried(values: Floats, reach: Ints, regressor: Regressor) -> Floats:
    """Each NaN as the series' last value before it, or else its first, or else the table's usual one."""
    if not np.isnan(values).any():
        return values
    places, lengths = np.arange(len(values)), np.diff(reach)
    last = np.maximum.accumulate(np.where(np.isnan(values), -1, places))
    first = np.minimum.reduceat(np.where(np.isnan(values), len(values), places), reach[:-1])
    source = np.where(last >= np.repeat(reach[:-1], lengths), last, np.repeat(first, lengths))
    return np.append(values, regressor["usual"])[source]


def _past(values: Floats, reach: Ints, kept: float) -> Floats:
    """A fading mean of the values before each, within its series."""
    past = np.empty(len(values))
    _fade(np.ascontiguousarray(values), reach, kept, past)
    return past


@kernel
def _fade(values: Floats, reach: Ints, kept: float, out: Floats) -> None:
    for series in range(len(reach) - 1):
        mean = values[reach[series]]
        for t in range(reach[series], reach[series + 1]):
            out[t], mean = mean, mean + (1 - kept) * (values[t] - mean)
