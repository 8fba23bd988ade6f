"""Exponential smoothing without a season, fitted by least squares on one-step errors.

All models are cases of Billah, Hyndman and Koehler's (2003) damped trend:

    error = y - level - trend;  level += trend + alpha error;  trend = phi trend + beta error

Errors are linear in the seed states (Inder and Snyder 1997, section 4), so for given parameters the
best seeds follow from six running sums. The parameters come from a grid, then ever finer grids.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.views import View
from foresel_udf.jit import allocating_kernel, inner, kernel
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.kernels.literals import any_int
from foresel_udf.methods.method import JITTER, LIKELIHOOD, PARAMETERS, Method, log_likelihood

# A grid is one array with a row of CAPACITY points for each of these.
CAPACITY = 256
ALPHA, BETA, PHI, SQUARES, LEVEL, TREND, ROWS = (row * CAPACITY for row in range(7))
# A box is one array that places the three axes of a grid in the unit cube. From each of these
# positions it holds a number for each axis: its low end, its step, and how many points it has.
LOW, STEP, COUNT, BOX_SIZE = range(0, 12, 3)


class SmoothingRegion(NamedTuple):
    """Where the parameters are sought. Alpha always lies in [0, 1]."""

    has_trend: bool
    max_beta: float = 0  # at 0 the trend keeps its seed
    beta_under_alpha: bool = False  # beta's limit is `max_beta` times alpha
    min_phi: float = 1
    max_phi: float = 1


# Their positions in `settings`.
HAS_TREND, MAX_BETA, BETA_UNDER_ALPHA, MIN_PHI, MAX_PHI = range(5)
# A penalty on the seed trend so large that it is 0.
NO_TREND = 1e100
# An axis may pass the edge of the cube by this much, through rounding.
EDGE_TOLERANCE = 1e-9

# The next four have an entry for one, two and three free parameters.
# Points on each axis of the first grid.
FIRST_GRID = ((16, 1, 1), (12, 8, 1), (10, 6, 4))
# Points on each axis of the finer grids.
FINER_GRID = (15, 5, 5)
# A finer grid's step, relative to that of the grid before.
REFINEMENT = (0.125, 0.4, 0.4)
# Grids in all.
ROUNDS = (3, 6, 5)


@inner
def sweep(y: Floats, grid: Floats, points: int, seed_penalty: float) -> None:
    """For each point of the grid, the least sum of squares and the final states that go with it.

    `seed_penalty` times the squared seed trend is added to the sum: 0 leaves it free, and a huge
    value removes it.
    """
    for start in range(0, points, WIDTH):
        alpha, beta, phi = load(grid, ALPHA + start), load(grid, BETA + start), load(grid, PHI + start)
        zero = spread(0.0)
        # Three recursions run together. The errors e are those of the data, from the seeds (y[0], 0).
        # u and v are how e responds to one more unit of seed level, and of seed trend.
        level, level_u, level_v = spread(y[0]), spread(1.0), zero
        trend, trend_u, trend_v = zero, zero, spread(1.0)
        ee, eu, ev, uu, uv, vv = zero, zero, zero, zero, zero, spread(seed_penalty)
        jitter = JITTER
        for t in range(len(y)):
            jitter = -jitter
            level, level_u, level_v = level + trend, level_u + trend_u, level_v + trend_v
            e, u, v = y[t] - level, jitter - level_u, jitter - level_v
            level, level_u, level_v = level + alpha * e, level_u + alpha * u, level_v + alpha * v
            trend, trend_u, trend_v = (
                phi * trend + beta * e,
                phi * trend_u + beta * u,
                phi * trend_v + beta * v,
            )
            ee, eu, ev = ee + e * e, eu + e * u, ev + e * v
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        determinant = uu * vv - uv * uv
        seed_u, seed_v = (ev * uv - eu * vv) / determinant, (eu * uv - ev * uu) / determinant
        store(grid, SQUARES + start, ee + seed_u * eu + seed_v * ev)
        store(grid, LEVEL + start, level + seed_u * level_u + seed_v * level_v)
        store(grid, TREND + start, trend + seed_u * trend_u + seed_v * trend_v)


@inner
def _lay_out(grid: Floats, box: Floats, settings: Floats) -> int:
    """Fill the grid with the points of `box`, and return how many there are.

    Alpha and beta are the squares of their axes, since small values need the finer steps.
    """
    point = 0
    for i in range(int(box[COUNT])):
        a = box[LOW] + i * box[STEP]
        alpha = a * a
        top = settings[MAX_BETA] * (alpha if settings[BETA_UNDER_ALPHA] else 1.0)
        for j in range(int(box[COUNT + 1])):
            for k in range(int(box[COUNT + 2])):
                b, c = box[LOW + 1] + j * box[STEP + 1], box[LOW + 2] + k * box[STEP + 2]
                grid[ALPHA + point] = alpha
                grid[BETA + point] = top * b * b
                grid[PHI + point] = settings[MAX_PHI] - c * (settings[MAX_PHI] - settings[MIN_PHI])
                point += 1
    return point


@allocating_kernel
def smooth(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Search the region in `settings`, or keep the parameters in `fit`."""
    grid, box = np.zeros(ROWS), np.zeros(BOX_SIZE)
    penalty = 0.0 if settings[HAS_TREND] else NO_TREND
    axes = 1 + (settings[MAX_BETA] > 0) + (settings[MIN_PHI] < settings[MAX_PHI])
    best = 0
    if fit[PARAMETERS] == fit[PARAMETERS]:  # not NaN, so they are held
        grid[PHI] = 1.0
        for axis in range(axes):
            grid[axis * CAPACITY] = fit[PARAMETERS + axis]
        sweep(y, grid, any_int(1), penalty)
    else:
        for axis in range(3):
            box[COUNT + axis] = FIRST_GRID[axes - 1][axis]
            box[STEP + axis] = 1 / (box[COUNT + axis] - 1) if axis < axes else 0.0
        for _ in range(ROUNDS[axes - 1]):
            points = _lay_out(grid, box, settings)
            sweep(y, grid, points, penalty)
            best = 0
            for point in range(points):
                if grid[SQUARES + point] < grid[SQUARES + best]:
                    best = point
            rest = best
            for axis in range(axes - 1, -1, -1):
                count, side = int(box[COUNT + axis]), FINER_GRID[axes - 1]
                centre = box[LOW + axis] + (rest % count) * box[STEP + axis]
                rest //= count
                step = box[STEP + axis] * REFINEMENT[axes - 1]
                low = centre - step * (side // 2)
                while low < -EDGE_TOLERANCE:
                    low += step
                while low + step * (side - 1) > 1 + EDGE_TOLERANCE:
                    low -= step
                box[LOW + axis], box[STEP + axis], box[COUNT + axis] = low, step, side
    fit[LIKELIHOOD] = log_likelihood(grid[SQUARES + best], len(y))
    for axis in range(axes):
        fit[PARAMETERS + axis] = grid[axis * CAPACITY + best]
    level, trend = grid[LEVEL + best], grid[TREND + best]
    for step_ahead in range(len(forecast)):
        level += trend
        trend *= grid[PHI + best]
        forecast[step_ahead] = level
    return True


@kernel
def theta(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Single smoothing plus half the slope of the least-squares line (Hyndman and Billah 2003)."""
    n = len(y)
    smooth(y, periods, settings, forecast, fit)
    slope, lag, decay = 0.0, 0.0, 1.0
    for t in range(n):
        slope += (t - 0.5 * (n - 1)) * y[t] * 12 / (n * (n * n - 1.0))
        lag += decay
        decay = decay * (1 - fit[PARAMETERS]) if decay > JITTER else 0.0
    for step in range(len(forecast)):
        forecast[step] += 0.5 * slope * (step + lag)
    fit[LIKELIHOOD] = np.nan
    return True


def _entry(name: str, model: str, source: str, region: SmoothingRegion, **more: object) -> Method:
    parameters = ("alpha", "beta", "phi")[: 1 + (region.max_beta > 0) + (region.min_phi < region.max_phi)]
    count = len(parameters) + 1 + int(region.has_trend)  # with the seeds
    defaults = {"likelihood": "adjusted levels", "parameter_count": count, "min_length": count + 1}
    entry: dict = {"settings": region, "parameters": parameters, "holds": True} | defaults | more
    return Method(name, entry.pop("kernel", smooth), model, source, **entry)


BILLAH = "Billah, Hyndman and Koehler (2003)"
INDER = "Inder and Snyder (1997)"
LEVEL_ONLY = SmoothingRegion(has_trend=False)
HOLT = SmoothingRegion(has_trend=True, max_beta=1, beta_under_alpha=True)
UNIT_SQUARE = SmoothingRegion(has_trend=True, max_beta=1)
METHODS = (
    _entry("ses", "Local level", BILLAH, LEVEL_ONLY),
    _entry(
        "theta",
        "Local level plus half the slope of the trend line",
        "Assimakopoulos and Nikolopoulos (2000)",
        LEVEL_ONLY,
        kernel=theta,
        likelihood=None,
        min_length=4,
    ),
    _entry(
        "ses_drift", "Local level with constant growth", f"{INDER}; {BILLAH}", SmoothingRegion(has_trend=True)
    ),
    _entry("holt", "Local level and trend", BILLAH, HOLT, departure="beta is at most alpha"),
    _entry("holt_unit_square", "Local level and trend, alpha and beta free in [0, 1]", INDER, UNIT_SQUARE),
    _entry(
        "holt_unadjusted",
        "Local level and trend, with no seasonal adjustment",
        "Fildes, Madden and Tan (2007)",
        HOLT,
        view=View.RAW,
        likelihood="levels",
        departure="beta is at most alpha",
    ),
    _entry(
        "damped",
        "Local level and damped trend",
        BILLAH,
        HOLT._replace(min_phi=0.8, max_phi=0.98),
        departure="beta is at most alpha, and phi lies in [0.8, 0.98]",
    ),
    _entry(
        "damped_unit_cube",
        "Local level and damped trend, with all three parameters free",
        BILLAH,
        UNIT_SQUARE._replace(min_phi=0.05),
        departure="phi is at least 0.05, since at 0 the two seeds cannot be told apart",
    ),
)
