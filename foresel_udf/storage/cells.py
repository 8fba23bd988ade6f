"""Tables as text: CSV that is safe in a spreadsheet and reads back whole, and cells for a database.

In a file, text that a spreadsheet would run as a formula gets an apostrophe in front. So does text
that starts with an apostrophe, which makes the mark reversible. Arrays are JSON.
"""

import codecs
import csv
import json
import re
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from foresel_udf.storage.frames import literal, schema_of, select_each, spark_schema

_RISKY = r"^([=+\-@\t\r'])"
_MARK = "'"
_SPARK_DIALECT = {"header": True, "escape": '"', "encoding": "UTF-8"}
# A block must hold a whole row, and the row of `runs` holds the calibration.
_BLOCK_BYTES = 2**27


def write_csv(table: pa.Table, path: Path) -> None:
    columns = [
        pc.replace_substring_regex(column, _RISKY, r"'\1") if column.type == pa.string() else as_json(column)
        for column in table.columns
    ]
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # without it Excel assumes a legacy encoding
        pyarrow.csv.write_csv(pa.table(columns, names=_header(table.column_names)), file)


def read_csv(file: Any, schema: pa.Schema) -> pa.Table:
    """Plain CSV with a header, in the given types. An empty cell is null; a quoted one is empty text."""
    types = {field.name: pa.string() if pa.types.is_list(field.type) else field.type for field in schema}
    table = pyarrow.csv.read_csv(
        file,
        pyarrow.csv.ReadOptions(block_size=_BLOCK_BYTES, column_names=schema.names, skip_rows_after_names=1),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types=types, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    )
    return pa.table([_from_json(table[field.name], field.type) for field in schema], schema=schema)


def read_marked_csv(path: Path, schema: pa.Schema) -> pa.Table:
    """What `write_csv` or `write_csv_on_spark` wrote."""
    columns = [
        pc.replace_substring_regex(column, r"(?s)^'(.*)", r"\1") if column.type == pa.string() else column
        for column in read_csv(path, schema).columns
    ]
    return pa.table(columns, schema=schema)


def as_json(column: pa.ChunkedArray) -> Any:
    """A column of arrays of numbers as JSON text; any other as it is."""
    if not pa.types.is_list(column.type):
        return column
    lists = column.combine_chunks()
    numbers = pa.ListArray.from_arrays(lists.offsets, lists.values.cast(pa.string()).fill_null("null"))
    return pc.if_else(
        lists.is_valid(), pc.binary_join_element_wise("[", pc.binary_join(numbers, ","), "]", ""), None
    )


def as_text_on_spark(frame: Any, names: list[str], marked: bool = False) -> Any:
    """Every column as text that loses no digit and depends on no time zone, under `names`."""
    schema = schema_of(frame)

    def encode(position: int, name: str) -> str:
        kind = schema.field(position).type
        if kind == pa.string():
            return f"regexp_replace({name}, {literal(_RISKY)}, {literal(_MARK + '$1')})" if marked else name
        if getattr(kind, "tz", None):
            return f"date_format({name}, 'yyyy-MM-dd HH:mm:ss.SSSSSSXXX')"
        return f"to_json({name})" if pa.types.is_list(kind) else f"cast({name} as string)"

    return select_each(frame, names, encode)


def from_text_on_spark(cells: Any, schema: pa.Schema, marked: bool = False) -> Any:
    types = [field.dataType.simpleString() for field in spark_schema(schema)]

    def decode(position: int, name: str) -> str:
        kind = schema.field(position).type
        if kind == pa.string():
            return f"regexp_replace({name}, {literal('^' + _MARK)}, '')" if marked else name
        if pa.types.is_list(kind):
            return f"from_json({name}, '{types[position]}')"
        return f"cast({name} as {types[position]})"

    return select_each(cells, schema.names, decode)


def write_csv_on_spark(frame: Any, path: str) -> None:
    cells = as_text_on_spark(frame, _header(frame.columns), marked=True)
    spaces = {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}
    cells.write.options(**spaces, **_SPARK_DIALECT).csv(path)


def stream_csv(frame: Any, path: Path) -> None:
    """A Spark frame as one file on this machine. The driver holds one partition at a time."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_header(frame.columns))
        writer.writerows(
            as_text_on_spark(
                frame, [f"c{at}" for at in range(len(frame.columns))], marked=True
            ).toLocalIterator()
        )


def read_csv_on_spark(spark: Any, path: str, schema: pa.Schema) -> Any:
    texts = ", ".join(f"c{position} string" for position in range(len(schema)))
    # Any nullValue but the default keeps a quoted empty cell apart from a null.
    cells = spark.read.schema(texts).options(multiLine=True, nullValue="\0", **_SPARK_DIALECT).csv(path)
    return from_text_on_spark(cells, schema, marked=True)


def _header(names: list[str]) -> list[str]:
    return [re.sub(_RISKY, r"'\1", name) for name in names]


def _from_json(column: pa.ChunkedArray, kind: pa.DataType) -> Any:
    if not pa.types.is_list(kind):
        return column
    lists = json.loads(f"[{','.join(column.fill_null('null').to_pylist())}]", parse_int=float)
    return pa.array(lists, kind)
