"""Learning the pooled effects from a sample of a table's series, as of several dates.

Each *vintage* is learned from values up to its date alone. An origin uses the latest that is not after it.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, group_means, spans
from foresel_udf.effects.calibrated import PooledEffects, Vintage, rounded
from foresel_udf.effects.design.indicator_kinds import HOLIDAYS
from foresel_udf.effects.effect_priors import choose, lift_prior, priors_of, slope_prior
from foresel_udf.effects.fit import closing_flags, lifts
from foresel_udf.effects.fit.backfitting import Estimates
from foresel_udf.effects.pooling import pooled_lifts
from foresel_udf.effects.pooling.grouped_slopes import shifts_of, with_groups
from foresel_udf.effects.pooling.pooled_slopes import identified, pool_slopes
from foresel_udf.effects.pooling.screening import idle_signals
from foresel_udf.effects.pooling.validation import Validation
from foresel_udf.effects.seasons import weekly, yearly
from foresel_udf.effects.seasons.short_season import short_seasons
from foresel_udf.effects.setting import EffectSetting, has_date_indicators
from foresel_udf.effects.transform import LEAST_FACTOR
from foresel_udf.kernels.cores import on_all_cores
from foresel_udf.times.dates import YEAR

# Vintages lie these numbers of gaps before the usual end. A gap is the horizon, or this share of a history.
VINTAGES = (8, 4, 2, 1, 0)
GAP_SHARE = 1 / 16
# None lies further back than this share of the longer histories.
FURTHEST = 0.65
# A flag means "closed" for the table if it does in this share of the series that can tell.
CLOSED_SHARE = 0.8
# An indicator is listed if its mean or spread differs by this much from what would be assumed.
LISTED = 0.004
# A group has a yearly shape of its own, or none, if this many of its series have a year.
GROUP_YEARS = 2
# Where a regressor's guessed values are more unreliable than this, its effect would seem not to come true.
MOST_UNRELIABLE = 0.1
# Effects cost a monthly table a third more. Short seasons alone switch them on from this share of its series.
SHORT_SEASONS = 0.02
# What is pooled from this many series suffices for a slow item. Months are cheap to fit in full.
SUFFICIENT_SERIES = 30
# Series are fitted this many periods at a time, on every core.
BLOCK_PERIODS = 100_000


@dataclass(frozen=True)
class _Fit:
    """The series that had begun by one date. Arrays by period hold each one's window and what follows it."""

    series: Ints
    estimates: Estimates
    case: Ints  # by period: its position in `series`
    positions: Ints  # by period: where it lies in the setting
    known: Flags  # by period: whether it is up to the date

    @cached_property
    def has_ratios(self) -> Flags:
        """By case: whether it has a natural 0, and its fit has stayed finite."""
        estimates = self.estimates
        failed = ~np.isfinite(estimates.factors.sum(axis=0) + estimates.expected + estimates.precision)
        is_finite = np.isfinite(estimates.equations).all(axis=(1, 2)) & (np.bincount(self.case, failed) == 0)
        return (estimates.offset == 0) & is_finite

    def periods_of(self, cases: Flags) -> Flags:
        """The periods of those cases that had weight in the fit."""
        return cases[self.case] & (self.estimates.precision > 0)


