"""Paths of demand that agree with a series' bands.

Steps are drawn from their own quantiles through a Gaussian copula, with the one correlation that gives the
total its variance. The running totals are then replaced, rank for rank, by the quantiles of the cumulative
forecast, as in the Schaake shuffle (Clark and others 2004). The draws are Sobol's points, shifted by a hash
of the key.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.pipeline.intervals.distribution import PATH_LEVELS
from foresel_udf.series.keys import hashes_of

_BITS = 9
PATHS = 2**_BITS
MAX_CORRELATION = 0.95
# The standard normal score of each rank.
_SCORES = ndtri((np.arange(PATHS) + 0.5) / PATHS)
# A score becomes a rank by a table with so many entries for each unit, out to this far.
_FINE, _REACH = 512, 6
_RANKS = (
    (ndtr((np.arange(2 * _FINE * _REACH) + 0.5) / _FINE - _REACH) * PATHS).astype(np.intp).clip(max=PATHS - 1)
)


def knots_of(bounds: Floats) -> Floats:
    """From bounds by series, PATH_LEVELS, side and step: the quantiles by series, step and rising chance."""
    return np.concatenate([bounds[:, ::-1, 0], bounds[:, :, 1]], axis=1).swapaxes(1, 2)


def paths_of(steps: Floats, totals: Floats, is_whole: Flags, seeds: Ints) -> Floats:
    """Series by step by path: the demand through that step. `steps` and `totals` are `knots_of`."""
    of_steps, of_totals = (np.maximum(knots @ _interpolation(), 0) for knots in (steps, totals))
    of_totals[is_whole] = np.rint(of_totals[is_whole])
    unit = (
        np.maximum(of_steps[..., -1:], of_totals[..., -1:]).max(axis=1, keepdims=True) + np.finfo(float).tiny
    )
    of_steps /= unit
    rho = _correlation(of_steps.std(axis=2), (of_totals[:, -1] / unit[:, 0]).std(axis=1))[:, None, None]
    count = steps.shape[1] + 1
    shifts = hashes_of((seeds[:, None] + np.arange(count)).ravel()).reshape(-1, count, 1) % PATHS
    draws = _SCORES[_points(count) ^ shifts]
    scores = np.sqrt(rho) * draws[:, :1] + np.sqrt(1 - rho) * draws[:, 1:]
    ranks = _RANKS[((scores + _REACH) * _FINE).astype(np.intp)]
    # The scores part the many paths that sell nothing.
    running = (np.take_along_axis(of_steps, ranks, axis=2) + 1e-7 * scores).cumsum(axis=1)
    np.put_along_axis(running, running.argsort(axis=2), of_totals, axis=2)
    return np.maximum.accumulate(running, axis=1)


def _correlation(deviations: Floats, of_total: Floats) -> Floats:
    apart, together = (deviations**2).sum(axis=1), deviations.sum(axis=1) ** 2
    found = np.divide(
        of_total**2 - apart, together - apart, out=np.zeros(len(apart)), where=together > 1.001 * apart
    )
    return found.clip(0, MAX_CORRELATION)


@cache
def _interpolation() -> Floats:
    """Knot by rank: each quantile as a mean of the knots, along a straight line in the normal score."""
    upper = ndtri(0.5 + np.array(PATH_LEVELS) / 200)
    knots, weights = np.concatenate([-upper[::-1], upper]), np.zeros((2 * len(upper), PATHS))
    left = (np.searchsorted(knots, _SCORES) - 1).clip(0, len(knots) - 2)
    along = (_SCORES - knots[left]) / np.diff(knots)[left]
    weights[left, np.arange(PATHS)], weights[left + 1, np.arange(PATHS)] = 1 - along, along
    return weights


@cache
def _points(dimensions: int) -> Ints:
    """Dimension by path: ranks, each once in every dimension."""
    from scipy.stats.qmc import Sobol

    return (Sobol(dimensions, scramble=False).random_base2(_BITS).T * PATHS).astype(np.int64)
