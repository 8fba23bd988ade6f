"""How a history's values scatter about their level: what parts its mean from its typical value."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.breaks import SHIFT_AGE
from foresel_udf.histories.movement import MIN_CHANGE
from foresel_udf.histories.ranks import quantile
from foresel_udf.histories.spikes import remove_spikes
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import inner, kernel

# Columns. All are discounted means in units of the history's scale, over MEMORY unless they say otherwise.
SHORT_MEAN = 0  # of the repaired history, over SHORT_MEMORY
MEAN = 1
LONG_MEAN = 2  # over LONG_MEMORY
NET_MEAN = 3  # without seasons and spikes
SKEW = 4  # the mean distance of those net values above their running median
DEVIATION = 5  # the root mean square of that distance
SPIKE_MEAN = 6  # of what the removal of spikes took out
SPIKE_DEVIATION = 7
SHOCK_MEAN = 8  # of the booms that were repaired since the latest shift, as far as peaks keep coming
SHOCK_DEVIATION = 9
COLUMNS = 10

# A period's weight falls by a factor of e over this many periods.
SHORT_MEMORY = 12.0
MEMORY = 60.0
LONG_MEMORY = 400.0
# The running median takes this many values on either side.
NEIGHBOURS = 3
# One boom is an accident. With this many peaks, booms belong to the series, and so to its mean.
RECURRING = 3


def scatter_of(views: Views) -> Floats:
    """History by the columns above."""
    raw, repaired = views.histories, views.repaired.histories
    out, ages = np.zeros((len(raw), COLUMNS)), views.repaired.found[:, SHIFT_AGE].astype(np.int64)
    net = views[View.SHRUNK].values
    _scatter_each(raw.values, raw.offsets, repaired.values, net, repaired.offsets, raw.periods, ages, out)
    return out


@kernel
def _scatter_each(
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
        out[SHORT_MEAN], out[LONG_MEAN] = _moments(y, SHORT_MEMORY)[0], _moments(y, LONG_MEMORY)[0]
        out[MEAN], out[NET_MEAN] = _moments(y, MEMORY)[0], _moments(net, MEMORY)[0]
        excess = y.copy()
        remove_spikes(y, periods[case], excess)
        for t in range(n):
            excess[t] = y[t] - excess[t]
        peaks = _peaks(excess)
        out[SPIKE_MEAN], out[SPIKE_DEVIATION] = _moments(excess, MEMORY)
        for t in range(n):
            first, end = max(t - NEIGHBOURS, 0), min(t + NEIGHBOURS + 1, n)
            for near in range(first, end):
                window[near - first] = net[near]
            excess[t] = net[t] - quantile(window[: end - first], 0.5)
        out[SKEW], out[DEVIATION] = _moments(excess, MEMORY)
        since = shift_ages[case] if 0 < shift_ages[case] < n else n
        for t in range(since):
            excess[t] = max(raw[raw_offsets[case + 1] - since + t] - y[n - since + t], 0.0)
        recurs = min(max(peaks + _peaks(excess[:since]) - 1, 0) / (RECURRING - 1), 1.0)
        mean, deviation = _moments(excess[:since], MEMORY)
        out[SHOCK_MEAN], out[SHOCK_DEVIATION] = recurs * mean, recurs * deviation


@inner
def _peaks(excess: Floats) -> int:
    """How many separate runs of values were lowered."""
    count = 0
    for t in range(len(excess)):
        count += excess[t] > MIN_CHANGE and (t == 0 or excess[t - 1] <= MIN_CHANGE)
    return count


@inner
def _moments(y: Floats, memory: float) -> tuple[float, float]:
    """The discounted mean and root mean square."""
    decay, total, squares, weight = np.exp(-1 / memory), 0.0, 0.0, 0.0
    for value in y:
        total, squares, weight = decay * total + value, decay * squares + value * value, decay * weight + 1
    return total / weight, np.sqrt(squares / weight)
