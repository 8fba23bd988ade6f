"""Scaling, Parquet to Parquet: python -m benchmarks.scale [PART ...]

The parts are sizes, engines, cores, skew, peer, hierarchy, retail and refresh.

Every measurement is a new process, timed after a small run has started Spark and loaded the kernels.
Peak memory is resident memory, sampled twice a second. A ratio between two of our own runs is the
median of several pairs, since the speed of a shared machine drifts.
"""

import argparse
import json
import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise, product
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil

import foresel_udf as fs
from benchmarks import datasets, peers, speed, synthetic
from benchmarks.synthetic import HORIZON
from foresel_udf import job as whole_run
from foresel_udf import refreshing
from foresel_udf.engines.spark.session import session
from foresel_udf.monitoring.monitor import Monitored

WARM_UP_SERIES = 600
DAILY_WARM_UP_SERIES = 100
PEER_TASKS = 20
PARTS = ("sizes", "engines", "cores", "skew", "peer", "hierarchy", "retail", "refresh")
# Three nested levels and two crossed ones, as SQL over the ids of the synthetic table.
PLACES = {
    "region": "unique_id div 20000",
    "district": "unique_id div 2000",
    "store": "unique_id div 200",
    "category": "unique_id % 20",
    "channel": "(unique_id div 20) % 2",
}
HIERARCHY = "region/district/store * category * channel"


def measured(work: Callable[[], object]) -> dict[str, float]:
    """Wall and CPU seconds of this process and all under it, and the peak megabytes of each kind."""
    me, done = psutil.Process(), threading.Event()
    peaks: dict[str, float] = {}
    seconds: dict[int, float] = {}

    def sample() -> None:
        for process in (me, *me.children(recursive=True)):
            with suppress(psutil.Error):
                # Not by name: a JVM that starts a program is for a moment two, and the second has a thread's.
                is_python = "python" in Path(process.exe()).name
                kind = "driver_mb" if process == me else "worker_mb" if is_python else "jvm_mb"
                peaks[kind] = max(peaks.get(kind, 0), process.memory_info().rss / 2**20)
                seconds[process.pid] = sum(process.cpu_times()[:2])

    def watch() -> None:
        while not done.wait(0.5):
            sample()

    sample()
    before, started = sum(seconds.values()), time.perf_counter()
    threading.Thread(target=watch, daemon=True).start()
    work()
    wall = time.perf_counter() - started
    done.set()
    sample()
    return {"wall": wall, "cpu": sum(seconds.values()) - before} | peaks


class Stages(logging.Handler):
    """The wall seconds between the lines with which a run announces its stages."""

    def __init__(self) -> None:
        super().__init__()
        self._starts = [("Starting", time.time())]
        logging.getLogger("foresel").setLevel(logging.INFO)
        logging.getLogger("foresel").addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if ":" not in record.getMessage():  # else it is progress within one
            self._starts.append((record.getMessage(), record.created))

    def seconds(self) -> dict[str, float]:
        seconds: dict[str, float] = {}
        for (name, start), (_, end) in pairwise([*self._starts, ("", time.time())]):
            seconds[name] = seconds.get(name, 0) + end - start
        return seconds


def _ours(spark: Any, source: Path, target: Path) -> None:
    data = spark.read.parquet(str(source)) if spark else pd.read_parquet(source)
    with fs.forecast(data, horizon=HORIZON) as run:
        run.write(target)


def _with_totals(spark: Any, source: Path, target: Path) -> None:
    data = spark.read.parquet(str(source)).selectExpr(
        "*", *(f"{sql} AS {name}" for name, sql in PLACES.items())
    )
    with fs.forecast(data, horizon=HORIZON, hierarchy=HIERARCHY) as run:
        run.write(target)


def _retail(spark: Any, source: Path, target: Path) -> None:
    options = synthetic.DRIVERS | {"hierarchy": synthetic.HIERARCHY, "weights": "summary"}
    with fs.forecast(spark.read.parquet(str(source)), synthetic.DAILY_HORIZON, **options) as run:
        run.write(target)


def _refreshes(spark: Any, source: Path, target: Path) -> None:
    """The first of two refreshes a month apart, and in later calls the second. Five columns are checked."""
    data = spark.read.parquet(str(source)).selectExpr(
        "*", *(f"{sql} AS {name}" for name, sql in PLACES.items())
    )
    first = source.with_name(f"{source.name}-first")
    options = {"horizon": HORIZON, "attributes": list(PLACES)}
    if is_first := not first.exists():
        months = sorted(row[0] for row in data.select("ds").distinct().collect())
        fs.refresh(data, first, cutoff=months[-2], **options).close()
    shutil.copytree(first, target, symlinks=True)
    if not is_first:
        fs.refresh(data, target, **options).close()


def _unmonitored(spark: Any, source: Path, target: Path) -> None:
    """The same without checks and tracking, which no option turns off."""
    forecast, nothing = (
        whole_run.forecast,
        Monitored(None, None, {"checks": {"made": 0, "failed": 0}, "biased": {}}),
    )
    with (
        patch.object(
            whole_run, "forecast", lambda *given, **named: forecast(*given, **named | {"is_monitored": False})
        ),
        patch.multiple(refreshing, last_run_of=lambda *_: None, monitor=lambda *_: nothing),
    ):
        _refreshes(spark, source, target)


def _theirs(spark: Any, source: Path, target: Path) -> None:
    from statsforecast import StatsForecast

    data = spark.read.parquet(str(source)).selectExpr("unique_id", "timestamp(ds) AS ds", "y")
    # Left alone, Spark would merge so few bytes into fewer tasks than there are cores.
    data = data.repartition(PEER_TASKS, "unique_id")
    peer = StatsForecast(peers.auto_ets(12), freq="MS")
    peer.forecast(df=data, h=HORIZON, level=list(peers.LEVELS)).write.parquet(str(target))


