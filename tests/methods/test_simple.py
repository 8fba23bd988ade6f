import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.methods.oracles import run


@pytest.mark.parametrize(
    ("name", "periods", "expected"),
    [
        ("naive", (), [10, 10, 10, 10]),
        ("average", (), [5, 5, 5, 5]),
        ("drift", (), [12, 14, 16, 18]),
        ("seasonal_naive", (), [10, 10, 10, 10]),
        ("seasonal_naive", (3,), [3, 4, 10, 3]),
    ],
)
def test_worked_by_hand(name, periods, expected):
    assert_allclose(run(name, [np.array([2, 6, 3, 4, 10])], 4, periods)[0][0], expected)


def test_seasonal_naive_does_not_drift_on_a_year_that_is_no_whole_number_of_weeks():
    y, year = np.arange(1.0, 201), 365.25 / 7
    sources = run("seasonal_naive", [y], 400, (year,))[0][0]
    back = np.arange(201, 601) - sources
    assert np.abs(back - year * np.round(back / year)).max() <= 0.5 + 1e-9
    assert sources.min() > 200 - year - 1


def test_seasonal_naive_refuses_less_than_a_cycle():
    assert np.isnan(run("seasonal_naive", [np.arange(1.0, 12)], 3, (12,))[0]).all()
