"""What kind each regressor is, and the terms that it adds to the regression.

A *signal* is a regressor as numbers: itself, its logarithm, one category as 0 or 1, or its recent past.
A *term* is a signal, perhaps bent at a knot, perhaps times a pattern such as "on Mondays".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.series.known import is_word
from foresel_udf.times.dates import DAY, HOUR, weekday

# A category has a term for each of this many of its commonest values, beside the commonest itself.
MAX_CATEGORIES = 30
# Past this many terms, bends and interactions are left out.
MAX_TERMS = 96
# A column of numbers and words is a category unless it has more distinct numbers than this.
MAX_NUMBERED_CATEGORIES = 12
# A positive number is taken in logarithms unless it often falls under this share of its series' median.
LOW_SHARE = 0.25
# The same for one that wanders, as a temperature does: it changes in most periods, but by under this
# share of its standard deviation.
WANDERING_LOW_SHARE = 0.6
WANDERING_CHANGE = 0.6
# Bends lie this many standard deviations from a series' mean. Hourly data can afford more.
KNOTS = (-1.0, 0.0, 1.0)
HOURLY_KNOTS = (-1.5, -0.8, 0.0, 0.6, 1.2)
# What the recent past of a signal means on periods shorter than a day.
MEMORIES = (3 * HOUR, DAY)
# Patterns that no array holds: none, and one that grows towards the origin, for an effect that drifts.
NO_PATTERN, DRIFT = -1, -2
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
HOUR_WAVES = ("daily sine", "daily cosine", "half-daily sine", "half-daily cosine")

# As JSON: `kind` (flag, number, logarithm, category or empty), `usual` (the value that stands in for a
# null), `size` (a typical series' standard deviation), `range` (the same of its range) and `categories`.
Regressor = dict[str, Any]


def describe(cells: Floats, offsets: Ints, words: dict[float, str]) -> Regressor:
    """One regressor, from the histories of a sample of series."""
    known = cells[np.isfinite(cells)]
    distinct, counts = np.unique(known, return_counts=True)
    worded = is_word(distinct)
    if not len(known):
        return {"kind": "empty"}
    if worded.any() and (~worded).sum() <= MAX_NUMBERED_CATEGORIES:
        names = [_label(number, words) for number in distinct.tolist()]
        order = sorted(range(len(names)), key=lambda k: (-counts[k], names[k]))
        return {"kind": "category", "categories": [names[k] for k in order[: MAX_CATEGORIES + 1]]}
    if set(distinct[~worded].tolist()) <= {0.0, 1.0}:
        return {"kind": "flag", "usual": float(distinct[counts.argmax()])}
    each = [part[np.isfinite(part) & ~is_word(part)] for part in np.split(cells, offsets[1:-1])]
    each = [part for part in each if len(part)]
    logged = distinct[0] > 0 and _suits_logarithms([part / np.median(part) for part in each])
    each = [np.log(part) for part in each] if logged else each
    varying = [part for part in each if part.min() < part.max()] or [np.array([0.0, 1.0])]
    return {
        "kind": "logarithm" if logged else "number",
        "usual": float(np.median(np.concatenate(each))),
        "size": float(np.median([part.std() for part in varying])),
        "range": float(np.median([np.ptp(part) for part in varying])),
    }


def _suits_logarithms(each: list[Floats]) -> bool:
    """Prices do, and whatever has a long upper tail. A temperature that comes near 0 does not."""
    ratios, changes = np.concatenate(each), np.abs(np.concatenate([np.diff(part) for part in each]))
    low, high = np.quantile(ratios, [0.01, 0.99])
    wanders = len(changes) and np.median(changes) > 0 and changes.mean() < WANDERING_CHANGE * ratios.std()
    return bool(low >= (WANDERING_LOW_SHARE if wanders else LOW_SHARE) or high - 1 > 2 * (1 - low))


def _label(number: float, words: dict[float, str]) -> str:
    return words.get(number, f"{number:g}")


class TermArrays(NamedTuple):
    signal: Ints
    knot: Floats  # NaN where it is straight
    pattern: Ints
    main: Flags  # the plain effect of a regressor or category, which the effects table shows
    is_flag: Flags  # by signal, as are the rest
    parent: Ints  # the main signal that it is, or is the past of
    size: Floats
    range: Floats


@dataclass(frozen=True)
class Terms:
    names: list[str]
    arrays: TermArrays
    units: list[str]  # of the main terms, which come first, in the order of their signals

    @property
    def sizes(self) -> Floats:
        return self.arrays.size[self.arrays.signal]


def terms_of(regressors: dict[str, Regressor], step: int) -> Terms:
    """`step` is 0 where times are plain numbers."""
    mains = [(label, r) for name, r in regressors.items() for label in _labels(name, r)]
    parents, terms = list(range(len(mains))), []
    for signal, (label, _) in enumerate(mains):
        terms.append((label, signal, np.nan, NO_PATTERN))
    for signal, (label, regressor) in enumerate(mains):
        if regressor["kind"] != "category":
            extra = list(_refinements(label, regressor["kind"] == "flag", signal, len(parents), step))
            parents += [signal] * len(_memories(step))
            terms += extra if len(terms) + len(extra) <= MAX_TERMS else []
    names, signal_of, knots, patterns = zip(*terms, strict=True) if terms else ((), (), (), ())
    signals = [mains[parent][1] for parent in parents]
    arrays = TermArrays(
        np.array(signal_of, np.int64),
        np.array(knots, float),
        np.array(patterns, np.int64),
        main=np.arange(len(terms)) < len(mains),
        is_flag=np.array([r["kind"] in ("flag", "category") for r in signals], bool),
        parent=np.array(parents, np.int64),
        size=np.array([r.get("size", 0.5) for r in signals], float),
        range=np.array([r.get("range", 1.0) for r in signals], float),
    )
    units = {"logarithm": "elasticity", "number": "lift per unit"}
    return Terms(list(names), arrays, [units.get(r["kind"], "lift") for _, r in mains])


def _labels(name: str, regressor: Regressor) -> list[str]:
    if regressor["kind"] == "category":
        return [f"{name}={category}" for category in regressor["categories"][1:]]
    return [] if regressor["kind"] == "empty" else [name]


def _memories(step: int) -> tuple[float, ...]:
    """For each signal of the recent past, how much of it is left after a period."""
    return tuple(np.exp(-step / memory) for memory in MEMORIES) if 0 < step < DAY else (0.0,)


def _refinements(
    label: str, is_flag: bool, signal: int, past: int, step: int
) -> Iterator[tuple[str, int, float, int]]:
    hourly = 0 < step < DAY
    yield f"{label} lately", signal, np.nan, DRIFT
    for knot in () if is_flag else HOURLY_KNOTS if hourly else KNOTS:
        yield f"{label} above {knot:g}", signal, knot, NO_PATTERN
    for number in range(len(_memories(step))):
        yield f"{label} before {number + 1}", past + number, np.nan, NO_PATTERN
        for knot in KNOTS if hourly and not is_flag else ():
            yield f"{label} before {number + 1} above {knot:g}", past + number, knot, NO_PATTERN
    patterns = HOUR_WAVES if hourly else () if step != DAY else WEEKDAYS if is_flag else ()
    for pattern, name in enumerate(patterns):
        yield f"{label} by {name}", signal, np.nan, pattern
        if not is_flag:
            yield f"{label} above 0 by {name}", signal, 0.0, pattern


def patterns_of(walls: Ints, step: int) -> Floats:
    """Period by pattern. Each has a mean of 0."""
    if step == DAY:
        return (weekday(walls // DAY)[:, None] == np.arange(7)) - 1 / 7
    angle = 2 * np.pi * (walls % DAY) / DAY
    return np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])


@dataclass(frozen=True)
class Signals:
    values: Floats  # period by signal
    absent: Flags  # period by regressor: null, or not a value that it can have
    unseen: Flags  # the same: a category that has no term


def signals_of(
    cells: Floats, reach: Ints, words: dict[float, str], regressors: dict[str, Regressor], step: int
) -> Signals:
    """An absent number is the one before it. An absent flag or category is the table's commonest."""
    mains: list[Floats] = []
    pasts: list[Floats] = []
    absent, unseen = np.zeros((2, *cells.shape), bool)
    for number, (column, regressor) in enumerate(zip(cells.T, regressors.values(), strict=True)):
        kind, absent[:, number] = regressor["kind"], ~np.isfinite(column)
        if kind == "category":
            codes = _categories(column, words, regressor["categories"])
            unseen[:, number] = (codes < 0) & ~absent[:, number]
            mains += [codes == code for code in range(1, len(regressor["categories"]))]
        elif kind != "empty":
            absent[:, number] |= is_word(column) | ((column <= 0) & (kind == "logarithm"))
            values = np.where(absent[:, number], np.nan, column)
            if kind == "flag":
                mains.append(np.nan_to_num(values, nan=regressor["usual"]).clip(0, 1))
            else:
                mains.append(_carried(np.log(values) if kind == "logarithm" else values, reach, regressor))
            pasts += [_past(mains[-1], reach, kept) for kept in _memories(step)]
    values = np.column_stack([*mains, *pasts]).astype(float) if mains else np.empty((len(cells), 0))
    return Signals(values, absent, unseen)


def _categories(column: Floats, words: dict[float, str], categories: Sequence[str]) -> Ints:
    distinct, inverse = np.unique(np.where(np.isfinite(column), column, np.inf), return_inverse=True)
    code = {name: position for position, name in enumerate(categories)}
    return np.array([code.get(_label(number, words), -1) for number in distinct.tolist()])[inverse]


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
    before = np.roll(values, 1)
    before[reach[:-1]] = values[reach[:-1]]
    if not kept:
        return before
    parts = np.split(before, reach[1:-1])
    return np.concatenate([lfilter([1 - kept], [1, -kept], part - part[0]) + part[0] for part in parts])
