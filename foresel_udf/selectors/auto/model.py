"""The default selector's weights as a function of its inputs, and the loss that they are trained on.

A method has a score for the first step and one for the last. Each is linear in the series' inputs,
and in those times the method's own inputs. Weights are the softmax of the scores, and pass from the
first step's to the last step's in between. Coefficients are an array of the series' inputs, by the
two ends, by the methods and then their inputs.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.selectors.auto.inputs import Inputs, median_of
from foresel_udf.selectors.evidence import SPARSE, Evidence

TRAINING_STEPS = 8
# A case counts for less once its errors pass this many times the cohort's median, on their scales.
INFLUENCE = 4.0
# The typical error of a sparse series, in demands.
SPARSE_ERROR = 0.5
# The absolute error is rounded off below this, in units of the typical error, to have a gradient.
SMOOTHING = 0.1
# Times the sum of squared weights. Of two combinations that did equally well, the broader is safer.
CONCENTRATION = 0.01


def far_share(horizon: int) -> Floats:
    """By step, how far the weights have passed to those of the last one."""
    return (np.arange(horizon) / max(horizon - 1, 1)) ** 0.75


def weights_of(coefficients: Floats, inputs: Inputs) -> Floats:
    """Case by end by method. All 0 where no method is available."""
    count = inputs.available.shape[1]
    terms = (inputs.series @ coefficients.reshape(len(coefficients), -1)).reshape(-1, *coefficients.shape[1:])
    scores = terms[..., :count] + terms[..., count:] @ inputs.methods
    scores -= np.where(inputs.available, inputs.handicap, 1e12)[:, None]
    weights = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), -60)) * inputs.available[:, None]
    return weights / np.maximum(weights.sum(axis=2, keepdims=True), 1e-30)


@dataclass(frozen=True)
class Cases:
    """Earlier origins of some series, with each method's errors at a few steps."""

    inputs: Inputs
    errors: Floats  # method, step: scaled so that a typical one is 1; 0 where unknown
    squared: Flags  # whether the loss is the squared error, as intermittent demand needs
    origins: Ints
    shares: Floats  # not by case: end, step

    def __len__(self) -> int:
        return len(self.errors)

    def take(self, index: Ints) -> "Cases":
        by_case = (self.errors[index], self.squared[index], self.origins[index])
        return Cases(self.inputs.take(index), *by_case, self.shares)

    def loss(self, coefficients: Floats) -> tuple[float, Floats]:
        """The mean loss of the combined forecast, and its gradient."""
        weights = weights_of(coefficients, self.inputs)
        error = ((weights @ self.errors) * self.shares).sum(axis=1)
        size, squared = np.sqrt(error * error + SMOOTHING**2), self.squared[:, None]
        loss = np.where(squared, error * error, size).mean() + CONCENTRATION * np.vdot(
            weights, weights
        ) / len(self)
        slope = np.where(squared, 2 * error, error / size) / error.shape[1]
        by_weight = (self.shares * slope[:, None]) @ self.errors.swapaxes(1, 2) + 2 * CONCENTRATION * weights
        by_score = weights * (by_weight - (by_weight * weights).sum(axis=2, keepdims=True))
        by_term = np.concatenate([by_score, by_score @ self.inputs.methods.swapaxes(1, 2)], axis=2)
        gradient = self.inputs.series.T @ by_term.reshape(len(self), -1) / len(self)
        return float(loss), gradient.reshape(coefficients.shape)


def cases_of(evidence: Evidence, inputs: Inputs) -> Cases:
    horizon, available = evidence.actuals.shape[-1], evidence.available
    steps = np.linspace(0, horizon - 1, min(horizon, TRAINING_STEPS)).round().astype(int)
    seen = np.isfinite(evidence.actuals[..., steps]).sum(axis=2)
    varies = (evidence.scale > 1e-6 * evidence.level) & (evidence.level > 0)
    chosen = (seen > 0) & (available.sum(axis=2) > 1) & varies
    errors = np.nan_to_num((evidence.forecasts[..., steps] - evidence.actuals[:, :, None, steps])[chosen])
    sparse, counts = evidence.zeros[chosen] > SPARSE, seen[chosen][:, None]
    # Sparse errors are measured in the size of one demand.
    demand = evidence.level / np.maximum(1 - evidence.zeros, 1e-3) + evidence.scale
    errors /= np.where(sparse, demand[chosen], evidence.scale[chosen])[:, None, None]
    # The middle method's error, so that neither a wild method nor a wild series sets the scale.
    size = median_of(np.abs(errors).sum(axis=2) / counts, available[chosen])
    usual = size[~sparse][size[~sparse] > 1e-6]
    divisor = np.hypot(np.median(usual) if len(usual) else 1.0, size / INFLUENCE)
    # Discounting the cases in which demand came would pull a sparse forecast under its mean.
    divisor[sparse] = np.hypot(SPARSE_ERROR, size[sparse] / INFLUENCE**2)
    errors /= divisor[..., None]
    far = far_share(horizon)[steps]
    return Cases(
        inputs.take(np.flatnonzero(chosen)),
        np.clip(errors, -10 * INFLUENCE, 10 * INFLUENCE),
        sparse,
        np.nonzero(chosen)[1],
        np.stack([1 - far, far]),
    )


def correction(cases: Cases, start: Floats, ridge: float, iterations: int) -> Floats:
    """What to add to `start` for the least loss plus `ridge` times half its own sum of squares."""
    from scipy.optimize import minimize

    def penalised(flat: Floats) -> tuple[float, Floats]:
        loss, gradient = cases.loss(start + flat.reshape(start.shape))
        return loss + ridge * (flat @ flat) / 2, gradient.ravel() + ridge * flat

    found = minimize(
        penalised, np.zeros(start.size), jac=True, method="L-BFGS-B", options={"maxiter": iterations}
    )
    return found.x.reshape(start.shape)
