"""The weekly profile that a table's series share, which slow or short histories borrow.

It has a ratio for each day of the week, or for each time of each day. A series' own indices are its ratios to
a centred moving average. Their mean over the table, and each group's difference from that, are shrunk
harmonic by harmonic. A history is divided by its group's profile as far as it follows it, and the methods
then find whatever week is left.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.effects.calibrated import WeeklyProfile, rounded
from foresel_udf.effects.pooling.group_effects import Deviations, group_effects, shrunk_means, summed_effects
from foresel_udf.jit import allocating_kernel, inner

# Weeks are dealt out to this many folds, whose differences show the noise.
FOLDS = 8
# A week this many weeks back counts e times less.
MEMORY_WEEKS = 40
MIN_DONORS = 3
# No donor counts more than one whose indices have this variance.
LEAST_NOISE = 0.05**2
# A history whose negative values add up to this share of its positive ones has no ratios.
NEGATIVE_SHARE = 0.02
# A loading is probably near 1. With this chance it is not, and has this variance about it.
UNLIKE = 0.05
UNLIKE_VARIANCE = 2.0
MAX_LOADING = 2.0
# The spread of the loadings is drawn towards this, as if by this many series.
USUAL_SPREAD = 0.3
PRIOR_SERIES = 3.0
# A history's own week takes over as the profile's variance grows between these multiples of its noise.
OWN_WEEK = (15.0, 60.0)
# A factor is at least this: the first if a history says nothing of its week, and the second once it does.
LEAST_FACTOR = (0.02, 0.3)

# Rows of sums by phase: of weighted values and levels, and counts of periods and of those with a sale.
_VALUES, _LEVELS, _SEEN, _SOLD, _ROWS = range(5)


class Weeks(NamedTuple):
    """Histories laid out by their places in the week. History k is `values[starts[k] : ends[k]]`."""

    values: Floats
    phase: Ints
    starts: Ints
    ends: Ints
    bins: int  # phases in a week
    span: int  # periods in a week


class _Indices(NamedTuple):
    deviations: Floats  # history by phase: its index less 1, or 0 where it has none
    shares: Floats  # the same: the phase's share of its level
    noise: Floats  # by history: the variance of an index, infinite where that is unknown
    folds: Floats  # history by fold by phase: see `Deviations`


def shared_week(weeks: Weeks, labels: Mapping[str, Texts]) -> WeeklyProfile | None:
    """The table's profile and its groups'. None if neither stands out from how series and weeks disagree."""
    own = _indices(weeks)
    donors = np.flatnonzero(np.isfinite(own.noise))
    if len(donors) < MIN_DONORS:
        return None
    own, labels = _Indices(*(part[donors] for part in own)), {k: one[donors] for k, one in labels.items()}

    def harmonics(by_phase: Floats) -> np.ndarray:
        return np.fft.rfft(by_phase, norm="ortho")[..., 1:]

    def by_phase(of_harmonics: np.ndarray) -> list[float]:
        return rounded(np.fft.irfft(np.append(0, of_harmonics), weeks.bins, norm="ortho").round(4))

    deviations = Deviations(harmonics(own.deviations), 1 / (own.noise + LEAST_NOISE), harmonics(own.folds))
    (table,) = shrunk_means(deviations, np.zeros(len(donors), np.int64))
    groups = group_effects(deviations.less(table), labels)
    if not (table.any() or groups):
        return None
    week: WeeklyProfile = {
        "shape": by_phase(table),
        "groups": {name: {label: by_phase(one) for label, one in of.items()} for name, of in groups.items()},
        "spread": USUAL_SPREAD,
    }
    gaps, precision, _ = _regressed(own, profiles_of(week, labels, np.arange(len(donors))))
    week["spread"] = rounded(_spread(gaps, precision))
    return week


def profiles_of(week: WeeklyProfile, labels: Mapping[str, Texts], series: Ints) -> Floats:
    """Series by phase: the ratios of its groups."""
    shape = week["shape"]
    return np.maximum(1 + np.array(shape) + summed_effects(week["groups"], labels, series, len(shape)), 0)


def borrowed_week(weeks: Weeks, profiles: Floats, spread: float) -> Floats:
    """History by phase: its factor. `profiles` has each history's ratios."""
    gaps, precision, clarity = _regressed(_indices(weeks), profiles)
    by_spike, by_slab = 1 + spread**2 * precision, 1 + (spread**2 + UNLIKE_VARIANCE) * precision
    odds = np.sqrt(by_slab / by_spike) * np.exp(0.5 * gaps**2 * precision * (1 / by_slab - 1 / by_spike))
    unlike = UNLIKE / (UNLIKE + (1 - UNLIKE) * odds)
    loadings = (1 + gaps * (1 - (1 - unlike) / by_spike - unlike / by_slab)).clip(0, MAX_LOADING)
    need = np.interp(np.log1p(clarity), np.log1p(OWN_WEEK), (1, 0))
    least = np.interp(clarity, (0, OWN_WEEK[0]), LEAST_FACTOR)
    return np.maximum(1 + (need * loadings)[:, None] * (profiles - 1), least[:, None])


