"""A side table beside a Spark table: its rows under the ids of the series that they hold for."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.arrays import Ints
from foresel_udf.engines.columns.side_columns import SideColumns, SideTimes, ids_like, no_rows
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.columns.value_column import values_of
from foresel_udf.engines.local.local_side_table import LocalSideTable
from foresel_udf.engines.spark.batches import SideLayout
from foresel_udf.engines.spark.scans import check_batch, distinct_times
from foresel_udf.engines.spark.stage import watched
from foresel_udf.engines.spark.types import arrow_type, cell_type, sendable, spark_frame, spark_schema
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import unfit_of
from foresel_udf.series.keys import is_text, plain

# The data's types of a side table's ids, and of its labels.
_Kinds = tuple[list[pa.DataType], list[pa.DataType]]


class SparkSideTable:
    """Of a pandas or Spark frame. No row of a Spark frame reaches the driver.

    It travels with its ids in the data's types, its times as integers on the data's clock, and each
    other column as text or doubles.
    """

    def __init__(
        self,
        table: SideTable,
        given: Any,
        options: Options,
        types: dict[str, pa.DataType],
        data: TimeFormat,
        spark: Any,
    ) -> None:
        """`types` are those of the data's columns that identify or describe a series."""
        self._table, self._options, self._spark, self._types = table, options, spark, types
        read = self._from_pandas if isinstance(given, pd.DataFrame) else self._from_spark
        self._columns, self._frame = read(given, data)
        self.layout = SideLayout(
            tuple(self._columns.cells), tuple(self._columns.labels), self._columns.lists_series
        )

    def rows(self, ids: Any) -> Any:
        """Every id column, then a struct of what `layout` names. `ids` has the data's id columns."""
        names = [f"i{place}" for place in range(len(self._options.id_col))]
        shared = [names[self._options.id_col.index(name)] for name in self._columns.ids]
        own, cells = self._frame.columns[: len(shared)], self._frame.columns[len(shared) :]
        series = ids.toDF(*names)
        side = self._frame.selectExpr(*own, f"struct({', '.join(cells)}) AS planned")
        same = [series[name].eqNullSafe(side[other]) for name, other in zip(shared, own, strict=True)]
        if shared and self._columns.must_match(self._options):
            with watched(self._spark, "Reading"):
                if not side.join(series, same, "left_semi").selectExpr("1").take(1):
                    raise self._columns.no_match(series.select(*shared).first())
        if len(shared) == len(names):
            return side
        series = series.distinct()
        return (series.join(side, same) if shared else series.crossJoin(side)).select(*names, "planned")

    def _from_pandas(self, frame: pd.DataFrame, data: TimeFormat) -> tuple[SideColumns, Any]:
        local = LocalSideTable(self._table, frame, self._options, data)
        ids = [distinct.take(rows) for rows, distinct in local.ids.values()]
        labels = [distinct.take(rows) for rows, distinct in local.labels.values()]
        kinds, others = self._kinds(local.columns), list(local.cells.values())
        return local.columns, spark_frame(_as_sent(ids, kinds, local.times, [*others, *labels]), self._spark)

    def _kinds(self, columns: SideColumns) -> _Kinds:
        return [self._types[name] for name in columns.ids], [self._types[name] for name in columns.labels]

    def _from_spark(self, frame: Any, data: TimeFormat) -> tuple[SideColumns, Any]:
        check_batch(frame)
        options, fields = self._options, frame.schema.fields
        columns = SideColumns.of(self._table, [field.name for field in fields], options)
        frame = frame.toDF(*(f"c{position}" for position in range(len(fields))))
        for position in (*columns.ids.values(), *columns.labels.values()):
            arrow_type(fields[position], self._spark)  # refuses a type that cannot be an id
        types = [
            cell_type(fields[at], self._spark, unfit_of(name, options)) for name, at in columns.cells.items()
        ]
        placing = [f"c{position}" for position in (*columns.ids.values(), columns.time)]
        with watched(self._spark, "Reading"):
            if not frame.selectExpr("1").take(1):
                raise no_rows(self._table)
            if len(columns.ids) < len(options.id_col):
                counts = frame.groupBy(*placing).count().selectExpr("sum(`count`)", "count(*)").first()
                columns.check_rows(counts[0], counts[1], options)
        kind = arrow_type(fields[columns.time], self._spark)
        distinct = partial(distinct_times, frame.select(placing[-1]), kind)
        times = SideTimes.of(options.time_col, kind, distinct, data)
        kinds = self._kinds(columns)
        schema = _schema(kinds, types)
        frame = frame.select(
            *placing, *(f"c{position}" for position in (*columns.cells.values(), *columns.labels.values()))
        )
        # A regressor may be an id column too, and Spark cannot send two columns of one name.
        frame = frame.toDF(*schema.names)
        return columns, frame.mapInArrow(partial(_converted, kinds, times), spark_schema(schema))


def _schema(kinds: _Kinds, others: Sequence[pa.DataType]) -> pa.Schema:
    ids, labels = ([sendable(kind) for kind in own] for own in kinds)
    cells = [pa.string() if is_text(kind) else pa.float64() for kind in others]
    return pa.schema([(f"f{at}", kind) for at, kind in enumerate([*ids, pa.int64(), *cells, *labels])])


def _as_sent(ids: Sequence[pa.Array], kinds: _Kinds, times: Ints, others: Sequence[pa.Array]) -> pa.Table:
    """Without the rows whose ids no series can have. The `others` are the cells, and then the labels."""
    count = len(others) - len(kinds[1])
    labels = [ids_like(column, kind)[0] for column, kind in zip(others[count:], kinds[1], strict=True)]
    others = others[:count]
    schema, kept, columns = (
        _schema(kinds, [cells.type for cells in others]),
        np.ones(len(times), bool),
        [],
    )
    for column, kind in zip(ids, kinds[0], strict=True):
        typed, fits = ids_like(column, kind)
        columns.append(typed)
        kept &= fits
    cells = [plain(column) if is_text(column.type) else values_of(column) for column in others]
    return pa.table([*columns, times, *cells, *labels], schema.names).cast(schema).filter(pa.array(kept))


def _converted(
    kinds: _Kinds, times: SideTimes, batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        ids, (time, *others) = batch.columns[: len(kinds[0])], batch.columns[len(kinds[0]) :]
        yield from _as_sent(ids, kinds, times.read(time), others).to_batches()
