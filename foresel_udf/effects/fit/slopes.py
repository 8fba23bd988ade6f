"""The slopes of the regressors' terms, fitted by Newton steps. They give a factor `exp(matrix @ slopes)`.

The model matrix is a flat array with a row of `width` for each period, where `width` is a multiple of the
lanes. The level and the short season are partialled out of it, so a slope rests on changes that those do not
explain.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.terms import BY_SIGNAL, DRIFT, TermArrays
from foresel_udf.effects.fit.baseline import QUADRATIC, TINY, FitState
from foresel_udf.effects.fit.guessed import Guessed, attenuate, residuals_of_selling
from foresel_udf.effects.fit.lifts import slab_probability
from foresel_udf.histories.ranks import quantile
from foresel_udf.jit import allocating_inner, inner
from foresel_udf.kernels.lanes import WIDTH, load, spread, store, summed

# A number is followed this share of its range beyond that range, and no further.
BEYOND_RANGE = 0.5
# Its usual value is its median over this share of the history.
USUAL_SHARE = 0.5
# A flag is usually 0, unless it is on for this share of the history.
USUALLY_ON = 0.7
# An effect that drifts is given this share of the history to move by a factor of e.
DRIFT_SHARE = 0.25
# A bend's straight line is fitted as if a signal had also varied, normally, by this share of its usual size.
PRIOR_VARIATION = 0.1
# In an interaction, a signal counts as at most twice this many standard deviations from its mean.
MAX_GAP = 1.5
# The logarithm of the factor stays within this of 0, and one step moves it by at most this.
MAX_LOG = 5.0
MAX_MOVE = 2.0
# Up to MAX_LOG, `exp` is exact to 14 digits as a Taylor series of this many powers, squared this many times.
EXP_POWERS = 12
EXP_SQUARINGS = 4
# In the first step residuals are logarithms, after adding this share of the mean so that 0 has one.
LOG_OFFSET = 0.3

# Rows of a fit's `slopes`, by term. The first five are as in `lifts.py`. IN_USE is the variance of the normal
# prior that stands in for the spike and slab, and MOVE is the latest Newton step.
SLOPE, VARIANCE, BORROWED, OWN, OWN_VARIANCE, IN_USE, MOVE, ROWS = range(8)
# Rows of a prior, by term: its mean, the variances of the spike and the slab, and the slab's probability.
MEAN, SPIKE, SLAB, CHANCE = range(4)


@allocating_inner
def fill_matrix(
    signals: Floats, patterns: Floats, periods: Ints, arrays: TermArrays, counted: Floats, out: Floats
) -> int:
    """Fill `out` with the model matrix of a history and what follows it. A term is 0 at its usual value.

    Returns the first period after the history at which a value had to be brought into range, or -1.
    """
    n, reach, count = len(counted), len(signals), len(arrays.signal)
    weight = np.empty(n)
    for t in range(n):  # a history without a usable value still has a usual price
        weight[t] = counted[t] + TINY
    width, values, work, out_of_range = len(out) // reach, np.empty(reach), np.empty(reach), -1
    drift, fade, decay = np.empty(reach), 1.0, 1 - 1 / (1 + DRIFT_SHARE * n)
    for t in range(reach - 1, -1, -1):
        fade *= decay if t < n else 1.0
        drift[t] = fade - DRIFT_SHARE
    for signal in range(signals.shape[1]):
        total, mean, square, low, high, known = 0.0, 0.0, 0.0, np.inf, -np.inf, 0
        for t in range(n):
            x = signals[t, signal]
            total, mean = total + weight[t], mean + weight[t] * x
            low, high = x if x < low else low, x if x > high else high
            work[known] = x
            known += t >= (1 - USUAL_SHARE) * (n - 1)
        mean = mean / total
        usual = 1.0 if arrays.is_flag[signal] and mean > USUALLY_ON else 0.0
        if not arrays.is_flag[signal] and not (low == 0 and mean < 0.25 * high):
            usual = quantile(work[:known], 0.5)
        margin = max(BEYOND_RANGE * (high - low), arrays.range[signal] - (high - low), arrays.margin[signal])
        for t in range(reach):
            x = signals[t, signal]
            values[t] = low - margin if x < low - margin else high + margin if x > high + margin else x
            if values[t] != x and (out_of_range < 0 or t - n < out_of_range):
                out_of_range = t - n
        for t in range(n):
            square += weight[t] * (values[t] - mean) * (values[t] - mean) / total
        least = 0.1 * arrays.size[signal] * arrays.size[signal]
        # Knots lie within a series' own spread, so where it has next to none, the table's bends fade.
        size, bending = np.sqrt(square + least), square / least if square < least else 1.0
        for term in range(count):
            if arrays.signal[term] == signal:
                knot = mean + arrays.knot[term] * size
                prior = total * PRIOR_VARIATION * PRIOR_VARIATION * size * size
                line = _line_of_bend(values, weight, mean, knot, arrays.knot[term], prior)
                _bent(values, usual, knot, line, work)
                for t in range(reach if knot == knot and bending < 1 else 0):
                    work[t] *= bending
                pattern, column = arrays.pattern[term], out[term:]
                if pattern <= BY_SIGNAL:
                    other = BY_SIGNAL - pattern
                    _times_signal(signals[:, other], arrays.size[other], weight, work)
                for t in range(reach if pattern == DRIFT else 0):
                    work[t] *= drift[t]
                for t in range(reach if pattern >= 0 else 0):
                    work[t] *= patterns[periods[t], pattern]
                for t in range(reach):  # an unsigned index spares the check for a negative one
                    column[np.uint64(t * width)] = work[t]
    return out_of_range


@inner
def _times_signal(signal: Floats, size: float, weight: Floats, out: Floats) -> None:
    """Multiply by how far a signal is from its mean, which for a flag is between -1 and 1."""
    total, mean = TINY * TINY, 0.0
    for t in range(len(weight)):
        total, mean = total + weight[t], mean + weight[t] * signal[t]
    for t in range(len(signal)):
        gap = (signal[t] - mean / total) / (2 * size)
        out[t] *= -MAX_GAP if gap < -MAX_GAP else MAX_GAP if gap > MAX_GAP else gap


@inner
def _line_of_bend(
    values: Floats, weight: Floats, mean: float, knot: float, deviations: float, prior: float
) -> float:
    """The regression of the part above `knot` on the values. `knot` lies so many `deviations` above the mean.

    For normal values that is the chance of passing the knot, which the logistic curve approximates. That
    steadies the line of values that hardly moved, and counts as a sum of squares of `prior`.
    """
    together, square = prior / (1 + np.exp(1.7 * deviations)), prior
    for t in range(len(weight) if knot == knot else 0):
        gap = values[t] - mean
        together += weight[t] * gap * (values[t] - knot if values[t] > knot else 0.0)
        square += weight[t] * gap * gap
    return together / square


@inner
def _bent(values: Floats, usual: float, knot: float, line: float, out: Floats) -> None:
    """The part above `knot`, less its straight line, so that the main term keeps the mean slope."""
    slope, at_usual = -line if knot == knot else 1.0, usual - knot if usual > knot else 0.0
    for t in range(len(values)):
        out[t] = (values[t] - knot if values[t] > knot else 0.0) - at_usual + slope * (values[t] - usual)


@inner
def apply_slopes(matrix: Floats, slopes: Floats, out: Floats) -> None:
    """The logarithm of the factor, for the first periods of `matrix`."""
    width = len(slopes)
    for t in range(len(out)):
        lanes = spread(0.0)
        for block in range(0, width, WIDTH):
            lanes += load(matrix, t * width + block) * load(slopes, block)
        total = summed(lanes)
        out[t] = -MAX_LOG if total < -MAX_LOG else MAX_LOG if total > MAX_LOG else total


@inner
def factors_of(matrix: Floats, slopes: Floats, out: Floats) -> None:
    """The factor itself. Its `exp` is written out, since the C library's takes one value at a time."""
    apply_slopes(matrix, slopes, out)
    for t in range(len(out)):
        x, series = out[t] / (1 << EXP_SQUARINGS), 1.0
        for power in range(EXP_POWERS, 0, -1):
            series = 1 + x * (1 / power) * series
        for _ in range(EXP_SQUARINGS):
            series *= series
        out[t] = series


