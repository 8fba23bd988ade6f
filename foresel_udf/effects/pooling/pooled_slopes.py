"""The mean and spread of the slopes over a table's series, by empirical Bayes."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.effects.design.terms import WEEKDAYS, Terms
from foresel_udf.effects.fit.slopes import CHANCE, MEAN, SLAB, SPIKE

ITERATIONS = 8
# The spread is drawn towards this share of the mean, as if by this many series.
USUAL_SPREAD = 0.25
PRIOR_SERIES = 1.5
# No spread is under this share of the spike's.
LEAST_SPREAD = 0.5
# Flags that coincide leave their difference to rounding. So even the data's own estimate has a prior, with
# this share of the slab's precision.
VAGUE = 0.1


def identified(information: Floats, sides: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """Normal equations that say nothing of the sum of a flag's terms by weekday, which has no effect.

    Each term's variance is inflated by its own factor, and that makes the data seem to speak of the sum.
    """
    arrays = terms.arrays
    by_weekday = np.array([name.endswith(WEEKDAYS) for name in terms.names]) & (arrays.pattern >= 0)
    if not by_weekday.any():
        return information, sides
    together = np.outer(by_weekday, by_weekday) & (arrays.signal[:, None] == arrays.signal)
    centring = np.eye(len(together)) - together / len(WEEKDAYS)
    return centring @ information @ centring, sides @ centring


def pool_slopes(
    information: Floats, sides: Floats, prior: Floats, design_effect: Floats
) -> tuple[Floats, Floats]:
    """The mean of each slope, and the standard deviation of a series' own slope about that.

    A series' normal equations are `information @ slopes = sides`. `prior` is that of the mean. Correlated
    series count as fewer: by term, their number over `design_effect` is the effective sample size.
    """
    count = sides.shape[1]
    eye, deflate = np.eye(count), 1 / np.sqrt(np.outer(design_effect, design_effect))
    variance = prior[SPIKE] + 0.3 * prior[CHANCE] * prior[SLAB]
    of_mean = prior[SPIKE] + prior[CHANCE] * prior[SLAB]
    vague = VAGUE / (prior[SPIKE] + prior[SLAB])
    for turn in range(ITERATIONS):
        covariance = np.linalg.inv(information + eye / variance)
        borrowed = covariance / variance  # how much of the table's mean each posterior keeps
        precision = (eye - borrowed.mean(axis=0)) / variance[:, None] * len(sides)
        own = np.einsum("sij,sj->si", covariance, sides)
        best = np.linalg.solve(precision + np.diag(vague), own.sum(axis=0) / variance + vague * prior[MEAN])
        posterior = np.linalg.inv(precision * deflate + eye / of_mean)
        mean = posterior @ ((precision * deflate) @ best + prior[MEAN] / of_mean)
        if turn:
            of_mean = _settled(mean, np.diag(posterior), of_mean, prior)
        deviations = own + borrowed @ best - best
        seen = (1 - np.einsum("sii->si", borrowed)).sum(axis=0)
        usual = prior[SPIKE] + (USUAL_SPREAD * mean) ** 2
        # MacKay's update, less the one series that the mean took.
        freedom = seen * (1 - 1 / len(sides)) + PRIOR_SERIES
        variance = ((deviations**2).sum(axis=0) + PRIOR_SERIES * usual) / freedom
        variance = np.maximum(variance, LEAST_SPREAD**2 * prior[SPIKE])
    return mean, np.sqrt(variance + np.diag(posterior))


def _settled(mean: Floats, posterior: Floats, variance: Floats, prior: Floats) -> Floats:
    """The variance of the normal prior that shrinks each mean as much as the spike and slab would."""
    borrowed = np.minimum(posterior / variance, 1 - 1e-6)
    gap, noise = (mean - prior[MEAN]) / (1 - borrowed), posterior / (1 - borrowed)
    by_spike = prior[SPIKE] + noise
    by_slab = prior[SPIKE] + prior[SLAB] + 0.5 * gap**2 * (1 - borrowed) + noise
    against = np.sqrt(by_slab / by_spike) * np.exp(0.5 * gap**2 * (1 / by_slab - 1 / by_spike))
    in_slab = prior[CHANCE] / (prior[CHANCE] + (1 - prior[CHANCE]) * against)
    return (
        noise * (1 / ((1 - in_slab) * noise / by_spike + in_slab * noise / by_slab) - 1) + 1e-6 * prior[SPIKE]
    )
