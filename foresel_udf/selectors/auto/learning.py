"""The default selector: weights from the shape of a series and from each method's record on it.

The weights are a softmax of scores from a prior: a small network, trained on simulated and real series.
A table adds a ridge-penalised linear correction, by two-fold cross-validation over time: its later origins
and its earlier ones each fit one, and are tested on the other half. The mean of the two is shrunk by the
factor with the least held-out loss, so a regime that fills only one half of the history has little effect.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints, concatenated
from foresel_udf.features import profile
from foresel_udf.histories.cutting import LONG_HISTORY
from foresel_udf.kernels.cores import on_all_cores
from foresel_udf.methods.registry import METHODS
from foresel_udf.methods.table import global_trees
from foresel_udf.options import Options
from foresel_udf.selectors.auto import correction
from foresel_udf.selectors.auto.cases import Cases, cases_of, far_share, without_breaks
from foresel_udf.selectors.auto.correction import Correction, Scored, fit_correction, loss_of
from foresel_udf.selectors.auto.influence import Influence, influence
from foresel_udf.selectors.auto.inputs import Inputs, inputs_of
from foresel_udf.selectors.auto.newcomers import Coefficients, Rivals
from foresel_udf.selectors.auto.scorer import prior_scores
from foresel_udf.selectors.auto.survival import Survival, fit_survival, with_survival, without_growing_peaks
from foresel_udf.selectors.evidence import RECENT_ORIGINS, Evidence
from foresel_udf.selectors.selector import MIN_TRAINING, Cohort, Schedule, Selector, Sums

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
    "lifetime_rate",
    "long_rate",
    "recent_rate",
    "fading_rate",
    "cleaned_naive",
    "cycle_mean",
    "earlier_level",
    "seasonal_rate",
    "averaged_holt",
    "lag_regression",
    "change_regression",
    "cycle_regression",
    "log_seasonal_arima",
)
# Holt-Winters costs more than any other, and adds nothing that the rest lack.
POOL = tuple(name for name in ALL_ROUND + SPECIALISTS if name != "holt_winters")
ORIGINS = 9
# No origin knows less than this share of its series.
MIN_KNOWN = 0.35
# The correction is fitted on at most this many series, and this many of their origins.
MAX_SERIES = 600
MAX_CASES = 2500
# A sample that aims at this many nearly always has those.
SAMPLE_SERIES = 660
# A cohort is costly if it has this many long series, and each origin gives at least this many errors.
MANY_SERIES = 1000
LONG_HORIZON = 14
# It is then sampled for this many, and the others get this many earlier origins. More change next to nothing.
FEW_SERIES = 330
FEW_ORIGINS = 2
# The penalty is the first plus the second over the number of cases. Series share their regimes, so
# it does not vanish however many there are.
RIDGE = (0.01, 3.0)
ITERATIONS = 12
# A correction from this many series is halved. The prior has read each series' own record already, and
# both halves of one history may lie in a regime that has since ended, as on an S-curve.
HALF_SHRUNK_AT = 4
# A smaller weight moves no forecast, and would only add a row to `weights`.
MIN_WEIGHT = 1e-6


class LearnedWeights(Influence, total=False):
    trust: float  # the shrinkage factor, from 0 to 1, which `correction` already includes
    cases: int
    methods: dict[str, float]  # the mean weight of each at the final origin
    correction: Correction
    survival: Survival
    origins: int  # how many earlier origins are computed for a series outside the sample
    newcomers: Coefficients


def spread_out(lengths: Ints, options: Options) -> Ints:
    """Origins at even distances over the history, at most a horizon apart."""
    count = options.origins or ORIGINS
    room = lengths - np.maximum(MIN_TRAINING, MIN_KNOWN * lengths)
    stride = np.clip(room // count, 1, options.horizon).astype(np.int64)
    earlier = lengths[:, None] - stride[:, None] * np.arange(1, count + 1)
    return np.column_stack([lengths, np.where(earlier >= MIN_TRAINING, earlier, 0)])


class Auto(Selector[LearnedWeights]):
    name = "auto"
    rule = "Weights learned across the table from features, likelihoods and earlier errors"
    source = "Foresel"
    shares_seasons = samples_extras = True
    table_pool = (global_trees.NAME,)

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return POOL

    def features(self) -> tuple[str, ...]:
        return profile.NAMES

    def schedule(self) -> Schedule:
        return spread_out

    def sample_series(self, cohort: Cohort, options: Options) -> int:
        """The correction of a mean, and the weights of extra methods, take a full sample."""
        if options.needs_mean or options.extra_methods:
            return cohort.size
        return FEW_SERIES if _is_costly(cohort, options) else SAMPLE_SERIES

    def needs(self, learned: LearnedWeights, methods: tuple[str, ...]) -> tuple[tuple[str, ...], int | None]:
        return methods, learned.get("origins", RECENT_ORIGINS)

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> LearnedWeights:
        sample = sample.part(0, MAX_SERIES)
        known, newcomers = _split(sample)
        learned = self._fit_known(known)
        if survival := fit_survival(known):
            learned["survival"] = survival
        if _is_costly(cohort, options) and not options.hierarchy:
            learned["origins"] = FEW_ORIGINS
        if newcomers is None:
            return learned
        weights = self._weigh_known(known, learned)
        rivals = Rivals.of(newcomers, known, weights, reads_record=not cohort.extras_on_sample)
        learned["newcomers"] = rivals.fit()
        final = rivals.weights(learned["newcomers"], weights)[:, 0].mean(axis=(0, 2))
        return learned | {"methods": _by_method(sample, final)}

    def weigh(self, evidence: Evidence, learned: LearnedWeights, options: Options) -> Floats:
        known, newcomers = _split(evidence)
        weights = self._weigh_known(known, learned)
        if newcomers is None:
            return weights
        return Rivals.of(newcomers, known, weights).weights(learned.get("newcomers", {}), weights)

    def _fit_known(self, sample: Evidence) -> LearnedWeights:
        inputs = concatenated(sample.in_blocks(inputs_of))
        cases = cases_of(without_breaks(sample), inputs)
        cases = cases.take(np.random.default_rng(0).permutation(len(cases))[:MAX_CASES])
        shrinkage, unshrunk = _validated_correction(_scored(cases.inputs, sample.methods), cases)
        shrinkage *= len(sample) / (len(sample) + HALF_SHRUNK_AT)
        coefficients = shrinkage * unshrunk
        final = inputs.take(np.arange(len(sample)) * sample.lengths.shape[1])

        def mean_weights(given: Inputs) -> Floats:
            return _scored(given, sample.methods).weights(coefficients).mean(axis=1)

        return {
            "trust": round(shrinkage, 4),
            "cases": len(cases),
            "methods": _by_method(sample, mean_weights(final).mean(axis=0)),
            **influence(mean_weights, final, sample.methods),
            "correction": correction.by_name(coefficients, sample.methods),
        }

    def _weigh_known(self, evidence: Evidence, learned: LearnedWeights) -> Floats:
        coefficients = correction.as_array(learned.get("correction", {}), evidence.methods)
        ends = _scored(inputs_of(evidence), evidence.methods).weights(coefficients)
        ends = without_growing_peaks(evidence, ends)
        ends[ends < MIN_WEIGHT] = 0
        far = far_share(evidence.actuals.shape[-1])
        weights = (ends.swapaxes(1, 2) @ np.stack([1 - far, far])).reshape(evidence.forecasts.shape)
        return with_survival(evidence, weights, learned.get("survival", {}))


def _is_costly(cohort: Cohort, options: Options) -> bool:
    is_large = cohort.size >= MANY_SERIES and cohort.median_length >= LONG_HISTORY
    return is_large and options.horizon >= LONG_HORIZON


def _by_method(sample: Evidence, weights: Floats) -> dict[str, float]:
    return dict(zip(sample.methods, weights.round(4).tolist(), strict=True))


def _split(evidence: Evidence) -> tuple[Evidence, Evidence | None]:
    """Foresel's own methods, and any others. Others alone are scored as the prior scores any method."""
    known = tuple(name for name in evidence.methods if name in METHODS)
    if len(known) in (0, len(evidence.methods)):
        return evidence, None
    return evidence.only(known, evidence.feature_names), evidence.only(evidence.methods[len(known) :], ())


