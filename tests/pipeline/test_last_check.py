"""The net under the models. Since they should never need it, these tests break them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import foresel_udf as fs
from foresel_udf.effects import removal, setting
from foresel_udf.effects.pooling import vintages
from foresel_udf.methods import origins
from tests.pipeline.frames import path, table
from tests.pipeline.shops import DRIVERS, END, HORIZON, error, shops
from tests.pipeline.test_breakdown import assert_adds_up
from tests.pipeline.test_drivers import assert_weights_add_up

SHOPS = shops().assign(region="north")


@pytest.fixture(params=[148, np.inf, np.nan])
def wild_effect(request, monkeypatch):
    """One step of s1 gets this factor."""

    def remove_effects(laid, learned, series, lengths):
        removed = removal.remove_effects(laid, learned, series, lengths)
        factor = removed.transform.factor.copy()
        factor[(laid.batch.keys[series] == '["s1"]') & (lengths == laid.lengths[series]), 2] *= request.param
        return replace(removed, transform=replace(removed.transform, factor=factor))

    monkeypatch.setattr(origins, "remove_effects", remove_effects)


def assert_finite(*frames):
    assert all(np.isfinite(frame.select_dtypes(float)).all(axis=None) for frame in frames)


def test_a_wild_forecast_falls_back_and_every_output_says_so(wild_effect, tmp_path):
    run = fs.forecast(SHOPS, cumulative=True, **DRIVERS)
    assert run.series["status"].tolist() == ["ok", "fallback", "ok", "ok"]
    last_week = SHOPS[(SHOPS["unique_id"] == "s1") & (SHOPS["ds"] <= END)]["y"].tail(HORIZON)
    for column in ("forecast", "baseline"):
        assert_allclose(path(run.forecasts, "s1", column), last_week)
    assert_allclose(path(run.forecasts, "s1", "cumulative"), last_week.cumsum())
    assert (np.diff(run.forecasts[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]]) >= 0).all()
    assert_finite(run.forecasts)
    assert_weights_add_up(run)
    assert_adds_up(run.breakdown, run.forecasts)
    run.report(tmp_path / "report.html")
    for text in (
        run.series["reason"][1],
        run.summary(),
        run.explain("s1"),
        (tmp_path / "report.html").read_text(),
    ):
        assert "far beyond all its history" in text


def test_a_wild_forecast_reaches_no_total(wild_effect):
    run = fs.forecast(SHOPS, hierarchy="region", **DRIVERS)
    assert_finite(run.forecasts, run.totals)
    assert run.totals["forecast"].max() < 3000


@pytest.mark.parametrize(
    ("values", "horizon"),
    [
        (1.25 ** np.arange(30), 6),
        (10.0 * np.arange(1, 9), 40),
        (np.r_[np.zeros(39), 1], 12),
        (np.zeros(40), 12),
    ],
    ids=["exponential", "a long line", "one sale", "none"],
)
def test_growth_and_wide_levels_are_not_caught(values, horizon):
    assert fs.forecast(table({"a": values}), horizon, levels=[80, 99.99]).series["status"].item() == "ok"


def test_a_floor_above_the_history_is_not_caught():
    assert fs.forecast(table({"a": np.ones(30)}), 3, lower_bound=50).series["status"].item() == "ok"


@pytest.mark.parametrize("part", ["pool_slopes", "idle_signals"])
def test_a_failure_in_what_the_table_shares_leaves_each_series_its_own_effects(part, monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(vintages, part, singular)
    assert error(fs.forecast(SHOPS, **DRIVERS), SHOPS) < 0.03


def test_a_failure_in_one_series_fit_leaves_it_without_effects_and_spares_the_others(monkeypatch):
    fit = setting.EffectSetting.fit

    def failing(self, series, *more):
        cases, results = fit(self, series, *more)
        for case in np.flatnonzero(self.batch.keys[series] == '["s1"]'):
            results.equations[case] = results.slopes[case] = results.ahead[case] = np.nan
            results.factors[0, cases.offsets[case] : cases.offsets[case + 1]] = np.nan
        return cases, results

    monkeypatch.setattr(setting.EffectSetting, "fit", failing)
    run = fs.forecast(SHOPS, **DRIVERS)
    assert_finite(run.forecasts, run.effects)
    assert run.series["status"].tolist() == ["ok", "fallback", "ok", "ok"]
    assert_allclose(run.effects.query("driver == 'price' and unique_id != 's1'")["effect"], -1.5, atol=0.1)
    assert_frame_equal(
        fs.forecast(SHOPS, calibration=run.calibration.to_json(), **DRIVERS).forecasts, run.forecasts
    )


@pytest.mark.parametrize("size", [1e-300, 1e300, 4e305])
@pytest.mark.parametrize("options", [{}, {"hierarchy": "region"}, {"cumulative": True}], ids=str)
def test_one_series_of_an_extreme_size_ends_no_run(size, options):
    data = SHOPS.assign(y=SHOPS["y"] * np.where(SHOPS["unique_id"] == "s0", size, 1))
    run = fs.forecast(data, holidays="US", **DRIVERS, **options)
    assert_finite(run.forecasts)
    assert fs.Calibration.from_json(run.calibration.to_json()) == run.calibration
