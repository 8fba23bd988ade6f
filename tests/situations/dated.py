"""Seeded draws of series that follow the calendar: each kind under "Dates", at any size, length and noise."""

from dataclasses import dataclass, field

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter


@dataclass
class Drawn:
    table: pd.DataFrame  # the series that is judged is "it"
    truth: np.ndarray
    options: dict = field(default_factory=dict)


def noisy(rng, times, shape, horizon, name="it"):
    """A table of the past, and the truth of the horizon. Half of the larger series are counts."""
    truth = shape * np.exp(rng.uniform(np.log(50), np.log(50_000)))
    values = truth * rng.lognormal(0, rng.uniform(0.01, 0.06), len(truth))
    values = values.round() if rng.random() < 0.5 else values
    return pd.DataFrame({"unique_id": name, "ds": times, "y": values})[:-horizon], truth[-horizon:]


def days_around(rng, day, years):
    """Daily times whose horizon holds `day`, and a weekly pattern for half of the draws."""
    horizon = int(rng.integers(14, 43))
    end = pd.Timestamp(day) + pd.Timedelta(days=int(rng.integers(2, horizon - 2)))
    times = pd.date_range(end=end, periods=int(365 * rng.uniform(*years)) + horizon)
    week = rng.uniform(0.7, 1.3, 7) if rng.random() < 0.5 else np.ones(7)
    return times, week[times.weekday], horizon


def a_date(rng):
    return pd.Timestamp(int(rng.integers(2019, 2026)), int(rng.integers(1, 13)), int(rng.integers(2, 28)))


def fixed_date(rng):
    day = a_date(rng)
    times, week, horizon = days_around(rng, day, (2.1, 5))
    on = (times.month == day.month) & (times.day == day.day)
    return Drawn(*noisy(rng, times, week * np.where(on, rng.uniform(2, 6), 1), horizon))


def closed_date(rng):
    day = a_date(rng)
    times, week, horizon = days_around(rng, day, (2.1, 5))
    return Drawn(*noisy(rng, times, week * ((times.month != day.month) | (times.day != day.day)), horizon))


def ramp_to_date(rng):
    day, span = a_date(rng), rng.integers(4, 15)
    times, week, horizon = days_around(rng, day, (2.1, 5))
    shape = np.ones(len(times))
    for year in range(times[0].year, times[-1].year + 2):
        until = (day.replace(year=year) - times).days.to_numpy()
        shape += (until >= 0) * np.maximum(1 - until / span, 0)
    return Drawn(*noisy(rng, times, week * (1 + (shape - 1) * rng.uniform(1, 3)), horizon))


def day_of_month(rng):
    which = int(rng.choice([1, 1, 10, 15, 25, 31]))
    day = a_date(rng).replace(day=1) + pd.DateOffset(day=which)
    times, week, horizon = days_around(rng, day, (0.6, 3))
    on = times.is_month_end if which == 31 else times.day == which
    return Drawn(*noisy(rng, times, week * np.where(on, rng.uniform(1.8, 4), 1), horizon))


def payday(rng):
    """Pay that is due on a weekend comes on the Friday before."""
    which = int(rng.choice([15, 25, 31]))
    due = pd.DatetimeIndex(
        [day + pd.DateOffset(day=which) for day in pd.date_range("2012", "2027", freq="MS")]
    )
    paid = due - pd.to_timedelta(np.maximum(due.weekday - 4, 0), "D")
    times, week, horizon = days_around(rng, paid[rng.integers(80, 160)], (1.2, 3))
    return Drawn(*noisy(rng, times, week * np.where(times.isin(paid), rng.uniform(1.8, 4), 1), horizon))


def weeks_around(rng, day, years):
    horizon, weekday = int(rng.integers(8, 27)), rng.choice(["MON", "SUN"])
    end = pd.Timestamp(day) + pd.Timedelta(weeks=int(rng.integers(2, horizon - 2)))
    times = pd.date_range(end=end, periods=int(52 * rng.uniform(*years)) + horizon, freq=f"W-{weekday}")
    return times, horizon


def week_of_year(rng):
    """In the year after one of 53 weeks."""
    week = int(rng.choice([51, 51, 47, 6, 22, 36]))
    times, horizon = weeks_around(
        rng, pd.Timestamp.fromisocalendar(rng.choice([2016, 2021]), week, 1), (2.2, 6)
    )
    return Drawn(
        *noisy(rng, times, np.where(times.isocalendar().week == week, rng.uniform(2, 5), 1), horizon)
    )


