"""What a backtest measures, as sums that add up over batches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf import measures
from foresel_udf.adjustments.reconciling import Reconciling
from foresel_udf.arrays import Floats, Texts
from foresel_udf.histories.movement import naive_error
from foresel_udf.methods.method import BENCHMARK, FALLBACK
from foresel_udf.options import Options, level_name
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.selector import added
from foresel_udf.series.counts import SeriesCounts

BESIDE_BENCHMARK = ("mae", "smape", "mase")
BY_STEP = (*BESIDE_BENCHMARK, "bias")
NO_VARIATION = "no variation: the history has no change to scale by, so it is not in mase, rmsse or msis."
# These are sums of errors, until the sum of the actuals' sizes divides them.
VOLUME, POOLED = "volume", ("wape", "bias_percent", "unreconciled_wape", "own_wape")

# By measure.
Values = dict[str, Floats]


@dataclass
class Scores:
    """By table, selector, row label and measure: a sum over forecasts, and their number."""

    sums: dict[Any, Floats] = field(default_factory=dict)
    left_out: SeriesCounts = field(default_factory=SeriesCounts)
    repairs: SeriesCounts = field(default_factory=SeriesCounts)  # of drivers, for the last window
    failures: SeriesCounts = field(default_factory=SeriesCounts)  # of extra methods, for the last window

    def merge(self, other: "Scores") -> "Scores":
        self.sums = added(self.sums, other.sums)
        self.left_out.merge(other.left_out)
        self.repairs.merge(other.repairs)
        self.failures.merge(other.failures)
        return self

    @property
    def has_forecasts(self) -> bool:
        return any(np.any(count) for _, count in self.sums.values())

    def overlaid(self, other: "Scores") -> "Scores":
        """Joined with another selector's scores of the same series. Rows that both have count once."""
        return Scores(
            other.sums | self.sums,
            SeriesCounts(other.left_out.counts | self.left_out.counts),
            SeriesCounts(other.repairs.counts | self.repairs.counts),
            SeriesCounts(other.failures.counts | self.failures.counts),
        )

    def add(self, row: tuple[str, str | None, str | None], values: dict[str, Floats]) -> None:
        for name, value in values.items():
            known = np.isfinite(value)
            self.sums[*row, name] = np.stack([np.where(known, value, 0).sum(axis=0), known.sum(axis=0)])

    def table(self, table: str, order: list[str]) -> pd.DataFrame:
        """With `selector` and `label`. The selectors have that `order`."""
        rows: dict[tuple[Any, Any], dict[str, Any]] = {}
        for (name, selector, label, measure), (total, count) in self.sums.items():
            if name == table:
                means = np.atleast_1d(total / np.where(count > 0, count, np.nan))
                for step, (mean, number) in enumerate(zip(means, np.atleast_1d(count), strict=True), 1):
                    row = rows.setdefault((selector, step if table == "by_step" else label), {})
                    row |= {"forecasts": int(number), measure: mean} if measure == "mae" else {measure: mean}
        keys = sorted(rows, key=lambda key: (order.index(key[0]) if key[0] else 0, key[1] or ""))
        found = pd.DataFrame([{"selector": key[0], "label": key[1]} | rows[key] for key in keys])
        return in_percent(found).drop(columns=VOLUME) if keys else found


def in_percent(table: pd.DataFrame) -> pd.DataFrame:
    volume = table[VOLUME].where(table[VOLUME] > 0)
    return table.assign(**{name: 100 * table[name] / volume for name in POOLED if name in table})


@dataclass(frozen=True)
class Entrant:
    """A selector's forecasts of a batch, or those in a column of `compare`, which have no bands."""

    name: str
    actuals: Floats  # NaN where it is not scored
    forecasts: Floats
    bounds: Floats
    quantiles: Floats


def entrants_of(item: Decided, actuals: Floats, options: Options, with_compared: bool) -> Iterator[Entrant]:
    decision = item.decision
    yield Entrant(options.selector, actuals, decision.forecasts, decision.bounds, decision.quantiles)
    none = np.full(decision.bounds.shape, np.nan), np.full(decision.quantiles.shape, np.nan)
    for column, name in enumerate(options.compare if with_compared else ()):
        forecasts = item.withheld.compared[..., column]
        yield Entrant(name, np.where(np.isnan(forecasts), np.nan, actuals), forecasts, *none)


def point_errors(
    actuals: Floats, forecasts: Floats, scales: dict[int, Any], names: Iterable[str], axis: Any
) -> Values:
    """`scales` is by power. With the measures of those `names` come the pooled ones."""
    values = {
        n: measures.MEASURES[n](actuals, forecasts, scales[measures.SCALE_POWER.get(n, 1)], axis)
        for n in names
    }
    count = np.isfinite(actuals).sum(axis=axis)
    sizes = measures.mae(actuals, 0 * forecasts, axis=axis)
    means = {"wape": values["mae"], "bias_percent": values["bias"], VOLUME: sizes}
    return values | {name: mean * count for name, mean in means.items()}


