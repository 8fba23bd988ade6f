"""What a series is expected to sell, judging by its groups: a level, times a path through the periods."""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.peers import random_effects
from foresel_udf.peers.random_effects import UNKNOWN, RandomEffects

# Series are withheld in this many parts.
FOLDS = 5
LEVEL_SWEEPS = 12
PATH_SWEEPS = 2
# Where actual values stand in for forecasts, a column has a path only if its groups have this many series.
# Smaller ones would give away what no forecast knows.
WIDE_GROUP = 15
# A series counts in a path by its level, up to this quantile of all levels.
LARGE = 0.9
# A path stays above this share of the table's.
LEAST_PATH = 0.05
# A few stores that are alike do not show that the next will be. So its log level has at least this variance,
# unless its column has so many groups.
UNSEEN_VARIANCE = 0.25
UNSEEN_GROUPS = 10


@dataclass(frozen=True)
class Expectation:
    levels: RandomEffects  # of the logarithm
    paths: list[RandomEffects]  # of the values over the level, for one stretch of periods after another

    def at(self, groups: Ints) -> Floats:
        """Series by period."""
        paths = [np.maximum(one.at(groups), LEAST_PATH * one.mean) for one in self.paths]
        return np.exp(self.levels.at(groups)) * np.hstack(paths)

    def variances_at(self, groups: Ints) -> Floats:
        """Of the log level: series by column, and a last column for what is the series' own."""
        return np.column_stack([self.levels.variances_at(groups), np.full(len(groups), self.levels.residual)])


def expectation_of(
    groups: Ints,
    sizes: list[int],
    in_logs: bool,
    levels: Floats,
    actual: Floats,
    forecast: Floats | None = None,
) -> Expectation:
    """From peers with these positive `levels`. Their `actual` values and their `forecast` are by period."""
    members, shared, varying = _columns(groups)
    of_levels = _levels(groups, sizes, varying, levels, in_logs)
    telling, wide = shared > 1, varying & (shared >= WIDE_GROUP)
    for variances, one, is_telling in zip(of_levels.variances, members, telling, strict=True):
        if is_telling and np.count_nonzero(one) < UNSEEN_GROUPS:
            unseen = np.pad(one, (0, len(variances) - len(one))) == 0
            variances[unseen] = np.maximum(variances[unseen], UNSEEN_VARIANCE)
    weights = np.minimum(levels, np.quantile(levels, LARGE))
    stretches = [(actual, wide)] if forecast is None else [(actual, varying), (forecast, varying)]
    return Expectation(
        of_levels,
        [
            random_effects.fit(groups, sizes, columns, values / levels[:, None], weights, PATH_SWEEPS)
            for values, columns in stretches
        ],
    )


def suits_logs(groups: Ints, sizes: list[int], levels: Floats) -> bool:
    """Whether least squares of logarithms tells withheld levels better than the model of their mean does."""
    if len(levels) < 2 * FOLDS:
        return False
    folds, errors = np.arange(len(levels)) % FOLDS, []
    for in_logs in (False, True):
        found = np.empty(len(levels))
        for out in (folds == fold for fold in range(FOLDS)):
            fitted = _levels(groups[~out], sizes, _columns(groups[~out])[2], levels[~out], in_logs)
            found[out] = np.exp(fitted.at(groups[out])[:, 0])
        errors.append(np.abs(levels - found * levels.sum() / found.sum()).sum())
    return bool(errors[1] < errors[0])


def _columns(groups: Ints) -> tuple[list[Ints], Floats, Flags]:
    """By column: each group's members, how many a series' group has on average, and whether it gets effects.

    A column that no two series share says nothing. Nor does one that all share.
    """
    members = [np.bincount(column[column != UNKNOWN]) for column in groups.T]
    shared = np.array([(one**2).sum() / max(one.sum(), 1) for one in members])
    return members, shared, (shared > 1) & np.array([np.count_nonzero(one) > 1 for one in members], bool)


def _levels(groups: Ints, sizes: list[int], chosen: Flags, levels: Floats, in_logs: bool) -> RandomEffects:
    if not in_logs:
        return random_effects.fit_sizes(groups, sizes, chosen, levels, LEVEL_SWEEPS)
    found = random_effects.fit(
        groups, sizes, chosen, np.log(levels)[:, None], np.ones(len(levels)), LEVEL_SWEEPS
    )
    return replace(found, mean=found.mean + np.log(levels.sum() / np.exp(found.at(groups)).sum()))
