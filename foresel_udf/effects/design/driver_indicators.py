"""The indicators of holidays and of the user's events.

That of a holiday is named by country, holiday and distance in periods: `US/Thanksgiving Day +1`. So the
regions of a country learn from one another.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.design import indicator_kinds as kinds
from foresel_udf.effects.design.indicator_kinds import EVENTS, HOLIDAYS, Kind
from foresel_udf.effects.design.indicators import NO_INDICATOR, Layer, Periods, numbered, overlap
from foresel_udf.times import dates, holidays
from foresel_udf.times.dates import DAY, WEEK
from foresel_udf.times.events import Event
from foresel_udf.times.holidays import EASTER, OBSERVED, Holiday, holidays_of, ranges_of, weekend_of

LIKE_REST_SUFFIX = " like a day of rest"
EVENT_PREFIX = "event/"
BRIDGE = "Bridge day"
# Each day this near to a day off has an indicator of its own, and this near to another holiday.
NEAR_DAY_OFF = 3
NEAR_TRADE_DAY = 1
# A holiday whose date moves by more days than this is a season that no date can follow. The days up to
# two weeks from it have indicators, in these spans.
FAR_MOVING = 14
FAR_SPANS = ((-14, -8), (-7, -4), (4, 7), (8, 14))
# The feast that ends Ramadan has the whole month before it.
RAMADAN_END = re.compile("Fitr|Ramadan")
RAMADAN_SPANS = ((-29, -4), (4, 7))
# On weekly and longer periods, holidays this near to Easter Sunday are part of it.
EASTER_DAYS = 3
_ASPECTS = ("", " before", " after")

# By day or period: how strong its claim is (the least wins), its indicator's name, and its kind.
_Claims = dict[int, tuple[tuple[int, ...], str, Kind]]


def holiday_layers(periods: Periods) -> tuple[list[Layer], Flags]:
    """The layers, and the periods whose lift they take over from the date."""
    count = len(periods.walls)
    labels: list[list[tuple[str, str] | None]] = [[None] * count for _ in _ASPECTS]
    exposure, taken = np.ones((len(_ASPECTS), count)), np.zeros(count, bool)
    starts, ends = periods.spans()
    known: dict[str, Kind] = {}
    for number, region in enumerate(periods.regions):
        rows = np.flatnonzero(periods.region == number)
        if region is None or not len(rows):
            continue
        years = dates.civil(np.array([starts[rows].min(), ends[rows].max()]) // DAY)[0].tolist()
        find = _by_day if periods.step <= DAY else _by_week if periods.step == WEEK else _by_month
        found = find(region, years[0] - 1, years[1] + 1, starts[rows], ends[rows])
        for layer, row, name, kind, share in found:
            labels[layer][rows[row]] = f"{region.split('-')[0]}/{name}", kind.name
            known[kind.name] = kind
            if periods.step <= DAY:
                taken[rows[row]] |= bool(share)
            else:
                exposure[layer, rows[row]] = share
    layers = []
    for position, (codes, names) in enumerate(map(numbered, labels)):
        made = Layer(HOLIDAYS, [n for n, _ in names], [known[k] for _, k in names], codes, exposure[position])
        layers.append(replace(made, like_rest=kinds.LIKE_REST in made.kinds, in_season=periods.step > WEEK))
    return layers, taken


# A layer, a period, an indicator's name, kind and exposure. For days: whether it replaces the date's.
_Entries = Iterator[tuple[int, int, str, Kind, float]]


def _by_day(region: str, first: int, last: int, starts: Ints, ends: Ints) -> _Entries:
    claims, days_off, bridges = _day_claims(region, first, last)
    days = starts // DAY
    for row in np.flatnonzero(np.isin(days, list(claims))).tolist():
        day = int(days[row])
        (_, _, _, fixed), name, kind = claims[day]
        if day in days_off:
            yield 0, row, days_off[day].removesuffix(OBSERVED) + LIKE_REST_SUFFIX, kinds.LIKE_REST, fixed
        yield 1, row, name, kind, fixed
        if day in bridges:
            yield 2, row, BRIDGE, kinds.NEAR_HOLIDAY, 0


@lru_cache(maxsize=256)
def _day_claims(region: str, first: int, last: int) -> tuple[_Claims, dict[int, str], set[int]]:
    found, weekend = _between(region, first, last), weekend_of(region)
    days_off = {holiday.day: holiday.name for holiday in found if holiday.day_off}
    claims: _Claims = {}
    bridges = set()

    def claim(day: int, strength: tuple[int, ...], name: str, kind: Kind) -> None:
        if day not in claims or strength < claims[day][0]:
            claims[day] = strength, name, kind

    def is_free(day: int) -> bool:
        return day in days_off or (day - dates.A_MONDAY) % 7 in weekend

    for holiday in found:
        day, name, minor = holiday.day, holiday.name, not holiday.day_off and holiday.name != EASTER
        moves = ranges_of(region).get(name, (1, False))[0]
        claim(day, (0, 0, 0, not moves), name, kinds.DAY_OFF if holiday.day_off else kinds.TRADE_DAY)
        if name.endswith(OBSERVED):
            continue
        reach = NEAR_TRADE_DAY if minor else NEAR_DAY_OFF
        for gap in {*range(-reach, reach + 1)} - {0}:
            claim(day + gap, (2, abs(gap), minor, not moves), f"{name} {gap:+}", kinds.NEAR_HOLIDAY)
        spans = RAMADAN_SPANS if RAMADAN_END.search(name) else FAR_SPANS
        for low, high in spans if _is_season(region, holiday) else ():
            for gap in range(low, high + 1):
                claim(day + gap, (3, abs(gap), 0, 0), f"{name} {low:+} to {high:+}", kinds.FAR_FROM_HOLIDAY)
        for side in (-1, 1) if holiday.day_off and (day - dates.A_MONDAY) % 7 not in weekend else ():
            if not is_free(day + side) and is_free(day + 2 * side) and moves != 6 and not _is_year_end(day):
                bridges.add(day + side)
    return claims, days_off, bridges


def _by_week(region: str, first: int, last: int, starts: Ints, ends: Ints) -> _Entries:
    """Holidays of the first layer are days off. The others have one each for moving and for fixed dates.

    So a week can hold Thanksgiving and Black Friday, or the Super Bowl and Groundhog Day.
    """
    layers: list[_Claims] = [{}, {}, {}]
    for holiday in _main(region, first, last):
        weeks = (starts - holiday.day * DAY + WEEK - 1) // WEEK
        major = holiday.day_off or holiday.name == EASTER
        claims = layers[0 if major else 1 if ranges_of(region).get(holiday.name, (1, False))[0] else 2]
        for gap in (-2, -1, 0, 1) if _is_season(region, holiday) else (-1, 0, 1) if major else (0,):
            kind = kinds.NEAR_HOLIDAY if gap else kinds.DAY_OFF if major else kinds.TRADE_DAY
            strength = (not _is_season(region, holiday), abs(gap), not major, gap)
            for row in np.flatnonzero(weeks == gap).tolist():
                if row not in claims or strength < claims[row][0]:
                    claims[row] = strength, holiday.name + (f" {gap:+}" if gap else ""), kind
    for layer, claims in enumerate(layers):
        yield from ((layer, row, name, kind, 1.0) for row, (_, name, kind) in claims.items())


def _by_month(region: str, first: int, last: int, starts: Ints, ends: Ints) -> _Entries:
    """A holiday that stays in its month is part of the season. The longest holidays are given last."""
    yearly = [h for h in _main(region, first, last) if h.name in holidays.yearly_names(region)]
    moving = [h for h in yearly if ranges_of(region)[h.name][1]]
    lengths = [holiday.name for holiday in holidays_of(region, last - 1)]
    for holiday in sorted(moving, key=lambda h: (h.name == EASTER, lengths.count(h.name), h.name)):
        if holiday.day_off or holiday.name == EASTER:
            start = holiday.day * DAY
            spans = (start, start + DAY), (start - 2 * WEEK, start), (start + DAY, start + DAY + 2 * WEEK)
            for layer, (aspect, span) in enumerate(zip(_ASPECTS, spans, strict=True)):
                shares, kind = overlap(starts, ends, *span), kinds.NEAR_HOLIDAY if layer else kinds.EVENT
                for row in np.flatnonzero(shares).tolist():
                    yield layer, row, holiday.name + aspect, kind, shares[row]


def _between(region: str, first: int, last: int) -> list[Holiday]:
    years = range(max(first, 1899), min(last, 2101) + 1)
    return [holiday for year in years for holiday in holidays_of(region, year)]


def _main(region: str, first: int, last: int) -> list[Holiday]:
    """The first day of each holiday, without days in lieu and those that are part of another."""
    found = _between(region, first, last)
    names = {holiday.day: holiday.name for holiday in found}
    near = [*range(-EASTER_DAYS, 0), *range(1, EASTER_DAYS + 1)]
    return [
        holiday
        for holiday in found
        if not holiday.name.endswith(OBSERVED)
        and names.get(holiday.day - 1) != holiday.name
        and not any(_is_part_of(holiday.name, names.get(holiday.day + gap)) for gap in near)
        and all(names.get(holiday.day + gap) != EASTER for gap in near)
    ]


def _is_part_of(name: str, other: str | None) -> bool:
    """As "Chinese New Year's Eve" is of "Chinese New Year (Spring Festival)"."""
    stem = (other or name).split(" (")[0]
    return stem in name and stem != name.split(" (")[0]


def _is_season(region: str, holiday: Holiday) -> bool:
    """Easter and the lunar feasts. Days that only follow Easter, such as Ascension, are not."""
    if holiday.name == EASTER:
        return True
    moves, with_easter = (ranges_of(region).get(name, (0, False))[0] for name in (holiday.name, EASTER))
    is_yearly = holiday.name in holidays.yearly_names(region)
    return holiday.day_off and is_yearly and FAR_MOVING < moves != with_easter


def _is_year_end(day: int) -> bool:
    _, month, date = (int(part[0]) for part in dates.civil(np.array([day])))
    return (month, date) >= (12, 24) or (month, date) <= (1, 2)


def event_layers(periods: Periods, events: Sequence[Event]) -> list[Layer]:
    """A layer for each name, since events may overlap."""
    starts, ends = periods.spans()
    order, layers = np.argsort(starts, kind="stable"), []
    by_name: dict[str, Floats] = {}
    sorted_starts, longest = starts[order], int((ends - starts).max())
    for event in events:
        low, high = np.searchsorted(sorted_starts, [event.start - longest, event.end])
        rows, exposure = order[low:high], by_name.setdefault(event.name, np.zeros(len(starts)))
        exposure[rows] += overlap(starts[rows], ends[rows], event.start, event.end)
    for name, exposure in sorted(by_name.items()):
        active = np.where(exposure > 0, 0, NO_INDICATOR)
        layers.append(Layer(EVENTS, [EVENT_PREFIX + name], [kinds.EVENT], active, np.minimum(exposure, 1)))
    return layers
