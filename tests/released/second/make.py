"""Made this folder's files by running release e8795cd. They stand for users' files, so they never change.

    git worktree add ../release e8795cd
    cp -r tests/released/second ../release/tests/released/
    cd ../release && rm tests/released/second/*.xz && python -m tests.released.second.make

| File | Holds |
|---|---|
| `sales.csv.xz` | The daily input |
| `calibrations.tar.xz` | Each saved calibration, with the forecasts and weights that it gave |
| `folder.tar.xz` | The output folder `demand`, after the refreshes `earlier` in CSV and `later` in Parquet |
| `iceberg.tar.xz` | The same refreshes in a JDBC catalog, and a plain run in a Hadoop one, without views |

Iceberg's files are as it wrote them. The catalogs were given relative warehouses, so all paths in them are
relative to Spark's working folder. The servers are pytest fixtures, so pytest calls the `store_` functions.
"""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.released.second import shops
from tests.released.second.shops import FAIRS, HERE, HORIZON, TODAY

RELEASE = "e8795cd"
MONTH = np.arange(48)
# Histories that surprise the prior in unlike ways, so that what is learned from them lies far apart.
SHAPES = {
    "calming": lambda noise: noise * 36 * 0.93**MONTH,
    "wild": lambda noise: noise * 1.5 * 1.2 ** np.maximum(MONTH - 34, 0),
    "turning": lambda noise: noise + 120 - 3 * abs(MONTH - 40),
    "speeding": lambda noise: noise * 3 + np.maximum(MONTH - 38, 0) ** 2,
}


def draw_sales():
    random, frames = np.random.default_rng(0), []
    days = pd.date_range("2022-01-01", TODAY + pd.Timedelta(days=HORIZON))
    for number, country in enumerate([None, None, "US", "DE-BY"]):
        price = random.choice([1.5, 2, 2.5], len(days))
        promo = random.random(len(days)) < 0.1
        display = random.choice(["none", "aisle"], len(days), p=[0.85, 0.15])
        # In the horizon each driver has a day of its own. The fair is on the 2nd, and the holiday on the 4th.
        price[-HORIZON:] = [1.5, 2, 2, 2, 2, 2, 2]
        promo[-HORIZON:] = days[-HORIZON:].day == 5
        display[-HORIZON:] = np.where(days[-HORIZON:].day == 6, "aisle", "none")
        holiday = days.strftime("%m-%d") == ("10-03" if country == "DE-BY" else "07-04")
        mean = 2000 / price**2 * 1.5**promo * 1.4 ** (display == "aisle")
        mean *= 2.0**holiday * 1.8 ** days.isin(pd.to_datetime(FAIRS["date"]))
        store = {
            "unique_id": f"store_{number}",
            "region": ["north", "south"][number // 2],
            "country": country,
        }
        drivers = {"price": price, "promo": promo, "display": display}
        frames.append(pd.DataFrame(store | {"ds": days, "y": random.poisson(mean)} | drivers))
    return pd.concat(frames)


def draw_monthly(shape, series=100):
    y = 200 + SHAPES[shape](np.random.default_rng(1).normal(size=(series, len(MONTH))))
    number = np.repeat(np.arange(series), len(MONTH))
    ds = np.tile(pd.date_range("2020-01-01", periods=len(MONTH), freq="MS"), series)
    groups = {"region": number % 2, "town": number % 4, "size": number // 50}
    return pd.DataFrame({"unique_id": number, "ds": ds, "y": y.ravel(), **groups})


def vacant(name):
    assert not (HERE / name).exists(), f"{name} exists, and what a release stored never changes."
    return HERE / name


def pack(name, folder, *entries):
    def anonymous(entry):
        entry.uname = entry.gname = ""
        return entry

    with tarfile.open(vacant(f"{name}.tar.xz"), "w:xz") as archive:
        for entry in entries:
            archive.add(Path(folder, entry), entry, filter=anonymous)


def refresh_twice(target, formats=(None, None), **options):
    for (run_id, cutoff), output_format in zip(shops.CUTOFFS.items(), formats, strict=True):
        own = {"run_id": run_id, "cutoff": cutoff, "output_format": output_format}
        fs.refresh(shops.daily_sales(), target, HORIZON, **own, **shops.PUBLISHED, **options)


def store_sales():
    draw_sales().to_csv(vacant("sales.csv.xz"), index=False)


def store_calibrations():
    made = {"drivers": fs.calibrate(shops.planned(shops.daily_sales()), HORIZON, **shops.DRIVERS)}
    for shape in ("calming", "speeding"):
        made[f"totals_{shape}"] = fs.calibrate(draw_monthly(shape), 3, **shops.TOTALS)
    for shape in ("wild", "turning"):
        made[f"extra_{shape}"] = fs.calibrate(draw_monthly(shape), 3, **shops.EXTRA)
    for name, calibration in made.items():
        calibration.save(f"{name}/calibration.json")
        run = shops.applied(name, f"{name}/calibration.json")
        tables = {"forecasts": run.forecasts, "weights": run.weights[["unique_id", "method", "weight"]]}
        for table, rows in (tables | ({} if run.totals is None else {"totals": run.totals})).items():
            rows.to_csv(f"{name}/{table}.csv", index=False, float_format="%.5g")
    pack("calibrations", ".", *made)


def store_folder():
    refresh_twice("demand", ("csv", "parquet"))
    pack("folder", ".", "demand")


def store_iceberg(connect, spark_server, postgres):
    home = spark_server.log.parent
    shops.add_catalogs(connect, postgres.url)
    for catalog in shops.CATALOGS:
        connect.sql(f"CREATE SCHEMA {catalog}.shop")
    refresh_twice("table:released.shop.demand", spark=connect)
    plain = fs.forecast(shops.daily_sales(), HORIZON, cutoff=TODAY, **shops.QUICK, weights="none")
    plain.write("table:released_files.shop.demand", spark=connect, run_id="later", output_format="iceberg")
    # A JDBC catalog keeps these rows in its database, beside the files.
    rows = {
        table: [
            row[0]
            for row in postgres.sql(
                f"SELECT to_json(t) FROM iceberg.{table} t WHERE catalog_name = 'released'"
            )
        ]
        for table in ("iceberg_tables", "iceberg_namespace_properties")
    }
    (home / "released.json").write_text(json.dumps(rows, indent=1) + "\n")
    pack("iceberg", home, "released.json", *shops.CATALOGS)


if __name__ == "__main__":
    package = Path(fs.__file__).parent
    assert subprocess.call(["git", "diff", "--quiet", RELEASE, "."], cwd=package) == 0, f"Not {RELEASE}."
    servers = ["-p", "tests.warehouse.conftest"]
    sys.exit(pytest.main([__file__, "-q", *servers, "-o", "python_functions=store_*", *sys.argv[1:]]))
