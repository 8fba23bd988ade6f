"""Putting series on their calendar. Every row is used, merged or set aside, and counted as such."""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.series import reasons
from foresel_udf.series.batch import BLANKS, COUNTS, Batch, Rejected
from foresel_udf.series.inference.guesses import choose, guess
from foresel_udf.series.known import MISDATED
from foresel_udf.series.layout import PeriodLayout, Setting
from foresel_udf.series.rows import LISTED, Rows
from foresel_udf.series.strays import unsettled
from foresel_udf.series.tidy import Tidy, overstretched, tidy_up, too_long, up_to_cutoff
from foresel_udf.times import codes
from foresel_udf.times.calendars import COUNTING, Calendar, Unit
from foresel_udf.times.codes import SERIAL_DATES
from foresel_udf.times.fiscal import FiscalPeriods
from foresel_udf.times.frequency import parse_frequency

# Numbers that may count days or seconds: what they are, their `time_format`, and their range. Those of
# Unix times are the years 1973 to 2096.
_COUNTED_DATES = (
    ("a spreadsheet's serial dates", "excel", *SERIAL_DATES),
    ("Unix times", "unix", 10**8, 4 * 10**9),
    ("Unix times in milliseconds", "unix_ms", 10**11, 4 * 10**12),
)


def regularise(rows: Rows, setting: Setting) -> Iterator[Batch | Rejected]:
    """Every series of `rows`, in exactly one item."""
    clock, options = setting.clock, setting.options
    rows = up_to_cutoff(rows, clock, options)
    tidy = _without_far_rows(tidy_up(rows, clock, setting.number_form, options), setting)
    tidy = tidy if setting.first_whole is None else tidy.since(setting.first_whole)
    why, counts = _unplaced(rows, tidy, setting)
    votes, marks = setting.calendar_votes.calendars()
    if len(votes) == 1 and not setting.calendar_votes.unsure:  # all are sure of one calendar
        chosen = {calendar: np.arange(len(tidy.series)) for calendar in votes if len(tidy.series)}
    else:
        guesses = list(guess(tidy.line, setting.calendar_votes.dated, options))
        chosen = choose(tidy.line, guesses, votes, marks, fixed=bool(options.freq))
    for calendar, index in _with_defaults(chosen, tidy, setting).items():
        part = tidy.take(index)
        layout = PeriodLayout(part, calendar, marks.get(calendar), setting)
        why[part.series] = found = layout.reasons()
        name, periods, seek_season = _seasons(calendar, setting)
        for chunk in layout.chunks(np.flatnonzero(~found.astype(bool))):
            series, used, observations = (
                part.series[chunk.index],
                layout.rows[chunk.index],
                layout.observations[chunk.index],
            )
            by_series: dict[str, np.ndarray] = {
                option: texts[series] for option, texts in rows.by_series.items() if option != LISTED
            }
            by_series[BLANKS] = layout.blanks[chunk.index]
            by_period: dict[str, Floats] = {}
            ahead = np.zeros(len(series), np.int64)
            if rows.by_period.cells:
                by_period, ahead, by_series[MISDATED] = layout.inputs(
                    rows.by_period.take(series), chunk.index
                )
            row_counts = {
                "observations": observations,
                "filled": layout.lengths[chunk.index] - observations,
                "merged": used - observations,
                "set_aside": np.maximum(np.diff(rows.offsets)[series] - used - chunk.nulls - ahead, 0),
                "behind": layout.behind[chunk.index],
            }
            yield Batch(
                calendar=name,
                periods=periods,
                seek_season=seek_season,
                keys=rows.keys[series],
                offsets=chunk.offsets,
                values=chunk.values,
                times=chunk.times,
                future=chunk.future,
                counts=row_counts,
                dating=layout.dating,
                in_zone=part.in_zone[chunk.index],
                by_series=by_series,
                by_period=by_period,
                words=rows.by_period.words,
            )
    if (rejected := why.astype(bool)).any():
        row_counts = {name: count[rejected] for name, count in counts.items()}
        yield Rejected(rows.keys[rejected], why[rejected], row_counts)


def _without_far_rows(tidy: Tidy, setting: Setting) -> Tidy:
    """Without the strays that only the table can tell."""
    doubtful = unsettled(tidy.line, setting.calendar_votes.dated) & ~overstretched(tidy.line, setting.options)
    return (
        tidy.where(~(doubtful[tidy.owner] & setting.calendar_votes.is_far(tidy.moments)))
        if doubtful.any()
        else tidy
    )


def _unplaced(rows: Rows, tidy: Tidy, setting: Setting) -> tuple[Texts, dict[str, Ints]]:
    """Each series' reason and counts, should it get no calendar."""
    sizes = np.diff(rows.offsets)
    why = np.full(len(sizes), reasons.NO_TIMES, object)
    why[~rows.has_values] = reasons.NO_VALUES
    why[sizes == 0] = reasons.AFTER_CUTOFF
    long = too_long(rows, setting.options)
    why[long] = [reasons.TOO_LONG.format(size) for size in sizes[long]]
    why[tidy.series] = reasons.NO_STEP
    for what, time_format, low, high in () if setting.calendar_votes.dated else _COUNTED_DATES:
        inside = (tidy.line.first >= low) & (tidy.line.last <= high)
        why[tidy.series[inside]] = reasons.COUNTED_DATES.format(what, time_format)
    why[tidy.series[tidy.line.sizes == 1]] = reasons.ONE_TIME
    counts = {name: np.zeros(len(sizes), np.int64) for name in COUNTS}
    counts["observations"][tidy.series] = np.add.reduceat(
        ~np.isnan(tidy.values), tidy.offsets[:-1], dtype=np.int64
    )
    return why, counts | {"set_aside": sizes - counts["observations"]}


def _with_defaults(chosen: dict[Calendar, Ints], tidy: Tidy, setting: Setting) -> dict[Calendar, Ints]:
    """One whole number shows its step by how it is written."""
    if setting.clock.kind != "number":
        return chosen
    lone = tidy.line.sizes == 1
    for index in chosen.values():
        lone[index] = False
    for digits in np.unique(tidy.digits[lone]).tolist():
        calendar = codes.calendar_of(digits, setting.number_form) if digits else COUNTING
        index = np.flatnonzero(lone & (tidy.digits == digits))
        chosen[calendar] = np.union1d(chosen.get(calendar, index), index)
    return chosen


def _seasons(calendar: Calendar, setting: Setting) -> tuple[str, tuple[float, ...], bool]:
    """The calendar's name, its seasons, and whether a season is to be sought."""
    options, form = setting.options, setting.number_form
    if calendar.unit == Unit.NUMBER and options.freq:
        calendar = parse_frequency(options.freq).calendar
    name, periods = calendar.name, calendar.periods
    if isinstance(form, FiscalPeriods) and calendar == form.calendar:
        name, periods = f"{form.per_year} periods a year", (float(form.per_year),)
    if options.season_length is not None:
        return name, tuple(length for length in options.season_length if length > 1), False
    return name, periods, calendar.unit == Unit.NUMBER
