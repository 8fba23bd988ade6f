"""Writing times as text, in the spelling of the column that they were read from."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints
from foresel_udf.times import dates
from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.dates import DAY, HOUR, MINUTE, MONTH, SECOND, WEEK
from foresel_udf.times.month_names import cased_like, month_named, names_like
from foresel_udf.times.parsing import FIRST_SHORT_YEAR, FRACTION_DIGITS
from foresel_udf.times.patterns import ORDERS, Piece, patterns_of

Pieces = tuple[Piece, ...]

# The shortest step that each field can tell.
_STEPS = {
    "quarter": 3 * MONTH,
    "month": MONTH,
    "month_name": MONTH,
    "week": WEEK,
    "weekday": DAY,
    "day": DAY,
    "hour": HOUR,
    "minute": MINUTE,
    "second": SECOND,
    "fraction": 1,
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd", 31: "st"}


@dataclass(frozen=True)
class Template:
    """A number's piece has as many zeros as the number has digits at least. A word's is an example."""

    pieces: Pieces
    month_names: tuple[str, ...]

    @staticmethod
    def of(findings: DateFindings, order: str) -> "Template":
        """The commonest of the column's finest spellings, with the offset of its latest time."""
        patterns = [
            (pattern, count)
            for shape, count in sorted(findings.shapes.items(), key=lambda entry: (-entry[1], entry[0]))
            if (pattern := patterns_of(shape)[ORDERS.index(order)])
        ]
        date = _padded_alike(
            _usual((pattern.date, count) for pattern, count in patterns), findings.sets[order]
        )
        time_of_day = _usual((pattern.time_of_day, count) for pattern, count in patterns)
        zone: Pieces = ()
        if order in findings.latest:
            zone = (
                Piece("", _zone_text([pattern.zone for pattern, _ in patterns], findings.latest[order][1])),
            )
        words = [text for pattern, _ in patterns for field, text in pattern.date if field == "month_name"]
        seen = {month_named(word): word for word in reversed(words)}
        return Template((*date, *time_of_day, *zone), tuple(names_like(seen)) if seen else ())

    @property
    def finest(self) -> int:
        """The shortest step that it can spell."""
        digits = min(len(dict(self.pieces).get("fraction", "")), FRACTION_DIGITS)
        return SECOND // 10**digits if digits else _finest(self.pieces)

    def write(self, times: Ints) -> pa.Array:
        """The texts of times on the wall clock."""
        numbers = _numbers(times, {field for field, _ in self.pieces})
        return pc.binary_join_element_wise(*(self._written(piece, numbers) for piece in self.pieces), "")

    def _written(self, piece: Piece, numbers: dict[str, Ints]) -> pa.Array | str:
        field, text = piece
        if not field:
            return text
        if field == "month_name":
            return pa.array(self.month_names).take(numbers["month"] - 1)
        if field == "weekday_name":
            names = _WEEKDAYS if text.lower() in _WEEKDAYS else [name[:3] for name in _WEEKDAYS]
            return pa.array([cased_like(name, text) for name in names]).take(numbers["weekday"] - 1)
        if field == "ordinal":
            is_french = text.lower() == "er"
            endings = ["er" * (day == 1) if is_french else _ORDINALS.get(day, "th") for day in range(32)]
            return pa.array([cased_like(ending, text) for ending in endings]).take(numbers["day"])
        if field == "half":
            return pa.array([cased_like(letter, text) + text[1:] for letter in "ap"]).take(numbers["half"])
        digits = pa.array(numbers[field]).cast(pa.string())
        if field == "fraction":
            whole = pc.utf8_rpad(pc.utf8_lpad(digits, FRACTION_DIGITS, "0"), len(text), "0")
            return pc.utf8_slice_codeunits(whole, 0, len(text))
        return pc.utf8_lpad(digits, len(text), "0")


def _numbers(times: Ints, fields: set[str]) -> dict[str, Ints]:
    """The numbers of every field. The `fields` in use decide between ISO years and others, and so on."""
    days, rest = np.divmod(times, DAY)
    year, month, day = dates.civil(days)
    iso_year, week = dates.iso_week(days)
    hour = rest // HOUR
    # A year that two digits would not bring back is written in full.
    is_short = (year >= FIRST_SHORT_YEAR) & (year < FIRST_SHORT_YEAR + 100)
    return {
        "year": iso_year if "week" in fields else year,
        "short_year": np.where(is_short, year % 100, year),
        "quarter": (month + 2) // 3,
        "month": month,
        "week": week,
        "weekday": dates.weekday(days) + 1,
        "day": day,
        "half": hour // 12,
        "hour": (hour - 1) % 12 + 1 if "half" in fields else hour,
        "minute": rest // MINUTE % 60,
        "second": rest // SECOND % 60,
        "fraction": rest % SECOND,
    }


def _finest(pieces: Pieces) -> int:
    return min((_STEPS[field] for field, _ in pieces if field in _STEPS), default=dates.YEAR)


def _usual(spellings: Iterable[tuple[Pieces, int]]) -> Pieces:
    """The commonest of the finest spellings. Those that differ only in words and widths count as one."""
    counts: Counter[Pieces] = Counter()
    members: dict[Pieces, list[Pieces]] = {}
    for pieces, count in spellings:
        outline = tuple(Piece(field, "" if field else text) for field, text in pieces)
        counts[outline] += count
        members.setdefault(outline, []).append(pieces)
    chosen = min(counts, key=lambda outline: (_finest(outline), -counts[outline], outline))
    # One number without its leading zero shows that none has it, but a fraction needs all its digits.
    return tuple(
        (max if alike[0].field == "fraction" else min)(alike, key=lambda piece: piece.text.count("0"))
        for alike in zip(*members[chosen], strict=True)
    )


def _padded_alike(date: Pieces, days: set[int]) -> Pieces:
    """Where no month is below 10, months have a leading zero only if days do, and the other way round."""
    texts = dict(date)
    if "month" not in texts or "day" not in texts:
        return date
    _, month, day = dates.civil(np.array(list(days)))
    shortest = min(texts["month"], texts["day"])
    unseen = [field for field, numbers in (("month", month), ("day", day)) if numbers.min() >= 10]
    return tuple(Piece(field, shortest if field in unseen else text) for field, text in date)


def _zone_text(zones: list[Pieces], offset: int) -> str:
    """The offset in the commonest of the spellings that can hold it."""
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    needed = {"zone_minute"} if minutes else {"sign"} if offset else {"sign", "utc"}
    zone = next(pieces for pieces in zones if needed & set(dict(pieces)))
    numbers = {"zone_hour": hours, "zone_minute": minutes}
    texts = {field: str(number).zfill(len(dict(zone).get(field, ""))) for field, number in numbers.items()}
    texts["sign"] = "-" if offset < 0 else "+"
    return "".join(texts.get(field, text) for field, text in zone)
