"""Making sure that all of a run comes from one state of its input.

Spark computes what it has kept again, from the input as it is by then, when an executor is lost or the
session writes to the input. So the input's rows have a fingerprint, the sum of their hashes. Each task
hands on the part that it has read, in one row after its items, and every pass must end with the same sum.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.engines.spark.items import NO_ITEM
from foresel_udf.engines.spark.udf import Stream
from foresel_udf.errors import ForeselError

# The column of a packed batch that holds each series' part.
FINGERPRINT = "fingerprint"
# Of pieces, the rows that hold a task's part.
FINGERPRINT_ROWS = f"position = {NO_ITEM}"


class Snapshot:
    """The fingerprint that the first pass over a table found."""

    def __init__(self) -> None:
        self._first: int | None = None

    def check(self, rows: Iterable[Any]) -> None:
        """`rows` are collected pieces, with those of every task's fingerprint among them."""
        found = sum(int(row.piece) for row in rows if row.position == NO_ITEM)
        if self._first is None:
            self._first = found
        if found != self._first:
            raise ForeselError(
                "The input changed after the run began, and Spark had to read it again. Forecast again, "
                "and write the run before the input changes, or read a fixed version of the table."
            )


def hash_of(frame: Any, columns: Iterable[str]) -> str:
    """SQL for the hash of a row. Doubles are rounded, since a query's sums vary in their last digits."""
    types = dict(frame.dtypes)
    return f"hash({', '.join(f'float({name})' if types[name] == 'double' else name for name in columns)})"


def united(one: Any, other: Any) -> Any:
    """The pieces of both. Twice one's fingerprint less the other's is the input's, unless either changed."""

    def times(pieces: Any, factor: int) -> Any:
        part = f"binary(string({factor} * CAST(string(piece) AS DECIMAL(30, 0))))"
        return pieces.selectExpr(
            "item", "name", "position", f"if({FINGERPRINT_ROWS}, {part}, piece) AS piece"
        )

    return times(one, 2).union(times(other, -1))


def with_fingerprint(steps: tuple[Stream, ...], batches: Iterable[Any]) -> Iterator[pd.DataFrame]:
    """On a worker: the pieces that `steps` make of the batches, then the fingerprint of the batches."""
    parts = []

    def noted(batch: Any) -> Any:
        parts.append(_part_in(batch))
        return batch

    stream: Iterable[Any] = map(noted, batches)
    for step in steps:
        stream = step(stream)
    yield from stream
    row = {"item": [0], "name": [""], "position": [NO_ITEM], "piece": [b"%d" % sum(parts)]}
    yield pd.DataFrame(row).astype({"item": "int64", "position": "int32"})


def _part_in(batch: pa.RecordBatch | pd.DataFrame) -> int:
    if isinstance(batch, pd.DataFrame):
        return sum(map(int, batch["piece"][batch["position"] == NO_ITEM]))
    return pc.sum(batch[FINGERPRINT], min_count=0).as_py() if FINGERPRINT in batch.schema.names else 0
