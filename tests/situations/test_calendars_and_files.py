"""Fiscal calendars, changed opening times, incomplete periods, and what typing and exporting do to files."""

import gzip
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.engines import batching
from foresel_udf.options import Options
from foresel_udf.reading.files import json_array, long_frame
from foresel_udf.reading.files.file_options import FileOptions

MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")


def series(times, values=10.0, id="a"):
    return pd.DataFrame({"unique_id": id, "ds": times, "y": values})


def naive(frame, horizon=3, **options):
    return fs.forecast(frame, horizon, methods="naive", **options)


def counts(run, *names):
    return list(run.series.loc[0, list(names)])


@pytest.fixture
def read(tmp_path):
    def read(content, name="sales.csv", spark=None, **given):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return long_frame.read_file(tmp_path / name, Options(horizon=1), FileOptions(**given), spark)

    return read


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batching, "MIN_BATCH_POINTS", 50)
    monkeypatch.setattr(batching, "MAX_BATCH_POINTS", 50)


def numbered(first_year, lengths):
    return [(first_year + k) * 100 + n for k, length in enumerate(lengths) for n in range(1, length + 1)]


def test_thirteen_periods_a_year(engine):
    numbers = numbered(2019, [13] * 5)
    frame = series(numbers, [300.0 if number % 100 == 13 else 100.0 for number in numbers])
    run = fs.forecast(engine.frame(frame), 14, methods="seasonal_naive")
    forecasts, row = engine.collect(run.forecasts).sort_values("step"), engine.collect(run.series).iloc[0]
    assert list(forecasts.ds) == numbered(2024, [13, 1])
    np.testing.assert_allclose(forecasts.forecast, [100] * 12 + [300, 100])
    assert list(row[["calendar", "observations", "filled", "set_aside"]]) == ["13 periods a year", 65, 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_any_stretch_of_fiscal_periods_goes_on(seed, small_batches):
    rng, per_year = np.random.default_rng(seed), [13, 13, 13, 24, 26, 36][seed % 6]
    numbers = numbered(int(rng.integers(1950, 2100)), [per_year] * 9)
    start = int(rng.integers(per_year))
    end = start + int(rng.integers(per_year + 2, 6 * per_year))
    # The short series has seen no last period, and may be alone in its batch.
    run = naive(pd.concat([series(numbers[start:end]), series(numbers[end - 2 : end], id="b")]), per_year)
    assert list(run.forecasts.ds) == numbers[end : end + per_year] * 2
    assert set(run.series.calendar) == {f"{per_year} periods a year"}
    assert run.series.filled.sum() + run.series.set_aside.sum() == 0


@pytest.mark.parametrize(
    ("numbers", "options", "calendar", "following"),
    [
        ([*numbered(2019, [12] * 5), 202113], {}, "monthly", 202401),
        (numbered(2019, [13] * 2), {"freq": "M"}, "monthly", 202101),
        (numbered(2024, [14]), {}, "weekly", 202415),
        (numbered(2024, [26]), {}, "weekly", 202427),
        (numbered(2024, [13]), {"freq": "W"}, "weekly", 202414),
        (numbered(2023, [52, 13])[-20:], {}, "weekly", 202414),
        ([number for number in numbered(2020, [36] * 4) if number % 100 >= 18], {}, "weekly", 202337),
    ],
)
def test_months_and_weeks_are_not_taken_for_fiscal_periods(numbers, options, calendar, following):
    run = naive(series(numbers), **options)
    assert (run.series.calendar[0], run.forecasts.ds[0]) == (calendar, following)


def test_thirteen_periods_roll_up_into_whole_years():
    run = naive(series(numbered(2019, [13] * 5), 1.0), 1, freq="Y", aggregate="sum")
    assert (list(run.history.y), run.forecasts.ds[0], run.record["cautions"]) == ([13] * 5, 202401, [])


@pytest.mark.parametrize(
    ("first_year", "lengths", "start", "end"),
    [
        (2021, [52, 52, 53, 52, 52], 0, 180),
        (2021, [52, 52, 53, 52], 0, 157),  # it ends on the week that ISO lacks
        (2016, [52, 53, 52, 52, 52, 52, 52, 53, 52, 52], 9, 460),  # ISO's 2020 has a week more
        (2023, [53, 52], 49, 56),
        (2021, [53] * 5, 0, 200),  # as a spreadsheet numbers weeks
    ],
)
def test_a_fiscal_53rd_week_is_kept(first_year, lengths, start, end):
    numbers = numbered(first_year, lengths)
    run = naive(series(numbers[start:end]), 20)
    assert counts(run, "calendar", "observations", "filled", "set_aside") == ["weekly", end - start, 0, 0]
    assert list(run.forecasts.ds) == numbers[end : end + 20]


def test_a_53rd_week_in_one_series_of_many_is_a_stray():
    weeks = numbered(2023, [52, 20])
    run = naive(pd.concat([series([*weeks, 202353]), *(series(weeks, id=id) for id in "bcd")]))
    assert (list(run.series.set_aside), list(run.series.filled)) == ([1, 0, 0, 0], [0] * 4)


def fiscal_texts(pattern, lengths):
    return [pattern.format(*divmod(number, 100)) for number in numbered(2022, lengths)]


@pytest.mark.parametrize(
    ("pattern", "lengths", "start", "calendar"),
    [
        *((pattern, [52, 53, 52], 0, "weekly") for pattern in ("{}-W{:02}", "{}W{}", "W{1} {0}", "{}-{:02}")),
        ("{}-W{:02}", [52, 53, 15], 104, "weekly"),  # all but one could be months
        *((pattern, [13] * 3, 0, "13 periods a year") for pattern in ("{}-{:02}", "{}-P{:02}", "{1}/{0}")),
        ("FY{} P{}", [12] * 3, 0, "monthly"),
    ],
)
def test_fiscal_times_as_text_are_kept(pattern, lengths, start, calendar, read):
    texts = fiscal_texts(pattern, lengths)[start:]
    frame = series(texts[:-3])
    wide = f"item,{','.join(texts[:-3])},Total\na{',10' * (len(texts) - 2)}\n"
    alone = frame[["ds", "y"]].rename(columns={"ds": "when"})
    for table in (frame, alone, *map(read, (frame.to_csv(index=False), alone.to_csv(index=False), wide))):
        run = naive(table)
        assert list(run.forecasts.iloc[:, 1]) == texts[-3:]
        assert counts(run, "calendar", "observations", "filled", "set_aside") == [calendar, len(frame), 0, 0]


def test_spark_keeps_fiscal_text(read, spark, monkeypatch):
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)
    texts = fiscal_texts("{}-W{:02}", [52, 53, 3])
    run = naive(read(series([*texts[:-3], "soon"]).to_csv(index=False), spark=spark).repartition(3))
    assert list(run.forecasts.toPandas().sort_values("step").ds) == texts[-3:]
    assert list(run.series.toPandas().loc[0, ["observations", "set_aside"]]) == [105, 1]


