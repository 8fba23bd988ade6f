"""A calendar: a step, and the slots of the week or month that are open."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.times.dates import (
    A_MONDAY,
    DAY,
    HOUR,
    LAST_DAY,
    MILLISECOND,
    MINUTE,
    MONTH,
    SECOND,
    WEEK,
    YEAR,
    day_in,
    first_day,
    month_of,
)

# A default season is at most this many steps, a week of minutes. Finer data gets shorter cycles.
LONGEST_SEASON = 10_080


class Unit(IntEnum):
    """What a step is counted in. The value is its length in microseconds, or 0 for plain numbers."""

    NUMBER = 0
    MICROSECOND = 1
    DAYS = DAY
    MONTHS = MONTH


# A length, the name of a step that long, and its word in a name such as "3-day". The longest comes first.
_NAMES = (
    (YEAR, "yearly", "year"),
    (3 * MONTH, "quarterly", None),
    (MONTH, "monthly", "month"),
    (WEEK, "weekly", "week"),
    (DAY, "daily", "day"),
    (HOUR, "hourly", "hour"),
    (MINUTE, "1-minute", "minute"),
    (SECOND, "1-second", "second"),
    (MILLISECOND, "1-millisecond", "millisecond"),
    (1, "1-microsecond", "microsecond"),
)
# A step of days or less is never named in months, even if it is as long as one.
_NAMES_BELOW_A_MONTH = tuple(entry for entry in _NAMES if entry[0] < MONTH)


@dataclass(frozen=True, order=True)
class Calendar:
    """Time is cut into slots of `step` units. The open slots, counted through, are the periods."""

    unit: Unit
    step: int
    # Slots from Monday midnight at which it opens, closes, opens and so on. Empty if it never closes.
    hours: tuple[int, ...] = ()
    # For a step of one day, the open days of the month; 31 is the last. Empty if all are.
    days: tuple[int, ...] = ()

    @staticmethod
    def weekly_pattern(unit: Unit, step: int, is_open: Flags) -> "Calendar":
        edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
        return Calendar(unit, step, () if is_open.all() else tuple(edges.tolist()))

    @property
    def length(self) -> int:
        """The length of a typical step, in microseconds or plain numbers."""
        return MONTH // len(self.days) if self.days else self.step * max(self.unit, 1)

    @property
    def name(self) -> str:
        """Calendars of one name have the same seasons."""
        if self.unit == Unit.NUMBER:
            return "numbered"
        if self.days:
            return f"{len(self.days)} times a month"
        names = _NAMES if self.unit == Unit.MONTHS else _NAMES_BELOW_A_MONTH
        name = next(
            one if self.length == size else f"{self.length // size}-{several}"
            for size, one, several in names
            if self.length == size or (several and self.length % size == 0)
        )
        if not self.hours:
            return name
        per_day, per_week = self._open_slots
        if per_day is None:
            return f"{name}, {per_week} a week"
        hours = f", {per_day} a day" if per_day < DAY // self.length else ""
        return name + hours + (f", {per_week // per_day} days a week" if per_week < 7 * per_day else "")

    @property
    def periods(self) -> tuple[float, ...]:
        """The default seasons, in steps, shortest first."""
        seasons: list[float]
        if self.unit == Unit.NUMBER:
            seasons = []
        elif self.days:
            seasons = [12 * len(self.days)]
        elif self.unit == Unit.MONTHS:
            seasons = [12 / self.step] if 12 % self.step == 0 else []
        elif self.unit == Unit.DAYS:
            per_week = self._open_slots[1] if self.hours else 7 / self.step
            seasons = [per_week if self.step == 1 else 0, per_week * (YEAR / DAY) / 7]
        else:
            seasons = [cycle // self.step for cycle in (SECOND, MINUTE, HOUR) if cycle % self.step == 0]
            if self.hours:
                seasons += [slots or 0 for slots in self._open_slots]
            else:
                seasons += [cycle // self.step for cycle in (DAY, WEEK) if cycle % self.step == 0]
        return tuple(sorted({float(season) for season in seasons if 2 <= season <= LONGEST_SEASON})[-2:])

    def period_of(self, slots: Ints) -> Ints:
        """The number of each slot among the open ones. A closed slot counts as the open one before it."""
        if self.days:
            months = month_of(slots)
            day = np.where(slots + 1 == first_day(months + 1), LAST_DAY, slots - first_day(months) + 1)
            return months * len(self.days) + np.searchsorted(self.days, day, side="right") - 1
        if not self.hours:
            return slots
        weeks, slot = np.divmod(slots - A_MONDAY * DAY // self.length, WEEK // self.length)
        return weeks * len(self._open) + np.searchsorted(self._open, slot, side="right") - 1

    def slot_of(self, periods: Ints) -> Ints:
        if self.days:
            months, position = np.divmod(periods, len(self.days))
            return day_in(months, np.array(self.days)[position])
        if not self.hours:
            return periods
        weeks, position = np.divmod(periods, len(self._open))
        return (weeks * 7 + A_MONDAY) * (DAY // self.length) + self._open[position]

    @cached_property
    def _open(self) -> Ints:
        return np.concatenate(
            [np.arange(*run) for run in zip(self.hours[::2], self.hours[1::2], strict=True)]
        )

    @cached_property
    def _open_slots(self) -> tuple[int | None, int]:
        """How many slots are open in an open day (None if open days differ), and how many in a week."""
        by_day = set(np.bincount(self._open // (DAY // self.length)).tolist()) - {0}
        return (by_day.pop() if len(by_day) == 1 else None), len(self._open)


WEEKDAYS = Calendar(Unit.DAYS, 1, hours=(0, 5))
COUNTING = Calendar(Unit.NUMBER, 1)
