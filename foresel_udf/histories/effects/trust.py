"""How far each family of effects is applied: as far as it came true after earlier origins."""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.effects.mark_kinds import FAMILIES
from foresel_udf.histories.effects.shared import USUAL_SCATTER, rounded

# Before any outcome is seen, the best share to apply is thought to be 1, give or take this.
DOUBT = 0.25
# Logarithms of factors are kept within this, so that a closure does not decide alone.
MAX_LOG = 1.5
# A residual counts as at most this many standard deviations.
MAX_RESIDUAL = 4.0
# The usual scatter counts as this much evidence, and none is taken to be above the limit.
SCATTER_EVIDENCE = 3.0
MAX_SCATTER = 0.5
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


@dataclass
class Outcomes:
    """A regression of what effects missed on the effects themselves, summed over earlier origins."""

    squares: Floats = field(default_factory=lambda: np.zeros((_SHARES, _SHARES)))
    products: Floats = field(default_factory=lambda: np.zeros(_SHARES))
    scatter: Floats = field(default_factory=lambda: SCATTER_EVIDENCE * np.array([USUAL_SCATTER**2, 1]))

    def add(
        self, series: Ints, parts: Floats, values: Floats, base: Floats, precision: Floats, alike: float
    ) -> None:
        """Periods that followed one origin, with the factors (`parts`) that were foreseen there.

        `base` is the level and season that later data showed. `alike` series count as one.
        """
        foreseen = parts.prod(axis=0)
        used = (precision > 0) & (base > 0) & (foreseen > 0) & np.isfinite(values)
        if not used.any():
            return
        series, weight, logs = series[used], precision[used], np.log(parts[:, used]).clip(-MAX_LOG, MAX_LOG)
        small = _small_part(logs)
        logs = np.concatenate([small, logs - small])
        ratios = values[used] / (base[used] * foreseen[used])
        totals = np.bincount(series, weight) + 1e-300

        def mean(column: Floats) -> Floats:
            return (np.bincount(series, weight * column) / totals)[series]

        # The methods find the level, so only differences within the stretch count.
        missed, logs = ratios / (mean(ratios) + 1e-300) - 1, logs - np.array([mean(row) for row in logs])
        size = logs.sum(axis=0) ** 2
        variance = 1 / weight + size * self.scatter[0] / self.scatter[1]
        missed = missed.clip(-MAX_RESIDUAL * np.sqrt(variance), MAX_RESIDUAL * np.sqrt(variance))
        self.squares = FADE * self.squares + (logs / variance) @ logs.T / alike
        self.products = FADE * self.products + (logs / variance) @ missed / alike
        say = (size * self.scatter[0] / self.scatter[1] / variance) ** 2 / alike
        self.scatter += np.array([(say * (missed**2 - 1 / weight) / (size + 1e-300)).sum(), say.sum()])
        self.scatter[0] = np.clip(self.scatter[0], 1e-4 * self.scatter[1], MAX_SCATTER**2 * self.scatter[1])

    def verdict(self) -> dict[str, object]:
        too_little = np.linalg.solve(self.squares + np.eye(_SHARES) / DOUBT**2, self.products)
        shares = (1 + too_little).clip(0, 1).reshape(2, -1).T
        trust = {name: rounded(pair) for name, pair in zip(FAMILIES, shares, strict=True) if pair.min() < 1}
        return {"trust": trust, "scatter": rounded(np.sqrt(self.scatter[0] / self.scatter[1]))}
