"""The lifts of marked periods, fitted one layer at a time.

A lift's prior is a mixture: mostly near the table's, and with some chance anywhere. So noise leaves
nothing behind, and a peak that is plainly there is kept whole.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.indicator_kinds import DATES, EVENTS
from foresel_udf.effects.design.indicators import MarkArrays
from foresel_udf.effects.fit.baseline import SPREAD, TINY, State
from foresel_udf.jit import allocating_inner, inner

# The variance of a lift that is not near the table's.
WIDE = 0.3
# While fitting, a factor stays above this, so that it can be divided by.
LEAST_FACTOR = 0.02
# The history's noise counts as this many occurrences in a mark's own noise.
NOISE_OCCURRENCES = 3.0
# A mark that must repeat needs this many occurrences, counted by their weights.
REPEATED = 1.4
# A series' lifts may stray from the table's by these multiples of the usual variance.
SCALES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
# The log odds that a series has no pattern of dates of its own.
NO_PATTERN_ODDS = 4.0
# Neighbouring periods err alike, so the evidence for a scale counts this much.
TEMPER = 0.6
# A squared deviation counts as at most this many variances there: the rest is the mixture's business.
MAX_SQUARE = 9.0
# A smaller lift is dropped, so that a series without such effects is left exactly as it is.
LEAST_LIFT = 0.004
# A day off is between this much unlike a day of rest and this much like one. Its lift has the remainder.
LIKENESS = (-0.3, 1.3)

# A level that rests on this many sales, or their like, gives half of the logarithm of a ratio to it.
HALF_CREDIBLE = 2.0
# An effect is plain from the first of these numbers of standard errors on, and wholly from the second.
PLAIN_ERRORS = (5.0, 8.0)

# Rows of a fit's `lifts`, by mark.
LIFT = 0
VARIANCE = 1
BORROWED = 2  # the share of the lift that is the prior's
OWN = 3  # the estimate from the series alone
OWN_VARIANCE = 4  # its variance, infinite where there is none
EXPOSURE = 5  # its mean over the mark's occurrences, or 0 without any
PLAIN = 6  # how plainly two or more occurrences agree on it, from 0 to 1
ROWS = 7
# Rows of a prior, by mark. TOGETHER is the pattern in which a series' lifts stray all at once.
MEAN, PRIOR_VARIANCE, TOGETHER = range(3)
# Rows of the sums by mark.
_XX, _XR, _RR, _INFORMATION, _COUNT, _ROBUST, _ROBUST_SQUARED, _X, _RUNS, _LEVEL, _CAUTIOUS, _SUMS = range(12)


class Marked(NamedTuple):
    """The marks of one history and of what follows it."""

    arrays: MarkArrays
    periods: Ints  # by period: its place in the arrays
    rest_gap: Floats  # by period: the lift that would make it like the weekly day of rest
    per_occurrence: float  # how many periods count as one independent occurrence
    level_kept: float  # the weight of a period in the level of the next; 0 if the level is given


@inner
def exposure_at(marked: Marked, layer: int, t: int) -> float:
    return (
        marked.rest_gap[t]
        if marked.arrays.like_rest[layer]
        else marked.arrays.exposure[layer, marked.periods[t]]
    )


@inner
def floored(factor: float) -> float:
    return factor if factor > LEAST_FACTOR else LEAST_FACTOR


@inner
def apply_lifts(marked: Marked, lifts: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = 1.0
    for layer in range(len(marked.arrays.family)):
        marks = marked.arrays.marks[layer]
        for t in range(len(out)):
            mark = marks[marked.periods[t]]
            if mark >= 0:
                out[t] *= floored(1 + exposure_at(marked, layer, t) * lifts[LIFT, mark])


@allocating_inner
def refit_lifts(
    state: State, marked: Marked, prior: Floats, noise: float, first: bool, lifts: Floats
) -> float:
    """One sweep over the layers. Returns the degrees of freedom used.

    Layers overlap, as the 1st of the month and its first working day do. So in the `first` sweep the
    layer that explains most goes first, but an event has the first claim: the user has named it.
    """
    count, starts = len(marked.arrays.family), marked.arrays.starts
    sums, gains, used = np.empty((_SUMS, lifts.shape[1])), np.zeros(count), 0.0
    for layer in range(count if first and count > 1 else 0):
        _measure(state, marked, layer, prior, noise, sums, lifts)
        for mark in range(starts[layer], starts[layer + 1]):
            gap = lifts[OWN, mark] - lifts[LIFT, mark]
            gain = gap * gap / sums[_CAUTIOUS, mark] + 2 * np.log(marked.arrays.chance[mark])
            gains[layer] += gain if gain > 0 else 0.0
        # How far a day off is like a day of rest says more than its lift does, so it comes before that.
        gains[layer] += (
            np.inf if marked.arrays.like_rest[layer] or marked.arrays.family[layer] == EVENTS else 0.0
        )
    for _ in range(count):
        layer = 0
        for other in range(count):
            layer = other if gains[other] > gains[layer] else layer
        gains[layer] = -1.0
        _measure(state, marked, layer, prior, noise, sums, lifts)
        for mark in range(starts[layer], starts[layer + 1]):
            sums[_XX, mark] = lifts[LIFT, mark]
        used += _shrink(marked.arrays, layer, prior, sums[_CAUTIOUS], lifts)
        marks = marked.arrays.marks[layer]
        for t in range(len(state.y)):
            mark = marks[marked.periods[t]]
            if mark >= 0 and lifts[LIFT, mark] != sums[_XX, mark]:
                x = exposure_at(marked, layer, t)
                state.lift[t] *= floored(1 + x * lifts[LIFT, mark]) / floored(1 + x * sums[_XX, mark])
    return used / marked.per_occurrence


@inner
def _measure(
    state: State, marked: Marked, layer: int, prior: Floats, noise: float, sums: Floats, lifts: Floats
) -> None:
    """Each mark's own estimate, given all other effects. Occurrences that disagree make it less sure."""
    low, high, marks = (
        marked.arrays.starts[layer],
        marked.arrays.starts[layer + 1],
        marked.arrays.marks[layer],
    )
    for row in range(_SUMS):
        for mark in range(low, high):
            sums[row, mark] = 0.0
    for t in range(len(state.y)):
        mark = marks[marked.periods[t]]
        if mark < 0 or state.weight[t] == 0:
            continue
        x, robust = exposure_at(marked, layer, t), state.robust[t]
        mean = state.base[t] * state.response[t] * state.lift[t] / floored(1 + x * lifts[LIFT, mark])
        weight, ratio = state.weight[t] * mean / (1 + SPREAD * mean), state.y[t] / (mean + TINY) - 1
        sums[_XX, mark] += robust * weight * x * x
        sums[_XR, mark] += robust * weight * x * ratio
        sums[_RR, mark] += robust * weight * ratio * ratio
        sums[_INFORMATION, mark] += weight * x * x
        sums[_COUNT, mark] += 1
        sums[_ROBUST, mark] += robust
        sums[_ROBUST_SQUARED, mark] += robust * robust
        sums[_X, mark] += x
        sums[_LEVEL, mark] += weight
        sums[_RUNS, mark] += t == 0 or marks[marked.periods[t - 1]] != mark or sums[_RUNS, mark] == 0
    for mark in range(low, high):
        count, each = sums[_COUNT, mark], marked.per_occurrence
        lifts[OWN, mark], lifts[OWN_VARIANCE, mark], sums[_CAUTIOUS, mark] = 0.0, np.inf, np.inf
        lifts[EXPOSURE, mark], lifts[PLAIN, mark] = sums[_X, mark] / count if count else 0.0, 0.0
        if not sums[_XX, mark] > TINY * TINY:
            continue
        effective = sums[_ROBUST, mark] * sums[_ROBUST, mark] / sums[_ROBUST_SQUARED, mark]
        if marked.arrays.repeats[mark] and effective < REPEATED * (2 * each if each > 1 else 1.0):
            continue
        own, x = sums[_XR, mark] / sums[_XX, mark], lifts[EXPOSURE, mark]
        scatter = (sums[_RR, mark] - own * sums[_XR, mark]) * count / sums[_ROBUST, mark] / each
        expected = noise * (0.1 + 0.9 * floored(1 + x * prior[MEAN, mark]))
        own_noise = (NOISE_OCCURRENCES * expected + scatter) / (NOISE_OCCURRENCES + (count - 1) / each)
        information = sums[_INFORMATION, mark] * effective / count / each
        lifts[OWN, mark], lifts[OWN_VARIANCE, mark] = own, own_noise / information
        # A peak is noisier than its surroundings, so it must stand out from its own noise to be believed.
        # Zeros all agree, so they must stand out from the usual noise.
        peak = floored(1 + x * own)
        at_peak = noise * peak * np.sqrt(peak)
        sums[_CAUTIOUS, mark] = max(at_peak, own_noise, expected) / information
        if count > sums[_RUNS, mark] and marked.level_kept:
            # The level has taken up part of what a long run of marked periods still lacks.
            run, kept = count / sums[_RUNS, mark], marked.level_kept
            left = (1 - np.exp(run * np.log(kept))) / (run * (1 - kept))
            left += (1 - left) * (1 - sums[_ROBUST_SQUARED, mark] / count)
            lifts[OWN, mark] = lifts[LIFT, mark] + (own - lifts[LIFT, mark]) / left
            lifts[OWN_VARIANCE, mark] /= left
            sums[_CAUTIOUS, mark] /= left
        if marked.level_kept and not marked.arrays.like_rest[layer]:
            periods = count + 2 * sums[_RUNS, mark] / (1 - marked.level_kept)
            sales = periods * sums[_LEVEL, mark] / count / noise
            lifts[OWN, mark] = _credible(lifts[OWN, mark], prior[MEAN, mark], x, sales)
        if sums[_RUNS, mark] > 1:
            lifts[PLAIN, mark] = plainness(lifts[OWN, mark], sums[_CAUTIOUS, mark])
        if marked.arrays.in_season[layer] and len(state.season) > 1:
            step, information = _against_season(state, marked, layer, mark, lifts[LIFT, mark])
            lifts[OWN, mark] = lifts[LIFT, mark] + step
            lifts[OWN_VARIANCE, mark] = sums[_CAUTIOUS, mark] = noise / information


