"""Orders and months, replayed: python -m benchmarks.planning DATA [cost service months coarser time]

cost     the rules of the VN2 competition on stretches of `vn2`, against its organiser's rule
service  the share of review periods without a lost sale, against the service level that was asked for
months   how often the 80% bands of months hold, for series and totals
coarser  whether a monthly forecast improves a daily or weekly one, if that is scaled towards it
time     the CPU time with either option, over that without

--earlier uses the stretches before those that are reported. Make every design choice in that mode.
"""

import argparse
import json
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import foresel_udf as fs
from benchmarks.scoring import geometric_mean

# Of the competition: the two costs, the lead time, and how many orders are placed.
HOLDING, SHORTAGE, LEAD, ORDERS = 0.2, 1.0, 2, 6
STRETCHES = 5
# By table: the lead time, the review period, and how many orders are placed. The first few only settle the
# stock.
SERVICE = {"car_parts": (1, 1, 14), "m5_store": (3, 7, 9), "orange_juice": (2, 1, 22)}
SETTLING = 3
CUTOFFS = 5
MONTHS = {
    "m5_store": (92, "store_id * cat_id/dept_id"),
    "m5_foods": (92, "store_id"),
    "rossmann": (92, "eighth"),
    "favorita": (92, "eighth"),
    "chicago": (92, "eighth"),
    "vn2": (17, "DepartmentGroup/Department"),
    "walmart": (17, "eighth"),
    "avocado": (17, "eighth"),
    "orange_juice": (17, "eighth"),
}

# From the position in the table's times of the last known period, the stock on hand, and what is due by step.
Rule = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


class Table:
    def __init__(self, folder: Path, name: str) -> None:
        tasks = {
            n: t
            for f in ("tasks", "item_tasks")
            for n, t in json.loads((folder / f"{f}.json").read_text()).items()
        }
        self.data, task = pd.read_parquet(folder / f"{name}.parquet"), tasks.get(name, {})
        if name == "car_parts":
            self.data = self.data[
                self.data.groupby("unique_id")["y"].transform("count") == self.data["ds"].nunique()
            ]
        self.data["eighth"] = pd.util.hash_array(self.data["unique_id"].to_numpy(object)) % 8
        self.options = {
            n: task[n] for n in ("regressors", "holidays", "attributes", "availability") if task.get(n)
        }
        self.sales = self.data.pivot(index="ds", columns="unique_id", values="y")

    def run(self, at: int, horizon: int, **options: Any) -> fs.Run:
        cutoff, regressors = self.sales.index[at], self.options.get("regressors")
        past, later = self.data[self.data["ds"] <= cutoff], self.data[self.data["ds"] > cutoff]
        if regressors:
            options["future"] = later.loc[
                later["unique_id"].isin(past["unique_id"].unique()), ["unique_id", "ds", *regressors]
            ]
        return fs.forecast(past, horizon, origin="common", weights="none", **self.options, **options)

    def ours(self, at: int, on_hand: np.ndarray, due: np.ndarray, horizon: int, **terms: Any) -> np.ndarray:
        dues = {f"due_{step}": amounts for step, amounts in enumerate(due, 1)}
        stock = pd.DataFrame(
            {"unique_id": self.sales.columns, "on_hand": on_hand, "lead_time": len(due)} | dues | terms
        )
        orders = self.run(at, horizon, stock=stock).orders.set_index("unique_id")["order"]
        return orders.reindex(self.sales.columns).fillna(0).to_numpy()

    def organisers(self, at: int, on_hand: np.ndarray, due: np.ndarray) -> np.ndarray:
        """Up to four weeks of a 13-week mean of the weeks in stock, with the table's index for each week."""
        in_stock = self.data.pivot(index="ds", columns="unique_id", values="in_stock")
        past = self.sales.where(in_stock == 1).iloc[: at + 1]
        weeks = past.index.isocalendar().week
        index = past.mean(axis=1).groupby(weeks).mean()
        level = past.div(weeks.map(index), axis=0).tail(13).mean().fillna(0)
        ahead = pd.date_range(past.index[-1], periods=5, freq="7D")[1:].isocalendar().week
        return np.rint(np.maximum(level.to_numpy() * ahead.map(index).sum() - on_hand - due.sum(axis=0), 0))


