"""Taking the effects out of histories, each with what its own origin knew, and the way to put them back."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of, spans
from foresel_udf.effects.design.indicator_kinds import DATES
from foresel_udf.effects.effect_priors import Learned, choose, idle_of, priors_of, scatter_of, trust_of
from foresel_udf.effects.fit.backfitting import Results, Stretches
from foresel_udf.effects.pooling.validation import sizes_of, trusted
from foresel_udf.effects.seasons import local_hours, yearly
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
# A factor's standard deviation is at most this share of it, however little is known.
MAX_DOUBT = 0.5
# Between these numbers of years, a weekly history's own season takes over the small effects of dates.
OWN_WEEKS = (3.0, 5.0)
WEEKLY_FAMILIES = slice(DATES, None)


@dataclass(frozen=True)
class DriverFit:
    """What the regression found, for the output to report."""

    results: Results
    case: Ints  # by history: its case in `results`
    trust: Floats  # by family, small and large, and history
    idle: Flags  # history by main signal: see `screening`
    ahead: Ints  # history by step: its place in the `results` that are by period
    applied: Floats  # by family of drivers, history and step: its factor, as far as it is trusted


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


def _has_effects(setting: EffectSetting, learned: Learned) -> bool:
    """The same for every batch of a calendar."""
    shared = (one for v in learned.get("vintages", []) for one in (v["table"], *v["groups"].values()))
    return (
        setting.is_needed
        or _changes_clocks(setting)
        or any(one.get("year") or one.get("short_seasons") for one in shared)
    )


def remove_effects(setting: EffectSetting, learned: Learned, series: Ints, lengths: Ints) -> Removed:
    """A history for each entry: the first `lengths` periods of the batch's `series`."""
    horizon, first = setting.options.horizon, setting.batch.reach[series]
    if not _has_effects(setting, learned):
        batch = setting.batch
        return Removed(values=batch.values, starts=batch.offsets[series], lengths=lengths, horizon=horizon)
    positions, offsets = spans(first, lengths + horizon)
    ahead = (offsets[:-1] + lengths)[:, None] + np.arange(horizon)
    owner, known = np.repeat(np.arange(len(series)), lengths + horizon), np.ones(len(positions), bool)
    known[ahead] = False
    values = np.where(known, setting.values[positions], np.nan)
    shared, chosen = choose(learned, setting.walls[first + lengths - 1], setting.batch.groups[series])
    factor, offset, drivers = np.ones(len(positions)), np.zeros(len(series)), None
    usual, doubt = np.ones(ahead.shape), np.zeros(ahead.shape)
    if setting.is_needed:
        cases, results, fit = _fit(setting, learned, series, lengths)
        trust = trust_of(shared)[..., chosen]
        if setting.step == WEEK:
            trust[WEEKLY_FAMILIES, 0] *= np.interp(lengths * WEEK / YEAR, OWN_WEEKS, (1, 0))
        offset, at = results.lifted[fit], positions - (cases.start - cases.offsets[:-1])[fit][owner]
        # What a series shows plainly is not overruled by how the others' effects turned out.
        trust[:, 1] += (1 - trust[:, 1]) * results.plain[fit].T
        parts = _trusted(results.parts, trust, fit, np.diff(cases.offsets))
        factor = np.where(positions >= cases.start[fit][owner], parts.prod(axis=0)[np.maximum(at, 0)], 1.0)
        in_results = at[ahead]
        usual = parts[DATES:, in_results].prod(axis=0)
        scattered = sizes_of(parts[:, in_results]) * scatter_of(shared)[:, chosen, None] ** 2
        doubt = np.sqrt(results.doubt[in_results] + scattered.sum(axis=0)).clip(max=MAX_DOUBT)
        if setting.follows_dates and 0 < setting.step <= DAY and (values == 0).any():
            closed = closed_times(values, offsets, setting.phases[0][positions], setting.phases[2][-1][0])
            factor[closed], usual[closed[ahead]] = 0.0, 0.0
        values = Transform(factor, offset[owner]).informative(values)
        idle = np.array([idle_of(one, setting.terms) for one in shared])[chosen]
        drivers = DriverFit(
            results, case=fit, trust=trust, idle=idle, ahead=in_results, applied=parts[:DATES, in_results]
        )
    borrows = offset == 0
    if setting.seeks_short_seasons and (
        seasons := short_seasons(values, setting.walls[positions], offsets, lengths, setting.step)
    ):
        values, factor, usual = seasons.values, factor * seasons.factor, usual * seasons.factor[ahead]
        doubt, borrows = np.hypot(doubt, seasons.doubt[ahead]), borrows & ~seasons.found
    for number, one in enumerate(shared):
        if one.get("year") and (members := np.flatnonzero((chosen == number) & borrows)).size:
            own, bounds = spans(offsets[members], lengths[members] + horizon)
            places, a_year = setting.places_in_year[positions[own]], YEAR / setting.step
            year = yearly.borrowed_year(one["year"], values[own], places, bounds, lengths[members], a_year)
            values[own], factor[own] = Transform(year).informative(values[own]), factor[own] * year
            usual[members] *= year[bounds[1:, None] - horizon + np.arange(horizon)]
    values, bounds = (
        _with_a_value(values[known], setting.values[positions[known]], lengths),
        offsets_of(lengths),
    )
    steps = None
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
        standard_error=doubt,
        steps=steps,
        drivers=drivers,
    )


