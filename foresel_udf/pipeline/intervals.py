"""Prediction intervals from the out-of-sample errors of the delivered forecast.

An error is a width times a draw. The width is a geometric blend of what the origin knew: the
series' recent changes, the pool's disagreement and the level. It is then corrected by the series'
own earlier errors. The blend and the distribution of draws are learned across the cohort, and
both fall back on a local level model's variance and Student's t as the errors run out.
"""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from foresel_udf.arrays import Flags, Floats
from foresel_udf.pipeline.combine import Combined
from foresel_udf.selectors.evidence import RECENT_ORIGINS, SPARSE, Evidence

# Terms of the log width over the local level model's, with their coefficients before any learning.
TERMS = {
    "constant": -0.1,
    "step": 0.0,
    "persistence": 0.0,
    "disagreement": 0.2,
    "growth": 0.3,
    "calm": 0.05,
    "shortness": 0.0,
}
# The prior coefficients count as this many independent windows of errors.
PRIOR_WINDOWS = 20.0
# The cohort's width counts as this many of a series' own windows.
CREDIBILITY = 2.0
# An error counts as at most this many widths, so that no series carries the fit off.
MAX_DRAW = 8.0
# Tail probabilities at which draws are stored. Other levels are interpolated on the prior's scale.
TAILS = np.array([0.005, 0.0125, 0.025, 0.05, 0.1, 0.175, 0.25, 0.375])
DEGREES_OF_FREEDOM = 4
MEAN_ABSOLUTE_DRAW = 1.0  # of Student's t with four degrees of freedom
# The prior's quantile counts as this many independent errors beyond it.
PRIOR_EXCEEDANCES = 2.0
# Series that share a regime share their skew by accident, so only this much of it is kept.
SKEW_KEPT = 0.5
MAX_ROWS = 60_000


def fit(evidence: Evidence, combined: Combined) -> dict[str, Any]:
    """The model of a cohort's errors, as plain JSON values."""
    errors = evidence.actuals - combined.forecasts
    base, terms = _terms(evidence, combined)
    # A constant history has no width to learn a multiple of.
    seen = (
        np.isfinite(errors)
        & ((evidence.noise[..., 0] > 1e-6 * evidence.level) & (evidence.level > 0))[..., None]
    )
    windows = _windows(evidence, seen)
    stride = 1 + int(seen.sum()) // MAX_ROWS
    design = np.column_stack([np.broadcast_to(term, seen.shape)[seen][::stride] for term in terms])
    coefficients = _regress(design, (np.abs(errors) / base)[seen][::stride], windows)
    model: dict[str, Any] = {"width": dict(zip(TERMS, coefficients.tolist(), strict=True))}
    draws = np.clip(errors / widths(evidence, combined, model), -2 * MAX_DRAW, 2 * MAX_DRAW)
    sparse = (evidence.zeros > SPARSE)[..., None]
    for kind, chosen in (("smooth", seen & ~sparse), ("sparse", seen & sparse)):
        below, above = _tails(
            draws[chosen], _windows(evidence, chosen), SKEW_KEPT if kind == "smooth" else 1.0
        )
        model[kind] = {"below": below.tolist(), "above": above.tolist()}
    return model | {"tails": TAILS.tolist(), "errors": int(seen.sum())}


def widths(evidence: Evidence, combined: Combined, model: dict[str, Any]) -> Floats:
    """Series by origin by step: the expected absolute error, from what each origin knew."""
    base, terms = _terms(evidence, combined)
    coefficients = model.get("width", TERMS)
    width = base * np.exp(
        sum(coefficients.get(name, 0.0) * term for name, term in zip(TERMS, terms, strict=True))
    )
    draws = np.minimum(np.abs(evidence.actuals - combined.forecasts) / width, MAX_DRAW)
    own, windows = evidence.earlier_mean(draws[:, :, None], RECENT_ORIGINS)
    return width * ((own[..., 0] * windows + CREDIBILITY) / (windows + CREDIBILITY))[..., None]


