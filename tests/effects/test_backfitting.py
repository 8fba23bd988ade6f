import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.effects import setting
from foresel_udf.effects.design.indicator_kinds import EVENT, EVENTS
from foresel_udf.effects.design.indicators import Indicators, Layer
from foresel_udf.effects.design.terms import terms_of
from foresel_udf.effects.fit import lifts, slopes
from foresel_udf.effects.fit.backfitting import FitData, FitWindows, Priors, Weighting, fit_windows
from tests.effects.plain_fit import PlainFit
from tests.pipeline.shops import CHEAP, FAIRS

HORIZON = 7
DRIVERS = {"regressors": "price,promo", "events": FAIRS, "holidays": "US"}
# The frequency, the number of periods, the usual sales of a period, and the options.
TABLES = {
    "days": ("D", 450, 80, DRIVERS),
    "slow days": ("D", 300, 1.5, DRIVERS),
    "dates alone": ("D", 760, 40, {}),
    "weeks": ("W", 170, 200, DRIVERS),
    "hours": ("h", 400, 30, {"regressors": "price,promo", "events": FAIRS}),
    "months": ("MS", 60, 500, {"regressors": "price,promo"}),
}


def sales(freq, periods, usual, seed):
    """Three series of counts with a wandering level, a late launch, gaps and outliers."""
    random, frames = np.random.default_rng(seed), []
    ds = pd.date_range(end="2024-10-27", periods=periods + HORIZON, freq=freq)
    at_fair = ds.normalize().isin([*FAIRS["start"], *FAIRS["end"]])
    by_date = (1 + 0.3 * (ds.dayofweek >= 5)) * (1 + 1.5 * at_fair) * (1 + 0.3 * (ds.day == 1))
    for number in range(3):
        price, promo = random.uniform(1.5, 2.5, len(ds)), 1.0 * (random.random(len(ds)) < 0.15)
        price[-1] = 9  # far outside its range
        promo[1] = 1  # before a launch, or it would seem to be known only where something sold
        level = usual * np.exp(random.normal(0, 0.01, len(ds)).cumsum())
        y = 1.0 * random.poisson(level * by_date * (price / 2) ** -1.5 * (1 + 0.5 * promo))
        y[random.integers(periods, size=3)] *= 4
        y[random.integers(10, periods - 1, size=3)] = np.nan
        y[: 3 * number], y[periods:] = 0, np.nan
        frames.append(pd.DataFrame({"unique_id": number, "ds": ds, "y": y, "price": price, "promo": promo}))
    return pd.concat(frames)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", TABLES)
def test_the_fit_agrees_with_its_plain_twin(name, seed, monkeypatch):
    """On the designs of a real run: its first fit has the default priors, and its last has pooled ones."""
    calls = []

    def recorded(*arguments):
        calls.append((arguments, fit_windows(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(setting, "fit_windows", recorded)
    *shape, options = TABLES[name]
    fs.forecast(sales(*shape, seed), HORIZON, **options, **CHEAP)
    for arguments, fitted in (calls[0], calls[-1]):
        cases = arguments[1]
        for case in (0, len(cases.start) - 1):
            plain, span = PlainFit(*arguments, case), slice(*cases.offsets[case : case + 2])
            mean = plain.base * plain.response()[: plain.n]
            precision = (plain.weight > 0) * mean / (1 + mean) / plain.noise
            pairs = {
                "slopes": (fitted.slopes[case, slopes.SLOPE, : len(plain.slopes)], plain.slopes),
                "lifts": (fitted.lifts[case, lifts.LIFT], plain.lifts),
                "lifts' variances": (fitted.lifts[case, lifts.VARIANCE], plain.lift_variances),
                "level and season": (fitted.expected[span][: plain.n], plain.size * mean),
                "noise": (fitted.precision[span][: plain.n], precision),
                "factor": (fitted.factors[:, span].prod(axis=0), plain.factor()),
                "its variance": (fitted.variance[span][plain.n :], plain.variance()[plain.n :]),
            }
            for what, (ours, theirs) in pairs.items():
                assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10, err_msg=what)


@pytest.mark.parametrize("seed", range(3))
def test_with_vague_priors_and_a_constant_level_the_fit_is_a_negative_binomial_glm(seed):
    """The noise is bounded, so that no period is an outlier. Ours leaves each period out of its own level."""
    random, n = np.random.default_rng(seed), 1400
    t, price, promo, fair = np.arange(n), random.normal(0, 0.1, n), *(random.random((2, n)) < 0.15)
    mean = 50 * (1 + 0.2 * (t % 7 >= 5)) * np.exp(-1.5 * price + 0.4 * promo + 0.3 * fair)
    y = mean + random.uniform(-0.2, 0.2, n) * np.sqrt(mean * (mean + mean.mean()))
    design = np.column_stack([price, promo, fair, np.eye(7)[t % 7]])
    glm = sm.GLM(y, design, sm.families.NegativeBinomial(alpha=1 / y.mean())).fit(scale="X2")

    every = terms_of({"price": {"kind": "logarithm", "size": 0.1}, "promo": {"kind": "flag"}}, 0).arrays
    terms = every._replace(**{name: getattr(every, name)[:2] for name in every._fields})
    data = FitData(
        values=y,
        periods=t,
        phase=t % 7,
        rest_phase=t % 7,
        signals=np.column_stack([price, promo]),
        reliability=np.empty((0, 2)),
        shut=np.zeros(n, bool),
        patterns=np.zeros((n, 1)),
        horizon=0,
    )
    one = {"start": [0], "end": [n], "stop": [n], "offsets": [0, n], "bins": [7], "prior": [0], "sweeps": [9]}
    vague = Priors(
        slopes=np.array([[[0, 0], [1e4, 1e4], [1e4, 1e4], [0.5, 0.5]]]),
        lifts=np.array([[[0], [1e4], [0]]]),
        closed=np.zeros((1, 2, 2), bool),
        suffices=np.zeros(1, bool),
    )
    fitted = fit_windows(
        data,
        FitWindows(**{name: np.array(value) for name, value in one.items()}, shifts=np.zeros((1, 2))),
        Indicators.of([Layer(EVENTS, ["fair"], [EVENT], fair - 1)], n).arrays,
        terms,
        vague,
        Weighting(level_decay=1 - 1e-9, memory_decay=1.0, per_occurrence=1.0),
    )
    ours = [*fitted.slopes[0, slopes.SLOPE, :2], np.log1p(fitted.lifts[0, lifts.LIFT, 0])]
    assert np.abs((ours - glm.params[:3]) / glm.bse[:3]).max() < 0.1
    assert_allclose(np.sqrt(fitted.slopes[0, slopes.VARIANCE, :2]), glm.bse[:2], rtol=0.02)
    assert_allclose(fitted.expected * fitted.factors[EVENTS], glm.fittedvalues, rtol=0.002)
