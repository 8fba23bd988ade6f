"""The lifts of indicators, fitted one layer at a time. Indicator j multiplies the mean by `1 + x * lift[j]`.

Each has a spike-and-slab prior: it is probably near the table's lift (the spike), but may be anywhere (the
slab). So noise is shrunk away, and a clear peak is kept whole.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.indicator_kinds import DATES, EVENTS
from foresel_udf.effects.design.indicators import IndicatorArrays
from foresel_udf.effects.fit.baseline import QUADRATIC, TINY, FitState
from foresel_udf.jit import allocating_inner, inner

# The variance of the slab.
SLAB = 0.3
# While fitting, a factor stays above this, so that it can be divided by.
LEAST_FACTOR = 0.02
# The history's noise counts as this many occurrences in an indicator's own noise.
NOISE_OCCURRENCES = 3.0
# An indicator that must repeat needs this many occurrences, counted by their weights.
REPEATED = 1.4
# A series' lifts may stray from the table's by these multiples of the usual variance.
SCALES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
# The log odds that a series has no pattern of dates of its own.
NO_PATTERN_ODDS = 4.0
# Errors are autocorrelated, so the likelihood of a scale is tempered by this power.
TEMPER = 0.6
# A squared deviation counts as at most this many variances there: the slab accounts for the rest.
MAX_SQUARE = 9.0
# A smaller lift is dropped, so that a series without such effects is left exactly as it is.
LEAST_LIFT = 0.004
# A day off is between this much unlike a day of rest and this much like one. Its lift has the remainder.
LIKENESS = (-0.3, 1.3)

# A level that rests on this many sales, or their like, gives half of the logarithm of a ratio to it.
HALF_CREDIBLE = 2.0
# An effect's significance rises from 0 to 1 between these numbers of standard errors.
SIGNIFICANT_ERRORS = (5.0, 8.0)

# Rows of a fit's `lifts`, by indicator.
LIFT = 0
VARIANCE = 1
BORROWED = 2  # the share of the lift that is the prior's
OWN = 3  # the estimate from the series alone
OWN_VARIANCE = 4  # its variance, infinite where there is none
EXPOSURE = 5  # its mean over the indicator's occurrences, or 0 without any
SIGNIFICANCE = 6  # from 0 to 1, and 0 unless it has occurred twice
ROWS = 7
# Rows of a prior, by indicator. LOADING is on a normal factor that moves all of a layer's lifts at once.
MEAN, PRIOR_VARIANCE, LOADING = range(3)
# Rows of sums by indicator, of values x and ratios r. _CAUTIOUS is the variance that picks spike or slab.
_XX, _XR, _RR, _INFORMATION, _COUNT, _ROBUST, _ROBUST_SQUARED, _X, _RUNS, _LEVEL, _CAUTIOUS, _SUMS = range(12)


class CaseIndicators(NamedTuple):
    """The indicators of one history and of what follows it."""

    arrays: IndicatorArrays
    periods: Ints  # by period: its place in the arrays
    rest_gap: Floats  # by period: the lift that would make it like the weekly day of rest
    per_occurrence: float  # how many periods count as one independent occurrence
    level_decay: float  # the weight of a period in the level of the next; 0 if the level is given


@inner
def exposure_at(indicators: CaseIndicators, layer: int, t: int) -> float:
    arrays, period = indicators.arrays, indicators.periods[t]
    return indicators.rest_gap[t] if arrays.like_rest[layer] else arrays.exposure[layer, period]


@inner
def floored(factor: float) -> float:
    return factor if factor > LEAST_FACTOR else LEAST_FACTOR


@inner
def apply_lifts(indicators: CaseIndicators, lifts: Floats, out: Floats) -> None:
    for t in range(len(out)):
        out[t] = 1.0
    for layer in range(len(indicators.arrays.family)):
        active = indicators.arrays.active[layer]
        for t in range(len(out)):
            j = active[indicators.periods[t]]
            if j >= 0:
                out[t] *= floored(1 + exposure_at(indicators, layer, t) * lifts[LIFT, j])


@allocating_inner
def refit_lifts(
    state: FitState, indicators: CaseIndicators, prior: Floats, noise: float, first: bool, lifts: Floats
) -> float:
    """One sweep over the layers. Returns the degrees of freedom used.

    Layers overlap, as the 1st of the month and its first working day do. So in the `first` sweep the
    layer that explains most goes first, but an event has the first claim: the user has named it.
    """
    arrays, count, starts = indicators.arrays, len(indicators.arrays.family), indicators.arrays.starts
    sums, gains, used = np.empty((_SUMS, lifts.shape[1])), np.zeros(count), 0.0
    for layer in range(count if first and count > 1 else 0):
        _estimate(state, indicators, layer, prior, noise, sums, lifts)
        for j in range(starts[layer], starts[layer + 1]):
            gap = lifts[OWN, j] - lifts[LIFT, j]
            gain = gap * gap / sums[_CAUTIOUS, j] + 2 * np.log(arrays.chance[j])
            gains[layer] += gain if gain > 0 else 0.0
        # How far a day off is like a day of rest says more than its lift does, so it comes before that.
        gains[layer] += np.inf if arrays.like_rest[layer] or arrays.family[layer] == EVENTS else 0.0
    for _ in range(count):
        layer = 0
        for other in range(count):
            layer = other if gains[other] > gains[layer] else layer
        gains[layer] = -1.0
        _estimate(state, indicators, layer, prior, noise, sums, lifts)
        for j in range(starts[layer], starts[layer + 1]):
            sums[_XX, j] = lifts[LIFT, j]
        used += _shrink(arrays, layer, prior, sums[_CAUTIOUS], lifts)
        active = arrays.active[layer]
        for t in range(len(state.y)):
            j = active[indicators.periods[t]]
            if j >= 0 and lifts[LIFT, j] != sums[_XX, j]:
                x = exposure_at(indicators, layer, t)
                state.lift[t] *= floored(1 + x * lifts[LIFT, j]) / floored(1 + x * sums[_XX, j])
    return used / indicators.per_occurrence


@inner
def _estimate(
    state: FitState,
    indicators: CaseIndicators,
    layer: int,
    prior: Floats,
    noise: float,
    sums: Floats,
    lifts: Floats,
) -> None:
    """Each lift's weighted least squares estimate and its variance, given all other effects and no prior."""
    arrays = indicators.arrays
    low, high, active = arrays.starts[layer], arrays.starts[layer + 1], arrays.active[layer]
    for row in range(_SUMS):
        for j in range(low, high):
            sums[row, j] = 0.0
    for t in range(len(state.y)):
        j = active[indicators.periods[t]]
        if j < 0 or state.weight[t] == 0:
            continue
        x, robust = exposure_at(indicators, layer, t), state.robust[t]
        mean = state.base[t] * state.response[t] * state.lift[t] / floored(1 + x * lifts[LIFT, j])
        weight, ratio = state.weight[t] * mean / (1 + QUADRATIC * mean), state.y[t] / (mean + TINY) - 1
        sums[_XX, j] += robust * weight * x * x
        sums[_XR, j] += robust * weight * x * ratio
        sums[_RR, j] += robust * weight * ratio * ratio
        sums[_INFORMATION, j] += weight * x * x
        sums[_COUNT, j] += 1
        sums[_ROBUST, j] += robust
        sums[_ROBUST_SQUARED, j] += robust * robust
        sums[_X, j] += x
        sums[_LEVEL, j] += weight
        sums[_RUNS, j] += t == 0 or active[indicators.periods[t - 1]] != j or sums[_RUNS, j] == 0
    for j in range(low, high):
        count, each = sums[_COUNT, j], indicators.per_occurrence
        lifts[OWN, j], lifts[OWN_VARIANCE, j], sums[_CAUTIOUS, j] = 0.0, np.inf, np.inf
        lifts[EXPOSURE, j], lifts[SIGNIFICANCE, j] = sums[_X, j] / count if count else 0.0, 0.0
        if not sums[_XX, j] > TINY * TINY:
            continue
        effective = sums[_ROBUST, j] * sums[_ROBUST, j] / sums[_ROBUST_SQUARED, j]
        if arrays.repeats[j] and effective < REPEATED * (2 * each if each > 1 else 1.0):
            continue
        own, x = sums[_XR, j] / sums[_XX, j], lifts[EXPOSURE, j]
        residual_squares = (sums[_RR, j] - own * sums[_XR, j]) * count / sums[_ROBUST, j] / each
        expected = noise * (0.1 + 0.9 * floored(1 + x * prior[MEAN, j]))
        freedom = NOISE_OCCURRENCES + (count - 1) / each
        own_noise = (NOISE_OCCURRENCES * expected + residual_squares) / freedom
        information = sums[_INFORMATION, j] * effective / count / each
        lifts[OWN, j], lifts[OWN_VARIANCE, j] = own, own_noise / information
        # A peak is noisier than its surroundings, so it must stand out from its own noise to be believed.
        # Zeros all agree, so they must stand out from the usual noise.
        peak = floored(1 + x * own)
        at_peak = noise * peak * np.sqrt(peak)
        sums[_CAUTIOUS, j] = max(at_peak, own_noise, expected) / information
        if count > sums[_RUNS, j] and indicators.level_decay:
            # The level has taken up part of what a long run of the indicator's periods still lacks.
            run, decay = count / sums[_RUNS, j], indicators.level_decay
            left = (1 - np.exp(run * np.log(decay))) / (run * (1 - decay))
            left += (1 - left) * (1 - sums[_ROBUST_SQUARED, j] / count)
            lifts[OWN, j] = lifts[LIFT, j] + (own - lifts[LIFT, j]) / left
            lifts[OWN_VARIANCE, j] /= left
            sums[_CAUTIOUS, j] /= left
        if indicators.level_decay and not arrays.like_rest[layer]:
            periods = count + 2 * sums[_RUNS, j] / (1 - indicators.level_decay)
            sales = periods * sums[_LEVEL, j] / count / noise
            lifts[OWN, j] = _credible(lifts[OWN, j], prior[MEAN, j], x, sales)
        if sums[_RUNS, j] > 1:
            lifts[SIGNIFICANCE, j] = significance_of(lifts[OWN, j], sums[_CAUTIOUS, j])
        if arrays.in_season[layer] and len(state.season) > 1:
            step, information = _against_season(state, indicators, layer, j, lifts[LIFT, j])
            lifts[OWN, j] = lifts[LIFT, j] + step
            lifts[OWN_VARIANCE, j] = sums[_CAUTIOUS, j] = noise / information


