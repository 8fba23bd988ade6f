"""The outline of a history: where its breaks and runs of zeros lie, and how its level has moved.

The default weights and the intervals learn from it. Nothing here depends on the horizon.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.breaks import (
    SHIFT_AFTER,
    SHIFT_AGE,
    SHIFT_BEFORE,
    SHOCK_AGE,
    SHOCK_PERIODS,
    SHOCK_SPAN,
    usual_shock,
)
from foresel_udf.histories.movement import MIN_CHANGE, MIN_MEMORY, NEARLY_ZERO, recent_change
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import inner, kernel

# Columns of `Outline.landmarks`.
LAST = 0  # the last value, as it is
RECENT = 1  # the mean of the latest short cycle, repaired
LONG_RUN = 2  # the mean of the repaired history
LOWEST = 3  # the range of the values from a short cycle before the latest shift on
HIGHEST = 4
CHANGES = 5  # from here on: the recent mean absolute change net of season, over each of LAGS
LAGS = (1, 3, 9, 27, 81)
# Without a season, the latest values stand in for a cycle.
MIN_CYCLE = 4
# A change over a longer lag is averaged over this many such lags, if that is more than MIN_MEMORY.
MEMORY_LAGS = 3.0
# Noise counts as at least this share of the level, so that an exact series has a finite outline.
LEAST_NOISE = 1e-3

# `evenness` reads this many changes, and is 0 for the ratio that normal noise has.
EVENNESS_WINDOW = 100
NORMAL_EVENNESS = 0.85

# Past windows that end 1, 2, 4, ... periods back, each as long again.
WINDOWS = 8
SHAPE = {
    **{
        f"level_{2**k}_back": f"The mean of {2**k} to {2 ** (k + 1) - 1} periods before the last, against it"
        for k in range(WINDOWS)
    },
    "zero_run": "The length of the run of zeros that ends the history",
    "longest_zero_run": "The length of the longest earlier run of zeros",
    "zero_blocks": "How much more often than by chance a 0 follows a 0",
    "cycle_likeness": "The correlation of the latest cycle of the longest season with the one before",
    "cycle_change": "The change from that earlier cycle, against noise",
    "cycle_growth": "The growth since that earlier cycle",
    "swing": "How far values lie from their mean, against noise",
    "recent_excess": "The mean of the latest third against that of all, in standard errors",
    "latest_excess": "The same of the latest tenth",
    "precision": "The mean over its standard error, which in sparse demand counts the demands",
    "evenness": "Below 0 where a few changes are far larger than the rest",
    "repair": "How far the repair of breaks moved the mean",
    "kept": "The logarithm of the share of the history that is left after breaks",
    "shift_size": "The size of the latest shift",
    "shift_freshness": "Near 1 for a shift that may yet be a shock, falling to 0",
    "shift_recency": "The same, falling more slowly",
    "shock_recency": "Near 1 just after a shock, falling to 0",
    "shock_share": "The share of the periods in shocks",
    "cycles": "The logarithm of the number of cycles of the longest season",
    "cycle_length": "The logarithm of that season's length",
    "short_cycle_length": "The logarithm of the shortest season's length",
}
_ZERO_RUN, _CYCLE, _SWING, _EVENNESS, _REPAIR = map(
    list(SHAPE).index, ("zero_run", "cycle_likeness", "swing", "evenness", "repair")
)


@dataclass(frozen=True)
class Outline:
    landmarks: Floats  # history by the columns above, in units of its scale
    shape: Floats  # history by SHAPE, free of units and mostly between -3 and 3


def squash(values: Floats) -> Floats:
    """Small values as they are, and large ones by their logarithm, with their sign."""
    return np.copysign(np.log1p(np.abs(values)), values)


def outline_of(views: Views) -> Outline:
    raw, repaired, found = views.histories, views.repaired.histories, views.repaired.found
    landmarks, measured = np.zeros((len(raw), CHANGES + len(LAGS))), np.zeros((len(raw), _REPAIR + 1))
    longest = np.maximum(raw.periods.max(axis=1), 1)
    shocks, cleaned = usual_shock(longest), (repaired.values, views[View.SHRUNK].values, repaired.offsets)
    _outline_each(raw.values, raw.offsets, *cleaned, raw.periods, found, landmarks, measured, shocks)
    lengths = np.diff(raw.offsets)
    shifted, age = found[:, SHIFT_AGE] > 0, found[:, SHIFT_AGE] / shocks
    before, after = found[:, SHIFT_BEFORE], found[:, SHIFT_AFTER]
    since_shock = (found[:, SHOCK_AGE] - found[:, SHOCK_SPAN]) / shocks
    of_breaks = [
        np.log(np.diff(repaired.offsets) / lengths),
        2 * (after - before) / (np.abs(after) + np.abs(before) + MIN_CHANGE),
        2 * shifted * np.exp(-age),
        2 * shifted / (1 + age / 4),
        2 * (found[:, SHOCK_AGE] > 0) / (1 + since_shock / 2),
        np.sqrt(found[:, SHOCK_PERIODS] / lengths),
    ]
    of_calendar = [
        np.log(np.clip(lengths / longest, 0.5, 8)) * (longest > 1),
        np.log(longest) / 3,
        np.log(np.maximum(raw.periods[:, 0], 1)) / 2,
    ]
    return Outline(landmarks, np.column_stack([squash(measured), *of_breaks, *of_calendar]))


@kernel
def _outline_each(
    raw: Floats,
    raw_offsets: Ints,
    repaired: Floats,
    adjusted: Floats,
    offsets: Ints,
    periods: Floats,
    found: Floats,
    landmarks: Floats,
    shape: Floats,
    shocks: Floats,
) -> None:
    for case in range(len(shocks)):
        y, whole = repaired[offsets[case] : offsets[case + 1]], raw[raw_offsets[case] : raw_offsets[case + 1]]
        net, own, out = adjusted[offsets[case] : offsets[case + 1]], landmarks[case], shape[case]
        longest = 0.0
        for period in periods[case]:
            longest = period if period > longest else longest
        cycle = int(periods[case, 0]) if periods[case, 0] > MIN_CYCLE else MIN_CYCLE
        _landmarks(y, whole, cycle, int(found[case, SHIFT_AGE]), own)
        for k, lag in enumerate(LAGS):
            memory = MEMORY_LAGS * lag if MEMORY_LAGS * lag > MIN_MEMORY else MIN_MEMORY
            own[CHANGES + k] = recent_change(net, lag, np.exp(-1 / memory)) + MIN_CHANGE
        noise = own[CHANGES] + LEAST_NOISE * abs(own[RECENT]) + MIN_CHANGE
        for k in range(WINDOWS):
            if 2**k < len(y):
                out[k] = (_mean(net, len(y) - 2 ** (k + 1), len(y) - 2**k) - net[-1]) / noise
            elif k:
                out[k] = out[k - 1]
        _zero_runs(whole, shocks[case], out[_ZERO_RUN:])
        _last_cycles(y, int(longest), noise, out[_CYCLE:])
        _around_the_mean(y, own[LONG_RUN], noise, out[_SWING:])
        out[_EVENNESS] = 10 * (_evenness(net) - NORMAL_EVENNESS)
        out[_REPAIR] = (_mean(whole, -len(whole), len(whole)) - own[LONG_RUN]) / (noise + abs(own[LONG_RUN]))


@inner
def _mean(y: Floats, first: int, end: int) -> float:
    first, total = first if first > 0 else 0, 0.0
    for t in range(first, end):
        total += y[t]
    return total / (end - first)


@inner
def _landmarks(y: Floats, raw: Floats, cycle: int, shift_age: int, out: Floats) -> None:
    n = len(raw)
    out[LAST] = out[LOWEST] = out[HIGHEST] = raw[n - 1]
    out[RECENT], out[LONG_RUN] = _mean(y, len(y) - cycle, len(y)), _mean(y, -len(y), len(y))
    for t in range(n - shift_age - cycle if n > shift_age + cycle else 0, n):
        out[LOWEST] = raw[t] if raw[t] < out[LOWEST] else out[LOWEST]
        out[HIGHEST] = raw[t] if raw[t] > out[HIGHEST] else out[HIGHEST]


@inner
def _around_the_mean(y: Floats, mean: float, noise: float, out: Floats) -> None:
    n, squares = len(y), 0.0
    for t in range(n):
        out[0] += abs(y[t] - mean) / n / noise
        squares += (y[t] - mean) * (y[t] - mean) / n
    deviation = np.sqrt(squares) + LEAST_NOISE * abs(mean) + MIN_CHANGE
    for place, count in ((1, 1 + n // 3), (2, 1 + n // 10)):
        out[place] = (_mean(y, n - count, n) - mean) * np.sqrt(count) / deviation
    out[3] = mean * np.sqrt(n) / deviation / 5


@inner
def _evenness(y: Floats) -> float:
    roots, total, count = 0.0, MIN_CHANGE, len(y) - 1 if len(y) <= EVENNESS_WINDOW else EVENNESS_WINDOW
    for t in range(len(y) - count, len(y)):
        change = abs(y[t] - y[t - 1]) - MIN_CHANGE  # a root would make rounding visible
        if change > 0:
            roots, total = roots + np.sqrt(change), total + change
    return roots * roots / total / count if count else 1.0


@inner
def _zero_runs(y: Floats, unit: float, out: Floats) -> None:
    run, longest, zeros, repeats = 0, 0, 0, 0
    for t in range(len(y)):
        if abs(y[t]) < NEARLY_ZERO:
            run, zeros, repeats = run + 1, zeros + 1, repeats + (run > 0)
        else:
            run, longest = 0, run if run > longest else longest
    out[0], out[1] = run / unit, longest / unit
    # In standard errors: a long history shows a small excess clearly.
    out[2] = (repeats - zeros * (zeros - 1) / len(y)) / np.sqrt(1 + zeros * (1 - zeros / len(y)) ** 2)


@inner
def _last_cycles(y: Floats, period: int, noise: float, out: Floats) -> None:
    n = len(y)
    count = n - period if n - period < period else period
    if period < 2 or count < 2:
        return
    now, then = _mean(y, n - count, n), _mean(y, n - count - period, n - period)
    together, spread, change = 0.0, count * MIN_CHANGE, 0.0
    for t in range(n - count, n):
        late, early = y[t] - now, y[t - period] - then
        together, spread = together + 2 * late * early, spread + late * late + early * early
        change += abs(y[t] - y[t - period]) / count
    out[0], out[1] = 3 * together / spread, change / noise
    out[2] = 6 * (now - then) / (abs(now) + abs(then) + noise)
