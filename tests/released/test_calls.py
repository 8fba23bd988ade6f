"""The functions and classes of release 0.1.0, with every argument and option."""

import json
import os
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released import columns, names
from tests.released.program import HORIZON, QUICK, assert_has, assert_has_columns, renamed_sales, sales


def facts_of(run):
    return json.loads(run.summary(as_json=True))


def test_the_package_has_its_names():
    verbs = {"backtest", "calibrate", "forecast", "load", "refresh", "simulate"}
    classes = {"Backtest", "Calibration", "ForeselError", "Run"}
    assert set(fs.__all__) >= verbs | classes | {"__version__"}
    assert all(callable(getattr(fs, name)) for name in verbs | classes)
    assert fs.__version__[0].isdigit()


def test_wrong_options_raise_a_foresel_error_which_is_a_value_error():
    with pytest.raises(fs.ForeselError, match="horizon") as refusal:
        fs.forecast(sales())
    assert isinstance(refusal.value, ValueError)


def test_the_defaults_stay():
    assert_has(facts_of(fs.forecast(sales(), HORIZON))["options"], names.DEFAULTS)


def test_forecast_takes_every_option():
    run = fs.forecast(data=renamed_sales(), **names.EVERY_OPTION)
    assert_has(facts_of(run)["options"], names.EVERY_OPTION)
    keys = {"shop": columns.TEXT, "item": columns.TEXT, "month": columns.TIME, "step": columns.WHOLE}
    numbers = columns.each(columns.FRACTION, "forecast", "lo_50", "hi_50", "lo_97_5", "hi_97_5")
    assert_has_columns(run.forecasts, keys | numbers)
    assert set(run.forecasts["month"].dt.strftime("%Y-%m")) == {"2023-11", "2023-12"}
    assert (run.forecasts["forecast"].min(), run.forecasts["forecast"].max()) == (120, 200)
    assert set(run.series["pool"].map(json.loads).str[0]) == {"north", "south"}
    assert set(run.weights["method"]) <= {"ses", "damped"}
    assert "item_01" in run.explain(("north", "item_01"))
    assert "item_01" in run.explain({"shop": "north", "item": "item_01"})


@pytest.mark.parametrize(
    ("option", "given", "shown"),
    [
        ("seasonal_adjust", "auto", "auto"),
        ("seasonal_adjust", "never", "never"),
        ("aggregate", "mean", "mean"),
        ("missing", "interpolate", "interpolate"),
        ("origin", "own", "own"),
        ("train_on", "table", "table"),
        ("refit", True, True),
        ("levels", 90, [90]),
        ("levels", "50,90", [50, 90]),
        ("id_col", "shop,unique_id", ["shop", "unique_id"]),
        ("season_length", 12, [12]),
        ("cutoff", pd.Timestamp("2023-06-01"), "2023-06-01"),
    ],
)
def test_an_option_takes_its_other_values(option, given, shown):
    run = fs.forecast(sales(), HORIZON, methods="naive", **{option: given})
    assert facts_of(run)["options"][option] == shown


def test_a_run_shows_itself():
    with fs.forecast(sales(), horizon=HORIZON, **QUICK) as run:
        assert isinstance(run, fs.Run)
        assert isinstance(run.calibration, fs.Calibration)
        assert (run.accuracy, run.published_at) == (None, None)
        assert len(run.history) > 0
        assert run.record["counts"]["series"] == 24
        assert run.run_id in repr(run)
        assert "24 series" in run.summary()
        assert run.summary(True) == run.summary(as_json=True)
        assert "item_03" in run.explain(id="item_03")
        assert run.report(path="report.html") == Path("report.html").read_text("utf-8")
        assert "item_03" in run.report()
        figures = run.plot("item_03"), run.plot(ids=["item_03", "item_04"]), run.plot()
        assert [len(figure.axes) for figure in figures] == [1, 2, 4]
    run.close()
    assert len(run.forecasts) == 24 * HORIZON


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_a_run_is_written_and_loaded(output_format):
    run = fs.forecast(sales(), HORIZON, **QUICK)
    run.write("out", run_id="first", output_format=output_format)
    run.write(Path("out"), run_id="second", output_format=output_format)
    run.write(target="out", spark=None, run_id="third", keep=2, output_format=output_format)
    assert isinstance(run.published_at, datetime)
    assert (run.run_id, fs.load("out").run_id, fs.load("out", "second").run_id) == (
        "third",
        "third",
        "second",
    )
    pd.testing.assert_frame_equal(fs.load(target="out", run_id="third", spark=None).forecasts, run.forecasts)
    with pytest.raises(fs.ForeselError, match="first"):
        fs.load("out", "first")
    entries = {"forecasts", "series", "weights", "runs", "calibration.json", "record.json", "run.json"}
    assert set(os.listdir("out/latest")) >= entries
    assert list(Path("out/third/forecasts").glob(f"part-*.{output_format}"))


