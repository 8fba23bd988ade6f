import logging
import os
import socket
import time
from contextlib import closing
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.readwriter import DataFrameWriter

import foresel_udf as fs
from foresel_udf.options import Options
from foresel_udf.publishing.manifest import Attempt
from foresel_udf.publishing.stores.postgres import PostgresStore
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.input_table import read_table
from foresel_udf.run import published
from foresel_udf.storage.location import PASSWORD_VARIABLE, parse
from tests.publishing import scenarios
from tests.publishing.scenarios import QUICK, Target, a_run, assert_whole, on_spark, rows, sales

SHOP = '"My Shop"'
NAME = 'De""mand %s; --'


@pytest.fixture
def target(postgres):
    postgres.sql(f"DROP SCHEMA IF EXISTS {SHOP} CASCADE; CREATE SCHEMA {SHOP}")

    def dashboard():
        return pd.DataFrame(
            [row[0] for row in postgres.sql(f'SELECT to_json(v) FROM {SHOP}."{NAME}_latest" v')]
        )

    def stored():
        assert postgres.sql("SELECT * FROM pg_tables WHERE tablename LIKE 'foresel%'") == []
        return dict(postgres.sql(f'SELECT run_id, count(*) FROM {SHOP}."{NAME}_forecasts" GROUP BY 1'))

    return Target(f'{postgres.url}#{SHOP}."{NAME}"', dashboard, stored)


def read(postgres, spark=None, table="Sales", **options):
    location = f"{postgres.url}?currentSchema=public#My Shop.{table}"
    return read_table(location, Options.parse(QUICK | options), FileOptions(), spark)


def load_sales(postgres, data, types="unique_id text, ds date, y double precision"):
    cells = [["NULL" if value is None else f"'{value}'" for value in row.values()] for row in rows(data)]
    values = ", ".join(f"({', '.join(row)})" for row in cells)
    table = f'{SHOP}."Sales"'
    postgres.sql(
        f"DROP TABLE IF EXISTS {table}; CREATE TABLE {table} ({types}); INSERT INTO {table} VALUES {values}"
    )


def test_odd_text_comes_back(target):
    scenarios.odd_text_comes_back(target)


def test_later_runs_change_columns_and_prune(target):
    scenarios.later_runs_change_columns_and_prune(target)


def test_weights_shrink_and_go(target):
    scenarios.weights_shrink_and_go(target)


def test_details_come_and_go(target):
    scenarios.details_come_and_go(target)


def test_totals_come_and_go(target):
    scenarios.totals_come_and_go(target)


def test_drivers_come_and_go(target, postgres):
    query = f'SELECT run_id FROM {SHOP}."{NAME}_effects"'
    scenarios.drivers_come_and_go(target, lambda: {row[0] for row in postgres.sql(query)})


def test_a_users_own_effects_table_stops_only_a_run_with_drivers(target, postgres):
    postgres.sql(f"CREATE TABLE {SHOP}.\"{NAME}_effects\" AS SELECT 'old' AS run_id")
    scenarios.a_users_own_effects_table_stops_only_a_run_with_drivers(target)
    assert postgres.sql(f'SELECT * FROM {SHOP}."{NAME}_effects"') == [("old",)]


@pytest.mark.parametrize("run_ids", [("one", "two"), ("same", "same")])
def test_two_at_once(target, run_ids, monkeypatch):
    scenarios.two_at_once(target, run_ids, monkeypatch)


@pytest.mark.parametrize("stage", scenarios.STAGES)
def test_a_killed_writer_leaves_a_whole_run_and_the_retry_no_remains(target, stage):
    scenarios.killed_and_retried(target, [stage])


def test_three_months_of_refreshes_without_spark(target, postgres):
    scenarios.three_months(target, lambda data: load_sales(postgres, data) or read(postgres))


def test_three_months_of_refreshes_ending_on_spark_show_the_password_nowhere(
    target, postgres, connect, spark_server, caplog
):
    caplog.set_level(logging.DEBUG, "foresel")
    engines = iter([None, None, None, connect])
    scenarios.three_months(target, lambda data: load_sales(postgres, data) or read(postgres, next(engines)))
    run = fs.load(target.location)
    stored = postgres.sql(f'SELECT * FROM {SHOP}."{NAME}_runs"')
    assert "JDBC query" in spark_server.log.read_text()
    logs = [spark_server.log.read_text(), postgres.log.read_text(), caplog.text]
    for text in (*logs, str(stored), run.summary(), run.summary(as_json=True), run.report()):
        assert postgres.password not in text


