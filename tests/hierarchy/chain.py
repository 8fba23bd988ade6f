"""A chain of stores in regions, each of which sells two kinds of goods; and checks of any hierarchy's run."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from foresel_udf.nesting import columns_of

END = pd.Timestamp("2024-12-01")
OPTIONS = {"horizon": 4, "id_col": "store,kind", "hierarchy": "region/store * kind"}
LEVELS = {"total": 1, "region": 2, "kind": 2, "region/store": 6, "region/kind": 4}
# For tests that do not depend on the selector.
CHEAP = OPTIONS | {"selector": "mean", "methods": "ses,seasonal_naive"}


def chain(months=48, seed=0, stores=6):
    random, frames = np.random.default_rng(seed), []
    ds = pd.date_range(end=END, periods=months, freq="MS")
    for store in range(stores):
        for kind in ("food", "toys"):
            mean = 40 * (store + 1) * (1 + 0.3 * np.sin(ds.month * np.pi / 6))
            y = mean * random.lognormal(0, 0.25, months)
            region = "north" if store % 2 else "south"
            frames.append(pd.DataFrame({"region": region, "store": store, "kind": kind, "ds": ds, "y": y}))
    return pd.concat(frames, ignore_index=True)


def of_series(data, store, kind="food"):
    return (data["store"] == store) & (data["kind"] == kind)


def grand_total(run, column="forecast"):
    return run.totals.loc[run.totals["level"] == "total", column].to_numpy()


def assert_adds_up(forecasts, totals, data, options=OPTIONS, column="forecast"):
    """Every total is the sum of its series, and every series is in a total of each level."""
    ids, columns = options["id_col"].split(","), list(columns_of(options))
    places = data.groupby(ids, dropna=False)[[name for name in columns if name not in ids]].first()
    series = forecasts.merge(places.reset_index(), on=ids)
    assert len(series) == len(forecasts) and totals[column].notna().all()
    for level, own in totals.groupby("level"):
        kept = [] if level == "total" else level.split("/")
        assert own[[name for name in columns if name not in kept]].isna().all(axis=None)
        sums, found = (one.groupby([*kept, "ds"], dropna=False)[column].sum() for one in (series, own))
        assert len(own) == len(sums)
        assert_allclose(found, sums, rtol=1e-10, atol=1e-9)


def assert_nested(frame, prefix=""):
    middle = prefix.rstrip("_") or "forecast"
    names = [f"{prefix}lo_95", f"{prefix}lo_80", middle, f"{prefix}hi_80", f"{prefix}hi_95"]
    assert (np.diff(frame[names].to_numpy(), axis=1) >= 0).all()