def test_refresh_takes_every_option():
    first = fs.refresh(renamed_sales(), "out", **names.EVERY_OPTION, run_id="first")
    later = names.EVERY_OPTION | {"cutoff": None, "keep": 1, "output_format": "csv", "run_id": "second"}
    second = fs.refresh(data=renamed_sales(), target="out", spark=None, max_calibration_age=30, **later)
    assert_has(facts_of(first)["options"], names.EVERY_OPTION)
    assert [facts_of(run)["refresh"]["reused_calibration"] for run in (first, second)] == [False, True]
    assert second.accuracy[["scored_run_id", "step", "actuals"]].values.tolist() == [
        ["first", 1, 24],
        ["first", 2, 24],
    ]


def test_refresh_takes_a_calibration():
    calibration = fs.calibrate(sales(), HORIZON, **QUICK)
    assert fs.refresh(sales(), "out", HORIZON, calibration=calibration).calibration == calibration


def test_backtest_takes_every_option():
    result = fs.backtest(data=renamed_sales(), selectors=["leic", "bic"], windows=2, **names.EVERY_OPTION)
    assert isinstance(result, fs.Backtest)
    assert result.accuracy.set_index("selector")["forecasts"].to_dict() == {"leic": 48, "bic": 48}
    assert "leic" in result.summary()
    assert repr(result) == result.summary()


def test_calibrate_takes_every_option():
    calibration = fs.calibrate(data=renamed_sales(), **names.EVERY_OPTION)
    assert isinstance(calibration.created_at, datetime)
    assert calibration.version == fs.__version__
    assert_has(calibration.options, {"horizon": 2, "selector": "leic", "pool_by": ["shop"], "loss": "mae"})
    assert "leic" in repr(calibration)
    assert len(calibration.ensembles) == 3
    north = calibration.find(calendar="monthly", group=["north"])
    assert_has(north, {"calendar": "monthly", "group": ["north"], "series": 12, "methods": ["ses", "damped"]})
    assert set(north) >= {"learned", "intervals"}
    assert calibration.find("monthly", None)["series"] == 24


def test_a_calibration_is_saved_and_given_in_every_form():
    run = fs.forecast(sales(), HORIZON, **QUICK)
    calibration = run.calibration
    calibration.save(path="saved.json")
    saved, text = calibration.to_dict(), calibration.to_json()
    assert set(saved) >= {"format_version", "version", "created_at", "options", "ensembles"}
    assert fs.Calibration.load(path="saved.json") == calibration
    assert fs.Calibration.from_dict(saved=saved) == calibration == fs.Calibration.from_json(text=text)
    for form in (calibration, saved, text, "saved.json", Path("saved.json"), run.runs["calibration"][0]):
        assert fs.Calibration.of(form) == calibration
        pd.testing.assert_frame_equal(
            fs.forecast(sales(), HORIZON, calibration=form).forecasts, run.forecasts
        )


def test_simulate_takes_every_argument():
    assert_has_columns(fs.simulate(), columns.SIMULATED)
    assert len(fs.simulate()) == 80 * 100
    assert tuple(fs.simulate(8, 5)["process"].unique()) == names.PROCESSES
    assert tuple(fs.simulate(8, 5, processes=names.PROCESSES)["process"].unique()) == names.PROCESSES
    table = fs.simulate(series=2, length=[5, 7], processes="random_walk", outliers=False, seed=3)
    assert table.groupby("unique_id")["ds"].max().to_dict() == {"random_walk_0": 5, "random_walk_1": 7}
    assert not fs.simulate(1, seed=1).equals(fs.simulate(1, seed=2))
