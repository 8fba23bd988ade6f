"""Overrides move the finished forecasts, so nothing is learned from them. Totals follow their series."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from foresel_udf.adjustments.adjustment import Adjustment, Forecasts, recorded, scaled
from foresel_udf.adjustments.overrides.covering import cover_of
from foresel_udf.adjustments.overrides.entries import FACTOR, VALUE, Overrides, Scopes
from foresel_udf.adjustments.overrides.spreading import (
    ROUNDING,
    CellSums,
    Spread,
    conflict,
    sizes_of,
    spread_of,
)
from foresel_udf.arrays import Floats, Ints
from foresel_udf.hierarchy.structure import Structure, key_hashes
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.series.batch import Rejected
from foresel_udf.series.counts import agreeing
from foresel_udf.series.inputs.hierarchy import HIERARCHY
from foresel_udf.series.planned import on_sale
from foresel_udf.series.source import Shards, kept

# In `Batch.by_series`, series by step: the reason for its override, or None; how that scaled its bands; and
# its cumulative forecast before.
REASON, _SHARES, _CUMULATIVE = "override_reason", "override_shares", "statistical_cumulative"
_STAGE = "Applying overrides"
_UNUSED = {
    "unmatched": "{count:,} overrides match no series that is forecast, such as {example}.",
    "outside": "{count:,} overrides lie outside the horizon, such as {example}.",
    "yielded": (
        "{count:,} overrides change nothing, since narrower ones cover all their series, such as {example}."
    ),
}


@dataclass(frozen=True)
class _Covered:
    cells: CellSums
    matched: Ints
    clashes: list[tuple[int, int, int]]
    series: int

    def merge(self, other: "_Covered") -> "_Covered":
        matched, clashes = np.union1d(self.matched, other.matched), sorted(self.clashes + other.clashes)[:1]
        return _Covered(self.cells.merge(other.cells), matched, clashes, self.series + other.series)


class Overriding(Adjustment):
    """It comes last, so it wins over the bounds and the plan."""

    part, column = "override", "statistical"

    @staticmethod
    def applies(options: Options) -> bool:
        return options.overrides is not None

    def adjust(self, forecasts: Forecasts, plan: Plan, held: ExitStack) -> Forecasts:
        overrides, options, series = self.overrides, plan.options, kept(forecasts.series, held)
        assert overrides is not None
        decided: Shards[Decided] = series.map(lambda item: [] if isinstance(item, Rejected) else [item])
        look = partial(_covered, scopes=overrides.scopes, options=options)
        covered = decided.reduce(look, _Covered.merge, _STAGE)
        if covered is None:
            return forecasts
        for *rows, time in covered.clashes:
            raise conflict(overrides, np.array(rows), time, plan.clock)
        spread, used = None, np.empty(0, np.int64)
        if covered.series:
            spread, used = spread_of(covered.cells, overrides, plan.clock)
        series = series.map(partial(_overridden, scopes=overrides.scopes, spread=spread, options=options))
        totals = forecasts.totals
        if totals:
            moves = series.reduce(partial(_moves, options=options), _added, _STAGE) if spread else None
            totals = replace(totals, decided=totals.decided.map(partial(_followed, moves=moves)))
        counts, lines = _account(overrides, covered, used)
        return replace(
            forecasts,
            series=series,
            totals=totals,
            cautions=forecasts.cautions + overrides.cautions + lines,
            record=forecasts.record | {"overrides": counts},
        )


def _covered(item: Decided, scopes: Scopes, options: Options) -> _Covered:
    cover = cover_of(item.batch, scopes, options)
    forecasts = item.decision.forecasts[cover.series, cover.steps]
    sizes = sizes_of(forecasts, on_sale(item.batch)[cover.series, cover.steps])
    series = len(np.unique(cover.series))
    return _Covered(CellSums.of(cover, forecasts, sizes), cover.matched, cover.clashes, series)


def _account(overrides: Overrides, covered: _Covered, used: Ints) -> tuple[dict[str, int], tuple[str, ...]]:
    """How many rows met each fate, and a line for each but the usual one."""
    rows = np.arange(len(overrides))
    fates = np.select(
        [
            np.isin(rows, used),
            np.isin(rows, covered.cells.rows),
            np.isin(overrides.scopes.hashes, covered.matched),
        ],
        ["applied", "yielded", "outside"],
        "unmatched",
    )
    counts = {fate: int((fates == fate).sum()) for fate in ("applied", *_UNUSED)}
    lines = tuple(
        agreeing(line, count=counts[fate], example=overrides.named(int((fates == fate).argmax())))
        for fate, line in _UNUSED.items()
        if counts[fate]
    )
    return {"rows": len(rows), **counts, "series": covered.series}, lines


def _overridden(
    item: Decided | Rejected, scopes: Scopes, spread: Spread | None, options: Options
) -> Iterator[Decided | Rejected]:
    if isinstance(item, Rejected):
        yield item
        return
    decision = item.decision
    forecasts, shares = decision.forecasts.copy(), np.ones(decision.forecasts.shape)
    reasons = np.full(shares.shape, None)
    if spread:
        cover = cover_of(item.batch, scopes, options)
        at, cells = (cover.series, cover.steps), np.searchsorted(spread.hashes, cover.cells)
        before, kinds = forecasts[at], spread.kinds[cells]
        forecasts[at] = spread.applied(cells, before, sizes_of(before, on_sale(item.batch)[at]))
        reach = (decision.distribution[:, :, 1].max(axis=1, initial=-np.inf) - decision.forecasts).clip(min=0)
        of_value = _growth(np.abs(before), np.abs(forecasts[at]), reach[at])
        shares[at] = np.select([kinds == FACTOR, kinds == VALUE], [spread.factors[cells], of_value], 1.0)
        reasons[at] = spread.reasons[cells]
    noted = {REASON: reasons, _SHARES: shares, _CUMULATIVE: decision.cumulative}
    batch = replace(item.batch, by_series=item.batch.by_series | noted)
    yield _with(replace(item, batch=batch), forecasts, shares, options.ceiling)


def _growth(before: Floats, after: Floats, reach: Floats) -> Floats:
    """Of the bands around a new value. A rise counts from the band's top, as a forecast may be near 0."""
    margin = reach * (after > before)
    return np.divide(after + margin, before + margin, out=1.0 * (after > 0), where=before + margin > 0)


