"""Rows as they come: gaps, duplicates, strays, ragged ends, the cutoff and the limits."""

import tracemalloc
from datetime import date

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.series.reasons import MAX_FILLED, MAX_POINTS

MONTHS = pd.date_range("2019-01-01", periods=60, freq="MS")
DATES = [month.date() for month in MONTHS]
CYCLE = np.tile([10.0, 12, 15, 20, 30, 45, 80, 45, 30, 20, 15, 12], 5)


def tables_of(engine, frame, **options):
    run = fs.forecast(engine.frame(frame), **options)
    forecasts = engine.collect(run.forecasts).sort_values(["unique_id", "step"]).set_index("unique_id")
    return forecasts, engine.collect(run.series).set_index("unique_id").sort_index()


def test_each_fault_is_counted_or_named_and_stops_no_other_series(engine, table):
    dates, values = DATES[:48], CYCLE[:48]
    holes = np.isin(range(48), [6, 18, 31, 32])
    frame = table(
        sound=(dates, values),
        absent=(np.array(dates)[~holes], values[~holes]),
        nulls=(dates, np.where(holes, np.nan, values)),
        strays=([*dates, date(9999, 12, 31), date(1900, 1, 1), None], [*values, 500, 500, 500]),
        early=(dates[:40], values[:40]),
        twice=([*dates, date(2020, 3, 1)], [*values, 1]),
        empty=(dates, np.nan),
        infinite=(dates, np.where(holes, np.inf, values)),
        undated=([None, None], [1.0, 2.0]),
        never=([date(9999, 12, 31)], [1.0]),
    )
    forecasts, series = tables_of(engine, frame, horizon=12)
    for name in ("sound", "absent", "nulls", "strays"):
        assert list(forecasts.ds[name]) == DATES[48:]
        np.testing.assert_allclose(forecasts.forecast[name], CYCLE[48:], rtol=0.05)
    assert list(forecasts.ds["early"]) == DATES[40:52]
    counts = series.loc[["sound", "absent", "nulls", "strays", "early"]]
    assert counts[["observations", "filled", "set_aside", "behind"]].values.tolist() == [
        [48, 0, 0, 0],
        [44, 4, 0, 0],
        [44, 4, 0, 0],
        [48, 0, 3, 0],
        [40, 0, 0, 8],
    ]
    rejected = series.reason[series.status == "rejected"]
    assert rejected.str.split(":").str[0].to_dict() == {
        "twice": "duplicate rows",
        "empty": "no values",
        "infinite": "not finite",
        "undated": "no usable time",
        "never": "no usable time",
    }
    assert "2020-03-01." in rejected["twice"] and "aggregate" in rejected["twice"]
    assert set(forecasts.index) == set(counts.index)


def test_transactions_roll_up_to_a_common_origin(engine, table):
    rng, sales = np.random.default_rng(0), {}
    for name, count, days in [("busy", 2000, 730), ("slow", 15, 730), ("ended", 200, 400), ("once", 1, 300)]:
        moments = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, days * 86_400, count), "s")
        sales[name] = (moments, rng.integers(1, 9, count).astype(float))
    options = {"freq": "M", "aggregate": "sum", "missing": "zero", "origin": "common"}
    forecasts, series = tables_of(engine, table(**sales), horizon=2, methods="naive", **options)
    for name, (moments, amounts) in sales.items():
        sums = pd.Series(amounts, moments).resample("MS").sum(min_count=1)
        sums = sums.reindex(pd.date_range(sums.index[0], "2023-12-01", freq="MS"))
        assert list(forecasts.ds[name]) == list(pd.to_datetime(["2024-01-01", "2024-02-01"]))
        np.testing.assert_allclose(forecasts.forecast[name], sums.fillna(0).iloc[-1])
        expected = [sums.count(), sums.isna().sum(), len(amounts) - sums.count()]
        assert list(series.loc[name, ["observations", "filled", "merged"]]) == expected


