"""Taking the effects out of histories, each with what its own origin knew, and the way to put them back."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of, spans
from foresel_udf.effects.calibrated import CalendarEffects, PooledEffects, Vintage
from foresel_udf.effects.design.indicator_kinds import DATES
from foresel_udf.effects.effect_priors import choose, dispersion_of, idle_of, priors_of, shrinkage_of
from foresel_udf.effects.fit.backfitting import Estimates, FitWindows
from foresel_udf.effects.pooling.grouped_slopes import shifts_of
from foresel_udf.effects.pooling.validation import shrunk, sizes_of
from foresel_udf.effects.seasons import local_hours, weekly, yearly
from foresel_udf.effects.seasons.closed_times import closed_times
from foresel_udf.effects.seasons.short_season import short_seasons
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.effects.transform import Transform
from foresel_udf.histories.cutting import LONG_HISTORY
from foresel_udf.times.dates import DAY, WEEK, YEAR

# Earlier origins share a fit of the effects, which ends at most this share of the history before them.
STALE_SHARE = 1 / 8
# In a long history, those within this many horizons do, if that is at most this share of it.
RECENT_HORIZONS = 5
MOST_STALE = 1 / 5
# The same for a slow item.
SLOW_HORIZONS = 4
SLOW_STALE = 0.4
# A factor's standard error is at most this share of it, however little is known.
MAX_STANDARD_ERROR = 0.5
# Between these numbers of years, a weekly history's own season takes over the small effects of dates.
OWN_WEEKS = (3.0, 5.0)
WEEKLY_FAMILIES = slice(DATES, None)


@dataclass(frozen=True)
class DriverFit:
    """What the regression found, for the output to report."""

    estimates: Estimates
    case: Ints  # by history: its case in `estimates`
    shrinkage: Floats  # by family, small or large effect, and history: see `validation.py`
    idle: Flags  # history by main signal: see `screening.py`
    ahead: Ints  # history by step: its place in the `estimates` that are by period
    applied: Floats  # by family of drivers, history and step: its factor, after shrinkage
    past: Floats | None  # for peers: the same of all families, by period of the histories end to end


@dataclass(frozen=True, kw_only=True)
class Removed:
    """Histories without their effects: `values[start : start + length]`."""

    values: Floats
    starts: Ints
    lengths: Ints
    horizon: int  # the steps to forecast them for, which are more than the run's where the clocks may change
    transform: Transform = Transform()  # noqa: RUF009 (it is frozen). By history and step, as are the next.
    usual: Floats | float = 1.0  # the factor had the drivers been as usual
    standard_error: Floats | float = 0.0  # of the factor, as a share
    steps: Ints | None = None  # which of the `horizon` steps each of the run's is, if that is longer
    drivers: DriverFit | None = None

    def at_steps(self, by_step: np.ndarray) -> np.ndarray:
        """History by each step of the run, from history by each step of `horizon`."""
        return by_step if self.steps is None else np.take_along_axis(by_step, self.steps, axis=1)


def _changes_clocks(setting: EffectSetting) -> bool:
    dating = setting.batch.dating
    return bool(setting.follows_dates and dating and dating.passing and dating.zone != "UTC")


def _has_effects(setting: EffectSetting, vintages: list[Vintage]) -> bool:
    """The same for every batch of a calendar."""
    pooled = (one for v in vintages for one in (v["table"], *v["groups"].values()))
    has_seasons = (one.get("year") or one.get("short_seasons") for one in pooled)
    return setting.is_needed or _changes_clocks(setting) or any(has_seasons)


def remove_effects(setting: EffectSetting, learned: CalendarEffects, series: Ints, lengths: Ints) -> Removed:
    """A history for each entry: the first `lengths` periods of the batch's `series`."""
    horizon, first = setting.options.horizon, setting.batch.reach[series]
    vintages = learned.get("vintages", [])
    if not _has_effects(setting, vintages):
        batch = setting.batch
        return Removed(values=batch.values, starts=batch.offsets[series], lengths=lengths, horizon=horizon)
    positions, offsets = spans(first, lengths + horizon)
    ahead = (offsets[:-1] + lengths)[:, None] + np.arange(horizon)
    owner, known = np.repeat(np.arange(len(series)), lengths + horizon), np.ones(len(positions), bool)
    known[ahead] = False
    values = np.where(known, setting.values[positions], np.nan)
    pooled, chosen = choose(vintages, setting.walls[first + lengths - 1], setting.batch.groups[series])
    factor, offset, drivers = np.ones(len(positions)), np.zeros(len(series)), None
    usual, error = np.ones(ahead.shape), np.zeros(ahead.shape)
    if setting.is_needed:
        cases, estimates, fit = _fit(setting, vintages, series, lengths)
        shrinkage = shrinkage_of(pooled)[..., chosen]
        if setting.step == WEEK:
            shrinkage[WEEKLY_FAMILIES, 0] *= np.interp(lengths * WEEK / YEAR, OWN_WEEKS, (1, 0))
        offset, at = estimates.offset[fit], positions - (cases.start - cases.offsets[:-1])[fit][owner]
        # An effect that is highly significant in its own series is spared the table's shrinkage.
        shrinkage[:, 1] += (1 - shrinkage[:, 1]) * estimates.significance[fit].T
        by_family = _shrunk_factors(estimates.factors, shrinkage, fit, np.diff(cases.offsets))
        is_fitted = positions >= cases.start[fit][owner]
        factor = np.where(is_fitted, by_family.prod(axis=0)[np.maximum(at, 0)], 1.0)
        later = at[ahead]
        usual = by_family[DATES:, later].prod(axis=0)
        varying = sizes_of(by_family[:, later]) * dispersion_of(pooled)[:, chosen, None] ** 2
        error = np.sqrt(estimates.variance[later] + varying.sum(axis=0)).clip(max=MAX_STANDARD_ERROR)
        if setting.follows_dates and 0 < setting.step <= DAY and (values == 0).any():
            phases = setting.phases
            closed = closed_times(values, offsets, phases.phase[positions], phases.seasons[-1][0])
            factor[closed], usual[closed[ahead]] = 0.0, 0.0
        values = Transform(factor, offset[owner]).informative(values)
        idle = np.array([idle_of(one, setting.terms) for one in pooled])[chosen]
        applied = by_family[:DATES, later]
        past = None
        if setting.options.has_peers and setting.options.has_drivers:
            past = np.where(is_fitted, by_family[:DATES].prod(axis=0)[np.maximum(at, 0)], 1.0)[known]
        drivers = DriverFit(estimates, fit, shrinkage, idle, ahead=later, applied=applied, past=past)
    borrows = offset == 0
    if setting.seeks_short_seasons and (
        seasons := short_seasons(values, setting.walls[positions], offsets, lengths, setting.step)
    ):
        values, factor, usual = seasons.values, factor * seasons.factor, usual * seasons.factor[ahead]
        error, borrows = np.hypot(error, seasons.standard_error[ahead]), borrows & ~seasons.found
    for number, one in enumerate(pooled):
        if (profile := one.get("year")) and (members := np.flatnonzero((chosen == number) & borrows)).size:
            own, bounds = spans(offsets[members], lengths[members] + horizon)
            places, a_year = setting.places_in_year[positions[own]], YEAR / setting.step
            year = yearly.borrowed_year(profile, values[own], places, bounds, lengths[members], a_year)
            values[own], factor[own] = Transform(year).informative(values[own]), factor[own] * year
            usual[members] *= year[bounds[1:, None] - horizon + np.arange(horizon)]
    if setting.borrows_week and any("week" in one for one in pooled):
        phase = setting.phases.phase[positions]
        weeks = setting.weeks(values, phase, offsets[:-1], offsets[:-1] + lengths)
        by_phase = _borrowed_weeks(setting, weeks, pooled, np.where(offset == 0, chosen, -1), series)
        week = by_phase[owner, phase]
        values, factor, usual = Transform(week).informative(values), factor * week, usual * week[ahead]
    values = _with_a_value(values[known], setting.values[positions[known]], lengths)
    bounds, steps = offsets_of(lengths), None
    if _changes_clocks(setting):
        values, bounds, steps = _on_the_wall(setting, values, bounds, first)
        horizon += local_hours.extra_steps(setting.step)
    return Removed(
        values=values,
        starts=bounds[:-1],
        lengths=np.diff(bounds),
        horizon=horizon,
        transform=Transform(factor[ahead], offset[:, None]),
        usual=usual,
        standard_error=error,
        steps=steps,
        drivers=drivers,
    )


