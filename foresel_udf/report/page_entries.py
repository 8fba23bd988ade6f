"""A series or a total as the page's script shows it. Every sentence is made here, and none in the script."""

from typing import Any

import numpy as np

from foresel_udf.options import level_name
from foresel_udf.output.packed_charts import plain_numbers
from foresel_udf.publishing.series_rows import Row, bands_of, moment_of
from foresel_udf.report import why
from foresel_udf.report.concerns import Concern
from foresel_udf.report.explain import NO_PARTS, about_history, about_methods, heaviest_first
from foresel_udf.report.wording import about, number, part_name, share, when

# Of parts and earlier forecasts, which the page shows to four digits at most.
ROUGH_DIGITS = 5
_BUCKETS = {"W": "Week", "M": "Month", "Q": "Quarter", "Y": "Year"}


def series_entry(row: Row, concerns: list[Concern], options: dict[str, Any]) -> dict[str, Any]:
    steps, parts, tracking = len(row["forecast"]), row.get("parts") or [], row.get("tracking", {})
    facts = [row["calendar"], row["observations"] and f"{row['observations']:,.0f} values"]
    facts.append(tracking.get("abc") and f"class {tracking['abc']}")
    facts.append(0 < steps < options["horizon"] and f"first {steps} steps")
    facts.append(steps and not row["history"] and "history not stored")
    flagged = [one.text for one in concerns if one.text]
    told = [*_track_record(tracking), *about_history(row), *([NO_PARTS] if steps and not parts else [])]
    labels = zip(options["id_col"], row["id"], strict=True)
    return _curves(row, list(labels), options) | {
        "facts": " · ".join(filter(None, facts)),
        "sentences": [why.sentence(row, step) for step in range(1, steps + 1)],
        "flagged": flagged,
        "why": [line for line in told if line not in flagged],
        "how": " ".join(about_methods(row, options)),
        "marks": row.get("marks") or [],
        "parts": [[part_name(kind, name, row["calendar"]), _rough(amounts)] for kind, name, amounts in parts],
        "published": _rough(tracking.get("past_forecasts", ())),
        "last_run": _rough(tracking.get("last_forecasts", ()))[:steps],
        "methods": [
            [name, round(weight, 4), share(weight), number(error)]
            for name, weight, error in heaviest_first(row)
        ],
    }


def total_entry(row: Row, calendar: str, options: dict[str, Any]) -> dict[str, Any]:
    """The `row` has its `cells`: pairs of a column and its value."""
    sentences = [
        f"About {about(value)} {when(time, calendar)}."
        for value, time in zip(row["forecast"], row["times"], strict=True)
    ]
    level = " and ".join(column for column, _ in row["cells"])
    return _curves(row, row["cells"], options) | {
        "facts": f"A total by {level}" if level else "The sum of all series",
        "sentences": sentences,
        **{name: [] for name in ("flagged", "why", "marks", "parts", "published", "last_run", "methods")},
        "how": "",
    }


def _rough(values: Any) -> list[float | None]:
    return plain_numbers(np.array(() if values is None else values, float), ROUGH_DIGITS)


def _exact(values: Any) -> list[float | None]:
    return plain_numbers(np.array(values, float))


def _track_record(tracking: dict[str, Any]) -> list[str]:
    if tracking.get("wape") is None:
        return []
    side = "high" if tracking["bias_percent"] > 0 else "low"
    return [
        f"Its published forecasts were off by {tracking['wape']:.0f}% of sales, and "
        f"{abs(tracking['bias_percent']):.0f}% too {side} in sum."
    ]


def _curves(row: Row, labels: list[tuple[str, str | None]], options: dict[str, Any]) -> dict[str, Any]:
    """`labels` are the id columns of its exported tables."""
    bands = [[_exact(side) for side in band] for band in bands_of(row, options["levels"])]
    is_overridden = row.get("statistical", row["forecast"]) != row["forecast"]
    overridden: list[list[Any]] = [
        ["Statistical", _exact(row.get("statistical", ()))],
        ["Reason", row.get("override_reason")],
    ]
    return {
        "labels": labels,
        "history_times": row["history_times"],
        "history": _exact(row["history"]),
        "times": row["times"],
        "forecast": _exact(row["forecast"]),
        "bands": bands,
        "columns": [column for column in overridden if column[1]] if is_overridden else [],
        "buckets": _bucket_columns(row.get("buckets") or [], options),
    }


def _bucket_columns(rows: list[Row], options: dict[str, Any]) -> list[list[Any]]:
    """Each with its heading."""
    numbers = {"Sold so far": "actual", "Forecast": "forecast"}
    for level in sorted(options["levels"]):
        numbers |= {
            f"{word} {level:g}%": f"{side}_{level_name(level)}"
            for word, side in (("Low", "lo"), ("High", "hi"))
        }
    columns: list[list[Any]] = [
        ["Bucket", [_BUCKETS[row["bucket"]] for row in rows]],
        ["From", [str(row["time"])[:10] if moment_of(row["time"]) else row["time"] for row in rows]],
        *([title, _exact([row[name] for row in rows])] for title, name in numbers.items()),
        ["Complete", ["yes" if row["complete"] else "no" for row in rows]],
    ]
    return columns if rows else []
