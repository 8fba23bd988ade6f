"""The grammar of dates as text: which part of a text is the year, the month, the hour and so on.

It looks at a text's *shape*, which is the text with every digit turned into 0. All the texts of one shape
are read alike, and a column has few shapes, so this runs a few times per column.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from foresel_udf.times.month_names import month_named, plain_word

# The orders in which a date such as 01/02/03 may give its day, month and year.
ORDERS = ("dmy", "mdy", "ymd")
# The longest date in words, with a time and an offset, has about 60 characters.
LONGEST_TEXT = 100


class Piece(NamedTuple):
    """A stretch of a shape. Its `field` is empty if it says nothing of the time, as a slash does."""

    field: str
    text: str


class Pattern(NamedTuple):
    """One way to read a shape. The pieces of its three parts, end to end, are the shape."""

    date: tuple[Piece, ...]
    time_of_day: tuple[Piece, ...]
    zone: tuple[Piece, ...]


_ZONE = re.compile(r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?", re.I)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_TIME_OF_DAY = re.compile(
    rf"(?:,?\s+(?:at\s+)?|t)(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00){_FRACTION})?|(?=\s*[ap]\.?m))"
    r"(?:\s*(?P<half>[ap]\.?m\.?))?",
    re.I,
)
# ISO's basic format, as in 20240131T1800.
_BASIC_DATE = re.compile(r"'*(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t ]0000)", re.I)
_BASIC_TIME = re.compile(rf"[t ](?P<hour>00)(?P<minute>00)(?P<second>00)?{_FRACTION}", re.I)
# The marks for year, month and day of Chinese, Japanese and Korean part the numbers as slashes do.
_SEPARATORS = " ,./'_年月日년월일-"
_TOKEN = re.compile(rf"0+|[{_SEPARATORS}]+|[^0{_SEPARATORS}]+")
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINALS = ("st", "nd", "rd", "th", "er")
_LINKS = ("of", "de")

# A date is spelled in tokens: Y for four digits, n for one or two, M for a month's name, and the letters
# q, w and m of 2024Q1, 2024W05 and 2024M01. These are the tokens' fields, where there is no doubt.
_FIELDS = {
    "Ynn": ("year", "month", "day"),
    "YMn": ("year", "month_name", "day"),
    "nMY": ("day", "month_name", "year"),
    "MnY": ("month_name", "day", "year"),
    "Mnn": ("month_name", "day", "short_year"),
    "Yn": ("year", "month"),
    "nY": ("month", "year"),
    "YM": ("year", "month_name"),
    "MY": ("month_name", "year"),
    "Mn": ("month_name", "short_year"),
    "Ymn": ("year", "", "month"),
    "Yqn": ("year", "", "quarter"),
    "qnY": ("", "quarter", "year"),
    "nqY": ("quarter", "", "year"),
    "Ywn": ("year", "", "week"),
    "wnY": ("", "week", "year"),
    "Ywnn": ("year", "", "week", "weekday"),
}
# And these are their fields under each of ORDERS.
_FIELDS_BY_ORDER = {
    "nnY": (("day", "month", "year"), ("month", "day", "year"), None),
    "nnn": (("day", "month", "short_year"), ("month", "day", "short_year"), ("short_year", "month", "day")),
    "nMn": (
        ("day", "month_name", "short_year"),
        ("day", "month_name", "short_year"),
        ("short_year", "month_name", "day"),
    ),
}
_NO_PATTERNS = (None,) * len(ORDERS)


@lru_cache(maxsize=2**14)
def patterns_of(shape: str) -> tuple[Pattern | None, ...]:
    """The shape's pattern under each of ORDERS, or None where it has none."""
    if "0" not in shape or len(shape) > LONGEST_TEXT:
        return _NO_PATTERNS
    basic = _BASIC_DATE.match(shape)
    clock = _BASIC_TIME.match(shape, basic.end()) if basic else _TIME_OF_DAY.search(shape)
    time_of_day: tuple[Piece, ...] = ()
    zone: tuple[Piece, ...] = ()
    if clock:
        if not (offset := _ZONE.fullmatch(shape, clock.end())):
            return _NO_PATTERNS
        time_of_day, zone = _pieces(clock), _pieces(offset)
    dates = [_pieces(basic)] * len(ORDERS) if basic else _dates(shape[: clock.start()] if clock else shape)
    return tuple(Pattern(date, time_of_day, zone) if date else None for date in dates)


def _pieces(match: re.Match[str]) -> tuple[Piece, ...]:
    """A piece for each named group, and for the text around them."""
    pieces, position = [], match.start()
    for field, text in match.groupdict().items():
        if text:
            pieces += [Piece("", match.string[position : match.start(field)]), Piece(field, text)]
            position = match.end(field)
    pieces.append(Piece("", match.string[position : match.end()]))
    return tuple(piece for piece in pieces if piece.text)


def _dates(shape: str) -> list[tuple[Piece, ...]]:
    """The pieces of a date under each of ORDERS. There are none where it is no date."""
    pieces, kinds = _tokens(shape)
    spelling = "".join(kinds.values())
    if _is_no_month(spelling, shape):
        return [()] * len(ORDERS)
    dates = []
    for fields in _FIELDS_BY_ORDER.get(spelling) or [_FIELDS.get(spelling)] * len(ORDERS):
        named = dict(zip(kinds, fields or (), strict=False))
        date = tuple(Piece(named.get(at, field), text) for at, (field, text) in enumerate(pieces))
        dates.append(date if fields else ())
    return dates


def _tokens(shape: str) -> tuple[list[Piece], dict[int, str]]:
    """The pieces, and by position the kind of each that spells the date, or "?" if it has none."""
    pieces: list[Piece] = []
    kinds: dict[int, str] = {}
    for text in _TOKEN.findall(shape):
        word, field = plain_word(text), ""
        if text[0] in _SEPARATORS:
            # The dot of "févr." belongs to the name, since "mars" has none.
            if text.startswith(". ") and kinds.get(len(pieces) - 1) == "M":
                pieces[-1], text = Piece("", pieces[-1].text + "."), text[1:]
        elif text[0] == "0":
            kinds[len(pieces)] = {1: "n", 2: "n", 4: "Y"}.get(len(text), "?")
        elif not kinds and _WEEKDAY.fullmatch(word):
            field = "weekday_name"
        elif word in _ORDINALS and pieces and pieces[-1].text.endswith("0"):
            field = "ordinal"
        elif word not in _LINKS:
            kinds[len(pieces)] = word if word in ("q", "w", "m") else "M" if month_named(word) else "?"
        pieces.append(Piece(field, text))
    return pieces, kinds


def _is_no_month(spelling: str, shape: str) -> bool:
    """Whether two tokens that could be a month and its year are more likely something else."""
    if spelling == "Mn":  # Excel shows a month as Jan-24, while Jan 24 is a day
        return not re.search("[-']", shape.lstrip("'"))
    # 2020,05 and 2020.5 are numbers, and 2020.1 may be October with its zero lost.
    bare = shape.strip(" ,.'")
    return spelling in ("Yn", "nY") and ("," in bare or bare in ("0000.0", "0.0000"))
