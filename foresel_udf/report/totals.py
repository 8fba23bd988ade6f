"""A hierarchy's totals, and how they were made to agree with their series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from foresel_udf.nesting import GRAND_TOTAL, NESTS, SERIES, columns_of
from foresel_udf.publishing.series_rows import Row, cut, rows_of_totals
from foresel_udf.report.charts import Panel
from foresel_udf.report.wording import label, share

# The page has at most this many of the largest totals.
MAX_TOTALS = 1500

Cells = tuple[tuple[str, str | None], ...]


def total_panels(record: dict[str, Any]) -> list[Panel]:
    hierarchy = record.get("hierarchy")
    return _choice(hierarchy) if hierarchy else []


def total_rows(record: dict[str, Any], frames: Mapping[str, Any]) -> list[Row]:
    """The coarsest first, and then the largest. Each has its `cells`: pairs of a column and its value."""
    hierarchy = record.get("hierarchy")
    if not hierarchy:
        return []
    rows = {}
    for total in hierarchy["shown"]:
        history = total.get("earlier", []) + total["history"]
        times = hierarchy["axis"][-len(history) :] if total.get("earlier") else total["history_times"]
        cells = tuple(zip(_columns(total["level"]), total["labels"], strict=True))
        rows[cells] = total | {"history": history, "history_times": times}
    if frames.get("total_charts") is not None:
        for total in map(cut, rows_of_totals(record, MAX_TOTALS, frames)):
            level, *place = total["key"]
            cells = cells_of(level, place, record)
            rows[cells] = total | {
                name: rows[cells][name] for name in ("history", "history_times") if cells in rows
            }
    ranked = sorted(rows, key=lambda cells: (len(cells), -abs(sum(rows[cells]["forecast"])), str(cells)))
    return [rows[cells] | {"cells": cells} for cells in ranked]


def cells_of(level: str, place: Sequence[str | None], record: dict[str, Any]) -> Cells:
    """Of the total at that `level` which holds a `place`: a value of each of the hierarchy's columns."""
    values = dict(zip(columns_of(record["options"]), place, strict=True))
    return tuple((column, values[column]) for column in _columns(level))


def total_name(cells: Cells) -> str:
    """A value by itself may say little, as a store's number does."""
    return (
        " · ".join(
            f"{column} {label([value])}" if _is_code(value) else label([value]) for column, value in cells
        )
        or "All series"
    )


def _is_code(value: str | None) -> bool:
    return value is None or not any(letter.isalpha() for letter in value)


def _columns(level: str) -> list[str]:
    return [] if level == GRAND_TOTAL else level.split(NESTS)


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
