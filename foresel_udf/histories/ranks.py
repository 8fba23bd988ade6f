"""Order statistics for kernels. numba's own take seconds to compile."""

from foresel_udf.arrays import Floats
from foresel_udf.jit import kernel


@kernel
def quantile(values: Floats, share: float) -> float:
    """numpy's default quantile of finite values, by Hoare's selection. Reorders `values`."""
    n = len(values)
    position = share * (n - 1)
    k = int(position)
    low, high = 0, n - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < k:
            low = i
        if k < i:
            high = j
    if position == k:
        return values[k]
    above = values[k + 1]
    for t in range(k + 2, n):
        if values[t] < above:
            above = values[t]
    return values[k] + (position - k) * (above - values[k])
