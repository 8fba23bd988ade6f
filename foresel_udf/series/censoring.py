"""Demand from sales that an empty shelf has censored.

A period that was in stock for a share `a` of its time, and sold `s`, had the demand `s + (1 - a) r`. The rate
`r` lies between the pace `s / a` and what was expected of the period. Where it lies depends on how demand
arrives within a period, so three models are run side by side and averaged by their likelihood. In each, a
period's demand is negative binomial around a smoothed level with the shortest season.

    even     Demand flows evenly, or the share is a fill rate. The rate is the pace.
    random   Units are bought one by one, at random. The rate is the gamma-Poisson posterior mean.
    uneven   The share says little, as when most is bought in the morning. The rate is what was expected.

The likelihood is that of the time at which the shelf emptied, so a busy period stays busy. No estimate reads
a later period, and so every origin may use them.
"""

import math

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.jit import allocating_kernel, inner

EVEN, RANDOM, UNEVEN, MODELS = range(4)
# The level remembers this many periods, or three short seasons if that is more; the dispersion so many.
LEVEL_MEMORY = 12
DISPERSION_MEMORY = 200
# A seasonal index remembers this many cycles, and starts as if it had been 1 for so many.
SEASON_MEMORY = 20
SEASON_PRIOR = 2.0
# The squared coefficient of variation of a period's rate starts at this, and stays between these.
FIRST_DISPERSION = 0.1
DISPERSIONS = (0.003, 3.0)
# An amount that is no whole number is counted in units of which a usual period has this many.
UNITS = 500.0
# A share is taken to be given to this precision.
PRECISION = 0.005
# This share of periods may follow no model, so that one outlier does not decide between them.
OUTLIERS = 0.002
# Without any period before it, a pace is taken from no less than this share of the period.
LEAST_FIRST_SHARE = 0.5
# A gap is bridged from the value before it, which here is the one that emptied the shelf. Where under so many
# units are expected, that value is mostly chance. So the gap's first period then gets its expected value.
SLOW = 4.0
# Columns of a model's state.
_LEVEL, _EXCESS, _SQUARE, _LIKELIHOOD, _MISSED, _STATES = range(6)


