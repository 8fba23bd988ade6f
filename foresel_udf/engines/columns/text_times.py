"""Times held as text. They are read, and written back, in the spelling that the column uses."""

import re
from dataclasses import dataclass
from string import Formatter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints
from foresel_udf.engines.columns.keys import plain
from foresel_udf.engines.columns.value_column import NULL_WORDS
from foresel_udf.errors import ForeselError
from foresel_udf.times import dates
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.dates import DAY, HOUR, MINUTE, MONTH, MONTH_NAMES, SECOND, WEEK
from foresel_udf.times.zones import offsets_at, zone_of

_NUMBER = "{n}"
_DATES = (
    *("{Y}-{m}-{d}", "{Y}/{m}/{d}", "{Y}.{m}.{d}"),
    *("{d}/{m}/{Y}", "{m}/{d}/{Y}", "{d}-{m}-{Y}", "{m}-{d}-{Y}", "{d}.{m}.{Y}"),
    *("{d} {b} {Y}", "{d}-{b}-{Y}", "{b} {d}, {Y}", "{b} {d} {Y}"),
    *("{Y}-{m}", "{Y}/{m}", "{Y}M{m}", "{m}/{Y}", "{m}-{Y}", "{b} {Y}", "{b}-{Y}", "{Y} {b}", "{Y}-{b}"),
    *("{Y}Q{q}", "{Y}-Q{q}", "{Y} Q{q}", "Q{q} {Y}", "{Y}-W{V}", "{Y}W{V}"),
)
_FIELDS = {
    "n": r"(?P<n>-?\d{1,18})(?:\.0+)?",
    "Y": r"(?P<Y>\d{4})",
    "m": r"(?P<m>\d\d?)",
    "d": r"(?P<d>\d\d?)",
    "b": r"(?P<b>[A-Za-z]{3})[A-Za-z]{0,6}",
    "q": r"(?P<q>[1-4])",
    "V": r"(?P<V>\d\d?)",
}
_TIME_OF_DAY = (
    r"(?:(?P<join>[ T])(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)(?:\.(?P<f>\d{1,6})\d*)?)?"
    r" ?(?P<zone>Z|UTC|(?P<sign>[+-])(?P<zH>\d\d):?(?P<zM>\d\d)?)?)?"
)
_WIDTHS = {"Y": 4, "m": 2, "d": 2, "V": 2, "H": 2, "M": 2, "S": 2, "f": 6}


