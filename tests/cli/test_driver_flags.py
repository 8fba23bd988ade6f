"""Drivers from files, through every command."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.pipeline.shops import DRIVERS, FAIRS, is_ahead, shops
from tests.report.pages import all_text

FLAGS = "--horizon 7 --regressors price,promo --holidays us --holidays-col land --events fairs.csv"
CONFIG = """\
horizon = 7
regressors = ["price", "promo"]
holidays = "US"
holidays_col = "land"
events = "fairs.csv"
"""


@pytest.fixture
def in_python(foresel):
    """Writes the files, and gives the run that they should lead to."""
    data = shops(fairs=True).round(2)
    data = data.assign(
        promo=np.where(data["promo"], "tv", "none"), land=np.where(data["unique_id"] == "s0", "DE-BY", None)
    )
    data[~is_ahead(data)].to_csv("sales.csv", index=False)
    data[is_ahead(data)].drop(columns="y").to_csv("plan.csv", index=False)
    FAIRS.to_csv("fairs.csv", index=False)
    Path("shop.toml").write_text(CONFIG)
    return fs.forecast(data, holidays="US", holidays_col="land", events=FAIRS, **DRIVERS)


def assert_published(wanted):
    run = fs.load("out")
    assert_allclose(run.forecasts[["forecast", "baseline"]], wanted.forecasts[["forecast", "baseline"]])
    assert run.effects["driver"].tolist() == wanted.effects["driver"].tolist()


@pytest.mark.parametrize(("command", "given"), [("run", FLAGS), ("refresh", "--config shop.toml")])
def test_flags_and_toml_give_the_run_that_python_gives(foresel, in_python, command, given):
    result = foresel(f"{command} sales.csv --output out --future plan.csv {given}")
    assert result.code == 0, result.err
    assert_published(in_python)
    assert foresel("report out").code == 0
    assert "promo=tv (+" in all_text(Path("report.html").read_text("utf-8"))


def test_a_saved_calibration_needs_only_the_events_and_the_future_again(foresel, in_python):
    assert foresel("calibrate sales.csv --config shop.toml --output saved.json").code == 0
    line = "run sales.csv --horizon 7 --output out --calibration saved.json --future plan.csv"
    assert "made with events, and this run has none" in foresel(line).err
    result = foresel(f"{line} --events fairs.csv")
    assert result.code == 0, result.err
    assert_published(in_python)


def test_a_backtest_needs_no_future_and_a_run_says_how_to_give_one(foresel, in_python):
    result = foresel(f"backtest sales.csv {FLAGS}")
    assert result.code == 0 and "4 forecasts" in result.out
    result = foresel(f"run sales.csv --output out {FLAGS}")
    assert result.code == 2 and "give them as future" in result.err
