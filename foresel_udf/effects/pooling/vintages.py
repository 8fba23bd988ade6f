"""Learning what a table's series share, from a sample of them, as of several dates.

Each vintage is learned from values up to its date alone. An origin uses the latest one that is not after it.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, group_means, spans
from foresel_udf.effects.design.indicator_kinds import HOLIDAYS
from foresel_udf.effects.effect_priors import Shared, choose, lift_prior, priors_of, rounded, slope_prior
from foresel_udf.effects.fit import closing_flags, lifts
from foresel_udf.effects.fit.backfitting import Results
from foresel_udf.effects.pooling import pooled_lifts
from foresel_udf.effects.pooling.pooled_slopes import pool_slopes
from foresel_udf.effects.pooling.screening import idle_signals
from foresel_udf.effects.pooling.validation import Outcomes
from foresel_udf.effects.seasons import yearly
from foresel_udf.effects.seasons.short_season import short_seasons
from foresel_udf.effects.setting import EffectSetting
from foresel_udf.kernels.cores import on_all_cores
from foresel_udf.times.dates import YEAR

# Vintages lie these numbers of gaps before the usual end. A gap is the horizon, or this share of a history.
VINTAGES = (8, 4, 2, 1, 0)
GAP_SHARE = 1 / 16
# None lies further back than this share of the longer histories.
FURTHEST = 0.65
# A flag means "closed" for the table if it does in this share of the series that can tell.
CLOSED_SHARE = 0.8
# A mark is listed if its mean or spread differs by this much from what would be assumed.
LISTED = 0.004
# A group has a yearly shape of its own, or none, if this many of its series have a year.
GROUP_YEARS = 2
# Where a regressor's guessed values are more doubtful than this, its effect would seem not to come true.
MOST_GUESSWORK = 0.1
# Effects cost a monthly table a third more. Short seasons alone switch them on from this share of its series.
SHORT_SEASONS = 0.02
# Series are fitted this many periods at a time, on every core.
BLOCK_PERIODS = 100_000


@dataclass(frozen=True)
class _Fit:
    """The series that had begun by one date. Arrays by period hold each one's window and what follows it."""

    series: Ints
    ends: Ints  # periods of each up to the date
    results: Results
    case: Ints  # by period: its position in `series`
    positions: Ints  # by period: where it lies in the setting
    known: Flags  # by period: whether it is up to the date

    @cached_property
    def has_ratios(self) -> Flags:
        """By case: whether it has a natural 0, and its fit has stayed finite."""
        results = self.results
        failed = ~np.isfinite(results.parts.sum(axis=0) + results.expected + results.precision)
        is_finite = np.isfinite(results.equations).all(axis=(1, 2)) & (np.bincount(self.case, failed) == 0)
        return (results.lifted == 0) & is_finite

    def among(self, members: Flags) -> tuple[Flags, Flags]:
        """Which cases, and which known periods, are of those series and have ratios."""
        cases = members[self.series] & self.has_ratios
        return cases, cases[self.case] & (self.results.precision > 0)


def learn(setting: EffectSetting, groups: dict[str | None, Flags]) -> list[dict[str, Any]]:
    """The vintages. `groups` says which series are in each group's sample, and under None the table's."""
    vintages: list[dict[str, Any]] = []
    dates, outcomes, earlier = _dates(setting), Outcomes(), None
    for date, following in zip(dates, [*dates[1:], dates[-1]], strict=True):
        ends, values = _lengths_by(setting, date), setting.values
        vintage: dict[str, Any] = {"as_of": date, "table": {}, "groups": {}}
        if setting.is_needed and ends.any():
            fit = _fit(setting, ends, _lengths_by(setting, following), vintages)
            alike = _alike(setting, fit)
            if earlier is not None:
                _judge(setting, earlier, fit, alike, outcomes)
            for group, members in groups.items():
                if shared := _shared(setting, fit, members, alike, vintage["table"]):
                    (vintage["groups"].setdefault(group, {}) if group else vintage["table"]).update(shared)
            vintage["table"] |= _if_sound(outcomes.verdict)
            earlier, values = fit, _without_effects(setting, fit)
        if setting.borrows_year and len(ends) > 1 and yearly.slots_in_year(setting.step):
            _add_years(setting, values, ends, groups, vintage)
        vintages.append(vintage)
    if setting.seeks_short_seasons and not setting.is_needed and _has_short_seasons(setting):
        vintages[-1]["table"]["short_seasons"] = True
    return vintages


