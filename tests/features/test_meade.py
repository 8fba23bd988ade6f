import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.stattools import acf
from statsmodels.tsa.tsatools import lagmat

from foresel_udf.features import meade
from foresel_udf.features.registry import compute
from foresel_udf.options import Options
from tests.methods.oracles import m3_sample, views_of
from tests.methods.samples import demand, walk


def ours(y):
    return dict(zip(meade.NAMES, compute(meade.NAMES, views_of([y], Options(horizon=1)))[0], strict=True))


def twin(y):
    changes, t = np.diff(y), np.arange(len(y))
    low, high = np.quantile(changes, [0.25, 0.75])
    fits = {"line": sm.OLS(y, sm.add_constant(t)).fit()}
    for name, w in (("ar", y), ("diff_ar", changes)):
        lags, target = lagmat(w, min(20, len(w) // 4), trim="both", original="sep")
        fits[name] = sm.OLS(target, sm.add_constant(lags)).fit()
    found = {
        "length": len(y),
        "outlier_percent": 100 * np.mean(np.abs(changes - (low + high) / 2) > 2 * (high - low)),
        "last_extreme": y[-1] > 0.9 * y[:-1].max() or y[-1] < 1.1 * y[:-1].min(),
        "last_run": abs(np.sign(changes[-5:]).sum()) == 5,
        "trend_reversed": fits["line"].params[1] * np.polyfit(t[:6], y[-6:], 1)[0] < 0,
        "trend_significant": fits["line"].pvalues[1] < 0.05,
        "line_variation": np.sqrt(fits["line"].scale) / y.mean(),
    }
    for name, fit in fits.items():
        found[f"{name}_r2"] = fit.rsquared_adj
        found[f"{name}_variance_ratio"] = fit.ssr / (fit.nobs - 1) / fit.mse_model
    calmest = np.argmin([np.diff(y, d).var(ddof=1) for d in range(3)])
    for d, prefix in enumerate(["", "diff_", "diff2_"]):
        found[f"{prefix}varies_least"] = d == calmest
        found |= {f"{prefix}acf_{lag}": abs(acf(np.diff(y, d), nlags=3)[lag]) for lag in (1, 2, 3)}
    return {name: float(value) for name, value in found.items()}


@pytest.mark.parametrize("y", [*m3_sample(25), walk(10), np.diff(walk(200)), demand(60), walk(40).cumsum()])
def test_all_25_agree_with_statsmodels_and_numpy(y):
    assert ours(y) == pytest.approx(twin(y), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 9, 100, 1999])
def test_the_slope_test_is_students(freedom):
    for t in (0.0, 0.5, 2.0, 13.0):
        confidence = meade.confidence_in_slope(t * t / (t * t + freedom), freedom)
        assert confidence == pytest.approx(1 - 2 * stats.t.sf(t, freedom))


def test_rounding_is_not_mistaken_for_structure():
    line = ours(0.1 * np.arange(1, 41))
    assert (line["outlier_percent"], line["diff_varies_least"], line["line_r2"]) == (0, 1, 1)
    assert np.isnan([line["diff_acf_1"], line["diff_ar_r2"]]).all()
    constant = ours(np.full(40, 0.1))
    assert (constant["trend_significant"], constant["trend_reversed"], constant["last_run"]) == (0, 0, 0)
    assert np.isnan([constant["acf_1"], constant["line_r2"], constant["ar_r2"]]).all()
