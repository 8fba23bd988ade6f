"""Seeded shops whose shelves run empty, with the demand that their sales hide."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

# How a period's demand arrives, and so what share of it has passed when the shelf empties.
ARRIVALS = ("even", "random")


def demand_of(rng, series, periods, size, promoted=False, season=7):
    """Series by period: the mean, a draw of it, and the promotions."""
    level = size * rng.lognormal(0, 0.4, (series, 1))
    pattern = 1 + 0.3 * np.sin(2 * np.pi * np.arange(periods) / season)
    promo = promoted * (rng.random((series, periods)) < 0.1)
    mean = level * pattern * (1 + promo)
    return mean, rng.poisson(mean * rng.gamma(10, 0.1, mean.shape)), promo


def stocked(demand, targets, review):
    """The stock at the start of each period, if it is filled up to the targets every `review` periods."""
    stock = np.zeros(demand.shape)
    for t in range(demand.shape[1]):
        stock[:, t] = targets if t % review == 0 else np.maximum(stock[:, t - 1] - demand[:, t - 1], 0)
    return stock


def shop(
    seed, size=10, arrivals="even", review=1, promoted=False, series=60, periods=280, horizon=14, lost=0.2
):
    """The history, in which that share of the demand is `lost`, and the horizon with its `mean`."""
    rng = np.random.default_rng(seed)
    mean, demand, promo = demand_of(rng, series, periods + horizon, size, promoted)

    def stock_at(cover):
        return stocked(demand, np.ceil(cover * review * mean.mean(axis=1)), review)

    def shortfall(cover):
        return np.minimum(stock_at(cover), demand).sum() / demand.sum() - 1 + lost

    stock = stock_at(brentq(shortfall, 0.01, 5, xtol=1e-3))
    sales = np.minimum(stock, demand)
    if arrivals == "even":
        share = np.minimum(stock / np.maximum(demand, 1), 1)
    else:
        # The shelf is empty from the last unit's sale on, even if no customer comes after it.
        share = np.where(sales == stock, rng.beta(np.maximum(sales, 1), demand - sales + 1) * (sales > 0), 1)
    columns = {"y": sales, "in_stock": share, "demand": demand, "mean": mean, "promo": promo}
    days = pd.date_range("2024-01-01", periods=periods + horizon)
    table = pd.DataFrame(
        {
            "unique_id": np.repeat([f"item_{n}" for n in range(series)], len(days)),
            "ds": np.tile(days, series),
            **{name: cells.ravel() for name, cells in columns.items()},
        }
    )
    is_past = table["ds"] < days[periods]
    return table[is_past], table[~is_past]
