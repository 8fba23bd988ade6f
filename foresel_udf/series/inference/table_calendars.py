"""What the table as a whole knows: how its numbers read, its calendars, and where it ends.

The result is small, and the same however the series are batched and in whatever order batches merge.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.options import Options
from foresel_udf.series.inference.guesses import Guess, guess
from foresel_udf.series.rows import Rows
from foresel_udf.series.strays import GENERATION, VAST_STEPS, unsettled
from foresel_udf.series.tidy import Tidy, is_dated, moments_of, tidy_up, up_to_cutoff
from foresel_udf.times import codes, fiscal
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.codes import NumberForm
from foresel_udf.times.dates import MONTH
from foresel_udf.times.frequency import parse_frequency

# Whole numbers are dates if all but this share of them spell one.
MISSPELLED = 0.1
# With more than this share of rows off their series' dates, the table holds transactions.
TRANSACTIONS = 1 / 3
# The latest times of unsettled series that are kept, since a few of them may be strays.
_LONE_TIMES = 64


@dataclass
class CalendarVotes:
    """What the series say of their calendars, under one form of the times."""

    dated: bool
    votes: Counter[tuple[Calendar, int]] = field(default_factory=Counter)  # by calendar and mark
    # The last value, by the size class of the series' own step and whether it is sure of that step.
    ends: dict[tuple[int, bool], int] = field(default_factory=dict)
    extent: tuple[int, ...] = ()  # the first and last moments of settled series
    lone: tuple[int, ...] = ()  # the latest ends of unsettled series
    gaps: int = 0  # between the times of all series
    astray: int = 0  # times that are off their period's date
    unsure: int = 0  # series that may borrow a calendar

    def merge(self, other: "CalendarVotes") -> "CalendarVotes":
        ends = self.ends | {key: max(end, self.ends.get(key, end)) for key, end in other.ends.items()}
        extent = self.extent + other.extent
        return CalendarVotes(
            self.dated,
            self.votes + other.votes,
            ends,
            extent and (min(extent), max(extent)),
            tuple(sorted({*self.lone, *other.lone})[-_LONE_TIMES:]),
            self.gaps + other.gaps,
            self.astray + other.astray,
            self.unsure + other.unsure,
        )

    @property
    def transactional(self) -> bool:
        return self.astray > TRANSACTIONS * self.gaps

    def calendars(self) -> tuple[Counter[Calendar], dict[Calendar, int]]:
        """The votes for each calendar, and its commonest mark."""
        totals: Counter[Calendar] = Counter()
        marks = {}
        for (calendar, mark), votes in sorted(self.votes.items(), key=lambda item: (item[1], item[0][1])):
            totals[calendar] += votes
            marks[calendar] = mark
        return totals, marks

    def is_far(self, moments: Ints) -> Flags:
        """Whether these times of unsettled series are strays."""
        if not self.extent:
            return np.zeros(len(moments), bool)
        first, last = self.extent
        reach = float(GENERATION if self.dated else max(VAST_STEPS, 2 * (last - first)))
        return (moments < first - reach) | (moments > last + reach)

    def end(self, calendar: Calendar) -> int:
        """The last moment with a value, of the series that have this step or may borrow it."""
        size = _size_class(calendar)
        ends = [end for (own, sure), end in self.ends.items() if own == size or (own > size and not sure)]
        lone = np.array(self.lone, np.int64)
        return max([*ends, *lone[~self.is_far(lone)].tolist()], default=NO_TIME)


@dataclass
class TableCalendars:
    """How whole numbers read is known only when all are seen, so each form has its own votes."""

    calendar_votes: dict[NumberForm, CalendarVotes]
    telling: Counter[NumberForm]  # numbers that speak for each form; all of them for `plain`
    period_counts: Ints | None = None  # of whole numbers, as `fiscal.count_periods` gives them

    def merge(self, other: "TableCalendars") -> "TableCalendars":
        both = {name: found.merge(other.calendar_votes[name]) for name, found in self.calendar_votes.items()}
        one, two = self.period_counts, other.period_counts
        counts = None if one is None or two is None else one + two
        return TableCalendars(both, self.telling + other.telling, counts)

    @property
    def _enough(self) -> float:
        return max(1, (1 - MISSPELLED) * self.telling["plain"])

    @property
    def number_form(self) -> NumberForm:
        # Every month's number is a week's too.
        forms: tuple[NumberForm, ...] = ("months", "weeks")
        return next((form for form in forms if self.telling[form] >= self._enough), "plain")

    def fiscal_form(self, options: Options) -> NumberForm | None:
        """The form of whole numbers whose years are not of months or ISO weeks, if `freq` allows it."""
        counts, usual = self.period_counts, self.number_form
        if counts is None:
            return None
        # In a short table, a 53rd week alone can be what keeps the numbers from reading as weeks.
        if usual == "plain" and self.telling["weeks"] + counts[:, fiscal.WEEKS + 1].sum() < self._enough:
            return None
        step = parse_frequency(options.freq).calendar if options.freq else None
        if per_year := fiscal.periods_a_year(counts, may_be_months=usual == "months"):
            periods = fiscal.FiscalPeriods(per_year)
            if step is None or step == periods.calendar:
                return periods
            if step.unit == Unit.MONTHS and step.length > MONTH:
                return fiscal.FiscalPeriods(per_year, rolled_up=True)
        return fiscal.fiscal_weeks(counts) if usual != "months" and self.telling["weeks"] else None


def find_table_calendars(rows: Rows, clock: Clock, options: Options) -> TableCalendars:
    rows = up_to_cutoff(rows, clock, options)
    table = TableCalendars({"plain": _find(rows, clock, "plain", options)}, Counter())
    if clock.kind == "number":
        telling = codes.is_telling(rows.times)
        table.telling["plain"] = int(telling.sum())
        table.period_counts = fiscal.count_periods(rows.times)
        for number_form in ("months", "weeks"):
            spelled = moments_of(rows.times, number_form, options) != NO_TIME
            spelled &= number_form == "weeks" or clock.numbered != "weeks"  # 2024-W05 is no May
            table.telling[number_form] = int((spelled & telling & codes.is_likely(rows.times)).sum())
            table.calendar_votes[number_form] = (
                _find(rows, clock, number_form, options) if spelled.any() else CalendarVotes(True)
            )
    return table


def find_votes(rows: Rows, clock: Clock, number_form: NumberForm, options: Options) -> CalendarVotes:
    """The votes under a form that only the whole table could show."""
    return _find(up_to_cutoff(rows, clock, options), clock, number_form, options)


def _find(rows: Rows, clock: Clock, number_form: NumberForm, options: Options) -> CalendarVotes:
    tidy = tidy_up(rows, clock, number_form, options)
    found = CalendarVotes(is_dated(clock, number_form))
    if not len(tidy.series):
        return found
    ends, settled = tidy.last_value, ~unsettled(tidy.line, found.dated)
    if settled.any():
        found.extent = (
            int(tidy.moments[tidy.offsets[:-1]][settled].min()),
            int(ends[settled].max()),
        )
    found.lone = tuple(np.unique(ends[~settled])[-_LONE_TIMES:].tolist())
    found.unsure = len(tidy.series)
    for own in guess(tidy.line, found.dated, options):
        _add_guess(found, own, tidy, np.where(settled, ends, NO_TIME)[own.index])
    return found


def _add_guess(found: CalendarVotes, own: Guess, tidy: Tidy, ends: Ints) -> None:
    votes = own.votes
    for mark in np.unique(own.marks[votes > 0]).tolist():
        found.votes[own.calendar, mark] += int(votes[own.marks == mark].sum())
    for sure in np.unique(own.sure).tolist():
        key = (_size_class(own.calendar), sure)
        found.ends[key] = max(int(ends[own.sure == sure].max()), found.ends.get(key, NO_TIME))
    found.gaps += int((tidy.line.sizes[own.index] - 1).sum())
    found.unsure -= int((own.sure & (votes > 0)).sum())
    found.astray += int(own.astray.sum())


def _size_class(calendar: Calendar) -> int:
    """Steps of about the same length share one, which keeps the classes few."""
    return round(2 * np.log2(float(calendar.length)))
