"""The five modules that the manual of release 0.1.0 imports from, with the names that it teaches."""

import inspect

import numpy as np
import pytest

from foresel_udf import measures
from foresel_udf.arrays import Floats
from foresel_udf.jit import inner, kernel
from foresel_udf.methods.method import LIKELIHOOD, PARAMETERS, Method
from foresel_udf.selectors.selector import Selector

ACTUAL, FORECAST = [10, 20], [12, 12]
# Worked by hand from the errors 2 and -8.
POINT_MEASURES = {
    "mae": 5,
    "mse": 34,
    "rmse": 34**0.5,
    "mape": 30,
    "mdape": 30,
    "smape": (400 / 22 + 1600 / 32) / 2,
    "mase": 5,
    "rmsse": 34**0.5,
    "grmse": 4,
    "bias": -3,
}


@pytest.mark.parametrize("name", POINT_MEASURES)
def test_a_point_measure(name):
    measure, wanted = getattr(measures, name), pytest.approx(POINT_MEASURES[name])
    assert measure(ACTUAL, FORECAST, 1) == wanted
    assert measure(actual=ACTUAL, forecast=FORECAST, scale=1, axis=0) == wanted


def test_the_measures_of_intervals():
    assert measures.coverage(actual=ACTUAL, low=[9, 21], high=[11, 23], axis=0) == 50
    assert measures.msis(
        actual=ACTUAL, low=[9, 21], high=[11, 23], scale=2, level=80, axis=0
    ) == pytest.approx(3.5)


def test_the_measures_that_compare_methods():
    assert list(measures.average_rank(losses=[[1, 2], [3, 3]], axis=1)) == [1.25, 1.75]
    assert list(measures.performance_index(losses=[2, 3], axis=0, best=None)) == [1, 1.5]
    assert measures.wins(first=[1, 1, 2, 3], second=[2, 2, 1, 3], axis=0, tolerance=1e-9) == (50, 25, 25)


@inner
def mean_of_three(y: Floats) -> float:
    return (y[-1] + y[-2] + y[-3]) / 3


@kernel
def last_three(y: Floats, periods: Floats, settings: Floats, forecast: Floats, fit: Floats) -> bool:
    for step in range(len(forecast)):
        forecast[step] = mean_of_three(y)
    fit[LIKELIHOOD], fit[PARAMETERS] = -1, 3
    return True


def test_a_method_is_written_as_the_manual_teaches():
    method = Method("last_three", last_three, "The mean of three values", "Folklore", min_length=3)
    assert (method.name, method.source, method.min_length) == ("last_three", "Folklore", 3)
    forecast, fit = np.zeros(2), np.zeros(2)
    assert method.kernel(np.arange(5.0), np.zeros(3), np.zeros(0), forecast, fit)
    assert (list(forecast), list(fit)) == ([3, 3], [-1, 3])


def test_a_method_has_its_fields():
    assert set(inspect.signature(Method).parameters) >= {
        *("name", "kernel", "model", "source", "view", "min_length", "settings", "parameters"),
        *("likelihood", "parameter_count", "holds", "sparse", "needs", "departure"),
    }


def test_a_selector_needs_only_a_pool_and_weights():
    class Even(Selector):
        name, rule, source = "even", "The same weight for all", "Folklore"

        def pool(self, periods):
            return ("naive", "ses")

        def weigh(self, evidence, learned, options):
            return evidence.available[..., None] * 1.0

    assert Even().reduce(None, None, None) == Even().fit({}, None, None, None) == {}


@pytest.mark.parametrize(
    ("hook", "arguments"),
    [
        ("pool", ["periods"]),
        ("reduce", ["evidence", "ensemble", "options"]),
        ("fit", ["sums", "sample", "ensemble", "options"]),
        ("weigh", ["evidence", "learned", "options"]),
    ],
)
def test_a_selectors_hook_has_its_arguments(hook, arguments):
    """Only Foresel calls a hook, and by position, so a subclass may name its arguments as it did."""
    parameters = inspect.signature(getattr(Selector, hook)).parameters.values()
    assert [one.kind for one in parameters] == [inspect.Parameter.POSITIONAL_OR_KEYWORD] * (
        1 + len(arguments)
    )
