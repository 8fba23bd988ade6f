"""Six digits that spell a year and one of its periods, in years that are neither months nor ISO weeks.

The numbers do not say on which day such a period starts. So each gets a stand-in day, spaced so that the
periods follow one another evenly, and the stand-ins are turned back into numbers for the output.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foresel_udf.arrays import Ints, offsets_of
from foresel_udf.times import dates
from foresel_udf.times.calendars import Calendar, Unit

# The years in which fiscal periods are looked for.
FIRST_YEAR = 1900
LAST_YEAR = 2199
# Four-week periods, half months, fortnights and thirds of a month.
PERIODS_A_YEAR = (13, 24, 26, 36)
# The weeks of an ordinary year. A long year has one more.
WEEKS = 52
# The last two digits of a number.
_PERIOD_NUMBERS = 100
# So many distinct numbers past a year's last period may be typing errors.
_MOST_TYPOS = 2
# A fiscal year has a row in one of so many first periods. Weeks 18 to 36 of each year are a selling season.
_OPENING_PERIODS = 3
# Stand-in days are true near this year, and drift away from it.
_ANCHOR_YEAR = 2020
_ALL_YEARS = np.arange(10_001)


@dataclass(frozen=True)
class FiscalPeriods:
    """So many periods in every year. Unless they are to be `rolled_up`, they lie four weeks apart."""

    per_year: int
    rolled_up: bool = False

    @property
    def calendar(self) -> Calendar:
        return Calendar(Unit.DAYS, 28)

    def days(self, year: Ints, period: Ints) -> Ints:
        if self.rolled_up:  # each lies in its own year and quarter
            return dates.first_day(dates.month_number(year, 1)) + (period - 1) * 365 // self.per_year
        return _anchor_day() + ((year - _ANCHOR_YEAR) * self.per_year + period - 1) * self.calendar.step

    def year_and_period(self, days: Ints) -> tuple[Ints, Ints]:
        if self.rolled_up:  # a quarter is numbered as the first period that starts in it
            year = dates.civil(days)[0]
            elapsed = days - dates.first_day(dates.month_number(year, 1))
            return year, np.minimum(-(-elapsed * self.per_year // 365) + 1, self.per_year)
        years, periods = np.divmod((days - _anchor_day()) // self.calendar.step, self.per_year)
        return years + _ANCHOR_YEAR, periods + 1


@dataclass(frozen=True)
class FiscalWeeks:
    """The `long_years` have 53 weeks, and the others 52."""

    long_years: tuple[int, ...]

    @property
    def calendar(self) -> Calendar:
        return Calendar(Unit.DAYS, 7)

    def days(self, year: Ints, period: Ints) -> Ints:
        return self._starts[year] + 7 * (period - 1)

    def year_and_period(self, days: Ints) -> tuple[Ints, Ints]:
        year = np.searchsorted(self._starts, days, side="right") - 1
        return year, (days - self._starts[year]) // 7 + 1

    @cached_property
    def _starts(self) -> Ints:
        """The first day of each year. The first long year starts with ISO's."""
        starts, first = 7 * offsets_of(WEEKS + np.isin(_ALL_YEARS, self.long_years)), self.long_years[0]
        return starts - starts[first] + dates.iso_monday(np.array([first]), np.array([1]))


def count_periods(numbers: Ints, repeats: Ints | None = None) -> Ints:
    """How often each number occurs, by year from FIRST_YEAR and by its last two digits.

    Each stands for so many `repeats`, if those are given.
    """
    first, count = FIRST_YEAR * _PERIOD_NUMBERS, (LAST_YEAR + 1 - FIRST_YEAR) * _PERIOD_NUMBERS
    inside = (numbers >= first) & (numbers < first + count)
    counts = np.bincount(numbers[inside] - first, None if repeats is None else repeats[inside], count)
    return counts.astype(np.int64).reshape(-1, _PERIOD_NUMBERS)


def periods_a_year(counts: Ints, may_be_months: bool) -> int | None:
    """Which of PERIODS_A_YEAR the `count_periods` of a table show, if any.

    The last period must be about as common as the one before it, and none come after it. A table that
    never turns a year shows nothing, unless it would otherwise be months and lose its 13th.
    """
    goes_on = np.append(counts[1:].any(axis=1), False)
    turned = counts[1:][goes_on[:-1] & counts[:-1].any(axis=1)]
    if len(turned) and not turned[:, 1 : _OPENING_PERIODS + 1].any():
        return None
    for last in PERIODS_A_YEAR:
        found, later = counts[:, last], counts[:, last + 1 : WEEKS + 2]
        expected = counts[goes_on | (found > 0), last - 1].sum()
        ends_year = np.count_nonzero(later) <= _MOST_TYPOS and 2 * later.sum() < found.sum()
        if 2 * found.sum() > expected and ends_year and (may_be_months or found[goes_on].any()):
            return last
    return None


def fiscal_weeks(counts: Ints) -> FiscalWeeks | None:
    """The weeks that the `count_periods` of a table show, if it has a 53rd where ISO has none.

    Nothing tells when the next long year comes. So none is assumed, unless every year so far was long.
    """
    years, found = np.arange(FIRST_YEAR, LAST_YEAR + 1), counts[:, WEEKS + 1]
    is_long = (found > 0) & (2 * found >= counts[:, WEEKS])
    iso_year, _ = dates.iso_week(dates.iso_monday(years, np.full_like(years, WEEKS + 1)))
    if not (is_long & (iso_year != years)).any():
        return None
    is_over = counts.any(axis=1) & np.append(counts[1:].any(axis=1), False)
    if is_long.sum() > 1 and is_long[is_over].all():
        is_long[np.flatnonzero(is_long)[-1] :] = True
    return FiscalWeeks(tuple(years[is_long].tolist()))


def _anchor_day() -> Ints:
    return dates.iso_monday(np.array([_ANCHOR_YEAR]), np.array([1]))
