import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf import priors
from foresel_udf.selectors.auto.cases import cases_of
from foresel_udf.selectors.auto.correction import Scored, as_array, by_name, loss_of, no_correction
from foresel_udf.selectors.auto.inputs import METHOD_INPUTS, SERIES_INPUTS, inputs_of
from foresel_udf.selectors.auto.learning import POOL
from foresel_udf.selectors.auto.scorer import prior_scores
from tests.methods.samples import demand, seasonal
from tests.pipeline.frames import evidence_of, table, walks


def learned(run):
    return run.calibration.ensembles[0]["learned"]


def test_the_prior_covers_the_pool_and_every_input():
    network = priors.network("scorer")
    assert set(priors.known_methods()) == set(POOL)
    assert (len(network["summary"]), len(network["of_method"])) == (len(SERIES_INPUTS), len(METHOD_INPUTS))


def test_the_scores_are_those_of_a_plain_loop():
    evidence, net = evidence_of(table({"a": seasonal(60)}), horizon=6), priors.network("scorer")
    inputs = inputs_of(evidence)
    summary = np.maximum(inputs.series[0] @ net["summary"] + net["summary_bias"], 0)
    for column, name in enumerate(evidence.methods):
        row, own = priors.known_methods().index(name), inputs.methods[0, column]
        hidden = np.maximum(own @ net["of_method"] + summary @ net["of_summary"] + net["identity"][row], 0)
        score = (
            hidden @ net["output"]
            + net["favour"][row] @ summary
            + own @ (summary @ net["worth"]).reshape(-1, 2)
        )
        assert_allclose(prior_scores(inputs, evidence.methods)[0, :, column], score)


def test_a_method_that_the_prior_never_met_is_weighed_by_its_record():
    line = table({"a": 100 + 3 * np.arange(40) + np.random.default_rng(0).normal(0, 1, 40)}, "YS")
    run = fs.forecast(line, horizon=4, methods=["average", "linear_trend", "ses"])
    assert run.record["weights"]["overall"]["linear_trend"] > 0.7


def test_a_correction_is_stored_by_name():
    coefficients = np.random.default_rng(0).normal(size=no_correction(len(POOL)).shape)
    assert_allclose(as_array(by_name(coefficients, POOL), POOL), coefficients, atol=2e-4)


def test_the_gradient_is_that_of_the_loss():
    evidence = evidence_of(table({"a": seasonal(60), "b": demand(60)}), horizon=6)
    cases, start = cases_of(evidence, inputs_of(evidence)), no_correction(len(evidence.methods))
    scored = Scored.of(cases.inputs, prior_scores(cases.inputs, evidence.methods))
    assert cases.squared.any() and not cases.squared.all()
    for nudge in 1e-6 * np.random.default_rng(0).normal(size=(5, *start.shape)):
        change = (loss_of(nudge, scored, cases)[0] - loss_of(-nudge, scored, cases)[0]) / 2
        assert change == pytest.approx(np.vdot(loss_of(start, scored, cases)[1], nudge), rel=1e-4)


def test_it_learns_what_suits_the_table():
    """Noise around a constant favours the average, and random walks the last value."""
    random, pool = np.random.default_rng(0), ["naive", "average"]
    noise = {f"n{k}": random.normal(100, 5, 40) for k in range(150)}
    for series, best in ((noise, "average"), (walks(150, 40), "naive")):
        found = learned(fs.forecast(table(series, "YS"), horizon=3, methods=pool))
        assert found["methods"][best] > 0.8
    assert learned(fs.forecast(table(noise, "YS"), horizon=3, methods=pool))["trust"] > 0.5


def test_a_regime_that_fills_half_the_origins_is_not_trusted():
    random, t = np.random.default_rng(0), np.arange(60)
    series = {f"s{k}": 500 + 2 * np.minimum(t, 48) + random.normal(0, 2, 60).cumsum() for k in range(150)}
    assert learned(fs.forecast(table(series, "YS"), horizon=3, methods=["naive", "drift"]))["trust"] < 0.3


def test_one_wild_series_hardly_moves_the_others(monthly_sales):
    wild = table(
        {"wild": np.r_[1e-3 * seasonal(40), 1e9 * np.exp(np.random.default_rng(0).normal(0, 4, 20))]}
    )
    calm = fs.forecast(monthly_sales, horizon=6)
    mixed = fs.calibrate(pd.concat([monthly_sales, wild]), horizon=6)
    after = fs.forecast(monthly_sales, horizon=6, calibration=mixed).forecasts
    assert_allclose(after["forecast"], calm.forecasts["forecast"], rtol=0.01)
    assert_allclose(after["hi_95"], calm.forecasts["hi_95"], rtol=0.06)


def test_a_change_in_the_twelfth_digit_moves_nothing_visibly(monthly_sales):
    ties = {"steps": np.arange(40) // 5, "sparse": demand(50), "cycle": [1, 2, 3] * 12, "flat": [4] * 30}
    data = pd.concat([monthly_sales, table(ties), table(walks(20, 15))])
    nudged = data.assign(y=data["y"] * (1 + 1e-12 * np.random.default_rng(0).normal(size=len(data))))
    before, after = (fs.forecast(frame, horizon=12).forecasts["forecast"] for frame in (data, nudged))
    assert_allclose(after, before, rtol=1e-4)
