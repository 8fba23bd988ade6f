"""Crossed random effects, by backfitting (Ghosh, Hastie and Owen, 2022).

The variance components follow the fixed point of Schall (1991). Several responses share them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from foresel_udf.arrays import Flags, Floats, Ints

# Series by column: the number of its group, or this if it is in none that is known.
UNKNOWN = -1
# A column's variance starts at this share of the whole, and that guess counts as one group.
PRIOR_SHARE = 0.03
# A series counts in a size by this power of what is fitted for it: 0 is a gamma model, and 1 a Poisson.
SIZE_POWER = 0.25
_TINY = 1e-9


@dataclass(frozen=True)
class RandomEffects:
    """Each list is by column. Its arrays are by group, with a last entry for UNKNOWN."""

    mean: Floats  # by response
    effects: list[Floats]  # group by response
    variances: list[Floats]  # posterior
    residual: float  # the variance that no column explains

    def at(self, groups: Ints) -> Floats:
        """Series by response."""
        start = np.tile(self.mean, (len(groups), 1))
        return sum((own[column] for own, column in zip(self.effects, groups.T, strict=True)), start)

    def variances_at(self, groups: Ints) -> Floats:
        """Series by column."""
        each = [own[column] for own, column in zip(self.variances, groups.T, strict=True)]
        return np.reshape(each, (len(each), len(groups))).T


def fit(
    groups: Ints, sizes: list[int], chosen: Flags, responses: Floats, weights: Floats, sweeps: int
) -> RandomEffects:
    """`sizes` are the columns' numbers of groups. Only the `chosen` columns get effects."""
    count, width = responses.shape
    weights = weights / weights.mean()
    mean = weights @ responses / count
    rest = responses - mean
    whole = residual = float(weights @ (rest**2).mean(axis=1)) / count + _TINY
    used = np.flatnonzero(chosen).tolist()
    adding = {column: _adding(groups[:, column], sizes[column], weights) for column in used}
    totals = {column: np.asarray(adding[column].sum(axis=1)).ravel() for column in used}
    effects, variances = (
        [np.zeros((size + 1, width)) for size in sizes],
        [np.zeros(size + 1) for size in sizes],
    )
    between = dict.fromkeys(used, PRIOR_SHARE * whole)
    for _ in range(sweeps):
        spent = 1.0
        for column in used:
            own, total = effects[column], totals[column]
            precision = total + residual / between[column]
            change = (adding[column] @ rest + total[:, None] * own) / precision[:, None] - own
            own += change
            rest -= change[groups[:, column]]
            freedom = float((total / precision).sum())
            between[column] = (float((own**2).sum()) / width + PRIOR_SHARE * whole) / (freedom + 1)
            variances[column], spent = residual / precision, spent + freedom
        residual = (float(weights @ (rest**2).mean(axis=1)) + PRIOR_SHARE * whole) / (
            max(count - spent, 0) + 1
        )
    return RandomEffects(mean, effects, variances, residual)


def fit_sizes(groups: Ints, sizes: list[int], chosen: Flags, values: Floats, sweeps: int) -> RandomEffects:
    """The same for positive values whose effects multiply, with the logarithm of their mean as the response.

    It is a Tweedie model with conjugate priors (Ohlsson, 2008). Unlike least squares of logarithms, it is
    not led by the series that sell next to nothing.
    """
    mean, used = float(values.mean()), np.flatnonzero(chosen).tolist()
    members = np.where(groups == UNKNOWN, np.array(sizes, np.int64), groups)
    effects, variances = [np.zeros(size + 1) for size in sizes], [np.zeros(size + 1) for size in sizes]
    fitted, whole = np.full(len(values), mean), float(np.log1p((values / mean).var())) + _TINY
    between, residual = dict.fromkeys(used, whole), whole
    for _ in range(sweeps):
        spent = 1.0
        for column in used:
            own, size = members[:, column], sizes[column]
            weights = fitted**SIZE_POWER / (fitted**SIZE_POWER).mean() * (own < size)
            others, prior = fitted / np.exp(effects[column][own]), residual / between[column]
            total = np.bincount(own, weights, size + 1)
            effects[column] = np.log(
                (np.bincount(own, weights * values / others, size + 1) + prior) / (total + prior)
            )
            fitted, freedom = others * np.exp(effects[column][own]), float((total / (total + prior)).sum())
            between[column] = (float(effects[column] @ effects[column]) + PRIOR_SHARE * whole) / (freedom + 1)
            variances[column], spent = residual / (total + prior), spent + freedom
        weights = fitted**SIZE_POWER / (fitted**SIZE_POWER).mean()
        change = float(weights @ (values / fitted)) / len(values)
        mean, fitted = mean * change, fitted * change
        squares = float(weights @ (values / fitted - 1) ** 2)
        residual = (squares + PRIOR_SHARE * whole) / (max(len(values) - spent, 0) + 1)
    return RandomEffects(np.log([mean]), [one[:, None] for one in effects], variances, residual)


def _adding(groups: Ints, size: int, weights: Floats) -> csr_matrix:
    known = np.flatnonzero(groups != UNKNOWN)
    return csr_matrix((weights[known], (groups[known], known)), shape=(size + 1, len(groups)))
