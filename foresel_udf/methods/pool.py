"""The registry entries that exist for the default pool: few kernels, on several views and grids."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from foresel_udf.histories.views import View
from foresel_udf.methods import airline, simple
from foresel_udf.methods.averaged import MIN_BUCKETS, averaged, grid_of
from foresel_udf.methods.cycles import (
    CYCLE_CHANGES,
    STEP_CHANGES,
    VALUES,
    CycleMeanSettings,
    LagSettings,
    cycle_mean,
    lag_regression,
    usual_cycle,
)
from foresel_udf.methods.method import Method
from foresel_udf.methods.rates import RateSettings, rate
from foresel_udf.options import Options

SOURCE = "Foresel"
POSITIVE = "positive values"
# Small alphas need the finer steps. Those above 1 suit changes that carry on for a period.
ALPHAS = tuple(np.linspace(0.15, 1.1, 16) ** 2)
FEW_ALPHAS = tuple(np.linspace(0.2, 1.08, 8) ** 2)
# Trends, each a damping factor phi and beta as a share of alpha.
DAMPED = tuple((phi, share) for phi in (0.6, 0.8, 0.9, 0.96) for share in (0.1, 0.4))
NEARLY_LINEAR = tuple((0.98, share) for share in (0.03, 0.1, 0.3, 0.8))
# The aggregated methods smooth means of several periods. The horizon holds about this many of them.
BUCKETS_PER_HORIZON = 5
# A bucket of one period would only repeat the method that does not aggregate.
MIN_BUCKET = 2
# `local_drift` sees only this many horizons of the history,
RECENT_HORIZONS = 2.5
# but never fewer values than this, which a level and a drift need.
MIN_RECENT = 8
# The shortest history in which the regressions look for lags.
MIN_REGRESSION_LENGTH = 6

_grid = cache(grid_of)


def _in_buckets(options: Options, **grid: Any) -> tuple[float, ...]:
    return _grid(bucket=max(MIN_BUCKET, round(options.horizon / BUCKETS_PER_HORIZON)), **grid)


def _recent(options: Options) -> tuple[float, ...]:
    return _grid(ALPHAS, penalties=(1,), window=max(MIN_RECENT, RECENT_HORIZONS * options.horizon))


def _averaged(name: str, model: str, settings: Any, **more: Any) -> Method:
    entry: dict[str, Any] = {"view": View.SHRUNK, "min_length": MIN_BUCKETS, "parameters": ("alpha",)}
    return Method(name, averaged, model, SOURCE, settings=settings, **entry | more)


def _logged(name: str, model: str, settings: Any) -> Method:
    return _averaged(name, model, settings, view=View.LOG_SHRUNK, needs=POSITIVE)


def _aggregated(name: str, model: str, **grid: Any) -> Method:
    return _averaged(name, model, partial(_in_buckets, **grid), needs=f"{MIN_BUCKETS} buckets")


def _regression(name: str, model: str, settings: LagSettings, needs: str = "") -> Method:
    return Method(
        name,
        lag_regression,
        model,
        SOURCE,
        view=View.REPAIRED,
        min_length=MIN_REGRESSION_LENGTH,
        settings=settings,
        needs=needs,
    )


def _rate(name: str, model: str, settings: RateSettings) -> Method:
    return Method(
        name, rate, model, SOURCE, view=View.RAW, settings=settings, sparse=True, needs="a period near 0"
    )


THETA = grid_of(ALPHAS, slope_share=0.5)
METHODS = (
    Method(
        "lifetime_rate",
        rate,
        "The mean of the repaired history",
        SOURCE,
        view=View.REPAIRED,
        settings=RateSettings(discount=1),
        sparse=True,
        needs="a period near 0",
    ),
    _rate("long_rate", "The mean demand, discounted by 0.99 a period", RateSettings(discount=0.99)),
    _rate("recent_rate", "The mean demand, discounted by 0.9 a period", RateSettings(discount=0.9)),
    Method(
        "seasonal_rate",
        rate,
        "The mean, discounted by 0.95 a period",
        SOURCE,
        view=View.SHRUNK,
        settings=RateSettings(discount=0.95, min_zeros=0),
        sparse=True,
    ),
    _rate(
        "fading_rate",
        "The mean demand, discounted by 0.8 a period, fading by 0.9 a step",
        RateSettings(discount=0.8, fading=0.9),
    ),
    Method(
        "cleaned_naive",
        simple.naive,
        "The last value, unless a spike",
        SOURCE,
        view=View.SHRUNK,
        settings=simple.NaiveSettings(drift_share=0),
    ),
    Method(
        "cycle_mean",
        cycle_mean,
        "The discounted mean of earlier cycles of the longest season",
        SOURCE,
        view=View.REPAIRED,
        settings=CycleMeanSettings(discount=0.4),
        needs="a season and one cycle",
    ),
    Method(
        "earlier_level",
        usual_cycle,
        "The level and short season before a recent shift, as if that will pass",
        SOURCE,
        view=View.BEFORE_SHIFT,
        needs="a recent shift",
    ),
    _averaged("averaged_theta", "Theta, averaged over alpha", THETA),
    _logged("log_theta", "The same on logarithms", THETA),
    _aggregated(
        "aggregated_theta", "The same on buckets a fifth of the horizon long", alphas=ALPHAS, slope_share=0.5
    ),
    _logged("log_drift", "Local level with a shrunk rate of growth", grid_of(FEW_ALPHAS, penalties=(2, 50))),
    _averaged("local_drift", "Local level with the drift of the last 2.5 horizons", _recent),
    _averaged("averaged_damped", "Damped trend, averaged over its parameters", grid_of(FEW_ALPHAS, DAMPED)),
    _aggregated(
        "aggregated_damped",
        "The same with a shrunk drift, on buckets a fifth of the horizon long",
        alphas=FEW_ALPHAS,
        trends=DAMPED,
        penalties=(10,),
    ),
    _averaged(
        "averaged_holt",
        "A nearly linear trend, averaged likewise",
        grid_of(FEW_ALPHAS, NEARLY_LINEAR, penalties=(1,)),
    ),
    _regression(
        "lag_regression",
        "Ridge regression on three lags and on those around three cycles",
        LagSettings(explains=VALUES, ridge=0.1),
    ),
    _regression("change_regression", "The same on changes", LagSettings(explains=STEP_CHANGES, ridge=5)),
    _regression(
        "cycle_regression",
        "The same on changes over a cycle",
        LagSettings(explains=CYCLE_CHANGES, ridge=1),
        needs="a season",
    ),
    replace(
        airline.METHODS[0],
        name="log_seasonal_arima",
        model="The airline model on logarithms",
        view=View.LOG_REPAIRED,
        needs=f"{airline.METHODS[0].needs}; {POSITIVE}",
    ),
)