def test_spark_and_python_store_the_same_values(target, connect):
    run = scenarios.odd_run()
    run.forecasts["Order Date"] = run.forecasts["Order Date"].dt.tz_localize("America/New_York")
    wanted = {table: rows(getattr(run, table).convert_dtypes()) for table in ("series", "weights", "effects")}
    times = sorted(run.forecasts["Order Date"])
    target.write(on_spark(run, connect))
    for loaded in (fs.load(target.location), fs.load(target.location, spark=connect)):
        assert {table: rows(getattr(loaded, table)) for table in wanted} == wanted
        assert sorted(row["Order Date"] for row in rows(loaded.forecasts)) == times


def test_a_task_that_ran_twice_leaves_no_duplicate(target, postgres, connect, monkeypatch):
    put = PostgresStore.put

    def twice(store, attempt, table, frame, *others):
        put(store, attempt, table, frame if table == "runs" else frame.union(frame.limit(2)), *others)

    monkeypatch.setattr(PostgresStore, "put", twice)
    target.write(on_spark(a_run(), connect), run_id="once")
    assert_whole(target, a_run(), "once")


def test_jdbc_reads_in_parallel_and_loses_no_row(target, postgres, connect):
    data = sales([*"abcdefg", None])
    load_sales(postgres, data, "unique_id text, ds timestamp, y double precision")
    frame = read(postgres, connect)
    assert rows(frame) == rows(data) == rows(read(postgres))
    assert frame.selectExpr("spark_partition_id()").distinct().count() == 2


def test_python_reads_the_database_types(target, postgres):
    data = pd.DataFrame(
        {"id": ["12.50"], "ds": ["2024-03-31 00:00+01"], "y": ["1.25"], "day": ["2024-03-31"]}
    )
    load_sales(postgres, data, "unique_id numeric(6, 2), ds timestamptz, y numeric(9, 2), day date")
    [row] = rows(read(postgres, pool_by="day"))
    assert row.pop("ds").isoformat() == "2024-03-31T00:00:00+01:00"
    assert row == {"unique_id": Decimal("12.50"), "y": 1.25, "day": date(2024, 3, 31)}


@pytest.mark.parametrize("engine_name", ["local", "spark"])
def test_wrong_input_is_named(target, postgres, engine_name, request, monkeypatch):
    spark = request.getfixturevalue("connect") if engine_name == "spark" else None
    load_sales(postgres, sales())
    with pytest.raises(fs.ForeselError, match="does not exist"):
        read(postgres, spark, table="sales")
    with pytest.raises(fs.ForeselError, match="units"):
        read(postgres, spark, value_col="units")
    monkeypatch.setenv(PASSWORD_VARIABLE, "hunter2")
    with pytest.raises(fs.ForeselError, match=PASSWORD_VARIABLE) as refusal:
        read(postgres, spark)
    assert "hunter2" not in str(refusal.value)


def test_a_table_that_is_not_ours_is_left_alone(target, postgres):
    postgres.sql(f'CREATE TABLE {SHOP}."{NAME}_series" AS SELECT 1 AS mine')
    with pytest.raises(fs.ForeselError, match="in the way"):
        target.write(a_run(), keep=1)
    assert postgres.sql(f'SELECT * FROM {SHOP}."{NAME}_series"') == [(1,)]


def test_a_new_table_gives_way_to_one_of_the_users(target, postgres):
    postgres.sql(f'CREATE TABLE {SHOP}."{NAME}_checks" AS SELECT 1 AS mine')
    scenarios.a_users_own_checks_table_stops_no_refresh(target)
    assert postgres.sql(f'SELECT * FROM {SHOP}."{NAME}_checks"') == [(1,)]


def test_an_id_of_another_type_is_refused_and_the_old_run_stays(target):
    target.write(old := a_run(), run_id="old")
    with pytest.raises(fs.ForeselError, match="holds 'unique_id' as string"):
        target.write(fs.forecast(sales([1, 2]).astype({"unique_id": int}), **QUICK))
    assert_whole(target, old)
    assert target.stored() == {"old": 9}


