"""The Spark engine against the local one. These also run on Spark 3.5."""

import json
import pickle
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import repeat
from operator import add

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import foresel_udf as fs
from foresel_udf.engines.choose import source_of
from foresel_udf.engines.spark import items, shards
from foresel_udf.engines.spark import spark_source as engine
from foresel_udf.engines.spark.spark_source import partitions_for
from foresel_udf.engines.spark.types import spark_frame
from foresel_udf.options import Options
from foresel_udf.series.source import KEY, TIME, Named
from foresel_udf.storage.frames import to_spark
from tests.hierarchy.chain import CHEAP, assert_adds_up, chain

MICROSECOND = timedelta(microseconds=1)


@pytest.fixture
def several_partitions(monkeypatch):
    monkeypatch.setattr(engine, "MIN_PARTITION_ROWS", 1)


@pytest.fixture
def zone(spark, request):
    spark.conf.set("spark.sql.session.timeZone", request.param)
    yield request.param
    spark.conf.set("spark.sql.session.timeZone", "UTC")


def stored(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs().keySet().toArray())


def source(data, **options):
    return source_of(data, Options.parse({"horizon": 1} | options))


def packed(one):
    """By key: the group, and the rows in order."""

    def listed(rows):
        cells = list(zip(rows.times.tolist(), map(str, rows.values), strict=True))
        spans = zip(
            rows.keys,
            rows.by_series.get("pool_by", repeat("[]")),
            rows.offsets,
            rows.offsets[1:],
            strict=False,
        )
        return [(key, (group, sorted(cells[start:stop]))) for key, group, start, stop in spans]

    series = one.pack().reduce(listed, add, "Listing")
    assert len(dict(series)) == len(series)
    return dict(series)


def echoed(one):
    """The input's ids and times, after a trip through the pipeline's form."""
    schema = pa.schema([(KEY, pa.dictionary(pa.int32(), pa.string())), (TIME, pa.int64())])

    def part(rows):
        keys = pa.array(np.repeat(rows.keys, np.diff(rows.offsets)), pa.string())
        yield pa.table([keys.dictionary_encode(), rows.times], schema=schema)

    return one.frame(one.pack().map(part), schema)


def test_a_run_is_the_local_engines_and_leaves_the_session_as_it_was(
    spark, monthly_sales, assert_same, several_partitions
):
    broken = pd.DataFrame({"unique_id": "nulls", "ds": monthly_sales["ds"].unique()[:9], "y": np.nan})
    sales = pd.concat([monthly_sales, broken], ignore_index=True)
    sales["region"] = np.where(sales["unique_id"] < "s30", "north", "south")
    frame = to_spark(sales, spark).repartition(3)
    settings, before = spark.sql("SET").collect(), stored(spark)

    local = fs.forecast(sales, horizon=6, pool_by="region")
    with fs.forecast(frame, horizon=6, pool_by="region") as run:
        assert len(stored(spark) - before) == 1
        for table in ("forecasts", "series", "weights"):
            assert_same(getattr(run, table).toPandas(), getattr(local, table))
        assert run.record["counts"] == local.record["counts"]
        assert run.record["counts"]["rejected"] == 1

    assert stored(spark) == before
    assert spark.sql("SET").collect() == settings


def test_a_backtest_is_the_local_engines(spark, monthly_sales, assert_same, several_partitions):
    options = {"horizon": 6, "selectors": ["leic"]}
    found = fs.backtest(to_spark(monthly_sales, spark), **options)
    assert_same(found.accuracy.toPandas(), fs.backtest(monthly_sales, **options).accuracy)
    assert found.by_group.count() == found.left_out.count() == 0


def test_ids_of_every_type_come_back_as_they_were(spark):
    autumn = datetime(2024, 10, 27, 0, 30, tzinfo=UTC)
    ids = {
        "a.b": pa.array(["0042", 'q"\\\n\x1fé😀', "", None]),
        "long id": pa.array([2**63 - 1, 2**63 - 2, -1, None]),
        "`small`": pa.array([1, 2, 3, None], pa.int8()),
        "real": pa.array([1e16, 0.1, float("inf"), None]),
        "single": pa.array([0.1, 3.0, 1e-9, None], pa.float32()),
        "decimal": pa.array([Decimal(0), Decimal("1.5"), Decimal("-1E-10"), None], pa.decimal128(20, 10)),
        "flag": pa.array([True, False, True, None]),
        "day": pa.array([date(2024, 2, 29), date(1969, 12, 31), date(9999, 12, 31), None]),
        "instant": pa.array([autumn, autumn + timedelta(hours=1), autumn + MICROSECOND, None]),
        "bytes": pa.array([b"\x00\xff'", b"", b"a", None]),
    }
    table = pa.table(ids | {"ds": [1, 2, 3, 4], "y": [1.0, 2.0, 3.0, 4.0]})
    frame = spark_frame(table, spark)
    on_spark = source(frame, id_col=list(ids))

    back = echoed(on_spark)
    assert back.dtypes == frame.dtypes[:-1]
    assert back.sort("ds").collect() == frame.drop("y").sort("ds").collect()
    assert packed(on_spark) == packed(source(table.to_pandas(types_mapper=pd.ArrowDtype), id_col=list(ids)))


