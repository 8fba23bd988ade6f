"""The default selector: weights from features, likelihood gaps and out-of-sample errors.

It starts from a prior, which is a cautious combination. A table's later origins and its earlier ones
each fit a ridge-penalised correction to it, and each half judges the other's. Their mean is applied
as far as that helped, so a regime that fills one half of the history cannot carry the weights off.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.cores import on_all_cores
from foresel_udf.features import profile
from foresel_udf.features.registry import FEATURES
from foresel_udf.options import Options
from foresel_udf.selectors.auto.coefficients import as_array, by_name, prior
from foresel_udf.selectors.auto.inputs import OF_METHODS, OF_SERIES, Inputs, inputs_of
from foresel_udf.selectors.auto.model import Cases, cases_of, correction, far_share, weights_of
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence
from foresel_udf.selectors.selector import MIN_TRAINING, Cohort, Learned, Schedule, Selector, Sums

# Methods that are sound on nearly any series, and those that are the best on some and poor on others.
ALL_ROUND = (
    "theta",
    "holt_winters",
    "seasonal_arima",
    "averaged_theta",
    "log_theta",
    "aggregated_theta",
    "log_drift",
    "local_drift",
    "averaged_damped",
    "aggregated_damped",
)
SPECIALISTS = (
    "naive",
    "seasonal_naive",
    "long_rate",
    "recent_rate",
    "fading_rate",
    "cleaned_naive",
    "cycle_mean",
    "seasonal_rate",
    "averaged_holt",
    "lag_regression",
    "change_regression",
    "cycle_regression",
    "log_seasonal_arima",
)
ORIGINS = 9
# No origin knows less than this share of its series.
MIN_KNOWN = 0.35
MAX_SERIES = 1000
MAX_CASES = 4000
# The penalty is the first plus the second over the number of cases. Series share their regimes, so
# it does not vanish however many there are.
RIDGE = (0.005, 2.0)
ITERATIONS = 12
MIN_WEIGHT = 1e-6


def spread_out(lengths: Ints, options: Options) -> Ints:
    """Origins at even distances over the history, at most a horizon apart."""
    count = options.origins or ORIGINS
    room = lengths - np.maximum(MIN_TRAINING, MIN_KNOWN * lengths)
    stride = np.clip(room // count, 1, options.horizon).astype(np.int64)
    earlier = lengths[:, None] - stride[:, None] * np.arange(1, count + 1)
    return np.column_stack([lengths, np.where(earlier >= MIN_TRAINING, earlier, 0)])


class Auto(Selector):
    name = "auto"
    rule = "Weights learned across the table from features, likelihoods and earlier errors"
    source = "Foresel"

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ALL_ROUND + SPECIALISTS

    def features(self) -> tuple[str, ...]:
        return profile.NAMES

    def schedule(self) -> Schedule:
        return spread_out

    def needs(self, learned: Learned, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        return methods, RECENT_ORIGINS

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> Learned:
        sample = sample.take(np.arange(min(len(sample), MAX_SERIES)))
        inputs = Inputs.join(sample.in_blocks(inputs_of))
        cases = cases_of(sample, inputs)
        cases = cases.take(np.random.default_rng(0).permutation(len(cases))[:MAX_CASES])
        coefficients = as_array(prior(), sample.methods)
        trust, learned = _judged_correction(cases, coefficients)
        coefficients += trust * learned
        final = inputs.take(np.arange(len(sample)) * sample.lengths.shape[1])
        weights = weights_of(coefficients, final).mean(axis=(0, 1))
        return {
            "trust": round(trust, 4),
            "cases": len(cases),
            "methods": dict(zip(sample.methods, weights.round(4).tolist(), strict=True)),
            "inputs": {name: FEATURES[name].features[name] for name in profile.NAMES}
            | OF_SERIES
            | OF_METHODS,
            **by_name(coefficients, sample.methods),
        }

    def weigh(self, evidence: Evidence, learned: Learned, options: Options) -> Floats:
        ends = weights_of(as_array(learned or prior(), evidence.methods), inputs_of(evidence))
        ends[ends < MIN_WEIGHT] = 0
        far = far_share(options.horizon)
        return (ends.swapaxes(1, 2) @ np.stack([1 - far, far])).reshape(evidence.forecasts.shape)


def _judged_correction(cases: Cases, start: Floats) -> tuple[float, Floats]:
    """How far to apply the correction to `start`, from 0 to 1, and the correction."""
    later = cases.origins <= (np.median(cases.origins) if len(cases) else 0)
    if later.all():
        return 0.0, np.zeros_like(start)
    halves = [cases.take(np.flatnonzero(chosen)) for chosen in (later, ~later)]
    fitted = on_all_cores(
        lambda half: correction(half, start, RIDGE[0] + RIDGE[1] / len(half), ITERATIONS), halves
    )
    none, half, whole = (
        sum(unseen.loss(start + share * own)[0] for unseen, own in zip(halves[::-1], fitted, strict=True))
        for share in (0.0, 0.5, 1.0)
    )
    # The least of the parabola through the three losses.
    slope, bend = 4 * half - 3 * none - whole, 2 * (none + whole - 2 * half)
    return float(np.clip(-slope / (2 * max(bend, 1e-6)), 0, 1)), (fitted[0] + fitted[1]) / 2


SELECTORS = (Auto(),)