def learn(setting: EffectSetting, groups: dict[str | None, Flags]) -> list[Vintage]:
    """The vintages. `groups` says which series are in each group's sample, and under None the table's."""
    vintages: list[Vintage] = []
    dates, validation, earlier = _dates(setting), Validation(), None
    for date, following in zip(dates, [*dates[1:], dates[-1]], strict=True):
        ends, values = _lengths_by(setting, date), setting.values
        vintage: Vintage = {"as_of": date, "table": {}, "groups": {}}
        if setting.is_needed and ends.any():
            fit = _fit(setting, ends, _lengths_by(setting, following), vintages)
            correlation = _residual_correlation(setting, fit)
            if earlier is not None:
                _validate(setting, earlier, fit, correlation, validation)
            for group, members in groups.items():
                if pooled := _pool(setting, fit, members, correlation, vintage["table"]):
                    (vintage["groups"].setdefault(group, {}) if group else vintage["table"]).update(pooled)
            vintage["table"] |= _if_sound(validation.estimate)
            earlier, values = fit, _without_effects(setting, fit)
        if setting.borrows_year and len(ends) > 1 and yearly.slots_in_year(setting.step):
            _add_years(setting, values, ends, groups, vintage)
        if setting.borrows_week:
            vintage["table"] |= _if_sound(partial(_week, setting, values, ends))
        vintages.append(vintage)
    if setting.seeks_short_seasons and not setting.is_needed:
        reach, lengths = setting.batch.reach, setting.lengths
        if short_seasons(setting.values, setting.walls, reach, lengths, setting.step, SHORT_SEASONS):
            vintages[-1]["table"]["short_seasons"] = True
    return vintages


def _if_sound(learn_part: Callable[[], PooledEffects]) -> PooledEffects:
    """Nothing, if the arithmetic fails. Each series then has the prior for that part, and its own data."""
    try:
        part = learn_part()
        json.dumps(part, allow_nan=False)
    except (ValueError, np.linalg.LinAlgError):
        return {}
    return part


