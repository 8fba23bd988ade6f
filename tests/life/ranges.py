"""Seeded ranges of items in stores, with launches, and what each series is expected to sell."""

import numpy as np
import pandas as pd

IDS = ["item", "store"]
HIERARCHY = "store * brand"


def assortment(seed, items=24, stores=4, periods=60, horizon=6, launched=0, curve=(), lift=0.0, size=60):
    """Weekly sales, and the horizon with its `mean`. The last `launched` items begin at random weeks.

    Each brand has a size and a season of 13 weeks. A launch sells `curve` times its level at first.
    """
    rng, weeks = (
        np.random.default_rng(seed),
        pd.date_range("2023-01-02", periods=periods + horizon, freq="7D"),
    )
    of_store, of_brand, parts = rng.lognormal(0, 0.5, stores), size * np.array([0.3, 1, 3]), []
    for item in range(items):
        brand, own, t = item % 3, rng.lognormal(0, 0.25), np.arange(len(weeks))
        first = rng.integers(8, periods - 12) if item >= items - launched else 0
        shape = 1 + 0.3 * np.sin(2 * np.pi * (t / 13 + brand / 3))
        shape[first : first + len(curve) * bool(first)] *= curve if first else 1
        for store in range(stores):
            promo = rng.random(len(t)) < 0.15
            mean = (
                of_brand[brand] * own * of_store[store] * rng.lognormal(0, 0.1) * shape * (1 + lift * promo)
            )
            cells = {
                "item": f"i{item:02}",
                "store": store + 1,
                "brand": f"b{brand}",
                "ds": weeks,
                "promo": promo,
            }
            parts.append(pd.DataFrame(cells | {"mean": mean, "y": 1.0 * rng.poisson(mean)})[first:])
    table = pd.concat(parts, ignore_index=True)
    return table[table["ds"] < weeks[periods]], table[table["ds"] >= weeks[periods]]


def beside(run, later):
    return run.forecasts.merge(later, on=[*IDS, "ds"])


def error_of(rows):
    return (rows["forecast"] - rows["mean"]).abs().sum() / rows["mean"].sum()


def assert_adds_up(forecasts, totals):
    for store, rows in totals[totals["level"] == "store"].groupby("store"):
        own = forecasts[forecasts["store"] == store].groupby("step")["forecast"].sum()
        np.testing.assert_allclose(rows.sort_values("step")["forecast"], own, rtol=1e-9, atol=1e-9)
