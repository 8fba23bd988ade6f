"""One series, or a column per series, in frames and in files."""

import io
import json
import logging

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli import main
from foresel_udf.options import Options
from foresel_udf.reading.files import long_frame
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.storage.frames import collected

MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")
STEP = np.arange(24.0)
RIDES = pd.DataFrame({"date": MONTHS, "bus": 20_000 + STEP, "metro": 1234.5 + STEP, "train": 30_000 + STEP})
LAST = {"bus": 20_023, "metro": 1257.5, "train": 30_023}
BUS = RIDES[["date", "bus"]]
TEXT = RIDES.assign(date=MONTHS.strftime("%Y-%m"))
QUICK = {"horizon": 1, "methods": "naive"}


def forecast(data, **options):
    """The time column's name, the time of step 1, and each series' forecast."""
    forecasts = collected(fs.forecast(data, **QUICK | options).forecasts)
    assert forecasts.columns[0] == "unique_id"
    values = dict(zip(forecasts.unique_id, forecasts.forecast.round(6), strict=True))
    return forecasts.columns[1], str(forecasts.iloc[0, 1])[:7], values


FRAMES = {
    "ds,y": (BUS.set_axis(["ds", "y"], axis=1), {}, ("ds", "2023-01", {"y": 20_023})),
    "ds,y and more": (
        RIDES.set_axis(["ds", "y", "price", "z"], axis=1),
        {},
        ("ds", "2023-01", {"y": 20_023}),
    ),
    "Month,Passengers": (
        TEXT[["date", "bus"]].set_axis(["Month", "Passengers"], axis=1),
        {},
        ("Month", "2023-01", {"Passengers": 20_023}),
    ),
    "columns": (RIDES, {}, ("date", "2023-01", LAST)),
    "x,y,z": (
        RIDES.set_axis(["date", *"xyz"], axis=1),
        {},
        ("date", "2023-01", dict(zip("xyz", LAST.values(), strict=True))),
    ),
    "time last": (TEXT.iloc[::-1, ::-1].rename(columns={"date": "when"}), {}, ("when", "2023-01", LAST)),
    "all text": (RIDES.astype(str), {}, ("date", "2023-01", LAST)),
    "others beside": (
        RIDES.assign(note="n", open=True, tags=[[1]] * 24, year=MONTHS.year, row_id=STEP, loaded=MONTHS[0]),
        {},
        ("date", "2023-01", LAST),
    ),
    "row numbers": (pd.read_csv(io.StringIO(RIDES.to_csv())), {}, ("date", "2023-01", LAST)),
    "unnamed times": (RIDES.rename(columns={"date": "Unnamed: 0"}), {}, ("ds", "2023-01", LAST)),
    "index": (RIDES.set_index("date"), {}, ("date", "2023-01", LAST)),
    "unnamed index": (RIDES.set_index("date").rename_axis(None), {}, ("ds", "2023-01", LAST)),
    "periods": (RIDES.set_index("date").to_period("M"), {}, ("date", "2023-01", LAST)),
    "index of text": (TEXT.set_index("date").rename_axis(None), {}, ("ds", "2023-01", LAST)),
    "index of years": (RIDES.iloc[:, 1:].set_axis(range(2000, 2024)), {}, ("ds", "2024", LAST)),
    "years": (
        RIDES.assign(date=range(2000, 2024)).rename(columns={"date": "FiscalYear"}),
        {},
        ("FiscalYear", "2024", LAST),
    ),
    "numbered columns": (BUS.set_index("date").set_axis([0], axis=1), {}, ("date", "2023-01", {"0": 20_023})),
    "series": (RIDES.set_index("date").bus, {}, ("date", "2023-01", {"bus": 20_023})),
    "unnamed series": (pd.Series(STEP, MONTHS), {}, ("ds", "2023-01", {"y": 23})),
    "series of a list": (pd.Series(STEP), {}, ("ds", "24", {"y": 23})),
    "series with ids": (
        BUS.assign(unique_id="a", ds=MONTHS).set_index(["unique_id", "ds"]).bus,
        {},
        ("ds", "2023-01", {"a": 20_023}),
    ),
    "one named": (RIDES, {"value_col": "bus"}, ("date", "2023-01", {"bus": 20_023})),
    "two named": (RIDES, {"value_col": "bus, train"}, ("date", "2023-01", {"bus": 20_023, "train": 30_023})),
    "a comma in a name": (
        RIDES.rename(columns={"bus": "bus, city"}),
        {"value_col": ["bus, city", "train"], "time_col": "date"},
        ("date", "2023-01", {"bus, city": 20_023, "train": 30_023}),
    ),
    "rolled up": (pd.concat([BUS, BUS]), {"aggregate": "sum"}, ("date", "2023-01", {"bus": 40_046})),
    "rolled up by name": (
        pd.concat([BUS.assign(shop="a"), BUS.assign(shop="b")]),
        {"aggregate": "sum", "value_col": "bus"},
        ("date", "2023-01", {"bus": 40_046}),
    ),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_without_ids(name):
    data, options, expected = FRAMES[name]
    before = data.copy()
    assert forecast(data, **options) == expected
    assert data.equals(before)


def test_spark_finds_the_same_series(spark):
    frame = TEXT.astype({"metro": str, "bus": int}).assign(note="n").rename(columns={"train": "a.`b`"})
    expected = ("date", "2023-01", {"bus": 20_023, "metro": 1257.5, "a.`b`": 30_023})
    assert forecast(spark.createDataFrame(frame).repartition(3)) == expected
    with pytest.raises(fs.ForeselError, match=r"'date' repeats times such as 2021-01-01; .* Set id_col"):
        forecast(spark.createDataFrame(pd.concat([BUS, BUS])))


def test_the_result_is_that_of_the_long_table():
    wide = RIDES.assign(metro=RIDES.metro.where(STEP > 5), tram=np.nan)
    long = wide.melt("date", var_name="unique_id", value_name="y")
    found, expected = fs.forecast(wide, **QUICK), fs.forecast(long, time_col="date", **QUICK)
    for name in ("forecasts", "series", "weights", "history"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
    assert list(found.series.status) == ["ok", "ok", "ok", "rejected"]


def test_what_was_guessed_and_left_out_is_said(caplog):
    forecast(RIDES.assign(note="n"))
    said = "Times are read from 'date', and a series from each of 'bus', 'metro', 'train'. Left out: 'note'."
    assert caplog.record_tuples == [("foresel", logging.WARNING, f"The table has no id column. {said}")]


SHOPS = pd.concat([BUS.assign(shop="a"), BUS.assign(shop="b")])
REFUSED = [
    (SHOPS, {}, r"'date' repeats times such as 2021-01-01; the table has 'date', 'bus', 'shop'\. Set id_col"),
    (SHOPS, {"time_col": "date", "value_col": "bus"}, "the table has 'date', 'bus', 'shop'. Set id_col"),
    (SHOPS, {"aggregate": "sum"}, "Set id_col .*, or value_col to roll all rows up"),
    (RIDES, {"id_col": "unique_id"}, "no column 'unique_id'"),
    (SHOPS, {"id_col": "shpo"}, "no column 'shpo'.*Set id_col to 'shop'"),
    (RIDES, {"time_col": "dat"}, "no column 'dat'.*Set time_col to 'date'"),
    (RIDES, {"value_col": "buss"}, "no column 'buss'.*Set value_col to 'bus'"),
    (RIDES, {"value_col": "bus,metr"}, "no column 'metr'.*Set value_col to 'metro'"),
    (RIDES, {"value_col": "y"}, "no column 'y'"),
    (RIDES, {"value_col": "bus,date", "time_col": "date"}, "both time_col and value_col"),
    (RIDES.iloc[:, 1:], {}, "none holds dates; the table has 'bus', 'metro', 'train'. Set time_col"),
    (RIDES.iloc[:, 1:].assign(year=2021, month=STEP), {}, "spread over the columns 'year', 'month'"),
    (RIDES[["date"]].assign(note="n"), {}, "none holds numbers"),
    (RIDES[["date", "bus", "bus"]], {}, "more than one column 'bus'"),
    (RIDES[:0], {}, "no rows"),
]


@pytest.fixture
def from_file(tmp_path):
    def from_file(content, name="rides.csv", spark=None, layout=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        chosen = Options.parse(QUICK | options)
        frame = long_frame.read_file(tmp_path / name, chosen, FileOptions(layout=layout), spark)
        return forecast(frame, **options)

    return from_file


@pytest.mark.parametrize(("frame", "options", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_be_guessed_is_refused_with_the_remedy(frame, options, message, from_file):
    with pytest.raises(fs.ForeselError, match=message):
        forecast(frame, **options)
    with pytest.raises(fs.ForeselError, match=message):
        from_file(frame.to_csv(index=False), **options)


def saved(write):
    write(out := io.BytesIO())
    return out.getvalue()


CSV = RIDES.to_csv(index=False)
UNNAMED = RIDES.set_index("date").rename_axis(None)
FILES = {
    "plain.csv": CSV,
    "titles.csv": "Rides\nExported,2024-01-31\n\n"
    + CSV.replace("\n", "\n,rides,rides,rides\n", 1)
    + "Total,1,2,3\n",
    "german.csv": RIDES.assign(note="a, b").to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "thousands.csv": RIDES.to_csv(index=False, float_format="{:,.1f}".format),
    "trailing.csv": CSV.replace("\n", ",,\n"),
    "row numbers.csv": RIDES.to_csv(),
    "unnamed.csv": UNNAMED.to_csv(),
    "lines.jsonl": RIDES.to_json(orient="records", lines=True),
    "array.json": TEXT.assign(note="n").to_json(orient="records"),
    "typed.parquet": RIDES.assign(note="n", tags=[[1]] * 24).to_parquet(),
    "texts.parquet": TEXT.astype(str).to_parquet(),
    "unnamed.parquet": UNNAMED.to_parquet(),
    "book.xlsx": saved(lambda out: RIDES.to_excel(out, index=False, startrow=2, startcol=1)),
}


@pytest.mark.parametrize("layout", [None, "wide"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_with_a_column_per_series(name, layout, from_file):
    assert from_file(FILES[name], name, layout=layout) == (
        "ds" if "unnamed" in name else "date",
        "2023-01",
        LAST,
    )


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("ds,y\n2024-01-01,1\n2024-02-01,2\n", {}, ("ds", "2024-03", {"y": 2})),
        ('"Month","Passengers"\n"1949-01",112\n"1949-02",118', {}, ("Month", "1949-03", {"Passengers": 118})),
        ("Jahr;Umsatz\n2022;1,5\n2023;2,5\n", {}, ("Jahr", "2024", {"Umsatz": 2.5})),
        (",y\n0,5\n1,6\n2,7\n", {}, ("ds", "3", {"y": 7})),
        ("date,0,1,2\n2024-01,1,2,3\n2024-02,4,5,6\n", {}, ("date", "2024-03", {"0": 4, "1": 5, "2": 6})),
        (CSV.upper(), {"time_col": "date", "value_col": "bus"}, ("date", "2023-01", {"bus": 20_023})),
    ],
    ids=range(6),
)
def test_a_small_file_without_ids(content, options, expected, from_file):
    assert from_file(content, **options) == expected


def test_a_series_that_starts_late_in_a_streamed_file(from_file, engine, monkeypatch):
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)
    days, late = pd.date_range("2024-01-01", periods=200), np.arange(200) > 150
    frame = pd.DataFrame(
        {"day": days, "old": 1.5, "new": np.where(late, "2", ""), "note": np.where(late, "n", "")}
    )
    assert from_file(frame.to_csv(index=False), spark=engine.spark) == (
        "day",
        "2024-07",
        {"old": 1.5, "new": 2},
    )


def test_every_verb_takes_such_a_table(tmp_path):
    calibration = fs.calibrate(RIDES, **QUICK)
    assert forecast(RIDES, calibration=calibration)[2] == LAST
    assert fs.backtest(RIDES, **QUICK).summary() == fs.backtest(RIDES.set_index("date"), **QUICK).summary()
    fs.refresh(RIDES[:-1], tmp_path, **QUICK)
    accuracy = fs.refresh(RIDES, tmp_path, **QUICK).accuracy
    assert list(accuracy.loc[0, ["actuals", "mae"]]) == [3, pytest.approx(1)]


@pytest.mark.parametrize("frame", [RIDES, BUS], ids=["columns", "one"])
def test_a_stored_run_from_the_command_line(frame, tmp_path, capsys):
    path, out = tmp_path / "rides.csv", str(tmp_path / "out")
    for rows in (23, 24):
        frame[:rows].to_csv(path, index=False)
        main(["refresh", str(path), "--horizon", "1", "--methods", "naive", "--output", out, "--json"])
        assert json.loads(capsys.readouterr().out)["counts"]["ok"] == frame.shape[1] - 1
    run = fs.load(out)
    assert list(run.accuracy.actuals) == [frame.shape[1] - 1]
    assert "bus" in run.explain("bus") and "bus" in run.report()
    assert [len(line.get_xdata()) for line in run.plot("bus").axes[0].lines[:2]] == [24, 1]
