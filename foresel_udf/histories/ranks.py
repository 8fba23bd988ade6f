"""Order statistics for kernels. numba's own take seconds to compile."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.jit import inner, kernel
from foresel_udf.kernels.literals import any_bool, any_int


@inner
def middle_of(a: float, b: float, c: float) -> float:
    low, high = (a, b) if a < b else (b, a)
    return low if c < low else high if c > high else c


@kernel
def quantile(values: Floats, share: float) -> float:
    """numpy's default quantile of finite values, by selection. Reorders `values`."""
    n = len(values)
    position = share * (n - 1)
    k = int(position)
    low, high = any_int(0), n
    while high - low > 1:
        quarter = (high - low) // 4
        pivot = middle_of(values[low + quarter], values[low + 2 * quarter], values[low + 3 * quarter])
        split = _move_to_front(values, low, high, pivot, any_bool(False))
        if k < split:
            high = split
        elif split > low:
            low = split
        else:
            # Nothing is smaller. Passing all that equal it keeps a run of ties from taking a turn each.
            split = _move_to_front(values, low, high, pivot, any_bool(True))
            low = high if k < split or split == low else split
    if position == k:
        return values[k]
    above = values[k + 1]
    for t in range(k + 2, n):
        if values[t] < above:
            above = values[t]
    return values[k] + (position - k) * (above - values[k])


@inner
def _move_to_front(values: Floats, low: int, high: int, pivot: float, equal_too: bool) -> int:
    """Those from `low` to `high` that are under `pivot`. Returns where they end.

    Every value is swapped, wanted or not: a branch that goes either way at random costs far more.
    """
    end = np.uint64(low)  # unsigned, so that no negative index is allowed for
    for t in range(np.uint64(low), np.uint64(high)):
        value = values[t]
        values[t], values[end] = values[end], value
        end += np.uint64((value < pivot) | (equal_too & (value == pivot)))
    return int(np.int64(end))
