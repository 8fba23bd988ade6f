"""The forms in which a method or feature can ask to see a history."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.histories.classical import adjust_classically
from foresel_udf.histories.cutting import Histories
from foresel_udf.histories.shrunk import adjust_shrunk
from foresel_udf.options import Options


class View(Enum):
    RAW = "as it is"
    CLASSICAL = "classical seasonal adjustment"
    SHRUNK = "spikes removed, and shrunk, moving seasonal indices"
    LOG_RAW = "logarithms"
    LOG_SHRUNK = "logarithms, after spikes and shrunk, moving seasonal indices are removed"


# A zero that was seasonally adjusted comes out a rounding error either side of 0.
MIN_POSITIVE = 1e-10
_LOGARITHM_OF = {View.LOG_RAW: View.RAW, View.LOG_SHRUNK: View.SHRUNK}


@dataclass(frozen=True)
class Shown:
    """Histories in one view, with the way back for forecasts. Offsets are those of the histories."""

    values: Floats
    periods: Floats
    usable: Flags
    factor: Floats | float = 1.0  # history by step
    shift: Floats | float = 0.0
    logged: bool = False
    jacobian: Floats | float = 0.0  # by history: what makes a log-likelihood that of the unlogged values

    def restore(self, forecasts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return (np.exp(forecasts) if self.logged else forecasts) * self.factor + self.shift


class Views:
    """The views of some histories, each computed when first asked for."""

    def __init__(self, histories: Histories, options: Options) -> None:
        self.histories = histories
        self._options = options
        self._shown: dict[View, Shown] = {}

    def __getitem__(self, view: View) -> Shown:
        if view not in self._shown:
            self._shown[view] = self._show(view)
        return self._shown[view]

    def _show(self, view: View) -> Shown:
        histories, options = self.histories, self._options
        everything = np.ones(len(histories), bool)
        if view is View.RAW:
            return Shown(histories.values, histories.periods, everything)
        if view in _LOGARITHM_OF:
            return self._logarithm(self[_LOGARITHM_OF[view]])
        adjust = adjust_classically if view is View.CLASSICAL else adjust_shrunk
        values, factor, shift = adjust(histories, options.horizon, options.seasonal_adjust)
        return Shown(values, histories.periods, everything, factor, shift)

    def _logarithm(self, shown: Shown) -> Shown:
        starts = self.histories.offsets[:-1]
        usable = (np.minimum.reduceat(shown.values, starts) > MIN_POSITIVE) & ~self.histories.negative
        values = np.log(np.where(shown.values > 0, shown.values, 1.0))
        return replace(
            shown, values=values, usable=usable, logged=True, jacobian=-np.add.reduceat(values, starts)
        )