def _fit(
    setting: EffectSetting, learned: Learned, series: Ints, lengths: Ints
) -> tuple[Stretches, Results, Ints]:
    """The fits, and that of each history. Where a fit ends does not depend on the other origins."""
    whole, horizon = setting.lengths[series], setting.options.horizon
    stride = 2 ** np.log2(np.maximum(STALE_SHARE * np.minimum(lengths, setting.window), 1)).astype(np.int64)
    ends, as_of = np.where(lengths == whole, lengths, lengths - lengths % stride), lengths.copy()
    # Long histories are costly and lose little by it, so their latest origins share one rough fit.
    block = RECENT_HORIZONS * horizon
    long = (whole >= LONG_HISTORY) & (block <= MOST_STALE * np.minimum(whole, setting.window))
    ends[long] = as_of[long] = np.maximum(whole + (lengths - whole) // block * block, 1)[long]
    times = setting.walls[setting.batch.reach[series] + as_of - 1]
    shared, chosen = choose(learned, times, setting.batch.groups[series])
    priors = priors_of(shared, setting.terms, setting.marks)
    distinct, fit = np.unique(np.column_stack([series, ends, chosen]), axis=0, return_inverse=True)
    stops, fit = np.zeros(len(distinct), np.int64), fit.ravel()
    np.maximum.at(stops, fit, lengths + setting.options.horizon)
    own, ends, prior = np.ascontiguousarray(distinct.T)
    rough = np.zeros(len(distinct), bool)
    rough[fit] = long & (lengths < whole)
    return *setting.fit(own, ends, stops, prior, priors, rough), fit


def _trusted(parts: Floats, trust: Floats, fit: Ints, lengths: Ints) -> Floats:
    history = np.empty(len(lengths), np.int64)
    history[fit] = np.arange(len(fit))
    parts = parts.copy()
    for part, shares in zip(parts, trust, strict=True):
        if shares.min() < 1 and (part != 1).any():
            small, large = np.repeat(shares[:, history], lengths, axis=1)
            is_open = part > 0
            np.exp(trusted(np.log(np.where(is_open, part, 1)), small, large), out=part, where=is_open)
    return parts


def _with_a_value(values: Floats, raw: Floats, lengths: Ints) -> Floats:
    """A history of which nothing is left stays as it was."""
    empty = ~np.logical_or.reduceat(np.isfinite(values), offsets_of(lengths)[:-1])
    return np.where(np.repeat(empty, lengths), raw, values) if empty.any() else values


def _on_the_wall(
    setting: EffectSetting, values: Floats, offsets: Ints, first: Ints
) -> tuple[Floats, Ints, Ints]:
    horizon, histories, steps = setting.options.horizon, [], []
    for start, history in zip(first, np.split(values, offsets[1:-1]), strict=True):
        moved = local_hours.on_the_wall(
            history, setting.walls[start : start + len(history) + horizon], setting.step
        )
        histories.append(moved[0] if moved else history)
        steps.append(moved[1] if moved else np.arange(horizon))
    return np.concatenate(histories), offsets_of(np.array([len(h) for h in histories])), np.array(steps)
