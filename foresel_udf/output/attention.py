"""Which series the report lists, and how much of their volume is at stake."""

from typing import Any

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories import breaks
from foresel_udf.output import tables
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.keys import hashes_of
from foresel_udf.series.planned import on_sale

# The lists of what was found in histories, each with the column that puts a series there.
EVENTS = {"ended": "ended_at", "shifted": "shifted_at", "shocked": "shock_from"}
# The lists that are ranked by a volume over the horizon, in the series' own units.
BY_STAKE = ("largest", "fallback", "worst_error", "far_from_history", *EVENTS)
# How many series each list keeps.
LISTS = {"sampled": 300, "rejected": 25} | dict.fromkeys(BY_STAKE, 25)
# A forecast is far from recent history this many of that history's ranges outside it.
FAR = 0.5
# Past errors are large if they pass the seasonal naive forecast's, or this share of the forecast.
LARGE_ERROR = 0.2
# A shock is listed for a horizon after it, or for this many periods if that is more. A shift stays so many
# times as long.
RECENT_PERIODS, RECENT_HORIZONS = 8, 2


def ranks_of(item: tables.Item, columns: dict[str, Any], plan: Plan) -> dict[str, Floats]:
    """By list and series. Those of least rank stay, and NaN is not eligible."""
    chance = hashes_of(item.keys).astype(float)
    ranks = dict.fromkeys(LISTS, np.full(len(chance), np.nan)) | {"sampled": chance}
    if not isinstance(item, Decided):
        return ranks | {"rejected": -columns["observations"].astype(float)}
    with np.errstate(all="ignore"):
        return ranks | {name: -stake for name, stake in _stakes(item, columns, plan).items()}


def _stakes(item: Decided, columns: dict[str, Any], plan: Plan) -> dict[str, Floats]:
    decision, horizon, found = item.decision, plan.options.horizon, item.facts.breaks
    volume = np.abs(decision.forecasts).sum(axis=1)
    positions, offsets = tables.recent_positions(item, plan.options)
    recent = item.batch.values[positions]
    low, high = (extreme.reduceat(recent, offsets[:-1])[:, None] for extreme in (np.fmin, np.fmax))
    outside = np.maximum(np.maximum(low - decision.forecasts, decision.forecasts - high), 0)
    shares = on_sale(item.batch)
    outside, errors = outside * (shares == 1), decision.error * shares.sum(axis=1)
    is_far = outside.max(axis=1) > FAR * (high - low + 1e-6 * np.abs(high))[:, 0]
    is_large = (decision.error > decision.benchmark_error) | (errors > LARGE_ERROR * volume)
    before, after = (found[:, k] * item.facts.scale for k in (breaks.SHIFT_BEFORE, breaks.SHIFT_AFTER))
    # A break that lies further back has been absorbed, and puts nothing at stake now.
    lately = max(horizon, RECENT_PERIODS)
    since_shock = found[:, breaks.SHOCK_AGE] - found[:, breaks.SHOCK_SPAN]
    is_fresh = found[:, breaks.SHIFT_AGE] <= RECENT_HORIZONS * lately
    stakes = {
        "largest": (volume, True),
        "fallback": (volume, decision.fell_back),
        "worst_error": (errors, is_large & (errors > 0) & (columns["backtest_mase"] > 0)),
        "far_from_history": (outside.sum(axis=1), is_far),
        "ended": (
            np.where(before > after, before * horizon, volume),
            columns["ended_at"].astype(bool) & is_fresh,
        ),
        "shifted": (np.abs(after - before) * horizon, columns["shifted_at"].astype(bool) & is_fresh),
        "shocked": (
            volume * np.minimum(found[:, breaks.SHOCK_SPAN] / horizon, 1),
            columns["shock_from"].astype(bool) & (since_shock <= lately),
        ),
    }
    limit = np.finfo(float).max
    return {
        name: np.where(listed, np.minimum(stake, limit), np.nan) for name, (stake, listed) in stakes.items()
    }
