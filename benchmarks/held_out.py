"""Tables that no design choice has seen, beside Chronos-2 and LightGBM: python -m benchmarks.held_out DATA

DATA is the folder that `held_out_tables.R` fills. It needs the `pretrained` extra. Run it to report,
never to choose: a table that has decided anything must leave `held_out_tables.py`.
"""

import argparse
import importlib
import logging
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.held_out_tables import TABLES
from benchmarks.items import DECILES, KEYS, PEER_SERIES, Task, draw_worst, forecasts_of, row_of
from benchmarks.scoring import geometric_mean

QUANTILES = [f"q_{percent}" for percent in DECILES]
# The latest periods of a series that Chronos-2 reads.
CONTEXT = 800

# From the history and the horizon's rows without their values, to `forecast` and `QUANTILES` by `KEYS`.
Peer = Callable[[Task, pd.DataFrame, pd.DataFrame], pd.DataFrame]


def scored_ids(task: Task) -> np.ndarray:
    ids = np.unique(task.data["unique_id"])
    return ids[np.argsort(pd.util.hash_array(ids))[:PEER_SERIES]]


def chronos(task: Task, past: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
    """It reads each series alone, so only the scored ones are run. Its mean is that of 19 quantiles."""
    known, regressors = pd.concat([past, ahead]), task.regressors
    known = known[known["unique_id"].isin(scored_ids(task))]
    if task.holidays:
        known["holiday"] = peers.holidays_in(known["ds"], task.freq, task.holidays)
        regressors = [*regressors, "holiday"]
    made = peers.chronos(known, past["ds"].max(), regressors, CONTEXT, range(5, 100, 5)).set_index(KEYS)
    made = made.clip(lower=0)
    return made.assign(forecast=made.mean(axis=1)).reset_index()


def lightgbm(task: Task, past: pd.DataFrame, ahead: pd.DataFrame, folder: Path) -> pd.DataFrame:
    sys.path.insert(0, str(folder))
    trees, tasks = map(importlib.import_module, ("global_trees", "item_tasks"))
    theirs = tasks.Task(
        task.data, task.freq, task.horizon, [], task.regressors, task.holidays, task.attributes
    )
    with warnings.catch_warnings(action="ignore"):
        made = trees.lightgbm(theirs, past, ahead)
    return made.rename(columns={"mean": "forecast"} | dict(zip(tasks.DECILES, QUANTILES, strict=True)))


def _of_peer(peer: Peer, task: Task, ours: pd.DataFrame) -> pd.DataFrame:
    """Our rows, with the peer's forecasts in place of ours."""
    parts = [
        peer(task, past, later.assign(y=np.nan))[[*KEYS, "forecast", *QUANTILES]]
        for past, later in map(task.split, task.cutoffs)
    ]
    rows = ours.drop(columns=["forecast", *QUANTILES]).merge(pd.concat(parts), "left", KEYS)
    if rows["forecast"].isna().any():
        raise RuntimeError("A peer left out series that Foresel forecast, so their scores do not compare.")
    return rows


def compared(task: Task, others: dict[str, Peer], picture: Path | None) -> dict[str, float]:
    started, every = time.process_time(), forecasts_of(task)
    seconds, rows = time.process_time() - started, every[every["unique_id"].isin(scored_ids(task))]
    ours, known = row_of(rows), rows.dropna(subset="y")
    found = {"series": task.data["unique_id"].nunique(), "cpu_seconds": seconds}
    found |= {name: ours[name] for name in ("rmse", "quantile_loss", "total")}
    found["coverage_80"] = 100 * known["y"].between(known["lo_80"], known["hi_80"]).mean()
    found |= {"absurd": row_of(every)["absurd"], "rmse_over_average": ours["rmse"] / ours["moving_average"]}
    for name, peer in others.items():
        theirs = row_of(_of_peer(peer, task, rows))
        found |= {f"{score}_over_{name}": ours[score] / theirs[score] for score in ("rmse", "quantile_loss")}
    if picture:
        draw_worst(task, every, picture)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help="by default, all")
    parser.add_argument("--prototype", type=Path, help="a folder with global_trees.py, which needs lightgbm")
    parser.add_argument("--draw", type=Path, help="a folder for plots of the worst series")
    chosen, rows = parser.parse_args(), {}
    logging.getLogger("foresel").setLevel(logging.ERROR)
    others: dict[str, Peer] = {"chronos": chronos}
    if chosen.prototype:
        others["lightgbm"] = partial(lightgbm, folder=chosen.prototype)
    for name in chosen.tables or TABLES:
        rows[name] = compared(TABLES[name](chosen.data), others, chosen.draw and chosen.draw / f"{name}.png")
        print(name, {score: round(float(value), 3) for score, value in rows[name].items()}, flush=True)
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.3f}".format))
    print(table.filter(like="_over_").apply(geometric_mean).rename("geometric mean").to_string())


if __name__ == "__main__":
    main()
