"""The forms in which a method or feature can ask to see a history."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, spans
from foresel_udf.histories.breaks import LONGEST_SHOCK, SHIFT_AGE, Repaired, repair, usual_shock
from foresel_udf.histories.classical import adjust_classically
from foresel_udf.histories.cutting import Histories
from foresel_udf.histories.movement import NEARLY_ZERO
from foresel_udf.histories.shrunk import adjust_shrunk
from foresel_udf.options import Options


class View(Enum):
    RAW = "as it is"
    CLASSICAL = "classical seasonal adjustment"
    REPAIRED = "shocks bridged and shifts closed"
    SHRUNK = "repaired, spikes removed, and shrunk, moving seasonal indices"
    LOG_REPAIRED = "logarithms, after repair"
    LOG_SHRUNK = "logarithms, after repair and after spikes and shrunk, moving seasonal indices are removed"
    BEFORE_SHIFT = "as it was before a recent shift"


# A zero that was seasonally adjusted comes out a rounding error either side of 0.
MIN_POSITIVE = 1e-10
_LOGARITHM_OF = {View.LOG_REPAIRED: View.REPAIRED, View.LOG_SHRUNK: View.SHRUNK}


@dataclass(frozen=True)
class Shown:
    """Histories in one view, with the way back for forecasts. A view may leave out part of a history."""

    values: Floats
    offsets: Ints
    lead: Ints  # periods from the last value to the origin
    periods: Floats
    usable: Flags
    factor: Floats | float = 1.0  # history by step
    shift: Floats | float = 0.0
    logged: bool = False
    jacobian: Floats | float = 0.0  # by history: what makes a log-likelihood that of the unlogged values

    @staticmethod
    def of(histories: Histories) -> "Shown":
        usable = np.ones(len(histories), bool)
        return Shown(histories.values, histories.offsets, histories.lead, histories.periods, usable)

    def restore(self, forecasts: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return (np.exp(forecasts) if self.logged else forecasts) * self.factor + self.shift


class Views:
    """The views of some histories, each computed when first asked for."""

    def __init__(self, histories: Histories, options: Options) -> None:
        self.histories = histories
        self._options = options
        self._shown: dict[View, Shown] = {}
        self._repaired: Repaired | None = None

    def __getitem__(self, view: View) -> Shown:
        if view not in self._shown:
            self._shown[view] = self._show(view)
        return self._shown[view]

    @property
    def repaired(self) -> Repaired:
        # Not a `cached_property`, which before Python 3.12 holds one lock for all threads.
        if self._repaired is None:
            self._repaired = repair(self.histories)
        return self._repaired

    def _show(self, view: View) -> Shown:
        if view in _LOGARITHM_OF:
            return self._logarithm(self[_LOGARITHM_OF[view]])
        if view is View.BEFORE_SHIFT:
            return self._before_shift()
        histories = self.histories if view in (View.RAW, View.CLASSICAL) else self.repaired.histories
        if view in (View.RAW, View.REPAIRED):
            return Shown.of(histories)
        adjust = adjust_classically if view is View.CLASSICAL else adjust_shrunk
        values, factor, shift = adjust(histories, self._options.horizon, self._options.seasonal_adjust)
        return replace(Shown.of(histories), values=values, factor=factor, shift=shift)

    def _logarithm(self, shown: Shown) -> Shown:
        starts = shown.offsets[:-1]
        usable = (np.minimum.reduceat(shown.values, starts) > MIN_POSITIVE) & ~self.histories.negative
        # A tiny number in place of no demand has a logarithm, but one that means nothing.
        falls = np.append((shown.values[:-1] > 1) & (shown.values[1:] < NEARLY_ZERO), False)
        falls[shown.offsets[1:] - 1] = False
        usable &= ~np.logical_or.reduceat(falls, starts)
        values = np.log(np.where(shown.values > 0, shown.values, 1.0))
        return replace(
            shown, values=values, usable=usable, logged=True, jacobian=-np.add.reduceat(values, starts)
        )

    def _before_shift(self) -> Shown:
        """Usable only while the shift is young enough to turn out a shock."""
        histories, age = self.histories, self.repaired.found[:, SHIFT_AGE].astype(np.int64)
        usable = (age > 0) & (age <= LONGEST_SHOCK * usual_shock(histories.periods.max(axis=1)))
        positions, offsets = spans(histories.offsets[:-1], (np.diff(histories.offsets) - age) * usable)
        return Shown(histories.values[positions], offsets, histories.lead + age, histories.periods, usable)
