"""Expected values and totals over a lead time, on demand whose distribution is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.selectors.registry import SELECTORS
from tests.hierarchy.chain import assert_nested
from tests.pipeline import shops
from tests.pipeline.frames import table, walks

STEPS = 6
# Each has the mean 1.
DEMAND = {
    "lognormal": lambda random, shape: random.lognormal(-0.405, 0.9, shape),
    "gamma": lambda random, shape: random.gamma(1.5, 1 / 1.5, shape),
    "spikes": lambda random, shape: (
        random.normal(1, 0.1, shape) * (1 + 4 * (random.random(shape) < 0.1)) / 1.4
    ),
    "sparse": lambda random, shape: random.poisson(0.4, shape) / 0.4,
    "lumpy": lambda random, shape: random.lognormal(-0.32, 0.8, shape) * (random.random(shape) < 0.25) / 0.25,
    "normal": lambda random, shape: random.normal(1, 0.15, shape),
}


def demand(kind, count=600, length=60):
    """The table, each series' mean, and what then comes."""
    random = np.random.default_rng(list(kind.encode()))
    means = random.uniform(10, 30, (count, 1))
    values = means * DEMAND[kind](random, (count, length + STEPS))
    return table(dict(enumerate(values[:, :length]))), means, values[:, length:]


@pytest.mark.parametrize("kind", DEMAND)
def test_means_add_up_and_the_total_is_covered(kind):
    data, means, later = demand(kind)
    found = fs.forecast(data, STEPS, cumulative=True).forecasts
    assert found["forecast"].sum() == pytest.approx(STEPS * means.sum(), rel=0.03)
    assert_allclose(found["cumulative"], found.groupby("unique_id")["forecast"].cumsum())
    last = found[found["step"] == STEPS]
    assert (later.sum(axis=1) <= last["cumulative_hi_80"]).mean() == pytest.approx(0.9, abs=0.04)
    assert (later.sum(axis=1) <= last["cumulative_hi_95"]).mean() == pytest.approx(0.975, abs=0.025)
    assert_nested(found)
    assert_nested(found, "cumulative_")
    assert (found.filter(like="cumulative").groupby(found["unique_id"]).diff().fillna(0) >= 0).all(axis=None)


@pytest.mark.parametrize("factor", [0.05, 0.25, 4])
def test_the_mean_follows_a_level_that_moves(factor):
    random = np.random.default_rng(0)
    means = random.uniform(500, 5000, (300, 1)) * factor ** (np.arange(60 + STEPS) / 60)
    values = means * random.lognormal(-0.125, 0.5, means.shape)
    found = fs.forecast(table(dict(enumerate(values[:, :60]))), STEPS, point="mean").forecasts
    assert found["forecast"].sum() == pytest.approx(means[:, 60:].sum(), rel=0.1)


@pytest.mark.parametrize("age", [4, 10, 20])
def test_a_burst_that_has_faded_does_not_lift_the_mean(age):
    random, since = np.random.default_rng(age), np.arange(200) - (200 - age)
    values = (
        100 * (1 + 300 * np.exp(-since.clip(0) / 1.5) * (since >= 0)) * random.lognormal(0, 0.2, (20, 200))
    )
    data = table(dict(enumerate(values)), "D")
    mean, typical = (
        fs.forecast(data, 7, point=point).forecasts["forecast"].sum() for point in ("mean", "typical")
    )
    assert mean < 1.2 * typical


def test_one_freak_peak_is_in_no_mean():
    values = np.random.default_rng(0).normal(100, 10, (30, 60))
    values[:, 45] = 5000
    found = fs.forecast(table(dict(enumerate(values))), STEPS, point="mean").forecasts
    assert found["forecast"].mean() == pytest.approx(100, rel=0.05)


