"""All that the pipeline asks of an engine."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from foresel_udf.series.lineage.links import Link
from foresel_udf.series.rows import Rows
from foresel_udf.times.clock import Clock

Item = TypeVar("Item", covariant=True)
Result = TypeVar("Result")

# In a table that the pipeline makes, KEY (dictionary-encoded `Rows.keys`) stands for the id columns
# and TIME (int64 on the source's clock) for the time column.
KEY = "__key"
TIME = "__time"
# In place of KEY, TOTAL (the same, of a total's key) stands for the level and the hierarchy's columns.
TOTAL = "__total"
# In place of TIME, FIRST_DAY (int64 days since 1970) stands for the time column. That becomes one of dates if
# its own type cannot hold every day.
FIRST_DAY = "__day"
_HOLDS_TIMES = {b"holds": b"times"}


def time_field(name: str) -> pa.Field:
    """Of a further column that is like TIME."""
    return pa.field(name, pa.int64(), metadata=_HOLDS_TIMES)


def holds_times(field: pa.Field) -> bool:
    return field.name == TIME or field.metadata == _HOLDS_TIMES


@dataclass(frozen=True)
class Named:
    """One of several kinds of item that a single pass makes."""

    name: str
    value: Any


class Shards(Protocol[Item]):
    """A lazy collection of batches, wherever the engine keeps them. Items can be pickled."""

    def map(self, function: Callable[[Item], Iterable[Result]]) -> "Shards[Result]":
        """Each item replaced by those that `function` yields. A chain of maps is one pass."""

    def map_together(self, function: Callable[[Iterable[Item]], Iterable[Result]]) -> "Shards[Result]":
        """As `map`, but `function` gets a stream of as many items as the engine sees fit."""

    def union(self, other: Any) -> "Shards[Item]":
        """These items and those of `other`: shards of the same source, its links or its keyed rows."""

    def keep(self) -> "Shards[Item]":
        """The same items, computed once however often they are read, until `release`."""

    def keep_if_free(self) -> "Shards[Item]":
        """As `keep` where items need not be copied to be stored. Elsewhere they are computed at each read."""

    def named(self, name: str) -> "Shards[Any]":
        """Straight after `keep`: the values of the `Named` items with this name. No other is unpacked."""

    def exchange(self, join: Callable[[list[Result]], Result]) -> "Shards[Result]":
        """Of `Named` items: for each name, all the values that have it, joined.

        They come in any order, and a few at a time with what has been joined so far.
        """

    def reduce(
        self, function: Callable[[Item], Result], merge: Callable[[Result, Result], Result], stage: str
    ) -> Result | None:
        """`function` of every item, merged in any order; None if there is no item.

        `merge` may change its first argument. Progress is logged under the name `stage`.
        """

    def reduce_by_name(self, merge: Callable[[Result, Result], Result], stage: str) -> list[Result]:
        """Of `Named` items: for each name, its values merged. The names come in any order.

        It is for results that are too large for one worker. The driver gets each only once.
        """

    def release(self) -> None:
        """Free what `keep` stored. Kept shards that were derived from it and have been read stay."""

    def snapshot_check(self) -> Callable[[], None]:
        """Straight after `keep`: a function that raises if the items now come from a changed input."""


class Source(Protocol):
    """A table of series on one engine. Making one checks its columns and packs nothing."""

    clock: Clock

    def pack(self) -> Shards[Rows]:
        """The table as batches of whole series. Every series is in exactly one."""

    def links(self) -> Shards[list[Link]]:
        """The rows of `predecessors`, which the run has."""

    def keyed(
        self, frame: Any, ids: Sequence[str], has_time: bool, others: Sequence[str]
    ) -> Shards[pa.Table]:
        """The rows of another frame, with KEY and TIME as the series have them. They may join any shards.

        Its columns stand for those `ids` of the data, then for its time, and then for the `others`. A time as
        text is spelled as the data's. Beside a Spark table it may be a pandas frame.
        """

    def frame(self, tables: Shards[pa.Table], schema: pa.Schema) -> Any:
        """The tables as one frame of the kind that came in.

        KEY, TOTAL and TIME become the input's own columns, with their names and types. A `time_field` gets
        the type of its time column.
        """

    def small_frame(self, table: pa.Table) -> Any:
        """A frame of the kind that came in, from a table on the driver without KEY or TIME."""


def kept(shards: Shards[Result], held: ExitStack) -> Shards[Result]:
    """The shards computed once, and freed when `held` closes."""
    shards = shards.keep()
    held.callback(shards.release)
    return shards
