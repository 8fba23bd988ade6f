"""A Spark frame as a source, in a classic session or through Connect."""

import math
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from foresel_udf.engines.columns import time_column
from foresel_udf.engines.columns.driver_columns import check_regions
from foresel_udf.engines.columns.future_columns import blaming
from foresel_udf.engines.columns.names import check_columns
from foresel_udf.engines.columns.value_column import check_values
from foresel_udf.engines.spark.batches import Packing, as_rows, with_own_columns
from foresel_udf.engines.spark.scans import check_batch, distinct_times
from foresel_udf.engines.spark.scratch import scratch_secret
from foresel_udf.engines.spark.shards import Partitioning, SparkShards
from foresel_udf.engines.spark.snapshot import FINGERPRINT, hash_of
from foresel_udf.engines.spark.spark_future import SparkFuture
from foresel_udf.engines.spark.stage import cores_of, watched
from foresel_udf.engines.spark.types import arrow_type, regressor_type, sendable, spark_frame, spark_schema
from foresel_udf.engines.spark.udf import check_sendable
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.output.free_names import total_labels
from foresel_udf.series.source import KEY, TIME, TOTAL

# A partition of this many rows is some seconds of fitting: long beside the cost of starting a task,
# and with series enough that a few long ones even out. It also bounds a worker's memory.
PARTITION_ROWS = 500_000
# Fewer rows than this do not repay a task of their own.
MIN_PARTITION_ROWS = 5000


class SparkSource:
    """Reads only the columns that the options name, and changes no setting of the session.

    Columns travel under plain names of ours, since Spark reads dots and case into others.
    """

    def __init__(self, frame: Any, options: Options, future: Any = None) -> None:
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
        for name in options.pool_by:
            kind(name)  # refuses a type that cannot be a label
        for name in options.regressors:
            regressor_type(fields[names.index(name)], self._spark)
        if options.holidays_col is not None:
            check_regions(options.holidays_col, kind(options.holidays_col))
        check_values(options.value_col, kind(options.value_col))
        self._time_type = kind(options.time_col)
        distinct = partial(distinct_times, self._frame.select(self._sent[options.time_col]), self._time_type)
        self._format = time_column.time_format(options.time_col, self._time_type, distinct)
        self._format.check(options)
        self.clock, self.text_times = self._format.clock, self._format.text
        self._future = None
        if future is not None:
            with blaming("future"):
                self._future = SparkFuture(future, options, self._id_types, self._format, self._spark)

    def pack(self) -> SparkShards:
        options, partitioning = self._options, self._partitioning()
        ids = [self._sent[name] for name in options.id_col]
        regions = () if options.holidays_col is None else (options.holidays_col,)
        places = {
            n: options.id_col.index(n) if n in options.id_col else None for n in options.hierarchy_columns
        }
        labels = (*options.pool_by, *(name for name, at in places.items() if at is None))
        inside = (options.time_col, options.value_col, *labels, *options.regressors, *regions)
        cells = ", ".join(f"{self._sent[name]} AS r{place}" for place, name in enumerate(inside))
        hashed = hash_of(self._frame, [*ids, *(self._sent[name] for name in inside)])
        rows = self._frame.selectExpr(*ids, f"struct({cells}) AS cells", f"{hashed} AS hashed")
        lists = ["cells"]
        if self._future is not None:
            # As rows of the one shuffle, and not joined after it, which would undo its partitions.
            lists.append("planned")
            later = self._planned.toDF(*ids, "planned").selectExpr("*", "hash(*) AS hashed")
            rows = rows.unionByName(later, allowMissingColumns=True)
        # With a number of partitions given, adaptive execution leaves the shuffle alone.
        series = rows.repartition(partitioning.partitions, *ids).groupBy(*ids)
        named = (f"`collect_list({name})` AS {name}" for name in lists)
        packed = series.agg(dict.fromkeys(lists, "collect_list") | {"hashed": "sum"})
        packed = packed.selectExpr(*ids, *named, f"`sum(hashed)` AS {FINGERPRINT}")
        if self._future is not None:
            packed = packed.where("size(cells) > 0")
        planned = self._future.regressors if self._future else ()
        packing = Packing(self._format, len(ids), len(options.pool_by), options.regressors, planned, places)
        return SparkShards(partitioning, packed, (partial(as_rows, packing),))

    def frame(self, tables: Any, schema: pa.Schema) -> Any:
        columns: list[tuple[str, pa.DataType]] = []
        ids, types = self._options.id_col, self._id_types
        if TOTAL in schema.names:
            ids, types = total_labels(self._options), [pa.string(), *self._place_types]
        for field in schema:
            if field.name in (KEY, TOTAL):
                columns += zip(ids, types, strict=True)
            elif field.name == TIME:
                columns.append((self._options.time_col, self._time_type))
            else:
                columns.append((field.name, field.type))
        sent = pa.schema([(f"c{position}", sendable(kind)) for position, (_, kind) in enumerate(columns)])
        table = partial(with_own_columns, schema.names, types, self._format, sent)
        return tables.table(table, spark_schema(sent)).toDF(*(name for name, _ in columns))

    def small_frame(self, table: pa.Table) -> Any:
        return spark_frame(table, self._spark)

    @cached_property
    def _planned(self) -> Any:
        """The rows of `future` for each series. They are checked once, however often the table is packed."""
        ids = self._frame.select(*(self._sent[name] for name in self._options.id_col))
        with blaming("future"):
            return self._future and self._future.rows(ids)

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
