"""Steps that are too large for a UDF, sent to the workers as rows.

Connect refuses a query of over 128 MiB, has no broadcast variables, and repeats in each query the UDFs of all
that it builds on. A local frame travels apart from queries, so the pickled steps go in one. A broadcast join
puts its rows beside the first row of every partition.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.spark.items import PIECE_BYTES
from foresel_udf.engines.spark.types import spark_frame
from foresel_udf.engines.spark.udf import run_steps
from foresel_udf.errors import ForeselError

# A query holds at most two UDFs near this size.
MAX_UDF_BYTES = 40 * 2**20
# `monotonically_increasing_id` counts a partition's rows in its lowest 33 bits.
_ROW_IN_PARTITION = f"monotonically_increasing_id() & {2**33 - 1}"
Udf = Callable[[Iterable[pd.DataFrame]], Iterator[Any]]


def with_steps(pieces: Any, pickled: bytes) -> tuple[Any, Udf]:
    """A frame of pieces with the steps among its rows, and the pandas UDF that runs them on the rest."""
    whole = memoryview(pickled)
    parts = [whole[start : start + PIECE_BYTES] for start in range(0, len(whole), PIECE_BYTES)]
    count = len(parts)
    rows = pa.table({"row": [0] * count, "part": range(count), "steps": pa.array(parts, pa.binary())})
    steps = spark_frame(rows, pieces.sparkSession).hint("broadcast")
    joined = pieces.selectExpr("*", f"{_ROW_IN_PARTITION} AS row").join(steps, "row", "left").drop("row")

    def foresel(batches: Iterable[pd.DataFrame]) -> Iterator[Any]:
        return _run(iter(batches), count)

    return joined, foresel


def _run(batches: Iterator[pd.DataFrame], count: int) -> Iterator[Any]:
    """The first row comes `count` times, each time with another part."""
    steps, first, left = bytearray(count * PIECE_BYTES), [], count
    for batch in batches:
        own = batch.iloc[:left]
        if own["part"].isna().any():
            raise ForeselError("Spark did not broadcast a join that asked for it. Use fewer totals.")
        for part, piece in zip(own["part"].astype(int), own["steps"], strict=True):
            steps[part * PIECE_BYTES : part * PIECE_BYTES + len(piece)] = piece
        if not (left := left - len(own)):
            first = [batch.iloc[len(own) - 1 :]]
            break
    if not first:
        return iter(())
    # Unpickling stops before the zeros that fill the last part.
    return run_steps(steps, chain(first, batches))
