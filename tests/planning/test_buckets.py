import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.guard.retailers import CHEAP, IDS, retailer

KEYS = IDS["id_col"]
DAILY = retailer(items=4, periods=120, freq="D", end="2024-10-09")
PERIODS = {"W": "W-SUN", "M": "M", "Q": "Q", "Y": "Y"}


def by_hand(data, forecasts, bucket, days=(0,)):
    """Each period is spread over those `days` from its date."""
    rows = pd.concat([data.assign(actual=data["y"], forecast=data["y"]), forecasts.assign(actual=0.0)])
    rows = pd.concat([rows.assign(ds=rows["ds"] + pd.Timedelta(days=day)) for day in days])
    first = (forecasts["ds"].min() + pd.Timedelta(days=min(days))).to_period(PERIODS[bucket]).start_time
    rows["ds"] = rows["ds"].dt.to_period(PERIODS[bucket]).dt.start_time
    return rows[rows["ds"] >= first].groupby([*KEYS, "ds"])[["actual", "forecast"]].sum() / len(days)


def assert_ordered(table):
    assert (np.diff(table[["actual", "lo_95", "lo_80", "forecast", "hi_80", "hi_95"]], axis=1) >= -1e-9).all()


def test_days_add_up_to_every_bucket_for_series_and_totals():
    overrides = pd.DataFrame({"store": [1], "start": "2024-11-01", "factor": 0})
    options = CHEAP | {"horizon": 60, "hierarchy": "region/store * item", "overrides": overrides}
    run = fs.forecast(DAILY, buckets="y,W,M,Q", **options)
    for bucket, rows in run.buckets.groupby("bucket"):
        found = rows.set_index([*KEYS, "ds"])[["actual", "forecast"]]
        pd.testing.assert_frame_equal(found, by_hand(DAILY, run.forecasts, bucket), rtol=1e-12)
    series = run.buckets.merge(DAILY[[*KEYS, "region"]].drop_duplicates())
    for level, totals in run.total_buckets.groupby("level"):
        keys, columns = (
            [*([] if level == "total" else level.split("/")), "bucket", "ds"],
            ["actual", "forecast"],
        )
        np.testing.assert_allclose(
            totals.sort_values(keys)[columns], series.groupby(keys)[columns].sum(), 1e-9, 1e-9
        )
    assert_ordered(run.buckets)
    assert_ordered(run.total_buckets)
    one = run.buckets.query("store == 1 and item == 'i00' and bucket != 'W'")
    assert list(one["complete"]) == [True, True, False, False, False]
    assert (one.iloc[1][["forecast", "hi_95"]] == 0).all()


@pytest.mark.parametrize(("freq", "days"), [("W-MON", range(7)), ("W-FRI", range(-6, 1))])
def test_weeks_that_straddle_months_are_split_by_their_days(freq, days):
    data = retailer(items=2, freq=freq, end="2024-10-18")
    run = fs.forecast(data, buckets=["W", "M"], **CHEAP | {"horizon": 9})
    months = run.buckets.query("bucket == 'M'").set_index([*KEYS, "ds"])
    pd.testing.assert_frame_equal(months[["actual", "forecast"]], by_hand(data, run.forecasts, "M", days))
    np.testing.assert_allclose(run.buckets.query("bucket == 'W'")["forecast"], run.forecasts["forecast"])


def test_a_band_is_that_of_the_whole_stretch():
    data = retailer(items=30, periods=300, freq="D", end="2024-12-31")
    run = fs.forecast(
        data[data["ds"] < "2024-10-01"], 92, buckets="M", cumulative=True, **IDS, methods="average,ses"
    )
    october = run.buckets.query("ds.dt.month == 10")
    np.testing.assert_array_equal(october["hi_80"], run.forecasts.query("step == 31")["cumulative_hi_80"])
    summed = run.forecasts.groupby([*KEYS, run.forecasts["ds"].dt.month])[["lo_80", "hi_80"]].sum()
    assert np.median((run.buckets["hi_80"] - run.buckets["lo_80"]) / np.diff(summed, axis=1)[:, 0]) < 0.7
    actual = data[data["ds"] >= "2024-10-01"].groupby([*KEYS, data["ds"].dt.month])["y"].sum().to_numpy()
    assert ((run.buckets["lo_80"] <= actual) & (actual <= run.buckets["hi_80"])).mean() > 0.72


