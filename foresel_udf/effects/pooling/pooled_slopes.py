"""The mean and spread of the slopes over a table's series, by empirical Bayes."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.fit.slopes import CHANCE, MEAN, NARROW, WIDE

ITERATIONS = 8
# The spread is drawn towards this share of the mean, as if by this many series.
USUAL_SPREAD = 0.25
PRIOR_SERIES = 1.5
# No spread is under this share of the narrow prior's.
LEAST_SPREAD = 0.5
# Flags that coincide leave their difference to rounding. So even the data's own estimate has a prior, with
# this share of the wide one's precision.
VAGUE = 0.1


def pool_slopes(information: Floats, sides: Floats, prior: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """The mean of each slope, and the standard deviation of a series' own slope about that.

    A series' data says `information @ slopes = sides`. `prior` is that of the mean. Series that err
    together on the same dates say less than as many others would: `alike` is by term how many count as one.
    """
    count = sides.shape[1]
    eye, deflate = np.eye(count), 1 / np.sqrt(np.outer(alike, alike))
    variance = prior[NARROW] + 0.3 * prior[CHANCE] * prior[WIDE]
    of_mean = prior[NARROW] + prior[CHANCE] * prior[WIDE]
    vague = VAGUE / (prior[NARROW] + prior[WIDE])
    for turn in range(ITERATIONS):
        covariance = np.linalg.inv(information + eye / variance)
        kept = covariance / variance  # how much of the table's mean each posterior keeps
        precision = (eye - kept.mean(axis=0)) / variance[:, None] * len(sides)
        own = np.einsum("sij,sj->si", covariance, sides)
        best = np.linalg.solve(precision + np.diag(vague), own.sum(axis=0) / variance + vague * prior[MEAN])
        doubt = np.linalg.inv(precision * deflate + eye / of_mean)
        mean = doubt @ ((precision * deflate) @ best + prior[MEAN] / of_mean)
        if turn:
            of_mean = _settled(mean, np.diag(doubt), of_mean, prior)
        strays = own + kept @ best - best
        seen = (1 - np.einsum("sii->si", kept)).sum(axis=0)
        usual = prior[NARROW] + (USUAL_SPREAD * mean) ** 2
        # MacKay's update, less the one series that the mean took.
        variance = ((strays**2).sum(axis=0) + PRIOR_SERIES * usual) / (
            seen * (1 - 1 / len(sides)) + PRIOR_SERIES
        )
        variance = np.maximum(variance, LEAST_SPREAD**2 * prior[NARROW])
    return mean, np.sqrt(variance + np.diag(doubt))


def _settled(mean: Floats, doubt: Floats, variance: Floats, prior: Floats) -> Floats:
    """The variance that stands for the prior's mixture, given each mean's estimate from the data alone."""
    borrowed = np.minimum(doubt / variance, 1 - 1e-6)
    gap, noise = (mean - prior[MEAN]) / (1 - borrowed), doubt / (1 - borrowed)
    near, far = prior[NARROW] + noise, prior[NARROW] + prior[WIDE] + 0.5 * gap**2 * (1 - borrowed) + noise
    against = np.sqrt(far / near) * np.exp(0.5 * gap**2 * (1 / far - 1 / near))
    odds = prior[CHANCE] / (prior[CHANCE] + (1 - prior[CHANCE]) * against)
    return noise * (1 / ((1 - odds) * noise / near + odds * noise / far) - 1) + 1e-6 * prior[NARROW]
