"""Regressors as numbers.

A *signal* is a regressor itself, its logarithm, one category as 0 or 1, or its recent past.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.calibrated import Regressor
from foresel_udf.effects.design.regressor_kinds import label_of
from foresel_udf.effects.design.terms import memories
from foresel_udf.jit import allocating_kernel
from foresel_udf.series.batch import Batch
from foresel_udf.series.driver_gaps.filling import GUESSED
from foresel_udf.series.inputs.regressors import REGRESSORS
from foresel_udf.series.known import is_word

# At most this share of a history, and one more, are slips: values that were entered wrongly.
MAX_SLIPS = 0.01
# A value is the regular one if it holds over half of this many of the latest periods.
RECENT = 90


@dataclass(frozen=True)
class Signals:
    values: Floats  # period by signal
    absent: Flags  # period by regressor: null, or not a value that it can have
    unseen: Flags  # the same: a category that has no term, or a flag that is neither 0 nor 1
    shut: Flags  # period by main signal: the values are proportional to it, and it is 0
    reliability: Floats  # the same, or no periods if all are 1: its correlation with the truth


def signals_of(batch: Batch, regressors: dict[str, Regressor], step: int) -> Signals:
    """An absent flag or category is the table's commonest. For an absent number, see `_filled`."""
    mains: list[Floats] = []
    pasts: list[Floats] = []
    sources: list[int] = []  # by main signal: its regressor
    reach, horizon = batch.reach, batch.future.shape[1]
    cells = REGRESSORS.of(batch)
    absent, unseen, shut = np.zeros((3, *cells.shape), bool)
    for number, (column, regressor) in enumerate(zip(cells.T, regressors.values(), strict=True)):
        kind, null = regressor["kind"], ~np.isfinite(column)
        absent[:, number] = null
        if kind == "category":
            codes = _categories(column, batch.words, regressor["categories"])
            unseen[:, number] = (codes < 0) & ~null
            mains += [codes == code for code in range(1, len(regressor["categories"]))]
        elif kind == "flag":
            unseen[:, number] = ~null & (column != 0) & (column != 1)
            mains.append(np.where(null | unseen[:, number], regressor["usual"], column))
        elif kind != "empty":
            values = _numbers(column, reach, horizon, regressor)
            shut[:, number] = (column == 0) & regressor.get("proportional", False)
            absent[:, number] = np.isnan(values) & ~shut[:, number]
            mains.append(_filled(values, reach, horizon, regressor))
        sources += [number] * (len(mains) - len(sources))
        for decay in () if kind in ("empty", "category") else memories(step):
            # What lingers of a flag counts once it is off, as in the dip after a promotion.
            past = _past(np.ascontiguousarray(mains[-1]), reach, decay)
            pasts.append(past * (1 - mains[-1] if decay and kind == "flag" else 1))
    values = np.column_stack([*mains, *pasts]) if mains else np.empty((len(cells), 0))
    reliability = np.empty((0, len(mains)))
    if (guessed := batch.by_period.get(GUESSED)) is not None:
        absent |= ~np.isnan(guessed)
        reliability = np.ascontiguousarray(np.fmin(guessed[:, sources], 1.0))
    values, shut = values.astype(float, copy=False), shut[:, sources]
    return Signals(values=values, absent=absent, unseen=unseen, shut=shut, reliability=reliability)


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


def _filled(values: Floats, reach: Ints, horizon: int, regressor: Regressor) -> Floats:
    """A plan may list only the exceptions, so those are not carried on, unless the number wanders."""
    null = np.isnan(values)
    if not null.any():
        return values
    filled, ends = _carried(values, reach, regressor), reach[1:] - horizon
    unplanned = null[ends[:, None] + np.arange(horizon)]
    if regressor["kind"] == "number" and regressor["usual"] == 0 and not regressor.get("wanders"):
        filled[(ends[:, None] + np.arange(horizon))[unplanned]] = 0  # as a discount is
        return filled
    for series in () if regressor.get("wanders") else np.flatnonzero(unplanned.any(axis=1)):
        end = ends[series]
        filled[end : end + horizon][unplanned[series]] = _standing_value(filled[reach[series] : end])
    return filled


def _standing_value(past: Floats) -> float:
    """The last value of a history without NaN, unless that is an offer which will pass.

    It is one if the series has a regular value, and has come back to it from as long a stay on that side.
    """
    recent = past[-RECENT:]
    regular, last = np.sort(recent)[len(recent) // 2], past[-1]
    if last == regular or 2 * np.count_nonzero(recent == regular) <= len(recent):
        return float(last)
    is_off = np.sign(past - regular) == np.sign(last - regular)
    starts, ends = np.flatnonzero(np.diff(is_off, prepend=False, append=False)).reshape(-1, 2).T
    passed = (ends - starts)[:-1][starts[:-1] > 0]
    return float(regular if passed.max(initial=0) >= ends[-1] - starts[-1] else last)


def _carried(values: Floats, reach: Ints, regressor: Regressor) -> Floats:
    """Each NaN as the series' last value before it, or else its first, or else the table's usual one."""
    places, lengths = np.arange(len(values)), np.diff(reach)
    last = np.maximum.accumulate(np.where(np.isnan(values), -1, places))
    first = np.minimum.reduceat(np.where(np.isnan(values), len(values), places), reach[:-1])
    source = np.where(last >= np.repeat(reach[:-1], lengths), last, np.repeat(first, lengths))
    return np.append(values, regressor["usual"])[source]


@allocating_kernel
def _past(values: Floats, reach: Ints, decay: float) -> Floats:
    """An exponentially weighted mean of the values before each, within its series."""
    out = np.empty(len(values))
    for series in range(len(reach) - 1):
        mean = values[reach[series]]
        for t in range(reach[series], reach[series + 1]):
            out[t], mean = mean, mean + (1 - decay) * (values[t] - mean)
    return out