def _scored(inputs: Inputs, methods: tuple[str, ...]) -> Scored:
    return Scored.of(inputs, prior_scores(inputs, methods))


def _validated_correction(scored: Scored, cases: Cases) -> tuple[float, Floats]:
    """The shrinkage factor with the least held-out loss, from 0 to 1, and the correction before shrinking."""
    later = cases.origins <= (np.median(cases.origins) if len(cases) else 0)
    if later.all():
        return 0.0, correction.no_correction(scored.prior.shape[2])
    halves = [(scored.take(rows), cases.take(rows)) for rows in map(np.flatnonzero, (later, ~later))]
    fitted = on_all_cores(
        lambda half: fit_correction(*half, RIDGE[0] + RIDGE[1] / len(half[1]), ITERATIONS), halves
    )
    none, half, whole = (
        sum(loss_of(share * own, *unseen)[0] for unseen, own in zip(halves[::-1], fitted, strict=True))
        for share in (0.0, 0.5, 1.0)
    )
    # The least of the parabola through the three losses.
    slope, bend = 4 * half - 3 * none - whole, 2 * (none + whole - 2 * half)
    return float(np.clip(-slope / (2 * max(bend, 1e-6)), 0, 1)), (fitted[0] + fitted[1]) / 2


SELECTORS = (Auto(),)
