"""Every notebook runs from top to bottom."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient

import foresel_udf as fs

FOLDER = Path(__file__).parents[1] / "notebooks"
PATIENCE_SECONDS = 900


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.jupyter
@pytest.mark.parametrize("name", sorted({path.stem for path in FOLDER.glob("*.ipynb")} - {"databricks"}))
def test_a_notebook_runs_in_jupyter_and_draws(name, tmp_path):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    assert pictures(notebook) == 1, "Run make pictures."
    shutil.copytree(FOLDER.with_name("docs"), tmp_path / "docs")
    (tmp_path / "notebooks").mkdir()
    NotebookClient(notebook, timeout=PATIENCE_SECONDS, startup_timeout=PATIENCE_SECONDS).execute(
        cwd=str(tmp_path / "notebooks")
    )
    assert pictures(notebook) == 1
    assert [output.text for output in outputs(notebook) if output.get("name") == "stderr"] == []


def test_the_databricks_notebook_reads_and_writes_catalog_tables(spark):
    """On local Spark, with stand-ins for the names that Databricks defines."""
    spark.sql("create database notebook")
    spark.createDataFrame(fs.simulate(series=8, length=30)).write.saveAsTable("notebook.sales")
    values, shown = (
        {
            "input": "notebook.sales",
            "output": "notebook.demand",
            "horizon": "3",
            "selector": "leic",
            "hierarchy": "process",
        },
        [],
    )

    def define(name, default, *_):
        values.setdefault(name, default)

    dbutils = SimpleNamespace(widgets=SimpleNamespace(text=define, dropdown=define, get=values.__getitem__))
    names = {"spark": spark, "dbutils": dbutils, "display": shown.append, "displayHTML": shown.append}
    try:
        for cell in nbformat.read(FOLDER / "databricks.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
        latest, _, checks, tracking, figure, page = shown
        assert "passed" in checks.columns and 0 < tracking.count() <= 8
        assert latest.count() == 8 * 3
        assert len(figure.axes) == 4
        assert "8 of 8 series are forecast." in page and "Three periods ahead." in page
    finally:
        spark.sql("drop database notebook cascade")
