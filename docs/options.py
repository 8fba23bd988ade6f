"""Writes options.md from the option sets: python docs/options.py"""

from pathlib import Path

from foresel_udf.cli.flags import EngineOptions, default_text, placeholder
from foresel_udf.evaluation.backtest import BacktestOptions
from foresel_udf.options import Options
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions
from foresel_udf.reading.files.file_options import FileOptions

PAGE = Path(__file__).with_suffix(".md")
OPENING = """\
# Options

<!-- Written by docs/options.py. Change the option's definition, then run `make options`. -->

An option has one name: `id_col` in Python and TOML is `--id-col` on the command line. One that takes several
values (`...` below) takes a list, or text with commas; its flag can also be repeated. A switch such as
`--details` needs no value. [Input](input.md#limits) has the limits.

`--config FILE` reads options from TOML, as in [conf/monthly.toml](../conf/monthly.toml). Flags override the
file. Each command takes the keys it knows, so one file serves all, and a key that none knows is an error.
"""
SECTIONS = (
    ("Forecasting", Options, "For `forecast` (`foresel run`), `refresh`, `calibrate` and `backtest`."),
    ("Backtests", BacktestOptions, "For `backtest`."),
    ("Publishing", PublishOptions, "For `Run.write`, `foresel run` and `refresh`."),
    ("Refreshing", RefreshOptions, "For `refresh`."),
    ("Files", FileOptions, "For commands whose input is a file or a database. Each is detected if unset."),
    ("Engine", EngineOptions, "For commands. In Python, the kind of frame decides."),
)
CLOSING = """\
## Commands

| Command | Does | `--output` |
|---|---|---|
| `foresel run INPUT` | Forecasts and publishes | a path, URI, `table:` or `jdbc:` |
| `foresel refresh INPUT` | The same, reusing the calibration and scoring earlier runs | the same |
| `foresel backtest INPUT` | Scores selectors on withheld data | optional: a folder for its tables as CSV |
| `foresel calibrate INPUT` | Learns a calibration for `--calibration` | a JSON file, or a new URI |
| `foresel report OUTPUT` | Explains a published run. `--include ID` adds a series. | an HTML file |
| `foresel methods [NAME]` | Lists or describes methods, selectors and features | |
| `foresel demo` | Forecasts and scores M3 monthly. `--report FILE` adds a report. | optional: a target |

The result goes to standard output, as JSON with `--json`. Progress and warnings go to standard error, and
`--quiet` leaves only the warnings. A terminal gets a progress bar with the time left.

`--help` describes the everyday options and `--help-all` every one.

| Exit code | Meaning |
|---|---|
| 0 | Done, or the run id was published already |
| 2 | Wrong input or options: one line gives the cause and the remedy. A retry will not help. |
| 3 | A [check](checks.md) stopped a refresh, and nothing was published |
| 1 | Any other failure, with its traceback. A retry may help. |
| 130 | Interrupted |

## Environment

| Variable | Meaning |
|---|---|
| `FORESEL_CACHE_DIR` | The folder for compiled kernels. `~/.cache/foresel` if unset. |
| `FORESEL_CORES` | As `--cores`, and for Python too |
| `FORESEL_JDBC_USER`, `FORESEL_JDBC_PASSWORD` | The login for `jdbc:` locations |
"""


def page() -> str:
    parts, shown = [OPENING], set()
    for title, option_set, scope in SECTIONS:
        lines = [f"## {title}", "", scope, "", "| Option | Takes | Default | Meaning |", "|---|---|---|---|"]
        for name, field in option_set.model_fields.items():
            if name not in shown:
                shown.add(name)
                takes = ", ".join(f"`{choice}`" for choice in placeholder(field).strip("[]").split("|"))
                default = "required" if field.is_required() else default_text(field)
                lines.append(f"| `{name}` | {takes} | {default} | {field.description} |")
        parts.append("\n".join(lines) + "\n")
    return "\n".join([*parts, CLOSING])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
