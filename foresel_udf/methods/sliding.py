"""Smoothing whose parameters minimise out-of-sample error, for each step apart (Makridakis 1990).

States are seeded from the first few values alone. Every value in the later half of the history is an
origin, and each step takes the grid point whose forecasts of that step had the least squared error.
One recursion serves all:

    error = y - (level + trend + curve / 2);  level += trend + curve / 2 + alpha error
    trend = phi trend + curve + beta error;   curve += gamma error

Brown's three cascaded smoothers with constant a are the case alpha = 1 - (1 - a)^3,
beta = 1.5 a^2 (2 - a), gamma = a^3.
"""

from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.methods.method import JITTER, MIN_VARIANCE, PARAMETERS, Method
from foresel_udf.methods.trends import fit_line

LEVEL_ONLY, HOLT, DAMPED, QUADRATIC = range(4)


class SlidingSettings(NamedTuple):
    model: int  # LEVEL_ONLY, HOLT, DAMPED or QUADRATIC
    each_step: bool  # every step has its own parameters, not those of the first


# Their positions in `settings`.
MODEL, EACH_STEP = range(2)
# One value in this many, at the start of the history, seeds the states:
VALUES_PER_SEED = 4
# at least enough for a line,
MIN_SEED = 3
# and at most so many that the line still describes the start.
MAX_SEED = 12
# The least smoothing constant that a step may choose. Below it, a far step can win by repeating the seed.
MIN_CONSTANT = 0.1
# A point must beat the best one by this share, which rounding alone cannot.
MIN_GAIN = 1e-9
# A step with fewer errors than this takes the parameters of the last step that has enough.
MIN_ERRORS = 3
# The grid of beta, as a share of alpha, and that of phi.
BETA_SHARES = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
PHIS = (0.7, 0.8, 0.9, 0.95, 0.98)
# Sweeps of WIDTH points in each model's grid.
SWEEPS = (4, len(BETA_SHARES), len(BETA_SHARES) * len(PHIS), 4)
# One sweep's table has a row for each of these, then one of squared errors for each step.
CONSTANT, ALPHA, BETA, GAMMA, PHI, LEVEL, TREND, CURVE, SQUARES = (row * WIDTH for row in range(9))


