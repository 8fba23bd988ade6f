# Written by docs/stub.py. Change the definition of the function or option, then run `make options`.

from collections.abc import Iterable
from os import PathLike
from typing import Any, Literal

from foresel_udf import run as _run
from foresel_udf.errors import ChecksFailed, ForeselError
from foresel_udf.evaluation.result import Backtest
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.simulator import simulate

__version__: str
__all__ = [
    "Backtest",
    "Calibration",
    "ChecksFailed",
    "ForeselError",
    "Run",
    "__version__",
    "backtest",
    "calibrate",
    "forecast",
    "load",
    "refresh",
    "simulate",
]

class Run(_run.Run):
    """The result of `forecast`, `refresh` or `load`. Its frames are all pandas or all Spark.

    Attributes:
        forecasts: A row per series and step, with the forecast and its intervals. With drivers it also
            has `baseline`, the forecast had they been as usual. `quantiles`, `hierarchy` and `cumulative`
            add columns too.
        series: A row per series: its status, leading method, calendar, repairs and past errors.
        weights: A row per series and method that has a weight, with that method's own forecasts.
            With the option `weights`, "summary" leaves out those forecasts, and "none" makes it None.
        calibration: What was learned across series, which later runs can apply.
        record: The facts that the summary and the report show, as plain JSON values.
        accuracy: The errors of earlier runs by step. It is None unless a refresh made the run.
        history: The recent values of every series, for plots. `load` gives None unless the run was
            published with `details`.
        effects: A row per series and driver. It is None without regressors, holidays or events.
        totals: A row per total of the `hierarchy` and step. It is None without that option.
        breakdown: A row per series and part of its forecast: level, trend, season and each driver. Like
            `history`, it is published only with `details`.
        buckets: A row per series and week, month, quarter or year. It is None without the option `buckets`.
        total_buckets: The same for the totals of a `hierarchy`.
        orders: A row per series in `stock`, with what to order now. It is None without that option.
        tracking: A row per series: how its published forecasts have done, and how far this run moved it.
            Like `checks`, it is None unless a refresh made the run.
        checks: A row per check and group, failures first.
        value_added: The errors of earlier runs' overrides by reason, beside those of the statistical
            forecast. It is None until a refresh has scored one.
        published_at: When the run was published, or None if it has not been.
    """

    def write(  # type: ignore[override]
        self,
        target: PathLike[str] | str,
        *,
        spark: Any = None,
        run_id: str | None = None,
        keep: int | None = None,
        details: bool | None = False,
        output_format: Literal["parquet", "csv", "delta", "iceberg"] | None = None,
    ) -> None:
        """Publish to a folder, `table:schema.name` or `jdbc:...#table`, whole or not at all.

        Args:
            target: Where to publish. If it has this run's id already, it is left as it is.
            spark: The session through which to write pandas frames. Spark frames use their own.

        Raises:
            ForeselError: An option is wrong, the target cannot take the run, or Spark has computed the
                run again from an input that has changed.

        Keyword Args:
            run_id: The run's name. A name that is already published is not published again.
            keep: Keep this many runs; delete older ones, and writes that never finished.
            details: Also publish the tables history and breakdown.
            output_format: For a folder, parquet or csv. New catalog tables default to the catalog's own.
        """

