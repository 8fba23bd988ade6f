"""How much of a series its chart shows, and which of those periods are marked."""

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan

# The history table has this many periods of a series at least, if it is that long, and at most.
MIN_HISTORY = 48
MAX_HISTORY = 240
MAX_STEPS = 240
# A chart shows this many cycles of the longest season, but no more than this many periods.
CHART_CYCLES = 2
MAX_CHART = 1500


def history_length(options: Options, periods: tuple[float, ...] = ()) -> int:
    """How many recent periods the history table has: four horizons, or two of the longest season that fit."""
    cycles = max((2 * period for period in periods if 2 * period <= MAX_HISTORY), default=0)
    return int(np.clip(max(4 * options.horizon, np.ceil(cycles)), MIN_HISTORY, MAX_HISTORY))


def chart_length(plan: Plan, periods: tuple[float, ...]) -> int:
    cycles = min(int(np.ceil(CHART_CYCLES * max(periods, default=0))), MAX_CHART)
    return max(history_length(plan.options, periods), cycles)


def mark_rows(item: Decided, chosen: Ints, charted: Ints) -> tuple[Ints, list[tuple[str, str]], Ints]:
    """The drivers and shocks in the last `charted` periods of the `chosen` series, and in their steps.

    They are each mark's series, in order; the kinds and names; and by mark, its name's position, start and
    stop.
    """
    first = np.full(len(item.keys), np.iinfo(np.int64).max)
    first[chosen] = -charted
    names: list[tuple[str, str]] = []
    found = []
    for stretch in (item.facts.set_aside, *item.facts.effects.stretches):
        on = (stretch.stop > first[stretch.series]) & (stretch.start < MAX_STEPS)
        found.append(
            np.column_stack([stretch.series, stretch.label + len(names), stretch.start, stretch.stop])[on]
        )
        names += [(kind, name) for kind, name in stretch.names]
    rows = np.vstack(found).astype(np.int64)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return rows[:, 0], names, rows[:, 1:]
