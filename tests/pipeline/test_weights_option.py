"""The `weights` option keeps less, and changes no forecast."""

import pytest

import foresel_udf as fs
from tests.pipeline.frames import table, walks
from tests.report.pages import all_text

DATA = table(walks(5, 30))


@pytest.fixture(scope="module")
def full():
    return fs.forecast(DATA, 3)


def test_a_summary_is_the_full_table_without_its_arrays(full, engine, assert_same):
    with fs.forecast(engine.frame(DATA), 3, weights="summary") as run:
        expected = full.weights.drop(columns=["step_weights", "step_forecasts"])
        assert_same(engine.collect(run.weights), expected)
        assert run.explain("w001") == full.explain("w001")


def test_without_weights_the_rest_is_the_same_and_says_what_it_lacks(full, assert_same):
    run = fs.forecast(DATA, 3, weights="none")
    assert run.weights is None
    assert_same(run.forecasts, full.forecasts)
    assert_same(run.series, full.series)
    assert "own errors were not measured" in run.explain("w001")
    assert "own errors were not measured" in all_text(run.report())
    run.record["sample"]["series"].clear()
    assert f"The leading method is {full.series['method'][1]}" in run.explain("w001")
    assert "weights were not kept" in run.explain("w001")