def _with(
    item: Decided, forecasts: Floats, shares: Floats, ceiling: float, cumulative: Floats | None = None
) -> Decided:
    decision = item.decision
    if (shares == 1).all() and np.array_equal(forecasts, decision.forecasts):
        return recorded(item, Overriding.part, forecasts)
    floor = np.minimum(decision.floor, forecasts.min(axis=1))
    item = replace(item, decision=replace(decision, floor=floor))
    highest = np.maximum(ceiling, forecasts.max(axis=1))
    return scaled(item, Overriding.part, forecasts, shares, highest, cumulative=cumulative)


def _moves(item: Decided | Rejected, options: Options) -> pd.DataFrame | None:
    """By the hash of a total, side by side: its series' gains, sizes, scaled sizes and cumulative gains."""
    if isinstance(item, Rejected):
        return None
    before, shares, decision = item.before[Overriding.part], item.batch.by_series[_SHARES], item.decision
    if not len(moved := np.flatnonzero(((decision.forecasts != before) | (shares != 1)).any(axis=1))):
        return None
    through = decision.cumulative - item.batch.by_series[_CUMULATIVE]
    terms = np.hstack([decision.forecasts - before, np.abs(before), np.abs(before) * shares, through])[moved]
    hashes = key_hashes(Structure.of(options).totals_of(HIERARCHY.of(item.batch)[moved]))
    return pd.DataFrame(terms.repeat(hashes.shape[1], axis=0)).groupby(hashes.ravel()).sum()


def _added(one: pd.DataFrame | None, other: pd.DataFrame | None) -> pd.DataFrame | None:
    return other if one is None else one if other is None else one.add(other, fill_value=0)


def _followed(item: Decided, moves: pd.DataFrame | None) -> Iterator[Decided]:
    before = item.decision.forecasts
    if moves is None:
        yield recorded(item, Overriding.part, before)
        return
    own = moves.reindex(key_hashes(item.keys), fill_value=0.0).to_numpy()
    gains, sizes, resized, through = np.hsplit(own, before.shape[1] * np.arange(1, 4))
    whole = np.maximum(np.abs(before), sizes)
    growth = np.divide(resized - sizes, whole, out=np.zeros(whole.shape), where=whole > 0)
    cumulative = _plus(item.decision.cumulative, through)
    yield _with(item, _plus(before, gains), _plus(1.0, growth), np.inf, cumulative)


def _plus(before: Floats | float, gains: Floats) -> Floats:
    """Exactly 0 where the gains take all."""
    return np.where(np.abs(before + gains) > ROUNDING * np.abs(before), before + gains, 0.0)
