"""The order that suits paths of demand: the least that gives a service level, or that of least expected cost.

The stock is run forward on each path until the order arrives. It must then last through the review period,
after which the next order arrives. This is the myopic policy of Morton (1971), in which sales may be lost.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.ordering.positions import Positions

# Stock that outlasts the review period is costed over up to this many more periods.
LOOKAHEAD = 12
# That cost is taken over so many quantiles of what is left.
_ROUGH = 16
# Where sales are lost and orders take time, the myopic order is too large: the next one cannot take back all
# that is left over. So holding counts this many times.
LEFT_OVER = 1.3
# A need that passes a whole number of packs by less than this share of one is rounding.
_ROUNDING = 1e-9


def orders_of(demand: Floats, later: Floats, stock: Positions) -> tuple[Floats, Floats, Floats]:
    """By row: the order, the stock that is expected when it arrives, and the chance of then running out.

    All rows have one lead time and review period. `demand` is as `paths_of` gives it, through both. `later`
    has the expected demand in each of the steps that follow.
    """
    lead, steps = int(stock.lead_time[0]), demand.shape[1]
    due = np.pad(stock.due, [(0, 0), (0, max(steps - stock.due.shape[1], 0))])[:, :steps].cumsum(axis=1)
    on_hand = np.where(stock.backorders, stock.on_hand, np.maximum(stock.on_hand, 0))
    # What would be owed after each step if nothing were lost. Sales that are lost before the order are not.
    owed = (
        np.concatenate([np.zeros_like(demand[:, :1]), demand - due[..., None]], axis=1)
        - on_hand[:, None, None]
    )
    lost = np.maximum(owed[:, : lead + 1].max(axis=1), 0) * ~stock.backorders[:, None]
    needs = owed[:, lead + 1 :] - lost[:, None]
    most, order = needs.max(axis=1), np.zeros(len(demand))
    if len(rows := np.flatnonzero(~np.isnan(stock.service_level))):
        own = stock.take(rows)
        order[rows] = _in_packs(_quantile(most[rows], own.service_level), own)
    if len(rows := np.flatnonzero(np.isnan(stock.service_level))):
        covered = demand[rows, -1] - (demand[rows, lead - 1] if lead else 0)
        order[rows] = _cheapest(needs[rows], covered, later[rows], stock.take(rows))
    is_short = most > (order + _ROUNDING * stock.pack_size)[:, None]
    return order, (lost - owed[:, lead]).mean(axis=1) + 0.0, is_short.mean(axis=1)


def _quantile(values: Floats, chances: Floats) -> Floats:
    """By row: the least of its values that at least that share are at or under."""
    ranks = np.ceil(chances * values.shape[1] - _ROUNDING).astype(np.int64) - 1
    return np.take_along_axis(np.sort(values, axis=1), ranks.clip(0, values.shape[1] - 1)[:, None], axis=1)[
        :, 0
    ]


def _in_packs(amounts: Floats, stock: Positions) -> Floats:
    """Whole packs that reach the minimum, or nothing if nothing is needed."""
    packs = np.ceil(amounts / stock.pack_size - _ROUNDING)
    least = np.ceil(stock.minimum / stock.pack_size - _ROUNDING)
    return np.where(packs > 0, np.maximum(packs, least), 0) * stock.pack_size


def _cheapest(needs: Floats, covered: Floats, later: Floats, stock: Positions) -> Floats:
    """The cost is convex. Its slope starts at minus what a unit can save, and rises at each need."""
    (count, review, paths), every = needs.shape, np.arange(len(needs))
    holding = stock.holding_cost * np.where(stock.backorders | (stock.lead_time == 0), 1, LEFT_OVER)
    # A sale is lost once, and a backorder waits in every period.
    shortage = stock.shortage_cost[:, None] * (stock.backorders[:, None] | (np.arange(review) == review - 1))
    saved = shortage.sum(axis=1)
    room = _room(covered, later, saved / (saved + review * holding), review)
    left = np.sort(needs[:, -1], axis=1)[:, paths // (2 * _ROUGH) :: max(paths // _ROUGH, 1)]
    kinks = np.hstack([needs.reshape(count, -1), (room[..., None] + left[:, None]).reshape(count, -1)])
    kinks[:, (review - 1) * paths : review * paths] = np.where(
        stock.backorders[:, None], needs[:, -1], needs.max(axis=1)
    )
    of_surplus = (holding[:, None] / left.shape[1]).repeat(left.shape[1] * room.shape[1], axis=1)
    rises = np.hstack([((holding[:, None] + shortage) / paths).repeat(paths, axis=1), of_surplus])
    # By bisection, the most packs at which the cost still falls.
    low, high = np.zeros(count), np.ceil(np.maximum(needs.max(axis=(1, 2)), 0) / stock.pack_size) + 1
    for _ in range(int(np.ceil(np.log2(high.max())))):
        middle = np.floor((low + high) / 2)
        falls = np.einsum("ij,ij->i", rises, kinks <= (middle * stock.pack_size)[:, None]) < saved
        low, high = np.where(falls, middle, low), np.where(falls, high, middle)
    choices = np.array([_in_packs(packs * stock.pack_size, stock) for packs in (0 * low, low, low + 1)])
    costs = np.array(
        [np.einsum("ij,ij->i", rises, np.maximum(one[:, None] - kinks, 0)) - saved * one for one in choices]
    )
    # Of two that cost the same but for rounding, the smaller.
    is_best = costs <= costs.min(axis=0) + _ROUNDING * np.abs(costs).max(axis=0)
    return choices[is_best.argmax(axis=0), every]


def _room(covered: Floats, later: Floats, critical: Floats, review: int) -> Floats:
    """By later step: what may be left after the review period, and yet be sold or wanted again by then.

    Anything more is held in that step too, as when a season ends or an item is delisted.
    """
    mean = covered.mean(axis=1)
    margin = np.divide(_quantile(covered, critical), mean, out=np.ones(len(mean)), where=mean > 0)
    ahead = np.hstack([later, later[:, -1:].repeat(review - 1, axis=1)]).cumsum(axis=1)
    before = ahead[:, : later.shape[1]] - later
    return (
        before + np.maximum(margin, 1)[:, None] * (ahead[:, review - 1 :] - before) if later.size else later
    )