@allocating_inner
def normal_equations(
    state: FitState,
    matrix: Floats,
    guessed: Guessed,
    slopes: Floats,
    decay: float,
    noise: float,
    first: bool,
    net: Floats,
    out: Floats,
) -> Floats:
    """`out` gets the information of the slopes, a row for each term, and in its last row their score.

    Residuals may be autocorrelated, or larger where a term is large. So this returns each term's variance
    inflation: the sandwich estimate of its variance, over the model's. `net` gets the partialled matrix.
    """
    n, count, width = len(state.y), len(out) - 1, out.shape[1]
    weight, residual, of_selling = state.work[0, :n], state.work[1], np.zeros(n)
    for t in range(n):
        mean = state.base[t] * state.response[t] * state.lift[t] + TINY
        ratio = state.y[t] / mean
        weight[t] = state.weight[t] * (1.0 if first else state.robust[t]) * mean / (1 + QUADRATIC * mean)
        residual[t] = ratio - 1
        if first and not guessed.any:
            residual[t] = np.log((ratio + LOG_OFFSET) / (1 + LOG_OFFSET)) * (1 + LOG_OFFSET)
    if guessed.any:
        residuals_of_selling(state, guessed.size_share, of_selling)
    _partial_out(matrix, weight, state.phase, len(state.season), decay, width, net)
    meat, lag_decay = np.empty(width), decay * decay * decay * decay
    for block in range(0, width, WIDTH):
        score, squares, before = spread(0.0), spread(0.0), spread(0.0)
        unreliability = load(guessed.unreliability, block)
        for t in range(n):
            part = weight[t] * (residual[t] - of_selling[t] * unreliability) * load(net, t * width + block)
            score, squares = score + part, squares + part * (part + 2.0 * before)
            before = lag_decay * (before + part)
        store(out[count], block, score)
        store(meat, block, squares)
        for term in range(block, count, 4):
            _four_rows(net, weight, term, block, out)
    if guessed.any:
        attenuate(guessed, slopes, out)
    for term in range(count):
        inflation = meat[term] / (noise * out[term, term] + TINY * TINY)
        meat[term] = 1.0 if first or inflation < 1 else inflation
        out[count, term] /= noise
        for other in range(term + 1):
            out[term, other] /= noise
            out[other, term] = out[term, other]
    return meat


