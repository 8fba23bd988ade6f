"""Tables whose series do not line up. Each has a stated result or a clear refusal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.series.inputs.holidays_col import HOLIDAYS_COL
from tests.hierarchy.chain import CHEAP, END, OPTIONS, assert_adds_up, chain, grand_total, of_series


def flat():
    return chain().assign(y=100.0)


def history_of_grand_total(run):
    return run.record["hierarchy"]["shown"][0]["history"]


@pytest.mark.parametrize(("months", "least"), [(1, 1150), (3, 1180), (10, 1180)])
def test_a_late_start_counts_from_then_on(months, least):
    """After one month, the total's own history cannot tell the new series from a spike."""
    data = flat()
    data = data[~of_series(data, 0) | (data["ds"] > END - pd.DateOffset(months=months))]
    run = fs.forecast(data, **OPTIONS)
    assert history_of_grand_total(run) == [1100] * (48 - months) + [1200] * months
    assert_allclose(grand_total(run), 1200, atol=1200 - least)
    assert_adds_up(run.forecasts, run.totals, data)


def test_a_series_that_is_late_or_has_gaps_is_filled():
    data = flat()
    data = data[
        ~(of_series(data, 0) & (data["ds"] > "2024-10")) & ~(of_series(data, 1) & (data["ds"] == "2023-05"))
    ]
    run = fs.forecast(data, **OPTIONS)
    assert history_of_grand_total(run) == [1200] * 48
    assert run.forecasts["ds"].min() == pd.Timestamp("2025-01-01")
    assert_allclose(grand_total(run), 1200, rtol=1e-3)
    assert "3 absent values of 2 series" in run.summary()
    zeros = fs.forecast(data, missing="zero", **OPTIONS)
    assert history_of_grand_total(zeros)[-3:] == [1200, 1100, 1100]


def test_a_period_that_most_series_lack_is_absent_from_the_total():
    data = chain()
    run = fs.forecast(data[(data["ds"] != "2024-06") | of_series(data, 0)], **CHEAP)
    assert [at for at, value in enumerate(history_of_grand_total(run)) if value is None] == [41]


def test_a_series_that_stopped_long_ago_has_ended():
    data = chain()
    data = data[~of_series(data, 5) | (data["ds"] < "2024")]
    run = fs.forecast(data, **OPTIONS)
    assert run.forecasts.loc[of_series(run.forecasts, 5), "forecast"].max() < 2
    assert_allclose(history_of_grand_total(run), data.groupby("ds")["y"].sum(), rtol=1e-5)
    assert "the 1 series that has long had no value, such as '5', 'food'" in run.summary()


def test_own_origins_are_refused_where_they_differ():
    fs.forecast(chain(), origin="own", **CHEAP)
    with pytest.raises(fs.ForeselError, match="Leave origin unset"):
        fs.forecast(chain().iloc[:-1], origin="own", **CHEAP)


def test_a_rejected_series_stops_the_run_unless_that_is_accepted():
    data = pd.concat([flat(), flat().tail(1)])
    with pytest.raises(fs.ForeselError, match=r"duplicate rows.*totals would lack.*max_rejected"):
        fs.forecast(data, **CHEAP)
    run = fs.forecast(data, max_rejected=0.1, **CHEAP)
    assert_allclose(grand_total(run), 1100, rtol=1e-3)
    assert "The totals lack 1 rejected series, such as '5', 'toys'" in run.summary()


def test_a_null_is_a_value_of_its_own(engine):
    data = chain()
    data.loc[data["store"] == 0, "region"] = None
    # Beside a value, as in the rows of a horizon, a null says nothing.
    data.loc[(data["store"] == 1) & (data["ds"] == END), "region"] = None
    run = fs.forecast(engine.frame(data), **CHEAP)
    totals = engine.collect(run.totals)
    assert sorted(map(str, totals.query("level == 'region' and step == 1")["region"])) == [
        "None",
        "north",
        "south",
    ]
    assert_adds_up(engine.collect(run.forecasts), totals, data)


def test_one_name_under_two_parents_is_two_totals():
    data = chain().assign(town=lambda frame: np.where(frame["store"] < 4, "Springfield", "Salem"))
    options = CHEAP | {"hierarchy": "region/town"}
    run = fs.forecast(data, **options)
    assert len(run.totals.query("town == 'Springfield' and step == 1")) == 2
    assert_adds_up(run.forecasts, run.totals, data, options)


def test_a_series_under_two_parents_is_refused(engine):
    data = chain()
    data.loc[of_series(data, 2) & (data["ds"] > "2024"), "region"] = "east"
    with pytest.raises(
        fs.ForeselError, match="'region' of hierarchy is both 'east' and 'south' in series '2', 'food'"
    ):
        fs.forecast(engine.frame(data), **CHEAP)


def test_mixed_calendars_are_refused_until_freq_joins_them():
    days = pd.DataFrame({"ds": pd.date_range("2021-01-01", "2024-12-31"), "y": 10.0})
    data = pd.concat([flat(), days.assign(region="north", store=9, kind="food")])
    with pytest.raises(fs.ForeselError, match=r"one calendar.*Set freq"):
        fs.forecast(data, **CHEAP)
    run = fs.forecast(data, freq="MS", aggregate="sum", **CHEAP)
    assert_allclose(grand_total(run), 1504, rtol=0.02)


def test_weeks_that_start_on_other_days_are_refused():
    weeks = [
        pd.DataFrame({"unique_id": day, "ds": pd.date_range("2024", periods=30, freq=f"W-{day}")})
        for day in ("MON", "THU")
    ]
    with pytest.raises(fs.ForeselError, match="date all series alike"):
        fs.forecast(pd.concat(weeks).assign(y=1.0), 2, hierarchy="unique_id")


@pytest.mark.parametrize("months", [2, 5, 8])
def test_a_table_too_short_to_judge_reconcilers(months):
    data = chain(months)
    run = fs.forecast(data, cumulative=True, **OPTIONS)
    assert_adds_up(run.forecasts, run.totals, data)
    assert "Totals" in run.report()


@pytest.mark.parametrize("kind", ["category", "string", "bool", "float", "date"])
def test_totals_keep_the_type_of_each_column(kind):
    data = chain()
    north = data["region"] == "north"
    types = {"bool": north, "float": north * 1.5, "date": pd.to_datetime(north * 1, unit="D")}
    data["region"] = types[kind] if kind in types else data["region"].astype(kind)
    totals = fs.forecast(data, **CHEAP).totals
    assert set(totals["region"].dropna()) == set(data["region"])
    assert totals["region"].dtype == ("boolean" if kind == "bool" else data["region"].dtype)


def test_a_total_has_the_holidays_that_its_series_share():
    pairs = [("DE-BY", "DE-BY"), ("DE-BY", "DE-HH"), ("DE", "FR"), ("", "DE"), ("", "")]
    assert [HOLIDAYS_COL.of_total(*pair) for pair in pairs] == ["DE-BY", "DE", None, None, None]
