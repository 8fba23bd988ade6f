"""From a selector's weights to one forecast at every origin."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.pipeline.plan import FALLBACK, Plan
from foresel_udf.selectors.evidence import FACTOR, Evidence
from foresel_udf.selectors.selector import Learned


@dataclass(frozen=True)
class Combined:
    """In the evidence's units. S, O, M and H are as in `Evidence`."""

    weights: Floats  # S, M, H: at the final origin, over all methods of the evidence, adding up to 1
    forecasts: Floats  # S, O, H: clipped, and as delivered but for effects
    disagreement: Floats  # S, O, H: the methods' weighted mean distance from the forecast
    breadth: Floats  # S, O: 1 less the sum of the squared weights at the first step, so 0 for one method
    fell_back: Flags  # S

    def latest(self, count: int) -> "Combined":
        """The first `count` origins."""
        by_origin = (values[:, :count] for values in (self.forecasts, self.disagreement, self.breadth))
        forecasts, disagreement, breadth = by_origin
        return Combined(self.weights, forecasts, disagreement, breadth, self.fell_back)


def combine(evidence: Evidence, pool: tuple[str, ...], learned: Learned, plan: Plan) -> Combined:
    methods, _ = plan.selector.needs(learned, pool)
    shown = evidence.only(methods, plan.selector.features())
    weights = np.broadcast_to(plan.selector.weigh(shown, learned, plan.options), shown.forecasts.shape)
    available = shown.available
    candidates = shown.forecasts.copy()
    candidates[~available] = 0
    total = np.einsum("somh->soh", weights)
    lacking = ~(total > 0).all(axis=-1)
    total[lacking] = np.inf
    forecasts = np.einsum("somh,somh->soh", weights, candidates) / total
    fallback = evidence.methods.index(FALLBACK)
    forecasts[lacking] = evidence.forecasts[:, :, fallback][lacking]

    final = np.zeros(evidence.forecasts[:, 0].shape)
    final[:, [evidence.methods.index(name) for name in methods]] = weights[:, 0] / total[:, 0, None]
    final[lacking[:, 0], fallback] = 1
    candidates -= forecasts[:, :, None]
    disagreement = np.einsum("somh,somh->soh", weights, np.abs(candidates, out=candidates)) / total
    breadth = np.where(lacking, 0, 1 - ((weights[..., 0] / total[..., :1]) ** 2).sum(axis=2))
    return Combined(final, _within_bounds(forecasts, evidence, plan), disagreement, breadth, lacking[:, 0])


def _within_bounds(forecasts: Floats, evidence: Evidence, plan: Plan) -> Floats:
    """Forecasts without effects, such that they keep the bounds once the effects are put back."""
    if not evidence.has_effects:
        return clip(forecasts, evidence, plan)
    whole, factor = evidence.restored(forecasts), evidence.effects[:, :, FACTOR]
    # A hair short of the bound, so that the last clip lands on it exactly, however the processor rounds.
    return forecasts + (1 - 1e-9) * (clip(whole, evidence, plan) - whole) / np.where(
        factor > 0, factor, np.inf
    )


def clip(forecasts: Floats, evidence: Evidence, plan: Plan) -> Floats:
    """Keep values (series, origin, any) within the bounds. The upper one wins over a floor of 0."""
    floored = np.maximum(forecasts, evidence.floor[:, : forecasts.shape[1], None])
    ceiling = plan.options.upper_bound
    return floored if ceiling is None else np.minimum(floored, (ceiling / evidence.unit)[:, None, None])
