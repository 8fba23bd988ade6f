"""Keeping forecasts between `lower_bound` and `upper_bound`."""

import numpy as np

from foresel_udf.adjustments.adjustment import Adjustment, recorded
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.intervals.distribution import enclosing


class Bounds(Adjustment):
    """The bands stay where they are, since they were learned on bounded forecasts."""

    part = "bounds"

    def move(self, item: Decided, options: Options) -> Decided:
        """The combination is clipped. A mean keeps its distance from that."""
        decision = item.decision
        clipped = decision.within_bounds(decision.typical, options.ceiling)
        shifted = decision.within_bounds(clipped + (decision.forecasts - decision.typical), options.ceiling)
        forecasts = np.where(clipped == decision.typical, decision.forecasts, shifted)
        return recorded(item, self.part, forecasts, bounds=enclosing(decision.bounds, forecasts))
