import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.reading.preparing import prepare
from foresel_udf.storage.frames import to_spark
from tests.engines.packed import batches, regressors, sales

DAY = "2024-01-03"
QUICK = {"horizon": 1, "methods": "naive", "regressors": "x"}


def planned(data, future, **options):
    return regressors(data, planned=True, future=future, **{"regressors": "x"} | options)


def table(**columns):
    return pd.DataFrame(columns)


def shops():
    return sales(["a", "b", "a"], 1, shop=[1, 1, 2], x=0.0)


@pytest.mark.parametrize("kind", ["pandas", "spark"])
def test_rows_go_to_their_series_and_make_none(engine, kind, request):
    future = table(
        unique_id=["b", "new", "b", None],
        ds=pd.to_datetime(["2024-01-04", DAY, DAY, DAY]),
        y=9.0,
        note=[[1.0]] * 4,
    ).assign(x=["tv", "radio", "2", "yes"])
    future = future if kind == "pandas" else to_spark(future, request.getfixturevalue("spark"))
    data = engine.frame(sales(["a", "b", None], x="0", other=1.0))
    assert planned(data, future, regressors="other,x") == {
        "a": [],
        "b": [(DAY, None, 2), ("2024-01-04", None, "tv")],
        "None": [(DAY, None, 1)],
    }


def test_without_ids_it_holds_for_every_series(engine):
    found = planned(engine.frame(sales(x=0.0)), engine.frame(table(ds=[DAY], x=[5.0])))
    assert found == {"a": [(DAY, 5)], "b": [(DAY, 5)]}


def test_with_some_ids_it_holds_for_those_that_match(engine):
    future = engine.frame(table(Shop=["1", "3", "x"], ds=DAY, x=[5, 6, 7]))
    found = planned(engine.frame(shops()), future, id_col="unique_id,shop", regressors="x,shop")
    assert found == {"a/1": [(DAY, 5, 1)], "b/1": [(DAY, 5, 1)], "a/2": []}


def test_it_serves_a_table_without_ids(engine):
    data = engine.frame(table(date=pd.date_range("2024-01-01", periods=2), bus=1, tram=2, x=0.0))
    assert planned(data, table(date=[DAY], x=[5])) == {"bus": [(DAY, 5)], "tram": [(DAY, 5)]}


@pytest.mark.parametrize(
    ("own", "given", "key"),
    [
        ([42, 7], ["42.0", "junk"], "42"),
        ([42, 7], [42.0, 7.5], "42"),
        (["42", "7"], [42.0, None], "42"),
        ([2**62 + 1, 2**62], [str(2**62 + 1), str(2**70)], str(2**62 + 1)),
        ([date(2020, 1, 1), date(2021, 1, 1)], pd.to_datetime(["2020-01-01", "1999-01-01"]), "2020-01-01"),
    ],
)
def test_ids_of_another_type(engine, own, given, key):
    found = planned(engine.frame(sales(own, x=0.0)), table(unique_id=given, ds=DAY, x=[1, 2]))
    assert {name: rows for name, rows in found.items() if rows} == {key: [(DAY, 1)]}


def test_an_id_that_cannot_be_converted_is_not_the_null_id():
    data = sales([1, 2], x=0.0).assign(unique_id=pd.array([1, 1, None, None], "Int64"))
    assert planned(data, table(unique_id=["1", "junk"], ds=DAY, x=[1, 2])) == {"1": [(DAY, 1)], "None": []}


PARIS = pd.date_range("2024-01-01", periods=2, tz="Europe/Paris")
NAIVE = PARIS.tz_localize(None)


@pytest.mark.parametrize(
    ("own", "given", "expected"),
    [
        (NAIVE, ["3 Jan 2024", None], [None, DAY]),
        (NAIVE, [date(2024, 1, 3)], [DAY]),
        (NAIVE, pd.to_datetime(["2024-07-01 08:00"]).tz_localize("Asia/Tokyo"), ["2024-07-01T08:00"]),
        (PARIS, pd.to_datetime([DAY, "2024-07-01"]), ["2024-01-02T23:00", "2024-06-30T22:00"]),
        (PARIS, [DAY], ["2024-01-02T23:00"]),
        (PARIS, ["2024-07-01T09:00+09:00"], ["2024-07-01"]),
        (PARIS, pd.to_datetime([DAY], utc=True), [DAY]),
        (NAIVE.to_period("D"), [DAY], [DAY]),
        (["12/30/2023", "12/31/2023"], ["01/02/2024"], ["2024-01-02"]),
        (["2023-W52", "2023-W53"], ["2024-W01"], [202401]),
        (["2023-12", "2023-13"], ["2024-01"], [202401]),
        ([1, 2], ["3"], [3]),
    ],
)
def test_times_of_another_type(own, given, expected):
    found = planned(sales(["a"], ds=own, x=0.0), table(ds=given, x=1.0))
    assert [row[0] for row in found["a"]] == expected


