"""What a refresh found: its checks, and how earlier runs and their overrides compare with what then sold."""

from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.evaluation.past_scores import with_level
from foresel_udf.nesting import SERIES
from foresel_udf.report import charts
from foresel_udf.report.charts import Panel
from foresel_udf.report.wording import dated, number

RUNS_SHOWN = 60
ROWS_SHOWN = 200
_ERROR = "error, % of sales"


def check_panels(checks: pd.DataFrame | None) -> list[Panel]:
    if checks is None or checks.empty:
        return []
    checks = checks.assign(is_group=checks["group"].str.contains("=")).sort_values(
        ["passed", "is_group", "check", "group"]
    )
    rows = [
        (
            one["check"],
            one["group"],
            number(one["value"]),
            number(one["expected"]),
            "passed" if one["passed"] else "failed",
        )
        for one in checks.head(ROWS_SHOWN).to_dict("records")
    ]
    note = "Failures first." + (
        f" The table checks has all {len(checks):,}." if len(checks) > len(rows) else ""
    )
    return [
        Panel("Checks", note, header=("Check", "Group", "Value", "Expected", "Result"), rows=rows, wide=True)
    ]


def past_panels(accuracy: pd.DataFrame | None, calendar: str) -> list[Panel]:
    """Everything is weighed by sales, so that a closed day flatters no figure."""
    if accuracy is None or accuracy.empty:
        return []
    levels = _with_sums(with_level(accuracy))
    accuracy = levels[levels["level"] == SERIES]
    bands = [name for name in accuracy if name.startswith("coverage_")]
    header = ("Actuals", "Error", "Bias", *(f"In {name[9:].replace('_', '.')}% band" for name in bands))
    names = _run_names(accuracy, calendar)
    runs = _pooled(accuracy, "scored_run_id", bands).reindex(names.index)
    first = _pooled(accuracy[accuracy["step"] == 1], "scored_run_id", bands).reindex(names.index)
    steps, by_level = _pooled(accuracy, "step", bands), _pooled(levels, "level", bands).sort_values("actuals")
    curves = {"every step so far": (list(names), _errors(runs)), "first step": (list(names), _errors(first))}
    over_runs = charts.lines(curves, "", _ERROR)
    over_runs["layout"]["xaxis"] |= {"type": "category", "tickangle": 0, "nticks": 3}
    panels = [
        Panel(
            "Error by run", "Older runs have more steps scored, so compare runs on the first step.", over_runs
        ),
        Panel(
            "Error by step",
            "Over all earlier runs.",
            charts.lines({"error": (steps.index.tolist(), _errors(steps))}, "step", _ERROR),
        ),
        Panel(
            "Earlier runs",
            "Each is named by where its data ended. Errors are in percent of sales, and a bias "
            "above 0 means too high. "
            "The bands count each step by its sales.",
            header=("Run", *header),
            rows=[(names[id], *_scores(run, bands)) for id, run in runs.iloc[::-1].iterrows()],
            wide=True,
        ),
    ]
    rows = [(str(name), *_scores(level, bands)) for name, level in by_level.iterrows()]
    return panels + [
        Panel("Error by level", "Over all earlier runs.", header=("Level", *header), rows=rows, wide=True)
    ] * (len(rows) > 1)


def override_panels(added: pd.DataFrame | None) -> list[Panel]:
    if added is None or added.empty:
        return []
    sums = added[["actuals", "actual", "forecast", "statistical"]].join(
        added[["mae", "statistical_mae"]].mul(added["actuals"], axis=0)
    )
    sums = sums.groupby(added["reason"].fillna("(no reason)")).sum()
    sums = sums.assign(gain=sums["statistical_mae"] - sums["mae"]).sort_values(
        "gain", ascending=False, key=abs
    )
    shown = ("actual", "forecast", "statistical", "mae", "statistical_mae")
    rows = [
        (
            str(reason),
            *(number(one[name]) for name in shown),
            "helped" if one["gain"] > 0 else "hurt" if one["gain"] < 0 else "neither",
        )
        for reason, one in sums.head(ROWS_SHOWN).iterrows()
    ]
    header = (
        "Reason",
        "Sold",
        "Published",
        "Statistical",
        "Error of published",
        "Error of statistical",
        "Result",
    )
    return [
        Panel(
            "Did overrides help?",
            "Sums over all earlier runs, where the two differed.",
            header=header,
            rows=rows,
            wide=True,
        )
    ]


def _run_names(accuracy: pd.DataFrame, calendar: str) -> pd.Series:
    """By id, oldest first. A run of an older release is named by the day on which it was published."""
    runs = (
        accuracy.drop_duplicates("scored_run_id")
        .sort_values("scored_run_at")
        .tail(RUNS_SHOWN)
        .to_dict("records")
    )
    names = pd.Series(
        {
            run["scored_run_id"]: dated(run["data_end"], calendar)
            if isinstance(run.get("data_end"), str)
            else f"published {run['scored_run_at']:%d %b %Y}"
            for run in runs
        }
    )
    repeats = names.groupby(names).cumcount() + 1
    return names.where(repeats == 1, names + " (" + repeats.astype(str) + ")")


def _with_sums(accuracy: pd.DataFrame) -> pd.DataFrame:
    """The table lacks the sales, which follow from its two errors unless those are 0."""
    missed = accuracy["mae"] * accuracy["actuals"]
    sales = (100 * missed / accuracy["wape"].where(accuracy["wape"] > 0)).fillna(0)
    return accuracy.assign(missed=missed, signed=accuracy["bias"] * accuracy["actuals"], sales=sales)


def _pooled(accuracy: pd.DataFrame, key: str, bands: list[str]) -> pd.DataFrame:
    sums = accuracy.groupby(key)[["actuals", "missed", "signed", "sales"]].sum()
    sales, held = sums["sales"].where(sums["sales"] > 0), accuracy[bands].astype(float)
    weighed = (
        one.mul(accuracy["sales"], axis=0).groupby(accuracy[key]).sum() for one in (held, held.notna())
    )
    error = (100 * sums["missed"] / sales).mask(sums["missed"] == 0, 0)
    return sums.assign(error=error, bias=100 * sums["signed"] / sales).join(pd.DataFrame.div(*weighed))


def _errors(pooled: pd.DataFrame) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in pooled["error"]]


def _scores(row: Any, bands: list[str]) -> list[str]:
    percents = (row[name] for name in ("error", "bias", *bands))
    return [
        f"{row['actuals']:,.0f}",
        *(f"{round(one, 1) + 0.0:.1f}%" if np.isfinite(one) else number(None) for one in percents),
    ]
