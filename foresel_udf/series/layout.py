"""Series of one calendar, from rows to a value per period."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts, offsets_of, spans
from foresel_udf.options import Options
from foresel_udf.series import reasons
from foresel_udf.series.dating import Dating
from foresel_udf.series.inference.conventions import MAJORITY
from foresel_udf.series.inference.grid import Grid, place
from foresel_udf.series.inference.guesses import rolls_up
from foresel_udf.series.inference.table_calendars import CalendarVotes
from foresel_udf.series.inputs.registry import PER_PERIOD
from foresel_udf.series.known import by_period, to_their_weeks
from foresel_udf.series.reasons import MAX_FILLED, MAX_POINTS
from foresel_udf.series.rows import OWN_VALUES, PeriodRows
from foresel_udf.series.tidy import LARGEST_NUMBER, Tidy, cutoff_on, moments_of
from foresel_udf.series.timeline import Timeline, changes, in_order
from foresel_udf.times import codes
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.clock import Clock
from foresel_udf.times.codes import NumberForm
from foresel_udf.times.dates import DAY, EARLIEST, HOUR, LATEST, WEEK
from foresel_udf.times.frequency import parse_frequency
from foresel_udf.times.zones import offsets_at, to_instants

# Periods laid out at a time. Few rows can span many, so this is what bounds memory.
CHUNK_PERIODS = 500_000
# Some zones are a half or quarter hour off UTC. That is looked up on this day, 1 January 2020.
_RECENTLY = 18_262 * DAY
# A typical step is at most this many times as long as a real one, such as February.
_TYPICAL_OVER_SHORTEST = 1.1


@dataclass(frozen=True)
class Setting:
    """What holds for every series of the table."""

    clock: Clock
    number_form: NumberForm
    calendar_votes: CalendarVotes
    options: Options
    empty_ids: tuple[str, ...] = ()  # the id columns that hold nothing
    first_whole: int | None = None  # earlier rows are in a roll-up's incomplete first period


@dataclass(frozen=True)
class RegularChunk:
    index: Ints  # positions in the `Tidy`
    offsets: Ints
    values: Floats
    times: Ints
    future: Ints
    nulls: Ints  # per series: rows with a null value that stand for a filled period


def _where(chosen: Flags) -> Ints | slice:
    """An index that makes no copy if all are chosen."""
    return slice(None) if chosen.all() else np.flatnonzero(chosen)


class PeriodLayout:
    """Numbers the periods at once, and allocates them only in `chunks`, for the series without a reason."""

    def __init__(self, tidy: Tidy, calendar: Calendar, mark: int | None, setting: Setting) -> None:
        self._tidy, self._calendar, self._setting = tidy, calendar, setting
        self._all = np.arange(len(tidy.series))
        # Round the clock, hours are counted as they pass, so that a clock change is no gap or repeat.
        passing = calendar.unit == Unit.MICROSECOND and calendar.step <= HOUR and not calendar.hours
        zone = setting.clock.zone
        self._skew = int(offsets_at(np.array([_RECENTLY]), zone)[0] % HOUR) if zone and passing else 0
        self._passing, self._in_zone = bool(zone and passing), tidy.in_zone & (not passing)
        self._local = tidy.moments + self._skew if zone and passing else tidy.local
        self._grid, slots = self._fit(mark)
        periods = calendar.period_of(slots)
        is_open = (
            calendar.slot_of(periods) == slots if calendar.hours and not rolls_up(setting.options) else True
        )
        null = np.isnan(tidy.values)
        self._nulls = tidy.owner[null & is_open], periods[null & is_open]
        self._merge(np.flatnonzero(~null & is_open), periods)
        self.behind = np.maximum(self._table_end() - self._last, 0) * (self.observations > 0)
        common = setting.options.origin == "common"
        self.lengths = (self._last - self._first + 1 + self.behind * common) * (self.observations > 0)

    def reasons(self) -> Texts:
        """Why each series cannot be forecast, or None. Of several reasons, the last one set here is kept."""
        found = np.full(len(self._all), None)
        found[self._out_of_range()] = reasons.OUT_OF_RANGE
        filled = self.lengths - self.observations
        long, sparse = self.lengths > MAX_POINTS, filled > np.maximum(MAX_FILLED, self.observations)
        found[long] = [reasons.TOO_LONG.format(count) for count in self.lengths[long]]
        found[sparse] = [reasons.TOO_SPARSE.format(count) for count in filled[sparse]]
        if not self._setting.options.aggregate:
            series, first = np.unique(self._owner[self._repeated], return_index=True)
            dates = self._spell(self._periods[self._repeated][first], series)
            empty = self._setting.empty_ids
            reason = reasons.EMPTY_ID if empty else reasons.DUPLICATES
            found[series] = [reason.format(date, *empty) for date in dates]
        found[self._owner[~np.isfinite(self._values)]] = reasons.NOT_FINITE
        found[self.observations == 0] = reasons.NO_TIMES
        return found

    @cached_property
    def blanks(self) -> Flags:
        """By series: whether it has a row without a value in any period so far, and in the table's last."""
        (owner, periods), found = self._nulls, np.zeros((len(self._all), 2), bool)
        ends = (self._last + self.behind)[owner]
        found[owner[periods <= ends], 0] = found[owner[periods == ends], 1] = True
        return found

    def chunks(self, index: Ints) -> Iterator[RegularChunk]:
        work = np.cumsum(self.lengths[index] + self._setting.options.horizon) // CHUNK_PERIODS
        return (self._lay(part) for part in np.split(index, np.flatnonzero(np.diff(work)) + 1) if len(part))

    @property
    def dating(self) -> Dating | None:
        clock, form = self._setting.clock, self._setting.number_form
        if self._calendar.unit == Unit.NUMBER:
            return None
        return Dating(self._calendar.length, clock.zone, form, self._passing)

    def inputs(self, rows: PeriodRows, index: Ints) -> tuple[dict[str, Floats], Ints, Ints]:
        """Those of the series at `index`, laid as in `Batch`; each one's rows ahead; and its misdated ones.

        Up to a series' last value, `future` only fills what the table leaves null. After it, `future` wins.
        """
        setting, calendar, lengths = self._setting, self._calendar, self.lengths[index]
        series = np.repeat(np.arange(len(index)), np.diff(rows.offsets))
        moments = moments_of(rows.times, setting.number_form, setting.options)
        low, high = (EARLIEST, LATEST) if self.dating else (-LARGEST_NUMBER, LARGEST_NUMBER)
        usable = _where((moments >= low) & (moments < high))
        series, moments, planned = series[usable], moments[usable], rows.planned[usable]
        owner, zone = index[series], setting.clock.zone
        local = moments + self._skew + (offsets_at(moments, zone) * self._in_zone[owner] if zone else 0)
        slots = self._grid.slots(local, owner)
        periods, misdated = calendar.period_of(slots), np.zeros(len(series), bool)
        if calendar.length == WEEK and planned.any():
            own = np.flatnonzero(planned & ~self._rolled[owner])
            late = (local[own] - self._grid.times(slots[own], owner[own]) + self._grid.slack) // DAY
            steps = periods[own] - (self._first[index] + lengths)[series[own]]
            moved, misdated[own] = to_their_weeks(series[own], steps, late, setting.options.horizon)
            periods[own] += moved
        place, reach = periods - self._first[owner], offsets_of(lengths + setting.options.horizon)
        inside = (place >= 0) & (place < np.diff(reach)[series])
        if calendar.hours and not rolls_up(setting.options):
            inside &= calendar.slot_of(periods) == slots
        used = _where(inside)
        ranks = np.where(planned, 2 * (periods > self._last[owner]), 1)
        places, sums = (reach[series] + place)[used], setting.options.aggregate == "sum"
        merging = {one.option: (one.blank, one.is_like_values and sums) for one in PER_PERIOD}
        merging[OWN_VALUES] = (np.nan, sums)
        laid = {
            name: by_period(cells[usable][used], places, ranks[used], reach[-1], *merging.get(name, ()))
            for name, cells in rows.cells.items()
        }
        ahead = (place >= lengths[series]) & ~planned
        if setting.options.cutoff is not None:
            ahead &= rows.times[usable] <= cutoff_on(setting.clock, setting.options.cutoff)
        return (
            laid,
            np.bincount(series[ahead], minlength=len(index)),
            np.bincount(series[misdated], minlength=len(index)),
        )

    def _fit(self, mark: int | None) -> tuple[Grid, Ints]:
        """The grid, and each row's slot."""
        tidy, options = self._tidy, self._setting.options
        line = tidy.line if self._local is tidy.local else Timeline.of(tidy.owner, self._local)
        placed = place(self._calendar, line, mark, early=not rolls_up(options))
        grid, self._rolled = placed.grid, np.zeros(len(line), bool)
        frequency = parse_frequency(options.freq or "1")
        if rolls_up(options) and frequency.calendar.unit == self._calendar.unit:
            self._rolled = self._setting.calendar_votes.transactional | (
                placed.astray >= (1 - MAJORITY) * line.sizes
            )
            grid = grid.but(self._rolled, Grid.natural(frequency, len(line)))
        elif np.array_equal(line.times, self._local):
            return grid, placed.slots
        return grid, grid.slots(self._local, tidy.owner)

    def _merge(self, rows: Ints, periods: Ints) -> None:
        """One entry per series and period that has a value."""
        tidy, count = self._tidy, len(self._all)
        rows = rows[in_order(tidy.owner[rows], periods[rows])]
        owner, periods, values = tidy.owner[rows], periods[rows], tidy.values[rows]
        heads = np.flatnonzero(changes(owner, periods))
        sizes = np.diff(heads, append=len(rows))
        self.rows = np.diff(np.searchsorted(owner, np.arange(count + 1)))
        if len(heads) < len(rows):
            # Added in order of size, so that the order of the rows does not reach the last digit.
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.add.reduceat(values[np.lexsort((values, periods, owner))], heads)
            values = values / sizes if self._setting.options.aggregate == "mean" else values
            owner, periods, rows = owner[heads], periods[heads], rows[heads]
        self._owner, self._periods, self._values, self._repeated = owner, periods, values, sizes > 1
        # A period with one row keeps that row's time, which may be a little off its date.
        self._moments, self._own_time = tidy.moments[rows], ~(self._rolled[owner] | self._repeated)
        self._starts = np.searchsorted(owner, np.arange(count + 1))
        self.observations = np.diff(self._starts)
        padded = np.append(periods, 0)
        self._first, self._last = padded[self._starts[:-1]], padded[self._starts[1:] - 1]

    def _table_end(self) -> Ints:
        """Each series' period for the table's last value."""
        zone = self._setting.clock.zone
        end = np.maximum(
            self._setting.calendar_votes.end(self._calendar), self._tidy.moments[self._tidy.offsets[:-1]]
        )
        end = end + self._skew + (offsets_at(end, zone) * self._in_zone if zone else 0)
        periods = self._calendar.period_of(self._grid.slots(end, self._all))
        later = self._local_times(periods, self._all) > end + self._grid.slack
        # The 1st and the 31st stand for the same month, but a Friday's row is not due on Wednesday.
        return periods - (later & ~self._rolled & (self._calendar.unit != Unit.MONTHS))

    def _out_of_range(self) -> Flags:
        limit = LATEST - DAY if self._setting.calendar_votes.dated else LARGEST_NUMBER
        ahead = self._first + self.lengths - 1 - self._last + self._setting.options.horizon
        # First in doubles, which cannot overflow.
        beyond = (
            self._local[self._tidy.offsets[:-1]] + ahead * (self._calendar.length / _TYPICAL_OVER_SHORTEST)
            > limit
        )
        return beyond | (self._local_times(self._last + ahead * ~beyond, self._all) > limit)

    def _lay(self, index: Ints) -> RegularChunk:
        options, lengths = self._setting.options, self.lengths[index]
        offsets = offsets_of(lengths)
        if offsets[-1] == len(self._values) == self.observations[index].sum() and self._own_time.all():
            values, moments, owner = self._values, self._moments, self._owner
        else:
            owner = np.repeat(index, lengths)
            entries, _ = spans(self._starts[index], self.observations[index])
            shifts = np.repeat(offsets[:-1] - self._first[index], self.observations[index])
            positions, own = self._periods[entries] + shifts, self._own_time[entries]
            values = np.full(offsets[-1], np.nan)
            values[positions] = self._values[entries]
            moments = self._moments_of(spans(self._first[index], lengths)[0], owner)
            moments[positions[own]] = self._moments[entries[own]]
        nulls = self._count_nulls(index, offsets, values)
        if options.missing == "zero":
            values = np.where(np.isnan(values), 0.0, values)
        ahead = (self._first[index] + lengths)[:, None] + np.arange(options.horizon)
        future = self._written(self._moments_of(ahead, index[:, None]), index[:, None])
        return RegularChunk(index, offsets, values, self._written(moments, owner), future, nulls)

    def _count_nulls(self, index: Ints, offsets: Ints, values: Floats) -> Ints:
        owner, periods = self._nulls
        if not len(owner):
            return np.zeros(len(index), np.int64)
        place = periods - self._first[owner]
        inside = np.isin(owner, index) & (place >= 0) & (place < self.lengths[owner])
        positions = np.unique(offsets[np.searchsorted(index, owner[inside])] + place[inside])
        return np.diff(np.searchsorted(positions[np.isnan(values[positions])], offsets))

    def _local_times(self, periods: Ints, owner: Ints) -> Ints:
        return self._grid.times(self._calendar.slot_of(periods), owner)

    def _moments_of(self, periods: Ints, owner: Ints) -> Ints:
        local, zone = self._local_times(periods, owner) - self._skew, self._setting.clock.zone
        return (
            np.where(self._in_zone[owner], to_instants(local, zone), local)
            if zone and self._in_zone.any()
            else local
        )

    def _written(self, moments: Ints, owner: Ints) -> Ints:
        number_form = self._setting.number_form
        return (
            moments
            if number_form == "plain"
            else codes.encode(moments, self._tidy.digits[owner], number_form)
        )

    def _spell(self, periods: Ints, owner: Ints) -> list[str]:
        """The periods' dates, as the user sees them."""
        clock, moments = self._setting.clock, self._moments_of(periods, owner)
        if clock.kind == "number":
            return [str(number) for number in self._written(moments, owner)]
        walls = moments + offsets_at(moments, clock.zone) if clock.zone else moments
        texts = np.datetime_as_string(walls.view("M8[us]"))
        return [
            text.removesuffix(".000000").removesuffix("T00:00:00").replace("T", " ")
            for text in texts.tolist()
        ]
