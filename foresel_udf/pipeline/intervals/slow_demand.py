"""The distribution of slow or lumpy demand: a hurdle gamma around the combined forecast.

The network's quantiles are distances from the forecast, which cannot show that most periods sell nothing or
that a count is skewed. So for such series they are averaged with this distribution's.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.movement import MIN_CHANGE
from foresel_udf.jit import inner, kernel
from foresel_udf.kernels.literals import any_int
from foresel_udf.pipeline.expected import ALL_SPARSE, network_weight
from foresel_udf.pipeline.intervals.correction_model import DEMANDS, SlowFactors
from foresel_udf.pipeline.intervals.factors import effective_sample_size, spread_of, varies
from foresel_udf.pipeline.intervals.hurdle import HurdleGamma, implied_zero_chance
from foresel_udf.pipeline.intervals.rounding import whole_numbers
from foresel_udf.selectors.evidence import SPARSE, Evidence

# Counts without many zeros get up to this weight, as their coefficient of variation rises over this range.
COUNT_WEIGHT = 0.7
VARIATIONS = (0.15, 0.5)
# Between these levels the weight falls to a share of itself, since the network has learned real tails.
ANCHORS = (80.0, 95.0)
OUTER_SHARE = 0.3
# For a total over steps this share of the weight stays, since the network knows how errors persist.
TOTAL_SHARE = 0.5
# The variance is these multiples of the history's and of the network's, which also has the level's error.
OWN_VARIANCE = 0.85
NETWORK_VARIANCE = 0.35
# The history's variance grows with the forecast by this power (Taylor's law), within this factor.
VARIANCE_POWER = 1.5
MAX_CHANGE = 5.0
# The history's share of zeros has this weight, beside the chance that the mean and variance imply.
OWN_ZEROS = 0.5
# Unless demand is sparse, the forecast lies halfway between the median and the mean. For a gamma
# distribution, that is under the mean by about this times the squared coefficient of variation.
SKEW = 1 / 6
# In the index of dispersion, a period's weight falls by e over MEMORY periods, and ends at WINDOW.
MEMORY = 40.0
WINDOW = 200
# With this many short cycles, changes from cycle to cycle count instead if they are smaller.
MIN_CYCLES = 3
# The largest value may be an accident, so it counts as at most this many times the second largest.
MAX_PEAK = 2.0

# For the logarithm of each factor that a cohort learns: its prior standard deviation, and half its limit.
FACTORS = {"mean": (0.05, 0.15), "variance": (0.3, 0.4)}
# They are judged by the pinball loss at these chances, on at most about this many errors.
CHANCES = (0.1, 0.3, 0.5, 0.7, 0.9)
MAX_ERRORS = 8000
# What brings that loss, in standard deviations, to about the scale of a log likelihood.
LOSS_SCALE = 3.0


@dataclass(frozen=True)
class SlowDemand:
    """By S, O and H as in `Evidence`, with the effects of dates and drivers."""

    weight: Floats  # of this distribution's quantiles against the network's; 0 for most smooth series
    mean: Floats
    variance: Floats
    own_zeros: Floats  # the history's share of zeros, at this mean
    grain: Floats  # see `HurdleGamma`

    def among(self, chosen: Any) -> "SlowDemand":
        return SlowDemand(*(values[chosen] for values in vars(self).values()))

    def scaled(self, mean: Floats | float = 1.0, variance: Floats | float = 1.0) -> "SlowDemand":
        return replace(self, mean=self.mean * mean, variance=self.variance * variance)

    def summed(self, totals: Floats, spread: Floats) -> "SlowDemand":
        """Of the total through each step, whose mean is `totals` and whose network gives that `spread`."""
        counted = self.weight > 0
        weight = TOTAL_SHARE * self.weight.cumsum(axis=2) / np.arange(1, totals.shape[2] + 1)
        variance = np.maximum(np.where(counted, self.variance, 0).cumsum(axis=2), spread**2)
        return SlowDemand(weight * (totals > 0), totals, variance, self.own_zeros.cumprod(axis=2), self.grain)

    def distribution(self) -> HurdleGamma:
        implied = implied_zero_chance(self.mean, self.variance, self.grain)
        return HurdleGamma(
            self.mean, self.variance, implied + OWN_ZEROS * (self.own_zeros - implied), self.grain
        )


def slow_demand(evidence: Evidence, forecasts: Floats, reach: Floats, model: SlowFactors) -> SlowDemand:
    """`forecasts` and `reach` are as in `around`. The model may be empty."""
    is_whole, starts = whole_numbers(evidence)[:, None, None], evidence.offsets[:-1]
    is_demand = (evidence.floor >= 0) | (np.fmin.reduceat(evidence.values, starts) >= 0)[:, None]
    zeros, dispersion = np.minimum(evidence.zeros, evidence.stray_zeros), _index_of_dispersion(evidence)
    level = np.maximum(evidence.level, MIN_CHANGE)[..., None]
    typical, spread = np.maximum(evidence.transform.invert(forecasts), 0), spread_of(evidence, reach)
    change = np.maximum(typical / level, 1 / MAX_CHANGE)
    variation = np.minimum(spread / (change * level), np.sqrt(dispersion / level))
    weight = np.maximum(
        np.interp(zeros, (SPARSE, ALL_SPARSE), (0, 1))[..., None],
        is_whole * np.interp(variation, VARIATIONS, (0, COUNT_WEIGHT)),
    )
    mean = typical * (1 + SKEW * network_weight(evidence)[..., None] * np.minimum(variation, 1) ** 2)
    own = dispersion * mean * np.minimum(change, MAX_CHANGE) ** (VARIANCE_POWER - 1)
    # The network's furthest quantile caps its standard deviation, whatever one spike did.
    own = np.minimum(own, (reach[..., 1, -1] * evidence.transform.factor) ** 2)
    variance = OWN_VARIANCE * own + NETWORK_VARIANCE * spread**2
    is_open = np.asarray(evidence.transform.factor) > 0
    applies = is_demand[..., None] & is_open & np.isfinite(weight + mean + variance)
    with np.errstate(over="ignore"):
        grain = np.broadcast_to(is_whole / evidence.unit[:, None, None], mean.shape)
    mean = np.maximum(mean, MIN_CHANGE * level)
    found = SlowDemand(
        np.where(applies, weight, 0), mean, variance, zeros[..., None] ** (mean / level), grain
    )
    smooth, sparse = (model.get(kind, {"mean": 1.0, "variance": 1.0}) for kind in DEMANDS)
    is_sparse = (evidence.zeros > SPARSE)[..., None]
    return found.scaled(*(np.where(is_sparse, sparse[name], smooth[name]) for name in ("mean", "variance")))


def blended(bounds: Floats, anchors: Floats, demand: SlowDemand, levels: tuple[float, ...]) -> Floats:
    """The network's `bounds` (level, side, S, O, H), averaged with the quantiles of slow demand.

    `anchors` are its bounds at ANCHORS. Levels between those are interpolated, so that the quantiles are in
    order and do not depend on which others are asked for.
    """
    chosen = demand.weight > 0
    if not chosen.any():
        return bounds
    demand, bounds = demand.among(chosen), bounds.copy()
    distribution = demand.distribution()

    def averaged(network: Floats, signed_level: float, share: float) -> Floats:
        weight = share * demand.weight
        return (1 - weight) * network[chosen] + weight * distribution.quantile(0.5 + signed_level / 200)

    for side, (sign, outermost) in enumerate(((-1, np.minimum), (1, np.maximum))):
        near = averaged(anchors[0, side], sign * ANCHORS[0], 1)
        far = outermost(near, averaged(anchors[1, side], sign * ANCHORS[1], OUTER_SHARE))
        for bound, level in zip(bounds[:, side], levels, strict=True):
            if level < ANCHORS[0]:
                bound[chosen] = averaged(bound, sign * level, 1)
            elif level > ANCHORS[1]:
                bound[chosen] = outermost(far, averaged(bound, sign * level, OUTER_SHARE))
            else:
                along = np.log((100 - ANCHORS[0]) / (100 - level)) / np.log(
                    (100 - ANCHORS[0]) / (100 - ANCHORS[1])
                )
                bound[chosen] = near + along * (far - near)
    return bounds


def fit(evidence: Evidence, forecasts: Floats, reach: Floats) -> SlowFactors:
    """For `smooth` and `sparse` series, factors of the mean and of the variance."""
    demand, actuals = slow_demand(evidence, forecasts, reach, {}), evidence.followed()
    seen = evidence.ordinary() & varies(evidence) & (demand.weight > 0) & (demand.variance > 0)
    sparse, model = (evidence.zeros > SPARSE)[..., None], SlowFactors()
    for kind, chosen in zip(DEMANDS, (seen & ~sparse, seen & sparse), strict=True):
        if count := chosen.sum():
            some = np.linspace(0, count - 1, min(count, MAX_ERRORS)).astype(np.int64)
            independent = effective_sample_size(evidence, chosen)
            model[kind] = _factors(demand.among(chosen).among(some), actuals[chosen][some], independent)
    return model


def _factors(demand: SlowDemand, actuals: Floats, independent: float) -> dict[str, float]:
    """One Newton step for the logarithm of each, on the pinball loss and a normal prior."""
    weights = LOSS_SCALE * independent * demand.weight / np.sqrt(demand.variance + demand.grain**2)

    def loss(**factors: float) -> float:
        distribution, chances = demand.scaled(**factors).distribution(), np.array(CHANCES)[:, None]
        errors = actuals - np.array(
            [_softly_rounded(distribution.quantile(p), demand.grain) for p in CHANCES]
        )
        return float(np.mean(weights * np.maximum(chances * errors, (chances - 1) * errors)))

    found, unchanged = {}, loss()
    for name, (prior, step) in FACTORS.items():
        below, above = (loss(**{name: np.exp(change)}) for change in (-step, step))
        slope, curvature = (above - below) / (2 * step), max(above - 2 * unchanged + below, 0) / step**2
        found[name] = float(np.exp(np.clip(-slope / (curvature + prior**-2), -2 * step, 2 * step)))
    return found


def _softly_rounded(values: Floats, grain: Floats) -> Floats:
    """With a steep ramp from one count to the next, so that no processor's rounding can move a factor."""
    unit = np.where(grain > 0, grain, 1)
    counts, rest = np.divmod(values / unit, 1)
    return np.where(grain > 0, (counts + np.clip(10 * rest - 4.5, 0, 1)) * unit, values).clip(min=0)


