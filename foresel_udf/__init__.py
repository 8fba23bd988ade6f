"""Foresel: batch forecasting that learns which methods suit which series. `__all__` is the public surface."""

from foresel_udf.api import backtest, calibrate, forecast
from foresel_udf.errors import ChecksFailed, ForeselError
from foresel_udf.evaluation.result import Backtest
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.refreshing import refresh
from foresel_udf.run import Run, load
from foresel_udf.simulator import simulate
from foresel_udf.version import VERSION as __version__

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
