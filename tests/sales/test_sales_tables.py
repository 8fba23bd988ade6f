"""A warehouse has a row for a sale, not for a day. Its price is revenue over units, and a blank is none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.sales.draws import (
    beside_truth,
    between,
    dates,
    effect_of,
    long_table,
    miss,
    noisy,
    only_sales,
    over_truth,
    spells,
)

SALES = {"horizon": 14, "missing": "zero", "origin": "common", "point": "mean", "freq": "D"}


def flagged(random, lift, calendars=None, count=40):
    """Slow items with a flag. Each has its own days, unless they share a few `calendars`."""
    ds, length = dates(random.integers(300, 600), 14, "D"), random.choice([1, 3, 7])
    days = np.array(
        [spells(random, len(ds), length, [0, 1], [0.75, 0.25]) for _ in range(calendars or count)]
    )
    promo = days[np.arange(count) % len(days)]
    means = between(random, 0.2, 0.5) * random.lognormal(0, 0.4, (count, 1)) * (1 + lift * promo)
    return long_table(ds, 14, random.poisson(means), means, promo=promo)


def priced(random, length, count=60):
    ds = dates(random.integers(500, 700), 14, "D")
    moves = np.array([spells(random, len(ds), length, [0.7, 0.85, 1, 1.15, 1.3]) for _ in range(count)])
    means = random.uniform(0.3, 0.5) * moves**-1.5
    return long_table(ds, 14, random.poisson(means), means, price=moves * random.uniform(1, 9, (count, 1)))


@pytest.mark.parametrize("calendars", [1, 3])
def test_an_absent_day_takes_its_flag_from_the_series_that_share_it(random, calendars):
    data = flagged(random, 0.3, calendars, count=60)
    dense, sales = (fs.forecast(one, regressors="promo", **SALES) for one in (data, only_sales(data)))
    assert effect_of(sales, "promo") == pytest.approx(effect_of(dense, "promo"), abs=0.03)
    assert miss(beside_truth(sales, data)) < 1.1 * miss(beside_truth(dense, data))


@pytest.mark.parametrize("absent", ["no row", "null", "off", "none"])
def test_a_flag_without_an_effect_gets_none_from_rows_only_for_sales(random, absent):
    data = flagged(random, 0)
    without_sale = data["promo"].mask(data["y"] == 0, np.nan if absent == "null" else 0)
    given = only_sales(data) if absent == "no row" else data.assign(promo=without_sale)
    if absent == "none":
        given["promo"] = np.where(given["promo"], "TV", "none")
    run = fs.forecast(given, regressors="promo", **SALES)
    assert abs(run.effects["effect"].median()) < 0.12
    assert over_truth(beside_truth(run, data)) == pytest.approx(1, abs=0.1)


def test_a_backtest_does_not_reward_a_flag_for_having_a_row(random):
    data = only_sales(flagged(random, 0).query("not ahead"))
    errors = [
        fs.backtest(data, **SALES, **more).accuracy["rmse"].item() for more in ({"regressors": "promo"}, {})
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


@pytest.mark.parametrize("listed", ["every day", "promotions alone"])
def test_past_rows_of_future_fill_the_history(random, listed):
    data = flagged(random, 0.5)
    calendar = data.loc[(data["promo"] == 1) | (listed == "every day"), ["unique_id", "ds", "promo"]]
    sales = fs.forecast(only_sales(data).query("not ahead"), future=calendar, regressors="promo", **SALES)
    from_first_sale = data[data.groupby("unique_id")["y"].cumsum().fillna(1) > 0]
    dense = fs.forecast(from_first_sale, regressors="promo", **SALES)
    assert_allclose(sales.forecasts["forecast"], dense.forecasts["forecast"], rtol=1e-6)


def test_the_historys_own_cells_win_over_past_rows_of_future(random):
    data = flagged(random, 0.5, count=5)
    stale = data.assign(promo=data["promo"].where(data["ahead"], 1 - data["promo"]))[
        ["unique_id", "ds", "promo"]
    ]
    runs = [fs.forecast(data, regressors="promo", **SALES, **more) for more in ({}, {"future": stale})]
    assert_allclose(runs[0].forecasts["forecast"], runs[1].forecasts["forecast"])


@pytest.mark.parametrize("length", [1, 7, 28])
def test_a_price_that_is_null_or_0_without_a_sale_keeps_its_elasticity(random, length):
    data = priced(random, length)
    null, zero = (
        fs.forecast(data.assign(price=data["price"].mask(data["y"] == 0, cell)), regressors="price", **SALES)
        for cell in (np.nan, 0)
    )
    assert_allclose(zero.forecasts["forecast"], null.forecasts["forecast"])
    assert effect_of(null, "price") == pytest.approx(-1.5, abs=0.35)
    assert over_truth(beside_truth(null, data)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("cells", [[20], [15, 20, 25], ["TV", "Flyer"]], ids=["one", "three", "words"])
@pytest.mark.parametrize("rate", [100, 1.5])
def test_a_blank_that_is_the_commonest_cell_means_none(random, cells, rate):
    count, ds, share = 6 if rate > 10 else 40, dates(300, 14, "D"), random.uniform(0.1, 0.3)
    on = np.array([spells(random, len(ds), 4, [False, True], [1 - share, share]) for _ in range(count)])
    on[:, -14:] = np.arange(14) % 5 == 1
    means, offer = rate * (1 + 0.4 * on), np.where(on, random.choice(cells, on.shape).astype(object), None)
    data = long_table(ds, 14, random.poisson(means), means, offer=offer, on=on).infer_objects()
    rows = beside_truth(fs.forecast(data, regressors="offer", **SALES), data).groupby("on")["forecast"].mean()
    assert rows[True] / rows[False] == pytest.approx(1.4, abs=0.04 if rate > 10 else 0.15)


def test_a_blank_means_none_where_campaigns_began_late_and_are_frequent(random):
    ds, began = dates(300, 14, "D"), random.integers(120, 200)
    cycle = random.permutation(np.repeat(np.array([None, "TV", "Flyer"]), [3, 4, 2]))
    offer = np.resize(np.repeat(cycle, 2), len(ds))
    offer[:began] = None
    means = np.tile(100 * (1 + 0.4 * pd.notna(offer)), (6, 1))
    data = long_table(ds, 14, random.poisson(means), means, offer=offer)
    assert miss(beside_truth(fs.forecast(data, regressors="offer", **SALES), data)) < 0.05


def test_a_price_that_is_written_only_when_it_changes_is_no_blank(random):
    ds = dates(400, 14, "D")
    price = np.array([spells(random, len(ds), 9, np.arange(160, 250) / 100) for _ in range(6)])
    means = 100 * (price / 2) ** -1.5
    changes = np.where(np.diff(price, prepend=0) != 0, price, np.nan)
    changes[:, -14:] = price[:, -14:]
    data = long_table(ds, 14, noisy(random, means), means, price=changes)
    assert miss(beside_truth(fs.forecast(data, 14, regressors="price"), data)) < 0.03


@pytest.mark.parametrize("driver", ["discount", "price"])
@pytest.mark.parametrize("ends_on_offer", [False, True])
def test_a_plan_of_exceptions_leaves_the_other_days_as_usual(random, driver, ends_on_offer):
    ds, first = dates(random.integers(150, 400), 14, "D"), random.integers(0, 8)
    cut = np.array([spells(random, len(ds), 3, [0, 0.1, 0.2], [0.8, 0.1, 0.1]) for _ in range(4)])
    cut[:, -24:] = 0
    cut[:, -16:-14], cut[1:, -14 + first : -11 + first] = 0.2 * ends_on_offer, 0.2
    means = 100 * (1 - cut) ** -2
    data = long_table(ds, 14, noisy(random, means), means, discount=100 * cut, price=5 * (1 - cut))
    plan = data.query("ahead and discount > 0")[["unique_id", "ds", driver]]
    rows = beside_truth(fs.forecast(data.query("not ahead"), 14, regressors=driver, future=plan), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.07)


def test_a_new_regular_price_stays_where_the_plan_is_silent(random):
    ds, age = dates(300, 14, "D"), random.integers(5, 30)
    price = np.array([spells(random, len(ds), 3, [5, 4.5], [0.85, 0.15]) for _ in range(4)])
    price[:, -14 - age :], price[0, -3] = 5.5, 4.5
    means = 100 * (price / 5) ** -2
    data = long_table(ds, 14, noisy(random, means), means, price=price)
    run = fs.forecast(data.query("not ahead or price < 5"), 14, regressors="price")
    assert miss(beside_truth(run, data)) < 0.04


def order_lines(random, returned=0.0, count=60):
    days, rates = pd.date_range(end="2024-09-01", periods=400), random.lognormal(-0.5, 1, (count, 1))
    lines = random.poisson(rates, (count, len(days)))
    item, day = (np.repeat(at, lines[lines > 0]) for at in np.nonzero(lines))
    units = random.integers(1, 4, len(item)) * np.where(random.random(len(item)) < returned, -1, 1)
    return pd.DataFrame({"unique_id": item, "ds": days[day], "y": units})


def test_forecasts_that_start_in_the_past_get_their_remedy(random):
    options = {"horizon": 7, "freq": "D", "aggregate": "sum", "missing": "zero"}
    lines = order_lines(random)
    assert "origin=common" in fs.forecast(lines, **options).summary()
    assert "origin=common" not in fs.forecast(lines, origin="common", **options).summary()


def test_a_rare_return_does_not_lift_the_floor(random):
    run = fs.forecast(order_lines(random, random.uniform(0.005, 0.03)), aggregate="sum", **SALES)
    assert run.forecasts["lo_95"].min() == 0


def test_a_series_that_has_just_fallen_below_0_has_no_floor(random):
    ds = dates(random.integers(60, 200), 6, "W-MON")
    means = 10.0 * (len(ds) - 8.5 - np.arange(len(ds)))
    data = long_table(ds, 6, means + random.normal(0, 1, len(ds)), means)
    assert fs.forecast(data, 6).forecasts["forecast"].iloc[-1] < -50