@inner
def _credible(own: float, usual: float, exposure: float, sales: float) -> float:
    """Shrink a lift that is above the `usual` one, if the level beneath it rests on few `sales`.

    A ratio to the level has no bound as that goes to 0, and the lift's variance does not show it.
    """
    low, high = floored(1 + exposure * usual), 1 + exposure * own
    if high <= low:
        return own
    return (low * np.exp(np.log(high / low) * sales / (sales + HALF_CREDIBLE)) - 1) / exposure


@inner
def significance_of(estimate: float, variance: float) -> float:
    low, high = SIGNIFICANT_ERRORS
    share = (abs(estimate) / np.sqrt(variance) - low) / (high - low)
    return 1.0 if share > 1 else share if share > 0 else 0.0


@allocating_inner
def _against_season(
    state: FitState, indicators: CaseIndicators, layer: int, j: int, lift: float
) -> tuple[float, float]:
    """A Newton step for a lift, and its information, with the season partialled out. For Easter by month."""
    sums, squares, products = np.zeros((3, len(state.season))), 0.0, 0.0
    for t in range(len(state.y)):
        x = exposure_at(indicators, layer, t) * (indicators.arrays.active[layer, indicators.periods[t]] == j)
        x, mean = x / floored(1 + x * lift), state.base[t] * state.response[t] * state.lift[t] + TINY
        weight = state.weight[t] * state.robust[t] * mean / (1 + QUADRATIC * mean)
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
def _shrink(arrays: IndicatorArrays, layer: int, prior: Floats, cautious: Floats, lifts: Floats) -> float:
    """The posterior mean and variance of each of a layer's lifts. Returns the degrees of freedom used."""
    low, high = arrays.starts[layer], arrays.starts[layer + 1]
    top, bottom, used = 0.0, 1.0, 0.0
    for j in range(low, high):
        gap = lifts[OWN, j] - prior[MEAN, j]
        usual = prior[PRIOR_VARIANCE, j] + lifts[OWN_VARIANCE, j]
        weight = prior[LOADING, j] / (usual + arrays.chance[j] * SLAB * 0.1)
        top, bottom = top + weight * gap, bottom + weight * prior[LOADING, j]
    for j in range(low, high):
        lifts[LIFT, j] = prior[MEAN, j] + prior[LOADING, j] * top / bottom
    none_odds = NO_PATTERN_ODDS if arrays.family[layer] >= DATES else -2.0
    scale = _scale(low, high, prior, cautious, lifts, none_odds)
    for j in range(low, high):
        spike, own_variance = scale * prior[PRIOR_VARIANCE, j], lifts[OWN_VARIANCE, j]
        lifts[VARIANCE, j], share = spike + prior[LOADING, j] * prior[LOADING, j] / bottom, 0.0
        if own_variance < np.inf:
            gap = lifts[OWN, j] - lifts[LIFT, j]
            slab = SLAB + spike + 0.5 * gap * gap
            in_slab = slab_probability(gap, cautious[j], spike, slab, arrays.chance[j])
            if arrays.repeats[j]:
                # Nobody asked for these indicators, so a large lift that is unlikely counts for even less.
                in_slab = in_slab * in_slab * (3 - 2 * in_slab)
            by_spike, by_slab = spike / (spike + own_variance), slab / (slab + own_variance)
            share = by_spike + in_slab * (by_slab - by_spike)
            if gap > 1:  # mixed as logarithms, or a small chance of a vast lift would be a large one
                least = floored(1 + lifts[LIFT, j] + by_spike * gap)
                growth = np.exp(in_slab * np.log(1 + (by_slab - by_spike) * gap / least))
                share = by_spike + least * (growth - 1) / gap
            between = in_slab * (1 - in_slab) * (by_slab - by_spike) * (by_slab - by_spike) * gap * gap
            lifts[LIFT, j] += share * gap
            lifts[VARIANCE, j] = (1 - share) * (1 - share) * (lifts[VARIANCE, j] - spike)
            lifts[VARIANCE, j] += share * own_variance + between
        lift = lifts[LIFT, j]
        if arrays.like_rest[layer]:
            lift = LIKENESS[0] if lift < LIKENESS[0] else LIKENESS[1] if lift > LIKENESS[1] else lift
        lifts[LIFT, j] = lift - LEAST_LIFT * LEAST_LIFT / lift if abs(lift) > LEAST_LIFT else 0.0
        lifts[BORROWED, j], used = 1 - share, used + share
    return used


