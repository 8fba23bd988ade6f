import uuid
from datetime import date

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.options import Options
from foresel_udf.publishing.stores.opening import open_store
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.input_table import read_table
from foresel_udf.run import published
from foresel_udf.storage.frames import collected, to_spark
from tests.publishing import scenarios
from tests.publishing.scenarios import MONTHS, QUICK, Target, a_run, rows, sales

KINDS = {
    "delta": ("spark_catalog", "delta"),
    "plain": ("spark_catalog", None),
    "iceberg": ("ice", None),
    "iceberg without views": ("files", "iceberg"),
}


@pytest.fixture
def catalog(connect, spark_server):
    def target(kind):
        catalog, output_format = KINDS[kind]
        schema = f"{catalog}.shop_{uuid.uuid4().hex}"
        connect.sql(f"CREATE SCHEMA {schema}")
        return Target(
            f"table:{schema}.demand",
            lambda: collected(connect.table(f"{schema}.demand_latest")),
            lambda: dict(connect.table(f"{schema}.demand_forecasts").groupBy("run_id").count().collect()),
            connect,
            {"output_format": output_format},
            spark_server.url,
        )

    return target


def name_of(target, table):
    return f"{target.location.removeprefix('table:')}_{table}"


def read(connect, location):
    return read_table(location, Options.parse(QUICK), FileOptions(), connect)


@pytest.mark.parametrize("kind", ["plain", "iceberg", "iceberg without views"])
def test_later_runs_change_columns_and_prune(catalog, kind):
    scenarios.later_runs_change_columns_and_prune(catalog(kind))


def test_a_session_that_refuses_to_refresh_tables_takes_runs(catalog, connect, monkeypatch):
    def refuse(*_):
        raise RuntimeError(
            "[NOT_SUPPORTED_WITH_SERVERLESS] REFRESH TABLE is not supported on serverless compute."
        )

    monkeypatch.setattr(type(connect.catalog), "refreshTable", refuse)
    target = catalog("iceberg")
    target.write(run := a_run())
    scenarios.assert_whole(target, run)


def test_weights_shrink_and_go(catalog):
    scenarios.weights_shrink_and_go(catalog("plain"))


def test_details_come_and_go(catalog):
    scenarios.details_come_and_go(catalog("plain"))


def test_totals_come_and_go(catalog):
    scenarios.totals_come_and_go(catalog("plain"))


def test_drivers_come_and_go(catalog, connect):
    target = catalog("plain")
    table = name_of(target, "effects")
    scenarios.drivers_come_and_go(target, lambda: {row.run_id for row in connect.table(table).collect()})


def test_a_users_own_effects_table_stops_only_a_run_with_drivers(catalog, connect):
    target = catalog("plain")
    to_spark(sales(), connect).write.saveAsTable(name_of(target, "effects"))
    scenarios.a_users_own_effects_table_stops_only_a_run_with_drivers(target)
    assert rows(read(connect, f"{target.location}_effects")) == rows(sales())


@pytest.mark.parametrize("kind", ["delta", "plain", "iceberg"])
def test_odd_text_comes_back(catalog, connect, kind):
    target = catalog(kind)
    scenarios.odd_text_comes_back(target)
    details = {
        row[0]: row[1] for row in connect.sql(f"DESCRIBE EXTENDED {name_of(target, 'runs')}").collect()
    }
    assert details["Provider"] == kind.replace("plain", "parquet")
    assert read(connect, f"{target.location}_series").count() == len(scenarios.ODD_IDS) + 1


@pytest.mark.parametrize(("kind", "run_ids"), [("delta", ("same", "same")), ("plain", ("one", "two"))])
def test_two_at_once(catalog, kind, run_ids, monkeypatch):
    scenarios.two_at_once(catalog(kind), run_ids, monkeypatch)


def test_a_writer_killed_at_each_stage_leaves_a_whole_run_in_delta(catalog):
    """A catalog writes every table alike, so the first and the last stand for those between."""
    stages = [stage for stage in scenarios.STAGES if stage not in ("series", "weights")]
    scenarios.killed_and_retried(catalog("delta"), stages)


def test_three_months_of_refreshes_into_delta(catalog, connect):
    """The last month is forecast on Spark too."""
    engines = iter([None, None, None, connect])
    scenarios.three_months(catalog("delta"), lambda data: to_spark(data, s) if (s := next(engines)) else data)


def test_a_table_that_is_not_ours_is_left_alone(catalog, connect):
    target = catalog("plain")
    for table in ("series", "checks"):
        to_spark(sales(), connect).write.saveAsTable(name_of(target, table))
    with pytest.raises(fs.ForeselError, match="in the way"):
        target.write(a_run(), keep=1)
    with open_store(target.location, connect) as store:
        assert [store.is_free(table) for table in ("checks", "tracking")] == [False, True]
    assert rows(read(connect, f"{target.location}_series")) == rows(sales())


def test_a_table_without_ids_is_read_and_refreshed(catalog, connect):
    target = catalog("plain")
    rides = pd.DataFrame({"date": MONTHS.date, "bus": 120, "metro": 300.0, "note": "checked"})
    to_spark(rides, connect).write.saveAsTable(name_of(target, "rides"))
    fs.refresh(read(connect, f"{target.location}_rides"), target.location, **QUICK).close()
    first = target.dashboard().query("step == 1").sort_values("unique_id")
    assert first[["unique_id", "date", "forecast"]].to_numpy().tolist() == [
        ["bus", date(2022, 10, 1), pytest.approx(120)],
        ["metro", date(2022, 10, 1), pytest.approx(300)],
    ]


def test_wrong_names_are_wrong_input(catalog, connect):
    target = catalog("plain")
    with pytest.raises(fs.ForeselError, match="Cannot read"):
        read(connect, target.location)
    with pytest.raises(fs.ForeselError, match="no complete run"):
        target.load()
    with pytest.raises(fs.ForeselError, match="Create the schema"):
        published("table:nowhere.demand", connect)
    with pytest.raises(fs.ForeselError, match="clashes"):
        target.write(fs.forecast(sales().rename(columns={"unique_id": "run_id"}), id_col="run_id", **QUICK))


def test_connect_prunes_a_folder_without_a_file_system_of_its_own(connect, tmp_path):
    name = f"lake{uuid.uuid4().hex}"
    connect.conf.set(f"fs.viewfs.mounttable.{name}.link./data", tmp_path.as_uri())
    target = Target(f"viewfs://{name}/data/out", spark=connect, options={"keep": 1})
    target.write(a_run(), run_id="old")
    target.write(a_run(1), run_id="new")
    scenarios.assert_whole(target, a_run(1), "new")
    assert not list(tmp_path.glob("out/old/**/part-*"))
