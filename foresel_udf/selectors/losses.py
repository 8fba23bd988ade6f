"""The `loss` option: which error a selector minimises, and the forecasts that it is measured on."""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.measures import MEASURES, Axis
from foresel_udf.options import Options
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence
from foresel_udf.selectors.selector import Fitted, Selector

# Sums over a cohort differ in their last digits with the order of adding. This many are kept.
DIGITS = 8


class Minimiser(Selector[Fitted]):
    """A selector that takes the `loss` option."""

    losses: tuple[str, ...]  # those that it can minimise; the first is its paper's, and the default

    def loss(self, options: Options) -> str:
        return options.loss or self.losses[0]

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        if self.loss(options) not in self.losses:
            raise ForeselError(
                f"Selector {self.name} cannot minimise the loss {options.loss!r}. "
                f"Use one of: {', '.join(self.losses)}."
            )


class Learner(Minimiser[Fitted]):
    """A minimiser that reads errors only to calibrate. Applying it needs origins only for the intervals."""

    def needs(self, learned: Fitted, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        return methods, RECENT_ORIGINS


def floored(evidence: Evidence, origins: slice) -> Floats:
    """Series by origin by method by step: forecasts raised to the lower bound, as they are delivered."""
    return np.maximum(evidence.forecasts[:, origins], evidence.floor[:, origins, None, None])


def measured(loss: str, evidence: Evidence, origins: slice, axis: Axis = ()) -> Floats:
    """The loss of `floored` forecasts, reduced over `axis`, in the evidence's units."""
    actuals, scale = evidence.actuals[:, origins, None], evidence.scale[:, origins, None, None]
    return MEASURES[loss](actuals, floored(evidence, origins), scale, axis)


def rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
