"""Totals that are copies: of their only series, or of a total with the same members."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from foresel_udf.arrays import Ints, Texts
from foresel_udf.hierarchy.roster import ITS_SERIES, Roster
from foresel_udf.hierarchy.structure import Structure, key_hashes
from foresel_udf.hierarchy.summing import MEMBER
from foresel_udf.pipeline.decision import Decided, Decision
from foresel_udf.pipeline.splits import Withheld
from foresel_udf.series.batch import Rejected, take
from foresel_udf.series.inputs.hierarchy import HIERARCHY


def repeats_of_series(item: Decided | Rejected, roster: Roster, structure: Structure) -> Iterator[Decided]:
    if isinstance(item, Decided):
        keys = structure.totals_of(HIERARCHY.of(item.batch))
        yield from _copies(item, keys, ITS_SERIES, roster)


def with_repeats(totals: Decided, roster: Roster, structure: Structure) -> Iterator[Decided]:
    """A total's repeats are among the totals of any of its series."""
    yield totals
    if (roster.originals != ITS_SERIES).any():
        keys = structure.totals_of(totals.batch.by_series[MEMBER])
        yield from _copies(totals, keys, roster.find(key_hashes(totals.keys))[:, None], roster)


def _copies(item: Decided, keys: Texts, originals: Ints | int, roster: Roster) -> Iterator[Decided]:
    """`keys` is by row of the item and level. Nothing reads a total's `facts`, so they stay as they are."""
    rows, levels = np.nonzero(roster.copying(roster.find(key_hashes(keys)), originals))
    if len(rows):
        actuals = item.withheld.in_totals[rows] if item.withheld.in_totals.size else item.withheld.in_totals
        yield replace(
            item,
            batch=replace(take(replace(item.batch, by_period={}), rows), keys=keys[rows, levels]),
            decision=Decision(*(getattr(item.decision, field.name)[rows] for field in fields(Decision))),
            scale=item.scale[rows],
            withheld=Withheld(actuals, actuals),
            before={part: forecasts[rows] for part, forecasts in item.before.items()},
        )
