"""CSV and its kin. Arrow or Spark splits the cells; Python's `csv` takes the head and the ragged rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.reader import BATCH_ROWS, Reader, literal
from foresel_udf.reading.files.series_header import find_other_header, no_header
from foresel_udf.reading.files.shape import HEAD_ROWS, Wanted, find_header, flags
from foresel_udf.reading.files.text import decode, encoding_of, head_text, is_wide, java_name, trim, trim_one
from foresel_udf.reading.files.time_cells import are_periods
from foresel_udf.storage.paths import open_file

DELIMITERS = (",", ";", "\t", "|")
# Cells read past the header's last, to notice a row that has too many.
SPARE_CELLS = 4
# Text has a control character here and there at most. Other files are full of them.
BINARY_SHARE = 0.02
# Arrow reads this much at a time, and no row may be longer.
BLOCK_BYTES = 2**24
# So much of a file is read to look at its first rows.
FIRST_BYTES = 2**27
# Spark fails on a row with more cells than a limit. This is far above any row that is merely ragged.
_SPARE_CELLS_ON_SPARK = 2**16
# Latin-1 maps every byte to a character and back, so that the bytes reach `decode` untouched.
_BYTES = "ISO-8859-1"
# A byte-order mark hides from the parser that the first cell is quoted.
_MARKED_CELL = r'^(?:\x{feff}|\x{ef}\x{bb}\x{bf})(?:"(.*)"$|(.*))'


@dataclass(frozen=True)
class Delimited(Reader):
    """`width` counts the header's cells. `titles` are the rows above it."""

    delimiter: str
    encoding: str | None
    width: int
    titles: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, path: str, head: bytes, options: Wanted, file_options: FileOptions) -> "Delimited":
        encoding = encoding_of(head, file_options.encoding)
        text = head_text(head, encoding)
        if len(re.findall(r"[\0-\x08]", text)) > BINARY_SHARE * len(text):
            raise ForeselError(f"{path} is not a text file. Give a CSV, Parquet, JSON Lines or xlsx file.")
        declared = re.match(r'"?sep=(.)"?\s', text, re.IGNORECASE)
        given = file_options.delimiter or (declared and declared[1])
        tries = {mark: _head_rows(text, mark) for mark in ([given] if given else DELIMITERS)}
        likeliest = sorted(tries, key=lambda mark: -_agreement(tries[mark]))
        for find, marks in ((find_header, list(tries)), (find_other_header, likeliest[:1])):
            for delimiter in marks:
                if found := find(tries[delimiter], options, file_options):
                    number, shape = found
                    titles = tuple(tuple(map(trim_one, row)) for row in tries[delimiter][:number] if any(row))
                    return cls(shape, delimiter, encoding, len(shape.header), titles)
        raise no_header(path, tries[likeliest[0]], options, file_options)

    def batches(self, path: str) -> Iterator[pa.RecordBatch]:
        with open_file(path) as file:
            yield from self._batches_of(file)

    def first_batches(self, path: str) -> Iterator[pa.RecordBatch]:
        with open_file(path) as file:
            start = file.read(FIRST_BYTES)
        if len(start) == FIRST_BYTES and not is_wide(self.encoding):
            start = start[: start.rfind(b"\n") + 1]
        return self._batches_of(io.BytesIO(start))

    def _batches_of(self, file: BinaryIO) -> Iterator[pa.RecordBatch]:
        ragged: list[str] = []

        def keep(row: Any) -> str:
            ragged.append(row.text)
            return "skip"

        names = self._names()
        if file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
            file.seek(0)
        table = pyarrow.csv.read_csv(
            file,
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=BLOCK_BYTES,
                column_names=names[: self.width],
                encoding=self._charset(),
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter, newlines_in_values=True, invalid_row_handler=keep
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        for batch in table.to_batches(BATCH_ROWS):
            spare = [pa.nulls(len(batch), pa.string())] * SPARE_CELLS
            yield pa.record_batch([*batch.columns, *spare], names=names)
        for start in range(0, len(ragged), BATCH_ROWS):
            rows = [next(_rows(text, self.delimiter), []) for text in ragged[start : start + BATCH_ROWS]]
            cells = [[row[at] if at < len(row) else None for row in rows] for at in range(len(names))]
            yield pa.record_batch([pa.array(column, pa.string()) for column in cells], names=names)

    def frame(self, spark: Any, paths: list[str]) -> Any:
        # Spark can cut a file into tasks only where no cell has a line break, so look for one.
        lines = spark.read.text(literal(paths))
        open_quotes = lines.where("""(length(value) - length(replace(value, '"', ''))) % 2 = 1""")
        return (
            spark.read.schema(", ".join(f"{name} string" for name in self._names()))
            .options(
                sep=self.delimiter.replace("\\", "\\\\"),
                encoding=java_name(self._charset()),
                multiLine=is_wide(self.encoding) or bool(open_quotes.take(1)),
                escape='"',
                maxColumns=_SPARE_CELLS_ON_SPARK + self.width,
                ignoreLeadingWhiteSpace=self.delimiter not in "\t ",
            )
            .csv(literal(paths))
        )

    def long(self, raw: pa.RecordBatch, findings: Findings) -> list[pa.Array]:
        cells = [column.cast(pa.string()) for column in raw.columns]
        cells[0] = pc.replace_substring_regex(cells[0], _MARKED_CELL, r"\1\2")
        if self.titles:
            kept = pa.array(~np.logical_or.reduce([self._is_row(cells, title) for title in self.titles]))
            cells = [column.filter(kept) for column in cells]
        self._check_rows(cells)
        columns = {at: _unquote(self._text(cells[at], findings)) for at in self.shape.used}
        return self.shape.long_from_text(columns, findings)

    def _names(self) -> list[str]:
        return [f"c{position}" for position in range(self.width + SPARE_CELLS)]

    def _charset(self) -> str:
        return self.encoding if self.encoding and is_wide(self.encoding) else _BYTES

    def _text(self, cells: pa.Array, findings: Findings) -> pa.Array:
        if is_wide(self.encoding) or pc.all(pc.string_is_ascii(cells)).as_py() is not False:
            return cells
        coded = cells.dictionary_encode()
        raw = pa.array([text.encode(_BYTES) for text in coded.dictionary.to_pylist()], pa.binary())
        return decode(raw, self.encoding, findings).take(coded.indices)

    def _is_row(self, cells: list[pa.Array], row: tuple[str, ...]) -> np.ndarray:
        """Titles are known by their content, since a Spark task cannot tell where its file starts."""
        same = np.ones(len(cells[0]), bool)
        for column, text in zip(cells, [*row, *[""] * len(cells)], strict=False):
            found = pc.replace_substring_regex(column.filter(pa.array(same)).fill_null(""), r"[^!#-~]", "")
            same[same] = flags(pc.equal(found, re.sub(r"[^!#-~]", "", text)))
        return same

    def _check_rows(self, cells: list[pa.Array]) -> None:
        """Refuse rows whose cells have shifted, or that an open quote has swallowed."""
        # A column with no name may hold notes. A cell past the header's end belongs to no column.
        for column in cells[self.width :]:
            if (at := pc.index(trim(column).is_valid(), True).as_py()) >= 0:
                row = self.delimiter.join(c[at].as_py() or "" for c in cells).rstrip(self.delimiter)
                if not row.startswith("#"):
                    raise ForeselError(
                        f"The row {row[:80]!r} has more cells than the header. "
                        f"Put quotes around cells that hold {self.delimiter!r}, or set delimiter."
                    )
        for column in cells[: self.width]:
            for cell in column.filter(pc.match_substring(column, "\n")).to_pylist():
                if any(map(self._is_data, cell.splitlines()[1:])):
                    raise ForeselError(f"A quote is left open at {cell[:40]!r}. Close it, or take it out.")

    def _is_data(self, line: str) -> bool:
        row = line.split(self.delimiter)
        at = self.shape.values[0] if self.shape.time is None else self.shape.time
        return len(row) == self.width and bool(are_periods([row[at].strip(' "')])[0])


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        raise ForeselError(
            f"A quote is left open in or after {text[:40]!r}. Close it, or take it out."
        ) from None


def _head_rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    # Under the wrong delimiter, quotes need not pair up.
    with suppress(ForeselError):
        rows.extend(islice(_rows(text, delimiter), HEAD_ROWS))
    return rows


def _agreement(rows: list[list[str]]) -> float:
    """How many rows have the commonest number of cells above one. More cells break a tie."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max((count + 1 - 1 / width for width, count in widths.items()), default=0)


def _unquote(cells: pa.Array) -> pa.Array:
    """Without the quotes that Arrow leaves after a space, or those of Excel's ="0042"."""
    return pc.replace_substring_regex(cells, r'^(?: +|=)"([^"]*)" *$', r"\1")
