"""With `predecessors`: the passes that bring each successor the rows of those it inherits from."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.keys import key_of
from foresel_udf.series.lineage import matching
from foresel_udf.series.lineage.inheriting import inherited, unrelated
from foresel_udf.series.lineage.links import OPTION, Ids, check_count, named
from foresel_udf.series.lineage.matching import Bucket, LinkFilter
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import Shards, Source, kept

# Links in a chain. Each takes a pass.
MAX_CHAIN = 20
# Chains that part and meet again multiply the routes between series. One pass may start so many for each link
# and linked series.
MAX_ROUTES = 100
# A bucket of the join holds about this many rows of the table, where a link counts as one.
BUCKET_ROWS = 200_000


@dataclass(frozen=True)
class _Progress:
    travelling: int = 0
    rows: int = 0  # of those, and of the settled
    unmatched: tuple[Ids, ...] = ()  # the first predecessor that no series has matched

    def merge(self, other: "_Progress") -> "_Progress":
        first = tuple(sorted(self.unmatched + other.unmatched, key=key_of)[:1])
        return _Progress(self.travelling + other.travelling, self.rows + other.rows, first)


def with_lineage(rows: Shards[Rows], source: Source, options: Options, held: ExitStack) -> Shards[Rows]:
    """The series with their inherited rows, and the successors that the table lacks."""
    links = kept(source.links(), held)
    named_by = links.reduce(LinkFilter.of, LinkFilter.merge, "Reading predecessors")
    if named_by is None or not named_by.count:
        return rows.map(lambda part: [unrelated(part)])
    check_count(named_by.count)
    state = kept(
        rows.map(partial(matching.of_series, links=named_by)).union(links.map(matching.of_links)), held
    )
    first = progress = _progress_of(state)

    def exchanged() -> Shards[Bucket]:
        count = 1 + (progress.rows + named_by.count) // BUCKET_ROWS
        return state.map_together(partial(matching.dealt, masks=named_by.masks, count=count)).exchange(
            Bucket.join
        )

    for _ in range(MAX_CHAIN + 1):
        if progress.travelling:
            state = kept(exchanged().map(partial(matching.matched, columns=options.id_col)), held)
            progress = _progress_of(state)
        if progress.travelling > MAX_ROUTES * (first.travelling + named_by.count):
            break
    _check(progress, options)
    heirs = exchanged().map(partial(inherited, clock=source.clock, options=options))
    return kept(rows.map(partial(_others, links=named_by)).union(heirs), held)


def _check(progress: _Progress, options: Options) -> None:
    if progress.travelling:
        raise ForeselError(
            f"Option {OPTION}: A chain has over {MAX_CHAIN} links, or chains part and meet too often. "
            "Link the latest ids straight to the earlier ones, or leave out the oldest links."
        )
    for ids in progress.unmatched:
        raise ForeselError(
            f"Option {OPTION}: No series has {named(ids, options.id_col)}, which is named as a predecessor. "
            "Spell the id as the data does, or remove that row."
        )


def _progress_of(state: Shards[Bucket]) -> _Progress:
    return state.reduce(_progress_in, _Progress.merge, "Joining predecessors") or _Progress()


def _progress_in(bucket: Bucket) -> _Progress:
    rows = sum(len(one.rows.times) for one in bucket.travelling + bucket.settled if one.rows)
    unmatched = sorted((link.old for link, has_matched in bucket.links if not has_matched), key=key_of)
    return _Progress(len(bucket.travelling), rows, tuple(unmatched[:1]))


def _others(rows: Rows, links: LinkFilter) -> Iterator[Rows]:
    if len(chosen := np.flatnonzero(~links.may_name(rows))):
        yield unrelated(rows.take(chosen))
