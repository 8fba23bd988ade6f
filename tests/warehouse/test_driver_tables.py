import uuid

import pandas as pd
import pytest

from foresel_udf.options import Options
from foresel_udf.reading.event_table import read_events
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.input_table import read_table
from foresel_udf.reading.preparing import prepare
from foresel_udf.times.events import Event
from tests.engines.packed import regions, regressors, sales

DRIVERS = {"regressors": "price,promo,ad", "holidays_col": "land"}
# Each is a query that both PostgreSQL and Spark take.
TABLES = {
    "sales": "(1, DATE '2024-01-01', 5, 1.25, true, 'tv', 'FR', 0), "
    "(1, DATE '2024-01-02', NULL, 2.50, NULL, NULL, NULL, 0)) "
    "AS t(unique_id, ds, y, price, promo, ad, land, unused)",
    "plan": "('1', DATE '2024-01-03', 0.75, false), ('2', DATE '2024-01-03', 9.00, true)) "
    "AS t(unique_id, ds, price, promo)",
    "events": "('sale', DATE '2024-01-02', 0)) AS t(name, date, unused)",
}
EVENTS = (Event("sale", *(pd.Timestamp(day).value // 1000 for day in ("2024-01-02", "2024-01-03"))),)


def create(sql):
    schema = f"shop_{uuid.uuid4().hex}"
    sql(f"CREATE SCHEMA {schema}")
    for name, rows in TABLES.items():
        sql(f"CREATE TABLE {schema}.{name} AS SELECT * FROM (VALUES {rows}")
    return schema


def check(place, spark):
    data = read_table(f"{place}.sales", Options.parse({"horizon": 1} | DRIVERS), FileOptions(), spark)
    assert isinstance(data, pd.DataFrame) == (spark is None)
    assert regressors(data, **DRIVERS) == {
        "1": [("2024-01-01", 1.25, 1, "tv"), ("2024-01-02", 2.5, None, None)]
    }
    assert regions(data, **DRIVERS) == {"1": "FR"}
    planned = regressors(data, planned=True, future=f"{place}.plan", **DRIVERS)
    assert planned == {"1": [("2024-01-03", 0.75, 0, None)]}
    assert read_events(f"{place}.events", "ds", spark) == EVENTS


def test_postgres_without_spark(postgres):
    check(f"{postgres.url}#{create(postgres.sql)}", None)


def test_postgres_through_jdbc(postgres, connect):
    check(f"{postgres.url}#{create(postgres.sql)}", connect)


def test_a_catalog(connect):
    check(f"table:{create(connect.sql)}", connect)


@pytest.mark.parametrize("columns", ["ds, price", "unique_id, ds, price"])
def test_a_future_with_fewer_ids_through_connect(connect, columns):
    schema = create(connect.sql)
    future = connect.sql(f"SELECT {columns} FROM {schema}.plan WHERE price < 1")
    options = {"id_col": "unique_id,unused", "regressors": "price", "future": future}
    assert regressors(connect.table(f"{schema}.sales"), planned=True, **options) == {
        "1/0": [("2024-01-03", 0.75)]
    }


def test_catalog_tables_beside_a_pandas_frame(connect):
    place = f"table:{create(connect.sql)}"
    given = {"horizon": 1, "regressors": "price", "future": f"{place}.plan", "events": f"{place}.events"}
    prepared = prepare(sales([1], price=1.0), given, connect)
    held = prepared.source.pack().reduce(lambda rows: rows.by_period, lambda one, _: one, "Testing")
    assert held.cells["regressors"][held.planned].tolist() == [[0.75]]
    assert prepared.plan.options.events == EVENTS
