"""Refreshes replayed with and without a faulty load: python -m benchmarks.refreshes DATA [TABLE ...]

Each table is refreshed once for each of its last periods. Before ten of those refreshes, each fault is tried
on a copy of the target. The store that a fault hits is drawn by its sales, or with --any-store evenly.
--earlier replays the stretch before. Make every design choice in that mode.
"""

import argparse
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs

TRIALS = 10
LOADED = 0.3


@dataclass(frozen=True)
class Replay:
    refreshes: int
    store: str
    options: dict[str, Any]


TABLES = {
    "walmart": Replay(26, "store", {"horizon": 13, "holidays": "US", "attributes": ["store", "dept"]}),
    "vn2": Replay(
        26,
        "Store",
        {
            "horizon": 8,
            "attributes": ["Store", "Product", "Division", "Department", "DepartmentGroup"],
            "availability": "in_stock",
        },
    ),
    "orange_juice": Replay(
        26, "store", {"horizon": 8, "regressors": ["price", "deal", "feat"], "attributes": ["store", "brand"]}
    ),
    "m5_store": Replay(
        60,
        "store_id",
        {
            "horizon": 28,
            "regressors": ["price", "snap"],
            "holidays": "US",
            "attributes": ["item_id", "dept_id", "cat_id", "store_id"],
        },
    ),
}


def table_of(folder: Path, name: str) -> pd.DataFrame:
    data, replay = pd.read_parquet(folder / f"{name}.parquet"), TABLES[name]
    if replay.store not in data:
        data[replay.options["attributes"]] = data["unique_id"].str.split("_", expand=True)
    return data


def faults_of(
    past: pd.DataFrame, in_store: pd.Series, random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    is_last, sales = past["ds"] == past["ds"].max(), past["y"]
    is_whole = (sales.dropna() % 1 == 0).all()
    part = random.binomial(sales.fillna(0).astype(int), LOADED) + 0 * sales if is_whole else LOADED * sales
    return {
        "store at 30%": past.assign(y=sales.mask(is_last & in_store, part)),
        "doubled load": past.assign(y=sales.mask(is_last, 2 * sales)),
        "store's load missing": past[~(is_last & in_store)],
        "store gone": past[~in_store],
        "stale input": past[~is_last],
    }


def replayed(
    data: pd.DataFrame, replay: Replay, times: np.ndarray, weigh: Callable[[pd.Series], pd.Series]
) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Each refresh after the first: its fault or "clean", its last period, and its checks."""
    random, tried = np.random.default_rng(0), times[np.linspace(1, len(times) - 1, TRIALS).astype(int)]
    regressors = replay.options.get("regressors", [])

    def checks(past: pd.DataFrame, target: Path) -> pd.DataFrame:
        later = data[(data["ds"] > past["ds"].max()) & data["unique_id"].isin(past["unique_id"].unique())]
        plan = {"future": later[["unique_id", "ds", *regressors]]} if regressors else {}
        return fs.refresh(past, target, keep=1, weights="none", **replay.options, **plan).checks

    with tempfile.TemporaryDirectory() as folder:
        target, copy = Path(folder, "target"), Path(folder, "copy")
        for time in times:
            past = data[data["ds"] <= time]
            if time in tried:
                sales = past[past["ds"] == time].groupby(replay.store)["y"].sum()
                chances = weigh(sales[sales > 0])
                store = random.choice(chances.index, p=chances / chances.sum())
                for fault, faulty in faults_of(past, past[replay.store] == store, random).items():
                    shutil.copytree(target, copy, symlinks=True)
                    yield fault, time, checks(faulty, copy)
                    shutil.rmtree(copy)
            found = checks(past, target)
            if time != times[0]:
                yield "clean", time, found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--earlier", action="store_true")
    parser.add_argument("--any-store", action="store_true")
    chosen = parser.parse_args()
    logging.getLogger("foresel").setLevel(logging.ERROR)
    for name in chosen.tables:
        data, replay, alarms = table_of(chosen.data, name), TABLES[name], []
        # The last refresh needs a period of regressors to plan with.
        times = np.unique(data["ds"])[: -1 if "regressors" in replay.options else None]
        times = (times[: -replay.refreshes] if chosen.earlier else times)[-replay.refreshes - 1 :]
        weigh = (lambda sales: sales**0) if chosen.any_store else (lambda sales: sales)
        for fault, time, checks in replayed(data, replay, times, weigh):
            failed = checks[~checks["passed"]]
            alarms.append((fault, len(failed) > 0))
            if (fault == "clean") == (len(failed) > 0):
                print(
                    f"  {name}, {time!s:.10}, {fault}: {failed.to_numpy()[:3, :4].tolist() or 'not caught'}",
                    flush=True,
                )
        counts = pd.DataFrame(alarms).groupby(0, sort=False)[1].agg(["sum", "count"])
        print(
            f"{name}, runs that fail: " + "; ".join(f"{n} {a} of {b}" for n, (a, b) in counts.iterrows()),
            flush=True,
        )


if __name__ == "__main__":
    main()
