"""The commands, flags, TOML keys and jobs of release 0.1.0."""

import json
import os
import runpy
import shlex
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pandas as pd
import pytest

import foresel_udf as fs
from tests.released import columns, names
from tests.released.program import CALIBRATIONS, assert_has, renamed_sales, sales

JOBS = Path(__file__).parents[2] / "jobs"
FORECASTING_FLAGS = (
    "--horizon 2 --id-col shop --id-col item --time-col month --value-col units --freq M --season-length 12 "
    "--selector leic --methods ses,damped --levels 50,97.5 --pool-by shop --cutoff 2023-10-01 "
    "--seasonal-adjust always --features length --aggregate sum --missing zero --origin common "
    "--lower-bound 120 --upper-bound 200 --max-rejected 0.1 --loss mae --origins 2 --refit false "
    "--train-on simulator --resamples 120 --arma-order 1 --scratch scratch"
)
FILE_FLAGS = (
    "--file-format csv --layout long --encoding cp1252 --delimiter ; --decimal comma --date-order dmy "
    "--time-format %d/%m/%Y --null-values unknown,none --sheet Sales"
)
EVERY_FLAG = f"{FORECASTING_FLAGS} {FILE_FLAGS} --engine local --json --quiet"
OTHER_KEYS = {
    "selectors": ["leic", "bic"],
    "windows": 2,
    "run_id": "named",
    "keep": 1,
    "output_format": "csv",
    "max_calibration_age": 30,
    "file_format": "csv",
    "layout": "long",
    "sheet": "Sales",
    "encoding": "cp1252",
    "delimiter": ";",
    "decimal": "comma",
    "date_order": "dmy",
    "time_format": "%d/%m/%Y",
    "null_values": ["unknown", "none"],
    "engine": "local",
}
QUICK = "--horizon 3 --methods naive"


@pytest.fixture
def call(monkeypatch, capsys):
    """Runs a program with the arguments in a line, checks its exit code, and gives what it printed."""

    def called(program, line, code=0):
        monkeypatch.setattr(sys, "argv", ["foresel", *shlex.split(line)])
        try:
            program()
            ended = 0
        except SystemExit as end:
            ended = end.code or 0
        printed = capsys.readouterr()
        assert ended == code, printed.err
        return printed.err if code else printed.out

    return called


@pytest.fixture
def foresel(call):
    """As `python -m foresel_udf`, beside the files `sales.csv` and `export.txt`."""
    sales().to_csv("sales.csv", index=False)
    spelling = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y", "encoding": "cp1252"}
    renamed_sales().to_csv("export.txt", index=False, **spelling)
    return lambda line, code=0: call(lambda: runpy.run_module("foresel_udf", run_name="__main__"), line, code)


