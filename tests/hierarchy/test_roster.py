"""Totals that repeat others, and small ones that are only derived."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.hierarchy import roster as rosters
from foresel_udf.hierarchy.roster import ITS_SERIES, Roster, TotalCounts
from foresel_udf.series.keys import hashes_of
from tests.hierarchy.chain import CHEAP, assert_adds_up, assert_nested, chain

ITEMS = {"horizon": 3, "id_col": "item,store", "hierarchy": "region/store * item", "cumulative": True}
ITEMS |= {"selector": "mean", "methods": "ses,average"}


def slow_items(count=30, months=40):
    """The north has three stores, and the south one."""
    random = np.random.default_rng(0)
    times = pd.date_range("2020-01-01", periods=months, freq="MS")
    data = pd.MultiIndex.from_product([range(count), range(4), times], names=["item", "store", "ds"])
    data = data.to_frame(index=False)
    rates = random.uniform(0.3, 1.2, count)[data["item"]]
    return data.assign(region=np.where(data["store"] < 3, "north", "south"), y=random.poisson(rates) * 1.0)


@pytest.fixture
def few_totals(monkeypatch):
    monkeypatch.setattr(rosters, "FEW_TOTALS", 20)


@pytest.mark.parametrize(("intermittent", "reconciled"), [(True, 1), (False, 3)])
def test_the_kinds_of_totals_however_the_series_are_split(monkeypatch, intermittent, reconciled):
    monkeypatch.setattr(rosters, "FEW_TOTALS", 1)
    totals = np.array([[9, 8, 1], [9, 8, 1], [9, 7, 2], [9, 7, 3]])
    series, flags = hashes_of(np.array(list("abcd"), object)), np.full(4, intermittent)
    parts = (TotalCounts.of(totals[rows], series[rows], flags[rows]) for rows in ([0, 2], [3], [1]))
    roster = Roster.of(reduce(TotalCounts.merge, parts, TotalCounts.empty()))
    assert (roster.reconciled, roster.distinct, len(roster)) == (reconciled, 3, 6)
    assert roster.find(np.array([9]))[0] < reconciled
    copied = roster.originals[roster.find(np.array([1, 2, 3])) - roster.distinct]
    assert copied.tolist() == [roster.find(np.array([8]))[0], ITS_SERIES, ITS_SERIES]


def test_a_total_of_one_series_is_that_series_and_changes_nothing():
    data = chain().assign(unique_id=lambda frame: frame["store"].astype(str) + frame["kind"])
    usual = fs.forecast(data, cumulative=True, **CHEAP)
    run = fs.forecast(data, cumulative=True, **CHEAP | {"id_col": "unique_id"})
    singles = run.totals[run.totals["level"] == "region/store/kind"].sort_values(["store", "kind", "step"])
    numbers = list(singles.loc[:, "step":])
    assert np.array_equal(singles[numbers], run.forecasts[numbers])
    assert_allclose(run.forecasts["forecast"], usual.forecasts["forecast"], rtol=1e-6)
    errors = run.record["hierarchy"]["errors"]["volume"]
    assert errors[-2] == pytest.approx(errors[-1])


def test_a_total_with_the_members_of_another_is_a_copy_and_changes_nothing():
    data, usual = chain().assign(land="ours"), fs.forecast(chain(), **CHEAP)
    run = fs.forecast(data, **CHEAP | {"hierarchy": "land/region/store * kind"})
    whole, land = (run.totals[run.totals["level"] == name].loc[:, "step":] for name in ("total", "land"))
    assert np.array_equal(whole, land)
    assert_allclose(run.forecasts["forecast"], usual.forecasts["forecast"], rtol=1e-6)
    errors = run.record["hierarchy"]["errors"]["volume"]
    assert errors[0] == errors[1]


def test_a_table_of_one_series_is_all_its_totals():
    run = fs.forecast(chain().head(48), **CHEAP)
    assert run.record["hierarchy"]["shares"] == {"sums": 1.0}
    assert np.array_equal(run.totals["hi_80"], np.tile(run.forecasts["hi_80"], 5))


def test_derived_totals_add_up_and_move_no_series(few_totals, monkeypatch):
    monkeypatch.setattr("foresel_udf.hierarchy.choosing.shares_of", lambda errors: {"volume": 1.0})
    data = slow_items()
    run = fs.forecast(data, **ITEMS)
    for column, prefix in (("forecast", ""), ("cumulative", "cumulative_")):
        assert_adds_up(run.forecasts, run.totals, data, ITEMS, column)
        assert_nested(run.totals, prefix)
    assert len(run.totals) == 3 * (1 + 2 + 4 + 30 + 60)
    without = fs.forecast(data, **ITEMS | {"hierarchy": "region/store"})
    assert_allclose(run.forecasts["forecast"], without.forecasts["forecast"], rtol=1e-6)
    assert not np.allclose(run.forecasts["forecast"], run.forecasts["unreconciled"])


def test_a_backtest_scores_derived_totals_and_repeats(few_totals):
    by_level = fs.backtest(slow_items(), **ITEMS).by_level.set_index("level")
    assert by_level.loc[["item", "region/item", "region/store"], "forecasts"].tolist() == [30, 60, 4]
    assert 75 < by_level.loc["item", "coverage_80"] < 97
    assert by_level.loc["item", "wape"] < by_level.loc["region/item", "wape"] < by_level.loc["series", "wape"]


def test_the_engines_agree_on_every_kind_of_total(spark, few_totals):
    data, keys = slow_items(), ["level", "region", "store", "item", "step"]
    wanted = fs.forecast(data, **ITEMS).totals.sort_values(keys)
    with fs.forecast(spark.createDataFrame(data), **ITEMS) as run:
        found = run.totals.toPandas().sort_values(keys)
    assert found["level"].tolist() == wanted["level"].tolist()
    assert_allclose(found.loc[:, "forecast":], wanted.loc[:, "forecast":], rtol=1e-5, atol=1e-9)
