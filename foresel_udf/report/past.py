"""How the forecasts of earlier runs compare with what then happened."""

from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.evaluation.past_scores import with_level
from foresel_udf.nesting import SERIES
from foresel_udf.report import charts
from foresel_udf.report.charts import Panel
from foresel_udf.report.wording import number

RUNS_SHOWN = 60


def past_panels(accuracy: pd.DataFrame | None) -> list[Panel]:
    if accuracy is None or accuracy.empty:
        return []
    levels = with_level(accuracy)
    accuracy = levels[levels["level"] == SERIES]
    coverage = {
        name: f"In {name[9:].replace('_', '.')}% band" for name in accuracy if name.startswith("coverage_")
    }
    measures = ["smape", "mae", "bias", *coverage]
    runs = _averaged(accuracy, ["scored_run_at", "scored_run_id"], measures).tail(RUNS_SHOWN)
    steps = _averaged(accuracy, ["step"], ["smape"])
    first = _averaged(accuracy[accuracy["step"] == 1], ["scored_run_at", "scored_run_id"], ["smape"])
    by_run = {"every step so far": _curve(runs), "first step": _curve(first.tail(RUNS_SHOWN))}
    over_runs = charts.lines(by_run, "", "sMAPE, %")
    over_runs["layout"]["xaxis"] |= {"type": "category", "tickangle": 0, "nticks": 3}
    rows = [
        (f"{run['scored_run_id']}", f"{run['scored_run_at']:%Y-%m-%d}", *_scores(run, measures))
        for run in runs.iloc[::-1].to_dict("records")
    ]
    return [
        Panel(
            "Error by run", "Older runs have more steps scored, so compare runs on the first step.", over_runs
        ),
        Panel(
            "Error by step",
            "Over all earlier runs.",
            charts.lines({"sMAPE": (steps["step"].tolist(), _values(steps))}, "step", "sMAPE, %"),
        ),
        Panel(
            "Earlier runs",
            f"The latest first, and at most {RUNS_SHOWN}. A bias above 0 means that forecasts were too high.",
            header=("Run", "Published", "Actuals", "sMAPE", "MAE", "Bias", *coverage.values()),
            rows=rows,
            wide=True,
        ),
        *_by_level(levels, measures, tuple(coverage.values())),
    ]


def _by_level(accuracy: pd.DataFrame, measures: list[str], bands: tuple[str, ...]) -> list[Panel]:
    levels = _averaged(accuracy, ["level"], measures).sort_values("actuals", kind="stable")
    rows = [(level["level"], *_scores(level, measures)) for level in levels.to_dict("records")]
    header = ("Level", "Actuals", "sMAPE", "MAE", "Bias", *bands)
    panel = Panel("Error by level", "Over all earlier runs.", header=header, rows=rows, wide=True)
    return [panel] if len(rows) > 1 else []


def _averaged(accuracy: pd.DataFrame, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Means over the actuals, from means over the steps."""
    values, groups = accuracy[measures].astype(float), [accuracy[key] for key in keys]
    sums = values.mul(accuracy["actuals"], axis=0).groupby(groups).sum()
    counts = values.notna().mul(accuracy["actuals"], axis=0).groupby(groups).sum()
    return (sums / counts).assign(actuals=accuracy["actuals"].groupby(groups).sum()).reset_index()


def _curve(runs: pd.DataFrame) -> tuple[list[str], list[float | None]]:
    # A run's id has only letters, digits and a few signs, so it is safe as a label.
    return runs["scored_run_id"].tolist(), _values(runs)


def _values(pooled: pd.DataFrame) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in pooled["smape"]]


def _scores(row: dict[Any, Any], measures: list[str]) -> list[str]:
    return [f"{row['actuals']:,}", *(_cell(row[name], name) for name in measures)]


def _cell(value: Any, measure: str) -> str:
    if not np.isfinite(value):
        return number(None)
    return number(value) if measure in ("mae", "bias") else f"{value:.1f}%"