def _in_process(engine: str, cores: int, source: Path, warm_up: Path, job: Callable) -> dict[str, float]:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    with tempfile.TemporaryDirectory() as folder:
        log = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
        spark = (
            session({f"spark.eventLog.{name}": value for name, value in log.items()})
            if engine == "spark"
            else None
        )
        job(spark, warm_up, Path(folder, "warm"))
        stages, output = Stages(), Path(folder, "output")
        result = measured(partial(job, spark, source, output))
        result["output_mb"] = sum(file.stat().st_size for file in output.rglob("part-*")) / 2**20
        if job in (_with_totals, _retail):
            result["totals"] = json.loads((output / "latest/record.json").read_text())["hierarchy"]["totals"]
        if spark:
            result |= stages.seconds()
            spark.stop()
            result["skew"] = _skew(next(Path(folder).glob("local-*")))
        return result


def _skew(event_log: Path) -> float:
    """The slowest task over the median one, in the stage that took longest."""
    stages: dict[int, list[float]] = {}
    for event in map(json.loads, event_log.read_text().splitlines()):
        if event["Event"] == "SparkListenerTaskEnd":
            task = event["Task Info"]
            stages.setdefault(event["Stage ID"], []).append(task["Finish Time"] - task["Launch Time"])
    longest = max(stages.values(), key=sum)
    return max(longest) / float(np.median(longest))


class Bench:
    """Remembers its tables, which several parts share."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self._table = cache(lambda series, long: synthetic.write(folder / f"{series}-{long}", series, long))
        self._daily = cache(lambda series: synthetic.write_daily(folder / f"daily-{series}", series))
        self._repeats = repeats

    def run(self, engine: str, series: int, cores: int = 2, long: int = 0, job: Callable = _ours) -> dict:
        if job is _retail:
            warm_up, source = self._daily(DAILY_WARM_UP_SERIES), self._daily(series)
        else:
            warm_up = self._table(2 * PEER_TASKS if job is _theirs else WARM_UP_SERIES, 0)
            source = self._table(series, long)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            result = process.submit(_in_process, engine, cores, source, warm_up, job).result()
        figures = ", ".join(f"{name} {value:.4g}" for name, value in result.items())
        print(f"  {engine}{job.__name__}, {series + long:,} series, {cores} cores: {figures}", flush=True)
        return result

    def ratio(self, first: tuple[Any, ...], second: tuple[Any, ...]) -> str:
        """The wall time of one run over another's."""
        ratios = [self.run(*first)["wall"] / self.run(*second)["wall"] for _ in range(self._repeats)]
        return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def _sizes(bench: Bench, sizes: list[int]) -> None:
    before = None
    for size in sizes:
        result = bench.run("spark", size)
        each, ets = result["wall"] / size, speed.peer_cpu(peers.auto_ets(12), datasets.load("m3_monthly"), 60)
        growth = f" ({each / before - 1:+.0%})" if before else ""
        print(
            f"{size:,} series: {1e3 * each:.2f} ms each{growth}, "
            f"and the CPU of AutoETS ({1e3 * ets:.0f} ms) for {result['cpu'] / ets:,.0f}"
        )
        before = each


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--core-sizes", type=int, nargs="+", default=[20_000, 100_000])
    parser.add_argument("--retail-sizes", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--peer-series", type=int, default=20_000, help="fewer are scaled up to 20,000")
    parser.add_argument("--repeats", type=int, default=3, help="pairs of runs for a ratio")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), chosen.repeats)
        if "sizes" in chosen.parts:
            _sizes(bench, chosen.sizes)
        if "engines" in chosen.parts:
            print(f"Spark over local: {bench.ratio(('spark', 100_000), ('local', 100_000))}")
        for size, engine in product(chosen.core_sizes, ("local", "spark")) if "cores" in chosen.parts else ():
            print(
                f"1 core to 2, {engine}, {size:,} series: {bench.ratio((engine, size, 1), (engine, size, 2))}"
            )
        if "skew" in chosen.parts:
            print(f"Slowest task over the median: {bench.run('spark', 19_800, long=200)['skew']:.2f}")
        if "hierarchy" in chosen.parts:
            plain, whole = (bench.run("spark", 100_000, job=job) for job in (_ours, _with_totals))
            each = whole["wall"] / (100_000 + whole["totals"]) / (plain["wall"] / 100_000)
            print(f"With {whole['totals']:,} totals over without, wall time a series or total: {each:.2f}")
        if "retail" in chosen.parts:
            runs = [bench.run("spark", size, job=_retail) for size in chosen.retail_sizes]
            for kind in ("driver_mb", "worker_mb", "jvm_mb"):
                print(f"Daily, {kind} at the last size over the first: {runs[-1][kind] / runs[0][kind]:.2f}")
        if "refresh" in chosen.parts:
            bench.run("spark", 100_000, job=_refreshes)  # it makes the first run
            pair = (("spark", 100_000, 2, 0, one) for one in (_refreshes, _unmonitored))
            print(f"A refresh over one without checks and tracking: {bench.ratio(*pair)}")
        if "peer" in chosen.parts:
            theirs = bench.run("spark", chosen.peer_series, job=_theirs)["wall"] * 20_000 / chosen.peer_series
            ours = bench.run("spark", 20_000)["wall"]
            print(f"AutoETS on Spark over ours, 20,000 series: {theirs / ours:.1f}")


if __name__ == "__main__":
    main()
