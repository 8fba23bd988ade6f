"""Which regressors the data speaks against. Their many terms would otherwise each fit a little noise."""

import numpy as np
from scipy.special import logsumexp

from foresel_udf.arrays import Flags, Floats
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.fit.slopes import CHANCE, NARROW, WIDE

# A regressor that matters has slopes whose variances are one of these shares of the prior's.
SCALES = (1.0, 0.1, 0.01)
# It is idle if the data is under this many times as likely with it as without.
IDLE_ODDS = 0.5


def idle_signals(information: Floats, sides: Floats, prior: Floats, terms: Terms, alike: Floats) -> Flags:
    """By main signal. The arguments are as for `pool_slopes`.

    It may have one effect in all series or another in each, and only its plain effect or its bends too.
    """
    spread = np.sqrt(prior[NARROW] + prior[CHANCE] * prior[WIDE])
    information, sides = information * np.outer(spread, spread), sides * spread
    covariance = np.linalg.inv(information + np.eye(len(spread)))
    means, idle = np.einsum("sij,sj->si", covariance, sides), []
    for signal in range(len(terms.units)):
        odds = []
        for chosen in (
            np.array([signal]),
            np.flatnonzero(terms.arrays.parent[terms.arrays.signal] == signal),
        ):
            # What the data says of these slopes, whatever the others are.
            precision = np.linalg.inv(covariance[:, chosen[:, None], chosen])
            own, side = precision - np.eye(len(chosen)), np.einsum("sij,sj->si", precision, means[:, chosen])
            common = own.sum(axis=0) / alike[signal], side.sum(axis=0) / alike[signal]
            odds += [*_log_odds(own, side), *_log_odds(common[0][None], common[1][None])]
        idle.append(logsumexp(odds) - np.log(len(odds)) < np.log(IDLE_ODDS))
    return np.array(idle, bool)


def _log_odds(information: Floats, sides: Floats) -> list[float]:
    """For each of SCALES, the log Bayes factor of normal slopes against none, over all series."""
    sizes, axes = np.linalg.eigh(information)
    sizes, squares = sizes.clip(0), np.einsum("sij,si->sj", axes, sides) ** 2
    return [0.5 * (squares * scale / (1 + scale * sizes) - np.log1p(scale * sizes)).sum() for scale in SCALES]
