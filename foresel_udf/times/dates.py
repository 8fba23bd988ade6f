"""Gregorian arithmetic on integers: microseconds, days and months since 1970, for any year."""

import numpy as np

from foresel_udf.arrays import Ints

MILLISECOND = 1000
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + 6 * HOUR
MONTH = YEAR // 12
# The years 1 to 9999, which Python and SQL can hold. LATEST is the first time after them.
EARLIEST = -719_162 * DAY
LATEST = 2_932_897 * DAY
A_MONDAY = 4  # 5 January 1970
EPOCH_YEAR = 1970
# Every month has this many days at least.
SHORTEST_MONTH = 28
# As a day of the month, this stands for the last, however long the month.
LAST_DAY = 31
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# The calendar repeats every 400 years, and a look-up is several times as fast as numpy's conversion.
_ERA_DAYS = 146_097
_ERA_MONTHS = 400 * 12
_FIRST_DAYS = np.arange(_ERA_MONTHS + 1).astype("M8[M]").astype("M8[D]").view(np.int64)
_MONTHS = np.repeat(np.arange(_ERA_MONTHS, dtype=np.int16), np.diff(_FIRST_DAYS))


def month_of(days: Ints) -> Ints:
    eras = days // _ERA_DAYS
    return eras * _ERA_MONTHS + _MONTHS.take(days - eras * _ERA_DAYS)


def first_day(months: Ints) -> Ints:
    eras = months // _ERA_MONTHS
    return eras * _ERA_DAYS + _FIRST_DAYS.take(months - eras * _ERA_MONTHS)


def day_in(months: Ints, day: Ints) -> Ints:
    """That day of each month, or its last day if the month is shorter."""
    if (day <= SHORTEST_MONTH).all():
        return first_day(months) + (day - 1)
    if (day >= LAST_DAY).all():
        return first_day(months + 1) - 1
    return np.minimum(first_day(months) + day, first_day(months + 1)) - 1


def weekday(days: Ints) -> Ints:
    """Monday is 0."""
    return (days - A_MONDAY) % 7


def month_number(year: Ints, month: Ints | int) -> Ints:
    return (year - EPOCH_YEAR) * 12 + month - 1


def civil(days: Ints) -> tuple[Ints, Ints, Ints]:
    """Year, month and day."""
    months = month_of(days)
    return months // 12 + EPOCH_YEAR, months % 12 + 1, days - first_day(months) + 1


def iso_monday(year: Ints, week: Ints) -> Ints:
    """The day on which an ISO week starts. The first week holds 4 January."""
    fourth = first_day(month_number(year, 1)) + 3
    return fourth - weekday(fourth) + 7 * (week - 1)


def iso_week(days: Ints) -> tuple[Ints, Ints]:
    """ISO year and week. A week belongs to the year of its Thursday."""
    thursday = days - weekday(days) + 3
    year = civil(thursday)[0]
    return year, (thursday - first_day(month_number(year, 1))) // 7 + 1