def write_config(keys):
    """These values are spelt alike in JSON and TOML."""
    Path("config.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))


@pytest.fixture(params=["flags", "toml"])
def everything(request):
    """The arguments that set every option of a command, given the flags that only it has."""
    write_config(names.EVERY_OPTION | OTHER_KEYS)
    return lambda own="": f"{EVERY_FLAG} {own}" if request.param == "flags" else "--config config.toml --json"


@pytest.mark.parametrize(("command", "own"), [("run", ""), ("refresh", "--max-calibration-age 30")])
def test_publishing_takes_every_option(foresel, everything, command, own):
    foresel(f"{command} sales.csv {QUICK} --output out --run-id old")
    arguments = everything(f"--run-id named --keep 1 --output-format csv {own}")
    facts = json.loads(foresel(f"{command} export.txt --output out {arguments}"))
    assert_has(facts["options"], names.EVERY_OPTION)
    assert (facts["run_id"], facts["counts"]["ok"]) == ("named", 24)
    assert list(Path("out/named/forecasts").glob("part-*.csv"))
    assert not Path("out/old").exists()


def test_backtest_takes_every_option(foresel, everything):
    arguments = everything("--selectors leic,bic --windows 2")
    tables = json.loads(foresel(f"backtest export.txt --output scores {arguments}"))
    assert set(tables) >= set(columns.BACKTEST)
    assert {row["selector"]: row["forecasts"] for row in tables["accuracy"]} == {"leic": 48, "bic": 48}
    assert set(os.listdir("scores")) >= {f"{table}.csv" for table in columns.BACKTEST}


def test_calibrate_takes_every_option(foresel, everything):
    printed = foresel(f"calibrate export.txt --output saved.json {everything()}")
    assert fs.Calibration.from_json(printed) == fs.Calibration.load("saved.json")
    assert_has(json.loads(printed)["options"], {"horizon": 2, "selector": "leic", "loss": "mae"})


@pytest.mark.parametrize("command", ["run", "refresh", "calibrate"])
def test_a_calibration_is_given_by_flag_or_in_toml(foresel, command):
    path = str(CALIBRATIONS / "bic.json")
    write_config({"calibration": path})
    for output, given in {"a": f"--calibration {shlex.quote(path)}", "b": "--config config.toml"}.items():
        printed = foresel(f"{command} sales.csv --horizon 3 --output {output} {given} --json")
        assert json.loads(printed)["options"]["selector"] == "bic"


def test_a_flag_overrides_toml(foresel):
    write_config({"horizon": 9})
    printed = foresel(f"run sales.csv --output out --config config.toml {QUICK} --json")
    assert json.loads(printed)["options"]["horizon"] == 3


def spelt(pattern):
    return lambda rows: rows.assign(ds=rows["ds"].dt.strftime(pattern)).to_csv("input", index=False)


def counted(unit, since="1970-01-01"):
    def write(rows):
        rows.assign(ds=(rows["ds"] - pd.Timestamp(since)) // pd.Timedelta(1, unit)).to_csv(
            "input", index=False
        )

    return write


def wide(rows):
    rows.pivot(index="unique_id", columns="ds", values="y").to_csv("input")


def workbook(rows):
    with open("input", "wb") as file:
        rows.to_excel(file, sheet_name="Sales", index=False, engine="openpyxl")


FILES = {
    "--file-format parquet": lambda rows: rows.to_parquet("input"),
    "--file-format jsonl": lambda rows: rows.to_json(
        "input", orient="records", lines=True, date_format="iso"
    ),
    "--file-format xlsx --sheet Sales": workbook,
    "--layout wide": wide,
    "--delimiter tab --decimal point": lambda rows: rows.to_csv("input", sep="\t", index=False),
    "--date-order mdy": spelt("%m/%d/%y"),
    "--date-order ymd": spelt("%y/%m/%d"),
    "--time-format excel": counted("D", since="1899-12-30"),
    "--time-format unix": counted("s"),
    "--time-format unix_ms": counted("ms"),
}


@pytest.mark.parametrize("flags", FILES)
def test_a_file_option_takes_its_other_values(foresel, flags):
    rows = sales().query("unique_id == 'item_00'")
    FILES[flags](rows)
    foresel(f"run input {QUICK} --seasonal-adjust never --output out {flags}")
    first = fs.load("out").forecasts.iloc[0]
    assert (str(first["ds"])[:10], first["forecast"]) == ("2024-01-01", pytest.approx(rows["y"].iloc[-1]))


def test_times_may_be_plain_numbers(foresel):
    fs.simulate(1, 20).to_csv("input.csv", index=False)
    foresel(f"run input.csv {QUICK} --output out --time-format number")
    assert list(fs.load("out").forecasts["ds"]) == [21, 22, 23]


@pytest.mark.parametrize("flag", ["--output-format delta", "--output-format iceberg", "--engine spark"])
def test_the_values_that_need_spark_are_offered(foresel, flag):
    name, value = flag.split()
    [line] = [line for line in foresel("run --help-all").splitlines() if line.strip().startswith(f"{name} ")]
    assert value in line


def test_report(foresel):
    for run_id in ("first_run", "second_run"):
        assert "24 series" in foresel(f"run sales.csv {QUICK} --output out --run-id {run_id}")
    foresel("report out")
    foresel("report out --output first.html --run-id first_run")
    assert "second_run" in Path("report.html").read_text("utf-8")
    assert "first_run" in Path("first.html").read_text("utf-8")


def test_methods(foresel):
    def listed(line):
        return {row.split()[0] for row in foresel(line).splitlines() if row}

    assert listed("methods") >= {*names.METHODS, *names.SELECTORS}
    assert listed("methods methods") >= set(names.METHODS)
    assert listed("methods selectors") >= set(names.SELECTORS)
    assert listed("methods features") >= set(names.FEATURES)
    assert set(foresel("methods damped leic acf_1").split()) >= {"damped", "leic", "acf_1"}


def test_demo(foresel):
    assert "sMAPE" in foresel("demo --engine local --output out")
    assert len(fs.load("out").series) == 1428


@pytest.mark.parametrize("command", ["run", "refresh", "backtest", "calibrate", "report", "methods", "demo"])
def test_help(foresel, command):
    assert command in foresel("--help").split()
    assert f"foresel {command}" in foresel(f"{command} --help") == foresel(f"{command} -h")


@pytest.mark.parametrize("command", ["run", "refresh", "backtest", "calibrate"])
def test_help_all(foresel, command):
    assert "--arma-order" in foresel(f"{command} --help-all")


def test_wrong_options_exit_with_2(foresel):
    assert "horizon" in foresel("run sales.csv --output out", code=2)


def test_the_installed_command_gives_the_version(call):
    command = entry_points(group="console_scripts")["foresel"].load()
    assert call(command, "--version").strip() == fs.__version__


@pytest.mark.parametrize(
    ("job", "written"),
    [
        ("forecast", "out/latest/forecasts"),
        ("refresh", "out/latest/accuracy"),
        ("backtest", "out/accuracy.csv"),
        ("calibrate", "out"),
    ],
)
def test_a_job_runs(call, job, written):
    sales().to_csv("sales.csv", index=False)
    call(
        lambda: runpy.run_path(str(JOBS / f"{job}.py"), run_name="__main__"),
        f"sales.csv {QUICK} --output out",
    )
    assert Path(written).exists()
