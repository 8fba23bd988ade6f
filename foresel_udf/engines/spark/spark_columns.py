"""A Spark frame whose columns may be series. No row of it reaches the driver."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import functions

from foresel_udf.engines.columns import roles, time_parts
from foresel_udf.engines.columns.roles import Kind
from foresel_udf.engines.columns.value_column import check_values
from foresel_udf.engines.spark.scans import check_batch, reduce_batches
from foresel_udf.engines.spark.stage import watched
from foresel_udf.engines.spark.types import arrow_type
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import is_text


class SparkColumns:
    """Columns travel under plain names of ours, since Spark reads dots and case into others."""

    def __init__(self, frame: Any) -> None:
        check_batch(frame)
        self._source, self._spark = frame, frame.sparkSession
        self._fields = {field.name: field for field in frame.schema.fields}
        self.names = [field.name for field in frame.schema.fields]
        self._sent = {name: f"c{position}" for position, name in enumerate(self.names)}

    @property
    def _frame(self) -> Any:
        return self._source.toDF(*(f"c{position}" for position in range(len(self.names))))

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        typed = {name: self._kind_of_type(name) for name in names}
        texts, counts = [name for name in names if typed[name] is None], {}
        if texts:
            found = reduce_batches(self._frame.select(*map(self._sent.get, texts)), _count_kinds, _added)
            if found is None:
                raise ForeselError("The table has no rows. Check the input and any filter on it.")
            counts = dict(zip(texts, found, strict=True))
        return {name: typed[name] or roles.commonest_kind(counts[name]) for name in names}

    def repeated(self, name: str) -> Any:
        self._type(name)  # refuses a type that cannot be a time
        counted = self._frame.groupBy(self._sent[name]).count().where("count > 1")
        # Text without a digit, such as NA, is no time.
        texts = counted.selectExpr(f"string({self._sent[name]}) AS time").where("time RLIKE '[0-9]'")
        with watched(self._spark, "Reading"):
            return texts.selectExpr("min(time)").first()[0]

    def joined(self, spelling: Sequence[tuple[str, str, bool]], name: str) -> Any:
        texts = []
        for lead, part, has_two_digits in spelling:
            bare = functions.regexp_replace(
                functions.col(self._sent[part]).cast("string"), time_parts.NUMBER, "$1"
            )
            texts += [
                functions.lit(lead),
                functions.regexp_replace(bare, r"^(\d)$", "0$1") if has_two_digits else bare,
            ]
        return self._frame.select("*", functions.concat(*texts)).toDF(*self.names, name)

    def stacked(self, kept: dict[str, str], values: Sequence[str], id_col: str, value_col: str) -> Any:
        types = {name: self._type(name) for name in values}
        for name, kind in types.items():
            check_values(name, kind)
        cells = [
            self._sent[name] if is_text(types[name]) else f"double({self._sent[name]})" for name in values
        ]
        # Beside text, numbers travel as text too, so that the one reader of values judges that text.
        if any(map(is_text, types.values())):
            cells = [f"string({cell})" for cell in cells]
        others = [self._sent[name] for name in kept]
        rows = self._frame.selectExpr(*others, f"posexplode(array({', '.join(cells)})) AS (place, value)")
        ids = functions.array(*map(functions.lit, values))[functions.col("place")]
        return rows.select(ids, *others, "value").toDF(id_col, *kept.values(), value_col)

    def _type(self, name: str) -> pa.DataType:
        return arrow_type(self._fields[name], self._spark)

    def _kind_of_type(self, name: str) -> Kind | None:
        try:
            return roles.kind_of_type(self._type(name))
        except ForeselError:  # it holds arrays, maps or structs
            return "other"


def _count_kinds(batch: pa.RecordBatch) -> list[Counter[Kind]]:
    return [roles.count_kinds(column) for column in batch.columns]


def _added(one: list[Counter[Kind]], other: list[Counter[Kind]]) -> list[Counter[Kind]]:
    return [left + right for left, right in zip(one, other, strict=True)]
