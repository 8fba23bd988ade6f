"""Batches on Spark, through calls that classic sessions and Connect both have."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark import StorageLevel

from foresel_udf.engines.spark import large_steps
from foresel_udf.engines.spark.items import (
    SCHEMA,
    by_name,
    join_pieces,
    numbered,
    read_by_name,
    read_items,
    regrouped,
    write_items,
)
from foresel_udf.engines.spark.scratch import Scratch
from foresel_udf.engines.spark.snapshot import FINGERPRINT_ROWS, Snapshot, united, with_fingerprint
from foresel_udf.engines.spark.stage import watched
from foresel_udf.engines.spark.udf import Stream, pickled_steps, udf_of

# A partial result can be 50 MB, so few are made. One task reduces this many stored partitions.
PARTITIONS_PER_FOLD = 16
# Workers then merge the results this many at a time,
RESULTS_PER_MERGE = 32
# until the driver has at most this many to collect.
RESULTS_COLLECTED = 4

_log = logging.getLogger("foresel")


@dataclass(frozen=True)
class Partitioning:
    """How a table is spread over a session, and where its items are kept."""

    spark: Any
    partitions: int
    cores: int
    scratch: str | None = None
    secret: bytes | None = field(default=None, repr=False)  # only where items go to scratch space
    snapshot: Snapshot = field(default_factory=Snapshot)


class Kept:
    """Pickled items that are computed once: on the executors' disks, or else in scratch space."""

    def __init__(self, origin: "SparkShards") -> None:
        self._origin = origin
        self._pieces: Any = None
        self._cached: Any = None
        self._scratch: Scratch | None = None
        self._computed = False

    def pieces(self) -> Any:
        if self._pieces is None:
            partitioning = self._origin.partitioning
            pieces = self._origin.pieces()
            if partitioning.secret is None:
                self._pieces = self._cached = pieces.persist(StorageLevel.DISK_ONLY)
            else:
                self._scratch = Scratch(partitioning.spark, partitioning.scratch)
                # Spark reads small files together, which would leave cores idle.
                self._pieces = regrouped(self._scratch.store(numbered(pieces)), partitioning.partitions)
        return self._pieces

    def compute(self) -> None:
        """Fill the cache now, with a task per partition."""
        self.pieces()
        if self._cached is not None and not self._computed:
            self._cached.count()
        self._computed = True

    def release(self) -> None:
        if self._cached is not None:
            with suppress(Exception):  # a stopped session has freed it already
                self._cached.unpersist()
        if self._scratch:
            self._scratch.remove()
        self._pieces = self._cached = self._scratch = None
        self._computed = False