@pytest.mark.parametrize(
    ("pattern", "lengths", "cutoff", "following"),
    [
        ("{}-W{:02}", [52, 53, 52], "2024-01-31", "2024-W06"),
        ("{}-W{:02}", [52, 53, 52], 202353, "2024-W01"),
        ("{}-{:02}", [13] * 3, "2023-12", "2023-13"),
    ],
)
def test_fiscal_text_takes_a_date_or_a_number_as_cutoff(pattern, lengths, cutoff, following):
    assert naive(series(fiscal_texts(pattern, lengths)), cutoff=cutoff).forecasts.ds[0] == following


def test_a_53rd_week_in_one_series_of_a_file_leaves_its_times_dates(read):
    weeks = fiscal_texts("{}-W{:02}", [52, 52, 4])
    frame = pd.concat([series([*weeks, "2023-W53"]), *(series(weeks, id=id) for id in "bcd")])
    run = naive(read(frame.to_csv(index=False)))
    assert (f"{run.forecasts.ds[0]:%F}", list(run.series.set_aside)) == ("2024-01-29", [1, 0, 0, 0])


def test_a_mistyped_month_and_split_years_are_no_fiscal_periods(read):
    frame = series([*fiscal_texts("{}-{:02}", [12] * 3), "2023-13"])
    run = naive(read(frame.to_csv(index=False)))
    assert (f"{run.forecasts.ds[0]:%F}", run.series.set_aside[0]) == ("2025-01-01", 1)
    with pytest.raises(fs.ForeselError, match="which is not a time"):
        naive(series([f"{year}-{year - 1999}" for year in range(2011, 2024)]))


