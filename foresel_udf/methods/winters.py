"""Holt-Winters smoothing, fitted by least squares on one-step errors. In its multiplicative form:

    base = level + trend;  error = y / (base index) - 1
    level = base (1 + alpha error);  trend += beta base error;  index *= 1 + gamma error

It is additive for a history with a value that is not positive, and Holt's method without a season.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.histories.classical import find_indices, phase
from foresel_udf.histories.views import View
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.kernels.literals import any_int
from foresel_udf.methods.method import PARAMETERS, Method


class WintersSettings(NamedTuple):
    slow_trend: bool  # beta is at most alpha over the squared period


SLOW_TREND = 0  # its position in `settings`
# A grid is one array with a row of CAPACITY points for each of these. From AXES on, three more rows
# hold each point's place on the axes of the search.
CAPACITY = 96
ALPHA, BETA, GAMMA, SQUARES, LEVEL, TREND, AXES = (row * CAPACITY for row in range(7))
ROWS = AXES + 3 * CAPACITY
# Points on the axes of alpha, beta and gamma in the first grid,
FIRST_GRID = (6, 4, 4)
# and on every axis of the later ones.
SIDE = 3
# The first grid keeps this far from alpha's ends, where beta or gamma has no effect to steer by.
INSET = 0.04
# Bounds the cost of a search that keeps gaining.
MAX_ROUNDS = 20
# A round that lowers the sum of squares by less than this share has stalled.
MIN_GAIN = 0.001
# The next grid is then this much as wide.
SHRINK = 0.5
# The search ends once the step is under this share of the first grid's.
MIN_REACH = 0.03
# The seasonal indices are seeded from at most this many cycles,
SEED_CYCLES = 5
# and the level from the first cycle, or this many values if that is more.
SEED_POINTS = 4


@inner
def seed(y: Floats, period: float, bins: int, positive: bool, seeds: Floats) -> None:
    """Fill `seeds` with `bins` indices by classical decomposition, then the level and the trend."""
    n = len(y)
    find_indices(y, period, positive, any_int(SEED_CYCLES), seeds[:bins])
    level, slope = 0.0, 0.0
    first = bins if bins > SEED_POINTS else SEED_POINTS
    for t in range(n):
        index = seeds[phase(t - n, period, bins)]
        adjusted = y[t] / index if positive else y[t] - index
        slope += (t - 0.5 * (n - 1)) * adjusted
        level += adjusted / first if t < first else 0.0
    slope *= 12 / (n * (n * n - 1.0))
    start = level - slope * 0.5 * (first + 1)
    seeds[bins], seeds[bins + 1] = (level if positive and start <= 0 else start), slope


@inner
def _sweep(
    y: Floats, slots: Floats, seeds: Floats, positive: bool, points: int, grid: Floats, indices: Floats
) -> None:
    """Smooth with the grid's first points, leaving their final seasonal indices in `indices`.

    All points take each step together, so that one's division overlaps with the others'.
    """
    bins = len(seeds) - 2
    for start in range(0, points, WIDTH):
        for k in range(bins):
            store(indices, k * CAPACITY + start, spread(seeds[k]))
        store(grid, LEVEL + start, spread(seeds[bins]))
        store(grid, TREND + start, spread(seeds[bins + 1]))
        store(grid, SQUARES + start, spread(0.0))
    for t in range(len(y)):
        value, slot = y[t], int(slots[t])
        for start in range(0, points, WIDTH):
            trend, index = load(grid, TREND + start), load(indices, slot + start)
            base, gamma = load(grid, LEVEL + start) + trend, load(grid, GAMMA + start)
            if positive:
                error = value - base * index
                share = error / (base * index)
                surprise = share * base
                store(indices, slot + start, index + gamma * index * share)
            else:
                error = surprise = value - base - index
                store(indices, slot + start, index + gamma * error)
            store(grid, LEVEL + start, base + load(grid, ALPHA + start) * surprise)
            store(grid, TREND + start, trend + load(grid, BETA + start) * surprise)
            store(grid, SQUARES + start, load(grid, SQUARES + start) + error * error)


@inner
def _lay_out(grid: Floats, ticks: Floats, first: bool, max_beta: float) -> int:
    """Every combination of the axes' positions. Squares give small values the finer steps."""
    point = 0
    for k in range(FIRST_GRID[2] if first else SIDE):
        for j in range(FIRST_GRID[1] if first else SIDE):
            for i in range(FIRST_GRID[0] if first else SIDE):
                a, b, c = ticks[0, i], ticks[1, j], ticks[2, k]
                grid[AXES + point], grid[AXES + CAPACITY + point], grid[AXES + 2 * CAPACITY + point] = a, b, c
                grid[ALPHA + point] = a * a
                grid[BETA + point], grid[GAMMA + point] = max_beta * a * a * b * b, (1 - a * a) * c * c
                point += 1
    return point


