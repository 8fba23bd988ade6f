from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf import job
from foresel_udf.cli import request
from foresel_udf.storage import paths
from tests.engines.packed import sales

QUICK = "--horizon 1 --methods naive"
CONFIG = 'regressors = ["price"]\nfuture = "plan.csv"\nevents = "events.csv"\n'


@pytest.fixture
def runs(foresel, monkeypatch):
    """Writes the files, and notes the options and the prices of `future` that each forecast is given."""
    sales(days=20, price=1.0).to_csv("sales.csv", index=False)
    Path("plan.csv").write_text("unique_id,ds,price\na,2024-01-21,2.5\nb,2024-01-21,3.5\n")
    Path("events.csv").write_text("name,date\nsale,2024-01-05\n")
    Path("shop.toml").write_text(CONFIG)
    noted, forecast = [], job.forecast

    def noting(source, chosen, *others, **named):
        held = source.pack().reduce(lambda rows: rows.by_period, lambda one, _: one, "Testing")
        noted.append((chosen.options, held.cells["regressors"][held.planned, 0].tolist()))
        return forecast(source, chosen, *others, **named)

    monkeypatch.setattr(job, "forecast", noting)
    return noted


@pytest.mark.parametrize(
    "given", ["--config shop.toml", "--regressors price --future plan.csv --events events.csv"]
)
@pytest.mark.parametrize("command", ["run", "refresh"])
def test_flags_and_toml_take_locations(foresel, runs, command, given):
    for _ in range(2):
        result = foresel(f"{command} sales.csv {QUICK} --output out {given}")
        assert result.code == 0, result.err
    assert len(runs) == 2
    for options, prices in runs:
        assert prices == [2.5, 3.5]
        assert options.future is None and [event.name for event in options.events] == ["sale"]


def test_toml_may_list_the_events_itself(foresel, runs):
    Path("shop.toml").write_text(CONFIG.replace('"events.csv"', '[{name = "fair", date = 2024-01-05}]'))
    assert foresel(f"run sales.csv {QUICK} --output out --config shop.toml").code == 0
    assert [event.name for event in runs[0][0].events] == ["fair"]


@pytest.mark.parametrize("command", ["backtest", "calibrate --output c.json"])
def test_commands_without_a_forecast_do_not_open_future(foresel, runs, command):
    result = foresel(f"{command} sales.csv {QUICK} --config shop.toml --future table:no.such --engine local")
    assert result.code == 0, result.err


def test_the_options_of_spelling_serve_where_they_fit(foresel, runs):
    sales(days=31, price=1.0).to_csv("sales.csv", index=False, sep="^", decimal=",")
    Path("plan.csv").write_text("ds^price\n02/01/2024^1,250\n")
    given = "--delimiter ^ --date-order mdy --decimal comma --layout long"
    result = foresel(f"run sales.csv {QUICK} --output out --config shop.toml {given}")
    assert result.code == 0, result.err
    assert runs[0][1] == [1.25, 1.25] and len(runs[0][0].events) == 1


def test_a_saved_calibration_names_the_columns_to_read(foresel, runs):
    data = sales(["a"], 20, price=1.0).drop(columns="unique_id").rename(columns={"y": "bus"})
    fs.calibrate(data, 1, methods="naive", regressors="price").save("c.json")
    data.to_csv("sales.csv", index=False)
    pd.DataFrame({"ds": ["2024-01-21"], "price": [4]}).to_csv("plan.csv", index=False)
    result = foresel("run sales.csv --horizon 1 --output out --calibration c.json --future plan.csv")
    assert result.code == 0, result.err
    assert runs[0][1] == [4] and fs.load("out").series["unique_id"].tolist() == ["bus"]


@pytest.mark.parametrize("option", ["future", "events"])
def test_their_places_count_in_choosing_the_engine_and_its_settings(foresel, runs, monkeypatch, option):
    line = f"run sales.csv {QUICK} --output out --regressors price --{option} table:shop.plan"
    assert "Only Spark can reach table:shop.plan" in foresel(f"{line} --engine local").err

    def session(settings):
        raise fs.ForeselError(f"Asked for {settings}.")

    monkeypatch.setattr(request, "session", session)
    assert "'spark.sql.catalogImplementation': 'hive'" in foresel(line).err


def test_a_large_future_goes_to_spark(runs, monkeypatch):
    monkeypatch.setattr(paths, "LARGE_BYTES", 100)
    assert request.uses_spark(None, ["plan.csv", "out"], {"future": "sales.csv"})
    assert not request.uses_spark(None, ["plan.csv", "out"], {"future": "events.csv"})
