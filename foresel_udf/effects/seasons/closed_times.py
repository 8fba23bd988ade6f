"""Days or hours of the week at which a slow seller never sells.

Its zeros at other times hide that season from the methods, which would forecast a rate for a closed Sunday.
"""

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.jit import kernel

# At other times, at least this share of its periods are 0.
SLOW = 0.05
# So many zeros at one time must be this unlikely by chance, as a logarithm.
UNLIKELY = -12.0


def closed_times(values: Floats, offsets: Ints, phase: Ints, bins: int) -> Flags:
    """By period. `values` are histories end to end, NaN in their horizons."""
    seen, sales = np.zeros((2, len(offsets) - 1, bins), np.int64)
    _count(values, offsets, phase, seen, sales)
    at_open_times = (seen * (sales > 0)).sum(axis=1, keepdims=True)
    zeros = 1 - sales.sum(axis=1, keepdims=True) / np.maximum(at_open_times, 1)
    overall = 1 - sales.sum(axis=1, keepdims=True) / (seen.sum(axis=1, keepdims=True) + 1)
    closed = (sales == 0) & (zeros > SLOW) & (seen * np.log(overall) < UNLIKELY)
    if not closed.any():
        return np.zeros(len(values), bool)
    return closed[np.repeat(np.arange(len(closed)), np.diff(offsets)), phase]


@kernel
def _count(values: Floats, offsets: Ints, phase: Ints, seen: Ints, sales: Ints) -> None:
    """By history and phase. Zeros before a launch or after an ending say nothing of the week."""
    for history in range(len(seen)):
        first, end = offsets[history], offsets[history + 1]
        while first < end and not abs(values[first]) > 0:
            first += 1
        while first < end and not abs(values[end - 1]) > 0:
            end -= 1
        for t in range(first, end):
            seen[history, phase[t]] += abs(values[t]) < np.inf
            sales[history, phase[t]] += abs(values[t]) > 0
