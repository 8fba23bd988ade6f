"""Seasonal indices that move over time and are shrunk by their own noise.

Deviations from a centred moving average are averaged over cycles, with a discount that is chosen by
how well each cycle predicted the next. Each harmonic of the result is then kept as far as it stands
above the same harmonic of those prediction errors: a Wiener filter in place of a test.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.classical import moving_average, phase
from foresel_udf.histories.cutting import Histories
from foresel_udf.histories.spikes import remove_spikes
from foresel_udf.jit import allocating_inner, allocating_kernel, inner
from foresel_udf.kernels.lanes import WIDTH, load, spread, store, summed

# A season needs this many cycles, and this many values beyond the first cycle.
MIN_CYCLES = 1.5
MIN_REPEATS = 4
# Indices are ratios unless a value is negative or more than this share are 0.
MAX_ZEROS = 0.35
# Dividing by a smaller index would only magnify noise.
MIN_DIVISOR = 0.25
# A trend under this is 0 but for rounding, and has no ratio.
MIN_TREND = 1e-9
# The ends of the trend are extended at the latest growth over a cycle, up to this factor.
MAX_GROWTH = 2.0
# Keeps a divisor from being 0.
TINY = 1e-24
# A cycle counts at least this much against the next.
MIN_DISCOUNT = 0.25
# Errors are autocorrelated, so in choosing the discount this many count as one observation.
ERRORS_AS_ONE = 8.0
# The noise of an index is measured on this many of the latest cycles.
NOISE_CYCLES = 15
# An error this many cycles back counts half in the noise of an index.
HALF_RECENCY = 10
# A harmonic's own noise rests on few cycles, so its neighbours' counts as this many more.
NEIGHBOUR_CYCLES = 3.0
# Its own ratio of signal to noise has this share beside its neighbours'.
OWN_SHARE = 0.7
# Neighbours weigh less by this factor for each place of distance.
REACH = 0.6

# Rows of the running sums by phase: discounted forward in time, and then backward.
TOTAL, WEIGHT, SQUARED_WEIGHT, LATER_TOTAL, LATER_WEIGHT, SUMS = range(6)


def adjust_shrunk(histories: Histories, horizon: int, when: str) -> tuple[Floats, Floats, Floats]:
    """Values without spikes or season, and the factor and shift (history by step) that put it back."""
    values = histories.values.copy()
    factor, shift = np.ones((len(histories), horizon)), np.zeros((len(histories), horizon))
    raw, offsets, lead, periods = histories.values, histories.offsets, histories.lead, histories.periods
    _adjust(raw, offsets, lead, periods, when != "never", when == "auto", values, factor, shift)
    return values, factor, shift


@allocating_kernel
def _adjust(
    raw: Floats,
    offsets: Ints,
    lead: Ints,
    periods: Floats,
    adjust: bool,
    shrink: bool,
    values: Floats,
    factor: Floats,
    shift: Floats,
) -> None:
    horizon = factor.shape[1]
    for case in range(len(lead)):
        y = values[offsets[case] : offsets[case + 1]]
        remove_spikes(raw[offsets[case] : offsets[case + 1]], periods[case], y)
        n, zeros = len(y), 0.0
        for t in range(n):
            zeros += 1.0 if y[t] == 0 else n if y[t] < 0 else 0.0
        ratios = zeros <= MAX_ZEROS * n
        for period in periods[case]:
            bins = int(period + 0.5)
            if not adjust or bins < 2 or n < MIN_CYCLES * bins or n < bins + MIN_REPEATS:
                continue
            trend, index = _trend(y, bins, ratios), np.empty(n + lead[case] + horizon)
            for t in range(n):
                index[t] = (
                    y[t] - trend[t] if not ratios else y[t] / trend[t] - 1 if trend[t] > MIN_TREND else 0.0
                )
            _smooth_indices(index, n, period, shrink)
            for t in range(n):
                ratio = 1 + index[t] if index[t] > -1 else 0.0
                divisor = ratio if ratio > MIN_DIVISOR else MIN_DIVISOR
                y[t] = trend[t] + (y[t] - trend[t] * ratio) / divisor if ratios else y[t] - index[t]
            for step in range(horizon):
                ahead = index[n + lead[case] + step]
                if ratios:
                    factor[case, step] *= 1 + ahead if ahead > -1 else 0.0
                else:
                    shift[case, step] += ahead


@allocating_inner
def _trend(y: Floats, bins: int, ratios: bool) -> Floats:
    """The centred moving average. Each end is extended by the cycle next to it, at its latest growth."""
    n, half = len(y), bins // 2
    long, trend = np.empty(n + 2 * half), np.empty(n + 2 * half)
    for t in range(n):
        long[half + t] = y[t]
    for way in range(-1, 2, 2):
        end, outer, inner, count = (n - 1 if way > 0 else 0), 0.0, 0.0, 0
        while count < bins and count < n - bins:
            outer, inner = outer + y[end - way * count], inner + y[end - way * (count + bins)]
            count += 1
        for k in range(1, half + 1):
            source = y[end + way * (k - bins)]
            growth = outer / inner if outer < MAX_GROWTH * inner else MAX_GROWTH
            long[half + end + way * k] = source * growth if ratios else source + (outer - inner) / count
    moving_average(long, bins, trend)
    return trend[half : half + n]


@allocating_inner
def _discount(deviations: Floats, slots: Ints, bins: int) -> float:
    """The weight of a cycle against the next: a mean over candidates, by how well each predicted."""
    sums, row = np.zeros(2 * bins * WIDTH), np.empty(2 * WIDTH)
    for lane in range(WIDTH):
        row[lane] = 1 - (1 - MIN_DISCOUNT) * (lane / (WIDTH - 1)) * (lane / (WIDTH - 1))
    discount, squares = load(row, 0), spread(TINY)
    for t in range(len(deviations)):
        place = 2 * WIDTH * slots[t]
        mean, weight = load(sums, place), 1.0 + discount * load(sums, place + WIDTH)
        error = deviations[t] - mean
        if sums[place + WIDTH] > 0:
            squares += error * error
        store(sums, place, mean + error / weight)
        store(sums, place + WIDTH, weight)
    store(row, WIDTH, squares)
    least, total, mean_discount = np.inf, 0.0, 0.0
    for lane in range(WIDTH):
        least = row[WIDTH + lane] if row[WIDTH + lane] < least else least
    for lane in range(WIDTH):
        chance = np.exp(0.5 * (len(deviations) - bins) / ERRORS_AS_ONE * np.log(least / row[WIDTH + lane]))
        total, mean_discount = total + chance, mean_discount + chance * row[lane]
    return mean_discount / total


@allocating_inner
def _smooth_indices(index: Floats, n: int, period: float, shrink: bool) -> None:
    """Replace the deviations in `index[:n]` by seasonal indices, and continue them to its end."""
    bins = int(period + 0.5)
    half, slots = bins // 2, np.empty(n, np.int64)
    for t in range(n):
        slots[t] = phase(t - n, period, bins)
    discount = _discount(index[:n], slots, bins)
    # By bin: the final index, and then a row of errors for each of the latest cycles.
    cycles = 1 + int((n - 1) / period)
    rows = np.zeros((cycles + 1 if cycles < NOISE_CYCLES else NOISE_CYCLES + 1, bins))
    state, before = np.zeros((SUMS, bins)), np.empty((2, n))
    errors, sample_size = 0.0, 0.0
    for t in range(n):
        k, cycle = slots[t], 1 + int((n - 1 - t) / period)
        total, weight, squares = state[TOTAL, k], state[WEIGHT, k], state[SQUARED_WEIGHT, k]
        if weight > 0 and cycle <= NOISE_CYCLES:
            recency = 1 / (1 + cycle / HALF_RECENCY)
            rows[cycle, k] = recency * (index[t] - total / weight) / np.sqrt(1 + squares / (weight * weight))
            errors += recency * recency / bins
        before[TOTAL, t], before[WEIGHT, t] = discount * total, discount * weight
        state[TOTAL, k], state[WEIGHT, k] = discount * total + index[t], discount * weight + 1
        state[SQUARED_WEIGHT, k] = discount * discount * squares + 1
    raw = np.empty(len(index) + 2 * half + WIDTH)  # the filter reads whole lanes
    for t in range(n - 1, -1, -1):
        k = slots[t]
        total, weight = discount * state[LATER_TOTAL, k] + index[t], discount * state[LATER_WEIGHT, k] + 1
        state[LATER_TOTAL, k], state[LATER_WEIGHT, k] = total, weight
        raw[half + t] = (before[TOTAL, t] + total) / (before[WEIGHT, t] + weight)
    for k in range(bins):
        rows[0, k] = state[TOTAL, k] / (state[WEIGHT, k] + TINY)
        sample_size += state[WEIGHT, k] * state[WEIGHT, k] / (state[SQUARED_WEIGHT, k] + TINY) / bins
    for t in range(half):
        raw[t] = raw[t + bins]
    for t in range(half + n, len(raw)):
        raw[t] = rows[0, phase(t - half - n, period, bins)]
    taps = _filter(rows, errors, sample_size if shrink else np.inf)
    for start in range(0, len(index), WIDTH):
        smoothed = taps[half] * load(raw, start + half)
        for k in range(half):  # the taps are symmetric
            smoothed += taps[k] * (load(raw, start + k) + load(raw, start + 2 * half - k))
        store(raw, start, smoothed)
    for t in range(len(index)):
        index[t] = raw[t]


@allocating_kernel
def _filter(rows: Floats, errors: float, sample_size: float) -> Floats:
    """The Wiener filter's taps. `sample_size` is the effective number of cycles behind an index."""
    bins = rows.shape[1]
    half = bins // 2
    # Twice the cosine of each harmonic's frequency, up to a whole number of lanes.
    doubled = np.zeros((half + WIDTH - 1) // WIDTH * WIDTH)
    for harmonic in range(half):
        doubled[harmonic] = 2 * np.cos(2 * np.pi * (harmonic + 1) / bins)
    # By harmonic. `own` and `nearby` first hold its noise, and then the logarithm of its signal over that.
    signal, own, nearby = np.empty(len(doubled)), np.empty(half), np.empty(half)
    for harmonic in range(half):
        own[harmonic] = TINY
    for cycle in range(len(rows) - 1, -1, -1):
        _powers(rows[cycle], doubled, signal)
        for harmonic in range(half):
            signal[harmonic] = abs(signal[harmonic])  # rounding may take it under 0
            own[harmonic] += signal[harmonic] / errors if cycle else 0.0
    _among_neighbours(own, nearby)
    for harmonic in range(half):
        noise = (errors * own[harmonic] + NEIGHBOUR_CYCLES * nearby[harmonic]) / (errors + NEIGHBOUR_CYCLES)
        signal[harmonic] = (signal[harmonic] + TINY) * sample_size / noise
        own[harmonic] = np.log(1 + signal[harmonic])
    _among_neighbours(own, nearby)
    gains = np.zeros(len(doubled))
    for harmonic in range(half):
        ratio = OWN_SHARE * signal[harmonic] + (1 - OWN_SHARE) * (np.exp(nearby[harmonic]) - 1)
        gain = 1 - 1 / ratio if ratio > 1 else 0.0
        gains[harmonic] = gain * (1.0 if 2 * (harmonic + 1) == bins else 2.0) / bins
    return _taps(gains, doubled, bins)


@inner
def _powers(values: Floats, doubled: Floats, out: Floats) -> None:
    """The squared size of each harmonic, by Goertzel's recursion."""
    for start in range(0, len(doubled), WIDTH):
        twice_cosine, last, before = load(doubled, start), spread(0.0), spread(0.0)
        for k in range(len(values)):
            last, before = twice_cosine * last + (values[k] - before), last
        store(out, start, last * last + before * before - twice_cosine * last * before)


@allocating_inner
def _taps(gains: Floats, doubled: Floats, bins: int) -> Floats:
    """The sum of each harmonic's cosine times its gain, by Chebyshev's recursion."""
    half = bins // 2
    taps, sums = np.zeros(2 * half + 1), np.zeros((half + 1) * WIDTH)
    for start in range(0, len(doubled), WIDTH):
        twice_cosine, wave = load(doubled, start), load(gains, start)
        before = 0.5 * twice_cosine * wave
        for k in range(half + 1):
            store(sums, k * WIDTH, load(sums, k * WIDTH) + wave)
            wave, before = twice_cosine * wave - before, wave
    for k in range(half + 1):
        taps[half + k] = taps[half - k] = summed(load(sums, k * WIDTH)) * (0.5 if 2 * k == bins else 1.0)
    return taps


@allocating_inner
def _among_neighbours(values: Floats, out: Floats) -> None:
    """Means whose weights fall by REACH with each place of distance."""
    count = len(values)
    weights = np.empty(count)
    total, weight = 0.0, 0.0
    for k in range(count):
        total, weight = REACH * total + values[k], REACH * weight + 1
        out[k], weights[k] = total, weight
    total, weight = 0.0, 0.0
    for k in range(count - 1, -1, -1):
        out[k] = (out[k] + total) / (weights[k] + weight)
        total, weight = REACH * (total + values[k]), REACH * (weight + 1)
