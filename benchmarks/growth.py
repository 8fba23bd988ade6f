"""For benchmarks/speed.md: how cost grows with the input, and how fast a limit refuses.

python -m benchmarks.growth tenfold     CPU time and peak memory of a run, at two sizes
python -m benchmarks.growth limits      inputs past each limit, under a 2 GB cap on memory (Linux)
python -m benchmarks.growth calendars   CPU time per series to infer and lay out its calendar
"""

import resource
import time
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import click
import numpy as np
import pandas as pd

import foresel_udf as fs
from foresel_udf.engines.local.local_source import LocalSource
from foresel_udf.options import MAX_HORIZON, Options
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.series.reasons import MAX_POINTS

MEMORY_CAP = 2 * 1024**3
START = np.datetime64("2000-01-01", "s")


def regular(series: int, points: int, step: str) -> pd.DataFrame:
    """Seasonal series with noise, in shuffled rows."""
    rng, position = np.random.default_rng(0), np.tile(np.arange(points), series)
    frame = pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(series), points),
            "ds": pd.date_range(START, periods=points, freq=step)[position],
            "y": 100 + 20 * np.sin(position * np.pi / 6) + rng.normal(0, 5, len(position)),
        }
    )
    return frame.sample(frac=1, random_state=0)


def transactions(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    moments = START + rng.integers(0, 5 * 365 * 86_400, rows)
    return pd.DataFrame({"unique_id": rng.integers(0, 50, rows), "ds": moments, "y": rng.gamma(2, 5, rows)})


# The table of a size, the smaller size, and the options.
TENFOLD: dict[str, tuple[Callable[[int], pd.DataFrame], int, dict[str, Any]]] = {
    "monthly series of 100 points": (lambda size: regular(size, 100, "MS"), 300, {}),
    "points in one daily series": (lambda size: regular(1, size, "D"), 1000, {}),
    "points in one hourly series": (lambda size: regular(1, size, "60min"), 100_000, {}),
    "transactions rolled up to months": (transactions, 200_000, {"freq": "M", "aggregate": "sum"}),
}


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes(work: Callable[[], object]) -> float:
    """Of what Python and numpy allocate, beyond the input."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
def tenfold() -> None:
    click.echo("| Input | Size | CPU s | Ratio | Peak MB | Ratio |\n|---|---|---|---|---|---|")
    for name, (table, size, options) in TENFOLD.items():
        runs = [partial(fs.forecast, table(count), horizon=12, **options) for count in (size, 10 * size)]
        runs[0]()  # compiles the kernels
        cells = [name, f"{size:,} to {10 * size:,}"]
        for measure, digits in ((cpu_seconds, 2), (peak_megabytes, 0)):
            small, large = map(measure, runs)
            cells += [f"{small:.{digits}f} to {large:.{digits}f}", f"{large / small:.1f}"]
        click.echo(f"| {' | '.join(cells)} |")


@main.command()
def limits() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    century = pd.DataFrame({"unique_id": 0, "ds": START + np.array([0, 36_525 * 86_400]), "y": 1.0})
    cases = {
        "horizon": (regular(1, 100, "D"), {"horizon": MAX_HORIZON + 1}),
        "periods in a series": (regular(1, MAX_POINTS + 1, "s"), {"horizon": 1}),
        "two rows a century apart in seconds": (century, {"horizon": 1, "freq": "s"}),
    }
    for name, (frame, options) in cases.items():
        start = time.process_time()
        try:
            fs.forecast(frame, **options)
        except fs.ForeselError as error:
            click.echo(f"{name}: refused in {time.process_time() - start:.2f} CPU s. {error}")
        else:
            raise click.ClickException(f"{name}: not refused")


@main.command()
def calendars(series: int = 10_000) -> None:
    options = Options.parse({"horizon": 18})
    for step in ("MS", "D", "B", "60min"):
        source = LocalSource(regular(series, 100, step).sort_values(["unique_id", "ds"]), options, {})

        def lay_out(source: LocalSource = source) -> None:
            with ExitStack() as stack:
                regular_batches(source, options, stack).reduce(lambda _: 0, max, "Laying out")

        click.echo(
            f"{step}: {cpu_seconds(lay_out) / series * 1e6:.0f} µs per series of 100 points, packing included"
        )


if __name__ == "__main__":
    main()
