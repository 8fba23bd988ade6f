import base64
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import foresel_udf as fs
from foresel_udf.selectors.auto.learning import POOL
from tests.pipeline.frames import evidence_of, table, walks
from tests.pipeline.test_breakdown import assert_adds_up
from tests.table.items import items

NAME = "global_trees"
KEYS = ["unique_id", "ds"]
PAST, AHEAD = items(0)
OPTIONS = {"regressors": "promo", "attributes": "brand", "point": "mean"}
ALONE = {"horizon": 4, "methods": NAME}


def forecast(past=PAST, ahead=AHEAD, **options):
    return fs.forecast(past, 4, future=ahead[[*KEYS, "promo"]], **(OPTIONS | options))


@pytest.fixture(scope="module")
def run():
    return forecast()


@pytest.mark.parametrize("seed", [1, 2])
def test_auto_errs_less_with_it_where_items_share_a_life_cycle(seed):
    past, ahead = items(seed)

    def error(**options):
        rows = forecast(past, ahead, **options).forecasts.merge(ahead, on=KEYS)
        return np.sqrt(((rows["forecast"] - rows["mean"]) ** 2).mean())

    assert error() < 0.9 * error(methods=POOL)


def test_it_joins_a_large_table_of_weak_series_unasked_and_no_other():
    def pool(data):
        return fs.calibrate(data, 2).ensembles[0]["methods"]

    assert NAME in pool(PAST)
    assert NAME not in pool(PAST[PAST["unique_id"] < "item150"])
    assert NAME not in pool(table(walks(240, 20)))


def test_a_slow_item_is_fitted_by_few_methods_unless_they_are_named(run):
    zeros = (PAST["y"] == 0).groupby(PAST["unique_id"]).agg(["mean", "size"]).query("size > 30")["mean"]
    slow, brisk = zeros.index[zeros > 0.6], zeros.index[zeros < 0.2]
    assert min(len(slow), len(brisk)) > 0
    used = set(run.weights.query("unique_id in @slow")["method"])
    assert {name for name in used if not name.endswith(("_rate", "naive"))} == {NAME}
    assert "theta" in set(run.weights.query("unique_id in @brisk")["method"])
    named = forecast(methods=[NAME, "theta"])
    assert set(named.weights.query("method == 'theta'")["unique_id"]) >= set(slow)


def test_rare_and_skewed_demand_keeps_its_mean_beside_the_trees():
    random, ds = np.random.default_rng(0), pd.date_range("2020-01", periods=48, freq="MS")
    rare, skewed = 10.0 * (random.random((100, 48)) < 0.1), random.exponential(1, (400, 48))
    data = pd.DataFrame(np.vstack([rare, skewed]).T, ds).rename_axis(index="ds", columns="unique_id")
    run = fs.forecast(data.stack().rename("y").reset_index(), 3, point="mean")
    means = run.forecasts.groupby("unique_id")["forecast"].mean().sort_index()
    assert means[100:].mean() == pytest.approx(1, abs=0.05)
    silent = np.flatnonzero(~rare[:, -12:].any(axis=1) & rare.any(axis=1))
    assert run.weights.query("method == @NAME")["unique_id"].nunique() > 400
    assert means[silent].mean() > 0.3


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_silent_item_returns_if_it_was_rare_and_not_if_it_sold_steadily_and_ended(seed):
    random, ds = np.random.default_rng(seed), pd.date_range("2020-01", periods=60, freq="MS")
    rare = 12.5 * (random.random((700, 60)) < 0.08)
    ended = random.poisson(20, (100, 60)) * (np.arange(60) < random.integers(12, 47, (100, 1)))
    data = pd.DataFrame(np.vstack([rare, ended]).T, ds).rename_axis(index="ds", columns="unique_id")
    run = fs.forecast(data.stack().rename("y").reset_index(), 3, point="mean")
    means = run.forecasts.groupby("unique_id")["forecast"].mean().sort_index().to_numpy()
    silent = np.flatnonzero(~rare[:, -12:].any(axis=1) & rare[:, -24:].any(axis=1))
    assert means[silent].mean() > 0.8
    assert means[700:].max() < 0.2


def test_no_origin_is_forecast_by_trees_or_groups_that_have_seen_later_values():
    changed = PAST.assign(y=PAST["y"].mask(PAST["ds"] == PAST["ds"].max(), PAST["y"] + 30))
    one, other = (evidence_of(data, horizon=4, attributes="brand") for data in (PAST, changed))
    forecasts = [e.forecasts[:, :, e.methods.index(NAME)] * e.unit[:, None, None] for e in (one, other)]
    assert np.isfinite(forecasts[0][:, 1]).mean() > 0.8
    assert_allclose(forecasts[0][:, 1:], forecasts[1][:, 1:], rtol=1e-5, atol=1e-5)
    assert (abs(forecasts[1][:, 0] / forecasts[0][:, 0] - 1) > 0.01).mean() > 0.9
    # The earlier trees have seen all but the last eleven weeks or fewer.
    assert np.isnan(forecasts[0][one.lengths[:, :1] - one.lengths > 12]).all()


