import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.methods.samples import seasonal
from tests.pipeline.frames import table, walks

DATA = table({f"s{k}": seasonal(50 + k, seed=k) for k in range(12)})
SELECTORS = ["auto", "aic", "median"]


def directly(selector, window):
    """One run on the data before the window, with its errors."""
    known = DATA[DATA.groupby("unique_id").cumcount(ascending=False) >= 4 * window]
    found = fs.forecast(known, horizon=4, selector=selector).forecasts.merge(DATA, on=["unique_id", "ds"])
    scale = known.groupby("unique_id")["y"].agg(lambda y: y.diff(12).abs().mean())
    error = found["forecast"] - found["y"]
    return found.assign(
        mae=error.abs(),
        bias=error,
        mase=error.abs() / found["unique_id"].map(scale),
        coverage_80=100 * found["y"].between(found["lo_80"], found["hi_80"]),
    )


def test_scores_equal_those_of_runs_that_never_saw_the_windows(engine):
    result = fs.backtest(engine.frame(DATA), horizon=4, selectors=SELECTORS, windows=2)
    accuracy, by_step = engine.collect(result.accuracy), engine.collect(result.by_step)
    assert accuracy["selector"].tolist() == SELECTORS
    assert accuracy["forecasts"].tolist() == [24] * 3
    columns = ["mae", "bias", "mase", "coverage_80"]
    for row, selector in enumerate(SELECTORS):
        expected = pd.concat([directly(selector, 1), directly(selector, 2)])
        np.testing.assert_allclose(accuracy.loc[row, columns].astype(float), expected[columns].mean())
        steps = by_step[by_step["selector"] == selector].sort_values("step")
        np.testing.assert_allclose(steps[columns], expected.groupby("step")[columns].mean())
    benchmark = DATA.groupby("unique_id")["y"].apply(lambda y: y.diff(12).abs().tail(8).mean()).mean()
    np.testing.assert_allclose(accuracy["seasonal_naive_mae"], benchmark)
    by_method = engine.collect(result.by_method).set_index("method")
    assert by_method.loc["seasonal_naive", ["forecasts", "mae"]].tolist() == [24, pytest.approx(benchmark)]
    assert len(engine.collect(result.by_group)) == len(engine.collect(result.left_out)) == 0


def test_groups_add_up_to_the_whole():
    result = fs.backtest(DATA.assign(kind=DATA["unique_id"].str.len()), horizon=4, pool_by="kind")
    groups = result.by_group
    assert groups[["group", "forecasts"]].to_numpy().tolist() == [['["2"]', 10], ['["3"]', 2]]
    assert np.average(groups["mase"], weights=groups["forecasts"]) == pytest.approx(
        result.accuracy["mase"][0]
    )


def test_series_that_cannot_be_scored_are_counted_with_the_cause():
    data = table({"a": seasonal(48), "b": seasonal(48, seed=1), "new": seasonal(4), "flat": np.full(48, 7)})
    result = fs.backtest(data, horizon=6, selectors=["auto", "mean"])
    assert result.left_out.to_numpy().tolist() == [
        [1, "no variation", 1, "'flat'"],
        [1, "too short", 1, "'new'"],
    ]
    assert result.accuracy["forecasts"].tolist() == [3, 3]
    assert np.isfinite(result.accuracy.drop(columns="selector")).all(axis=None)
    assert "too short" in result.summary() and "seasonal naive" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 60}, "No series can be scored.*Lower horizon"),
        ({"horizon": 4, "selectors": ["leik"]}, "Did you mean 'leic'"),
        ({"horizon": 4, "windows": 0}, "windows"),
        ({"horizon": 4, "calibration": "saved.json"}, "may have seen the windows"),
    ],
)
def test_wrong_requests_name_the_remedy(options, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.backtest(DATA, **options)


@pytest.mark.parametrize("hierarchy", [None, "shop"])
def test_a_window_is_scored_on_the_forecasts_of_a_run_with_that_cutoff(hierarchy):
    """A series too short to be scored is in that run too, and so in its calibration."""
    data = table(walks(12, 30) | {"young": np.arange(5.0) + 200}).assign(
        shop=lambda d: d["unique_id"].str[-1]
    )
    options = {"horizon": 3, "hierarchy": hierarchy}
    joined = fs.forecast(data, cutoff="2024-05-01", **options).forecasts.merge(data)
    scored = joined if hierarchy else joined.query("unique_id != 'young'")
    found = fs.backtest(data, selectors="auto", **options).accuracy["mae"].item()
    assert found == pytest.approx((scored["forecast"] - scored["y"]).abs().mean(), rel=1e-9)


def test_selectors_that_share_evidence_in_a_hierarchy_score_as_each_does_alone(assert_same):
    data = table(walks(12, 30)).assign(shop=lambda d: d["unique_id"].str[-1] < "5")
    options = {"horizon": 3, "hierarchy": "shop"}
    both = fs.backtest(data, selectors="mean,aic", **options).by_level
    alone = fs.backtest(data, selectors="aic", **options).by_level
    assert_same(both.query("selector == 'aic'").reset_index(drop=True), alone)


def test_a_window_before_every_series_is_counted_and_the_others_are_scored():
    found = fs.backtest(table(walks(3, 12)), 6, windows=2)
    assert found.accuracy["forecasts"].item() == 3
    assert found.left_out[["window", "cause", "series"]].to_numpy().tolist() == [[2, "too short", 3]]
