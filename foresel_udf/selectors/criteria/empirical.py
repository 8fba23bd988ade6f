"""Empirical information criteria: a penalty chosen by its held-out error over the cohort.

Billah, Hyndman and Koehler (2003), sections 2.1 and 2.2. The n in the grid's limits is the
cohort's median length.
"""

from typing import Literal, TypedDict

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.options import Options
from foresel_udf.selectors.criteria import fixed
from foresel_udf.selectors.criteria.penalty_grid import (
    LinearGrid,
    LossTotals,
    NonlinearGrid,
    PenaltyGrid,
    Trials,
)
from foresel_udf.selectors.criteria.penalty_search import anneal, is_exact, search
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.losses import Learner, measured, rounded
from foresel_udf.selectors.selector import Cohort, Fitted, Sums

# The losses that add up over series. RMSE is least where MSE is.
ADDED_AS = {"mape": "mape", "smape": "smape", "mase": "mase", "mae": "mae", "mse": "mse", "rmse": "mse"}
# The power of the data's unit that a loss carries. The others are free of units.
UNIT_POWER = {"mae": 1, "mse": 2}
# Leaves room to add up any number of series.
MAX_LOSS = 1e280


class LearnedPenalties(TypedDict, total=False):
    loss: str
    series: int  # how many had an error to learn from
    search: Literal["grid", "annealing"]
    penalties: dict[str, float]  # by method: what is taken off its log-likelihood
    weights: dict[str, float]  # by label of the grid: the mean of `weights_by_step`
    weights_by_step: dict[str, list[float | None]]
    curves: dict[str, dict[Literal["weight", "loss"], list[float]]]  # by label: the loss along its axis


class GridCriterion(Learner[Fitted]):
    """A criterion whose penalty weights are sought on a grid."""

    source = fixed.BILLAH

    def __init__(self, name: str, rule: str, grid: type[PenaltyGrid]) -> None:
        self.name, self.rule, self.grid = name, rule, grid

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        super().check(methods, options)
        fixed.check_likelihoods(self.name, methods)

    def _grid(self, evidence: Evidence, length: int) -> PenaltyGrid:
        return self.grid(fixed.parameter_counts(evidence.methods), length)


class EmpiricalCriterion(GridCriterion[LearnedPenalties]):
    losses = tuple(ADDED_AS)

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return fixed.SMOOTHING_POOL

    def reduce(self, evidence: Evidence, cohort: Cohort, options: Options) -> Sums:
        grid = self._grid(evidence, cohort.median_length)
        if not is_exact(grid, options.horizon):
            return {}
        return {"totals": LossTotals.of(grid, self._trials(evidence, options))}

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> LearnedPenalties:
        counts = fixed.parameter_counts(sample.methods)
        grid, totals = self.grid(counts, cohort.median_length), sums.get("totals")
        trials = self._trials(sample, options)
        series = int((totals.terms if totals else trials.known.sum(axis=1)).max())
        learned: LearnedPenalties = {
            "loss": self.loss(options),
            "series": series,
            "search": "grid" if totals else "annealing",
            "penalties": dict(zip(sample.methods, counts.tolist(), strict=True)),
            "weights": {},
            "weights_by_step": {},
            "curves": {},
        }
        if not series:
            return learned  # with no error to learn from, the penalties stay AIC's
        found = search(totals) if totals else anneal(grid, trials)
        penalties = grid.penalties(found.weights)[np.searchsorted(grid.counts, counts)]
        curves = np.sqrt(found.curves) if self.loss(options) == "rmse" else found.curves
        return learned | {
            "penalties": dict(zip(sample.methods, penalties.tolist(), strict=True)),
            "weights": dict(zip(grid.labels, found.weights.tolist(), strict=True)),
            "weights_by_step": {
                label: [None if np.isnan(weight) else weight for weight in weights]
                for label, weights in zip(grid.labels, found.by_step.T.tolist(), strict=True)
            },
            "curves": {
                label: {"weight": grid.values.tolist(), "loss": [rounded(loss) for loss in curve]}
                for label, curve in zip(grid.labels, curves, strict=True)
            },
        }

    def weigh(self, evidence: Evidence, learned: LearnedPenalties, options: Options) -> Floats:
        if not learned:
            return fixed.penalised_choice(evidence, fixed.parameter_counts(evidence.methods))
        penalties = np.array([learned["penalties"][name] for name in evidence.methods])
        return fixed.penalised_choice(evidence, penalties)

    def _trials(self, evidence: Evidence, options: Options) -> Trials:
        loss, counts = ADDED_AS[self.loss(options)], fixed.parameter_counts(evidence.methods)
        losses = measured(loss, evidence, slice(1, 2))[:, 0]
        with np.errstate(over="ignore"):
            for _ in range(UNIT_POWER.get(loss, 0)):
                losses *= evidence.unit[:, None, None]
        likelihoods = fixed.comparable(evidence.likelihoods[:, 1], evidence.forecasts[:, 1], counts)
        return Trials.of(likelihoods, np.minimum(losses, MAX_LOSS), counts)


SELECTORS = (
    EmpiricalCriterion("leic", "The largest log-likelihood less k q, with k learned", LinearGrid),
    EmpiricalCriterion(
        "nleic", "The largest log-likelihood less a penalty learned for each parameter count", NonlinearGrid
    ),
)
