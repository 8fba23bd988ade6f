"""A forecast's distribution, from which both its bands and its quantiles are read.

It is kept as the two bounds of central intervals: the 10% quantile is the low bound at level 80, and the
median is either bound at level 0.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.effects.transform import Transform
from foresel_udf.options import Options
from foresel_udf.pipeline.intervals.bands import Outcome, around, stretched
from foresel_udf.pipeline.intervals.rounding import rounded
from foresel_udf.pipeline.intervals.slow_demand import ANCHORS, SlowDemand, blended

# Paths of demand are drawn from the bounds at these levels.
PATH_LEVELS = (20.0, 50.0, 70.0, 80.0, 90.0, 95.0, 99.0)


@dataclass(frozen=True)
class Layout:
    """Where a run's bands and quantiles lie in its distributions."""

    levels: tuple[float, ...]  # ascending
    bands: list[int]  # for each of the option `levels`, its place among those
    quantiles: tuple[list[int], list[int]]  # for each of the option `quantiles`, its place and its side
    drawn: list[int]  # with `stock`, the places of PATH_LEVELS

    @property
    def summed(self) -> list[int]:
        """The places of the levels at which cumulative totals have bounds."""
        return self.bands + self.drawn

    @staticmethod
    def of(options: Options) -> "Layout":
        wanted = [round(abs(2 * percent - 100), 4) for percent in options.quantiles]
        drawn = () if options.stock is None else PATH_LEVELS
        levels = tuple(sorted({*options.levels, *wanted, *drawn}))
        sides = [int(percent >= 50) for percent in options.quantiles]
        return Layout(
            levels,
            [levels.index(one) for one in options.levels],
            ([levels.index(one) for one in wanted], sides),
            [levels.index(one) for one in drawn],
        )

    def read(
        self, distribution: Floats, is_whole: Flags, forecasts: Floats, floor: Floats, ceiling: Floats
    ) -> dict[str, Floats]:
        """The fields of a `Decision` that follow from a distribution: series by level, side and step.

        `is_whole`, `floor` and `ceiling` are by series. A bound that is no whole number wins over rounding.
        """
        lowest, highest = floor[:, None, None, None], ceiling[:, None, None, None]
        found = np.minimum(np.maximum(rounded(distribution, is_whole), lowest), highest)
        return {
            "distribution": np.minimum(np.maximum(distribution, lowest), highest),
            "bounds": enclosing(found[:, self.bands], forecasts),
            "quantiles": found[:, self.quantiles[0], self.quantiles[1]],
        }


def enclosing(bounds: Floats, forecasts: Floats) -> Floats:
    """Bands, by series, level, side and step, that are widened to hold the forecasts."""
    low, high = (
        np.minimum(bounds[:, :, 0], forecasts[:, None]),
        np.maximum(bounds[:, :, 1], forecasts[:, None]),
    )
    return np.stack([low, high], axis=2)


def shifted(distribution: Floats, is_whole: Flags, floor: Floats, before: Floats, after: Floats) -> Floats:
    """Along with forecasts (series by step) that moved from `before` to `after`.

    A quantile of 0 says that nothing may sell, which stays true wherever the forecast goes. From the median
    up it moves all the same if it is a count, so that a slow item's chance of a sale rises with its forecast,
    or if nothing was forecast.
    """
    moved = distribution + (after - before)[:, None, None]
    stays = (rounded(distribution, is_whole) == 0) & (floor >= 0)[:, None, None, None]
    stays[:, :, 1] &= (~is_whole[:, None] & (before != 0))[:, None]
    return np.where(stays, np.minimum(moved, distribution), moved)


def learned_bounds(
    forecasts: Floats,
    reach: Floats,
    outcomes: list[Outcome],
    demand: SlowDemand,
    transform: Transform,
    levels: tuple[float, ...],
) -> Floats:
    """Level by side by S, O and H: with the effects put back, but neither clipped nor rounded."""
    *lasting, no_sale = outcomes
    found = {
        some: transform.invert(stretched(around(forecasts, reach, some), [no_sale], some, exact=True))
        for some in {levels, ANCHORS}
    }
    lasting = [(chance, transform.invert(low), transform.invert(high)) for chance, low, high in lasting]
    return stretched(blended(found[levels], found[ANCHORS], demand, levels), lasting, levels)