def test_the_actual_is_what_sold_and_not_the_demand():
    data = DAILY.assign(in_stock=np.where(DAILY["ds"].dt.day.isin([3, 4]), 0.5, 1))
    data = data[(data["item"] != "i01") | (data["ds"] >= "2024-10-03")]
    links = pd.DataFrame(
        {"item": ["i01", "new"], "like_item": ["i00", "i02"], "factor": 2, "replaces": [True, False]}
    )
    run = fs.forecast(
        data, buckets="M", availability="in_stock", predecessors=links, hierarchy="store", **CHEAP
    )
    sold = data[data["ds"] >= "2024-10-01"].groupby(KEYS)["y"].sum()
    found = run.buckets.set_index(KEYS)["actual"]
    np.testing.assert_array_equal(found, sold.reindex(found.index, fill_value=0))
    assert run.total_buckets["actual"][0] == sold.sum()


def one_series(times, horizon, **options):
    return fs.forecast(
        pd.DataFrame({"unique_id": "a", "ds": times, "y": 1.0}), horizon, methods="naive", **options
    ).buckets


@pytest.mark.parametrize(
    ("times", "horizon", "bucket", "rows"),
    [
        (pd.bdate_range(end="2024-08-28", periods=60), 2, "M", [("2024-08-01", 20, 22, True)]),
        (pd.bdate_range(end="2024-08-28", periods=60), 1, "M", [("2024-08-01", 20, 21, False)]),
        (
            pd.date_range(end="2024-10-31", periods=60),
            31,
            "M",
            [("2024-11-01", 0, 30, True), ("2024-12-01", 0, 1, False)],
        ),
        (
            pd.date_range(end="2024-10-01", periods=30, freq="MS") + pd.offsets.MonthEnd(),
            2,
            "Q",
            [("2024-10-01", 1, 3, True)],
        ),
        (pd.period_range(end="2024-10", periods=30, freq="M"), 2, "Y", [("2024-01-01", 10, 12, True)]),
        (
            pd.date_range(end="2024-10-01", periods=30, freq="MS").strftime("%Y%m").astype(int),
            1,
            "Q",
            [("2024-10-01", 1, 2, False)],
        ),
        (
            pd.date_range(end="2024-02-01", periods=40, freq="SMS"),
            3,
            "M",
            [("2024-02-01", 1, 2, True), ("2024-03-01", 0, 2, True)],
        ),
        (
            pd.date_range(end="2024-10-26 23:00", periods=400, freq="60min", tz="CET"),
            25,
            "W",
            [("2024-10-21", 144, 169, True)],
        ),
    ],
)
def test_each_calendar_has_its_buckets(times, horizon, bucket, rows):
    found = one_series(times, horizon, buckets=bucket)
    assert [(str(row.ds)[:10], row.actual, row.forecast, row.complete) for row in found.itertuples()] == rows


@pytest.mark.parametrize(
    ("times", "bucket", "message"),
    [
        (np.arange(30), "M", "needs dates"),
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "W", "W is finer than the monthly series"),
        (np.arange(30), "D", "'D' is no bucket; give W, M, Q or Y"),
    ],
)
def test_a_bucket_that_cannot_be_made_is_refused(times, bucket, message):
    with pytest.raises(fs.ForeselError, match=message):
        one_series(times, 2, buckets=bucket)


def test_series_that_end_apart_and_columns_that_give_way():
    data = DAILY[(DAILY["store"] == 1) | (DAILY["ds"] < "2024-09-10")].rename(columns={"item": "bucket"})
    found = fs.forecast(data, buckets="M", levels=[], **CHEAP | {"id_col": ["store", "bucket"]}).buckets
    assert list(found) == ["store", "bucket", "foresel_bucket", "ds", "actual", "forecast", "complete"]
    assert found.groupby("store")["ds"].max().dt.month.tolist() == [10, 9, 9, 9]
