"""Meade's regressions against statsmodels."""

from functools import cache

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

import foresel_udf as fs
from foresel_udf.engines import batching
from foresel_udf.selectors.by_features import regression
from foresel_udf.selectors.by_features.stepwise import stepwise
from tests.selectors.cases import HORIZON, evidence_of, learned_by, table, wandering

POOL = ("naive", "average", "drift")
SERIES = table(wandering(150, lengths=(15, 60)))


def stepwise_by_refitting(x, y):
    columns = [0]
    while rest := [c for c in range(x.shape[1]) if c not in columns]:
        p_values = [OLS(y, x[:, [*columns, c]]).fit().pvalues[-1] for c in rest]
        if min(p_values) > 0.05:
            break
        columns.append(rest[np.argmin(p_values)])
    while (p_values := OLS(y, x[:, columns]).fit().pvalues[1:]).max(initial=0) > 0.05:
        del columns[1 + p_values.argmax()]
    return columns


@pytest.mark.parametrize("seed", range(4))
def test_stepwise_from_sums_equals_refitting_every_candidate(seed):
    random = np.random.default_rng(seed)
    x = np.column_stack([np.ones(200), random.normal(3, 1, (200, 12))])
    # A proxy for two true terms enters first and must be dropped at the end.
    x[:, 3] = x[:, 1] + x[:, 2] + random.normal(0, 0.6, 200)
    y = x[:, 1] + x[:, 2] + 0.2 * x[:, 7] + random.normal(0, 0.5, 200)
    equation = stepwise(x.T @ x, x.T @ y, y @ y)
    assert equation.columns == stepwise_by_refitting(x, y)
    fit = OLS(y, x[:, equation.columns]).fit()
    np.testing.assert_allclose(equation.coefficients, fit.params)
    np.testing.assert_allclose(equation.standard_errors, fit.bse)
    assert (equation.adjusted_r2, equation.standard_error**2) == pytest.approx((fit.rsquared_adj, fit.scale))


def test_constant_and_repeated_columns_never_enter():
    z = np.random.default_rng(0).normal(size=100)
    x = np.column_stack([np.ones(100), np.full(100, 30.0), np.zeros(100), z, 2 * z + 1])
    equation = stepwise(x.T @ x, x.T @ (3 * z), 9 * z @ z)
    assert equation.columns == [0, 3]
    np.testing.assert_allclose(equation.coefficients, [0, 3], atol=1e-12)


@cache
def held_out():
    evidence, _ = evidence_of(SERIES, selector="regression", methods=POOL)
    errors = evidence.forecasts[:, 1] - evidence.actuals[:, 1, None]
    return evidence, errors, np.abs(errors).mean(axis=2)


def test_equations_from_many_batches_equal_least_squares_on_the_whole(monkeypatch):
    monkeypatch.setattr(batching, "MAX_BATCH_POINTS", 700)
    learned = learned_by(SERIES, selector="regression", methods=POOL)
    evidence, _, losses = held_out()
    features = dict(zip(evidence.feature_names, evidence.features[:, 1].clip(-1000, 1000).T, strict=True))
    for position, method in enumerate(evidence.methods):
        equation = learned["equations"][method]
        terms = [np.prod([features[name] for name in term.split("*")], axis=0) for term in equation["terms"]]
        y = np.log(losses[:, position] / losses.min(axis=1) - 0.9)
        fit = OLS(y, np.column_stack([np.ones(150), *terms])).fit()
        assert fit.pvalues[1:].max() < 0.05
        ours = [equation["intercept"], *(term["coefficient"] for term in equation["terms"].values())]
        np.testing.assert_allclose(ours, fit.params, rtol=1e-6)
        predicted = regression.predicted_index(evidence, learned)[:, 1, position]
        np.testing.assert_allclose(predicted, np.exp(fit.fittedvalues) + 0.9, rtol=1e-5)


def test_the_threshold_gives_the_least_mean_index():
    learned = learned_by(SERIES, selector="regression_combine", methods=POOL)
    evidence, errors, losses = held_out()
    predicted = regression.predicted_index(evidence, learned)[:, 1]

    def mean_index(threshold):
        chosen = [own <= max(threshold, own.min()) for own in predicted]
        combined = [np.abs(own[some].mean(axis=0)).mean() for own, some in zip(errors, chosen, strict=True)]
        return np.mean(combined / losses.min(axis=1))

    assert learned["threshold"] == pytest.approx(min(np.linspace(1, 3, 41), key=mean_index))


def test_the_simulator_teaches_the_same_whatever_the_table(monkeypatch):
    monkeypatch.setattr(regression, "SIMULATED_SERIES", 256)
    options = {"selector": "regression", "methods": POOL, "train_on": "simulator"}
    noise = 50 + np.random.default_rng(0).normal(size=100)
    run = fs.forecast(table([noise, noise + np.arange(100)]), HORIZON, **options)
    assert run.calibration.ensembles[0]["learned"] == learned_by(table(wandering(1)), **options)
    assert run.calibration.ensembles[0]["learned"]["series"] == 256
    assert run.series["method"][1] != "average"
