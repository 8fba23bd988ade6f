"""Daily sales that follow known drivers, with rows for the horizon whose value is null."""

import numpy as np
import pandas as pd

HORIZON = 7
ELASTICITY = -1.5
PROMO_LIFT = 0.5
FAIR_LIFT = 0.8
END = pd.Timestamp("2024-10-20")
# Two days in every 23, so on changing weekdays. The last fair is at steps 3 and 4.
FAIR_DAYS = pd.date_range(end=END + pd.Timedelta(days=3), periods=40, freq="23D")
FAIRS = pd.DataFrame({"name": "fair", "start": FAIR_DAYS, "end": FAIR_DAYS + pd.Timedelta(days=1)})
DRIVERS = {"horizon": HORIZON, "regressors": "price,promo"}
# For tests that do not depend on the selector.
CHEAP = {"selector": "mean", "methods": "ses,seasonal_naive"}


def shops(count=4, days=200, seed=0, fairs=False):
    """`expected` is what sales would be without noise. Every shop has a promotion at steps 2 and 3 alone."""
    random, frames = np.random.default_rng(seed), []
    ds = pd.date_range(end=END + pd.Timedelta(days=HORIZON), periods=days + HORIZON)
    at_fair = fairs & (ds.isin(FAIRS["start"]) | ds.isin(FAIRS["end"]))
    for number in range(count):
        price = random.choice([1.6, 1.8, 2.0, 2.2, 2.5], len(ds))
        promo = (random.random(len(ds)) < 0.15).astype(float)
        promo[days:] = np.isin(np.arange(1, HORIZON + 1), (2, 3))
        expected = 100 * (number + 1) * (1 + 0.2 * (ds.dayofweek >= 5)) * (price / 2) ** ELASTICITY
        expected *= (1 + PROMO_LIFT * promo) * (1 + FAIR_LIFT * at_fair)
        y = np.where(ds <= END, expected * random.normal(1, 0.03, len(ds)), np.nan)
        columns = {"ds": ds, "y": y, "price": price, "promo": promo, "expected": expected}
        frames.append(pd.DataFrame({"unique_id": f"s{number}", **columns}))
    return pd.concat(frames, ignore_index=True)


def is_ahead(data):
    return data["ds"] > END


def in_order(frame):
    return frame.sort_values(["unique_id", "ds"], ignore_index=True)


def error(run, data, column="forecast"):
    """The mean distance of the forecasts from the expected sales, as a share of those."""
    joined = run.forecasts.merge(data[["unique_id", "ds", "expected"]])
    assert len(joined) == len(run.forecasts)
    return (joined[column] / joined["expected"] - 1).abs().mean(skipna=False)
