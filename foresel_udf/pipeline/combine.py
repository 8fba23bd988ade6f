"""From a selector's weights to one forecast at every origin."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.methods.method import FALLBACK
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.selector import Learned


@dataclass(frozen=True)
class Combined:
    """In the evidence's units. S, O, M and H are as in `Evidence`."""

    weights: Floats  # S, M, H: at the final origin, over all methods of the evidence, adding up to 1
    forecasts: Floats  # S, O, H: clipped, and as delivered but for effects
    unbounded: Floats  # S, H: those of the final origin, before they were clipped
    disagreement: Floats  # S, O, H: the methods' weighted mean distance from the forecast
    breadth: Floats  # S, O: 1 less the sum of the squared weights at the first step, so 0 for one method
    typical_share: Floats  # S, O, H: the weight of the methods that forecast a typical value, not the mean
    typical: Floats  # S, O, H: the combination of those methods alone, if they have any weight
    fell_back: Flags  # S

    def latest(self, count: int) -> "Combined":
        """The first `count` origins."""
        by_origin = ("forecasts", "disagreement", "breadth", "typical_share", "typical")
        return replace(self, **{name: getattr(self, name)[:, :count] for name in by_origin})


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
    clipped = partial(evidence.transform.clipped, clip=partial(clip, evidence=evidence, plan=plan))
    gives_mean = np.array([plan.candidate(name).gives_mean for name in methods])
    typical = bounded = clipped(forecasts)
    if gives_mean.any():
        others = weights[:, :, ~gives_mean]
        sums, own = np.einsum("somh,somh->soh", others, candidates[:, :, ~gives_mean]), others.sum(axis=2)
        typical = clipped(np.divide(sums, own, out=forecasts.copy(), where=own > 0))
    candidates -= forecasts[:, :, None]
    disagreement = np.einsum("somh,somh->soh", weights, np.abs(candidates, out=candidates)) / total
    breadth = np.where(lacking, 0, 1 - ((weights[..., 0] / total[..., :1]) ** 2).sum(axis=2))
    return Combined(
        weights=final,
        forecasts=bounded,
        unbounded=forecasts[:, 0],
        disagreement=disagreement,
        breadth=breadth,
        typical_share=1 - weights[:, :, gives_mean].sum(axis=2) / total,
        typical=typical,
        fell_back=lacking[:, 0],
    )


def clip(forecasts: Floats, evidence: Evidence, plan: Plan) -> Floats:
    """Keep values (series, origin, any) within the bounds. The upper one wins over a floor of 0."""
    floored = np.maximum(forecasts, evidence.floor[:, : forecasts.shape[1], None])
    ceiling = plan.options.upper_bound
    return floored if ceiling is None else np.minimum(floored, (ceiling / evidence.unit)[:, None, None])
