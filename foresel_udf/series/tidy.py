"""Rows in order of time, without those after the cutoff or with no usable time."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of, spans
from foresel_udf.options import Options
from foresel_udf.series import strays
from foresel_udf.series.inference.guesses import rolls_up
from foresel_udf.series.reasons import MAX_FILLED, MAX_POINTS
from foresel_udf.series.rows import Rows
from foresel_udf.series.timeline import Timeline, changes, in_order
from foresel_udf.times import codes
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.codes import NumberForm
from foresel_udf.times.dates import DAY, EARLIEST, LATEST, SECOND, WEEK
from foresel_udf.times.fiscal_text import numbers_of_days
from foresel_udf.times.frequency import parse_frequency
from foresel_udf.times.zones import offsets_at, to_instants

# Differences of numbers up to this size fit in 64 bits.
LARGEST_NUMBER = 2**62 - 1
# The year 9999 is where tables keep "no end yet".
_NEVER = LATEST - 366 * DAY
# A series is taken to be kept in UTC if it has at most this share of the distinct times of day and of the
# week there that it has on the wall clock.
_FEWER_IN_UTC = 0.95


@dataclass(frozen=True)
class Tidy:
    """The series that have a value at a usable time. Null values stay, since their times show the step."""

    series: Ints  # positions in the `Rows`
    offsets: Ints
    moments: Ints  # on the run's clock, or the wall times that whole numbers spell
    local: Ints  # on the clock that the series follows: the wall clock of the zone, or UTC
    values: Floats
    in_zone: Flags  # per series: whether `local` is the wall clock of a zone
    digits: Ints  # per series: how many its last number has

    @cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.series)), np.diff(self.offsets))

    @cached_property
    def line(self) -> Timeline:
        return Timeline.of(self.owner, self.local)

    @property
    def last_value(self) -> Ints:
        """The moment of each series' last value."""
        return np.maximum.reduceat(np.where(np.isnan(self.values), NO_TIME, self.moments), self.offsets[:-1])

    def take(self, index: Ints) -> "Tidy":
        """The series at these positions, which must rise."""
        if len(index) == len(self.series):
            return self
        rows, offsets = spans(self.offsets[index], np.diff(self.offsets)[index])
        by_row = (self.moments[rows], self.local[rows], self.values[rows])
        return Tidy(self.series[index], offsets, *by_row, self.in_zone[index], self.digits[index])

    def where(self, kept: Flags) -> "Tidy":
        """Those rows, of the series that then still have a value."""
        starts = self.offsets[:-1]
        valued = np.logical_or.reduceat(kept & ~np.isnan(self.values), starts)
        if kept.all() and valued.all():
            return self
        offsets = offsets_of(np.add.reduceat(kept, starts, dtype=np.int64))
        fewer = replace(
            self,
            offsets=offsets,
            moments=self.moments[kept],
            local=self.local[kept],
            values=self.values[kept],
        )
        return fewer.take(np.flatnonzero(valued))

    def since(self, start: int) -> "Tidy":
        """The sales from that local time on. A series that had only earlier ones stays, with a 0."""
        is_kept = self.local >= start
        has_sold = np.bincount(self.owner, is_kept & ~np.isnan(self.values), len(self.series)) > 0
        firsts = self.offsets[:-1][~has_sold]
        shift, values = np.zeros_like(self.local), self.values.copy()
        shift[firsts], values[firsts], is_kept[firsts] = start - self.local[firsts], 0, True
        moved = replace(self, moments=self.moments + shift, local=self.local + shift, values=values)
        return moved.where(is_kept)


def is_dated(clock: Clock, number_form: NumberForm) -> bool:
    return clock.kind != "number" or number_form != "plain"


def up_to_cutoff(rows: Rows, clock: Clock, options: Options) -> Rows:
    """A series with only later rows stays, with none."""
    if options.cutoff is None:
        return rows
    return _only(rows, rows.times <= cutoff_on(clock, options.cutoff))


def too_long(rows: Rows, options: Options) -> Flags:
    """The series that are past the limit whatever their calendar, and so get no work at all."""
    return (np.diff(rows.offsets) > MAX_POINTS) & (options.aggregate is None)