def test_a_shop_that_has_opened_on_the_last_eight_sundays():
    days = pd.date_range("2021-01-04", "2023-12-31")
    days = days[(days.dayofweek < 6) | (days > days[-1] - pd.Timedelta(weeks=8))]
    run = fs.forecast(series(days, np.where(days.dayofweek == 6, 60.0, 100.0)), 7, methods="seasonal_naive")
    assert list(run.forecasts.ds) == list(pd.date_range("2024-01-01", periods=7))
    np.testing.assert_allclose(run.forecasts.forecast, [100] * 6 + [60], rtol=0.05)
    assert counts(run, "observations", "set_aside") == [len(days), 0]


@pytest.mark.parametrize("seed", range(24))
def test_the_present_opening_days_go_on(seed):
    rng = np.random.default_rng(seed)
    before = rng.permutation(7) < rng.integers(4, 8)
    after = before ^ (rng.permutation(7) < rng.integers(1, 3))
    days = pd.date_range("2020-01-01", periods=rng.integers(300, 1500) + 21)
    change = len(days) - 21 - 7 * rng.integers(6, 30)
    is_open = np.where(np.arange(len(days)) < change, before[days.dayofweek], after[days.dayofweek])
    holidays = rng.random(len(days)) < 0.02
    known = days[:-21][(is_open & ~holidays)[:-21]]
    run = naive(series(known), 5)
    assert list(run.forecasts.ds) == list(days[is_open & (days > known[-1])][:5])
    assert counts(run, "set_aside") == [(~after[known.dayofweek]).sum()]


@pytest.mark.parametrize("weekday", [6, 2])
def test_a_weekly_market_that_opens_a_second_day(weekday):
    days = pd.date_range("2021-01-04", "2024-01-14")
    days = days[(days.dayofweek == 5) | ((days.dayofweek == weekday) & (days > "2023-11-05"))]
    assert list(naive(series(days[:-4]), 4).forecasts.ds) == list(days[-4:])


HOURS = {
    "later": lambda t: (t.dayofweek < 6) & (t.hour >= 9) & (t.hour < 20),
    "shorter": lambda t: (t.dayofweek < 6) & (t.hour >= 10) & (t.hour < 16),
    "lunch break": lambda t: (t.dayofweek < 6) & (t.hour >= 9) & (t.hour < 18) & (t.hour != 13),
    "Sundays": lambda t: (t.hour >= 9) & (t.hour < np.where(t.dayofweek == 6, 13, 18)),
    "no Saturdays": lambda t: (t.dayofweek < 5) & (t.hour >= 9) & (t.hour < 18),
    "half Saturdays": lambda t: (t.hour >= 9) & (t.hour < np.array([18] * 5 + [13, 0])[t.dayofweek]),
    "late Thursdays": lambda t: (t.dayofweek < 6) & (t.hour >= 9) & (t.hour < 18 + 3 * (t.dayofweek == 3)),
}


