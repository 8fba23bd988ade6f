"""Screening of regressors by Bayes factors. The many terms of an idle one would each fit a little noise."""

import numpy as np
from scipy.special import logsumexp

from foresel_udf.arrays import Flags, Floats
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.fit.slopes import CHANCE, SLAB, SPIKE

# A regressor that matters has slopes whose variances are one of these shares of the prior's.
SCALES = (1.0, 0.1, 0.01)
# A regressor is dropped, as idle, if including it multiplies the marginal likelihood by less than this.
IDLE_ODDS = 0.5


def idle_signals(
    information: Floats, sides: Floats, prior: Floats, terms: Terms, design_effect: Floats
) -> Flags:
    """Which main signals to drop. The arguments are as for `pool_slopes`.

    The Bayes factor is averaged over models: one slope for all series or one each, with or without bends.
    """
    spread = np.sqrt(prior[SPIKE] + prior[CHANCE] * prior[SLAB])
    information, sides = information * np.outer(spread, spread), sides * spread
    covariance = np.linalg.inv(information + np.eye(len(spread)))
    means, idle = np.einsum("sij,sj->si", covariance, sides), []
    for signal in range(len(terms.mains)):
        odds, derived = [], np.flatnonzero(terms.arrays.parent[terms.arrays.signal] == signal)
        for chosen in (np.array([signal]), derived):
            # What the data says of these slopes, whatever the others are.
            precision = np.linalg.inv(covariance[:, chosen[:, None], chosen])
            own, side = precision - np.eye(len(chosen)), np.einsum("sij,sj->si", precision, means[:, chosen])
            common = (one.sum(axis=0, keepdims=True) / design_effect[signal] for one in (own, side))
            odds += [*_log_odds(own, side), *_log_odds(*common)]
        idle.append(logsumexp(odds) - np.log(len(odds)) < np.log(IDLE_ODDS))
    return np.array(idle, bool)


def _log_odds(information: Floats, sides: Floats) -> list[float]:
    """For each of SCALES, the log Bayes factor of normal slopes against none, over all series."""
    sizes, axes = np.linalg.eigh(information)
    sizes, squares = sizes.clip(0), np.einsum("sij,si->sj", axes, sides) ** 2
    return [0.5 * (squares * scale / (1 + scale * sizes) - np.log1p(scale * sizes)).sum() for scale in SCALES]
