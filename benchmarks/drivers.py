"""Accuracy with regressors and holidays on seven real tables: python -m benchmarks.drivers DATA

DATA holds tasks.json and a Parquet file for each task. --earlier moves every cutoff back, so that no
scored period is used. Make every design choice in that mode.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs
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
NOISE = ["noise_1", "noise_2", "noise_3"]


def cutoffs_of(task: dict[str, Any], earlier: int) -> list[pd.Timestamp]:
    """The task's own, or that many whose horizons follow one another and end at its first."""
    scored = [pd.Timestamp(cutoff) for cutoff in task["cutoffs"]]
    span = task["horizon"] * pd.Timedelta(pd.tseries.frequencies.to_offset(task["freq"]))
    return [scored[0] - (k + 1) * span for k in range(earlier)] or scored


def score(
    data: pd.DataFrame, task: dict[str, Any], cutoffs: list[pd.Timestamp], **options: Any
) -> dict[str, float]:
    parts, started = [], time.process_time()
    for cutoff in cutoffs:
        times = pd.date_range(cutoff, periods=task["horizon"] + 1, freq=task["freq"])
        known = data[data["ds"] <= times[-1 if options.get("regressors") else 0]]
        known = known.assign(y=known["y"].where(known["ds"] <= cutoff))
        run = fs.forecast(known, task["horizon"], origin="common", **options)
        parts.append(run.forecasts.merge(data[["unique_id", "ds", "y"]].dropna(), on=["unique_id", "ds"]))
    seconds, both = time.process_time() - started, pd.concat(parts)
    return {
        "wape": 100 * (both["y"] - both["forecast"]).abs().sum() / both["y"].abs().sum(),
        "coverage": 100 * both["y"].between(both["lo_80"], both["hi_80"]).mean(),
        "cpu": seconds,
    }


def row_of(data: pd.DataFrame, task: dict[str, Any], cutoffs: list[pd.Timestamp]) -> dict[str, float]:
    drivers = {"regressors": task["regressors"], "holidays": task["holidays"]}
    fs.forecast(
        data[data["unique_id"] == data["unique_id"].iloc[0]], 1, holidays="US"
    )  # compiles the kernels
    given, plain = score(data, task, cutoffs, **drivers), score(data, task, cutoffs)
    noisy = data.assign(**dict(zip(NOISE, np.random.default_rng(0).normal(size=(3, len(data))), strict=True)))
    with_noise = score(noisy, task, cutoffs, **drivers | {"regressors": task["regressors"] + NOISE})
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
    parser.add_argument("--earlier", type=int, default=0, metavar="N", help="score N earlier cutoffs instead")
    chosen = parser.parse_args()
    tasks, rows = json.loads((chosen.data / "tasks.json").read_text()), {}
    for name in CHRONOS:
        data = pd.read_parquet(chosen.data / f"{name}.parquet")
        rows[name] = row_of(data, tasks[name], cutoffs_of(tasks[name], chosen.earlier))
    table = pd.DataFrame.from_dict(rows, orient="index")
    if not chosen.earlier:
        table["over_chronos"] = table["wape"] / pd.Series(CHRONOS)
    print(table.to_string(float_format="{:.3f}".format))
    print(table.filter(like="over").apply(geometric_mean).rename("geometric mean").to_string())
    print(f"Mean miss of coverage at 80%: {(table['coverage_80'] - 80).abs().mean():.1f} points")


if __name__ == "__main__":
    main()