def _regressed(own: _Indices, profiles: Floats) -> tuple[Floats, Floats, Floats]:
    """By history: its own loading less 1, its precision, and the profile's variance over its noise."""
    mean = (own.shares * profiles).sum(axis=1, keepdims=True)
    shape = profiles / np.where(mean > 0, mean, np.inf) - (mean > 0)
    variance = (own.shares * shape**2).sum(axis=1)
    gaps = (own.shares * shape * (own.deviations - shape)).sum(axis=1) / (variance + 1e-12)
    clarity = variance / own.noise
    return gaps, clarity * (own.shares > 0).sum(axis=1), clarity


def _spread(gaps: Floats, precision: Floats) -> float:
    """The standard deviation of the true loadings, by MacKay's updates."""
    variance = USUAL_SPREAD**2
    for _ in range(10):
        own = variance * precision / (1 + variance * precision)
        variance = (((own * gaps) ** 2).sum() + PRIOR_SERIES * USUAL_SPREAD**2) / (own.sum() + PRIOR_SERIES)
    return float(np.sqrt(variance))


def _indices(weeks: Weeks) -> _Indices:
    count, bins = len(weeks.starts), weeks.bins
    deviations, shares = np.zeros((2, count, bins))
    own = _Indices(deviations, shares, np.full(count, np.inf), np.zeros((count, FOLDS, bins)))
    _fill_indices(weeks, own)
    return own


@allocating_kernel
def _fill_indices(weeks: Weeks, out: _Indices) -> None:
    values, bins, span = weeks.values, weeks.bins, weeks.span
    decay = np.exp(-1 / (MEMORY_WEEKS * span))
    for case in range(len(weeks.starts)):
        first, end = weeks.starts[case], weeks.ends[case]
        while first < end and not abs(values[first]) > 0:
            first += 1
        n, below = end - first, 0.0
        totals, counts = np.zeros(n + 1), np.zeros(n + 1)
        for t in range(n):
            y = values[first + t]
            totals[t + 1], counts[t + 1] = totals[t] + (y if y > 0 else 0.0), counts[t] + (y == y)
            below -= y if y < 0 else 0.0
        if n < 2 * span or not below < NEGATIVE_SHARE * totals[n] < np.inf:
            continue
        sums, folds = np.zeros((_ROWS, bins)), np.zeros((2, FOLDS, bins))
        weight, squares, fold, left = 1 / totals[n], 0.0, 0, span
        for t in range(n - 1, -1, -1):
            y, k, low = values[first + t], weeks.phase[first + t], min(max(t - span // 2, 0), n - span)
            if y == y:
                y = weight * y if y > 0 else 0.0
                level = (totals[low + span] - totals[low]) / (counts[low + span] - counts[low])
                folds[_VALUES, fold, k] += y
                folds[_LEVELS, fold, k] += weight * level
                sums[_SEEN, k] += 1
                sums[_SOLD, k] += y > 0
                squares += y * y
            weight, left = weight * decay, left - 1
            if not left:
                fold, left = (fold + 1) % FOLDS, span
        _finish(folds, sums, squares, case, out)


@inner
def _finish(folds: Floats, sums: Floats, squares: float, case: int, out: _Indices) -> None:
    """One history's indices and their noise, from its sums by fold and phase."""
    bins, total, level, concentration = sums.shape[1], 0.0, 0.0, 0.0
    for fold in range(FOLDS):
        of_fold = 0.0
        for k in range(bins):
            sums[_VALUES, k] += folds[_VALUES, fold, k]
            sums[_LEVELS, k] += folds[_LEVELS, fold, k]
            total, of_fold = total + folds[_VALUES, fold, k], of_fold + folds[_LEVELS, fold, k]
        level, concentration = level + of_fold, concentration + of_fold * of_fold
    # Errors about a history's own mean keep this share of their variance.
    freedom = 1 - concentration / (level * level + 1e-300)
    if not (total > 0 and freedom > 0.1):
        return
    noise, known, seen, sold = 0.0, 0, 0.0, 0.0
    for k in range(bins):
        if sums[_LEVELS, k] > 0:
            index, share = sums[_VALUES, k] / sums[_LEVELS, k], sums[_LEVELS, k] / level
            out.deviations[case, k], out.shares[case, k] = index * level / total - 1, share
            for fold in range(FOLDS):
                error = folds[_VALUES, fold, k] - index * folds[_LEVELS, fold, k]
                error = out.folds[case, fold, k] = error / (share * total * np.sqrt(freedom))
                noise += share * error * error
            known, seen, sold = known + 1, seen + sums[_SEEN, k] * (index > 0), sold + sums[_SOLD, k]
    # A few sales may agree by chance, so they are at least as noisy as if they had come at random.
    by_chance = known * squares / (total * total) * (1 - sold / seen)
    out.noise[case] = max(noise, by_chance, 1e-12)