def _borrowed_weeks(
    setting: EffectSetting, weeks: weekly.Weeks, pooled: list[PooledEffects], chosen: Ints, series: Ints
) -> Floats:
    """History by phase: the factor of its groups' week, in the entry of `pooled` that it has `chosen`."""
    factors = np.ones((len(series), weeks.bins))
    for number, one in enumerate(pooled):
        if (week := one.get("week")) and (members := np.flatnonzero(chosen == number)).size:
            own = weeks._replace(starts=weeks.starts[members], ends=weeks.ends[members])
            profiles = weekly.profiles_of(week, setting.labels, series[members])
            factors[members] = weekly.borrowed_week(own, profiles, week["spread"])
    return factors


def _fit(
    setting: EffectSetting, vintages: list[Vintage], series: Ints, lengths: Ints
) -> tuple[FitWindows, Estimates, Ints]:
    """The cases, their estimates, and each history's case. Where one ends depends on no other origin."""
    whole, horizon = setting.lengths[series], setting.options.horizon
    stride = 2 ** np.log2(np.maximum(STALE_SHARE * np.minimum(lengths, setting.window), 1)).astype(np.int64)
    ends, as_of = np.where(lengths == whole, lengths, lengths - lengths % stride), lengths.copy()
    # Long histories are costly and lose little by it, so their latest origins share one rough fit.
    block = RECENT_HORIZONS * horizon
    long = (whole >= LONG_HISTORY) & (block <= MOST_STALE * np.minimum(whole, setting.window))
    ends[long] = as_of[long] = np.maximum(whole + (lengths - whole) // block * block, 1)[long]
    # Those of a slow item share one too, since it has little to add to the table's effects.
    shared = whole + (lengths - whole) // (SLOW_HORIZONS * horizon) * SLOW_HORIZONS * horizon
    slow = ~long & (shared >= (1 - SLOW_STALE) * lengths)
    slow[slow] = _can_share(setting, vintages, series[slow], shared[slow])
    ends[slow] = as_of[slow] = shared[slow]
    times = setting.walls[setting.batch.reach[series] + as_of - 1]
    pooled, chosen = choose(vintages, times, setting.batch.groups[series])
    priors = priors_of(pooled, setting.terms, setting.indicators)
    distinct, fit = np.unique(np.column_stack([series, ends, chosen]), axis=0, return_inverse=True)
    stops, fit = np.zeros(len(distinct), np.int64), fit.ravel()
    np.maximum.at(stops, fit, lengths + setting.options.horizon)
    own, ends, prior = np.ascontiguousarray(distinct.T)
    rough = np.zeros(len(distinct), bool)
    rough[fit] = long & (lengths < whole)
    shifts = shifts_of(pooled, prior, setting.terms, setting.labels, own)
    return *setting.fit(own, ends, stops, prior, priors, shifts, rough), fit


def _can_share(setting: EffectSetting, vintages: list[Vintage], series: Ints, ends: Ints) -> Flags:
    """Whether each had been on sale for a while by its end, was often 0, and had a table to rely on."""
    times = setting.walls[setting.batch.reach[series] + ends - 1]
    pooled, chosen = choose(vintages, times, setting.batch.groups[series])
    suffices = np.array([one.get("suffices", False) for one in pooled])[chosen]
    return suffices & setting.is_slow(series, ends) & (2 * setting.on_sale(series, ends) >= ends)


def _shrunk_factors(by_family: Floats, shrinkage: Floats, fit: Ints, lengths: Ints) -> Floats:
    history = np.empty(len(lengths), np.int64)
    history[fit] = np.arange(len(fit))
    by_family, owner = by_family.copy(), np.repeat(history, lengths)
    for part, shares in zip(by_family, shrinkage, strict=True):
        if shares.min() < 1 and (part != 1).any():
            moved = np.flatnonzero((part > 0) & (part != 1))
            part[moved] = np.exp(shrunk(np.log(part[moved]), *shares[:, owner[moved]]))
    return by_family


def _with_a_value(values: Floats, raw: Floats, lengths: Ints) -> Floats:
    """A history of which nothing is left stays as it was."""
    empty = ~np.logical_or.reduceat(np.isfinite(values), offsets_of(lengths)[:-1])
    return np.where(np.repeat(empty, lengths), raw, values) if empty.any() else values


def _on_the_wall(
    setting: EffectSetting, values: Floats, offsets: Ints, first: Ints
) -> tuple[Floats, Ints, Ints]:
    horizon, histories, steps = setting.options.horizon, [], []
    for start, history in zip(first, np.split(values, offsets[1:-1]), strict=True):
        walls = setting.walls[start : start + len(history) + horizon]
        moved = local_hours.on_the_wall(history, walls, setting.step)
        histories.append(moved[0] if moved else history)
        steps.append(moved[1] if moved else np.arange(horizon))
    return np.concatenate(histories), offsets_of(np.array([len(h) for h in histories])), np.array(steps)
