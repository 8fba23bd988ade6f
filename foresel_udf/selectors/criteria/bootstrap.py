"""Empirical information criteria whose cohort is resampled from the series itself.

Billah, Hyndman and Koehler (2003), section 2.3. The seasonally adjusted history is differenced until
the KPSS test accepts it. A long autoregression, by Yule and Walker's equations so that it is stable,
is driven by its resampled residuals, and each path is summed back to levels. For a pool of plain
autoregressions, as in their experiment, it has no differences and no mean either.

Of weights with equal loss the smallest win: only that gives the negative weights of their Table 6.
"""

from typing import TypedDict

import numpy as np
from scipy.linalg import solve_toeplitz

from foresel_udf.arrays import Flags, Floats
from foresel_udf.histories.cutting import cut, whole
from foresel_udf.histories.views import View, Views
from foresel_udf.measures import MEASURES
from foresel_udf.methods.autoregression import ABOUT_ZERO
from foresel_udf.methods.filters import differences_by_kpss
from foresel_udf.methods.method import LIKELIHOOD, MIN_VARIANCE
from foresel_udf.methods.registry import METHODS
from foresel_udf.options import Options
from foresel_udf.selectors.criteria import fixed
from foresel_udf.selectors.criteria.empirical import ADDED_AS, GridCriterion
from foresel_udf.selectors.criteria.penalty_grid import LinearGrid, LossTotals, NonlinearGrid, Trials
from foresel_udf.selectors.criteria.penalty_search import anneal, is_exact, search
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.selectors.losses import rounded
from foresel_udf.selectors.selector import Cohort, Sums

# The long autoregression has one lag for this many values,
VALUES_PER_LAG = 4
# up to this many lags.
MAX_ORDER = 20


class MeanPenalties(TypedDict, total=False):
    loss: str
    series: int
    resamples: int
    mean_weights: dict[str, float]  # by label of the grid


class Bootstrap(GridCriterion[MeanPenalties]):
    losses = ("rmse", "mse", "mae", "mape", "smape")

    def pool(self, periods: tuple[float, ...]) -> tuple[str, ...]:
        return ("ar1", "ar2", "ar3")

    def reduce(self, evidence: Evidence, cohort: Cohort, options: Options) -> Sums:
        """Each series has its own penalties. Their mean is learned only to be shown, and is never applied."""
        weights = self._weights(evidence, evidence.lengths[:, :1] > 0, options)[:, 0]
        weights = weights[~np.isnan(weights).any(axis=1)]
        return {"weights": weights.sum(axis=0), "series": np.array(len(weights))}

    def fit(self, sums: Sums, sample: Evidence, cohort: Cohort, options: Options) -> MeanPenalties:
        loss, series, labels = self.loss(options), int(sums["series"]), self._grid(sample, 1).labels
        totals = zip(labels, sums["weights"], strict=True)
        means = {label: rounded(total / series) for label, total in totals if series}
        return {"loss": loss, "series": series, "resamples": options.resamples, "mean_weights": means}

    def weigh(self, evidence: Evidence, learned: MeanPenalties, options: Options) -> Floats:
        """AIC decides where a history cannot be resampled."""
        grid, counts = self._grid(evidence, 1), fixed.parameter_counts(evidence.methods)
        penalties = grid.penalties(self._weights(evidence, evidence.lengths > 0, options))
        penalties = penalties[..., np.searchsorted(grid.counts, counts)]
        lacking = np.isnan(penalties).any(axis=-1, keepdims=True)
        return fixed.penalised_choice(evidence, np.where(lacking, counts, penalties))

    def _weights(self, evidence: Evidence, wanted: Flags, options: Options) -> Floats:
        """Series by origin by label: the penalty weights where `wanted`, or NaN."""
        weights = np.full((*wanted.shape, len(self._grid(evidence, 1).labels)), np.nan)
        series, origins = np.nonzero(wanted & (evidence.available[:, : wanted.shape[1]].sum(axis=2) > 1))
        lengths = evidence.lengths[series, origins]
        histories = cut(evidence.values, evidence.offsets[series], lengths, evidence.periods)
        adjusted = Views(histories, options)[View.CLASSICAL].values
        shortest = max(METHODS[name].min_length for name in evidence.methods)
        about_zero = METHODS[evidence.methods[0]].likelihood == ABOUT_ZERO
        # A Python loop costs little here, since each turn runs hundreds of compiled fits.
        for case, (s, origin) in enumerate(zip(series, origins, strict=True)):
            y = adjusted[histories.offsets[case] : histories.offsets[case + 1]]
            # The methods are fitted on as many values as the history has, and the horizon follows.
            fitted = max(len(y), shortest)
            random = np.random.default_rng([evidence.hashes[s], lengths[case]])
            paths = resample(y, options.resamples, fitted + options.horizon, random, about_zero)
            if paths is None:
                continue
            grid, trials = self._grid(evidence, len(y)), self._trials_of(paths, evidence.methods, options)
            if trials.known.any():
                exact = is_exact(grid, options.horizon)
                found = search(LossTotals.of(grid, trials), "down") if exact else anneal(grid, trials, "down")
                weights[s, origin] = found.weights
        return weights

    def _trials_of(self, paths: Floats, methods: tuple[str, ...], options: Options) -> Trials:
        training, actuals = paths[:, : -options.horizon], paths[:, None, -options.horizon :]
        histories = whole(training.ravel(), np.arange(len(paths) + 1) * training.shape[1])
        views = Views(histories, options)
        runs = [METHODS[name].run(views, options) for name in methods]
        forecasts = np.stack([forecast for forecast, _ in runs], axis=1) * histories.scale[:, None, None]
        likelihoods = np.column_stack([fit[:, LIKELIHOOD] for _, fit in runs])
        counts = fixed.parameter_counts(methods)
        losses = MEASURES[ADDED_AS[self.loss(options)]](actuals, forecasts, 1.0, ())
        return Trials.of(fixed.comparable(likelihoods, forecasts, counts), losses, counts)


def resample(
    y: Floats, count: int, length: int, random: np.random.Generator, about_zero: bool = False
) -> Floats | None:
    """`count` paths that start as `y` does, or None if it has no noise to resample."""
    from scipy.signal import lfilter  # slow to import, and few runs resample

    differences = 0 if about_zero else differences_by_kpss(y)
    w = np.diff(y, differences)
    order = min(len(w) // VALUES_PER_LAG, MAX_ORDER)
    if not order or w.var() <= MIN_VARIANCE:
        return None
    mean = 0.0 if about_zero else w.mean()
    centred = w - mean
    covariances = np.correlate(np.append(centred, np.zeros(order)), centred)
    polynomial = np.append(1, -solve_toeplitz(covariances[:-1], covariances[1:]))
    residuals = lfilter(polynomial, 1, centred)
    shocks = random.choice(residuals[order:] - residuals[order:].mean(), (count, length - differences))
    shocks[:, :order] = residuals[:order]
    paths = lfilter([1], polynomial, shocks) + mean
    for lower in reversed(range(differences)):
        paths = np.insert(paths, 0, np.diff(y, lower)[0], axis=1).cumsum(axis=1)
    return paths


SELECTORS = (
    Bootstrap("bootstrap_leic", "As leic, learned for each series from its own resamples", LinearGrid),
    Bootstrap("bootstrap_nleic", "As nleic, learned for each series from its own resamples", NonlinearGrid),
)
