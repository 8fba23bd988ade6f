"""Days or hours of the week at which a slow seller never sells.

Its zeros at other times hide that season from the methods, which would forecast a rate for a closed Sunday.
"""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints

# At other times, at least this share of its periods are 0.
SLOW = 0.05
# So many zeros at one time must be this unlikely by chance, as a logarithm.
UNLIKELY = -12.0


def closed_times(values: Floats, owner: Ints, phase: Ints, bins: int) -> Flags:
    """By period. `values` are histories end to end, NaN in their horizons, and `owner` numbers them."""
    cell, size = owner * bins + phase, (owner[-1] + 1) * bins
    sold = np.abs(values) > 0
    # Zeros before a launch or after an ending say nothing of the week.
    before, total = np.cumsum(sold), np.bincount(owner, sold)
    before = before - (np.cumsum(total) - total)[owner]
    live = np.isfinite(values) & (before > 0) & (sold | (before < total[owner]))
    seen, sales = (np.bincount(cell[chosen], minlength=size).reshape(-1, bins) for chosen in (live, sold))
    at_open_times = (seen * (sales > 0)).sum(axis=1, keepdims=True)
    zeros = 1 - sales.sum(axis=1, keepdims=True) / np.maximum(at_open_times, 1)
    overall = 1 - sales.sum(axis=1, keepdims=True) / (seen.sum(axis=1, keepdims=True) + 1)
    return ((sales == 0) & (zeros > SLOW) & (seen * np.log(overall) < UNLIKELY)).ravel()[cell]
