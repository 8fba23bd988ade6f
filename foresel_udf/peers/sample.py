"""A bounded sample of one calendar's series, with their ends together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.peers.expectation import suits_logs
from foresel_udf.peers.random_effects import UNKNOWN
from foresel_udf.series.planned import MISSED_SALES

# The hash of a null label.
NO_LABEL = -1
# A rule's error is judged on at least this many.
LEAST_ERRORS = 4


@dataclass(frozen=True)
class SampledSeries:
    """Some of a sample."""

    hashes: Ints
    labels: Ints  # series by column: the hash of its value
    past: Floats  # series by period: NaN before its launch, and in gaps
    ahead: Floats  # series by step: its forecast, had its drivers been as usual
    ages: Ints  # periods since its launch
    is_drawn: Flags  # by chance, and not for being young
    is_whole: Flags


@dataclass(frozen=True)
class Sample(SampledSeries):
    """In the order of their hashes."""

    memory: int  # the periods that a level is the mean of, and for which a series is young
    seasons: tuple[int, ...]

    @staticmethod
    def of(members: SampledSeries, memory: int, seasons: tuple[int, ...]) -> "Sample":
        order = np.argsort(members.hashes, kind="stable")
        return Sample(
            **{name: one[order] for name, one in vars(members).items()}, memory=memory, seasons=seasons
        )

    @cached_property
    def known(self) -> list[Ints]:
        """By column: the labels of its groups."""
        return [np.setdiff1d(column, [NO_LABEL]) for column in self.labels.T]

    @cached_property
    def groups(self) -> Ints:
        return groups_of(self.labels, self.known)

    @property
    def sizes(self) -> list[int]:
        return [len(labels) for labels in self.known]

    @cached_property
    def in_logs(self) -> bool:
        peers = self.peers_at(end := self.past.shape[1])
        return suits_logs(self.groups[peers], self.sizes, self.levels_at(end)[peers])

    def levels_at(self, end: int) -> Floats:
        """Each series' mean over the `memory` periods before `end`."""
        recent = self.past[:, end - self.memory : end]
        return np.nansum(recent, axis=1, dtype=float) / np.maximum((~np.isnan(recent)).sum(axis=1), 1)

    def peers_at(self, end: int) -> Flags:
        """Those that were established by then, and selling."""
        ages = self.ages - (self.past.shape[1] - end)
        return self.is_drawn & (ages >= self.memory) & (self.levels_at(end) > 0)

    def is_launch(self) -> Flags:
        """Whether each began too late for chance. A slow item's first sale in a table may be late, too."""
        rates = (self.past > 0).sum(axis=1) / np.maximum((~np.isnan(self.past)).sum(axis=1), 1)
        return (self.ages.max() - self.ages) * rates >= MISSED_SALES

    def chance_of_launching(self, count: int) -> float:
        """The share of earlier periods in which at least so many series were launched."""
        periods = self.past.shape[1]
        launched = np.bincount(self.ages[self.is_drawn & self.is_launch()], minlength=periods)[
            self.memory + 1 : periods
        ]
        return float(((launched >= count * self.is_drawn.mean()).sum() + 1) / (len(launched) + 1))

    def common_errors(self, steps: int) -> Floats:
        """By step: how far a forecast of the whole table errs, as the standard deviation of a logarithm.

        It is that of the best of a few plain rules, which carry on the recent level with or without a season.
        """
        whole = self.past[self.is_drawn & (self.ages >= self.past.shape[1])]
        sums = np.nansum(whole, axis=0) / np.maximum((~np.isnan(whole)).sum(axis=0), 1)
        path, found = np.log(sums + 0.01 * sums.mean() + np.finfo(float).tiny), np.zeros(steps)
        for step in range(1, min(steps, len(path) - LEAST_ERRORS) + 1):
            changes = path[step:] - path[:-step]
            errors = [changes, *(changes[lag:] - changes[:-lag] for lag in self.seasons)]
            found[step - 1 :] = min(np.median(np.abs(one)) for one in errors if len(one) >= LEAST_ERRORS)
        return found / ndtri(0.75)

    def filled(self, chosen: Flags, start: int, stop: int, levels: Floats) -> Floats:
        values = self.past[chosen, start:stop]
        return np.where(np.isnan(values), levels[:, None], values)


def groups_of(labels: Ints, known: list[Ints]) -> Ints:
    groups = np.full(labels.shape, UNKNOWN)
    for column, own in enumerate(known):
        if len(own):
            places = np.searchsorted(own, labels[:, column]).clip(max=len(own) - 1)
            groups[:, column] = np.where(own[places] == labels[:, column], places, UNKNOWN)
    return groups
