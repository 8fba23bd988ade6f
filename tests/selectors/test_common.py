"""Checks that every registered selector must pass."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.engines import batching
from foresel_udf.selectors.registry import SELECTORS
from tests.selectors.cases import HORIZON, evidence_of, table, wandering

pytestmark = pytest.mark.parametrize("selector", SELECTORS)

BOUNDS = ["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]
SERIES = table(wandering(24))
SERIES["shop"] = np.where(SERIES["unique_id"] < "s020", "large", "small")
COUNTS = np.random.default_rng(1).poisson([[0.3], [1.0], [4.0]], (3, 30))
AWKWARD = [
    *COUNTS,
    np.zeros(20),
    np.full(20, 7.0),
    np.arange(20.0),
    np.append(np.arange(12.0, 0, -1), np.zeros(12)),
    np.where(np.arange(25) % 7 == 3, np.nan, wandering(1, lengths=(25, 26))[0]),
    *(wandering(1, seed=2)[0] * size for size in (-1, 1e-200, 1e200)),
    *(wandering(1, seed=3)[0][:length] for length in (1, 2, 3, 5, 7, 9, 12)),
]


@cache
def run_of(selector):
    return fs.forecast(SERIES, HORIZON, selector=selector)


def assert_sound(run, series):
    bounds = run.forecasts[BOUNDS].to_numpy()
    assert bounds.shape == (series * HORIZON, len(BOUNDS))
    assert np.isfinite(bounds).all()
    assert (np.diff(bounds) >= 0).all()
    totals = run.weights.groupby("unique_id")["step_weights"].apply(lambda rows: np.sum(list(rows), axis=0))
    np.testing.assert_allclose(np.stack(totals), 1)


def assert_same_forecasts(run, other, tolerance=0.0):
    np.testing.assert_allclose(run.forecasts[BOUNDS], other.forecasts[BOUNDS], rtol=tolerance)


@pytest.mark.parametrize("count", [1, 3])
def test_a_few_series_get_forecasts_near_their_last_values(selector, count):
    series = wandering(count, seed=4)
    run = fs.forecast(table(series), HORIZON, selector=selector)
    assert_sound(run, count)
    assert (run.series["status"] == "ok").all()
    for y, forecast in zip(series, run.forecasts.query("step == 1")["forecast"], strict=True):
        assert abs(forecast - y[-1]) < np.ptp(y)


@pytest.mark.parametrize("series", [COUNTS, [np.zeros(20)], [np.append(COUNTS[2], np.zeros(25))]])
def test_series_with_zeros_get_forecasts_within_their_range(selector, series):
    run = fs.forecast(table(series), HORIZON, selector=selector)
    assert_sound(run, len(series))
    assert (run.series["status"] == "ok").all()
    assert run.forecasts["forecast"].between(0, np.max(series)).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("series", [AWKWARD, AWKWARD[-7:-3]], ids=["mixed", "all short"])
def test_awkward_series_get_sound_forecasts(selector, series):
    assert_sound(fs.forecast(table(series), HORIZON, selector=selector), len(series))


@pytest.mark.parametrize("trained", [True, False])
def test_weights_are_finite_not_negative_and_only_on_available_methods(selector, trained):
    evidence, plan = evidence_of(table(AWKWARD), selector=selector)
    learned = run_of(selector).calibration.ensembles[0]["learned"] if trained else {}
    evidence = evidence.only(plan.selector.needs(learned, evidence.methods)[0], evidence.feature_names)
    weights = np.broadcast_to(plan.selector.weigh(evidence, learned, plan.options), evidence.forecasts.shape)
    assert np.isfinite(weights).all()
    assert (weights >= 0).all()
    assert (weights[~evidence.available] == 0).all()
    assert (weights.sum(axis=2) > 0)[evidence.available.any(axis=2)].all()


def test_weights_at_an_origin_ignore_all_that_came_after_it(selector):
    evidence, plan = evidence_of(table(wandering(8, seed=5)), selector=selector)
    learned, origin = run_of(selector).calibration.ensembles[0]["learned"], 2
    evidence = evidence.only(plan.selector.needs(learned, evidence.methods)[0], evidence.feature_names)
    random = np.random.default_rng(0)

    def disturbed(name, later):
        array = getattr(evidence, name)
        later = later.reshape(later.shape + (1,) * (array.ndim - later.ndim))
        return np.where(later, array * random.uniform(0.2, 5, array.shape), array)

    newer = np.arange(evidence.lengths.shape[1])[None] < origin
    unseen = evidence.lengths[..., None] + np.arange(HORIZON) >= evidence.lengths[:, origin, None, None]
    ends = np.repeat(evidence.offsets[:-1] + evidence.lengths[:, origin], np.diff(evidence.offsets))
    by_origin = ("forecasts", "likelihoods", "features", "scale", "level", "noise", "zeros")
    changed = replace(
        evidence,
        actuals=disturbed("actuals", unseen),
        values=disturbed("values", np.arange(len(ends)) >= ends),
        **{name: disturbed(name, newer) for name in by_origin},
    )
    before, after = (plan.selector.weigh(shown, learned, plan.options) for shown in (evidence, changed))
    np.testing.assert_array_equal(before[:, origin:], after[:, origin:])


def test_a_saved_calibration_gives_the_same_forecasts(selector, tmp_path):
    run = run_of(selector)
    run.calibration.save(tmp_path / "calibration.json")
    assert_same_forecasts(run, fs.forecast(SERIES, HORIZON, calibration=tmp_path / "calibration.json"), 1e-12)


def test_the_result_does_not_depend_on_batches_or_row_order(selector, monkeypatch):
    run = run_of(selector)
    monkeypatch.setattr(batching, "MAX_BATCH_POINTS", 150)
    assert_same_forecasts(
        run, fs.forecast(SERIES.sample(frac=1, random_state=0), HORIZON, selector=selector), 1e-9
    )


def test_small_and_unseen_groups_use_the_whole_tables_calibration(selector):
    run = fs.forecast(SERIES, HORIZON, selector=selector, pool_by="shop")
    assert [(e["group"], e["series"]) for e in run.calibration.ensembles] == [(None, 24), (["large"], 20)]
    large = SERIES[SERIES["shop"] == "large"]
    apart = pd.concat(
        [fs.forecast(large, HORIZON, selector=selector).forecasts, run_of(selector).forecasts[20 * HORIZON :]]
    )
    np.testing.assert_allclose(run.forecasts[BOUNDS], apart[BOUNDS], rtol=1e-9)
    unseen = fs.forecast(SERIES.assign(shop="new"), HORIZON, calibration=run.calibration)
    assert_same_forecasts(run_of(selector), unseen, 1e-9)
    assert [each.record["repairs"]["borrowed"]["series"] for each in (run, unseen)] == [4, 24]
