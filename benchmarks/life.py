"""An item through its life, on the tables of `benchmarks.items`: python -m benchmarks.life DATA

listings   a tenth of the series keep only their last 0, 1 or 3 periods
launches   the bands of series that really launched, in the horizon or in the three periods before it
codes      a tenth of the series get a new code, against their unbroken history
stockouts  `availability` against the same column as a regressor
shelves    simulated shops that lose a fifth of their demand

--earlier moves the cutoffs before each task's own. Make every design choice in that mode. --draw FOLDER plots
the new listings that erred most.
"""

import argparse
import logging
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks.items import DRAWN, KEYS, Task, forecasts_of, row_of
from tests.life.shelves import ARRIVALS, shop

KEPT = (0, 1, 3)
# By table and periods kept: the lesser error of a planner's rule and of the release e8795cd.
REFERENCES = {
    "m5_months": (45.4, 36.9, 36.1),
    "vn2": (111.4, 75.0, 50.0),
    "stallion": (66.1, 9.0, 6.7),
    "fresh": (42.0, 31.6, 23.3),
}
# The new code has so many periods of its own.
RECODED_PERIODS = 3


def forecast(task: Task, past: pd.DataFrame, later: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Beside the actuals. The plan has the regressors and attributes, and nothing of the stock-outs."""
    run = fs.forecast(
        past,
        task.horizon,
        freq=task.freq,
        holidays=task.holidays,
        origin="common",
        # A table without attributes has one group, which the id stands for.
        attributes=task.attributes or ["unique_id"],
        regressors=task.regressors,
        availability=task.availability,
        future=later[[*KEYS, *task.regressors, *task.attributes]],
        **options,
    )
    return run.forecasts.merge(later[[*KEYS, "y"]], on=KEYS).dropna(subset="y")


def is_chosen(rows: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_array(rows["unique_id"].to_numpy(object)) % 10 == 0


def periods_back(past: pd.DataFrame) -> pd.Series:
    return past["ds"].rank(method="dense", ascending=False)


def scores_of(rows: pd.DataFrame) -> dict[str, float]:
    totals = rows.groupby(["unique_id", "cutoff"])[["forecast", "y"]].sum()
    return {
        "series": len(totals),
        "error": 100 * (totals["forecast"] - totals["y"]).abs().sum() / totals["y"].sum(),
        "total": totals["forecast"].sum() / totals["y"].sum(),
        "held_80": 100 * rows["y"].between(rows["lo_80"], rows["hi_80"]).mean(),
    }


def listings(folder: Path, earlier: bool, draw: Path | None) -> pd.DataFrame:
    table = {}
    for name, references in REFERENCES.items():
        task = Task.load(folder, name, earlier, cutoffs=2)
        for kept, reference in zip(KEPT, references, strict=True):
            parts = []
            for cutoff in task.cutoffs[-2:]:
                past, later = task.split(cutoff)
                rows = forecast(task, past[~is_chosen(past) | (periods_back(past) <= kept)], later)
                parts.append(rows[is_chosen(rows)].assign(cutoff=cutoff))
            scores = scores_of(pd.concat(parts))
            table[name, kept] = scores | {"over_reference": scores["error"] / reference}
            if draw:
                draw_worst(task, pd.concat(parts), draw / f"{name}_{kept}.png")
    found = pd.DataFrame(table).T
    found.loc[("geometric mean", ""), "over_reference"] = np.exp(np.log(found["over_reference"]).mean())
    return found


def launches(folder: Path, earlier: bool, draw: Path | None) -> pd.DataFrame:
    table = {}
    for name in ("m5_months", "gifts"):
        task, parts = Task.load(folder, name, earlier, cutoffs=3), []
        first, times = task.data.groupby("unique_id")["ds"].min(), np.unique(task.data["ds"])
        for cutoff in task.cutoffs:
            later = task.data[task.data["ds"].isin(times[times > cutoff][: task.horizon])]
            rows = forecast(task, task.data[task.data["ds"] <= cutoff], later)
            ages = np.searchsorted(times, np.datetime64(cutoff), "right") - np.searchsorted(
                times, rows["unique_id"].map(first)
            )
            parts.append(rows.assign(cutoff=cutoff, age=ages.clip(min=0))[ages <= max(KEPT)])
        rows = pd.concat(parts)
        table[name, "all"] = scores_of(rows)
        table[name, "no history"] = scores_of(rows[rows["age"] == 0])
        table[name, "one to three periods"] = scores_of(rows[rows["age"] > 0])
    return pd.DataFrame(table).T


def codes(folder: Path, earlier: bool, draw: Path | None) -> pd.DataFrame:
    table = {}
    for name in REFERENCES:
        task, errors = (
            Task.load(folder, name, earlier, cutoffs=2),
            {"unbroken": [], "linked": [], "unlinked": []},
        )
        for cutoff in task.cutoffs[-2:]:
            past, later = task.split(cutoff)
            is_old = is_chosen(past) & (periods_back(past) > RECODED_PERIODS)
            recoded = past.assign(unique_id=past["unique_id"].where(~is_old, "old " + past["unique_id"]))
            ids = past.loc[is_old, "unique_id"].unique()
            links = pd.DataFrame({"unique_id": ids, "like_unique_id": "old " + ids})
            for how, history, given in (
                ("unbroken", past, None),
                ("linked", recoded, links),
                ("unlinked", recoded, None),
            ):
                rows = forecast(task, history, later, predecessors=given)
                errors[how].append(rows[rows["unique_id"].isin(ids)].assign(cutoff=cutoff))
        table[name] = {how: scores_of(pd.concat(parts))["error"] for how, parts in errors.items()}
    return pd.DataFrame(table).T.assign(ratio=lambda found: found["linked"] / found["unbroken"])


def stockouts(folder: Path, earlier: bool, draw: Path | None) -> pd.DataFrame:
    table = {}
    for name in ("vn2", "fresh"):
        task = Task.load(folder, name, earlier, cutoffs=3)
        table[name, "regressor"] = row_of(forecasts_of(task, as_regressor=True))
        table[name, "availability"] = row_of(forecasts_of(task, as_regressor=False))
    return pd.DataFrame(table).T[["series", "rmse", "quantile_loss", "total"]]


def shelves(folder: Path, earlier: bool, draw: Path | None) -> pd.DataFrame:
    """The forecasts' sum over that of the true means."""
    table = {}
    for seed, kind in enumerate(
        product((1, 10, 100), ARRIVALS, (1, 5, 7), (False, True)), 0 if earlier else 1000
    ):
        past, later = shop(seed, *kind, series=200)
        options = {"point": "mean"} | (
            {"regressors": "promo", "future": later[[*KEYS, "promo"]]} if kind[3] else {}
        )
        table[kind] = {
            how: fs.forecast(past, 14, availability=column, **options).forecasts["forecast"].sum()
            / later["mean"].sum()
            for how, column in (("sales", None), ("availability", "in_stock"))
        }
    return pd.DataFrame(table).T.rename_axis(["size", "arrivals", "review", "promoted"])


def draw_worst(task: Task, rows: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    misses = (rows["forecast"] - rows["y"]).groupby([rows["unique_id"], rows["cutoff"]]).sum().abs()
    figure = Figure((20, 12), layout="constrained")
    for axes, (name, cutoff) in zip(
        figure.subplots(*DRAWN).ravel(), misses.sort_values().index[::-1], strict=False
    ):
        own = rows[(rows["unique_id"] == name) & (rows["cutoff"] == cutoff)]
        seen = task.data[(task.data["unique_id"] == name) & (task.data["ds"] <= own["ds"].max())].tail(40)
        axes.plot(seen["ds"], seen["y"], color="grey")
        axes.plot(own["ds"], own["forecast"], color="tab:red")
        axes.fill_between(own["ds"], own["lo_80"], own["hi_80"], color="tab:red", alpha=0.15)
        axes.set_title(f"{name}, {cutoff:%Y-%m-%d}", fontsize=9)
    figure.savefig(path, dpi=80)


def main() -> None:
    measures = {one.__name__: one for one in (listings, launches, codes, stockouts, shelves)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("measures", nargs="*", help="by default, all")
    parser.add_argument("--earlier", action="store_true")
    parser.add_argument("--draw", type=Path)
    chosen = parser.parse_args()
    logging.getLogger("foresel").setLevel(logging.ERROR)
    for name in chosen.measures or measures:
        print(
            name,
            measures[name](chosen.data, chosen.earlier, chosen.draw).round(3).to_string(),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
