"""A total follows its members' plans, which its own history cannot know of.

Its forecast T goes to S' + r (T - S). S is the sum of what its series' histories gave, and S' that of their
forecasts now. The share r of S is to stay on sale.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from foresel_udf.adjustments.adjustment import scaled
from foresel_udf.adjustments.on_sale import OnSale
from foresel_udf.arrays import Floats
from foresel_udf.hierarchy.roster import Roster
from foresel_udf.hierarchy.structure import Membership, Structure, key_hashes
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series import planned
from foresel_udf.series.batch import Rejected
from foresel_udf.series.inputs.hierarchy import HIERARCHY

PART = "members"
# The correlation that is assumed between the errors of series that are in no total's history.
CORRELATION = 0.25
# A series that is forecast to sell nothing still counts, should all of a total's be so.
_LEAST_WEIGHT = 1e-100


@dataclass(frozen=True)
class Changes:
    """Of some series."""

    membership: Membership
    terms: Floats  # by series: the seven arrays of `following`, side by side


def changes_of(
    item: Decided | Rejected, roster: Roster, structure: Structure, unit: float
) -> Iterator[Changes]:
    if isinstance(item, Rejected):
        return
    batch, now = item.batch, item.decision.forecasts
    is_added = (planned.is_new(batch) | planned.is_replaced(batch))[:, None]
    known = batch.by_series.get(planned.OWN_FORECAST, item.before.get(OnSale.part, now)) * ~is_added
    weights = (np.abs(known) + _LEAST_WEIGHT) * ~is_added
    spreads = np.nan_to_num(item.decision.spreads[:, 0]) * is_added / unit
    terms = [now, known, weights, weights * planned.on_sale(batch), spreads, spreads**2, now != known]
    totals = roster.find(key_hashes(structure.totals_of(HIERARCHY.of(batch))))
    yield Changes(Membership.of(totals), np.hstack(terms))


def following(item: Decided, roster: Roster, sums: Floats, unit: float) -> Iterator[Decided]:
    """`sums` are the terms of all series, by total."""
    own = sums[roster.find(key_hashes(item.keys))]
    now, known, weights, staying, spreads, squares, changed = np.hsplit(own, 7)
    shares = np.divide(staying, weights, out=np.ones(known.shape), where=weights > 0)
    before = item.decision.forecasts
    moved = now + (before - known) * shares
    forecasts = np.where(
        (changed > 0) | (shares < 1), np.maximum(moved, np.minimum(item.decision.floor, 0)[:, None]), before
    )
    added = unit * np.sqrt(CORRELATION * spreads**2 + (1 - CORRELATION) * squares)
    yield scaled(item, PART, forecasts, shares, np.inf, added)
