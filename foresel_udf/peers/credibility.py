"""How a young series' own sales, and those of its young siblings, correct what was expected of it.

Its own count by gamma-Poisson credibility (Bühlmann and Straub, 1970). The result is shrunk again in
logarithms, since a level also drifts.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.peers.random_effects import UNKNOWN

SWEEPS = 3
# A group's young series correct it if there are this many.
LEAST_SIBLINGS = 2
# The noise in their sum is read from how they differ. What the model says of it counts as this many more.
ASSUMED_SIBLINGS = 5


@dataclass(frozen=True)
class Credibility:
    strength: float  # the expected sales that count as much as the peers, where the log level has variance 1
    drift: float  # the variance in a log level that no amount of sales removes
    first: float  # the weight of the first period, which may be a part of one

    def ratios(self, own: Floats, expected: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """By series: the factor on what is expected, and the share of it that rests on the series' own sales.

        `own` and `expected` are series by age. `variances` are those of the log level.
        """
        weights = ~np.isnan(own) * np.where(np.arange(own.shape[1]) == 0, self.first, 1.0)
        sold, due = (np.nan_to_num(own) * weights).sum(axis=1), (expected * weights).sum(axis=1)
        prior, power = self.strength / variances, variances / (variances + self.drift)
        return ((prior + sold) / (prior + due)) ** power, power * due / (prior + due)


@dataclass(frozen=True)
class Siblings:
    """By column and group, as in `RandomEffects`: what young series add to its log level."""

    shifts: list[Floats]
    remaining: list[Floats]  # the share of its variance that is left

    def applied(self, groups: Ints, variances: Floats) -> tuple[Floats, Floats]:
        """By series: the factor, and the whole variance of its log level. See `Expectation.variances_at`."""
        shift, variance = np.zeros(len(groups)), variances[:, -1].copy()
        for column, own in enumerate(groups.T):
            shift += self.shifts[column][own]
            variance += self.remaining[column][own] * variances[:, column]
        return np.exp(shift), variance


def siblings_of(groups: Ints, sizes: list[int], own: Floats, expected: Floats, variances: Floats) -> Siblings:
    """A new store is a group whose level is unknown, so the first sales of all its items tell its size."""
    sold, due = np.nansum(own, axis=1), (expected * ~np.isnan(own)).sum(axis=1)
    found = Siblings([np.zeros(size + 1) for size in sizes], [np.ones(size + 1) for size in sizes])
    for _ in range(SWEEPS):
        for column, size in enumerate(sizes):
            members = np.where((groups[:, column] == UNKNOWN) | (due <= 0), size, groups[:, column])
            found.shifts[column][:], found.remaining[column][:] = 0, 1
            factors, whole = found.applied(groups, variances)
            told = np.flatnonzero(np.bincount(members, minlength=size + 1)[:-1] >= LEAST_SIBLINGS)
            chosen = np.isin(members, told)
            found.shifts[column][told], found.remaining[column][told] = _shifts(
                np.searchsorted(told, members[chosen]),
                sold[chosen],
                (due * factors)[chosen],
                (own[chosen] > 0).sum(axis=1),
                variances[chosen, column],
                (whole - variances[:, column])[chosen],
            )
    return found


def _shifts(
    members: Ints, sold: Floats, due: Floats, sales: Ints, shared: Floats, apart: Floats
) -> tuple[Floats, Floats]:
    """By group. The arguments are by series, whose log levels have a `shared` variance and one `apart`."""
    count, total, expected, events = (np.bincount(members, one) for one in (None, sold, due, sales))
    # One sale more, on both sides, keeps a group that has sold nothing above 0.
    ratio = (total / expected + 1 / (events + count)) / (1 + 1 / (events + count))
    assumed = np.bincount(members, due**2 * apart) / expected**2 + 1 / (events + 1)
    seen = np.bincount(members, (sold - ratio[members] * due) ** 2) / (ratio * expected) ** 2
    seen = np.where(events > 1, seen, assumed)
    noise = ((count - 1) * seen + ASSUMED_SIBLINGS * assumed) / (count - 1 + ASSUMED_SIBLINGS)
    remaining = noise / (noise + np.bincount(members, shared) / count)
    return (1 - remaining) * np.log(ratio), remaining
