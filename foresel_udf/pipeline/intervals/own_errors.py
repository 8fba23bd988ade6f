"""Makridakis's (1990) intervals, section 2.1: from each series' own out-of-sample errors, step by step.

He gives no formula. With n errors at a step, a band of level p reaches as far on both sides as the
p (n + 1)-th smallest absolute error. A further error like those then falls inside with chance p.
"""

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.selectors.evidence import Evidence


def own_bounds(evidence: Evidence, forecasts: Floats, learned: Floats, levels: tuple[float, ...]) -> Floats:
    """Bounds shaped as the `learned` ones: level by side by series by the latest origins by step.

    `evidence` and `forecasts` have every origin. Where a step has too few errors for a level, the band
    is the learned one, widened to the largest error so far.
    """
    errors, bounds = np.abs(evidence.actuals - forecasts), np.empty_like(learned)
    ends = evidence.lengths[..., None] + np.arange(forecasts.shape[-1])
    for origin in range(learned.shape[3]):
        seen = ends < evidence.lengths[:, origin, None, None]
        ordered = np.sort(np.where(seen, errors, np.nan), axis=1)
        counts, centre = np.isfinite(ordered).sum(axis=1), forecasts[:, origin]
        for position, level in enumerate(levels):
            rank = level / 100 * (counts + 1)
            reach = np.nan_to_num(_at_rank(ordered, np.minimum(rank, counts))) * (level > 0)
            low, high = np.where(rank > counts, learned[position, :, :, origin], centre)
            bounds[position, 0, :, origin] = np.minimum(low, centre - reach)
            bounds[position, 1, :, origin] = np.maximum(high, centre + reach)
    return bounds


def _at_rank(ordered: Floats, rank: Floats) -> Floats:
    """Series by step: the value of that rank along the origins, from 1, and in between for a fraction."""
    place = np.maximum(rank - 1, 0)
    below, above = (
        np.take_along_axis(ordered, whole.astype(np.int64)[:, None], axis=1)[:, 0]
        for whole in (np.floor(place), np.ceil(place))
    )
    return below + place % 1 * (above - below)
