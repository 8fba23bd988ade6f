"""Reconcilers. Each is an estimate of the covariance of the forecast errors of all series and totals.

Given that covariance W, the reconciled forecasts are those that add up and lie nearest to the first ones
by generalised least squares (Hyndman and others 2011; Wickramasuriya, Athanasopoulos and Hyndman 2019).
Every W here is a diagonal plus a product of few columns, so it is never formed.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints

# Bottom-up: the plain sums of the series' forecasts, which need no W.
SUMS = "sums"
VARIANCE = "variance"
MINT = "mint"
# MinT needs errors from this many periods.
MIN_ERRORS = 4
# Under this intensity, its covariance would be all but singular.
LEAST_SHRINKAGE = 0.01


@dataclass(frozen=True)
class Cells:
    """The origins and steps at which forecasts are kept: every step of origin 0, and some of earlier ones."""

    origins: Ints  # in order
    steps: Ints  # from 0
    periods_back: Ints  # by origin: how far it lies before the final one

    def known_at(self, origin: int) -> Flags:
        """The cells whose period had passed by then."""
        return self.periods_back[self.origins] - self.steps > self.periods_back[origin]


@dataclass(frozen=True)
class Nodes:
    """Series or totals, by cell unless it says otherwise. All are in one unit, and finite."""

    forecasts: Floats
    spreads: Floats  # the standard deviation of the error, as the bands have it
    actuals: Floats  # of no use where the period has not passed
    sizes: Floats  # by node: how many series it holds

    def take(self, index: Ints) -> "Nodes":
        return Nodes(*(getattr(self, f.name)[index] for f in fields(Nodes)))

    def over(self, unit: float) -> "Nodes":
        return Nodes(self.forecasts / unit, self.spreads / unit, self.actuals / unit, self.sizes)

    def errors(self, cells: Flags) -> Floats:
        """Less each node's mean."""
        errors = (self.actuals - self.forecasts)[:, cells]
        return errors - errors.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Covariance:
    """The rows of some nodes in W = diag(`variances`) + `factors` times its transpose."""

    variances: Floats  # by node, and by step or once for all steps
    factors: Floats  # by node and any


@dataclass(frozen=True)
class Case:
    """One reconciler at one origin."""

    reconciler: str
    cells: Cells
    origin: int
    shrinkage: float = 1.0  # MinT's intensity
    steps: tuple[int, int] | None = None  # the first and the end, if it has only some of its origin's

    @property
    def columns(self) -> Flags:
        own = self.cells.origins == self.origin
        if self.steps is None:
            return own
        return own & (self.cells.steps >= self.steps[0]) & (self.cells.steps < self.steps[1])

    def covariance(self, nodes: Nodes) -> Covariance:
        return RECONCILERS[self.reconciler](nodes, self)


def by_volume(nodes: Nodes, case: Case) -> Covariance:
    """The variance is the forecast, as for counts. So the series of a total all move by the same share."""
    return Covariance(np.abs(nodes.forecasts[:, case.columns]), nodes.forecasts[:, :0])


def by_variance(nodes: Nodes, case: Case) -> Covariance:
    """Weighted least squares, with each variance from the node's interval (Hyndman, Lee and Wang 2016)."""
    return Covariance(nodes.spreads[:, case.columns] ** 2, nodes.forecasts[:, :0])


def mint(nodes: Nodes, case: Case) -> Covariance:
    """The covariance of the errors at earlier origins, shrunk toward its diagonal.

    The paper takes one-step errors of the fit. These are true forecasts, of all steps.
    """
    errors = nodes.errors(case.cells.known_at(case.origin))
    errors /= np.sqrt(errors.shape[1] - 1)
    variances = case.shrinkage * (errors**2).sum(axis=1, keepdims=True)
    return Covariance(variances, np.sqrt(1 - case.shrinkage) * errors)


def shrinkage_of(errors: Floats) -> float:
    """Schäfer and Strimmer's (2005) intensity, from centred errors by node and period.

    Its sums over all pairs of nodes equal sums over pairs of periods, which are few.
    """
    count, deviations = errors.shape[1], errors.std(axis=1)
    scaled = errors[deviations > 0] / deviations[deviations > 0, None]
    correlations = ((scaled.T @ scaled) ** 2).sum() / count**2 - len(scaled)
    products = ((scaled**2).sum(axis=0) ** 2).sum() - (scaled**4).sum()
    variances = (products - count * correlations) / (count * (count - 1))
    return float(np.clip(variances / correlations, LEAST_SHRINKAGE, 1)) if correlations > 0 else 1.0


RECONCILERS: dict[str, Callable[[Nodes, Case], Covariance]] = {
    "volume": by_volume,
    VARIANCE: by_variance,
    MINT: mint,
}