def forecast(
    data: Any,
    horizon: int | None = None,
    *,
    id_col: Any = ("unique_id",),
    time_col: Any = "ds",
    value_col: Any = "y",
    freq: Any = None,
    season_length: float | Iterable[float] | str | None = None,
    selector: str | None = "auto",
    methods: Iterable[str] | str | None = None,
    extra_methods: Any | Iterable[Any] | str | None = (),
    levels: float | Iterable[float] | str | None = (80.0, 95.0),
    quantiles: float | Iterable[float] | str | None = (),
    intervals: Literal["learned", "own"] | None = "learned",
    pool_by: Any = (),
    attributes: Any = (),
    regressors: Any = (),
    availability: Any = None,
    future: Any = None,
    predecessors: Any = None,
    overrides: Any = None,
    compare: Any = (),
    holidays: str | None = None,
    holidays_col: Any = None,
    events: Any = None,
    hierarchy: Any = None,
    cumulative: bool | None = False,
    buckets: Iterable[str] | str | None = (),
    stock: Any = None,
    point: Literal["typical", "mean"] | None = "typical",
    calibration: Any = None,
    cutoff: Any = None,
    seasonal_adjust: Literal["auto", "always", "never"] | None = "auto",
    features: Iterable[str] | str | None = (),
    weights: Literal["full", "summary", "none"] | None = "full",
    aggregate: Literal["sum", "mean"] | None = None,
    missing: Literal["interpolate", "zero"] | None = "interpolate",
    origin: Literal["own", "common"] | None = "own",
    lower_bound: Any = None,
    upper_bound: Any = None,
    max_rejected: float | None = 0.5,
    loss: str | None = None,
    origins: int | None = None,
    refit: bool | None = True,
    train_on: Literal["table", "simulator"] | None = "table",
    resamples: int | None = 100,
    arma_order: int | None = 4,
    scratch: Any = None,
) -> Run:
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

    Keyword Args:
        horizon: Steps ahead.
        id_col: The column or columns that identify a series.
        time_col: The time column, or its parts, such as year,month.
        value_col: The column or columns to forecast.
        freq: The step, such as D, W, M or 15min. Inferred if unset.
        season_length: Seasonal periods in steps. Inferred if unset.
        selector: The rule that weighs the methods.
        methods: The methods to weigh. One name gives that method's forecast.
        extra_methods: Your own candidates: functions, statsforecast models, module:name or
            chronos:model.
        levels: Prediction intervals, in percent.
        quantiles: Quantiles to add, in percent. 50 is the median.
        intervals: Bands learned across series, or with a sliding selector each series' own.
        pool_by: Columns that mark groups of series to calibrate apart.
        attributes: Columns that say which series are alike, such as a brand.
        regressors: Columns known in advance: numbers, flags or categories.
        availability: A column with the share of each period in which the item could be sold.
        future: A frame or location with the horizon's regressors, availability and new ids.
        predecessors: A frame or location that says which series inherit which histories.
        overrides: A frame or location with your own changes to the forecasts.
        compare: For a backtest: columns that hold someone else's forecasts.
        holidays: Whose holidays apply, such as US, DE-BY or GB-ENG.
        holidays_col: A column with each series' own such code.
        events: A frame or file of your own named dates.
        hierarchy: Columns that nest (/) and cross (*), whose totals are forecast too.
        cumulative: Add the total from step 1 through each step, with its bands.
        buckets: Also add the forecasts up by W, M, Q or Y: week, month, quarter, year.
        stock: A frame or location with stock and lead times, which gives orders.
        point: The least absolute error, or the mean. mean with hierarchy, cumulative or buckets.
        calibration: A saved calibration to apply.
        cutoff: Ignore rows after this date, time or period number.
        seasonal_adjust: Take the season out as far as the history shows one, always, or never.
        features: Features to add to the series table, or all.
        weights: The weights table: whole, without its arrays by step, or left out.
        aggregate: Merge rows of one id and period.
        missing: How to fill absent periods.
        origin: Forecast from each series' own end, or from the table's, as with hierarchy.
        lower_bound: Floor of forecasts. By default 0, unless a series is often negative.
        upper_bound: Ceiling of forecasts and intervals.
        max_rejected: Fail above this share of rejected series. 0 with hierarchy.
        loss: The error that a selector minimises. By default, the one its paper uses.
        origins: Earlier origins per series. By default, the selector decides.
        refit: Fit parameters at each origin, or once on the whole history.
        train_on: What the regression selectors learn from.
        resamples: Resamples per series in bootstrap EIC.
        arma_order: The largest p and q of arima and ararma.
        scratch: A path or table:schema for use where Spark cannot cache.
    """

def calibrate(
    data: Any,
    horizon: int | None = None,
    *,
    id_col: Any = ("unique_id",),
    time_col: Any = "ds",
    value_col: Any = "y",
    freq: Any = None,
    season_length: float | Iterable[float] | str | None = None,
    selector: str | None = "auto",
    methods: Iterable[str] | str | None = None,
    extra_methods: Any | Iterable[Any] | str | None = (),
    levels: float | Iterable[float] | str | None = (80.0, 95.0),
    quantiles: float | Iterable[float] | str | None = (),
    intervals: Literal["learned", "own"] | None = "learned",
    pool_by: Any = (),
    attributes: Any = (),
    regressors: Any = (),
    availability: Any = None,
    future: Any = None,
    predecessors: Any = None,
    overrides: Any = None,
    compare: Any = (),
    holidays: str | None = None,
    holidays_col: Any = None,
    events: Any = None,
    hierarchy: Any = None,
    cumulative: bool | None = False,
    buckets: Iterable[str] | str | None = (),
    stock: Any = None,
    point: Literal["typical", "mean"] | None = "typical",
    calibration: Any = None,
    cutoff: Any = None,
    seasonal_adjust: Literal["auto", "always", "never"] | None = "auto",
    features: Iterable[str] | str | None = (),
    weights: Literal["full", "summary", "none"] | None = "full",
    aggregate: Literal["sum", "mean"] | None = None,
    missing: Literal["interpolate", "zero"] | None = "interpolate",
    origin: Literal["own", "common"] | None = "own",
    lower_bound: Any = None,
    upper_bound: Any = None,
    max_rejected: float | None = 0.5,
    loss: str | None = None,
    origins: int | None = None,
    refit: bool | None = True,
    train_on: Literal["table", "simulator"] | None = "table",
    resamples: int | None = 100,
    arma_order: int | None = 4,
    scratch: Any = None,
) -> Calibration:
    """Learn which methods suit which series, without forecasting them.

    Args:
        data: A table, as for `forecast`.

    Returns:
        A `Calibration`. Pass it as `calibration` to later runs, or the path that it was saved to.

    Raises:
        ForeselError: The input or an option is wrong. The message gives the cause and the remedy.

    Keyword Args:
        horizon: Steps ahead.
        id_col: The column or columns that identify a series.
        time_col: The time column, or its parts, such as year,month.
        value_col: The column or columns to forecast.
        freq: The step, such as D, W, M or 15min. Inferred if unset.
        season_length: Seasonal periods in steps. Inferred if unset.
        selector: The rule that weighs the methods.
        methods: The methods to weigh. One name gives that method's forecast.
        extra_methods: Your own candidates: functions, statsforecast models, module:name or
            chronos:model.
        levels: Prediction intervals, in percent.
        quantiles: Quantiles to add, in percent. 50 is the median.
        intervals: Bands learned across series, or with a sliding selector each series' own.
        pool_by: Columns that mark groups of series to calibrate apart.
        attributes: Columns that say which series are alike, such as a brand.
        regressors: Columns known in advance: numbers, flags or categories.
        availability: A column with the share of each period in which the item could be sold.
        future: A frame or location with the horizon's regressors, availability and new ids.
        predecessors: A frame or location that says which series inherit which histories.
        overrides: A frame or location with your own changes to the forecasts.
        compare: For a backtest: columns that hold someone else's forecasts.
        holidays: Whose holidays apply, such as US, DE-BY or GB-ENG.
        holidays_col: A column with each series' own such code.
        events: A frame or file of your own named dates.
        hierarchy: Columns that nest (/) and cross (*), whose totals are forecast too.
        cumulative: Add the total from step 1 through each step, with its bands.
        buckets: Also add the forecasts up by W, M, Q or Y: week, month, quarter, year.
        stock: A frame or location with stock and lead times, which gives orders.
        point: The least absolute error, or the mean. mean with hierarchy, cumulative or buckets.
        calibration: A saved calibration to apply.
        cutoff: Ignore rows after this date, time or period number.
        seasonal_adjust: Take the season out as far as the history shows one, always, or never.
        features: Features to add to the series table, or all.
        weights: The weights table: whole, without its arrays by step, or left out.
        aggregate: Merge rows of one id and period.
        missing: How to fill absent periods.
        origin: Forecast from each series' own end, or from the table's, as with hierarchy.
        lower_bound: Floor of forecasts. By default 0, unless a series is often negative.
        upper_bound: Ceiling of forecasts and intervals.
        max_rejected: Fail above this share of rejected series. 0 with hierarchy.
        loss: The error that a selector minimises. By default, the one its paper uses.
        origins: Earlier origins per series. By default, the selector decides.
        refit: Fit parameters at each origin, or once on the whole history.
        train_on: What the regression selectors learn from.
        resamples: Resamples per series in bootstrap EIC.
        arma_order: The largest p and q of arima and ararma.
        scratch: A path or table:schema for use where Spark cannot cache.
    """

def backtest(
    data: Any,
    horizon: int | None = None,
    *,
    selectors: Any = None,
    windows: int | None = None,
    id_col: Any = ("unique_id",),
    time_col: Any = "ds",
    value_col: Any = "y",
    freq: Any = None,
    season_length: float | Iterable[float] | str | None = None,
    selector: str | None = "auto",
    methods: Iterable[str] | str | None = None,
    extra_methods: Any | Iterable[Any] | str | None = (),
    levels: float | Iterable[float] | str | None = (80.0, 95.0),
    quantiles: float | Iterable[float] | str | None = (),
    intervals: Literal["learned", "own"] | None = "learned",
    pool_by: Any = (),
    attributes: Any = (),
    regressors: Any = (),
    availability: Any = None,
    future: Any = None,
    predecessors: Any = None,
    overrides: Any = None,
    compare: Any = (),
    holidays: str | None = None,
    holidays_col: Any = None,
    events: Any = None,
    hierarchy: Any = None,
    cumulative: bool | None = False,
    buckets: Iterable[str] | str | None = (),
    stock: Any = None,
    point: Literal["typical", "mean"] | None = "typical",
    calibration: Any = None,
    cutoff: Any = None,
    seasonal_adjust: Literal["auto", "always", "never"] | None = "auto",
    features: Iterable[str] | str | None = (),
    weights: Literal["full", "summary", "none"] | None = "full",
    aggregate: Literal["sum", "mean"] | None = None,
    missing: Literal["interpolate", "zero"] | None = "interpolate",
    origin: Literal["own", "common"] | None = "own",
    lower_bound: Any = None,
    upper_bound: Any = None,
    max_rejected: float | None = 0.5,
    loss: str | None = None,
    origins: int | None = None,
    refit: bool | None = True,
    train_on: Literal["table", "simulator"] | None = "table",
    resamples: int | None = 100,
    arma_order: int | None = 4,
    scratch: Any = None,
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

    Keyword Args:
        selectors: The selectors to compare. By default, only selector.
        windows: How many horizons to withhold, one after another.
        horizon: Steps ahead.
        id_col: The column or columns that identify a series.
        time_col: The time column, or its parts, such as year,month.
        value_col: The column or columns to forecast.
        freq: The step, such as D, W, M or 15min. Inferred if unset.
        season_length: Seasonal periods in steps. Inferred if unset.
        selector: The rule that weighs the methods.
        methods: The methods to weigh. One name gives that method's forecast.
        extra_methods: Your own candidates: functions, statsforecast models, module:name or
            chronos:model.
        levels: Prediction intervals, in percent.
        quantiles: Quantiles to add, in percent. 50 is the median.
        intervals: Bands learned across series, or with a sliding selector each series' own.
        pool_by: Columns that mark groups of series to calibrate apart.
        attributes: Columns that say which series are alike, such as a brand.
        regressors: Columns known in advance: numbers, flags or categories.
        availability: A column with the share of each period in which the item could be sold.
        future: A frame or location with the horizon's regressors, availability and new ids.
        predecessors: A frame or location that says which series inherit which histories.
        overrides: A frame or location with your own changes to the forecasts.
        compare: For a backtest: columns that hold someone else's forecasts.
        holidays: Whose holidays apply, such as US, DE-BY or GB-ENG.
        holidays_col: A column with each series' own such code.
        events: A frame or file of your own named dates.
        hierarchy: Columns that nest (/) and cross (*), whose totals are forecast too.
        cumulative: Add the total from step 1 through each step, with its bands.
        buckets: Also add the forecasts up by W, M, Q or Y: week, month, quarter, year.
        stock: A frame or location with stock and lead times, which gives orders.
        point: The least absolute error, or the mean. mean with hierarchy, cumulative or buckets.
        calibration: A saved calibration to apply.
        cutoff: Ignore rows after this date, time or period number.
        seasonal_adjust: Take the season out as far as the history shows one, always, or never.
        features: Features to add to the series table, or all.
        weights: The weights table: whole, without its arrays by step, or left out.
        aggregate: Merge rows of one id and period.
        missing: How to fill absent periods.
        origin: Forecast from each series' own end, or from the table's, as with hierarchy.
        lower_bound: Floor of forecasts. By default 0, unless a series is often negative.
        upper_bound: Ceiling of forecasts and intervals.
        max_rejected: Fail above this share of rejected series. 0 with hierarchy.
        loss: The error that a selector minimises. By default, the one its paper uses.
        origins: Earlier origins per series. By default, the selector decides.
        refit: Fit parameters at each origin, or once on the whole history.
        train_on: What the regression selectors learn from.
        resamples: Resamples per series in bootstrap EIC.
        arma_order: The largest p and q of arima and ararma.
        scratch: A path or table:schema for use where Spark cannot cache.
    """

