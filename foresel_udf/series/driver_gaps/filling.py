"""Filling a regressor where nothing sold: from the series that share it, or else from the nearest sale.

Taking such a period as "off" would let having a row stand in for having sold. The nearest cell is wrong at
times, but as often one way as the other, and GUESSED says how often.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foresel_udf.arrays import Floats, Ints, group_means
from foresel_udf.series.batch import Batch
from foresel_udf.series.driver_gaps.keeping import Keeping, keeping_of
from foresel_udf.series.driver_gaps.schedules import Schedules, find_schedules
from foresel_udf.series.inputs.regressors import REGRESSORS
from foresel_udf.series.known import BLANK_WORD, is_word

# In `Batch.by_period`, shaped as the regressors: a guess's correlation with the truth, or NaN if given.
GUESSED = "guessed"
# The correlations between one period's cell and the next one's that are tried. None is 1: a guess stays one.
PERSISTENCES = 1 - np.geomspace(1, 1e-4, 81)
# A cell counts as at most this many standard deviations from its series' mean.
MAX_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Filling:
    """What a table shows of one regressor."""

    keeping: Keeping
    none: float  # the cell that stands for none
    schedules: Schedules | None
    persistence: float


def filling_of(sample: Batch, number: int) -> Filling:
    """Of the regressor with that `number`, from a sample of one calendar."""
    given = REGRESSORS.of(sample)[:, number]
    none = _none_of(given[~np.isnan(given)], sample.words)
    keeping = keeping_of(sample, np.where(given == none, 0.0, given))
    cells = _as_meant(given, sample, keeping, none)[sample.past]
    if not (np.isnan(cells) & (sample.values == 0)).any():
        return Filling(keeping, none, None, 0.0)
    schedules = find_schedules(sample.times, cells, sample.offsets)
    return Filling(keeping, none, schedules, _persistence(cells, sample.offsets))


def with_gaps_filled(batch: Batch, fillings: Sequence[Filling]) -> Batch:
    """Only periods of the history that are 0 get a guess. What else is null has no bearing on what sold."""
    cells, past = REGRESSORS.of(batch).copy(), batch.past
    guessed = np.full(cells.shape, np.nan)
    for column, own, filling in zip(cells.T, guessed.T, fillings, strict=True):
        column[:] = _as_meant(column, batch, filling.keeping, filling.none)
        history = column[past]
        unknown = np.isnan(history) & (batch.values == 0)
        if unknown.any():
            history = _shared(history, batch, filling.schedules) if filling.schedules else history
            nearest, distances = _nearest(history, batch.offsets)
            unknown &= ~np.isnan(nearest)
            column[past[unknown]] = nearest[unknown]
            # What a gap says rests on all its periods, so a guess counts as from the far end of it.
            own[past[unknown]] = filling.persistence ** np.maximum(2 * distances[unknown] - 1, 0)
    by_period = batch.by_period | {REGRESSORS.option: cells, GUESSED: guessed}
    return replace(batch, by_period=by_period, words=batch.words | {BLANK_WORD: ""})


def _none_of(written: Floats, words: dict[float, str]) -> float:
    if 2 * is_word(written).sum() <= len(written):
        return 0.0
    spelled = (cell for cell in np.unique(written).tolist() if words.get(cell, "").casefold() == "none")
    return next(spelled, BLANK_WORD)


def _as_meant(cells: Floats, batch: Batch, keeping: Keeping, none: float) -> Floats:
    """A whole column, with `none` for the blanks that mean it, and NaN for the cells that say nothing."""
    cells = np.where(np.isnan(cells) & keeping.blank_is_none, none, cells)
    if keeping.only_with_a_sale:
        unsold = batch.past[batch.values == 0]
        cells[unsold[(cells[unsold] == 0) | (cells[unsold] == none)]] = np.nan
    return cells


def _shared(cells: Floats, batch: Batch, schedules: Schedules) -> Floats:
    cells = cells.copy()
    for times, own in zip(*(np.split(one, batch.offsets[1:-1]) for one in (batch.times, cells)), strict=True):
        if (unknown := np.isnan(own)).any() and (shared := schedules.of_series(times, own)) is not None:
            own[unknown] = shared[unknown]
    return cells


def _nearest(cells: Floats, offsets: Ints) -> tuple[Floats, Ints]:
    """Each period's nearest cell in its series, the earlier of two, or NaN; and how far off that is."""
    places, known, far = np.arange(len(cells)), ~np.isnan(cells), 2 * len(cells)
    before = np.maximum.accumulate(np.where(known, places, -far))
    after = np.minimum.accumulate(np.where(known, places, far)[::-1])[::-1]
    before[before < np.repeat(offsets[:-1], np.diff(offsets))] = -far
    after[after >= np.repeat(offsets[1:], np.diff(offsets))] = far
    source = np.where(places - before <= after - places, before, after)
    return np.where(np.abs(source) < far, cells[source % len(cells)], np.nan), np.abs(source - places)


def _persistence(cells: Floats, offsets: Ints) -> float:
    """The autocorrelation at lag 1 that explains how much each known cell differs from the next."""
    places = np.flatnonzero(np.isfinite(cells))
    if not len(places):
        return 0.0
    owner, known = np.searchsorted(offsets, places, side="right") - 1, cells[places]
    if is_word(known).any():
        distinct, counts = np.unique(known, return_counts=True)
        known = 1.0 * (known == distinct[counts.argmax()])
    known = known / (np.abs(known).max() or 1.0)
    gaps = known - group_means(known, owner)
    scores = (gaps / np.sqrt(group_means(gaps**2, owner) + 1e-20)).clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)
    variance, pairs = group_means(scores**2, owner)[1:], np.diff(owner) == 0
    lags, inverse = np.unique(np.diff(places)[pairs], return_inverse=True)
    expected = (1 - PERSISTENCES[:, None] ** lags) @ np.bincount(inverse, 2 * variance[pairs], len(lags))
    return float(PERSISTENCES[np.abs(expected - (np.diff(scores)[pairs] ** 2).sum()).argmin()])
