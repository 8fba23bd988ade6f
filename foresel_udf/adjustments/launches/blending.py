"""The peers' forecast in a decision: one more method, whose weight falls to 0 as the series grows up."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import ndtri

from foresel_udf.adjustments.adjustment import recorded
from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.transform import Transform
from foresel_udf.options import Options
from foresel_udf.peers.model import PeerForecast
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.gathered import Season
from foresel_udf.pipeline.intervals.cumulative import in_order
from foresel_udf.pipeline.intervals.rounding import rounded

METHOD = "peers"
PART = "launch"
# A standard deviation is read from the band at this level, which a `PeerForecast` has after the run's own.
SPREAD_LEVEL = 80.0


@dataclass(frozen=True)
class Blend:
    """The `chosen` series give those `weights` to their peers."""

    chosen: Ints
    weights: Floats

    def of(self, own: Floats, peers: Floats | float) -> Floats:
        """`own` is of all series, and `peers` of the chosen."""
        result, share = np.array(own, float), self.weights.reshape(-1, *[1] * (own.ndim - 1))
        result[self.chosen] = np.where(share == 1, peers, share * peers + (1 - share) * result[self.chosen])
        return result

    def put(self, own: Floats, new: Floats | float) -> Floats:
        result = np.array(own, float)
        result[self.chosen] = new
        return result


def blended(item: Decided, blend: Blend, found: PeerForecast, options: Options) -> Decided:
    """Each series keeps the effects of its own drivers. The launch curve is recorded as a move."""
    own = item.decision.forecasts
    driven = reduce(np.multiply, item.facts.effects.factors.values(), np.ones(own.shape))[blend.chosen]
    path = found.path * (1.0 if options.point == "mean" else found.to_typical[:, None])
    item = _with_path(_with_method(item, blend, path * driven), blend, path)
    launched = blend.of(own, path * driven * found.curve)
    changes = _uncertainty(item, blend, found, found.path * driven * found.curve, launched, options.ceiling)
    typical = blend.put(item.decision.typical, launched[blend.chosen])
    return recorded(item, PART, launched, typical=typical, **changes)


def _with_method(item: Decided, blend: Blend, forecasts: Floats) -> Decided:
    """A series is no fallback for being short if its peers alone forecast it."""
    decision, chosen, widths = item.decision, blend.chosen, [(0, 0), (0, 1), (0, 0)]
    weights, reasons = np.pad(decision.weights, widths), decision.reasons.copy()
    weights[chosen] *= 1 - blend.weights[:, None, None]
    weights[chosen, -1], reasons[chosen[blend.weights == 1]] = blend.weights[:, None], None
    candidates = np.pad(decision.candidates, widths, constant_values=np.nan)
    candidates[chosen, -1] = forecasts
    decision = replace(
        decision,
        forecasts=blend.of(decision.forecasts, forecasts),
        weights=weights,
        candidates=candidates,
        method_errors=np.pad(decision.method_errors, widths[:2], constant_values=np.nan),
        reasons=reasons,
    )
    facts = replace(item.facts, parameters=[*item.facts.parameters, np.empty((len(weights), 0))])
    return replace(item, methods=(*item.methods, METHOD), decision=decision, facts=facts)


def _with_path(item: Decided, blend: Blend, path: Floats) -> Decided:
    """For the breakdown. The peers' path has the dates' effects in it, so all its shape is called season."""
    plain, season, effects = item.decision.plain, item.facts.season, item.facts.effects
    given = season.index, season.shift, effects.usual.factor, effects.usual.offset
    index, shift, factor, offset = (np.broadcast_to(one, plain.shape) for one in given)
    level = path.mean(axis=1, keepdims=True)
    shape = np.divide(path, level, out=np.ones(path.shape), where=level > 0)
    index = blend.of(blend.put(index, (index * factor)[blend.chosen]), shape)
    plain = blend.of(blend.put(plain, effects.usual.invert(plain)[blend.chosen]), path)
    facts = replace(
        item.facts,
        season=Season(index, blend.of(shift, 0.0), blend.of(season.latest, level)),
        effects=replace(effects, usual=Transform(blend.put(factor, 1.0), blend.put(offset, 0.0))),
    )
    return replace(item, decision=replace(item.decision, plain=plain), facts=facts)


def _uncertainty(
    item: Decided, blend: Blend, found: PeerForecast, means: Floats, forecasts: Floats, ceiling: float
) -> dict[str, Floats]:
    """The fields of a decision that hold it. Quantiles are averaged."""
    decision, chosen, steps = item.decision, blend.chosen, item.decision.cumulative.shape[1]
    bands, highest = found.ratios * means[:, None, None], np.full(len(forecasts), ceiling)
    distribution, within = (
        blend.of(decision.distribution, bands[:, :-1]),
        decision.within_bounds(forecasts, ceiling),
    )
    changes = item.layout.read(distribution, decision.is_whole, within, decision.floor, highest)
    totals = np.clip(means, decision.floor[chosen, None], ceiling).cumsum(axis=1)[:, :steps]
    through = found.total_ratios[:, item.layout.summed, :, :steps] * totals[:, None, None]
    through = rounded(blend.of(decision.cumulative_bounds, through), decision.is_whole)
    changes["cumulative"] = cumulative = blend.of(decision.cumulative, totals)
    changes["cumulative_bounds"] = in_order(
        through, cumulative, item.layout, changes, decision.is_whole, (decision.floor, highest)
    )
    deviations = np.diff(bands[:, -1], axis=1) / (2 * ndtri(0.5 + SPREAD_LEVEL / 200))
    changes["spreads"] = np.hstack([blend.of(decision.spreads[:, :1], deviations), decision.spreads[:, 1:]])
    return {name: blend.put(getattr(decision, name), new[chosen]) for name, new in changes.items()}