def refresh(
    data: Any,
    target: PathLike[str] | str,
    horizon: int | None = None,
    *,
    spark: Any = None,
    id_col: Any = ("unique_id",),
    time_col: Any = "ds",
    value_col: Any = "y",
    freq: Any = None,
    season_length: float | Iterable[float] | str | None = None,
    selector: str | None = "auto",
    methods: Iterable[str] | str | None = None,
    extra_methods: Any | Iterable[Any] | str | None = (),
    levels: float | Iterable[float] | str | None = (80.0, 95.0),
    quantiles: float | Iterable[float] | str | None = (),
    intervals: Literal["learned", "own"] | None = "learned",
    pool_by: Any = (),
    attributes: Any = (),
    regressors: Any = (),
    availability: Any = None,
    future: Any = None,
    predecessors: Any = None,
    overrides: Any = None,
    compare: Any = (),
    holidays: str | None = None,
    holidays_col: Any = None,
    events: Any = None,
    hierarchy: Any = None,
    cumulative: bool | None = False,
    buckets: Iterable[str] | str | None = (),
    stock: Any = None,
    point: Literal["typical", "mean"] | None = "typical",
    calibration: Any = None,
    cutoff: Any = None,
    seasonal_adjust: Literal["auto", "always", "never"] | None = "auto",
    features: Iterable[str] | str | None = (),
    weights: Literal["full", "summary", "none"] | None = "full",
    aggregate: Literal["sum", "mean"] | None = None,
    missing: Literal["interpolate", "zero"] | None = "interpolate",
    origin: Literal["own", "common"] | None = "own",
    lower_bound: Any = None,
    upper_bound: Any = None,
    max_rejected: float | None = 0.5,
    loss: str | None = None,
    origins: int | None = None,
    refit: bool | None = True,
    train_on: Literal["table", "simulator"] | None = "table",
    resamples: int | None = 100,
    arma_order: int | None = 4,
    scratch: Any = None,
    run_id: str | None = None,
    keep: int | None = None,
    details: bool | None = False,
    output_format: Literal["parquet", "csv", "delta", "iceberg"] | None = None,
    max_calibration_age: float | None = 90.0,
    checks: Literal["warn", "stop"] | None = "warn",
) -> Run:
    """Forecast as `forecast` does, check the result, and publish it with the scores of earlier runs.

    The last run's calibration is reused while it fits and is under `max_calibration_age` days old. Its
    global model is trained again each time.

    Args:
        data: A table, as for `forecast`.
        target: Where to publish: a folder, a URI, `table:schema.name` or `jdbc:...#table`.
        spark: The session that reaches `target`, `future` and `events`, if `data` is a pandas frame.

    Returns:
        The published `Run`. If `target` has `run_id` already, that run is returned and nothing is fitted.

    Raises:
        ForeselError: The input, the target or an option is wrong. The message gives the remedy.
        ChecksFailed: A check failed, and `checks` is "stop". Nothing was published.

    Keyword Args:
        horizon: Steps ahead.
        id_col: The column or columns that identify a series.
        time_col: The time column, or its parts, such as year,month.
        value_col: The column or columns to forecast.
        freq: The step, such as D, W, M or 15min. Inferred if unset.
        season_length: Seasonal periods in steps. Inferred if unset.
        selector: The rule that weighs the methods.
        methods: The methods to weigh. One name gives that method's forecast.
        extra_methods: Your own candidates: functions, statsforecast models, module:name or
            chronos:model.
        levels: Prediction intervals, in percent.
        quantiles: Quantiles to add, in percent. 50 is the median.
        intervals: Bands learned across series, or with a sliding selector each series' own.
        pool_by: Columns that mark groups of series to calibrate apart.
        attributes: Columns that say which series are alike, such as a brand.
        regressors: Columns known in advance: numbers, flags or categories.
        availability: A column with the share of each period in which the item could be sold.
        future: A frame or location with the horizon's regressors, availability and new ids.
        predecessors: A frame or location that says which series inherit which histories.
        overrides: A frame or location with your own changes to the forecasts.
        compare: For a backtest: columns that hold someone else's forecasts.
        holidays: Whose holidays apply, such as US, DE-BY or GB-ENG.
        holidays_col: A column with each series' own such code.
        events: A frame or file of your own named dates.
        hierarchy: Columns that nest (/) and cross (*), whose totals are forecast too.
        cumulative: Add the total from step 1 through each step, with its bands.
        buckets: Also add the forecasts up by W, M, Q or Y: week, month, quarter, year.
        stock: A frame or location with stock and lead times, which gives orders.
        point: The least absolute error, or the mean. mean with hierarchy, cumulative or buckets.
        calibration: A saved calibration to apply.
        cutoff: Ignore rows after this date, time or period number.
        seasonal_adjust: Take the season out as far as the history shows one, always, or never.
        features: Features to add to the series table, or all.
        weights: The weights table: whole, without its arrays by step, or left out.
        aggregate: Merge rows of one id and period.
        missing: How to fill absent periods.
        origin: Forecast from each series' own end, or from the table's, as with hierarchy.
        lower_bound: Floor of forecasts. By default 0, unless a series is often negative.
        upper_bound: Ceiling of forecasts and intervals.
        max_rejected: Fail above this share of rejected series. 0 with hierarchy.
        loss: The error that a selector minimises. By default, the one its paper uses.
        origins: Earlier origins per series. By default, the selector decides.
        refit: Fit parameters at each origin, or once on the whole history.
        train_on: What the regression selectors learn from.
        resamples: Resamples per series in bootstrap EIC.
        arma_order: The largest p and q of arima and ararma.
        scratch: A path or table:schema for use where Spark cannot cache.
        run_id: The run's name. A name that is already published is not published again.
        keep: Keep this many runs; delete older ones, and writes that never finished.
        details: Also publish the tables history and breakdown.
        output_format: For a folder, parquet or csv. New catalog tables default to the catalog's own.
        max_calibration_age: Days after which a refresh learns the calibration anew.
        checks: If a check fails: publish, or publish nothing.
    """

def load(
    target: PathLike[str] | str,
    run_id: str | None = None,
    *,
    spark: Any = None,
) -> Run:
    """Read a published run.

    Args:
        target: Where it was published: a folder, a URI, `table:schema.name` or `jdbc:...#table`.
        run_id: The run to read. By default, the last complete one.
        spark: The session through which to read.

    Returns:
        The `Run`. A local folder or PostgreSQL gives pandas frames, unless `spark` is passed.
        A catalog or a URI gives Spark frames.

    Raises:
        ForeselError: The target holds no such run, or the run is damaged.
    """
