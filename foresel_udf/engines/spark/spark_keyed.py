"""A frame beside a Spark table, on its way to being joined to the series by their keys."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.keyed_rows import RowKeying
from foresel_udf.engines.columns.side_columns import SideTimes
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.local_keyed import keyed_table
from foresel_udf.engines.spark.scans import check_batch, distinct_times
from foresel_udf.engines.spark.shards import Partitioning, SparkShards
from foresel_udf.engines.spark.snapshot import Snapshot
from foresel_udf.engines.spark.types import arrow_type, spark_frame


def keyed_shards(
    frame: Any,
    id_types: list[pa.DataType],
    data: TimeFormat | None,
    others: Sequence[str],
    partitioning: Partitioning,
) -> SparkShards:
    """See `Source.keyed`. The rows are no part of the input's fingerprint."""
    partitioning, spark = replace(partitioning, snapshot=Snapshot()), partitioning.spark
    if isinstance(frame, pd.DataFrame):
        table = keyed_table(frame, id_types, data, others)
        sent = [
            column.cast(pa.string()) if pa.types.is_null(column.type) else column for column in table.columns
        ]
        plain = spark_frame(pa.table(sent, [f"c{at}" for at in range(len(sent))]), spark)
        return SparkShards(partitioning, plain, (partial(_named, table.column_names),))
    check_batch(frame)
    plain, times = frame.toDF(*(f"c{at}" for at in range(len(frame.columns)))), None
    if data and not data.text:
        field = frame.schema.fields[len(id_types)]
        kind = arrow_type(field, spark)
        times = SideTimes.of(
            field.name, kind, partial(distinct_times, plain.select(f"c{len(id_types)}"), kind), data
        )
    return SparkShards(partitioning, plain).map(
        partial(_read, RowKeying(id_types, times or data, list(others)))
    )


def _named(names: list[str], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    return (pa.table(batch.columns, names) for batch in batches)


def _read(keying: RowKeying, batch: pa.RecordBatch) -> list[pa.Table]:
    return [keying.read(batch)]