@pytest.mark.parametrize("weeks", [5, 20])
@pytest.mark.parametrize("name", HOURS)
def test_the_present_opening_hours_go_on(name, weeks):
    hours = pd.date_range("2022-01-03", "2024-01-31", freq="60min")
    end = pd.Timestamp("2024-01-03 11:00")
    usual = (hours.dayofweek < 6) & (hours.hour >= 9) & (hours.hour < 18)
    hours = hours[np.where(hours < end - pd.Timedelta(weeks=weeks), usual, HOURS[name](hours))]
    assert list(naive(series(hours[hours <= end]), 80).forecasts.ds) == list(hours[hours > end][:80])


def test_chance_holidays_and_pauses_change_no_opening_day():
    rng, days = np.random.default_rng(0), pd.date_range("2022-01-03", periods=700)
    parts = [series(days[rng.random(700) < rng.uniform(0.45, 1)], id=f"gappy {k}") for k in range(300)]
    parts.append(series(days.delete([-1 - 7, -1 - 14, -1 - 21, -1]), id="holidays"))
    parts.append(series(days.delete(range(600, 697)), id="pause"))
    run = naive(pd.concat(parts))
    assert (set(run.series.calendar), run.series.set_aside.sum()) == ({"daily"}, 0)


def test_sales_that_thin_out_close_no_day():
    rng, days = np.random.default_rng(0), pd.date_range("2022-01-03", periods=730)
    run = naive(
        pd.concat([series(days[rng.random(730) < np.linspace(1, 0.15, 730)], id=k) for k in range(600)])
    )
    assert (set(run.series.calendar), run.series.set_aside.sum()) == ({"daily"}, 0)


def test_summer_sundays_and_the_hour_of_a_clock_change_are_expected_back():
    days = pd.date_range("2021-01-04", "2024-02-28")
    run = naive(series(days[(days.dayofweek < 6) | days.month.isin(range(5, 10))]))
    assert counts(run, "calendar", "set_aside") == ["daily", 0]
    hours = pd.date_range("2022-01-03", "2024-02-28", freq="60min", tz="Europe/Paris")
    run = naive(series(hours[(hours.hour >= 9) & (hours.hour < 18)].tz_convert("UTC")))
    assert counts(run, "set_aside") == [0]


def test_a_pause_of_the_whole_shop_keeps_no_day_open():
    days = pd.date_range("2021-01-04", "2023-12-30").delete(range(300, 500))
    run = naive(series(days[(days.dayofweek < 6) | (days < "2023-09-01")]))
    assert counts(run, "calendar") == ["daily, 6 days a week"]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("date,2021,2022,2023\n2020-01,1,2,3\n2020-02,4,5,6\n", 2021),
        (",202111,202112,202201\n2020-01,1,2,3\n2020-02,4,5,6\n", 202111),
        ("month,0,1,2\n2020-01,1,2,3\n2020-02,4,5,\n", 0),
    ],
)
def test_a_wide_file_may_have_dates_as_ids(content, first, read):
    assert list(read(content).iloc[0]) == ["2020-01", first, 1]


def test_where_no_row_means_zero_a_day_does_not_close():
    days = pd.date_range("2023-01-02", "2023-12-30")
    run = naive(series(days[(days.dayofweek < 6) | (days.month < 10)]), missing="zero")
    assert counts(run, "calendar", "set_aside") == ["daily", 0]


def test_four_days_of_the_last_month_are_named_with_the_remedy(engine):
    frame = engine.frame(series(pd.date_range("2021-01-01", "2024-03-04"), 20.0))
    options = {"freq": "M", "aggregate": "sum"}
    line = "The last period, from 2024-03-01, is incomplete, but is rolled up as if it were whole. Set cutoff"
    assert f"{line}=2024-02-29 to leave it out." in naive(frame, **options).summary()
    if engine.spark is None:
        assert "incomplete" not in naive(frame, cutoff="2024-02-29", **options).summary()


ROLL_UPS = [
    *(("D", freq) for freq in ("W", "M", "Q", "Y")),
    *(("B", freq) for freq in ("W", "M")),
    *(("60min", freq) for freq in ("D", "W")),
    ("5min", "h"),
    ("W-WED", "M"),
    ("MS", "Q"),
    (pd.offsets.MonthEnd(), "Q"),
    ("MS", "Y"),
    ("SMS", "M"),
]


