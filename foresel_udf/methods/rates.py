"""The recent rate of demand, for histories in which some periods have none."""

from typing import NamedTuple

from foresel_udf.arrays import Floats
from foresel_udf.histories.movement import NEARLY_ZERO
from foresel_udf.jit import kernel


class RateSettings(NamedTuple):
    discount: float  # a value's weight, relative to that of the next one
    fading: float = 1  # a step's forecast, relative to that of the step before
    min_zeros: int = 1  # a history with fewer values near 0 is refused


# Their positions in `settings`.
DISCOUNT, FADING, MIN_ZEROS = range(3)


@kernel
def rate(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The discounted mean, which needs no seed. It fades with each step, as parts go out of use."""
    total, weight, zeros = 0.0, 0.0, 0
    for t in range(len(y)):
        total, weight = settings[DISCOUNT] * total + y[t], settings[DISCOUNT] * weight + 1
        zeros += abs(y[t]) < NEARLY_ZERO
    for step in range(len(forecast)):
        total *= settings[FADING]
        forecast[step] = total / weight
    return zeros >= settings[MIN_ZEROS]
