"""One clean table, saved in every way that people save one, read here and through Spark."""

import bz2
import csv
import gzip
import io
import json
from datetime import date, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import foresel_udf as fs
from foresel_udf.options import Options
from foresel_udf.reading.files import long_frame
from foresel_udf.reading.files.file_options import FileOptions

HEADER = ["unique_id", "ds", "y"]
DAYS = list(pd.period_range("2023-01", periods=14, freq="M").to_timestamp(how="end").date)
STARTS = {"0042": 1234.5, "42": -3.25, "NA": 998.0, 'Café "Nord", 1;2': 2_000_000.75}
ROWS = [(id, day, start + k * k % 7) for id, start in STARTS.items() for k, day in enumerate(DAYS)]
WIDE = [[id, *(y for other, _, y in ROWS if other == id)] for id in STARTS]


def text(rows=ROWS, header=HEADER, day=str, number=str, **dialect):
    def spell(cell):
        return day(cell) if isinstance(cell, date) else number(cell) if isinstance(cell, float) else cell

    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(map(spell, r) for r in [header, *rows])
    return out.getvalue()


def dated(pattern):
    return text(day=lambda day: day.strftime(pattern))


def lines(day=str, **dumps):
    return "".join(json.dumps({"unique_id": i, "ds": day(d), "y": y}, **dumps) + "\n" for i, d, y in ROWS)


def workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Sales")
    for row in rows:
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet(frame, **settings):
    out = io.BytesIO()
    pq.write_table(pa.Table.from_pandas(frame), out, **settings)
    return out.getvalue()


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def serial(day):
    return (day - date(1899, 12, 30)).days


