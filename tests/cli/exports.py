"""Sales as a shop's systems export them: each kind with seeded names, sizes, spellings and spare columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

PRODUCTS = ["Product", "SKU", "Sub-Category", "item_nbr", "Artikel", "StockCode", "Flavour"]
PLACES = ["Store", "Region", "Country", "warehouse_id", "Filiale"]
TIMES = ["Order Date", "Date", "InvoiceDate", "created_at", "Datum"]
UNITS = ["Quantity", "Units Sold", "qty", "Menge", "item_cnt_day"]
AMOUNTS = ["Sales", "Revenue", "Unit Price", "Profit", "COGS", "Product Cost", "Betrag"]
DOCUMENTS = ["Order ID", "InvoiceNo", "order_number", "Beleg"]


@dataclass
class Export:
    table: pd.DataFrame
    time: str
    value: str
    product: str
    labels: set  # the columns that may be ids
    last: pd.Timestamp


def _lines(random, times, products, places):
    """Rows of those times, with the product and place of each as numbers."""
    time, value, product, place = (str(random.choice(names)) for names in (TIMES, UNITS, PRODUCTS, PLACES))

    def named(name, numbers):
        return numbers + 100 if "_" in name or name == "Filiale" else [f"{name[:2]}-{n}" for n in numbers]

    has_hours = bool((times != times.normalize()).any())
    spelling = random.choice(["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%Y"]) + " %H:%M" * has_hours
    units = 1 + random.poisson(random.choice([2, 40]), len(times))
    columns = {time: times.strftime(spelling), product: named(product, products), value: units}
    columns |= {} if places is None else {place: named(place, places)}
    for name in random.choice(AMOUNTS, random.integers(1, 4), replace=False):
        # Some amounts are whole and take few values, as a label's do.
        prices = random.choice([3, 7, 12, 20, 125], len(times)) * random.choice([1, 1.19])
        columns[name] = (prices if "Price" in name else prices * units).round(2)
    if random.random() < 0.5:
        columns[random.choice(["Row ID", "id"])] = np.arange(len(times))
    if random.random() < 0.3:
        columns |= {"Year": times.year, "Month Name": times.strftime("%B"), "Month Number": times.month}
    table = pd.DataFrame(columns)
    labels = {product, *([] if places is None else [place])}
    return Export(table[random.permutation(table.columns)], time, value, product, labels, times.max())


def order_lines(random):
    """Orders of a few lines each, on any day or at any minute."""
    orders, days = random.integers(1000, 4000), random.choice([200, 400, 1400])
    minutes = random.integers(8 * 60, 20 * 60, orders) * (random.random() < 0.5)
    placed = pd.Timestamp("2021-03-01") + pd.to_timedelta(
        random.integers(0, days, orders) * 1440 + minutes, "min"
    )
    order = np.repeat(np.arange(orders), random.integers(1, 4, orders))
    shares = random.dirichlet(np.ones(random.integers(5, 40)))
    places = random.integers(0, random.integers(2, 6), orders)[order] if random.random() < 0.6 else None
    export = _lines(random, placed[order], random.choice(len(shares), len(order), p=shares), places)
    export.table[random.choice(DOCUMENTS)] = [f"CA-{number}" for number in order]
    export.table["Customer"] = random.integers(0, random.choice([30, 800]), orders)[order]
    export.table["Ship Date"] = (placed[order] + pd.Timedelta(days=3)).strftime("%Y-%m-%d")
    return export


def monthly_lines(random):
    """A few rows for some products and countries each month, which only their amounts tell apart."""
    months, rows = pd.date_range("2022-09-01", periods=random.integers(14, 40), freq="MS"), 900
    times = months[random.integers(0, len(months), rows)]
    return _lines(random, times, random.integers(0, 6, rows), random.integers(0, 5, rows))


def _panel(random, times, is_kept):
    shape = (len(times), random.integers(6, 20), random.integers(2, 4))
    at, products, places = np.nonzero(np.broadcast_to(is_kept(shape), shape))
    return _lines(random, times[at], products, places)


def only_what_sold(random):
    times = pd.date_range("2023-01-02", periods=random.integers(80, 200), freq=random.choice(["D", "7D"]))
    return _panel(random, times, lambda shape: random.random(shape) < random.uniform(0.05, 0.8, shape[1:]))


def half_stopped(random):
    times = pd.date_range("2007-01-01", periods=random.integers(60, 120), freq="MS")

    def is_kept(shape):
        ends = np.where(np.arange(shape[1]) % 2, len(times), random.integers(12, 40, shape[1]))
        return (np.arange(len(times))[:, None] < ends)[..., None]

    return _panel(random, times, is_kept)


KINDS = [order_lines, monthly_lines, only_what_sold, half_stopped]
