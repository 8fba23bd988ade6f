"""A batch laid out for fitting effects: its periods' dates, marks and signals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.effects.design.date_indicators import date_layers
from foresel_udf.effects.design.driver_indicators import event_layers, holiday_layers
from foresel_udf.effects.design.indicator_kinds import FAMILIES
from foresel_udf.effects.design.indicators import Layer, Marks, Periods, numbered
from foresel_udf.effects.design.regressor_kinds import Regressor
from foresel_udf.effects.design.signals import Signals, signals_of
from foresel_udf.effects.design.terms import Terms, patterns_of, terms_of
from foresel_udf.effects.fit import lifts
from foresel_udf.effects.fit import slopes as response
from foresel_udf.effects.fit.backfitting import EndToEnd, Fading, Priors, Results, Stretches, fit_cases
from foresel_udf.effects.seasons.yearly import places_of
from foresel_udf.histories.cutting import window_of
from foresel_udf.kernels.cores import kept_property
from foresel_udf.kernels.lanes import WIDTH
from foresel_udf.options import Options
from foresel_udf.series.batch import Batch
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
# A day of shorter periods counts as this many independent occurrences of its marks.
OCCURRENCES_A_DAY = 1.5
# The short season has no finer phases than this, and needs this many cycles.
FINEST_PHASE = 15 * MINUTE
MIN_CYCLES = 2.0
# Marks of weeks and months overlap more, and take more sweeps to settle.
SWEEPS = 3
COARSE_SWEEPS = 6
# One is enough where a fit only serves to measure errors, and the history is long.
ROUGH_SWEEPS = 1


def has_date_marks(step: int) -> bool:
    return 0 < step <= DAY or step == WEEK


@dataclass(frozen=True)
class EffectSetting:
    """Arrays by period follow `Batch.reach`: each series, and then its horizon."""

    batch: Batch
    options: Options
    regressors: dict[str, Regressor]
    follows_dates: bool  # whether the marks that need no option apply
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
        _ = self._timeline, self.marks, self.terms

    @property
    def is_needed(self) -> bool:
        """Whether there is anything to fit."""
        return self.options.has_drivers or (self.follows_dates and has_date_marks(self.step))

    @property
    def seeks_short_seasons(self) -> bool:
        return self.borrows_year and DAY <= self.step <= MONTH

    @kept_property
    def terms(self) -> Terms:
        return terms_of(self.regressors, self.step)

    @kept_property
    def signals(self) -> Signals:
        return signals_of(self.batch, self.regressors, self.step)

    @kept_property
    def periods(self) -> tuple[Periods, Ints]:
        """The distinct periods, and the place of each period among them."""
        region, regions = numbered([code or self.options.holidays for code in HOLIDAYS_COL.of(self.batch)])
        place, walls = pd.factorize(self.walls, sort=True)
        pairs, place = _distinct((region[self.owner] + 1) * len(walls) + place)
        return Periods(self.step, walls[pairs % len(walls)], pairs // len(walls), [None, *regions]), place

    @kept_property
    def marks(self) -> Marks:
        periods = self.periods[0]
        layers: list[Layer] = []
        if self.step:
            layers, taken = holiday_layers(periods)
            layers += event_layers(periods, self.options.events or ())
            layers += date_layers(periods, taken) if self.follows_dates else []
        return Marks.of(layers, len(periods.walls))

    @kept_property
    def fading(self) -> Fading:
        a_year = YEAR / self.step if self.step else 0.0
        reach = max(
            LEVEL_REACH * np.sqrt(a_year), MIN_REACH, 0 if a_year else max(self.batch.periods, default=0)
        )
        memory = max(MEMORY_YEARS * a_year, MIN_MEMORY) if a_year else float(self.window)
        per_occurrence = max(DAY / self.step / OCCURRENCES_A_DAY, 1.0) if self.step else 1.0
        return Fading(float(np.exp(-1 / reach)), float(np.exp(-1 / memory)), per_occurrence)

    @property
    def window(self) -> int:
        longer = min(int(YEARS * YEAR / self.step), MAX_WINDOW) if self.step else 0
        return max(window_of(self.batch.periods), longer)

    def fit(
        self, series: Ints, ends: Ints, stops: Ints, prior: Ints, priors: Priors, rough: Flags | bool = False
    ) -> tuple[Stretches, Results]:
        """The effects that the first `ends` periods of each of `series` show, up to its `stops`.

        A `rough` fit gets fewer sweeps.
        """
        first, lengths = self.batch.reach[series], np.minimum(ends, self.window)
        offsets, bins = offsets_of(stops - ends + lengths), np.ones(len(series), np.int64)
        for count, cycle in self.phases[2]:
            bins[lengths >= MIN_CYCLES * cycle] = count
        sweeps = np.where(
            rough, ROUGH_SWEEPS, np.full(len(series), SWEEPS if self.step <= DAY else COARSE_SWEEPS)
        )
        cases = Stretches(first + ends - lengths, first + ends, first + stops, offsets, bins, prior, sweeps)
        count, terms = len(series), len(self.terms.names)
        width = -(-terms // WIDTH) * WIDTH
        results = Results(
            np.ones((len(FAMILIES), offsets[-1])),
            doubt=np.zeros(offsets[-1]),
            expected=np.zeros(offsets[-1]),
            precision=np.zeros(offsets[-1]),
            rest_gap=np.zeros(offsets[-1]),
            lifted=np.zeros(count),
            size=np.zeros(count),
            guesswork=np.zeros(count),
            plain=np.zeros((count, len(FAMILIES))),
            far=np.zeros(count, np.int64),
            slopes=np.zeros((count, response.ROWS, width)),
            lifts=np.zeros((count, lifts.ROWS, len(self.marks.names))),
            equations=np.zeros((count, terms + 1, width)),
            closed=np.zeros((count, len(self.terms.units), 2), np.int64),
            ahead=np.zeros((count, len(self.terms.units), self.options.horizon)),
        )
        fit_cases(self._timeline, cases, self.marks.arrays, self.terms.arrays, priors, self.fading, results)
        return cases, results

    @kept_property
    def _timeline(self) -> EndToEnd:
        (periods, place), (phase, rest, _) = self.periods, self.phases
        return EndToEnd(
            values=self.values,
            periods=place,
            phase=phase,
            rest_phase=rest,
            signals=self.signals.values,
            reliability=self.signals.reliability,
            shut=self.signals.shut.sum(axis=1) > 0,
            patterns=patterns_of(periods.walls, self.step),
        )

    @kept_property
    def phases(self) -> tuple[Ints, Ints, list[tuple[int, float]]]:
        """Each period's phase and that of the day of rest; and the seasons' phases and lengths."""
        step, seasons = self.step, self.batch.periods
        if 0 < step <= DAY and DAY % step == 0:
            (periods, place), size = self.periods, max(step, FINEST_PHASE)
            a_day = DAY // size if DAY % size == 0 else 1
            phase = (periods.walls - A_MONDAY * DAY) % WEEK // (DAY // a_day)
            rest_days = np.array([weekend_of(region)[0] if region else SUNDAY for region in periods.regions])
            rest = phase % a_day + rest_days[periods.region] * a_day
            return phase[place], rest[place], [(a_day, DAY / step), (7 * a_day, WEEK / step)]
        if step and step % MONTH == 0 and YEAR % step == 0:
            phase = month_of(self.walls // DAY) % 12 // (step // MONTH)
            return phase, phase, [(YEAR // step, YEAR / step)]
        whole = [int(season) for season in seasons if season == int(season)] or [1]
        phase = (np.arange(len(self.owner)) - self.batch.reach[self.owner]) % whole[0]
        return phase, phase, [(whole[0], whole[0])]


def _distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, for small numbers."""
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]
