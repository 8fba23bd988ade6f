"""Tables of items as a warehouse holds them: python -m benchmarks.items DATA

DATA holds item_tasks.json and a Parquet file for each task. Each table is forecast at five cutoffs: its own,
and earlier ones a horizon apart. --earlier moves all five before its own. Make every design choice in that
mode. --hierarchy adds totals, --spellings writes `m5_store` in other ways, and --draw FOLDER plots the series
on which a moving average does best against us. --peers scores seven tables at their own cutoffs alone, on
the series that Chronos-2 and LightGBM were scored on.
"""

import argparse
import json
import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs

KEYS = ["unique_id", "ds"]
CUTOFFS = 5
# The periods in the moving average.
WINDOWS = {"D": 28, "7D": 13, "MS": 6}
# A forecast is absurd if it is over this many times the most that its series ever sold, and over this.
ABSURD = (3, 10)
DRAWN = (5, 4)
DECILES = list(range(10, 100, 10))
# The peers were scored on this many series of each table: those whose ids have the least hashes.
PEER_SERIES = 240
# The error and the quantile loss of Chronos-2, and of one untuned LightGBM over the table.
PEERS = {
    "m5_store": {"chronos": (95.05, 53.05), "lightgbm": (93.32, 52.65)},
    "m5_foods": {"chronos": (106.96, 61.57), "lightgbm": (104.99, 59.91)},
    "m5_months": {"chronos": (47.97, 32.72), "lightgbm": (45.72, 31.72)},
    "vn2": {"chronos": (67.77, 41.18), "lightgbm": (65.18, 39.61)},
    "stallion": {"chronos": (18.20, 12.07), "lightgbm": (17.55, 11.86)},
    "gifts": {"chronos": (97.92, 55.74), "lightgbm": (83.67, 51.25)},
    "fresh": {"chronos": (36.70, 24.38), "lightgbm": (34.73, 23.33)},
}


