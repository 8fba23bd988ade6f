"""The mean and spread of the indicators' lifts over a table's series.

Series have common shocks, such as a snowstorm, so their own lifts cannot simply be averaged. Their mean ratio
to what was expected is taken for each period instead, and the lifts are fitted to that as to one series.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.effects.design.indicator_kinds import DAY_OFF, MONTH_DAY
from foresel_udf.effects.design.indicators import Indicators
from foresel_udf.effects.fit.baseline import QUADRATIC, flat_state, reweigh
from foresel_udf.effects.fit.lifts import (
    LIFT,
    LOADING,
    MEAN,
    OWN,
    OWN_VARIANCE,
    ROWS,
    CaseIndicators,
    apply_lifts,
    refit_lifts,
)
from foresel_udf.jit import allocating_kernel

SWEEPS = 8
# The table's mean is never taken to be surer than if a series' ratio had this variance.
LEAST_VARIANCE = 0.05**2
# A squared deviation counts as at most this many variances, which leaves this much of their mean.
MAX_SQUARE = 5.0
CAPPED_MEAN = 0.955
# An indicator's spread is drawn towards its kind's, as if by this many series.
PRIOR_SERIES = 4.0
# A series' lift differs from the table's by at least this share of it.
LEAST_SHARE = 0.05
LEAST_SPREAD = 0.002
# A day off with a lower lift than this is one on which the table is closed.
CLOSED_LIFT = -0.85
# The curve through the month has this many harmonics, if one has this many times the power of noise.
MONTH_HARMONICS = 3
CLEAR_HARMONIC = 7.0
LONGEST_MONTH = 31


def by_period(places: Ints, ratios: Floats, precision: Floats, gaps: Floats, count: int) -> Floats:
    """Sums by period over series: of weights, and of weighted ratios and gaps to the day of rest."""
    weight = precision / (1 + LEAST_VARIANCE * precision)
    parts = (weight, weight * ratios, weight * gaps)
    return np.array([np.bincount(places, part, count) for part in parts])


def pool_lifts(
    sums: Floats, indicators: Indicators, prior: Floats, ages: Floats, per_occurrence: float
) -> Floats:
    """The table's lifts, in the rows of `fit/lifts.py`. `ages` is how much each period counts for its age."""
    seen = np.flatnonzero(sums[0] > 0)
    lifts, (weight, ratios, gaps) = np.zeros((ROWS, len(indicators.names))), sums[:, seen]
    lifts[LIFT] = prior[MEAN]
    # Past the usual number of series, more of them hardly help: what is left is common to all.
    # Usual is what most of the weight has. Most periods may lie in an off season, which says nothing.
    ordered = np.sort(weight)
    usual = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    table = CaseIndicators(indicators.arrays, seen, gaps / weight, per_occurrence, level_decay=0.0)
    capped = ages[seen] * (1 + QUADRATIC) * weight / (weight + QUADRATIC * usual)
    _fit(ratios / weight, capped, table, prior, lifts)
    if ((revised := _revised(prior, lifts, indicators)) != prior).any():
        lifts[LIFT] = revised[MEAN]
        _fit(ratios / weight, capped, table, revised, lifts)
    return lifts


def _revised(prior: Floats, lifts: Floats, indicators: Indicators) -> Floats:
    """The prior, given a first fit: closed days stand apart, and the days of the month follow a curve."""
    prior, is_seen = prior.copy(), np.isfinite(lifts[OWN_VARIANCE])
    days_off = is_seen & np.array([kind == DAY_OFF for kind in indicators.kinds])
    closed = days_off & (lifts[OWN] < CLOSED_LIFT)
    if 2 * closed.sum() < days_off.sum():
        prior[LOADING, closed] = 0  # a day on which shops close says nothing of those on which they open
    days = np.flatnonzero([kind == MONTH_DAY for kind in indicators.kinds])
    if len(days) == LONGEST_MONTH and is_seen[days].all():
        prior[MEAN, days] += _curve(lifts[OWN, days] - prior[MEAN, days], lifts[OWN_VARIANCE, days].mean())
    return prior


def _curve(by_day: Floats, noise: float) -> Floats:
    """The slowest harmonics of the month, each shrunk by its noise. None unless one of them is clear."""
    harmonics = np.fft.rfft(by_day, norm="ortho")[1 : 1 + MONTH_HARMONICS]
    ratios = np.abs(harmonics) ** 2 / noise
    gains = (1 - 1 / np.maximum(ratios, 1)) * (ratios.max() > CLEAR_HARMONIC)
    return np.fft.irfft(np.append(0, gains * harmonics), len(by_day), norm="ortho")


@allocating_kernel
def _fit(ratios: Floats, weight: Floats, indicators: CaseIndicators, prior: Floats, lifts: Floats) -> None:
    state, used = flat_state(ratios, weight, np.zeros(len(ratios), np.int64), 1), 0.0
    apply_lifts(indicators, lifts, state.lift)
    for sweep in range(SWEEPS):
        used = refit_lifts(state, indicators, prior, reweigh(state, used), sweep == 0, lifts)


def spreads_of(
    own: Floats, noise: Floats, indicators: Indicators, means: Floats
) -> tuple[Floats, dict[str, float]]:
    """The variance between series of each lift, and the usual standard deviation of each kind.

    `own` and its variance `noise` are by series and indicator.
    """
    fitted = np.isfinite(noise).any(axis=1)
    own, known = own[fitted], np.isfinite(noise[fitted])
    noise = np.where(known, noise[fitted], 1.0)
    variance = np.array([kind.spread**2 for kind in indicators.kinds])
    kinds = np.array([kind.name for kind in indicators.kinds])
    usual, default = variance.copy(), variance.copy()
    for _ in range(8):
        weight = known / (noise + variance)
        total = weight.sum(axis=0) + 1e-300
        centre = (weight * own).sum(axis=0) / total
        free = 1 - weight / total
        squares = np.minimum((own - centre) ** 2 * weight, MAX_SQUARE * free) / CAPPED_MEAN
        share = weight * variance
        top, bottom = variance * (share * squares).sum(axis=0), (share * free).sum(axis=0)
        for kind in np.unique(kinds):
            chosen = kinds == kind
            moved = np.median((top[chosen] + 0.3 * default[chosen]) / (bottom[chosen] + 0.3))
            usual[chosen] = max(moved, LEAST_SPREAD**2)
        variance = (top + PRIOR_SERIES * (usual + (3 * LEAST_SHARE * means) ** 2)) / (bottom + PRIOR_SERIES)
    by_kind = dict(zip(kinds.tolist(), np.sqrt(usual), strict=True))
    return np.maximum(variance, (LEAST_SHARE * means) ** 2), by_kind
