"""The parts of a forecast add up to it, and each is what its name says."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.hierarchy import chain
from tests.pipeline.frames import table
from tests.pipeline.shops import CHEAP, DRIVERS, ELASTICITY, FAIR_LIFT, FAIRS, PROMO_LIFT, shops

MONTHS = np.arange(72)


def assert_adds_up(breakdown, forecasts, ids=("unique_id",)):
    sums = {id: np.stack(rows["step_amounts"]).sum(axis=0) for id, rows in breakdown.groupby(list(ids))}
    found = dict(list(forecasts.sort_values("step").groupby(list(ids))))
    assert sums.keys() == found.keys()
    for id, rows in found.items():
        assert_allclose(sums[id], rows["forecast"], rtol=1e-8, atol=1e-8)


def parts(run, id):
    rows = run.breakdown[run.breakdown["unique_id"] == id].sort_values("position")
    return dict(zip(rows["driver"].fillna(rows["part"]), map(np.asarray, rows["step_amounts"]), strict=True))


def test_a_line_with_a_season_is_taken_apart():
    season = 1 + 0.3 * np.sin(MONTHS * np.pi / 6)
    found = parts(fs.forecast(table({"a": (200 + 5 * MONTHS) * season}), 12), "a")
    steps = np.arange(1, 13)
    assert list(found) == ["level", "trend", "season"]
    assert_allclose(found["level"], 200 + 5 * 71, rtol=0.02)
    assert_allclose(found["trend"], 5 * steps, atol=10)
    assert_allclose(found["season"], (555 + 5 * steps) * (season[:12] - 1), atol=10)


def test_each_driver_gets_its_own_effect(engine):
    data = shops(fairs=True)
    with fs.forecast(engine.frame(data), **DRIVERS, **CHEAP, events=FAIRS) as run:
        run.breakdown, run.forecasts = engine.collect(run.breakdown), engine.collect(run.forecasts)
    assert_adds_up(run.breakdown, run.forecasts)
    found = parts(run, "s2")
    before = dict(zip(list(found)[1:], np.cumsum(list(found.values()), axis=0), strict=False))
    factors = {name: 1 + found[name] / before[name] for name in ("price", "promo", "fair")}
    assert_allclose(factors["promo"], 1 + PROMO_LIFT * np.isin(range(1, 8), (2, 3)), rtol=0.03)
    assert_allclose(factors["fair"], 1 + FAIR_LIFT * np.isin(range(1, 8), (3, 4)), rtol=0.03)
    prices = data.query("unique_id == 's2'")["price"].to_numpy()[-7:]
    assert_allclose(factors["price"] / factors["price"][0], (prices / prices[0]) ** ELASTICITY, rtol=0.04)
    assert "bounds" not in set(run.breakdown["part"])


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda data: data.assign(y=data["y"] * (1 - data["promo"])), {}),
        (lambda data: data.assign(y=data["y"] - 250), {}),
        (lambda data: data.assign(y=data["y"] // 300), {}),
        (lambda data: data.assign(promo=np.where(data["promo"], "leaflet", "none")), {"holidays": "US"}),
        (lambda data: data, {"point": "mean", "selector": "auto", "methods": None}),
    ],
)
def test_nothing_is_left_over_whatever_the_drivers_are(change, options):
    run = fs.forecast(change(shops()), **DRIVERS, **CHEAP | options)
    assert_adds_up(run.breakdown, run.forecasts)
    # The forecast that is left over is clipping, and so only ever lifts a forecast to its floor.
    clipped = run.breakdown.loc[run.breakdown["part"] == "bounds", ["unique_id", "step_amounts"]]
    for id, amounts in clipped.itertuples(index=False):
        forecasts = run.forecasts.loc[run.forecasts["unique_id"] == id, "forecast"]
        assert not forecasts[np.asarray(amounts) != 0].any()


def test_a_ceiling_is_a_part_of_its_own():
    run = fs.forecast(table({"a": 10.0 * MONTHS}), 3, methods="drift", upper_bound=725)
    found = parts(run, "a")
    assert_allclose(
        [found["level"], found["trend"], found["bounds"]], [[710] * 3, [10, 20, 30], [0, -5, -15]], 1e-6
    )


def test_reconciliation_is_what_the_totals_moved():
    run = fs.forecast(chain.chain(), **chain.OPTIONS)
    assert_adds_up(run.breakdown, run.forecasts, ("store", "kind"))
    own = "store == 3 and kind == 'toys'"
    moved = run.forecasts.query(own).eval("forecast - unreconciled")
    assert moved.any()
    assert_allclose(run.breakdown.query(f"{own} and part == 'reconciliation'")["step_amounts"].item(), moved)


@pytest.mark.parametrize("seed", range(3))
def test_awkward_series_have_finite_parts_that_add_up(seed):
    random = np.random.default_rng(seed)
    values = {"zero": np.zeros(30), "one": [4.0], "empty": [np.nan] * 5}
    for k in range(20):
        length = random.integers(2, 70)
        y = random.normal(random.choice([-50, 0, 50]), 10, length) * 10.0 ** random.integers(-6, 9)
        values[f"s{k}"] = np.where(random.random(length) < random.choice([0, 0.7]), 0, y)
    run = fs.forecast(table(values), int(random.integers(1, 15)))
    size = run.forecasts.groupby("unique_id")["forecast"].agg(lambda y: y.abs().max())
    assert np.isfinite(np.stack(run.breakdown["step_amounts"])).all()
    for id, rows in run.forecasts.groupby("unique_id"):
        assert_allclose(sum(parts(run, id).values()), rows["forecast"], rtol=0, atol=1e-6 * size[id] + 1e-12)


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_details_are_published_only_when_asked_for(tmp_path, output_format):
    run = fs.forecast(shops(), **DRIVERS, **CHEAP)
    run.write(tmp_path / "plain", output_format=output_format)
    run.write(tmp_path / "whole", output_format=output_format, details=True)
    plain, whole = fs.load(tmp_path / "plain"), fs.load(tmp_path / "whole")
    assert plain.breakdown is None and plain.history is None
    assert_adds_up(whole.breakdown, whole.forecasts)
    assert_allclose(whole.history["y"], run.history["y"])
    assert pd.to_datetime(whole.history["ds"]).tolist() == run.history["ds"].tolist()
    for stored in (plain, whole):
        stored.record["sample"]["series"].clear()
    plain.charts = None
    assert "publish with details" in plain.explain("s1", 2)
    assert whole.explain("s1", 2) == run.explain("s1", 2)