def test_rows_after_the_cutoff_change_nothing(engine, table):
    noise = np.random.default_rng(0).normal(0, 1, (6, 60))
    known = table(**{f"s{i}": (MONTHS[: 40 - i], (CYCLE + noise[i])[: 40 - i]) for i in range(6)}).assign(
        kind="a"
    )
    days = pd.date_range("2022-04-02", periods=400)
    later = table(
        s0=(days, -1e9), s1=(MONTHS[[50, 50]], np.inf), **{f"new{i}": (days, 1.0) for i in range(8)}
    ).assign(kind="0")
    options = {"horizon": 6, "origin": "common", "pool_by": "kind"}
    forecasts, series = tables_of(engine, pd.concat([later, known]), cutoff="2022-04-01", **options)
    alone = fs.forecast(known, **options)
    expected = alone.forecasts.set_index("unique_id"), alone.series.set_index("unique_id")
    pd.testing.assert_frame_equal(forecasts, expected[0], check_dtype=False, check_index_type=False)
    pd.testing.assert_frame_equal(series.iloc[8:], expected[1], check_dtype=False, check_index_type=False)
    assert series.reason.iloc[:8].str.startswith("after cutoff").all()


@pytest.mark.parametrize(
    ("freq", "rule"),
    [
        ("15min", "15min"),
        ("h", "60min"),
        ("D", "D"),
        ("B", "B"),
        ("W-WED", "W-WED"),
        ("monthly", "MS"),
        ("ME", pd.offsets.MonthEnd()),
        ("Q", "QS"),
        ("QS-FEB", "QS-FEB"),
        ("Q-NOV", pd.offsets.QuarterEnd(startingMonth=11)),
        ("Y", "YS"),
        ("YE-JUN", pd.offsets.YearEnd(month=6)),
    ],
)
@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_a_roll_up_is_what_pandas_resamples(freq, rule, aggregate, table, lay_out):
    rng = np.random.default_rng(0)
    moments = pd.Timestamp("2021-03-10") + pd.to_timedelta(rng.integers(0, 700 * 86_400, 500), "s")
    amounts = rng.gamma(2, 3, 500)
    found = lay_out(table(a=(moments, amounts)), freq=freq, aggregate=aggregate, missing="zero")["a"]
    expected = pd.Series(amounts, moments).resample(rule).agg(aggregate).fillna(0)
    # The rows start on 10 March, so these first periods lack over a fifth of their sales.
    if aggregate == "sum" and freq in ("monthly", "ME", "Q", "QS-FEB", "YE-JUN"):
        expected = expected[1:]
    np.testing.assert_allclose(found.values, expected)
    assert found.times + found.future == list(pd.date_range(expected.index[0], None, len(expected) + 3, rule))


def test_days_roll_up_into_weeks_from_monday(table, lay_out):
    found = lay_out(table(a=(pd.date_range("2024-01-03", "2024-01-21"), 1.0)), 1, freq="W", aggregate="sum")[
        "a"
    ]
    assert (list(found.values), found.future) == ([5, 7, 7], [pd.Timestamp("2024-01-22")])


@pytest.mark.parametrize("freq", [None, "M"])
def test_merged_duplicates_keep_their_convention(freq, table, lay_out):
    times = MONTHS[:12] + pd.Timedelta(days=14)
    frame = table(a=(times.append(times[:3]), [*[4.0] * 12, 2, 6, np.nan]))
    found = lay_out(frame, 1, freq=freq, aggregate="mean")["a"]
    assert (list(found.values[:4]), found.merged, found.set_aside) == ([3, 5, 4, 4], 2, 1)
    assert found.future == [pd.Timestamp("2020-01-15")]


def test_an_extra_row_inside_a_period_is_a_duplicate(table, lay_out):
    found = lay_out(table(a=MONTHS.append(pd.to_datetime(["2023-12-17"]))))["a"]
    assert found.reason.startswith("duplicate rows: more than one for 2023-12-01.")
    assert "aggregate" in lay_out(table(a=pd.date_range("2024", periods=90)), freq="M")["a"].reason


def test_freq_d_keeps_every_day_and_b_only_workdays(table, lay_out):
    workdays = lay_out(table(a=pd.bdate_range("2024-01-01", "2024-01-26")), 1, freq="D")["a"]
    assert (workdays.filled, workdays.future) == (6, [pd.Timestamp("2024-01-27")])
    days = lay_out(table(a=pd.date_range("2024-01-01", "2024-01-28")), 1, freq="B")["a"]
    assert (days.set_aside, days.future) == (8, [pd.Timestamp("2024-01-29")])