def test_both_engines_grow_the_same_trees_from_rows_in_any_order(run, engine, assert_same):
    shuffled = engine.frame(PAST.sample(frac=1, random_state=0))
    with fs.forecast(shuffled, 4, future=engine.frame(AHEAD[[*KEYS, "promo"]]), **OPTIONS) as again:
        assert again.calibration.models == run.calibration.models
        assert_same(engine.collect(again.forecasts), run.forecasts)


def test_a_saved_calibration_gives_the_same_forecasts(run, assert_same):
    assert_same(forecast(calibration=run.calibration.to_json()).forecasts, run.forecasts)


def test_saved_trees_read_the_groups_as_they_are_today():
    saved = fs.calibrate(PAST, attributes="brand", **ALONE)
    latest = PAST["ds"] > PAST["ds"].max() - pd.Timedelta(weeks=2)
    spared = PAST["unique_id"] < "item060"
    boom = PAST.assign(y=PAST["y"].mask(latest & ~spared, 3 * PAST["y"]))
    before, after = (
        fs.forecast(data, calibration=saved, **ALONE).forecasts.query("unique_id < 'item060'")["forecast"]
        for data in (PAST, boom)
    )
    assert (after != before).mean() > 0.5


def test_a_refresh_keeps_the_weights_and_grows_the_trees_anew(tmp_path):
    options = {"attributes": "brand", "freq": "W-MON"}
    first = fs.refresh(PAST[PAST["ds"] < PAST["ds"].max()], tmp_path, 4, **options).calibration
    second = fs.refresh(PAST, tmp_path, 4, **options)
    assert second.record["refresh"]["reused_calibration"]
    assert second.calibration.ensembles == first.ensembles
    before, after = (one.models[NAME]["weekly"][-1] for one in (first, fs.load(tmp_path).calibration))
    assert after["as_of"] == before["as_of"] + 1 and after["forest"] != before["forest"]


def test_the_trees_that_format_2_saved_give_the_forecasts_that_they_gave():
    saved = json.loads((Path(__file__).parent / "trees_of_format_2.json").read_text())
    run = fs.forecast(PAST, calibration=saved["calibration"], **ALONE)
    assert_allclose(run.forecasts["forecast"][::40], saved["forecasts"], rtol=1e-5)


@pytest.mark.parametrize("damage", [lambda nodes: nodes[:-9], lambda nodes: bytes(9) + nodes[9:]])
def test_damaged_trees_are_refused(run, damage):
    saved = json.loads(run.calibration.to_json())
    forest = saved["models"][NAME]["weekly"][-1]["forest"]
    forest["nodes"] = base64.b64encode(damage(base64.b64decode(forest["nodes"]))).decode()
    with pytest.raises(fs.ForeselError, match=r"global model is damaged\. Calibrate again"):
        forecast(calibration=saved)


def test_a_planned_offer_raises_each_forecast_and_leaves_the_baseline(run):
    none, every = (
        forecast(ahead=AHEAD.assign(promo=flag), calibration=run.calibration).forecasts for flag in (0, 1)
    )
    assert run.record["weights"]["overall"][NAME] > 0.3
    assert (every["forecast"] >= none["forecast"]).all()
    assert every["forecast"].sum() / none["forecast"].sum() == pytest.approx(1.8, abs=0.2)
    assert_allclose(every["baseline"].sum(), none["baseline"].sum(), rtol=0.01)
    assert_adds_up(run.breakdown, run.forecasts)


def test_the_record_and_the_report_say_what_it_relied_on(run, tmp_path):
    reliance = run.record["relied_on"]["weekly"]
    assert sum(reliance.values()) == pytest.approx(1, abs=0.01)
    assert reliance["the series' age"] > 0.1 and "series of the same brand" in reliance
    run.report(tmp_path / "report.html")
    assert "What the global model relied on" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("freq", ["h", "B", "MS", "YS", None])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_named_alone_it_works_on_any_calendar_and_scale(freq, size):
    random = np.random.default_rng(0)
    data = table({f"s{k}": size * random.gamma(25, 0.4, 60) for k in range(5)}, freq or "D")
    data = data if freq else data.assign(ds=data.groupby("unique_id").cumcount())
    run = fs.forecast(data, **ALONE)
    assert_array_equal(run.series["status"], "ok")
    assert_allclose(run.forecasts["forecast"] / size, 10, rtol=0.25)


def test_a_series_that_goes_below_zero_gets_no_forecast_from_it():
    data = table({"up": np.arange(30.0) % 3, "down": np.arange(30.0) % 3 - 2})
    assert fs.forecast(data, **ALONE).series.set_index("unique_id")["status"].to_dict() == {
        "down": "fallback",
        "up": "ok",
    }


def test_an_attribute_that_changes_within_a_series_is_refused():
    data = PAST.assign(brand=PAST["brand"].mask(PAST.index == 0, "other"))
    with pytest.raises(fs.ForeselError, match=r"'brand' of attributes is both .* in series 'item000'"):
        fs.forecast(data, 4, attributes="brand")
    with pytest.raises(fs.ForeselError, match="Give at most 30"):
        fs.forecast(data, 4, attributes=[f"a{number}" for number in range(31)])
