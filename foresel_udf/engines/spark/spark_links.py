"""`predecessors` beside a Spark table. No row of a Spark frame reaches the driver."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.link_columns import START, LinkReader, link_columns
from foresel_udf.engines.columns.side_columns import SideTimes, blaming
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.local_links import link_table
from foresel_udf.engines.spark.scans import check_batch, distinct_times
from foresel_udf.engines.spark.shards import Partitioning, SparkShards
from foresel_udf.engines.spark.snapshot import Snapshot
from foresel_udf.engines.spark.types import arrow_type, spark_frame
from foresel_udf.options import Options
from foresel_udf.series.lineage.links import OPTION, Link


def link_shards(
    given: Any,
    options: Options,
    id_types: dict[str, pa.DataType],
    data: TimeFormat,
    partitioning: Partitioning,
) -> SparkShards:
    """Of a pandas or Spark frame. They are no part of the input's fingerprint."""
    partitioning, spark = replace(partitioning, snapshot=Snapshot()), partitioning.spark
    if isinstance(given, pd.DataFrame):
        table, reader = link_table(given, options, id_types, data)
        return SparkShards(partitioning, spark_frame(_table_of(reader.read(table)), spark), (_links_in,))
    with blaming(OPTION):
        check_batch(given)
        fields = given.schema.fields
        places = link_columns([field.name for field in fields], options)
        kinds = {name: arrow_type(fields[at], spark) for name, at in places.items()}
        frame, times = given.toDF(*(f"c{position}" for position in range(len(fields)))), None
        if START in places and (starts := frame.select(f"c{places[START]}")).dropna().selectExpr("1").take(1):
            times = SideTimes.of(START, kinds[START], partial(distinct_times, starts, kinds[START]), data)
    read = partial(_read, list(places), LinkReader(id_types, times))
    return SparkShards(partitioning, frame.select(*(f"c{at}" for at in places.values())), (read,))


def _read(names: list[str], reader: LinkReader, batches: Iterable[pa.RecordBatch]) -> Iterator[list[Link]]:
    return (reader.read(pa.table(batch.columns, names)) for batch in batches)


def _table_of(links: list[Link]) -> pa.Table:
    """Links that were read on the driver travel as text, which every Spark takes as it is."""
    return pa.table({"link": pa.array([json.dumps(link) for link in links], pa.string())})


def _links_in(batches: Iterable[pa.RecordBatch]) -> Iterator[list[Link]]:
    for batch in batches:
        rows = map(json.loads, batch.column(0).to_pylist())
        yield [Link(tuple(old), tuple(new), *terms) for old, new, *terms in rows]
