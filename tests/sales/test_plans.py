"""Plans, events and holidays as people give them."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.sales.draws import beside_truth, between, dates, long_table, noisy, spells

CONFOUNDED = "cannot tell its effect from the season"


@pytest.mark.parametrize("idle_days", [0, 0.05])
def test_no_seats_sell_nothing(random, idle_days):
    count, ds = random.choice([1, 5]), dates(random.integers(100, 400), 7, "D")
    seats = random.integers(60, 140, (count, len(ds))) * (random.random((count, len(ds))) >= idle_days)
    seats[:, -4] = 0
    means = between(random, 0.8, 5) * seats
    data = long_table(ds, 7, noisy(random, means), means, seats=seats)
    run = fs.forecast(data, 7, regressors="seats")
    rows = beside_truth(run, data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.05)
    assert (rows.query("seats == 0")["hi_95"] == 0).all()
    assert "bounds" not in set(run.breakdown["part"])


def test_sales_follow_a_number_of_outlets_that_grew_slowly(random):
    freq, periods = [("D", 500), ("W-MON", 150), ("MS", 48)][random.integers(3)]
    count, ds, first = random.choice([1, 6]), dates(periods, 6, freq), random.integers(10, 40)
    outlets = np.append(np.linspace(first, 2 * first, periods).round(), [round(1.2 * first)] * 6)
    means = random.uniform(50, 200, (count, 1)) * outlets
    data = long_table(ds, 6, noisy(random, means, random.uniform(0.01, 0.05)), means, outlets=outlets)
    rows = beside_truth(fs.forecast(data, 6, regressors="outlets"), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.08)


def test_a_price_that_rose_with_sales_is_no_number_of_outlets(random):
    ds = dates(200, 6, "W-MON")
    growth, cut = np.linspace(1, 1.6, len(ds)), spells(random, len(ds), 2, [1, 0.9], [0.9, 0.1])
    cut[-3] = 0.9
    means = 100 * growth * cut**-2
    data = long_table(ds, 6, noisy(random, means), means, price=growth * cut)
    rows = beside_truth(fs.forecast(data, 6, regressors="price"), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.15)  # as outlets, the cut would be 27% off


@pytest.mark.parametrize(
    ("days", "listed"), [(-1, "ahead"), (-1, "ahead and promo"), (-1, "mean > 0"), (6, "ahead"), (2, "ahead")]
)
def test_a_weekly_plan_that_is_dated_on_another_weekday_keeps_its_weeks(random, days, listed):
    ds = dates(120, 8, "W-MON")
    promo = random.random((3, len(ds))) < 0.2
    promo[:, -8:] = np.arange(8) == random.integers(1, 7)
    means = 100 * (1 + promo)
    data = long_table(ds, 8, noisy(random, means), means, promo=promo)
    plan = data.query(listed)[["unique_id", "ds", "promo"]]
    plan["ds"] += pd.Timedelta(days=days)
    run = fs.forecast(data.query("not ahead"), 8, regressors="promo", future=plan)
    rows = beside_truth(run, data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.1)
    assert "dated on another weekday" in run.summary()


@pytest.mark.parametrize("this_year", [False, True])
def test_an_event_has_the_first_claim_over_its_dates(random, this_year):
    first, days, years = pd.Timestamp(2024, *random.integers([3, 5], [11, 24])), random.integers(1, 5), 4
    ds = pd.date_range(first - pd.DateOffset(years=years, days=60), first + pd.Timedelta(days=9))
    starts = pd.DatetimeIndex([first - pd.DateOffset(years=back) for back in range(1 - this_year, years + 1)])
    events = pd.DataFrame({"name": "fair", "start": starts, "end": starts + pd.Timedelta(days=days - 1)})
    at_fair = sum(ds.isin(starts + pd.Timedelta(days=day)) for day in range(days))
    means = np.full((random.choice([1, 5]), 1), 100) * (1 + random.uniform(1, 3) * at_fair)
    data = long_table(ds, 21, noisy(random, means), means)
    rows = beside_truth(fs.forecast(data, 21, events=events), data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.08)


@pytest.mark.parametrize("driver", ["regressors", "events"])
def test_a_promotion_that_leaves_its_only_month_gets_a_caution(random, driver):
    ds, month = dates(12 * random.integers(3, 7), 12, "MS", end="2023-12-01"), random.integers(1, 10)

    def summary(planned):
        promo = ds.month == np.where(ds.year < 2024, month, planned)
        means = 100 * (1 + promo)
        data = long_table(ds, 12, noisy(random, means), means, promo=promo)
        events = pd.DataFrame({"name": "promo", "start": ds[promo], "end": ds[promo] + pd.offsets.MonthEnd()})
        return fs.forecast(data, 12, **{driver: events if driver == "events" else "promo"}).summary()

    assert CONFOUNDED in summary(month + 3) and CONFOUNDED not in summary(month)


@pytest.mark.parametrize("name", ["Spring Fair", "Spring\u00a0fair", "Spring  fair", "spring fair\u200b"])
def test_events_whose_names_look_alike_get_a_caution(name):
    ds = dates(400, 7, "D")
    events = pd.DataFrame({"name": ["Spring fair"] * 5 + [name, "Autumn fair"], "date": ds[::-60][::-1]})
    run = fs.forecast(long_table(ds, 7, np.full(len(ds), 9), 9), 7, events=events)
    (caution,) = run.record["cautions"]
    assert "'Spring fair'" in caution and "Spell them alike" in caution and "Autumn" not in caution


def test_two_holidays_in_one_week_both_count(random):
    ds = dates(52 * 6, 26, "W-SUN", end=f"{random.integers(2016, 2021)}-10-01")
    super_bowl = (ds.month == 2) & (ds.day <= 7)
    means = random.uniform(50, 500, (5, 1)) * (1 + 0.5 * super_bowl)
    data = long_table(ds, 26, noisy(random, means), means)
    run = fs.forecast(data, 26, holidays="US")
    rows = beside_truth(run, data)
    assert_allclose(rows["forecast"], rows["mean"], rtol=0.08)
    assert {"Super Bowl", "Groundhog Day"} <= set(run.effects["driver"])


@pytest.mark.parametrize("country", ["BR", "CA"])
def test_days_off_that_the_package_does_not_call_public_count(random, country):
    def days_of(year):
        carnival = pd.Timestamp(easter(year)) - pd.to_timedelta([48, 47], "D")
        return carnival if country == "BR" else pd.date_range(f"{year}-10-08", periods=1, freq="W-MON")

    year = random.integers(2016, 2025)
    ds = pd.date_range(end=days_of(year)[0] + pd.Timedelta(days=6), periods=random.integers(800, 1500))
    means = np.where(ds.isin([day for back in range(6) for day in days_of(year - back)]), 20, 100)
    data = long_table(ds, 14, noisy(random, means), means)
    rows = beside_truth(fs.forecast(data, 14, holidays=country), data)
    assert_allclose(rows["forecast"], rows["mean"], atol=8)


@pytest.mark.parametrize(("written", "code"), [("US-California", "US-CA"), ("us-new york", "US-NY")])
def test_a_region_may_be_given_by_its_name(written, code):
    data = long_table(dates(60, 7, "D"), 7, np.full(67, 9), 9)
    assert fs.forecast(data, 7, holidays=written).record["options"]["holidays"] == code


def test_israels_day_of_rest_is_saturday(random):
    """A holiday that the history has not had is expected to be somewhat like the day of rest."""
    ds = dates(46, 14, "D", end="2023-09-14")
    means = 100 * np.select([ds.dayofweek == 4, ds.dayofweek == 5], [1.5, 0.1], 1)
    rows = fs.forecast(long_table(ds, 14, noisy(random, means), means), 14, holidays="IL").forecasts
    assert rows.set_index("ds").loc["2023-09-25", "forecast"] < 90  # Yom Kippur, a Monday


def test_years_without_known_holidays_get_a_caution():
    last = holidays.country_holidays("LK").end_year

    def cautions(end):
        data = long_table(dates(60, 14, "D", end), 14, np.full(74, 9), 9)
        return fs.forecast(data, 14, holidays="LK").record["cautions"]

    assert cautions(f"{last}-06-01") == []
    assert f"holidays of LK after {last}" in cautions(f"{last}-12-25")[0]
