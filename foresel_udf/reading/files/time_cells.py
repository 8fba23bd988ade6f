"""A column of times written as text. Its spelling is settled once, for the whole column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.times.parsing import DAY, ORDERS, SECOND, ParsedTime, read_time

NUMBER = re.compile(r"-?\d{1,18}(\.\d+)?", re.ASCII)
_WHOLE = re.compile(r"(-?\d{1,18})(\.0+)?", re.ASCII)
_ISO = r"^(19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?Z?$"
# Microseconds in a unit, and the count at 1970.
_COUNTS = {"excel": (DAY, 25_569), "unix": (SECOND, 0), "unix_ms": (1000, 0)}
_MINUTE = 60 * SECOND
# What pandas can hold in every version: the years 1678 to 2261.
_LATEST = np.iinfo(np.int64).max // 1000
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
# pandas writes times to JSON as milliseconds since 1970. No counter of periods is this large.
_JSON_MILLISECONDS = 10**10
# Year first, as in 24/01/31, is ruled out where its gaps are this many times more uneven.
_UNEVEN = 2


@dataclass(frozen=True)
class TimeSpelling:
    kind: Literal["number", "date", "wall", "utc"]
    order: str = "dmy"
    time_format: str | None = None

    @property
    def type(self) -> pa.DataType:
        types = {"number": pa.int64(), "date": pa.date32(), "wall": pa.timestamp("us")}
        return types.get(self.kind, pa.timestamp("us", "UTC"))

    def read(self, cells: pa.Array) -> pa.Array:
        if self.kind in ("wall", "utc") and (stamps := _iso_stamps(cells, self.time_format)) is not None:
            return stamps.cast(self.type)
        coded = cells.dictionary_encode()
        times = [self._read(text) for text in coded.dictionary.to_pylist()]
        return pa.array(times, self.type).take(coded.indices)

    def _read(self, text: str) -> int | None:
        if self.kind == "number":
            return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else None
        reading = reading_of(text, self.time_format)
        if reading is None or self.order not in reading.days:
            return None
        time = reading.days[self.order] * DAY + reading.clock
        if self.kind == "date":
            return time // DAY if _FIRST_DAY <= time // DAY <= _LAST_DAY else None
        time -= (reading.offset or 0) if self.kind == "utc" else 0
        return time if abs(time) < _LATEST else None


def reading_of(text: str, time_format: str | None) -> ParsedTime | None:
    if time_format not in _COUNTS:
        return None if time_format == "number" else read_time(text, time_format)
    if not NUMBER.fullmatch(text):
        return read_time(text)
    unit, start = _COUNTS[time_format]
    # A fraction of a day is seldom exact.
    grain = SECOND if time_format == "excel" else 1000
    day, clock = divmod(round((float(text) - start) * unit / grain) * grain, DAY)
    return ParsedTime(dict.fromkeys(ORDERS, day), clock, None if time_format == "excel" else 0)


def is_period(text: str, time_format: str | None) -> bool:
    return bool(_WHOLE.fullmatch(text) or reading_of(text, time_format))


def survey_times(cells: pa.Array, options: FileOptions, findings: Findings) -> None:
    findings.add("times", count=len(cells) - cells.null_count)
    if _iso_stamps(cells, options.time_format) is not None:
        # Only whether a time lies past the hour matters here, so all those of an hour are looked at once.
        cells = pc.replace_substring_regex(cells, r":[\d:.]*[1-9][\d:.]*", ":01")
    for text, count in _distinct(cells):
        if reading := reading_of(text, options.time_format):
            _survey_reading(text, count, reading, findings)
        elif whole := _WHOLE.fullmatch(text):
            findings.add("whole times", text, count)
            findings.counts["millisecond times"] += count * (abs(int(whole[1])) > _JSON_MILLISECONDS)
            findings.counts["times between seconds"] += int(whole[1]) % 1000 > 0
            findings.counts["times between days"] += int(whole[1]) % (DAY // 1000) > 0
        else:
            findings.add("no time", text, count)


def time_spelling(name: str, findings: Findings, options: FileOptions, is_json: bool) -> TimeSpelling:
    """How to read the column, or an error where that is open."""
    counts, examples = findings.counts, findings.examples
    numbered = counts["whole times"] > counts["dates"] and "%" not in (options.time_format or "")
    if counts["dates"] and counts["whole times"] and "%" not in (options.time_format or ""):
        raise ForeselError(
            f"The column {name!r} mixes dates with numbers: {examples['dates']!r} and "
            f"{examples['whole times']!r}. Mend the file, or set time_format to excel for serial dates."
        )
    if counts["whole times" if numbered else "dates"] <= counts["times"] / 2:
        example = examples.get("no time") or examples.get("whole times")
        if example is None:
            raise ForeselError(f"The column {name!r} has no times. Check time_col.")
        raise ForeselError(
            f"The column {name!r} holds text that is no time, such as {example!r}. "
            "Check time_col, or set time_format to a pattern such as %d%m%Y, or to excel for serial dates."
        )
    findings.warn("no time", "Rows whose time cannot be read, which are set aside (see time_format)")
    if not numbered:
        return TimeSpelling(_kind(findings), _order(name, findings, options), options.time_format)
    in_milliseconds = (
        counts["millisecond times"] > counts["times"] / 2 and not counts["times between seconds"]
    )
    if is_json and in_milliseconds and options.time_format is None:
        return TimeSpelling("wall" if counts["times between days"] else "date", time_format="unix_ms")
    if options.time_format is None and re.fullmatch(r"[34]\d{4}", examples["whole times"]):
        findings.warn(
            "whole times", "Times read as whole numbers (time_format=excel reads them as serial dates)"
        )
    return TimeSpelling("number")


def _iso_stamps(cells: pa.Array, time_format: str | None) -> pa.Array | None:
    """The times if all are plain ISO, as in logs of transactions, where hardly two rows share one."""
    if time_format is not None or not pc.all(pc.match_substring_regex(cells, _ISO)).as_py():
        return None
    try:
        return pc.utf8_rtrim(cells, "Z").cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return None


def _distinct(cells: pa.Array) -> Iterator[tuple[str, int]]:
    counted = pc.value_counts(cells.drop_null())
    return zip(counted.field("values").to_pylist(), counted.field("counts").to_pylist(), strict=True)


def _survey_reading(text: str, count: int, reading: ParsedTime, findings: Findings) -> None:
    findings.add("dates", text, count)
    for order in ORDERS:
        if order in reading.days:
            findings.sets[order].add(reading.days[order])
        else:
            findings.add(f"not {order}", text, count)
    if len(set(reading.days.values())) > 1:
        dotted = re.match(r"\d+\. ?\d+\. ?\d", text)
        findings.add("open dotted dates" if dotted else "open dates", text, count)
    findings.counts["times of day"] += reading.clock % DAY > 0
    if reading.offset is not None:
        findings.sets["offsets"].add(reading.offset)
        findings.sets["local minutes"].add(reading.clock % DAY // _MINUTE)
        findings.sets["utc minutes"].add((reading.clock - reading.offset) % DAY // _MINUTE)


def _kind(findings: Findings) -> Literal["date", "wall", "utc"]:
    """Times with offsets keep the clock on which they repeat: the local one for opening hours."""
    sets = findings.sets
    if not findings.counts["times of day"]:
        return "date"
    if len(sets["offsets"]) <= 1:
        return "utc" if sets["offsets"] == {0} else "wall"
    return "wall" if len(sets["local minutes"]) < len(sets["utc minutes"]) else "utc"


def _order(name: str, findings: Findings, options: FileOptions) -> str:
    counts, examples, days = findings.counts, findings.examples, findings.sets
    orders = [options.date_order] if options.date_order else list(ORDERS)
    fitting = [order for order in orders if not counts[f"not {order}"]]
    if not fitting:
        causes = ", and ".join(f"{examples[f'not {order}']!r} is not {order}" for order in orders[:2])
        raise ForeselError(f"In the column {name!r}, {causes}. Check date_order, or mend the file.")
    if not counts["open dates"] and "dmy" in fitting and "mdy" in fitting:
        # No country writes the month first with dots.
        fitting.remove("mdy")
    if "ymd" in fitting and any(_unevenness(days["ymd"]) > _UNEVEN * _unevenness(days[o]) for o in fitting):
        fitting.remove("ymd")
    example = examples.get("open dates") or examples.get("open dotted dates")
    if example is None or len(fitting) == 1:
        return fitting[0]
    swapped = "day and month" if fitting[:2] == ["dmy", "mdy"] else "day and year"
    raise ForeselError(
        f"In the column {name!r}, {swapped} could be swapped in dates such as {example!r}. "
        f"Set date_order to {' or '.join(fitting)}."
    )


def _unevenness(days: set[int]) -> float:
    gaps = np.diff(sorted(days))
    return gaps.max() / gaps.min() if len(gaps) else 1.0
