"""Out-of-sample validation of the effects that were foreseen at earlier dates, for each family of them.

Its *shrinkage* is the share of an effect's logarithm to apply, from 0 to 1. Its *dispersion* is the standard
deviation of an effect from one occurrence to the next, as a share of that logarithm.
"""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.calibrated import PooledEffects, rounded
from foresel_udf.effects.design.indicator_kinds import FAMILIES
from foresel_udf.effects.effect_priors import USUAL_DISPERSION

# The prior of a shrinkage factor has a mean of 1, and this standard deviation.
PRIOR_DEVIATION = 0.25
# Logarithms of factors are kept within this, so that a closure does not decide alone.
MAX_LOG = 1.5
# A residual counts as at most this many standard deviations.
MAX_RESIDUAL = 4.0
# The usual dispersion counts as this much evidence, and none is taken to be above the limit.
DISPERSION_EVIDENCE = 3.0
MAX_DISPERSION = 0.5
ITERATIONS = 8
# An origin counts this much beside the next, whose effects were fitted on more.
FADE = 0.7
# Small effects and large ones are shrunk apart. The one kind fades into the other about this logarithm.
SMALL = 0.4
_SHARES = 2 * len(FAMILIES)


def _small_part(logs: Floats) -> Floats:
    return logs * np.exp(-((logs / SMALL) ** 2))


def shrunk(logs: Floats, small: Floats, large: Floats) -> Floats:
    """Logarithms of factors, as applied. That small effects failed says little of a large one."""
    return large * logs + (small - large) * _small_part(logs)


def sizes_of(by_family: Floats) -> Floats:
    """By family, the squared logarithm of its factor. Times the squared dispersion, that is a variance."""
    return np.log(by_family.clip(np.exp(-MAX_LOG), np.exp(MAX_LOG))) ** 2


@dataclass
class Validation:
    """What the effects missed after earlier origins. Each entry of a list has arrays by period."""

    logs: list[Floats] = field(default_factory=list)  # of the small effects by family, and of the large
    sizes: list[Floats] = field(default_factory=list)
    rest: list[Floats] = field(default_factory=list)  # the share missed, its usual variance, and its weight

    def add(
        self,
        series: Ints,
        by_family: Floats,
        values: Floats,
        base: Floats,
        precision: Floats,
        design_effect: float,
    ) -> None:
        """Record the periods that followed one origin, with the factors by family that were foreseen there.

        `base` is the level and season that later data showed. `design_effect` correlated values count as one.
        """
        foreseen = by_family.prod(axis=0)
        used = (precision > 0) & (base > 0) & (foreseen > 0) & np.isfinite(values)
        series, weight = series[used], precision[used]
        logs = np.log(by_family[:, used]).clip(-MAX_LOG, MAX_LOG)
        ratios, small = values[used] / (base[used] * foreseen[used]), _small_part(logs)
        totals = np.bincount(series, weight) + 1e-300

        def mean(column: Floats) -> Floats:
            return (np.bincount(series, weight * column) / totals)[series]

        for earlier in self.rest:
            earlier[2] *= FADE
        # The methods find the level, so only differences within the stretch count.
        self.logs.append(np.array([row - mean(row) for row in (*small, *(logs - small))]))
        self.sizes.append(sizes_of(by_family[:, used]))
        missed = ratios / (mean(ratios) + 1e-300) - 1
        self.rest.append(np.array([missed, 1 / weight, np.full(len(weight), 1 / design_effect)]))

    def estimate(self) -> PooledEffects:
        """Regress the errors on the effects for the shrinkage, and their squares for the dispersion."""
        if not self.rest:
            return {}
        from scipy.optimize import lsq_linear  # slow to import, and workers never need it

        logs, sizes, (missed, noise, weight) = map(np.hstack, (self.logs, self.sizes, self.rest))
        dispersion, variance = _dispersion(sizes, missed, noise, weight)
        missed = missed.clip(-MAX_RESIDUAL * np.sqrt(variance), MAX_RESIDUAL * np.sqrt(variance))
        weighed = logs * weight / variance
        root = np.linalg.cholesky(weighed @ logs.T + np.eye(_SHARES) / PRIOR_DEVIATION**2)
        too_little = lsq_linear(root.T, np.linalg.solve(root, weighed @ missed), (-1, 0), method="bvls").x
        shares = (1 + too_little).round(3).reshape(2, -1).T
        return {
            "trust": {name: rounded(shares[k]) for k, name in enumerate(FAMILIES) if shares[k].min() < 1},
            "scatter": {name: rounded(dispersion[k]) for k, name in enumerate(FAMILIES) if sizes[k].any()},
        }


def _dispersion(sizes: Floats, missed: Floats, noise: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Each family's dispersion, by multiplicative steps up the likelihood, and each period's variance."""
    squares, usual = np.full(len(sizes), USUAL_DISPERSION**2), 1.0
    for _ in range(ITERATIONS):
        variance = usual * noise + squares @ sizes
        excess, say = np.minimum(missed**2 / variance, MAX_RESIDUAL**2), weight / variance
        top, bottom = squares * (sizes @ (say * excess)), squares * (sizes @ say)
        squares = (squares * top + DISPERSION_EVIDENCE * USUAL_DISPERSION**2) / (bottom + DISPERSION_EVIDENCE)
        squares = np.minimum(squares, MAX_DISPERSION**2)
        usual *= (noise @ (say * excess) + 1) / (noise @ say + 1)
    return np.sqrt(squares), usual * noise + squares @ sizes
