"""A small chain of shops with drivers, and the runs on it of which every table of numbers is pinned."""

from pathlib import Path

import numpy as np
import pandas as pd

import foresel_udf as fs

SHOP_PINS = Path(__file__).with_name("shops.csv")
HORIZON = 7
STEPS = (1, 3, 7)
# The horizon holds Thanksgiving, and the last fair.
END = pd.Timestamp("2024-11-25")
FAIRS = pd.DataFrame({"name": "fair", "start": pd.date_range(end="2024-11-26", periods=18, freq="23D")})
# By item: its mean sales on a day.
ITEMS = {"bread": 60.0, "jam": 4.0, "truffle": 0.3}
SHOPS = {"boston": "US-MA", "dallas": "US-TX", "leeds": "GB-ENG"}
DRIVERS = {"regressors": "price,promo,display", "holidays_col": "region", "events": FAIRS}
SHOP_CASES = {
    "mean": {"point": "mean"},
    "cumulative": {"cumulative": True, "levels": 80},
    "holidays": {"holidays": "US", "levels": 80},
    "drivers": DRIVERS | {"pool_by": "item", "missing": "zero", "origin": "common"},
    "bounded": DRIVERS | {"point": "mean", "lower_bound": 1, "upper_bound": 70, "levels": 80},
    "hierarchy": DRIVERS | {"hierarchy": "shop * item", "missing": "zero", "cumulative": True, "levels": 80},
}


def sales(days=420):
    """Only what sold has a row, and the horizon. NumPy promises that the legacy stream never changes."""
    random, frames = np.random.RandomState(0), []
    ds = pd.date_range(end=END + pd.Timedelta(days=HORIZON), periods=days + HORIZON)
    by_date = (1 + 0.3 * (ds.dayofweek >= 5)) * (1 + 0.8 * ds.isin(FAIRS["start"]))
    for shop, region in SHOPS.items():
        is_closed = ds.isin(pd.to_datetime(["2023-11-23", "2024-11-28"])) & region.startswith("US")
        for item, size in ITEMS.items():
            price, promo = random.choice([1.6, 2.0, 2.5], len(ds)), random.rand(len(ds)) < 0.15
            display = random.choice(["none", "aisle", "window"], len(ds), p=[0.7, 0.2, 0.1])
            mean = (
                size * by_date * (price / 2) ** -1.5 * (1 + 0.5 * promo) * (1 + 0.4 * (display == "window"))
            )
            y = np.where(ds <= END, random.poisson(mean * ~is_closed), np.nan)
            columns = {"ds": ds, "y": y, "price": price, "promo": promo, "display": display}
            frames.append(pd.DataFrame({"shop": shop, "item": item, "region": region, **columns}))
    return pd.concat(frames, ignore_index=True).query("y != 0")


def numbers_of(case):
    """A number for each table, series or total, column, and step or driver."""
    run = fs.forecast(sales(), HORIZON, id_col="shop,item", **SHOP_CASES[case])
    parts = run.breakdown.assign(amount=[sum(amounts) for amounts in run.breakdown["step_amounts"]])
    # The holidays count as one part, since their package renames them at times.
    parts["at"] = parts["part"] + " " + parts["driver"].where(parts["part"] != "holiday").fillna("")
    frames = {"breakdown": parts.groupby(["shop", "item", "at"], as_index=False)["amount"].sum()}
    for name in ("forecasts", "totals"):
        if (frame := getattr(run, name)) is not None:
            frames[name] = frame[frame["step"].isin(STEPS)].rename(columns={"step": "at"})
    if run.effects is not None:
        named = run.effects[run.effects["driver"].isin(["price", "promo", "fair", "Thanksgiving Day"])]
        frames["effects"] = named[["shop", "item", "driver", "effect"]].rename(columns={"driver": "at"})
    return pd.concat({name: _stacked(frame) for name, frame in frames.items()}, names=["table"]).sort_index()


def _stacked(frame):
    series = (frame["shop"].fillna("all") + "/" + frame["item"].fillna("all")).rename("series")
    numbers = frame.select_dtypes(float).set_axis([series, frame["at"].astype(str).str.strip()])
    return numbers.rename_axis(columns="column").stack().rename("number")
