"""Box and Jenkins's airline model, ARIMA(0,1,1)(0,1,1):

    (1 - B)(1 - B^s) y = (1 - theta B)(1 - Theta B^s) error

The search whitens the differences by each factor's own exact filter in turn. That approximates the
exact likelihood at a cost that does not grow with the period. Forecasts use the exact filter.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.views import View
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.methods.method import JITTER, PARAMETERS, Method

# Keeps both factors invertible.
MAX_THETA = 0.99
# A grid has this many seasonal thetas, and a theta in each lane.
SEASONAL_POINTS = 8
# A coarse grid, then a fine one.
ROUNDS = 2
# The fewest doubly differenced values that two parameters are fitted on.
MIN_DIFFERENCES = 4
# They are fitted on at most this many of the latest, or this many cycles if that is more.
SEARCH_WINDOW = 400
SEARCH_CYCLES = 20
# A point must beat the best one by this share, which rounding alone cannot.
MIN_GAIN = 1e-9
# The search's scratch array has a row of lanes for each of these.
THETAS, DETERMINANTS, LOSSES, SCRATCH_SIZE = (row * WIDTH for row in range(4))


@inner
def _whiten_season(w: Floats, season: int, seasonal_theta: float, u: Floats) -> float:
    """Fill `u` with the standardised innovations of the seasonal factor; return its log determinant."""
    square = seasonal_theta * seasonal_theta
    variance, whole_cycles = 1 + square, 1.0
    weight = 1 / np.sqrt(variance)
    for t in range(season if season < len(w) else len(w)):
        u[t] = weight * (w[t] + JITTER)
    last = 0
    for last in range(season, len(w), season):
        carry, whole_cycles = seasonal_theta * weight, whole_cycles * variance
        variance = 1 + square - square / variance
        weight = 1 / np.sqrt(variance)
        for t in range(last, last + season if last + season < len(w) else len(w)):
            u[t] = weight * (w[t] + JITTER + carry * u[t - season])
    return season * np.log(whole_cycles) + (len(w) - last) * np.log(variance)


@allocating_inner
def _search(w: Floats, season: int, fit: Floats) -> None:
    """A grid with theta in lanes, then a finer one around its best point."""
    n = len(w)
    u, precision, row = np.empty(n), np.empty(n * WIDTH), np.empty(SCRATCH_SIZE)
    low, high, seasonal_low, seasonal_high = -MAX_THETA, MAX_THETA, 0.0, MAX_THETA
    best, best_theta, best_seasonal = np.inf, 0.0, 0.0
    for _ in range(ROUNDS):
        step, seasonal_step = (
            (high - low) / (WIDTH - 1),
            (seasonal_high - seasonal_low) / (SEASONAL_POINTS - 1),
        )
        for lane in range(WIDTH):
            row[THETAS + lane] = low + lane * step
        theta, inverse, determinant = load(row, THETAS), spread(0.0), spread(1.0)
        for t in range(n):
            variance = 1.0 + theta * theta * (1.0 - inverse)
            inverse, determinant = 1.0 / variance, determinant * variance
            store(precision, t * WIDTH, inverse)
        store(row, DETERMINANTS, determinant)
        for lane in range(WIDTH):
            row[DETERMINANTS + lane] = np.exp(np.log(row[DETERMINANTS + lane]) / n)
        for point in range(SEASONAL_POINTS):
            seasonal_theta = seasonal_low + point * seasonal_step
            inflation = np.exp(_whiten_season(w, season, seasonal_theta, u) / n)
            error, gain, squares = spread(0.0), spread(0.0), spread(0.0)
            for t in range(n):
                error, inverse = u[t] + gain * error, load(precision, t * WIDTH)
                gain, squares = theta * inverse, squares + error * error * inverse
            store(row, LOSSES, squares * load(row, DETERMINANTS) * inflation)
            for lane in range(WIDTH):
                # Two cycles leave the seasonal theta unidentified, and rounding must not choose it.
                if row[LOSSES + lane] < best * (1 - MIN_GAIN):
                    best, best_theta, best_seasonal = row[LOSSES + lane], row[THETAS + lane], seasonal_theta
        low = best_theta - step if best_theta - step > low else low
        high = best_theta + step if best_theta + step < high else high
        if best_seasonal - seasonal_step > seasonal_low:
            seasonal_low = best_seasonal - seasonal_step
        if best_seasonal + seasonal_step < seasonal_high:
            seasonal_high = best_seasonal + seasonal_step
    fit[PARAMETERS], fit[PARAMETERS + 1] = best_theta, best_seasonal


@allocating_inner
def _predict(w: Floats, season: int, theta: float, seasonal_theta: float, ahead: Floats) -> None:
    """Fill `ahead[t]` with the prediction of `w[t]`, to `season + 1` steps past its end.

    Schur's recursion gives the exact gains from the autocovariances alone.
    """
    lags = season + 1
    gain, change = np.empty(lags), np.empty(len(ahead))
    for t in range(len(ahead)):
        ahead[t], change[t] = 0.0, 0.0
    near, far = 1 + theta * theta, 1 + seasonal_theta * seasonal_theta
    change[0] = -theta * far
    change[season - 2] += theta * seasonal_theta
    change[season - 1], change[season] = -seasonal_theta * near, theta * seasonal_theta
    for lag in range(lags):
        gain[lag] = change[lag]
    variance = near * far
    for t in range(len(w)):
        error, reflection = (w[t] - ahead[t]) / variance, change[t] / variance
        variance -= reflection * change[t]
        later, pending = ahead[t + 1 :], change[t + 1 :]
        for lag in range(lags):
            old = gain[lag]
            later[lag] += old * error
            gain[lag] = old - reflection * pending[lag]
            pending[lag] += JITTER - reflection * old


@allocating_kernel
def airline(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    n = len(y)
    season = int(periods[0] + 0.5)
    count = n - season - 1
    if season < 2 or count < season - 1 or count < MIN_DIFFERENCES:
        return False
    w, ahead, path = np.empty(count), np.empty(n), np.empty(n + len(forecast))
    for t in range(count):
        w[t] = y[t + season + 1] - y[t + season] - y[t + 1] + y[t]
    if fit[PARAMETERS] != fit[PARAMETERS]:  # NaN, so no parameters are held
        window = SEARCH_CYCLES * season if SEARCH_CYCLES * season > SEARCH_WINDOW else SEARCH_WINDOW
        _search(w[count - window if count > window else 0 :], season, fit)
    _predict(w, season, fit[PARAMETERS], fit[PARAMETERS + 1], ahead)
    for t in range(n):
        path[t] = y[t]
    for step in range(len(forecast)):
        t = n + step
        path[t] = path[t - 1] + path[t - season] - path[t - season - 1]
        if step <= season:
            path[t] += ahead[count + step]
        forecast[step] = path[t]
    return True


METHODS = (
    Method(
        "seasonal_arima",
        airline,
        "The airline model, ARIMA(0,1,1)(0,1,1)",
        "Box and Jenkins (1970)",
        view=View.REPAIRED,
        min_length=7,
        parameters=("theta", "seasonal_theta"),
        holds=True,
        needs="a season and two cycles",
        departure="the likelihood is approximate, the seasonal theta is not negative, the period is rounded, "
        f"the search sees the latest {SEARCH_WINDOW} values or {SEARCH_CYCLES} cycles",
    ),
)
