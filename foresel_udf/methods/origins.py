"""What a candidate is asked to forecast: the histories of a batch at its origins."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.calibrated import CalendarEffects
from foresel_udf.effects.removal import Removed, remove_effects
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.histories.cutting import cut
from foresel_udf.histories.movement import Movement, measure
from foresel_udf.histories.season_search import seek_periods
from foresel_udf.histories.views import View, Views
from foresel_udf.kernels.cores import kept_property
from foresel_udf.methods.table.groups import Survey
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch

# A forecast is implausible this many ranges of its history outside it, and more for far steps.
IMPLAUSIBLE = 5.0
# From this share of zeros on, closed days and an off season aside, a history shows no trend or lag.
MOSTLY_ZEROS = 0.5


@dataclass(frozen=True)
class Fixed:
    """The histories on which parameters are fitted, where that is not every history."""

    views: Views
    serves: Ints  # for every history, which of those it takes them from


@dataclass(frozen=True)
class Origins:
    """A history for each series and origin. Those of a series lie together, and its final one comes first."""

    setting: EffectSetting
    effects: CalendarEffects  # what the calendar's series share
    lengths: Ints  # series by origin: the periods before it, or 0 where a series has no such origin
    tried: Flags  # by series: whether a user's own methods are run at its earlier origins too
    fits_once: bool = False  # earlier origins keep the parameters of the oldest
    survey: Survey | None = None  # of the calendar's table, if a candidate in its pool asks for one
    leans_on_table: bool = False  # the global model has joined the default pool

    @property
    def batch(self) -> Batch:
        return self.setting.batch

    @kept_property
    def series(self) -> Ints:
        """By history: its position in the batch."""
        return np.nonzero(self.lengths)[0]

    @kept_property
    def final(self) -> Ints:
        """By series: its history at the final origin."""
        return np.flatnonzero(np.diff(self.series, prepend=-1))

    @kept_property
    def removed(self) -> Removed:
        return remove_effects(self.setting, self.effects, self.series, self.lengths[self.lengths > 0])

    @kept_property
    def options(self) -> Options:
        """The run's, with the horizon that `views` are forecast for. See `Removed.at_steps`."""
        return self.setting.options.model_copy(update={"horizon": self.removed.horizon})

    @kept_property
    def views(self) -> Views:
        """The histories without their effects, each in units of its own scale."""
        return self.among(slice(None))

    @kept_property
    def raw(self) -> Views:
        """The histories as they are."""
        batch = self.batch
        if self.removed.values is batch.values:
            return self.views
        starts, lengths = batch.offsets[self.series], self.lengths[self.lengths > 0]
        return _views(batch.values, starts, lengths, batch, self.setting.options)

    def among(self, chosen: Ints | slice) -> Views:
        """Some of `views`."""
        removed = self.removed
        return _views(
            removed.values, removed.starts[chosen], removed.lengths[chosen], self.batch, self.options
        )

    @kept_property
    def fixed(self) -> Fixed | None:
        """None where every history has parameters of its own."""
        if self.options.refit and not self.fits_once:
            return None
        fitted_at = self.final[self.series]
        if self.options.refit:
            oldest = fitted_at + np.bincount(self.series)[self.series] - 1
            fitted_at = np.where(fitted_at == np.arange(len(oldest)), fitted_at, oldest)
        chosen, serves = np.unique(fitted_at, return_inverse=True)
        return Fixed(self.among(chosen), serves)

    @kept_property
    def movement(self) -> Movement:
        views = self.views
        return measure(
            views.histories, views.repaired.histories, views[View.SHRUNK].values, self.options.horizon
        )

    @kept_property
    def needs_rates_only(self) -> Flags:
        """By history: whether the global model and the rates of demand carry it, so that others need not."""
        zeros = np.minimum(self.movement.zeros, self.movement.stray_zeros)
        return self.leans_on_table & (zeros >= MOSTLY_ZEROS) & ~self.views.histories.negative

    @kept_property
    def plausible(self) -> tuple[Floats, Floats]:
        """By history: the least and the greatest forecast that can be believed."""
        histories, movement = self.views.histories, self.movement
        reach = 1 + (self.options.horizon + histories.lead) / np.diff(histories.offsets)
        margin = IMPLAUSIBLE * reach * (movement.highest - movement.lowest + movement.scale)
        return movement.lowest - margin, movement.highest + margin


def _views(values: Floats, starts: Ints, lengths: Ints, batch: Batch, options: Options) -> Views:
    histories = cut(values, starts, lengths, batch.periods)
    if batch.seek_season:
        seek_periods(histories.values, histories.offsets, histories.periods)
    return Views(histories, options)
