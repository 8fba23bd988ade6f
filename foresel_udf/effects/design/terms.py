"""The terms that regressors add to the regression.

A *term* is a signal, perhaps bent at a knot, perhaps times a pattern such as "on Mondays".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.calibrated import Regressor
from foresel_udf.times.dates import DAY, HOUR, weekday

# Past this many terms, bends and interactions are left out.
MAX_TERMS = 96
# At most this many pairs of regressors interact.
MAX_PAIRS = 10
# Bends lie this many standard deviations from a series' mean. Hourly data can afford more.
KNOTS = (-1.2, -0.4, 0.4, 1.2)
HOURLY_KNOTS = (-1.5, -0.8, 0.0, 0.6, 1.2)
# A price may be planned a third below its lowest, or half above its highest, however little it has moved.
LOG_MARGIN = np.log(1.5)
# What the values are proportional to, such as a number of outlets, is followed much further.
PROPORTIONAL_MARGIN = np.log(10)
# What the recent past of a signal means on periods shorter than a day.
MEMORIES = (3 * HOUR, DAY)
# On days it is the day before, and about this long.
DAILY_MEMORY = 4 * DAY
# Patterns that no array holds: none, and one that grows towards the origin, for an effect that drifts.
NO_PATTERN, DRIFT = -1, -2
# This, less the number of a signal, makes that signal the pattern.
BY_SIGNAL = -3
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
HOUR_WAVES = ("daily sine", "daily cosine", "half-daily sine", "half-daily cosine")


class TermArrays(NamedTuple):
    """The terms as kernels read them."""

    signal: Ints  # by term, as are the next three
    knot: Floats  # NaN where it is straight
    pattern: Ints
    main: Flags  # the main effect of a regressor or category, which the effects table shows
    is_flag: Flags  # by signal, as are the rest
    parent: Ints  # the main signal that it is, or is the past of
    size: Floats
    range: Floats
    margin: Floats  # it is followed at least this far beyond its past range


@dataclass(frozen=True)
class Terms:
    names: list[str]
    arrays: TermArrays
    mains: list[str]  # the names of the main terms, which come first, in the order of their signals
    units: list[str]  # by main term
    divisors: list[float]  # the same: what a slope is divided by to be in that unit
    proportional: Flags  # by term: whether the values are proportional to its regressor

    @property
    def sizes(self) -> Floats:
        return self.arrays.size[self.arrays.signal]

    def of_signals(self, chosen: Flags) -> Flags:
        """The terms that come from any of the `chosen` main signals."""
        arrays = self.arrays
        paired = (arrays.pattern <= BY_SIGNAL) & chosen[np.maximum(BY_SIGNAL - arrays.pattern, 0)]
        return chosen[arrays.parent[arrays.signal]] | paired


def terms_of(regressors: dict[str, Regressor], step: int) -> Terms:
    """`step` is 0 where times are plain numbers."""
    mains = [(label, r) for name, r in regressors.items() for label in _labels(name, r)]
    parents = list(range(len(mains)))
    terms = [(label, signal, np.nan, NO_PATTERN) for signal, (label, _) in enumerate(mains)]
    refined = [k for k, (_, r) in enumerate(mains) if r["kind"] != "category" and not r.get("proportional")]
    for signal, (label, regressor) in enumerate(mains):
        if regressor["kind"] != "category":
            extra = list(_refinements(label, regressor["kind"] == "flag", signal, len(parents), step))
            parents += [signal] * len(memories(step))
            terms += extra if signal in refined and len(terms) + len(extra) <= MAX_TERMS else []
    # A number comes first, since a pattern is centred on its mean and a term on its usual value.
    pairs = combinations(sorted(refined, key=lambda signal: mains[signal][1]["kind"] == "flag"), 2)
    for one, other in islice(pairs, min(MAX_PAIRS, max(MAX_TERMS - len(terms), 0))):
        terms.append((f"{mains[one][0]} by {mains[other][0]}", one, np.nan, BY_SIGNAL - other))
    names, signal_of, knots, patterns = zip(*terms, strict=True) if terms else ((), (), (), ())
    signals = [mains[parent][1] for parent in parents]
    arrays = TermArrays(
        signal=np.array(signal_of, np.int64),
        knot=np.array(knots, float),
        pattern=np.array(patterns, np.int64),
        main=np.arange(len(terms)) < len(mains),
        is_flag=np.array([r["kind"] in ("flag", "category") for r in signals], bool),
        parent=np.array(parents, np.int64),
        size=np.array([r.get("size", 0.5) for r in signals], float),
        range=np.array([r.get("range", 1.0) for r in signals], float),
        margin=np.array([_margin(r) for r in signals], float),
    )
    units = {"logarithm": "elasticity", "number": "lift per unit"}
    return Terms(
        names=list(names),
        arrays=arrays,
        mains=[label for label, _ in mains],
        units=[units.get(r["kind"], "lift") for _, r in mains],
        divisors=[r["unit"] if r["kind"] == "number" else 1.0 for _, r in mains],
        proportional=np.array([signals[signal].get("proportional", False) for signal in signal_of], bool),
    )


def _margin(r: Regressor) -> float:
    return PROPORTIONAL_MARGIN if r.get("proportional") else LOG_MARGIN * (r["kind"] == "logarithm")


def _labels(name: str, regressor: Regressor) -> list[str]:
    if regressor["kind"] == "category":
        return [f"{name}={category}" for category in regressor["categories"][1:]]
    return [] if regressor["kind"] == "empty" else [name]


def memories(step: int) -> tuple[float, ...]:
    """For each signal of the recent past, how much of it is left after a period."""
    if 0 < step < DAY:
        return tuple(np.exp(-step / memory) for memory in MEMORIES)
    return (0.0, np.exp(-step / DAILY_MEMORY)) if step == DAY else (0.0,)


def _refinements(
    label: str, is_flag: bool, signal: int, past: int, step: int
) -> Iterator[tuple[str, int, float, int]]:
    hourly = 0 < step < DAY
    yield f"{label} lately", signal, np.nan, DRIFT
    for knot in () if is_flag else HOURLY_KNOTS if hourly else KNOTS:
        yield f"{label} above {knot:g}", signal, knot, NO_PATTERN
    for number in range(len(memories(step))):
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
