"""Folders that are more than a heap of files: nested ones, and those of table formats."""

import json
import shutil
import uuid

import deltalake
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import foresel_udf as fs
from foresel_udf.cli import main
from foresel_udf.reading.files import lake_tables, long_frame, remote_bytes
from foresel_udf.storage import spark_paths
from tests.reading.test_read import CLEAN, ROWS, STAMPED, load, rows_of


@pytest.fixture(params=["local", "spark"])
def read(request, tmp_path):
    """Reads a path under `tmp_path`: on this machine, or at a URI that only Spark can open."""
    if request.param == "local":
        yield lambda name: rows_of(load(tmp_path / name))
        return
    spark, lake = request.getfixturevalue("spark"), f"lake{uuid.uuid4().hex}"
    spark.conf.set(f"fs.viewfs.mounttable.{lake}.link./data", tmp_path.as_uri())
    yield lambda name: rows_of(load(f"viewfs://{lake}/data/{name}", spark))
    spark.conf.unset(f"fs.viewfs.mounttable.{lake}.link./data")


def put(frame, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False) if path.suffix == ".csv" else frame.to_parquet(path, index=False)


@pytest.fixture
def delta(tmp_path):
    """Overwritten once, so it has dead files."""
    for frame in (CLEAN.assign(y=0.0), CLEAN):
        deltalake.write_deltalake(
            tmp_path / "lake/sales", frame.assign(part=1), mode="overwrite", partition_by="part"
        )
    return tmp_path / "lake/sales"


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_files_in_plain_subfolders_are_read(read, tmp_path, kind):
    for start, folder in enumerate(["", "2023/", "2024/late/"]):
        put(CLEAN[start::3], tmp_path / f"sales/{folder}part.{kind}")
    put(CLEAN, tmp_path / f"sales/_temporary/part.{kind}")
    assert read("sales") == sorted(ROWS)


def test_partitions_may_lie_among_plain_folders(read, tmp_path):
    folders = {"0042": "old/unique_id=0042", "42": "unique_id=42/new/year=2024", "NA": "unique_id=NA/new"}
    for id, folder in folders.items():
        put(CLEAN[CLEAN.unique_id == id][["ds", "y"]], tmp_path / f"sales/{folder}/part.parquet")
    assert read("sales") == sorted(ROWS[:42])


def test_a_delta_folder_is_forecast_without_its_dead_files(delta, tmp_path):
    assert rows_of(load(delta)) == sorted(ROWS)
    main(["run", str(delta), "--horizon=1", "--methods=naive", "--aggregate=sum", f"--output={tmp_path}/out"])
    assert fs.load(tmp_path / "out").forecasts["forecast"].sum() == CLEAN.groupby("unique_id").y.last().sum()


def test_a_spark_without_the_jars_gets_a_local_table_from_the_driver_and_refuses_a_remote_one(
    delta, spark, monkeypatch
):
    assert rows_of(load(delta, spark)) == sorted(ROWS)
    monkeypatch.setattr(long_frame, "is_local", lambda place: False)
    with pytest.raises(fs.ForeselError, match="is a Delta table, which this Spark cannot read"):
        load(delta, spark)


def test_a_missing_library_and_a_damaged_log_are_named(delta, monkeypatch):
    max(delta.glob("_delta_log/*.json")).write_text("{")
    with pytest.raises(fs.ForeselError, match="is a Delta table that cannot be read"):
        load(delta)
    monkeypatch.setattr(pa, "__version__", "15.0.2")
    with pytest.raises(fs.ForeselError, match=r"needs pyarrow 18 or later, not 15\.0\.2"):
        load(delta)
    monkeypatch.setattr(lake_tables, "find_spec", lambda name: None)
    with pytest.raises(fs.ForeselError, match="Install Foresel's delta extra"):
        load(delta)


@pytest.mark.parametrize("path", ["lake", "lake/*", "lake/sales/part=1", "lake/sales/*/*.parquet"])
def test_no_other_path_gives_the_files_of_a_delta_table(read, delta, path):
    with pytest.raises(fs.ForeselError, match=r"has files of \S*/lake/sales, which is a Delta table"):
        read(path)


