"""The plan: a series is forecast only as far as it is to be on sale, and not yet replaced."""

from contextlib import ExitStack
from dataclasses import replace

from foresel_udf.adjustments.adjustment import Adjustment, Forecasts, scaled
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.planned import on_sale


class OnSale(Adjustment):
    """It follows the bounds, so that 0 wins over a floor. Reconciling moves no series that has no spread."""

    part = "availability"

    @staticmethod
    def applies(options: Options) -> bool:
        return bool(options.availability) or options.has_lineage or options.has_peers

    def adjust(self, forecasts: Forecasts, plan: Plan, held: ExitStack) -> Forecasts:
        is_planned = bool(plan.options.availability) or plan.options.has_lineage
        return replace(
            super().adjust(forecasts, plan, held), has_new_members=forecasts.has_new_members or is_planned
        )

    def move(self, item: Decided, options: Options) -> Decided:
        shares = on_sale(item.batch)
        if (shares == 1).all():
            return item
        # Adding 0 turns -0 into 0.
        return scaled(item, self.part, item.decision.forecasts * shares + 0.0, shares, options.ceiling)
