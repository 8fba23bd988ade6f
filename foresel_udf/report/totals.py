"""A hierarchy's totals, and how they were made to agree with their series."""

from typing import Any

import numpy as np

from foresel_udf.nesting import GRAND_TOTAL, SERIES
from foresel_udf.pipeline.output.by_step import level_name
from foresel_udf.report import charts
from foresel_udf.report.charts import Panel
from foresel_udf.report.explain import number, share
from foresel_udf.report.lookup import label

# The grand total and this many of the next largest get a chart.
CHARTED = 4
LONGEST_TITLE = 80


def total_panels(record: dict[str, Any]) -> list[Panel]:
    hierarchy = record.get("hierarchy")
    if not hierarchy:
        return []
    level = min(record["options"]["levels"], default=None)
    return [
        *(_chart(one, level) for one in hierarchy["shown"][: 1 + CHARTED]),
        _largest(hierarchy),
        *_choice(hierarchy),
    ]


def _name(total: dict[str, Any]) -> str:
    return label(total["labels"])[:LONGEST_TITLE] if total["labels"] else "All series"


def _chart(total: dict[str, Any], level: float | None) -> Panel:
    bands = (
        {}
        if level is None
        else {f"{level:g}% band": [total[f"{s}_{level_name(level)}"] for s in ("lo", "hi")]}
    )
    figure = charts.forecast(
        (total["history_times"], total["history"]), (total["times"], total["forecast"]), bands
    )
    is_top = total["level"] == GRAND_TOTAL
    return Panel(_name(total), "The grand total." if is_top else f"By {total['level']}.", figure, wide=is_top)


def _largest(hierarchy: dict[str, Any]) -> Panel:
    rows = [
        (
            _name(total),
            total["level"],
            *map(number, (total["forecast"][0], sum(total["forecast"]), sum(total["unreconciled"]))),
        )
        for total in hierarchy["shown"]
    ]
    return Panel(
        "The largest totals",
        f"{len(rows):,} of {hierarchy['totals']:,}. The last column is the total's own forecast, "
        "before it was made to agree with its series.",
        header=(
            "Total",
            "Level",
            "Next step",
            f"Next {len(hierarchy['shown'][0]['forecast'])} steps",
            "Unreconciled",
        ),
        rows=rows,
        wide=True,
    )


def _choice(hierarchy: dict[str, Any]) -> list[Panel]:
    errors = hierarchy["errors"]
    if not errors:
        return []
    names = [*(level["level"] for level in hierarchy["levels"]), SERIES]
    rows = [(name, *(f"{own[at]:.1f}%" for own in errors.values())) for at, name in enumerate(names)]
    rows.append(("Mean", *(f"{np.mean(own):.1f}%" for own in errors.values())))
    rows.append(("Share in the result", *(share(hierarchy["shares"].get(name, 0)) for name in errors)))
    note = "Each reconciler's absolute error at earlier origins, over the actuals. The best are mixed."
    return [Panel("How they were reconciled", note, header=("Level", *errors), rows=rows, wide=True)]
