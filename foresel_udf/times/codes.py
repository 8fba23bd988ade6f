"""Whole numbers that spell dates: 2024, 20241, 202401, 20240131, 2024013118 and so on."""

from typing import Literal

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.times import dates
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.dates import DAY, HOUR, MINUTE, SECOND
from foresel_udf.times.fiscal import FiscalPeriods, FiscalWeeks

# How a table's times are read. `plain` takes them as they are. The others take whole numbers for dates,
# and differ in what the last two of six digits count.
NumberForm = Literal["plain", "months", "weeks"] | FiscalPeriods | FiscalWeeks

# The calendar that a number spells, by its count of digits.
_BY_DIGITS = {
    4: Calendar(Unit.MONTHS, 12),
    5: Calendar(Unit.MONTHS, 3),
    6: Calendar(Unit.MONTHS, 1),
    8: Calendar(Unit.DAYS, 1),
    10: Calendar(Unit.MICROSECOND, HOUR),
    12: Calendar(Unit.MICROSECOND, MINUTE),
    14: Calendar(Unit.MICROSECOND, SECOND),
}
_POWERS = 10 ** np.arange(19, dtype=np.int64)
# The digits of a year, and of a time that is spelled to the second.
_YEAR_DIGITS = 4
_ALL_DIGITS = 14
# Four or five digits that start with a year before this one are more likely a count.
_FIRST_LIKELY_YEAR = 1500
# So are those after this one.
_LAST_LIKELY_YEAR = 2100
# The year that tables use for "no date".
_NO_YEAR = 9999
# A spreadsheet's numbers for the days of 1927 to 2119. Years and numbers such as 202401 lie outside, and a
# count of periods starts below.
SERIAL_DATES = (10_000, 80_000)


def digits_of(numbers: Ints) -> Ints:
    return np.searchsorted(_POWERS, numbers, side="right")


def calendar_of(digits: int, number_form: NumberForm) -> Calendar:
    """The finest calendar that so many digits spell."""
    if digits == 6 and not isinstance(number_form, str):
        return number_form.calendar
    return Calendar(Unit.DAYS, 7) if (digits, number_form) == (6, "weeks") else _BY_DIGITS[digits]


def decode(numbers: Ints, number_form: NumberForm, step: int | None) -> Ints:
    """Wall times, or NO_TIME where a number spells none, or none as fine as the `step` asked for."""
    times = np.full(len(numbers), NO_TIME)
    digits = digits_of(numbers)
    for count in _BY_DIGITS.keys() & np.flatnonzero(np.bincount(digits)).tolist():
        if step is None or calendar_of(count, number_form).length <= step:
            chosen = digits == count
            found = _decode(numbers[chosen], count, number_form)
            # A month 13 or a 30 February does not come back as it was written.
            times[chosen] = np.where(_encode(found, count, number_form) == numbers[chosen], found, NO_TIME)
    return times


def encode(times: Ints, digits: Ints, number_form: NumberForm) -> Ints:
    numbers, digits = np.empty_like(times), np.broadcast_to(digits, times.shape)
    for count in np.flatnonzero(np.bincount(digits.ravel())).tolist():
        numbers[digits == count] = _encode(times[digits == count], count, number_form)
    return numbers


def is_telling(numbers: Ints) -> Flags:
    """Stand-ins for no date, such as 0, -1 and 99999999, say nothing about how to read the rest."""
    return (numbers > 0) & (numbers // _POWERS[np.maximum(digits_of(numbers) - _YEAR_DIGITS, 0)] != _NO_YEAR)


def is_likely(numbers: Ints) -> Flags:
    """Whether a number that can spell a date probably does."""
    years = np.where(numbers < 10**_YEAR_DIGITS, numbers, numbers // 10)
    return (years >= 10**_YEAR_DIGITS) | ((years >= _FIRST_LIKELY_YEAR) & (years <= _LAST_LIKELY_YEAR))


def _decode(numbers: Ints, digits: int, number_form: NumberForm) -> Ints:
    year, rest = np.divmod(numbers, _POWERS[digits - _YEAR_DIGITS])
    if digits == 6 and not isinstance(number_form, str):
        return number_form.days(year, rest) * DAY
    if (digits, number_form) == (6, "weeks"):
        return dates.iso_monday(year, rest) * DAY
    if digits < 8:
        return dates.first_day(dates.month_number(year, {4: 1, 5: 3 * rest - 2, 6: rest}[digits])) * DAY
    full = rest * _POWERS[_ALL_DIGITS - digits]
    month, day, hour, minute, second = (full // _POWERS[place] % 100 for place in (8, 6, 4, 2, 0))
    days = dates.first_day(dates.month_number(year, month)) + day - 1
    return days * DAY + hour * HOUR + minute * MINUTE + second * SECOND


def _encode(times: Ints, digits: int, number_form: NumberForm) -> Ints:
    days, rest = np.divmod(times, DAY)
    if digits == 6 and number_form not in ("plain", "months"):
        year, period = (
            dates.iso_week(days) if isinstance(number_form, str) else number_form.year_and_period(days)
        )
        return year * 100 + period
    year, month, day = dates.civil(days)
    if digits == 5:
        return year * 10 + (month + 2) // 3
    clock = rest // HOUR * 10_000 + rest // MINUTE % 60 * 100 + rest // SECOND % 60 if digits > 8 else 0
    return ((year * 10_000 + month * 100 + day) * 1_000_000 + clock) // _POWERS[_ALL_DIGITS - digits]
