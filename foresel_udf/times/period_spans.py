"""The stretch of the wall calendar that a period stands for, going by its date."""

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.times.dates import DAY, MONTH, WEEK, first_day, month_of, weekday

# Weeks that are dated on this weekday or a later one, Friday, are taken to end there.
_DATED_AT_END = 4
# So are months that are dated on this day or later.
_LATE_IN_MONTH = 27


def spans_of(walls: Ints, step: int) -> tuple[Ints, Ints]:
    """The wall time at which each period starts, and that at which the next would."""
    if step < DAY:
        return walls, walls + step
    days = walls // DAY
    if step % MONTH == 0:
        months, count = month_of(days), step // MONTH
        months = months - (count - 1) * (days - first_day(months) >= _LATE_IN_MONTH)
        return first_day(months) * DAY, first_day(months + count) * DAY
    if step % DAY:  # a part of a month, which lies wholly in the month of its date
        return days * DAY, np.minimum(days + step // DAY, first_day(month_of(days) + 1)) * DAY
    count = step // DAY
    if step % WEEK == 0:
        days = days - (count - 1) * (weekday(days) >= _DATED_AT_END)
    return days * DAY, (days + count) * DAY
