from itertools import groupby

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import het_arch

from foresel_udf.features import fildes
from foresel_udf.features.registry import compute
from foresel_udf.options import Options
from tests.methods.oracles import m3_sample, run, stationary_part, views_of
from tests.methods.samples import demand, walk
from tests.methods.twins import coefficients, filter_with


def ours(y, names):
    return dict(zip(names, compute(names, views_of([y], Options(horizon=1), (4,)))[0], strict=True))


@pytest.mark.parametrize("y", [*m3_sample(15), walk(6), np.tan(walk(200)), demand(60)])
def test_moments_and_counts_agree_with_scipy_and_plain_loops(y):
    n, signs = len(y), np.sign(np.diff(y))
    twin = {
        "value_mean": y.mean(),
        "value_median": np.median(y),
        "value_variance": y.var(ddof=1),
        "skewness": stats.skew(y),
        "kurtosis": stats.kurtosis(y),
        "variation": stats.variation(y, ddof=1),
        "outliers": np.sum(np.abs(stats.zscore(y, ddof=1)) > 3),
        "step_changes": sum(abs(y[t] - y[:t].mean()) > 2 * y[:t].std(ddof=1) for t in range(2, n)) / n,
        "turning_points": np.sum(signs[1:] * signs[:-1] < 0) / n,
        "runs": sum(sign != 0 for sign, _ in groupby(signs)),
        "trend_agrees": float(np.polyfit(range(n), y, 1)[0] * np.polyfit(range(6), y[-6:], 1)[0] > 0),
        "raw_last_extreme": float(y[-1] > 0.9 * y[:-1].max() or y[-1] < 1.1 * y[:-1].min()),
    }
    assert ours(y, tuple(twin)) == pytest.approx(twin)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("y", m3_sample(12))
def test_engles_statistic_is_statsmodels_on_the_residuals_of_arima(y):
    fit = run("arima", [y])[1][0]
    residuals = filter_with(stationary_part(y, fit), *coefficients(fit)).standardized_forecasts_error[0]
    statistic, chance = tuple(het_arch(residuals, nlags=1))[:2]
    assert fildes.engle_statistic(y) == pytest.approx(statistic, abs=1e-3)
    assert ours(y, ("arch_effect",)) == {"arch_effect": chance < 0.05}


def test_arch_is_found_where_volatility_clusters():
    noise = np.random.default_rng(0).standard_normal(600)
    clustered = noise * np.repeat([1, 5, 1, 5, 1, 5], 100)
    assert [ours(w.cumsum(), ("arch_effect",))["arch_effect"] for w in (noise, clustered)] == [0, 1]
