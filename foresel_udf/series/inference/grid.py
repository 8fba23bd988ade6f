"""A calendar laid over series, each with its own convention: from times to slots, and back."""

from dataclasses import dataclass, fields, replace

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.series.inference import conventions
from foresel_udf.series.inference.conventions import MAJORITY
from foresel_udf.series.timeline import Timeline
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.dates import A_MONDAY, DAY, HOUR, LAST_DAY, first_day, month_of
from foresel_udf.times.frequency import Frequency

# A *mark* says where a series dates its periods: its rule for the day of the month, plus this times its
# phase. Every rule is below this.
_MARK_RULES = 100
# A row is on its date if it lies within an hour of it, and within a step divided by this.
_SLACK_DIVISOR = 10
# A row may come early by about a quarter of its step: so many days for each month, and a few more.
_EARLY_DAYS_A_MONTH = 7
_EARLY_DAYS = 3


@dataclass(frozen=True)
class Grid:
    """Arrays have an entry per series. A tick is a day, or for finer steps the time itself."""

    calendar: Calendar
    phase: Ints  # the tick or month that dates slot 0
    rule: Ints  # for the day of the month
    time_of_day: Ints
    turn: Ints  # the time at which a day starts
    shift: Ints  # the tick at which slot 0, or a month, starts
    first_month: Ints  # of slot 0

    @staticmethod
    def natural(frequency: Frequency, count: int) -> "Grid":
        """Periods as a wall calendar or clock cuts them, dated at their start or on their last day."""
        calendar, start, at_end = frequency.calendar, frequency.start, frequency.dated_at_end
        shift, first_month = (0, start) if calendar.unit == Unit.MONTHS else (start, 0)
        settings = {
            "phase": start + at_end * (calendar.step - 1),
            "rule": LAST_DAY if at_end else 1,
            "time_of_day": 0,
            "turn": 0,
            "shift": shift,
            "first_month": first_month,
        }
        return Grid(calendar, **{name: np.full(count, value, np.int64) for name, value in settings.items()})

    @property
    def slack(self) -> int:
        """How far a row may lie from its period's date and still be on it."""
        return 0 if self.calendar.unit == Unit.NUMBER else min(HOUR, self.calendar.length // _SLACK_DIVISOR)

    @property
    def marks(self) -> Ints:
        """Equal for series whose weeks, months or longer periods are dated on the same days."""
        if self.calendar.unit < Unit.DAYS:
            return np.zeros_like(self.phase)
        return self.phase % self.calendar.step * _MARK_RULES + self.rule

    def slots(self, times: Ints, owner: Ints) -> Ints:
        unit = self.calendar.unit
        ticks = (times if unit < Unit.DAYS else (times - self.turn[owner]) // DAY) - self.shift[owner]
        return (
            month_of(ticks) - self.first_month[owner] if unit == Unit.MONTHS else ticks
        ) // self.calendar.step

    def times(self, slots: Ints, owner: Ints) -> Ints:
        ticks = slots * self.calendar.step + self.phase[owner]
        if self.calendar.unit == Unit.MONTHS:
            ticks = conventions.day_by_rule(ticks, self.rule[owner])
        return ticks if self.calendar.unit < Unit.DAYS else ticks * DAY + self.time_of_day[owner]

    def but(self, chosen: Flags, other: "Grid") -> "Grid":
        """With the other grid's settings for the chosen series."""
        names = [field.name for field in fields(self)[1:]]
        return Grid(self.calendar, *(np.where(chosen, getattr(other, n), getattr(self, n)) for n in names))


@dataclass(frozen=True)
class Placement:
    """A timeline on a grid."""

    grid: Grid
    slots: Ints  # of each time
    astray: Ints  # per series: how many times are not their slot's own


def place(calendar: Calendar, line: Timeline, usual_mark: int | None = None, early: bool = True) -> Placement:
    """On the grid that follows each series' convention.

    With `early`, a row shortly before a period's date may count towards that period, in series whose
    rows then follow one another better.
    """
    grid = _fit(calendar, line, usual_mark and usual_mark % _MARK_RULES)
    slots = grid.slots(line.times, line.owner)
    astray = _astray(grid, line, slots)
    if not (early and astray.any()):
        return Placement(grid, slots, astray)
    eager = _early(grid)
    other = eager.slots(line.times, line.owner)
    better = (astray > 0) & (line.total(line.steps(other) == 1) >= line.total(line.steps(slots) == 1))
    grid, slots = grid.but(better, eager), np.where(line.each(better), other, slots)
    return Placement(grid, slots, _astray(grid, line, slots))


def _fit(calendar: Calendar, line: Timeline, usual_rule: int | None) -> Grid:
    step = calendar.step
    start = A_MONDAY if calendar.unit == Unit.DAYS and step % 7 == 0 else 0
    grid = Grid.natural(Frequency(calendar, start), len(line))
    if calendar.unit < Unit.DAYS:
        phase, count = conventions.phase(line, line.times, step)
        return replace(grid, phase=phase * (count > MAJORITY * line.sizes))
    time_of_day, turn, ticks = conventions.time_of_day(line)
    rule = grid.rule
    if calendar.unit == Unit.MONTHS:
        days, ticks = ticks, month_of(ticks)
        rule, _ = conventions.month_rule(line, days, ticks, usual_rule)
    phase = start + (conventions.phase(line, ticks, step)[0] - start) % step
    return replace(grid, phase=phase, rule=rule, time_of_day=time_of_day, turn=turn)


def _early(grid: Grid) -> Grid:
    """Slots that start about a quarter of a step before their date."""
    step = grid.calendar.step
    if grid.calendar.unit != Unit.MONTHS:
        return replace(grid, shift=grid.phase - (step + 1) // 4)
    into_month = conventions.day_by_rule(grid.phase, grid.rule) - first_day(grid.phase)
    return replace(grid, shift=into_month - _EARLY_DAYS_A_MONTH * step - _EARLY_DAYS, first_month=grid.phase)


def _astray(grid: Grid, line: Timeline, slots: Ints) -> Ints:
    return line.total(np.abs(line.times - grid.times(slots, line.owner)) > grid.slack)
