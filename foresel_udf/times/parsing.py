"""The one parser of dates as text, for files and frames.

Texts are grouped by shape, `patterns` says where each shape has its fields, and numpy reads the digits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, offsets_of
from foresel_udf.times import dates
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.dates import HOUR, MINUTE, SECOND
from foresel_udf.times.digits import ascii_digits
from foresel_udf.times.month_names import month_named
from foresel_udf.times.patterns import ORDERS, Pattern, patterns_of

# Two digits stand for one of the hundred years from this one, as in POSIX.
FIRST_SHORT_YEAR = 1969
# Times are kept to the microsecond.
FRACTION_DIGITS = 6
_ZERO = ord("0")


@dataclass(frozen=True)
class ParsedTimes:
    """Every way to read some texts. The last axis of each array has an entry per text."""

    days: Ints  # since 1970, under each of ORDERS; NO_TIME where the text is no date in that order
    time_of_day: Ints  # microseconds since midnight, on the text's own clock
    offset: Ints  # microseconds ahead of UTC; NO_TIME where none is written
    shape: Ints  # a position in `shapes`
    shapes: Sequence[str]

    @staticmethod
    def unread(count: int) -> "ParsedTimes":
        """Of texts that are no times, to be filled in."""
        days, zeros = np.full((len(ORDERS), count), NO_TIME), np.zeros(count, np.int64)
        return ParsedTimes(days, zeros, np.full(count, NO_TIME), zeros.copy(), [""])

    @property
    def is_date(self) -> np.ndarray:
        return (self.days != NO_TIME).any(axis=0)

    def times(self, order: str, in_utc: bool) -> Ints:
        """Microseconds since 1970, in UTC or on each text's own clock. NO_TIME where there is none."""
        days = self.days[ORDERS.index(order)]
        times = days * dates.DAY + self.time_of_day
        if in_utc:
            times -= np.where(self.offset == NO_TIME, 0, self.offset)
        return np.where(days == NO_TIME, NO_TIME, times)


def parse_times(texts: pa.Array, short_years: bool = True) -> ParsedTimes:
    """Read an array of strings. Without `short_years`, a text with a year of two digits is no date."""
    unread = ParsedTimes.unread(len(texts))
    if not len(texts):
        return unread
    shaped, digits = _shapes_and_digits(pc.ascii_trim_whitespace(ascii_digits(texts.fill_null(""))))
    shapes, shape = shaped.dictionary.to_pylist(), shaped.indices.to_numpy().astype(np.int64)
    parsed = ParsedTimes(unread.days, unread.time_of_day, unread.offset, shape, shapes)
    counts = np.array([text.count("0") for text in shapes])
    starts = offsets_of(counts[shape])
    for number, members in _dated_groups(shapes, shape):
        count = counts[number]
        own = digits.reshape(-1, count) if len(shapes) == 1 else digits[starts[members, None] + range(count)]
        patterns = patterns_of(shapes[number])
        for pattern in set(filter(None, patterns)):
            fields = _fields(pattern, own)
            if short_years or "short_year" not in fields:
                time_of_day = parsed.time_of_day[members] = _time_of_day(fields)
                days = np.where(time_of_day == NO_TIME, NO_TIME, _days(fields))
                parsed.offset[members] = _offset(fields)
                for row in (row for row, other in enumerate(patterns) if other == pattern):
                    parsed.days[row, members] = days
    return parsed


def _shapes_and_digits(texts: pa.Array) -> tuple[pa.DictionaryArray, np.ndarray]:
    """Each text's shape, and the digits of all the texts, end to end. In UTF-8 a digit is one byte."""
    _, bounds, content = texts.buffers()
    offsets = np.frombuffer(bounds, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    letters = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]
    values = letters - np.uint8(_ZERO)
    is_digit = values < 10
    buffers = pa.py_buffer(offsets - offsets[0]), pa.py_buffer(letters - values * is_digit)
    return pa.StringArray.from_buffers(len(texts), *buffers).dictionary_encode(), values[is_digit]


def _dated_groups(shapes: list[str], shape: Ints) -> Iterator[tuple[int, Ints]]:
    """Each shape that can be a date, by its position, and the texts that have it."""
    order = np.argsort(shape.astype(np.min_scalar_type(len(shapes))), kind="stable")
    bounds = offsets_of(np.bincount(shape))
    for number, text in enumerate(shapes):
        if any(patterns_of(text)):
            yield number, order[bounds[number] : bounds[number + 1]]


def _fields(pattern: Pattern, digits: np.ndarray) -> dict[str, Ints]:
    """Each field's numbers, from a row of digits per text."""
    fields, start = {}, 0
    for field, text in (*pattern.date, *pattern.time_of_day, *pattern.zone):
        width = text.count("0")
        if width:
            read = min(width, FRACTION_DIGITS)
            number = digits[:, start].astype(np.int64)
            for place in range(start + 1, start + read):
                number = number * 10 + digits[:, place]
            fields[field] = number * 10 ** (FRACTION_DIGITS - read) if field == "fraction" else number
            start += width
        elif field == "month_name":
            fields["month"] = np.full(len(digits), month_named(text))
        elif field in ("half", "sign", "utc"):
            fields[field] = np.full(len(digits), int(text[0] in "pP-"))  # 1 after noon, or behind UTC
    return fields


def _days(fields: dict[str, Ints]) -> Ints:
    """NO_TIME where the fields name no real day. A month, quarter or week stands for its first."""
    if "short_year" in fields:
        year = FIRST_SHORT_YEAR + (fields["short_year"] - FIRST_SHORT_YEAR) % 100
    else:
        year = fields["year"]
    if "week" in fields:
        weekday = fields.get("weekday", 1)
        days = dates.iso_monday(year, fields["week"]) + weekday - 1
        real = (dates.iso_week(days)[0] == year) & (weekday >= 1) & (weekday <= 7)
    else:
        month = 3 * fields["quarter"] - 2 if "quarter" in fields else fields["month"]
        months = dates.month_number(year, month)
        days = dates.first_day(months) + fields.get("day", 1) - 1
        real = (month >= 1) & (month <= 12) & (dates.month_of(days) == months)
    return np.where(real & (year > 0), days, NO_TIME)


def _time_of_day(fields: dict[str, Ints]) -> Ints | int:
    """NO_TIME where it is none. The hour 24 is the next midnight's, and the second 60 a leap second."""
    if "hour" not in fields:
        return 0
    hour = fields["hour"] % 12 + 12 * fields["half"] if "half" in fields else fields["hour"]
    minute, second = fields.get("minute", 0), fields.get("second", 0)
    time = hour * HOUR + minute * MINUTE + second * SECOND + fields.get("fraction", 0)
    return np.where((hour <= 24) & (minute < 60) & (second <= 60), time, NO_TIME)


def _offset(fields: dict[str, Ints]) -> Ints | int:
    if "sign" not in fields:
        return 0 if "utc" in fields else NO_TIME
    ahead = fields["zone_hour"] * HOUR + fields.get("zone_minute", 0) * MINUTE
    return np.where(fields["sign"], -ahead, ahead)
