"""A file's column of times written as text. Its spelling is settled once, for the whole column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags
from foresel_udf.engines.columns.text_times import whole_numbers
from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.dates import DAY, EARLIEST, LATEST, MILLISECOND, SECOND
from foresel_udf.times.digits import ascii_digits
from foresel_udf.times.fiscal_text import FiscalFindings, are_fiscal, fiscal_numbers
from foresel_udf.times.parsing import ParsedTimes, parse_times

_NUMBER = r"^-?\d{1,18}(\.\d+)?$"
# The serial number that spreadsheets give 1 January 1970.
_SERIAL_OF_1970 = 25_569
# For each `time_format` that counts time: the microseconds in its unit, and its count at 1970.
_COUNTS = {"excel": (DAY, _SERIAL_OF_1970), "unix": (SECOND, 0), "unix_ms": (MILLISECOND, 0)}
# Timestamps that pandas can hold in every version lie this close to 1970: the years 1678 to 2261.
_FURTHEST_TIMESTAMP = np.iinfo(np.int64).max // 1000
# pandas writes times to JSON as milliseconds since 1970. No counter of periods is this large.
_JSON_MILLISECONDS = 10**10
# The serial numbers of 1982 to 2036.
_LIKE_A_SERIAL = re.compile(r"[34]\d{4}")
_UNREAD = "Rows whose time cannot be read, which are set aside (see time_format)"
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class TimeSpelling:
    """How a column's texts become whole numbers, dates, or timestamps on a wall clock or in UTC.

    Fiscal weeks and periods have no dates, so they stay text for the engine to read.
    """

    kind: Literal["number", "fiscal", "date", "wall", "utc"]
    order: str = "dmy"
    time_format: str | None = None

    @property
    def type(self) -> pa.DataType:
        types = {"number": pa.int64(), "date": pa.date32(), "wall": pa.timestamp("us")}
        return (types | {"fiscal": pa.string(), "utc": pa.timestamp("us", "UTC")})[self.kind]

    def read(self, cells: pa.Array) -> pa.Array:
        coded = cells.dictionary_encode()
        if self.kind == "number":
            return whole_numbers(ascii_digits(coded.dictionary)).take(coded.indices)
        if self.kind == "fiscal":
            is_read = pa.array(fiscal_numbers(coded.dictionary) != NO_TIME)
            return pc.if_else(is_read, coded.dictionary, None).take(coded.indices)
        times = parsed_cells(coded.dictionary, self.time_format).times(self.order, in_utc=self.kind == "utc")
        if self.kind == "date":
            unread = (times < EARLIEST) | (times >= LATEST)
            return pa.array((times // DAY).astype(np.int32), self.type, mask=unread).take(coded.indices)
        unread = (times <= -_FURTHEST_TIMESTAMP) | (times >= _FURTHEST_TIMESTAMP)
        return pa.array(times, self.type, mask=unread).take(coded.indices)


def are_dates(texts: Sequence[str], time_format: str | None = None) -> Flags:
    """Fiscal weeks and periods count as dates."""
    cells = pa.array(texts, pa.string())
    is_date = parsed_cells(cells, time_format).is_date
    return is_date if time_format else is_date | are_fiscal(cells, is_date)


def are_periods(texts: Sequence[str], time_format: str | None = None) -> Flags:
    """Which are dates or whole numbers."""
    numbers = whole_numbers(ascii_digits(pa.array(texts, pa.string())))
    return are_dates(texts, time_format) | numbers.is_valid().to_numpy(zero_copy_only=False)


def note_times(cells: pa.Array, options: FileOptions, findings: Findings) -> None:
    """Count the cells that are dates, whole numbers or neither, and note how the dates are spelled."""
    findings.add("times", count=len(cells) - cells.null_count)
    counted = pc.value_counts(cells.drop_null())
    texts, counts = counted.field("values"), counted.field("counts").to_numpy()
    parsed = parsed_cells(texts, options.time_format)
    findings.dates.merge(DateFindings.of(texts, parsed))

    def add(kind: str, chosen: Flags) -> None:
        if chosen.any():
            findings.add(kind, pc.min(texts.filter(pa.array(chosen))).as_py(), int(counts[chosen].sum()))

    add("dates", parsed.is_date)
    if options.time_format is None:
        findings.fiscal.merge(FiscalFindings.of(texts, parsed.is_date, counts))
        add("not fiscal", fiscal_numbers(texts) == NO_TIME)
    if not parsed.is_date.all():
        numbers = whole_numbers(ascii_digits(texts)).fill_null(NO_TIME).to_numpy()
        whole = ~parsed.is_date & (numbers != NO_TIME)
        add("no time", ~parsed.is_date & ~whole)
        add("whole times", whole)
        add("millisecond times", whole & (np.abs(numbers) > _JSON_MILLISECONDS))
        add("times between seconds", whole & (numbers % (SECOND // MILLISECOND) > 0))
        add("times between days", whole & (numbers % (DAY // MILLISECOND) > 0))


def time_spelling(name: str, findings: Findings, options: FileOptions, is_json: bool) -> TimeSpelling:
    """How to read the column, or an error where that is open."""
    counts, examples = findings.counts, findings.examples
    if counts["not fiscal"] < counts["times"] / 2 and findings.fiscal.spelling():
        findings.warn("not fiscal", _UNREAD)
        return TimeSpelling("fiscal")
    has_pattern = "%" in (options.time_format or "")
    numbered = counts["whole times"] > counts["dates"] and not has_pattern
    if counts["dates"] and counts["whole times"] and not has_pattern:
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
    findings.warn("no time", _UNREAD)
    if not numbered:
        order = findings.dates.order(name, options.date_order)
        return TimeSpelling(_kind(findings.dates), order, options.time_format)
    in_milliseconds = (
        counts["millisecond times"] > counts["times"] / 2 and not counts["times between seconds"]
    )
    if is_json and in_milliseconds and options.time_format is None:
        return TimeSpelling("wall" if counts["times between days"] else "date", time_format="unix_ms")
    if options.time_format is None and _LIKE_A_SERIAL.fullmatch(examples["whole times"]):
        findings.warn(
            "whole times", "Times read as whole numbers (time_format=excel reads them as serial dates)"
        )
    return TimeSpelling("number")


def _kind(found: DateFindings) -> Literal["date", "wall", "utc"]:
    """Times with offsets keep the clock on which they repeat: the local one for opening hours."""
    if not found.has_time_of_day:
        return "date"
    if len(offsets := found.sets["offsets"]) <= 1:
        return "utc" if offsets == {0} else "wall"
    return "wall" if found.keeps_local_hours else "utc"


def parsed_cells(texts: pa.Array, time_format: str | None) -> ParsedTimes:
    """The texts as the option `time_format` reads them."""
    if time_format is None:
        return parse_times(texts)
    if time_format == "number":
        return ParsedTimes.unread(len(texts))
    return _by_count(texts, time_format) if time_format in _COUNTS else _by_pattern(texts, time_format)


def _by_count(texts: pa.Array, time_format: str) -> ParsedTimes:
    """Numbers count days, seconds or milliseconds. Other texts are read as usual."""
    texts, (unit, start) = ascii_digits(texts), _COUNTS[time_format]
    is_number = pc.match_substring_regex(texts, _NUMBER)
    parsed = parse_times(pc.if_else(is_number, "", texts))
    numbers, chosen = texts.filter(is_number).cast(pa.float64()), is_number.to_numpy(zero_copy_only=False)
    # A fraction of a day is seldom exact.
    grain = SECOND if time_format == "excel" else MILLISECOND
    grains = np.clip(np.rint((numbers.to_numpy() - start) * unit / grain), -LATEST // grain, LATEST // grain)
    parsed.days[:, chosen], parsed.time_of_day[chosen] = np.divmod(grains.astype(np.int64) * grain, DAY)
    parsed.offset[chosen] = NO_TIME if time_format == "excel" else 0
    return parsed


def _by_pattern(texts: pa.Array, pattern: str) -> ParsedTimes:
    """Only the spelling of a `strptime` pattern is read."""
    parsed = ParsedTimes.unread(len(texts))
    for at, text in enumerate(texts.to_pylist()):
        try:
            time = datetime.strptime(text, pattern)
        except ValueError:
            continue
        wall = (time.replace(tzinfo=None) - _EPOCH) // _MICROSECOND
        parsed.days[:, at], parsed.time_of_day[at] = divmod(wall, DAY)
        if (ahead := time.utcoffset()) is not None:
            parsed.offset[at] = ahead // _MICROSECOND
    return parsed