CLEAN = pd.DataFrame(ROWS, columns=HEADER)
STAMPED = CLEAN.astype({"ds": "datetime64[ns]"})
WAYS = {
    "clean.csv": text(),
    "tabs.tsv": text(delimiter="\t"),
    "pipes.txt": text(delimiter="|"),
    "packed.csv.gz": gzip.compress(text().encode()),
    "packed.tsv.bz2": bz2.compress(text(delimiter="\t").encode()),
    "mark.csv": text(lineterminator="\r\n", quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "old mac.csv": text(lineterminator="\r"),
    "unicode.txt": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "unmarked.csv": text().encode("utf-16-be"),
    "windows.csv": text().encode("cp1252"),
    "german.csv": text(delimiter=";", number=german, day=lambda d: d.strftime("%d.%m.%Y")).encode("cp1252"),
    "french.csv": "sep=;\n" + text(delimiter=";", number=lambda y: german(y).replace(".", "\u202f")),
    "thousands.csv": text(number=lambda y: f"{y:,}"),
    "accounts.csv": text(number=lambda y: f" (${-y:,.2f})" if y < 0 else f" ${y:,.2f} "),
    "title [1].csv": 'Ventes d\u2019été\n"Made on Monday, by Ann",,,,,,,,\n\n' + text(),
    "empty rows.csv": text().replace("\n", "\n\n,,\n"),
    "total.csv": text([["", "", "units"], *ROWS, ["Total", "", 5.0]]),
    "headers.csv": text(header=[" Unique ID ", "DS", " Y"]),
    "padded.csv": text([(f"{i} ", f" {d} ", f" {y}") for i, d, y in ROWS]),
    "ragged.csv": text([(*r, "two\nlines") if k % 5 else r for k, r in enumerate(ROWS)], [*HEADER, "note"]),
    "joined.csv": text(ROWS[:20]) + text(ROWS[20:]),
    "american.csv": text(day=lambda d: f"{d.month}/{d.day}/{d.year} 12:00:00 AM"),
    "british.csv": dated("%d/%m/%y"),
    "named.csv": dated("%d-%b-%Y"),
    "spelled.csv": dated("%A, %B %d, %Y"),
    "offsets.csv": text(day=lambda d: f"{d}T00:00:00+0{1 + (3 <= d.month < 10)}:00"),
    "wide.csv": "Sales\n" + text(WIDE, ["unique_id", *DAYS]),
    "wide unnamed.csv": text(WIDE, ["", *DAYS], delimiter=";", number=german),
    "lines.jsonl": lines(),
    "lines.jsonl.gz": gzip.compress(lines(ensure_ascii=False).encode("utf-8-sig")),
    "powershell.jsonl": lines(ensure_ascii=False).replace("\n", "\r\n").encode("utf-16"),
    "pandas.jsonl": lines(day=lambda d: (d - date(1970, 1, 1)).days * 86_400_000),
    "dates.parquet": parquet(CLEAN),
    "nanoseconds.parquet": parquet(STAMPED.astype({"unique_id": "category"}), version="2.6"),
    "int96.parquet": parquet(STAMPED, use_deprecated_int96_timestamps=True),
    "texts.parquet": parquet(CLEAN.astype(str).rename(columns=str.upper)),
    "wide.parquet": parquet(pd.DataFrame(WIDE, columns=["unique_id", *map(str, DAYS)])),
    "book.xlsx": workbook([["Sales"], [], HEADER, *ROWS[:9], [], *ROWS[9:]]),
    "serials.xlsx": workbook([HEADER, *((i, serial(d), y) for i, d, y in ROWS)]),
    "wide.xlsx": workbook([["Item", *DAYS], *WIDE]),
    "wide serials.xlsx": workbook([["unique_id", *map(serial, DAYS)], *WIDE]),
}
# One of each kind that Spark must split or decode in its own way.
STREAMED = [
    *("packed.csv.gz", "mark.csv", "unicode.txt", "german.csv", "title [1].csv", "ragged.csv", "wide.csv"),
    *("lines.jsonl.gz", "powershell.jsonl", "dates.parquet", "nanoseconds.parquet", "int96.parquet"),
    *("wide.parquet", "book.xlsx"),
]


def saved(folder, name, content=None):
    content = WAYS[name] if content is None else content
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def load(path, spark=None, **given):
    return long_frame.read_file(path, Options(horizon=3), FileOptions(**given), spark)


def rows_of(frame):
    if isinstance(frame, pd.DataFrame):
        rows = frame.itertuples(index=False)
    else:
        rows = frame.withColumn("ds", frame.ds.cast("date")).collect()
    return sorted((id, day.date() if isinstance(day, datetime) else day, y) for id, day, y in rows)


def forecasts_of(frame):
    forecasts = fs.forecast(frame, horizon=3, methods="drift").forecasts
    return forecasts.assign(ds=[f"{day:%Y-%m-%d}" for day in forecasts.ds])


@pytest.fixture
def streaming(monkeypatch):
    monkeypatch.setattr(long_frame, "DRIVER_BYTES", 0)


@pytest.fixture(scope="module")
def clean_forecasts():
    return forecasts_of(CLEAN)


@pytest.mark.parametrize("name", WAYS)
def test_every_way_of_saving_gives_the_same_rows_and_forecasts(name, tmp_path, clean_forecasts):
    frame = load(saved(tmp_path, name))
    assert list(frame.columns) == HEADER
    assert rows_of(frame) == sorted(ROWS)
    pd.testing.assert_frame_equal(forecasts_of(frame), clean_forecasts)


@pytest.mark.parametrize("name", STREAMED)
def test_spark_streams_the_same_rows(name, tmp_path, spark, streaming):
    frame = load(saved(tmp_path, name), spark)
    assert frame.columns == HEADER
    assert rows_of(frame) == sorted(ROWS)


@pytest.mark.parametrize("name", ["title [1].csv", "unicode.txt", "nanoseconds.parquet"])
def test_a_path_that_only_spark_can_reach_is_read_alike(name, tmp_path, spark, monkeypatch):
    monkeypatch.setattr(long_frame, "is_local", lambda place: False)
    monkeypatch.setattr(long_frame, "open_file", None)
    saved(tmp_path, name)
    assert rows_of(load(tmp_path, spark)) == sorted(ROWS)


def test_a_missing_path_on_spark_is_one_line(tmp_path, spark):
    with pytest.raises(fs.ForeselError, match=r"^Cannot read .*absent\.csv.*Check the path"):
        load(tmp_path / "absent.csv", spark)


def test_a_fault_found_by_a_spark_worker_is_one_line(tmp_path, spark, streaming):
    with pytest.raises(fs.ForeselError, match=r"^The row 'a,2024-01-31,1,5' has more cells"):
        load(saved(tmp_path, "shifted.csv", text() + "a,2024-01-31,1,5\n"), spark)


def test_files_of_a_folder_may_differ_in_dialect_and_order(tmp_path, engine, streaming):
    saved(tmp_path, "a.csv", text(ROWS[:20]))
    saved(tmp_path, "b.csv", text([row[::-1] for row in ROWS[20:]], HEADER[::-1], delimiter="\t"))
    saved(tmp_path, "_SUCCESS", "done")
    assert rows_of(load(tmp_path, engine.spark)) == sorted(ROWS)


def test_ids_in_folder_names_stay_text(tmp_path, engine, streaming):
    for id in ("0042", "42"):
        part = CLEAN[CLEAN.unique_id == id][["ds", "y"]].reset_index(drop=True)
        saved(tmp_path, f"unique_id={id}/part.parquet", parquet(part))
    assert rows_of(load(tmp_path, engine.spark)) == sorted(ROWS[:28])


def test_the_last_row_of_many_settles_the_spelling(tmp_path, engine, streaming):
    content = "unique_id;ds;y\n" + "a;01/02/2024;1.234\n" * 150_000 + "é;13/02/2024;0,5\n"
    frame = load(saved(tmp_path, "late.csv", content.encode("cp1252")), engine.spark)
    distinct = rows_of(frame.drop_duplicates())
    assert distinct == [("a", date(2024, 2, 1), 1234.0), ("é", date(2024, 2, 13), 0.5)]