@pytest.mark.parametrize(
    ("mark", "path", "named"),
    [
        (".hoodie/hoodie.properties", "lake/sales", "is a Hudi table"),
        ("_spark_metadata/0", "lake", "is the output of a Spark stream"),
        ("metadata/00001-ab.metadata.json", "lake/sales", "only its catalog knows.*00001-ab.metadata.json"),
        ("metadata/v1.metadata.json", "lake/sales/data", "is an Iceberg table"),
        ("metadata/v1.metadata.json", "lake", "is an Iceberg table"),
    ],
)
def test_other_tables_are_refused_by_name(read, tmp_path, mark, path, named):
    put(CLEAN, tmp_path / "lake/sales/data/part.parquet")
    (tmp_path / "lake/sales" / mark).parent.mkdir()
    (tmp_path / "lake/sales" / mark).write_text("v1")
    with pytest.raises(fs.ForeselError, match=named):
        read(path)


def test_a_stream_gives_only_what_it_has_committed_or_is_refused(spark, tmp_path, monkeypatch):
    put(CLEAN, tmp_path / "arriving/part.parquet")
    rows = spark.readStream.schema("unique_id string, ds date, y double").parquet(str(tmp_path / "arriving"))
    writer = rows.writeStream.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "state"))
    writer.start(str(tmp_path / "sales")).awaitTermination()
    shutil.copy(tmp_path / "arriving/part.parquet", tmp_path / "sales/uncommitted.parquet")
    with pytest.raises(fs.ForeselError, match="is the output of a Spark stream"):
        load(tmp_path / "sales")
    monkeypatch.setattr(long_frame, "is_local", lambda place: False)
    assert rows_of(load(tmp_path / "sales", spark)) == sorted(ROWS)


@pytest.fixture
def small_blocks(spark, monkeypatch):
    """Spark cuts each file into many, and refuses to hold a whole one."""
    settings = {"spark.sql.files.maxPartitionBytes": 2000, "spark.sql.sources.binaryFile.maxLength": 1}
    for name, value in settings.items():
        spark.conf.set(name, value)
    monkeypatch.setattr(long_frame, "is_local", lambda place: False)
    yield
    for name in settings:
        spark.conf.unset(name)


def test_a_footer_is_found_without_holding_the_whole_file(spark, small_blocks, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).bytes
    table = pa.Table.from_pandas(STAMPED.assign(noise=[noise(200) for _ in ROWS]), preserve_index=False)
    pq.write_table(table, file := tmp_path / "sales.parquet", version="2.6")
    monkeypatch.setattr(remote_bytes, "FOOTER_BYTES", 5000)
    assert file.stat().st_size > 12_000
    assert file.read_bytes().endswith(remote_bytes.footer(spark, str(file)).getvalue())
    assert rows_of(load(file, spark)) == sorted(ROWS)


def test_a_json_array_streams_in_order(spark, small_blocks, tmp_path):
    rows = [{"unique_id": f"{{{id}", "ds": str(day), "y": y} for id, day, y in ROWS]
    (tmp_path / "sales.json").write_text(json.dumps(rows))
    assert rows_of(load(tmp_path / "sales.json", spark)) == sorted((f"{{{id}", *rest) for id, *rest in ROWS)


@pytest.mark.parametrize("folder", ["Volumes", "local_disk0"])
def test_on_databricks_a_large_file_is_never_named_by_a_file_uri(spark, tmp_path, monkeypatch, folder):
    for id in ("0042", "42"):
        put(CLEAN[CLEAN.unique_id == id][["ds", "y"]], tmp_path / f"{folder}/unique_id={id}/part.parquet")
    volumes, given, parquet = str(tmp_path / "Volumes"), [], type(spark.read).parquet
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "client.4.5")
    monkeypatch.setattr(spark_paths, "_DATABRICKS_MOUNTS", {volumes: volumes})
    monkeypatch.setattr(spark_paths, "shares_disk", lambda spark, path: False)
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)
    monkeypatch.setattr(
        type(spark.read), "parquet", lambda r, *paths: given.extend(paths) or parquet(r, *paths)
    )
    assert rows_of(load(tmp_path / folder, spark)) == sorted(ROWS[:28])
    assert [path.startswith(volumes) for path in given] == ([True, True] if folder == "Volumes" else [])


def test_times_with_a_zone_and_long_ids_keep_their_values_in_delta(tmp_path):
    frame = pd.DataFrame({"unique_id": 2**62 + 1, "ds": pd.date_range("2024", periods=3, tz="UTC"), "y": 1.5})
    deltalake.write_deltalake(tmp_path, frame.assign(other=[[1], [2], [3]]))
    assert load(tmp_path).to_numpy().tolist() == frame.to_numpy().tolist()
