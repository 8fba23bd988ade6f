"""Each fault of a driver has a stated result, is told in the summary, and loses no series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.effects.design.regressor_kinds import MAX_CATEGORIES
from foresel_udf.options import MAX_REGRESSORS
from tests.pipeline.frames import path
from tests.pipeline.shops import DRIVERS, END, FAIRS, HORIZON, PROMO_LIFT, error, is_ahead, shops

SHOPS = shops()
AHEAD = is_ahead(SHOPS)
IS_S1 = SHOPS["unique_id"] == "s1"
ADS = pd.Series(np.where(SHOPS["promo"], "tv", "none"))
SUPPLY = "Add rows for the horizon whose 'y' is null, or give them as future."


def whole_run(data, **options):
    """Every series has finite, ordered forecasts, and the run can be stored."""
    run = fs.forecast(data, **DRIVERS | options)
    assert len(run.forecasts) == data["unique_id"].nunique() * HORIZON
    numbers = run.forecasts[["lo_95", "lo_80", "forecast", "hi_80", "hi_95", "baseline"]].to_numpy()
    assert np.isfinite(numbers).all() and (np.diff(numbers[:, :-1]) >= 0).all()
    assert np.isfinite(run.effects[["effect", "standard_error", "borrowed"]].to_numpy()).all()
    assert fs.Calibration.from_json(run.calibration.to_json()) == run.calibration
    return run


def with_third(column):
    return whole_run(SHOPS.assign(third=column), regressors="price,promo,third")


def test_sound_drivers_get_no_remark():
    run = whole_run(SHOPS, holidays="US", events=FAIRS)
    assert run.record["cautions"] == [] and run.record["repairs"] == {}


@pytest.mark.parametrize(
    ("data", "names"),
    [(SHOPS[~AHEAD], "'price', 'promo'"), (SHOPS.assign(price=SHOPS["price"].mask(AHEAD)), "'price'")],
)
def test_a_regressor_without_any_future_value_stops_a_forecast_and_nothing_else(data, names):
    with pytest.raises(fs.ForeselError) as raised:
        fs.forecast(data, **DRIVERS)
    assert str(raised.value) == f"No series has a future value of {names}. {SUPPLY}"
    assert fs.calibrate(data, **DRIVERS).effects and len(fs.backtest(data, **DRIVERS).accuracy)


def test_a_series_without_future_values_keeps_its_last_price_and_has_no_promotion():
    run = whole_run(SHOPS[~(AHEAD & IS_S1)])
    assert "1 series lacks 14 future values of regressors, such as 's1'" in run.summary()
    assert SUPPLY in run.summary()
    last = SHOPS.loc[IS_S1 & (SHOPS["ds"] == END), "price"].item()
    stated = whole_run(SHOPS, future=SHOPS[AHEAD & IS_S1].assign(price=last, promo=0))
    assert_allclose(path(run.forecasts, "s1"), path(stated.forecasts, "s1"))


@pytest.mark.parametrize("cell", [np.nan, np.inf])
def test_nulls_in_the_history_are_filled_and_counted(cell):
    run = whole_run(SHOPS.assign(price=SHOPS["price"].mask(IS_S1 & (SHOPS["ds"].dt.day == 9), cell)))
    assert "Filled 7 null or unusable values of regressors in 1 series' history" in run.summary()
    assert error(run, SHOPS) < 0.03


def test_a_backtest_counts_nulls_once_for_all_its_selectors_and_windows():
    data = SHOPS.assign(price=SHOPS["price"].mask(IS_S1 & (SHOPS["ds"].dt.day == END.day)))
    summary = fs.backtest(data, selectors="auto,aic,bic", windows=2, **DRIVERS).summary()
    assert "Filled 6 null or unusable values of regressors in 1 series' history, such as 's1'" in summary
    assert "Filled 1 null or unusable value of regressors in 1 series' last window, such as 's1'" in summary


@pytest.mark.parametrize(
    ("column", "remark"),
    [
        (3.0, "is constant in each series' history"),
        (0, "is constant in each series' history"),
        ("tv", "is constant in each series' history"),
        (SHOPS["unique_id"].str[1].astype(int), "is constant in each series' history"),
        (np.nan, "has no value in any history"),
        (np.where(AHEAD, 2, np.nan), "has no value in any history"),
    ],
)
def test_a_regressor_that_tells_nothing_changes_no_forecast(column, remark):
    run = with_third(column)
    assert f"Regressor 'third' {remark}" in run.summary()
    assert_allclose(run.forecasts["forecast"], whole_run(SHOPS).forecasts["forecast"], 0.01)


@pytest.mark.parametrize("promo", [SHOPS["promo"], ADS])
def test_nulls_beside_one_value_mean_none(promo):
    run = whole_run(SHOPS.assign(promo=promo.where(SHOPS["promo"] == 1)))
    assert error(run, SHOPS) < 0.03
    assert "null" not in run.summary() and "constant" not in run.summary()


@pytest.mark.parametrize("slip", [99_999, 0.001, 0, -999])
def test_one_slip_in_a_price_is_filled_and_counted(slip):
    run = whole_run(SHOPS.assign(price=SHOPS["price"].mask(SHOPS.index == 100, slip)))
    assert "Filled 1 null or unusable" in run.summary()
    assert_allclose(run.effects.query("driver == 'price'")["effect"], -1.5, atol=0.1)


@pytest.mark.parametrize("unit", [1e-200, 1e-8, 1e8, 1e200])
def test_the_unit_of_a_regressor_does_not_change_the_forecast(unit):
    ours, plain = (whole_run(SHOPS.assign(price=(SHOPS["price"] - 2) * one)) for one in (unit, 1))
    assert_allclose(ours.forecasts["forecast"], plain.forecasts["forecast"], rtol=0.005)


def test_a_flag_that_is_neither_0_nor_1_in_the_horizon_is_counted():
    run = whole_run(SHOPS.assign(promo=SHOPS["promo"].mask(AHEAD & IS_S1, 5)))
    assert "Took 7 unknown or rare categories" in run.summary()


def test_what_never_varied_leaves_the_bands_in_bounds():
    def width(run):
        return ((run.forecasts["hi_80"] - run.forecasts["lo_80"]) / run.forecasts["forecast"]).max()

    assert width(with_third(1)) < 1.2 * width(whole_run(SHOPS))
    assert width(with_third(np.where(AHEAD, 9, 3.0))) < 2


@pytest.mark.parametrize(
    ("column", "twin"), [(100 * SHOPS["price"], "price"), (1 - SHOPS["promo"], "promo"), (ADS, "promo")]
)
def test_collinear_regressors_split_their_effect(column, twin):
    run = with_third(column)
    assert f"Regressors {twin!r} and 'third' move together" in run.summary()
    assert error(run, SHOPS) < 0.03


def test_words_are_categories_beside_the_commonest_and_numbers_in_text_are_numbers():
    run = whole_run(SHOPS.assign(promo=ADS, price=SHOPS["price"].astype(str)))
    effects = run.effects.groupby("driver")["effect"].mean()
    assert list(effects.index) == ["price", "promo=tv"]
    assert effects["promo=tv"] == pytest.approx(PROMO_LIFT, rel=0.1)
    assert error(run, SHOPS) < 0.03 and run.record["repairs"] == {}


def test_a_word_among_many_numbers_is_a_null():
    price = (SHOPS["price"] + SHOPS.index * 1e-6).astype(str)
    run = whole_run(
        SHOPS.assign(price=price.mask(SHOPS.index == 50, "call us").mask(SHOPS.index == 60, "None"))
    )
    assert "Filled 2 null or unusable values" in run.summary()
    assert error(run, SHOPS) < 0.03


def test_a_category_never_seen_is_taken_as_the_commonest():
    new, commonest = (
        whole_run(SHOPS.assign(promo=ADS.mask(AHEAD & IS_S1, word))) for word in ("radio", "none")
    )
    assert "Took 7 unknown or rare categories as the commonest one in 1 series, such as 's1'" in new.summary()
    assert_allclose(new.forecasts["forecast"], commonest.forecasts["forecast"])


def test_only_the_commonest_categories_get_an_effect():
    run = with_third([f"note {row % 100}" for row in SHOPS.index])
    assert f"Regressor 'third' has over {MAX_CATEGORIES + 1} categories" in run.summary()
    assert run.effects["driver"].nunique() == 2 + MAX_CATEGORIES
    assert error(run, SHOPS) < 0.03


@pytest.mark.parametrize("prices", [(100, 1e300), (0.01, 1e-300)])
def test_a_value_far_outside_the_past_range_is_held_near_it(prices):
    far, farther = (whole_run(SHOPS.assign(price=SHOPS["price"].mask(AHEAD & IS_S1, p))) for p in prices)
    assert "Held a regressor that goes far outside its past range in 1 series, such as 's1'" in far.summary()
    assert_allclose(far.forecasts["forecast"], farther.forecasts["forecast"])
    ratio = path(far.forecasts, "s1") / path(far.forecasts, "s1", "baseline")
    assert ratio.min() > 0.25 and ratio.max() < 4


def test_a_regressor_that_all_but_equals_the_values_gets_a_warning_from_every_verb(caplog):
    data, remark = SHOPS.assign(cost=0.7 * SHOPS["y"].fillna(100).round()), "'cost' all but equals the values"
    assert remark in whole_run(data, regressors="cost").summary()
    assert remark in fs.backtest(data, HORIZON, regressors="cost", selectors="auto,aic", windows=2).summary()
    fs.calibrate(data, HORIZON, regressors="cost")
    assert caplog.text.count(remark) == 3


def test_regressors_up_to_the_limit_are_taken():
    random = np.random.default_rng(2)
    noise = {f"x{k}": random.normal(size=len(SHOPS)) for k in range(MAX_REGRESSORS - 2)}
    data, names = SHOPS.assign(**noise), ["price", "promo", *noise]
    assert error(whole_run(data, regressors=names), data) < 0.03
    with pytest.raises(fs.ForeselError, match=f"Give at most {MAX_REGRESSORS}"):
        whole_run(data, regressors=[*names, "expected"])


@pytest.mark.parametrize("options", [{"holidays": "Germny"}, {"holidays_col": "land"}])
def test_an_unknown_country_gets_the_nearest_code(options):
    with pytest.raises(fs.ForeselError, match=r"no holidays for 'Germny'\. The nearest code is 'DE'"):
        whole_run(SHOPS.assign(land=np.where(IS_S1, "Germny", "FR")), **options)


def test_a_blank_country_is_none():
    assert fs.forecast(SHOPS, HORIZON, holidays="").effects is None


def test_a_series_without_a_code_gets_those_of_the_option_or_none():
    data = SHOPS.assign(land=np.where(IS_S1, None, "DE"))
    run = whole_run(data, holidays_col="land")
    assert "1 series has no code for its holidays, and gets none, such as 's1'" in run.summary()
    assert set(run.effects.query("unique_id == 's1'")["driver"]) == {"price", "promo"}
    run = whole_run(data, holidays_col="land", holidays="US")
    assert run.effects.query("driver == 'Independence Day'")["unique_id"].tolist() == ["s1"]
    assert "no code" not in run.summary()


@pytest.mark.parametrize("days", [1, 2, 3, 5, 9])
@pytest.mark.parametrize("others", [0, 4], ids=["alone", "among long ones"])
def test_a_very_short_series(days, others):
    data = pd.concat([shops(1, days, seed=1).assign(unique_id="new"), SHOPS[: others * 207]])
    run = whole_run(data, holidays="US", events=FAIRS, freq="D")
    assert run.series.set_index("unique_id").loc["new", "status"] == ("fallback" if days < 4 else "ok")
    if others:
        promo = run.effects.query("unique_id == 'new' and driver == 'promo'")
        # Its promotions, if it has any, fall on Sundays, whose lift it cannot yet tell from theirs.
        assert 0.8 * PROMO_LIFT < promo["effect"].item() < 1.2 * (1 + PROMO_LIFT) - 1


@pytest.mark.parametrize("which", [IS_S1, True], ids=["one", "all"])
def test_series_of_zeros_stay_zero(which):
    run = whole_run(SHOPS.assign(y=SHOPS["y"] * (1 - which)), holidays="US", events=FAIRS)
    assert (run.forecasts.query("unique_id == 's1'")[["forecast", "baseline"]] == 0).all(axis=None)


def test_negative_series_have_effects_in_their_own_units():
    data = SHOPS.assign(y=-SHOPS["y"], expected=-SHOPS["expected"])
    run = whole_run(data)
    assert error(run, data) < 0.08
    promo = run.effects.query("driver == 'promo'")
    assert set(promo["unit"]) == {"change"}
    assert_allclose(promo["effect"], [-55, -110, -165, -220], 0.15)


def test_a_rejected_series_is_listed_and_has_no_effects():
    run = fs.forecast(SHOPS.assign(y=SHOPS["y"].mask(IS_S1)), **DRIVERS)
    assert run.series.query("status == 'rejected'")["unique_id"].tolist() == ["s1"]
    assert set(run.effects["unique_id"]) == {"s0", "s2", "s3"}
    assert "no forecast" in run.explain("s1")


def test_plain_numbers_as_times_take_regressors_but_no_dates():
    data = SHOPS.assign(ds=(SHOPS["ds"] - SHOPS["ds"].min()).dt.days)
    assert error(whole_run(data, events=()), data) < 0.03
    for options in ({"holidays": "US"}, {"events": FAIRS}):
        with pytest.raises(fs.ForeselError, match="need dates, and 'ds' holds plain numbers"):
            whole_run(data, **options)


def test_each_calendar_of_a_mixed_table_has_its_effects_and_its_own_cautions():
    frequencies = ["D", "W", "MS", "h", "B", "QS"]
    data = pd.concat(
        one.assign(ds=pd.date_range(end="2024-10-01", periods=len(one), freq=freq))
        for (_, one), freq in zip(shops(6, 100).groupby("unique_id"), frequencies, strict=True)
    )
    data.loc[data["unique_id"] == "s1", "promo"] = 0
    run = whole_run(data, holidays="US", events=FAIRS)
    assert len(run.record["calendars"]) == 6
    assert (run.effects.query("driver == 'price'")["effect"] < -1).sum() == 6
    [caution] = run.record["cautions"]
    assert caution.startswith("In the weekly series: Regressor 'promo' is constant")