@inner
def _credible(own: float, usual: float, exposure: float, sales: float) -> float:
    """A lift above the `usual` one, as far as the level beneath it is known from so many `sales`.

    Such a ratio has no bound as the level goes to 0, and its variance as a lift does not keep up with it.
    """
    low, high = floored(1 + exposure * usual), 1 + exposure * own
    if high <= low:
        return own
    return (low * np.exp(np.log(high / low) * sales / (sales + HALF_CREDIBLE)) - 1) / exposure


@inner
def plainness(estimate: float, variance: float) -> float:
    share = (abs(estimate) / np.sqrt(variance) - PLAIN_ERRORS[0]) / (PLAIN_ERRORS[1] - PLAIN_ERRORS[0])
    return 1.0 if share > 1 else share if share > 0 else 0.0


@allocating_inner
def _against_season(state: State, marked: Marked, layer: int, mark: int, lift: float) -> tuple[float, float]:
    """A Newton step for a lift, and its information, from the years in which it fell in another phase."""
    sums, squares, products = np.zeros((3, len(state.season))), 0.0, 0.0
    for t in range(len(state.y)):
        x = exposure_at(marked, layer, t) * (marked.arrays.marks[layer, marked.periods[t]] == mark)
        x, mean = x / floored(1 + x * lift), state.base[t] * state.response[t] * state.lift[t] + TINY
        weight = state.weight[t] * state.robust[t] * mean / (1 + SPREAD * mean)
        residual, phase = (state.y[t] - mean) / (0.5 * (state.y[t] + mean)), state.phase[t]
        sums[0, phase] += weight
        sums[1, phase] += weight * x
        sums[2, phase] += weight * residual
        squares, products = squares + weight * x * x, products + weight * x * residual
    for phase in range(len(state.season)):
        mean = sums[1, phase] / (sums[0, phase] + TINY * TINY)
        squares, products = squares - mean * sums[1, phase], products - mean * sums[2, phase]
    return (products / squares, squares) if squares > TINY else (0.0, TINY)