@inner
def _four_rows(net: Floats, weight: Floats, term: int, block: int, out: Floats) -> None:
    """One block of the information's rows from `term` on. Four sums at once keep the processor busy."""
    count, width = len(out) - 1, out.shape[1]
    first = second = third = fourth = spread(0.0)
    columns = net[term:], net[term + 1 :], net[term + 2 :], net[term + 3 :]  # for an unsigned index
    for t in range(len(weight)):
        weighed, at = weight[t] * load(net, t * width + block), np.uint64(t * width)
        first, second = first + columns[0][at] * weighed, second + columns[1][at] * weighed
        third, fourth = third + columns[2][at] * weighed, fourth + columns[3][at] * weighed
    for row, total in enumerate((first, second, third, fourth)):
        if term + row < count:
            store(out[term + row], block, total)


@allocating_inner
def _partial_out(
    matrix: Floats, weight: Floats, phase: Ints, bins: int, decay: float, width: int, net: Floats
) -> None:
    """Take from each term its weighted mean in each phase, and then its local level. `net` gets the rest."""
    n, totals = len(weight), np.empty(len(weight))
    left, right = TINY * TINY, 0.0
    for t in range(n):
        totals[t], left = left, decay * left + weight[t]
    for t in range(n - 1, -1, -1):
        totals[t], right = 1 / (totals[t] + right), decay * right + weight[t]
    for block in range(0, width, WIDTH):
        means, shares = np.zeros(bins * WIDTH), np.zeros(bins)
        for t in range(n):
            place = phase[t] * WIDTH
            store(means, place, load(means, place) + weight[t] * load(matrix, t * width + block))
            shares[phase[t]] += weight[t]
        for k in range(bins):
            store(means, k * WIDTH, load(means, k * WIDTH) / (shares[k] + TINY * TINY))
        running = spread(0.0)
        for t in range(n):
            own = load(matrix, t * width + block) - load(means, phase[t] * WIDTH)
            store(net, t * width + block, own - totals[t] * running)
            running = decay * running + weight[t] * own
        running = spread(0.0)
        for t in range(n - 1, -1, -1):
            own = load(matrix, t * width + block) - load(means, phase[t] * WIDTH)
            store(net, t * width + block, load(net, t * width + block) - totals[t] * running)
            running = decay * running + weight[t] * own


