"""Methods for demand that is zero in many periods. Each forecasts the mean demand per period.

States start at the history's means, since a sparse series has too few demands to forget a poor start.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.views import View
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.methods.method import PARAMETERS, Method

# The customary value, for both the size and the interval.
CROSTON_ALPHA = 0.1
# Sparse data say little about a smoothing constant, so the search keeps to the customary range.
TSB_CONSTANTS = (0.05, 0.1, 0.2, 0.3)
# ADIDA's search keeps to it too, from this
MIN_ADIDA_ALPHA = 0.1
# to this.
MAX_ADIDA_ALPHA = 0.3
# A lane must beat the best one by this share, which rounding alone cannot.
MIN_GAIN = 1e-12
# A search's table has a row of lanes for each of these.
SQUARES, RATE, ALPHA, BETA, TABLE_SIZE = (row * WIDTH for row in range(5))


@inner
def _demands(y: Floats) -> tuple[float, float]:
    """The mean size of a demand, and the mean number of periods per demand."""
    total, count = 0.0, 0
    for t in range(len(y)):
        total += y[t]
        count += y[t] != 0
    return total / count, len(y) / count


@inner
def _keep_best(table: Floats, forecast: Floats) -> int:
    """Forecast the rate of the lane with the least sum of squares, and return that lane."""
    best = 0
    for lane in range(WIDTH):
        if table[SQUARES + lane] < table[SQUARES + best] * (1 - MIN_GAIN):
            best = lane
    for step in range(len(forecast)):
        forecast[step] = table[RATE + best]
    return best


@kernel
def croston(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Smoothed size over smoothed interval, less the bias of that ratio.

    The plain factor 1 - alpha / 2 would leave a series without zeros 5% low. Taking alpha / 2 from
    the interval as well removes that.
    """
    size, interval = _demands(y)
    waited = 0
    for t in range(len(y)):
        waited += 1
        if y[t] != 0:
            size += CROSTON_ALPHA * (y[t] - size)
            interval += CROSTON_ALPHA * (waited - interval)
            waited = 0
    for step in range(len(forecast)):
        forecast[step] = (1 - CROSTON_ALPHA / 2) * size / (interval - CROSTON_ALPHA / 2)
    return True


@allocating_kernel
def tsb(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Smoothed size times smoothed chance of a demand, which decays while none comes."""
    table, side = np.empty(TABLE_SIZE), len(TSB_CONSTANTS)
    for lane in range(WIDTH):
        table[ALPHA + lane] = TSB_CONSTANTS[lane // side]
        table[BETA + lane] = TSB_CONSTANTS[lane % side]
    alpha, beta = load(table, ALPHA), load(table, BETA)
    mean_size, interval = _demands(y)
    size, chance, squares = spread(mean_size), spread(1 / interval), spread(0.0)
    for t in range(len(y)):
        error, occurred = y[t] - size * chance, 1.0 if y[t] != 0 else 0.0
        squares += error * error
        size += alpha * occurred * (y[t] - size)
        chance += beta * (occurred - chance)
    store(table, SQUARES, squares)
    store(table, RATE, size * chance)
    best = _keep_best(table, forecast)
    fit[PARAMETERS], fit[PARAMETERS + 1] = table[ALPHA + best], table[BETA + best]
    return True


@allocating_kernel
def adida(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Single smoothing of buckets one mean interval long, the last of which ends with the history."""
    table = np.empty(TABLE_SIZE)
    for lane in range(WIDTH):
        table[ALPHA + lane] = MIN_ADIDA_ALPHA + lane * (MAX_ADIDA_ALPHA - MIN_ADIDA_ALPHA) / (WIDTH - 1)
    size, interval = _demands(y)
    bucket = int(interval + 0.5)
    alpha, level, squares = load(table, ALPHA), spread(size / interval), spread(0.0)
    for start in range(len(y) % bucket, len(y), bucket):
        rate = 0.0
        for t in range(start, start + bucket):
            rate += y[t] / bucket
        error = rate - level
        level, squares = level + alpha * error, squares + error * error
    store(table, SQUARES, squares)
    store(table, RATE, level)
    fit[PARAMETERS], fit[PARAMETERS + 1] = table[ALPHA + _keep_best(table, forecast)], bucket
    return True


SEEDS = "states start at the history's means"
METHODS = (
    Method(
        "croston",
        croston,
        "Smoothed demand size over smoothed interval, corrected for bias",
        "Croston (1972); Syntetos and Boylan (2005)",
        view=View.RAW,
        sparse=True,
        departure=f"the correction fades as zeros become rare; alpha is 0.1; {SEEDS}",
    ),
    Method(
        "tsb",
        tsb,
        "Smoothed demand size times smoothed chance of demand",
        "Teunter, Syntetos and Babai (2011)",
        view=View.RAW,
        sparse=True,
        parameters=("alpha", "beta"),
        departure=f"both constants are fitted in [0.05, 0.3]; {SEEDS}",
    ),
    Method(
        "adida",
        adida,
        "Single smoothing of buckets one mean demand interval long",
        "Nikolopoulos et al. (2011)",
        view=View.RAW,
        sparse=True,
        parameters=("alpha", "bucket"),
        departure=f"alpha is fitted in [0.1, 0.3]; {SEEDS}",
    ),
)
