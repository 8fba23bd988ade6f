"""Writes orders.csv and plan.csv, the tutorial's simulated files: python docs/orders.py"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil.easter import easter

DEPOTS = {"Leeds": ("North", 1.0), "York": ("North", 0.6), "Bath": ("South", 1.3)}
# A product's usual cases a week and price, its rise in July, and its rise in Easter week.
PRODUCTS = {
    "Chocolate": (800, 25, -0.1, 0.6),
    "Lemonade": (450, 12, 0.4, 0.1),
    "Coffee": (300, 40, 0, 0),
    "Biscuits": (200, 15, 0, 0.2),
    "Honey": (1.5, 60, 0, 0),
}
WEEKS = pd.date_range("2022-01-03", "2025-04-28", freq="7D")
PLANNED = 8
# A week's cases are ordered in up to this many lines.
MOST_LINES = 3


def offers(random: np.random.Generator) -> pd.DataFrame:
    """Each product's price and promotion by week, the same in every depot."""
    parts = []
    for name, (_, price, _, _) in PRODUCTS.items():
        prices = price * 1.0006 ** np.arange(len(WEEKS)) * random.choice([1, 1, 1, 0.9, 0.8], len(WEEKS))
        promo = np.where(random.random(len(WEEKS)) < 0.15, "yes", "no")
        parts.append(pd.DataFrame({"Date": WEEKS, "Product": name, "Price": prices.round(2), "Promo": promo}))
    return pd.concat(parts, ignore_index=True)


def weekly(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    to_easter = np.array([(easter(week.year) - week.date()).days for week in WEEKS])
    summer, parts = np.cos(2 * np.pi * (WEEKS.dayofyear.to_numpy() - 200) / 365), []
    for (depot, (region, size)), name in product(DEPOTS.items(), PRODUCTS):
        (usual, price, season, peak), own = PRODUCTS[name], table[table["Product"] == name]
        mean = usual * size * (1 + season * summer) * np.exp(random.normal(5e-4, 5e-3, len(WEEKS)).cumsum())
        mean *= (own["Price"].to_numpy() / price) ** -1.2 * np.where(own["Promo"] == "yes", 1.3, 1)
        mean *= 1 + peak * (to_easter == 6) + peak / 3 * (to_easter == 13)
        cases = random.poisson(mean * random.lognormal(0, 0.03, len(WEEKS)))
        parts.append(own.assign(Region=region, Depot=depot, Quantity=cases)[:-PLANNED])
    return pd.concat(parts, ignore_index=True)


def order_lines(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """With a stock-out and a late launch."""
    series = sales["Depot"] + " " + sales["Product"]
    is_out = (series == "Leeds Chocolate") & sales["Date"].between("2024-05-06", "2024-05-20")
    sales = sales[~is_out & ~((series == "Bath Lemonade") & (sales["Date"] < "2024-04-01"))]
    shares = random.dirichlet(np.ones(MOST_LINES), len(sales))
    lines = sales.loc[sales.index.repeat(MOST_LINES)]
    lines = lines.assign(
        Quantity=random.multinomial(sales["Quantity"], shares).ravel(),
        Date=lines["Date"] + pd.to_timedelta(random.integers(0, 5, len(lines)), "D"),
    )
    lines = lines[lines["Quantity"] > 0].sort_values(["Date", "Depot"], kind="stable")
    lines["Order ID"] = 1001 + lines.groupby(["Date", "Depot"]).ngroup()
    return lines[["Order ID", "Date", "Region", "Depot", "Product", "Quantity", "Price", "Promo"]]


if __name__ == "__main__":
    generator = np.random.default_rng(3)
    calendar = offers(generator)
    tables = {
        "orders.csv": order_lines(weekly(calendar, generator), generator),
        "plan.csv": calendar[calendar["Date"] >= WEEKS[-PLANNED - 1]],
    }
    for file, rows in tables.items():
        rows.to_csv(Path(__file__).with_name(file), index=False, lineterminator="\n")
