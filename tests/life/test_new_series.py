import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.peers import random_effects
from tests.life.ranges import HIERARCHY, IDS, assert_adds_up, assortment, beside, error_of

LIKE = {"horizon": 6, "id_col": IDS, "attributes": "brand", "season_length": 13}
PLAN = [*IDS, "brand", "ds"]
NEW = ["i00", "i01", "i02"]


def without(past, is_new, kept=0):
    return past[~is_new | (past["ds"].rank(method="dense", ascending=False) <= kept)]


def test_the_effects_are_those_of_the_mixed_model_equations():
    rng = np.random.default_rng(0)
    groups = np.column_stack([rng.integers(0, 5, 200), rng.integers(0, 30, 200)])
    y = rng.normal(0, 1, 5)[groups[:, 0]] + rng.normal(0, 0.5, 30)[groups[:, 1]] + rng.normal(0, 0.3, 200)
    found = random_effects.fit(groups, [5, 30], np.ones(2, bool), y[:, None], np.ones(200), 300)
    design = np.hstack([np.eye(5)[groups[:, 0]], np.eye(30)[groups[:, 1]]])
    penalties = np.repeat([found.residual / one[-1] for one in found.variances], [5, 30])
    solved = np.linalg.solve(design.T @ design + np.diag(penalties), design.T @ (y - y.mean()))
    np.testing.assert_allclose(found.at(groups)[:, 0], y.mean() + design @ solved, atol=1e-3)
    assert np.sqrt(found.residual) == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize("seed", range(2))
def test_a_new_item_has_its_peers_level_season_and_drivers(seed):
    past, later = assortment(seed, lift=1.0)
    run = fs.forecast(
        without(past, past["item"].isin(NEW)), future=later[[*PLAN, "promo"]], regressors="promo", **LIKE
    )
    rows = beside(run, later[later["item"].isin(NEW)])
    ratios = np.log(rows["forecast"] / rows["mean"])
    assert len(rows) == 72
    assert abs(ratios.mean()) < 0.35
    assert (ratios - ratios.groupby([rows["item"], rows["store"]]).transform("mean")).std() < 0.1
    assert run.series["status"].value_counts().to_dict() == {"ok": 84, "new": 12}
    assert "84 ok, 12 new" in run.summary()
    assert "no history, and is forecast from the series with store='1', brand='b0'." in run.explain(
        ("i00", 1)
    )
    parts = run.breakdown.groupby(IDS)["step_amounts"].sum()
    np.testing.assert_allclose(np.concatenate(parts.tolist()), run.forecasts["forecast"], atol=1e-6)
    np.testing.assert_allclose(run.weights.groupby(IDS)["weight"].sum(), 1)


def test_its_own_sales_take_over_and_the_bands_hold():
    past, later = assortment(3, items=60, periods=40)
    is_new, errors, shares = lambda rows: rows["item"] < "i15", [], []
    for kept in (0, 1, 3):
        run = fs.forecast(without(past, is_new(past), kept), future=later[PLAN], **LIKE)
        rows = beside(run, later[is_new(later)])
        assert 0.65 < rows["y"].between(rows["lo_80"], rows["hi_80"]).mean() < 0.93
        errors.append(error_of(rows))
        shares.append(run.series["peer_share"].mean())
    assert errors[0] > 1.5 * errors[1] > 1.5 * errors[2]
    assert 1 == shares[0] > shares[1] > shares[2] > 0


def test_a_promotion_at_the_launch_is_not_taken_for_the_level():
    past, later = assortment(10, lift=1.0)
    past = without(past, past["item"].isin(NEW), 2)
    promoted = past["item"].isin(NEW) & ~past["promo"]
    past = past.assign(y=past["y"] * (1 + promoted), promo=past["promo"] | promoted)
    run = fs.forecast(past, future=later[[*PLAN, "promo"]], regressors="promo", **LIKE)
    rows = beside(run, later[later["item"].isin(NEW)])
    assert rows["forecast"].sum() == pytest.approx(rows["mean"].sum(), rel=0.15)


def test_a_slow_item_that_has_not_sold_in_its_first_week_is_not_dead():
    past, later = assortment(11, size=1)
    past = without(past, past["item"].isin(NEW), 1)
    run = fs.forecast(past.assign(y=past["y"] * ~past["item"].isin(NEW)), **LIKE)
    assert (beside(run, later[later["item"].isin(NEW)])["forecast"] > 0.02).all()


def test_without_any_peer_it_is_rejected_or_stops_a_hierarchy():
    past, later = assortment(7, items=4, stores=1)
    given = {"data": past[past["item"] != "i00"].assign(y=0.0), "future": later[PLAN]} | LIKE
    assert fs.forecast(**given).series["reason"][0].startswith("no peers")
    with pytest.raises(fs.ForeselError, match="no peers"):
        fs.forecast(hierarchy="brand", **given)


