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
from foresel_udf.jit import inner, kernel
from foresel_udf.lanes import WIDTH, load, spread, store
from foresel_udf.methods.method import LIKELIHOOD, MIN_VARIANCE, PARAMETERS
from foresel_udf.methods.smoothing import JITTER

# Positions in `settings`. The grid follows, WIDTH points at a time, as rows for these four.
WINDOW, BUCKET, SLOPE_SHARE, GRID = range(4)
ALPHA, BETA, PHI, PENALTY, GROUP = (row * WIDTH for row in range(5))
# Rows of a group's results.
SQUARES, DETERMINANT, LEVEL, TREND, DRIFT, CHANCE, RESULTS = (row * WIDTH for row in range(7))
NO_DRIFT = 1e12
HALF_TRUST = 100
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

    A trend is phi and a share: beta is that share of alpha, or if it is negative, the share of each
    shock that fades. A penalty is the errors' variance over the drift's.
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


@inner
def _average(y: Floats, settings: Floats, forecast: Floats, fit: Floats) -> None:
    n, groups = len(y), (len(settings) - GRID) // GROUP
    results, sums = np.empty(groups * RESULTS), np.zeros(len(forecast) * WIDTH)
    best, total = -np.inf, 0.0
    for group in range(groups):
        own = results[group * RESULTS :]
        _sweep(y, settings[GRID + group * GROUP :], own)
        for lane in range(WIDTH):
            squares = own[SQUARES + lane] if own[SQUARES + lane] > n * MIN_VARIANCE else n * MIN_VARIANCE
            own[CHANCE + lane] = -0.5 * ((n - 1) * np.log(squares / n) + np.log(own[DETERMINANT + lane]))
            best = own[CHANCE + lane] if own[CHANCE + lane] > best else best
    # Real errors are neither independent nor of one size, so a long history counts for less than it says.
    temper = 1 / (1 + n / HALF_TRUST)
    alpha = 0.0
    for group in range(groups):
        own, grid = results[group * RESULTS :], settings[GRID + group * GROUP :]
        for lane in range(WIDTH):
            gap = temper * (own[CHANCE + lane] - best)
            own[CHANCE + lane] = np.exp(gap) if gap > -40 else 0.0
            total, alpha = total + own[CHANCE + lane], alpha + own[CHANCE + lane] * grid[ALPHA + lane]
        level, trend = load(own, LEVEL), load(own, TREND)
        for step in range(len(forecast)):
            level, trend = level + trend + load(own, DRIFT), load(grid, PHI) * trend + JITTER
            store(sums, step * WIDTH, load(sums, step * WIDTH) + load(own, CHANCE) * level)
    for step in range(len(forecast)):
        value = 0.0
        for lane in range(WIDTH):
            value += sums[step * WIDTH + lane]
        forecast[step] = value / total
    fit[LIKELIHOOD] = (best + np.log(total / (groups * WIDTH)) / temper) / (n - 1) + PER_VALUE
    fit[PARAMETERS] = alpha / total


@kernel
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
