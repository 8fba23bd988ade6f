"""The families of effects, and the default prior of each kind of indicator."""

from dataclasses import dataclass

# Each family has its own shrinkage. The first four are those of drivers.
FAMILIES = ("numbers", "flags", "holidays", "events", "dates", "month_days")
NUMBERS, FLAGS, HOLIDAYS, EVENTS, DATES, MONTH_DAYS = range(len(FAMILIES))


@dataclass(frozen=True)
class Kind:
    """A spike-and-slab prior for a lift: most are small, and a few are of any size."""

    name: str
    spread: float  # the standard deviation of the spike
    chance: float  # the probability of the slab
    repeats: bool = False  # it must be seen twice, since once it cannot be told from a spike
    mean: float = 0.0
    together: float = 0.0  # the standard deviation of a part that all of the layer's lifts have in common


DATE = Kind("date", 0.03, 0.002, repeats=True)
YEAR_END = Kind("year_end", 0.1, 0.1, repeats=True)
WEEK = Kind("week", 0.04, 0.03, repeats=True)
MONTH_DAY = Kind("month_day", 0.02, 0.01, repeats=True)
PAYDAY = Kind("payday", 0.005, 0.03, repeats=True)
FORTNIGHT = Kind("fortnight", 0.005, 0.01, repeats=True)
# Not a lift, but how far a day off is like the weekly day of rest: 1 is just like it.
LIKE_REST = Kind("like_rest", 0.3, 0.1, mean=0.3, together=0.5)
DAY_OFF = Kind("day_off", 0.08, 0.3, together=0.2)
TRADE_DAY = Kind("trade_day", 0.04, 0.1)
NEAR_HOLIDAY = Kind("near_holiday", 0.04, 0.05)
FAR_FROM_HOLIDAY = Kind("far_from_holiday", 0.02, 0.02)
EVENT = Kind("event", 0.1, 0.7)
# The holidays and events themselves, which the output always shows, unlike the days around them.
NAMED = (DAY_OFF, TRADE_DAY, EVENT)
