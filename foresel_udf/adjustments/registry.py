"""Every adjustment in its order, and the stages from a table's series to its adjusted forecasts."""

from collections.abc import Sequence
from contextlib import ExitStack

from foresel_udf.adjustments.adjustment import Adjustment, Forecasts
from foresel_udf.adjustments.bounds import Bounds
from foresel_udf.adjustments.launches.launches import Launches
from foresel_udf.adjustments.on_sale import OnSale
from foresel_udf.adjustments.overrides.entries import Overrides
from foresel_udf.adjustments.overrides.overriding import Overriding
from foresel_udf.adjustments.reconciling import Reconciling
from foresel_udf.options import Options
from foresel_udf.pipeline import strategies
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Splits, known_of

# One that follows `Reconciling` must itself keep the totals equal to their sums.
ADJUSTMENTS: tuple[type[Adjustment], ...] = (Launches, Bounds, OnSale, Reconciling, Overriding)


def adjustments_of(options: Options, overrides: Overrides | None = None) -> list[Adjustment]:
    return [kind(overrides) for kind in ADJUSTMENTS if kind.applies(options)]


class Stages:
    """A forecast, a calibration and each window of a backtest all go through these."""

    def __init__(self, splits: Splits, plans: Sequence[Plan], overrides: Overrides | None = None) -> None:
        """The plans differ only in their selectors, which have the same origins."""
        self._adjustments = adjustments_of(plans[0].options, overrides)
        for adjustment in self._adjustments:
            splits, plans = adjustment.prepare(splits, plans)
        self._splits, self._plans = splits, plans

    def calibration(self) -> Calibration:
        """Of the first plan, without any forecast."""
        plans, cohorts = strategies.informed(known_of(self._splits), self._plans[:1])
        return strategies.learn(known_of(self._splits), cohorts[0], plans[0])

    def forecasts(self, held: ExitStack) -> list[Forecasts]:
        """For each plan. They can be read until `held` closes."""
        found = []
        for plan, decided in zip(
            self._plans, strategies.decisions_of(self._splits, self._plans, held), strict=True
        ):
            forecasts = Forecasts(*decided)
            for adjustment in self._adjustments:
                forecasts = adjustment.adjust(forecasts, plan, held)
            found.append(forecasts)
        return found
