"""Slopes of regressors that are known only where something sold, and were guessed elsewhere.

A value says two things: whether anything sold, and how much if so (a hurdle model; Mullahy 1986). The second
rests on known regressors alone. The first rests on the guesses too, so it counts only as far as they are
reliable, and the slope is corrected for the attenuation that their errors cause.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.design.terms import BY_SIGNAL, TermArrays
from foresel_udf.effects.fit.baseline import TINY, FitState
from foresel_udf.jit import allocating_inner, inner

# A guess changes midway between two sales, and so never at one. With over this share of its periods guessed,
# a signal's recent past would tell which periods sold, and is left out.
MOST_GUESSED = 0.1


class Guessed(NamedTuple):
    """How reliable the regressors of one history are."""

    any: bool
    unreliability: Floats  # by term: 1 less its correlation with the truth in periods without a sale
    size_share: float  # the share of the information that lies in how much sold, and not in whether any did


@allocating_inner
def guessed_of(values: Floats, reliability: Floats, terms: TermArrays, matrix: Floats, width: int) -> Guessed:
    """`reliability` is period by main signal, or empty. Terms that cannot be used become 0 in `matrix`."""
    unreliability, by_signal = np.zeros(width), np.zeros((2, reliability.shape[1]))
    zeros, sales, least, singles = TINY, TINY, np.inf, 0.0
    for t in range(len(reliability)):
        if values[t] == 0:
            zeros += 1
            for signal in range(reliability.shape[1]):
                by_signal[0, signal] += 1 - reliability[t, signal]
                by_signal[1, signal] += reliability[t, signal] < 1
        elif values[t] > 0:
            singles = 1.0 if values[t] < least else singles + (values[t] == least)
            sales, least = sales + 1, min(least, values[t])
    found = False
    for term in range(len(terms.signal) if len(reliability) else 0):
        signal, other = terms.parent[terms.signal[term]], BY_SIGNAL - terms.pattern[term]
        unreliability[term] = max(by_signal[0, signal], by_signal[0, other] if other >= 0 else 0.0) / zeros
        found = found or unreliability[term] > 0
        if signal != terms.signal[term] and by_signal[1, signal] > MOST_GUESSED * len(values):
            for place in range(term, len(matrix), width):
                matrix[place] = 0.0
    # For Poisson counts, that share is exactly the share of sales that are over one unit.
    return Guessed(found, unreliability, 1 - singles / (sales + 1))


@inner
def residuals_of_selling(state: FitState, size_share: float, out: Floats) -> None:
    """The ratio to the mean, less 1, had each sale been of its expected size."""
    sold, expected = 0.0, TINY * TINY
    for t in range(len(out)):
        mean = state.base[t] * state.response[t] * state.lift[t] + TINY
        if state.y[t] > 0:
            # A sale's size follows the drivers. The level of a slow item is too noisy to tell of it.
            size = np.exp(size_share * np.log(mean / (state.base[t] + TINY)))
            weight = state.weight[t] * state.robust[t] / (1 + mean)
            sold, expected, out[t] = sold + weight * state.y[t], expected + weight * size, size / mean
    for t in range(len(out)):
        out[t] = out[t] * sold / expected - 1


@inner
def attenuate(guessed: Guessed, slopes: Floats, equations: Floats) -> None:
    """Correct the lower triangle of the information, and the score in the last row."""
    count, of_selling = len(equations) - 1, 1 - guessed.size_share
    for term in range(count):
        for other in range(count):
            information = equations[term, other] if other <= term else equations[other, term]
            missed = information * guessed.unreliability[other] * slopes[other]
            equations[count, term] += of_selling * (1 - guessed.unreliability[term]) * missed
    for term in range(count):
        for other in range(term + 1):
            both = (1 - guessed.unreliability[term]) * (1 - guessed.unreliability[other])
            equations[term, other] *= guessed.size_share + of_selling * both
