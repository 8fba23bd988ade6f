"""What has been decided for a batch: its forecasts, their bounds, and the reasons for them."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from foresel_udf.arrays import Flags, Floats, Texts
from foresel_udf.pipeline.gathered import FinalFacts
from foresel_udf.pipeline.intervals.distribution import Layout
from foresel_udf.pipeline.splits import Withheld
from foresel_udf.series.batch import Batch


@dataclass(frozen=True)
class Decision:
    """By series first, in the data's own units. Errors are those at the latest earlier origins."""

    weights: Floats  # method, step
    candidates: Floats  # method, step: each method's forecast, or NaN
    forecasts: Floats  # step: as far as they have been adjusted. They may pass the bounds until then.
    typical: Floats  # step: the methods' combination, before it is moved to the mean or adjusted
    plain: Floats  # step: the forecast before it is adjusted, and before effects are put back
    benchmark: Floats  # step: the seasonal naive forecast, which knows nothing of effects
    benchmark_error: Floats
    distribution: Floats  # `Layout.levels`, low or high, step: not rounded. The next two are read from it.
    bounds: Floats  # level, low or high, step
    quantiles: Floats  # quantile, step
    is_whole: Flags  # whether its values are whole numbers
    reasons: Texts  # why it is a fallback, or None
    borrowed: Flags  # whether its group or calendar had no calibration of its own
    floor: Floats
    error: Floats  # mean absolute
    actual_size: Floats  # the mean size of the actuals that `error` is of
    method_errors: Floats  # method
    coverage: Floats  # level: in percent
    cumulative: Floats  # step: the expected total through it. No steps unless the run needs it.
    cumulative_bounds: Floats  # `Layout.summed`, low or high, step
    # For a hierarchy, and otherwise without origins. NaN where a series has no such origin.
    by_origin: Floats  # origin, step: the forecasts, from the final origin back
    spreads: Floats  # origin, step: about the standard deviation of their errors

    @property
    def fell_back(self) -> Flags:
        return self.reasons.astype(bool)

    def within_bounds(self, values: Floats, ceiling: float) -> Floats:
        """Series by step. The upper bound wins over a floor of 0."""
        return np.minimum(np.maximum(values, self.floor[:, None]), ceiling)

    def changed(self, chosen: Flags, changes: dict[str, Floats]) -> dict[str, Floats]:
        """Those fields, as `changes` has them for the `chosen` series and as they are for the others."""
        olds = {name: getattr(self, name) for name in changes}
        return {
            name: np.where(chosen.reshape(-1, *[1] * (old.ndim - 1)), changes[name], old)
            for name, old in olds.items()
        }

    @cached_property
    def mean_weights(self) -> Floats:
        return self.weights.mean(axis=2)


@dataclass(frozen=True)
class Decided:
    """A batch with all that the output tables need, and no evidence."""

    batch: Batch
    decision: Decision
    methods: tuple[str, ...]
    facts: FinalFacts
    scale: Floats  # of MASE
    withheld: Withheld
    layout: Layout
    # By the part of each adjustment so far, in their order: the forecasts that it was given.
    before: dict[str, Floats] = field(default_factory=dict)

    @property
    def keys(self) -> Texts:
        return self.batch.keys

    def moves(self) -> dict[str, Floats]:
        """By the part of each adjustment: what it added to the forecasts."""
        steps = pairwise([*self.before.values(), self.decision.forecasts])
        return {part: after - before for part, (before, after) in zip(self.before, steps, strict=True)}
