"""The two passes over a reader's batches: one to settle how text is spelled, one to convert it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.delimited import Delimited
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.jsonl import JsonLines
from foresel_udf.reading.files.numbers import decimal_mark, read_numbers, survey_numbers, without_null_words
from foresel_udf.reading.files.reader import Reader
from foresel_udf.reading.files.shape import NOTES, PADDED
from foresel_udf.reading.files.text import LEGACY
from foresel_udf.reading.files.time_cells import TimeSpelling, note_times, time_spelling

_log = logging.getLogger("foresel")
PERIODLESS_SHOWN = 10


def long_columns(
    reader: Reader, raw: pa.RecordBatch, options: FileOptions, findings: Findings
) -> list[pa.Array]:
    """Labels, times and values. Words such as NA are null among times and values, never among labels."""
    *labels, times, values = reader.long(raw, findings)
    if _is_read_as_text(times.type, options):
        times = times.cast(pa.string())
    cleaned = [without_null_words(c, options) if c.type == pa.string() else c for c in (times, values)]
    return [*labels, *cleaned]


def needs_first_pass(reader: Reader, options: FileOptions) -> bool:
    time, value = reader.types()[-2:]
    return _is_read_as_text(time, options) or value == pa.string()


def _is_read_as_text(time: pa.DataType, options: FileOptions) -> bool:
    """`time_format` applies to numbers too, which then take the same way as text."""
    is_number = pa.types.is_integer(time) or pa.types.is_floating(time)
    return time == pa.string() or (is_number and options.time_format not in (None, "number"))


def note_spellings(columns: list[pa.Array], options: FileOptions, findings: Findings) -> None:
    times, values = columns[-2:]
    findings.counts["rows"] += len(times)
    if times.type == pa.string():
        note_times(times, options, findings)
    if values.type == pa.string():
        survey_numbers(values, findings)


@dataclass(frozen=True)
class FileSpelling:
    """`times` is None where no file has them as text."""

    times: TimeSpelling | None
    decimal: str

    @classmethod
    def of(
        cls, readers: Sequence[Reader], findings: Findings, options: Options, file_options: FileOptions
    ) -> "FileSpelling":
        if not findings.counts["rows"]:
            raise ForeselError("The input has a header but no rows. Check the step that wrote it.")
        findings.warn(LEGACY, "Cells that are not UTF-8, which are read as cp1252 (see encoding)")
        findings.warn(PADDED, "Ids whose padding is trimmed")
        findings.warn(NOTES, "Totals and notes without a time, which are left out")
        if unused := sorted({name for reader in readers for name in reader.shape.periodless}):
            _log.warning("Columns that are no period are left out: %s.", str(unused[:PERIODLESS_SHOWN])[1:-1])
        times = None
        if "times" in findings.counts:
            is_json = all(isinstance(reader, JsonLines) for reader in readers)
            times = time_spelling(options.time_col, findings, file_options, is_json)
        delimiters = {reader.delimiter for reader in readers if isinstance(reader, Delimited)}
        delimiter = max(delimiters, default=None)
        return cls(times, decimal_mark(options.value_col, findings, delimiter, file_options.decimal))

    def convert(self, columns: list[pa.Array], names: list[str]) -> pa.RecordBatch:
        *labels, times, values = columns
        if self.times is not None and times.type == pa.string():
            times = self.times.read(times)
        if values.type == pa.string():
            values = read_numbers(values, self.decimal)
        return pa.record_batch([*labels, times, values], names=names)

    def types(self, reader: Reader, options: FileOptions) -> list[pa.DataType]:
        """Those that `convert` gives."""
        *labels, time, value = reader.types()
        if self.times is not None and _is_read_as_text(time, options):
            time = self.times.type
        return [*labels, time, pa.float64() if value == pa.string() else value]
