"""Whether values are proportional to a regressor, as sales are to seats or to a number of outlets.

Such an *exposure* often changes too slowly for its slope to be told from the level. But dividing by it leaves
a series all but flat, which no other elasticity would.
"""

import numpy as np

from foresel_udf.arrays import Floats, group_means
from foresel_udf.series.batch import Batch

# Dividing by it must leave under this share of the variance of the logarithms, by period or by season.
LEFT = 0.1
# Short changes speak against it if their slope is this many standard errors under 1.
CLEAR = 3.0
# With fewer means of a season than this, two trends would agree by chance.
MIN_BLOCKS = 3
MIN_VALUES = 12


def is_proportional(cells: Floats, sample: Batch) -> bool:
    """`cells` are by period of the sample's histories, and NaN where they are no numbers."""
    sold = sample.values > 0
    if (cells < 0).any() or (sample.values < 0).any() or (cells[sold] == 0).any():
        return False
    used = np.flatnonzero(sold & (cells > 0))
    if len(used) < MIN_VALUES:
        return False
    owner = np.searchsorted(sample.offsets, used, side="right") - 1
    x, y = np.log(cells[used]), np.log(sample.values[used])
    steps, changes = (np.diff(one)[np.diff(owner) == 0] for one in (x, y))
    missed = changes - steps
    error = np.sqrt((steps @ steps) * (missed @ missed) / max(len(steps), 1))
    if steps @ missed < -CLEAR * error and missed @ missed >= LEFT * (changes @ changes):
        return False
    back = sample.offsets[owner + 1] - 1 - used
    for length in sorted({1, *(round(period) for period in sample.periods)}):
        _, first, block, sizes = np.unique(used + back % length, True, True, True)
        whole = sizes > length / 2
        series = owner[first][whole]
        enough = (np.bincount(series) >= MIN_BLOCKS)[series]
        means = [(np.bincount(block, one) / sizes)[whole] for one in (y - x, y)]
        left, all_of_it = (((one - group_means(one, series))[enough] ** 2).sum() for one in means)
        if left < LEFT * all_of_it - 1e-12:
            return True
    return False
