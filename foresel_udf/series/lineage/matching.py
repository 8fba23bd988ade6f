"""A hash join of series to links, repeated along chains. Only the series that a link may name take part.

The driver sees counts and a Bloom filter of fixed size, and no link or series.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from foresel_udf.arrays import Flags, Ints
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import cells_of_keys, hashes_of, key_of
from foresel_udf.series.lineage.links import OPTION, Edge, Ids, Link, Mask, named, pattern_of
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import Named

# With a million links, about a fifth of the other series then take part in vain.
FILTER_BITS = 2**23


@dataclass
class LinkFilter:
    """The patterns on either side of the links."""

    bits: np.ndarray
    masks: set[Mask]
    count: int

    @staticmethod
    def of(links: list[Link]) -> "LinkFilter":
        found = np.zeros(FILTER_BITS, bool)
        found[
            _hashes([pattern_of(ids, one.mask) for one in links for ids in (one.old, one.new)]) % FILTER_BITS
        ] = 1
        return LinkFilter(np.packbits(found, bitorder="little"), {one.mask for one in links}, len(links))

    def merge(self, other: "LinkFilter") -> "LinkFilter":
        return LinkFilter(self.bits | other.bits, self.masks | other.masks, self.count + other.count)

    def may_name(self, rows: Rows) -> Flags:
        found, ids = np.zeros(len(rows.keys), bool), cells_of_keys(rows.keys).tolist()
        for mask in self.masks:
            places = _hashes([pattern_of(one, mask) for one in ids]) % FILTER_BITS
            found |= (self.bits[places // 8] >> (places % 8)) & 1 > 0
        return found


@dataclass(frozen=True)
class Bequest:
    """One series' rows, for the heir at the end of a `path`. Without rows, it names the heir's successor."""

    heir: Ids
    path: tuple[Edge, ...]
    rows: Rows | None


@dataclass
class Bucket:
    """A part of the join's state."""

    links: list[tuple[Link, bool]] = field(default_factory=list)  # with whether it has matched a series
    travelling: list[Bequest] = field(default_factory=list)  # whose heirs may have successors in turn
    probes: list[tuple[str, Bequest]] = field(
        default_factory=list
    )  # the same, under each pattern of its heir
    settled: list[Bequest] = field(default_factory=list)

    @staticmethod
    def join(parts: list["Bucket"]) -> "Bucket":
        return Bucket(
            **{name: [one for part in parts for one in vars(part)[name]] for name in vars(parts[0])}
        )


def of_links(links: list[Link]) -> list[Bucket]:
    return [Bucket(links=[(link, False) for link in links])]


def of_series(rows: Rows, links: LinkFilter) -> Iterator[Bucket]:
    if len(chosen := np.flatnonzero(links.may_name(rows))):
        ids = cells_of_keys(rows.keys[chosen]).tolist()
        own = zip(ids, chosen[:, None], strict=True)
        yield Bucket(travelling=[Bequest(tuple(one), (), rows.take(index)) for one, index in own])


def dealt(buckets: Iterable[Bucket], masks: set[Mask], count: int) -> Iterator[Named]:
    """Into `count` buckets: links and probes by their patterns, and what is settled by its heir."""
    for bucket in buckets:
        probes = [(pattern_of(one.heir, mask), one) for one in bucket.travelling for mask in sorted(masks)]
        settled = bucket.settled + bucket.travelling
        parts: dict[int, Bucket] = defaultdict(Bucket)
        for name, items, texts in (
            ("links", bucket.links, [pattern_of(link.old, link.mask) for link, _ in bucket.links]),
            ("probes", probes, [pattern for pattern, _ in probes]),
            ("settled", settled, [key_of(one.heir) for one in settled]),
        ):
            for number, item in zip((_hashes(texts) % count).tolist(), items, strict=True):
                getattr(parts[number], name).append(item)
        yield from (Named(str(number), part) for number, part in parts.items())


def matched(bucket: Bucket, columns: tuple[str, ...]) -> list[Bucket]:
    """Each probe goes one link further, along every link that names its heir."""
    probes, found = defaultdict(list), Bucket(settled=list(bucket.settled))
    for pattern, bequest in bucket.probes:
        probes[pattern].append(bequest)
    for link, has_matched in bucket.links:
        own = probes.get(pattern_of(link.old, link.mask), [])
        found.links.append((link, has_matched or bool(own)))
        for bequest in own:
            edge = Edge(bequest.heir, link.successor(bequest.heir), link)
            path = (*bequest.path, edge)
            _check_circle(path, columns)
            found.travelling.append(replace(bequest, heir=edge.new, path=path))
            found.settled.append(Bequest(edge.old, (edge,), None))
    return [found]


def _check_circle(path: tuple[Edge, ...], columns: tuple[str, ...]) -> None:
    earlier = [edge.old for edge in path]
    if path[-1].new in earlier:
        circle = earlier[earlier.index(path[-1].new) :]
        at = circle.index(min(circle, key=key_of))
        shown = " to ".join(f"({named(ids, columns)})" for ids in circle[at:] + circle[: at + 1])
        raise ForeselError(f"Option {OPTION}: The links go in a circle, from {shown}. Remove one of them.")


def _hashes(texts: list[str]) -> Ints:
    return hashes_of(np.array(texts, object))
