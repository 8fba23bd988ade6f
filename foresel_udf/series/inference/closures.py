"""Closed days and hours: slots of the week that are empty too often for it to be chance."""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.series.inference.openings import DAYS_TO_CHANGE, WEEKS_TO_CHANGE, at_present
from foresel_udf.series.timeline import Timeline, changes
from foresel_udf.times.calendars import Calendar, Unit
from foresel_udf.times.dates import A_MONDAY, DAY, SECOND

# The gain in log-likelihood that a closure must bring, beyond the cost of stating where it starts and ends.
EVIDENCE = 5.0
# A slot may be closed if it has at most this share of the fullest slot's rows: three Sundays a year.
SELDOM = 0.06
# Rows on closed slots are set aside, so they may be at most this share of a series.
EXCEPTIONS = 0.02
# A usual weekend needs less evidence, if this share of the other days have a row.
WEEKEND_DENSITY = 0.8
# Hours are opening hours only if this share of them have a row. Sparser rows leave hours empty by chance.
HOURS_DENSITY = 0.5
# A weekday gets hours of its own only after about three weeks, since two holidays often share a weekday.
_DAYS_FOR_OWN_HOURS = 20
# The open days of a week that closes on Saturday and Sunday, and of one that closes on Sunday.
_WEEKENDS = np.array([[1, 1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 1, 1, 0]], bool)
# Series are looked at this many slots of the week at a time, which bounds memory.
_CHUNK_SLOTS = 1_000_000
# A series with a row in a smaller share of its slots is too sparse to show what is closed.
_LEAST_DENSITY = 0.02
# Stands for a count of 0 under a logarithm.
_TINY = 1e-9


def surprise(rows: Ints, slots: Ints) -> Floats:
    """Negative Bernoulli log-likelihood of `rows` filled slots out of `slots`."""
    rows, slots = np.maximum(rows, _TINY), np.maximum(slots, _TINY)
    empty = np.maximum(slots - rows, _TINY)
    return rows * np.log(slots / rows) + empty * np.log1p(np.where(empty < 0.5, 0, rows / empty))


def can_close(calendar: Calendar) -> bool:
    """Whether its steps divide a day, and it has no closures yet."""
    plain = not (calendar.hours or calendar.days) and calendar.unit != Unit.NUMBER
    return plain and calendar.length >= SECOND and DAY % calendar.length == 0


def with_closures(
    calendar: Calendar, slots: Timeline, strict: bool, may_close: bool
) -> Iterator[tuple[Calendar, Ints]]:
    """Each weekly pattern, and the series that have it at present.

    If `strict`, a slot with rare rows stays open. If `may_close`, one whose rows have stopped is closed.
    """
    per_day, span = DAY // calendar.length, slots.last - slots.first + 1
    gappy = (span > slots.sizes) & (slots.sizes >= _LEAST_DENSITY * span)
    patterns = {calendar: [np.flatnonzero(~gappy)]}
    count = int(gappy.sum())
    for index in np.array_split(np.flatnonzero(gappy), 1 + min(count, count * 7 * per_day // _CHUNK_SLOTS)):
        if not len(index):
            continue
        part = slots.take(index)
        from_monday = Timeline(part.times - A_MONDAY * per_day, part.offsets)
        is_open = _open_slots(from_monday, per_day, strict, may_close)
        packed = np.packbits(is_open, axis=1)
        _, examples, which = np.unique(
            packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        for number, example in enumerate(examples):
            pattern = Calendar.weekly_pattern(calendar.unit, calendar.step, is_open[example])
            patterns.setdefault(pattern, []).append(index[which == number])
    for pattern, parts in patterns.items():
        if len(index := np.sort(np.concatenate(parts))):
            yield pattern, index


def _open_slots(slots: Timeline, per_day: int, strict: bool, may_close: bool) -> Flags:
    """Which slots of the week are open, with a row per series. Slot 0 starts a Monday."""
    days = slots.times // per_day
    by_day = slots.distinct(days)
    open_days = _narrowed(by_day, np.ones((len(slots), 7), bool), strict, 0.0)
    open_days = at_present(by_day, open_days, WEEKS_TO_CHANGE, may_close)
    if per_day == 1:
        return open_days
    # Days without rows are left out, so that holidays say nothing about the hours.
    in_a_row = Timeline(
        np.cumsum(changes(slots.owner, days)) * per_day + slots.times % per_day, slots.offsets
    )
    hours = _narrowed(in_a_row, np.ones((len(slots), per_day), bool), strict, HOURS_DENSITY)
    hours = at_present(in_a_row, hours, DAYS_TO_CHANGE, may_close)
    is_open = (open_days[:, :, None] & hours[:, None, :]).reshape(len(slots), -1)
    long = slots.last - slots.first >= _DAYS_FOR_OWN_HOURS * per_day
    is_open = at_present(slots, is_open, WEEKS_TO_CHANGE, may_close)
    return np.where(long[:, None], _narrowed(slots, is_open, True, HOURS_DENSITY), is_open)


def _narrowed(slots: Timeline, is_open: Flags, strict: bool, least_density: float) -> Flags:
    """The open slots of a cycle without those that stay empty, in the series where that is well attested."""
    count, cycle = is_open.shape
    rows = np.bincount(slots.owner * cycle + slots.times % cycle, minlength=count * cycle)
    rows = rows.reshape(count, cycle) * is_open
    place = np.arange(cycle)
    chances = ((slots.last[:, None] - place) // cycle - (slots.first[:, None] - 1 - place) // cycle) * is_open
    closed = (rows <= SELDOM * rows.max(axis=1, keepdims=True)) & (chances > 0)
    exceptional = (rows * closed).sum(axis=1) <= (0 if strict else EXCEPTIONS) * slots.sizes
    closed &= (rows == 0) | exceptional[:, None]
    narrow = is_open & ~closed
    seen, possible = (rows * narrow).sum(axis=1), (chances * narrow).sum(axis=1)
    gain = surprise(seen, chances.sum(axis=1)) - surprise(seen, possible)
    price = np.log(cycle) * (closed != np.roll(closed, 1, axis=1)).sum(axis=1)
    if cycle == 7:
        price *= ~(
            (narrow[:, None] == _WEEKENDS).all(axis=2).any(axis=1) & (seen >= WEEKEND_DENSITY * possible)
        )
    # One empty stretch is an outage, unless it parts two whole openings.
    repeated = (chances >= 2).all(axis=1, where=closed) | (rows >= 2).all(axis=1, where=narrow)
    attested = repeated & (gain >= EVIDENCE + price) & (seen >= least_density * possible)
    return np.where(attested[:, None], narrow, is_open)
