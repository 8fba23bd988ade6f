"""The methods that assume least: Meade's (2000) three naive ones, and the seasonal naive forecast."""

from typing import NamedTuple

from foresel_udf.arrays import Floats
from foresel_udf.histories.views import View
from foresel_udf.jit import kernel
from foresel_udf.methods.method import Method


class NaiveSettings(NamedTuple):
    drift_share: float  # of the mean change, added at each step


DRIFT_SHARE = 0  # its position in `settings`


@kernel
def naive(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The last value, plus a share of the mean change for each step."""
    n = len(y)
    slope = settings[DRIFT_SHARE] * (y[n - 1] - y[0]) / (n - 1)
    for step in range(len(forecast)):
        forecast[step] = y[n - 1] + (step + 1) * slope
    return True


@kernel
def average(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    total = 0.0
    for t in range(len(y)):
        total += y[t]
    for step in range(len(forecast)):
        forecast[step] = total / len(y)
    return True


@kernel
def seasonal_naive(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The latest value a whole number of cycles earlier, in the shortest season."""
    period = periods[0] if periods[0] > 1 else 1.0
    for step in range(len(forecast)):
        cycles = int((step + 0.5) / period) + 1
        source = len(y) + step - int(cycles * period + 0.5)
        if source < 0:
            return False
        forecast[step] = y[source]
    return True


MEADE = "Meade (2000)"
METHODS = (
    Method("naive", naive, "The last value", MEADE, settings=NaiveSettings(drift_share=0)),
    Method(
        "seasonal_naive",
        seasonal_naive,
        "The value one cycle earlier; the last value where there is no season",
        "Standard benchmark",
        view=View.RAW,
        needs="one cycle",
    ),
    Method("average", average, "The mean of the history", MEADE),
    Method(
        "drift",
        naive,
        "The last value plus the mean change",
        MEADE,
        min_length=2,
        settings=NaiveSettings(drift_share=1),
    ),
)
