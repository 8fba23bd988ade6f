import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from benchmarks.datasets import Dataset
from benchmarks.prior import evidence_of
from foresel_udf.selectors.auto.coefficients import as_array, by_name, prior
from foresel_udf.selectors.auto.inputs import SERIES_INPUTS, inputs_of
from foresel_udf.selectors.auto.learning import Auto
from foresel_udf.selectors.auto.model import cases_of
from tests.methods.samples import demand, seasonal
from tests.pipeline.frames import table, walks

POOL = Auto().pool(())


def learned(run):
    return run.calibration.ensembles[0]["learned"]


def test_the_prior_covers_the_pool_and_every_input():
    assert list(prior()["coefficients"]) == list(SERIES_INPUTS)
    assert set(prior()["coefficients"]["constant"]) == set(POOL)
    assert by_name(as_array(prior(), POOL), POOL) == prior()


def test_the_gradient_is_that_of_the_loss():
    data = table({"a": seasonal(60), "b": demand(60)})
    evidence = evidence_of(Dataset("", data, data, 6, 12))[1]
    cases, start = cases_of(evidence, inputs_of(evidence)), as_array(prior(), evidence.methods)
    assert cases.squared.any() and not cases.squared.all()
    for nudge in 1e-6 * np.random.default_rng(0).normal(size=(5, *start.shape)):
        change = (cases.loss(start + nudge)[0] - cases.loss(start - nudge)[0]) / 2
        assert change == pytest.approx(np.vdot(cases.loss(start)[1], nudge), rel=1e-4)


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
