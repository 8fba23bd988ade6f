"""Meade's (2000) rule: predict each method's performance index from the features of the series."""

from itertools import combinations_with_replacement
from typing import TypedDict

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.features import meade
from foresel_udf.measures import MEASURES, performance_index
from foresel_udf.options import Options
from foresel_udf.selectors.by_features.stepwise import Equation, stepwise
from foresel_udf.selectors.choice import first_least
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.losses import Learner, floored, measured, rounded
from foresel_udf.selectors.selector import Cohort, Sums
from foresel_udf.simulator import MAX_LENGTH, TABLE_III, simulate_arrays

# The regressions explain ln(index - SHIFT). This is his alpha, which gave him the greatest mean R squared.
SHIFT = 0.9
# Indices are capped, since an exact forecast makes every other method's infinite.
MAX_INDEX = 1000.0
# Features are capped too, since a ratio of variances has no bound.
MAX_FEATURE = 1000.0
# Meade's base data set: 64 series for each process and length.
SIMULATED_SERIES = 4096
# The lengths of its histories.
SIMULATED_LENGTHS = (10, 20, 30, 40, 50, 75, 100, 150)
# The thresholds that regression_combine tries: 1 to 3, in steps of 0.05.
THRESHOLDS = np.arange(20, 61) / 20
# Joins the names of two features in the name of their product.
PRODUCT = "*"
# The origin whose errors are learned from: the one that withholds the last horizon.
HELD_OUT = slice(1, 2)


class Slope(TypedDict):
    coefficient: float
    standard_error: float


class StoredEquation(TypedDict, total=False):
    intercept: float
    terms: dict[str, Slope]  # by feature, or product of two
    adjusted_r2: float  # only least squares gives these two
    standard_error: float


class LearnedRegressions(TypedDict, total=False):
    loss: str
    series: int
    ranges: dict[str, list[float]]  # by feature: its least and greatest value in training
    equations: dict[str, StoredEquation]  # by method
    threshold: float  # of `regression_combine`


class Regression(Learner[LearnedRegressions]):
    name = "regression"
    rule = "The method whose performance index, predicted from the series' features, is least"
    source = "Meade (2000)"
    losses = ("mae", "rmse", "mse", "mape", "smape")

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ("average", "naive", "drift", "ses", "holt", "damped_grid", "robust_trend", "arima", "ararma")

    def features(self) -> tuple[str, ...]:
        return meade.NAMES

    def training_series(self, options: Options) -> tuple[Floats, Ints] | None:
        if options.train_on != "simulator":
            return None
        lengths = [min(length + options.horizon, MAX_LENGTH) for length in SIMULATED_LENGTHS]
        # With the steps in the level that his appendix describes, since real series have them.
        simulated = simulate_arrays(SIMULATED_SERIES, lengths, processes=list(TABLE_III))
        return simulated.values, simulated.offsets

    def reduce(self, evidence: Evidence, cohort: Cohort, options: Options) -> Sums:
        return sums_of(evidence, self.loss(options), SHIFT)

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> LearnedRegressions:
        series, names = int(sums["gram"][0, 0]), sample.feature_names
        seen = _features(sample)[sample.lengths[:, 1] > 0, 1]
        if not series or not len(seen):
            return {}
        terms = ["", *names, *map(PRODUCT.join, combinations_with_replacement(names, 2))]
        return {
            "loss": self.loss(options),
            "series": series,
            "ranges": {name: [x.min(), x.max()] for name, x in zip(names, seen.T, strict=True)},
            "equations": {
                method: _written(stepwise(sums["gram"], cross, squares), terms)
                for method, cross, squares in zip(sample.methods, sums["cross"], sums["squares"], strict=True)
            },
        }

    def weigh(self, evidence: Evidence, learned: LearnedRegressions, options: Options) -> Floats:
        """With nothing learned, the mean of the pool."""
        if not learned:
            return evidence.available[..., None] * 1.0
        return _within(learned.get("threshold", 0.0), predicted_index(evidence, learned), evidence)


