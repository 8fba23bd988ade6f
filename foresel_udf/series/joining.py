"""Joining what is known of each series to the rows of another table, away from the driver."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, Texts
from foresel_udf.series.keys import hashes_of, plain
from foresel_udf.series.source import KEY, Named, Shards

# A worker holds one bucket at a time, of about this many rows.
BUCKET_ROWS = 300_000

# By name, tables with a KEY.
Parts = dict[str, pa.Table]


@dataclass(frozen=True)
class Part:
    """Some rows of the table of that name."""

    name: str
    rows: pa.Table


def parts_of_table(name: str, tables: Shards[pa.Table]) -> Shards[Part]:
    return tables.map(lambda rows: [Part(name, rows)])


def joined_by_key(tables: Sequence[Shards[Part]], rows: int) -> Shards[Parts]:
    """Buckets, each with all the rows of some keys. The first table is the input's. All have about `rows`."""
    deal: Callable[[Iterable[Part]], Iterator[Named]] = partial(_dealt, count=1 + rows // BUCKET_ROWS)
    first, *others = (one.map_together(deal) for one in tables)
    for other in others:
        first = first.union(other)
    return first.exchange(_together)


def matrix(column: pa.ChunkedArray) -> Any:
    """A column of `fixed_lists`, as it was."""
    lists = plain(column)
    return lists.flatten().to_numpy(zero_copy_only=False).reshape(len(lists), lists.type.list_size)


def fixed_lists(values: np.ndarray) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values.shape[1])


def keys_in(rows: pa.Table) -> Texts:
    return plain(rows[KEY]).to_numpy(zero_copy_only=False)


def places_of_keys(rows: pa.Table, keys: pa.Table) -> Ints:
    """For each of `rows`, the row of `keys` that has its KEY, or -1."""
    return pc.index_in(plain(rows[KEY]), plain(keys[KEY])).fill_null(-1).to_numpy().astype(np.int64)


def _dealt(parts: Iterable[Part], count: int) -> Iterator[Named]:
    held: list[Parts] = []
    for part in parts:
        held.append({part.name: part.rows})
        if sum(len(rows) for one in held for rows in one.values()) > BUCKET_ROWS:
            yield from _in_buckets(_together(held), count)
            held = []
    yield from _in_buckets(_together(held), count)


def _in_buckets(parts: Parts, count: int) -> Iterator[Named]:
    for name, rows in parts.items():
        coded = plain(rows[KEY]).dictionary_encode()
        buckets = (hashes_of(coded.dictionary.to_numpy(zero_copy_only=False)) % count)[
            coded.indices.to_numpy()
        ]
        for number in np.unique(buckets):
            yield Named(str(number), {name: rows.take(np.flatnonzero(buckets == number))})


def _together(buckets: list[Parts]) -> Parts:
    names = dict.fromkeys(name for parts in buckets for name in parts)
    return {name: pa.concat_tables([parts[name] for parts in buckets if name in parts]) for name in names}