def test_keys_that_read_alike_stay_apart_and_nulls_keep_their_rows(spark):
    rows = [("a_b", "c", 1, "1.5"), ("a", "b_c", None, "2"), ("a", "b_c", 2, None), (None, "null", 3, " 4 ")]
    frame = spark.createDataFrame(rows, "left string, right string, ds long, y string")
    no_time = np.iinfo(np.int64).min
    assert packed(source(frame, id_col="left,right")) == {
        '["a_b","c"]': ("[]", [(1, "1.5")]),
        '["a","b_c"]': ("[]", [(no_time, "2.0"), (2, "nan")]),
        '[null,"null"]': ("[]", [(3, "4.0")]),
    }


def test_a_series_belongs_to_the_least_group_of_its_earliest_rows(spark):
    rows = [
        ("a", None, 1, 1),
        ("a", 1, 10, 1),
        ("a", 1, 9, 1),
        ("a", 2, 2, 1),
        ("b", 5, None, 1),
        ("b", 6, 3, 1),
    ]
    frame = spark.createDataFrame(rows, "unique_id string, ds int, size int, y int")
    found = packed(source(frame, pool_by="size"))
    assert [json.loads(found[key][0]) for key in ('["a"]', '["b"]')] == [["9"], [None]]


@pytest.mark.parametrize("zone", ["Europe/Paris"], indirect=True)
@pytest.mark.parametrize(
    ("literal", "kind", "expected"),
    [
        ("DATE'2024-03-31'", "wall", datetime(2024, 3, 31)),
        ("TIMESTAMP_NTZ'2024-03-31 02:30:00'", "wall", datetime(2024, 3, 31, 2, 30)),  # Paris skips it
        ("TIMESTAMP'2024-10-27 02:30:00+01:00'", "instant", datetime(2024, 10, 27, 1, 30)),  # and repeats it
        ("'2024-03-31'", "wall", datetime(2024, 3, 31)),
        ("CAST(202412 AS DECIMAL(8, 0))", "number", 202412),
    ],
)
def test_times_of_every_type_are_read_exactly_and_come_back(spark, zone, literal, kind, expected):
    frame = spark.sql(f"SELECT 'a' AS unique_id, {literal} AS ds, 1.5 AS y")
    one = source(frame)
    if kind != "number":
        expected = (expected - datetime(1970, 1, 1)) // MICROSECOND
    assert (one.clock.kind, one.clock.zone) == (kind, zone if kind == "instant" else None)
    assert packed(one) == {'["a"]': ("[]", [(expected, "1.5")])}
    back = echoed(one)
    assert back.dtypes == frame.dtypes[:2]
    assert back.where(f"ds = {literal}").count() == 1


@pytest.mark.parametrize("zone", ["Europe/Paris", "GMT+05:30"], indirect=True)
def test_hours_and_local_midnights_cross_a_clock_change_as_on_the_local_engine(spark, zone):
    name = "Asia/Kolkata" if zone.startswith("GMT") else zone
    hours = pd.date_range(end="2024-10-26 22:00", periods=72, freq=pd.Timedelta(hours=1), tz="UTC")
    days = pd.date_range(end="2024-10-25", periods=28, freq="D", tz=name)
    sales = pd.concat(
        pd.DataFrame({"unique_id": label, "ds": times.tz_convert(name), "y": np.arange(len(times)) + 1.0})
        for label, times in (("days", days), ("hours", hours))
    )
    local = fs.forecast(sales, horizon=5, methods="naive").forecasts
    with fs.forecast(to_spark(sales, spark), horizon=5, methods="naive") as run:
        found = run.forecasts.sort("unique_id", "step").selectExpr("unix_seconds(ds)").collect()

    following = [pd.Timestamp(day, tz=name) for day in pd.date_range("2024-10-26", periods=5).date]
    following += [hours[-1] + pd.Timedelta(hours=step) for step in range(1, 6)]
    assert [row[0] for row in found] == [time.timestamp() for time in following]
    assert local["ds"].tolist() == following