@pytest.mark.parametrize(("step", "freq"), ROLL_UPS, ids=str)
def test_a_period_is_called_incomplete_just_when_rows_are_missing(step, freq):
    rng = np.random.default_rng(0)
    times = pd.date_range("2001-01-01", periods=3000 if step in ("D", "60min") else 600, freq=step)
    periods = times.to_period(freq)
    turns = np.flatnonzero(periods[1:] != periods[:-1]) + 1
    for start_shift, end_shift in [(0, 0), (0, 0), (0, 1), (1, 0), (1, 1)]:
        first, last = rng.choice(turns[:2]), rng.choice(turns[-3:])
        # A part of one day is too little to miss of a week.
        size = 30 if (step, freq) == ("60min", "W") else 1
        frame = series(times[first + start_shift * size : last - end_shift * size])
        said = " ".join(naive(frame, freq=freq, aggregate="sum").record["cautions"])
        assert ("first period" in said, "last period" in said) == (start_shift, end_shift), (first, last)


@pytest.mark.parametrize("kind", ["naive", "Asia/Kolkata", "numbers"])
def test_sparse_orders_show_an_incomplete_month_together(kind, small_batches):
    rng, days = np.random.default_rng(1), (date(2024, 3, 10) - date(2022, 1, 1)).days
    times = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, days * 86_400, 6000), "s")
    if kind != "naive":
        times = times.strftime("%Y%m%d").astype(int) if kind == "numbers" else times.tz_localize(kind)
    frame = series(times, id=rng.integers(0, 60, 6000))
    options = {"freq": "M", "aggregate": "sum", "missing": "zero"}
    [line] = naive(frame, **options).record["cautions"]
    cutoff = "20240229" if kind == "numbers" else "2024-02-29T23:59:59"
    assert f"Set cutoff={cutoff} " in line
    assert naive(frame, cutoff=cutoff, **options).record["cautions"] == []


def test_a_series_that_stops_in_the_middle_of_a_month_is_named():
    days = pd.date_range("2022-01-01", "2023-12-31")
    run = naive(pd.concat([series(days), series(days[:-50], id="b")]), freq="M", aggregate="sum")
    assert "The last period of 1 series, such as 'b', from 2023-11-01, is incomplete" in run.summary()


@pytest.mark.parametrize(
    "odd",
    [
        *("Café\u00a0Nord", "Café Nord ", " Café Nord", "Café  Nord", "Café\tNord", "Café\u3000Nord"),
        *("Café Nord\u200b", "\ufeffCafé Nord", "Ca\u00adfé Nord", "Café Nord\u200e", "Cafe\u0301 Nord"),
        *("Café Nord\ufe0f", "Café Nord\r", "Café \uff2eord"),
    ],
    ids=ascii,
)
def test_ids_that_only_look_the_same_are_named(odd, caplog, small_batches):
    ids = ["Café Nord", "Café Sud", "CaféNord", "café nord", "x\u00a0y"]
    frame = pd.concat([series(MONTHS[:1], id=odd), *(series(MONTHS, id=id) for id in ids)])
    run = naive(frame)
    [line] = run.record["cautions"]
    assert len(run.series) == 6 and line in run.summary() and caplog.messages == [line]
    assert line.count("'Café Nord'") == 1 and line.count("'") == 4


