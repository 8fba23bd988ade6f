"""Between the pipeline's decisions and the arrays that reconcilers take."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.hierarchy.churn import churn_of
from foresel_udf.hierarchy.reconcilers import Cells, Nodes
from foresel_udf.hierarchy.summing import filled
from foresel_udf.histories.breaks import LONGEST_SHOCK, usual_shock
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.evidence import RECENT_ORIGINS
from foresel_udf.series.planned import is_replaced

# Earlier origins keep at most this many steps each,
MAX_STEPS = 16
# and fewer where those of all totals, or of all series, would be more numbers than this.
MAX_TOTAL_NUMBERS = 500_000
MAX_SERIES_NUMBERS = 2_000_000


def cells_of(plan: Plan, totals: int, series: int) -> Cells:
    """Every step of the final origin. Of each earlier one, steps spread over those that have come true."""
    horizon, back = plan.options.horizon, plan.periods_back[: RECENT_ORIGINS + 1]
    room = min(MAX_TOTAL_NUMBERS // totals, MAX_SERIES_NUMBERS // series)
    wanted, steps = int(np.clip(room // RECENT_ORIGINS, 1, MAX_STEPS)), [np.arange(horizon)]
    for origin, passed in enumerate(np.minimum(back[1:][back[1:] != plan.span], horizon)):
        # Each origin starts elsewhere, or four steps of 28 would all fall on one day of the week.
        count, start = min(wanted, passed), (origin + 0.5) / RECENT_ORIGINS
        steps.append(((np.arange(count) + start) * passed / count).astype(np.int64))
    return Cells(np.repeat(np.arange(len(steps)), list(map(len, steps))), np.concatenate(steps), back)


def nodes_of(item: Decided, cells: Cells) -> Nodes:
    """Where a series was too young for an origin, its last value stands in. Before its start it is 0."""
    values, offsets = filled(item.batch), item.batch.offsets

    def before_the_end(periods: Ints) -> Floats:
        positions = offsets[1:, None] - periods
        inside = (positions >= offsets[:-1, None]) & (periods > 0)
        return np.where(inside, values[positions * inside], 0)

    back = cells.periods_back[cells.origins]
    forecasts, spreads = (
        one[:, cells.origins, cells.steps] for one in (item.decision.by_origin, item.decision.spreads)
    )
    forecasts[is_replaced(item.batch)] = 0
    forecasts[:, cells.origins == 0] = item.decision.forecasts  # as earlier adjustments have left them
    forecasts = np.where(np.isfinite(forecasts), forecasts, before_the_end(back + 1))
    spreads = np.where(np.isfinite(spreads), spreads, np.abs(forecasts))
    return Nodes(forecasts, spreads, before_the_end(back - cells.steps), np.ones(len(forecasts)))


def churn_at(item: Decided, nodes: Nodes, cells: Cells, span: int) -> Floats:
    """By series and origin."""
    origins, memory = (
        np.unique(cells.origins),
        LONGEST_SHOCK * usual_shock(max(item.batch.periods, default=1)),
    )
    forecasts = np.column_stack([nodes.forecasts[:, cells.origins == one].mean(axis=1) for one in origins])
    values, back = filled(item.batch), cells.periods_back[origins]
    return churn_of(values, item.batch.offsets, span, back, forecasts, round(memory))
