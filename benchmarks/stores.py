"""A large hierarchy, five whole stores of M5: python -m benchmarks.stores DATA

DATA holds m5_stores.parquet and item_tasks.json. The score is the competition's WRMSSE (Makridakis, Spiliotis
and Assimakopoulos 2022), on the scale of the months that the table has. Each forecast is made in a process of
its own, whose peak memory includes the input. Make every design choice at the earlier cutoffs: --back 28 56.
"""

import argparse
import importlib
import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs
from foresel_udf.nesting import columns_of, levels_of

HIERARCHY = "state_id/store_id * cat_id/dept_id/item_id"
IDS = ["item_id,store_id", "unique_id"]
# Each series and total counts by its takings in this many days before the cutoff.
WEIGHED_DAYS = 28
# An untimed run on this many items loads the kernels.
WARM_UP_ITEMS = 10
PROTOTYPE_ROWS = 500_000


@dataclass(frozen=True)
class Window:
    folder: Path
    back: int  # days before the task's own cutoff
    every: int  # it has one item in so many, in all stores

    @property
    def task(self) -> dict[str, Any]:
        return json.loads((self.folder / "item_tasks.json").read_text())["m5_stores"]

    @property
    def cutoff(self) -> pd.Timestamp:
        return pd.Timestamp(self.task["cutoffs"][0]) - pd.Timedelta(days=self.back)

    def table(self) -> pd.DataFrame:
        """To the end of the horizon, for the series that have begun by the cutoff."""
        path, end = self.folder / "m5_stores.parquet", self.cutoff + pd.Timedelta(days=self.task["horizon"])
        labels = pd.read_parquet(path, columns=["unique_id", "item_id"], filters=[("ds", "==", self.cutoff)])
        labels = labels[labels["item_id"].isin(np.unique(labels["item_id"])[:: self.every])]
        return pd.read_parquet(
            path, filters=[("ds", "<=", end), ("unique_id", "in", list(labels["unique_id"]))]
        )


def wrmsse(table: pd.DataFrame, cutoff: pd.Timestamp, forecasts: pd.DataFrame) -> dict[str, float]:
    """For each column of `forecasts`, whose index is unique_id and ds."""
    sold, prices = (table.pivot(index="unique_id", columns="ds", values=n).fillna(0) for n in ("y", "price"))
    labels = table.groupby("unique_id")[list(columns_of({"hierarchy": HIERARCHY}))].first().assign(total=0)
    past, actuals = sold.loc[:, sold.columns <= cutoff], sold.loc[:, sold.columns > cutoff]
    takings = (past * prices[past.columns]).iloc[:, -WEIGHED_DAYS:].sum(axis=1)
    errors = {name: forecasts[name].unstack().reindex_like(actuals).fillna(0) - actuals for name in forecasts}
    by_level = []
    for level in levels_of({"hierarchy": HIERARCHY, "id_col": ["unique_id"]}):
        groups = labels.groupby(["total", *level]).ngroup()
        history, weights = past.groupby(groups).sum(), takings.groupby(groups).sum() / takings.sum()
        # The scale is the naive forecast's mean squared error since the first sale.
        scales = (history.diff(axis=1) ** 2).where(history.cummax(axis=1).shift(axis=1) > 0).mean(axis=1)
        squares = pd.DataFrame(
            {n: (one.groupby(groups).sum() ** 2).mean(axis=1) for n, one in errors.items()}
        )
        by_level.append(weights @ np.sqrt(squares.div(scales.where(scales > 0), axis=0)).fillna(0))
    return pd.DataFrame(by_level).mean().to_dict()


def ours(window: Window, id_col: str) -> dict[str, float]:
    table, task, ids = window.table(), window.task, id_col.split(",")
    ahead = table["ds"] > window.cutoff
    actuals, table.loc[ahead, "y"] = table.loc[ahead, "y"], np.nan
    options = {name: task[name] for name in ("horizon", "regressors", "holidays", "attributes")}
    forecast = partial(fs.forecast, id_col=id_col, hierarchy=HIERARCHY, **options)
    forecast(table[table["item_id"].isin(table["item_id"].unique()[:WARM_UP_ITEMS])])
    made, costs = _measured(lambda: forecast(table).forecasts)
    table.loc[ahead, "y"] = actuals
    made = made.merge(table.loc[ahead, list({*ids, "unique_id", "ds"})]).set_index(["unique_id", "ds"])
    scores = wrmsse(table, window.cutoff, made[["forecast", "unreconciled"]])
    sold = made[["forecast", "unreconciled"]].sum() / actuals.sum()
    totals = {"total": sold["forecast"], "total_summed": sold["unreconciled"]}
    return {"wrmsse": scores["forecast"], "summed": scores["unreconciled"]} | totals | costs


def prototype(window: Window, folder: Path) -> dict[str, float]:
    sys.path.insert(0, str(folder))
    trees, tasks = map(importlib.import_module, ("global_trees", "item_tasks"))
    table = window.table()
    past, future = table[table["ds"] <= window.cutoff], table[table["ds"] > window.cutoff]
    task = tasks.Task(table, **window.task)
    made, costs = _measured(lambda: trees.lightgbm(task, past, future, PROTOTYPE_ROWS))
    score = wrmsse(table, window.cutoff, made.set_index(["unique_id", "ds"])[["mean"]])["mean"]
    return {"wrmsse": score, "summed": score, "total": made["mean"].sum() / future["y"].sum()} | costs


def _measured(make: Callable[[], pd.DataFrame]) -> tuple[pd.DataFrame, dict[str, float]]:
    start = time.process_time()
    made = make()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return made, {"cpu_seconds": time.process_time() - start, "peak_gb": peak / 1e9}


def _in_a_process(function: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--back", type=int, nargs="+", default=[56, 28, 0], help="days before the cutoff")
    parser.add_argument("--ids", nargs="*", choices=IDS, default=IDS)
    parser.add_argument("--every", type=int, default=1, help="keep one item in so many")
    parser.add_argument("--prototype", type=Path, help="a folder with global_trees.py, which needs lightgbm")
    chosen = parser.parse_args()
    for back in chosen.back:
        window = Window(chosen.data, back, chosen.every)
        rows = {id_col: _in_a_process(ours, window, id_col) for id_col in chosen.ids}
        if chosen.prototype:
            rows["prototype"] = _in_a_process(prototype, window, chosen.prototype)
        table = pd.DataFrame(rows).T
        for name in ("wrmsse", "summed", "cpu_seconds") if chosen.prototype else ():
            table[f"{name}_ratio"] = table[name] / table.loc["prototype", name]
        print(f"Cutoff {window.cutoff:%Y-%m-%d}", flush=True)
        print(table.to_string(float_format="{:.4g}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
