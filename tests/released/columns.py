"""The columns of release 0.1.0's tables, in order, with their pandas types."""

TEXT = ARRAY = "object"
WHOLE, FRACTION, TIME, MOMENT = "int64", "float64", "datetime64[ns]", "datetime64[ns, UTC]"


def each(kind, *names):
    return dict.fromkeys(names, kind)


RUN = {
    "forecasts": {
        "unique_id": TEXT,
        "ds": TIME,
        "step": WHOLE,
        **each(FRACTION, "forecast", "lo_80", "hi_80", "lo_95", "hi_95"),
    },
    "series": {
        **each(TEXT, "unique_id", "status", "reason", "method", "calendar", "pool"),
        **each(WHOLE, "observations", "filled", "merged", "set_aside", "behind", "trimmed"),
        **each(FRACTION, "season_length", "backtest_mae", "backtest_mase", "seasonal_naive_mase"),
    },
    "weights": {
        **each(TEXT, "unique_id", "method"),
        "weight": FRACTION,
        **each(ARRAY, "step_weights", "step_forecasts"),
        "parameters": TEXT,
        "backtest_mae": FRACTION,
    },
    "runs": {
        "run_id": TEXT,
        **each(MOMENT, "started_at", "finished_at", "published_at"),
        **each(WHOLE, "series", "ok", "fallback", "rejected"),
        "version": TEXT,
        "format_version": WHOLE,
        **each(TEXT, "options", "calibration"),
    },
    "accuracy": {
        "scored_run_id": TEXT,
        "scored_run_at": MOMENT,
        **each(WHOLE, "step", "actuals"),
        **each(FRACTION, "mae", "rmse", "smape", "wape", "bias", "coverage_80", "coverage_95"),
    },
}
_POINT = each(FRACTION, "mae", "mse", "rmse", "mape", "mdape", "smape", "mase", "rmsse", "grmse", "bias")
_INTERVALS = each(FRACTION, "coverage_80", "msis_80", "coverage_95", "msis_95")
_NAIVE = each(FRACTION, "seasonal_naive_mae", "seasonal_naive_smape", "seasonal_naive_mase")
BACKTEST = {
    "accuracy": {"selector": TEXT, "forecasts": WHOLE, **_POINT, **_INTERVALS, **_NAIVE},
    "by_method": {"method": TEXT, "forecasts": WHOLE, **_POINT},
    "by_step": {
        "selector": TEXT,
        **each(WHOLE, "step", "forecasts"),
        **each(FRACTION, "mae", "smape", "mase", "bias"),
        **_INTERVALS,
        **_NAIVE,
    },
    "by_group": {"selector": TEXT, "group": TEXT, "forecasts": WHOLE, **_POINT, **_INTERVALS, **_NAIVE},
    "left_out": {"window": WHOLE, "cause": TEXT, "series": WHOLE, "example": TEXT},
}
SIMULATED = {"unique_id": TEXT, "ds": WHOLE, "y": FRACTION, "process": TEXT}