def _dates(setting: EffectSetting) -> list[int]:
    """They depend on the series' times alone, and not on their values."""
    last = setting.batch.reach[:-1] + setting.lengths - 1
    ends = setting.walls[last]
    usual = np.sort(ends)[len(ends) // 2]
    longest = np.flatnonzero(ends == usual)[setting.lengths[ends == usual].argmax()]
    length = min(int(setting.lengths[longest]), setting.window)
    gap = max(setting.options.horizon, GAP_SHARE * length)
    back = np.minimum(np.array(VINTAGES) * gap, FURTHEST * (length - 1)).astype(np.int64)
    return np.unique(np.append(setting.walls[last[longest] - back], ends.max())).tolist()


def _lengths_by(setting: EffectSetting, date: int) -> Ints:
    counts = np.add.reduceat(setting.walls <= date, setting.batch.reach[:-1], dtype=np.int64)
    return np.minimum(counts, setting.lengths)


def _fit(setting: EffectSetting, ends: Ints, stops: Ints, vintages: list[Vintage]) -> _Fit:
    series = np.flatnonzero(ends)
    latest = np.full(len(series), np.iinfo(np.int64).max)
    pooled, chosen = choose(vintages, latest, setting.batch.groups[series])
    priors = priors_of(pooled, setting.terms, setting.indicators)
    shifts = shifts_of(pooled, chosen, setting.terms, setting.labels, series)
    setting.prepare()
    work = np.cumsum(np.minimum(ends[series], setting.window)) // BLOCK_PERIODS
    blocks = np.split(np.arange(len(series)), np.flatnonzero(np.diff(work)) + 1)
    fitted = on_all_cores(
        lambda b: setting.fit(series[b], ends[series[b]], stops[series[b]], chosen[b], priors, shifts[b]),
        blocks,
    )
    by_field = zip(Estimates._fields, *(estimates for _, estimates in fitted), strict=True)
    estimates = Estimates(*(np.concatenate(each, axis=int(name == "factors")) for name, *each in by_field))
    start, end, stop = np.hstack([(cases.start, cases.end, cases.stop) for cases, _ in fitted])
    case, positions = np.repeat(np.arange(len(series)), stop - start), spans(start, stop - start)[0]
    return _Fit(series, estimates, case=case, positions=positions, known=positions < end[case])


def _without_effects(setting: EffectSetting, fit: _Fit) -> Floats:
    values, factors = setting.values.copy(), fit.estimates.factors.prod(axis=0)
    values[fit.positions] /= np.where(factors > LEAST_FACTOR, factors, np.nan)
    return values


def _residual_correlation(setting: EffectSetting, fit: _Fit) -> float:
    """The mean correlation between the residuals of two series."""
    estimates, used = fit.estimates, fit.periods_of(fit.has_ratios)
    expected = estimates.expected[used] * estimates.factors[HOLIDAYS:, used].prod(axis=0)
    ratios = setting.values[fit.positions[used]] / (expected + 1e-300)
    residuals = ((ratios - 1) * np.sqrt(estimates.precision[used]) * (expected > 0)).clip(-3, 3)
    return _correlation(residuals, setting.periods.place[fit.positions[used]])


def _correlation(deviations: Floats, places: Ints) -> float:
    totals, counts, squares = np.bincount(places, deviations), np.bincount(places), (deviations**2).sum()
    pairs = (counts * (counts - 1)).sum()
    if not (pairs and squares):
        return 0.0
    return float(np.clip(((totals**2).sum() - squares) / pairs / (squares / len(places)), 0, 1))


def _validate(
    setting: EffectSetting, earlier: _Fit, fit: _Fit, correlation: float, validation: Validation
) -> None:
    """Compare the effects that the `earlier` fit foresaw with what happened up to this one's date."""
    base, precision = np.zeros((2, len(setting.values)))
    response = fit.estimates.factors[:HOLIDAYS].prod(axis=0)
    base[fit.positions] = fit.estimates.expected / np.where(response > 0, response, np.inf)
    precision[fit.positions] = np.where(fit.has_ratios[fit.case], fit.estimates.precision, 0)
    reliable = earlier.has_ratios & (earlier.estimates.unreliability < MOST_UNRELIABLE)
    later = ~earlier.known & reliable[earlier.case]
    design_effect = (1 + (len(fit.series) - 1) * correlation) * setting.weighting.per_occurrence
    at, by_family = earlier.positions[later], earlier.estimates.factors[:, later]
    validation.add(earlier.case[later], by_family, setting.values[at], base[at], precision[at], design_effect)


def _pool(
    setting: EffectSetting, fit: _Fit, members: Flags, correlation: float, table: PooledEffects
) -> PooledEffects:
    """The pooled effects of the table if `table` is empty, and otherwise of a group that borrows from it."""
    cases = members[fit.series] & fit.has_ratios
    if not fit.periods_of(cases).any():
        return {}
    pooled: PooledEffects = {}
    if setting.terms.names:
        pooled |= _if_sound(lambda: _slopes(setting, fit, cases, correlation, table))
    if len(setting.lengths) < 2:
        return pooled
    if not table and cases.sum() >= SUFFICIENT_SERIES and has_date_indicators(setting.step):
        pooled["suffices"] = True
    pooled["closed"] = {}
    status = fit.estimates.closed[cases]
    told, closed = (status != closing_flags.UNTOLD).sum(axis=0), (status == closing_flags.CLOSED).sum(axis=0)
    for signal, value in np.argwhere((closed > 0) & (closed >= CLOSED_SHARE * told)).tolist():
        pooled["closed"][setting.terms.names[signal]] = value
    if setting.indicators.names:
        pooled |= _if_sound(lambda: _lifts(setting, fit, cases, table))
    return pooled


def _slopes(
    setting: EffectSetting, fit: _Fit, cases: Flags, correlation: float, table: PooledEffects
) -> PooledEffects:
    terms, count, used = setting.terms, len(setting.terms.names), fit.periods_of(cases)
    at, case, common = fit.positions[used], fit.case[used], []
    for signal in setting.signals.values[at, : len(terms.mains)].T:
        deviations = signal - group_means(signal, case)
        common.append(_correlation(deviations, setting.periods.place[at]))
    by_term = np.array(common)[terms.arrays.parent[terms.arrays.signal]]
    design_effect = 1 + (cases.sum() - 1) * correlation * by_term
    equations = fit.estimates.equations[cases, :, :count]
    information, sides = identified(equations[:, :count], equations[:, count], terms)
    idle = idle_signals(information, sides, slope_prior({}, terms), terms, design_effect)
    pooled: PooledEffects = {"idle": [terms.names[signal] for signal in np.flatnonzero(idle)]}
    if len(setting.lengths) > 1:
        active, prior = np.flatnonzero(~terms.of_signals(idle)), slope_prior(table | pooled, terms)
        information, sides = information[:, active[:, None], active], sides[:, active]
        found = np.transpose(pool_slopes(information, sides, prior[:, active], design_effect[active]))
        pooled["slopes"] = {terms.names[term]: rounded(one) for term, one in zip(active, found, strict=True)}
        if not table:
            labels = {name: texts[fit.series[cases]] for name, texts in setting.labels.items()}
            pooled = with_groups(pooled, fit.estimates.slopes[cases], terms, labels)
    return pooled


def _lifts(setting: EffectSetting, fit: _Fit, cases: Flags, table: PooledEffects) -> PooledEffects:
    estimates, indicators, periods = fit.estimates, setting.indicators, setting.periods
    used = fit.periods_of(cases)
    at = fit.positions[used]
    ratios = np.maximum(setting.values[at], 0) / estimates.expected[used]
    sums = pooled_lifts.by_period(
        periods.place[at], ratios, estimates.precision[used], estimates.rest_gap[used], len(periods.walls)
    )
    seen = periods.walls[sums[0] > 0]
    ages = setting.weighting.memory_decay ** (np.maximum(seen.max() - periods.walls, 0) / setting.step)
    # The regions of a country have their holidays on the same days, and err together there.
    countries = [(region or "").split("-")[0] for region in periods.regions]
    present = [countries[region] for region in np.unique(periods.region[sums[0] > 0])]
    ages = ages / np.array([max(present.count(country), 1) for country in countries])[periods.region]
    prior = lift_prior(table, indicators)
    common = pooled_lifts.pool_lifts(sums, indicators, prior, ages, setting.weighting.per_occurrence)
    own = estimates.lifts[cases]
    between, spreads = pooled_lifts.spreads_of(
        own[:, lifts.OWN], own[:, lifts.OWN_VARIANCE], indicators, common[lifts.LIFT]
    )
    mean, spread = common[lifts.LIFT], np.sqrt(between + common[lifts.VARIANCE])
    repeating = {kind.name for kind in indicators.kinds if kind.repeats}
    pooled = PooledEffects(spreads={name: rounded(one) for name, one in spreads.items() if name in repeating})
    assumed = lift_prior(table | pooled, indicators)
    listed = (np.abs(mean - assumed[0]) > LISTED) | (np.abs(spread - np.sqrt(assumed[1])) > 3 * LISTED)
    # One that no series has had yet keeps its kind's prior, unless its layer's common factor has moved it.
    listed &= (common[lifts.EXPOSURE] != 0) | (mean != assumed[0])
    pooled["lifts"] = {indicators.keys[j]: rounded([mean[j], spread[j]]) for j in np.flatnonzero(listed)}
    return pooled


def _week(setting: EffectSetting, values: Floats, ends: Ints) -> PooledEffects:
    first = setting.batch.reach[:-1]
    week = weekly.shared_week(
        setting.weeks(values, setting.phases.phase, first, first + ends), setting.labels
    )
    return {"week": week} if week else {}


def _add_years(
    setting: EffectSetting, values: Floats, ends: Ints, groups: dict[str | None, Flags], vintage: Vintage
) -> None:
    first, a_year, slots = setting.batch.reach[:-1], YEAR / setting.step, yearly.slots_in_year(setting.step)
    starts = first + np.maximum(ends - setting.window, 0)
    indices = yearly.indices_of(values, setting.places_in_year, starts, first + ends, a_year, slots)
    is_slow = setting.is_slow(np.arange(len(ends)), ends)
    for group, members in groups.items():
        year = yearly.shared_year(indices[members], is_slow[members])
        with_years = np.isfinite(indices[members]).any(axis=(1, 2)).sum()
        if group is None and year:
            vintage["table"]["year"] = year
        elif group is not None and (year or with_years >= GROUP_YEARS):
            vintage["groups"].setdefault(group, {})["year"] = year