def test_a_space_at_the_end_of_a_json_id_is_named(read, engine):
    rows = [
        {"unique_id": "tea" + " " * (k == 5), "ds": f"{m:%Y-%m-%d}", "y": 1} for k, m in enumerate(MONTHS)
    ]
    frame = read("\n".join(map(json.dumps, rows)), "sales.jsonl", engine.spark)
    assert "are separate series: 'tea ' and 'tea'." in naive(frame).summary()


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("\uff11\uff12\uff13", 123),
        ("\uff0d\uff11\uff0e\uff15\u3000", -1.5),
        ("1\uff12", 12),
        ("\u0661\u0662", 12),
        ("\u0967\u0966", 10),
        ("\u200e7\u200b", 7),
    ],
    ids=ascii,
)
def test_digits_of_any_script_are_numbers(text, number, read):
    frame = series(MONTHS[:5], ["1", "2", "3", "4", text])
    for table in (frame, read(frame.to_csv(index=False))):
        assert naive(table).forecasts.forecast[0] == pytest.approx(number)


def test_a_power_is_no_digit(read):
    frame = pd.concat([series(MONTHS, "5"), series(MONTHS[:2], ["5", "5\u00b2"], "b")])
    for table in (frame, read(frame.to_csv(index=False))):
        assert list(naive(table).series.status) == ["ok", "rejected"]


@pytest.mark.parametrize("step", ["MS", "QS", "YS"])
@pytest.mark.parametrize(
    ("time_format", "origin", "unit"), [("excel", "1899-12-30", "1D"), ("unix", "1970-01-01", "1s")]
)
def test_serial_dates_get_a_message_that_names_time_format(step, time_format, origin, unit, read):
    times = pd.date_range("2001-01-01", periods=21, freq=step)
    content = series((times[:-1] - pd.Timestamp(origin)) // pd.Timedelta(unit)).to_csv(index=False)
    with pytest.raises(fs.ForeselError, match=f"Set time_format to {time_format} "):
        naive(read(content))
    assert f"{naive(read(content, time_format=time_format)).forecasts.ds[0]:%F}" == f"{times[-1]:%F}"


@pytest.mark.parametrize("nothing", [None, np.nan, "", " "])
def test_an_empty_id_column_is_named(nothing, read):
    frame = series(MONTHS.repeat(2), id=nothing)
    for table in (frame, read(frame.to_csv(index=False))):
        with pytest.raises(fs.ForeselError, match="the column 'unique_id' is empty throughout"):
            naive(table)
    with pytest.raises(fs.ForeselError, match="the column 'item' is empty throughout"):
        naive(frame.assign(unique_id="shop", item=nothing), id_col="unique_id,item")
    assert "The id column 'unique_id' is empty throughout" in naive(frame, aggregate="sum").summary()


ROWS = [{"unique_id": 'é "}, {" ]', "ds": f"{m:%Y-%m-%d}", "y": k + 0.5} for k, m in enumerate(MONTHS)]
ARRAYS = {
    "line.json": json.dumps(ROWS),
    "indented.json": json.dumps(ROWS, indent=2, ensure_ascii=False).encode("utf-8-sig"),
    "powershell.txt": json.dumps(ROWS, indent=4, ensure_ascii=False).replace("\n", "\r\n").encode("utf-16"),
    "packed.json.gz": gzip.compress(json.dumps(ROWS, separators=(",", ":")).encode()),
}


def assert_has_the_rows(frame):
    assert frame.astype({"ds": str}).to_dict("records") == ROWS


@pytest.mark.parametrize("chunk", [131, 200, json_array.CHUNK])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_json_array_of_rows_is_read(name, chunk, read, monkeypatch):
    monkeypatch.setattr(json_array, "CHUNK", chunk)
    assert_has_the_rows(read(ARRAYS[name], name))


def test_spark_streams_a_json_array(read, spark, monkeypatch):
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)
    assert_has_the_rows(read(ARRAYS["packed.json.gz"], "packed.json.gz", spark).toPandas())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(ROWS)[:-30], "breaks off at"),
        (json.dumps(ROWS)[:-1], "breaks off at"),
        (json.dumps(ROWS) * 2, "is followed by"),
        (json.dumps([*ROWS, 5]), "'5' is not one JSON object"),
        ("[]", "has no rows"),
        (json.dumps({"data": ROWS}), "nests its data under 'data'"),
    ],
    ids=range(6),
)
def test_a_broken_json_array_loses_no_row_silently(content, message, read):
    with pytest.raises(fs.ForeselError, match=message):
        read(content, "sales.json")


