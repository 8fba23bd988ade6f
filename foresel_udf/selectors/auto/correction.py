"""A table's correction to the prior's scores, and the loss that it is fitted on.

The correction is linear in the series' inputs, and in those times the method's own inputs. Its
coefficients are an array of the series' inputs, by the two ends, by the methods and then their inputs.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Scored:
    """By case: the prior's scores, and the inputs that the correction reads."""

    prior: Floats  # end, method: minus infinity for a method that is not available
    series: Floats
    methods: Floats  # input, method

    @staticmethod
    def of(inputs: Inputs, prior: Floats) -> "Scored":
        return Scored(
            prior=np.where(inputs.available[:, None], prior, -np.inf),
            series=inputs.series,
            methods=inputs.methods.swapaxes(1, 2),
        )

    def take(self, index: Ints) -> "Scored":
        return Scored(self.prior[index], self.series[index], np.ascontiguousarray(self.methods[index]))

    def weights(self, coefficients: Floats) -> Floats:
        """Case by end by method: the softmax of the corrected scores. All 0 where no method is available."""
        count = self.prior.shape[2]
        terms = (self.series @ coefficients.reshape(len(coefficients), -1)).reshape(
            -1, *coefficients.shape[1:]
        )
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
    loss = np.where(squared, error * error, size).mean() + CONCENTRATION * np.vdot(weights, weights) / len(
        cases
    )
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
