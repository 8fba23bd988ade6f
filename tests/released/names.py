"""The names of release 0.1.0, written out so that the loss of one fails a test."""

METHODS = (
    *("naive", "seasonal_naive", "average", "drift", "ses", "theta", "ses_drift", "holt", "holt_unit_square"),
    *("holt_unadjusted", "damped", "damped_unit_cube", "robust_trend", "linear_trend", "trend_ar1"),
    *("croston", "tsb", "adida", "quadratic", "ses_sliding", "holt_sliding", "damped_sliding"),
    *("quadratic_sliding", "ar1", "ar2", "ar3", "long_ar", "holt_winters", "holt_winters_wide"),
    *("seasonal_arima", "arima", "ararma", "long_rate", "recent_rate", "seasonal_rate", "fading_rate"),
    *("cleaned_naive", "cycle_mean", "averaged_theta", "log_theta", "aggregated_theta", "log_drift"),
    *("local_drift", "averaged_damped", "aggregated_damped", "averaged_holt", "lag_regression"),
    *("change_regression", "cycle_regression", "log_seasonal_arima"),
)
SELECTORS = (
    *("auto", "aic", "bic", "hq", "mcp", "gcv", "fpe", "leic", "nleic", "bootstrap_leic", "bootstrap_nleic"),
    *("sliding", "sliding_combine", "regression", "regression_combine", "logit", "variance", "mean"),
    "median",
)
FEATURES = (
    *("season_strength", "intermittency", "dormancy", "trend_strength", "time_correlation"),
    *("drift_clarity", "recent_drift", "last_surprise", "above_trend", "change_memory"),
    *("persistence", "noise_growth", "length", "outlier_percent", "last_extreme", "last_run"),
    *("trend_reversed", "acf_1", "acf_2", "acf_3", "diff_acf_1", "diff_acf_2", "diff_acf_3"),
    *("diff2_acf_1", "diff2_acf_2", "diff2_acf_3", "varies_least", "diff_varies_least"),
    *("diff2_varies_least", "line_r2", "line_variance_ratio", "line_variation"),
    *("trend_significant", "ar_r2", "ar_variance_ratio", "diff_ar_r2", "diff_ar_variance_ratio"),
    *("value_mean", "value_median", "value_variance", "skewness", "kurtosis", "variation", "outliers"),
    *("step_changes", "turning_points", "runs", "trend_agrees", "raw_last_extreme", "arch_effect"),
)
# The features that a selector puts in the series table unasked.
FEATURES_OF = {"auto": FEATURES[:12], "regression": FEATURES[12:37], "logit": FEATURES[37:]}
PROCESSES = (
    *("white_noise", "random_walk", "deterministic_trend", "stochastic_level", "stochastic_trend"),
    *("damped_trend", "arima", "ararma"),
)
LOSSES = {
    "leic": ("mape", "smape", "mase", "mae", "mse", "rmse"),
    "bootstrap_leic": ("rmse", "mse", "mae", "mape", "smape"),
    "sliding": ("mape", "mse", "mae", "mdape", "rank", "smape"),
    "regression": ("mae", "rmse", "mse", "mape", "smape"),
    "logit": ("grmse", "rmse", "mae"),
}
# Every forecasting option but `calibration`, as a run's summary shows it when only the horizon is given.
DEFAULTS = {
    "horizon": 3,
    "id_col": ["unique_id"],
    "time_col": "ds",
    "value_col": "y",
    "freq": None,
    "season_length": None,
    "selector": "auto",
    "methods": None,
    "levels": [80, 95],
    "pool_by": [],
    "cutoff": None,
    "seasonal_adjust": "auto",
    "features": [],
    "aggregate": None,
    "missing": "interpolate",
    "origin": "own",
    "lower_bound": None,
    "upper_bound": None,
    "max_rejected": 0.5,
    "loss": None,
    "origins": None,
    "refit": True,
    "train_on": "table",
    "resamples": 100,
    "arma_order": 4,
    "scratch": None,
}
# The same options, none at its default, for the columns of `program.renamed_sales`.
EVERY_OPTION = {
    "horizon": 2,
    "id_col": ["shop", "item"],
    "time_col": "month",
    "value_col": "units",
    "freq": "M",
    "season_length": [12],
    "selector": "leic",
    "methods": ["ses", "damped"],
    "levels": [50, 97.5],
    "pool_by": ["shop"],
    "cutoff": "2023-10-01",
    "seasonal_adjust": "always",
    "features": ["length"],
    "aggregate": "sum",
    "missing": "zero",
    "origin": "common",
    "lower_bound": 120,
    "upper_bound": 200,
    "max_rejected": 0.1,
    "loss": "mae",
    "origins": 2,
    "refit": False,
    "train_on": "simulator",
    "resamples": 120,
    "arma_order": 1,
    "scratch": "scratch",
}
