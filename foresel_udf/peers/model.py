"""The model of one calendar's new and young series: learned on the driver, and applied on workers."""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.peers import launch_examples as kinds
from foresel_udf.peers.credibility import Siblings, siblings_of
from foresel_udf.peers.expectation import Expectation, expectation_of
from foresel_udf.peers.launch_examples import LaunchExamples
from foresel_udf.peers.random_effects import UNKNOWN
from foresel_udf.peers.rules import Rule, curve_of, rule_of
from foresel_udf.peers.sample import Sample, groups_of

# The ages that get a rule of their own. Another takes that of the next below.
AGES = np.array([0, 1, 2, 3, 5, 8, 14, 28, 56])
# A kind of example counts from this many.
LEAST_EXAMPLES = 20
# Series of one age are launches like the earlier ones, or else an established range that is newly listed.
# These are the prior odds on the first, times the chance of so many launches at once.
LAUNCH_ODDS = 5.0
# The standard deviation of the mean log ratio of actual to expected, between one date's series and another's.
BETWEEN_DATES = 0.1
# Examples follow at most this many steps. Later ones have the bands of the last.
MOST_STEPS = 120


@dataclass(frozen=True)
class PeerForecast:
    """By series first."""

    path: Floats  # step: what its peers and its own sales say, for the mean and without the launch curve
    curve: Floats  # step
    to_typical: Floats
    ratios: Floats  # level, side, step: its bounds over its mean
    total_ratios: Floats  # the same for the total through each step
    own_share: Floats  # of its level, what rests on its own sales


@dataclass(frozen=True)
class PeerModel:
    memory: int
    known: list[Ints]  # by column: the labels of its groups
    members: list[Ints]  # by column and group: its peers, with a last 0 for UNKNOWN
    expectation: Expectation  # for the last `memory` periods, and then the horizon
    siblings: Siblings
    rules: dict[int, Rule]  # by age
    is_whole: bool  # whether most peers are counts

    def peers_of(self, labels: Ints) -> Ints:
        """Series by column: how many peers share its value."""
        groups = groups_of(labels, self.known)
        return np.reshape(
            [one[own] for one, own in zip(self.members, groups.T, strict=True)], groups.T.shape
        ).T

    def forecast(self, labels: Ints, own: Floats, steps: Ints) -> PeerForecast:
        """For series of one age. `own` is by age. `steps` count, by series, from its first on sale."""
        groups, age = groups_of(labels, self.known), own.shape[1]
        rule = _rule_at(self.rules, age)
        factors, variances = self.siblings.applied(groups, self.expectation.variances_at(groups))
        expected = self.expectation.at(groups)[:, self.memory - age :] * factors[:, None]
        ratios, own_share = rule.credibility.ratios(own, expected[:, :age] * rule.curve[:age], variances)
        path = expected[:, age:] * (ratios * rule.to_mean * rule.curve[-1])[:, None]
        curve = rule.curve[np.minimum(age + steps, len(rule.curve) - 1)] / rule.curve[-1]
        means = np.maximum(path * curve, np.finfo(float).tiny)
        totals = means.cumsum(axis=1)
        return PeerForecast(
            path=path,
            curve=curve,
            to_typical=np.full(len(own), rule.to_typical),
            ratios=rule.bands.around(means, variances, steps) / means[:, None, None],
            total_ratios=rule.total_bands.around(totals, variances, steps) / totals[:, None, None],
            own_share=own_share,
        )


