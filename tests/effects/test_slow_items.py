"""Slow items get their table's and their group's effects. The oracle is the rate behind the counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from foresel_udf.effects.pooling import vintages
from foresel_udf.effects.pooling.group_effects import Deviations, group_effects
from foresel_udf.engines import batching
from tests.effects.slow_items import MIDWEEK, WEEKEND, draw, forecast, shape_error


def at_weekends(times, _):
    return WEEKEND[times.dayofweek]


def by_aisle(times, items):
    return np.where(items % 2, MIDWEEK[times.dayofweek], WEEKEND[times.dayofweek])


def vintages_of(run):
    (learned,) = run.calibration.effects.values()
    return learned["vintages"]


def latest(run):
    return vintages_of(run)[-1]["table"]


AISLES = draw(1, by_aisle, items=160, periods=150)
OPTIONS = {"horizon": 7, "attributes": ["aisle", "shelf"]}


@pytest.fixture(scope="module")
def aisles():
    return forecast(AISLES, **OPTIONS)


def test_each_group_gets_its_own_week_and_an_idle_attribute_gets_none(aisles):
    run, rows = aisles
    assert rows.groupby("aisle")[["ds", "forecast", "rate"]].apply(shape_error).max() < 0.1
    assert list(latest(run)["week"]["groups"]) == ["aisle"]


def test_the_borrowed_week_is_reported_as_season(aisles):
    run, rows = aisles
    parts = run.breakdown.merge(AISLES.query("aisle == 'aisle 0'")[["unique_id"]].drop_duplicates())
    amounts = pd.DataFrame(parts["step_amounts"].tolist(), parts["part"], np.unique(rows["ds"]))
    sums = amounts.groupby("part").sum().T
    assert_allclose(sums["season"] / sums["level"], WEEKEND[sums.index.dayofweek] - 1, atol=0.12)
    assert_allclose(sums.sum(axis=1), rows.query("aisle == 'aisle 0'").groupby("ds")["forecast"].sum())


def test_other_batches_and_the_saved_calibration_give_the_same_forecasts(aisles, monkeypatch):
    monkeypatch.setattr(batching, "MIN_BATCH_POINTS", 4000)
    monkeypatch.setattr(batching, "MAX_BATCH_POINTS", 4000)
    assert vintages_of(forecast(AISLES[::-1], **OPTIONS)[0]) == vintages_of(aisles[0])
    again = forecast(AISLES, calibration=aisles[0].calibration.to_json(), **OPTIONS)[0]
    assert_frame_equal(again.forecasts, aisles[0].forecasts)


def test_no_earlier_vintage_sees_the_latest_values(aisles):
    changed = AISLES.assign(y=AISLES["y"] + 5 * (AISLES["ds"] == "2024-10-12"))
    before, after = vintages_of(aisles[0]), vintages_of(forecast(changed, **OPTIONS)[0])
    assert "week" in before[-2]["table"]
    assert before[:-1] == after[:-1]
    assert before[-1]["table"]["week"] != after[-1]["table"]["week"]


def test_a_new_item_gets_the_week_and_one_with_a_clear_week_keeps_it():
    unlike = draw(3, lambda times, _: MIDWEEK[times.dayofweek], 1, 150, rate=6).assign(unique_id="unlike")
    new = draw(4, at_weekends, 1, 12, rate=6).assign(unique_id="new")
    rows = forecast(pd.concat([draw(2, at_weekends, periods=150), unlike, new]), 7)[1]
    assert shape_error(rows) < 0.1
    assert shape_error(rows.query("unique_id == 'new'")) < 0.15
    assert shape_error(rows.query("unique_id == 'unlike'")) < 0.35  # the table's week would be 0.8 off


@pytest.mark.parametrize(
    "ratios",
    [
        lambda times, items: np.ones(len(times)),
        lambda times, items: WEEKEND[(times.dayofweek.to_numpy() + items) % 7],
        lambda times, items: np.random.default_rng(0).lognormal(0, 0.3, len(times)),
    ],
    ids=["no week", "a week of its own for each", "common shocks"],
)
def test_no_week_is_lent_where_none_is_shared(ratios):
    assert "week" not in latest(forecast(draw(5, ratios, 70, 100, rate=2), **OPTIONS)[0])


def test_slow_hours_get_the_tables_day():
    table = draw(6, lambda times, _: 1 + 0.8 * np.sin(np.pi * times.hour.to_numpy() / 12), 30, 530, "h", 0.2)
    sums = forecast(table, 24)[1].groupby("ds")[["forecast", "rate"]].sum()
    assert np.polyfit(sums["rate"], sums["forecast"], 1)[0] == pytest.approx(1, abs=0.15)


def test_slow_items_get_a_year_that_the_table_has_seen_once():
    table = draw(7, lambda times, _: 1 + 0.4 * np.cos(times.dayofyear.to_numpy() / 58.1), 200, 92, "W", 1.0)
    sums = forecast(table, 26)[1].groupby("ds")[["forecast", "rate"]].sum()
    assert np.polyfit(*(sums / sums.mean())[["rate", "forecast"]].to_numpy().T, 1)[0] > 0.55


def test_a_flag_lifts_only_the_group_that_it_moves():
    table = draw(8, lambda times, items: 1 + 0.4 * (times.day.to_numpy() % 9 < 3) * (items % 2), 200)
    run, rows = forecast(table.assign(offer=table["ds"].dt.day % 9 < 3), regressors=["offer"], **OPTIONS)
    sums = rows.query("offer").groupby("aisle")[["forecast", "baseline"]].sum()
    assert_allclose(sums["forecast"] / sums["baseline"], [1, 1.4], atol=0.1)
    by_weekday = [mean for name, (mean, _) in latest(run)["slopes"].items() if name.endswith("day")]
    assert sum(by_weekday) == pytest.approx(0, abs=0.01)


def test_one_closed_day_does_not_lower_the_other_days_off():
    table = draw(9, lambda times, _: 1.0 * (times.strftime("%m%d") != "1225"), 60, 330, end="2024-09-02")
    lifts = latest(forecast(table, 1, holidays="US")[0])["lifts"]
    days_off = sorted(mean for name, (mean, _) in lifts.items() if name.startswith("day_off"))
    assert days_off[0] < -0.8
    assert np.mean(days_off[1:] or 0) > -0.08


def test_slow_items_lose_nothing_without_backfitting_and_keep_a_peak_of_their_own(monkeypatch):
    def ratios(times, items):
        return at_weekends(times, items) * np.where((items == 0) & (times.day == 18), 30, 1)

    table = draw(10, ratios, 60, 420, rate=1.5)
    run, rows = forecast(table, 7)
    assert latest(run)["suffices"]
    assert (table.query("unique_id == 'item 0000'")["y"] == 0).mean() > 0.1
    peak = rows.loc[rows["rate"].idxmax()]
    assert peak["forecast"] > 0.4 * peak["rate"]
    monkeypatch.setattr(vintages, "SUFFICIENT_SERIES", 1000)
    quick, full = (one.query("unique_id != 'item 0000'") for one in (rows, forecast(table, 7)[1]))
    assert not np.array_equal(quick["forecast"], full["forecast"])
    assert quick.eval("forecast - rate").std() < 1.05 * full.eval("forecast - rate").std()


def test_what_groups_learn_stays_small_whatever_the_attributes():
    random = np.random.default_rng(11)
    codes = random.integers(0, 300, (12, 3000))
    values = random.normal(0, 1, (12, 300))[np.arange(12)[:, None], codes].sum(axis=0)
    labels = {f"column {k}": one.astype(str).astype(object) for k, one in enumerate(codes)}
    effects = group_effects(Deviations(values[:, None], np.ones(3000)), labels)
    assert_array_equal([len(groups) for groups in effects.values()], [64, 64, 64])
