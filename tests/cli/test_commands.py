"""The commands, as a user calls them."""

import json
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf import api
from foresel_udf.cli import request, saving
from foresel_udf.cli.commands import foresel as group
from foresel_udf.cli.flags import OPTION_SETS, flag_name
from foresel_udf.features.registry import FEATURES
from foresel_udf.methods.registry import METHODS
from foresel_udf.selectors.registry import SELECTORS
from foresel_udf.storage import paths

ROOT = Path(__file__).parents[2]
QUICK = "sales.csv --horizon 3 --selector leic"
TWO_SCREENS = 48  # of 24 lines

pytestmark = pytest.mark.usefixtures("sales_csv")


@pytest.mark.parametrize("name", ["local", "spark"])
def test_run_publishes_what_the_library_gives(foresel, monthly_sales, assert_same, request, name):
    if name == "spark":
        request.getfixturevalue("spark")
    result = foresel(f"run {QUICK} --output out --engine {name} --levels 50 --levels 90")
    assert result.code == 0, result.err
    assert "60 ok" in result.out and "is in out" in result.out
    assert ("on Spark" in result.err) == (name == "spark")
    expected = fs.forecast(monthly_sales, horizon=3, selector="leic", levels=[50, 90]).forecasts
    found = fs.load("out").forecasts
    assert_same(found.assign(ds=pd.to_datetime(found["ds"])), expected)


def test_quantiles_come_from_flags_or_the_file(foresel, tmp_path):
    (tmp_path / "quantiles.toml").write_text("quantiles = [10, 97.5]")
    for number, given in enumerate(["--quantiles 10 --quantiles 97.5", "--config quantiles.toml"]):
        assert foresel(f"run {QUICK} --output out{number} {given}").code == 0
        assert list(fs.load(f"out{number}").forecasts.filter(like="q_")) == ["q_10", "q_97_5"]


def test_a_published_run_id_is_not_computed_again(foresel, monkeypatch):
    first = foresel(f"run {QUICK} --output out --run-id june --json --quiet")
    assert first.err == ""
    monkeypatch.setattr(api, "forecast", None)
    again = foresel(f"run {QUICK} --output out --run-id june --json")
    assert json.loads(again.out) == json.loads(first.out)
    assert json.loads(first.out)["counts"]["ok"] == 60


def test_flags_override_the_config_and_other_commands_keys_pass(foresel):
    Path("a.toml").write_text(
        'horizon = 9\nmethods = ["naive", "ses"]\nselector = "mean"\nwindows = 2\nrefit = true'
    )
    result = foresel("run sales.csv --config a.toml --horizon 2 --refit false --output out --json")
    options = json.loads(result.out)["options"]
    assert (options["horizon"], options["methods"], options["refit"]) == (2, ["naive", "ses"], False)


def test_refresh_scores_the_earlier_run(foresel):
    assert foresel(f"refresh {QUICK} --output out --cutoff 2024-10-01").code == 0
    result = foresel(f"refresh {QUICK} --output out --max-calibration-age 5 --json")
    assert json.loads(result.out)["refresh"]["reused_calibration"]
    assert fs.load("out").accuracy["actuals"].tolist() == [60, 60]


def test_a_saved_calibration_is_applied(foresel, monthly_sales):
    assert foresel(f"calibrate {QUICK} --output c.json").code == 0
    assert foresel("run sales.csv --horizon 3 --calibration c.json --output out").code == 0
    saved = fs.Calibration.load("c.json")
    assert fs.load("out").calibration == saved
    assert saved.options["selector"] == "leic"


def test_backtest_prints_and_saves_its_tables(foresel, monthly_sales):
    result = foresel("backtest sales.csv --horizon 3 --selectors leic,aic --windows 2 --output scores --json")
    expected = fs.backtest(monthly_sales, horizon=3, selectors=["leic", "aic"], windows=2).accuracy["mase"]
    assert [row["mase"] for row in json.loads(result.out)["accuracy"]] == pytest.approx(expected.tolist())
    assert pd.read_csv("scores/accuracy.csv")["mase"].tolist() == pytest.approx(expected.tolist())


def test_small_results_go_to_a_uri_through_spark(spark, monthly_sales, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "local_path", lambda _: None)  # so that file: stands in for s3a:
    uri, calibration = (tmp_path / "saved").as_uri(), fs.calibrate(monthly_sales, horizon=3, selector="leic")
    saving.check_vacant(uri, spark)
    with pytest.raises(fs.ForeselError, match="not a calibration"):
        saving.read_calibration(uri, spark)
    saving.save_calibration(calibration, uri, spark)
    assert saving.read_calibration(uri, spark) == calibration
    with pytest.raises(fs.ForeselError, match="exists already"):
        saving.check_vacant(uri, spark)

    table = spark.sql("SELECT 'leic' AS selector, 0.5 AS mase")
    saving.save_backtest(fs.Backtest(*[table] * 5, ""), (tmp_path / "scores").as_uri())
    assert not (tmp_path / "scores/by_level").exists()
    assert pd.read_csv(next(tmp_path.glob("scores/accuracy/*.csv"))).values.tolist() == [["leic", 0.5]]


