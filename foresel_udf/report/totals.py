"""A hierarchy's totals, the way down from each, and how they were made to agree with their series."""

from typing import Any

import numpy as np

from foresel_udf.nesting import GRAND_TOTAL, SERIES
from foresel_udf.publishing.series_rows import bands_of
from foresel_udf.report.charts import Panel
from foresel_udf.report.wording import label, number, share

LONGEST_TITLE = 80


def total_panels(record: dict[str, Any]) -> list[Panel]:
    hierarchy = record.get("hierarchy")
    return [_largest(hierarchy), *_choice(hierarchy)] if hierarchy else []


def total_entries(record: dict[str, Any]) -> list[dict[str, Any]]:
    """What the page's script needs of each total. `within` has the positions of the next smaller ones."""
    shown = record.get("hierarchy", {}).get("shown", [])
    cells = [_cells(total) for total in shown]
    entries = []
    for total, own in zip(shown, cells, strict=True):
        below = [at for at, other in enumerate(cells) if own < other]
        entries.append(
            {name: total[name] for name in ("history_times", "history", "times", "forecast")}
            | {
                "name": _name(total),
                "level": total["level"],
                "volume": number(sum(total["forecast"])),
                "earlier": total.get("earlier", []),
                "bands": bands_of(total, record["options"]["levels"]),
                "within": [at for at in below if not any(cells[other] < cells[at] for other in below)],
            }
        )
    return entries


def _cells(total: dict[str, Any]) -> set[tuple[str, str | None]]:
    columns = [] if total["level"] == GRAND_TOTAL and not total["labels"] else total["level"].split("/")
    return set(zip(columns, total["labels"], strict=True))


def _name(total: dict[str, Any]) -> str:
    return label(total["labels"])[:LONGEST_TITLE] if total["labels"] else "All series"


def _largest(hierarchy: dict[str, Any]) -> Panel:
    shown, rows = hierarchy["shown"], []
    for total in shown:
        amounts = total["forecast"][0], sum(total["forecast"]), sum(total["unreconciled"])
        rows.append((_name(total), total["level"], *map(number, amounts)))
    return Panel(
        "The largest totals",
        f"{len(rows):,} of {hierarchy['totals']:,}. The last column is the total's own forecast, "
        "before it was made to agree with its series.",
        header=("Total", "Level", "Next step", f"Next {len(shown[0]['forecast'])} steps", "Unreconciled"),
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
