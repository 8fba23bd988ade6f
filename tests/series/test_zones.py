"""Clock changes make no gap and no duplicate, and move no date."""

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.storage.frames import collected
from foresel_udf.times.zones import offsets_at, to_instants

ZONES = ["UTC", "Europe/Paris", "Asia/Kolkata", "Europe/London", "America/New_York", "Australia/Sydney"]
HORIZON = 30


def timelines(zone):
    """Most end just before a clock change in Europe, having crossed others."""

    def passing(step, end):
        return pd.date_range("2023-03-01", end, freq=step, tz=zone)

    def on_wall(step, start, end):
        return pd.date_range(start, end, freq=step).tz_localize(zone)

    market = pd.date_range("2024-02-05", "2024-04-02 09:30", freq="30min", tz=zone)
    market = market[market.dayofweek < 5]
    return {
        "hours": passing("60min", "2024-03-31 12:00"),
        "half hours": passing("30min", "2023-10-29 05:00"),
        "six hours": on_wall("360min", "2023-03-01", "2024-04-02"),
        "midnights": on_wall("D", "2023-01-01", "2024-04-10"),
        "winter midnights": on_wall("D", "2024-01-01", "2024-04-05"),
        "Sundays": on_wall("W", "2022-01-01", "2024-06-01"),
        "months": on_wall("MS", "2020-01-01", "2026-06-01"),
        "market": market[market.indexer_between_time("09:00", "15:30")],
        "UTC midnights": pd.date_range("2023-01-01", "2024-04-10", tz="UTC").tz_convert(zone),
        "UTC months": pd.date_range("2020-01-01", "2026-06-01", freq="MS", tz="UTC").tz_convert(zone),
    }


@pytest.mark.parametrize("zone", ZONES)
def test_each_calendar_goes_on_across_clock_changes(zone, table, lay_out):
    whole = timelines(zone)
    for name, found in lay_out(
        table(**{name: times[:-HORIZON] for name, times in whole.items()}), HORIZON
    ).items():
        assert (found.reason, found.filled, found.set_aside) == (None, 0, 0), name
        assert found.times + found.future == list(whole[name]), name


@pytest.mark.parametrize("zone", ZONES[:3])
def test_a_session_in_any_zone(zone, spark, table):
    whole = timelines(zone)
    frame = table(**{name: times[:-HORIZON][-5500:] for name, times in whole.items()})
    frame["ds"] = [time.value // 1000 for time in frame.ds]
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        data = spark.createDataFrame(frame).selectExpr("unique_id", "timestamp_micros(ds) AS ds", "y")
        run = fs.forecast(data, horizon=HORIZON, methods="naive")
        forecasts, series = collected(run.forecasts), run.series.toPandas()
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")
    assert (set(series.status), set(series.filled), len(series)) == ({"ok"}, {0}, len(whole))
    for name, rows in forecasts.sort_values("step").groupby("unique_id"):
        assert list(rows.ds) == list(whole[name][-HORIZON:]), name


@pytest.mark.parametrize("zone", ["Europe/Paris", "Europe/London"])
@pytest.mark.parametrize("step", ["D", "MS"])
def test_midnights_of_another_zone_are_one_period_each(zone, step, table, lay_out):
    times = pd.date_range("2021-01-01", "2024-07-01", freq=step, tz=zone)
    found = lay_out(table(a=times[:-2].tz_convert("UTC")), 2)["a"]
    assert found.times + found.future == list(times)


def test_a_midnight_that_the_clock_skips(table, lay_out):
    days = pd.date_range("2017-09-01", "2018-11-10").tz_localize(
        "America/Sao_Paulo", nonexistent="shift_forward"
    )
    found = lay_out(table(a=days[:-10]), 10)["a"]
    assert found.times + found.future == list(days)


def test_hours_roll_up_into_local_days(table, lay_out):
    hours = pd.date_range("2023-10-28", "2023-10-30 23:00", freq="60min", tz="Europe/Paris")
    found = lay_out(table(a=(hours, 1.0)), 1, freq="D", aggregate="sum")["a"]
    assert list(found.values) == [24, 25, 24]
    assert found.future == [pd.Timestamp("2023-10-31", tz="Europe/Paris")]


def test_minutes_roll_up_into_local_hours(table, lay_out):
    minutes = pd.date_range("2024-01-01", periods=180, freq="min", tz="Asia/Kolkata")
    found = lay_out(table(a=(minutes, 1.0)), 1, freq="h", aggregate="sum")["a"]
    assert (list(found.values), found.times) == ([60, 60, 60], list(minutes[::60]))


def test_a_cutoff_is_on_the_wall_clock_unless_it_has_an_offset(table, lay_out):
    frame = table(a=pd.date_range("2024-01-01", periods=48, freq="60min", tz="Europe/Paris"))
    assert lay_out(frame, cutoff="2024-01-01 12:00")["a"].observations == 13
    assert lay_out(frame, cutoff="2024-01-01T12:00Z")["a"].observations == 14


@pytest.mark.parametrize("zone", [*ZONES, "+05:45", "Australia/Lord_Howe"])
def test_offsets_agree_with_pandas(zone):
    instants = np.random.default_rng(0).integers(0, 2 * 10**15, 3000)
    shown = pd.to_datetime(instants, unit="us", utc=True).tz_convert(zone).tz_localize(None)
    walls = shown.to_numpy("M8[us]").view(np.int64)
    np.testing.assert_array_equal(instants + offsets_at(instants, zone), walls)
    back = shown.tz_localize(zone, ambiguous=np.ones(len(shown), bool)).tz_convert(None)
    np.testing.assert_array_equal(to_instants(walls, zone), back.to_numpy("M8[us]").view(np.int64))