def _if_sound(learn_part: Callable[[], Shared]) -> Shared:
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


def _fit(setting: EffectSetting, ends: Ints, stops: Ints, vintages: list[dict[str, Any]]) -> _Fit:
    series = np.flatnonzero(ends)
    latest = np.full(len(series), np.iinfo(np.int64).max)
    shared, chosen = choose({"vintages": vintages}, latest, setting.batch.groups[series])
    priors = priors_of(shared, setting.terms, setting.marks)
    setting.prepare()
    work = np.cumsum(np.minimum(ends[series], setting.window)) // BLOCK_PERIODS
    blocks = np.split(np.arange(len(series)), np.flatnonzero(np.diff(work)) + 1)
    fitted = on_all_cores(
        lambda b: setting.fit(series[b], ends[series[b]], stops[series[b]], chosen[b], priors), blocks
    )
    parts = zip(*(results for _, results in fitted), strict=True)
    results = Results(*(np.concatenate(part, axis=1 if k == 0 else 0) for k, part in enumerate(parts)))
    start, end, stop = (np.concatenate([cases[k] for cases, _ in fitted]) for k in range(3))
    case, positions = np.repeat(np.arange(len(series)), stop - start), spans(start, stop - start)[0]
    return _Fit(series, ends[series], results, case, positions, positions < end[case])


def _without_effects(setting: EffectSetting, fit: _Fit) -> Floats:
    values, factors = setting.values.copy(), fit.results.parts.prod(axis=0)
    values[fit.positions] /= np.where(factors > 0.25, factors, np.nan)
    return values


def _alike(setting: EffectSetting, fit: _Fit) -> float:
    """The mean correlation between the residuals of two series."""
    results, (_, used) = fit.results, fit.among(np.ones(len(setting.lengths), bool))
    expected = results.expected[used] * results.parts[HOLIDAYS:, used].prod(axis=0)
    ratios = setting.values[fit.positions[used]] / (expected + 1e-300)
    residuals = ((ratios - 1) * np.sqrt(results.precision[used]) * (expected > 0)).clip(-3, 3)
    return _correlation(residuals, setting.periods[1][fit.positions[used]])


def _correlation(deviations: Floats, places: Ints) -> float:
    totals, counts, squares = np.bincount(places, deviations), np.bincount(places), (deviations**2).sum()
    pairs = (counts * (counts - 1)).sum()
    return (
        float(np.clip(((totals**2).sum() - squares) / pairs / (squares / len(places)), 0, 1))
        if pairs and squares
        else 0.0
    )


def _judge(setting: EffectSetting, earlier: _Fit, fit: _Fit, alike: float, outcomes: Outcomes) -> None:
    base, precision = np.zeros((2, len(setting.values)))
    response = fit.results.parts[:HOLIDAYS].prod(axis=0)
    base[fit.positions] = fit.results.expected / np.where(response > 0, response, np.inf)
    precision[fit.positions] = np.where(fit.has_ratios[fit.case], fit.results.precision, 0)
    judged = earlier.has_ratios & (earlier.results.guesswork < MOST_GUESSWORK)
    later = ~earlier.known & judged[earlier.case]
    at, as_one = earlier.positions[later], (1 + (len(fit.series) - 1) * alike) * setting.fading.per_occurrence
    parts = earlier.results.parts[:, later]
    outcomes.add(earlier.case[later], parts, setting.values[at], base[at], precision[at], as_one)


def _shared(setting: EffectSetting, fit: _Fit, members: Flags, alike: float, table: Shared) -> Shared:
    """Of the table if `table` is empty, and otherwise of a group that borrows from it."""
    cases, used = fit.among(members)
    if not used.any():
        return {}
    shared = (
        _if_sound(partial(_slopes, setting, fit, cases, used, alike, table)) if setting.terms.names else {}
    )
    if len(setting.lengths) < 2:
        return shared
    shared["closed"] = {}
    said = fit.results.closed[cases]
    told, closed = (said != closing_flags.UNTOLD).sum(axis=0), (said == closing_flags.CLOSED).sum(axis=0)
    for signal, value in np.argwhere((closed > 0) & (closed >= CLOSED_SHARE * told)).tolist():
        shared["closed"][setting.terms.names[signal]] = value
    return shared | (
        _if_sound(partial(_lifts, setting, fit, cases, used, table)) if setting.marks.names else {}
    )


