"""Where in its period a series dates its rows: the time of day, the weekday, the day of the month.

Each is taken from the series' last rows, as the one that most of its rows agree with.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.series.timeline import Timeline
from foresel_udf.times.dates import DAY, HOUR, LAST_DAY, day_in, first_day, weekday

# A convention holds if more than this share of a series' rows follow it.
MAJORITY = 0.6
# The last three rows each propose a convention, since the very last may be off its date.
_RECENT = range(3)

# A rule for the day of the month is a number. Up to LAST_DAY it is that day, and these lie above.
_FIRST_WORKDAY = 32
_LAST_WORKDAY = 33
# "The third Friday" is this, plus the weekday, plus 7 for each earlier Friday of the month.
_NTH_WEEKDAY = 35
# A fifth occurrence, counted from 0, stands for the last.
_LAST_OCCURRENCE = 4
_FRIDAY = 4


def time_of_day(line: Timeline) -> tuple[Ints, Ints, Ints]:
    """Each series' time of day, the time at which its days turn, and the day of each of its times.

    Another zone's midnights move by an hour over the year, to either side of ours. So near
    midnight, days turn two hours away from it.
    """
    days = line.times // DAY
    times = line.times - days * DAY
    if not times.any():
        return np.zeros(len(line), np.int64), np.zeros(len(line), np.int64), days

    def near(chosen: Ints) -> Ints:
        return line.total((times - line.each(chosen) + HOUR) % DAY <= 2 * HOUR)

    def score(chosen: Ints) -> Ints:
        return (near(chosen) + line.total(times == line.each(chosen))) // 2

    chosen, _ = _best(line, (line.recent(times, back) for back in _RECENT), score)
    holds = near(chosen) > MAJORITY * line.sizes
    turn = holds * 2 * HOUR * ((chosen >= DAY - HOUR).astype(np.int64) - (chosen <= HOUR))
    return chosen * holds, turn, (line.times - line.each(turn)) // DAY


def phase(line: Timeline, ticks: Ints, step: int) -> tuple[Ints, Ints]:
    """The usual remainder of `ticks` by the step, and how many rows have it."""
    if step == 1:
        return np.zeros(len(line), np.int64), line.sizes
    rests = ticks % step
    candidates = (line.recent(rests, back) for back in _RECENT)
    return _best(line, candidates, lambda chosen: line.total(rests == line.each(chosen)))


def month_rule(line: Timeline, days: Ints, months: Ints, usual: int | None = None) -> tuple[Ints, Ints]:
    """The rule for the day of the month, and how many rows follow it. The table's `usual` rule wins ties."""

    def score(rule: Ints) -> Ints:
        count = line.total(day_by_rule(months, line.each(rule)) == days)
        return count * ((rule <= LAST_DAY) | (count > MAJORITY * line.sizes))

    return _best(line, _rules(line, days, months, usual), score)


def day_by_rule(months: Ints, rule: Ints) -> Ints:
    """The day, counted from 1970, that each rule picks in its month."""
    days = day_in(months, rule)
    if not (rule > LAST_DAY).any():
        return days
    first, last = first_day(months), first_day(months + 1) - 1
    occurrence, day = np.divmod(rule - _NTH_WEEKDAY, 7)
    nth = first + (day - weekday(first)) % 7 + 7 * occurrence
    return np.select(
        [rule <= LAST_DAY, rule == _FIRST_WORKDAY, rule == _LAST_WORKDAY],
        [
            days,
            first + (weekday(first) > _FRIDAY) * (7 - weekday(first)),
            last - np.maximum(weekday(last) - _FRIDAY, 0),
        ],
        nth - 7 * (nth > last),
    )


def _rules(line: Timeline, days: Ints, months: Ints, usual: int | None) -> Iterator[Ints]:
    """The rules to try, the plainest first."""

    def day_of_month(back: int) -> Ints:
        return line.recent(days, back) - first_day(line.recent(months, back)) + 1

    if usual is not None:
        yield np.full(len(line), usual)
    at_end = line.recent(days) + 1 == first_day(line.recent(months) + 1)
    yield np.where(at_end, LAST_DAY, day_of_month(0))
    yield from map(day_of_month, _RECENT)
    yield from (np.full(len(line), rule) for rule in (LAST_DAY, _FIRST_WORKDAY, _LAST_WORKDAY))
    day = _NTH_WEEKDAY + weekday(line.recent(days))
    yield from (day + 7 * _LAST_OCCURRENCE, day + 7 * ((day_of_month(0) - 1) // 7))


def _best(line: Timeline, candidates: Iterable[Ints], score: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
    """For each series the first candidate with the highest score, which is at most its number of rows."""
    best, highest = np.zeros(len(line), np.int64), np.full(len(line), -1)
    for candidate in candidates:
        scores = score(candidate)
        best, highest = np.where(scores > highest, candidate, best), np.maximum(scores, highest)
        if (highest == line.sizes).all():
            break
    return best, highest
