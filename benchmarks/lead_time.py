"""Demand over a lead time, and expected values: python -m benchmarks.lead_time DATA

It scores the 90th percentile of the total of six steps, beside the rules that do without `cumulative`.
--withhold scores the last horizon of each training part instead. Make every design choice in that mode.
It then sums `point="mean"` forecasts of simulated demand, whose true mean is known.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks import scoring
from benchmarks.scoring import geometric_mean

STEPS = 6
SHARE = 0.9
# The least loss on the test periods among those rules, as they were with release 0.1.0.
BEST_RULE = {"car_parts": 0.5021, "raf": 0.5076, "m3_monthly": 0.0207, "tourism_monthly": 0.0524}
RESAMPLED_VALUES = 36
RESAMPLES = 2000

# Draws whose mean is 1.
Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
DEMAND: dict[str, Draw] = {
    "lognormal 0.5": lambda random, shape: random.lognormal(-0.125, 0.5, shape),
    "lognormal 1": lambda random, shape: random.lognormal(-0.5, 1, shape),
    "lognormal 1.5": lambda random, shape: random.lognormal(-1.125, 1.5, shape),
    "exponential": lambda random, shape: random.exponential(1, shape),
    "Weibull 1.5": lambda random, shape: random.weibull(1.5, shape) / 0.90275,
    "Pareto 3": lambda random, shape: (1 + random.pareto(3, shape)) / 1.5,
    "spikes": lambda random, shape: (
        random.normal(1, 0.1, shape) * (1 + 5 * (random.random(shape) < 0.08)) / 1.4
    ),
    "negative binomial": lambda random, shape: random.negative_binomial(1.5, 0.3, shape) / 3.5,
    "Poisson 0.3": lambda random, shape: random.poisson(0.3, shape) / 0.3,
    "lumpy 30%": lambda random, shape: random.lognormal(-0.5, 1, shape) * (random.random(shape) < 0.3) / 0.3,
    "lumpy 8%": lambda random, shape: random.gamma(2, 0.5, shape) * (random.random(shape) < 0.08) / 0.08,
}


def score_set(name: str, folder: str, withhold: bool) -> dict[str, float]:
    data = scoring.load(name, folder, withhold)
    actual = data.test.groupby("unique_id").head(STEPS).groupby("unique_id")["y"].sum()
    past = data.train.groupby("unique_id")["y"]
    scale = STEPS * data.train["y"].abs().groupby(data.train["unique_id"]).mean()
    ours = fs.forecast(data.train, STEPS, cumulative=True).forecasts.groupby("unique_id")
    plain, random = fs.forecast(data.train, STEPS).forecasts.groupby("unique_id"), np.random.default_rng(0)
    rules = {
        "ours": ours["cumulative_hi_80"].last(),
        "summed_bounds": plain["hi_80"].sum(),
        "root_of_time": plain["forecast"].sum()
        + (plain["hi_80"].first() - plain["forecast"].first()) * STEPS**0.5,
        "resampled": past.agg(
            lambda y: np.quantile(
                random.choice(y.tail(RESAMPLED_VALUES), (RESAMPLES, STEPS)).sum(axis=1), SHARE
            )
        ),
    }
    losses = {
        rule: (np.maximum(SHARE * (actual - bound), (SHARE - 1) * (actual - bound)) / scale[scale > 0]).mean()
        for rule, bound in rules.items()
    }
    return losses | {"covered": 100 * (actual <= rules["ours"]).mean()}


def sum_over_mean(draw: Draw, series: int, length: int, seasonal: bool) -> dict[str, float]:
    random = np.random.default_rng([series, length])
    season = 1 + 0.4 * seasonal * np.sin(
        np.arange(length + STEPS) * np.pi / 6 + 6 * random.random((series, 1))
    )
    means = random.uniform(5, 50, (series, 1)) * season
    values = pd.DataFrame(
        (means * draw(random, means.shape))[:, :length].T, pd.date_range("2015-01", periods=length, freq="MS")
    )
    table = values.rename_axis(index="ds", columns="unique_id").stack().rename("y").reset_index()
    return {
        point: fs.forecast(table, STEPS, point=point).forecasts["forecast"].sum() / means[:, length:].sum()
        for point in ("typical", "mean")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--withhold", action="store_true")
    chosen = parser.parse_args()
    table = pd.DataFrame({name: score_set(name, chosen.data, chosen.withhold) for name in BEST_RULE}).T
    rules = table[["summed_bounds", "root_of_time", "resampled"]]
    table["over_best"] = table["ours"] / (rules.min(axis=1) if chosen.withhold else pd.Series(BEST_RULE))
    print(table.to_string(float_format="{:.4g}".format))
    print(f"Over the best rule, geometric mean: {geometric_mean(table['over_best']):.3f}")
    print(f"Mean miss of coverage: {(table['covered'] - 100 * SHARE).abs().mean():.1f} points")
    shapes = {"60 months": (1000, 60, False), "30 months": (1000, 30, False), "seasonal": (1000, 72, True)}
    sums = {
        (title, point): {kind: found[point] for kind, found in by_kind.items()}
        for title, shape in shapes.items()
        for by_kind in [{kind: sum_over_mean(draw, *shape) for kind, draw in DEMAND.items()}]
        for point in ("typical", "mean")
    }
    print(pd.DataFrame(sums).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