@dataclass(frozen=True)
class TimeTemplate:
    date: str  # one of _DATES, or _NUMBER
    time_of_day: str = ""  # written after the date
    clock: Clock = Clock("wall")  # noqa: RUF009 (it is frozen)

    @property
    def finest(self) -> int:
        """The shortest step that it can spell."""
        sizes = {"n": 1, "f": 1, "S": SECOND, "M": MINUTE, "d": DAY, "V": WEEK, "q": 3 * MONTH}
        written = self.date + self.time_of_day
        return next((size for field, size in sizes.items() if f"{{{field}}}" in written), MONTH)

    def read(self, column: pa.Array) -> Ints:
        encoded = plain(column).dictionary_encode()
        found = _match(self.date, encoded.dictionary)
        times = _times(found)
        if self.clock.kind == "instant":
            sign = np.where(pc.equal(found.field("sign"), "-").to_numpy(zero_copy_only=False), -1, 1)
            offsets = sign * (_whole(found, "zH") * HOUR + _whole(found, "zM") * MINUTE)
            times = np.where(times == NO_TIME, NO_TIME, times - offsets)
        return np.append(times, NO_TIME)[encoded.indices.fill_null(len(times)).to_numpy()]

    def write(self, times: Ints) -> pa.Array:
        if self.date == _NUMBER:
            return pa.array(times).cast(pa.string())
        distinct, inverse = np.unique(times, return_inverse=True)
        if self.clock.zone:
            distinct = distinct + offsets_at(distinct, self.clock.zone)
        days, rest = np.divmod(distinct, DAY)
        year, month, day = dates.civil(days)
        iso_year, week = dates.iso_week(days)
        numbers = {"Y": iso_year if "{V}" in self.date else year, "m": month, "d": day, "V": week}
        numbers |= {"q": (month + 2) // 3, "H": rest // HOUR, "M": rest // MINUTE % 60}
        numbers |= {"S": rest // SECOND % 60, "f": rest % SECOND}
        parts = []
        for literal, field, _, _ in Formatter().parse(self.date + self.time_of_day):
            parts.append(literal)
            if field == "b":
                parts.append(pa.array([name.title() for name in MONTH_NAMES]).take(month - 1))
            elif field:
                parts.append(
                    pc.utf8_lpad(pa.array(numbers[field]).cast(pa.string()), _WIDTHS.get(field, 1), "0")
                )
        return pc.binary_join_element_wise(*parts, "").take(inverse)


def template_of(name: str, sample: pa.Array) -> TimeTemplate:
    """The spelling that reads most of `sample`, which is distinct texts, the latest first."""
    texts = pc.utf8_trim_whitespace(plain(sample).drop_null())
    texts = texts.filter(pc.invert(pc.is_in(pc.utf8_lower(texts), pa.array(NULL_WORDS))))
    readings = {date: _times(_match(date, texts)) for date in (_NUMBER, *_DATES)}
    counts = {date: int((times != NO_TIME).sum()) for date, times in readings.items()}
    best, rival = sorted(counts, key=lambda date: -counts[date])[:2]
    readable = readings[best] != NO_TIME
    # A few texts that are no time are set aside. Dates in a second spelling must not be lost that way.
    others = np.any([times != NO_TIME for date, times in readings.items() if date != _NUMBER], axis=0)
    if (otherwise := others & ~readable).any() or 2 * counts[best] < len(texts):
        example = texts.filter(pa.array(otherwise if otherwise.any() else ~readable))[0].as_py()[:40]
        raise ForeselError(
            f"Column {name!r} holds text such as {example!r}, which is not a time spelled as the rest "
            "or as 2024-01-31. Convert the column to dates, or set time_col."
        )
    if counts[rival] == counts[best] and (differ := readings[best] != readings[rival]).any():
        example = texts[int(differ.argmax())].as_py()
        raise ForeselError(
            f"In column {name!r}, day and month could be swapped, as in {example!r}. "
            "Convert the column to dates with a stated format."
        )
    if best == _NUMBER:
        return TimeTemplate(best, clock=Clock("number"))
    return _with_time_of_day(best, texts.filter(pa.array(readable)), readings[best][readable])


def _with_time_of_day(date: str, texts: pa.Array, times: Ints) -> TimeTemplate:
    found = _match(date, texts.take(np.argsort(times)[::-1]))
    if "{d}" not in date:
        return TimeTemplate(date)
    join, seconds, fraction, zone = (
        next(filter(None, found.field(name).to_pylist()), "") for name in ("join", "S", "f", "zone")
    )
    written = join and join + "{H}:{M}" + (seconds and ":{S}") + (fraction and ".{f}") + zone
    # Offsets do not name their zone. Local midnights are dates, whatever their offset.
    if not zone or len(np.unique(times % DAY)) == 1:
        return TimeTemplate(date, written)
    return TimeTemplate(date, written, Clock("instant", str(zone_of(zone)).removeprefix("UTC") or "UTC"))


def _match(date: str, texts: pa.Array) -> pa.StructArray:
    pattern = "".join(
        re.escape(text) + _FIELDS.get(field or "", "") for text, field, _, _ in Formatter().parse(date)
    )
    return pc.extract_regex(texts, rf"^\s*{pattern}{_TIME_OF_DAY if '{d}' in date else ''}\s*$")


def _whole(found: pa.StructArray, name: str, default: int = 0) -> Ints:
    if found.type.get_field_index(name) < 0:
        return np.full(len(found), default)
    texts = pc.struct_field(found, name)
    if name == "b":
        return pc.index_in(pc.utf8_lower(texts), pa.array(MONTH_NAMES)).fill_null(-1).to_numpy() + 1
    texts = pc.utf8_rpad(texts, _WIDTHS["f"] if name == "f" else 1, "0")
    return texts.cast(pa.int64()).fill_null(0).to_numpy()


def _times(found: pa.StructArray) -> Ints:
    """On the wall clock, or NO_TIME where the text does not match or names no real time."""
    fields = {field.name for field in found.type}
    sound = found.is_valid().to_numpy(zero_copy_only=False)
    if "n" in fields:
        return np.where(sound, _whole(found, "n"), NO_TIME)
    year, day = _whole(found, "Y"), _whole(found, "d", 1)
    if "V" in fields:
        days = dates.iso_monday(year, _whole(found, "V"))
        return np.where(sound & (dates.iso_week(days)[0] == year), days * DAY, NO_TIME)
    month = 3 * _whole(found, "q") - 2 if "q" in fields else _whole(found, "b" if "b" in fields else "m")
    days = dates.first_day(dates.month_number(year, month)) + day - 1
    hour, minute, second = (_whole(found, name) for name in "HMS")
    sound = sound & (dates.civil(days)[1] == month) & (hour <= 24) & (minute < 60) & (second <= 60)
    return np.where(
        sound, days * DAY + hour * HOUR + minute * MINUTE + second * SECOND + _whole(found, "f"), NO_TIME
    )