def test_report_is_written_from_the_stored_run(foresel):
    foresel(f"run {QUICK} --output out --run-id june")
    assert foresel("report out --output page.html").code == 0
    assert "june" in Path("page.html").read_text(encoding="utf-8")


def test_methods_lists_and_describes_the_registries(foresel):
    listed = {
        line.split()[0] for line in foresel("methods methods selectors features").out.splitlines() if line
    }
    assert listed >= {*METHODS, *SELECTORS, *FEATURES}
    described = foresel(f"methods {' '.join([*METHODS, *SELECTORS, *FEATURES])}").out
    assert METHODS["damped"].departure in described and SELECTORS["leic"].source in described


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run sales.csv --output out", "horizon"),
        ("run sales.csv --horizon 3", "--output"),
        ("run sales.csv --output out --horizon soon", "horizon"),
        ("run sales.csv --output out --horizon 3 --selector liec", "'leic'"),
        ("run sales.csv --output out --horizn 3", "--horizon"),
        ("run sales.csv --output out --horizon 3 --value-col units", "'units'"),
        ("run sales.csv --output out --horizon 3 --keep 0", "keep"),
        ("run absent.csv --output out --horizon 3", "absent.csv"),
        ("run sales.csv --output table:a.b --horizon 3 --engine local", "Only Spark"),
        ("run sales.csv --output out --config absent.toml", "absent.toml"),
        ("run sales.csv --output out --config sales.csv", "not TOML"),
        ("run sales.csv --output out --horizon 3 --calibration sales.csv", "not JSON"),
        ("calibrate sales.csv --output table:a.b --horizon 3", "Give a path"),
        ("backtest sales.csv --horizon 3 --selectors auto,liec", "'leic'"),
        ("report out", "no complete run"),
        ("methods dampd", "'damped'"),
        ("forecast", "--help"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(foresel, line, said):
    result = foresel(line)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1), result.err
    assert said in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [("horizn = 3", "'horizon'"), ("[run]\nhorizon = 3", "[run]"), ("output = 'x'", "command line")],
)
def test_a_wrong_config_is_named(foresel, text, said):
    Path("a.toml").write_text(text)
    result = foresel("run sales.csv --output out --config a.toml")
    assert result.code == 2 and "a.toml" in result.err and said in result.err


@pytest.mark.parametrize(("fault", "code"), [(ConnectionError("Gone."), 1), (KeyboardInterrupt(), 130)])
def test_other_ends_have_other_codes(foresel, monkeypatch, fault, code):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(api, "forecast", fail)
    assert foresel(f"run {QUICK} --output out").code == code


def test_the_engine_follows_the_places_and_the_platform(tmp_path, monkeypatch):
    small = str(tmp_path / "sales.csv")
    assert not request.uses_spark(None, [small, "out"])
    assert request.uses_spark(None, [small, "table:a.b"])
    monkeypatch.setattr(paths, "LARGE_BYTES", 1000)
    assert request.uses_spark(None, [small, "out"])
    monkeypatch.undo()
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    assert request.uses_spark(None, [small, "out"])
    assert not request.uses_spark("local", [small, "out"])


@pytest.mark.parametrize("command", ["", *group.commands])
def test_help_fits_two_screens_and_has_an_example_that_parses(foresel, command):
    lines = foresel(f"{command} --help").out.splitlines()
    assert len(lines) <= TWO_SCREENS and max(map(len, lines)) <= 80
    program, name, *arguments = lines[lines.index("  Example:") + 1].split()
    assert (program, name) == ("foresel", command or "run")
    group.commands[name].make_context(name, arguments)


def test_every_option_is_named_in_help_and_described_in_full_help(foresel):
    short, full = (
        foresel(f"refresh {flag}").out + foresel(f"backtest {flag}").out for flag in ("-h", "--help-all")
    )
    for option_set in OPTION_SETS:
        for name, field in option_set.model_fields.items():
            assert flag_name(name) in short.split()
            assert "".join(field.description.split()) in "".join(full.split())


@pytest.mark.parametrize("job", sorted(path.stem for path in ROOT.glob("jobs/*.py")))
def test_a_job_is_its_command(foresel, monkeypatch, capsys, job):
    monkeypatch.setattr(sys, "argv", [job, "--help"])
    runpy.run_path(str(ROOT / f"jobs/{job}.py"), run_name="__main__")
    assert capsys.readouterr().out.startswith(f"Usage: foresel {'run' if job == 'forecast' else job} ")


def test_the_options_page_is_current():
    generator = runpy.run_path(str(ROOT / "docs/options.py"))
    page = generator["PAGE"].read_text(encoding="utf-8")
    assert page == generator["page"](), "Run: make options"
    assert all(f"| `{name}` |" in page for option_set in OPTION_SETS for name in option_set.model_fields)
