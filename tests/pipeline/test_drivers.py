"""Forecasts with regressors, holidays and events, as a user asks for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import foresel_udf as fs
from foresel_udf.selectors.registry import SELECTORS
from tests.pipeline.frames import path
from tests.pipeline.shops import (
    CHEAP,
    DRIVERS,
    ELASTICITY,
    END,
    FAIR_LIFT,
    FAIRS,
    HORIZON,
    PROMO_LIFT,
    error,
    is_ahead,
    shops,
)

BANDS = ["lo_80", "hi_80", "lo_95", "hi_95"]
EFFECT_COLUMNS = ["driver", "effect", "unit", "standard_error", "borrowed"]
WITH_OPEN = DRIVERS | {"regressors": "price,promo,open"}


def with_closures(data, level=0):
    """Closed on a tenth of the days, and at step 5 alone. On the others, sales are lower by `level`."""
    by_chance = np.random.default_rng(1).random(len(data)) > 0.1
    is_open = np.where(is_ahead(data), data["ds"] != END + pd.Timedelta(days=5), by_chance)
    return data.assign(open=is_open, y=(data["y"] - level) * is_open)


def assert_weights_add_up(run):
    for name, rows in run.weights.groupby("unique_id"):
        weights, forecasts = np.stack(rows["step_weights"]), np.stack(rows["step_forecasts"])
        assert_allclose(weights.sum(axis=0), 1)
        assert_allclose((weights * forecasts).sum(axis=0), path(run.forecasts, name), 1e-9, 1e-9)


def test_without_drivers_there_is_no_baseline_and_no_effects():
    run = fs.forecast(shops(), HORIZON, **CHEAP)
    assert list(run.forecasts) == ["unique_id", "ds", "step", "forecast", *BANDS]
    assert run.effects is None


@pytest.mark.parametrize(
    ("options", "driver"),
    [
        ({"regressors": "price"}, "price"),
        ({"holidays": "US"}, "Labor Day"),
        ({"holidays_col": "land"}, "German Unity Day"),
        ({"events": FAIRS}, "fair"),
    ],
)
def test_each_kind_of_driver_adds_both(options, driver):
    run = fs.forecast(shops().assign(land="DE"), HORIZON, **CHEAP, **options)
    assert list(run.forecasts) == ["unique_id", "ds", "step", "forecast", *BANDS, "baseline"]
    assert list(run.effects) == ["unique_id", *EFFECT_COLUMNS]
    assert sorted(run.effects.query("driver == @driver")["unique_id"]) == ["s0", "s1", "s2", "s3"]
    assert not run.effects.duplicated(["unique_id", "driver"]).any()


def test_the_tables_show_the_planted_effects():
    data = shops(fairs=True)
    run = fs.forecast(data, events=FAIRS, **DRIVERS)
    assert error(run, data) < 0.03
    assert run.effects.groupby(["driver", "unit"])["effect"].mean().to_dict() == pytest.approx(
        {("price", "elasticity"): ELASTICITY, ("promo", "lift"): PROMO_LIFT, ("fair", "lift"): FAIR_LIFT},
        rel=0.1,
    )
    # The horizon runs from Monday to Sunday, and the usual price is 2.
    assert_allclose(path(run.forecasts, "s0", "baseline"), [100] * 5 + [120] * 2, 0.05)


def test_an_id_or_time_column_keeps_its_name_and_ours_takes_a_prefix(tmp_path):
    data = shops().rename(columns={"unique_id": "Driver", "ds": "baseline"}).assign(unit="kg", effect=1)
    columns = {"id_col": "Driver,unit,effect", "time_col": "baseline"}
    fs.forecast(data, **columns, **DRIVERS, **CHEAP).write(tmp_path)
    run = fs.load(tmp_path)
    assert list(run.forecasts)[-1] == "foresel_baseline" and run.forecasts["baseline"].min() > END
    assert list(run.effects)[:6] == [
        *("Driver", "unit", "effect"),
        *("foresel_driver", "foresel_effect", "foresel_unit"),
    ]
    assert "price (elasticity -1." in run.explain(("s0", "kg", 1))


@pytest.mark.parametrize("bounds", [{}, {"lower_bound": 90, "upper_bound": 450}])
def test_other_future_prices_move_the_forecast_and_not_the_baseline(bounds):
    data = shops()
    plans = [data[is_ahead(data)].assign(price=price) for price in (2.0, 1.6)]
    usual, cheaper = (fs.forecast(data, future=plan, **DRIVERS, **bounds).forecasts for plan in plans)
    assert_allclose(cheaper["baseline"], usual["baseline"], 1e-9)
    assert_allclose(path(cheaper, "s0") / path(usual, "s0"), 0.8**ELASTICITY, 0.03)


@pytest.mark.parametrize("level", [0, 150], ids=["sales", "profits that may be negative"])
def test_a_flag_that_means_closed_gives_nothing(level):
    run = fs.forecast(with_closures(shops(), level), **WITH_OPEN)
    closed = run.forecasts["step"] == 5
    assert (run.forecasts.loc[closed, ["forecast", *BANDS]] == 0).all(axis=None)
    assert (run.forecasts.loc[~closed, "forecast"] != 0).all()
    assert_allclose(run.forecasts.loc[closed, "baseline"], np.array([100, 200, 300, 400]) - level, atol=20)
    assert set(run.effects.query("driver == 'open'")["unit"]) == {"closed at 0"}
    assert_weights_add_up(run)


def test_sales_on_a_day_that_was_taken_for_closed_count_in_the_past_errors():
    data = with_closures(shops(1))
    data.loc[data["ds"] == END, "open"] = False
    runs = [fs.forecast(data.assign(y=data["y"].mask(data["ds"] == END, y)), **WITH_OPEN) for y in (0, 30)]
    shut, sold = (run.series["backtest_mae"].item() for run in runs)
    assert sold > shut + 30 / (5 * HORIZON) / 2


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector_gains_and_its_weights_account_for_the_forecast(selector):
    data = shops(3, 100)
    run = fs.forecast(data, selector=selector, origins=3, **DRIVERS)
    assert error(run, data) < 0.08  # it is over 0.25 without them
    assert_weights_add_up(run)


@pytest.mark.parametrize("level", [0, 150])
def test_bounds_hold_after_the_effects_are_put_back_and_on_closed_days(level):
    data = with_closures(shops(), level)
    run = fs.forecast(data, lower_bound=10, upper_bound=220, **WITH_OPEN)
    numbers = run.forecasts[["lo_95", "lo_80", "forecast", "hi_80", "hi_95", "baseline"]].to_numpy()
    assert (numbers.min(), numbers.max()) == (10, 220)
    assert (np.diff(numbers[:, :-1]) >= 0).all()


def test_future_values_may_come_from_null_rows_rows_after_the_cutoff_or_future():
    data = shops()
    ahead = is_ahead(data)
    by_nulls = fs.forecast(data, **DRIVERS)
    for run in (
        fs.forecast(data.assign(y=data["y"].fillna(1e6)), cutoff=END, **DRIVERS),
        fs.forecast(data[~ahead], future=data[ahead].drop(columns="y"), **DRIVERS),
        fs.forecast(data.assign(price=data["price"].mask(ahead, 9)), future=data[ahead], **DRIVERS),
    ):
        for table in ("forecasts", "effects", "series"):
            assert_frame_equal(getattr(run, table), getattr(by_nulls, table))


@pytest.mark.parametrize("events", [(), FAIRS[:0], pd.DataFrame()], ids=["tuple", "no rows", "no columns"])
def test_no_events_keep_the_columns_and_change_no_forecast(events, tmp_path):
    data = shops()
    fs.forecast(data, HORIZON, events=events).write(tmp_path)
    run, plain = fs.load(tmp_path), fs.forecast(data, HORIZON).forecasts
    assert_frame_equal(run.forecasts, plain.assign(baseline=plain["forecast"]))
    assert run.effects.empty and list(run.effects) == ["unique_id", *EFFECT_COLUMNS]
    assert "The events table has no rows" in run.summary()


def test_the_engines_agree(spark, assert_same):
    data = with_closures(shops(6, fairs=True))
    data = data.assign(
        promo=np.where(data["promo"], "tv", "none"),
        land=np.where(data["unique_id"] < "s3", "DE-BY", "FR"),
        price=data["price"].mask(data.index % 97 == 0),
    )
    past, plan = data[~is_ahead(data)], data[is_ahead(data)].drop(columns="y")
    options = WITH_OPEN | {"holidays_col": "land", "pool_by": "land", "events": FAIRS}
    local = fs.forecast(past, future=plan, **options)
    frame = spark.createDataFrame(past).repartition(3)
    with fs.forecast(frame, future=spark.createDataFrame(plan), **options) as run:
        for table, key in (("forecasts", "step"), ("effects", "driver"), ("weights", "method")):
            found, wanted = getattr(run, table).toPandas(), getattr(local, table)
            if table == "forecasts":
                found["ds"] = found["ds"].dt.tz_localize(None)
            assert_same(*(one.sort_values(["unique_id", key]) for one in (found, wanted)))
        assert run.calibration.effects == local.calibration.effects
        assert run.summary() == local.summary() and run.explain("s1") == local.explain("s1")