@inner
def slab_probability(gap: float, variance: float, spike: float, slab: float, chance: float) -> float:
    """The posterior probability of the slab, from its prior `chance` and an estimate `gap` from the mean."""
    by_spike, by_slab = spike + variance, slab + variance
    ratio = np.sqrt(by_slab / by_spike) * np.exp(0.5 * gap * gap * (1 / by_slab - 1 / by_spike))
    return chance / (chance + (1 - chance) * ratio)


@allocating_inner
def _scale(low: int, high: int, prior: Floats, cautious: Floats, lifts: Floats, none_odds: float) -> float:
    """The posterior mean, over SCALES, of the multiple of the spike's variance in this layer."""
    logs, best = np.empty(len(SCALES)), -np.inf
    for k in range(len(SCALES)):
        total, product = 0.0, 1.0
        for j in range(low, high):
            if cautious[j] < np.inf:
                variance = cautious[j] + SCALES[k] * prior[PRIOR_VARIANCE, j]
                gap = lifts[OWN, j] - lifts[LIFT, j]
                square = gap * gap / variance
                total += square if square < MAX_SQUARE else MAX_SQUARE
                product = product * variance / cautious[j]
                if product > 1e200:
                    total, product = total + np.log(product), 1.0
        logs[k] = -0.5 * TEMPER * (total + np.log(product)) + (none_odds if k == 0 else -0.5 * abs(k - 3))
        best = logs[k] if logs[k] > best else best
    top, bottom = 0.0, 0.0
    for k in range(len(SCALES)):
        top, bottom = top + np.exp(logs[k] - best) * SCALES[k], bottom + np.exp(logs[k] - best)
    return top / bottom