@inner
def _lay_out(table: Floats, model: int, sweep: int, least: float, held: float) -> None:
    """The parameters of one sweep, or `held` unless it is NaN. Small constants get the finer steps."""
    for lane in range(WIDTH):
        if model == LEVEL_ONLY or model == QUADRATIC:  # noqa: SIM109
            position = (sweep * WIDTH + lane + 1) / (SWEEPS[model] * WIDTH)
        else:
            position = (lane + 1) / WIDTH
        a = held if held == held else least + (1 - least) * position * position
        alpha, beta, gamma = a, 0.0, 0.0
        if model == QUADRATIC:
            alpha, beta, gamma = 1 - (1 - a) * (1 - a) * (1 - a), 1.5 * a * a * (2 - a), a * a * a
        elif model != LEVEL_ONLY:
            beta = a * BETA_SHARES[sweep % len(BETA_SHARES)]
        table[CONSTANT + lane], table[ALPHA + lane] = a, alpha
        table[BETA + lane], table[GAMMA + lane] = beta, gamma
        table[PHI + lane] = PHIS[sweep // len(BETA_SHARES)] if model == DAMPED else 1.0


@inner
def _sweep(y: Floats, seeded: int, first: int, has_trend: bool, table: Floats) -> None:
    """Fill the table's final states, and its squared errors from every origin with `first` values or more."""
    n, steps = len(y), (len(table) - SQUARES) // WIDTH
    middle, slope = fit_line(y[:seeded], 0.0)
    slope = slope if has_trend else 0.0
    level, trend, curve = spread(middle - slope * 0.5 * (seeded + 1)), spread(slope), spread(0.0)
    alpha, beta, gamma, phi = load(table, ALPHA), load(table, BETA), load(table, GAMMA), load(table, PHI)
    for step in range(steps):
        store(table, SQUARES + step * WIDTH, spread(0.0))
    for t in range(n):
        path, rise = level, trend
        for step in range(0 if t < first else steps if steps < n - t else n - t):
            path, rise = path + rise + 0.5 * curve, phi * rise + curve
            miss, at = y[t + step] - path, SQUARES + step * WIDTH
            store(table, at, load(table, at) + miss * miss)
        level += trend + 0.5 * curve
        error = y[t] - level + JITTER
        level, trend, curve = level + alpha * error, phi * trend + curve + beta * error, curve + gamma * error
    store(table, LEVEL, level)
    store(table, TREND, trend)
    store(table, CURVE, curve)


@allocating_kernel
def slide(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    """The parameters reported are those of the first step."""
    n, model, held = len(y), int(settings[MODEL]), fit[PARAMETERS]
    seeded = n // VALUES_PER_SEED
    seeded = MIN_SEED if seeded < MIN_SEED else MAX_SEED if seeded > MAX_SEED else seeded
    # A fit for one step forgets its seed at once, so `quadratic` takes every origin and constant.
    first, steps, lowest = seeded, 1, 0.0
    if settings[EACH_STEP]:
        first, lowest = n // 2 if n // 2 > seeded else seeded, MIN_CONSTANT
        steps = n - first - MIN_ERRORS + 1
    steps = steps if steps < len(forecast) else len(forecast)
    table, least = np.empty(SQUARES + steps * WIDTH), np.empty(steps)
    for sweep in range(1 if held == held else SWEEPS[model]):
        _lay_out(table, model, sweep, lowest, held)
        _sweep(y, seeded, first, model != LEVEL_ONLY, table)
        for step in range(steps):
            best = -1
            for lane in range(WIDTH):
                squares = table[SQUARES + step * WIDTH + lane]
                if sweep + lane == 0 or squares < least[step] * (1 - MIN_GAIN) - MIN_VARIANCE:
                    least[step], best = squares, lane
            if best < 0:
                continue
            level, trend, curve = table[LEVEL + best], table[TREND + best], table[CURVE + best]
            for ahead in range(step + 1 if step + 1 < steps else len(forecast)):
                level, trend = level + trend + 0.5 * curve, table[PHI + best] * trend + curve
                if ahead >= step:
                    forecast[ahead] = level
            for k in range(len(fit) - PARAMETERS if step == 0 else 0):
                fit[PARAMETERS + k] = table[(CONSTANT, BETA, PHI)[k] + best]
    return True


def _entry(name: str, model: str, form: int) -> Method:
    return Method(
        name,
        slide,
        f"{model}, with parameters chosen for each step by its out-of-sample error",
        MAKRIDAKIS,
        min_length=MIN_SEED + MIN_ERRORS,
        settings=SlidingSettings(form, each_step=True),
        parameters=("alpha", "beta", "phi")[: {HOLT: 2, DAMPED: 3}.get(form, 1)],
        departure=f"a fixed grid, with alpha above {MIN_CONSTANT}; seeds from the first 3 to 12 values; "
        "origins in the later half of the history",
    )


MAKRIDAKIS = "Makridakis (1990)"
METHODS = (
    Method(
        "quadratic",
        slide,
        "Brown's quadratic smoothing",
        MAKRIDAKIS,
        min_length=MIN_SEED + MIN_ERRORS,
        settings=SlidingSettings(QUADRATIC, each_step=False),
        parameters=("alpha",),
        holds=True,
        departure="a reconstruction; seeds from a line through the first 3 to 12 values",
    ),
    _entry("ses_sliding", "Local level", LEVEL_ONLY),
    _entry("holt_sliding", "Local level and trend", HOLT),
    _entry("damped_sliding", "Local level and damped trend", DAMPED),
    _entry("quadratic_sliding", "Brown's quadratic smoothing", QUADRATIC),
)
