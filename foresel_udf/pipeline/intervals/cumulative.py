"""Bands for the total from step 1 through each step.

Quantiles do not add: errors partly cancel, and how far depends on the series. So a network that was trained
on the errors of whole paths sizes these bands, and a cohort's own paths correct it. Everything here has its
effects put back, since a promoted week weighs more in the total.
"""

from dataclasses import dataclass, replace

import numpy as np

from foresel_udf import priors
from foresel_udf.arrays import Flags, Floats
from foresel_udf.effects.transform import Transform
from foresel_udf.histories.movement import MIN_CHANGE
from foresel_udf.pipeline.expected import deviation_of, dispersion_inputs
from foresel_udf.pipeline.intervals import factors
from foresel_udf.pipeline.intervals.bands import open_outcomes
from foresel_udf.pipeline.intervals.correction_model import TAILS, Factors
from foresel_udf.pipeline.intervals.distribution import Layout, enclosing, learned_bounds
from foresel_udf.pipeline.intervals.factors import SCALED_TAIL
from foresel_udf.pipeline.intervals.rounding import rounded
from foresel_udf.pipeline.intervals.slow_demand import SlowDemand
from foresel_udf.pipeline.intervals.widths import WidthInputs, summed_gaps
from foresel_udf.priors import NamedInputs
from foresel_udf.selectors.evidence import Evidence

# The yardstick has this much of the history's deviation in it, since a rare large order is in no step's band.
DEVIATION_SHARE = 0.5


@dataclass(frozen=True)
class PathInputs:
    """S, O and H are as in `Evidence`."""

    totals: Floats  # S, O, H: the expected total through each step
    yardstick: Floats  # S, O, H
    of_origin: NamedInputs  # S, O
    of_step: NamedInputs  # S, O, H
    widths: WidthInputs  # which the table's correction reads


def path_inputs(evidence: Evidence, expected: Floats, widths: WidthInputs, reach: Floats) -> PathInputs:
    """`expected` is S, O, H, with effects. `reach` is that of the single steps' bands."""
    factor, reach = evidence.transform.factor, reach[..., TAILS.index(SCALED_TAIL)]
    spread = factor * np.hypot(reach.mean(axis=3), DEVIATION_SHARE * deviation_of(evidence)[..., None])
    totals, steps = expected.cumsum(axis=2), np.arange(1, expected.shape[2] + 1)
    # The total's spread if the steps' errors were independent, and if they were all the same.
    apart, together = np.sqrt((spread**2).cumsum(axis=2)) + MIN_CHANGE, spread.cumsum(axis=2) + MIN_CHANGE
    below, above = ((factor * reach[..., side]).cumsum(axis=2) / together for side in (0, 1))
    means = replace(widths.of_step, values=widths.of_step.values.cumsum(axis=2) / steps[:, None])
    of_step = {
        "together_over_apart": np.log(together / apart),
        "growth_of_spread": np.log(together / steps / (spread[..., :1] + together / steps)) + 1,
        "total": np.log(np.abs(totals) / apart + 0.05).clip(max=4) / 2,
        "sales": np.log(steps * (1 - evidence.zeros[..., None]) + 0.05) / 2,
        "skew": 2 * (above - below),
        "width": above + below - 2,
    }
    return PathInputs(
        totals,
        np.sqrt(apart * together),
        widths.of_origin + dispersion_inputs(evidence),
        NamedInputs.of(of_step) + means,
        replace(widths, effect_errors=np.zeros(totals.shape)),  # the yardstick has them already
    )


def path_errors(evidence: Evidence, inputs: PathInputs) -> Floats:
    """S, O, H: NaN from the first period on whose value is unknown."""
    return evidence.followed().cumsum(axis=2) - inputs.totals


def fit(evidence: Evidence, inputs: PathInputs) -> Factors:
    """A correction like that of the single steps' bands, and under `far` one more for the last steps.

    A slight bias adds up along a path while its noise cancels, so the two sides differ most there.
    """
    errors = path_errors(evidence, inputs)
    # Only a lasting shift disturbs a path. Booms that keep coming are what a lead time must cover.
    shifts = replace(evidence, breaks=evidence.breaks * [1, 0, 0])
    seen = np.isfinite(errors) & np.logical_and.accumulate(shifts.undisturbed(0, slice(None)), axis=2)
    reach, seen = _reach(inputs), seen & factors.varies(evidence) & np.isfinite(inputs.yardstick)
    model = factors.correction_of(evidence, errors, reach, inputs.widths, seen, ("step",))
    reach = factors.applied(reach, evidence, inputs.widths, model)
    model["far"] = factors.by_kind(evidence, errors, reach, seen & (_farness(inputs) == 1))
    return model


def _farness(inputs: PathInputs) -> Floats:
    """By step: from 0 at the first to 1 in the last quarter."""
    horizon = inputs.totals.shape[2]
    return np.minimum(np.arange(horizon) / max(3 * horizon // 4, 1), 1)


def bounds_of(
    evidence: Evidence, inputs: PathInputs, demand: SlowDemand, model: Factors, levels: tuple[float, ...]
) -> Floats:
    """Level by side (low, high) by S, O and H, before clipping. `demand` is that of the single steps."""
    expected, outcomes = np.diff(inputs.totals, axis=2, prepend=0), []
    *lasting, (no_sale, nothing, _) = open_outcomes(evidence, expected)
    for chance, *ends in lasting:
        lowest, highest = (np.where(chance > 0, end, expected).cumsum(axis=2) for end in ends)
        outcomes.append((np.maximum.accumulate(chance, axis=2), lowest, highest))
    outcomes.append((no_sale ** np.arange(1, expected.shape[2] + 1), nothing, np.array(np.nan)))
    reach = factors.applied(_reach(inputs), evidence, inputs.widths, model)
    reach *= factors.by_tail(evidence, model.get("far", {}))[:, :, None] ** _farness(inputs)[:, None, None]
    demand = demand.summed(inputs.totals, factors.normal_deviation(reach))
    return learned_bounds(inputs.totals, reach, outcomes, demand, Transform(), levels)


def in_order(
    bounds: Floats,
    totals: Floats,
    layout: Layout,
    read: dict[str, Floats],
    is_whole: Flags,
    limits: tuple[Floats, Floats],
) -> Floats:
    """Series by `layout.summed` by side by step: within the `limits`, which are a floor and a ceiling.

    They start as the first step's bounds, which `Layout.read` gave. Where no value is negative, a bound on
    the total is at least that of any of its steps, and cannot fall from one step to the next. Bands hold
    `totals`.
    """
    drawn = rounded(read["distribution"][:, layout.drawn], is_whole)
    of_steps = np.concatenate([read["bounds"], drawn], axis=1)[..., : totals.shape[1]]
    bounds = np.concatenate([of_steps[..., :1], bounds[..., 1:]], axis=3)
    steps = np.arange(1, totals.shape[1] + 1)
    with np.errstate(over="ignore"):
        lowest, highest = (limit[:, None, None, None] * steps for limit in limits)
    bounds = np.minimum(np.maximum(bounds, lowest), highest)
    bounds = np.where(lowest >= 0, np.maximum.accumulate(np.maximum(bounds, of_steps), axis=3), bounds)
    bounds[:, : len(layout.bands)] = enclosing(bounds[:, : len(layout.bands)], totals)
    return bounds


def _reach(inputs: PathInputs) -> Floats:
    gaps = summed_gaps(priors.network("paths"), inputs.of_origin, inputs.of_step)
    return gaps * inputs.yardstick[..., None, None]
