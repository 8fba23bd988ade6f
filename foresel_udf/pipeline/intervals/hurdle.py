"""The hurdle gamma distribution: a chance of 0, and otherwise a gamma distribution (Mullahy 1986).

For counts it stands in for the negative binomial, whose quantiles take a sum over every smaller count.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, ndtri

from foresel_udf.arrays import Floats

# Where amounts are not whole, the chance of 0 is that of a Tweedie distribution with this power.
TWEEDIE_POWER = 4 / 3
# The gamma part's squared coefficient of variation is at most this, up to which the approximation holds.
MAX_VARIATION = 4.0
# No chance is nearer than this to 0 or 1.
TINY = 1e-12


@dataclass(frozen=True)
class HurdleGamma:
    """Its arrays have one shape. `grain` is the size of one unit where amounts are whole, and otherwise 0."""

    mean: Floats  # above 0
    variance: Floats
    zero_chance: Floats
    grain: Floats

    def quantile(self, chance: float) -> Floats:
        """Before rounding: a count k is spread from k - 1/2 to k + 1/2, so that quantiles can be averaged.

        The gamma's quantile is Wilson and Hilferty's (1931) approximation.
        """
        with np.errstate(divide="ignore", over="ignore"):
            # A sale is at least one unit.
            zero = np.maximum(self.zero_chance, 1 - self.mean / self.grain).clip(TINY, 1 - TINY)
        size = self.mean / (1 - zero)
        variance = (self.variance + self.mean**2) / (1 - zero) - size**2
        above = np.maximum(size - self.grain / 2, size / 2)
        ninth = np.clip(variance / above**2, 0, MAX_VARIATION) / 9
        normal = ndtri(np.maximum((chance - zero) / (1 - zero), TINY))
        root = np.maximum(1 - ninth + normal * np.sqrt(ninth), 0)
        return np.where(
            chance > zero, self.grain / 2 + above * root * root * root, self.grain * (chance / zero - 0.5)
        )


def implied_zero_chance(mean: Floats, variance: Floats, grain: Floats) -> Floats:
    """That of the negative binomial, Poisson or binomial count with these moments, or else the Tweedie's."""
    is_count = grain > 0
    unit = np.where(is_count, grain, 1)
    dispersion = np.maximum(variance / mean / unit, TINY)
    of_count = mean / unit / exprel(np.log(dispersion))
    return np.exp(-np.where(is_count, of_count, mean / dispersion / (2 - TWEEDIE_POWER)))
