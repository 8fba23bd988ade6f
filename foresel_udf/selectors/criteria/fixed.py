"""The six information criteria of Billah, Hyndman and Koehler (2003): a log-likelihood less a penalty."""

from collections.abc import Callable

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.methods.registry import METHODS
from foresel_udf.options import Options
from foresel_udf.selectors.choice import first_least
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.selector import Nothing, Selector

BILLAH = "Billah, Hyndman and Koehler (2003)"
# The default pool: nested smoothing models, whose likelihoods compare.
SMOOTHING_POOL = ("ses", "ses_drift", "holt", "damped")
# Nested models often reach one likelihood but for rounding. A handicap this small settles such ties.
HANDICAP = 1e-6
# Below this length log(log(n)) would reward parameters.
MIN_LENGTH = 3

# penalty(n, q): n values, and the parameter count of each method of the pool
Penalty = Callable[[Floats, Floats], Floats]


def check_likelihoods(selector: str, methods: tuple[str, ...]) -> None:
    """Refuse a pool whose likelihoods are not all of the same data."""
    kinds: dict[str | None, list[str]] = {}
    for name in methods:
        kinds.setdefault(METHODS[name].likelihood if name in METHODS else None, []).append(name)
    if None in kinds:
        raise ForeselError(
            f"Selector {selector} ranks likelihoods, and there is none for {', '.join(kinds[None])}. "
            "Change methods or extra_methods, or use a selector such as sliding."
        )
    if len(kinds) > 1:
        parts = "; ".join(f"{', '.join(names)} on {kind}" for kind, names in kinds.items())
        raise ForeselError(
            f"Selector {selector} cannot compare likelihoods of different data ({parts}). "
            "Keep one of these groups in methods, or use a selector such as sliding."
        )


def parameter_counts(methods: tuple[str, ...]) -> Floats:
    return np.array([METHODS[name].parameter_count for name in methods], np.float64)


def comparable(likelihoods: Floats, forecasts: Floats, counts: Floats) -> Floats:
    """Likelihoods (..., method) that never tie, and are minus infinity where a method cannot be chosen."""
    complexity = np.argsort(np.argsort(counts, kind="stable"))
    usable = np.isfinite(likelihoods) & ~np.isnan(forecasts[..., 0])
    return np.where(usable, likelihoods - HANDICAP * complexity, -np.inf)


def penalised_choice(evidence: Evidence, penalties: Floats) -> Floats:
    """The weights that pick the largest likelihood less `penalties` (..., method)."""
    scores = comparable(evidence.likelihoods, evidence.forecasts, parameter_counts(evidence.methods))
    gaps = np.where(np.isnan(penalties), np.inf, penalties) - scores
    # Measured from the best, so that the tolerance for ties does not grow with the likelihood.
    with np.errstate(invalid="ignore"):
        gaps -= gaps.min(axis=-1, keepdims=True)
    return first_least(gaps, evidence.available)[..., None]


class Criterion(Selector[Nothing]):
    source = BILLAH

    def __init__(self, name: str, formula: str, penalty: Penalty) -> None:
        self.name, self.rule, self.penalty = name, f"The largest log-likelihood less {formula}", penalty

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return SMOOTHING_POOL

    def check(self, methods: tuple[str, ...], options: Options) -> None:
        check_likelihoods(self.name, methods)

    def weigh(self, evidence: Evidence, learned: Nothing, options: Options) -> Floats:
        n = np.maximum(evidence.used[..., None], MIN_LENGTH).astype(np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            penalties = self.penalty(n, parameter_counts(evidence.methods))
        return penalised_choice(evidence, penalties)


def _akaike(n: Floats, q: Floats) -> Floats:
    return q


def _schwarz(n: Floats, q: Floats) -> Floats:
    return q * np.log(n) / 2


def _hannan_quinn(n: Floats, q: Floats) -> Floats:
    return q * np.log(np.log(n))


def _mallows(n: Floats, q: Floats) -> Floats:
    """The pool's largest method stands for the smallest model that nests them all."""
    return n * np.log1p(2 * q / np.maximum(n - q.max(), 0)) / 2


def _cross_validation(n: Floats, q: Floats) -> Floats:
    return -n * np.log1p(-q / n)


def _prediction_error(n: Floats, q: Floats) -> Floats:
    return n * (np.log(n + q) - np.log(n - q)) / 2


SELECTORS = (
    Criterion("aic", "q", _akaike),
    Criterion("bic", "q log(n) / 2", _schwarz),
    Criterion("hq", "q log(log(n))", _hannan_quinn),
    Criterion("mcp", "n log(1 + 2q / (n - largest q)) / 2", _mallows),
    Criterion("gcv", "-n log(1 - q / n)", _cross_validation),
    Criterion("fpe", "n log((n + q) / (n - q)) / 2", _prediction_error),
)
