"""Drivers in backtests, saved calibrations and refreshes."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import foresel_udf as fs
from foresel_udf.pipeline import strategies
from tests.pipeline.shops import CHEAP, DRIVERS, END, FAIRS, HORIZON, error, is_ahead, shops
from tests.released import program

SHOPS = shops(fairs=True).assign(land=lambda data: np.where(data["unique_id"] < "s2", "DE", "FR"))
EVERY_KIND = DRIVERS | {"holidays": "US", "holidays_col": "land", "events": FAIRS}
WEEK = pd.Timedelta(weeks=1)


def monthly(data):
    months = pd.date_range(end="2025-05-01", periods=data["ds"].nunique(), freq="MS")
    return data.assign(unique_id=data["unique_id"] + "m", ds=np.tile(months, data["unique_id"].nunique()))


@pytest.mark.parametrize("pool_by", [None, "land"])
def test_a_backtest_scores_what_a_run_at_each_cutoff_forecasts(pool_by):
    backtest = fs.backtest(SHOPS, windows=2, selectors="auto,aic", pool_by=pool_by, **EVERY_KIND)
    for row in backtest.accuracy.itertuples():
        options = EVERY_KIND | {"selector": row.selector, "pool_by": pool_by}
        runs = [fs.forecast(SHOPS, cutoff=END - window * WEEK, **options) for window in (1, 2)]
        joined = pd.concat([run.forecasts for run in runs]).merge(SHOPS)
        assert row.mae == pytest.approx((joined["forecast"] - joined["y"]).abs().mean())
        assert row.mae < 0.15 * row.seasonal_naive_mae


def test_the_seasonal_naive_forecast_that_runs_are_compared_with_knows_no_drivers():
    backtests = [
        fs.backtest(SHOPS, **CHEAP, **options).accuracy for options in (DRIVERS, {"horizon": HORIZON})
    ]
    weeks = SHOPS[~is_ahead(SHOPS)].groupby("unique_id").tail(14)["y"].to_numpy().reshape(4, 2, 7)
    for accuracy in backtests:
        assert accuracy["seasonal_naive_mae"].item() == pytest.approx(np.abs(np.diff(weeks, axis=1)).mean())


@pytest.mark.parametrize("selector", ["auto", "leic"])
def test_a_saved_calibration_brings_its_drivers_and_gives_the_same_run(selector, tmp_path):
    options = EVERY_KIND | {"selector": selector, "pool_by": "land"}
    fs.calibrate(SHOPS[~is_ahead(SHOPS)], **options).save(tmp_path / "saved.json")
    applied = fs.forecast(SHOPS, HORIZON, calibration=tmp_path / "saved.json", events=FAIRS)
    direct = fs.forecast(SHOPS, **options)
    assert applied.calibration == fs.Calibration.load(tmp_path / "saved.json")
    for table in ("forecasts", "effects"):
        assert_frame_equal(getattr(applied, table), getattr(direct, table))


def test_learning_from_a_sample_first_gives_the_same_run(monkeypatch):
    stored = fs.forecast(SHOPS, **EVERY_KIND)
    monkeypatch.setattr(strategies, "SMALL_SAMPLE", 2)
    assert_frame_equal(fs.forecast(SHOPS, **EVERY_KIND).forecasts, stored.forecasts)


def test_the_order_of_regressors_and_of_a_calibrations_keys_does_not_matter():
    options = {"horizon": HORIZON, "regressors": "promo,price"}
    saved, direct = fs.calibrate(SHOPS, **options), fs.forecast(SHOPS, **options)
    resorted = json.dumps(saved.to_dict(), sort_keys=True)
    for given in (options | {"calibration": resorted}, DRIVERS | {"calibration": saved}):
        assert_allclose(fs.forecast(SHOPS, **given).forecasts["forecast"], direct.forecasts["forecast"], 1e-6)


def test_a_new_series_gets_the_effects_of_a_saved_calibration():
    new = shops(1, 3, seed=5).assign(promo=lambda data: data["promo"] * is_ahead(data))
    run = fs.forecast(new, HORIZON, calibration=fs.calibrate(shops(), **DRIVERS))
    assert run.effects["effect"].tolist() == pytest.approx([-1.5, 0.5], rel=0.1)


@pytest.mark.parametrize("drivers", [{"regressors": "price,promo"}, {"events": FAIRS}])
def test_a_calendar_that_the_calibration_lacks_learns_its_shared_effects(drivers):
    saved = fs.calibrate(monthly(shops(2, 40)), HORIZON, **drivers)
    run, direct = (fs.forecast(SHOPS, HORIZON, calibration=one, **drivers) for one in (saved, None))
    assert_frame_equal(run.effects, direct.effects)
    assert run.calibration.effects == saved.effects | direct.calibration.effects
    assert "4 series have a group or calendar with no calibration of its own" in run.summary()


def test_cautions_say_whether_they_are_of_the_calibration_or_of_the_table():
    constant = monthly(shops(2, 40)).assign(promo=0)
    saved = fs.calibrate(constant, **DRIVERS)
    assert fs.forecast(SHOPS, HORIZON, calibration=saved).record["cautions"] == []
    both = pd.concat([constant, shops().assign(price=2.0)])
    daily, months = fs.forecast(both, HORIZON, calibration=saved).record["cautions"]
    assert daily.startswith("In the daily series: Regressor 'price' is constant")
    assert months.startswith("In the monthly series that the calibration was made from: Regressor 'promo'")


@pytest.mark.parametrize(
    ("made", "given", "cause"),
    [
        ({}, {"regressors": "price"}, "made with regressors=[], not ['price']"),
        ({"regressors": "price"}, {"regressors": ()}, "made with regressors=['price'], not []"),
        ({"holidays": "US"}, {"holidays": "DE"}, "made with holidays='US', not 'DE'"),
        ({"events": FAIRS}, {}, "made with events, and this run has none"),
        ({}, {"events": FAIRS}, "made without events, and this run has some"),
        ({"events": ()}, {"events": FAIRS}, "made without events, and this run has some"),
    ],
)
def test_a_calibration_made_with_other_drivers_is_refused(made, given, cause):
    saved = fs.calibrate(SHOPS, HORIZON, **CHEAP, **made).to_json()
    with pytest.raises(fs.ForeselError, match="does not fit") as raised:
        fs.forecast(SHOPS, HORIZON, calibration=saved, **given)
    assert cause in str(raised.value)


@pytest.mark.parametrize("daily", [{}, 5])
def test_a_calibration_whose_effects_are_damaged_is_refused(daily):
    saved = fs.calibrate(SHOPS, **DRIVERS, **CHEAP).to_dict() | {"effects": {"daily": daily}}
    with pytest.raises(fs.ForeselError, match="not a Foresel calibration"):
        fs.forecast(SHOPS, HORIZON, calibration=saved)


@pytest.mark.parametrize("events", [(), FAIRS.assign(name="market")])
def test_the_events_of_a_run_need_not_be_those_of_its_calibration(events):
    saved = fs.calibrate(SHOPS, HORIZON, events=FAIRS, **CHEAP)
    run = fs.forecast(SHOPS, HORIZON, calibration=saved, events=events)
    assert set(run.effects["driver"]) == ({"market"} if len(events) else set())


@pytest.mark.parametrize("drivers", [{"regressors": "price"}, {"holidays": "US"}, {"events": FAIRS}])
def test_a_calibration_of_format_1_serves_only_a_run_without_drivers(drivers):
    options = {"horizon": program.HORIZON, "calibration": program.CALIBRATIONS / "auto.json"}
    run = fs.forecast(SHOPS, **options)
    assert run.effects is None and np.isfinite(run.forecasts["forecast"]).all()
    with pytest.raises(fs.ForeselError, match=r"does not fit: it was made with.*Calibrate again"):
        fs.forecast(SHOPS, **options, **drivers)


def test_a_refresh_reuses_the_effects_and_scores_the_forecast(tmp_path):
    first = fs.refresh(SHOPS, tmp_path, cutoff=END - WEEK, **EVERY_KIND)
    past, plan = SHOPS[~is_ahead(SHOPS)], SHOPS[is_ahead(SHOPS)]
    second = fs.refresh(past, tmp_path, future=plan, **EVERY_KIND)
    assert second.calibration == first.calibration and error(second, SHOPS) < 0.03
    joined = first.forecasts.merge(SHOPS)
    errors = (joined["forecast"] - joined["y"]).abs().groupby(joined["step"]).mean()
    assert_allclose(fs.load(tmp_path).accuracy["mae"], errors)
    assert_frame_equal(fs.load(tmp_path).effects, second.effects)


@pytest.mark.parametrize("drivers", [{"regressors": "price"}, {"holidays": "US"}, {"events": FAIRS}])
def test_a_refresh_calibrates_again_when_drivers_come_or_go(drivers, tmp_path):
    for weeks, given in ((2, {}), (1, drivers), (0, {})):
        run = fs.refresh(SHOPS, tmp_path, HORIZON, cutoff=END - weeks * WEEK, keep=1, **CHEAP, **given)
        assert not run.record["refresh"]["reused_calibration"]
        loaded = fs.load(tmp_path)
        assert (loaded.effects is not None) == ("baseline" in loaded.forecasts) == bool(given)
        assert bool(list(tmp_path.glob("*/effects"))) == bool(given)
    assert loaded.accuracy["actuals"].tolist() == [4] * 2 * HORIZON


def test_a_refresh_calibrates_again_for_a_new_event_but_not_for_new_dates(tmp_path):
    more = pd.concat([FAIRS, FAIRS[-2:].assign(name="strike")])
    runs = [
        fs.refresh(SHOPS, tmp_path, HORIZON, events=events, **CHEAP) for events in (FAIRS[:-1], FAIRS, more)
    ]
    assert [run.record["refresh"]["reused_calibration"] for run in runs] == [False, True, False]
    assert "the last knows no event 'strike'" in runs[2].summary()
    assert json.loads(runs[2].runs["options"].item())["events"] == ["fair", "strike"]
