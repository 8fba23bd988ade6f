"""Earlier origins as cases to learn from: what the selector knew there, and how each method then erred."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.selectors.auto.inputs import Inputs, median_of
from foresel_udf.selectors.evidence import SPARSE, Evidence

# Errors are kept at this many steps, spread over the horizon.
TRAINING_STEPS = 8
# A case counts for less once its errors pass this many times the cohort's median, on their scales.
INFLUENCE = 4.0
# No error counts as more than this many typical ones.
MAX_ERROR = 10 * INFLUENCE
# The typical error of a sparse series, in demands.
SPARSE_ERROR = 0.5
# Changes under this share of the level are rounding, so such a series has nothing to teach.
CONSTANT = 1e-6
# The weights pass from the first step's to the last step's as this power of the way.
FAR_POWER = 0.75


@dataclass(frozen=True)
class Cases:
    inputs: Inputs
    errors: Floats  # method, step: scaled so that a typical one is 1; 0 where unknown
    squared: Flags  # whether the loss is the squared error, as intermittent demand needs
    origins: Ints
    far: Floats  # not by case: `far_share` at the steps that are kept

    def __len__(self) -> int:
        return len(self.errors)

    def take(self, index: Ints) -> "Cases":
        by_case = (self.errors[index], self.squared[index], self.origins[index])
        return Cases(self.inputs.take(index), *by_case, self.far)


def far_share(horizon: int) -> Floats:
    """By step, how far the weights have passed to those of the last one."""
    return (np.arange(horizon) / max(horizon - 1, 1)) ** FAR_POWER


def training_steps(horizon: int) -> Ints:
    return np.linspace(0, horizon - 1, min(horizon, TRAINING_STEPS)).round().astype(np.int64)


def without_breaks(evidence: Evidence) -> Evidence:
    """With no actuals across a break. No method foresees one, so those errors would only add noise."""
    return replace(evidence, actuals=np.where(evidence.ordinary(), evidence.actuals, np.nan))


def cases_of(evidence: Evidence, inputs: Inputs) -> Cases:
    horizon, available = evidence.actuals.shape[-1], evidence.available
    steps = training_steps(horizon)
    actuals = evidence.actuals[..., steps]
    seen = np.isfinite(actuals).sum(axis=2)
    varies = (evidence.scale > CONSTANT * evidence.level) & (evidence.level > 0)
    chosen = (seen > 0) & (available.sum(axis=2) > 1) & varies
    errors = np.nan_to_num((evidence.forecasts[..., steps] - actuals[:, :, None])[chosen])
    return Cases(
        inputs=inputs.take(np.flatnonzero(chosen)),
        errors=scaled_errors(errors, evidence, chosen, seen[chosen], available[chosen]),
        squared=evidence.zeros[chosen] > SPARSE,
        origins=np.nonzero(chosen)[1],
        far=far_share(horizon)[steps],
    )


def scaled_errors(errors: Floats, evidence: Evidence, chosen: Flags, seen: Ints, usual_ones: Flags) -> Floats:
    """The `errors` (case, method, step) of the `chosen` origins, such that a typical one is 1.

    `seen` counts each case's known steps, and `usual_ones` are the methods whose errors set the scale.
    """
    sparse = evidence.zeros[chosen] > SPARSE
    # Sparse errors are measured in the size of one demand.
    demand = evidence.level / np.maximum(1 - evidence.zeros, 1e-3) + evidence.scale
    errors = errors / np.where(sparse, demand[chosen], evidence.scale[chosen])[:, None, None]
    # The middle method's error, so that neither a wild method nor a wild series sets the scale.
    size = median_of(np.abs(errors).sum(axis=2) / seen[:, None], usual_ones)
    usual = size[~sparse][size[~sparse] > CONSTANT]
    divisor = np.hypot(np.median(usual) if len(usual) else 1.0, size / INFLUENCE)
    # Discounting the cases in which demand came would pull a sparse forecast under its mean.
    divisor[sparse] = np.hypot(SPARSE_ERROR, size[sparse] / INFLUENCE**2)
    return np.clip(errors / divisor[..., None], -MAX_ERROR, MAX_ERROR)
