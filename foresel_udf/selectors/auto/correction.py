"""A table's correction to the prior's scores: a ridge-penalised linear term inside the softmax.

It is linear in the series' inputs, and in their interactions with a method's own inputs. Its coefficients
are an array: by input of the series, by end (first or last step), and by method and then method's input.
"""

from dataclasses import dataclass
from itertools import repeat
from typing import TypedDict

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.selectors.auto.cases import Cases
from foresel_udf.selectors.auto.inputs import METHOD_INPUTS, SERIES_INPUTS, Inputs
from foresel_udf.selectors.auto.scorer import ENDS

# The absolute error is rounded off below this, in units of the typical error, to have a gradient.
SMOOTHING = 0.1
# Times the sum of squared weights. Of two combinations that did equally well, the broader is safer.
CONCENTRATION = 0.01
# A score this far below the best gives no weight worth computing, and more would be a slow denormal number.
LEAST_SCORE = -60
DECIMALS = 4

ByInput = dict[str, dict[str, float]]  # by input of the series, and then by method or method's input


class Correction(TypedDict, total=False):
    """The coefficients by name, as a calibration stores them. A name that is absent counts as 0."""

    coefficients: ByInput  # what the input adds to each method's score
    evidence: ByInput  # what it adds to the slope on each of a method's own inputs
    tilt: ByInput  # how much both are greater at the last step, and less at the first


@dataclass(frozen=True)
class Scored:
    """By case: the prior's scores, and the inputs that the correction reads."""

    prior: Floats  # end, method: minus infinity for a method that is not available
    series: Floats
    methods: Floats  # input, method

    @staticmethod
    def of(inputs: Inputs, prior: Floats) -> "Scored":
        prior = np.where(inputs.available[:, None], prior, -np.inf)
        return Scored(prior, inputs.series, inputs.methods.swapaxes(1, 2))

    def take(self, index: Ints) -> "Scored":
        return Scored(self.prior[index], self.series[index], np.ascontiguousarray(self.methods[index]))

    def weights(self, coefficients: Floats) -> Floats:
        """Case by end by method: the softmax of the corrected scores. All 0 where no method is available."""
        count, shape = self.prior.shape[2], coefficients.shape
        terms = (self.series @ coefficients.reshape(shape[0], -1)).reshape(-1, *shape[1:])
        scores = terms[..., count:] @ self.methods
        scores += terms[..., :count]
        scores += self.prior
        # A maximum along so short an axis is faster with the cases turned last.
        best = np.ascontiguousarray(scores.T).max(axis=0, initial=np.finfo(float).min).T
        scores -= best[..., None]
        weights = np.exp(np.maximum(scores, LEAST_SCORE, out=scores), out=scores)
        weights *= self.prior > -np.inf
        weights /= np.maximum(np.einsum("cem->ce", weights), np.finfo(float).tiny)[..., None]
        return weights


def no_correction(methods: int) -> Floats:
    return np.zeros((len(SERIES_INPUTS), ENDS, methods + len(METHOD_INPUTS)))


def loss_of(coefficients: Floats, scored: Scored, cases: Cases) -> tuple[float, Floats]:
    """The mean loss of the combined forecast, and its gradient."""
    weights, shares = scored.weights(coefficients), np.stack([1 - cases.far, cases.far])
    error = np.einsum("ces,es->cs", weights @ cases.errors, shares)
    size, squared = np.sqrt(error * error + SMOOTHING**2), cases.squared[:, None]
    penalty = CONCENTRATION * np.vdot(weights, weights) / len(cases)
    loss = np.where(squared, error * error, size).mean() + penalty
    slope = np.where(squared, 2 * error, error / size) / error.shape[1]
    by_weight = (shares * slope[:, None]) @ cases.errors.swapaxes(1, 2)
    by_weight += 2 * CONCENTRATION * weights
    by_weight -= np.einsum("cem,cem->ce", by_weight, weights)[..., None]
    by_score = np.multiply(by_weight, weights, out=by_weight)
    by_term = np.concatenate([by_score, by_score @ scored.methods.swapaxes(1, 2)], axis=2)
    gradient = scored.series.T @ by_term.reshape(len(cases), -1) / len(cases)
    return float(loss), gradient.reshape(coefficients.shape)


def fit_correction(scored: Scored, cases: Cases, ridge: float, iterations: int) -> Floats:
    """The coefficients with the least loss plus `ridge` times half their sum of squares."""
    from scipy.optimize import minimize

    start = no_correction(scored.prior.shape[2])

    def penalised(flat: Floats) -> tuple[float, Floats]:
        loss, gradient = loss_of(flat.reshape(start.shape), scored, cases)
        return loss + ridge * (flat @ flat) / 2, gradient.ravel() + ridge * flat

    found = minimize(penalised, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": iterations})
    return found.x.reshape(start.shape)


def as_array(learned: Correction, methods: tuple[str, ...]) -> Floats:
    def table(part: ByInput, columns: tuple[str, ...]) -> Floats:
        found = np.zeros((len(SERIES_INPUTS), len(columns)))
        for row, name in zip(found, SERIES_INPUTS, strict=True):
            if name in part:
                row[:] = list(map(part[name].get, columns, repeat(0.0)))
        return found

    of_methods = table(learned.get("coefficients", {}), methods)
    middle = np.hstack([of_methods, table(learned.get("evidence", {}), METHOD_INPUTS)])
    tilt = table(learned.get("tilt", {}), (*methods, *METHOD_INPUTS))
    return np.stack([middle - tilt, middle + tilt], axis=1)


def by_name(coefficients: Floats, methods: tuple[str, ...]) -> Correction:
    def table(values: Floats, columns: tuple[str, ...]) -> ByInput:
        rows = zip(SERIES_INPUTS, values.round(DECIMALS).tolist(), strict=True)
        return {name: dict(zip(columns, row, strict=True)) for name, row in rows if any(row)}

    middle, tilt = coefficients.mean(axis=1), (coefficients[:, 1] - coefficients[:, 0]) / 2
    return {
        "coefficients": table(middle[:, : len(methods)], methods),
        "evidence": table(middle[:, len(methods) :], METHOD_INPUTS),
        "tilt": table(tilt, (*methods, *METHOD_INPUTS)),
    }
