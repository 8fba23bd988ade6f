"""A cohort's bounded correction to the network's quantiles: a common scale, and a factor for each."""

import numpy as np
from scipy.special import ndtri

from foresel_udf.arrays import Flags, Floats
from foresel_udf.pipeline.combine import Combined
from foresel_udf.pipeline.intervals.correction_model import (
    DEMANDS,
    MAX_FACTOR,
    SIDES,
    TAILS,
    ErrorModel,
    Factors,
    QuantileFactors,
)
from foresel_udf.pipeline.intervals.widths import WidthInputs, distances
from foresel_udf.selectors.evidence import RECENT_ORIGINS, SPARSE, Evidence

# The factors are few, so fitting them on more series than this would add only cost.
MAX_SERIES = 600
# The common scale stays between this and its inverse, so that no series' band depends much on its neighbours.
MAX_SCALE = 2.0
# For the scale, errors are measured against the quantiles at this tail, and count as at most this many.
SCALED_TAIL = 0.1
MAX_DRAW = 2.0
# Their mean where those quantiles are right: 0.62 for normal errors, and a little less for real ones.
USUAL_DRAW = 0.6
# The network's scale counts as this many independent errors.
PRIOR_ERRORS = 30.0
ITERATIONS = 6
# The network's quantile counts as this many independent errors beyond it.
PRIOR_EXCEEDANCES = 3.0
# Series that share a regime share their skew by accident, so only this much of it is kept.
SKEW_KEPT = 0.7
# Changes under this share of the level are rounding. Such a history has no width to learn a factor of.
CONSTANT = 1e-6


def sample_for(evidence: Evidence) -> Evidence:
    """The part of a cohort's sample to fit on. Only the latest origins, as a regime tends to last."""
    return evidence.latest(RECENT_ORIGINS + 1).part(0, MAX_SERIES)


def fit(evidence: Evidence, combined: Combined, inputs: WidthInputs) -> ErrorModel:
    """The coefficients of the `scale`; and for `smooth` and `sparse` series, a factor by side and tail."""
    seen = evidence.ordinary() & varies(evidence)
    return correction_of(
        evidence,
        evidence.actuals - combined.forecasts,
        distances(inputs),
        inputs,
        seen,
        tuple(inputs.terms()),
    )


def correction_of(
    evidence: Evidence,
    errors: Floats,
    reach: Floats,
    inputs: WidthInputs,
    seen: Flags,
    terms: tuple[str, ...],
) -> ErrorModel:
    """As `fit`, for any errors and the `reach` of their quantiles. The scale keeps only these `terms`."""
    # One series whose arithmetic has failed must not reach the others' bands.
    seen = seen & np.isfinite(errors + reach.sum(axis=(3, 4)) + inputs.effect_errors)
    smooth = seen & ~(evidence.zeros > SPARSE)[..., None]
    model: ErrorModel = {"tails": list(TAILS), "errors": int(seen.sum())}
    independent, design_effect = (
        effective_sample_size(evidence, smooth),
        _design_effect(evidence, errors, smooth),
    )
    model["scale"] = _fit_scale(errors, reach, inputs, smooth, independent)
    if model["scale"]["constant"] < 0:
        model["scale"]["constant"] *= (independent + PRIOR_ERRORS) / (
            independent + design_effect * PRIOR_ERRORS
        )
    model["scale"] = {name: model["scale"][name] for name in terms}
    return {**model, **by_kind(evidence, errors, _scaled(reach, evidence, inputs, model), seen)}


def varies(evidence: Evidence) -> Flags:
    """S, O, 1: whether the history has a width to learn from."""
    return ((evidence.noise[..., 0] > CONSTANT * evidence.level) & (evidence.level > 0))[..., None]


def by_kind(evidence: Evidence, errors: Floats, reach: Floats, seen: Flags) -> QuantileFactors:
    """For `smooth` and `sparse` series, the factor by side and tail that makes `reach` fit the errors."""
    sparse, model = (evidence.zeros > SPARSE)[..., None], QuantileFactors()
    for kind, chosen in zip(DEMANDS, (seen & ~sparse, seen & sparse), strict=True):
        draws = errors[chosen][:, None, None] / reach[chosen] * np.array([[-1], [1]])
        skew_kept = SKEW_KEPT if kind == "smooth" else 1.0
        factors = _factors(
            draws,
            effective_sample_size(evidence, chosen),
            _design_effect(evidence, errors, chosen),
            skew_kept,
        )
        model[kind] = dict(zip(SIDES, factors.tolist(), strict=True))
    return model


def by_tail(evidence: Evidence, model: QuantileFactors) -> Floats:
    """S, O, side, tail: the factors of `by_kind`, or 1 if the model is empty."""
    smooth, sparse = (
        np.array([model[kind][side] for side in SIDES])
        if kind in model
        else np.ones((len(SIDES), len(TAILS)))
        for kind in DEMANDS
    )
    return np.where((evidence.zeros > SPARSE)[..., None, None], sparse, smooth)


