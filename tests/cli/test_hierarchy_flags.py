"""A hierarchy from a file, through the commands."""

from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from tests.hierarchy.chain import assert_adds_up, chain

CONFIG = """\
horizon = 4
id_col = ["store", "kind"]
hierarchy = "region/store * kind"
cumulative = true
"""


@pytest.fixture
def data(foresel):
    """Its regions are codes whose leading zeros must stay."""
    made = chain().replace({"north": "01", "south": "1"}).astype({"store": str})
    made.to_csv("sales.csv", index=False)
    Path("shop.toml").write_text(CONFIG)
    return made


@pytest.mark.parametrize(
    "flags",
    ["--config shop.toml", "--horizon 4 --id-col store,kind --hierarchy region/store*kind --cumulative true"],
)
def test_a_run(foresel, data, flags):
    assert "15 totals at 5 levels" in foresel(f"run sales.csv {flags} --output out").out
    run = fs.load("out")
    assert run.record["options"]["point"] == "mean"
    assert set(run.totals["region"].dropna()) == {"01", "1"}
    assert_adds_up(run.forecasts.astype({"store": str}), run.totals, data, column="cumulative")


def test_a_backtest(foresel, data):
    assert "region/kind" in foresel("backtest sales.csv --config shop.toml --output scores").out
    assert len(pd.read_csv("scores/by_level.csv")) == 6
