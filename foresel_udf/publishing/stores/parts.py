"""The files of one table of a run in a folder, written and read by Arrow or by Spark."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from foresel_udf.errors import ForeselError
from foresel_udf.kernels.cores import on_all_cores
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.stores.store import Damaged
from foresel_udf.storage.cells import read_csv_on_spark, read_marked_csv, write_csv, write_csv_on_spark
from foresel_udf.storage.frames import holds_arrays, spark_schema, to_pandas, to_portable

MANIFEST = "run.json"
# Excel shows 1,048,576 rows of a file.
CSV_ROWS = 1_000_000
# Cells in a Parquet file: few enough that a large table gives every core a file to write.
PARQUET_CELLS = 2_000_000
# How many values of a column show whether it repeats.
FIRST_VALUES = 10_000


def folder_format(output_format: str | None) -> str:
    if output_format not in (None, "parquet", "csv"):
        raise ForeselError(f"A folder cannot hold {output_format}. Use parquet or csv, or a table: target.")
    return output_format or "parquet"


def folder_name(run_id: str) -> str:
    """Hadoop and Windows take no colon in a path, and no run id has a tilde."""
    return run_id.replace(":", "~")


def cut_manifest(folder: str, place: str) -> Damaged:
    return Damaged(folder.replace("~", ":"), f"{place} is cut short")


def unglobbed(path: str) -> str:
    """Spark reads every path as a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def write_parts(frame: pd.DataFrame, schema: pa.Schema, folder: Path, file_format: str) -> None:
    """A large frame becomes several files, since Arrow writes one on one core."""
    rows = CSV_ROWS if file_format == "csv" else PARQUET_CELLS // _cells_per_row(frame)
    repeating = [field.name for field in schema if _repeats(frame[field.name], field.type)]
    folder.mkdir()

    def write(start: int) -> None:
        part = to_portable(frame.iloc[start : start + rows], schema)
        path = folder / f"part-{start // rows:05}.{file_format}"
        if file_format == "csv":
            write_csv(part, path)
        else:
            pq.write_table(part, path, use_dictionary=repeating)

    on_all_cores(write, range(0, max(len(frame), 1), rows))


def _cells_per_row(frame: pd.DataFrame) -> int:
    arrays = (len(column.iloc[0]) for _, column in frame.items() if holds_arrays(column))
    return min(frame.shape[1] + sum(arrays), PARQUET_CELLS)


def _repeats(column: pd.Series, kind: pa.DataType) -> bool:
    """Otherwise Parquet would build a dictionary of its values only to drop it."""
    if pa.types.is_floating(kind):
        first = column.head(FIRST_VALUES)
        return 2 * first.nunique() < len(first)
    return not pa.types.is_list(kind)


def read_parts(folder: Path, manifest: Manifest, table: str) -> pd.DataFrame:
    schema = manifest.schema(table)
    files = sorted(folder.glob(f"part-*.{manifest.file_format}"))
    if not files:
        raise FileNotFoundError(f"{folder} holds no data")
    return to_pandas(pa.concat_tables([_read_part(file, schema) for file in files]))


def _read_part(file: Path, schema: pa.Schema) -> pa.Table:
    try:
        if file.suffix == ".parquet":
            return pq.ParquetFile(file, coerce_int96_timestamp_unit="us").read().cast(schema)
        with file.open("rb") as text:
            text.seek(-1, os.SEEK_END)
            if text.read() != b"\n":
                raise ValueError("it ends in the middle of a row")
        return read_marked_csv(file, schema)
    except (OSError, ValueError) as error:
        raise OSError(f"{file.name} is damaged") from error


def write_parts_on_spark(frame: Any, path: str, file_format: str) -> None:
    if file_format == "csv":
        write_csv_on_spark(frame, path)
    else:
        lists = [field.name for field in frame.schema if field.dataType.typeName() == "array"]
        plain = {f"parquet.enable.dictionary#{name}.list.element": False for name in lists}
        frame.write.options(**plain).parquet(path)


def read_parts_on_spark(spark: Any, path: str, manifest: Manifest, table: str) -> Any:
    schema, files = manifest.schema(table), f"{unglobbed(path)}/part-*.{manifest.file_format}"
    if manifest.file_format == "csv":
        return read_csv_on_spark(spark, files, schema)
    return spark.read.schema(spark_schema(schema)).parquet(files)
