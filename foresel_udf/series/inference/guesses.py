"""The calendar of each series: what its own times suggest, and what the table lends where they say little."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.options import Options
from foresel_udf.series.inference.closures import can_close, surprise, with_closures
from foresel_udf.series.inference.grid import place
from foresel_udf.series.inference.steps import own_steps
from foresel_udf.series.timeline import Timeline
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.dates import DAY, MINUTE, WEEK
from foresel_udf.times.frequency import parse_frequency

# A step is regular if this share of its periods have a row.
DENSE = 0.4
# This lower share is enough if some rows show the step itself.
SPARSE = 0.15
# It takes this many pairs of rows in consecutive periods to show it.
NEIGHBOURS = 5
# With this many such pairs, and most of its rows in one, a series borrows no calendar from the table.
SURE = 8
# Times that fall on a finer step than this by chance are transactions, not a sparse series.
_FINEST_SPARSE = 5 * MINUTE
# What a row off its period's date adds to a calendar's negative log-likelihood.
_ASTRAY = 1.5
# So many of the table's commonest calendars are tried on series that are not sure of their own.
LENT = 12
# A series' votes for each gap after its first. A mere pair of times has one vote at most.
_VOTES_A_GAP = 100
# The votes of a calendar that no series voted for: next to none, but with a logarithm.
_NO_VOTES = 0.01
# In days or months: a day or month, a quarter, a week, a year.
_ORDINARY_STEPS = (1, 3, 7, 12)


@dataclass(frozen=True)
class Guess:
    """Series whose own times suggest one calendar."""

    calendar: Calendar
    index: Ints
    gaps: Ints  # how many there are between the periods that have a row
    surprise: Floats  # the negative log-likelihood of those periods; infinite where the step is not regular
    sure: Flags  # whether the series has rows enough to borrow no other calendar
    marks: Ints  # as `Grid.marks`
    astray: Ints  # how many times are off their period's date

    @property
    def votes(self) -> Ints:
        """Any two times have a step, so a pair counts for next to nothing, and only on an ordinary one."""
        length, unit = self.calendar.length, self.calendar.unit
        ordinary = DAY % length == 0 if unit == Unit.MICROSECOND else self.calendar.step in _ORDINARY_STEPS
        return np.maximum(_VOTES_A_GAP * (self.gaps - 1), ordinary) * np.isfinite(self.surprise)


def rolls_up(options: Options) -> bool:
    return bool(options.freq and options.aggregate)


def guess(line: Timeline, dated: bool, options: Options) -> Iterator[Guess]:
    """A guess for each calendar that some series suggest. One time alone suggests none, without `freq`."""
    given = parse_frequency(options.freq).calendar if options.freq else None
    # With plain numbers, a unit in freq only says what a step stands for.
    if given and not dated and given.unit != Unit.NUMBER:
        given = None
    zero = options.missing == "zero"
    for step, index in [(given, np.arange(len(line)))] if given and len(line) else own_steps(line, dated):
        part = line.take(index)
        placed = place(step, part, early=not rolls_up(options))
        slots = part.distinct(placed.slots)
        closes = can_close(step) and (not given or (step.unit == Unit.MICROSECOND and not zero))
        strict = zero or bool(options.aggregate)
        may_close = not (zero or rolls_up(options))
        for calendar, chosen in (
            with_closures(step, slots, strict, may_close) if closes else [(step, np.arange(len(index)))]
        ):
            periods = slots.take(chosen)
            if calendar.hours or calendar.days:
                periods = periods.distinct(calendar.period_of(periods.times))
            gaps, span, astray = periods.sizes - 1, periods.last - periods.first, placed.astray[chosen]
            neighbours = periods.total(periods.gaps == 1)
            regular = bool(given) | _is_regular(calendar, gaps, span, neighbours, zero)
            sure = (neighbours >= SURE) & (2 * neighbours >= gaps)
            if calendar.hours or closes:  # it takes two weeks to see what is closed
                sure &= (part.last - part.first)[chosen] >= 2 * WEEK
            sure |= bool(given) and (rolls_up(options) or not closes)
            cost = np.where(regular, surprise(gaps, span) + _ASTRAY * astray, np.inf)
            yield Guess(calendar, index[chosen], gaps, cost, sure, placed.grid.marks[chosen], astray)


def _is_regular(calendar: Calendar, gaps: Ints, span: Ints, neighbours: Ints, zero: bool) -> Flags:
    length = calendar.length
    # Sharing a day of the month or a weekday is no accident, however sparse the series.
    if calendar.unit == Unit.MONTHS or calendar.days or length % WEEK == 0:
        return np.ones(len(gaps), bool)
    plain = length == 1 if calendar.unit == Unit.NUMBER else length >= _FINEST_SPARSE and DAY % length == 0
    sparse = (gaps >= SPARSE * span) & (neighbours >= NEIGHBOURS)
    return (zero and plain) | sparse | (gaps >= DENSE * span) | (2 * neighbours >= gaps)


def choose(
    line: Timeline,
    guesses: list[Guess],
    votes: Mapping[Calendar, int],
    marks: Mapping[Calendar, int],
    fixed: bool,
) -> dict[Calendar, Ints]:
    """The series of each calendar. One that is in none has no regular step.

    A series that is not sure takes, of its own calendar and the table's that hold all its times, the
    likeliest: the table's `votes` are the prior, and the periods left empty the evidence. A series of
    one time is drawn to calendars whose usual mark it shares. If the step is `fixed`, only closures are lent.
    """
    lent = sorted(votes, key=lambda calendar: (-votes[calendar], calendar))[:LENT]
    # A sparse series may have a row on a day when the others are closed.
    lent += sorted({Calendar(c.unit, c.step) for c in lent if c.hours and not fixed} - set(lent))
    calendars = list(dict.fromkeys([*lent, *(own.calendar for own in guesses)]))
    numbers = {calendar: number for number, calendar in enumerate(calendars)}
    which, best = np.full(len(line), -1), np.full(len(line), -np.inf)
    for own in guesses:
        which[own.index] = np.where(np.isfinite(own.surprise), numbers[own.calendar], -1)
        best[own.index] = np.where(own.sure, np.inf, _prior(votes, own.calendar) - own.surprise)
    unsure = np.flatnonzero(best < np.inf)
    part = line.take(unsure)
    for calendar in lent if len(unsure) else ():
        score = _prior(votes, calendar) - _surprise_on(calendar, part, marks.get(calendar))
        better = score > best[unsure]
        which[unsure[better]], best[unsure[better]] = numbers[calendar], score[better]
    return {calendars[number]: np.flatnonzero(which == number) for number in np.unique(which[which >= 0])}


def _prior(votes: Mapping[Calendar, int], calendar: Calendar) -> float:
    return float(np.log(votes.get(calendar, _NO_VOTES)))


def _surprise_on(calendar: Calendar, line: Timeline, mark: int | None) -> Floats:
    """Infinite for series that the calendar does not hold."""
    placed = place(calendar, line, mark)
    periods = calendar.period_of(placed.slots)
    fitting = (calendar.slot_of(periods) == placed.slots) & ((line.steps(periods) > 0) | (line.gaps == 0))
    cost = surprise(line.sizes - 1, line.total(line.steps(periods)))
    if calendar.length > DAY and calendar.unit != Unit.NUMBER:
        cost -= np.log(calendar.length / DAY) * ((line.sizes == 1) & (placed.grid.marks == mark))
    return np.where((placed.astray == 0) & (line.total(fitting) == line.sizes), cost, np.inf)