def local_hour(rng):
    """The clocks change in the horizon, or in the days before it."""
    changes = {"Europe/Paris": ("2024-03-31", "2023-10-29"), "America/New_York": ("2024-03-10", "2023-11-05")}
    zone, horizon = str(rng.choice(list(changes))), int(rng.choice([48, 72, 168]))
    end = pd.Timestamp(str(rng.choice(changes[zone])), tz=zone) + pd.Timedelta(
        hours=int(rng.integers(30, 200))
    )
    times = pd.date_range(end=end, periods=24 * int(rng.integers(21, 60)) + horizon, freq="h")
    return Drawn(
        *noisy(rng, times, np.where(times.hour == rng.integers(6, 21), rng.uniform(2, 5), 1), horizon)
    )


def new_product(rng):
    """A few months old, in a table whose other products share a peak."""
    month, peak, age = int(rng.choice([12, 12, 7, 3])), rng.uniform(1.8, 4), int(rng.integers(4, 8))
    end = pd.Timestamp(2024, month, 1) + pd.DateOffset(months=int(rng.integers(2, 5)))
    times = pd.date_range(end=end, periods=int(rng.integers(36, 72)), freq="MS")
    others = [
        noisy(rng, times, np.where(times.month == month, peak * rng.uniform(0.9, 1.1), 1), 6, f"old {k}")[0]
        for k in range(rng.integers(5, 25))
    ]
    own = times[-6 - age :]
    table, truth = noisy(rng, own, np.where(own.month == month, peak, 1), 6)
    return Drawn(pd.concat([*others, table]), truth)


def dates_named(country, name):
    found = holidays.country_holidays(country, years=range(2005, 2028), language="en_US")
    days = pd.DatetimeIndex(sorted(found.get_named(name)))
    return days[~days.year.duplicated()]


def beside_holiday(rng):
    """A day on or next to a holiday whose date moves."""
    country, name = [
        ("US", "Thanksgiving"),
        ("US", "Labor Day"),
        ("DE", "Ascension"),
        ("FR", "Easter Monday"),
    ][rng.integers(4)]
    days = dates_named(country, name) + pd.Timedelta(days=int(rng.integers(-1, 2)))
    times, week, horizon = days_around(rng, days[rng.integers(12, 20)], (1.2, 5))
    shape = week * np.where(times.isin(days), rng.choice([0.2, 2, 5]), 1)
    return Drawn(*noisy(rng, times, shape, horizon), {"holidays": country})


def week_before_easter(rng):
    days = pd.DatetimeIndex([easter(year) for year in range(2005, 2028)]) - pd.Timedelta(days=3)
    times, horizon = weeks_around(rng, days[rng.integers(12, 20)], (2.2, 6))
    on = times.to_period("W-SUN").isin(days.to_period("W-SUN"))
    shape = np.where(on, rng.uniform(2, 4), 1)
    return Drawn(*noisy(rng, times, shape, horizon), {"holidays": rng.choice(["DE", "GB", "US", "ES"])})


def lunar_new_year(rng):
    country, name = [("CN", "Chinese New Year (Spring"), ("KR", "Korean New Year")][rng.integers(2)]
    days = dates_named(country, name) + pd.Timedelta(days=int(country == "KR"))
    end = pd.Timestamp(int(rng.integers(2017, 2026)), int(rng.integers(3, 7)), 1)
    times = pd.date_range(end=end, periods=int(rng.integers(60, 120)), freq="MS")
    shape = np.where(times.to_period("M").isin(days.to_period("M")), rng.uniform(0.4, 0.7), 1)
    return Drawn(*noisy(rng, times, shape, 6), {"holidays": country})


KINDS = [
    fixed_date,
    closed_date,
    ramp_to_date,
    day_of_month,
    payday,
    week_of_year,
    local_hour,
    new_product,
    beside_holiday,
    week_before_easter,
    lunar_new_year,
]


def worst_miss(drawn, forecasts):
    """The largest error of any step, as a share of its truth or of the usual value if that is more."""
    ours = forecasts.loc[forecasts["unique_id"] == "it", "forecast"].to_numpy()
    return (np.abs(ours - drawn.truth) / np.maximum(drawn.truth, np.median(drawn.truth))).max()
