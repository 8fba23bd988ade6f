"""Whether the `holidays` option would plainly help, judged on the series in a run's record."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
from dateutil.easter import easter

from foresel_udf.arrays import Floats

# By calendar: its days in a period, and the periods in a week.
_STEPS = {"daily": (1, 7), "weekly": (7, 1)}
# A period is compared with the same weekday this many weeks to either side.
_WEEKS = np.array([-3, -2, -1, 1, 2, 3])
# The series that are read.
_SERIES = 40
# A holiday stands out if, each time and at least twice, it moves the series by this logarithm,
_LEAST_MOVE = 0.08
# and by this many times what a period usually does.
_USUAL_MOVES = 6
_OCCURRENCES = 2


def _thanksgiving(year: int) -> date:
    return date(year, 11, 22) + timedelta((3 - date(year, 11, 22).weekday()) % 7)


# Fixed dates are followed unasked. So only those that move tell: each with its days that may stand out.
_MOVING: dict[str, tuple[Callable[[int], date], tuple[int, ...], str]] = {
    "Easter": (easter, (-2, -1, 0, 1), "to your country, such as GB-ENG, DE or US"),
    "Thanksgiving": (_thanksgiving, (-1, 0, 1), "to US"),
}


def holiday_advice(sample: dict[str, Any]) -> list[str]:
    for calendar, (days, week) in _STEPS.items():
        rows = [row for row in sample["series"] if row["calendar"] == calendar and row["history"]]
        if not rows or not isinstance(rows[0]["history_times"][-1], str):
            continue
        longest = max(rows, key=lambda row: len(row["earlier"]) + len(row["history"]))
        end = longest["history_times"][-1]
        alike = [row["earlier"] + row["history"] for row in rows if row["history_times"][-1] == end]
        moves = _moves(sorted(alike, key=len, reverse=True)[:_SERIES], week)
        for name, (of_year, near, remedy) in _MOVING.items():
            if _stands_out(moves, date.fromisoformat(end[:10]), days, of_year, near):
                return [f"The values around {name} stand out, and its date moves. Set holidays {remedy}."]
    return []


def _moves(histories: list[list[float | None]], week: int) -> Floats:
    """By period, the latest first: how far the series together lie from the weeks around it."""
    values = np.full((len(histories), len(histories[0])), np.nan)
    for row, history in zip(values, histories, strict=True):
        row[: len(history)] = np.array(history[::-1], float)
    known, sizes = np.isfinite(values), np.abs(np.nan_to_num(values))
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(sizes / (sizes.sum(axis=1) / known.sum(axis=1))[:, None])
        level = np.log(shares.sum(axis=0) / known.sum(axis=0) + _LEAST_MOVE)
    around = np.clip(np.arange(len(level))[:, None] + week * _WEEKS, 0, len(level) - 1)
    return np.nan_to_num(np.abs(level - np.median(level[around], axis=1)))


def _stands_out(
    moves: Floats, end: date, days: int, of_year: Callable[[int], date], near: tuple[int, ...]
) -> bool:
    peaks = []
    for year in range(max(end.year - len(moves) * days // 365 - 1, 1), end.year + 1):
        back = ((end - of_year(year)).days - np.array(near)) / days
        # A week may be dated at its start or at its end.
        places = np.r_[np.floor(back), np.ceil(back)].astype(int)
        if places.min() >= 0 and places.max() < len(moves):
            peaks.append(moves[places].max())
    return len(peaks) >= _OCCURRENCES and min(peaks) > max(_LEAST_MOVE, _USUAL_MOVES * np.median(moves))
