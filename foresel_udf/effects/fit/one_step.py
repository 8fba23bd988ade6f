"""What a slow item needs in place of backfitting: the table's lifts, and a test of whether those will do."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.design.indicator_kinds import DATES
from foresel_udf.effects.fit import lifts as lift_fit
from foresel_udf.effects.fit.baseline import QUADRATIC, TINY, FitState
from foresel_udf.effects.fit.lifts import CaseIndicators, exposure_at
from foresel_udf.jit import allocating_inner, inner

# A history is slow if at least this share of its periods on sale are 0.
SLOW = 0.1
# Its own lifts matter if one would count for this much beside the table's, or lies this many standard errors
# from it.
OWN_WEIGHT = 0.5
UNLIKE_ERRORS = 4.0

_OBSERVED, _EXPECTED, _VARIANCE, _EXPOSURE, _COUNT, _SALES, _SUMS = range(7)


@inner
def is_slow(state: FitState) -> bool:
    zeros, counted = 0, 0
    for t in range(len(state.y)):
        counted += state.weight[t] > 0
        zeros += state.weight[t] > 0 and state.y[t] == 0
    return zeros >= SLOW * counted


@allocating_inner
def takes_lifts(
    state: FitState, indicators: CaseIndicators, prior: Floats, noise: float, lifts: Floats
) -> bool:
    """Whether the history has nothing to add to the table's lifts, which `state` has. If so, it gets them.

    That is a score test for each indicator, on the scale of square roots, where a small count is no outlier.
    """
    arrays, sums = indicators.arrays, np.zeros((_SUMS, lifts.shape[1]))
    for layer in range(len(arrays.family)):
        active = arrays.active[layer]
        for t in range(len(state.y)):
            j = active[indicators.periods[t]]
            if j >= 0 and state.weight[t] > 0:
                mean = state.base[t] * state.response[t] * state.lift[t]
                sums[_OBSERVED, j] += state.y[t]
                sums[_EXPECTED, j] += mean
                sums[_VARIANCE, j] += noise * mean * (1 + QUADRATIC * (mean if mean > 1 else 1.0))
                sums[_EXPOSURE, j] += exposure_at(indicators, layer, t)
                sums[_COUNT, j] += 1
                sums[_SALES, j] += state.y[t] > 0
        for j in range(arrays.starts[layer], arrays.starts[layer + 1]):
            spike, loading = prior[lift_fit.PRIOR_VARIANCE, j], prior[lift_fit.LOADING, j]
            if not arrays.like_rest[layer] and sums[_COUNT, j] > arrays.repeats[j]:
                observed, expected = sums[_OBSERVED, j], sums[_EXPECTED, j]
                precision = expected / (sums[_VARIANCE, j] * indicators.per_occurrence + TINY * TINY)
                gap = 2 * (np.sqrt(observed) - np.sqrt(expected))
                is_unlike = gap * gap * precision > UNLIKE_ERRORS * UNLIKE_ERRORS
                is_spike = arrays.repeats[j] and gap > 0 and sums[_SALES, j] < 2
                if (is_unlike and not is_spike) or spike * expected * precision > OWN_WEIGHT:
                    return False
            # Most series have no pattern of dates of their own.
            lifts[lift_fit.VARIANCE, j] = spike * (arrays.family[layer] < DATES) + loading * loading
            lifts[lift_fit.EXPOSURE, j] = sums[_EXPOSURE, j] / (sums[_COUNT, j] + TINY * TINY)
            lifts[lift_fit.BORROWED, j], lifts[lift_fit.OWN_VARIANCE, j] = 1.0, np.inf
    return True
