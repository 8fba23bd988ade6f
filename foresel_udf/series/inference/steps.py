"""The step of each series, from its own times alone."""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.series.inference import conventions
from foresel_udf.series.inference.openings import WEEKS_TO_CHANGE
from foresel_udf.series.timeline import Timeline
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.dates import DAY, HOUR, LAST_DAY, MINUTE, MONTH, SECOND, first_day, month_of

# Steps that times with some jitter, or an odd date, are tried against.
_ROUND_STEPS = np.array(
    [
        *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 20, 30)),
        *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
        *(count * DAY for count in (1, 7, 14)),
        *(count * MONTH for count in (1, 2, 3, 4, 6, 12)),
    ]
)
# The days of the month of calendars with two or three periods in it. 31 is the last day.
_MONTH_DAYS = ((1, 15), (1, 16), (15, 31), (15, 30), (1, 11, 21), (10, 20, 31))
# Under each of those, rows are over a week apart, and typically fewer days than this.
_HALF_MONTH_GAP = 18
# It takes this many rows to tell such days of the month from a fortnight.
_ROWS_FOR_MONTH_DAYS = 4
# A step explains a series if this share of its gaps are whole numbers of it.
EXPLAINED = 0.8
# It must explain this many gaps too, since a few fit some step by chance.
EXPLAINED_GAPS = 8
# A gap may miss a whole number of steps by this share of a step.
JITTER = 0.2
# Times this far apart are read as dates, whatever their time of day.
_DAY_APART = 18 * HOUR
# Times this far apart may be months: it is February, less a day for a clock change.
_MONTH_APART = 27 * DAY


def own_steps(line: Timeline, dated: bool) -> Iterator[tuple[Calendar, Ints]]:
    """Each step, as a calendar, and the series that have it. A series of one time has none."""
    # A row is a unit, a step, and a position in _MONTH_DAYS or -1.
    found = np.tile([Unit.NUMBER, 0, -1], (len(line), 1)).astype(np.int64)
    if dated:
        wide = np.flatnonzero((line.sizes > 1) & (line.shortest_gap >= _MONTH_APART))
        found[wide, 0], found[wide, 1] = Unit.MONTHS, _months_apart(line.take(wide))
        rest = np.flatnonzero((line.sizes > 1) & (found[:, 1] == 0))
        if len(rest):
            found[rest] = _by_gaps(line.take(rest))
    else:
        found[:, 1] = line.divisor(line.gaps)
    for (unit, step, days), index in grouped(found):
        if step:
            yield Calendar(Unit(unit), step, days=_MONTH_DAYS[days] if days >= 0 else ()), index


def grouped(rows: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Each distinct row of a matrix, and where it stands."""
    order = np.lexsort(rows.T)
    starts = np.flatnonzero((rows[order][1:] != rows[order][:-1]).any(axis=1)) + 1
    return ((rows[index[0]].tolist(), index) for index in np.split(order, starts) if len(index))


def _months_apart(line: Timeline) -> Ints:
    """The step in months of series that keep to one day of the month, and 0 for the others."""
    days = conventions.time_of_day(line)[2]
    months = month_of(days)
    rule, count = conventions.month_rule(line, days, months)
    return line.divisor(line.steps(months)) * ((count == line.sizes) & (rule <= LAST_DAY))


def _by_gaps(line: Timeline) -> Ints:
    found = np.tile([Unit.MICROSECOND, 0, -1], (len(line), 1)).astype(np.int64)
    exact = line.divisor(line.gaps)
    # A step such as 36 hours is kept as it is. One of 23 or 25 hours is a day with a clock change.
    odd = (exact == line.typical_gap) & ((exact + HOUR) % DAY > 2 * HOUR) & (line.sizes > 2)
    by_day = (line.typical_gap >= _DAY_APART) & ~odd
    finer, index = np.flatnonzero(~by_day), np.flatnonzero(by_day)
    found[finer, 1] = _step(line.take(finer), 1)[0]
    part = line.take(index)
    days = part.distinct(conventions.time_of_day(part)[2])
    step, months = _step(days, DAY)
    pattern = _month_days(days)
    months &= pattern < 0
    found[index, 0] = np.where(months, Unit.MONTHS, Unit.DAYS)
    found[index, 1] = np.where(pattern < 0, np.maximum(step, 1), 1)
    found[index, 2] = pattern
    return found


def _step(line: Timeline, tick: int) -> tuple[Ints, Flags]:
    """Each series' step, and whether that is in months. If not, it is in the line's ticks of `tick` each."""
    step, months = line.divisor(line.gaps), np.zeros(len(line), bool)
    uneven = np.flatnonzero(line.typical_gap > step)
    if not len(uneven):
        return step, months
    part = line.take(uneven)
    typical, enough = part.typical_gap, EXPLAINED * (part.sizes - 1)
    on_typical = part.total(part.gaps % part.each(typical) == 0) - 1
    keeps = (on_typical >= np.maximum(enough, EXPLAINED_GAPS)) & ((tick == DAY) | (DAY % typical == 0))
    nearest = _ROUND_STEPS[np.abs(np.log(typical[:, None] * float(tick) / _ROUND_STEPS)).argmin(axis=1)]
    steps = part.gaps / part.each(nearest / tick)
    near = (np.abs(steps - np.rint(steps)) <= JITTER) & (np.rint(steps) > 0)
    needed = np.maximum(enough, np.clip(part.sizes - 1, 2, EXPLAINED_GAPS))
    roughly = (part.total(near) >= needed) & (2 * part.total(near & (steps < 2 - JITTER)) >= part.sizes - 1)
    roughly &= (tick == DAY) | (nearest < DAY)
    if tick == DAY:
        weekly = ~_has_gained_a_weekday(part)
        keeps, roughly = keeps & weekly, roughly & weekly
    # Years are mostly 365 days apart too, but only weeks are kept to the day.
    months[uneven] = roughly & (nearest >= MONTH) & ~(keeps & (typical % 7 == 0))
    choices = [nearest // MONTH, typical, nearest // tick]
    step[uneven] = np.select([months[uneven], keeps, roughly], choices, step[uneven])
    return step, months


def _has_gained_a_weekday(days: Timeline) -> Flags:
    """Whether a weekly series has had two rows a week of late, as a market does that opens a second day."""
    recent = days.times > days.each(days.last - 7 * WEEKS_TO_CHANGE)
    return (days.typical_gap == 7) & (days.total(recent) >= 2 * WEEKS_TO_CHANGE - 1)


def _month_days(days: Timeline) -> Ints:
    """Which of _MONTH_DAYS each series keeps to, or -1."""
    found = np.full(len(days), -1)
    index = np.flatnonzero(
        (days.shortest_gap > 7) & (days.typical_gap < _HALF_MONTH_GAP) & (days.sizes >= _ROWS_FOR_MONTH_DAYS)
    )
    part = days.take(index)
    months = month_of(part.times)
    day, at_end = part.times - first_day(months) + 1, part.times + 1 == first_day(months + 1)
    for position, pattern in reversed(list(enumerate(_MONTH_DAYS))):
        follows = np.isin(day, pattern) | (at_end & (day < pattern[-1]))
        found[index[part.total(follows) == part.sizes]] = position
    return found
