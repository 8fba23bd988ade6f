"""What every released format stored in PostgreSQL or in a catalog still opens, and takes a refresh.

Each fixture holds the refreshes `october` and `november` of three series. See `make_warehouse.py`.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs

FIXTURES = Path(__file__).parents[1] / "fixtures"
ITEMS, HORIZON = ["item_1", "item_2", "item_3"], 3
FIRST_MONTH = {"october": "2023-11-01", "november": "2023-12-01"}
# What orders the rows of each table.
KEYS = {
    "forecasts": ["unique_id", "step"],
    "series": ["unique_id"],
    "weights": ["unique_id", "method"],
    "accuracy": ["scored_run_id", "step"],
}
FORMATS = sorted(folder.name for folder in FIXTURES.glob("format_*"))


def test_every_format_up_to_the_present_has_a_fixture():
    present = fs.calibrate(fs.simulate(1), 1, methods="naive").to_dict()["format_version"]
    assert set(FORMATS) == {f"format_{version}" for version in range(1, present + 1)}


@pytest.mark.parametrize("stored", FORMATS)
def test_runs_in_postgres_open_whole_and_a_refresh_follows_them(stored, postgres):
    postgres.sql((FIXTURES / stored / "postgres.sql").read_text())

    def rows_of(table):
        return pd.DataFrame(
            [row[0] for row in postgres.sql(f"SELECT to_json(t) FROM {stored}.demand_{table} t")]
        )

    target, rows = f"{postgres.url}#{stored}.demand", {table: rows_of(table) for table in KEYS}
    assert_opens_whole(fs.load(target, "october"), "october", rows)
    assert_opens_whole(fs.load(target), "november", rows)
    assert_a_refresh_follows(stored, target, rows, rows_of)
    assert_opens_whole(fs.load(target, "november"), "november", rows)


@pytest.mark.parametrize("provider", ["delta", "parquet"])
@pytest.mark.parametrize("stored", FORMATS)
def test_runs_in_a_catalog_open_whole_and_a_refresh_follows_them(stored, provider, connect):
    folder = FIXTURES / stored / "catalog" / provider
    schema = restore_catalog(folder, connect)

    def rows_of(table):
        return connect.table(f"{schema}.demand_{table}").toPandas()

    target = f"table:{schema}.demand"
    rows = {table: pd.read_parquet(folder / f"demand_{table}.parquet") for table in KEYS}
    assert_opens_whole(fs.load(target, spark=connect), "november", rows)
    assert_a_refresh_follows(stored, target, rows, rows_of, connect)


def restore_catalog(folder, spark):
    """Gives the name of the schema. A table is created with its rows, since a commit takes seconds."""
    definitions = json.loads((folder / "definitions.json").read_text())
    schema = definitions["schema"]
    spark.sql(f"CREATE SCHEMA {schema}")
    for name, table in definitions["tables"].items():
        cells = ", ".join(
            f"CAST(`{column}` AS {kind}) `{column}`" for column, kind in table["columns"].items()
        )
        spark.sql(
            f"CREATE TABLE {schema}.{name} USING {table['provider']} {clause('OPTIONS', table['options'])} "
            f"PARTITIONED BY ({', '.join(table['partitioned_by'])}) "
            f"{clause('TBLPROPERTIES', table['properties'])} "
            f"AS SELECT {cells} FROM parquet.`{folder / name}.parquet`"
        )
    for name, view in definitions["views"].items():
        spark.sql(
            f"CREATE VIEW {schema}.{name} {clause('TBLPROPERTIES', view['properties'])} AS {view['query']}"
        )
    return schema


def clause(keyword, pairs):
    listed = ", ".join(f"'{key}' = '{value}'" for key, value in pairs.items())
    return f"{keyword} ({listed})" if pairs else ""


def as_pandas(frame):
    return frame if isinstance(frame, pd.DataFrame) else frame.toPandas()


def assert_opens_whole(run, run_id, rows):
    """`rows` are those of the fixture, read without Foresel."""
    assert run.run_id == run_id
    for table, key in KEYS.items():
        found = as_pandas(getattr(run, table)).sort_values(key)
        wanted = rows[table].query("run_id == @run_id").sort_values(key)
        assert len(found) == len(wanted)
        if wanted.empty:  # the first run has nothing to score
            continue
        for name in wanted.columns.drop(["run_id", "attempt_id"], errors="ignore"):
            assert cells_of(found[name]) == cells_of(wanted[name], found[name].dtype), f"{table}.{name}"
        if table == "forecasts":
            assert found["ds"].min() == pd.Timestamp(FIRST_MONTH[run_id])
    assert list(as_pandas(run.runs)["series"]) == [len(ITEMS)]
    assert run.calibration.options["selector"] == "auto"
    assert "3 series" in run.summary()
    for text in (run.explain("item_3"), run.report()):
        assert "item_3" in text


def cells_of(column, kind=None):
    """Plain values. Times count from the earliest, since each reader shows them in a zone of its own."""
    if (kind or column.dtype).kind == "M":
        times = pd.to_datetime(column, utc=True)
        return list(times - times.min())
    return [list(cell) if np.ndim(cell) else None if pd.isna(cell) else cell for cell in column]


def assert_a_refresh_follows(stored, target, rows, rows_of, spark=None):
    """The new run brings a level, and so columns, that the stored tables and their view lack."""
    sales = pd.read_csv(FIXTURES / stored / "sales.csv", parse_dates=["ds"]).query("unique_id in @ITEMS")
    run = fs.refresh(sales, target, HORIZON, spark=spark, run_id="december", keep=2, levels=[50, 80, 95])

    scores = run.accuracy.set_index(KEYS["accuracy"])["mae"]
    assert scores.to_dict() == pytest.approx(errors_of(rows["forecasts"], sales))
    latest = rows_of("latest").sort_values(KEYS["forecasts"])
    assert set(latest["run_id"]) == {"december"}
    np.testing.assert_allclose(latest["lo_50"], run.forecasts.sort_values(KEYS["forecasts"])["lo_50"])
    assert rows_of("series")["run_id"].value_counts().to_dict() == {"november": 3, "december": 3}


def errors_of(forecasts, sales):
    """The mean absolute error of each stored run and step whose month has arrived."""
    actuals = sales.pivot(index="unique_id", columns="ds", values="y")
    months = {("october", 1): "2023-11-01", ("october", 2): "2023-12-01", ("november", 1): "2023-12-01"}
    forecast = forecasts.set_index(["run_id", "step", "unique_id"])["forecast"].sort_index()
    return {key: (forecast[key] - actuals[month]).abs().mean() for key, month in months.items()}