def test_a_dashboard_view_survives_new_columns(target, postgres):
    target.write(a_run())
    postgres.sql(f'CREATE VIEW {SHOP}.mine AS SELECT sum(forecast) FROM {SHOP}."{NAME}_latest"')
    target.write(later := a_run(1, levels=50))
    assert postgres.sql(f"SELECT * FROM {SHOP}.mine") == [(pytest.approx(later.forecasts["forecast"].sum()),)]


@pytest.mark.parametrize(("name", "cause"), [("nowhere.demand", "does not exist"), ("x" * 60, "63 bytes")])
def test_an_unusable_target_is_refused_before_any_work(postgres, name, cause):
    with pytest.raises(fs.ForeselError, match=cause):
        published(f"{postgres.url}#{name}")


@pytest.mark.parametrize("engine_name", ["local", "spark"])
def test_a_table_without_ids_gives_a_series_per_column(target, postgres, engine_name, request):
    spark = request.getfixturevalue("connect") if engine_name == "spark" else None
    data = pd.DataFrame({"day": ["2024-03-30", "2024-03-31"], "bus": "1.25", "metro": "7", "note": "n"})
    load_sales(postgres, data, "day date, bus numeric(9, 2), metro numeric, note text")
    forecasts = fs.forecast(read(postgres, spark), horizon=1, methods="naive").forecasts
    found = sorted((row["unique_id"], row["day"], row["forecast"]) for row in rows(forecasts))
    assert found == [("bus", date(2024, 4, 1), 1.25), ("metro", date(2024, 4, 1), 7)]


@pytest.fixture
def replicated(postgres):
    postgres.sql("CREATE PUBLICATION everything FOR ALL TABLES")
    yield
    postgres.sql("DROP PUBLICATION everything")


def test_a_database_that_replicates_all_its_tables_is_pruned(target, postgres, replicated):
    target.write(a_run(), run_id="old")
    postgres.sql(f'ALTER TABLE {SHOP}."{NAME}_series" REPLICA IDENTITY DEFAULT')  # as format 1 made it
    target.write(a_run(1), run_id="new", keep=1)
    assert target.stored() == {"new": 9}


def test_the_connection_that_holds_the_lock_outlasts_a_silence(target):
    impatient = target.location.replace("#", "?options=-c%20idle_session_timeout=1000#")
    with closing(PostgresStore(parse(impatient), None)) as writer:
        writer.begin(attempt := Attempt.new("slow"))
        with socket.socket(fileno=os.dup(writer._connection.fileno())) as line:
            assert line.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            assert line.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 60
        time.sleep(1.5)
        with closing(PostgresStore(parse(target.location), None)) as other:
            assert other.is_alive(attempt)


def test_serverless_writes_through_its_postgresql_format(target, connect, monkeypatch):
    """The format is Databricks' own. Here it takes only its documented options, and hands them to JDBC."""
    jdbc, saved = DataFrameWriter.jdbc, []

    def refuse(*_):
        raise RuntimeError(
            "[UNSUPPORTED_DATA_SOURCE_WRITE] The input query contains unsupported data source(s)."
        )

    def save(writer):
        given = dict(writer._write.options)
        url = "jdbc:{}://{}:{}/{}".format(writer._write.source, *map(given.pop, ("host", "port", "database")))
        saved.append(given.pop("dbtable"))
        assert set(given) == {"user", "password", "batchsize", "numPartitions"}
        with monkeypatch.context() as patch:
            patch.setattr(DataFrameWriter, "save", real_save)
            frame = DataFrame(writer._df, connect)
            jdbc(frame.write, url, saved[-1], writer._write.mode, given | {"driver": "org.postgresql.Driver"})

    real_save = DataFrameWriter.save
    monkeypatch.setattr(DataFrameWriter, "jdbc", refuse)
    monkeypatch.setattr(DataFrameWriter, "save", save)
    target.write(run := on_spark(scenarios.odd_run(), connect))
    assert len(saved) == 4
    assert_whole(target, run)


def test_times_without_a_zone_join_a_column_that_has_one(target):
    zoned, plain = a_run(), a_run(1)
    zoned.forecasts["ds"] = zoned.forecasts["ds"].dt.tz_localize("UTC")
    target.write(zoned)
    target.write(plain, run_id="plain")
    assert_whole(target, plain)