def margins(evidence: Evidence, model: dict[str, Any], level: float) -> tuple[Floats, Floats]:
    """Series by origin: how many widths the interval at `level` percent reaches below and above."""
    wanted = _prior_draws((100 - level) / 200)
    knots = np.append(0, _prior_draws(np.array(model.get("tails", TAILS))[::-1]))
    sides = []
    for side in ("below", "above"):
        reach = []
        for kind in ("sparse", "smooth"):
            draws = np.append(0, model[kind][side][::-1]) if kind in model else knots
            reach.append(np.interp(wanted, knots, draws) * max(1.0, wanted / knots[-1]))
        sides.append(np.where(evidence.zeros > SPARSE, *reach))
    return sides[0], sides[1]


def _prior_draws(tails: Any) -> Any:
    return -stdtrit(DEGREES_OF_FREEDOM, tails) / MEAN_ABSOLUTE_DRAW


def _terms(evidence: Evidence, combined: Combined) -> tuple[Floats, list[Any]]:
    """The local level model's mean absolute error, whose variance is linear in the step, and TERMS."""
    horizon = evidence.actuals.shape[-1]
    steps = np.arange(horizon)
    near, far = evidence.noise[..., :1], np.maximum(evidence.noise[..., 1:], evidence.noise[..., :1])
    base = np.sqrt(near**2 + (far**2 - near**2) * steps / max(horizon - 1, 1))
    level = evidence.level[..., None] + base
    return base, [
        1.0,
        np.log(steps + 1.0) - np.log(steps + 1.0).mean(),
        np.log(base / near),
        np.log(np.minimum(combined.disagreement / base, 5) + 0.1) + 1,
        np.log(np.clip((np.abs(combined.forecasts) + base) / level, 0.2, 5)),
        np.log(np.minimum(level / near, 200)) - 2.5,
        np.sqrt(20 / np.clip(evidence.used[..., None], 4, None)) - 0.5,
    ]


def _windows(evidence: Evidence, seen: Flags) -> float:
    """About how many independent errors these are: the steps of one forecast miss together."""
    spanned = evidence.lengths[:, 0] - np.where(
        seen.any(axis=2), evidence.lengths, evidence.lengths[:, :1]
    ).min(1)
    stretches = spanned / np.sqrt(seen.shape[2])
    return float(np.minimum(stretches, seen.sum(axis=(1, 2))).sum())


def _regress(design: Floats, ratios: Floats, windows: float) -> Floats:
    """A gamma regression with a log link, pulled toward the prior coefficients."""
    prior = np.array(list(TERMS.values()))
    coefficients, weight = prior.copy(), windows / max(len(ratios), 1)
    penalty = PRIOR_WINDOWS * np.append(0.25, np.ones(len(prior) - 1))
    information = weight * np.einsum("ri,rj->ij", design, design) + np.diag(penalty)
    for _ in range(12):
        residuals = np.minimum(ratios * np.exp(-np.einsum("ri,i->r", design, coefficients)), MAX_DRAW) - 1
        score = weight * np.einsum("ri,r->i", design, residuals) - penalty * (coefficients - prior)
        coefficients += 0.7 * np.linalg.solve(information, score)
    return coefficients


def _tails(draws: Floats, windows: float, skew_kept: float) -> tuple[Floats, Floats]:
    """Distances below and above the forecast at each of TAILS."""
    prior = _prior_draws(TAILS)
    if len(draws) == 0:
        return prior, prior
    below, above = np.quantile(draws, [TAILS, 1 - TAILS])
    both = np.quantile(np.abs(draws), 1 - 2 * TAILS)
    trust = windows * TAILS / (windows * TAILS + PRIOR_EXCEEDANCES)
    sides = [
        trust * (skew_kept * side + (1 - skew_kept) * both) + (1 - trust) * prior for side in (-below, above)
    ]
    below, above = (np.maximum.accumulate(np.maximum(side, 0)[::-1])[::-1] for side in sides)
    return below, above
