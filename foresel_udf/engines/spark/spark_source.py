"""A Spark frame as a source, in a classic session or through Connect."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from foresel_udf.engines.columns import time_column
from foresel_udf.engines.columns.names import check_columns
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.columns.value_column import check_values
from foresel_udf.engines.spark.batches import OWN_ROWS, Packing, as_rows, with_own_columns
from foresel_udf.engines.spark.scans import check_batch, distinct_times
from foresel_udf.engines.spark.scratch import scratch_secret
from foresel_udf.engines.spark.shards import Partitioning, SparkShards
from foresel_udf.engines.spark.snapshot import FINGERPRINT, Snapshot, hash_of
from foresel_udf.engines.spark.spark_keyed import keyed_shards
from foresel_udf.engines.spark.spark_links import link_shards
from foresel_udf.engines.spark.spark_side_table import SparkSideTable
from foresel_udf.engines.spark.stage import cores_of, watched
from foresel_udf.engines.spark.types import arrow_type, cell_type, sendable, spark_frame, spark_schema
from foresel_udf.engines.spark.udf import check_sendable
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.free_names import total_labels
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import describing_names, series_names, unfit_of
from foresel_udf.series.source import FIRST_DAY, KEY, TIME, TOTAL, holds_times

# A partition of this many rows is some seconds of fitting: long beside the cost of starting a task,
# and with series enough that a few long ones even out. It also bounds a worker's memory.
PARTITION_ROWS = 500_000
# Fewer rows than this do not repay a task of their own.
MIN_PARTITION_ROWS = 5000


class SparkSource:
    """Reads only the columns that the options name, and changes no setting of the session.

    Columns travel under plain names of ours, since Spark reads dots and case into others.
    """

    def __init__(
        self, frame: Any, options: Options, side_tables: Mapping[SideTable, Any], links: Any = None
    ) -> None:
        check_batch(frame)
        check_sendable(options.extra_methods)
        self._options, self._spark, fields = options, frame.sparkSession, frame.schema.fields
        names = [field.name for field in fields]
        check_columns(names, options)
        self._frame = frame.toDF(*(f"c{position}" for position in range(len(names))))
        self._sent = {name: f"c{position}" for position, name in enumerate(names)}

        def kind(name: str) -> pa.DataType:
            return arrow_type(fields[names.index(name)], self._spark)

        self._id_types = [kind(name) for name in options.id_col]
        self._place_types = [kind(name) for name in options.hierarchy_columns]
        for name in describing_names(options):
            cell_type(fields[names.index(name)], self._spark, unfit_of(name, options))
        check_values(options.value_col, kind(options.value_col))
        self._time_type = kind(options.time_col)
        distinct = partial(distinct_times, self._frame.select(self._sent[options.time_col]), self._time_type)
        self.time_format = time_column.time_format(options.time_col, self._time_type, distinct)
        self.time_format.check(options)
        self.clock, self.text_times = self.time_format.clock, self.time_format.text
        self._side_tables, self._links = {}, links
        self._types = types = {name: kind(name) for name in (*options.id_col, *series_names(options))}
        for table, given in side_tables.items():
            with blaming(table.option):
                side = SparkSideTable(table, given, options, types, self.time_format, self._spark)
            self._side_tables[table] = side

    def pack(self) -> SparkShards:
        options, partitioning = self._options, self._partitioning
        ids = [self._sent[name] for name in options.id_col]
        described = [name for name in describing_names(options) if name not in options.id_col]
        inside = (options.time_col, options.value_col, *described)
        cells = ", ".join(f"{self._sent[name]} AS r{place}" for place, name in enumerate(inside))
        hashed = hash_of(self._frame, [*ids, *(self._sent[name] for name in inside)])
        rows = self._frame.selectExpr(*ids, f"struct({cells}) AS {OWN_ROWS}", f"{hashed} AS hashed")
        # As rows of the one shuffle, and not joined after it, which would undo its partitions.
        for option, side in self._side_rows.items():
            side = side.toDF(*ids, option).selectExpr("*", "hash(*) AS hashed")
            rows = rows.unionByName(side, allowMissingColumns=True)
        # With a number of partitions given, adaptive execution leaves the shuffle alone.
        series = rows.repartition(partitioning.partitions, *ids).groupBy(*ids)
        lists = [OWN_ROWS, *self._side_rows]
        named = (f"`collect_list({name})` AS {name}" for name in lists)
        packed = series.agg(dict.fromkeys(lists, "collect_list") | {"hashed": "sum"})
        packed = packed.selectExpr(*ids, *named, f"`sum(hashed)` AS {FINGERPRINT}")
        layouts = {table: side.layout for table, side in self._side_tables.items()}
        if layouts:
            listing = [OWN_ROWS, *(table.option for table, layout in layouts.items() if layout.lists_series)]
            packed = packed.where(" OR ".join(f"size({name}) > 0" for name in listing))
        packing = Packing(options, self.time_format, inside, layouts)
        return SparkShards(replace(partitioning, snapshot=Snapshot()), packed, (partial(as_rows, packing),))

    def links(self) -> SparkShards:
        types = dict(zip(self._options.id_col, self._id_types, strict=True))
        return link_shards(self._links, self._options, types, self.time_format, self._partitioning)

    def types(self, names: Sequence[str]) -> dict[str, pa.DataType]:
        return {name: self._types[name] for name in names}

    def keyed(self, frame: Any, ids: Sequence[str], has_time: bool, others: Sequence[str]) -> SparkShards:
        data = self.time_format if has_time else None
        return keyed_shards(frame, list(self.types(ids).values()), data, others, self._partitioning)

    def frame(self, tables: Any, schema: pa.Schema) -> Any:
        columns: list[tuple[str, pa.DataType]] = []
        ids, types = self._options.id_col, self._id_types
        if TOTAL in schema.names:
            ids, types = total_labels(self._options), [pa.string(), *self._place_types]
        for field in schema:
            if field.name in (KEY, TOTAL):
                columns += zip(ids, types, strict=True)
            elif field.name == FIRST_DAY:
                columns.append(
                    (self._options.time_col, self._time_type if self.time_format.holds_days else pa.date32())
                )
            elif holds_times(field):
                columns.append(
                    (self._options.time_col if field.name == TIME else field.name, self._time_type)
                )
            else:
                columns.append((field.name, field.type))
        sent = pa.schema([(f"c{position}", sendable(kind)) for position, (_, kind) in enumerate(columns)])
        table = partial(with_own_columns, schema, types, self.time_format, sent)
        return tables.table(table, spark_schema(sent)).toDF(*(name for name, _ in columns))

    def small_frame(self, table: pa.Table) -> Any:
        return spark_frame(table, self._spark)

    @cached_property
    def _side_rows(self) -> dict[str, Any]:
        """By option, a side table's rows for each series. They are checked only once."""
        ids, found = self._frame.select(*(self._sent[name] for name in self._options.id_col)), {}
        for table, side in self._side_tables.items():
            with blaming(table.option):
                found[table.option] = side.rows(ids)
        return found

    @cached_property
    def _partitioning(self) -> Partitioning:
        with watched(self._spark, "Reading"):
            rows = self._frame.count()
        if not rows:
            raise ForeselError("The table has no rows. Check the input and any filter on it.")
        cores = cores_of(self._spark) if rows > MIN_PARTITION_ROWS else 1
        secret = scratch_secret(self._spark)
        return Partitioning(self._spark, partitions_for(rows, cores), cores, self._options.scratch, secret)


def partitions_for(rows: int, cores: int) -> int:
    """Whole waves of tasks, so that no core idles in the last one."""
    waves = math.ceil(rows / (PARTITION_ROWS * cores))
    return min(waves * cores, math.ceil(rows / MIN_PARTITION_ROWS))
