"""A number for each period, by which the series of one calendar line up whatever their own dates."""

import numpy as np

from foresel_udf.arrays import Ints
from foresel_udf.series.batch import Batch
from foresel_udf.times.dates import DAY, MONTH, month_of


def slots_at(batch: Batch, positions: Ints) -> Ints:
    """Of those of the batch's values. A later period has a higher slot."""
    times, dating = batch.times[positions], batch.dating
    if dating is None:
        return times
    walls = dating.walls(times, batch.in_zone[np.searchsorted(batch.offsets, positions, "right") - 1])
    return slots_of(walls, dating.step)


def slots_of(walls: Ints, step: int) -> Ints:
    """Of times on the wall clock. `step` is 0 where they are plain numbers."""
    if step and step % MONTH == 0:
        return month_of(walls // DAY) // (step // MONTH)
    return walls // max(step, 1)
