"""Through a Connect server on loopback, also with the limits of Databricks serverless."""

import io
import pickle
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pyspark.sql.connect.conf import RuntimeConf
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.session import SparkSession

import foresel_udf as fs
from foresel_udf.engines.spark import large_steps
from foresel_udf.engines.spark import spark_source as engine
from foresel_udf.engines.spark.items import read_items
from foresel_udf.engines.spark.shards import Partitioning, SparkShards
from foresel_udf.engines.spark.stage import cores_of
from foresel_udf.pipeline import strategies
from foresel_udf.storage.frames import to_spark
from tests.hierarchy.chain import CHEAP, assert_adds_up, chain
from tests.publishing.scenarios import QUICK, sales

OPTIONS = {"horizon": 6, "selector": "leic"}


@pytest.fixture(scope="session")
def connect(spark):
    """The server lives in the JVM of the shared session, which saves starting another.

    The client lives to the end, since collecting one can deadlock the queries of another.
    """
    jvm = spark._jvm
    settings = jvm.org.apache.spark.SparkEnv.get().conf()
    settings.set("spark.connect.grpc.binding.address", "127.0.0.1").set(
        "spark.connect.grpc.binding.port", "0"
    )
    service = getattr(getattr(jvm.org.apache.spark.sql.connect.service, "SparkConnectService$"), "MODULE$")
    service.start(spark._jsc.sc())
    client = SparkSession(f"sc://127.0.0.1:{service.localPort()}")
    assert client.sql("SELECT 1").first()[0] == 1
    yield client
    client.stop()
    service.stop(jvm.scala.Option.empty(), jvm.scala.Option.empty())


@pytest.fixture
def serverless(monkeypatch):
    def refuse(*_):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS]")

    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(DataFrame, name, refuse)
    monkeypatch.setattr(RuntimeConf, "set", refuse)


@pytest.fixture
def fitted(monkeypatch, tmp_path):
    """Gives the key of a series for each time that a worker has computed its evidence."""
    log = tmp_path / "fitted"

    def logged(item, **arguments):
        with log.open("a") as file:
            file.write("".join(f"{key}\n" for key in item.known.keys))
        return strategies._gather(item, **arguments)

    def on_workers(function, **arguments):
        return real_partial(logged if function is strategies._gather else function, **arguments)

    real_partial = strategies.partial
    monkeypatch.setattr(strategies, "partial", on_workers)
    monkeypatch.setattr(engine, "MIN_PARTITION_ROWS", 1)
    return lambda: sorted(log.read_text().split())


def once_each(table):
    return sorted(f'["{name}"]' for name in table["unique_id"].unique())


def test_a_run_is_the_local_engines_with_evidence_computed_once(connect, monthly_sales, assert_same, request):
    local = fs.forecast(monthly_sales, **OPTIONS)
    fitted = request.getfixturevalue("fitted")
    assert cores_of(connect) == 2
    with fs.forecast(to_spark(monthly_sales, connect), **OPTIONS) as run:
        assert isinstance(run.forecasts, DataFrame)
        assert_same(run.forecasts.toPandas(), local.forecasts)
        assert_same(run.weights.toPandas(), local.weights)
    assert fitted() == once_each(monthly_sales)


def test_without_a_cache_evidence_is_computed_once_and_no_scratch_remains(
    connect, serverless, monthly_sales, assert_same, request
):
    def scratch():
        return connect.sql("SHOW TABLES LIKE 'foresel_scratch*'").collect()

    local = fs.forecast(monthly_sales, **OPTIONS)
    fitted = request.getfixturevalue("fitted")
    with fs.forecast(to_spark(monthly_sales, connect), **OPTIONS) as run:
        assert len(scratch()) == 1
        assert_same(run.forecasts.toPandas(), local.forecasts)
    assert fitted() == once_each(monthly_sales)
    assert scratch() == []


def test_a_failed_run_leaves_no_scratch(connect, serverless, tmp_path):
    frame = connect.sql("SELECT 'a' AS unique_id, 1 AS ds, double(NULL) AS y")
    with pytest.raises(fs.ForeselError, match="1 of 1 series were rejected"):
        fs.forecast(frame, **OPTIONS, scratch=str(tmp_path))
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(fs.ForeselError, match=r"cannot cache, nor write .* Set scratch"):
        fs.forecast(frame, **OPTIONS, scratch="table:no_such_schema")


def test_a_hierarchy_where_nothing_can_be_cached(connect, serverless, tmp_path):
    with fs.forecast(to_spark(chain(stores=2), connect), scratch=tmp_path, **CHEAP) as run:
        assert_adds_up(run.forecasts.toPandas(), run.totals.toPandas(), chain(stores=2))


def test_steps_that_are_too_large_for_a_query_travel_as_rows(connect, monkeypatch):
    """Their rows span several Arrow batches, and a partition may be empty."""
    monkeypatch.setattr(large_steps, "MAX_UDF_BYTES", 100_000)
    numbers, batch_rows = (
        np.random.default_rng(0).random(100_000),
        "spark.sql.execution.arrow.maxRecordsPerBatch",
    )
    items = connect.range(0, 3, numPartitions=4).selectExpr(
        "id AS item", "'' AS name", "0 AS position", "binary(concat('I', id, '\\n.')) AS piece"
    )
    shards = SparkShards(Partitioning(connect, 4, 2), items, reader=read_items)
    large = shards.map(lambda item: [numbers[item::3].sum()])
    assert large.pieces()._plan.to_proto(connect.client).root.map_partitions.func.ByteSize() < 10_000
    connect.conf.set(batch_rows, 50)
    try:
        found = large.reduce(lambda one: [one], list.__add__, "Adding")
    finally:
        connect.conf.unset(batch_rows)
    assert sorted(found) == sorted(numbers[item::3].sum() for item in range(3))


def test_what_someone_else_puts_in_scratch_is_never_unpickled(connect, serverless, tmp_path):
    class Touching:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    with fs.forecast(to_spark(sales(), connect), scratch=tmp_path / "scratch", **QUICK) as run:
        # In place, and of the same size, since Spark has listed the files already.
        file = max(tmp_path.glob("scratch/*/part-*"), key=lambda path: path.stat().st_size)
        stored = pq.read_table(file)
        piece = pa.array([bytes(32) + pickle.dumps(Touching())] * len(stored), pa.binary())
        forged = stored.set_column(3, "piece", piece).filter(pc.equal(stored["position"], 0))
        pq.write_table(forged, content := io.BytesIO())
        data, footer = content.getvalue(), int.from_bytes(content.getvalue()[-8:-4], "little") + 8
        file.write_bytes(data[:-footer].ljust(file.stat().st_size - footer, b"\0") + data[-footer:])
        file.with_name(f".{file.name}.crc").unlink()
        with pytest.raises(Exception, match="scratch space holds data that this run did not write"):
            run.forecasts.collect()
    assert not (tmp_path / "unpickled").exists()