def learn(sample: Sample, starting: int, levels: tuple[float, ...]) -> PeerModel | None:
    """None if no series can serve as a peer. So many new series are `starting` at the first step."""
    periods, memory = sample.past.shape[1], sample.memory
    if not (peers := sample.peers_at(periods)).any():
        return None
    means, groups = sample.levels_at(periods)[peers], sample.groups[peers]
    recent = sample.filled(peers, periods - memory, periods, means)
    expectation = expectation_of(groups, sample.sizes, sample.in_logs, means, recent, sample.ahead[peers])
    is_young = (sample.ages <= memory) & (sample.ages < periods)
    young, ages, own = sample.groups[is_young], sample.ages[is_young], sample.past[is_young, -memory:]
    expected, cohorts = expectation.at(young)[:, :memory], {}
    for age in np.unique(AGES[np.searchsorted(AGES, np.append(ages, 0), side="right") - 1]).tolist():
        cohorts[age] = own[ages == age, memory - age :], expected[ages == age, memory - age :]
    rules = _rules(sample, cohorts, starting, float(np.median(means)), levels)
    for age in np.unique(ages):
        expected[ages == age, memory - age :] *= _rule_at(rules, age).curve[:age]
    sized = zip(groups.T, sample.sizes, strict=True)
    return PeerModel(
        memory=memory,
        known=sample.known,
        members=[np.bincount(column[column != UNKNOWN], minlength=size + 1) for column, size in sized],
        expectation=expectation,
        siblings=siblings_of(young, sample.sizes, own, expected, expectation.variances_at(young)),
        rules=rules,
        is_whole=bool(sample.is_whole[peers].mean() > 0.5),
    )


def _rule_at(rules: dict[int, Rule], age: int) -> Rule:
    return rules[max(one for one in rules if one <= age)]


def _rules(
    sample: Sample,
    cohorts: dict[int, tuple[Floats, Floats]],
    starting: int,
    level: float,
    levels: tuple[float, ...],
) -> dict[int, Rule]:
    """`cohorts` have, by age, what the young series have sold and what was expected of them."""
    steps = max(min(sample.ahead.shape[1], MOST_STEPS, sample.past.shape[1] - 2 * sample.memory), 1)
    width, common, rules = sample.memory + steps, sample.common_errors(steps), {}
    real, cut = (_if_enough(of(sample, width)) for of in (kinds.launches_of, kinds.cuts_of))
    ranked = [one for one in (real, cut, kinds.assumed(width, len(sample.sizes), level)) if one]
    curves = [curve_of(one, is_level=one is not real) for one in ranked]
    for age, cohort in cohorts.items():
        odds = LAUNCH_ODDS * sample.chance_of_launching(len(cohort[0]) if age else starting)
        is_cut = real and cut and _evidence(cohort, cut) - _evidence(cohort, real) > np.log(odds)
        choices = list(zip(ranked, curves, strict=True))[bool(is_cut) :]
        rules[age] = next(filter(None, (rule_of(*one, age, common, sample.sizes, levels) for one in choices)))
    return rules


def _if_enough(examples: LaunchExamples | None) -> LaunchExamples | None:
    return examples if examples and len(examples) >= LEAST_EXAMPLES else None


def _evidence(cohort: tuple[Floats, Floats], examples: LaunchExamples) -> float:
    """The log likelihood of the cohort's mean statistics, if it is of the examples' kind."""
    age, total = cohort[0].shape[1], 0.0
    of_examples = _statistics(examples.actual[:, :age], examples.expected[:, :age])
    for found, usual in zip(_statistics(*cohort), of_examples, strict=True):
        if len(found) and len(usual):
            variance = usual.var() * (1 / len(found) + 1 / len(usual)) + BETWEEN_DATES**2
            total -= 0.5 * ((found.mean() - usual.mean()) ** 2 / variance + np.log(variance))
    return float(total)


def _statistics(actual: Floats, expected: Floats) -> list[Floats]:
    """By series, in logarithms: actual over expected, and that of its first period over the others'."""

    def log_ratios(ages: slice) -> Floats:
        due = (expected * ~np.isnan(actual))[:, ages].sum(axis=1)
        return np.log(0.1 + np.nansum(actual[:, ages], axis=1) / np.where(due > 0, due, np.nan))

    found = log_ratios(np.s_[:]), log_ratios(np.s_[:1]) - log_ratios(np.s_[1:])
    return [one[~np.isnan(one)] for one in found]
