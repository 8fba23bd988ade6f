"""JSON Lines. Numbers keep their digits, so that a long id is not rounded."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.numbers import exact
from foresel_udf.reading.files.reader import BATCH_ROWS, Reader, literal
from foresel_udf.reading.files.shape import find_header, no_header
from foresel_udf.reading.files.text import decode, encoding_of, head_text, is_wide, java_name, trim_one
from foresel_udf.storage.paths import open_file


class _Number(str):
    """The digits of a JSON number."""


_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=str)


@dataclass(frozen=True)
class JsonLines(Reader):
    """The header is every key of the first lines. `keys` are those before trimming."""

    keys: tuple[str, ...]
    encoding: str | None

    @classmethod
    def of(cls, path: str, head: bytes, options: Options, file_options: FileOptions) -> "JsonLines":
        encoding = encoding_of(head, file_options.encoding)
        lines = head_text(head, encoding).replace("\r", "\n").split("\n")
        whole = [line for line in lines[:-1] if trim_one(line)] or lines[-1:]
        keys = tuple(dict.fromkeys(key for line in whole for key in _record(line)))
        found = find_header([keys], options, file_options)
        if found is None:
            raise no_header(path, [keys], options, file_options.layout)
        return cls(found[1], keys, encoding)

    def batches(self, path: str) -> Iterator[pa.RecordBatch]:
        wide = is_wide(self.encoding)
        with io.TextIOWrapper(open_file(path), self.encoding if wide else "latin-1") as file:
            while lines := list(islice(file, BATCH_ROWS)):
                raw = [line.encode("utf-8" if wide else "latin-1") for line in lines]
                yield pa.record_batch([pa.array(raw, pa.binary())], names=["value"])

    def frame(self, spark: Any, paths: list[str]) -> Any:
        if self.encoding and is_wide(self.encoding):
            # Of Spark's readers only that of CSV decodes; with no delimiter or quote it gives lines.
            reader = spark.read.schema("value string").options(sep="\x01", quote="", multiLine=True)
            lines = reader.csv(literal(paths), encoding=java_name(self.encoding))
        else:
            lines = spark.read.text(literal(paths))
        return lines.selectExpr("cast(value as binary) as value")

    def long(self, raw: pa.RecordBatch, findings: Findings) -> list[pa.Array]:
        lines = decode(raw.column(0), self.encoding, findings).to_pylist()
        records = [_record(line) for line in map(trim_one, lines) if line]
        if self.shape.periods and (late := set().union(*records) - set(self.keys)):
            raise ForeselError(
                f"The key {min(late)!r} is not in the first lines. Give each line every period."
            )
        columns = {}
        for position in self.shape.used:
            key, is_value = self.keys[position], position in self.shape.values
            columns[position] = pa.array(
                [_text(record.get(key), is_value) for record in records], pa.string()
            )
        return self.shape.long(columns)


def _record(line: str) -> dict[str, Any]:
    try:
        record = _DECODER.decode(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ForeselError(f"The line {line[:60]!r} is not one JSON object. Save an object per line.")
    return record


def _text(value: Any, is_value: bool) -> str | None:
    if isinstance(value, _Number) and is_value:
        return exact(value)
    return value if value is None or isinstance(value, str) else json.dumps(value)
