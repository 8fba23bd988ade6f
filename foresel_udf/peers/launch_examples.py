"""Launches to learn from: the table's own, and established series that are treated as if they were new."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from foresel_udf.arrays import Flags, Floats, Ints, concatenated
from foresel_udf.peers.expectation import FOLDS, expectation_of
from foresel_udf.peers.random_effects import UNKNOWN
from foresel_udf.peers.sample import Sample

# Established series are withheld a fold at a time, at this many dates at least.
LEAST_DATES = 4
# Each kind has about this many examples at most, from at most this many fits of the peers.
MOST_EXAMPLES = 4000
MOST_FITS = 30
# Real launches are looked for in so many stretches of the history.
STRETCHES = 12
# Without any example, a launch is taken to miss by these standard deviations of the logarithm: its level, and
# each period.
ASSUMED = (1.0, 0.4)


@dataclass(frozen=True)
class LaunchExamples:
    actual: Floats  # example by age; NaN where unknown
    expected: Floats  # the same, from the peers alone
    groups: Ints
    variances: Floats  # see `Expectation.variances_at`
    fit: Ints  # examples of one fit launched together

    def __len__(self) -> int:
        return len(self.actual)


def cuts_of(sample: Sample, width: int) -> LaunchExamples | None:
    """Of `width` periods each."""
    latest, memory = sample.past.shape[1] - width, sample.memory
    if latest < memory or sample.peers_at(latest).sum() < 2 * FOLDS:
        return None
    starts = np.unique(np.linspace(latest, memory, MOST_FITS // FOLDS).astype(int))[::-1]
    found: list[LaunchExamples] = []
    ways = [sample.hashes, *_finest_labels(sample)]
    for number in range(len(starts) * FOLDS):
        start, fold = starts[number % len(starts)], (number // len(starts) + number % len(starts)) % FOLDS
        peers = sample.peers_at(start)
        chosen = peers & (ways[number % len(ways)] % FOLDS == fold)
        chosen &= np.cumsum(chosen) <= MOST_EXAMPLES // LEAST_DATES
        found += _examples(
            sample,
            peers & ~chosen,
            np.flatnonzero(chosen),
            start,
            np.full(chosen.sum(), start),
            width,
            number,
        )
        if sum(map(len, found)) >= MOST_EXAMPLES:
            break
    return concatenated(found) if found else None


def _finest_labels(sample: Sample) -> list[Ints]:
    """Of the shared column with most groups. An item that is new everywhere has no peer in its own."""
    sizes = [size if 2 * FOLDS <= size < len(sample.hashes) else 0 for size in sample.sizes]
    return [sample.labels[:, np.argmax(sizes)]] if any(sizes) else []


def launches_of(sample: Sample, width: int) -> LaunchExamples | None:
    """Those that are young no longer."""
    periods, memory = sample.past.shape[1], sample.memory
    launch = periods - sample.ages
    is_example = sample.is_drawn & (launch >= memory) & (sample.ages > memory)
    is_example &= sample.is_launch()
    is_example &= np.cumsum(is_example) <= MOST_EXAMPLES
    edges = np.unique(np.linspace(memory, max(periods - memory, memory), STRETCHES + 1).astype(int))
    found: list[LaunchExamples] = []
    for number, start in enumerate(edges[:-1]):
        chosen = np.flatnonzero(is_example & (launch >= start) & (launch < edges[number + 1]))
        found += _examples(sample, sample.peers_at(start), chosen, start, launch[chosen], width, number)
    return concatenated(found) if found else None


def assumed(width: int, columns: int, level: float, count: int = 200) -> LaunchExamples:
    """For a table that is too small or too short to have any."""
    rng, spread = np.random.default_rng(0), np.hypot(*ASSUMED)
    levels = ASSUMED[0] * ndtri((rng.permutation(count) + 0.5) / count) - spread**2 / 2
    noise = ASSUMED[1] * rng.standard_normal((count, width))
    variances = np.column_stack([np.zeros((count, columns)), np.full(count, ASSUMED[0] ** 2)])
    actual, groups = level * np.exp(levels[:, None] + noise), np.full((count, columns), UNKNOWN)
    return LaunchExamples(actual, np.full(actual.shape, level), groups, variances, np.zeros(count, np.int64))


def _examples(
    sample: Sample, peers: Flags, chosen: Ints, start: int, launches: Ints, width: int, fit: int
) -> Iterator[LaunchExamples]:
    """The peers' level is that before `start`. Their actual path stands in for their forecasts."""
    if not (len(chosen) and peers.any()):
        return
    stop = min(launches.max() + width, sample.past.shape[1])
    levels, groups = sample.levels_at(start)[peers], sample.groups[chosen]
    expectation = expectation_of(
        sample.groups[peers], sample.sizes, sample.in_logs, levels, sample.filled(peers, start, stop, levels)
    )
    places = launches[:, None] + np.arange(width)
    inside, places = places < stop, np.minimum(places, stop - 1)
    yield LaunchExamples(
        actual=np.where(inside, sample.past[chosen[:, None], places], np.nan).astype(float),
        expected=np.take_along_axis(expectation.at(groups), places - start, axis=1),
        groups=groups,
        variances=expectation.variances_at(groups),
        fit=np.full(len(chosen), fit),
    )
