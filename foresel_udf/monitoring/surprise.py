"""How far a last period lies from what the table's own past makes usual. Arrays are by group and lag."""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.monitoring import group_history as terms
from foresel_udf.monitoring.group_history import POWER, RECENT_LAGS

# The median absolute deviation of a normal distribution is its standard deviation over this.
_MAD = 1.4826
# With fewer earlier periods than this, a past says too little.
FEWEST_LAGS = 8
# No group is taken to be steadier than this, in logarithms.
LEAST_SPREAD = 0.03
# A ratio counts as no further from 1 than this factor, so that a sum of 0 has a logarithm.
FURTHEST = 30.0
# A group's surprise must pass this quantile of the greatest in its column, over earlier periods.
USUAL_GREATEST = 0.9
# An earlier year's period shows a season if it was this many standard deviations from the usual.
SEASONAL = 2.0

YEAR_AGO = slice(RECENT_LAGS, None)


def earlier_lags(advance: int) -> Ints:
    """The periods that are new since the last run may share a fault, so they set no standard."""
    return np.arange(np.clip(advance, 1, RECENT_LAGS // 2), RECENT_LAGS)


def quantile_of(values: Floats, share: float) -> Floats:
    """Along the last axis and without NaN. numpy's loops over the rows, and warns of empty ones."""
    ordered, count = np.sort(values, axis=-1), np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.take_along_axis(ordered, np.rint(share * np.maximum(count - 1, 0)).astype(np.int64), axis=-1)


def surprises(sums: Floats, table: Floats | None, lags: Ints) -> tuple[Floats, Floats]:
    """Each period's distance from the usual, in standard deviations; and each group's deviation.

    It is that of the log ratio of sales to their baseline; for a group, less that in the rest of the `table`.
    Each group is measured in plain sums or in sums of roots, whichever has been steadier. What the same date
    did in earlier years is no surprise in the last period.
    """
    ratios = _log_ratios(sums)
    if table is not None:
        ratios -= np.nan_to_num(_log_ratios(table - sums))
    centres = quantile_of(ratios[..., lags], 0.5)
    spreads = np.maximum(_MAD * quantile_of(np.abs(ratios - centres)[..., lags], 0.5), LEAST_SPREAD)
    spreads[np.isfinite(ratios[..., lags]).sum(axis=-1) < FEWEST_LAGS] = np.inf
    steadier, groups = spreads[:, :, 0].argmin(axis=0), np.arange(sums.shape[1])
    gaps, spread = (ratios - centres)[steadier, groups], spreads[steadier, groups]
    seasonal = np.where(np.abs(gaps) > SEASONAL * spread, gaps, 0)[:, YEAR_AGO]
    seasonal = np.column_stack([seasonal, np.zeros(len(gaps))])
    gaps[:, 0] -= np.clip(gaps[:, 0], seasonal.min(axis=1), seasonal.max(axis=1))
    return np.nan_to_num(gaps / spread), spread[:, 0]


def _log_ratios(sums: Floats) -> Floats:
    """Of plain sums, and of sums of roots."""
    values, baselines = sums[[terms.VALUE, terms.ROOT]], sums[[terms.BASELINE, terms.ROOT_BASELINE]]
    # What is left of a table without its only group is rounding.
    ratios = np.where((sums[terms.COUNT] > 0.5) & (baselines > 0), np.maximum(values, 0) / baselines, np.nan)
    return np.clip(np.log(ratios) / np.array([1, POWER])[:, None, None], -np.log(FURTHEST), np.log(FURTHEST))


def usual_greatest(scores: Floats, lags: Ints) -> float:
    """Among many groups one is always extreme. This is how extreme that one tends to be."""
    return float(np.quantile(scores[:, lags].max(axis=0, initial=0), USUAL_GREATEST))


def missing_series(active: Floats, absent: Floats, lags: Ints) -> tuple[Floats, Floats]:
    """How many more series than usual lack a value, and how many usually have one."""
    usual = np.nan_to_num(quantile_of((absent / active)[:, lags], 0.5)) * active
    return absent - usual, active - usual


def has_a_year(table: Floats) -> bool:
    return bool(table[terms.COUNT, 0, YEAR_AGO].any())
