"""Seeded chains of stores, and the ways in which their loads go wrong."""

import numpy as np
import pandas as pd

IDS = {"id_col": ["store", "item"]}
CHEAP = IDS | {"horizon": 4, "selector": "mean", "methods": "ses,average", "origins": 3}


def retailer(
    seed=0, stores=4, items=12, periods=120, freq="W-MON", end="2024-10-07", rate=20.0, christmas=0.0
):
    """Counts. Items, stores and periods differ in size, and some items are promoted in all stores at once."""
    random, times = np.random.default_rng(seed), pd.date_range(end=end, periods=periods, freq=freq)
    rates = rate * random.lognormal(0, 0.3, (stores, 1, 1)) * random.lognormal(0, 0.7, (1, items, 1))
    season = random.lognormal(0, 0.04, periods) * (
        1 + christmas * ((times.month == 12) & (times.day >= 15) & (times.day < 22))
    )
    if freq == "D":
        season = season * np.where(times.dayofweek >= 5, 1.5, 1)
    promoted = np.where(random.random((1, items, periods)) < 0.06, 2.0, 1)
    means = rates * np.asarray(season) * promoted * random.lognormal(0, 0.04, (stores, 1, periods))
    index = pd.MultiIndex.from_product([range(1, stores + 1), [f"i{n:02}" for n in range(items)], times])
    table = pd.Series(
        random.poisson(means).ravel() * 1.0, index.set_names(["store", "item", "ds"]), name="y"
    ).reset_index()
    return table.assign(
        region=np.where(table["store"] % 2, "north", "south"), dept=table["item"].str[-1].astype(int) % 3
    )


def before(data, periods):
    return data[data["ds"] <= np.unique(data["ds"])[-1 - periods]]


def is_last(data, store=None):
    return (data["ds"] == data["ds"].max()) & ((data["store"] == store) | (store is None))


def thinned(data, chosen, share, seed=0):
    """As if only that share of the order lines had arrived."""
    return data.assign(
        y=data["y"].mask(chosen, np.random.default_rng(seed).binomial(data["y"].astype(int), share))
    )


def failures(checks):
    return {(row.check, row.group) for row in checks[~checks["passed"]].itertuples()}
