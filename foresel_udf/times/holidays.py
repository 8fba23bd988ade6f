"""The holidays of a country or region, from the `holidays` package, and other days that move trade."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from difflib import get_close_matches
from functools import cache, lru_cache

from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from foresel_udf.errors import ForeselError

EASTER = "Easter Sunday"
OBSERVED = " (observed)"
FRIDAY, SATURDAY, SUNDAY, THURSDAY = 4, 5, 6, 3
# The years for which Easter can be computed and holidays are known.
FIRST_YEAR, LAST_YEAR = 1900, 2100
# The years from which it is judged how far a holiday moves, and which Easter a country keeps.
_TYPICAL_YEARS = range(2014, 2026)
_COMPARED_YEARS = range(2014, 2036)
# No holiday lasts more days than this.
_LONGEST = 14
# The package's kinds of day that are no public holiday, but on which many do not work or shop as usual.
_OTHER_CATEGORIES = ("unofficial", "government", "de_facto", "bank", "optional")
# Where the weekend has no Sunday, Friday is the day of rest, but for these.
_SABBATH = ("IL",)
_NOTES = re.compile(r" \((?:estimated|substituted from [^)]*)\)|, estimated(?=\))")
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Holiday:
    day: int  # since 1970
    name: str
    day_off: bool  # a public holiday, and not only a day that moves trade


def spelled_region(code: str) -> str:
    """As `region_of`, but a text that is no code stays as it is."""
    return _regions().get(_plain(code), code)


def region_of(code: str) -> str:
    """The code as the package spells it. Raises a `ForeselError` that names the nearest if it has none."""
    known, plain = _regions(), _plain(code)
    if plain in known:
        return known[plain]
    country = known.get(plain.split("-")[0])
    among = [name for name in known if name.startswith(f"{country}-")] or list(known)
    nearest = get_close_matches(plain, among, n=1, cutoff=0)[0]
    raise ForeselError(f"There are no holidays for {code!r}. The nearest code is {known[nearest]!r}.")


@cache
def _regions() -> dict[str, str]:
    """Codes by their spellings in capitals: DE, DEU, GERMANY, DE-BY, DE-BAYERN."""
    import holidays

    known: dict[str, str] = {}
    for name, code, *others in holidays.registry.COUNTRIES.values():
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
        known |= dict.fromkeys((spelling.upper() for spelling in (code, *others, name, spaced)), code)
    for code, parts in holidays.list_supported_countries(include_aliases=False).items():
        known |= {f"{code}-{part}".upper(): f"{code}-{part}" for part in parts}
        # The class alone is asked, since making each country's holidays would take a second.
        names = getattr(getattr(holidays, code).get_entity(), "subdivisions_aliases", {}) if parts else {}
        known = {f"{code}-{name}".upper(): f"{code}-{part}" for name, part in names.items()} | known
    return known


@lru_cache(maxsize=4096)
def holidays_of(region: str, year: int) -> tuple[Holiday, ...]:
    """In order of their days. A day has one name, and a public holiday's comes first."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return ()
    found = {day: (name, False) for day, name in _trade_days(region, year)}
    for category in _OTHER_CATEGORIES:
        found |= {day: (name, False) for day, name in _listed(region, year, category) if day not in found}
    found |= {day: (name, True) for day, name in _listed(region, year, "public")}
    if (sunday := _easter(region, year)) is not None:
        found[sunday] = EASTER, found.get(sunday, ("", False))[1]
    return tuple(Holiday((day - _EPOCH).days, *found[day]) for day in sorted(found))


def names_of(regions: Iterable[str], first: int, last: int) -> list[str]:
    """Of their holidays in those years, each with its country. Versions of the package differ in these."""
    known = set(_regions().values())
    return sorted(
        {
            f"{region.split('-')[0]}/{holiday.name}{'' if holiday.day_off else ' (no day off)'}"
            for region in known.intersection(regions)
            for year in range(first, last + 1)
            for holiday in holidays_of(region, year)
        }
    )


def package_version() -> str:
    import holidays

    return holidays.__version__


def digest_of(code: str) -> int | None:
    """A number that differs where the package has other days or names for a code. None if it has none."""
    if (region := _regions().get(_plain(code))) is None:
        return None
    return zlib.crc32(repr([holidays_of(region, year) for year in _COMPARED_YEARS]).encode())


