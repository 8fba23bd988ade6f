import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.series.censoring import demand_of
from tests.life.ranges import HIERARCHY, IDS, assert_adds_up, assortment
from tests.life.shelves import ARRIVALS, shop

DAYS = pd.date_range("2024-01-01", periods=47)
STOCK = {"availability": "open", "methods": "average"}


def steady(**columns):
    """Ten a day for 40 days."""
    return pd.DataFrame({"unique_id": "a", "ds": DAYS[:40], "y": 10.0, "open": 1.0}).assign(**columns)


@pytest.mark.parametrize("review", [1, 5])
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_the_forecast_is_of_demand_where_a_fifth_of_it_is_lost(arrivals, review):
    past, later = shop(review + len(arrivals), 10, arrivals, review)
    run = fs.forecast(past, 14, availability="in_stock", point="mean")
    assert run.forecasts["forecast"].sum() == pytest.approx(later["mean"].sum(), rel=0.03)
    assert run.series["lost_demand"].sum() == pytest.approx((past["demand"] - past["y"]).sum(), rel=0.12)


def test_no_estimate_reads_a_later_period():
    past = shop(0, 5, "random", series=1)[0]
    sales, shares = past["y"].to_numpy(float), past["in_stock"].to_numpy(float)
    whole, part = (
        demand_of(sales[:n].copy(), shares[:n].copy(), np.array([0, n]), (7.0,))[1] for n in (280, 99)
    )
    np.testing.assert_array_equal(whole[:99], part)
    assert (whole >= 0).all()
    assert (whole[shares == 1] == 0).all()


@pytest.mark.parametrize("missing", ["zero", "interpolate"])
@pytest.mark.parametrize("sold", [0.0, np.nan, 3.0])
def test_a_period_at_zero_says_nothing(missing, sold):
    data = pd.concat([steady(), steady(unique_id="b")], ignore_index=True)
    data.loc[[0, 1, 12, *range(28, 40)], ["y", "open"]] = sold, 0
    run = fs.forecast(data, 7, availability="open", missing=missing, origin="common")
    np.testing.assert_allclose(run.forecasts["forecast"], 10, rtol=0.02)
    assert run.series["stockout_periods"].tolist() == [13, 0]
    assert f"for 13 days, which hid a demand of about {13 * (7 if sold == 3 else 10)}." in run.explain("a")
    assert "1 series ends out of stock" in run.summary()


@pytest.mark.parametrize("flags", [[True, False], ["yes", "no"], [None, 0], [1, 0]])
def test_flags_and_nulls_are_shares(flags):
    data = steady(y=[10.0, 0.0] * 20, open=flags * 20)
    assert fs.forecast(data, 1, **STOCK).forecasts["forecast"].item() == pytest.approx(10)


def test_a_null_counts_as_one_in_a_roll_up():
    data = steady(open=[None] * 34 + [0.0] + [None] * 5, y=[10.0] * 34 + [0.0] + [10.0] * 5)[:35]
    run = fs.forecast(data, 1, freq="W", aggregate="sum", **STOCK)
    assert run.history["y"].tolist() == [70] * 5


@pytest.mark.parametrize(("cell", "shown"), [(80, "80"), (-1, "-1"), ("low", "'low'")])
def test_what_is_no_share_is_refused_by_name(cell, shown):
    with pytest.raises(fs.ForeselError, match=f"'open' of availability holds {shown} in series 'a'"):
        fs.forecast(steady(open=[1] * 39 + [cell]), 1, **STOCK)


def test_it_cannot_be_a_regressor_too():
    with pytest.raises(fs.ForeselError, match="both availability and a regressor"):
        fs.forecast(steady(), 1, regressors="open", **STOCK)


def test_a_series_that_was_never_available_is_rejected_with_the_remedy():
    data = pd.concat([steady(), steady(unique_id="b", open=0.0, y=0.0)])
    assert fs.forecast(data, 1, **STOCK).series["reason"][1].startswith("never available")


@pytest.mark.parametrize("route", ["rows", "future"])
def test_the_plan_scales_the_forecast_and_all_its_bounds(route):
    shares = [0, 0, 0.5, 1, None, 0, 0]
    data = steady(y=np.random.default_rng(0).normal(100, 5, 40))
    plan = pd.DataFrame({"unique_id": "a", "ds": DAYS[40:], "open": shares})
    options = STOCK | {"cumulative": True, "quantiles": 90, "lower_bound": 60, "holidays": "US"}
    given = (pd.concat([data, plan]), None) if route == "rows" else (data, plan)
    run = fs.forecast(given[0], 7, future=given[1], **options)
    found, usual = run.forecasts, fs.forecast(data, 7, **options).forecasts
    for name in ("forecast", "baseline", "lo_80", "hi_95", "q_90"):
        np.testing.assert_allclose(found[name], usual[name] * [0, 0, 0.5, 1, 1, 0, 0], err_msg=name)
    np.testing.assert_allclose(found["cumulative"], found["forecast"].cumsum())
    assert found["cumulative_hi_95"][1] == 0
    assert found["cumulative_hi_95"][4] == pytest.approx(found["cumulative_hi_95"][6])
    assert "since it is not on sale" in run.explain("a")
    assert not run.record["sample"]["lists"]["far_from_history"]


def test_totals_lose_what_is_delisted_and_keep_what_is_out_of_stock():
    past, later = assortment(0)
    past = past.assign(
        open=~((past["store"] == 3) & (past["ds"].rank(method="dense") > 50) & (past["brand"] == "b2"))
    )
    plan = later.assign(open=~((later["store"] == 1) | ((later["store"] == 2) & (later["brand"] == "b2"))))
    options = {"id_col": IDS, "hierarchy": HIERARCHY, "availability": "open", "cumulative": True}
    run = fs.forecast(
        past.assign(y=past["y"] * past["open"]), 6, future=plan[[*IDS, "ds", "open"]], **options
    )
    assert_adds_up(run.forecasts, run.totals)
    assert "8 series end out of stock" in run.summary()
    numbers = ["forecast", "lo_95", "hi_95", "cumulative_hi_95"]
    assert not run.forecasts.merge(plan[~plan["open"]], on=[*IDS, "ds"])[numbers].any(axis=None)
    assert not run.totals[run.totals["store"] == 1][numbers].any(axis=None)
    found = run.totals[run.totals["level"] == "store"].groupby("store")["forecast"].sum()
    np.testing.assert_allclose(
        found.astype(float), (plan["mean"] * plan["open"]).groupby(plan["store"]).sum(), rtol=0.15
    )


def test_a_backtest_scores_only_whole_periods_and_does_not_know_the_stockouts():
    data = steady(y=[10.0] * 36 + [0, 4, 10, 10], open=[1] * 36 + [0, 0.5, 1, 1])
    assert fs.backtest(data, 4, **STOCK).accuracy["mae"].item() == pytest.approx(0, abs=1e-9)


def test_past_runs_are_scored_only_on_whole_periods(tmp_path):
    data = steady(y=[10.0] * 36 + [0, 4, 10, 10], open=[1] * 36 + [0, 0.5, 1, 1])
    fs.refresh(data[:36], tmp_path, 4, **STOCK)
    accuracy = fs.refresh(data, tmp_path, 4, **STOCK).accuracy
    assert accuracy[accuracy["actuals"] > 0]["step"].tolist() == [3, 4]
    assert accuracy["mae"].max() == pytest.approx(0, abs=1e-9)
