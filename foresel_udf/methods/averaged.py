"""Exponential smoothing averaged over its parameters, where the papers' methods take the best ones.

    error = y - level - trend - drift;  level += trend + drift + alpha error;  trend = phi trend + beta error

Each point of a fixed grid counts by its likelihood with the first level and the drift integrated
out. A short history says little about the parameters, and the average does not pretend otherwise.
A negative beta makes part of each shock fade, so the same recursion also covers mean reversion.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_inner, allocating_kernel, kernel
from foresel_udf.kernels.lanes import WIDTH, load, spread, store, summed
from foresel_udf.methods.method import JITTER, LIKELIHOOD, MIN_VARIANCE, PARAMETERS

# Positions in `settings`, which `grid_of` makes. The grid lies from GRID on, in blocks of WIDTH points.
WINDOW, BUCKET, SLOPE_SHARE, GRID = range(4)
# A block of the grid has a row of lanes for each of these.
ALPHA, BETA, PHI, PENALTY, BLOCK = (row * WIDTH for row in range(5))
# So have its results. CHANCE is a point's log-likelihood at first, and then its weight.
SQUARES, DETERMINANT, LEVEL, TREND, DRIFT, CHANCE, RESULTS = (row * WIDTH for row in range(7))
# A penalty so large that the drift is 0.
NO_DRIFT = 1e12
# The log-likelihood of a history of this length counts half.
HALF_TRUST = 100
# A point this far below the best log-likelihood has no weight that a double could hold beside it.
NEGLIGIBLE_GAP = -40
# The fewest means that a level and a drift are fitted on.
MIN_BUCKETS = 3
PER_VALUE = -0.5 * (np.log(2 * np.pi) + 1)  # the constant of a Gaussian log-likelihood


def grid_of(
    alphas: Iterable[float],
    trends: Iterable[tuple[float, float]] = ((0, 0),),
    penalties: Iterable[float] = (NO_DRIFT,),
    window: float = 400,
    bucket: float = 1,
    slope_share: float = 0,
) -> tuple[float, ...]:
    """The settings for every combination, whose number must be a multiple of WIDTH.

    Args:
        alphas: Smoothing constants of the level.
        trends: Pairs of phi and a share. Beta is that share of alpha. A negative share is instead the
            part of each shock that fades.
        penalties: The errors' variance over the drift's. A larger one shrinks the drift more.
        window: Only this many of the latest buckets are fitted.
        bucket: How many periods are averaged into each value that is smoothed.
        slope_share: The share of the trend line's slope to add, as the Theta method adds half.
    """
    points = [
        (alpha, alpha * share * (1 if share > 0 else 1 - phi), phi, penalty)
        for alpha, (phi, share), penalty in product(alphas, trends, penalties)
    ]
    rows = np.array(points).reshape(-1, WIDTH, 4).swapaxes(1, 2)
    return (window, bucket, slope_share, *rows.ravel().tolist())


@kernel
def _sweep(y: Floats, grid: Floats, results: Floats) -> None:
    """As `smoothing.sweep`, with a lasting drift for the second seed."""
    alpha, beta, phi, zero = load(grid, ALPHA), load(grid, BETA), load(grid, PHI), spread(0.0)
    level, level_u, level_v, trend, trend_u, trend_v = spread(y[0]), spread(1.0), zero, zero, zero, zero
    ee, eu, ev, uu, uv, vv = zero, zero, zero, zero, zero, load(grid, PENALTY)
    jitter = JITTER
    for t in range(len(y)):
        jitter = -jitter
        level, level_u, level_v = level + trend, level_u + trend_u, level_v + (trend_v + 1.0)
        e, u, v = y[t] - level, jitter - level_u, jitter - level_v
        level, level_u, level_v = level + alpha * e, level_u + alpha * u, level_v + alpha * v
        trend, trend_u, trend_v = phi * trend + beta * e, phi * trend_u + beta * u, phi * trend_v + beta * v
        ee, eu, ev, uu, uv, vv = ee + e * e, eu + e * u, ev + e * v, uu + u * u, uv + u * v, vv + v * v
    determinant = uu * vv - uv * uv
    first, drift = (ev * uv - eu * vv) / determinant, (eu * uv - ev * uu) / determinant
    store(results, SQUARES, ee + first * eu + drift * ev)
    store(results, DETERMINANT, determinant / load(grid, PENALTY))
    store(results, LEVEL, level + first * level_u + drift * level_v)
    store(results, TREND, trend + first * trend_u + drift * trend_v)
    store(results, DRIFT, drift)


@allocating_inner
def _average(y: Floats, settings: Floats, forecast: Floats, fit: Floats) -> None:
    n, blocks = len(y), (len(settings) - GRID) // BLOCK
    results, sums = np.empty(blocks * RESULTS), np.zeros(len(forecast) * WIDTH)
    best, total = -np.inf, 0.0
    for block in range(blocks):
        own = results[block * RESULTS :]
        _sweep(y, settings[GRID + block * BLOCK :], own)
        for lane in range(WIDTH):
            squares = own[SQUARES + lane] if own[SQUARES + lane] > n * MIN_VARIANCE else n * MIN_VARIANCE
            own[CHANCE + lane] = -0.5 * ((n - 1) * np.log(squares / n) + np.log(own[DETERMINANT + lane]))
            best = own[CHANCE + lane] if own[CHANCE + lane] > best else best
    # Real errors are neither independent nor of one size, so a long history counts for less than it says.
    temper = 1 / (1 + n / HALF_TRUST)
    alpha = 0.0
    for block in range(blocks):
        own, grid = results[block * RESULTS :], settings[GRID + block * BLOCK :]
        for lane in range(WIDTH):
            gap = temper * (own[CHANCE + lane] - best)
            own[CHANCE + lane] = np.exp(gap) if gap > NEGLIGIBLE_GAP else 0.0
            total, alpha = total + own[CHANCE + lane], alpha + own[CHANCE + lane] * grid[ALPHA + lane]
        level, trend = load(own, LEVEL), load(own, TREND)
        for step in range(len(forecast)):
            level, trend = level + trend + load(own, DRIFT), load(grid, PHI) * trend + JITTER
            store(sums, step * WIDTH, load(sums, step * WIDTH) + load(own, CHANCE) * level)
    for step in range(len(forecast)):
        forecast[step] = summed(load(sums, step * WIDTH)) / total
    fit[LIKELIHOOD] = (best + np.log(total / (blocks * WIDTH)) / temper) / (n - 1) + PER_VALUE
    fit[PARAMETERS] = alpha / total


@allocating_kernel
def averaged(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """Smooth the latest WINDOW means of BUCKET periods, and add SLOPE_SHARE of the trend line's slope."""
    bucket = int(settings[BUCKET])
    if len(y) < MIN_BUCKETS * bucket:
        return False
    n = len(y) // bucket if len(y) // bucket < settings[WINDOW] else int(settings[WINDOW])
    means, path = np.zeros(n), np.empty(len(forecast) // bucket + 3)
    slope, recent = 0.0, y[len(y) - n * bucket :]
    for k in range(bucket):
        for t in range(n):
            means[t] += recent[t * bucket + k] * (1 / bucket)
    for t in range(n):
        slope += (t - 0.5 * (n - 1)) * means[t]
    slope *= 12 / (n * (n * n - 1.0))
    _average(means, settings, path, fit)
    fit[LIKELIHOOD] *= len(y)
    lag = (1 - (1 - fit[PARAMETERS]) ** n) / fit[PARAMETERS]
    for step in range(len(forecast)):
        # In buckets from the middle of the first one ahead.
        place = (step - 0.5 * (bucket - 1)) / bucket
        k = int(place)
        forecast[step] = path[k] + (place - k) * (path[k + 1] - path[k])
        forecast[step] += settings[SLOPE_SHARE] * slope * (place + lag)
    return True
