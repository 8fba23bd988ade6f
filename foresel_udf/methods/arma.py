"""Zero-mean ARMA models by exact Gaussian likelihood, and the search over their orders.

    w[t] = phi_1 w[t-1] + ... + phi_p w[t-p] + error[t] - theta_1 error[t-1] - ... - theta_q error[t-q]

A model is held as the partial correlations of its two polynomials, so that stationarity and
invertibility are a box. One pass of the Kalman filter, in Chandrasekhar's form, runs a model in the
last lane and a nudge of each parameter in the others, which gives a Levenberg-Marquardt step.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import allocating_inner, allocating_kernel, inner, kernel
from foresel_udf.kernels.lanes import WIDTH, load, spread, store
from foresel_udf.methods.least_squares import solve
from foresel_udf.methods.method import JITTER, MIN_VARIANCE

# Of p and of q. The model and a nudge of each of its p + q parameters must fit in the lanes.
MAX_ORDER = 7
# Keeps the roots off the unit circle.
MAX_PARTIAL = 0.999
# A model may have one coefficient for this many values.
VALUES_PER_COEFFICIENT = 4
# The step of the numerical derivatives.
NUDGE = 1e-6
# The search for one order ends after this many steps,
MAX_STEPS = 40
# or at a step that gains less than this much AIC,
TOLERANCE = 0.003
# or at a step that loses less than this much: the likelihood is flat there.
FLAT = 0.1 * TOLERANCE
# Levenberg and Marquardt's damping starts here.
FIRST_DAMPING = 0.01
# It is multiplied by this after a step that gains,
DAMPING_AFTER_GAIN = 0.3
# and by this after one that loses,
DAMPING_AFTER_LOSS = 8
# when it also grows by this, in case it has fallen to nearly 0.
DAMPING_BOOST = 0.001
# No prediction can beat the noise, whose variance is 1. Rounding near a unit root can claim to.
MIN_PREDICTION_VARIANCE = 1 - 1e-4

# The lane that runs the model itself, without a nudge.
BASE = WIDTH - 1
# The work array has a block of lanes for each of these, then an error and a variance for each time.
BLOCK = 16 * WIDTH
PHI, THETA, PURE, GAMMA, STATE, GAIN, CHANGE, TOTALS, NORMAL, ERRORS = (k * BLOCK for k in range(10))


@allocating_kernel
def workspace(n: int) -> Floats:
    return np.empty(ERRORS + 2 * WIDTH * n)


@inner
def _polynomials(partials: Floats, p: int, q: int, work: Floats) -> None:
    """Durbin and Levinson's recursion: PHI, THETA, and in PURE the autocovariances of the AR part."""
    for side in range(2):
        block, first, order = (THETA, p, q) if side == 0 else (PHI, 0, p)
        for k in range(MAX_ORDER + 1):
            store(work, block + k * WIDTH, spread(0.0))
        store(work, PURE, spread(1.0))
        variance = spread(1.0)
        for k in range(order):
            store(work, TOTALS, spread(partials[first + k]))
            work[TOTALS + first + k] += NUDGE
            partial = load(work, TOTALS)
            correlation = partial * variance
            for i in range(k):
                correlation += load(work, block + i * WIDTH) * load(work, PURE + (k - i) * WIDTH)
            store(work, PURE + (k + 1) * WIDTH, correlation)
            for i in range((k + 1) // 2):
                near, far = block + i * WIDTH, block + (k - 1 - i) * WIDTH
                a, b = load(work, near), load(work, far)
                store(work, near, a - partial * b)
                store(work, far, b - partial * a)
            store(work, block + k * WIDTH, partial)
            variance *= 1.0 - partial * partial
    for lag in range(q + (p if p > q else q) + 1):
        covariance = load(work, PURE + lag * WIDTH) / variance if lag <= p else spread(0.0)
        for i in range(p if lag > p else 0):
            covariance += load(work, PHI + i * WIDTH) * load(work, PURE + (lag - 1 - i) * WIDTH)
        store(work, PURE + lag * WIDTH, covariance)


@inner
def _start(p: int, q: int, work: Floats) -> None:
    """The model's autocovariances in GAMMA, and from them the filter's first gains."""
    size = p if p > q else q
    for lag in range(size + 1):
        store(work, GAMMA + lag * WIDTH, spread(0.0))
        store(work, STATE + lag * WIDTH, spread(0.0))
    for shift in range(q + 1):
        weight = spread(1.0) if shift == 0 else 0.0 - load(work, THETA + (shift - 1) * WIDTH)
        for i in range(q - shift):
            weight += load(work, THETA + i * WIDTH) * load(work, THETA + (i + shift) * WIDTH)
        for lag in range(size + 1):
            both = load(work, PURE + (lag + shift) * WIDTH) + load(work, PURE + abs(lag - shift) * WIDTH)
            share = weight * both * (1.0 if shift else 0.5)
            store(work, GAMMA + lag * WIDTH, load(work, GAMMA + lag * WIDTH) + share)
    for j in range(size):
        gain = load(work, GAMMA + (j + 1) * WIDTH)
        for i in range(j):
            gain -= load(work, PHI + i * WIDTH) * load(work, GAMMA + (j - i) * WIDTH)
        store(work, GAIN + j * WIDTH, gain)
        store(work, CHANGE + j * WIDTH, gain)
    store(work, CHANGE + size * WIDTH, spread(0.0))


@kernel
def deviance(w: Floats, partials: Floats, p: int, q: int, work: Floats) -> float:
    """Minus twice the log-likelihood, less n (log 2 pi + 1). Leaves the filter's results in `work`."""
    _polynomials(partials, p, q, work)
    _start(p, q, work)
    n, size = len(w), p if p > q else q
    variance, determinant, squares = load(work, GAMMA), spread(1.0), spread(0.0)
    for t in range(n):
        predicted, change, inverse = load(work, STATE), load(work, CHANGE) + JITTER, 1.0 / variance
        error = w[t] + JITTER - predicted
        store(work, ERRORS + 2 * t * WIDTH, error)
        store(work, ERRORS + (2 * t + 1) * WIDTH, variance)
        weighted, reflection = error * inverse, change * inverse
        determinant, squares = determinant * variance, squares + error * weighted
        variance -= change * reflection
        for j in range(0, size * WIDTH, WIDTH):
            phi, gain = load(work, PHI + j), load(work, GAIN + j)
            moved = load(work, CHANGE + j + WIDTH) + phi * change
            store(work, STATE + j, load(work, STATE + j + WIDTH) + phi * predicted + gain * weighted)
            store(work, GAIN + j, gain - reflection * moved)
            store(work, CHANGE + j, moved - reflection * gain)
    store(work, TOTALS, determinant)
    store(work, TOTALS + WIDTH, squares)
    store(work, TOTALS + 2 * WIDTH, variance)
    if not work[TOTALS + 2 * WIDTH + BASE] > MIN_PREDICTION_VARIANCE:
        return np.inf
    return n * np.log(work[TOTALS + WIDTH + BASE] / n + MIN_VARIANCE) + np.log(work[TOTALS + BASE])


@inner
def _linearise(n: int, count: int, work: Floats) -> None:
    """The Gauss-Newton matrix of the last pass in NORMAL, with the gradient in its BASE lane.

    The residuals are error / sqrt(variance) times determinant^(1/2n): least squares on them is
    maximum likelihood (Ansley 1979).
    """
    inflation = (load(work, TOTALS) / work[TOTALS + BASE] - 1.0) / (2.0 * n)
    unit = 1 / work[TOTALS + WIDTH + BASE]
    for i in range(count):
        store(work, NORMAL + i * WIDTH, spread(0.0))
    for at in range(ERRORS, ERRORS + 2 * WIDTH * n, 2 * WIDTH):
        error, inverse = work[at + BASE], 1 / work[at + WIDTH + BASE]
        stretch = inflation - 0.5 * (load(work, at + WIDTH) * inverse - 1.0)
        store(work, at, (load(work, at) - error + error * stretch) * (1 / NUDGE))
        work[at + BASE], work[at + WIDTH + BASE] = error, inverse * unit
    for i in range(count):
        total = spread(0.0)
        for at in range(ERRORS, ERRORS + 2 * WIDTH * n, 2 * WIDTH):
            total += load(work, at) * (work[at + i] * work[at + WIDTH + BASE])
        store(work, NORMAL + i * WIDTH, total)


@allocating_inner
def _improve(w: Floats, partials: Floats, p: int, q: int, work: Floats) -> float:
    """Move `partials` to a local maximum of the likelihood, and return the deviance there."""
    count = p + q
    matrix, trial = np.empty(count * count), np.empty(count)
    for i in range(count):
        trial[i] = partials[i]
    least, damping = np.inf, FIRST_DAMPING
    for _ in range(MAX_STEPS):
        value = deviance(w, trial, p, q, work)
        if value < least:
            gained, least, damping = least - value, value, damping * DAMPING_AFTER_GAIN
            for i in range(count):
                partials[i] = trial[i]
            if gained < TOLERANCE:
                break
            _linearise(len(w), count, work)
        elif least == np.inf or value - least < FLAT:
            break
        else:
            damping = damping * DAMPING_AFTER_LOSS + DAMPING_BOOST
        for i in range(count):
            trial[i] = -work[NORMAL + i * WIDTH + BASE]
            for j in range(count):
                matrix[i * count + j] = work[NORMAL + i * WIDTH + j]
            matrix[i * count + i] += damping * (1 + matrix[i * count + i])
            if abs(partials[i]) >= MAX_PARTIAL and partials[i] * trial[i] > 0:
                matrix[i * count + i] = 0.0  # pressed against its bound, so `solve` leaves it there
        solve(matrix, count, trial)
        for i in range(count):
            moved = partials[i] + trial[i]
            trial[i] = MAX_PARTIAL if moved > MAX_PARTIAL else -MAX_PARTIAL if moved < -MAX_PARTIAL else moved
    return least


@allocating_inner
def best_order(w: Floats, max_order: int, partials: Floats, work: Floats) -> tuple[int, int]:
    """Fit every order up to `max_order`; return the one of least AIC, and fill its `partials`.

    Each order starts from both models that it extends, which a further partial of 0 leaves unchanged.
    """
    side = max_order + 1
    fitted, trial = np.empty(side * side * WIDTH), np.empty(WIDTH)
    least, best_p, best_q = np.inf, 0, 0
    for p in range(side):
        for q in range(side):
            if (p + q) * VALUES_PER_COEFFICIENT > len(w):
                break
            here, value = (p * side + q) * WIDTH, np.inf
            for parent in range(2):
                if (p if parent else q) == 0 and (parent or p > 0):
                    continue
                source, added = (here - side * WIDTH, p - 1) if parent else (here - WIDTH, p + q - 1)
                for i in range(p + q):
                    trial[i] = 0.0 if i == added else fitted[source + i - (i > added)]
                reached = _improve(w, trial, p, q, work)
                if reached <= value:
                    value = reached
                    store(fitted, here, load(trial, 0))
            if value + 2 * (p + q) < least:
                least, best_p, best_q = value + 2 * (p + q), p, q
                store(partials, 0, load(fitted, here))
    return best_p, best_q


@kernel
def predict(work: Floats, size: int, forecast: Floats) -> None:
    """Continue from the state that `deviance` left; `size` is the larger of p and q."""
    for step in range(len(forecast)):
        forecast[step] = work[STATE + BASE]
        for j in range(BASE, size * WIDTH, WIDTH):
            work[STATE + j] = work[STATE + j + WIDTH] + work[PHI + j] * forecast[step]


@kernel
def residual(work: Floats, t: int) -> float:
    """The standardised one-step error at time `t` that `deviance` left."""
    return work[ERRORS + 2 * t * WIDTH + BASE] / np.sqrt(work[ERRORS + (2 * t + 1) * WIDTH + BASE])
