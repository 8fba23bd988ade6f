from datetime import date, datetime

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.reading.event_table import read_events
from foresel_udf.reading.preparing import prepare
from foresel_udf.times.events import Event
from tests.engines.packed import sales
from tests.reading.formats import FORMATS, saved


def event(name, start, end):
    return Event(name, pd.Timestamp(start).value // 1000, pd.Timestamp(end).value // 1000)


FAIR = event("fair", "2024-03-01", "2024-03-04")
SALE = event("sale", "2024-11-29", "2024-11-30")


def spans():
    starts, ends = pd.to_datetime(["2024-11-29", "2024-03-01"]), pd.to_datetime([None, "2024-03-03"])
    return pd.DataFrame({"name": ["sale", "fair"], "start": starts, "end": ends, "note": 1})


def test_the_plan_has_them_sorted_and_takes_them_again(engine):
    events = prepare(sales(), {"horizon": 1, "events": engine.frame(spans())}).plan.options.events
    assert events == (FAIR, SALE)
    assert prepare(sales(), {"horizon": 1, "events": events}).plan.options.events == events
    assert prepare(sales(), {"horizon": 1}).plan.options.events is None


@pytest.mark.parametrize("column", ["date", "ds", "when", "Date", "start", "day"])
@pytest.mark.parametrize(
    "cell", ["2024-11-29", "29 Nov 2024", date(2024, 11, 29), 20241129, pd.Period("2024-11-29")]
)
def test_one_date_is_a_whole_day(column, cell):
    assert read_events([{"name": " sale ", column: cell}] * 2, "when") == (SALE,)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2024-05-01 18:00", "2024-05-01 21:30", ("2024-05-01 18:00", "2024-05-01 21:30")),
        (datetime(2024, 5, 1, 18), None, ("2024-05-01 18:00", "2024-05-02")),
        (datetime(2024, 5, 1, 18), date(2024, 5, 1), ("2024-05-01 18:00", "2024-05-02")),
        ("2024-05-01 18:00", "2024-05-01 18:00", ("2024-05-01 18:00", "2024-05-01 18:00:00.000001")),
        (pd.Timestamp("2024-05-01", tz="Asia/Tokyo"), "NA", ("2024-05-01", "2024-05-02")),
        ("05/01/2024", "05/13/2024", ("2024-05-01", "2024-05-14")),
    ],
)
def test_starts_and_ends(start, end, expected):
    assert read_events([{"name": 7, "start": start, "end": end}], "ds") == (event("7", *expected),)


def test_rows_may_differ_in_their_keys():
    rows = [
        {"name": "sale", "date": "2024-11-29"},
        {"name": "fair", "start": "2024-03-01", "end": "2024-03-03"},
    ]
    assert read_events(rows, "ds") == (FAIR, SALE)


def test_the_dates_may_be_the_index():
    assert read_events(pd.DataFrame({"name": "sale"}, pd.to_datetime(["2024-11-29"])), "ds") == (SALE,)


@pytest.mark.parametrize("kind", FORMATS)
def test_from_a_file(kind, tmp_path):
    assert read_events(saved(spans(), tmp_path / "events", kind), "ds") == (FAIR, SALE)


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_table_without_rows_has_no_events(kind, tmp_path):
    assert read_events(saved(spans()[:0], tmp_path / "events", kind), "ds") == ()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([{"title": "a", "date": "2024-01-01"}], "no column 'name'; the table has 'title', 'date'"),
        ([{"name": "a", "end": "2024-01-01"}], "no column 'date' or 'start'"),
        ([{"name": None, "date": "2024-01-01"}], "Row 1 has no name"),
        ([{"name": "a", "date": None}], "'a' in row 1 has no date"),
        ([{"name": "a", "date": "2024-02-30"}], "'2024-02-30', which is not a date"),
        ([{"name": "a", "start": "2024-01-01", "end": "later"}], "'later', which is not a date"),
        ([{"name": "a", "date": "01/02/2024"}], "day and month could be swapped"),
        ([{"name": "a", "start": "2024-01-02", "end": "2024-01-01"}], "before its start"),
        ([{"name": number, "date": "2024-01-01"} for number in range(201)], "201 names are too many"),
        (pd.DataFrame({"name": "a", "date": "2024-01-01"}, range(100_001)), "more than 100,000 rows"),
        (["2024-01-01"], "cannot be this list"),
        ("no such file.csv", "There is no file"),
    ],
)
def test_what_is_wrong_is_named(given, message):
    with pytest.raises(fs.ForeselError, match=f"^Option events: .*{message}"):
        fs.forecast(sales(), 1, events=given)


def test_a_file_that_lacks_a_column_is_named(tmp_path):
    (tmp_path / "e.csv").write_text("Our events\n\ntitle;date\nsale;2024-11-29\n")
    with pytest.raises(fs.ForeselError, match=r"e\.csv: There is no column 'name'; the table has 'title'"):
        read_events(tmp_path / "e.csv", "ds")
