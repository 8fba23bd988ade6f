"""The tables of release e8795cd: their columns in order, with their pandas types, and the checks on them."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.released import columns
from tests.released.columns import ARRAY, FRACTION, MOMENT, TEXT, TIME, WHOLE, each

_BANDS = ("lo_80", "hi_80", "lo_95", "hi_95")
STEPS = {
    "ds": TIME,
    "step": WHOLE,
    **each(FRACTION, "forecast", *_BANDS, "cumulative", *(f"cumulative_{band}" for band in _BANDS)),
}
# Of a refresh with the options `shops.PUBLISHED`.
RUN = {
    "forecasts": {"unique_id": TEXT, **STEPS, **each(FRACTION, "baseline", "unreconciled")},
    "series": {
        **columns.RUN["series"],
        **each(TEXT, "ended_at", "shifted_at"),
        "shift_ratio": FRACTION,
        **each(TEXT, "shock_from", "shock_to"),
        "shock_periods": WHOLE,
    },
    "weights": columns.RUN["weights"],
    "effects": {
        **each(TEXT, "unique_id", "driver"),
        "effect": FRACTION,
        "unit": TEXT,
        **each(FRACTION, "standard_error", "borrowed"),
    },
    "totals": {**each(TEXT, "level", "region"), **STEPS},
    "breakdown": {
        "unique_id": TEXT,
        "position": WHOLE,
        **each(TEXT, "part", "driver"),
        "step_amounts": ARRAY,
    },
    "history": {"unique_id": TEXT, "ds": TIME, "y": FRACTION},
    "accuracy": {"scored_run_id": TEXT, "scored_run_at": MOMENT, "level": TEXT} | columns.RUN["accuracy"],
}
BY_LEVEL = {
    **each(TEXT, "selector", "level"),
    "forecasts": WHOLE,
    **each(
        FRACTION, "mae", "smape", "mase", "bias", "wape", "unreconciled_wape", "coverage_80", "coverage_95"
    ),
}
# What orders the rows of each table.
KEYS = {
    "forecasts": ["unique_id", "step"],
    "series": ["unique_id"],
    "weights": ["unique_id", "method"],
    "effects": ["unique_id", "driver"],
    "totals": ["level", "region", "step"],
    "breakdown": ["unique_id", "position"],
    "history": ["unique_id", "ds"],
    "accuracy": ["scored_run_id", "level", "step"],
}


def assert_holds(found, stored, table):
    """Every cell of `stored`, which was read without Foresel."""
    assert len(found) == len(stored) > 0, table
    found, stored = found.sort_values(KEYS[table]), stored.sort_values(KEYS[table])
    for name in stored.columns.drop(["run_id", "attempt_id"], errors="ignore"):
        kind = RUN[table].get(name, "")
        assert _cells(found[name], kind) == _cells(stored[name], kind), f"{table}.{name}"


def _cells(column, kind):
    if kind.startswith("datetime"):
        return list(pd.to_datetime(column, utc=True))
    if column.name.startswith("step_"):  # in CSV, an array is JSON text
        return [json.loads(cell) if isinstance(cell, str) else list(cell) for cell in column]
    return [None if pd.isna(cell) else cell for cell in column]


def assert_scored(accuracy, run_id, sales, forecasts, totals=None):
    """The run's errors at each step, worked out from its stored rows."""
    levels = {"series": (forecasts, ["unique_id"])}
    if totals is not None:
        levels["region"] = (totals.query("level == 'region'"), ["region"])
        levels["total"] = (totals.query("level == 'total'"), [])
    for level, (rows, ids) in levels.items():
        both = rows.merge(sales.groupby([*ids, "ds"], as_index=False)["y"].sum())
        wanted = np.abs(both["forecast"] - both["y"]).groupby(both["step"]).mean()
        found = accuracy[(accuracy["scored_run_id"] == run_id) & (accuracy.get("level", "series") == level)]
        assert len(both) == len(rows) > 0
        assert found.set_index("step")["mae"].to_dict() == pytest.approx(wanted.to_dict()), level
