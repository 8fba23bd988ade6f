"""CPU on one machine, as ratios to statsforecast in the same run: python -m benchmarks.speed DATA

Ours is the whole `fs.forecast` call with intervals. The peer's is its models alone, on a sample. The speed
of a shared machine drifts, so the two take turns, and a ratio is the median of several rounds.
"""

import argparse
import cProfile
import json
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import numba
import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks import datasets, peers
from foresel_udf import jit
from foresel_udf.engines.local.threads import LocalShards
from foresel_udf.kernels.cores import using_cores
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.methods import averaged

# The set, the season given to the peer, and how many series it gets.
SAMPLES = (("m3_monthly", 12, 150), ("m4_hourly", 24, 8), ("m4_weekly", 52, 12))
ENSEMBLE_SERIES = 20
ROUNDS = 3
START_SERIES = 100
# The functions of each stage, by file.
STAGES = {
    "Read, pack, calendars": [
        ("preparing.py", "prepare"),
        ("local_source.py", "pack"),
        ("packing.py", "_batch"),
        ("table_calendars.py", "find_table_calendars"),
        ("regular.py", "regularise"),
    ],
    "Learn the shared effects": [("sharing.py", "_learn")],
    "Fit each series' effects": [("removal.py", "remove_effects")],
    "Breaks and seasons": [("views.py", "_show")],
    "Methods": [("jit.py", "call")],
    "The global model": [
        ("surveying.py", "with_surveys"),
        ("windows.py", "inputs"),
        ("forest.py", "grow"),
        ("forest.py", "predict"),
    ],
    "Learn the weights and bands": [
        ("calibrate.py", name) for name in ("_in_order", "_learn", "_error_model")
    ],
    "Weights and bands": [("decide.py", "decide")],
    "Tables and record": [
        ("tables.py", "columns_of_tables"),
        ("tables.py", "as_tables"),
        ("record.py", "partial_record_of"),
        ("local_source.py", "frame"),
    ],
}
# In a step of `averaged._sweep`, counting a fused multiply-add as two.
SWEEP_OPERATIONS = 34
NEW_PROCESS = """
import json, sys, foresel_udf as fs, pandas as pd
fs.forecast(pd.read_parquet(sys.argv[1]), **json.loads(sys.argv[2]))
"""


