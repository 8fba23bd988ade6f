"""The flags and TOML keys that release e8795cd added."""

import json
import os
import runpy
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released.program import assert_has
from tests.released.second import shops, tables

# As a run's summary shows them.
SHOWN = {
    "horizon": 7,
    "regressors": ["price", "promo", "display"],
    "holidays": "US",
    "holidays_col": "country",
    "hierarchy": "region",
    "cumulative": True,
    "point": "mean",
    "intervals": "learned",
    "weights": "summary",
}
OWN_METHOD = f"{shops.__name__}:onward"
KEYS = SHOWN | shops.QUICK
KEYS |= {"future": "plan.csv", "events": "fairs.csv", "extra_methods": [OWN_METHOD]}
KEYS |= {"details": True, "cores": 1, "connections": 1}
FLAGS = (
    "--horizon 7 --regressors price,promo --regressors display --holidays US --holidays-col country "
    "--hierarchy region --cumulative true --point mean --intervals learned --weights summary "
    "--methods seasonal_naive,theta --origins 2 --future plan.csv --events fairs.csv "
    f"--extra-methods {OWN_METHOD} --cores 1 --connections 1"
)


@pytest.fixture
def foresel(monkeypatch, capsys):
    """As `python -m foresel_udf`. It checks the exit code, and gives what was printed."""

    def called(line, code=0):
        monkeypatch.setattr(sys, "argv", ["foresel", *shlex.split(line)])
        try:
            runpy.run_module("foresel_udf", run_name="__main__")
            ended = 0
        except SystemExit as end:
            ended = end.code or 0
        printed = capsys.readouterr()
        assert ended == code, printed.err
        return printed.err if code else printed.out

    return called


@pytest.fixture(autouse=True)
def files(in_an_empty_folder):
    sales = shops.daily_sales().query("ds >= '2024'")
    sales[sales["ds"] <= shops.TODAY].to_csv("sales.csv", index=False)
    sales[sales["ds"] > shops.TODAY].drop(columns="y").to_csv("plan.csv", index=False)
    shops.FAIRS.to_csv("fairs.csv", index=False)
    # These values are spelt alike in JSON and TOML.
    Path("config.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in KEYS.items()))


@pytest.fixture(params=["flags", "toml"])
def everything(request):
    """The arguments that set every new option of a command, given the flags that only it has."""
    return lambda own="": (
        f"{FLAGS} {own} --json" if request.param == "flags" else "--config config.toml --json"
    )


@pytest.mark.parametrize("command", ["run", "refresh"])
def test_publishing_takes_every_new_option(foresel, everything, command):
    facts = json.loads(foresel(f"{command} sales.csv --output out {everything('--details true')}"))
    assert_has(facts["options"], SHOWN | {"events": ["fair"]})
    assert set(os.listdir("out/latest")) >= {"effects", "totals", "history", "breakdown"}
    run = fs.load("out")
    assert "onward" in run.calibration.ensembles[0]["methods"]
    assert "step_weights" not in run.weights
    first = run.forecasts.query("step == 1")  # at the plan's low price
    assert list(first["forecast"]) == pytest.approx([2000 / 1.5**2] * 4, rel=0.15)


def test_backtest_takes_every_new_option(foresel, everything):
    printed = json.loads(foresel(f"backtest sales.csv --output scores {everything()}"))
    assert [row["level"] for row in printed["by_level"]] == ["total", "region", "series"]
    assert set(pd.read_csv("scores/by_level.csv")) >= set(tables.BY_LEVEL)


def test_calibrate_takes_every_new_option(foresel, everything):
    foresel(f"calibrate sales.csv --output saved.json {everything()}")
    calibration = fs.Calibration.load("saved.json")
    assert_has(
        calibration.options, {name: SHOWN[name] for name in ("regressors", "holidays", "holidays_col")}
    )
    assert set(calibration.effects) == {"daily"}


def test_report_includes_series_of_a_stored_run(foresel, tmp_path):
    shops.unpack("folder", tmp_path)
    foresel("report demand --output page.html --include store_1 --include store_2")
    assert "store_2" in Path("page.html").read_text("utf-8")
    assert "store_9" in foresel("report demand --output page.html --include store_9", code=2)


def test_demo_offers_a_report(foresel):
    assert "--report" in foresel("demo --help")


def test_an_unknown_country_exits_with_2(foresel):
    assert "holidays" in foresel("run sales.csv --horizon 7 --holidays XX --output out", code=2)