def test_on_spark_a_plain_date_is_in_the_zone_of_the_session(spark):
    spark.conf.set("spark.sql.session.timeZone", "Europe/Paris")
    try:
        zoned, dated = table(ds=PARIS[:1], x=1.0), table(ds=[date(2024, 1, 3)], x=1.0)
        data = to_spark(sales(["a"], ds=PARIS, x=0.0), spark)
        assert planned(data, to_spark(dated, spark)) == {"a": [("2024-01-02T23:00", 1)]}
        for data in (sales(["a"], x=0.0), to_spark(sales(["a"], x=0.0), spark)):
            assert planned(data, to_spark(zoned, spark)) == {"a": [("2024-01-01", 1)]}
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")


def test_the_data_decides_whether_numbers_are_categories():
    future = table(ds=pd.date_range(DAY, periods=3), x=[3.0, 4.0, None])
    found = planned(sales(["a"], x=pd.Categorical([3, 5])), future)
    assert [row[1] for row in found["a"]] == ["3", "4", None]
    found = planned(sales(["a"], x=[3, 5]), future.astype({"x": "category"}))
    assert [row[1] for row in found["a"]] == [3, 4, None]


def test_ids_and_times_may_be_its_index():
    future = table(unique_id=["b"], ds=[DAY], x=[1]).set_index(["unique_id", "ds"])
    assert planned(sales(x=0.0), future) == {"a": [], "b": [(DAY, 1)]}


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (table(day=[DAY], x=[1]), "There is no column 'ds'"),
        (table(ds=[DAY], price=[1]), "none of the regressors 'x'"),
        (table(ds=[DAY], x=[1])[:0], "no rows"),
        (table(ds=[3], x=[1]), "holds whole numbers, and the data's holds dates"),
        (table(ds=["soon"], x=[1]), "'soon', which is not a time"),
        (table(ds=[DAY], x=[date(2024, 1, 1)]), "Regressor 'x' holds date"),
        (table(unique_id=["A"], ds=[DAY], x=[1]), "No row has the ids of a series .* unique_id='[ab]'"),
        (table(item=["a", "b"], ds=DAY, x=[1, 2]), "repeats its times and has no column 'unique_id'"),
    ],
)
def test_what_is_wrong_is_named(engine, future, message):
    with pytest.raises(fs.ForeselError, match=f"^Option future: .*{message}"):
        batches(engine.frame(sales(x=0.0)), regressors="x", future=engine.frame(future))


def test_it_is_a_frame_or_a_location():
    with pytest.raises(fs.ForeselError, match="Option future: It is a dict"):
        fs.forecast(sales(x=0.0), future={"x": [1]}, **QUICK)


def test_the_plan_that_goes_to_workers_does_not_hold_it():
    prepared = prepare(sales(x=0.0), QUICK | {"future": table(ds=[DAY], x=["a rare word"])})
    assert prepared.plan.options.future is None and prepared.given["future"] is None
    assert b"a rare word" not in pickle.dumps(prepared.plan)


def test_backtest_and_calibrate_ignore_it():
    data, options = sales(days=20, x=0.0), QUICK | {"future": "no such file.csv"}
    assert fs.calibrate(data, **options).ensembles[0]["series"] == 2
    assert fs.backtest(data, **options).summary() == fs.backtest(data, **QUICK).summary()
    with pytest.raises(fs.ForeselError, match="Option future: There is no file"):
        fs.forecast(data, **options)


def test_it_may_be_cut_from_the_same_frame_as_the_data(engine):
    whole = engine.frame(sales(days=3, y=[1, 2, -1] * 2, x=np.arange(6.0)))
    found = planned(whole[whole["y"] > 0], whole[whole["y"] < 0])
    assert found == {"a": [(DAY, 2)], "b": [(DAY, 5)]}


def test_a_column_serves_only_the_regressor_whose_name_it_has():
    found = planned(sales(["a"], x=0.0, X=0.0), table(ds=[DAY], X=[1]), regressors="x,X")
    assert found == {"a": [(DAY, None, 1)]}
