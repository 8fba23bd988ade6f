import openpyxl
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.options import Options
from foresel_udf.reading.files import long_frame
from foresel_udf.reading.files.file_options import FileOptions
from tests.engines.packed import regions, regressors, sales
from tests.reading.formats import FORMATS, saved

DRIVERS = {"regressors": "price,promo,ad", "holidays_col": "land"}
ROWS = [("2024-01-01", 1.25, 1, "tv"), ("2024-01-02", None, 0, 2), ("2024-01-03", 1000.5, 1, None)]


def shop():
    columns = {"price": [1.25, None, 1000.5], "promo": [True, False, True], "ad": ["tv", "2", None]}
    return sales([42], 3, y=[1, 2, None], unused="-", land="DE", **columns)


@pytest.fixture
def read(engine, monkeypatch):
    """On Spark the workers read the file, as they do a large one."""
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)

    def frame(path, file_options=None, **options):
        chosen = Options.parse({"horizon": 1} | options)
        return long_frame.read_file(path, chosen, FileOptions.parse(file_options or {}), engine.spark)

    return frame


@pytest.fixture
def text(tmp_path):
    def write(content):
        (tmp_path / "file.csv").write_text(content, encoding="utf-8")
        return tmp_path / "file.csv"

    return write


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_carries_them_also_in_rows_without_a_value(read, kind, tmp_path):
    data = read(saved(shop(), tmp_path / "sales", kind), **DRIVERS)
    assert "unused" not in data.columns
    assert regressors(data, cutoff="2024-01-01", **DRIVERS) == {"42": ROWS}
    assert regions(data, **DRIVERS) == {"42": "DE"}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_without_ids(read, kind, tmp_path):
    frame = shop().drop(columns=["unique_id", "unused"]).rename(columns={"y": "bus"}).assign(tram=1)
    data = read(saved(frame, tmp_path / "sales", kind), **DRIVERS)
    assert regressors(data, **DRIVERS) == {"bus": ROWS, "tram": ROWS}


@pytest.mark.parametrize("kind", FORMATS)
def test_future_in_every_format(engine, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)
    path = saved(shop().drop(columns="y"), tmp_path / "future", kind)
    assert regressors(engine.frame(shop()), planned=True, future=path, **DRIVERS) == {"42": ROWS}


def test_none_is_a_category_unless_it_is_listed_as_null(text):
    path = text("unique_id,ds,y,ad\na,2024-01-01,1,None\na,2024-01-02,None,tv\n")
    options = Options.parse({"horizon": 1, "regressors": "ad"})
    for null_values, first in (((), "None"), ("none", None)):
        data = long_frame.read_file(path, options, FileOptions.parse({"null_values": null_values}), None)
        assert [row[1] for row in regressors(data, regressors="ad")["a"]] == [first, "tv"]
        assert data["y"].isna().tolist() == [False, True]


def test_numbers_as_people_write_them(read, text):
    lines = [
        "Unique ID;DS;Y;Price;Area;Deal",
        "a;2024-01-01;1;1.234,5 €;1.250;10%",
        "a;2024-01-02;2;?;980;2 for 1",
    ]
    options = {"regressors": "price,area,deal"}
    assert regressors(read(text("\n".join(lines)), **options), **options) == {
        "a": [("2024-01-01", 1234.5, 1250, 10), ("2024-01-02", None, 980, "2 for 1")]
    }


def test_a_mark_that_is_open_or_wrong_stops_the_run(read, text):
    path = text("unique_id;ds;y;x\na;2024-01-01;1;1,250\n")
    with pytest.raises(fs.ForeselError, match=r"column 'x', the mark in '1,250'.*Set decimal"):
        read(path, regressors="x")
    assert regressors(read(path, {"decimal": "comma"}, regressors="x"), regressors="x")["a"][0][1] == 1.25
    with pytest.raises(fs.ForeselError, match="'1,5', which has no decimal point"):
        read(text("unique_id;ds;y;x\na;2024-01-01;1;1,5\n"), {"decimal": "point"}, regressors="x")


@pytest.mark.parametrize("header", ["unique_id,ds,y,price", "other,date,bus,price"])
def test_a_missing_regressor_is_named(read, text, header):
    with pytest.raises(fs.ForeselError, match=r"file\.csv: There is no column 'prize'.*name 'price'"):
        read(text(f"{header}\na,2024-01-01,1,2\n"), regressors="prize")


@pytest.mark.parametrize("first", ["unique_id", "item"])
def test_a_wide_file_has_regions_but_no_regressors(read, text, first):
    path = text(f"{first},land,2024-01,2024-02,2024-03\na,NA,1,2,3\nb,,1,2,3\n")
    assert regions(read(path, holidays_col="land"), holidays_col="land") == {"a": "NA", "b": None}
    with pytest.raises(fs.ForeselError, match="a column per period, which leaves no place for regressors"):
        read(path, id_col=first, regressors="land")


def test_a_regressor_merged_down_rows_holds_for_each(tmp_path):
    path = saved(sales(["a"], 3, x=["tv", None, None]), tmp_path / "sales", "xlsx")
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("D2:D3")
    book.save(path)
    data = long_frame.read_file(path, Options(horizon=1, regressors="x"), FileOptions())
    assert [row[1] for row in regressors(data, regressors="x")["a"]] == ["tv", "tv", None]


def test_a_future_file_with_a_title_and_no_ids(text):
    path = text("Forecast of the weather\n\nDS;X;Zone\n13.01.2024;-1,5;07\n;;\n")
    data = sales(["a"], x=0.0, zone=pd.Categorical(["07", "7"]))
    found = regressors(data, planned=True, future=path, regressors="x,zone")
    assert found == {"a": [("2024-01-13", -1.5, "07")]}


def test_offsets_in_a_future_file_count_beside_instants(text):
    data = sales(["a"], x=0.0, ds=pd.date_range("2024-01-01", periods=2, tz="UTC"))
    found = regressors(data, planned=True, future=text("ds,x\n2024-01-03T01:00+01:00,1\n"), regressors="x")
    assert found == {"a": [("2024-01-03", 1)]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ds,price\n2024-01-03,1\n", r"file\.csv: .* none of the regressors 'x'"),
        ("day,x\n2024-01-03,1\n", r"file\.csv: There is no column 'ds'"),
        ("unique_id,unique_id,ds,x\na,b,2024-01-03,1\n", "more than one column 'unique_id'"),
        ("ds,x\n", "no rows"),
    ],
)
def test_a_wrong_future_file_is_named(text, content, message):
    with pytest.raises(fs.ForeselError, match=f"^Option future: .*{message}"):
        regressors(sales(x=0.0), future=text(content), regressors="x")