def corrected(evidence: Evidence, inputs: WidthInputs, model: Factors) -> Floats:
    """S, O, H, side, tail: how far each quantile lies from the forecast. The model may be empty."""
    return applied(distances(inputs), evidence, inputs, model)


def applied(reach: Floats, evidence: Evidence, inputs: WidthInputs, model: Factors) -> Floats:
    return _scaled(reach, evidence, inputs, model) * by_tail(evidence, model)[:, :, None]


def normal_deviation(reach: Floats) -> Floats:
    """S, O, H: the standard deviation of a normal error with as wide a band."""
    return reach[..., TAILS.index(SCALED_TAIL)].mean(axis=3) / -ndtri(SCALED_TAIL)


def spread_of(evidence: Evidence, reach: Floats) -> Floats:
    """`normal_deviation`, with the effects put back."""
    return normal_deviation(reach) * evidence.transform.factor


def _scaled(reach: Floats, evidence: Evidence, inputs: WidthInputs, model: Factors) -> Floats:
    """With the factor that all quantiles of a smooth series share, and then the errors of its effects."""
    coefficients = model.get("scale", {})
    logs = sum(coefficients.get(name, 0.0) * term for name, term in inputs.terms().items())
    scale = np.exp(logs * (evidence.zeros <= SPARSE)[..., None]).clip(1 / MAX_SCALE, MAX_SCALE)
    reach = reach * scale[..., None, None]
    if not inputs.effect_errors.any():
        return reach
    return np.sqrt(reach**2 + (inputs.effect_errors[..., None, None] * ndtri(TAILS)) ** 2)


def _fit_scale(
    errors: Floats, reach: Floats, inputs: WidthInputs, seen: Flags, independent: float
) -> dict[str, float]:
    """A regression with a log link, on errors that are capped so that no series carries it off."""
    terms = inputs.terms()
    design = np.column_stack([np.broadcast_to(term, seen.shape)[seen] for term in terms.values()])
    usual = reach[seen][:, :, TAILS.index(SCALED_TAIL)].mean(axis=1)
    draws = np.abs(errors[seen]) / usual
    of_effects = (inputs.effect_errors[seen] * ndtri(SCALED_TAIL) / usual) ** 2
    weight, coefficients = independent / max(len(draws), 1), np.zeros(len(terms))
    information = weight * np.einsum("ri,rj->ij", design, design) + PRIOR_ERRORS * np.eye(len(terms))
    for _ in range(ITERATIONS):
        square = np.exp(2 * np.einsum("ri,i->r", design, coefficients))
        capped = np.minimum(draws / np.sqrt(square + of_effects), MAX_DRAW)
        excess = (capped / USUAL_DRAW - 1) * square / (square + of_effects)
        score = weight * np.einsum("ri,r->i", design, excess) - PRIOR_ERRORS * coefficients
        coefficients += np.linalg.solve(information, score)
    return dict(zip(terms, coefficients.tolist(), strict=True))


def _factors(draws: Floats, independent: float, design_effect: float, skew_kept: float) -> Floats:
    """`draws` are error by side by tail, in units of that quantile's distance on that side."""
    factors = np.ones(draws.shape[1:])
    for column, tail in enumerate(TAILS if len(draws) else ()):
        each = np.quantile(draws[..., column], 1 - tail, axis=0)
        both = np.quantile(draws[..., column].max(axis=1), 1 - 2 * tail)
        found = np.clip(skew_kept * each + (1 - skew_kept) * both, 1 / MAX_FACTOR, MAX_FACTOR)
        beyond = independent * tail / np.where(found < 1, design_effect, 1)
        factors[:, column] = found ** (beyond / (beyond + PRIOR_EXCEEDANCES))
    return factors


def _design_effect(evidence: Evidence, errors: Floats, seen: Flags) -> float:
    """Correlated series count as fewer observations, so one calm season cannot narrow the intervals much.

    This is the number of series that count as one. It applies where they follow the calendar, since the
    latest origins may then all lie in a calm part of the year.
    """
    if not evidence.has_effects:
        return 1.0
    signs = np.where(seen, np.sign(errors), 0.0)
    counts = np.abs(signs).sum(axis=0)
    pairs = (counts * (counts - 1)).sum()
    correlation = max(((signs.sum(axis=0) ** 2).sum() - counts.sum()) / pairs, 0.0) if pairs else 0.0
    return 1 + (len(errors) - 1) * float(np.sqrt(correlation))


def effective_sample_size(evidence: Evidence, seen: Flags) -> float:
    """About how many independent errors these are: the steps of one forecast miss together."""
    earliest = np.where(seen.any(axis=2), evidence.lengths, evidence.lengths[:, :1]).min(axis=1)
    stretches = (evidence.lengths[:, 0] - earliest) / np.sqrt(seen.shape[2])
    return float(np.minimum(stretches, seen.sum(axis=(1, 2))).sum())