def _index_of_dispersion(evidence: Evidence) -> Floats:
    """S, O, 1: the variance over the mean of the latest values."""
    found, cycle = np.zeros(evidence.lengths.shape), round(min(evidence.periods, default=1))
    _each_dispersion(evidence.values, evidence.offsets, np.ascontiguousarray(evidence.lengths), cycle, found)
    return found[..., None]


@kernel
def _each_dispersion(values: Floats, offsets: Ints, lengths: Ints, cycle: int, found: Floats) -> None:
    for series in range(len(lengths)):
        for origin in range(lengths.shape[1]):
            end = offsets[series] + lengths[series, origin]
            y = values[max(offsets[series], end - WINDOW) : end]
            index = _dispersion(y, any_int(1))
            found[series, origin] = (
                min(index, _dispersion(y, cycle)) if len(y) >= MIN_CYCLES * cycle else index
            )


@inner
def _dispersion(y: Floats, lag: int) -> float:
    """From the changes over `lag`, which a moving level hardly enters (von Neumann 1941).

    The prior is one more sale of the usual size, between two zeros.
    """
    largest, second = 0.0, 0.0
    for value in y:
        if value > second:
            largest, second = max(largest, value), min(largest, value)
    cap = MAX_PEAK * second if second else largest
    decay, squares, total, sales = np.exp(-1 / MEMORY), 0.0, 0.0, 0.0
    for t in range(len(y)):
        squares, total, sales = decay * squares, decay * total, decay * sales
        if y[t] > 0:
            total, sales = total + min(y[t], cap), sales + 1
        if t >= lag and y[t] >= 0 and y[t - lag] >= 0:
            squares += (min(y[t], cap) - min(y[t - lag], cap)) ** 2 / 2
    size = total / sales if sales else 0.0
    return (squares + size * size) / (total + size) if sales else 0.0
