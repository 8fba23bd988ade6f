"""The three verbs: forecast, calibrate and backtest."""

from typing import Any

from foresel_udf import job
from foresel_udf.engines.choose import is_spark_frame
from foresel_udf.evaluation.backtest import BacktestOptions, plans_of, score_windows
from foresel_udf.evaluation.result import Backtest
from foresel_udf.options import Options
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.reading.preparing import ONLY_FOR_BACKTESTS, ONLY_FOR_FORECASTS, prepare
from foresel_udf.reading.suggesting.likely_regressors import regressor_advice
from foresel_udf.reading.suggesting.trial import suggesting
from foresel_udf.run import Run
from foresel_udf.signatures import shows_options


@shows_options(Options)
def forecast(data: Any, horizon: int | None = None, **options: Any) -> Run:
    """Forecast every series of a table `horizon` steps ahead.

    Many methods are fitted to each series, and the selector learns across the table how to weigh them.
    Only `horizon` is required. An option that is None counts as not given.

    Args:
        data: A pandas or Spark frame with a row per series and period. Its columns are `unique_id`,
            `ds` and `y`, unless `id_col`, `time_col` and `value_col` name others. `value_col` may
            name several, such as units and revenue. A table without an id column, or a pandas series,
            gives a series for each column of numbers.

    Returns:
        A `Run`, whose `forecasts`, `series` and `weights` are frames of the same kind as `data`.
        Nothing is published until `Run.write`.

    Raises:
        ForeselError: The input or an option is wrong. The message gives the cause and the remedy.
    """
    given = {"horizon": horizon} | options | ONLY_FOR_BACKTESTS
    with suggesting(data, given):
        prepared = prepare(data, given)
        run = Run.of(job.forecast(prepared.source, prepared.plan, prepared.sides))
    if not is_spark_frame(prepared.data):
        run.record["advice"] += regressor_advice(prepared.data, prepared.plan.options)
    return run


@shows_options(Options)
def calibrate(data: Any, horizon: int | None = None, **options: Any) -> Calibration:
    """Learn which methods suit which series, without forecasting them.

    Args:
        data: A table, as for `forecast`.

    Returns:
        A `Calibration`. Pass it as `calibration` to later runs, or the path that it was saved to.

    Raises:
        ForeselError: The input or an option is wrong. The message gives the cause and the remedy.
    """
    given = {"horizon": horizon} | options | ONLY_FOR_FORECASTS | ONLY_FOR_BACKTESTS
    with suggesting(data, given):
        prepared = prepare(data, given)
        return job.learn(prepared.source, prepared.plan.afresh())


@shows_options(BacktestOptions, Options)
def backtest(
    data: Any,
    horizon: int | None = None,
    *,
    selectors: Any = None,
    windows: int | None = None,
    **options: Any,
) -> Backtest:
    """Score `selectors` on the last `windows` horizons of every series.

    Each selector is calibrated afresh for each window, on the data before it. So a saved
    `calibration` is refused.

    Args:
        data: A table, as for `forecast`.

    Returns:
        A `Backtest`, with its forecasts beside the actuals, and their errors by selector, series, attribute,
        method and step.

    Raises:
        ForeselError: The input or an option is wrong. The message gives the cause and the remedy.
    """
    chosen = BacktestOptions.parse({"selectors": selectors, "windows": windows})
    given = {"horizon": horizon} | options | ONLY_FOR_FORECASTS
    first = plans_of(Options.parse(given | {"events": None}), chosen)[0].options
    with suggesting(data, given):
        # `selector` and `features` may be ones that a backtest does not use, and so does not check.
        prepared = prepare(data, given | {"selector": first.selector, "features": first.features})
        return score_windows(prepared.source, plans_of(Options.parse(prepared.given), chosen), chosen.windows)