def test_the_typical_forecast_stays_the_default_and_lies_under_the_mean():
    data, means, _ = demand("lognormal", 200)
    typical = fs.forecast(data, STEPS).forecasts
    assert typical["forecast"].sum() < 0.95 * STEPS * means.sum()
    both = fs.forecast(data, STEPS, cumulative=True, point="typical").forecasts
    assert_allclose(both[list(typical)[2:]], typical.iloc[:, 2:])
    assert_allclose(both["cumulative"], fs.forecast(data, STEPS, cumulative=True).forecasts["cumulative"])


def test_errors_that_persist_widen_the_total_and_those_that_cancel_do_not():
    def over_summed(data):
        found = fs.forecast(data, STEPS, cumulative=True).forecasts
        last = found[found["step"] == STEPS]
        return (last["cumulative_hi_80"] - last["cumulative_lo_80"]).sum() / (
            found["hi_80"] - found["lo_80"]
        ).sum()

    assert over_summed(demand("normal", 100)[0]) < 0.65 and over_summed(table(walks(100, 60))) > 0.78


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_has_totals_that_start_as_its_first_step(selector):
    data, _, later = demand("gamma", 80, 40)
    found = fs.forecast(data, STEPS, cumulative=True, selector=selector).forecasts
    first, last = (found[found["step"] == step] for step in (1, STEPS))
    for name in ("lo_80", "hi_95"):
        assert_allclose(first[f"cumulative_{name}"], first[name])
    assert last["cumulative_lo_80"].le(later.sum(axis=1)).mean() > 0.75
    assert 0.78 < last["cumulative_hi_80"].ge(later.sum(axis=1)).mean() < 0.99


def test_the_weights_account_for_the_mean():
    run = fs.forecast(demand("spikes", 20)[0], STEPS, point="mean")
    parts = run.weights["step_weights"] * run.weights["step_forecasts"]
    assert_allclose(
        np.concatenate(parts.groupby(run.weights["unique_id"]).sum().tolist()), run.forecasts["forecast"]
    )


@pytest.mark.parametrize(
    "y", [[0] * 30, [7] * 30, [5], [3, 4], [0] * 29 + [1], list(range(-15, 15)), [90] * 20 + [0] * 12]
)
def test_series_without_scatter(y):
    data = table({"a": y, "b": np.arange(30) % 5})
    found, typical = (
        fs.forecast(data, 3, cumulative=flag).forecasts.query("unique_id == 'a'") for flag in (True, False)
    )
    assert np.isfinite(found.iloc[:, 3:]).all(axis=None)
    assert_allclose(found["forecast"], typical["forecast"], rtol=0.15, atol=0.3)
    assert_nested(found, "cumulative_")


def test_three_days_into_a_stock_out_the_total_covers_both_outcomes():
    y = np.r_[np.random.default_rng(0).normal(200, 6, 400), 0, 0, 0]
    last = fs.forecast(table({"a": y}, "D"), 14, cumulative=True).forecasts.iloc[-1]
    assert last["cumulative_lo_80"] < 200 and 0.95 * 14 * 200 < last["cumulative_hi_80"] < 2 * 14 * 200


def test_the_total_follows_promotions():
    data = shops.shops()
    found = fs.forecast(data, cumulative=True, **shops.DRIVERS).forecasts
    expected = data[shops.is_ahead(data)].groupby("unique_id")["expected"].cumsum().to_numpy()
    assert_allclose(found["cumulative"], expected, rtol=0.05)
    assert found["cumulative_hi_80"].between(0.99 * expected, 1.12 * expected).all()


def test_a_calibration_made_without_them_serves_and_says_so():
    data = demand("gamma", 30)[0]
    run = fs.forecast(data, STEPS, cumulative=True, calibration=fs.calibrate(data, STEPS))
    assert "The calibration was made without cumulative" in run.summary()
    whole = fs.forecast(data, STEPS, cumulative=True)
    assert_allclose(run.forecasts["cumulative"], whole.forecasts["cumulative"], rtol=0.1)
    again = fs.forecast(data, STEPS, cumulative=True, calibration=whole.calibration)
    assert_allclose(again.forecasts.iloc[:, 3:], whole.forecasts.iloc[:, 3:])
