"""The result of a backtest: its frames, and its summary."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.evaluation.scores import BESIDE_BENCHMARK, Scores
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.methods.method import BENCHMARK
from foresel_udf.nesting import SERIES
from foresel_udf.options import Options
from foresel_udf.pipeline.driver_checks import DRIVER_LINES
from foresel_udf.pipeline.failures import failure_lines
from foresel_udf.series.counts import agreeing, id_text

# Errors that differ by less than this share are called the same.
SAME = 0.005
_DRIVER_LINES = DRIVER_LINES | {
    "unplanned": "Filled {total:,} null or unusable values of regressors in {series:,} series' last window"
}
_LEFT_OUT = pa.schema(
    [("window", pa.int64()), ("cause", pa.string()), ("series", pa.int64()), ("example", pa.string())]
)


@dataclass(frozen=True, repr=False)
class Backtest:
    """The result of `backtest`. Its frames are of the kind that came in.

    `wape` and `bias_percent` are sums of errors, in percent of the sum of the actuals. Each other measure is
    taken over the steps of one forecast, then averaged over series and windows. The `forecasts` column counts
    what was averaged. Each column of `compare` has rows as a selector does.

    Attributes:
        accuracy: A row per selector, beside the errors of the seasonal naive forecast.
        by_method: A row per method that was fitted, best first.
        by_step: A row per selector and step ahead.
        by_group: A row per selector and group. It is empty without `pool_by`.
        left_out: A row per window and cause, counting the series that could not be scored.
        by_level: A row per selector and level of the `hierarchy`. It is None without that option.
        forecasts: A row per selector, series, window and step, with the forecast beside the actual.
        by_series: A row per selector and series.
        by_attribute: A row per selector and value of each attribute, hierarchy column, and id column if there
            are several. It is None if there is no such column.
    """

    accuracy: Any
    by_method: Any
    by_step: Any
    by_group: Any
    left_out: Any
    _summary: str
    by_level: Any = None
    forecasts: Any = None
    by_series: Any = None
    by_attribute: Any = None
    _release: Callable[[], None] | None = None

    def summary(self) -> str:
        """The selectors' accuracy beside the seasonal naive forecast's and yours, and what was left out."""
        return self._summary

    def close(self) -> None:
        """Free what Spark holds. `forecasts`, `by_series` and `by_attribute` must not be used afterwards."""
        if self._release is not None:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    __repr__ = summary


def small_tables(scores: Scores, order: list[str], options: Options) -> dict[str, pa.Table]:
    """Those that the driver makes. `order` has the selectors, and then the compared columns."""
    accuracy = scores.table("accuracy", order).drop(columns="label")
    by_method = scores.table("by_method", order).drop(columns="selector").rename(columns={"label": "method"})
    by_group = scores.table("by_group", order).rename(columns={"label": "group"})
    frames = {
        "accuracy": accuracy,
        "by_method": by_method.sort_values(["mase", "method"]),
        "by_step": scores.table("by_step", order).rename(columns={"label": "step"}),
        "by_group": by_group
        if len(by_group)
        else accuracy.assign(group="")[["selector", "group", *accuracy.columns[1:]]],
    }
    if options.hierarchy:
        table, levels = scores.table("by_level", order).rename(columns={"label": "level"}), _levels(options)
        frames["by_level"] = table.iloc[
            np.lexsort((table["level"].map(levels.index), table["selector"].map(order.index)))
        ]
    tables = {
        n: pa.Table.from_pandas(f, preserve_index=False).replace_schema_metadata() for n, f in frames.items()
    }
    causes = [
        {"window": window, "cause": cause, "series": count.series, "example": id_text(count.example)}
        for (window, cause), count in sorted(scores.left_out.counts.items())
    ]
    empty = {} if options.pool_by else {"by_group": tables["by_group"].slice(0, 0)}
    return tables | empty | {"left_out": pa.Table.from_pylist(causes, _LEFT_OUT)}


def _levels(options: Options) -> list[str]:
    return [*Structure.of(options).names, SERIES]


def summary_of(scores: Scores, tables: dict[str, pa.Table], options: Options, windows: int) -> list[str]:
    accuracy = tables["accuracy"].to_pandas()
    order, shown = list(accuracy["selector"]), accuracy.set_index("selector").rename_axis(None)
    benchmark = {name: shown[f"{BENCHMARK}_{name}"].iloc[0] for name in BESIDE_BENCHMARK}
    coverages = [name for name in shown if name.startswith("coverage_")]
    shown = shown[[*BESIDE_BENCHMARK, "wape", "bias_percent", *coverages]].copy()
    shown.loc["seasonal naive"] = pd.Series(benchmark)
    lines = [
        f"Backtest of {windows} x {options.horizon} steps: {accuracy['forecasts'].iloc[0]:,} forecasts",
        shown.to_string(float_format="{:.4g}".format, na_rep=""),
        *_against_theirs(scores.table("paired", order)),
    ]
    left_out = "Left out of window {window}: {series:,} series, such as {example} ({cause})"
    lines += [left_out.format(**cause) for cause in tables["left_out"].to_pylist()]
    if options.hierarchy:
        table = tables["by_level"].to_pandas()
        wapes = table.pivot(index="level", columns="selector", values="wape").loc[
            table["level"].unique(), order
        ]
        lines.append(wapes.rename_axis(index=None, columns="WAPE").to_string(float_format="{:.4g}".format))
    lines += [
        f"{agreeing(_DRIVER_LINES[name], **vars(count))}, such as {id_text(count.example)}"
        for name, count in scores.repairs.largest_first()
    ]
    return lines + failure_lines(scores.failures)


def _against_theirs(paired: pd.DataFrame) -> Iterator[str]:
    """A sentence for each selector and compared column, on the periods that both forecast."""
    for row in paired.to_dict("records"):
        ours, theirs = row["own_wape"], row["wape"]
        if not np.isfinite(ours + theirs):
            yield (
                f"{row['label']!r} has no forecast for a period that sold, so {row['selector']} "
                "cannot be compared with it."
            )
            continue
        if abs(ours - theirs) <= SAME * theirs:
            verdict = "as much as"
        else:
            verdict = f"{abs(ours / theirs - 1):.0%} " if theirs else ""
            verdict += "less than" if ours < theirs else "more than"
        part = (
            f", on the {row['present']:.1%} of periods that {row['label']!r} has"
            if row["present"] < 1
            else ""
        )
        yield (
            f"{row['selector']} erred {verdict} {row['label']!r}: a WAPE of {ours:.1f}% against "
            f"{theirs:.1f}%{part}."
        )
