"""What the tests of this folder share: the data, the options, and what the release stored.

The folder is a program that a user wrote against release e8795cd, and covers what that added to the first
release. A later release must run it as it stands: add to it, but change or remove nothing. It uses only the
public surface. Its part that needs Spark is `tests/warehouse/test_second_release.py`.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd

import foresel_udf as fs
from tests.released.program import sales as first_sales

HERE = Path(__file__).parent
HORIZON = 7
# The last day that has sales. The horizon after it holds Independence Day, a fair and a promotion.
TODAY = pd.Timestamp("2024-06-30")
# The refreshes that the release published.
CUTOFFS = {"earlier": "2024-06-23", "later": "2024-06-30"}
FAIRS = pd.DataFrame(
    {"name": "fair", "date": ["2022-05-10", "2022-09-14", "2023-03-08", "2023-10-18", "2024-07-02"]}
)
DRIVERS = {
    "regressors": ["price", "promo", "display"],
    "holidays": "US",
    "holidays_col": "country",
    "events": FAIRS,
}
TOTALS = {"hierarchy": "region/town * size", "cumulative": True}
# So small a pool and so few origins keep the program quick.
QUICK = {"methods": ["seasonal_naive", "theta"], "origins": 2}
# The options of the runs that the release published.
PUBLISHED = DRIVERS | QUICK | {"hierarchy": "region", "cumulative": True, "details": True}
# Iceberg catalogs, by their type. Each has a warehouse of its own name in Spark's working folder.
CATALOGS = {"released": "jdbc", "released_files": "hadoop"}


def unpack(name, folder):
    """See `make.py` for what the archives hold."""
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        # Python before 3.11.4 has no filters.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


def add_catalogs(spark, postgres_url):
    for name, kind in CATALOGS.items():
        settings = {"": "org.apache.iceberg.spark.SparkCatalog", ".type": kind, ".warehouse": name}
        if kind == "jdbc":
            settings[".uri"] = f"{postgres_url}?user=iceberg&password=iceberg"
            settings[".jdbc.schema-version"] = "V1"
        for key, value in settings.items():
            spark.conf.set(f"spark.sql.catalog.{name}{key}", value)


def daily_sales():
    """Four stores from 2022 to a week after `TODAY`. `make.py:draw_sales` has the true effects."""
    return pd.read_csv(HERE / "sales.csv.xz", parse_dates=["ds"])


def planned(sales):
    """As it was known on `TODAY`: the horizon has regressors but no values."""
    return sales.assign(y=sales["y"].where(sales["ds"] <= TODAY))


def next_refresh(target, **options):
    """A week after the last that the release published."""
    days = pd.date_range(TODAY + pd.Timedelta(days=HORIZON + 1), periods=HORIZON)
    plan = pd.DataFrame({"ds": days, "price": 2.0, "promo": False, "display": "none"})
    return fs.refresh(
        daily_sales(), target, HORIZON, future=plan, run_id="next", keep=2, **PUBLISHED, **options
    )


def young(sales):
    """The four weeks before `TODAY`, with no promotion, display, holiday peak or fair; then the plan.

    Such a history shows only the effect of the price, so the others can only come from a calibration.
    """
    recent = planned(sales[sales["ds"] > TODAY - pd.Timedelta(weeks=4)])
    past = recent[recent["y"].notna()]
    usual = past.assign(promo=False, display="none", y=2000 / past["price"] ** 2 + past.index % 5)
    return pd.concat([usual, recent[recent["y"].isna()]])


def monthly_sales():
    """The first release's 24 series, with more columns to sum by."""
    rows = first_sales().rename(columns={"shop": "region"})
    number = rows["unique_id"].str[5:].astype(int)
    return rows.assign(town=number % 4, size=number // 12)


def onward(y, horizon, season_length):
    """The user's own method: the slope of the last three periods goes on."""
    return y[-1] + (y[-1] - y[-4]) / 3 * np.arange(1, horizon + 1)


EXTRA = {"methods": ["naive", "drift", "average"], "extra_methods": [onward]}


def applied(name, path):
    """The run that a saved calibration gives. It brings its own regressors and holidays."""
    if name == "drivers":
        return fs.forecast(young(daily_sales()), HORIZON, calibration=path, events=FAIRS)
    options = TOTALS if name.startswith("totals") else {"extra_methods": [onward]}
    return fs.forecast(monthly_sales(), 3, calibration=path, **options)
