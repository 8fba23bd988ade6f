"""Numbers, times and drivers as a planner would say them."""

import re
from functools import lru_cache
from typing import Any

from foresel_udf.publishing.series_rows import moment_of

# Errors that differ by less than this share are called about the same.
SAME_ERROR = 0.02
# An error is given as a multiple of another from this ratio on, and beyond the second as far more.
AS_MULTIPLE = 2
FAR_MORE = 20
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_UNITS = {
    "yearly": "year",
    "quarterly": "quarter",
    "monthly": "month",
    "weekly": "week",
    "daily": "day",
    "hourly": "hour",
}
_PARTS = {
    "reconciliation": "agreement with the totals",
    "availability": "not being on sale",
    "launch": "its launch",
}
# How the days near a holiday are named, such as "Easter Sunday -1" or "Easter Sunday -7 to -4".
_NEAR = re.compile(r"(.+?) ([+-])(\d+)(?: to [+-](\d+))?")
_BESIDE = re.compile(r"(.+) (before|after)")


def label(id: list[str | None]) -> str:
    return " · ".join("null" if part is None else part for part in id)


def number(value: float | None) -> str:
    """Three digits or more, and no exponent in the range that people count in."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"


def about(value: float) -> str:
    """Three digits at most."""
    return number(float(f"{value:.3g}") + 0.0)


def share(part: float) -> str:
    return "<1%" if 0 < part < 0.005 else f"{part:.0%}"


def compared(error: float, benchmark: float) -> str:
    """How an error stands to the seasonal naive forecast's."""
    if abs(error - benchmark) <= SAME_ERROR * benchmark:
        return "about the same as"
    if error < benchmark:
        return f"{1 - error / benchmark:.0%} less than"
    if error > FAR_MORE * benchmark:
        return "far more than"
    ratio = error / benchmark
    return f"{ratio:.1f} times as much as" if ratio >= AS_MULTIPLE else f"{ratio - 1:.0%} more than"


@lru_cache(maxsize=64)
def unit_of(calendar: str) -> str:
    return "day" if "business" in calendar else _UNITS.get(calendar.partition(",")[0], "period")


def counted(count: int, unit: str) -> str:
    """Such as "three weeks"."""
    return f"{_COUNTS[count] if count < len(_COUNTS) else f'{count:,}'} {unit}{'s' * (count != 1)}"


@lru_cache(maxsize=4096)
def when(time: Any, calendar: str) -> str:
    """Such as "in the week of 25 March 2024"."""
    moment, unit = moment_of(time), unit_of(calendar)
    if moment is None:
        return f"in period {time}"
    day = f"{moment.day} {moment:%B %Y}"
    by_unit = {
        "year": f"in {moment:%Y}",
        "quarter": f"in the quarter of {moment:%B %Y}",
        "month": f"in {moment:%B %Y}",
        "week": f"in the week of {day}",
    }
    has_hour = "T" in time or unit == "hour"
    return by_unit.get(unit, f"at {moment:%H:%M} on {day}" if has_hour else f"on {moment:%A} {day}")


def dated(time: Any, calendar: str) -> str:
    """A period by itself, such as "25 Mar 2024"."""
    moment, unit = moment_of(time), unit_of(calendar)
    if moment is None:
        return f"period {time}"
    if unit in ("year", "quarter", "month"):
        return f"{moment:%Y}" if unit == "year" else f"{moment:%b %Y}"
    return f"{moment.day} {moment:%b %Y}" + (f" {moment:%H:%M}" if "T" in time else "")


@lru_cache(maxsize=4096)
def part_name(kind: str, driver: str | None, calendar: str) -> str:
    """Such as "the season", or "the week before Easter Sunday"."""
    if kind == "override":
        return "an override" if driver is None else f"an override ({' '.join(driver.split())})"
    if driver is None:
        return _PARTS.get(kind, f"the {kind}")
    if kind == "holiday" and (near := _NEAR.fullmatch(driver)):
        holiday, sign, first, last = near.groups()
        unit, side = "week" if unit_of(calendar) == "week" else "day", "before" if sign == "-" else "after"
        if last:
            return f"{min(int(first), int(last))} to {max(int(first), int(last))} days {side} {holiday}"
        return f"{f'the {unit}' if first == '1' else counted(int(first), unit)} {side} {holiday}"
    if kind == "holiday" and (beside := _BESIDE.fullmatch(driver)):
        return f"the two weeks {beside[2]} {beside[1]}"
    return driver
