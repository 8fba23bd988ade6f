import numpy as np
from numpy.testing import assert_allclose

from foresel_udf.methods.least_squares import regress_on_lags, solve


def test_solve_is_least_squares_and_leaves_out_a_redundant_regressor():
    design, target = np.random.default_rng(0).standard_normal((20, 4)), np.arange(20.0)
    design[:, 2] = design[:, 0] - design[:, 1]
    solution = design.T @ target
    solve((design.T @ design).ravel(), 4, solution)
    assert_allclose(solution, np.insert(np.linalg.lstsq(design[:, [0, 1, 3]], target, rcond=None)[0], 2, 0))


def test_lags_that_repeat_each_other_still_fit():
    coefficients = np.empty(4)
    errors, total = regress_on_lags(np.tile([1.0, 3.0], 10), 4, True, coefficients)
    assert_allclose(coefficients, [4, -1, 0, 0])
    assert_allclose([errors, total], [0, 16], atol=1e-12)
