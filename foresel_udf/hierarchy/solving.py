"""Reconciling without a matrix, and without bringing the series together.

Let A sum series into totals, and C = [I, -A], so that C y = 0 says that forecasts y add up. The reconciled
forecasts are y - W C' m, where (C W C') m = C y. That system has one unknown for each total. Conjugate
gradients solve it, and each of their iterations is one pass over the series, wherever those are kept.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from foresel_udf.arrays import Floats, Ints, concatenated
from foresel_udf.hierarchy.reconcilers import Case, Nodes
from foresel_udf.hierarchy.structure import Membership

# No total is taken to have less than this share of the variance of its series' sum. That keeps the system
# regular where a total claims to be certain.
LEAST_VARIANCE = 0.01
# A total this many times smaller than the largest is ignored, since it would be lost in rounding.
NEGLIGIBLE = 1e-30
# A series moves by at most this many standard deviations of its error. If it has a floor, it at most doubles.
MOST_SPREADS = 2.0
# A pass sends the workers at most this many numbers, which is 32 MB.
PASS_NUMBERS = 4_000_000


@dataclass(frozen=True)
class Members:
    """Some of the series."""

    nodes: Nodes
    membership: Membership
    lowest: Floats  # by series: the bounds of its forecasts
    highest: float
    means: Floats  # by series and step: the expected values, if the run is cumulative
    churn: Floats  # by series and origin: see `churn_of`

    @staticmethod
    def join(parts: Sequence["Members"]) -> "Members":
        return Members(
            concatenated([part.nodes for part in parts]),
            Membership.of(np.vstack([part.membership.by_level for part in parts])),
            np.concatenate([part.lowest for part in parts]),
            parts[0].highest,
            np.vstack([part.means for part in parts]),
            np.vstack([part.churn for part in parts]),
        )


@dataclass
class ByTotal:
    """Sums for some totals, or if `rows` is None for all `count` of them."""

    values: Floats
    rows: Ints | None
    count: int
    first: int = 0  # the position among all totals from which these are counted

    def blocks(self, size: int) -> Iterator["ByTotal"]:
        """Its sums among the first `size` totals, then among the next, and so on."""
        assert self.rows is not None
        for first in np.unique(self.rows // size * size).tolist():
            own = slice(*np.searchsorted(self.rows, [first, first + size]))
            yield ByTotal(self.values[own], self.rows[own] - first, min(size, self.count - first), first)

    def whole(self) -> "ByTotal":
        if self.rows is not None:
            values = np.zeros((self.count, *self.values.shape[1:]))
            values[self.rows] = self.values
            self.values, self.rows = values, None
        return self

    def merge(self, other: "ByTotal") -> "ByTotal":
        self.whole().values[slice(None) if other.rows is None else other.rows] += other.values
        return self


# One pass: a function of some series, by series and any, added up for the first so many totals.
SumOf = Callable[[Callable[[Members], Floats], int], Floats]


def summed(members: Members, function: Callable[[Members], Floats], count: int) -> ByTotal:
    membership = members.membership.first(count)
    return ByTotal(membership.up(function(members)), membership.totals, count)


@dataclass(frozen=True)
class Solution:
    """All that a series needs to reconcile itself."""

    case: Case
    multipliers: Floats  # m, the Lagrange multipliers: by total and step
    loadings: Floats  # by factor of W and step: what the factors' own incoherence adds

    def forecasts(self, members: Members) -> Floats:
        """By series and step, within their bounds."""
        own, first = self.case.covariance(members.nodes), members.nodes.forecasts[:, self.case.columns]
        pull = own.variances * members.membership.down(self.multipliers)
        moved = first + pull - own.factors @ self.loadings
        return np.minimum(np.maximum(moved, members.lowest[:, None]), members.highest)

    def capped(self, members: Members) -> Floats:
        """The forecasts, with no series moved far beyond its own band, and none from 0."""
        columns = self.case.columns
        first, spreads = members.nodes.forecasts[:, columns], members.nodes.spreads[:, columns]
        reach = np.minimum(MOST_SPREADS * spreads, np.where(members.lowest[:, None] >= 0, first, np.inf))
        return np.clip(self.forecasts(members), first - reach, first + reach)


def solve(
    cases: Sequence[Case], totals: Nodes, sum_of: SumOf, tolerance: float, iterations: int
) -> list[Solution]:
    """`tolerance` is the share of the incoherence that may be left.

    Each step is a system of its own. All share their passes, or with many totals as many as fit in one.
    """
    together = partial(_solve, totals=totals, sum_of=sum_of, tolerance=tolerance, iterations=iterations)
    room = max(PASS_NUMBERS // len(totals.sizes), 1)
    if sum(case.columns.sum() for case in cases) <= room:
        return together(cases)
    solutions = []
    for case in cases:
        steps = case.cells.steps[case.columns].tolist()
        edges = [*steps[::room], steps[-1] + 1]
        parts = [together([replace(case, steps=span)])[0] for span in pairwise(edges)]
        multipliers, loadings = zip(*((part.multipliers, part.loadings) for part in parts), strict=True)
        solutions.append(Solution(case, np.hstack(multipliers), np.hstack(loadings)))
    return solutions


def _solve(
    cases: Sequence[Case], totals: Nodes, sum_of: SumOf, tolerance: float, iterations: int
) -> list[Solution]:
    edges = np.cumsum([0, *(case.columns.sum() for case in cases)])
    spans = [slice(*edges[number : number + 2]) for number in range(len(cases))]
    width, count = edges[-1], len(totals.sizes)
    own, sums = _terms(totals, cases), sum_of(partial(_terms_of_members, cases=cases), count)
    incoherence, of_members = own[:, :width] - sums[:, :width], sums[:, width : 2 * width]
    variances = np.maximum(own[:, width : 2 * width], LEAST_VARIANCE * of_members)
    ranks = np.cumsum([case.covariance(totals).factors.shape[1] for case in cases])
    factors = np.split((own - sums)[:, 2 * width :], ranks[:-1], axis=1)

    def product(direction: Floats) -> Floats:
        result = variances * direction + sum_of(
            partial(_spread_down, cases=cases, direction=direction), count
        )
        for span, factor in zip(spans, factors, strict=True):
            result[:, span] += factor @ (factor.T @ direction[:, span])
        return result

    found = _conjugate_gradients(product, incoherence, variances + of_members, tolerance, iterations)
    return [
        Solution(case, found[:, span], factor.T @ found[:, span])
        for case, span, factor in zip(cases, spans, factors, strict=True)
    ]


def _variances(nodes: Nodes, cases: Sequence[Case]) -> Floats:
    parts = ((case.covariance(nodes).variances, case.columns.sum()) for case in cases)
    return np.hstack([np.broadcast_to(variances, (len(nodes.sizes), steps)) for variances, steps in parts])


def _terms(nodes: Nodes, cases: Sequence[Case]) -> Floats:
    """Side by side: every case's forecasts, then their variances, then their factors."""
    forecasts = [nodes.forecasts[:, case.columns] for case in cases]
    factors = [case.covariance(nodes).factors for case in cases]
    return np.hstack([*forecasts, _variances(nodes, cases), *factors])


def _terms_of_members(members: Members, cases: Sequence[Case]) -> Floats:
    return _terms(members.nodes, cases)


def _spread_down(members: Members, cases: Sequence[Case], direction: Floats) -> Floats:
    return _variances(members.nodes, cases) * members.membership.down(direction)


def _conjugate_gradients(
    product: Callable[[Floats], Floats], target: Floats, diagonal: Floats, tolerance: float, iterations: int
) -> Floats:
    """Solve each column as its own system, with a Jacobi preconditioner. Rows whose diagonal is 0 stay 0."""
    inverse = _ratio(1.0, diagonal * (diagonal > NEGLIGIBLE * diagonal.max(axis=0)))
    found, left = np.zeros(target.shape), target.copy()
    direction = inverse * left
    size = first = (left * direction).sum(axis=0)
    for _ in range(iterations):
        if not (unsolved := size > tolerance**2 * first).any():
            break
        moved = product(direction)
        stride = unsolved * _ratio(size, (direction * moved).sum(axis=0))
        found += stride * direction
        left -= stride * moved
        size, before = (inverse * left**2).sum(axis=0), size
        direction = inverse * left + _ratio(size, before) * direction
    return found


def _ratio(above: Floats | float, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)
