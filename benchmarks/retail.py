"""A retailer's daily table, beside Prophet and Chronos-2 in the same run: python -m benchmarks.retail

It has three years of days, three regressors and holidays. Ours is the CPU of the whole `fs.forecast` call,
calibration included. A peer's is that of its model alone, on a sample. Chronos-2 needs the pretrained extra.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks import peers, speed, synthetic
from benchmarks.synthetic import DAILY_HORIZON, DAYS, DRIVERS

CUTOFF = pd.Timestamp(synthetic.LAST_DAY)
PEER_SERIES = 24


def cpu(work: Callable[[], object]) -> float:
    """Seconds, with those of programs that it waits for, as Prophet does for Stan."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def _prophet(table: pd.DataFrame) -> None:
    peers.prophet(table, CUTOFF, DRIVERS["regressors"], DRIVERS["holidays"])


def _chronos(table: pd.DataFrame) -> None:
    days_off = pd.to_datetime(list(holidays.country_holidays(DRIVERS["holidays"], years=range(2021, 2026))))
    table = table.assign(holiday=table["ds"].isin(days_off))
    peers.chronos(table, CUTOFF, [*DRIVERS["regressors"], "holiday"], DAYS, [50])


def _ours(table: pd.DataFrame, **options: object) -> fs.Run:
    return fs.forecast(table, DAILY_HORIZON, **DRIVERS, **options)


def _output_over_forecasts(table: pd.DataFrame, weights: str, folder: Path) -> float:
    """Every byte of the published run, its record and calibration too."""
    run = _ours(table, weights=weights)
    run.write(folder)
    files = [file for file in (folder / run.run_id).rglob("*") if file.is_file()]
    forecasts = sum(file.stat().st_size for file in files if file.parent.name == "forecasts")
    return sum(file.stat().st_size for file in files) / forecasts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    count = parser.parse_args().series
    with tempfile.TemporaryDirectory() as name:
        table = pd.read_parquet(synthetic.write_daily(Path(name, "input"), count))
        table["ds"] = pd.to_datetime(table["ds"])
        few = peers.sample(table, PEER_SERIES)
        _ours(few)
        for work in (_prophet, _chronos):
            work(peers.sample(table, 1))
        ours, *theirs = speed.in_turns(
            lambda: cpu(lambda: _ours(table)) / count,
            lambda: cpu(lambda: _prophet(few)) / PEER_SERIES,
            lambda: cpu(lambda: _chronos(few)) / PEER_SERIES,
        )
        sizes = {kind: _output_over_forecasts(table, kind, Path(name, kind)) for kind in ("full", "summary")}
    print(f"Foresel takes {1e3 * np.median(ours):.2f} ms a series.")
    for peer, cost, target in zip(("Prophet", "Chronos-2"), theirs, (50, 100), strict=True):
        ratio = f"{speed.with_range(cost / ours)} times our CPU"
        print(f"{peer} takes {1e3 * np.median(cost):.0f} ms, {ratio}. The target is at least {target}.")
    print(f"Output over forecasts: {sizes['summary']:.2f} with weights='summary'. The target is at most 2.")
    print(f"With full weights it is {sizes['full']:.1f}.")
    speed.print_start_times(table, horizon=DAILY_HORIZON, **DRIVERS)
    for stage, share in speed.profile(lambda: _ours(table)).items():
        print(f"  {stage}: {share:.0%}")


if __name__ == "__main__":
    main()
