"""How much of the weight goes to methods that the prior has never met: the global model, and `extra_methods`.

The prior's own combination is one candidate, with the score 0. Each newcomer is another, whose score is
fitted to the errors of the blend across the table. So a newcomer changes nothing among the known methods.
"""

from dataclasses import dataclass

import numpy as np

from foresel_udf.arrays import Flags, Floats
from foresel_udf.kernels.cores import kept_property
from foresel_udf.methods.table import global_trees
from foresel_udf.selectors.auto.cases import far_share, scaled_errors, without_breaks
from foresel_udf.selectors.auto.inputs import LEAST_NOISE, NOISE_ROUNDING, ROUNDING
from foresel_udf.selectors.evidence import RECENT_ORIGINS, SPARSE, Evidence

# A newcomer's score is linear in these inputs. Each has its coefficient's prior mean and standard deviation.
TERMS = {
    "constant": (-1.0, 1.0),
    # From -1 at the first step to 1 at the last.
    "step": (0.0, 0.5),
    # The logarithm of the combination's error over the newcomer's, at the series' latest origins.
    "own_record": (0.5, 0.5),
    # The logarithm of how far it lies from the combination, in recent changes.
    "distance": (0.0, 0.5),
}
# The global model starts from a plain average, which is hard to beat. Its lead across the table adds nothing.
GLOBAL_TERMS = TERMS | {"constant": (0.0, 1.0)}
# It is judged at a few dates, as trained on less, and its errors on all series come from one fit. So they
# count as at most this many independent cases.
GLOBAL_CASES = 5
# The distance at which that term is 0.
USUAL_DISTANCE = 0.5
# Beyond this distance the odds fall as this power of it. So a rare blow-up, which no earlier origin has
# shown, moves a forecast less the wilder it is.
WILD_DISTANCE = 5.0
WILD_POWER = 3.0
# The expected constant rises by this much for each factor of e by which it errs less across the table.
TABLE_RECORD = 6.0
# A record counts with its cube too, times this. So a slight lead means little, and a tenfold one all.
DECISIVE = 0.5
# A ratio of errors counts as at most this logarithm.
MAX_LEAD = 6.0
# The absolute error is rounded off below this, in units of the typical error, to have a gradient.
SMOOTHING = 0.02
# A smaller share is none: it would move no forecast, and would keep an exact one from being exact.
MIN_SHARE = 2e-3
DECIMALS = 4

Coefficients = dict[str, dict[str, float]]  # by newcomer, and then by name in TERMS