@inner
def _shrink(arrays: MarkArrays, layer: int, prior: Floats, cautious: Floats, lifts: Floats) -> float:
    """The posterior of each of a layer's lifts. Returns the degrees of freedom used."""
    low, high = arrays.starts[layer], arrays.starts[layer + 1]
    top, bottom, used = 0.0, 1.0, 0.0
    for mark in range(low, high):
        gap = lifts[OWN, mark] - prior[MEAN, mark]
        usual = prior[PRIOR_VARIANCE, mark] + lifts[OWN_VARIANCE, mark]
        weight = prior[TOGETHER, mark] / (usual + arrays.chance[mark] * WIDE * 0.1)
        top, bottom = top + weight * gap, bottom + weight * prior[TOGETHER, mark]
    for mark in range(low, high):
        lifts[LIFT, mark] = prior[MEAN, mark] + prior[TOGETHER, mark] * top / bottom
    scale = _scale(
        low, high, prior, cautious, lifts, NO_PATTERN_ODDS if arrays.family[layer] >= DATES else -2.0
    )
    for mark in range(low, high):
        narrow, own_variance, chance = (
            scale * prior[PRIOR_VARIANCE, mark],
            lifts[OWN_VARIANCE, mark],
            arrays.chance[mark],
        )
        lifts[VARIANCE, mark], share = narrow + prior[TOGETHER, mark] * prior[TOGETHER, mark] / bottom, 0.0
        if own_variance < np.inf:
            gap = lifts[OWN, mark] - lifts[LIFT, mark]
            wide = WIDE + narrow + 0.5 * gap * gap
            odds = wide_odds(gap, cautious[mark], narrow, wide, chance)
            if arrays.repeats[mark]:
                # Nobody asked for these marks, so a large lift that is unlikely counts for even less.
                odds = odds * odds * (3 - 2 * odds)
            near, far = narrow / (narrow + own_variance), wide / (wide + own_variance)
            share = near + odds * (far - near)
            if gap > 1:  # mixed as logarithms, or a small chance of a vast lift would be a large one
                least = floored(1 + lifts[LIFT, mark] + near * gap)
                share = near + least * (np.exp(odds * np.log(1 + (far - near) * gap / least)) - 1) / gap
            doubt = odds * (1 - odds) * (far - near) * (far - near) * gap * gap
            lifts[LIFT, mark] += share * gap
            lifts[VARIANCE, mark] = (1 - share) * (1 - share) * (lifts[VARIANCE, mark] - narrow)
            lifts[VARIANCE, mark] += share * own_variance + doubt
        lift = lifts[LIFT, mark]
        if arrays.like_rest[layer]:
            lift = LIKENESS[0] if lift < LIKENESS[0] else LIKENESS[1] if lift > LIKENESS[1] else lift
        lifts[LIFT, mark] = lift - LEAST_LIFT * LEAST_LIFT / lift if abs(lift) > LEAST_LIFT else 0.0
        lifts[BORROWED, mark], used = 1 - share, used + share
    return used


