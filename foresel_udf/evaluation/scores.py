"""What a backtest measures, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf import measures
from foresel_udf.adjustments.reconciling import Reconciling
from foresel_udf.arrays import Floats, Texts
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.histories.movement import naive_error
from foresel_udf.methods.method import BENCHMARK, FALLBACK
from foresel_udf.nesting import SERIES
from foresel_udf.options import level_name
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.driver_checks import DRIVER_LINES
from foresel_udf.pipeline.failures import failure_lines
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.selector import added
from foresel_udf.series.counts import SeriesCounts, id_text
from foresel_udf.series.source import Source

BESIDE_BENCHMARK = ("mae", "smape", "mase")
NO_VARIATION = "no variation: the history has no change to scale by, so it is not in mase, rmsse or msis."
_DRIVER_LINES = DRIVER_LINES | {
    "unplanned": "Filled {total:,} null or unusable values of regressors in {series:,} series' last window"
}
_LEFT_OUT = pa.schema(
    [("window", pa.int64()), ("cause", pa.string()), ("series", pa.int64()), ("example", pa.string())]
)


@dataclass(frozen=True, repr=False)
class Backtest:
    """The result of `backtest`. Its frames are of the kind that came in.

    Each measure is taken over the steps of one forecast, then averaged over series and windows.
    The `forecasts` column counts what was averaged.

    Attributes:
        accuracy: A row per selector, beside the errors of the seasonal naive forecast.
        by_method: A row per method that was fitted, best first.
        by_step: A row per selector and step ahead.
        by_group: A row per selector and group. It is empty without `pool_by`.
        left_out: A row per window and cause, counting the series that could not be scored.
        by_level: A row per selector and level of the `hierarchy`, whose `wape` is pooled over the level.
            It is None without that option.
    """

    accuracy: Any
    by_method: Any
    by_step: Any
    by_group: Any
    left_out: Any
    _summary: str
    by_level: Any = None

    def summary(self) -> str:
        """The selectors' accuracy beside the seasonal naive forecast's, and what was left out."""
        return self._summary

    __repr__ = summary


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

    def result(self, source: Source, plans: Sequence[Plan], windows: int, cautions: list[str]) -> Backtest:
        order = [plan.options.selector for plan in plans]
        accuracy = self._table("accuracy", order).drop(columns="label")
        by_step = self._table("by_step", order).rename(columns={"label": "step"})
        by_group = self._table("by_group", order).rename(columns={"label": "group"})
        by_method = (
            self._table("by_method", order).drop(columns="selector").rename(columns={"label": "method"})
        )
        if by_group.empty:
            by_group = accuracy.assign(group="")[["selector", "group", *accuracy.columns[1:]]]
        frames = (accuracy, by_method.sort_values(["mase", "method"]), by_step, by_group)
        tables = [
            pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata() for frame in frames
        ]
        tables[3] = tables[3] if plans[0].options.pool_by else tables[3].slice(0, 0)
        causes = [
            {"window": window, "cause": cause, "series": count.series, "example": id_text(count.example)}
            for (window, cause), count in sorted(self.left_out.counts.items())
        ]
        tables.append(pa.Table.from_pylist(causes, _LEFT_OUT))
        heading = f"Backtest of {windows} x {plans[0].options.horizon} steps"
        accuracy_, methods, steps, groups, left_out = (source.small_frame(table) for table in tables)
        repairs = [
            f"{_DRIVER_LINES[name].format(**vars(count))}, such as {id_text(count.example)}"
            for name, count in self.repairs.largest_first()
        ]
        repairs += failure_lines(self.failures)
        by_level, levels = None, []
        if plans[0].options.hierarchy:
            table = self._by_level(order, [*Structure.of(plans[0].options).names, SERIES])
            by_level = source.small_frame(
                pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
            )
            wapes = table.pivot(index="level", columns="selector", values="wape").loc[
                table["level"].unique(), order
            ]
            levels = [wapes.rename_axis(index=None, columns="WAPE").to_string(float_format="{:.4g}".format)]
        summary = "\n".join([_describe(heading, accuracy, causes), *levels, *repairs, *cautions])
        return Backtest(accuracy_, methods, steps, groups, left_out, summary, by_level)

    def _by_level(self, order: list[str], levels: list[str]) -> pd.DataFrame:
        table = self._table("by_level", order).rename(columns={"label": "level"})
        size = table.pop("size")
        for name in ("wape", "unreconciled_wape"):
            table[name] = 100 * table[name] / size.where(size > 0)
        ranks = (table[name].map(known.index) for name, known in (("level", levels), ("selector", order)))
        return table.iloc[np.lexsort(tuple(ranks))]

    def _table(self, table: str, order: list[str]) -> pd.DataFrame:
        rows: dict[tuple[Any, Any], dict[str, Any]] = {}
        for (name, selector, label, measure), (total, count) in self.sums.items():
            if name == table:
                means = np.atleast_1d(total / np.where(count > 0, count, np.nan))
                for step, (mean, number) in enumerate(zip(means, np.atleast_1d(count), strict=True), 1):
                    row = rows.setdefault((selector, step if table == "by_step" else label), {})
                    row |= {"forecasts": int(number), measure: mean} if measure == "mae" else {measure: mean}
        keys = sorted(rows, key=lambda key: (order.index(key[0]) if key[0] else 0, key[1] or ""))
        return pd.DataFrame([{"selector": key[0], "label": key[1]} | rows[key] for key in keys])


def score(item: Decided, actuals: Floats, plan: Plan, window: int) -> Scores:
    scores, decision, selector = Scores(), item.decision, plan.options.selector
    is_scored = np.isfinite(actuals).any(axis=1)
    scales = {1: item.scale[:, None], 2: naive_error(item.batch, 2)[:, None]}
    ceiling = plan.options.ceiling
    candidates = np.minimum(np.maximum(decision.candidates, decision.floor[:, None, None]), ceiling)
    by_method = dict(zip(item.methods, candidates.swapaxes(0, 1), strict=True))
    benchmark = decision.within_bounds(decision.benchmark, ceiling)
    benchmark = np.where(np.isnan(benchmark), by_method[FALLBACK], benchmark)

    def errors(forecasts: Floats, names: Any, axis: Any) -> dict[str, Floats]:
        scale = {name: scales[measures.SCALE_POWER.get(name, 1)] for name in names}
        return {name: measures.MEASURES[name](actuals, forecasts, scale[name], axis) for name in names}

    def of_selector(names: Any, axis: Any) -> dict[str, Floats]:
        values = errors(decision.forecasts, names, axis)
        for level, (low, high) in zip(
            plan.options.levels, decision.bounds.transpose(1, 2, 0, 3), strict=True
        ):
            values[f"coverage_{level_name(level)}"] = measures.coverage(actuals, low, high, axis)
            values[f"msis_{level_name(level)}"] = measures.msis(actuals, low, high, scales[1], level, axis)
        for percent, quantile in zip(plan.options.quantiles, decision.quantiles.swapaxes(0, 1), strict=True):
            values[f"pinball_{level_name(percent)}"] = measures.pinball(
                actuals, quantile, scales[1], percent, axis
            )
        return values | {
            f"{BENCHMARK}_{name}": e for name, e in errors(benchmark, BESIDE_BENCHMARK, axis).items()
        }

    whole = of_selector(measures.MEASURES, -1)
    scores.add(("accuracy", selector, None), whole)
    scores.add(("by_step", selector, None), of_selector((*BESIDE_BENCHMARK, "bias"), ()))
    for group in set(item.batch.groups[is_scored]) if plan.options.pool_by else ():
        members = item.batch.groups == group
        scores.add(("by_group", selector, group), {name: value[members] for name, value in whole.items()})
    for name, forecasts in by_method.items():
        scores.add(("by_method", None, name), errors(forecasts, measures.MEASURES, -1))
    unscaled = item.keys[np.isnan(item.scale) & is_scored]
    scores.left_out.add_reasons(window, unscaled, np.full(len(unscaled), NO_VARIATION, object))
    if window == 1:
        scores.failures.merge(item.facts.failures)
        for name, counts in item.facts.effects.counts.items():
            scores.repairs.add(name, item.keys, counts)
    return scores


def score_levels(item: Decided, actuals: Floats, levels: Texts, plan: Plan) -> Scores:
    """`levels` is by series or total. The two WAPEs are absolute errors, until `size` divides them."""
    scores, decision, scale = Scores(), item.decision, item.scale[:, None]
    values = {
        name: measures.MEASURES[name](actuals, decision.forecasts, scale, -1)
        for name in (*BESIDE_BENCHMARK, "bias")
    }
    for name, forecasts in (
        ("wape", decision.forecasts),
        ("unreconciled_wape", item.before[Reconciling.part]),
        ("size", 0),
    ):
        values[name] = np.nansum(np.abs(actuals - forecasts), axis=1)
    for level, (low, high) in zip(plan.options.levels, decision.bounds.transpose(1, 2, 0, 3), strict=True):
        values[f"coverage_{level_name(level)}"] = measures.coverage(actuals, low, high)
    for percent, quantile in zip(plan.options.quantiles, decision.quantiles.swapaxes(0, 1), strict=True):
        values[f"pinball_{level_name(percent)}"] = measures.pinball(actuals, quantile, scale, percent)
    for name in np.unique(levels).tolist():
        scores.add(
            ("by_level", plan.options.selector, name), {k: v[levels == name] for k, v in values.items()}
        )
    return scores


def _describe(heading: str, accuracy: pd.DataFrame, causes: list[dict[str, Any]]) -> str:
    shown = accuracy.set_index("selector").rename_axis(None)
    benchmark = {name: shown[f"{BENCHMARK}_{name}"].iloc[0] for name in BESIDE_BENCHMARK}
    shown = shown[[*BESIDE_BENCHMARK, *(name for name in shown if name.startswith("coverage_"))]].copy()
    shown.loc["seasonal naive"] = pd.Series(benchmark)
    lines = [
        f"{heading}: {accuracy['forecasts'].iloc[0]:,} forecasts",
        shown.to_string(float_format="{:.4g}".format, na_rep=""),
    ]
    left_out = "Left out of window {window}: {series:,} series, such as {example} ({cause})"
    return "\n".join(lines + [left_out.format(**cause) for cause in causes])
