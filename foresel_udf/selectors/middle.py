"""The median of several forecasts, written as a weight on each."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_kernel


def median_weights(forecasts: Floats) -> Floats:
    """Weights, shaped as `forecasts` (..., method, step), whose weighted sum is the median at each step.

    The middle forecast has 1, or the middle two have a half each. NaN has 0.
    """
    cases = np.ascontiguousarray(forecasts, np.float64).reshape(-1, *forecasts.shape[-2:])
    weights = np.zeros_like(cases)
    _weigh_middle(cases, weights)
    return weights.reshape(forecasts.shape)


@allocating_kernel
def _weigh_middle(forecasts: Floats, weights: Floats) -> None:
    """Counting, unlike sorting, has no branches and runs over the steps in SIMD lanes."""
    cases, methods, steps = forecasts.shape
    count, below, equal, earlier = np.empty(steps), np.empty(steps), np.empty(steps), np.empty(steps)
    for case in range(cases):
        for step in range(steps):
            count[step] = 0.0
        for method in range(methods):
            for step in range(steps):
                count[step] += forecasts[case, method, step] == forecasts[case, method, step]
        for method in range(methods):
            own = forecasts[case, method]
            for step in range(steps):
                below[step], equal[step], earlier[step] = 0.0, 0.0, 0.0
            for other in range(methods):
                theirs, simpler = forecasts[case, other], 1.0 if other < method else 0.0
                for step in range(steps):
                    same = 1.0 if theirs[step] == own[step] else 0.0
                    below[step] += 1.0 if theirs[step] < own[step] else 0.0
                    equal[step] += same
                    earlier[step] += same * simpler
            for step in range(steps):
                # Of equal forecasts, the simplest method's stands for them all.
                first, end = below[step], below[step] + equal[step]
                lower, upper = np.floor((count[step] - 1) / 2), np.floor(count[step] / 2)
                share = 0.5 * ((first <= lower) & (lower < end)) + 0.5 * ((first <= upper) & (upper < end))
                weights[case, method, step] = share if earlier[step] == 0 else 0.0
