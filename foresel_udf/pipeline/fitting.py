"""Running the pool on histories. Everything here is in units of each history's own scale."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.removal import Removed
from foresel_udf.histories.cutting import Histories, cut
from foresel_udf.histories.movement import Movement, measure
from foresel_udf.histories.season_search import seek_periods
from foresel_udf.histories.views import View, Views
from foresel_udf.jit import kernel
from foresel_udf.methods.method import PARAMETERS
from foresel_udf.methods.registry import METHODS
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch

# A forecast is implausible this many ranges of its history outside it, and more for far steps.
IMPLAUSIBLE = 5.0


@dataclass(frozen=True)
class Fitted:
    forecasts: Floats  # history, method, step: NaN where a method refused or was implausible
    fits: list[Floats]  # by method: history by likelihood and parameters
    movement: Movement

    def beside(self, forecasts: Floats) -> "Fitted":
        """With more methods, which have no likelihood and no parameters."""
        no_fits = [np.full((len(forecasts), PARAMETERS), np.nan)] * forecasts.shape[1]
        return Fitted(np.concatenate([self.forecasts, forecasts], axis=1), self.fits + no_fits, self.movement)


def views_at(batch: Batch, series: Ints, lengths: Ints, options: Options) -> Views:
    """A history for each entry: the first `lengths` periods of the batch's `series`."""
    return _views(batch.values, batch.offsets[series], lengths, batch, options)


def views_of(removed: Removed, chosen: Ints | slice, batch: Batch, options: Options) -> Views:
    """The `chosen` histories, without their effects."""
    return _views(
        removed.values, removed.offsets[:-1][chosen], np.diff(removed.offsets)[chosen], batch, options
    )


def _views(values: Floats, starts: Ints, lengths: Ints, batch: Batch, options: Options) -> Views:
    histories = cut(values, starts, lengths, batch.periods)
    if batch.seek_season:
        seek_periods(histories.values, histories.offsets, histories.periods)
    return Views(histories, options)


@dataclass(frozen=True)
class Fixed:
    """The histories on which parameters are fitted, where that is not every history."""

    views: Views
    serves: Ints  # for every history, which of those it takes them from


def fit_pool(methods: tuple[str, ...], views: Views, fixed: Fixed | None, options: Options) -> Fitted:
    """Every method on every history."""
    forecasts = np.empty((len(views.histories), len(methods), options.horizon))
    fits = []
    for column, name in enumerate(methods):
        method, held = METHODS[name], None
        if fixed and method.holds:
            held = method.run(fixed.views, options)[1][fixed.serves, PARAMETERS:]
        forecasts[:, column], fit = method.run(views, options, held)
        fits.append(fit)
    movement = measure(views.histories, views.repaired.histories, views[View.SHRUNK].values, options.horizon)
    _drop_implausible(forecasts, views.histories, movement)
    return Fitted(forecasts, fits, movement)


def _drop_implausible(forecasts: Floats, histories: Histories, movement: Movement) -> None:
    reach = 1 + (forecasts.shape[-1] + histories.lead) / np.diff(histories.offsets)
    margin = IMPLAUSIBLE * reach * (movement.highest - movement.lowest + movement.scale)
    _keep_between(forecasts, movement.lowest - margin, movement.highest + margin)


@kernel
def _keep_between(forecasts: Floats, low: Floats, high: Floats) -> None:
    """A method that strays outside at any step has NaN at all."""
    cases, methods, steps = forecasts.shape
    for case in range(cases):
        for method in range(methods):
            inside = 0
            for step in range(steps):
                value = forecasts[case, method, step]
                inside += (low[case] <= value) & (value <= high[case])
            for step in range(steps if inside < steps else 0):
                forecasts[case, method, step] = np.nan
