"""Where the data say nothing of an effect, it is the table's or the prior's."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.effects.pooling.pooled_slopes import pool_slopes
from tests.sales.draws import beside_truth, between, dates, long_table, miss, noisy, spells


def test_a_first_price_change_has_the_tables_elasticity(random):
    count, freq, elasticity = (
        2 * random.integers(10, 25),
        random.choice(["W-MON", "D"]),
        -random.uniform(1, 3),
    )
    ds, change = dates(random.integers(100, 200), 6, freq), random.choice([1.03, 0.97, 0.9, 1.1])
    usual = random.uniform(0.5, 30, (count, 1)).round(2)
    moves = np.array([spells(random, len(ds), 3, [0.8, 0.9, 1, 1, 1.1]) for _ in range(count)])
    moves[::2] = np.where(np.arange(len(ds)) < len(ds) - 6, 1, change)
    means = between(random, 30, 500) * moves**elasticity
    data = long_table(ds, 6, random.poisson(means), means, price=usual * moves)
    rows = fs.forecast(data, 6, regressors="price").forecasts.query("unique_id % 2 == 0")
    assert_allclose(rows["forecast"] / rows["baseline"], change**elasticity, rtol=0.06)


def test_a_price_that_never_moved_borrows_none_of_the_tables_bends(random):
    count, ds, cut = 24, dates(random.integers(100, 200), 6, "W-MON"), random.uniform(0.7, 0.85)
    moves = np.where(random.random((count, len(ds))) < 0.3, random.uniform(0.7, 1, (count, len(ds))), 1)
    moves[:6] = np.where(np.arange(len(ds)) < len(ds) - 6, 1, cut)
    means = 1000 * np.exp(random.uniform(3, 8) * np.log(moves) ** 2) / moves
    data = long_table(ds, 6, noisy(random, means), means, price=5 * moves)
    run = fs.forecast(data, 6, regressors="price")
    rows = run.forecasts.merge(run.effects.query("driver == 'price' and unique_id < 6"))
    assert_allclose(rows["forecast"] / rows["baseline"], cut ** rows["effect"], rtol=0.06)


def test_a_few_weeks_at_one_price_borrow_their_groups_effects(random):
    count, weeks = 24, random.integers(4, 12)
    ds = dates(110, 8, "W-MON")
    deal = random.random((count, len(ds))) < 0.3
    deal[:6, :-8] = False
    price = random.uniform(0.02, 0.05, (count, 1)) * np.where(deal, random.uniform(0.7, 0.9, deal.shape), 1)
    means = 3000 * (price / price.max(axis=1, keepdims=True)) ** -2.5 * (1 + 0.2 * deal)
    brand = np.arange(count)[:, None] % 3
    data = long_table(ds, 8, noisy(random, means, 0.15), means, price=price, deal=deal, brand=brand)
    data = data[(data["unique_id"] >= 6) | (data["ds"] >= ds[-8 - weeks])]
    rows = beside_truth(fs.forecast(data, 8, regressors="price,deal", pool_by="brand"), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.4)


@pytest.mark.parametrize("others", [0, 12])
def test_one_stray_sale_near_a_holiday_is_no_effect(random, others):
    ds = pd.date_range("2015-03-01", "2016-05-22")
    y = random.poisson(0.5, (others + 1, len(ds)))
    y[0] = ds == pd.Timestamp("2015-05-10") + pd.Timedelta(days=random.integers(-1, 2))
    y[0, random.choice(np.flatnonzero(ds > "2016-02-01")[:-28], random.integers(5, 25), replace=False)] = 1
    run = fs.forecast(long_table(ds, 28, y, 0).dropna(), 28, holidays="US", point="mean")
    assert run.forecasts.query("unique_id == 0")["forecast"].max() < 1
    assert set(run.series["status"]) == {"ok"}


@pytest.mark.parametrize("driver", ["holidays", "events", "regressors"])
def test_a_ratio_to_a_level_of_nothing_is_no_evidence(random, driver):
    year, rate = random.integers(2015, 2025), between(random, 3, 300)
    last, coming = pd.Timestamp(easter(year - 1)), pd.Timestamp(easter(year))
    ds = pd.date_range(last - pd.Timedelta(days=random.integers(20, 70)), coming + pd.Timedelta(days=16))
    means = rate * (ds > last + pd.Timedelta(days=random.integers(90, 200)))
    y, days = (
        random.poisson(means),
        pd.DatetimeIndex([last, coming]) + pd.Timedelta(days=random.integers(1, 9)),
    )
    y[ds == days[0]] = max(3, rate // 2)
    data = long_table(ds, 28, y, means, fair=ds.isin(days))
    given = {"holidays": "US", "events": pd.DataFrame({"name": "fair", "date": days}), "regressors": "fair"}
    run = fs.forecast(data, 28, **{driver: given[driver]})
    assert run.forecasts["forecast"].max() < 1.6 * rate
    assert set(run.series["status"]) == {"ok"}


def test_flags_that_coincide_or_never_occur_leave_a_sound_forecast(random):
    count, ds = random.integers(2, 9), dates(random.integers(200, 900), 30, "D")
    holiday = random.random((count, len(ds))) < 0.03
    closed = holiday & (random.random((count, 1)) < 0.5)
    winter = (ds.dayofyear < 8) & (random.random((count, 1)) < 0.4)
    school = winter | (ds.dayofyear // 7 == 30) & (random.random((count, 1)) < 0.2)
    means = random.uniform(1e3, 1e4, (count, 1)) * (1 + 0.1 * (ds.dayofweek == 4)) * (1 - 0.3 * closed)
    data = long_table(ds, 30, noisy(random, means), means, a=holiday, b=closed, c=winter, d=school)
    data = data[data["ahead"] | ~data["b"] | (data["unique_id"] % 2 == 0)]
    assert (
        miss(beside_truth(fs.forecast(data, 30, regressors="a,b,c,d", origin="common"), data).query("not b"))
        < 0.03
    )


def test_a_plain_effect_is_not_overruled_by_series_without_one(random):
    count, ds, lift = 40, dates(random.integers(150, 400), 14, "D"), random.uniform(1, 3)
    promo = random.random((count, len(ds))) < 0.1
    promo[:, -3] = True
    means = 100 * (1 + lift * promo * (np.arange(count)[:, None] == 0))
    data = long_table(ds, 14, random.poisson(means), means, promo=promo)
    rows = beside_truth(fs.forecast(data, 14, regressors="promo"), data).query("promo")
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.12)


def test_the_shared_slope_of_flags_that_coincide_is_no_rounding_error(random):
    """Series err together on some flags more than on others, which turns the direction that no data tell."""
    rows = (random.random((7, 200, 3)) < 0.1) @ np.array([[1.0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 0]])
    information = np.einsum("sti,stj->sij", rows, rows) * between(random, 10, 1e4)
    prior = np.array([[0.0], [4e-4], [0.64], [0.4]]).repeat(4, axis=1)
    slopes = random.normal([0.2, 0, -0.3, 0], 0.05, (7, 4))
    sides = np.einsum("sij,sj->si", information, slopes) * random.normal(1, 1e-12, (7, 4))
    mean, spread = pool_slopes(information, sides, prior, random.uniform(1, 3, 4))
    assert np.abs(mean).max() < 1 and spread.max() < 1


def test_two_orders_with_a_long_silence_between_are_no_level(random):
    size, ds = round(between(random, 5, 2000)), dates(random.integers(15, 60), 6, "W-MON")
    y = size * np.isin(np.arange(len(ds)), [0, len(ds) - 7])
    assert fs.forecast(long_table(ds, 6, y, 0), 6, point="mean").forecasts["forecast"].max() < size / 3


def test_a_past_is_not_rescaled_by_the_part_of_a_month_before_a_stop(random):
    rate, silence = between(random, 40, 500), random.integers(14, 30)
    means = rate * np.r_[np.ones(random.integers(2, 4)), 0.1, np.zeros(silence), 0.5, np.ones(11)]
    run = fs.forecast(long_table(dates(len(means) - 6, 6, "MS"), 6, random.poisson(means), means), 6)
    assert run.series["status"].item() == "ok" and run.forecasts["forecast"].max() < 1.6 * rate


def test_one_large_order_does_not_grow_with_the_horizon(random):
    ds = dates(random.integers(15, 40), 6, "W-MON")
    y = random.poisson(20, len(ds)) * (random.random(len(ds)) < 0.6)
    y[-7] = random.integers(300, 700)
    forecasts = fs.forecast(long_table(ds, 6, y, 0), 6).forecasts["forecast"].to_numpy()
    assert forecasts[-1] < 1.3 * forecasts[0] + 20


def test_a_price_that_changed_while_an_item_was_not_on_sale_did_not_bring_it_back(random):
    ds, rate = dates(400, 14, "D"), between(random, 3, 30)
    since = np.arange(len(ds)) - (400 - random.integers(15, 60))
    means = rate * ((since >= 0) | (since < -random.integers(60, 250)))
    price = np.where((since >= 0) & (np.arange(len(ds)) < len(ds) - 7), 2.0, 2.5)
    run = fs.forecast(long_table(ds, 14, random.poisson(means), means, price=price), 14, regressors="price")
    assert run.series["status"].item() == "ok" and abs(run.effects["effect"].item()) < 3