@dataclass(frozen=True)
class Task:
    data: pd.DataFrame
    freq: str
    horizon: int
    cutoffs: list[pd.Timestamp]
    regressors: list[str]
    holidays: str | None
    attributes: list[str]
    availability: str | None

    @staticmethod
    def load(folder: Path, name: str, earlier: bool, cutoffs: int = CUTOFFS) -> "Task":
        given = json.loads((folder / "item_tasks.json").read_text())[name]
        data, own = pd.read_parquet(folder / f"{name}.parquet"), list(pd.to_datetime(given["cutoffs"]))
        times, own_used = np.unique(data["ds"]), [] if earlier else own
        first, count = np.searchsorted(times, np.datetime64(own[0])), max(cutoffs - len(own_used), 0)
        stride = min(given["horizon"], (first - given["horizon"]) // (count + 1))
        before = times[first - given["horizon"] - stride * np.arange(count)]
        return Task(
            data,
            given["freq"],
            given["horizon"],
            sorted([*pd.to_datetime(before), *own_used]),
            given.get("regressors", []),
            given.get("holidays"),
            given.get("attributes", []),
            given.get("availability"),
        )

    def split(self, cutoff: pd.Timestamp) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The history, and what followed. A period that was not wholly in stock has no actual."""
        last = pd.date_range(cutoff, periods=self.horizon + 1, freq=self.freq)[-1]
        past, later = (
            self.data[self.data["ds"] <= cutoff],
            self.data[self.data["ds"].between(cutoff, last, "right")],
        )
        later = later[later["unique_id"].isin(past["unique_id"].unique())]
        return past, later.assign(
            y=later["y"].where(later[self.availability] == 1)
        ) if self.availability else later

    def forecast(
        self, past: pd.DataFrame, later: pd.DataFrame, as_regressor: bool = True, **options: Any
    ) -> pd.DataFrame:
        """Beside the actuals, the moving average, the most ever sold, and what the last check caught."""
        # The peers too were told the share in stock as a regressor, and that all would be in stock.
        in_stock = {self.availability: 1} if self.availability and as_regressor else {}
        options |= {} if as_regressor else {"availability": self.availability}
        if regressors := [*self.regressors, *in_stock]:
            options |= {"regressors": regressors, "future": later.assign(**in_stock)[[*KEYS, *regressors]]}
        run = fs.forecast(
            past,
            self.horizon,
            freq=self.freq,
            holidays=self.holidays,
            origin="common",
            point="mean",
            attributes=self.attributes,
            quantiles=DECILES,
            **options,
        )
        recent = past[past["ds"] >= np.unique(past["ds"])[-WINDOWS[self.freq] :][0]]
        facts = run.series.set_index("unique_id")[[]].assign(
            average=recent.groupby("unique_id")["y"].mean(),
            most=past.groupby("unique_id")["y"].max(),
            caught=run.series["reason"].fillna("").str.startswith("implausible").to_numpy(),
        )
        return run.forecasts.join(facts.fillna(0), on="unique_id").merge(later[[*KEYS, "y"]], "left", KEYS)


def forecasts_of(task: Task, **options: Any) -> pd.DataFrame:
    return pd.concat(
        task.forecast(*task.split(cutoff), **options).assign(cutoff=cutoff) for cutoff in task.cutoffs
    )


def errors_of(rows: pd.DataFrame, column: str) -> pd.Series:
    """By series and cutoff: the RMSE times the periods scored."""
    squares = ((rows[column] - rows["y"]) ** 2).groupby([rows["unique_id"], rows["cutoff"]])
    return (np.sqrt(squares.mean()) * squares.count()).dropna()


def row_of(rows: pd.DataFrame) -> dict[str, float]:
    highest = rows.filter(["forecast", "unreconciled"]).max(axis=1)
    flags = rows.assign(absurd=highest > np.maximum(ABSURD[0] * rows["most"], ABSURD[1]))
    each, scored = flags.groupby(["unique_id", "cutoff"])[["absurd", "caught"]].any(), rows.dropna(subset="y")
    misses = scored[["y"]].to_numpy() - scored[[f"q_{percent}" for percent in DECILES]].to_numpy()
    losses = np.maximum(misses * DECILES, misses * np.subtract(DECILES, 100)).mean(axis=1)
    return {
        "series": len(each),
        "rmse": 100 * errors_of(rows, "forecast").sum() / scored["y"].abs().sum(),
        "moving_average": 100 * errors_of(rows, "average").sum() / scored["y"].abs().sum(),
        "quantile_loss": 2 * losses.sum() / scored["y"].abs().sum(),
        "total": scored["forecast"].sum() / scored["y"].sum(),
        "absurd": each["absurd"].sum(),
        "caught": each["caught"].sum(),
    }


def against_peers(folder: Path, names: list[str]) -> pd.DataFrame:
    table = {}
    for name in names:
        task = Task.load(folder, name, earlier=False, cutoffs=0)
        ids, rows = np.unique(task.data["unique_id"]), forecasts_of(task)
        row = row_of(rows[rows["unique_id"].isin(ids[np.argsort(pd.util.hash_array(ids))[:PEER_SERIES]])])
        ours = pd.Series(row)[["rmse", "quantile_loss"]]
        table[name] = pd.concat(
            [ours, *((ours / peer).add_suffix(f"_over_{of}") for of, peer in PEERS[name].items())]
        )
    found = pd.DataFrame(table)
    return found.assign(geometric_mean=np.exp(np.log(found).mean(axis=1))).T


def spellings_of(task: Task) -> pd.Series:
    """The RMSE of each spelling over the dense table's, on the series that have sold."""
    spelled = {
        "dense": lambda past: past,
        "only sales": lambda past: past[past["y"] > 0],
        "price 0 without a sale": lambda past: past.assign(price=past["price"].where(past["y"] > 0, 0)),
        "price null without a sale": lambda past: past.assign(price=past["price"].where(past["y"] > 0)),
    }
    errors = dict.fromkeys(spelled, 0.0)
    for cutoff in task.cutoffs:
        past, later = task.split(cutoff)
        past = past[past.groupby("unique_id")["y"].transform("sum") > 0]
        for name, spell in spelled.items():
            rows = task.forecast(spell(past), later, missing="zero").assign(cutoff=cutoff)
            errors[name] += errors_of(rows, "forecast").sum()
    return pd.Series(errors) / errors["dense"]


def draw_worst(task: Task, rows: pd.DataFrame, path: Path) -> None:
    from matplotlib.dates import ConciseDateFormatter
    from matplotlib.figure import Figure

    lost = errors_of(rows, "forecast") - errors_of(rows, "average")
    worst = lost.sort_values(ascending=False).groupby("unique_id").head(1).index
    figure = Figure((20, 12), layout="constrained")
    for axes, (name, cutoff) in zip(figure.subplots(*DRAWN).ravel(), worst, strict=False):
        own = rows[(rows["unique_id"] == name) & (rows["cutoff"] == cutoff)]
        seen = task.data[(task.data["unique_id"] == name) & (task.data["ds"] <= own["ds"].max())].tail(420)
        axes.plot(seen["ds"], seen["y"], color="grey", linewidth=0.7)
        axes.plot(own["ds"], own["average"], color="tab:blue")
        axes.plot(own["ds"], own["forecast"], color="tab:red")
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        axes.set_title(f"{name}, {cutoff:%Y-%m-%d}", fontsize=9)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help="by default, all")
    for flag in ("--earlier", "--hierarchy", "--spellings", "--peers"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--draw", type=Path)
    chosen, table = parser.parse_args(), {}
    logging.getLogger("foresel").setLevel(logging.ERROR)
    if chosen.spellings:
        print(spellings_of(Task.load(chosen.data, "m5_store", chosen.earlier)).to_string())
        return
    if chosen.peers:
        print(
            against_peers(chosen.data, chosen.tables or list(PEERS)).to_string(float_format="{:.4f}".format)
        )
        return
    for name in chosen.tables or json.loads((chosen.data / "item_tasks.json").read_text()):
        task, options = Task.load(chosen.data, name, chosen.earlier), {}
        if chosen.hierarchy:
            # The two attributes with the fewest values are crossed. A table without any has one total.
            task = replace(task, data=task.data.assign(table="all"))
            options["hierarchy"] = " * ".join(
                task.data[task.attributes or ["table"]].nunique().nsmallest(2).index
            )
        rows = forecasts_of(task, **options)
        table[name] = row_of(rows)
        if chosen.draw:
            draw_worst(task, rows, chosen.draw / f"{name}.png")
    print(pd.DataFrame(table).T.to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
