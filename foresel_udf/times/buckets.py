"""Weeks, months, quarters and years as stretches of the wall calendar."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.times.dates import DAY, MONTH, WEEK, YEAR, first_day, month_of, weekday

# The typical length of each.
BUCKETS = {"W": WEEK, "M": MONTH, "Q": 3 * MONTH, "Y": YEAR}


def edges_of(bucket: str, start: int, stop: int, step: int) -> Ints:
    """Of the buckets that hold the moments from `start` to before `stop`: their starts, and the end.

    Weeks begin on Monday, unless the data's own `step` is a week.
    """
    days = np.array([start, stop - 1]) // DAY
    if bucket == "W":
        first = days[0] - (0 if step == WEEK else weekday(days)[0])
        return np.arange(first, days[1] + 8, 7) * DAY
    months = BUCKETS[bucket] // MONTH
    first, last = month_of(days) // months
    return first_day(np.arange(first, last + 2) * months) * DAY


def shares_in(starts: Ints, stops: Ints, first: Ints, last: Ints) -> Floats:
    """The share of each period that lies between the moments `first` and `last`. All four broadcast."""
    return np.maximum(np.minimum(stops, last) - np.maximum(starts, first), 0) / (stops - starts)