@inner
def step_slopes(
    equations: Floats, inflation: Floats, prior: Floats, settle: bool, slopes: Floats, covariance: Floats
) -> float:
    """Set MOVE to the step from the present slopes to the posterior mean. Returns the degrees of freedom.

    With `settle`, each term's normal prior is first refitted, so that it shrinks as much as the spike and
    slab would. That takes the term's estimate from the data and the other terms' priors.
    """
    count, used, move = len(covariance), 0.0, slopes[MOVE]
    for turn in range(3 if settle else 1):
        for term in range(count):
            for other in range(count):
                covariance[term, other] = equations[term, other]
            covariance[term, term] += inflation[term] / slopes[IN_USE, term]
        _invert(covariance)
        for term in range(count):
            move[term] = 0.0
            for other in range(count):
                pull = (prior[MEAN, other] - slopes[SLOPE, other]) * inflation[other] / slopes[IN_USE, other]
                move[term] += covariance[term, other] * (equations[count, other] + pull)
        used = 0.0
        for term in range(count):
            variance = slopes[IN_USE, term]
            borrowed = covariance[term, term] * inflation[term] / variance
            borrowed = borrowed if borrowed < 1 - TINY else 1 - TINY
            gap = (slopes[SLOPE, term] + move[term] - prior[MEAN, term]) / (1 - borrowed)
            own_variance = variance * borrowed / (1 - borrowed)
            slab = prior[SLAB, term] + prior[SPIKE, term] + 0.5 * gap * gap * (1 - borrowed)
            in_slab = slab_probability(gap, own_variance, prior[SPIKE, term], slab, prior[CHANCE, term])
            by_spike = prior[SPIKE, term] / (prior[SPIKE, term] + own_variance)
            by_slab = slab / (slab + own_variance)
            share = by_spike + in_slab * (by_slab - by_spike)
            slopes[OWN, term], slopes[OWN_VARIANCE, term] = prior[MEAN, term] + gap, own_variance
            slopes[BORROWED, term], used = borrowed, used + 1 - borrowed
            between = in_slab * (1 - in_slab) * (by_slab - by_spike) * (by_slab - by_spike) * gap * gap
            slopes[VARIANCE, term] = share * own_variance + between
            if settle and turn < 2:
                slopes[IN_USE, term] = own_variance * share / (1 - share + TINY * TINY)
    for term in range(count):
        for other in range(count):
            covariance[term, other] *= np.sqrt(inflation[term] * inflation[other])
    return used


@inner
def deflate(equations: Floats, inflation: Floats, slopes: Floats) -> None:
    """Turn equations for a step into ones for the slopes, and divide the information by its inflation."""
    count = len(equations) - 1
    for term in range(count):
        equations[count, term] /= inflation[term]
        for other in range(count):
            equations[term, other] /= np.sqrt(inflation[term] * inflation[other])
            equations[count, term] += equations[term, other] * slopes[other]


@inner
def _invert(matrix: Floats) -> None:
    """In place, by Gauss-Jordan elimination. A positive definite matrix needs no pivoting.

    Its rows are padded with 0 to a whole number of lanes.
    """
    count, width = matrix.shape
    for pivot in range(count):
        row = matrix[pivot]
        inverse, row[pivot] = 1 / row[pivot], 1.0
        for block in range(0, width, WIDTH):
            store(row, block, inverse * load(row, block))
        for other in range(count):
            if other != pivot:
                target = matrix[other]
                factor = target[pivot]
                for block in range(0, width, WIDTH):
                    store(target, block, load(target, block) - factor * load(row, block))
                target[pivot] = -factor * inverse
