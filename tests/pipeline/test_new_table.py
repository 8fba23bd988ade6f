"""A new output table is declared in one place."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import foresel_udf as fs

DECLARATION = """
OUTPUT_TABLES["sums"] = OutputTable(
    lambda plan: [("total", pa.float64())],
    lambda item, plan: {
        KEY: key_column(item.keys, np.arange(len(item.keys))),
        "total": item.decision.forecasts.sum(1),
    },
)
"""
PROGRAM = """
import foresel_udf as fs

run = fs.forecast(fs.simulate(5, 20), 3, methods="drift")
run.write("out", run_id="old")
run.write("out", run_id="new", keep=1)
run.sums.to_parquet("made.parquet")
fs.load("out").sums.to_parquet("loaded.parquet")
"""


def test_a_table_added_to_the_list_alone_is_made_published_loaded_and_pruned(tmp_path):
    """In a copy of the package, since other modules read the list when they are imported."""
    package = shutil.copytree(Path(fs.__file__).parent, tmp_path / "foresel_udf")
    with (package / "output/tables.py").open("a") as tables:
        tables.write(DECLARATION)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, check=True)

    expected = pd.read_parquet(tmp_path / "out/new/forecasts").groupby("unique_id")["forecast"].sum()
    assert len(expected) == 5
    for place in ("made.parquet", "out/new/sums", "loaded.parquet"):
        sums = pd.read_parquet(tmp_path / place).set_index("unique_id")["total"].sort_index()
        assert list(sums.index) == list(expected.index)
        assert_allclose(sums, expected)
    assert not (tmp_path / "out/old").exists()
