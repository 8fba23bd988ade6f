"""How far each family of effects is applied: as far as it came true after earlier origins."""

from dataclasses import dataclass, field

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.effects.kinds import FAMILIES
from foresel_udf.histories.effects.shared import USUAL_SCATTER, rounded

# Before any outcome is seen, the best share to apply is thought to be 1, give or take this.
DOUBT = 0.35
# Logarithms of factors are kept within this, so that a closure does not decide alone.
MAX_LOG = 1.5
# A residual counts as at most this many standard deviations.
MAX_RESIDUAL = 4.0
# The usual scatter counts as this much evidence, and none is taken to be above the limit.
SCATTER_EVIDENCE = 3.0
MAX_SCATTER = 0.5
# An origin counts this much beside the next, whose effects were fitted on more.
FADE = 0.7
# Distrust takes no more from a logarithm than from one this many times the size of those it was learned on.
REACH = 1.5


def trusted(logs: Floats, share: Floats, reach: Floats) -> Floats:
    """Logarithms of factors, as applied. That small effects failed says little of a large one."""
    return logs - (1 - share) * np.clip(logs, -reach, reach)


@dataclass
class Outcomes:
    """A regression of what effects missed on the effects themselves, summed over earlier origins."""

    squares: Floats = field(default_factory=lambda: np.zeros((len(FAMILIES), len(FAMILIES))))
    products: Floats = field(default_factory=lambda: np.zeros(len(FAMILIES)))
    fourths: Floats = field(default_factory=lambda: np.zeros(len(FAMILIES)))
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
        self.fourths = FADE * self.fourths + logs**4 @ (1 / variance) / alike
        say = (size * self.scatter[0] / self.scatter[1] / variance) ** 2 / alike
        self.scatter += np.array([(say * (missed**2 - 1 / weight) / (size + 1e-300)).sum(), say.sum()])
        self.scatter[0] = np.clip(self.scatter[0], 1e-4 * self.scatter[1], MAX_SCATTER**2 * self.scatter[1])

    def verdict(self) -> dict[str, object]:
        too_little = np.linalg.solve(self.squares + np.eye(len(FAMILIES)) / DOUBT**2, self.products)
        shares = (1 + too_little).clip(0, 1)
        reach = REACH * np.sqrt(self.fourths / (np.diag(self.squares) + 1e-300))
        trust = {name: rounded([shares[k], reach[k]]) for k, name in enumerate(FAMILIES) if shares[k] < 1}
        return {"trust": trust, "scatter": rounded(np.sqrt(self.scatter[0] / self.scatter[1]))}
