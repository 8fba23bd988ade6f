"""One business, written in many ways. `python -m benchmarks.spellings` draws thousands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.sales.business import AGREES, NO_WORSE, PLAIN, Business, compared


def test_the_spellings_agree_and_none_is_worse_than_no_drivers(random):
    found = compared(random, 6)
    assert found["over_plain"].max() < AGREES and found["over_without"].max() < NO_WORSE
    assert not found["caught"].any()


@pytest.mark.parametrize(
    "spelling",
    [{"none": "blank"}, {"plan": "future"}, {"plan": "exceptions"}, {"plan": "calendar", "price": "null"}],
    ids=str,
)
def test_spellings_that_lose_nothing_give_the_same_forecast(random, spelling):
    business = Business.draw(random)
    plain, spelled = (business.error(PLAIN | more)[1].forecasts["forecast"] for more in ({}, spelling))
    assert_allclose(spelled, plain, rtol=1e-6, atol=1e-9)


def test_the_engines_agree_on_a_table_of_sales(spark, assert_same):
    business = Business.draw(np.random.default_rng(4))
    table, future = business.spelled(rows="sales", none="blank", price="kept", plan="future")
    options = {"freq": business.freq, "missing": "zero", "origin": "common", "regressors": "price,offer"}
    local = fs.forecast(table, business.horizon, future=future, **options)
    with fs.forecast(
        spark.createDataFrame(table).repartition(3), business.horizon, future=future, **options
    ) as run:
        found = run.forecasts.toPandas().sort_values(["unique_id", "step"])
        assert_same(found.assign(ds=found["ds"].dt.tz_localize(None)), local.forecasts)
        assert run.summary() == local.summary()
