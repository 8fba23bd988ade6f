"""A batch laid out for fitting effects: the dates, indicators and signals of its periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats, Ints, Texts, offsets_of
from foresel_udf.effects.calibrated import Regressor
from foresel_udf.effects.design.date_indicators import date_layers
from foresel_udf.effects.design.driver_indicators import event_layers, holiday_layers
from foresel_udf.effects.design.indicators import Indicators, Layer, Periods, numbered
from foresel_udf.effects.design.signals import Signals, signals_of
from foresel_udf.effects.design.terms import Terms, patterns_of, terms_of
from foresel_udf.effects.fit.backfitting import Estimates, FitData, FitWindows, Priors, Weighting, fit_windows
from foresel_udf.effects.fit.one_step import SLOW
from foresel_udf.effects.seasons.weekly import Weeks
from foresel_udf.effects.seasons.yearly import places_of
from foresel_udf.histories.cutting import window_of
from foresel_udf.kernels.cores import kept_property
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
from foresel_udf.series.inputs.attributes import labels_of
from foresel_udf.series.inputs.holidays_col import HOLIDAYS_COL
from foresel_udf.times.dates import A_MONDAY, DAY, MINUTE, MONTH, WEEK, YEAR, month_of
from foresel_udf.times.holidays import SUNDAY, weekend_of

# Effects are fitted on at least this many years where the methods' window is shorter, up to so many periods.
YEARS = 2.2
MAX_WINDOW = 20_000
# The level reaches this times the root of the periods in a year to either side: 13 days, or 5 weeks.
LEVEL_REACH = 0.7
# The same in periods, at least, and where times are plain numbers.
MIN_REACH = 3.0
# A period this many years back counts e times less in an effect, or this many periods if that is more.
MEMORY_YEARS = 5.0
MIN_MEMORY = 100
# A day of shorter periods counts as this many independent occurrences of its indicators.
OCCURRENCES_A_DAY = 1.5
# The short season has no finer phases than this, and needs this many cycles.
FINEST_PHASE = 15 * MINUTE
MIN_CYCLES = 2.0
# Indicators of weeks and months overlap more, and take more sweeps to settle.
SWEEPS = 3
COARSE_SWEEPS = 6
# One is enough where a fit only serves to measure errors, and the history is long.
ROUGH_SWEEPS = 1
# What the `pool_by` groups are called among the attributes.
POOL_LABEL = "(pool_by)"


def has_date_indicators(step: int) -> bool:
    return 0 < step <= DAY or step == WEEK


@dataclass(frozen=True)
class Phases:
    phase: Ints  # by period: its place in the short season
    rest: Ints  # that of the same time on the weekly day of rest
    seasons: list[tuple[int, float]]  # the number of phases and the length of each, the longest last


@dataclass(frozen=True)
class EffectSetting:
    """Arrays by period follow `Batch.reach`: each series, and then its horizon."""

    batch: Batch
    options: Options
    regressors: dict[str, Regressor]
    follows_dates: bool  # whether the indicators that need no option apply
    borrows_year: bool

    @property
    def step(self) -> int:
        """0 where times are plain numbers."""
        return self.batch.dating.step if self.batch.dating else 0

    @kept_property
    def lengths(self) -> Ints:
        return np.diff(self.batch.offsets)

    @kept_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.lengths)), np.diff(self.batch.reach))

    @kept_property
    def values(self) -> Floats:
        return np.insert(self.batch.values, np.repeat(self.batch.offsets[1:], self.options.horizon), np.nan)

    @kept_property
    def walls(self) -> Ints:
        """The times on the wall clock, or the plain numbers."""
        batch, times = self.batch, self.batch.all_times()
        if batch.dating is None:
            return times
        return batch.dating.walls(times, batch.in_zone[self.owner])

    @kept_property
    def places_in_year(self) -> Floats:
        return places_of(self.walls, self.step)

    def prepare(self) -> None:
        """Lay everything out now, so that threads need not."""
        _ = self._data, self.indicators, self.terms

    @property
    def is_needed(self) -> bool:
        """Whether there is anything to fit."""
        return self.options.has_drivers or (self.follows_dates and has_date_indicators(self.step))

    @property
    def seeks_short_seasons(self) -> bool:
        return self.borrows_year and DAY <= self.step <= MONTH

    @property
    def borrows_week(self) -> bool:
        return self.borrows_year and 0 < self.step <= DAY and DAY % self.step == 0

    @kept_property
    def labels(self) -> dict[str, Texts]:
        """By column: what says which series are alike."""
        by_pool = {POOL_LABEL: self.batch.groups} if self.options.pool_by else {}
        return labels_of(self.batch, self.options) | by_pool

    def on_sale(self, series: Ints, ends: Ints) -> Ints:
        """How many of the first `ends` periods of each of `series` are from its first sale on."""
        first, sales = self.batch.reach[series], np.append(np.flatnonzero(self.values > 0), len(self.values))
        return np.maximum(first + ends - sales[np.searchsorted(sales, first)], 0)

    def is_slow(self, series: Ints, ends: Ints) -> Flags:
        """Whether many of those periods are 0."""
        zeros, periods = np.append(0, np.cumsum(self.values == 0)), self.on_sale(series, ends)
        last = self.batch.reach[series] + ends
        return zeros[last] - zeros[last - periods] >= SLOW * periods

    def weeks(self, values: Floats, phase: Ints, starts: Ints, ends: Ints) -> Weeks:
        """Histories as `seasons/weekly.py` reads them."""
        starts = np.maximum(starts, ends - self.window)
        return Weeks(values, phase, starts, ends, bins=self.phases.seasons[-1][0], span=WEEK // self.step)

    @kept_property
    def terms(self) -> Terms:
        return terms_of(self.regressors, self.step)

    @kept_property
    def signals(self) -> Signals:
        return signals_of(self.batch, self.regressors, self.step)

    @kept_property
    def periods(self) -> Periods:
        region, regions = numbered([code or self.options.holidays for code in HOLIDAYS_COL.of(self.batch)])
        place, walls = pd.factorize(self.walls, sort=True)
        pairs, place = _distinct((region[self.owner] + 1) * len(walls) + place)
        region, wall = np.divmod(pairs, len(walls))
        return Periods(self.step, walls=walls[wall], region=region, regions=[None, *regions], place=place)

    @kept_property
    def indicators(self) -> Indicators:
        layers: list[Layer] = []
        if self.step:
            layers, taken = holiday_layers(self.periods)
            layers += event_layers(self.periods, self.options.events or ())
            layers += date_layers(self.periods, taken) if self.follows_dates else []
        return Indicators.of(layers, len(self.periods.walls))

    @kept_property
    def weighting(self) -> Weighting:
        a_year = YEAR / self.step if self.step else 0.0
        reach = LEVEL_REACH * np.sqrt(a_year) if a_year else max(self.batch.periods, default=0)
        memory = max(MEMORY_YEARS * a_year, MIN_MEMORY) if a_year else float(self.window)
        per_occurrence = max(DAY / self.step / OCCURRENCES_A_DAY, 1.0) if self.step else 1.0
        level_decay, memory_decay = float(np.exp(-1 / max(reach, MIN_REACH))), float(np.exp(-1 / memory))
        return Weighting(level_decay, memory_decay, per_occurrence)

    @property
    def window(self) -> int:
        longer = min(int(YEARS * YEAR / self.step), MAX_WINDOW) if self.step else 0
        return max(window_of(self.batch.periods), longer)

    def fit(
        self,
        series: Ints,
        ends: Ints,
        stops: Ints,
        prior: Ints,
        priors: Priors,
        shifts: Floats,
        rough: Flags | bool = False,
    ) -> tuple[FitWindows, Estimates]:
        """Fit the first `ends` periods of each of `series`, and project the effects up to its `stops`.

        `prior` says which of `priors` each has, and `shifts` what its groups add to the main slopes there.
        A `rough` fit gets fewer sweeps.
        """
        first, lengths = self.batch.reach[series], np.minimum(ends, self.window)
        offsets, bins = offsets_of(stops - ends + lengths), np.ones(len(series), np.int64)
        for count, cycle in self.phases.seasons:
            bins[lengths >= MIN_CYCLES * cycle] = count
        sweeps = np.full(len(series), SWEEPS if self.step <= DAY else COARSE_SWEEPS)
        sweeps[rough] = ROUGH_SWEEPS
        start, end, stop = first + ends - lengths, first + ends, first + stops
        cases = FitWindows(
            start, end, stop, offsets=offsets, bins=bins, prior=prior, shifts=shifts, sweeps=sweeps
        )
        arrays = self.indicators.arrays
        return cases, fit_windows(self._data, cases, arrays, self.terms.arrays, priors, self.weighting)

    @kept_property
    def _data(self) -> FitData:
        return FitData(
            values=self.values,
            periods=self.periods.place,
            phase=self.phases.phase,
            rest_phase=self.phases.rest,
            signals=self.signals.values,
            reliability=self.signals.reliability,
            shut=self.signals.shut.sum(axis=1) > 0,
            patterns=patterns_of(self.periods.walls, self.step),
            horizon=self.options.horizon,
        )

    @kept_property
    def phases(self) -> Phases:
        step, seasons = self.step, self.batch.periods
        if 0 < step <= DAY and DAY % step == 0:
            periods, place, size = self.periods, self.periods.place, max(step, FINEST_PHASE)
            a_day = DAY // size if DAY % size == 0 else 1
            phase = (periods.walls - A_MONDAY * DAY) % WEEK // (DAY // a_day)
            rest_days = np.array([weekend_of(region)[0] if region else SUNDAY for region in periods.regions])
            rest = phase % a_day + rest_days[periods.region] * a_day
            return Phases(phase[place], rest[place], [(a_day, DAY / step), (7 * a_day, WEEK / step)])
        if step and step % MONTH == 0 and YEAR % step == 0:
            phase = month_of(self.walls // DAY) % 12 // (step // MONTH)
            return Phases(phase, phase, [(YEAR // step, YEAR / step)])
        whole = [int(season) for season in seasons if season == int(season)] or [1]
        phase = (np.arange(len(self.owner)) - self.batch.reach[self.owner]) % whole[0]
        return Phases(phase, phase, [(whole[0], whole[0])])


def _distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, for small numbers."""
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]