def simulated(
    table: Table, rule: Rule, start: int, terms: tuple[int, int, int], on_hand: np.ndarray, due: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """After each period from `start` on: the stock, what is due, and the sales lost or NaN."""
    lead, review, orders = terms
    for period in range(orders * review + lead):
        is_ordering = period % review == 0 and period < orders * review
        due = np.vstack([due, rule(start + period, on_hand, due) if is_ordering else 0 * on_hand])
        demand, on_hand, due = table.sales.iloc[start + period + 1].to_numpy(), on_hand + due[0], due[1:]
        lost, on_hand = np.maximum(demand - on_hand, 0), np.maximum(on_hand - np.nan_to_num(demand), 0)
        yield on_hand, due, lost


def cost(folder: Path, earlier: bool) -> None:
    """Both rules open with the stock that the organiser's has left after running for eight weeks."""
    table, length, ratios = Table(folder, "vn2"), ORDERS + LEAD, []
    ours = partial(table.ours, horizon=8, holding_cost=HOLDING, shortage_cost=SHORTAGE)
    for number in np.arange(STRETCHES, 0, -1) + STRETCHES * earlier:
        start, empty = len(table.sales) - 1 - length * number, np.zeros((LEAD + 1, table.sales.shape[1]))
        before = simulated(table, table.organisers, start - length, (LEAD, 1, length), empty[0], empty[1:])
        on_hand, due, _ = next(islice(before, length - 1, None))
        costs = [
            sum(
                HOLDING * left.sum() + SHORTAGE * lost.sum()
                for left, _, lost in list(simulated(table, rule, start, (LEAD, 1, ORDERS), on_hand, due))[
                    LEAD:
                ]
            )
            for rule in (ours, table.organisers)
        ]
        ratios.append(costs[0] / costs[1])
        print(
            f"  From {table.sales.index[start]:%F}: {costs[0]:,.0f} against {costs[1]:,.0f}, "
            f"{ratios[-1]:.3f}",
            flush=True,
        )
    print(f"Cost over the organiser's rule, geometric mean: {geometric_mean(pd.Series(ratios)):.3f}")


def service(folder: Path, earlier: bool) -> None:
    for name, (lead, review, orders) in SERVICE.items():
        table = Table(folder, name)
        start = len(table.sales) - 1 - (orders * review + lead) * (1 + earlier)
        empty = np.zeros((lead + 1, table.sales.shape[1]))
        for level in (90, 98):
            rule = partial(table.ours, horizon=lead + review, review=review, service_level=level)
            periods = list(simulated(table, rule, start, (lead, review, orders), empty[0], empty[1:]))
            lost = (
                np.array([one for *_, one in periods[lead:]])
                .reshape(orders, review, -1)
                .sum(axis=1)[SETTLING:]
            )
            print(
                f"{name}, {level}% asked: {100 * (lost[~np.isnan(lost)] == 0).mean():.1f}% reached",
                flush=True,
            )


def by_month(table: pd.DataFrame) -> pd.DataFrame:
    """Of a column for each series. A week is split by its days, and a month with an absent value is NaN."""
    step = (table.index[1] - table.index[0]).days
    first = table.index - pd.Timedelta(days=(step - 1) * (table.index[0].dayofweek >= 4))
    days = pd.concat([table.set_axis(first + pd.Timedelta(days=day)) / step for day in range(step)])
    months = days.groupby(days.index.to_period("M").to_timestamp())
    return months.sum().where(months.count().eq(months.size().index.days_in_month, axis=0))


def cutoffs(table: Table, horizon: int, earlier: bool) -> list[int]:
    stride = min(horizon * 2 // 3, len(table.sales) // 20)
    return [
        len(table.sales) - 1 - horizon - stride * (number + CUTOFFS * earlier) for number in range(CUTOFFS)
    ]


def month_rows(folder: Path, name: str, earlier: bool) -> pd.DataFrame:
    """The complete months of series and totals, beside what sold."""
    horizon, hierarchy = MONTHS[name]
    table, parts = Table(folder, name), []
    actuals = (
        by_month(table.sales).stack().rename("y").reset_index().set_axis(["ds", "unique_id", "y"], axis=1)
    )
    columns = hierarchy.replace("/", " ").replace("*", " ").split()
    actuals = actuals.merge(table.data[["unique_id", *columns]].drop_duplicates())
    for at in cutoffs(table, horizon, earlier):
        run = table.run(at, horizon, buckets="M", hierarchy=hierarchy, max_rejected=0.5)
        own = actuals[actuals["unique_id"].isin(run.buckets["unique_id"].unique())]
        parts.append(run.buckets.merge(own).assign(kind="series"))
        for level, totals in run.total_buckets.groupby("level"):
            keys = [*([] if level == "total" else level.split("/")), "ds"]
            sums = own.groupby(keys)["y"].agg(["sum", "size"]).reset_index()
            members = sums.groupby(keys[:-1])["size"].transform("max") if keys[:-1] else sums["size"].max()
            parts.append(
                totals.merge(sums[sums["size"] == members].rename(columns={"sum": "y"})).assign(kind="totals")
            )
    return pd.concat(parts).query("complete")


def months(folder: Path, earlier: bool) -> None:
    held = {}
    for name in MONTHS:
        rows = month_rows(folder, name, earlier)
        inside = (rows["y"] >= rows["lo_80"] - 1e-9) & (rows["y"] <= rows["hi_80"] + 1e-9)
        held[name] = 100 * inside.groupby(rows["kind"]).mean()
    found = pd.DataFrame(held).T
    print(found.round(1).to_string(), f"\nMean miss: {(found - 80).abs().mean().round(1).to_dict()}")


def coarser(folder: Path, earlier: bool) -> None:
    """The error of periods from the fourth month on, with a quarter of the weight on the monthly forecast."""
    ratios = {}
    for name in MONTHS.keys() - {"m5_store"}:
        table, errors = Table(folder, name), np.zeros(2)
        horizon = 184 if MONTHS[name][0] > 50 else 27
        for at in cutoffs(table, horizon, earlier):
            fine = table.run(at, horizon, point="mean").forecasts.pivot(
                index="ds", columns="unique_id", values="forecast"
            )
            past = by_month(table.sales.iloc[: at + 1]).stack().rename("y").reset_index()
            coarse = fs.forecast(
                past.set_axis(["ds", "unique_id", "y"], axis=1), 8, freq="MS", point="mean", origin="common"
            )
            factors = coarse.forecasts.pivot(index="ds", columns="unique_id", values="forecast") / by_month(
                fine
            )
            fine = fine.iloc[horizon // 2 :]
            factors = (
                factors.reindex(fine.index.to_period("M").to_timestamp())
                .set_axis(fine.index)
                .clip(0.5, 2)
                .fillna(1)
            )
            errors += [
                (one - table.sales).abs().sum().sum() for one in (fine * (0.75 + 0.25 * factors), fine)
            ]
        ratios[name] = errors[0] / errors[1]
    print(
        pd.Series(ratios).sort_index().round(3).to_string(),
        f"\nGeometric mean: {geometric_mean(pd.Series(ratios)):.3f}",
    )


def cpu_time(folder: Path, earlier: bool) -> None:
    """Buckets make the forecasts means, and so does the run that they are compared with."""
    table = Table(folder, "m5_stores")
    monthly = fs.simulate(20_000).assign(
        ds=lambda t: np.datetime64("2010-01") + t["ds"].to_numpy().astype("m8[M]")
    )
    runs = {
        "m5_stores": (table.data, partial(table.run, -29, 28), 7),
        "monthly": (monthly, partial(fs.forecast, monthly, 18), 1),
    }
    for name, (data, run, review) in runs.items():
        stock = (
            data[["unique_id"]]
            .drop_duplicates()
            .assign(on_hand=3, lead_time=2, review=review, holding_cost=1, shortage_cost=9)
        )
        seconds = []
        for options in ({"stock": stock}, {}, {"stock": stock}, {"point": "mean"}, {"buckets": "M,Q"}):
            started = time.process_time()
            run(**options)
            seconds.append(time.process_time() - started)
        print(
            f"{name}: stock {seconds[2] / seconds[1]:.2f}, buckets {seconds[4] / seconds[3]:.2f}, "
            f"of {seconds[1]:.0f} s",
            flush=True,
        )


PARTS = {"cost": cost, "service": service, "months": months, "coarser": coarser, "time": cpu_time}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--earlier", action="store_true")
    chosen = parser.parse_args()
    logging.getLogger("foresel").setLevel(logging.ERROR)
    for part in chosen.parts:
        PARTS[part](chosen.data, chosen.earlier)


if __name__ == "__main__":
    main()
