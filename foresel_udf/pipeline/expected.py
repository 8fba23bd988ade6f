"""Expected values: how far the mean lies from the typical forecast.

The methods aim at the middle of what may happen, and most pass over spikes. Where demand is skewed, the
mean lies above that. A network gives the distance from how the history scatters. A cohort's earlier
origins then correct it, as far as their errors rule out chance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from foresel_udf import priors
from foresel_udf.arrays import Flags, Floats
from foresel_udf.histories import dispersion
from foresel_udf.histories.outline import CHANGES, squash
from foresel_udf.pipeline.combine import Combined, clip
from foresel_udf.pipeline.intervals.correction_model import ErrorModel
from foresel_udf.pipeline.intervals.widths import WidthInputs, by_case, outputs_of, width_inputs
from foresel_udf.pipeline.plan import Plan
from foresel_udf.priors import NamedInputs
from foresel_udf.selectors.evidence import SPARSE, Evidence

# Where values deviate by less than this share of their level, the distance falls with that share.
SKEWED_NOISE = 0.5
# A correction within this many standard errors of 0 is chance. None passes the limit.
CLEAR = 1.5
MAX_CORRECTION = 0.5
# The standard deviation of the correction before any error is seen, in the network's unit.
PRIOR_DEVIATION = 0.2
# Up to this many values show no dispersion. The network counts in full from twice as many on.
FEW_VALUES = 4
# From this share of zeros on, it does not count.
ALL_SPARSE = 0.5
# A short history shows less of its skew. So an earlier origin counts by this power of the share that it knew.
KNOWN_POWER = 6
# The network's output stays within this. A mean is never more than a deviation from the median.
MAX_OUTPUT = 1.5
_DEVIATIONS = {
    "deviation": dispersion.DEVIATION,
    "peaks": dispersion.PEAK_DEVIATION,
    "accidents": dispersion.ACCIDENT_DEVIATION,
}
_MEANS = {
    "short": dispersion.SHORT_MEAN,
    "usual": dispersion.MEAN,
    "long": dispersion.LONG_MEAN,
    "net": dispersion.NET_MEAN,
}
_EXCESSES = {
    "skew": dispersion.SKEW,
    "peak_excess": dispersion.PEAK_MEAN,
    "accident_excess": dispersion.ACCIDENT_MEAN,
}


@dataclass(frozen=True)
class MeanInputs:
    """S, O and H are as in `Evidence`."""

    deviation: Floats  # S, O, H: of a value from its level
    unit: Floats  # S, O, H: of the network's output
    of_origin: NamedInputs  # S, O
    of_step: NamedInputs  # S, O, H


def deviation_of(evidence: Evidence) -> Floats:
    """S, O: how far a value usually lies from its level, with its usual peaks counted in."""
    parts = evidence.dispersion[..., [dispersion.DEVIATION, dispersion.PEAK_DEVIATION]]
    return np.sqrt((parts**2).sum(axis=2) + evidence.landmarks[..., CHANGES] ** 2 / 4)


def dispersion_inputs(evidence: Evidence) -> NamedInputs:
    """S, O: the dispersion, free of units."""
    found, deviation = np.moveaxis(evidence.dispersion, 2, 0), deviation_of(evidence)
    middle, others = (
        found[dispersion.MEAN],
        {name: at for name, at in _MEANS.items() if at != dispersion.MEAN},
    )
    return NamedInputs.of(
        {f"{name}_mean": squash(3 * (found[at] - middle) / deviation) for name, at in others.items()}
        | {name: squash(5 * found[at] / deviation) for name, at in _EXCESSES.items()}
        | {name: squash(found[at] / deviation) for name, at in _DEVIATIONS.items()}
        | {"deviation_over_changes": np.log(deviation / evidence.landmarks[..., CHANGES]).clip(max=3)}
        | {"variation": 2 * deviation / (np.abs(middle) + deviation)}
    )


def mean_inputs(evidence: Evidence, combined: Combined, widths: WidthInputs) -> MeanInputs:
    forecasts, level = combined.typical, np.abs(evidence.dispersion[..., dispersion.MEAN, None])
    typical = deviation_of(evidence)[..., None]
    # The deviation of a seasonal series follows its season, and that of a closed period is 0.
    sizes = np.abs(forecasts)
    deviation = typical * (2 * sizes / (_by_cycle(evidence, sizes) + level + typical / 100))
    deviation = np.where(evidence.floor[..., None] < 0, typical, deviation)
    unit = deviation * typical / np.hypot(typical, SKEWED_NOISE * level)
    distances = {
        f"from_{name}_mean": squash(2 * (evidence.dispersion[..., at, None] - forecasts) / typical)
        for name, at in _MEANS.items()
    }
    of_origin = widths.of_origin + dispersion_inputs(evidence)
    of_step = widths.of_step + NamedInputs.of(distances)
    return MeanInputs(deviation, unit, of_origin, of_step)


def network_weight(evidence: Evidence) -> Floats:
    """S, O: how far the network counts. Where demand is sparse, the methods aim at the mean already."""
    dense = np.interp(np.minimum(evidence.zeros, evidence.stray_zeros), (SPARSE, ALL_SPARSE), (1, 0))
    return dense * np.clip(evidence.used / FEW_VALUES - 1, 0, 1)


def bounded(outputs: Any) -> Any:
    return outputs / (1 + (outputs / MAX_OUTPUT) ** 2) ** 0.5


def distance_to_mean(evidence: Evidence, inputs: MeanInputs, model: dict[str, float]) -> Floats:
    """S, O, H: what to add to `Combined.typical`. The model may be empty."""
    found = outputs_of(priors.network("mean"), by_case(inputs.of_origin), by_case(inputs.of_step))
    found = bounded(found).reshape(inputs.unit.shape)
    found = _by_cycle(evidence, found)  # the network takes a quiet weekday for a forecast that is too low
    found *= network_weight(evidence)[..., None]
    correction = np.where(evidence.zeros > SPARSE, model.get("sparse", 0.0), model.get("smooth", 0.0))
    return inputs.unit * (found + correction[..., None])


def _by_cycle(evidence: Evidence, values: Floats) -> Floats:
    """S, O, H: each step has the mean over its cycle of the shortest season, if the horizon holds one."""
    horizon, cycle = values.shape[2], round(evidence.periods[0]) if evidence.periods else 1
    if not 1 < cycle <= horizon:
        return values
    starts = np.minimum(np.arange(horizon) // cycle * cycle, horizon - cycle)
    sums = np.pad(values.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    return (sums[..., starts + cycle] - sums[..., starts]) / cycle


def means_of(
    evidence: Evidence, combined: Combined, widths: WidthInputs, model: ErrorModel, plan: Plan
) -> Floats:
    """S, O, H: the expected values, with their effects and within the bounds."""
    distance = distance_to_mean(evidence, mean_inputs(evidence, combined, widths), model.get("mean", {}))
    means = combined.forecasts + combined.typical_share * distance
    return clip(evidence.transform.invert(means), evidence, plan)


def fit(evidence: Evidence, combined: Combined) -> dict[str, float]:
    """The correction for `smooth` and for `sparse` series."""
    inputs = mean_inputs(evidence, combined, width_inputs(evidence, combined))
    errors = evidence.actuals - combined.typical - distance_to_mean(evidence, inputs, {})
    seen, sparse = np.isfinite(errors), (evidence.zeros > SPARSE)[..., None]
    periods_back = evidence.lengths[:, :1, None] - evidence.lengths[..., None] - np.arange(errors.shape[2])
    known = evidence.lengths / evidence.lengths[:, :1]
    sizes = evidence.unit[:, None] / evidence.unit.max() * known**KNOWN_POWER
    return {
        kind: _correction(errors, inputs, sizes, periods_back, chosen)
        for kind, chosen in (("smooth", seen & ~sparse), ("sparse", seen & sparse))
    }


def _correction(
    errors: Floats, inputs: MeanInputs, sizes: Floats, periods_back: Floats, chosen: Flags
) -> float:
    """The sum of the errors over that of the units, shrunk by its standard error.

    Large series count for more, as they do in a total. Weights from each series' own size would favour
    those that have had a lean past, and so push the mean up.

    The errors of one origin are not independent, nor those of one period, nor those of one series.
    The standard error is the greatest of those that each such grouping gives.
    """
    deviation, units = inputs.deviation[chosen], inputs.unit[chosen]
    errors = errors[chosen]
    series, origins, _ = np.nonzero(chosen)
    sizes = sizes[series, origins]
    total = sizes @ units
    if not total > 0:
        return 0.0
    slope = sizes @ errors / total
    scores, variance = sizes * (errors - slope * units) / total, ((sizes * deviation / total) ** 2).sum()
    for groups in (series, origins, periods_back[chosen]):
        count = len(np.unique(groups))
        variance = max(variance, (np.bincount(groups, scores) ** 2).sum() * count / max(count - 1, 1))
    shrinkage = max(1 - CLEAR**2 * variance / slope**2, 0) if slope else 0.0
    shrinkage *= PRIOR_DEVIATION**2 / (PRIOR_DEVIATION**2 + variance)
    return float(np.clip(shrinkage * slope, -MAX_CORRECTION, MAX_CORRECTION))
