"""What a file leaves open, gets wrong, or spells in a rare way."""

import gzip
import math
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

from foresel_udf import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files import workbook
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.long_frame import read_file
from foresel_udf.storage import paths


@pytest.fixture
def load(tmp_path):
    def load(content, name="sales.csv", options=None, **given):
        if isinstance(content, openpyxl.Workbook):
            content.save(tmp_path / name)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(tmp_path / name, Options(horizon=1, **options or {}), FileOptions(**given))

    return load


def with_times(*times):
    return "unique_id;ds;y\n" + "".join(f"a;{time};1\n" for time in times)


def with_values(*values, delimiter=";"):
    rows = ["unique_id|ds|y", *(f'a|{k}|"{value}"' for k, value in enumerate(values))]
    return "\n".join(rows).replace("|", delimiter)


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in [("unique_id", "ds", "y"), *rows]:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    ("text", "time"),
    [
        *((text, date(2024, 3, 1)) for text in ("2024-03", "03/2024", "Mar-24", "März 2024", "2024M03")),
        *((text, date(2024, 4, 1)) for text in ("2024-Q2", "Q2 2024", "2024年4月1日", "1st of April 2024")),
        ("01.02.2024", date(2024, 2, 1)),
        ("2 févr. 2024", date(2024, 2, 2)),
        ("2025-W01", date(2024, 12, 30)),
        ("9999-12-31", date(9999, 12, 31)),
        ("1/31/2024 1:05 PM", pd.Timestamp("2024-01-31 13:05")),
        ("2024-01-31 24:00", date(2024, 2, 1)),
        ("2024-01-31T13:05:01.25Z", pd.Timestamp("2024-01-31 13:05:01.25", tz="UTC")),
        ("2024-01-31T13:05+05:30", pd.Timestamp("2024-01-31 13:05")),
        ("202401", 202401),
        ("2024.0", 2024),
        ("45322", 45322),
    ],
)
def test_a_time_is_read(load, text, time):
    assert load(with_times(text)).ds.tolist() == [time]


@pytest.mark.parametrize(
    ("text", "given", "time"),
    [
        ("01/02/2024", {"date_order": "dmy"}, date(2024, 2, 1)),
        ("01/02/2024", {"date_order": "mdy"}, date(2024, 1, 2)),
        ("24-01-31", {"date_order": "ymd"}, date(2024, 1, 31)),
        ("45322", {"time_format": "excel"}, date(2024, 1, 31)),
        ("45322.0416666667", {"time_format": "excel"}, pd.Timestamp("2024-01-31 01:00")),
        ("1706662800", {"time_format": "unix"}, pd.Timestamp("2024-01-31 01:00", tz="UTC")),
        ("31012024", {"time_format": "%d%m%Y"}, date(2024, 1, 31)),
    ],
)
def test_an_option_settles_a_time(load, text, given, time):
    assert load(with_times(text), **given).ds.tolist() == [time]


def test_hours_through_a_clock_change_stay_an_hour_apart(load):
    hours = pd.date_range("2024-10-26", periods=72, freq=pd.Timedelta(hours=1), tz="Europe/Paris")
    assert load(with_times(*hours)).ds.tolist() == hours.tolist()


def test_opening_hours_through_a_clock_change_stay_on_their_clock(load):
    frame = load(with_times("2024-10-26T09:00+02:00", "2024-10-28T09:00+01:00"))
    assert frame.ds.dt.hour.tolist() == [9, 9]


