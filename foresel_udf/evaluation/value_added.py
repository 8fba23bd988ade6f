"""The table `value_added`: overridden forecasts beside the statistical ones, by earlier run and reason."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.evaluation.past_scores import of_latest_runs

# Of forecasts with an actual: their count; the sums of the three; and of the sizes of the actual and both
# errors.
SUMS = ("actuals", "actual", "forecast", "statistical", "size", "missed", "statistical_missed")
# Each refresh stores the whole table. So a run's smallest reasons beyond this many share a row.
MAX_REASONS = 100
OTHERS = "(other reasons)"
_PERCENTS = ("wape", "statistical_wape", "value_added", "bias_percent", "statistical_bias_percent")
_TYPES: dict[str, Any] = {
    "scored_run_id": object,
    "scored_run_at": "datetime64[ns, UTC]",
    "data_end": object,
    "reason": object,
    "actuals": "int64",
    **dict.fromkeys(("actual", "forecast", "statistical", "mae", "statistical_mae", *_PERCENTS), "float64"),
}


def rows_of_sums(sums: pd.DataFrame) -> pd.DataFrame:
    """From `scored_run_id`, `reason` and SUMS. The rows lack the other columns that describe the run."""
    sums = sums.sort_values(["size", "reason"], ascending=[False, True])
    reasons = (
        sums["reason"].astype(object).where(sums.groupby("scored_run_id").cumcount() < MAX_REASONS, OTHERS)
    )
    sums = sums.assign(reason=reasons).groupby(["scored_run_id", "reason"], dropna=False).sum().reset_index()
    size = sums["size"].where(sums["size"] > 0) / 100
    return sums.assign(
        mae=sums["missed"] / sums["actuals"],
        statistical_mae=sums["statistical_missed"] / sums["actuals"],
        wape=sums["missed"] / size,
        statistical_wape=sums["statistical_missed"] / size,
        value_added=(sums["statistical_missed"] - sums["missed"]) / size,
        bias_percent=(sums["forecast"] - sums["actual"]) / size,
        statistical_bias_percent=(sums["statistical"] - sums["actual"]) / size,
    )


def as_one_table(parts: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    """Of rows for one run and reason, the last counts. None if there is no row."""
    if not (filled := [of_latest_runs(part, _TYPES) for part in parts if part is not None and len(part)]):
        return None
    table = of_latest_runs(pd.concat(filled), _TYPES)
    table = table.assign(reason=table["reason"].where(table["reason"].notna(), None))
    table = table.drop_duplicates(["scored_run_id", "reason"], keep="last")
    return table.sort_values(["scored_run_at", "reason"]).reset_index(drop=True)


def verdict_on(table: pd.DataFrame) -> str:
    """Over all runs: a line for the summary."""
    errors = table[["mae", "statistical_mae"]].mul(table["actuals"], axis=0)
    (ours, plain), count = errors.sum(), table["actuals"].sum()
    gains = (errors["statistical_mae"] - errors["mae"]).groupby(table["reason"]).sum()
    line = (
        f"On {count:,} forecasts so far, overrides took the mean error from {_figure(plain / count)} "
        f"to {_figure(ours / count)}"
    )
    if len(gains) > 1:
        line += f"; {gains.idxmax()!r} helped most" if gains.max() > 0 else ""
        line += f"; {gains.idxmin()!r} hurt most" if gains.min() < 0 else ""
    return f"{line}."


def _figure(value: float) -> str:
    return np.format_float_positional(value, 4, fractional=False, trim="-")
