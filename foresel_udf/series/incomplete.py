"""Periods of a roll-up that the rows cover only in part: the last, where they stop early, or the first.

A stretch without rows at the end of a period is missed if the same stretch of earlier weeks had rows. So
a month that ends on a weekend is complete for a shop that closes then. Times are reversed to test starts.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.options import Options
from foresel_udf.series.inference.grid import Grid
from foresel_udf.series.rows import Rows
from foresel_udf.series.tidy import is_dated, tidy_up, up_to_cutoff
from foresel_udf.series.timeline import Timeline, changes
from foresel_udf.times import codes
from foresel_udf.times.calendars import Unit
from foresel_udf.times.clock import Clock
from foresel_udf.times.codes import NumberForm
from foresel_udf.times.dates import DAY, HOUR, SECOND, WEEK
from foresel_udf.times.frequency import Frequency, parse_frequency

# The earlier stretches that are looked at, and the fewest that show a habit.
_MOST_STRETCHES = 16
_FEWEST_STRETCHES = 2
# This share of them must have a row. The rest may have been holidays.
_HABIT = 0.85
# A series is named, and a first period left out, only if it misses this share of the period.
_NOTABLE = 0.2
# Times are rounded down to days or hours, or else to this many grains of a period.
_GRAINS = 60
# So many rounded times are kept at either end of the table: ten years of days.
_TIMES_KEPT = 3660


@dataclass(frozen=True)
class Cut:
    """Series whose period at one end is incomplete. The example is the one with the least key."""

    series: int
    key: str
    start: int  # of the example's period


@dataclass(frozen=True)
class Coverage:
    """What some series of a roll-up cover. It merges in any order, and does not grow with the table."""

    times: Ints  # the earliest and the latest of all series together, rounded and distinct
    cuts: dict[str, Cut]  # under `first` and `last`
    has_time_of_day: bool
    digits: int  # of the times, if they are whole numbers that spell dates

    def merge(self, other: "Coverage") -> "Coverage":
        cuts = self.cuts | other.cuts
        for end in self.cuts.keys() & other.cuts.keys():
            one, two = sorted([self.cuts[end], other.cuts[end]], key=lambda cut: cut.key)
            cuts[end] = Cut(one.series + two.series, one.key, one.start)
        timed = self.has_time_of_day or other.has_time_of_day
        return Coverage(
            _ends(np.append(self.times, other.times)), cuts, timed, max(self.digits, other.digits)
        )


@dataclass(frozen=True)
class RollUp:
    """The periods of `freq`, on a table's clock."""

    clock: Clock
    number_form: NumberForm
    options: Options

    @property
    def frequency(self) -> Frequency:
        asked = parse_frequency(self.options.freq or "1")
        return Frequency(asked.calendar, asked.start)

    @property
    def applies(self) -> bool:
        """With a count as time, a unit in `freq` only says what a step stands for."""
        return is_dated(self.clock, self.number_form) != (self.frequency.calendar.unit == Unit.NUMBER)

    def coverage(self, rows: Rows) -> Coverage:
        tidy = tidy_up(
            up_to_cutoff(rows, self.clock, self.options), self.clock, self.number_form, self.options
        )
        if not len(tidy.series):
            return Coverage(np.empty(0, np.int64), {}, False, 0)
        tidy, cuts = tidy.where(~np.isnan(tidy.values)), {}
        line = tidy.line.distinct(tidy.line.times // self._grain * self._grain)
        # Where no row means none were sold, a series may start and stop when it likes.
        steady = np.flatnonzero((line.sizes > 1) & (line.typical_gap == line.shortest_gap))
        for end in ("first", "last") if len(steady) and self.options.missing != "zero" else ():
            is_cut, starts = self._cut(line.take(steady), end, _NOTABLE)
            if len(keys := rows.keys[tidy.series[steady[is_cut]]]):
                cuts[end] = Cut(len(keys), keys.min(), int(starts[is_cut][keys.argmin()]))
        return Coverage(_ends(line.times), cuts, bool((tidy.line.times % DAY).any()), int(tidy.digits.max()))

    def first_whole(self, coverage: Coverage) -> int | None:
        """Where a table of sales starts to count, if it lacks much of its first period.

        So low a sum looks like a launch, and a year later like a season.
        """
        is_sales = (self.options.aggregate, self.options.missing) == ("sum", "zero")
        start = self.table_cut(coverage, "first", _NOTABLE) if is_sales else None
        return None if start is None else self.following(start)

    def table_cut(self, coverage: Coverage, end: str, least_share: float = 0.0) -> int | None:
        """The start of the table's `first` or `last` period, if that is incomplete."""
        times = coverage.times[:_TIMES_KEPT] if end == "first" else coverage.times[-_TIMES_KEPT:]
        if not len(times):
            return None
        is_cut, starts = self._cut(Timeline(times, np.array([0, len(times)])), end, least_share)
        return int(starts[0]) if is_cut[0] else None

    def following(self, start: int) -> int:
        """The start of the next period."""
        return int(self._bounds(np.array([start]))[1][0])

    def cutoff_before(self, start: int, coverage: Coverage) -> str:
        """The `cutoff` that keeps every row before a period's start."""
        if self.clock.kind == "number":
            return self.spell(start - 1, coverage)
        return self.spell(start - (SECOND if coverage.has_time_of_day else DAY), coverage).replace(" ", "T")

    def spell(self, time: int, coverage: Coverage) -> str:
        if self.clock.kind != "number":
            return str(np.datetime64(time // SECOND, "s")).removesuffix("T00:00:00").replace("T", " ")
        if self.number_form == "plain":
            return str(time)
        return str(codes.encode(np.array([time]), np.array([coverage.digits]), self.number_form)[0])

    @property
    def _grain(self) -> int:
        length = self.frequency.calendar.length
        if self.frequency.calendar.unit == Unit.NUMBER:
            return 1
        return DAY if length >= WEEK else HOUR if length >= DAY else max(length // _GRAINS, 1)

    def _bounds(self, times: Ints) -> tuple[Ints, Ints]:
        """The start of each time's period, and that of the next."""
        calendar, grid, owner = self.frequency.calendar, Grid.natural(self.frequency, 1), np.zeros_like(times)
        periods = calendar.period_of(grid.slots(times, owner))
        return grid.times(calendar.slot_of(periods), owner), grid.times(calendar.slot_of(periods + 1), owner)

    def _cut(self, line: Timeline, end: str, least_share: float) -> tuple[Flags, Ints]:
        """Whether each series misses rows of its period at that end, and when the period starts."""
        edge = line.last if end == "last" else line.first
        start, stop = self._bounds(edge)
        if end == "last":
            stretch, inward = stop - edge - self._grain, line.each(edge) - line.times
        else:
            stretch, inward = edge - start, line.times - line.each(edge)
        calendar = self.frequency.calendar
        cycle = WEEK if calendar.unit >= Unit.DAYS else calendar.length
        is_cut = _is_habit(line, inward, stretch, cycle)
        # Rows that are over a week apart do not repeat by the week, but every period has as many.
        if (coarse := np.flatnonzero((line.shortest_gap > cycle) & (line.sizes > 1))).size:
            is_cut[coarse] = self._has_fewest(line.take(coarse), start[coarse])
        return is_cut & (stretch >= least_share * (stop - start)), start

    def _has_fewest(self, line: Timeline, start: Ints) -> Flags:
        """Whether the period with this start has fewer times than any between the series' first and last."""
        starts = self._bounds(line.times)[0]
        periods = line.distinct(starts)
        sizes = np.diff(np.flatnonzero(changes(line.owner, starts)), append=len(starts))
        inner = (periods.times != periods.each(periods.first)) & (periods.times != periods.each(periods.last))
        fewest = -periods.most(np.where(inner, -sizes, -len(starts)))
        return (periods.total(inner) > 0) & (line.total(starts == line.each(start)) < fewest)


def _is_habit(line: Timeline, inward: Ints, stretch: Ints, cycle: int) -> Flags:
    """Whether the `stretch` beyond each series' edge has a row when it is moved in by whole cycles.

    `inward` is each time's distance from the edge.
    """
    shift = (stretch // cycle + 1) * cycle
    count = np.minimum(line.most(inward) // shift, _MOST_STRETCHES)
    number, rest = np.divmod(inward, line.each(shift))
    inside = np.flatnonzero((rest >= line.each(shift - stretch)) & (number < line.each(count)))
    owner = line.owner[inside]
    with_rows = np.bincount(owner[changes(owner, number[inside])], minlength=len(line))
    return (count >= _FEWEST_STRETCHES) & (with_rows >= _HABIT * count)


def _ends(times: Ints) -> Ints:
    times = np.unique(times)
    return np.delete(times, slice(_TIMES_KEPT, -_TIMES_KEPT))