def overstretched(line: Timeline, options: Options) -> Flags:
    """Pairs of times with too many steps of `freq` between them. They are rejected, not cut to one row."""
    step = parse_frequency(options.freq).calendar.length if options.freq else np.inf
    return (line.sizes == 2) & ((line.last - line.first) / step > MAX_FILLED + 1)


def moments_of(times: Ints, number_form: NumberForm, options: Options) -> Ints:
    if number_form == "plain":
        return times
    return codes.decode(
        times, number_form, parse_frequency(options.freq).calendar.length if options.freq else None
    )


def tidy_up(rows: Rows, clock: Clock, number_form: NumberForm, options: Options) -> Tidy:
    if (refused := too_long(rows, options)).any():
        rows = _only(rows, np.repeat(~refused, np.diff(rows.offsets)))
    dated, sizes = is_dated(clock, number_form), np.diff(rows.offsets)
    moments = moments_of(rows.times, number_form, options)
    order = in_order(np.repeat(np.arange(len(sizes)), sizes), moments)
    moments, series = moments[order], np.flatnonzero(sizes)
    offsets, nothing = offsets_of(sizes[series]), np.zeros(len(series), np.int64)
    low, high = (EARLIEST, _NEVER) if dated else (-LARGEST_NUMBER, LARGEST_NUMBER)
    usable = (moments >= low) & (moments < high)
    digits = nothing
    if number_form != "plain":
        digits = codes.digits_of(np.maximum.reduceat(rows.times[order] * usable, offsets[:-1]))
    tidy = Tidy(series, offsets, moments, moments, rows.values[order], nothing > 0, digits).where(usable)
    if dated:
        tidy = _without(
            tidy, strays.stand_ins(tidy.line) & ~tidy.line.each(overstretched(tidy.line, options))
        )
    tidy = _without(tidy, strays.outlying(tidy.line, dated))
    return _localised(tidy, clock.zone, options) if clock.zone and len(tidy.series) else tidy


def _only(rows: Rows, kept: Flags) -> Rows:
    return replace(
        rows, offsets=offsets_of(kept)[rows.offsets], times=rows.times[kept], values=rows.values[kept]
    )


def _without(tidy: Tidy, stray_times: Flags) -> Tidy:
    if not stray_times.any():
        return tidy
    return tidy.where(~stray_times[np.cumsum(changes(tidy.owner, tidy.local)) - 1])


def cutoff_on(clock: Clock, cutoff: int | str) -> int:
    """On the run's clock. A time without a zone is on the wall clock of the data's."""
    if isinstance(cutoff, int):
        return min(max(cutoff, -LARGEST_NUMBER), LARGEST_NUMBER)
    moment = datetime.fromisoformat(cutoff)
    wall = np.array([moment.replace(tzinfo=None)], "M8[us]").view(np.int64)
    offset = moment.utcoffset()
    if clock.numbered:
        return int(numbers_of_days(wall // DAY, clock)[0])
    if not clock.zone:
        return int(wall[0])
    return int(
        to_instants(wall, clock.zone)[0] if offset is None else wall[0] - offset.total_seconds() * SECOND
    )


def _localised(tidy: Tidy, zone: str, options: Options) -> Tidy:
    """Series follow the zone's wall clock, but for those that are plainly kept in UTC."""
    offsets, line = offsets_at(tidy.moments, zone), tidy.line
    if not offsets.any() and zone == "UTC":
        return tidy
    in_utc = line.total(line.times % DAY != 0) == 0
    if offsets.min() < offsets.max() and not rolls_up(options):
        wall = line.times + offsets_at(line.times, zone)
        in_utc |= _variety(line, line.times) < _FEWER_IN_UTC * _variety(line, wall)
    # In a London winter local midnights are UTC's too.
    in_utc &= np.logical_or.reduceat(offsets != 0, tidy.offsets[:-1])
    return replace(tidy, local=tidy.moments + offsets * ~in_utc[tidy.owner], in_zone=~in_utc)


def _variety(line: Timeline, times: Ints) -> Ints:
    """How many distinct times of day, and of the week, each series has."""
    return Timeline.of(line.owner, times % DAY).sizes + Timeline.of(line.owner, times % WEEK).sizes
