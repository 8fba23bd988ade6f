"""Accuracy with regressors and holidays on real tables: python -m benchmarks.drivers DATA

DATA holds tasks.json and a Parquet file for each task. --others scores the small tables of
`benchmarks.driver_tables` instead, and runs Chronos-2 on them, which needs `chronos-forecasting`.
--earlier moves every cutoff back, so that no scored period is used. Make every design choice in that mode.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks import driver_tables, peers
from benchmarks.driver_tables import Task
from benchmarks.scoring import geometric_mean

# WAPE of Chronos-2 at the scored cutoffs, given the regressors and the holidays.
CHRONOS = {
    "orange_juice": 46.65,
    "avocado": 8.72,
    "rossmann": 11.39,
    "walmart": 9.30,
    "chicago": 7.08,
    "favorita": 6.44,
    "gefcom": 8.38,
}
# The same of Prophet.
PROPHET = dict(zip(CHRONOS, (74.77, 9.69, 12.70, 13.08, 7.38, 7.99, 18.96), strict=True))
NOISE = ["noise_1", "noise_2", "noise_3"]


def _with_actuals(parts: list[pd.DataFrame], task: Task) -> pd.DataFrame:
    return pd.concat(parts).merge(task.data[["unique_id", "ds", "y"]].dropna(), on=["unique_id", "ds"])


def _wape(both: pd.DataFrame) -> float:
    return 100 * (both["y"] - both["forecast"]).abs().sum() / both["y"].abs().sum()


def score(task: Task, **options: Any) -> dict[str, float]:
    parts, seconds = [], 0.0
    for cutoff in task.cutoffs:
        known = task.known_at(cutoff)
        known = known if options.get("regressors") else known[known["ds"] <= cutoff]
        started = time.process_time()
        parts.append(fs.forecast(known, task.horizon, origin="common", **options).forecasts)
        seconds += time.process_time() - started
    both = _with_actuals(parts, task)
    inside = both["y"].between(both["lo_80"], both["hi_80"])
    return {"wape": _wape(both), "coverage": 100 * inside.mean(), "cpu": seconds}


def score_chronos(task: Task) -> float:
    """It gets the regressors, and the number of public holidays in each period."""
    regressors, context = task.regressors, 2048 if task.freq == "h" else 800
    if task.holidays:
        counts = peers.holidays_in(task.data["ds"], task.freq, task.holidays)
        task, regressors = replace(task, data=task.data.assign(holiday=counts)), [*regressors, "holiday"]
    parts = [peers.chronos(task.known_at(at), at, regressors, context, [50]) for at in task.cutoffs]
    return _wape(_with_actuals(parts, task).rename(columns={"q_50": "forecast"}))


def row_of(task: Task) -> dict[str, float]:
    score(replace(task, cutoffs=task.cutoffs[:1]), holidays=task.holidays)  # loads the kernels and holidays
    given, plain = score(task, regressors=task.regressors, holidays=task.holidays), score(task)
    noise = np.random.default_rng(0).normal(size=(len(NOISE), len(task.data)))
    noisy = replace(task, data=task.data.assign(**dict(zip(NOISE, noise, strict=True))))
    with_noise = score(noisy, regressors=task.regressors + NOISE, holidays=task.holidays)
    return {
        "wape": given["wape"],
        "without_drivers": plain["wape"],
        "over_without": given["wape"] / plain["wape"],
        "coverage_80": given["coverage"],
        "noise_over_none": with_noise["wape"] / given["wape"],
        "cpu_over_without": given["cpu"] / plain["cpu"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--earlier", action="store_true")
    chosen = parser.parse_args()
    tasks = (driver_tables.others if chosen.others else driver_tables.seven)(chosen.data, chosen.earlier)
    table = pd.DataFrame.from_dict({name: row_of(task) for name, task in tasks.items()}, orient="index")
    if chosen.others or not chosen.earlier:
        table["chronos"] = (
            {name: score_chronos(task) for name, task in tasks.items()} if chosen.others else CHRONOS
        )
        table["over_chronos"] = table["wape"] / table["chronos"]
    if not (chosen.others or chosen.earlier):
        table["over_prophet"] = table["wape"] / pd.Series(PROPHET)
    print(table.to_string(float_format="{:.3f}".format))
    print(table.filter(like="over").apply(geometric_mean).rename("geometric mean").to_string())
    print(f"Mean miss of coverage at 80%: {(table['coverage_80'] - 80).abs().mean():.1f} points")


if __name__ == "__main__":
    main()
