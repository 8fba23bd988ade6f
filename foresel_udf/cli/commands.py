"""The commands. Each docstring is its help."""

from pathlib import Path

import click

from foresel_udf import api
from foresel_udf.cli import saving
from foresel_udf.cli.catalogue import KINDS, describe
from foresel_udf.cli.demo import run_demo
from foresel_udf.cli.flags import Given, TableCommand
from foresel_udf.cli.request import Request
from foresel_udf.errors import ChecksFailed, ForeselError
from foresel_udf.evaluation.backtest import BacktestOptions, plans_of
from foresel_udf.options import Options
from foresel_udf.publishing.publish_options import PublishOptions, RefreshOptions
from foresel_udf.reading.preparing import ONLY_FOR_BACKTESTS, ONLY_FOR_FORECASTS
from foresel_udf.refreshing import refresh
from foresel_udf.run import published, stored_report, write_page
from foresel_udf.version import VERSION

_run_output = click.option("--output", required=True, metavar="OUTPUT", help="Where to publish.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, message="%(version)s")
def foresel() -> None:
    """Forecast a table of series, learning which methods suit which.

    The exit code is 0 on success, 2 for wrong input or options, 3 if a check stops a refresh, and 1 for any
    other failure.

    \b
    Example:
      foresel run sales.csv --horizon 18 --output out
    """


@foresel.command("run", cls=TableCommand, sets=(PublishOptions,))
@_run_output
def run_command(location: str, output: str, given: Given, as_json: bool) -> None:
    """Forecast every series and publish the run.

    INPUT and OUTPUT are a path, a URI, table:schema.name or jdbc:...#table.

    \b
    Example:
      foresel run sales.csv --horizon 18 --output out --id-col store,item
    """
    given.parsed(PublishOptions)
    request, publishing = (
        Request.of(location, output, given, ONLY_FOR_BACKTESTS),
        given.within(PublishOptions),
    )
    run = published(output, spark=request.spark, **publishing)
    if run is None:
        with request.table() as table, api.forecast(table, **request.options) as run:
            run.record["advice"] += request.advice()
            run.write(output, **publishing)
    click.echo(run.summary(as_json))


@foresel.command("refresh", cls=TableCommand, sets=(RefreshOptions,))
@_run_output
def refresh_command(location: str, output: str, given: Given, as_json: bool) -> None:
    """Run on a schedule: check the input, and score earlier runs.

    INPUT and OUTPUT are a path, a URI, table:schema.name or jdbc:...#table.

    \b
    Example:
      foresel refresh table:shop.sales --horizon 18 --output table:shop.demand
    """
    given.parsed(RefreshOptions)
    request = Request.of(location, output, given, ONLY_FOR_BACKTESTS)
    options = request.options | given.within(RefreshOptions)
    try:
        with request.table() as table, refresh(table, output, spark=request.spark, **options) as run:
            click.echo(run.summary(as_json))
    except ChecksFailed as failure:
        click.echo(failure.summary(as_json))
        raise


@foresel.command("backtest", cls=TableCommand, sets=(BacktestOptions,))
@click.option("--output", metavar="FOLDER", help="Also save its tables there, as CSV.")
def backtest_command(location: str, output: str | None, given: Given, as_json: bool) -> None:
    """Score selectors on the withheld end of every series.

    INPUT is a path, a URI, table:schema.name or jdbc:...#table.

    \b
    Example:
      foresel backtest sales.csv --horizon 6 --selectors auto,leic --windows 3
    """
    unread = {"future": None, "events": None}
    plans_of(Options.parse(given.within(Options) | unread), given.parsed(BacktestOptions))
    request = _request_for_file(location, output, given, ONLY_FOR_FORECASTS)
    options = request.options | given.within(BacktestOptions)
    with request.table() as table, api.backtest(table, **options) as backtest:
        click.echo(saving.backtest_json(backtest) if as_json else backtest.summary())
        if output is not None:
            saving.save_backtest(backtest, output)


@foresel.command("calibrate", cls=TableCommand, sets=())
@click.option("--output", required=True, metavar="FILE", help="The JSON file to write.")
def calibrate_command(location: str, output: str, given: Given, as_json: bool) -> None:
    """Learn which methods suit which series, for --calibration.

    INPUT is a path, a URI, table:schema.name or jdbc:...#table.

    \b
    Example:
      foresel calibrate sales.csv --horizon 18 --output calibration.json
    """
    request = _request_for_file(location, output, given, ONLY_FOR_FORECASTS | ONLY_FOR_BACKTESTS)
    with request.table() as table:
        calibration = api.calibrate(table, **request.options)
    saving.save_calibration(calibration, output, request.spark)
    click.echo(calibration.to_json() if as_json else f"{calibration!r} is in {output}")


def _request_for_file(location: str, output: str | None, given: Given, unused: dict[str, None]) -> Request:
    if output is None:
        return Request.of(location, None, given, unused)
    saving.path_of(output)
    request = Request.of(location, output, given, unused)
    saving.check_vacant(output, request.spark)
    return request


@foresel.command("report")
@click.argument("location", metavar="OUTPUT")
@click.option("--output", default="report.html", metavar="FILE", help="The page to write. [report.html]")
@click.option("--run-id", metavar="TEXT", help="The run to show. The last complete one if unset.")
@click.option(
    "--include",
    "ids",
    multiple=True,
    metavar="ID",
    help="A series to put on the page, with commas between the parts of its id. Repeat it for more.",
)
def report_command(location: str, output: str, run_id: str | None, ids: tuple[str, ...]) -> None:
    """Explain a published run in one self-contained HTML page.

    \b
    Example:
      foresel report out --output report.html
    """
    path = _page_path(output)
    write_page(stored_report(location, run_id, ids), path)
    click.echo(f"The report is in {output}")


def _page_path(output: str) -> Path:
    path = saving.path_of(output)
    if path is None:
        raise ForeselError(f"The report cannot be written to {output}. Give a path on this machine.")
    return path


@foresel.command("methods")
@click.argument("names", nargs=-1, metavar=f"[{'|'.join(KINDS)}|NAME]...")
def methods_command(names: tuple[str, ...]) -> None:
    """List the methods, selectors and features, or describe some.

    \b
    Example:
      foresel methods damped leic
    """
    click.echo(describe(names or ("methods", "selectors")))


@foresel.command("demo")
@click.option(
    "--engine", type=click.Choice(["spark", "local"]), default="spark", help="Where to compute. [spark]"
)
@click.option("--output", metavar="OUTPUT", help="Also publish the run there.")
@click.option("--report", metavar="FILE", help="Also write its report there.")
def demo_command(engine: str, output: str | None, report: str | None) -> None:
    """Forecast the 1,428 monthly M3 series and score the result.

    \b
    Example:
      foresel demo --output out
    """
    click.echo(run_demo(engine, output, None if report is None else _page_path(report)))
