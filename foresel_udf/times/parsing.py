"""Every way that one text can be read as a time."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

SECOND = 1_000_000
DAY = 86_400 * SECOND
ORDERS = ("dmy", "mdy", "ymd")
# A year of two digits is in this century below this one, as in POSIX.
CENTURY_PIVOT = 69
_EPOCH = date(1970, 1, 1)
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:,?\s+(?:at\s+)?|t)(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?=\s*[ap]\.?m))\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?(?:([+-])(\d{1,2}):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t ](\d\d)(\d\d)(\d\d)?")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日년월일]"
)


@dataclass(frozen=True)
class ParsedTime:
    """A time on its own clock. `days` since 1970 has an entry for each order of fields that fits."""

    days: dict[str, int]
    clock: int = 0  # microseconds since midnight
    offset: int | None = None  # microseconds ahead of UTC


def read_time(text: str, pattern: str | None = None) -> ParsedTime | None:
    """None for text that is no time. With a `strptime` pattern, only that spelling is read."""
    if pattern is not None:
        return _by_pattern(text, pattern)
    text = _COMPACT.sub(lambda m: "{}-{}-{}t{}:{}:{}".format(*m.groups("00")), text.lower().lstrip("'"))
    match = _CLOCK.search(text)
    days = _days(text[: match.start()] if match else text)
    if not days or not match:
        return ParsedTime(days) if days else None
    hour, minute, second, fraction, half, utc, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    clock = (hours * 3600 + int(minute or 0) * 60 + int(second or 0)) * SECOND + int(
        fraction[:6].ljust(6, "0")
    )
    if clock > DAY or max(int(minute or 0), int(second or 0)) > 59:
        return None
    ahead = (int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60) * SECOND
    return ParsedTime(days, clock, (-ahead if sign == "-" else ahead) if sign or utc else None)


def _by_pattern(text: str, pattern: str) -> ParsedTime | None:
    try:
        time = datetime.strptime(text, pattern)
    except ValueError:
        return None
    clock = (time.hour * 3600 + time.minute * 60 + time.second) * SECOND + time.microsecond
    ahead = time.utcoffset()
    offset = None if ahead is None else int(ahead.total_seconds()) * SECOND
    return ParsedTime(dict.fromkeys(ORDERS, (time.date() - _EPOCH).days), clock, offset)


@lru_cache(maxsize=2**16)
def _days(text: str) -> dict[str, int]:
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    plain = _FILLER.sub(" ", unicodedata.normalize("NFC", unaccented)).strip(" ,.")
    days: dict[str, int] = {}
    for order, fields in _spellings(plain).items():
        try:
            day = date.fromisocalendar(*fields) if order == "week" else date(*fields)
        except ValueError:
            continue
        days |= dict.fromkeys([order] if order in ORDERS else ORDERS, (day - _EPOCH).days)
    return days


def _spellings(text: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day by order of fields, or under another key where the order does not matter."""
    if len(text) > 40 or re.search(r"[^a-z0-9 ,./'_-]", text):
        return {}
    tokens = re.findall(r"\d+|[a-z]+", text)
    kinds = "".join(map(_kind, tokens))
    n = [int(token) if token.isdigit() else _month(token) for token in tokens]
    # 2020.5 is a number, and 2020.1 may be October with its zero lost.
    if kinds in ("Yn", "nY") and "," not in text and not re.fullmatch(r"\d+\.\d|\d\.\d+", text):
        return {"any": (max(n), min(n), 1)}
    if kinds == "nnY":
        return {"dmy": (n[2], n[1], n[0]), "mdy": (n[2], n[0], n[1])}
    if kinds == "nnn":
        last, first = _year(n[2]), _year(n[0])
        return {"dmy": (last, n[1], n[0]), "mdy": (last, n[0], n[1]), "ymd": (first, n[1], n[2])}
    if kinds == "nMn":
        return {
            "dmy": (_year(n[2]), n[1], n[0]),
            "mdy": (_year(n[2]), n[1], n[0]),
            "ymd": (_year(n[0]), n[1], n[2]),
        }
    if kinds == "Mn" and re.search("[-']", text):  # how Excel shows a month
        return {"any": (_year(n[1]), n[0], 1)}
    if kinds in ("Yqn", "qnY", "nqY"):
        return {"any": (max(n), 3 * n[kinds.index("n")] - 2, 1)}
    if kinds in ("Ywn", "wnY", "Ywnn"):
        return {"week": (max(n), n[kinds.index("n")], n[3] if len(n) == 4 else 1)}
    positions = {"Ynn": "012", "YMn": "012", "nMY": "210", "MnY": "201", "Mnn": "201"}
    positions |= {"YM": "01", "MY": "10", "Ymn": "02"}
    if kinds not in positions:
        return {}
    year, month, day = [*(n[int(at)] for at in positions[kinds]), 1][:3]
    return {"any": (_year(year) if kinds == "Mnn" else year, month, day)}


def _kind(token: str) -> str:
    """Y for a year, n for a short number, M for a month's name, or the letter of a period."""
    if token.isdigit():
        return {1: "n", 2: "n", 4: "Y"}.get(len(token), "?")
    return token if token in ("q", "w", "m") else "M" if _month(token) else "?"


def _month(word: str) -> int:
    fits = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return fits[0] if len(word) >= 3 and len(fits) == 1 else 0


def _year(short: int) -> int:
    return short + (2000 if short < CENTURY_PIVOT else 1900)
