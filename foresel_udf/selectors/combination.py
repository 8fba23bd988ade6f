"""The combinations that learn nothing: the mean and the median of the pool."""

from foresel_udf.arrays import Floats
from foresel_udf.options import Options
from foresel_udf.selectors.auto.learning import ALL_ROUND
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.middle import median_weights
from foresel_udf.selectors.selector import Nothing, Selector


class _Combination(Selector[Nothing]):
    source = "Standard benchmark"

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ALL_ROUND


class Mean(_Combination):
    name = "mean"
    rule = "The mean of the pool"

    def weigh(self, evidence: Evidence, learned: Nothing, options: Options) -> Floats:
        return evidence.available[..., None] * 1.0


class Median(_Combination):
    name = "median"
    rule = "The median of the pool, step by step"

    def weigh(self, evidence: Evidence, learned: Nothing, options: Options) -> Floats:
        return median_weights(evidence.forecasts)


SELECTORS = (Mean(), Median())