@pytest.mark.parametrize(
    ("content", "given", "values"),
    [
        (with_values("1.234", "1,5"), {}, [1234, 1.5]),
        (with_values("1,234", "1.5"), {}, [1234, 1.5]),
        (with_values("1.234"), {"decimal": "comma"}, [1234]),
        (with_values("1,234", "987", delimiter=","), {}, [1234, 987]),
        (with_values("1.234", "987.000", delimiter="\t"), {}, [1.234, 987]),
        (with_values("1'234.5", "12,34,567", "5-", "\u22122", "12 %"), {}, [1234.5, 1234567, -5, -2, 12]),
        (with_values("1,5E+3", "3,50 €", "+,5"), {}, [1500, 3.5, 0.5]),
        (with_values("1", "2", "about 3"), {}, [1, 2, math.inf]),
        (with_values("1", "#N/A", "", "-999"), {"null_values": "-999"}, [1, math.nan, math.nan, math.nan]),
    ],
)
def test_numbers_are_read(load, content, given, values):
    assert load(content, **given).y.tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_times("01/02/2024", "01/03/2024"), "day and month could be swapped.*'01/02/2024'.*date_order"),
        (with_times("24-01-15", "24-02-15", "24-03-15"), "day and year could be swapped.*date_order"),
        (with_times("13/01/2024", "01/14/2024"), "'01/14/2024' is not dmy, and '13/01/2024' is not mdy"),
        (with_times("2024-01-31", "45323"), "mixes dates with numbers.*time_format"),
        (with_times("soon", "later"), "no time, such as 'later'.*time_format"),
        (with_values("1.234", "987"), "'1.234' could part decimals or thousands. Set decimal"),
        (with_values("1,234", delimiter="\t"), "'1,234' could part decimals or thousands. Set decimal"),
        (with_values("1.5", "1,5"), "mixes decimal marks.*decimal"),
        (with_values("red", "green"), "no number, such as 'green'.*value_col"),
        (
            "Sales\nunique_id;date;y\na;1;1",
            "no column 'ds'; the table has 'unique_id', 'date', 'y'.*time_col",
        ),
        ("unique_id,ds,y,y\na,1,1,2", "more than one column 'y'"),
        ("a,2024-01-31,5\na,2024-02-29,6", "no column 'unique_id'"),
        ("unique_id,ds,y\na,1,1,234", "'a,1,1,234' has more cells than the header"),
        ('unique_id,ds,y,note\na,1,1,"open\na,2,1,\na,3,1,', "quote is left open"),
        ('unique_id,ds,y\n"a,1,1\na,2,1\na,3,1', "quote is left open"),
        ("unique_id,ds,y\nЖизнь,1,1".encode("cp1251"), "not UTF-8 or cp1252. Set encoding"),
        ("unique_id,ds,y\n", "a header but no rows"),
        ("", "is empty"),
        ('{"unique_id": "a", "ds": 1, "y": 1}\n{"unique_id": "a", "ds', "not one JSON object"),
        (gzip.compress(with_times(*range(999)).encode(), mtime=0)[:-20], "Cannot read .*sales.csv"),
        (b"PAR1\x15 cut short", "Cannot read .*sales.csv"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel file"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_open_or_broken_gets_one_line(load, content, message):
    with pytest.raises(ForeselError, match=message) as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_what_is_repaired_is_counted(load, caplog):
    load(
        "unique_id,ds,y\nCafé ,2024-01-01,1\na,2024-01-02,x\na,2024-01-03,1\na,soon,1\nTotal,,3".encode(
            "cp1252"
        )
    )
    counted = sorted(message.split(": ")[-1] for message in caplog.messages)
    assert counted == [f"1, such as {text!r}." for text in ("Café ", "Café ", "Total", "soon", "x")]


@pytest.mark.parametrize(("id", "encoding"), [("Жизнь", "cp1251"), ("表ソ", "cp932")])
def test_the_encoding_option_reads_other_scripts(load, id, encoding):
    assert load(f"unique_id,ds,y\n{id},1,1".encode(encoding), encoding=encoding).unique_id.tolist() == [id]


def test_a_stray_byte_spoils_no_other_letter(load):
    assert load("unique_id,ds,y\né".encode() + b"\xe8,1,1").unique_id.tolist() == ["éè"]


def test_json_keeps_long_ids_and_true_numbers(load):
    frame = load('{"unique_id": 9007199254740993123, "ds": 1, "y": 1.234}', decimal="comma")
    assert frame.to_numpy().tolist() == [["9007199254740993123", 1, 1.234]]


def test_a_wide_file_keeps_a_series_without_values_and_names_what_it_leaves_out(load, caplog):
    content = "shop,item,2021,2022,2023,Total\nx,a,,2,3,5\nx,b\n"
    frame = load(content, options={"id_col": "shop,item"}).fillna(-1)
    assert frame.to_numpy().tolist() == [["x", "a", 2022, 2], ["x", "a", 2023, 3], ["x", "b", 2023, -1]]
    assert "left out: 'Total'" in caplog.text


def test_a_workbook_gives_ids_as_they_are_shown(load):
    book = book_of((42, 1, 1.234), (None, 2, 5), (42, 1, "#N/A"))
    book.active["A2"].number_format = "0000"
    book.active.merge_cells("A2:A3")
    rows = load(book, "sales.xlsx").fillna(-1).to_numpy().tolist()
    assert rows == [["0042", 1, 1.234], ["0042", 2, 5], ["42", 1, -1]]


def test_two_sheets_that_fit_need_the_sheet_option(load):
    book = book_of(("a", 1, 1))
    book.copy_worksheet(book.active)["C2"] = 2
    with pytest.raises(ForeselError, match=r"several sheets: 'Sheet', 'Sheet Copy'. Set sheet"):
        load(book, "sales.xlsx")
    assert load(book, "sales.xlsx", sheet="Sheet Copy").y.tolist() == [2]


def test_a_workbook_past_the_limit_is_refused_unopened(tmp_path, monkeypatch):
    path = tmp_path / "huge.xlsx"
    book_of().save(path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(workbook.MAX_UNPACKED_BYTES >> 20):
            sheet.write(bytes(2**20))
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(ForeselError, match=r"above the limit of 512 MB.*CSV or Parquet"):
        read_file(path, Options(horizon=1), FileOptions())


def test_large_files_and_uris_go_to_spark(tmp_path):
    small, large = tmp_path / "small.csv", tmp_path / "large.csv"
    small.write_text("unique_id,ds,y")
    with large.open("wb") as file:
        file.truncate(paths.LARGE_BYTES + 1)
    assert [paths.engine_for(p) for p in (small, large, "s3a://bucket/sales")] == ["local", "spark", "spark"]
