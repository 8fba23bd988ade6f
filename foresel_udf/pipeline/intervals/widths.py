"""The network that says how far below and above a forecast each quantile lies.

Its yardstick at a step is how much the repaired history usually changes over that many periods. Neither
that nor any input is the horizon, so a step's band is much the same however many steps are asked for.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foresel_udf import priors
from foresel_udf.arrays import Floats
from foresel_udf.histories.outline import CHANGES, LAGS, RECENT, SHAPE, squash
from foresel_udf.pipeline.combine import Combined
from foresel_udf.pipeline.intervals.correction_model import SIDES, TAILS
from foresel_udf.priors import NamedInputs, Network, relu
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence

# The gap between two quantiles is within e to this power of the yardstick, either way.
MAX_LOG_GAP = 4.0
# An earlier error counts as at most this many yardsticks, so that one cannot carry a band off.
MAX_OWN_ERROR = 6.0
# Nor does a mean error count as less than this many.
LEAST_OWN_ERROR = 0.02
# This many independent errors of a series say half of what endlessly many would.
HALF_CREDIBLE = 6.0
# What brings the logarithm of a usual series' own errors to 0.
USUAL_OWN_ERROR = 0.2
# Beyond these, more values or less noise make no difference.
LONG_HISTORY = 500
CALMEST = 500


@dataclass(frozen=True)
class WidthInputs:
    """S, O and H are as in `Evidence`."""

    yardstick: Floats  # S, O, H
    of_origin: NamedInputs  # S, O
    of_step: NamedInputs  # S, O, H
    effect_errors: Floats  # S, O, H: the standard deviation that the effects of dates and drivers add

    def final(self) -> "WidthInputs":
        """Of the final origin alone."""
        of_origin, of_step = (
            replace(one, values=one.values[:, :1]) for one in (self.of_origin, self.of_step)
        )
        return WidthInputs(self.yardstick[:, :1], of_origin, of_step, self.effect_errors[:, :1])

    def terms(self) -> dict[str, Floats]:
        """Those few that a table's correction reads. Each broadcasts to S, O, H."""
        return {
            "constant": np.ones((1, 1, 1)),
            "step": self.of_step["step"] - self.of_step["step"].mean(axis=2, keepdims=True),
            "own_errors": self.of_origin["own_errors"][..., None] + USUAL_OWN_ERROR,
            "calm": self.of_origin["calm"][..., None] / 2,
        }


def outputs_of(network: Network, of_origin: Any, of_step: Any) -> Any:
    """Case by step by output. One layer sums up the origin, and a second reads that beside each step."""
    cases, steps, inputs = of_step.shape
    summary = relu(of_origin @ network["summary"] + network["summary_bias"])
    hidden = (of_step.reshape(-1, inputs) @ network["of_step"]).reshape(cases, steps, -1)
    hidden += (summary @ network["of_summary"] + network["bias"])[:, None]
    outputs = relu(hidden).reshape(cases * steps, -1) @ network["output"] + network["output_bias"]
    return outputs.reshape(cases, steps, -1)


def log_gaps(network: Network, of_origin: Any, of_step: Any) -> Any:
    """Case by step by side by tail: the logarithm of each quantile's distance from the one inside it."""
    gaps = outputs_of(network, of_origin, of_step).clip(-MAX_LOG_GAP, MAX_LOG_GAP)
    return gaps.reshape(*of_step.shape[:2], len(SIDES), len(TAILS))


def by_case(inputs: NamedInputs) -> Floats:
    """With series and origins as one axis."""
    return inputs.values.reshape(-1, *inputs.values.shape[2:])


def summed_gaps(network: Network, of_origin: NamedInputs, of_step: NamedInputs) -> Floats:
    """S, O, H, side, tail: each quantile's distance in yardsticks."""
    gaps = np.exp(log_gaps(network, by_case(of_origin), by_case(of_step)))
    for tail in range(1, len(TAILS)):
        gaps[..., tail] += gaps[..., tail - 1]
    return gaps.reshape(*of_step.values.shape[:3], *gaps.shape[2:])


