"""Fildes, Madden and Tan's (2007) rule: a multinomial logit from a series' features to its best method.

A series' best method has the least one-step error over its last 22 periods. The features that explain
it are those of the history before them, and every method is fitted once, on that history.
"""

from typing import Literal, TypedDict

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.features import fildes
from foresel_udf.measures import MEASURES
from foresel_udf.options import Options
from foresel_udf.selectors.by_features.multinomial import Logit, fit_logit
from foresel_udf.selectors.by_features.regression import Slope, StoredEquation
from foresel_udf.selectors.choice import first_least
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.losses import Learner, floored
from foresel_udf.selectors.selector import MIN_TRAINING, Cohort, Schedule, Sums

# The paper's number of latest periods over which one-step errors name the best method.
WINDOW = 22
# Features in a series' own units are capped here, so that their squares stay finite.
MAX_FEATURE = 1e100


class LearnedLogit(TypedDict, total=False):
    loss: str
    series: int
    baseline: str  # the method whose equation is 0
    features: dict[str, dict[Literal["mean", "low", "high"], float]]  # their values in training
    dropped: list[str]  # features that were constant or collinear
    equations: dict[str, StoredEquation]  # by method: its log odds against the baseline
    likelihood_ratio_r2: float
    separated: bool
    predictions: dict[str, dict[str, int]]  # the confusion matrix: by best method, then by predicted


def last_periods(lengths: Ints, options: Options) -> Ints:
    """Each of the last WINDOW periods is an origin, but half of a short series is left before them."""
    earlier = lengths[:, None] - np.arange(1, (options.origins or WINDOW) + 1)
    enough = earlier >= np.maximum(lengths // 2, MIN_TRAINING)[:, None]
    return np.column_stack([lengths, np.where(enough, earlier, 0)])


class MultinomialLogit(Learner[LearnedLogit]):
    name = "logit"
    rule = "The method that a multinomial logit on the series' features finds likeliest to be best"
    source = "Fildes, Madden and Tan (2007)"
    losses = ("grmse", "rmse", "mae")
    fits_once = True

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ("ses", "holt", "holt_unadjusted", "holt_winters", "robust_trend", "arima", "ararma_aic")

    def features(self) -> tuple[str, ...]:
        return fildes.NAMES

    def schedule(self) -> Schedule:
        return last_periods

    def needs(self, learned: LearnedLogit, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        """The methods that ever won, and the simplest for a series that those refuse."""
        wanted = {methods[0], *learned.get("equations", methods)}
        return super().needs(learned, tuple(name for name in methods if name in wanted))

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> LearnedLogit:
        x, labels = examples_of(self.loss(options), sample)
        if not len(labels):
            return {}
        winners, classes = np.unique(labels, return_inverse=True)
        model = fit_logit(x, classes)
        methods, names = [sample.methods[m] for m in winners], [sample.feature_names[f] for f in model.kept]
        return {
            "loss": self.loss(options),
            "series": len(labels),
            "baseline": methods[0],
            "features": {
                name: {"mean": x[:, f].mean(), "low": x[:, f].min(), "high": x[:, f].max()}
                for name, f in zip(names, model.kept, strict=True)
            },
            "dropped": [name for name in sample.feature_names if name not in names],
            "equations": {method: _written(model, row, names) for row, method in enumerate(methods)},
            "likelihood_ratio_r2": model.likelihood_ratio_r2,
            "separated": model.separated,
            "predictions": {
                actual: {m: int((model.predicted[classes == row] == c).sum()) for c, m in enumerate(methods)}
                for row, actual in enumerate(methods)
            },
        }

    def weigh(self, evidence: Evidence, learned: LearnedLogit, options: Options) -> Floats:
        """A method that never won comes after all that did. With nothing learned, the mean of the pool."""
        if not learned:
            return evidence.available[..., None] * 1.0
        x = {}
        for name, seen in learned["features"].items():
            column = evidence.features[..., evidence.feature_names.index(name)]
            x[name] = np.clip(np.nan_to_num(column, nan=seen["mean"]), seen["low"], seen["high"])
        scores = np.full(evidence.likelihoods.shape, np.nan)
        for method, equation in learned["equations"].items():
            effects = sum(term["coefficient"] * x[name] for name, term in equation["terms"].items())
            scores[..., evidence.methods.index(method)] = equation["intercept"] + effects
        return first_least(-scores, evidence.available)[..., None]


def examples_of(loss: str, evidence: Evidence) -> tuple[Floats, Ints]:
    """The features and the best method of each series that has one. A null feature becomes the mean."""
    best = best_methods(loss, evidence)
    labelled = np.flatnonzero(best.any(axis=1))
    oldest = (evidence.lengths[labelled] > 0).sum(axis=1) - 1
    x = np.clip(evidence.features[labelled, oldest], -MAX_FEATURE, MAX_FEATURE)
    means = np.nansum(x, axis=0) / np.maximum((~np.isnan(x)).sum(axis=0), 1)
    return np.where(np.isnan(x), means, x), best[labelled].argmax(axis=1)


def best_methods(loss: str, evidence: Evidence) -> Floats:
    """Series by method: 1 for the least one-step error. A method that refused an origin cannot win.

    One exact forecast makes GRMSE 0 however poor the others are, so RMSE decides for such a series.
    """
    actuals, forecasts = evidence.actuals[:, 1:, None, 0], floored(evidence, slice(1, None))[..., 0]
    errors = MEASURES[loss](actuals, forecasts, 1.0, 1)
    exact = (errors == 0).any(axis=1, keepdims=True)
    errors = np.where(exact, MEASURES["rmse"](actuals, forecasts, 1.0, 1), errors)
    return first_least(errors, ~np.isnan(errors))


def _written(model: Logit, row: int, names: list[str]) -> StoredEquation:
    terms = zip(names, model.coefficients[row, 1:], model.standard_errors[row, 1:], strict=True)
    slopes = {name: Slope(coefficient=value, standard_error=error) for name, value, error in terms if row}
    return {"intercept": model.coefficients[row, 0], "terms": slopes}


SELECTORS = (MultinomialLogit(),)