@inner
def wide_odds(gap: float, variance: float, narrow: float, wide: float, chance: float) -> float:
    """The chance that an estimate, `gap` from the prior's mean, belongs to the wide part of the mixture."""
    near, far = narrow + variance, wide + variance
    ratio = np.sqrt(far / near) * np.exp(0.5 * gap * gap * (1 / far - 1 / near))
    return chance / (chance + (1 - chance) * ratio)


@allocating_inner
def _scale(low: int, high: int, prior: Floats, cautious: Floats, lifts: Floats, none_odds: float) -> float:
    """The mean of SCALES, weighed by how likely each makes the layer's own estimates."""
    logs, best = np.empty(len(SCALES)), -np.inf
    for k in range(len(SCALES)):
        total, product = 0.0, 1.0
        for mark in range(low, high):
            if cautious[mark] < np.inf:
                variance = cautious[mark] + SCALES[k] * prior[PRIOR_VARIANCE, mark]
                square = (
                    (lifts[OWN, mark] - lifts[LIFT, mark]) * (lifts[OWN, mark] - lifts[LIFT, mark]) / variance
                )
                total, product = (
                    total + (square if square < MAX_SQUARE else MAX_SQUARE),
                    product * variance / cautious[mark],
                )
                if product > 1e200:
                    total, product = total + np.log(product), 1.0
        logs[k] = -0.5 * TEMPER * (total + np.log(product)) + (none_odds if k == 0 else -0.5 * abs(k - 3))
        best = logs[k] if logs[k] > best else best
    top, bottom = 0.0, 0.0
    for k in range(len(SCALES)):
        top, bottom = top + np.exp(logs[k] - best) * SCALES[k], bottom + np.exp(logs[k] - best)
    return top / bottom
