import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from foresel_udf.effects.transform import Transform


@pytest.mark.parametrize("offset", [0.0, 30.0])
def test_apply_and_invert_undo_each_other(offset):
    random = np.random.default_rng(0)
    values, transform = random.normal(5, 10, (4, 6)), Transform(random.uniform(0.1, 3, (4, 6)), offset)
    assert_allclose(transform.invert(transform.apply(values)), values)
    assert_allclose(transform.apply(transform.invert(values)), values)


def test_a_factor_multiplies_the_value_plus_its_offset():
    assert_array_equal(Transform(np.array([2.0, 0.5]), 10.0).invert(np.array([-4.0, 6.0])), [2, -2])


@pytest.mark.parametrize("offset", [0.0, 30.0])
def test_a_closed_period_is_forecast_as_zero_and_says_nothing_of_the_level(offset):
    transform, values = Transform(np.array([0.0, 0.1, 1.0]), offset), np.full(3, 7.0)
    assert transform.invert(values)[0] == 0
    assert transform.apply(values)[0] == 7
    assert_array_equal(transform.informative(values), [np.nan, np.nan, 7])


def test_without_effects_nothing_is_copied():
    values = np.arange(3.0)
    assert Transform().apply(values) is values and Transform().invert(values) is values
