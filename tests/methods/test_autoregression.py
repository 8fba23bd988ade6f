import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter, lfiltic
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import levinson_durbin

from tests.methods.oracles import m3_sample, run
from tests.methods.samples import NOISE, unit
from tests.methods.twins import parzen

STATIONARY = lfilter([1], [1, -1.2, 0.5], NOISE)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("d", [0, 1, 2])
def test_short_orders_are_least_squares_on_a_common_sample(order, d):
    y = unit([STATIONARY, STATIONARY.cumsum(), STATIONARY.cumsum().cumsum()][d])
    fitted = AutoReg(np.diff(y, d), order, trend="c" if d < 2 else "n", hold_back=3).fit()
    expected = fitted.forecast(6)
    for k in reversed(range(d)):
        expected = np.diff(y, k)[-1] + expected.cumsum()
    (forecast,), (fit,) = run(f"ar{order}", [y])
    assert fit["d"] == d
    assert_allclose(forecast, expected)
    assert fit["likelihood"] == pytest.approx(fitted.llf)


@pytest.mark.parametrize("y", [STATIONARY, *m3_sample(8)])
def test_long_ar_is_parzens_filter_then_yule_walker(y):
    memory = parzen(y)
    w = np.convolve(y, memory, "valid")
    top = min(26, len(w) // 4)
    fits = [(w.var(), [])] + [tuple(levinson_durbin(w, order))[:2] for order in range(1, top + 1)]
    _, phi = min(fits, key=lambda fit: len(w) * np.log(fit[0]) + 2 * len(fit[1]))
    short = np.r_[1, np.negative(phi)]
    both = np.convolve(memory, short)
    expected = lfilter([1], both, np.full(20, w.mean() * short.sum()), zi=lfiltic([1], both, y[::-1]))[0]
    assert_allclose(run("long_ar", [y], 20)[0][0], expected, rtol=1e-6)
