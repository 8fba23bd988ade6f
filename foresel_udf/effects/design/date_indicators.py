"""The indicators that need no option: dates, weeks of the year, days of the month or fortnight, paydays."""

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.effects.design import indicator_kinds as kinds
from foresel_udf.effects.design.indicator_kinds import DATES, MONTH_DAYS
from foresel_udf.effects.design.indicators import NO_INDICATOR, Layer, Periods, overlap
from foresel_udf.effects.design.terms import WEEKDAYS
from foresel_udf.times import dates
from foresel_udf.times.dates import DAY, LAST_DAY, MONTH_NAMES, WEEK

# From mid December to early January, as month * 100 + day, most dates have a trade of their own.
YEAR_END = (1215, 106)
YEAR_END_WEEKS = (47, 1)
# Pay that is due on these days of the month comes on the working day before, if they are on a weekend.
PAYDAYS = (15, 20, 25, LAST_DAY)
# On weekly data the days of the month are taken this many together.
DAYS_TOGETHER = 4
SATURDAY = 5


def date_layers(periods: Periods, taken: Flags) -> list[Layer]:
    """Periods that are `taken` belong to a holiday, and get no indicator for their date."""
    if periods.step <= DAY:
        days = periods.walls // DAY
        return _of_days(days, taken) + ([_of_fortnights(days)] if periods.step == DAY else [])
    return _of_weeks(periods) if periods.step == WEEK else []


def _of_days(days: Ints, taken: Flags) -> list[Layer]:
    _, month, day = dates.civil(days)
    date = np.where(taken, NO_INDICATOR, 100 * month + day)
    late = (date >= YEAR_END[0]) | (date <= YEAR_END[1])

    def spelled(code: int) -> str:
        return f"{code % 100} {MONTH_NAMES[code // 100 - 1].title()}"

    is_last = dates.civil(days + 1)[2] == 1
    return [
        Layer.of(DATES, np.where(late, date, NO_INDICATOR), lambda code: (spelled(code), kinds.YEAR_END)),
        Layer.of(DATES, np.where(late, NO_INDICATOR, date), lambda code: (spelled(code), kinds.DATE)),
        Layer.of(MONTH_DAYS, np.where(is_last, LAST_DAY, day), lambda code: (f"day {code}", kinds.MONTH_DAY)),
        Layer.of(MONTH_DAYS, _paydays(days), lambda code: (f"working day for {code}", kinds.PAYDAY)),
    ]


def _of_fortnights(days: Ints) -> Layer:
    """As for wages on every second Friday. A day's lift is added one week and taken off the next."""
    exposure = np.where(days % 14 < 7, 1.0, -1.0)
    return Layer.of(MONTH_DAYS, dates.weekday(days), lambda day: (WEEKDAYS[day], kinds.FORTNIGHT), exposure)


def _paydays(days: Ints) -> Ints:
    """The day of the month that each day stands in for. The first working day stands for the 1st."""
    months, found = dates.month_of(days), np.full(len(days), NO_INDICATOR)
    for payday in (1, *PAYDAYS):
        due = dates.day_in(months, np.array(payday))
        weekday = dates.weekday(due)
        moved = (7 - weekday if payday == 1 else SATURDAY - 1 - weekday) * (weekday >= SATURDAY)
        found[days == due + moved] = payday
    return found


def _of_weeks(periods: Periods) -> list[Layer]:
    starts, ends = periods.spans()
    week = dates.iso_week(periods.walls // DAY)[1]
    late = (week >= YEAR_END_WEEKS[0]) | (week <= YEAR_END_WEEKS[1])
    year, _, day = dates.civil(starts // DAY)
    # Christmas falls anywhere in its week, so the weeks before and after it each lie in two periods.
    christmas = dates.day_in(dates.month_number(year, 12), np.array(25)) * DAY
    before, after = (overlap(starts, ends, first, first + WEEK) for first in (christmas - WEEK, christmas))
    return [
        Layer.of(DATES, np.where(late, week, NO_INDICATOR), lambda code: (f"week {code}", kinds.YEAR_END)),
        Layer.of(DATES, np.where(late, NO_INDICATOR, week), lambda code: (f"week {code}", kinds.WEEK)),
        Layer.of(DATES, (before > 0) - 1, lambda _: ("18 to 24 Dec", kinds.YEAR_END), before),
        Layer.of(DATES, (after > 0) - 1, lambda _: ("25 to 31 Dec", kinds.YEAR_END), after),
        Layer.of(
            MONTH_DAYS,
            (day - 1) // DAYS_TOGETHER,
            lambda code: (f"week from day {code * DAYS_TOGETHER + 1}", kinds.MONTH_DAY),
        ),
    ]
