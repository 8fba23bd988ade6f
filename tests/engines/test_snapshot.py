"""A run comes from one state of its input, or is not published."""

import uuid

import pytest

import foresel_udf as fs
from foresel_udf import job
from foresel_udf.storage.frames import to_spark
from tests.publishing.scenarios import QUICK, a_run, sales

CHANGED = "The input changed after the run began"


@pytest.fixture
def table(spark):
    name = f"sales_{uuid.uuid4().hex}"
    to_spark(sales(), spark).write.saveAsTable(name)
    return name


@pytest.fixture
def live(spark, tmp_path):
    """A frame whose values rise by one once the file `revised` exists, unknown to Spark."""

    def read(frames):
        for frame in frames:
            yield frame.assign(y=frame["y"] + (tmp_path / "revised").exists())

    frame = to_spark(sales(), spark)
    return frame.mapInPandas(read, frame.schema)


def lose_executors(spark):
    """Their blocks go, and the files of their shuffles. What Spark knows of how to make them stays."""
    environment = spark._jvm.org.apache.spark.SparkEnv.get()
    for number in spark._jsc.getPersistentRDDs():
        environment.blockManager().master().removeRdd(number, True)
    environment.mapOutputTracker().removeOutputsOnExecutor("driver")


@pytest.mark.parametrize(
    "change", ["INSERT INTO {0} SELECT 'new', ds, y FROM {0} LIMIT 1", "TRUNCATE TABLE {0}"]
)
def test_a_write_to_the_source_table_stops_the_commit(spark, table, tmp_path, change):
    a_run(1).write(tmp_path, run_id="old")
    with fs.forecast(spark.table(table), **QUICK) as run:
        spark.sql(change.format(table))
        with pytest.raises(fs.ForeselError, match=CHANGED):
            run.write(tmp_path)
    assert fs.load(tmp_path).run_id == "old"
    assert not list(tmp_path.glob(".foresel/*_*"))


def test_a_run_outlives_a_change_or_a_lost_executor_but_not_both(spark, live, tmp_path, assert_same):
    with fs.forecast(live, **QUICK) as run:
        lose_executors(spark)
        run.write(tmp_path / "lost")
        (tmp_path / "revised").touch()
        run.write(tmp_path / "changed")
        lose_executors(spark)
        with pytest.raises(fs.ForeselError, match=CHANGED):
            run.write(tmp_path / "both")
    for out in ("lost", "changed"):
        assert_same(fs.load(tmp_path / out).forecasts, a_run().forecasts)


def test_both_between_two_passes_stop_the_forecast(spark, live, tmp_path, monkeypatch):
    def meanwhile(batches, *_, **__):
        (tmp_path / "revised").touch()
        lose_executors(spark)
        return batches

    monkeypatch.setattr(job, "with_drivers", meanwhile)
    with pytest.raises(fs.ForeselError, match=CHANGED):
        fs.forecast(live, **QUICK)
