"""Python objects as rows of a Spark frame.

An item is pickled and cut into pieces, a row each. Before Spark 4 an Arrow batch is limited in rows
and not in bytes, so small rows are what keeps a worker's memory flat. A `Named` item is stored as its
value, with the name in a column by which the JVM can filter.

Unpickling runs code. So where pieces pass through storage that others can write to, each item is signed
with a `secret` of the run, and none is unpickled unless its signature is right.
"""

import hmac
import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from foresel_udf.errors import ForeselError
from foresel_udf.series.source import Named

SCHEMA = "item long, name string, position int, piece binary"
PIECE_BYTES = 4096  # 40 MB in a batch of 10,000 rows
# The position of a row that is no piece of an item.
NO_ITEM = -1
_SIGNATURE_BYTES = 32
# Every partition may send an item of each name, so a worker cannot hold them all.
JOINED_AT_ONCE = 8


def write_items(items: Iterable[Any], secret: bytes | None = None) -> Iterator[pd.DataFrame]:
    for number, item in enumerate(items):
        name, value = (item.name, item.value) if isinstance(item, Named) else ("", item)
        blob = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        if secret is not None:
            blob = _signature(blob, secret) + blob
        pieces = [blob[start : start + PIECE_BYTES] for start in range(0, len(blob), PIECE_BYTES)]
        positions = np.arange(len(pieces), dtype=np.int32)
        yield pd.DataFrame({"item": np.int64(number), "name": name, "position": positions, "piece": pieces})


def read_items(batches: Iterable[pd.DataFrame], secret: bytes | None = None) -> Iterator[Any]:
    rows = (zip(batch["position"].tolist(), batch["piece"], strict=True) for batch in batches)
    return join_pieces(chain.from_iterable(rows), secret)


def read_by_name(
    batches: Iterable[pd.DataFrame], join: Callable[[list[Any]], Any], secret: bytes | None = None
) -> Iterator[Any]:
    """The items of each name joined, from pieces that `by_name` has ordered."""
    columns = (zip(b["name"], b["position"].tolist(), b["piece"], strict=True) for b in batches)
    for _, rows in groupby(chain.from_iterable(columns), itemgetter(0)):
        items, joined = join_pieces((row[1:] for row in rows), secret), list[Any]()
        while more := list(islice(items, JOINED_AT_ONCE)):
            joined = [join(joined + more)]
        yield from joined


def join_pieces(rows: Iterable[tuple[int, bytes]], secret: bytes | None = None) -> Iterator[Any]:
    """The items in a stream of (position, piece)."""
    blob = bytearray()
    for position, piece in rows:
        if position == 0 and blob:
            yield _unpickled(blob, secret)
            blob = bytearray()
        if position != NO_ITEM:
            blob += piece
    if blob:
        yield _unpickled(blob, secret)


def _unpickled(blob: bytearray, secret: bytes | None) -> Any:
    if secret is None:
        return pickle.loads(blob)
    pickled = memoryview(blob)[_SIGNATURE_BYTES:]
    if not hmac.compare_digest(blob[:_SIGNATURE_BYTES], _signature(pickled, secret)):
        raise ForeselError(
            "The scratch space holds data that this run did not write. "
            "Set scratch to a place that only this job can change."
        )
    return pickle.loads(pickled)


def _signature(pickled: bytes | memoryview, secret: bytes) -> bytes:
    return hmac.digest(secret, pickled, "sha256")


def numbered(pieces: Any) -> Any:
    """`pieces` with item numbers that differ between partitions, and are the same on a retry."""
    return pieces.selectExpr(
        "shiftleft(bigint(spark_partition_id()), 32) + item AS item", "name", "position", "piece"
    )


def regrouped(pieces: Any, partitions: int) -> Any:
    """Numbered pieces shuffled into `partitions`, each item whole and in order."""
    return pieces.repartition(partitions, "item").sortWithinPartitions("item", "position")


def by_name(pieces: Any, partitions: int) -> Any:
    """Numbered pieces shuffled into `partitions`, with those of one name together."""
    return pieces.repartition(partitions, "name").sortWithinPartitions("name", "item", "position")