def test_a_launch_follows_the_curve_of_earlier_ones_from_its_first_planned_row():
    past, later = assortment(4, items=48, launched=24, curve=(3, 2))
    plan = later[later["item"].isin(NEW) & (later["ds"] > later["ds"].min())]
    run = fs.forecast(without(past, past["item"].isin(NEW)), future=plan[PLAN], **LIKE)
    sums = beside(run, later[later["item"].isin(NEW)]).groupby("step")[["forecast", "hi_95", "mean"]].sum()
    ratios = (sums["forecast"] / sums["mean"]).to_numpy()
    assert sums["hi_95"][1] == 0
    np.testing.assert_allclose(ratios / ratios[-1], [0, 3, 2, 1, 1, 1], rtol=0.2)


@pytest.mark.parametrize("size", [0.2, 5])
def test_a_new_store_learns_its_size_from_all_its_items(size):
    past, later = assortment(5, items=60)
    past, later = (
        one.assign(**{name: one[name] * np.where(one["store"] == 4, size, 1) for name in ("y", "mean")})
        for one in (past, later)
    )
    past = without(past, past["store"] == 4, 1)
    unsold = lambda rows: (rows["store"] == 4) & (rows["item"] < "i12")  # noqa: E731
    rows = beside(fs.forecast(past[~unsold(past)], future=later[PLAN], **LIKE), later[unsold(later)])
    assert rows["forecast"].sum() == pytest.approx(rows["mean"].sum(), rel=0.2)


@pytest.mark.parametrize("route", ["null rows", "future", "future with ids alone", "never available"])
def test_a_hierarchy_takes_in_new_series_however_they_are_given(route):
    past, later = assortment(6)
    is_new = lambda rows: (rows["brand"] == "b2") & (rows["store"] == 1)  # noqa: E731
    known, plan = past[~is_new(past)], later[is_new(later)][PLAN]
    given = {
        "null rows": {"data": pd.concat([known, plan])},
        "future": {"data": known, "future": plan},
        "future with ids alone": {"data": known, "future": plan[[*IDS, "ds"]]},
        "never available": {"data": past.assign(open=~is_new(past)), "availability": "open"},
    }
    run = fs.forecast(
        horizon=6, id_col=IDS, hierarchy=HIERARCHY, season_length=13, cumulative=True, **given[route]
    )
    assert_adds_up(run.forecasts, run.totals)
    assert (run.series["status"] == "new").sum() == 8
    for rows, expected in (
        (run.totals[(run.totals["store"] == 1) & (run.totals["brand"] == "b2")], later[is_new(later)]),
        (run.totals[run.totals["level"] == "total"], later),
    ):
        assert rows["forecast"].sum() == pytest.approx(expected["mean"].sum(), rel=0.15)
        assert (rows["hi_80"] > rows["forecast"]).all()


def test_without_attributes_they_are_counted_and_the_remedy_is_named():
    past, later = assortment(7, items=6, stores=1)
    data = pd.concat([without(past, past["item"].isin(NEW)), later[later["item"] == "i00"].assign(y=np.nan)])
    run = fs.forecast(data, 6, id_col=IDS, regressors="promo", future=later[[*IDS, "ds", "promo"]])
    assert run.series["status"].tolist() == ["rejected", "ok", "ok", "ok"]
    assert "no values: it is planned, but has no history" in run.series["reason"][0]
    assert "2 ids, such as 'i01', '1', are only in future" in run.summary()
    assert run.summary().count("set attributes or hierarchy") == 2


def test_an_id_that_future_has_only_in_the_past_or_leaves_blank_is_no_series():
    past, later = assortment(7, items=6, stores=1)
    run = fs.forecast(
        past,
        future=pd.concat([later, past[:3].assign(item="gone"), later[:3].assign(item=None)])[PLAN],
        **LIKE,
    )
    assert len(run.series) == 6


@pytest.mark.parametrize("periods", [1, 3, 9])
@pytest.mark.parametrize("kind", ["category", "string", object])
def test_a_tiny_table_gives_a_new_id_its_type_and_a_band(periods, kind):
    past, later = assortment(8, items=2, stores=1, periods=periods)
    plan = later[later["item"] == "i00"].assign(item="a new one", store=7)[PLAN]
    run = fs.forecast(past.astype({"item": kind}), future=plan, freq="7D", **LIKE)
    rows = run.forecasts[run.forecasts["item"] == "a new one"]
    assert (
        run.forecasts.dtypes[IDS].astype(str).tolist()
        == past.astype({"item": kind}).dtypes[IDS].astype(str).tolist()
    )
    assert rows["ds"].tolist() == plan["ds"].tolist()
    assert ((rows["lo_80"] < rows["forecast"]) & (rows["forecast"] < rows["hi_80"])).all()


def test_a_backtest_and_a_saved_calibration_take_new_series(tmp_path):
    past, later = assortment(9)
    data = pd.concat([without(past, past["item"].isin(NEW)), later[later["item"].isin(NEW)].assign(y=np.nan)])
    assert fs.backtest(data, hierarchy=HIERARCHY, **LIKE).accuracy["forecasts"].item() == 84
    first, second = (fs.refresh(data, tmp_path, **LIKE) for _ in range(2))
    assert second.record["refresh"]["reused_calibration"]
    assert first.record["counts"]["new"] == fs.load(tmp_path).record["counts"]["new"] == 12
    assert "It has no history" in fs.load(tmp_path).explain(("i00", 1))
