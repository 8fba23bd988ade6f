"""Whole runs with a hierarchy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from foresel_udf.adjustments import reconciling
from foresel_udf.adjustments.totals import aligning
from foresel_udf.hierarchy import solving
from foresel_udf.selectors.registry import SELECTORS
from tests.hierarchy.chain import (
    CHEAP,
    END,
    LEVELS,
    OPTIONS,
    assert_adds_up,
    assert_nested,
    chain,
    grand_total,
)
from tests.pipeline import shops

BOUNDS = ["lo_80", "hi_80", "lo_95", "hi_95"]


@pytest.fixture(scope="module")
def run():
    return fs.forecast(chain(), cumulative=True, **OPTIONS)


def test_the_tables_and_their_columns(run):
    cumulative = ["cumulative", *(f"cumulative_{name}" for name in BOUNDS)]
    numbers = ["ds", "step", "forecast", *BOUNDS, *cumulative]
    assert list(run.totals) == ["level", "region", "store", "kind", *numbers]
    assert list(run.forecasts) == ["store", "kind", *numbers, "unreconciled"]
    assert (run.totals.groupby("level", sort=False).size() // 4).to_dict() == LEVELS
    assert run.totals["store"].dtype == "Int64" and run.totals["level"][0] == "total"
    assert "15 totals at 5 levels" in run.summary()
    plain = fs.forecast(chain(), 4, id_col="store,kind")
    assert plain.totals is None and list(plain.forecasts) == [
        "store",
        "kind",
        "ds",
        "step",
        "forecast",
        *BOUNDS,
    ]


def test_all_adds_up_inside_its_bands(run):
    for column, prefix in (("forecast", ""), ("cumulative", "cumulative_")):
        assert_adds_up(run.forecasts, run.totals, chain(), column=column)
        assert_nested(run.forecasts, prefix)
        assert_nested(run.totals, prefix)
    assert_allclose(grand_total(run, "cumulative"), grand_total(run).cumsum())


def test_unreconciled_is_the_series_own_expected_value(run):
    alone = fs.forecast(chain(), 4, id_col="store,kind", point="mean").forecasts
    assert_allclose(run.forecasts["unreconciled"], alone["forecast"])
    assert not np.allclose(run.forecasts["forecast"], alone["forecast"])


def test_a_totals_band_comes_from_its_own_errors():
    apart, together = chain(), chain()
    shared = np.random.default_rng(1).lognormal(0, 0.25, 48)
    together["y"] = 40 * (together["store"] + 1) * np.tile(shared, 12)
    for data, low, high in ((apart, 0.15, 0.55), (together, 0.8, 1.25)):
        run = fs.forecast(data, **OPTIONS)
        width = (grand_total(run, "hi_80") - grand_total(run, "lo_80")).sum()
        assert low < width / (run.forecasts["hi_80"] - run.forecasts["lo_80"]).sum() < high


def test_totals_lend_noisy_series_the_season_that_only_they_show():
    random, months = np.random.default_rng(0), np.arange(66)
    mean = 1.5 * (1 + 0.5 * np.sin(months * np.pi / 6)) * np.exp(0.01 * months)
    wide = pd.DataFrame(random.poisson(mean[:60, None], (60, 150)), pd.RangeIndex(60, name="ds"))
    data = wide.rename_axis(columns="unique_id").stack().rename("y").reset_index()
    run = fs.forecast(data.assign(shelf=data["unique_id"] % 3), 6, hierarchy="shelf", season_length=12)
    summed = run.forecasts.groupby("step")["unreconciled"].sum()
    assert np.abs(grand_total(run) - 150 * mean[60:]).mean() < 0.8 * np.abs(summed - 150 * mean[60:]).mean()


@pytest.mark.parametrize("selector", SELECTORS)
def test_every_selector(selector):
    data = chain(stores=2)
    run = fs.forecast(
        data[(data["store"] == 0) | (data["ds"] > "2023")], selector=selector, cumulative=True, **OPTIONS
    )
    assert_adds_up(run.forecasts, run.totals, data)
    assert_nested(run.totals, "cumulative_")


@pytest.mark.parametrize(("low", "high"), [(70, 150), (-5, None), (-np.inf, 100)])
def test_bounds_hold_for_series_and_do_not_cap_totals(low, high):
    run = fs.forecast(chain(), lower_bound=low, upper_bound=high, **CHEAP)
    assert_adds_up(run.forecasts, run.totals, chain())
    assert_nested(run.totals)
    assert run.forecasts["lo_95"].min() >= low and run.forecasts["hi_95"].max() <= (high or np.inf)
    assert grand_total(run).min() > 600 and grand_total(run, "lo_95").min() >= 12 * low


@pytest.mark.parametrize("factor", [2.0**-300, 2.0**600, -1.0, 0.0])
def test_values_of_any_size(factor):
    data = chain().assign(y=lambda frame: frame["y"] * factor)
    run, usual = (fs.forecast(one, **CHEAP) for one in (data, chain()))
    assert_allclose(grand_total(run), factor * grand_total(usual), rtol=1e-6 if factor >= 0 else 0.1)


def test_passes_over_the_workers_give_what_one_worker_does(monkeypatch):
    monkeypatch.setattr("foresel_udf.hierarchy.choosing.MAX_MINT_NODES", 0)
    data = chain(stores=300)
    together = fs.forecast(data, **CHEAP)
    monkeypatch.setattr(reconciling, "ONE_WORKER_NUMBERS", 0)
    apart = fs.forecast(data, **CHEAP)
    assert set(apart.record["hierarchy"]["shares"]) - {"sums"}
    assert_allclose(apart.forecasts["forecast"], together.forecasts["forecast"], rtol=1e-6)
    assert_adds_up(apart.forecasts, apart.totals, data)


@pytest.mark.parametrize("most_nodes", [0, 2000])
def test_with_many_totals_each_pass_is_bounded_and_the_forecasts_are_the_same(monkeypatch, most_nodes):
    monkeypatch.setattr("foresel_udf.hierarchy.choosing.MAX_MINT_NODES", most_nodes)
    data, sent, spread_down = chain(stores=30), [], solving._spread_down
    whole = fs.forecast(data, **CHEAP, cumulative=True)

    def noted(members, cases, direction):
        sent.append(direction.size)
        return spread_down(members, cases, direction)

    monkeypatch.setattr(solving, "_spread_down", noted)
    monkeypatch.setattr(solving, "PASS_NUMBERS", 120)
    monkeypatch.setattr(reconciling, "RESULT_CELLS", 200)
    if not most_nodes:
        monkeypatch.setattr(reconciling, "ONE_WORKER_NUMBERS", 0)
    apart = fs.forecast(data, **CHEAP, cumulative=True)
    assert 0 < max(sent) <= 120 and set(whole.record["hierarchy"]["shares"]) - {"sums"}
    for column in ("forecast", "cumulative"):
        assert_allclose(apart.totals[column], whole.totals[column], rtol=1e-6)
        assert_allclose(apart.forecasts[column], whole.forecasts[column], rtol=1e-6)


def test_one_worker_gives_the_same_in_blocks(monkeypatch):
    data, sizes, summed = chain(stores=300), [], reconciling.summed
    whole = fs.forecast(data, **CHEAP)

    def noted(members, *others):
        sizes.append(len(members.lowest))
        return summed(members, *others)

    monkeypatch.setattr(reconciling, "BLOCK_NUMBERS", 0)
    monkeypatch.setattr(reconciling, "summed", noted)
    in_blocks = fs.forecast(data, **CHEAP)
    assert 0 < max(sizes) < len(whole.series)
    assert set(whole.record["hierarchy"]["shares"]) - {"sums"}
    assert_allclose(in_blocks.forecasts["forecast"], whole.forecasts["forecast"], rtol=1e-6)


@pytest.mark.parametrize("one_worker", [reconciling.ONE_WORKER_NUMBERS, 0])
def test_the_engines_agree(spark, monkeypatch, one_worker):
    monkeypatch.setattr(reconciling, "ONE_WORKER_NUMBERS", one_worker)
    data, options = (
        chain(stores=60 if one_worker else 4).query("store > 0 or ds > '2023'"),
        OPTIONS | {"cumulative": True},
    )
    local = fs.forecast(data, **options)
    with fs.forecast(spark.createDataFrame(data), **options) as run:
        assert dict(run.totals.dtypes)["store"] == "bigint"
        for name, keys in (
            ("forecasts", ["store", "kind"]),
            ("totals", ["level", "region", "store", "kind"]),
        ):
            found, wanted = (
                one.sort_values([*keys, "step"])
                for one in (getattr(run, name).toPandas(), getattr(local, name))
            )
            assert list(found) == list(wanted) and found["kind"].tolist() == wanted["kind"].tolist()
            assert_allclose(found.loc[:, "forecast":], wanted.loc[:, "forecast":], rtol=1e-5)


def test_a_saved_calibration_gives_the_same(run):
    saved = fs.calibrate(chain(), cumulative=True, **OPTIONS)
    again = fs.forecast(chain(), calibration=saved.to_json(), cumulative=True, **OPTIONS)
    pd.testing.assert_frame_equal(again.totals, run.totals)


def test_nothing_after_the_cutoff_counts():
    data, cutoff = chain(), END - pd.DateOffset(months=6)
    changed = data.assign(y=data["y"].where(data["ds"] <= cutoff, 1e6))
    late = chain().tail(3).assign(store=99)
    found, wanted = (fs.forecast(one, cutoff=cutoff, **CHEAP) for one in (pd.concat([changed, late]), data))
    pd.testing.assert_frame_equal(found.totals, wanted.totals)


def test_totals_get_the_regressors_that_add_up():
    data = shops.shops(fairs=True).assign(chain="ours", note=lambda frame: frame["ds"].dt.day_name())
    options = {
        "hierarchy": "chain",
        "regressors": "price,promo,note",
        "events": shops.FAIRS,
        "holidays": "US",
    }
    run = fs.forecast(data, shops.HORIZON, **options)
    expected = data[shops.is_ahead(data)].groupby("ds")["expected"].sum()
    assert_allclose(grand_total(run), expected, rtol=0.05)
    own = run.record["hierarchy"]["shown"][0]["unreconciled"]
    assert np.corrcoef(own, expected)[0, 1] > 0.95
    assert shops.error(run, data) < 0.04 and (run.forecasts["baseline"] > 0).all()


@pytest.mark.parametrize(
    ("hierarchy", "message"),
    [
        ("region//store", "lacks a column's name"),
        ("region * region", "named twice"),
        ("regoin/store", "In hierarchy, name 'region'"),
        ("region/ds", "varies within a series"),
        ("total/store", "names a level"),
        ("forecast", "clashes with the output's 'forecast'"),
        (["region", "store"], "write it as state/region"),
        (" * ".join("abcdefgh"), "256 levels"),
    ],
)
def test_a_wrong_hierarchy_is_refused(hierarchy, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.forecast(chain().assign(forecast=1), **CHEAP | {"hierarchy": hierarchy})


def test_too_many_totals_are_refused(monkeypatch):
    monkeypatch.setattr(aligning, "MAX_TOTALS", 14)
    with pytest.raises(fs.ForeselError, match="over 14 totals"):
        fs.forecast(chain(), **CHEAP)


def test_our_columns_give_way_to_the_inputs():
    data = chain().rename(columns={"region": "level", "store": "unreconciled", "kind": "cumulative"})
    options = {"id_col": "unreconciled,cumulative", "hierarchy": "level/unreconciled", "cumulative": True}
    run = fs.forecast(data, **CHEAP | options)
    assert {"foresel_unreconciled", "foresel_cumulative"} < set(run.forecasts)
    assert set(run.totals["foresel_level"]) == {"total", "level", "level/unreconciled"}


def test_a_table_with_a_column_per_series_has_a_grand_total():
    wide = chain().query("kind == 'food'").pivot(index="ds", columns="store", values="y")
    run = fs.forecast(wide.add_prefix("store "), 3, hierarchy="unique_id")
    assert_allclose(run.totals["forecast"], run.forecasts.groupby("step")["forecast"].sum())
