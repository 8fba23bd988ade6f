import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker

import foresel_udf as fs
from foresel_udf.selectors.criteria.bootstrap import resample
from tests.selectors.cases import HORIZON, evidence_of, learned_by, table, wandering


def second_order(length, seed):
    return lfilter([1], [1, -1.2, 0.5], np.random.default_rng(seed).normal(size=length + 50))[50:]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("differences", [0, 1])
def test_resamples_start_as_the_series_and_share_its_autoregression(differences):
    changes = second_order(600, seed=1) + 0.5
    y = changes.cumsum() if differences else changes
    paths = resample(y, 40, 600, np.random.default_rng(0))
    np.testing.assert_allclose(paths[:, :20], np.tile(y[:20], (40, 1)))
    assert paths[:, -1].std() > 1
    fits = [yule_walker(np.diff(path, differences), 2)[0] for path in paths]
    np.testing.assert_allclose(np.mean(fits, axis=0), yule_walker(changes, 2)[0], atol=0.03)
    assert np.diff(paths, differences).mean() == pytest.approx(changes.mean(), abs=0.1)


@pytest.mark.parametrize("selector", ["leic", "nleic"])
def test_the_weights_are_those_learned_from_a_table_of_the_resamples(selector):
    y = 50 + second_order(60, seed=3)
    evidence, _ = evidence_of(table([y]), selector="aic")
    paths = resample(y, 100, 60, np.random.default_rng([evidence.hashes[0], 60]))
    expected = learned_by(table(paths), selector=selector, methods="ar1,ar2,ar3", loss="rmse")["weights"]
    assert learned_by(table([y]), selector=f"bootstrap_{selector}")["mean_weights"] == pytest.approx(expected)


def test_the_linear_criterion_mostly_finds_the_order_of_an_autoregression():
    series = [50 + second_order(100, seed) for seed in range(20)]
    methods = fs.forecast(table(series), HORIZON, selector="bootstrap_leic", origins=1).series["method"]
    assert (methods == "ar2").mean() > 0.5


def test_the_draws_follow_the_id_and_not_the_other_series():
    frame = table(wandering(2))
    first, second, both = (
        learned_by(part, selector="bootstrap_nleic")["mean_weights"]
        for part in (*(part for _, part in frame.groupby("unique_id")), frame)
    )
    assert both == pytest.approx({label: (first[label] + second[label]) / 2 for label in both})
    renamed = frame[frame["unique_id"] == "s000"].assign(unique_id="other")
    assert learned_by(renamed, selector="bootstrap_nleic")["mean_weights"] != first


def test_a_seasonal_series_is_resampled_and_keeps_its_season():
    y = (50 + second_order(96, seed=2)) * np.tile([0.5, 1.0, 1.5, 1.0], 24)
    frame = table([y])
    run = fs.forecast(frame, 4, selector="bootstrap_leic", season_length=4)
    assert run.calibration.ensembles[0]["learned"]["series"] == 1
    np.testing.assert_allclose(run.forecasts["forecast"], [25, 50, 75, 50], rtol=0.1)
