"""The `freq` option. It takes pandas' spellings, old and new, whatever pandas is installed."""

import re
from dataclasses import dataclass
from functools import cache

from foresel_udf.times.calendars import WEEKDAYS, Calendar, Unit
from foresel_udf.times.dates import A_MONDAY, DAY, HOUR, LAST_DAY, MILLISECOND, MINUTE, MONTH_NAMES, SECOND

_FORM = re.compile(r"(\d{0,15})[ -]?([A-Za-z ]*?)(?:-([A-Za-z]{3}))?")
_WEEKDAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_STEPS = {
    "": Calendar(Unit.NUMBER, 1),
    "u|us|microseconds?": Calendar(Unit.MICROSECOND, 1),
    "l|milliseconds?": Calendar(Unit.MICROSECOND, MILLISECOND),
    "s|secs?|seconds?|secondly": Calendar(Unit.MICROSECOND, SECOND),
    "t|mins?|minutes?|minutely": Calendar(Unit.MICROSECOND, MINUTE),
    "b?h|hours?|hourly": Calendar(Unit.MICROSECOND, HOUR),
    "d|days?|daily": Calendar(Unit.DAYS, 1),
    "b|business( days?)?|weekdays?": WEEKDAYS,
    "w|weeks?|weekly": Calendar(Unit.DAYS, 7),
    "sms": Calendar(Unit.DAYS, 1, days=(1, 15)),
    "sme?": Calendar(Unit.DAYS, 1, days=(15, LAST_DAY)),
    "b?m[se]?|mo|months?|monthly": Calendar(Unit.MONTHS, 1),
    "b?q[se]?|quarters?|quarterly": Calendar(Unit.MONTHS, 3),
    "b?[ya][se]?|years?|yearly|annual(ly)?": Calendar(Unit.MONTHS, 12),
}
# Only case tells these from M and MS, which are months. A bare "m" maps to no step, so it is refused.
_BY_CASE = {"ms": "l", "m": "min or month"}
# A thousand years. A few longer steps would pass the year 9999.
_LONGEST_STEP = 1000 * 366 * DAY


@dataclass(frozen=True)
class Frequency:
    """A calendar, and the periods into which rows are rolled up."""

    calendar: Calendar
    start: int = 0  # a day or month, counted from 1970, on which a period starts
    dated_at_end: bool = False


@cache
def parse_frequency(text: str) -> Frequency:
    """Raises a ValueError that names the remedy."""
    form = _FORM.fullmatch(text)
    count, name, anchor = form.groups("") if form else ("", "?", "")
    name, anchor, times = _BY_CASE.get(name, name.lower()), anchor.lower(), int(count or 1)
    if anchor in ("day", "min", "sec") and not name:  # as in 10-day
        name, anchor = anchor, ""
    base = next((calendar for names, calendar in _STEPS.items() if re.fullmatch(names, name)), None)
    if base is None or not text or times == 0 or (times > 1 and (base.hours or base.days)):
        raise ValueError(f"{text!r} is not a step; use one such as 15min, h, D, B, W, M, Q or Y")
    if base.unit != Unit.NUMBER and times * base.length > _LONGEST_STEP:
        raise ValueError(f"{text!r} is more than 1,000 years; use a shorter step")
    calendar = Calendar(base.unit, base.step * times, base.hours, base.days)
    if calendar.unit == Unit.MICROSECOND and calendar.step % DAY == 0:
        calendar = Calendar(Unit.DAYS, calendar.step // DAY)
    weekly = calendar.unit == Unit.DAYS and calendar.step % 7 == 0
    if weekly and anchor in _WEEKDAY_NAMES:
        return Frequency(calendar, A_MONDAY + _WEEKDAY_NAMES.index(anchor) + 1, dated_at_end=True)
    if calendar.unit == Unit.MONTHS and anchor in MONTH_NAMES:
        at_end = not name.endswith("s")
        return Frequency(calendar, MONTH_NAMES.index(anchor) + at_end, at_end)
    if anchor:
        raise ValueError(f"{text!r} has an ending that does not suit it; use one such as W-FRI or QS-FEB")
    return Frequency(calendar, A_MONDAY if weekly else 0, re.fullmatch("b?[mqya]e", name) is not None)
