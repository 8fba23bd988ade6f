"""Tables of slow items, drawn as counts about known rates."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import foresel_udf as fs

WEEKEND = np.array([0.85, 0.8, 0.8, 0.85, 1.0, 1.4, 1.3])
MIDWEEK = np.array([1.1, 1.25, 1.3, 1.2, 0.95, 0.6, 0.6])

# From the times (a row) and the items' numbers (a column): the ratio of each rate to its item's mean.
Ratios = Callable[[pd.DatetimeIndex, np.ndarray], np.ndarray]


def draw(
    seed: int,
    ratios: Ratios,
    items: int = 120,
    periods: int = 200,
    freq: str = "D",
    rate: float = 0.5,
    end: str = "2024-10-20",
) -> pd.DataFrame:
    """Item k is in aisle k % 2. Its `shelf` means nothing."""
    random, times = np.random.default_rng(seed), pd.date_range(end=end, periods=periods, freq=freq)
    number = np.arange(items)[:, None]
    rates = rate * random.lognormal(0, 0.5, (items, 1)) * ratios(times, number) * np.ones(periods)
    return pd.DataFrame(
        {
            "unique_id": np.repeat([f"item {k:04}" for k in range(items)], periods),
            "ds": np.tile(times, items),
            "y": random.poisson(rates * random.gamma(5, 1 / 5, rates.shape)).ravel().astype(float),
            "rate": rates.ravel(),
            "aisle": np.repeat([f"aisle {k % 2}" for k in range(items)], periods),
            "shelf": np.repeat([f"shelf {k}" for k in random.integers(0, 6, items)], periods),
        }
    )


def forecast(table: pd.DataFrame, horizon: int, **options) -> tuple[fs.Run, pd.DataFrame]:
    """The run on all but the last periods, and its forecasts beside the true rates."""
    is_later = table["ds"] >= np.unique(table["ds"])[-horizon]
    if "regressors" in options:
        options["future"] = table.loc[is_later, ["unique_id", "ds", *options["regressors"]]]
    run = fs.forecast(table[~is_later], horizon, point="mean", **options)
    return run, run.forecasts.merge(table)


def shape_error(rows: pd.DataFrame) -> float:
    """The greatest gap between the summed forecasts and the summed rates, each over its own mean."""
    sums = rows.groupby("ds")[["forecast", "rate"]].sum()
    return (sums / sums.mean()).diff(axis=1)["rate"].abs().max()