class Measuring:
    """Of one batch."""

    def __init__(self, item: Decided, options: Options) -> None:
        decision, self._options = item.decision, options
        self.scales = {1: item.scale[:, None], 2: naive_error(item.batch, 2)[:, None]}
        candidates = np.minimum(
            np.maximum(decision.candidates, decision.floor[:, None, None]), options.ceiling
        )
        self.by_method = dict(zip(item.methods, candidates.swapaxes(0, 1), strict=True))
        benchmark = decision.within_bounds(decision.benchmark, options.ceiling)
        self._benchmark = np.where(np.isnan(benchmark), self.by_method[FALLBACK], benchmark)

    def of(self, one: Entrant, names: Iterable[str], axis: Any) -> Values:
        values = point_errors(one.actuals, one.forecasts, self.scales, names, axis)
        values |= band_errors(one, self.scales[1], self._options, axis)
        for name in BESIDE_BENCHMARK:
            values[f"{BENCHMARK}_{name}"] = measures.MEASURES[name](
                one.actuals, self._benchmark, self.scales[1], axis
            )
        return values


def band_errors(one: Entrant, scale: Floats, options: Options, axis: Any) -> Values:
    values = {}
    for level, (low, high) in zip(options.levels, one.bounds.transpose(1, 2, 0, 3), strict=True):
        values[f"coverage_{level_name(level)}"] = measures.coverage(one.actuals, low, high, axis)
        values[f"msis_{level_name(level)}"] = measures.msis(one.actuals, low, high, scale, level, axis)
    for percent, quantile in zip(options.quantiles, one.quantiles.swapaxes(0, 1), strict=True):
        values[f"pinball_{level_name(percent)}"] = measures.pinball(
            one.actuals, quantile, scale, percent, axis
        )
    return values


def score(item: Decided, entrants: list[Entrant], plan: Plan, window: int) -> tuple[Scores, list[Values]]:
    """With each entrant's errors by series. The first is the plan's selector."""
    scores, options, ours = Scores(), plan.options, entrants[0]
    is_scored, measuring = np.isfinite(ours.actuals).any(axis=1), Measuring(item, options)
    by_series = [measuring.of(one, measures.MEASURES, -1) for one in entrants]
    for one, whole in zip(entrants, by_series, strict=True):
        scores.add(("accuracy", one.name, None), whole)
        scores.add(("by_step", one.name, None), measuring.of(one, BY_STEP, ()))
        for group in set(item.batch.groups[is_scored]) if options.pool_by else ():
            members = item.batch.groups == group
            scores.add(("by_group", one.name, group), {name: value[members] for name, value in whole.items()})
    for name, forecasts in measuring.by_method.items():
        errors = point_errors(ours.actuals, forecasts, measuring.scales, measures.MEASURES, -1)
        scores.add(("by_method", None, name), errors)
    for column, name in enumerate(options.compare):
        scores.add(("paired", ours.name, name), _paired(ours, item.withheld.compared[..., column]))
    unscaled = item.keys[np.isnan(item.scale) & is_scored]
    scores.left_out.add_reasons(window, unscaled, np.full(len(unscaled), NO_VARIATION, object))
    if window == 1:
        scores.failures.merge(item.facts.failures)
        for name, counts in item.facts.effects.counts.items():
            scores.repairs.add(name, item.keys, counts)
    return scores, by_series


def _paired(ours: Entrant, theirs: Floats) -> Values:
    """By forecast, where both have one. The share of ours that they have is `present`."""
    actuals = np.where(np.isnan(theirs), np.nan, ours.actuals)
    values = point_errors(actuals, theirs, {1: 1.0}, ("mae", "bias"), ())
    values["own_wape"] = np.abs(ours.forecasts - actuals)
    values["present"] = np.where(np.isnan(ours.actuals), np.nan, ~np.isnan(theirs))
    return {name: value.ravel() for name, value in values.items()}


def score_levels(item: Decided, one: Entrant, levels: Texts, options: Options) -> Scores:
    """`levels` is by series or total."""
    values = point_errors(one.actuals, one.forecasts, {1: item.scale[:, None]}, BY_STEP, -1)
    before = item.before[Reconciling.part] if one.name == options.selector else np.nan
    values["unreconciled_wape"] = measures.mae(one.actuals, before) * np.isfinite(one.actuals).sum(axis=1)
    bands = band_errors(one, item.scale[:, None], options, -1)
    return by_level(one.name, values | {n: v for n, v in bands.items() if not n.startswith("msis")}, levels)


def by_level(selector: str, values: Values, levels: Texts) -> Scores:
    scores = Scores()
    for name in np.unique(levels).tolist():
        scores.add(
            ("by_level", selector, name), {key: value[levels == name] for key, value in values.items()}
        )
    return scores
