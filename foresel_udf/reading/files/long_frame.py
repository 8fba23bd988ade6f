"""A file or a folder of files as a long frame."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf import progress
from foresel_udf.engines.columns.roles import SpreadTime
from foresel_udf.engines.spark.session import session
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files import remote_bytes
from foresel_udf.reading.files import streaming as on_spark
from foresel_udf.reading.files.convert import FileSpelling, long_columns, names_of, note_spellings
from foresel_udf.reading.files.delimited import FIRST_BYTES, Delimited
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.json_array import is_array
from foresel_udf.reading.files.jsonl import JsonLines
from foresel_udf.reading.files.lake_tables import read_local_table, read_remote_table
from foresel_udf.reading.files.listing import LakeTable, listing_here, listing_on_spark
from foresel_udf.reading.files.parquet import Parquet, partition_root
from foresel_udf.reading.files.reader import Reader
from foresel_udf.reading.files.shape import Wanted
from foresel_udf.reading.files.text import encoding_of, head_text
from foresel_udf.reading.files.workbook import Workbook
from foresel_udf.storage.frames import to_pandas, to_spark
from foresel_udf.storage.paths import (
    format_of,
    is_local,
    local_path,
    named_format,
    open_file,
    unpacked_size,
)
from foresel_udf.storage.spark_paths import can_read, spark_path

# Room for the header of a wide file and the rows above it.
HEAD_BYTES = 2**21
# Up to this size the driver reads for Spark, so that a cluster need not see the driver's disk.
DRIVER_BYTES = 16 * 2**20


def read_file(path: str | Path, options: Wanted, file_options: FileOptions, spark: Any = None) -> Any:
    """The columns that the options name, or all those of a file without ids.

    It is a pandas frame, unless `spark` is given or `path` is a URI. A Delta or Iceberg table may give more.
    """
    place = local_path(str(path))
    # To a cluster, a path without a scheme is one on its own file system.
    if place is None or (spark is not None and not is_local(place)):
        return _read_remote(str(path), options, file_options, spark or session())
    files = listing_here(place)
    if isinstance(files, LakeTable):
        return read_local_table(files, options, spark)
    readers = {file: _local_reader(file, place, options, file_options) for file in files}
    streamable = [Path(file) for file in files if not isinstance(readers[file], Workbook)]
    if spark is not None and unpacked_size(streamable) > DRIVER_BYTES and can_read(spark, place):
        named = {spark_path(Path(file)): reader for file, reader in readers.items()}
        return on_spark.read(spark, named, options, file_options)
    frame = _read_here(readers, options, file_options)
    return frame if spark is None else to_spark(frame, spark)


def read_head(
    path: str, file_options: FileOptions, rows: int, columns: dict[str, Any] | None = None
) -> tuple[pd.DataFrame, bool] | None:
    """The first `rows` of the first file at a local path, and whether that is all. None if that fails.

    It has every column, unless `columns` has options that name some.
    """
    options, place = Options.parse({"horizon": 1} | (columns or {})), local_path(path)
    with progress.silenced(), suppress(ForeselError):
        if place is not None and isinstance(files := listing_here(place), list):
            try:
                reader = _local_reader(files[0], place, options, file_options)
            except SpreadTime as error:
                options = Options.parse({"horizon": 1, "time_col": error.parts})
                reader = _local_reader(files[0], place, options, file_options)
            head = _read_here({files[0]: reader}, options, file_options, rows).head(rows)
            is_cut = isinstance(reader, Delimited) and unpacked_size([Path(files[0])]) >= FIRST_BYTES
            return head, len(files) == 1 and len(head) < rows and not is_cut
    return None


def _local_reader(path: str, root: Path, options: Wanted, file_options: FileOptions) -> Reader:
    with _naming(path):
        with open_file(path) as file:
            head = file.read(HEAD_BYTES)
        kind = file_options.file_format or _format_of(path, head)
        if kind == "xlsx":
            return Workbook.of(path, options, file_options)
        if kind == "parquet":
            return Parquet.of(spark_path(Path(path)), spark_path(root), path, options, file_options)
        return (JsonLines if kind == "jsonl" else Delimited).of(path, head, options, file_options)


def _read_remote(path: str, options: Wanted, file_options: FileOptions, spark: Any) -> Any:
    files = listing_on_spark(spark, path)
    if isinstance(files, LakeTable):
        return read_remote_table(files, spark)
    readers: dict[str, Reader] = {}
    # A footer costs a whole read. So, as in Spark itself, one serves all the partitions of a table.
    by_root: dict[str, Reader] = {}
    for file in files:
        kind = file_options.file_format or named_format(file)
        head = b"" if kind == "parquet" else remote_bytes.head(spark, file, HEAD_BYTES, kind == "jsonl")
        kind = kind or _format_of(file, head)
        if kind == "xlsx":
            raise ForeselError(
                f"Spark cannot read the workbook {file}. Copy it to this machine, or save it as CSV."
            )
        with _naming(file):
            if kind != "parquet":
                readers[file] = (JsonLines if kind == "jsonl" else Delimited).of(
                    file, head, options, file_options
                )
            elif (root := partition_root(file, path)) in by_root:
                readers[file] = by_root[root]
            else:
                footer = remote_bytes.footer(spark, file)
                readers[file] = by_root[root] = Parquet.of(file, path, footer, options, file_options)
    return on_spark.read(spark, readers, options, file_options)


def _format_of(path: str, head: bytes) -> str:
    kind = format_of(path, head)
    return "jsonl" if kind == "csv" and is_array(head_text(head, encoding_of(head, None))) else kind


def _read_here(
    readers: dict[str, Reader], options: Wanted, file_options: FileOptions, rows: int | None = None
) -> pd.DataFrame:
    findings, parts = Findings(), []
    for path, reader in readers.items():
        with _naming(path):
            for raw in reader.batches(path) if rows is None else reader.first_batches(path):
                parts.append((reader.shape, long_columns(reader, raw, file_options, findings)))
                note_spellings(*parts[-1], file_options, findings)
                if rows is not None and findings.counts["rows"] >= rows:
                    break
    spelling = FileSpelling.of(list(readers.values()), findings, options, file_options)
    tables = [
        pa.table(spelling.convert(shape, columns), names_of(shape, options)) for shape, columns in parts
    ]
    if not tables:  # only a side table may have no rows
        return pd.DataFrame(columns=names_of(next(iter(readers.values())).shape, options))
    try:
        return to_pandas(pa.concat_tables(tables, promote_options="permissive"))
    except (pa.ArrowTypeError, pa.ArrowInvalid) as error:
        raise ForeselError(
            f"The files' types differ ({error}). Save them alike, or read them apart."
        ) from None


@contextmanager
def _naming(path: str) -> Iterator[None]:
    """Turns what a damaged or locked file raises into one line that names it."""
    try:
        yield
    except UnicodeError as error:
        raise ForeselError(f"{path} is not in the encoding it seems to be ({error}). Set encoding.") from None
    except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise ForeselError(
            f"Cannot read {path}: {cause}. Check that the file is whole and readable."
        ) from None
