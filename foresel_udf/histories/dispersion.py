"""The dispersion, skew and peaks of a history, which explain the gap between its mean and its median.

A peak is a spike, or a boom that was repaired since the latest shift. Peaks that keep coming belong to the
mean. The largest may be an accident, so it counts as usual only up to the size of the second largest.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.breaks import SHIFT_AGE
from foresel_udf.histories.movement import MIN_CHANGE
from foresel_udf.histories.ranks import quantile
from foresel_udf.histories.spikes import remove_spikes
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import allocating_kernel, inner

# Columns. All are discounted means in units of the history's scale, over MEMORY unless they say otherwise.
SHORT_MEAN = 0  # of the history with its usual peaks, over SHORT_MEMORY
MEAN = 1
LONG_MEAN = 2  # over LONG_MEMORY
NET_MEAN = 3  # without seasons and peaks
SKEW = 4  # the mean distance of those net values above their running median
DEVIATION = 5  # the root mean square of that distance
PEAK_MEAN = 6  # of the usual peaks
PEAK_DEVIATION = 7
ACCIDENT_MEAN = 8  # of what the largest peak has beyond the usual
ACCIDENT_DEVIATION = 9
COLUMNS = 10

# A period's weight falls by a factor of e over this many periods.
SHORT_MEMORY = 12.0
MEMORY = 60.0
LONG_MEMORY = 400.0
# The running median takes this many values on either side.
NEIGHBOURS = 3


def dispersion_of(views: Views) -> Floats:
    """History by the columns above."""
    raw, repaired = views.histories, views.repaired.histories
    out, ages = np.zeros((len(raw), COLUMNS)), views.repaired.found[:, SHIFT_AGE].astype(np.int64)
    net = views[View.SHRUNK].values
    _measure_each(raw.values, raw.offsets, repaired.values, net, repaired.offsets, raw.periods, ages, out)
    return out


@allocating_kernel
def _measure_each(
    raw: Floats,
    raw_offsets: Ints,
    repaired: Floats,
    adjusted: Floats,
    offsets: Ints,
    periods: Floats,
    shift_ages: Ints,
    found: Floats,
) -> None:
    window = np.empty(2 * NEIGHBOURS + 1)
    for case in range(len(found)):
        y, net = repaired[offsets[case] : offsets[case + 1]], adjusted[offsets[case] : offsets[case + 1]]
        n, out = len(y), found[case]
        calm, peaks, accident = y.copy(), np.empty(n), np.zeros(n)
        remove_spikes(y, periods[case], calm)
        since = shift_ages[case] if 0 < shift_ages[case] < n else n
        for t in range(n):
            boom = raw[raw_offsets[case + 1] - n + t] - y[t] if t >= n - since else 0.0
            peaks[t] = y[t] - calm[t] + max(boom, 0.0)
        _split_off_the_largest(peaks, accident)
        out[PEAK_MEAN], out[PEAK_DEVIATION] = _moments(peaks, MEMORY)
        out[ACCIDENT_MEAN], out[ACCIDENT_DEVIATION] = _moments(accident, MEMORY)
        for t in range(n):
            calm[t] += peaks[t]
        out[SHORT_MEAN], out[LONG_MEAN] = _moments(calm, SHORT_MEMORY)[0], _moments(calm, LONG_MEMORY)[0]
        out[MEAN], out[NET_MEAN] = _moments(calm, MEMORY)[0], _moments(net, MEMORY)[0]
        for t in range(n):
            first, end = max(t - NEIGHBOURS, 0), min(t + NEIGHBOURS + 1, n)
            for near in range(first, end):
                window[near - first] = net[near]
            calm[t] = net[t] - quantile(window[: end - first], 0.5)
        out[SKEW], out[DEVIATION] = _moments(calm, MEMORY)


@inner
def _split_off_the_largest(peaks: Floats, accident: Floats) -> None:
    """Move the largest peak's excess over the second to `accident`. A peak is a run of positive values."""
    largest, second, size, start, first, end = 0.0, 0.0, 0.0, 0, 0, 0
    for t in range(len(peaks) + 1):
        if t < len(peaks) and peaks[t] > MIN_CHANGE:
            size += peaks[t]
            continue
        if size > largest:
            largest, second, first, end = size, largest, start, t
        elif size > second:
            second = size
        size, start = 0.0, t + 1
    for t in range(first, end):
        accident[t] = peaks[t] * (1 - second / largest)
        peaks[t] -= accident[t]


@inner
def _moments(y: Floats, memory: float) -> tuple[float, float]:
    """The discounted mean and root mean square."""
    decay, total, squares, weight = np.exp(-1 / memory), 0.0, 0.0, 0.0
    for value in y:
        total, squares, weight = decay * total + value, decay * squares + value * value, decay * weight + 1
    return total / weight, np.sqrt(squares / weight)
