"""Effects as a transform of the values: methods forecast a series without them, and get them back later."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats

# A period whose factor is under this says too little of the level, and is bridged as a gap.
LEAST_FACTOR = 0.25


@dataclass(frozen=True)
class Transform:
    """A value `y` without its effects is `(y + offset) / factor - offset`. Both broadcast to the values.

    The offset lifts a series that has no natural 0 so far that ratios are nearly differences. A factor of 0
    means that the series is closed, and so is 0 whatever its level.
    """

    factor: Floats | float = 1.0
    offset: Floats | float = 0.0

    @property
    def is_identity(self) -> bool:
        """Whether it is that of a calendar without effects. It then copies nothing."""
        return isinstance(self.factor, float) and self.factor == 1

    def apply(self, values: Floats) -> Floats:
        """Take the effects out. A closed period stays as it is."""
        if self.is_identity:
            return values
        with np.errstate(all="ignore"):
            without = (values + self.offset) / self.factor - self.offset
        return np.where((self.factor > 0) & (self.factor != 1), without, values)

    def invert(self, values: Floats) -> Floats:
        """Put the effects back."""
        if self.is_identity:
            return values
        return values * self.factor + self.offset * (self.factor - 1) * (self.factor != 0)

    def informative(self, values: Floats) -> Floats:
        """As `apply`, with NaN in the periods that say too little of the level."""
        return np.where(self.factor >= LEAST_FACTOR, self.apply(values), np.nan)

    def moved(self, values: Floats, distance: Floats) -> Floats:
        """Values without effects, changed so that they lie `distance` further on once those are put back."""
        return values + distance / np.where(self.factor > 0, self.factor, np.inf)

    def clipped(self, values: Floats, clip: Callable[[Floats], Floats]) -> Floats:
        """Values without effects, changed so that they keep to `clip` once those are put back."""
        if self.is_identity:
            return clip(values)
        whole = self.invert(values)
        # A hair short of the bound, so that the last clip lands on it exactly, however the processor rounds.
        return self.moved(values, (1 - 1e-9) * (clip(whole) - whole))
