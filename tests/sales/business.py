"""A business with known drivers, launches, endings and slow items, and the spellings of its table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import foresel_udf as fs
from tests.sales.draws import beside_truth, between, dates, long_table, spells

CHOICES = {
    "rows": ("dense", "sales"),
    "none": ("zero", "blank"),
    "price": ("kept", "null", "zero"),  # where nothing sold
    "plan": ("inline", "future", "exceptions", "calendar"),
}
PLAIN = {name: choices[0] for name, choices in CHOICES.items()}
# A spelling's error is at most this many times that of the plain one,
AGREES = 1.05
# and this many times that of the same rows without drivers.
NO_WORSE = 1.02


@dataclass(frozen=True)
class Business:
    data: pd.DataFrame  # dense, with the horizon and the true means
    freq: str
    horizon: int

    @staticmethod
    def draw(random):
        freq, horizon, periods = [("D", 14, (150, 500)), ("W-MON", 8, (70, 160))][random.integers(2)]
        count, ds = random.integers(25, 60), dates(random.integers(*periods), horizon, freq)

        def schedules(length, choices, chances):
            """Each item's own, or a few that they share."""
            own = [
                spells(random, len(ds), length, choices, chances) for _ in range(random.choice([1, 3, count]))
            ]
            return np.array(own)[np.arange(count) % len(own)]

        moves = schedules(random.choice([2, 7, 30]), [0.8, 0.9, 1, 1.1], [0.1, 0.15, 0.6, 0.15])
        moves[random.random(count) < 0.2, :-horizon] = 1  # these never changed their price
        offers = schedules(random.choice([1, 3, 7]), [0, 1, 2], [0.8, 0.1, 0.1])
        offers[0, -2] = 1  # a plan without any would be refused
        elasticity, lift = -random.uniform(0.5, 2.5) * (random.random() < 0.8), random.choice([0, 0.3, 1])
        means = between(random, 0.3, 5) * random.lognormal(0, 1, (count, 1)) * moves**elasticity
        means = means * (1 + lift * (offers > 0)) * random.lognormal(0, 0.2, 7)[ds.dayofweek]
        launches = random.integers(len(ds) - horizon - 20, size=(count, 1)) * (
            random.random((count, 1)) < 0.3
        )
        endings = np.where(
            random.random((count, 1)) < 0.1, random.integers(launches + 10, len(ds) - horizon), 9999
        )
        is_listed = np.arange(len(ds)) >= launches
        means = means * is_listed * (np.arange(len(ds)) < endings)
        cells = [np.array([0, 1, 1]), np.array([0, 15, 25]), np.array(["none", "TV", "Flyer"])][
            random.integers(3)
        ]
        price = (random.uniform(1, 20, (count, 1)) * moves).round(2)
        columns = {"price": price, "offer": cells[offers], "on": offers > 0, "listed": is_listed}
        data = long_table(ds, horizon, random.poisson(means), means, **columns).query("listed")
        return Business(data[data.groupby("unique_id")["y"].transform("sum") > 0], freq, horizon)

    def spelled(self, rows, none, price, plan):
        """The table, and `future` or None."""
        data = (
            self.data if none == "zero" else self.data.assign(offer=self.data["offer"].where(self.data["on"]))
        )
        drivers = ["unique_id", "ds", "price", "offer"]
        future = {
            "inline": None,
            "future": data.loc[data["ahead"], drivers],
            "exceptions": data.assign(offer=data["offer"].where(data["on"])).loc[data["ahead"], drivers],
            "calendar": data[drivers],
        }[plan]
        if price != "kept":
            data = data.assign(price=data["price"].mask(data["y"] == 0, np.nan if price == "null" else 0))
        data = data if rows == "dense" else data[data["y"] != 0]
        return data[(plan == "inline") | ~data["ahead"]][[*drivers, "y"]], future

    def error(self, spelling, drivers=True):
        """The RMSE that is to be expected of each item, summed; and the run."""
        table, future = self.spelled(**spelling)
        options = {"regressors": "price,offer", "future": future} if drivers else {}
        run = fs.forecast(
            table, self.horizon, freq=self.freq, missing="zero", origin="common", point="mean", **options
        )
        rows = beside_truth(run, self.data)
        squares = (rows["forecast"] - rows["mean"]) ** 2 + rows["mean"]
        return np.sqrt(squares.groupby(rows["unique_id"]).mean()).sum(), run


def compared(random, spellings):
    """A row for each of so many spellings of one business."""
    business, rows = Business.draw(random), []
    plain = business.error(PLAIN)[0]
    without = {kept: business.error(PLAIN | {"rows": kept}, drivers=False)[0] for kept in CHOICES["rows"]}
    for _ in range(spellings):
        spelling = {name: str(random.choice(choices)) for name, choices in CHOICES.items()}
        error, run = business.error(spelling)
        ratios = {"over_plain": error / plain, "over_without": error / without[spelling["rows"]]}
        caught = run.series["reason"].fillna("").str.startswith("implausible").sum()
        rows.append(spelling | ratios | {"freq": business.freq, "caught": caught})
    return pd.DataFrame(rows)