def cpu(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def peer_cpu(models: list, data: datasets.Dataset, count: int) -> float:
    """Seconds a series, warm."""
    peers.forecast(models, peers.sample(data.train, 1), data.horizon)
    return cpu(lambda: peers.forecast(models, peers.sample(data.train, count), data.horizon)) / count


def our_cpu(data: datasets.Dataset, **options: object) -> float:
    """Seconds a series: the middle one of three runs, of which the first may compile."""
    runs = [cpu(lambda: fs.forecast(data.train, horizon=data.horizon, **options)) for _ in range(3)]
    return float(np.median(runs)) / data.train["unique_id"].nunique()


def in_turns(*measures: Callable[[], float]) -> np.ndarray:
    """Each measure's result in each round."""
    return np.array([[measure() for measure in measures] for _ in range(ROUNDS)]).T


def with_range(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.0f} ({ratios.min():.0f} to {ratios.max():.0f})"


def start_times(table: pd.DataFrame, **options: object) -> list[float]:
    """Wall seconds of a new process on a few series, with no compiled kernel and then with all."""
    with tempfile.TemporaryDirectory() as folder:
        peers.sample(table, START_SERIES).to_parquet(f"{folder}/input.parquet")
        command = [sys.executable, "-c", NEW_PROCESS, f"{folder}/input.parquet", json.dumps(options)]
        times = []
        for _ in range(2):
            started = time.perf_counter()
            subprocess.run(command, env=os.environ | {jit.CACHE_VARIABLE: f"{folder}/kernels"}, check=True)
            times.append(time.perf_counter() - started)
    return times


def print_start_times(table: pd.DataFrame, **options: object) -> None:
    """Beside AutoETS on M3 monthly, whatever the table."""
    name, season, count = SAMPLES[0]
    ets = partial(peer_cpu, peers.auto_ets(season), datasets.load(name), count)
    rounds = np.array([[*start_times(table, **options), ets()] for _ in range(ROUNDS)]).T
    for label, seconds in zip(("First run", "Second start"), rounds[:2], strict=True):
        print(f"{label}: {np.median(seconds):.1f} s, as AutoETS on {with_range(seconds / rounds[2])} series")


def profile(run: Callable[[], object]) -> dict[str, float]:
    """Each stage's share of a run, which is held to this thread so that the profiler sees it."""

    def each(shards: LocalShards, function: Callable, stage: str = "") -> list:
        return [function(item) for task in shards._tasks for item in task()]

    profiler = cProfile.Profile(time.process_time)
    with mock.patch.object(LocalShards, "each", each), using_cores(1):
        profiler.runcall(run)
    stats = pstats.Stats(profiler)
    totals = {(os.path.basename(file), name): row[3] for (file, _, name), row in stats.stats.items()}
    return {
        stage: sum(totals.get(one, 0) for one in places) / stats.total_tt for stage, places in STAGES.items()
    }


@jit.kernel
def _multiply_add(out: np.ndarray, count: int, chains: int, factor: float) -> None:
    """Three or six independent chains. Six keep wide units full, but overflow narrow registers."""
    a, b, c, d, e, f = load(out, 0), load(out, 1), load(out, 2), load(out, 3), load(out, 4), load(out, 5)
    half = spread(factor)  # a constant would let the compiler merge steps
    if chains == 3:
        for _ in range(count):
            a, b, c = a * half + half, b * half + half, c * half + half
    else:
        for _ in range(count):
            a, b, c = a * half + half, b * half + half, c * half + half
            d, e, f = d * half + half, e * half + half, f * half + half
    store(out, 0, a + b + c + d + e + f)


def kernel_rates() -> tuple[float, float, str]:
    """Operations a second of the smoothing sweep and of pure multiply-adds, and the sweep's registers."""
    sweep = numba.njit(fastmath=jit.FAST_MATH, error_model="numpy")(averaged._sweep.py_func)
    y, out = np.random.default_rng(0).normal(size=20_000_000), np.ones(averaged.RESULTS)
    grid = np.array(averaged.grid_of(np.linspace(0.1, 1, WIDTH), [(0.9, 0.1)], [1])[averaged.GRID :])

    def rate(operations: int, work: Callable[[], object]) -> float:
        return operations * len(y) * WIDTH / min(cpu(work) for _ in range(5))

    ours = rate(SWEEP_OPERATIONS, lambda: sweep(y, grid, out))
    peak = max(rate(2 * chains, partial(_multiply_add, out, len(y), chains, 0.5)) for chains in (3, 6))
    registers = re.findall(r"vfn?madd\w+pd\s.*%([xyz]mm)", sweep.inspect_asm(sweep.signatures[0]))
    return ours, peak, " ".join(sorted(set(registers)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="the folder with the M4 files; without it, M3 alone")
    folder = parser.parse_args().data
    for name, season, count in SAMPLES if folder else SAMPLES[:1]:
        data = datasets.load(name, folder)
        ours, ets = in_turns(partial(our_cpu, data), partial(peer_cpu, peers.auto_ets(season), data, count))
        costs = f"{1e3 * np.median(ours):.2f} ms each; AutoETS {1e3 * np.median(ets):.0f}"
        print(f"{name}: {costs}, {with_range(ets / ours)} times that")
    data = datasets.load("m3_monthly")
    theirs, ours, refresh = in_turns(
        partial(peer_cpu, peers.ensemble(12), data, ENSEMBLE_SERIES),
        partial(our_cpu, data),
        partial(our_cpu, data, calibration=fs.calibrate(data.train, horizon=data.horizon)),
    )
    print(
        f"m3_monthly: the ensemble {1e3 * np.median(theirs):.0f} ms, {with_range(theirs / ours)} times that"
    )
    print(f"Refresh with a saved calibration: {np.median(refresh / ours):.2f} of a full run")
    print_start_times(data.train, horizon=data.horizon)
    rate, peak, registers = kernel_rates()
    print(f"Smoothing sweep: {rate / 1e9:.0f} of a peak {peak / 1e9:.0f} GFLOP/s, in {registers} registers")
    for stage, share in profile(lambda: fs.forecast(data.train, horizon=data.horizon)).items():
        print(f"  {stage}: {share:.0%}")


if __name__ == "__main__":
    main()
