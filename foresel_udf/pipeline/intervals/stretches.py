"""Bands for the total over any stretch of the horizon, such as its third month.

Cumulative bands are learned from the errors of whole stretches that start at step 1. A later stretch takes
the band of the one that is as long. That is scaled by the ratio of their standard deviations, which follow
from the steps' own and from the mean correlation between steps that the cumulative bands imply.
"""

import numpy as np
from scipy.special import ndtri

from foresel_udf.arrays import Floats
from foresel_udf.pipeline.decision import Decided

# The correlation between the steps of a later stretch is at most this.
MAX_CORRELATION = 0.95


def stretch_gaps(item: Decided, series: np.ndarray, shares: Floats) -> Floats:
    """Those `series` by level, side and stretch: from the total's forecast to its bound.

    `shares` is by step and stretch: how much of the step lies in it.
    """
    decision, bands = item.decision, item.layout.bands
    totals = decision.cumulative[series]
    gaps = decision.cumulative_bounds[series, : len(bands)] - totals[:, None, None]
    if not bands:
        return gaps[..., :1].repeat(shares.shape[1], axis=3)
    width = 2 * ndtri(0.5 + np.array(item.layout.levels)[bands] / 200).sum()
    steps = np.diff(decision.distribution[series][:, bands], axis=2).sum(axis=(1, 2)) / width
    # A count's band may be one number, though the count varies at least as Poisson's does.
    means = np.abs(np.diff(totals, axis=1, prepend=0))
    steps = np.where(
        decision.is_whole[series, None] & (steps < 1), np.maximum(steps, np.sqrt(means.clip(max=1))), steps
    )
    unit = steps.max(axis=1, keepdims=True) + np.finfo(float).tiny
    steps, whole = steps / unit, np.diff(gaps, axis=2).sum(axis=(1, 2)) / width / unit
    apart, together = (steps**2).cumsum(axis=1), steps.cumsum(axis=1) ** 2
    correlations = _ratio(whole**2 - apart, together - apart).clip(0, MAX_CORRELATION)

    def variance(weights: Floats, through: np.ndarray) -> Floats:
        rho = correlations[:, through]
        return (1 - rho) * (steps**2 @ weights**2) + rho * (steps @ weights) ** 2

    places = np.arange(len(shares))[:, None]
    last = (places * (shares > 0)).max(axis=0)
    like = (np.rint(shares.sum(axis=0)).astype(np.int64) - 1).clip(min=0)
    # Where the first steps are closed, their bands say nothing of a later stretch's shape.
    like = np.where(apart[:, like] > 0.05 * (steps**2 @ shares**2), like, last)
    rho = np.take_along_axis(correlations, like, axis=1)
    usual = (1 - rho) * np.take_along_axis(apart, like, axis=1) + rho * np.take_along_axis(
        together, like, axis=1
    )
    scales = np.sqrt(_ratio(variance(shares, last), usual))
    return np.take_along_axis(gaps, like[:, None, None], axis=3) * scales[:, None, None]


def _ratio(one: Floats, other: Floats) -> Floats:
    return np.divide(one, other, out=np.zeros(one.shape), where=other > 0)
