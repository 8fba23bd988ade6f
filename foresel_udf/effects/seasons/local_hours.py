"""Hours that are counted as they pass, moved onto the wall clock where a series follows that."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.times.dates import DAY, HOUR


def extra_steps(step: int) -> int:
    """How many more steps the wall clock may take than the horizon has."""
    return HOUR // step


def on_the_wall(values: Floats, walls: Ints, step: int) -> tuple[Floats, Ints] | None:
    """A history with a value for each slot of the wall clock, and the slot ahead of each step, from 0.

    `walls` go on through the horizon. None if the clocks do not change, or the series ignored that.
    """
    slots, n, day = (walls - walls[0]) // step, len(values), DAY // step
    drift = slots - np.arange(len(slots))
    if not drift.any() or slots.min() < 0:
        return None
    laid = np.full(slots[:n].max() + 1, np.nan)
    laid[slots[:n]] = values
    changed = day + np.flatnonzero(drift[day:n] != drift[: max(n - day, 0)])
    changed = changed[slots[changed] >= day]
    misses = np.abs(values[changed] - np.array([laid[slots[changed] - day], values[changed - day]]))
    by_wall, by_passing = misses[:, np.isfinite(misses).all(axis=0)].sum(axis=1)
    # People follow the wall clock, so it is given up only on clear evidence, as with the sun or a server.
    if by_passing < 0.7 * by_wall or not np.isfinite(laid[0]):
        return None
    return laid, np.clip(slots[n:] - len(laid), 0, len(slots) - n - 1 + extra_steps(step))
