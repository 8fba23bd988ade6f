"""The bounds at each level: quantiles of the error, stretched over outcomes that the history leaves open."""

import numpy as np
from scipy.special import stdtrit

from foresel_udf.arrays import Floats
from foresel_udf.histories.breaks import usual_shock
from foresel_udf.histories.outline import HIGHEST, LONG_RUN, LOWEST
from foresel_udf.pipeline.intervals.correction_model import TAILS
from foresel_udf.selectors.evidence import Evidence

# Levels between and beyond TAILS follow the shape of Student's t with this many degrees of freedom.
DEGREES_OF_FREEDOM = 4
# The chance that a shift is a shock after all, when it has just begun. It falls by e for each usual shock.
FRESH_CHANCE = 0.6
# A peak that has been seen once, and had no chance to show again, has this chance of being a season.
ONE_PEAK_CHANCE = 0.25
# A peak is this many times both the history's mean and the forecast.
PEAK = 2.0
# The bound passes such a peak by this factor, since next year's would not be the same.
PEAK_MARGIN = 1.2
# Up to this share, zeros may be the edges of a season that moves by a period, and the network sizes them.
RARE_ZEROS = 0.1
# An outcome's range holds its extremes, so stretching fades out between these tails, toward the median.
STRETCHED_TAILS = (0.1, 0.25)

# Its chance, and the least and greatest value that it brings, or NaN. Each broadcasts to S, O, H.
Outcome = tuple[Floats, Floats, Floats]


def open_outcomes(evidence: Evidence, forecasts: Floats) -> list[Outcome]:
    """Those that last, and then the one that is drawn anew in each period."""
    return [
        _if_the_shift_passes(evidence),
        _if_a_peak_returns(evidence, forecasts),
        _if_nothing_sells(evidence),
    ]


def around(forecasts: Floats, reach: Floats, levels: tuple[float, ...]) -> Floats:
    """Level by side (low, high) by S, O and H, before clipping. `reach` is S, O, H, side, tail."""
    reach = reach.copy()
    for outer in range(1, len(TAILS)):
        np.maximum(reach[..., outer], reach[..., outer - 1], out=reach[..., outer])
    bounds = np.empty((len(levels), 2, *forecasts.shape))
    for (low, high), level in zip(bounds, levels, strict=True):
        margins = (reach.reshape(-1, len(TAILS)) @ _interpolation(tail_of(level))).reshape(reach.shape[:-1])
        low[:], high[:] = forecasts - margins[..., 0], forecasts + margins[..., 1]
    return bounds


def stretched(
    bounds: Floats, outcomes: list[Outcome], levels: tuple[float, ...], *, exact: bool = False
) -> Floats:
    """The bounds of `around`, moved out toward the outcomes that are likelier than their tails.

    An `exact` outcome has one value and no range, so it moves the inner bounds too.
    """
    bounds = bounds.copy()
    for (low, high), level in zip(bounds, levels, strict=True):
        tail = tail_of(level)
        kept = 1 if exact else np.interp(tail, STRETCHED_TAILS, (1, 0))
        for chance, lowest, highest in outcomes:
            # Covered wholly if it is likelier than the tail, and not at all under half of that.
            share = np.clip(2 * chance / tail - 1, 0, 1) * kept
            low += share * np.fmin(lowest - low, 0)
            high += share * np.fmax(highest - high, 0)
    # Two levels that are stretched to one outcome may round to either side of it.
    np.minimum.accumulate(bounds[:, 0], out=bounds[:, 0])
    np.maximum.accumulate(bounds[:, 1], out=bounds[:, 1])
    return bounds


def tail_of(level: float) -> float:
    """The chance of a value beyond either bound."""
    return (100 - level) / 200


def _interpolation(tail: float) -> Floats:
    """The weight of each of TAILS' distances in the distance for `tail`."""
    wanted, knots = -stdtrit(DEGREES_OF_FREEDOM, tail), -stdtrit(DEGREES_OF_FREEDOM, [0.5, *TAILS])
    weights = np.array([np.interp(wanted, knots, one) for one in np.eye(len(knots))[1:]])
    return weights * max(1.0, wanted / knots[-1])


def _if_the_shift_passes(evidence: Evidence) -> Outcome:
    """It brings the range of the values on both sides of the shift."""
    age, usual = evidence.breaks[..., :1], usual_shock(max(evidence.periods, default=1))
    chance = (age > 0) * FRESH_CHANCE * np.exp(-age / usual)
    return chance, evidence.landmarks[..., LOWEST, None], evidence.landmarks[..., HIGHEST, None]


def _if_a_peak_returns(evidence: Evidence, forecasts: Floats) -> Outcome:
    before, period = evidence.cycle_before(), max(evidence.periods, default=0)
    steps = np.arange(forecasts.shape[-1]) % max(period, 1)
    seen_once = evidence.lengths[..., None] + steps < 2 * period
    is_peak = (before > PEAK * np.maximum(forecasts, evidence.landmarks[..., LONG_RUN, None])) & (before > 0)
    return ONE_PEAK_CHANCE * (seen_once & is_peak), np.array(np.nan), PEAK_MARGIN * before


def _if_nothing_sells(evidence: Evidence) -> Outcome:
    """Where periods without demand fall at random, a band that began just above 0 would miss them all.

    Closed days, an off season and the time before a launch are no such periods.
    """
    chance = np.minimum(evidence.zeros, evidence.stray_zeros)
    return np.where(chance > RARE_ZEROS, chance, 0.0)[..., None], np.array(0.0), np.array(np.nan)
