"""The Iceberg tables that release e8795cd published open whole, and take a refresh.

This is a part of the program in `tests/released/second/`, and lies here for the servers. Like the rest, it
must pass as it stands. The tables' files are as Iceberg wrote them; `make.py` there says how.
"""

import json

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released.second import shops, tables
from tests.released.second.shops import HORIZON, daily_sales


@pytest.fixture(scope="session")
def home(client, spark_server, postgres_server):
    """Spark's working folder, with the catalogs as the release left them."""
    folder = shops.unpack("iceberg", spark_server.log.parent)
    shops.add_catalogs(client, postgres_server.url)
    client.sql("SHOW SCHEMAS IN released").collect()  # a JDBC catalog makes its own tables at its first use
    for table, rows in json.loads((folder / "released.json").read_text()).items():
        postgres_server.sql(
            f"INSERT INTO iceberg.{table} "
            f"SELECT * FROM json_populate_recordset(NULL::iceberg.{table}, '{json.dumps(rows)}')"
        )
    return folder


def stored(schema, table):
    """The rows of the run `later`, from its data file."""
    [path] = schema.glob(f"demand_{table}/data/run_id=later/*/*.parquet")
    return pd.read_parquet(path, partitioning=None)


def collected(frame):
    """Unlike `toPandas`, Arrow does not move times to the session's zone."""
    return frame.toArrow().to_pandas()


def test_a_catalog_with_views(home, connect):
    target, rows = (
        "table:released.shop.demand",
        {name: stored(home / "released/shop", name) for name in tables.RUN},
    )
    later = fs.load(target, spark=connect)
    assert later.run_id == "later"
    for table, released in tables.RUN.items():
        found = collected(getattr(later, table))
        tables.assert_holds(found, rows[table], table)
        assert [name for name in found if name in released] == list(released)
    assert later.calibration.options["holidays"] == "US"
    assert "Independence Day" in later.explain("store_0", step=4)
    assert "store_3" in later.report()

    # The new level brings columns that the stored tables and their view lack.
    run = shops.next_refresh(target, spark=connect, levels=[50, 80, 95])
    tables.assert_scored(run.accuracy, "later", daily_sales(), rows["forecasts"], rows["totals"])
    tables.assert_holds(run.accuracy.query("scored_run_id == 'earlier'"), rows["accuracy"], "accuracy")
    tables.assert_holds(collected(connect.table("released.shop.demand_latest")), run.forecasts, "forecasts")
    kept = connect.table("released.shop.demand_totals").select("run_id").distinct().collect()
    assert {row.run_id for row in kept} == {"later", "next"}


def test_a_catalog_without_views(home, connect):
    target = "table:released_files.shop.demand"
    rows = {name: stored(home / "released_files/shop", name) for name in ("forecasts", "series")}
    later = fs.load(target, spark=connect)
    assert (later.run_id, later.weights, later.effects, later.totals) == ("later", None, None, None)
    for table in rows:
        tables.assert_holds(collected(getattr(later, table)), rows[table], table)

    run = fs.refresh(daily_sales(), target, HORIZON, spark=connect, weights="none", **shops.QUICK)
    tables.assert_scored(run.accuracy, "later", daily_sales(), rows["forecasts"])
    latest = collected(connect.table("released_files.shop.demand_latest"))
    tables.assert_holds(latest, run.forecasts, "forecasts")
