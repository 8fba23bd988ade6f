"""Excel workbooks, read by openpyxl on this machine."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, BinaryIO

import pyarrow as pa

from foresel_udf.errors import ForeselError, unknown_name
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.numbers import exact
from foresel_udf.reading.files.reader import Reader
from foresel_udf.reading.files.series_header import find_other_header, no_header
from foresel_udf.reading.files.shape import HEAD_ROWS, Wanted, find_header
from foresel_udf.times.codes import SERIAL_DATES
from foresel_udf.times.dates import DAY, SECOND

# A full sheet of a million rows and ten columns unpacks to about 400 MB.
MAX_UNPACKED_BYTES = 512 * 2**20
# Numbers are serial dates if more than this share of them lie within SERIAL_DATES.
SERIAL_SHARE = 0.9
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


@dataclass(frozen=True)
class Workbook(Reader):
    """`first_row` is the first under the header, counted from 1."""

    sheet: str
    first_row: int
    serials: bool

    @classmethod
    def of(cls, path: str, options: Wanted, file_options: FileOptions) -> "Workbook":
        with _open(path) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if file_options.sheet is None:
                sheets = {name: sheet for name, sheet in sheets.items() if sheet.sheet_state == "visible"}
            elif file_options.sheet in sheets:
                sheets = {file_options.sheet: sheets[file_options.sheet]}
            else:
                raise unknown_name("sheet", file_options.sheet, sheets)
            cells, epoch = {name: _head(sheet) for name, sheet in sheets.items()}, book.epoch
        # A header of periods may be serial dates. In a row of a file without ids, such numbers are values.
        dated = {name: _texts(_serials_as_dates(row, epoch) for row in rows) for name, rows in cells.items()}
        heads = {name: _texts(rows) for name, rows in cells.items()}
        found = {name: at for name, rows in dated.items() if (at := find_header(rows, options, file_options))}
        found = found or {
            name: at for name, rows in heads.items() if (at := find_other_header(rows, options, file_options))
        }
        if not found:
            raise no_header(path, [row for rows in heads.values() for row in rows], options, file_options)
        if len(found) > 1:
            names = ", ".join(map(repr, found))
            raise ForeselError(
                f"{path} has the columns in several sheets: {names}. Set sheet to one of them."
            )
        [(name, (number, shape))] = found.items()
        return cls(shape, name, number + 2, file_options.time_format in (None, "excel"))

    def batches(self, path: str) -> Iterator[pa.RecordBatch]:
        shape = self.shape
        columns: dict[int, list[Any]] = {position: [] for position in shape.used}
        with _open(path) as book:
            sheet = book[self.sheet]
            sheet.reset_dimensions()  # some programs state them wrongly
            for row in sheet.iter_rows(min_row=self.first_row, max_col=max(shape.used) + 1):
                for position, cells in columns.items():
                    cells.append(_label(row[position]) if position in shape.labels else row[position].value)
            self._fill_merged(path, sheet, columns)
            if shape.time is not None and self.serials:
                columns[shape.time] = _serials_as_dates(columns[shape.time], book.epoch)
        texts = [[_text(cell, at in shape.values) for cell in cells] for at, cells in columns.items()]
        yield pa.record_batch(
            [pa.array(cells, pa.string()) for cells in texts], names=list(map(str, columns))
        )

    def frame(self, spark: Any, paths: list[str]) -> Any:
        raise ForeselError(f"Spark cannot read the workbook {paths[0]}. Read it apart, or save it as CSV.")

    def long(self, raw: pa.RecordBatch, findings: Findings) -> list[pa.Array]:
        columns = {int(name): cells for name, cells in zip(raw.schema.names, raw.columns, strict=True)}
        return self.shape.long_from_text(columns, findings)

    def _fill_merged(self, path: str, sheet: Any, columns: dict[int, list[Any]]) -> None:
        """A cell merged down several rows is stored in the first alone. Streaming openpyxl hides merges."""
        from openpyxl.utils import column_index_from_string

        with zipfile.ZipFile(path) as archive:
            merges = _MERGED.findall(archive.read(sheet._worksheet_path))
        for letters, top, bottom in merges:
            position = column_index_from_string(letters.decode()) - 1
            start, stop = int(top) - self.first_row, int(bottom) - self.first_row + 1
            if position in columns and position not in self.shape.series and start >= 0:
                cells = columns[position]
                cells[start:stop] = cells[start : start + 1] * len(cells[start:stop])


@contextmanager
def _open(path: str) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(entry.file_size for entry in archive.infolist())
        if "xl/workbook.xml" not in names:
            raise ForeselError(
                f"{path} is an archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        if size > MAX_UNPACKED_BYTES:
            raise ForeselError(
                f"{path} unpacks to {size >> 20:,} MB, above the limit of {MAX_UNPACKED_BYTES >> 20} MB "
                "for a workbook. Save it as CSV or Parquet."
            )
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield _load(path, file)
    except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise ForeselError(f"{path} is a damaged workbook ({error}). Save it again.") from None


def _load(path: str, file: BinaryIO) -> Any:
    """Only the parts that hold cells. openpyxl fails on others, such as print titles that are #N/A."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    try:
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)  # the formats show which numbers are dates
        reader.read_worksheets()
    except (ValueError, TypeError, IndexError) as error:
        raise ForeselError(f"{path} is a workbook that cannot be read ({error}). Save it as CSV.") from None
    return reader.wb


def _head(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()
    return [list(row) for row in islice(sheet.iter_rows(values_only=True), HEAD_ROWS)]


def _texts(rows: Iterable[list[Any]]) -> list[list[str]]:
    return [[_text(cell, False) or "" for cell in row] for row in rows]


def _label(cell: Any) -> Any:
    """A number shown with leading zeros keeps them."""
    if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _serials_as_dates(cells: list[Any], epoch: datetime) -> list[Any]:
    """Dates whose cells have lost their format."""
    numbers = [cell for cell in cells if type(cell) in (int, float)]
    low, high = SERIAL_DATES
    if sum(low <= number <= high for number in numbers) <= SERIAL_SHARE * len(numbers):
        return cells
    last = (datetime.max - epoch).days
    dates = {
        n: epoch + timedelta(seconds=round(n * (DAY // SECOND))) if 0 <= n <= last else None
        for n in set(numbers)
    }
    return [dates[cell] if type(cell) in (int, float) else cell for cell in cells]


def _text(cell: Any, is_value: bool) -> str | None:
    if isinstance(cell, datetime):
        # A fraction of a day is seldom exact.
        second = (min(cell, datetime(9999, 12, 31)) + timedelta(seconds=0.5)).replace(microsecond=0)
        return second.isoformat(" ").removesuffix(" 00:00:00")
    if type(cell) in (int, float):
        return exact(repr(cell)) if is_value else repr(cell).removesuffix(".0")
    return None if cell is None else str(cell)