def spelled(times, pattern):
    return [pattern.format(t) for t in times]


DAYS = pd.date_range("2023-11-20", periods=45)
WINTER = pd.date_range("2024-01-20", periods=20)
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember".split()  # noqa: SIM905
CLOCK = pd.date_range("2024-01-30 20:00", periods=30, freq="60min")
ENDS = MONTHS + pd.offsets.MonthEnd()
SPELLINGS = {
    "1/31/24": (ENDS, spelled(ENDS, "{0.month}/{0.day}/{0:%y}")),
    "Jan-24": (MONTHS, spelled(MONTHS, "{0:%b-%y}")),
    "12/1/2023": (DAYS, spelled(DAYS, "{0.month}/{0.day}/{0.year}")),
    "1/02/2024": (WINTER, spelled(WINTER, "{0.day}/{0:%m/%Y}")),
    "31.01.24": (DAYS, spelled(DAYS, "{0:%d.%m.%y}")),
    "31-JAN-24": (DAYS, [text.upper() for text in spelled(DAYS, "{0:%d-%b-%y}")]),
    "in words": (DAYS, spelled(DAYS, "{0:%A, %B} {0.day}, {0.year}")),
    "French": (MONTHS, [f"{FRENCH[t.month - 1]} {t.year}" for t in MONTHS]),
    "German": (MONTHS[:10], [f"1. {GERMAN[t.month - 1]} {t.year}" for t in MONTHS[:10]]),
    "Japanese": (DAYS, spelled(DAYS, "{0.year}年{0.month}月{0.day}日")),
    "ISO weekdays": (DAYS, spelled(DAYS, "{0:%G-W%V-%u}")),
    "afternoons": (CLOCK, [f"{t:%m/%d/%Y} {(t.hour - 1) % 12 + 1}:00 {t:%p}" for t in CLOCK]),
    "basic": (CLOCK, spelled(CLOCK, "{0:%Y%m%dT%H%M%S}")),
    "milliseconds": (CLOCK, spelled(CLOCK, "{0:%Y-%m-%dT%H:%M:%S}.000-0330")),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_frames_read_the_dates_that_files_do_and_keep_their_spelling(name, read):
    times, texts = SPELLINGS[name]
    frame = series(texts[:-3])
    assert list(naive(frame).forecasts.ds) == texts[-3:]
    assert list(pd.to_datetime(read(frame.to_csv(index=False)).ds)) == list(times[:-3])


def test_spark_keeps_the_spelling_under_any_partitioning(spark):
    texts = SPELLINGS["12/1/2023"][1]
    frame = spark.createDataFrame(series(texts[:-3])).repartition(5)
    assert list(naive(frame).forecasts.toPandas().sort_values("step").ds) == texts[-3:]


@pytest.mark.parametrize("word", ["Marketing", "Decimal", "Junk", "Mayor"])
def test_a_word_that_starts_like_a_month_is_none(word, read):
    frame = series([*spelled(MONTHS, "13 {0:%b %Y}"), f"13 {word} 2024"])
    for table in (frame, read(frame.to_csv(index=False))):
        assert counts(naive(table), "observations", "filled", "set_aside") == [30, 0, 1]


@pytest.mark.parametrize(("name", "typed"), [("February", "Febuary"), ("September", "Septmeber")])
def test_a_misspelt_month_keeps_its_rows(name, typed):
    frame = series([text.replace(name, typed) for text in spelled(MONTHS, "{0:%B %Y}")])
    assert counts(naive(frame), "observations", "set_aside") == [30, 0]


def test_a_stray_with_a_short_year_does_not_stop_a_frame():
    run = naive(series([*spelled(MONTHS, "{0:%Y-%m-%d}"), "1/2/24"]))
    assert (run.forecasts.ds[0], run.series.set_aside[0]) == ("2023-07-01", 1)