@dataclass(frozen=True)
class SparkShards:
    """A frame, and the steps that turn a partition's batches into items. They share one UDF.

    Kept items pass through pandas UDFs. The input and the output tables pass as Arrow, since pandas
    would round long ids that lie beside a null, and merge the repeated hour of autumn.
    """

    partitioning: Partitioning
    base: Any  # a Spark frame, or `Kept`
    steps: tuple[Stream, ...] = ()
    reader: Callable[..., Iterable[Any]] | None = None  # of pieces, or None if the frame is the input
    name: str | None = None  # of the kept items to read, or None for all

    def map(self, function: Callable[[Any], Iterable[Any]]) -> "SparkShards":
        return self._then(partial(_flat_map, function))

    def map_together(self, function: Stream) -> "SparkShards":
        return self._then(function)

    def union(self, other: "SparkShards") -> "SparkShards":
        one, two = self.pieces(), other.pieces()
        is_of_input = other.partitioning.snapshot is self.partitioning.snapshot
        return SparkShards(
            self.partitioning, united(one, two) if is_of_input else one.union(two), reader=read_items
        )

    def keep(self) -> "SparkShards":
        return SparkShards(self.partitioning, Kept(self), reader=read_items)

    def keep_if_free(self) -> "SparkShards":
        return self

    def named(self, name: str) -> "SparkShards":
        return replace(self, name=name)

    def exchange(self, join: Callable[[list[Any]], Any]) -> "SparkShards":
        pieces = by_name(numbered(self.pieces()), self.partitioning.partitions)
        return SparkShards(self.partitioning, pieces, reader=partial(read_by_name, join=join))

    def release(self) -> None:
        if isinstance(self.base, Kept) and not self.steps:
            self.base.release()

    def snapshot_check(self) -> Callable[[], None]:
        partitioning, parts = self.partitioning, self._frame().where(FINGERPRINT_ROWS)

        def check() -> None:
            with watched(partitioning.spark, "Checking"):
                # A frame that is collected twice keeps its first plan, which would miss a dropped cache.
                partitioning.snapshot.check(parts.select("position", "piece").collect())

        return check

    def reduce(self, function: Callable[[Any], Any], merge: Callable[[Any, Any], Any], stage: str) -> Any:
        fold = partial(_fold, merge)
        _log.info("%s on Spark", stage)
        with watched(self.partitioning.spark, stage):
            shards, count = self._in_fewer_tasks()
            results = shards._then(partial(map, function))._then(fold).pieces()
            while count > RESULTS_COLLECTED:
                count = math.ceil(count / RESULTS_PER_MERGE)
                fewer = regrouped(numbered(results), count)
                results = SparkShards(self.partitioning, fewer, (fold,), read_items).pieces()
            return next(fold(self._collected(results)), None)

    def reduce_by_name(self, merge: Callable[[Any, Any], Any], stage: str) -> list[Any]:
        _log.info("%s on Spark", stage)
        with watched(self.partitioning.spark, stage):
            return list(self._collected(self.exchange(partial(reduce, merge)).pieces()))

    def pieces(self) -> Any:
        """The items as a frame of pickled pieces."""
        write = partial(write_items, secret=self.partitioning.secret)
        whole = partial(with_fingerprint, (*self._all_steps(), write))
        if not self.reader:
            return self._frame().mapInArrow(udf_of(pickled_steps((whole, _from_pandas))), SCHEMA)
        frame, pickled = self._frame(), pickled_steps((whole,))
        # A classic session broadcasts a large UDF by itself.
        if len(pickled) > large_steps.MAX_UDF_BYTES and not hasattr(self.partitioning.spark, "_jvm"):
            frame, udf = large_steps.with_steps(frame, pickled)
            return frame.mapInPandas(udf, SCHEMA)
        return frame.mapInPandas(udf_of(pickled), SCHEMA)

    def table(self, part: Callable[[Any], pa.Table], schema: Any) -> Any:
        """The tables that `part` takes out of the items, as one frame with the Spark `schema`."""
        with watched(self.partitioning.spark, "output"):
            frame = self._frame()
        first = (_to_pandas,) if self.reader else ()
        steps = (*first, *self._all_steps(), partial(_to_batches, part))
        return frame.mapInArrow(udf_of(pickled_steps(steps)), schema)

    def _collected(self, pieces: Any) -> Iterator[Any]:
        rows = pieces.collect()
        self.partitioning.snapshot.check(rows)
        return join_pieces(((row.position, row.piece) for row in rows), self.partitioning.secret)

    def _all_steps(self) -> tuple[Stream, ...]:
        reading = (partial(self.reader, secret=self.partitioning.secret),) if self.reader else ()
        return (*reading, *self.steps)

    def _then(self, step: Stream) -> "SparkShards":
        return replace(self, steps=(*self.steps, step))

    def _frame(self) -> Any:
        frame = self.base.pieces() if isinstance(self.base, Kept) else self.base
        return frame if self.name is None else frame.where(f"name = '{self.name}' OR {FINGERPRINT_ROWS}")

    def _in_fewer_tasks(self) -> tuple["SparkShards", int]:
        """Only stored items are read in long tasks: computing them needs short ones, to balance."""
        tasks = max(self.partitioning.cores, math.ceil(self.partitioning.partitions / PARTITIONS_PER_FOLD))
        if not isinstance(self.base, Kept) or tasks >= self.partitioning.partitions:
            return self, self.partitioning.partitions
        self.base.compute()
        tasks = math.ceil(tasks / self.partitioning.cores) * self.partitioning.cores
        return replace(self, base=self.base.pieces().coalesce(tasks)), tasks


def _flat_map(function: Callable[[Any], Iterable[Any]], items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from function(item)


def _fold(merge: Callable[[Any, Any], Any], results: Iterable[Any]) -> Iterator[Any]:
    """The merged result, or nothing if there is none."""
    remaining = iter(results)
    for merged in remaining:
        for result in remaining:
            merged = merge(merged, result)
        yield merged


def _to_pandas(batches: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    return (batch.to_pandas() for batch in batches)


def _from_pandas(frames: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    return (pa.RecordBatch.from_pandas(frame, preserve_index=False) for frame in frames)


def _to_batches(part: Callable[[Any], pa.Table], items: Iterable[Any]) -> Iterator[pa.RecordBatch]:
    for item in items:
        yield from (batch for batch in part(item).to_batches() if batch.num_rows)