def distances(inputs: WidthInputs) -> Floats:
    """S, O, H, side, tail: how far each quantile lies from the forecast, before the table's correction."""
    gaps = summed_gaps(priors.network("widths"), inputs.of_origin, inputs.of_step)
    return gaps * inputs.yardstick[..., None, None]


def width_inputs(evidence: Evidence, combined: Combined) -> WidthInputs:
    """The small factors and offsets only bring each input to about -1 to 1."""
    forecasts, changes = combined.forecasts, evidence.landmarks[..., CHANGES:]
    # A series that ends before the origin is forecast further ahead than its step says.
    ahead = evidence.lead[..., None] + np.arange(1, forecasts.shape[-1] + 1)
    yardstick, near = _yardstick(changes, ahead), changes[..., :1]
    recent, before = evidence.landmarks[..., RECENT, None], evidence.cycle_before()
    level = np.abs(recent) + near
    own, own_root, credibility = _own_errors(evidence, np.abs(evidence.actuals - forecasts) / yardstick)
    of_origin = {
        "credibility": credibility,
        "own_errors": credibility * np.log(own + LEAST_OWN_ERROR),
        "own_root_errors": credibility * np.log(own_root**2 + LEAST_OWN_ERROR),
        "length": np.log(np.minimum(evidence.used, LONG_HISTORY).clip(1) / 50) / 2,
        "calm": np.log(np.minimum(level / near, CALMEST))[..., 0] / 2 - 1,
        "growth_of_changes": np.log(changes[..., 1] / changes[..., 0]),
        "late_growth_of_changes": np.log(changes[..., 2] / changes[..., 1]),
        "zeros": 2 * evidence.zeros,
        "breadth": 2 * combined.breadth,
    }
    of_step = {
        "step": np.log(ahead) / 2,
        "yardstick": np.log(yardstick / near),
        "disagreement": np.log1p(2 * combined.disagreement / yardstick),
        "size": np.log((np.abs(forecasts) + near) / level).clip(-3, 3),
        "from_recent": squash((forecasts - recent) / yardstick),
        "from_last_cycle": squash(np.abs(forecasts - before) / yardstick),
    }
    of_origin |= dict(zip(SHAPE, np.moveaxis(evidence.shape, 2, 0), strict=True))
    return WidthInputs(
        yardstick, NamedInputs.of(of_origin), NamedInputs.of(of_step), evidence.effect_errors(forecasts)
    )


def _yardstick(changes: Floats, ahead: Floats) -> Floats:
    """The change over `ahead` periods: its square is interpolated between LAGS, and never falls."""
    squares, lags = np.maximum.accumulate(changes, axis=2) ** 2, np.array(LAGS)
    knot = np.clip(np.searchsorted(lags, ahead, side="right") - 1, 0, len(lags) - 2)
    low, high = (np.take_along_axis(squares, knot + step, axis=2) for step in (0, 1))
    return np.sqrt(low + (high - low) * (ahead - lags[knot]) / np.diff(lags)[knot])


def _own_errors(evidence: Evidence, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """S, O: of the errors that each origin had seen, the mean, the mean root, and their credibility."""
    lengths, horizon = evidence.lengths, errors.shape[-1]
    known, errors = np.isfinite(errors), np.fmin(errors, MAX_OWN_ERROR)
    forms, totals = np.stack([errors, np.sqrt(errors)]), np.zeros((2, *lengths.shape))
    counts, periods = np.zeros((2, *lengths.shape))
    for origin in range(lengths.shape[1] - 1):
        earlier = slice(origin + 1, origin + 1 + RECENT_ORIGINS)
        seen = lengths[:, earlier, None] + np.arange(horizon) < lengths[:, origin, None, None]
        seen &= known[:, earlier] & evidence.undisturbed(origin, earlier)
        totals[:, :, origin] = np.einsum("fsoh,soh->fs", forms[:, :, earlier], seen)
        steps = seen.sum(axis=2)
        # The steps of one forecast miss together, so they count by their root.
        counts[:, origin], periods[:, origin] = steps.sum(axis=1), np.sqrt(steps).sum(axis=1)
    mean, root = totals / np.maximum(counts, 1)
    return mean, root, periods / (periods + HALF_CREDIBLE)
