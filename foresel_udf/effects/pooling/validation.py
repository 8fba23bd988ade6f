"""How far each family of effects is applied: as far as it came true after earlier origins."""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.indicator_kinds import FAMILIES
from foresel_udf.effects.effect_priors import USUAL_SCATTER, rounded

# Before any outcome is seen, the best share to apply is thought to be 1, give or take this.
DOUBT = 0.25
# Logarithms of factors are kept within this, so that a closure does not decide alone.
MAX_LOG = 1.5
# A residual counts as at most this many standard deviations.
MAX_RESIDUAL = 4.0
# The usual scatter counts as this much evidence, and none is taken to be above the limit.
SCATTER_EVIDENCE = 3.0
MAX_SCATTER = 0.5
ITERATIONS = 8
# An origin counts this much beside the next, whose effects were fitted on more.
FADE = 0.7
# Small effects and large ones are trusted apart. The one kind fades into the other about this logarithm.
SMALL = 0.4
_SHARES = 2 * len(FAMILIES)


def _small_part(logs: Floats) -> Floats:
    return logs * np.exp(-((logs / SMALL) ** 2))


def trusted(logs: Floats, small: Floats, large: Floats) -> Floats:
    """Logarithms of factors, as applied. That small effects failed says little of a large one."""
    return large * logs + (small - large) * _small_part(logs)


def sizes_of(parts: Floats) -> Floats:
    """By family, the squared logarithm of which a share scatters."""
    return np.log(parts.clip(np.exp(-MAX_LOG), np.exp(MAX_LOG))) ** 2


@dataclass
class Outcomes:
    """What the effects missed after earlier origins. Each entry of a list has arrays by period."""

    logs: list[Floats] = field(default_factory=list)  # of the small effects by family, and of the large
    sizes: list[Floats] = field(default_factory=list)
    rest: list[Floats] = field(default_factory=list)  # the share missed, its usual variance, and its weight

    def add(
        self, series: Ints, parts: Floats, values: Floats, base: Floats, precision: Floats, alike: float
    ) -> None:
        """Periods that followed one origin, with the factors (`parts`) that were foreseen there.

        `base` is the level and season that later data showed. `alike` series count as one.
        """
        foreseen = parts.prod(axis=0)
        used = (precision > 0) & (base > 0) & (foreseen > 0) & np.isfinite(values)
        series, weight, logs = series[used], precision[used], np.log(parts[:, used]).clip(-MAX_LOG, MAX_LOG)
        ratios, small = values[used] / (base[used] * foreseen[used]), _small_part(logs)
        totals = np.bincount(series, weight) + 1e-300

        def mean(column: Floats) -> Floats:
            return (np.bincount(series, weight * column) / totals)[series]

        for earlier in self.rest:
            earlier[2] *= FADE
        # The methods find the level, so only differences within the stretch count.
        self.logs.append(np.array([row - mean(row) for row in (*small, *(logs - small))]))
        self.sizes.append(sizes_of(parts[:, used]))
        missed = ratios / (mean(ratios) + 1e-300) - 1
        self.rest.append(np.array([missed, 1 / weight, np.full(len(weight), 1 / alike)]))

    def verdict(self) -> dict[str, object]:
        """A regression of the misses on the effects gives the trust, and one of their squares the scatter."""
        if not self.rest:
            return {}
        from scipy.optimize import lsq_linear  # slow to import, and workers never need it

        logs, sizes, (missed, noise, weight) = map(np.hstack, (self.logs, self.sizes, self.rest))
        scatter, variance = _scatter(sizes, missed, noise, weight)
        missed = missed.clip(-MAX_RESIDUAL * np.sqrt(variance), MAX_RESIDUAL * np.sqrt(variance))
        weighed = logs * weight / variance
        root = np.linalg.cholesky(weighed @ logs.T + np.eye(_SHARES) / DOUBT**2)
        too_little = lsq_linear(root.T, np.linalg.solve(root, weighed @ missed), (-1, 0), method="bvls").x
        shares = (1 + too_little).round(3).reshape(2, -1).T
        return {
            "trust": {name: rounded(shares[k]) for k, name in enumerate(FAMILIES) if shares[k].min() < 1},
            "scatter": {name: rounded(scatter[k]) for k, name in enumerate(FAMILIES) if sizes[k].any()},
        }


def _scatter(sizes: Floats, missed: Floats, noise: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Each family's, by multiplicative steps up the likelihood; and the variance of each period then."""
    squares, usual = np.full(len(sizes), USUAL_SCATTER**2), 1.0
    for _ in range(ITERATIONS):
        variance = usual * noise + squares @ sizes
        excess, say = np.minimum(missed**2 / variance, MAX_RESIDUAL**2), weight / variance
        top, bottom = squares * (sizes @ (say * excess)), squares * (sizes @ say)
        squares = (squares * top + SCATTER_EVIDENCE * USUAL_SCATTER**2) / (bottom + SCATTER_EVIDENCE)
        squares = np.minimum(squares, MAX_SCATTER**2)
        usual *= (noise @ (say * excess) + 1) / (noise @ say + 1)
    return np.sqrt(squares), usual * noise + squares @ sizes