def _slopes(
    setting: EffectSetting, fit: _Fit, cases: Flags, used: Flags, alike: float, table: Shared
) -> Shared:
    terms, count = setting.terms, len(setting.terms.names)
    at, case, common = fit.positions[used], fit.case[used], []
    for signal in setting.signals.values[at, : len(terms.units)].T:
        deviations = signal - group_means(signal, case)
        common.append(_correlation(deviations, setting.periods[1][at]))
    as_one = 1 + (cases.sum() - 1) * alike * np.array(common)[terms.arrays.parent[terms.arrays.signal]]
    equations = fit.results.equations[cases, :, :count]
    information, sides = equations[:, :count], equations[:, count]
    idle = idle_signals(information, sides, slope_prior({}, terms), terms, as_one)
    shared: Shared = {"idle": [terms.names[signal] for signal in np.flatnonzero(idle)]}
    if len(setting.lengths) > 1:
        mean, spread = pool_slopes(information, sides, slope_prior(table | shared, terms), as_one)
        active = np.flatnonzero(~terms.of_signals(idle))
        shared["slopes"] = {terms.names[term]: rounded([mean[term], spread[term]]) for term in active}
    return shared


def _lifts(setting: EffectSetting, fit: _Fit, cases: Flags, used: Flags, table: Shared) -> Shared:
    results, marks, (periods, places), at = fit.results, setting.marks, setting.periods, fit.positions[used]
    ratios = np.maximum(setting.values[at], 0) / results.expected[used]
    sums = pooled_lifts.by_period(
        places[at], ratios, results.precision[used], results.rest_gap[used], len(periods.walls)
    )
    seen = periods.walls[sums[0] > 0]
    ages = setting.fading.memory_kept ** (np.maximum(seen.max() - periods.walls, 0) / setting.step)
    # The regions of a country have their holidays on the same days, and err together there.
    countries = [(region or "").split("-")[0] for region in periods.regions]
    present = [countries[region] for region in np.unique(periods.region[sums[0] > 0])]
    per_occurrence = setting.fading.per_occurrence
    ages = ages / np.array([max(present.count(country), 1) for country in countries])[periods.region]
    prior = lift_prior(table, marks)
    common = pooled_lifts.shared_lifts(sums, marks, prior, ages, per_occurrence)
    own = results.lifts[cases]
    between, spreads = pooled_lifts.spreads_of(
        own[:, lifts.OWN], own[:, lifts.OWN_VARIANCE], marks, common[lifts.LIFT]
    )
    mean, spread = common[lifts.LIFT], np.sqrt(between + common[lifts.VARIANCE])
    repeating = {kind.name for kind in marks.kinds if kind.repeats}
    shared = {"spreads": {name: rounded(value) for name, value in spreads.items() if name in repeating}}
    assumed = lift_prior(table | shared, marks)
    listed = (np.abs(mean - assumed[0]) > LISTED) | (np.abs(spread - np.sqrt(assumed[1])) > 3 * LISTED)
    # A mark that no series has had yet keeps its kind's prior, unless others of its layer have told of it.
    listed &= (common[lifts.EXPOSURE] != 0) | (mean != assumed[0])
    return shared | {
        "lifts": {marks.keys[mark]: rounded([mean[mark], spread[mark]]) for mark in np.flatnonzero(listed)}
    }


def _has_short_seasons(setting: EffectSetting) -> bool:
    found = short_seasons(
        setting.values, setting.walls, setting.batch.reach, setting.lengths, setting.step, SHORT_SEASONS
    )
    return found is not None


def _add_years(
    setting: EffectSetting, values: Floats, ends: Ints, groups: dict[str | None, Flags], vintage: Shared
) -> None:
    first, slots = setting.batch.reach[:-1], yearly.slots_in_year(setting.step)
    starts = first + np.maximum(ends - setting.window, 0)
    indices = yearly.indices_of(
        values, setting.places_in_year, starts, first + ends, YEAR / setting.step, slots
    )
    for group, members in groups.items():
        year = yearly.shared_year(indices[members])
        if group is None:
            vintage["table"] |= {"year": year} if year else {}
        elif year or np.isfinite(indices[members]).any(axis=(1, 2)).sum() >= GROUP_YEARS:
            vintage["groups"].setdefault(group, {})["year"] = year
