"""From an export to a forecast at the first try: the suggested command, and the summary's remedies."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.reading.suggesting import trial
from tests.cli import exports

RUN = "run sales.csv --horizon 2 --methods naive --details --output out"
NAIVE = {"horizon": 2, "methods": "naive"}


def suggested(result):
    assert result.code == 2 and result.err.count("Try: foresel ") == 1, result.err
    return result.err.partition("Try: foresel ")[2]


def check_first_try(foresel, kind, seed):
    export = kind(np.random.default_rng(seed))
    export.table.to_csv("sales.csv", index=False)
    assert foresel(suggested(foresel(RUN))).code == 0
    run = fs.load("out")
    options, series = run.record["options"], run.series
    assert (options["time_col"], options["value_col"]) == (export.time, export.value)
    assert export.product in options["id_col"] and set(options["id_col"]) <= export.labels
    assert kind in (exports.order_lines, exports.monthly_lines) or set(options["id_col"]) == export.labels
    assert (options["missing"], options["origin"]) == ("zero", "common")
    assert (series["status"] == "ok").mean() > 0.9
    assert series.query("status == 'rejected'")["reason"].str.startswith("after cutoff").all()
    (first,) = set(pd.to_datetime(run.forecasts.query("step == 1")[export.time]))
    last = pd.Timestamp(options["cutoff"] or export.last)
    assert export.last - pd.Timedelta(days=25) < last < first <= last + pd.Timedelta(days=31)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", exports.KINDS)
def test_the_suggested_command_forecasts_an_export(foresel, kind, seed):
    check_first_try(foresel, kind, seed)


@pytest.fixture
def lines(tmp_path):
    random = np.random.default_rng(0)
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta(random.integers(0, 1095, 1500), "D")
    table = pd.DataFrame({"Row ID": range(1500), "Day": days, "Item": random.choice(list("abcdefgh"), 1500)})
    table = table.assign(Shop=random.choice(list("xyz"), 1500), Units=random.integers(1, 5, 1500))
    table = table.assign(Revenue=table["Units"] * 2.5, Area=np.where(table["Shop"] == "x", "north", "south"))
    table.to_csv(tmp_path / "sales.csv", index=False)
    return table


@pytest.mark.parametrize("verb", ["run", "refresh", "backtest", "calibrate"])
@pytest.mark.parametrize("ids", ["'Row ID'", "Item,Shop"])
def test_ids_that_fail_get_a_command_too(foresel, lines, verb, ids):
    command = f"{verb} sales.csv --horizon 2 --methods naive --output out --time-col Day --value-col Units"
    mended = suggested(foresel(f"{command} --id-col {ids}"))
    assert "--id-col Item,Shop" in mended and "--freq M --aggregate sum" in mended
    assert foresel(mended).code == 0


def test_a_suggestion_keeps_the_users_own_options(foresel, lines):
    mended = suggested(foresel(f"{RUN} --freq Q --value-col Revenue --hierarchy Area/Shop"))
    assert mended.count("--freq") == 1 and "--value-col Revenue" in mended and "Shop" in mended
    assert foresel(mended).code == 0
    run = fs.load("out")
    assert run.history["Revenue"].sum() == lines["Revenue"].sum()
    assert set(run.series["calendar"]) == {"quarterly"}


@pytest.mark.parametrize(("end", "cutoff"), [("2023-12-05", "2023-11-30"), ("2023-12-29", None)])
def test_a_last_period_that_has_barely_begun_is_left_out(lines, end, cutoff):
    with pytest.raises(fs.ForeselError) as caught:
        fs.forecast(lines[lines["Day"] <= end], **NAIVE)
    assert caught.value.likely.get("cutoff") == cutoff


@pytest.mark.parametrize(
    ("freq", "cutoff"),
    [("MS", "2023-11-30"), ("monthly", "2023-11-30"), ("weekly", "2023-12-03"), ("W-TUE", None), ("D", None)],
)
def test_the_last_period_is_that_of_the_users_step(lines, freq, cutoff):
    with pytest.raises(fs.ForeselError) as caught:
        fs.forecast(lines[lines["Day"] <= "2023-12-05"], freq=freq, **NAIVE)
    assert caught.value.likely["aggregate"] == "sum"
    assert caught.value.likely.get("cutoff") == cutoff


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(("start", "is_kept"), [("2023-01-03", True), ("2023-01-25", False)])
def test_a_first_period_that_is_mostly_missing_is_set_aside(start, is_kept, zone):
    days = pd.date_range(start, "2023-12-31", tz=zone)
    table = pd.DataFrame({"unique_id": ["gone"] + ["tea"] * len(days), "ds": days.insert(0, days[0]), "y": 1})
    run = fs.forecast(
        table.assign(shop="a"), freq="M", aggregate="sum", missing="zero", hierarchy="shop", **NAIVE
    )
    assert run.history.query("unique_id == 'tea'")["y"].iloc[0] == (29 if is_kept else 28)
    assert run.series["set_aside"].tolist() == [0, 0 if is_kept else 7]
    assert run.forecasts["forecast"].round().tolist() == [0, 0, 31, 31]
    assert ("is incomplete, and is set aside" in run.summary()) != is_kept


def test_python_gets_the_same_options(lines):
    with pytest.raises(fs.ForeselError) as caught:
        fs.forecast(lines, **NAIVE)
    assert str(caught.value).endswith("freq='M', aggregate='sum', missing='zero', origin='common'")
    assert fs.forecast(lines, **NAIVE, **caught.value.likely).record["counts"]["ok"] == 24


def test_options_that_fail_on_the_sample_are_not_suggested(lines):
    rolled = NAIVE | {"id_col": "Item", "time_col": "Day", "value_col": "Units", "freq": "M"}
    assert trial.runs(lines, rolled | {"aggregate": "sum"}) and not trial.runs(lines, rolled)
    # An id of this name would clash with the output's column, so the next best is suggested.
    with pytest.raises(fs.ForeselError) as caught:
        fs.forecast(lines.drop(columns=["Item", "Area", "Shop"]).assign(step=lines["Shop"]), **NAIVE)
    assert "id_col" not in caught.value.likely and caught.value.likely["aggregate"] == "sum"


def test_a_table_that_was_loaded_twice_is_not_summed(monthly_sales):
    with pytest.raises(fs.ForeselError, match="duplicate rows") as caught:
        fs.forecast(pd.concat([monthly_sales] * 2), **NAIVE)
    assert "Probably" not in str(caught.value)


def test_the_summary_names_what_a_roll_up_lacks(lines):
    def summary(**more):
        columns = {"id_col": ["Item", "Shop"], "time_col": "Day", "value_col": "Revenue"}
        return fs.forecast(lines, **NAIVE | columns | {"freq": "W", "aggregate": "sum"} | more).summary()

    assert "set missing=zero" in summary() and "set origin=common, with missing=zero" in summary()
    assert "set origin=common." in summary(missing="zero")
    assert not {"missing=zero", "origin=common"} & set(summary(missing="zero", origin="common").split())
    assert "names an amount" in summary(id_col="Row ID") and "names an amount" not in summary()


@pytest.mark.parametrize("flags", ["--details sales.csv", "sales.csv --details", "sales.csv --details yes"])
def test_a_switch_needs_no_value(foresel, sales_csv, flags):
    assert (
        foresel(f"run --horizon 2 --methods naive --cumulative --refit false {flags} --output out").code == 0
    )
    run = fs.load("out")
    assert run.history is not None and "cumulative" in run.forecasts and not run.record["options"]["refit"]


def wide(headers, **labels):
    values = np.arange(2 * len(headers)).reshape(2, -1)
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=headers)], axis=1)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("W{}", ""),
        ("Week {}", "--id-col Code"),
        ("P{:02}", ""),
        ("M{}", "--layout wide"),
        ("S{}", "--layout wide"),
    ],
)
def test_numbered_headers_are_periods(foresel, header, flags, suffix):
    table = wide([header.format(number) for number in range(12)], Code=["a", "b"]).assign(MAX=99)
    getattr(table, {"xlsx": "to_excel"}.get(suffix, f"to_{suffix}"))(f"sales.{suffix}", index=False)
    assert foresel(f"{RUN.replace('csv', suffix)} {flags}").code == 0
    forecasts = fs.load("out").forecasts
    assert forecasts["ds"].tolist() == [12, 13] * 2 and forecasts["forecast"].tolist() == [11, 11, 23, 23]


def test_a_wide_files_row_of_totals_is_named(foresel):
    wide(["W1", "W2", "W3"], item=["a", "Total"]).to_csv("sales.csv", index=False)
    assert (
        "look like totals, which are forecast as series of their own: 1, such as 'Total'" in foresel(RUN).err
    )


def test_a_wide_file_with_several_labels_gets_a_command(foresel):
    wide([f"d_{n}" for n in range(1, 9)], item=["a", "a"], store=["x", "y"]).to_csv("sales.csv", index=False)
    assert foresel(suggested(foresel(RUN))).code == 0
    assert fs.load("out").series[["item", "store"]].to_numpy().tolist() == [["a", "x"], ["a", "y"]]


def test_numbered_headers_beside_a_time_are_no_periods(foresel):
    table = pd.DataFrame({"year": range(2001, 2013), "M1": 1.0, "M2": 2.0, "M3": 3.0})
    table.to_csv("sales.csv", index=False)
    assert foresel(RUN).code == 0 and fs.load("out").series["unique_id"].tolist() == ["M1", "M2", "M3"]
    table.assign(Bank="a").to_csv("sales.csv", index=False)
    assert "There is no column 'ds'" in foresel(f"{RUN} --id-col Bank").err


@pytest.mark.parametrize("name", ["_xlnm.Print_Titles", "_xlnm.Print_Area"])
@pytest.mark.parametrize("target", ["#N/A", "#REF!", "Sheet!#REF!"])
def test_a_workbooks_broken_names_do_not_matter(foresel, name, target):
    book = openpyxl.Workbook()
    for row in [("unique_id", "ds", "y"), *(("a", number, 5) for number in range(8))]:
        book.active.append(row)
    book.save("whole.xlsx")
    names = f'<definedNames><definedName name="{name}" localSheetId="0">{target}</definedName></definedNames>'
    with zipfile.ZipFile("whole.xlsx") as whole, zipfile.ZipFile("sales.xlsx", "w") as broken:
        for part in whole.namelist():
            broken.writestr(part, re.sub(rb"<definedNames ?/>", names.encode(), whole.read(part)))
        assert target.encode() in broken.read("xl/workbook.xml")
    assert foresel(RUN.replace("csv", "xlsx")).code == 0
    assert fs.load("out").forecasts["forecast"].tolist() == [5, 5]


def test_the_summary_scores_a_table_with_under_a_year_against_the_last_value():
    weeks = pd.date_range("2024-01-01", periods=40, freq="7D")
    table = pd.DataFrame({"unique_id": "tea", "ds": weeks, "y": np.random.default_rng(0).poisson(50, 40)})
    scores = fs.forecast(table, **NAIVE).record["backtest"]
    assert scores["series"] == 1 and scores["seasonal_naive_mase"] == pytest.approx(scores["mase"])


@pytest.mark.parametrize("flags", ["", "--time-col Month", "--id-col Make --value-col Quantity"])
def test_a_year_and_a_month_are_joined(foresel, flags):
    rows = [(year, month, make, 9) for year in (2007, 2008, 2009) for month in range(1, 13) for make in "AB"]
    table = pd.DataFrame(rows, columns=["Year", "Month", "Make", "Quantity"])
    table.query("Make == 'A' or Year == 2007").to_csv("sales.csv", index=False)
    assert foresel(suggested(foresel(f"{RUN} {flags}"))).code == 0
    forecasts = fs.load("out").forecasts
    assert forecasts["ds"].tolist() == ["2010-01", "2010-02"] * 2
    assert forecasts["forecast"].tolist() == [9, 9, 0, 0]


@pytest.mark.parametrize(
    ("parts", "following"),
    [
        ({"Order Month": ["Sep", "Oct", "Nov", "Dec"]}, "2025-Jan"),
        ({"Quarter": ["Q1", "Q2", "Q3", "Q4"]}, "2025-Q1"),
        ({"week": [6.0, 7.0, 8.0, 9.0]}, "2024-W10"),
        ({"Tag": [26, 27, 28, 29], "Monat": 2}, "2024-03-01"),
    ],
)
@pytest.mark.parametrize("engine", ["local", "spark"])
def test_a_time_may_be_given_in_parts(parts, following, engine, request):
    table = pd.DataFrame(parts | {"year": 2024, "y": 1.0})
    table = request.getfixturevalue("spark").createDataFrame(table) if engine == "spark" else table
    with fs.forecast(table, time_col=[*parts, "year"], **NAIVE) as run:
        assert following in set((run.forecasts.toPandas() if engine == "spark" else run.forecasts)["ds"])


def test_an_items_code_goes_before_its_description(lines):
    renamed = lines["Item"] + np.where(lines["Day"] > "2023-11", " (new)", "")
    table = lines.rename(columns={"Item": "StockCode"}).assign(Description=renamed)
    with pytest.raises(fs.ForeselError, match=r"id_col=\['StockCode', 'Shop'\]"):
        fs.forecast(table, **NAIVE)


def test_a_dash_beside_a_currency_is_zero(foresel):
    pd.DataFrame({"unique_id": "a", "ds": range(4), "y": [" $1.50 ", " $-   "] * 2}).to_csv(
        "sales.csv", index=False
    )
    assert foresel(RUN).code == 0 and fs.load("out").history["y"].tolist() == [1.5, 0, 1.5, 0]


def test_a_wide_frame_is_told_to_melt():
    with pytest.raises(fs.ForeselError, match="melt it"):
        fs.forecast(wide(["W1", "W2", "W3"], item=["a", "b"]), **NAIVE)