@dataclass(frozen=True)
class Rivals:
    """The newcomers beside the known methods' combination. The axes are those of `Evidence`."""

    evidence: Evidence  # of the newcomers alone
    combined: Floats  # S, O, H: NaN where no known method has a forecast
    leads: Floats  # S, O, M: the term `own_record`; 0 where there is no record
    has_record: Flags  # S, O, M

    @staticmethod
    def of(newcomers: Evidence, known: Evidence, weights: Floats, reads_record: bool = True) -> "Rivals":
        """`weights` are those of the `known` methods."""
        weighed = np.einsum("somh,somh->soh", weights, np.nan_to_num(known.forecasts))
        with np.errstate(invalid="ignore"):
            combined = np.maximum(weighed / weights.sum(axis=2), known.floor[..., None])
        own, rival = (one - known.actuals[:, :, None] for one in (newcomers.forecasts, combined[:, :, None]))
        compared = np.where(np.isfinite(own + rival) & reads_record, 1.0, np.nan)
        own, rival = own * compared, rival * compared
        tiny = (ROUNDING * known.level + NOISE_ROUNDING * known.scale)[..., None]
        leads = np.log((_recent_error(known, rival) + tiny) / (_recent_error(known, own) + tiny))
        has_record = known.earlier_mean(compared, RECENT_ORIGINS)[0] > 0
        return Rivals(newcomers, combined, np.nan_to_num(leads).clip(-MAX_LEAD, MAX_LEAD), has_record)

    def weights(self, learned: Coefficients, known: Floats) -> Floats:
        """S, O, M, H: the weights of the `known` methods, scaled down, and then the newcomers'."""
        inputs, scores = self._inputs(), self._fixed_scores()
        for column, name in enumerate(self.evidence.methods):
            coefficients = [
                learned.get(name, {}).get(term, usual) for term, (usual, _) in _terms(name).items()
            ]
            scores[:, :, column] += inputs[:, :, column] @ np.array(coefficients)
            if name not in learned:  # nothing speaks for it but its record on the series
                scores[:, :, column][~self.has_record[:, :, column]] = -np.inf
        shares = _softmax(scores)
        shares[shares < MIN_SHARE] = 0
        return np.concatenate([known * shares[:, :, :1], shares[:, :, 1:]], axis=2)

    def fit(self) -> Coefficients:
        """The posterior mode under the normal priors of TERMS. A newcomer with no errors is left out."""
        from scipy.optimize import minimize

        evidence = without_breaks(self.evidence)
        chosen, errors, squared = _cases(evidence, self.combined)
        seen, available = np.isfinite(evidence.actuals[chosen]), evidence.available[chosen]
        if not available.any():
            return {}
        inputs, fixed = self._inputs()[chosen], self._fixed_scores()[chosen]
        usual, spread = np.array([list(_terms(name).values()) for name in evidence.methods]).transpose(
            2, 0, 1
        )
        is_global = np.array(evidence.methods) == global_trees.NAME
        usual[~is_global, 0] += TABLE_RECORD * _table_leads(errors, squared, available)[~is_global]
        spread[is_global] /= np.sqrt(1 + available[:, is_global].sum() / GLOBAL_CASES)
        step_weights = seen / seen.sum(axis=1, keepdims=True)

        def penalised(flat: Floats) -> tuple[float, Floats]:
            coefficients = flat.reshape(usual.shape)
            shares = _softmax(fixed + np.einsum("cmht,mt->cmh", inputs, coefficients))
            error, away = (shares * errors).sum(axis=1), (coefficients - usual) / spread
            size = np.hypot(error, SMOOTHING)
            loss, slope = np.where(squared, error**2, size), np.where(squared, 2 * error, error / size)
            by_score = (shares * (errors - error[:, None]) * (step_weights * slope)[:, None])[:, 1:]
            gradient = np.einsum("cmh,cmht->mt", by_score, inputs) + away / spread
            return np.vdot(step_weights, loss) + np.vdot(away, away) / 2, gradient.ravel()

        found = minimize(penalised, usual.ravel(), jac=True, method="L-BFGS-B").x.reshape(usual.shape)
        return {
            name: dict(zip(TERMS, found[column].round(DECIMALS).tolist(), strict=True))
            for column, name in enumerate(evidence.methods)
            if available[:, column].any()
        }

    @kept_property
    def _distances(self) -> Floats:
        """S, O, M: how far each newcomer lies from the combination, in recent changes; 0 if unknown."""
        evidence = self.evidence
        noise = evidence.noise[..., 1] + LEAST_NOISE * evidence.level + ROUNDING * evidence.scale
        distances = np.abs(evidence.forecasts - self.combined[:, :, None]).mean(axis=3)
        return np.nan_to_num(distances / noise[..., None])

    def _fixed_scores(self) -> Floats:
        wildness = np.log(np.maximum(self._distances / WILD_DISTANCE, 1))
        scores = np.where(self.evidence.available, DECISIVE * self.leads**3 - WILD_POWER * wildness, -np.inf)
        return scores[..., None].repeat(self.combined.shape[-1], axis=-1)

    def _inputs(self) -> Floats:
        """S, O, M, H, TERMS."""
        by_case = (self.leads, np.log1p(self._distances) - np.log1p(USUAL_DISTANCE))
        step = 2 * far_share(self.combined.shape[-1]) - 1
        return np.stack(np.broadcast_arrays(1.0, step, *(one[..., None] for one in by_case)), axis=-1)


def _terms(name: str) -> dict[str, tuple[float, float]]:
    return GLOBAL_TERMS if name == global_trees.NAME else TERMS


def _cases(evidence: Evidence, combined: Floats) -> tuple[Flags, Floats, Flags]:
    """The origins to train on; their errors by case, candidate and step; and whether those are squared."""
    seen = np.isfinite(evidence.actuals).sum(axis=2)
    chosen = (seen > 0) & evidence.available.any(axis=2) & np.isfinite(combined[..., 0])
    forecasts = np.concatenate([combined[:, :, None], evidence.forecasts], axis=2)
    errors = np.nan_to_num((forecasts - evidence.actuals[:, :, None])[chosen])
    is_combined = np.broadcast_to(np.arange(errors.shape[1]) == 0, errors.shape[:2])
    errors = scaled_errors(errors, evidence, chosen, seen[chosen], is_combined)
    return chosen, errors, evidence.zeros[chosen, None] > SPARSE


def _recent_error(evidence: Evidence, errors: Floats) -> Floats:
    """The mean absolute error. Where demand is sparse that would reward a forecast of none, so the RMSE."""
    absolute, squares = (evidence.earlier_mean(one, RECENT_ORIGINS)[0] for one in (abs(errors), errors**2))
    return np.where((evidence.zeros > SPARSE)[..., None], np.sqrt(squares), absolute)


def _table_leads(errors: Floats, squared: Flags, available: Flags) -> Floats:
    """By newcomer: the logarithm of the combination's error over its own, in the cases that both have."""
    sizes = np.where(squared, np.sqrt((errors**2).mean(axis=2)), np.abs(errors).mean(axis=2)) + ROUNDING
    rival, own = ((one * available).sum(axis=0) + ROUNDING for one in (sizes[:, :1], sizes[:, 1:]))
    return np.log(rival / own).clip(-MAX_LEAD, MAX_LEAD)


def _softmax(scores: Floats) -> Floats:
    """Over the methods' axis, with a score of 0 put first."""
    scores = np.concatenate([np.zeros_like(scores[..., :1, :]), scores], axis=-2)
    odds = np.exp(scores - scores.max(axis=-2, keepdims=True))
    return odds / odds.sum(axis=-2, keepdims=True)
