"""What has been decided for a batch: its forecasts, their bounds, and the reasons for them."""

from dataclasses import dataclass
from functools import cached_property

from foresel_udf.arrays import Flags, Floats, Texts
from foresel_udf.pipeline.gathered import FinalFacts
from foresel_udf.series.batch import Batch


@dataclass(frozen=True)
class Decision:
    """By series first, in the data's own units. Errors are those at the latest earlier origins."""

    weights: Floats  # method, step
    candidates: Floats  # method, step: each method's forecast, or NaN
    forecasts: Floats  # step
    plain: Floats  # step: the forecast before it is clipped, and before effects are put back
    benchmark: Floats  # step: the seasonal naive forecast, which knows nothing of effects
    benchmark_error: Floats
    bounds: Floats  # level, low or high, step
    reasons: Texts  # why it is a fallback, or None
    borrowed: Flags  # whether its group or calendar had no calibration of its own
    floor: Floats
    error: Floats  # mean absolute
    method_errors: Floats  # method
    coverage: Floats  # level: in percent
    cumulative: Floats  # step: the expected total through it. No steps without the option.
    cumulative_bounds: Floats  # level, low or high, step
    # For a hierarchy, and otherwise without origins. NaN where a series has no such origin.
    by_origin: Floats  # origin, step: the forecasts, from the final origin back
    spreads: Floats  # origin, step: about the standard deviation of their errors

    @property
    def fell_back(self) -> Flags:
        return self.reasons.astype(bool)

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
    unreconciled: Floats | None = None  # series by step, once a hierarchy has moved the forecasts

    @property
    def keys(self) -> Texts:
        return self.batch.keys
