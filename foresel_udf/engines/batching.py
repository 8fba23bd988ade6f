"""How many series go into one batch, on every engine."""

import numpy as np

from foresel_udf.arrays import Ints

# A batch of this many values hides Python's overhead.
MAX_BATCH_POINTS = 100_000
# A table too small to give each core a few such batches gets smaller ones, down to this.
MIN_BATCH_POINTS = 25_000
# A shorter series costs about as much as one of this length.
MIN_COST = 100


def batch_starts(offsets: Ints, wanted: int = 1) -> list[int]:
    """The series at which batches start, and the end: about `wanted` batches of equal work."""
    work = np.cumsum(np.maximum(np.diff(offsets), MIN_COST))
    points = np.clip(work[-1] / wanted, MIN_BATCH_POINTS, MAX_BATCH_POINTS)
    shares = np.linspace(0, work[-1], int(np.ceil(work[-1] / points)) + 1)
    return np.unique(np.searchsorted(work, shares, side="right")).tolist()