def test_only_the_named_columns_are_read_in_one_shuffle(spark, tmp_path):
    columns = ("string(id) AS unique_id", "id AS ds", "1.0D AS y", "'wide' AS notes")
    spark.range(3).selectExpr(*columns).write.parquet(str(tmp_path / "in"))
    frame = spark.read.parquet(str(tmp_path / "in"))
    plan = source(frame).pack().pieces()._jdf.queryExecution().executedPlan().toString()
    assert "struct<unique_id:string,ds:bigint,y:double>" in plan
    assert plan.count("Exchange") == 1


def test_many_partitions_are_merged_on_workers_and_computed_once(
    spark, tmp_path, monkeypatch, several_partitions
):
    monkeypatch.setattr(engine, "PARTITION_ROWS", 10)
    monkeypatch.setattr(shards, "PARTITIONS_PER_FOLD", 2)
    monkeypatch.setattr(shards, "RESULTS_COLLECTED", 1)
    frame = spark.range(60).selectExpr("id AS unique_id", "1 AS ds", "id AS y")
    log, on_driver = tmp_path / "log", []

    def costly(rows):
        with log.open("a") as file:
            file.write("." * len(rows.keys))
        yield rows.values

    def merge(left, right):
        on_driver.append(right)  # a worker appends to its own copy
        return left + right

    kept = source(frame).pack().map(costly).keep()
    assert kept.reduce(np.sum, merge, "Adding") == sum(range(60))
    assert kept.reduce(len, merge, "Counting") == 60
    assert kept.map(lambda _: []).reduce(len, merge, "Nothing") is None
    kept.release()
    assert len(log.read_text()) == 60
    assert on_driver == []


def test_the_items_of_a_name_are_joined_a_few_at_a_time():
    held = []

    def join(parts):
        held.append(len(parts))
        return sum(parts)

    sent = [Named(name, k) for name, count in (("a", 100), ("b", 1)) for k in range(1, count + 1)]
    assert list(items.read_by_name(items.write_items(sent), join)) == [5050, 1]
    assert max(held) == items.JOINED_AT_ONCE + 1


def test_items_of_any_size_survive_being_cut_into_pieces():
    exact = next(b"x" * n for n in range(5000) if len(pickle.dumps(b"x" * n, 5)) == items.PIECE_BYTES)
    sent = [None, exact, bytes(3 * items.PIECE_BYTES), "last"]
    pieces = pd.concat(items.write_items(sent))
    assert list(items.read_items([pieces[:3], pieces[3:]])) == sent


@pytest.mark.parametrize(
    ("rows", "cores", "partitions"), [(100, 8, 1), (100_000, 2, 2), (10**7, 2, 20), (10**7, 16, 32)]
)
def test_partitions_are_bounded_and_fill_the_cores(rows, cores, partitions):
    assert partitions_for(rows, cores) == partitions


def test_a_workers_errors_arrive_as_one_line(spark):
    shards = source(spark.sql("SELECT 'a' AS unique_id, 1 AS ds, 1 AS y")).pack()

    def refuse(_):
        raise fs.ForeselError("Too many groups. Use fewer.")

    with pytest.raises(fs.ForeselError, match=r"^Too many groups\. Use fewer\.$"):
        shards.reduce(refuse, add, "Refusing")
    with pytest.raises(fs.ForeselError, match=r"^A Spark worker cannot import not_shipped\..* --archives"):
        shards.reduce(lambda _: __import__("not_shipped"), add, "Importing")
    with pytest.raises(Exception, match="ZeroDivisionError") as fault:
        shards.reduce(lambda _: 1 / 0, add, "Failing")
    assert not isinstance(fault.value, fs.ForeselError)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("'a' AS unique_id, 1 AS ds, 1 AS Y", "no column 'y'.*Set value_col to 'Y'"),
        ("array(1) AS unique_id, 1 AS ds, 1 AS y", "'unique_id' is of type array<int>"),
        ("'a' AS unique_id, true AS ds, 1 AS y", "'ds' holds bool"),
        ("'a' AS unique_id, 1 AS ds, DATE'2024-01-01' AS y", "'y' holds date"),
        ("'a' AS unique_id, 1 AS ds, 1 AS y FROM range(0)", "no rows"),
    ],
)
def test_a_wrong_frame_is_refused(spark, columns, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.forecast(spark.sql(f"SELECT {columns}"), horizon=1)


def test_other_kinds_of_data_are_refused(spark):
    with pytest.raises(fs.ForeselError, match="is a stream"):
        source(spark.readStream.format("rate").load())
    with pytest.raises(fs.ForeselError, match=r"is a Table, not .* \.to_pandas\(\)"):
        source(pa.table({"y": [1]}))


def test_totals_add_up_on_both_engines(engine):
    with fs.forecast(engine.frame(chain(stores=2)), cumulative=True, **CHEAP) as run:
        forecasts, totals = engine.collect(run.forecasts), engine.collect(run.totals)
    assert_adds_up(forecasts, totals, chain(stores=2), column="cumulative")
