"""The local level and short season against which effects are measured, and the robust weight of each period.

Values are divided by their mean, and their variance is `noise * mean * (1 + QUADRATIC * mean)`. So `noise` is
the quasi-likelihood's scale parameter.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.jit import allocating_inner, inner

QUADRATIC = 1.0
# Keeps a mean above 0.
TINY = 1e-6
# A residual beyond this many standard deviations is weighed down.
OUTLIER = 2.0
# The noise is the mean square of residuals that are capped at this many standard deviations.
CAP = 3.0
# No history is taken to be more exact than 1%, so that what the level misses is not read as an effect.
LEAST_NOISE = 1e-4 / (1 + QUADRATIC)


class FitState(NamedTuple):
    """A history that is being fitted. `y` is about `base * response * lift`. Arrays are by period."""

    y: Floats  # 0 where absent
    weight: Floats  # 0 where absent or closed, and less for the distant past
    phase: Ints  # in the short season
    season: Floats  # by phase
    robust: Floats  # Huber's weight, which is under 1 for outliers
    base: Floats  # level times season
    response: Floats  # the regressors' factor
    lift: Floats  # the indicators' factor
    work: Floats  # three rows of scratch space


@allocating_inner
def flat_state(y: Floats, weight: Floats, phase: Ints, bins: int) -> FitState:
    """The start of a fit: every factor is 1, and no period is an outlier."""
    robust, base, response, lift = np.ones(len(y)), np.ones(len(y)), np.ones(len(y)), np.ones(len(y))
    season, work = np.ones(bins), np.empty((3, len(y)))
    return FitState(y, weight, phase, season, robust, base, response, lift, work)


@allocating_inner
def refit_base(state: FitState, decay: float) -> None:
    """Update the level, and then the season, given the effects. Each is a ratio of weighted sums.

    The level is a two-sided exponential smoother, whose weights fall by `decay` a period. A period is left
    out of its own level, so that its residual is not too small.
    """
    y, phase, season, base, n = state.y, state.phase, state.season, state.base, len(state.y)
    tops, bottoms, level = state.work[0], state.work[1], state.work[2]
    for t in range(n):
        effect = state.response[t] * state.lift[t]
        weight = state.weight[t] * state.robust[t] * state.robust[t] / (1 + QUADRATIC * base[t] * effect)
        tops[t], bottoms[t] = weight * y[t], weight * effect
    top, bottom = 0.0, 0.0
    for t in range(n):
        level[t], base[t] = top, bottom
        top, bottom = decay * top + tops[t], decay * bottom + bottoms[t] * season[phase[t]]
    top, bottom = 0.0, 0.0
    for t in range(n - 1, -1, -1):
        level[t] = (level[t] + top + TINY * TINY) / (base[t] + bottom + TINY * TINY) + TINY
        top, bottom = decay * top + tops[t], decay * bottom + bottoms[t] * season[phase[t]]
    if len(season) > 1:
        sums = np.zeros((2, len(season)))
        for t in range(n):
            sums[0, phase[t]] += tops[t]
            sums[1, phase[t]] += bottoms[t] * level[t]
        for k in range(len(season)):
            season[k] = sums[0, k] / sums[1, k] + TINY if sums[1, k] > 0 else np.nan
    for t in range(n):
        base[t] = level[t] * season[phase[t]]
        base[t] = base[t] if base[t] == base[t] else level[t]
    for k in range(len(season)):
        season[k] = season[k] if season[k] == season[k] else 1.0


@inner
def reweigh(state: FitState, used: float) -> float:
    """Update Huber's weights, and return the noise. `used` is the degrees of freedom that the fit took."""
    y, n, roots, squares = state.y, len(state.y), state.work[0], state.work[1]
    total, count, seen = 0.0, TINY, 0.0
    for t in range(n):
        mean = state.base[t] * state.response[t] * state.lift[t]
        # On the scale of square roots, small counts are not outliers.
        root, gap = np.sqrt(y[t]) - np.sqrt(mean), y[t] - mean
        roots[t] = 4 * root * root / (1 + QUADRATIC * mean)
        squares[t] = state.weight[t] * gap * gap / ((mean + TINY) * (1 + QUADRATIC * mean))
        # Where nothing is expected, a period says nothing of the noise.
        informative = state.weight[t] * mean / (mean + 0.01)
        total, count, seen = total + state.weight[t] * roots[t], count + informative, seen + (informative > 0)
    for _ in range(3):
        cap, total = CAP * CAP * total / count, 0.0
        for t in range(n):
            total += state.weight[t] * (roots[t] if roots[t] < cap else cap)
    scale, noise = total / count + LEAST_NOISE, 0.0
    for t in range(n):
        ratio = OUTLIER * OUTLIER * scale / (roots[t] + TINY * TINY)
        state.robust[t] = np.sqrt(ratio) if ratio < 1 else 1.0
        noise += squares[t] if squares[t] < 2 * CAP * CAP * scale else 2 * CAP * CAP * scale
    free = seen - used - len(state.season)
    free = free if free > 0.25 * seen else 0.25 * seen + TINY
    return (noise / count + LEAST_NOISE) * (seen + TINY) / free
