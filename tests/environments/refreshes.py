"""Two refreshes of a CSV file, with drivers, holidays and a hierarchy, in the current folder.

It needs only Foresel, so that any environment can be tried: python tests/environments/refreshes.py
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import foresel_udf as fs

HORIZON = 7
FLAGS = "--id-col store,item --regressors price,promo --holidays US --missing zero --hierarchy store*item"


def sales():
    random, days = np.random.default_rng(0), pd.date_range("2023-01-01", "2024-11-30")
    rows = pd.MultiIndex.from_product([["north", "south"], ["tea", "jam", "oil"], days]).to_frame(index=False)
    rows.columns = ["store", "item", "ds"]
    rows["price"] = random.choice([1.8, 2.0, 2.4], len(rows))
    rows["promo"] = (random.random(len(rows)) < 0.2).astype(int)
    thanksgiving = rows["ds"].isin(pd.to_datetime(["2023-11-23", "2024-11-28"]))
    rows["expected"] = 4000 / rows["price"] * (1 + 0.6 * rows["promo"]) * np.where(thanksgiving, 0.2, 1)
    return rows.assign(y=random.poisson(rows["expected"]))


def refresh(rows, end):
    known = rows[rows["ds"] <= pd.Timestamp(end) + pd.Timedelta(days=HORIZON)]
    known.assign(y=known["y"].where(known["ds"] <= end)).to_csv("sold.csv", index=False)
    foresel = Path(sys.executable).with_name("foresel")
    command = [foresel, "refresh", "sold.csv", f"--horizon={HORIZON}", "--output=demand", *FLAGS.split()]
    done = subprocess.run([*command, f"--run-id={end}"], capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return fs.load("demand")


def check():
    rows = sales()
    refresh(rows, "2024-11-16")
    run = refresh(rows, "2024-11-23")
    assert run.record["refresh"]["reused_calibration"] and not run.record["cautions"], run.summary()
    assert run.accuracy["wape"].max() < 12, run.accuracy
    found = run.forecasts.assign(ds=pd.to_datetime(run.forecasts["ds"])).merge(rows)
    assert len(found) == 6 * HORIZON
    np.testing.assert_allclose(found["forecast"], found["expected"], rtol=0.15)
    total = run.totals.query("level == 'total'")["forecast"]
    np.testing.assert_allclose(total, found.groupby("step")["forecast"].sum())


if __name__ == "__main__":
    check()
    print("Two refreshes with drivers and a hierarchy are right.")
