"""What monitoring adds to a run's record, under `refresh`, and how the summary says it.

checks    made, failed: counts; failures: [{check, group, value, expected, message}], the first few
gone      how many series each of the latest runs lost
changes   [{id, periods, before, now}]: the series that moved most since the last run
misses    [{id, periods, error, actual, forecast}]: those that the last run got most wrong, by their mean
          error
last_wape the last run's error over the periods since, or None
shared    how many series have a period that both runs forecast
biased    high, low: how many series' forecasts keep missing on that side
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.monitoring.checks import Check, LastChecks
from foresel_udf.monitoring.group_history import WHOLE_TABLE
from foresel_udf.monitoring.tracking import MISS, SIZE, Comparison
from foresel_udf.nesting import GRAND_TOTAL
from foresel_udf.series.counts import id_text

# The record has this many failures, and the summary this many.
RECORDED, SHOWN = 100, 10
# The runs whose losses of series set the standard for this one's.
REMEMBERED_RUNS = 52
_MESSAGES = {
    "input_advanced": "The input has no period that the last run lacked",
    "series_kept": "Only {value} of the last run's {expected} series{within} are still forecast",
    "series_present": "{value} series{within} have a value in the last period, where {expected} are usual",
    "loaded_once": "Every sale of the last period{within} is even, as if it were loaded twice; "
    "about {expected} would be odd",
    "last_period": "The last period{within} has {value}, where {expected} was expected",
    "total_change": (
        "The forecasts{within} add up to {value}, and the last run's to {expected} for the same periods"
    ),
    "last_run_error": "The last run missed by {value}% of sales{within}, where {expected}% is usual",
}
_TYPES = {"check": object, "group": object, "value": float, "expected": float, "passed": bool}


def checks_table(checks: list[Check]) -> pd.DataFrame:
    """The failures first. Among them, causes come before their effects, and groups after the table."""
    order = list(_MESSAGES)
    ranked = sorted(checks, key=lambda one: (one.passed, order.index(one.check), _is_group(one), one.group))
    return pd.DataFrame(ranked, columns=Check._fields).astype(_TYPES)


def findings_of(table: pd.DataFrame, found: Comparison, last: LastChecks | None) -> dict[str, Any]:
    failures = [Check(*row) for row in table[~table["passed"]].head(RECORDED).itertuples(index=False)]
    facts: dict[str, Any] = {
        "checks": {
            "made": len(table),
            "failed": int((~table["passed"]).sum()),
            "failures": [
                dict(zip(Check._fields[:-1], one, strict=False)) | {"message": _message(one, found)}
                for one in failures
            ],
        },
        "biased": {side: found.count(side) for side in ("high", "low")},
    }
    if last:
        facts |= {"changes": found.changes, "misses": found.misses, "shared": found.count("shared")}
        tables = [sums.to_numpy()[0] for (_, column), sums in found.sums.items() if column == WHOLE_TABLE]
        size, missed = (float(sum(own[term] for own in tables)) for term in (SIZE, MISS))
        facts["last_wape"] = 100 * (missed / size) if 0 < size < np.inf else None
        facts["gone"] = [*last.gone, found.count("gone")][-REMEMBERED_RUNS:]
    return facts


def failure_lines_of(refresh: dict[str, Any]) -> list[str]:
    """For the head of the summary. Older runs have no checks."""
    checks = refresh.get("checks", {"failed": 0})
    if not checks["failed"]:
        return []
    lines = [f"  {one['check']}: {one['message']}." for one in checks["failures"][:SHOWN]]
    more = [f"  And {checks['failed'] - SHOWN:,} more."] if checks["failed"] > SHOWN else []
    return [f"Failed {checks['failed']:,} of {checks['made']:,} checks:", *lines, *more]


def notes_of(facts: dict[str, Any]) -> list[str]:
    checks, biased = facts["checks"], facts["biased"]
    notes = [f"Passed all {checks['made']:,} checks."] if checks["made"] and not checks["failed"] else []
    if any(biased.values()):
        notes.append(
            "Forecasts keep running high for {high:,} series and low for {low:,}; see tracking.".format(
                **biased
            )
        )
    return notes


def _is_group(check: Check) -> bool:
    return "=" in check.group


def _message(check: Check, found: Comparison) -> str:
    within = (
        check.group.removeprefix(GRAND_TOTAL)
        if not _is_group(check)
        else f" of {' '.join(check.group.split())}"
    )
    text = _MESSAGES[check.check].format(
        value=_figure(check.value), expected=_figure(check.expected), within=within
    )
    if check.check == "series_kept" and not _is_group(check):
        text += f"; the largest that is gone is {id_text(json.loads(found.gone[0][1]))}"
    return text


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 10 <= np.abs(value) < 1e15 else f"{value:.2g}"
