"""Folders through a classic session: on this disk, and behind a URI that only Spark can open."""

import shutil
import uuid
from datetime import timedelta

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.options import Options
from foresel_udf.publishing import publish
from foresel_udf.publishing.manifest import Attempt
from foresel_udf.publishing.stores.remote import RemoteStore
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.input_table import read_table
from foresel_udf.run import published
from tests.publishing import scenarios
from tests.publishing.scenarios import QUICK, Target, a_run, assert_whole, on_spark, rows


@pytest.fixture
def lake(spark, tmp_path):
    """Hadoop's viewfs gives a local folder a URI."""
    name = f"lake{uuid.uuid4().hex}"
    mount = f"fs.viewfs.mounttable.{name}.link./data"
    spark.conf.set(mount, tmp_path.as_uri())

    def stored():
        files = tmp_path.glob("out/*/forecasts/*/part-*")
        return {path.parents[2].name: len(pd.read_parquet(path.parent)) for path in files}

    yield Target(f"viewfs://{name}/data/out", None, stored, spark)
    spark.conf.unset(mount)


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_spark_and_arrow_read_what_the_other_wrote(spark, tmp_path, output_format):
    run, out = scenarios.odd_run(), tmp_path / "out [1]"
    run.forecasts["Order Date"] = run.forecasts["Order Date"].dt.tz_localize("America/New_York")
    run.write(out, output_format=output_format)
    assert_whole(Target(str(out), spark=spark), run)
    fs.load(out, spark=spark).write(out, run_id="by-spark", keep=1, output_format=output_format)
    assert_whole(Target(str(out)), run, "by-spark")
    fs.load(out).write(out, run_id="last", keep=1)
    assert sorted(entry.name for entry in out.iterdir()) == [".foresel", "last", "latest"]


def test_a_uri_takes_later_runs_and_prunes_only_its_own_files(lake, tmp_path):
    lake.write(on_spark(a_run(2), lake.spark), run_id="oldest")
    (tmp_path / "out/oldest/notes.txt").write_text("mine")
    scenarios.later_runs_change_columns_and_prune(lake)
    left = [str(file.relative_to(tmp_path / "out")) for file in tmp_path.glob("out/[fo]*/**/*")]
    assert left == ["oldest/notes.txt"]
    assert_whole(Target(str(tmp_path / "out")), a_run(1, levels="50,97.5", features="length"), "second")
    with pytest.raises(fs.ForeselError, match="in the way"):
        published(lake.location, lake.spark, run_id="oldest")


def test_totals_come_and_go_at_a_uri(lake):
    scenarios.totals_come_and_go(lake)


def test_drivers_come_and_go_at_a_uri(lake, tmp_path):
    def stored_effects():
        files = tmp_path.glob("out/*/effects/*/part-*")
        return {path.parents[2].name for path in files if len(pd.read_parquet(path))}

    scenarios.drivers_come_and_go(lake, stored_effects)
    assert [path.name for path in tmp_path.glob("out/*")] == ["after"]


def test_a_uri_hides_an_unfinished_run_and_removes_it_once_it_is_old(lake, tmp_path, monkeypatch):
    a_run().write(tmp_path / "disk", run_id="copied")
    shutil.copytree(tmp_path / "disk/copied", tmp_path / "out/copied")
    store, attempt = RemoteStore(lake.location, lake.spark, None), Attempt.new("unfinished")
    store.begin(attempt)
    store.put(attempt, "forecasts", a_run(1).forecasts, None, [])
    assert rows(published(lake.location, lake.spark, run_id="copied", keep=1).forecasts) == rows(
        a_run().forecasts
    )
    assert lake.stored() == {"unfinished": 9}
    monkeypatch.setattr(publish, "DEAD_AFTER", timedelta(0))
    published(lake.location, lake.spark, run_id="copied", keep=1)
    assert not (tmp_path / "out/unfinished").exists()


def test_a_uri_that_spark_cannot_open_is_refused_before_any_work(spark):
    with pytest.raises(fs.ForeselError, match="No FileSystem for scheme"):
        published("nosuch:/out", spark)


def test_another_database_is_read_over_several_connections(spark):
    """Derby comes with Spark."""
    url, data = "jdbc:derby:memory:shop", scenarios.sales().assign(ds=[*range(33)] * 3, extra=1)
    spark.createDataFrame(data).write.option("createTableColumnTypes", "unique_id varchar(9)").jdbc(
        f"{url};create=true", '"My Sales"'
    )
    frame = read_table(f"{url}#My Sales", Options.parse(QUICK), FileOptions(), spark)
    assert rows(frame) == rows(data.drop(columns="extra"))
    assert frame.rdd.getNumPartitions() == 2
    with pytest.raises(fs.ForeselError, match="Use PostgreSQL"):
        published(f"{url}#demand", spark)
    with pytest.raises(fs.ForeselError, match="no JDBC driver"):
        read_table("jdbc:nosuch:shop#sales", Options.parse(QUICK), FileOptions(), spark)


def test_asking_for_tables_that_are_not_there_yet_logs_no_error(spark, caplog):
    assert published("table:default.absent", spark, run_id="first") is None
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
