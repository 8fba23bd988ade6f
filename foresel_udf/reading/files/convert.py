"""The two passes over a reader's batches: one to settle how text is spelled, one to convert it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from foresel_udf.engines.columns.names import listed
from foresel_udf.engines.columns.period_cells import NONE_CATEGORY
from foresel_udf.engines.columns.roles import Kind, commonest_kind, kind_of_type, value_columns
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.delimited import Delimited
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.jsonl import JsonLines
from foresel_udf.reading.files.numbers import (
    decimal_mark,
    is_doubtful,
    note_numbers,
    read_numbers,
    without_null_words,
)
from foresel_udf.reading.files.reader import Reader
from foresel_udf.reading.files.regressor_text import RegressorSpelling
from foresel_udf.reading.files.shape import NOTES, PADDED, TOTALS, Shape, Wanted, WantedTable, column_names
from foresel_udf.reading.files.text import LEGACY
from foresel_udf.reading.files.time_cells import TimeSpelling, note_times, time_spelling

_log = logging.getLogger("foresel")


def long_columns(
    reader: Reader, raw: pa.RecordBatch, options: FileOptions, findings: Findings
) -> list[pa.Array]:
    """Labels, times and values. Words such as NA are null among times and values, never among labels."""
    shape = reader.shape
    labels, times, values = shape.split(reader.long(raw, findings))
    if _is_read_as_text(times.type, options):
        times = times.cast(pa.string())
    kept = [NONE_CATEGORY if shape.value_name(at) in shape.regressors else None for at in range(len(values))]
    cleaned = [
        without_null_words(cells, options, word) if cells.type == pa.string() else cells
        for cells, word in zip((times, *values), (None, *kept), strict=True)
    ]
    return [*labels, *cleaned]


def needs_first_pass(reader: Reader, options: FileOptions) -> bool:
    _, time, values = reader.shape.split(reader.types())
    return _is_read_as_text(time, options) or pa.string() in values


def _is_read_as_text(time: pa.DataType, options: FileOptions) -> bool:
    """`time_format` applies to numbers too, which then take the same way as text."""
    is_number = pa.types.is_integer(time) or pa.types.is_floating(time)
    return time == pa.string() or (is_number and options.time_format not in (None, "number"))


def note_spellings(shape: Shape, columns: list[pa.Array], options: FileOptions, findings: Findings) -> None:
    _, times, values = shape.split(columns)
    findings.counts["rows"] += len(times)
    if times.type == pa.string():
        note_times(times, options, findings)
    for place, cells in enumerate(values):
        if cells.type == pa.string():
            name = shape.value_name(place)
            note_numbers(cells, findings if name is None else findings.column(name))


def names_of(shape: Shape, options: Wanted) -> list[str]:
    """The names of the columns that a file of this shape gives."""
    return (
        list(shape.side_names)
        if isinstance(options, WantedTable)
        else list(shape.names) or column_names(shape.header, options)
    )


@dataclass(frozen=True)
class FileSpelling:
    """`times` is None where no text is read as times. Columns in `texts` are no series, and stay text."""

    times: TimeSpelling | None
    decimal: str
    texts: frozenset[str]
    regressors: dict[str, RegressorSpelling]

    @classmethod
    def of(
        cls, readers: Sequence[Reader], findings: Findings, options: Wanted, file_options: FileOptions
    ) -> "FileSpelling":
        if not findings.counts["rows"] and isinstance(options, Options):
            raise ForeselError("The input has a header but no rows. Check the step that wrote it.")
        findings.warn(LEGACY, "Cells that are not UTF-8, which are read as cp1252 (see encoding)")
        findings.warn(PADDED, "Ids whose padding is trimmed")
        findings.warn(NOTES, "Totals and notes without a time, which are left out")
        findings.warn(TOTALS, "Rows that look like totals, which are forecast as series of their own")
        if unused := sorted({name for reader in readers for name in reader.shape.periodless}):
            _log.warning("Columns that are no period are left out: %s.", listed(unused))
        time_col, times = _time_name(readers, options), None
        if "times" in findings.counts and not _leaves_times(options, findings, file_options):
            is_json = all(isinstance(reader, JsonLines) for reader in readers)
            times = time_spelling(time_col, findings, file_options, is_json)
        delimiters = {reader.delimiter for reader in readers if isinstance(reader, Delimited)}
        delimiter = max(delimiters, default=None)
        is_side, shown = isinstance(options, WantedTable), [findings, *findings.columns.values()]
        # Only the data knows whether a regressor holds codes, so those of a side table stay text.
        regressors = {
            name: RegressorSpelling.of(
                name, findings.column(name), shown, delimiter, file_options.decimal, is_side
            )
            for name in dict.fromkeys(name for reader in readers for name in reader.shape.regressors)
        }
        if isinstance(options, WantedTable):
            return cls(times, "point", frozenset(), regressors)
        if not readers[0].shape.names:
            mark = decimal_mark(options.value_col, findings, delimiter, file_options.decimal)
            return cls(times, mark, frozenset(), regressors)
        series = value_columns(_kinds(readers, findings), time_col, options)
        # One decimal mark serves all the series, so that any of them may settle it.
        together = Findings()
        for name in series:
            together.merge(findings.column(name))
        named = next((name for name in series if is_doubtful(findings.column(name))), series[0])
        mark = decimal_mark(named, together, delimiter, file_options.decimal)
        return cls(times, mark, frozenset(findings.columns) - set(series), regressors)

    def convert(self, shape: Shape, columns: list[pa.Array]) -> list[pa.Array]:
        labels, times, values = shape.split(columns)
        if self.times is not None and times.type == pa.string():
            times = self.times.read(times)
        return [*labels, times, *(self._read(shape.value_name(at), cells) for at, cells in enumerate(values))]

    def types(self, reader: Reader, options: FileOptions) -> list[pa.DataType]:
        """The types of the columns that `convert` gives."""
        shape = reader.shape
        labels, time, values = shape.split(reader.types())
        if self.times is not None and _is_read_as_text(time, options):
            time = self.times.type
        numbers = [
            self._read(shape.value_name(at), pa.array([], kind)).type for at, kind in enumerate(values)
        ]
        return [*labels, time, *numbers]

    def _read(self, name: str | None, cells: pa.Array) -> pa.Array:
        """A column of values, by its `Shape.value_name`."""
        if cells.type != pa.string():
            return cells
        if name in self.regressors:
            return self.regressors[name].read(cells)
        return cells if name in self.texts else read_numbers(cells, self.decimal)


def _leaves_times(options: Wanted, findings: Findings, file_options: FileOptions) -> bool:
    """Whether a side table's times stay text. Those with offsets do: the data's clock is not known here."""
    if not isinstance(options, WantedTable):
        return False
    has_offsets = bool(findings.dates.sets["offsets"]) and file_options.time_format is None
    return has_offsets or not (options.reads_times and findings.counts["times"])


def _time_name(readers: Sequence[Reader], options: Wanted) -> str:
    """The files are read as one table, so all have ids, or all lack them and name their time alike."""
    if isinstance(options, WantedTable):
        return readers[0].shape.split(list(readers[0].shape.side_names))[1]
    names = {reader.shape.names[:1] for reader in readers}
    if len(names) > 1:
        found = "; ".join(sorted({listed(reader.shape.header) for reader in readers})[:2])
        raise ForeselError(
            f"The files' id or time columns differ: {found}. Name them alike, or read them apart."
        )
    return next(iter(names.pop()), options.time_col)


def _kinds(readers: Sequence[Reader], findings: Findings) -> dict[str, Kind]:
    """What each column of files without ids holds, going by all their rows."""
    kinds: dict[str, Kind] = {}
    for reader in readers:
        for name, stored in zip(reader.shape.names, reader.types(), strict=True):
            counts = findings.columns.get(name, Findings()).counts
            texts = Counter[Kind](
                {"numbers": counts["values"] - counts["no number"], "other": counts["no number"]}
            )
            kinds[name] = kind_of_type(stored) or commonest_kind(texts)
    return kinds