def _plain(code: str) -> str:
    return code.strip().replace("_", "-").upper()


@cache
def ranges_of(region: str) -> dict[str, tuple[int, bool]]:
    """By name: over how many days its first day moves between years, and whether it changes month."""
    firsts: dict[str, dict[int, date]] = {}
    for year in _TYPICAL_YEARS:
        for holiday in holidays_of(region, year):
            day = _EPOCH + timedelta(holiday.day)
            firsts.setdefault(holiday.name, {}).setdefault(year, day.replace(year=2000))
    return {
        name: ((max(days.values()) - min(days.values())).days, len({d.month for d in days.values()}) > 1)
        for name, days in firsts.items()
    }


@cache
def yearly_names(region: str) -> frozenset[str]:
    """Those that come once in most years, unlike the "Day off" that a government grants now and then."""
    once: Counter[str] = Counter()
    for year in _TYPICAL_YEARS:
        found = holidays_of(region, year)
        first = {holiday.name: holiday.day for holiday in reversed(found)}
        last = {holiday.name: holiday.day for holiday in found}
        once.update(name for name in first if last[name] - first[name] <= _LONGEST)
    return frozenset(name for name, years in once.items() if years > len(_TYPICAL_YEARS) / 2)


@cache
def weekend_of(region: str) -> tuple[int, ...]:
    """The weekdays, with Monday as 0. The day of rest comes first."""
    import holidays

    country = region.split("-")[0]
    days = holidays.country_holidays(country, years=_TYPICAL_YEARS[-1]).weekend
    rest = SATURDAY if country in _SABBATH else FRIDAY
    return tuple(sorted(days, key=lambda day: (day != SUNDAY, day != rest, day)))


@cache
def last_year_of(region: str) -> int:
    """The last for which the package has its holidays."""
    import holidays

    return min(getattr(holidays.country_holidays(region.split("-")[0]), "end_year", LAST_YEAR), LAST_YEAR)


def _listed(region: str, year: int, category: str) -> list[tuple[date, str]]:
    import holidays

    country, _, part = region.partition("-")
    if category not in holidays.country_holidays(country).supported_categories:
        return []
    # In English whatever the machine's locale, since the names are stored in calibrations.
    days = holidays.country_holidays(country, part or None, year, language="en_US", categories=category)
    names = {day: [_NOTES.sub("", name) for name in days.get_list(day)] for day in days if day.year == year}
    # Some countries list every Sunday.
    named = {day: [name for name in each if name != "Sunday"] for day, each in names.items()}
    return [(day, min(each, key=lambda n: (n.endswith(OBSERVED), n))) for day, each in named.items() if each]


@cache
def _easter_method(region: str) -> int | None:
    """Which Easter the country keeps, or None if it has neither days off then nor at Christmas."""
    days = {day for year in _TYPICAL_YEARS for day, _ in _listed(region, year, "public")}

    def near(method: int) -> int:
        return sum(easter(y, method) + timedelta(k) in days for y in _TYPICAL_YEARS for k in (-2, 0, 1))

    method = max(EASTER_WESTERN, EASTER_ORTHODOX, key=near)
    if near(method) >= len(_TYPICAL_YEARS):
        return method
    last = _TYPICAL_YEARS[-1]
    return (
        EASTER_WESTERN
        if date(last, 12, 25) in days
        else EASTER_ORTHODOX
        if date(last, 1, 7) in days
        else None
    )


def _easter(region: str, year: int) -> date | None:
    method = _easter_method(region)
    return None if method is None else easter(year, method)


def _trade_days(region: str, year: int) -> Iterator[tuple[date, str]]:
    thanksgiving = _nth(year, 11, THURSDAY, 4)
    yield thanksgiving + timedelta(1), "Black Friday"
    yield thanksgiving + timedelta(4), "Cyber Monday"
    country, sunday = region.split("-")[0], _easter(region, year)
    if sunday is not None:
        yield sunday - timedelta(2), "Good Friday"
        yield sunday - timedelta(21) if country in ("GB", "IE") else _nth(year, 5, SUNDAY, 2), "Mother's Day"
    if country == "US" and year >= 2004:
        yield _nth(year, 2, SUNDAY, 1 if year < 2022 else 2), "Super Bowl"


def _nth(year: int, month: int, weekday: int, count: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (count - 1))