class RegressionCombine(Regression):
    name = "regression_combine"
    rule = "The mean of the methods whose predicted index is under a learned threshold"

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> LearnedRegressions:
        """The threshold gives the sample's combined forecasts their least mean index."""
        learned = super().fit(sums, sample, cohort, options)
        if not learned:
            return learned
        loss, predicted = self.loss(options), predicted_index(sample, learned)
        best = np.fmin.reduce(measured(loss, sample, HELD_OUT, -1)[:, 0], axis=1)
        scored = ~np.isnan(best)
        forecasts, totals = np.nan_to_num(floored(sample, HELD_OUT)[scored, 0]), []
        for threshold in THRESHOLDS:
            weights = _within(threshold, predicted, sample)[scored, 1]
            combined = (weights * forecasts).sum(axis=1) / weights.sum(axis=1)
            losses = MEASURES[loss](sample.actuals[scored, 1], combined, 1.0, -1)
            totals.append(_bounded(performance_index(losses, best=best[scored])).sum())
        return learned | {"threshold": THRESHOLDS[first_least(np.array(totals), np.array(True)).argmax()]}


def sums_of(evidence: Evidence, loss: str, shift: float) -> Sums:
    """X'X, and X'y and y'y by method. X has the features and their products; y is ln(index - shift)."""
    index = _bounded(performance_index(measured(loss, evidence, HELD_OUT, -1)[:, 0]))
    # A method that refused is given the worst index, so that one Gram matrix serves every regression.
    index = np.where(np.isnan(index), np.fmax.reduce(index, axis=1, keepdims=True), index)
    scored = ~np.isnan(index[:, 0])
    x, y = _features(evidence)[scored, 1], np.log(index[scored] - shift)
    first, second = np.triu_indices(x.shape[1])
    design = np.column_stack([np.ones(len(x)), x, x[:, first] * x[:, second]])
    return {"gram": design.T @ design, "cross": y.T @ design, "squares": (y * y).sum(axis=0)}


def predicted_index(evidence: Evidence, learned: LearnedRegressions) -> Floats:
    """Series by origin by method. Features are held to the range of training: products extrapolate badly."""
    columns = zip(evidence.feature_names, np.moveaxis(_features(evidence), -1, 0), strict=True)
    ranges = learned["ranges"]
    x = {name: np.clip(column, ranges[name][0], ranges[name][1]) for name, column in columns}
    scores = np.empty(evidence.likelihoods.shape)
    for position, method in enumerate(evidence.methods):
        equation = learned["equations"][method]
        scores[..., position] = equation["intercept"] + sum(
            term["coefficient"] * np.prod([x[name] for name in names.split(PRODUCT)], axis=0)
            for names, term in equation["terms"].items()
        )
    with np.errstate(over="ignore"):
        return np.exp(scores) + SHIFT


def _within(threshold: float, predicted: Floats, evidence: Evidence) -> Floats:
    """Weights of 1 for the method predicted best, and for any other at or under the threshold."""
    available = evidence.available
    return np.maximum(first_least(predicted, available), available & (predicted <= threshold))[..., None]


def _features(evidence: Evidence) -> Floats:
    """A null counts as 0, which for these statistics means no correlation, no fit or no event."""
    return np.clip(np.nan_to_num(evidence.features), -MAX_FEATURE, MAX_FEATURE)


def _bounded(index: Floats) -> Floats:
    return np.minimum(index, MAX_INDEX)


def _written(equation: Equation, terms: list[str]) -> StoredEquation:
    rows = list(zip(equation.columns, equation.coefficients, equation.standard_errors, strict=True))
    return {
        "intercept": rounded(equation.coefficients[0]),
        "terms": {
            terms[column]: {"coefficient": rounded(coefficient), "standard_error": rounded(error)}
            for column, coefficient, error in rows[1:]
        },
        "adjusted_r2": rounded(equation.adjusted_r2),
        "standard_error": rounded(equation.standard_error),
    }


SELECTORS = (Regression(), RegressionCombine())
