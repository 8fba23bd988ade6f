"""What is known of each series' life beside its values, and where a batch keeps it."""

from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.series.batch import Batch

# A series was not on sale if it would have sold this many times in the periods in which it did not.
MISSED_SALES = 4.0

# In `Batch.by_series`. Series by step: the share of its demand that it is planned to be on sale for.
ON_SALE = "on_sale"
# The periods that were not wholly in stock, and the demand that they are estimated to have lost.
STOCKOUTS, LOST_DEMAND = "stockout_periods", "lost_demand"
# The ids that it inherits from, and those that replace it, as a message shows them; or None.
PREDECESSORS, REPLACED_BY = "predecessors", "replaced_by"
# Of a series that borrows from its peers: their groups as a message shows them, and their share in its level.
PEERS, PEER_SHARE = "peers", "peer_share"
# Whether it has no history; and series by step, the forecast that its history alone gave.
IS_NEW, OWN_FORECAST = "is_new", "own_forecast"
# In `Batch.by_period`: 1 where the value is not what the series was asked for, but an estimate or absent.
UNOBSERVED = "unobserved"


def on_sale(batch: Batch) -> Floats:
    return batch.by_series.get(ON_SALE, np.ones(batch.future.shape))


def with_plan(batch: Batch, shares: Floats) -> Batch:
    """On sale for these shares of what it was."""
    return replace(batch, by_series=batch.by_series | {ON_SALE: on_sale(batch) * shares})


def is_replaced(batch: Batch) -> Flags:
    """Its history then counts in its successors' alone."""
    return batch.by_series.get(REPLACED_BY, np.zeros(len(batch.keys))).astype(bool)


def is_new(batch: Batch) -> Flags:
    return batch.by_series.get(IS_NEW, np.zeros(len(batch.keys), bool))


def unobserved(batch: Batch) -> Flags:
    """By value."""
    if UNOBSERVED not in batch.by_period:
        return np.zeros(len(batch.values), bool)
    return batch.by_period[UNOBSERVED][batch.past, 0] > 0


def with_unobserved(batch: Batch, chosen: Flags) -> Batch:
    """`chosen` is by value."""
    cells = np.zeros((batch.reach[-1], 1), np.float32)
    cells[batch.past, 0] = chosen | unobserved(batch)
    return replace(batch, by_period=batch.by_period | {UNOBSERVED: cells})


def actuals(batch: Batch) -> Floats:
    """The values that a forecast may be scored on, and else NaN."""
    return np.where(unobserved(batch), np.nan, batch.values)


def is_out_of_stock(batch: Batch) -> Flags:
    """Whether its last period was at 0, though it is planned to be on sale."""
    last = batch.offsets[1:] - 1
    return unobserved(batch)[last] & np.isnan(batch.values[last]) & on_sale(batch).any(axis=1)


def unplanned(batch: Batch) -> Batch:
    """For an earlier origin: no stock-out was planned, and a successor stands for what it replaces."""
    if ON_SALE not in batch.by_series:
        return batch
    shares = np.ones(batch.future.shape) * ~is_replaced(batch)[:, None]
    return replace(batch, by_series=batch.by_series | {ON_SALE: shares})