@allocating_inner
def _search(y: Floats, slots: Floats, seeds: Floats, positive: bool, max_beta: float, fit: Floats) -> None:
    """A grid, then small grids around the best point so far, which narrow whenever a round stalls."""
    bins = len(seeds) - 2
    indices, grid, centre = np.empty(bins * CAPACITY), np.empty(ROWS), np.empty(3)
    ticks = np.empty((3, FIRST_GRID[0]))
    least, reach = np.inf, 1.0
    for search in range(MAX_ROUNDS):
        for axis in range(3):
            spacing = 1 / (FIRST_GRID[axis] - 1)
            for offset in range(FIRST_GRID[0]):
                if search > 0:
                    position = centre[axis] + (offset - 1) * spacing * reach
                else:
                    position = offset * spacing if axis else INSET + offset * spacing * (1 - 2 * INSET)
                fixed = position < 0 or (axis == 2 and bins == 1)
                ticks[axis, offset] = 0.0 if fixed else 1.0 if position > 1 else position
        points = _lay_out(grid, ticks, search == 0, max_beta)
        _sweep(y, slots, seeds, positive, points, grid, indices)
        before = least
        for point in range(points):
            if grid[SQUARES + point] < least:
                least = grid[SQUARES + point]
                for axis in range(3):
                    centre[axis] = grid[AXES + axis * CAPACITY + point]
                    fit[PARAMETERS + axis] = grid[axis * CAPACITY + point]
        if search == 0 or least > before * (1 - MIN_GAIN):
            reach *= SHRINK
        if reach < MIN_REACH:
            break


@allocating_kernel
def holt_winters(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    n = len(y)
    period = periods[0]
    bins = int(period + 0.5)
    if bins < 2 or n < 2 * bins:
        period, bins = 1.0, 1
    positive, slots = bins > 1, np.empty(n)
    for t in range(n):
        positive = positive and y[t] > 0
        slots[t] = CAPACITY * phase(t - n, period, bins)
    seeds, indices, grid = np.empty(bins + 2), np.empty(bins * CAPACITY), np.empty(AXES)
    seed(y, period, bins, positive, seeds)
    if fit[PARAMETERS] != fit[PARAMETERS]:  # NaN, so no parameters are held
        # A trend that is free to turn within a cycle chases the season's errors, and is then extrapolated.
        _search(y, slots, seeds, positive, 1 / (period * period) if settings[SLOW_TREND] else 1.0, fit)
    for axis in range(3):
        store(grid, axis * CAPACITY, spread(fit[PARAMETERS + axis]))
    _sweep(y, slots, seeds, positive, any_int(1), grid, indices)
    for step in range(len(forecast)):
        base, index = grid[LEVEL] + (step + 1) * grid[TREND], indices[CAPACITY * phase(step, period, bins)]
        forecast[step] = base * index if positive else base + index
    return grid[SQUARES] < np.inf


_NARROW = Method(
    "holt_winters",
    holt_winters,
    "Local level, trend and season: multiplicative on positive values, else additive",
    "Fildes, Madden and Tan (2007)",
    view=View.RAW,
    min_length=SEED_POINTS + 1,
    settings=WintersSettings(slow_trend=True),
    parameters=("alpha", "beta", "gamma"),
    holds=True,
    departure="beta is at most alpha over the squared period; no season with under two cycles",
)
METHODS = (
    _NARROW,
    replace(
        _NARROW,
        name="holt_winters_wide",
        model="Holt-Winters over the usual region: beta up to alpha, gamma up to 1 - alpha",
        settings=WintersSettings(slow_trend=False),
        departure="no season with under two cycles",
    ),
)