def test_nulls_outside_the_values_are_set_aside(table, lay_out):
    found = lay_out(table(a=(MONTHS[:8], [None, None, 1, None, 2, 3, None, None])), 1)["a"]
    np.testing.assert_array_equal(found.values, [1, np.nan, 2, 3])
    assert (found.filled, found.set_aside, found.future) == (1, 4, [MONTHS[6]])


@pytest.mark.parametrize(
    "stray", ["9999-12-31", "1900-01-01", "1970-01-01", "0001-01-01", "2099-12-31", "2202-05-01"]
)
@pytest.mark.parametrize("step", ["YS", "MS", "D", "60min"])
def test_a_stray_sets_no_origin_and_fills_no_gap(stray, step, table, lay_out):
    times = pd.date_range("2000-01-01", periods=23, freq=step).to_pydatetime()
    far = np.array([stray], "M8[us]").astype(object)
    frame = table(
        sound=times[:20],
        long=np.append(times[:20], far),
        short=np.append(times[18:20], far),
        pair=np.append(times[19:20], far),
        only=far,
    )
    found = lay_out(frame, origin="common")
    for name, set_aside in [("sound", 0), ("long", 1), ("short", 1), ("pair", 1)]:
        assert (found[name].set_aside, found[name].filled, found[name].future) == (
            set_aside,
            0,
            list(times[20:]),
        )
    assert (found["only"].reason.split(":")[0], found["only"].set_aside) == ("no usable time", 1)


def test_a_long_pause_is_no_stray(table, lay_out):
    found = lay_out(table(a=MONTHS[[*range(20), 59]], b=MONTHS[[0, *range(40, 60)]]))
    assert [(one.set_aside, one.filled) for one in found.values()] == [(0, 39), (0, 39)]


def test_a_common_origin_is_the_end_of_each_calendar(table, lay_out):
    frame = table(
        firsts=MONTHS[:50],
        ends=MONTHS[:40] + pd.offsets.MonthEnd(),
        days=pd.date_range("2023-01-01", "2023-03-17"),
        late=pd.date_range("2023-01-01", "2023-03-01"),
    )
    found = lay_out(frame, 1, origin="common", missing="zero")
    assert {name: (str(one.future[0].date()), one.behind) for name, one in found.items()} == {
        "firsts": ("2023-03-01", 0),
        "ends": ("2023-03-31", 10),
        "days": ("2023-03-18", 0),
        "late": ("2023-03-18", 16),
    }
    assert list(found["late"].values[-17:]) == [60] + [0] * 16


def test_two_rows_a_century_apart_in_seconds_allocate_nothing_large(table, lay_out):
    frame = table(**{f"s{i}": pd.to_datetime(["1924-05-05", "2024-05-05"]) for i in range(50)})
    frame = pd.concat([frame, table(round=pd.to_datetime(["1900-01-01", "2000-01-01"]))])
    tracemalloc.start()
    try:
        found = lay_out(frame, freq="s")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert {one.reason.split(":")[0] for one in found.values()} == {"too many absent periods"}
    assert peak < 10_000_000


def test_the_limit_on_absent_periods(table, lay_out):
    found = lay_out(table(at=[1, MAX_FILLED + 2], past=[1, MAX_FILLED + 3]), freq=1)
    assert found["at"].filled == MAX_FILLED
    assert f"{MAX_FILLED + 1:,}, above the limit of {MAX_FILLED:,}" in found["past"].reason


def test_absent_periods_count_towards_the_limit_on_points(table, lay_out):
    numbers = np.delete(np.arange(MAX_POINTS + 1), 5)
    assert lay_out(table(a=numbers).sort_index(), freq=1)["a"].reason.startswith("too long")


def test_the_limit_on_points():
    seconds = np.datetime64("2024-01-01", "s") + np.arange(MAX_POINTS + 1)
    frame = pd.DataFrame({"unique_id": 1, "ds": seconds, "y": 5.0})
    with pytest.raises(fs.ForeselError, match=f"too long: {MAX_POINTS + 1:,} points"):
        fs.forecast(frame, horizon=2)
    run = fs.forecast(frame[1:], horizon=2, methods="naive")
    assert (list(run.series.observations), list(run.forecasts.forecast)) == ([MAX_POINTS], [5, 5])