def demand_of(
    sales: Floats, shares: Floats, offsets: Ints, periods: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """By period: the demand, and the part of it that found no stock.

    The demand is a whole number for as long as the sales have been. At a share of 0 it is NaN, but see SLOW.
    """
    season = max(round(periods[0]), 1) if periods else 1
    memory = max(LEVEL_MEMORY, 3 * season) if len(periods) > 1 else LEVEL_MEMORY
    demand, hidden = sales.copy(), np.zeros(len(sales))
    for series in np.flatnonzero(np.minimum.reduceat(shares, offsets[:-1]) < 1):
        own = slice(offsets[series], offsets[series + 1])
        _estimate(sales[own], shares[own], season, memory, demand[own], hidden[own])
    return demand, hidden


@allocating_kernel
def _estimate(
    sales: Floats, shares: Floats, season: int, memory: int, demand: Floats, hidden: Floats
) -> None:
    states, seasons = np.zeros((MODELS, _STATES)), np.zeros((MODELS, season, 2))
    size, owed, seen, is_whole = 0.0, 0.0, 0, True
    for t in range(len(sales)):
        share, sale = shares[t], sales[t] if sales[t] > 0 else 0.0
        if share > 0 and sales[t] != sales[t]:
            continue
        seen += share > 0
        is_whole = is_whole and (share == 0 or sale == np.floor(sale))
        for model in range(MODELS):
            state, sums = states[model], seasons[model, t % season]
            level, prior = state[_LEVEL], SEASON_PRIOR * size
            index = (sums[0] + prior) / (sums[1] + prior) if size > 0 else 1.0
            if share == 0:
                state[_MISSED] = level * index
                continue
            if level > 0:
                _observe(model, sale, share, level * index, 1.0 if is_whole else size / UNITS, state)
                sums[0] += sale + state[_MISSED] - sums[0] / SEASON_MEMORY
                sums[1] += level - sums[1] / SEASON_MEMORY
            else:
                state[_MISSED] = (1 - share) * sale / max(share, LEAST_FIRST_SHARE)
            state[_LEVEL] += (sale + state[_MISSED] - level * index) / max(min(seen, memory), 2 * index - 1)
        missed = _averaged(states, is_whole)
        hidden[t] = missed
        is_anchor = share == 0 and is_whole and missed < SLOW and t > 0 and shares[t - 1] > 0
        if is_anchor or (is_whole and 0 < share < 1):
            # What rounding leaves is carried on, so that fractions add up.
            hidden[t] = np.floor(missed + owed + 0.5)
            owed += missed - hidden[t]
        demand[t] = sales[t] + hidden[t] if share > 0 else hidden[t] if is_anchor else np.nan
        if share > 0:
            size += (sale + missed - size) / min(seen, DISPERSION_MEMORY)


@inner
def _observe(model: int, sale: float, share: float, expected: float, unit: float, state: Floats) -> None:
    """Update one model's estimate of what was missed, its likelihood and its dispersion."""
    count, mean, rest = sale / unit, expected / unit, 1 - share
    prior = mean * mean + 1
    dispersion = (state[_EXCESS] + FIRST_DISPERSION * prior) / (state[_SQUARE] + prior)
    shape = 1 / min(max(dispersion, DISPERSIONS[0]), DISPERSIONS[1])
    rate, variance, density = count / share, 0.0, 0.0
    if share == 1 or model == EVEN:
        density = _chance(rate, mean, shape) / share
        # Whole units allow only some shares, which lie this far apart.
        apart = share / max(rate, 1.0)
        if share < 1 and unit == 1 and apart > 2 * PRECISION:
            is_allowed = count > 0 and abs(count / np.rint(rate) - share) <= PRECISION
            density *= is_allowed * apart / (2 * PRECISION)
    elif model == RANDOM:
        rate = (shape + count) / (shape / mean + share)
        variance = rest * rate + (rest * rate) ** 2 / (shape + count)
        density = _chance(count, share * mean, shape)
    else:
        rate, variance = mean, rest * (mean + mean * mean / shape)
        density = _at_least(count, mean, shape) * share / max(count, 1.0)
    state[_MISSED] = rest * rate * unit
    state[_LIKELIHOOD] += np.log(density + OUTLIERS / (1 + mean))
    excess = (count + rest * rate - mean) ** 2 + variance - mean
    state[_EXCESS] += excess - state[_EXCESS] / DISPERSION_MEMORY
    state[_SQUARE] += mean * mean - state[_SQUARE] / DISPERSION_MEMORY


@inner
def _chance(count: float, mean: float, shape: float) -> float:
    """The negative binomial probability, which is also defined between whole numbers."""
    ways = math.lgamma(count + shape) - math.lgamma(shape) - math.lgamma(count + 1)
    return np.exp(min(ways - shape * np.log1p(mean / shape) - count * np.log1p(shape / mean), 0.0))


@inner
def _at_least(count: float, mean: float, shape: float) -> float:
    """Its upper tail, from a gamma distribution by the cube root of Wilson and Hilferty (1931)."""
    ninth = (1 / mean + 1 / shape) / 9
    root = (max(count - 0.5, 0.0) / mean) ** (1 / 3)
    return 0.5 * math.erfc((root - 1 + ninth) / np.sqrt(2 * ninth))


@inner
def _averaged(states: Floats, is_whole: bool) -> float:
    """Only whole numbers are bought one by one."""
    best, total, weights = -np.inf, 0.0, 0.0
    for model in range(MODELS):
        if is_whole or model != RANDOM:
            best = max(best, states[model, _LIKELIHOOD])
    for model in range(MODELS):
        if is_whole or model != RANDOM:
            weight = np.exp(states[model, _LIKELIHOOD] - best)
            total, weights = total + weight * states[model, _MISSED], weights + weight
    return total / weights if 0 <= total < np.inf and weights > 0 else 0.0
