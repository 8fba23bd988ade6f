"""What every method must do. A new registry entry is checked here unasked."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import foresel_udf as fs
from foresel_udf.histories.cutting import cut
from foresel_udf.histories.views import Views
from foresel_udf.methods.method import CONSTANT_VARIANCE, PARAMETERS
from foresel_udf.methods.registry import METHODS
from foresel_udf.options import Options
from tests.methods.oracles import run, views_of
from tests.methods.samples import NOISE, degenerate, demand, ordinary, seasonal, walk

pytestmark = pytest.mark.parametrize("name", METHODS)
OPTIONS = Options(horizon=14)
MIXED = [y for n in (9, 30, 75) for y in ordinary(n)]


def suitable(name, n):
    """A positive seasonal series; or for a method that refuses it, sparse demand or a recent shift."""
    shifted = seasonal(n) * np.where(np.arange(n) < n - 3, 1, 3)
    return next(
        y for y in (seasonal(n), demand(n), shifted) if np.isfinite(run(name, [y], 14, (12,))[0]).any()
    )


@pytest.mark.parametrize("periods", [(), (4,), (12,), (2.5, 7)])
def test_finite_or_a_stated_refusal_at_every_length(name, periods):
    method = METHODS[name]
    series = [y for n in range(1, 33) for y in ordinary(n) + degenerate(n)]
    views = views_of(series, OPTIONS, periods)
    forecasts, _ = method.run(views, OPTIONS)
    refused, short = np.isnan(forecasts).all(axis=1), np.diff(views.histories.offsets) < method.min_length
    assert np.isfinite(forecasts[~refused]).all()
    assert refused[short].all()
    assert method.needs or not refused[~short].any(), "it refuses for a reason that `needs` does not state"


def test_a_long_suitable_series_is_forecast_near_its_range(name):
    y = suitable(name, 400)
    forecast = run(name, [y], 14, (12,))[0][0]
    assert (forecast > 0.5 * y.min()).all()
    assert (forecast < 1.5 * y.max()).all()


@pytest.mark.parametrize("factor", [1e-200, 0.37, 1e200])
def test_scaling_the_series_scales_the_forecast(name, factor):
    scaled = run(name, [y * factor for y in MIXED], 14, (12,))[0]
    assert_allclose(scaled / factor, run(name, MIXED, 14, (12,))[0], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("value", [7.3, 0.0, -2.0])
def test_a_constant_stays_constant(name, value):
    """The driver answers these itself, so this checks the views on the way there and back."""
    forecast = run(name, [np.full(60, value)], 14, (12,))[0]
    needs = METHODS[name].needs
    if not (np.isnan(forecast).all() and (needs == "a recent shift" or (value <= 0 and needs))):
        assert_allclose(forecast, value, rtol=1e-9)


@pytest.mark.parametrize("value", [7.3, -2.0])
@pytest.mark.parametrize("noise", [1e-9, 1e-6])
def test_the_kernel_keeps_a_nearly_constant_series_nearly_constant(name, value, noise):
    """Estimators divide by next to nothing here."""
    method, y = METHODS[name], value * (1 + noise * NOISE[:60])
    shown = views_of([y], OPTIONS, (12,))[method.view]
    assert not shown.usable[0] or shown.values.var() > CONSTANT_VARIANCE, "the kernel would not be called"
    forecast = run(name, [y], 14, (12,))[0]
    if np.isnan(forecast).all():
        assert method.needs in ("a period near 0", "a recent shift") or (
            value < 0 and "positive" in method.needs
        )
    else:
        assert_allclose(forecast, value, rtol=100 * noise)


def test_nothing_after_the_origin_is_seen(name):
    y = suitable(name, 90)
    y[[20, 58, 59]] = np.nan
    other = np.concatenate([y[:60], -40 * walk(30)])
    results = []
    for values in (y, other):
        histories = cut(values, np.zeros(3, np.int64), np.array([90, 60, 45]), (12,))
        forecasts, fits = METHODS[name].run(Views(histories, OPTIONS), OPTIONS)
        results.append(np.hstack([forecasts * histories.scale[:, None], fits]))
    assert_array_equal(results[0][1:], results[1][1:])
    assert not np.array_equal(results[0][0], results[1][0], equal_nan=True)


def test_the_same_alone_as_in_a_batch(name):
    alone = [run(name, [y], 14, (12,))[0][0] for y in MIXED]
    assert_array_equal(run(name, MIXED, 14, (12,))[0], alone)


def test_the_view_that_methods_share_is_left_as_it_was(name):
    method, views = METHODS[name], views_of(MIXED, OPTIONS, (12,))
    before = views[method.view].values.copy()
    method.run(views, OPTIONS)
    assert_array_equal(views[method.view].values, before)


def test_given_parameters_are_kept_if_the_method_holds_them_and_else_ignored(name):
    series = [y for seed in range(4) for y in (seasonal(75, seed=seed), walk(75, seed))]
    method = METHODS[name]
    views = views_of([demand(75, seed) for seed in range(4)] if method.sparse else series, OPTIONS, (12,))
    forecasts, fits = method.run(views, OPTIONS)
    own = fits[:, PARAMETERS:]
    neighbours = np.roll(own, 1, axis=0)
    held_forecasts, held_fits = method.run(views, OPTIONS, neighbours)
    if method.holds:
        assert_allclose(held_fits[:, PARAMETERS:], neighbours, rtol=1e-6, atol=1e-9)
        assert np.isfinite(held_forecasts).all()
        assert not np.allclose(held_forecasts, forecasts)
        assert_allclose(method.run(views, OPTIONS, own)[0], forecasts, rtol=1e-6, atol=1e-9)
    else:
        assert_array_equal(held_fits, fits)
        assert_array_equal(held_forecasts, forecasts)


def test_named_alone_it_gives_its_forecast_or_a_reason(name):
    series = {"long": suitable(name, 120), "short": demand(2)}
    frames = [
        pd.DataFrame({"unique_id": key, "ds": pd.date_range("2000", periods=len(y), freq="MS"), "y": y})
        for key, y in series.items()
    ]
    result = fs.forecast(pd.concat(frames), horizon=6, methods=[name])
    expected = run(name, list(series.values()), 6, (12,))[0]
    assert_allclose(result.forecasts.query("unique_id == 'long'")["forecast"], expected[0], rtol=1e-9)
    short = result.series.set_index("unique_id").loc["short"]
    if np.isnan(expected[1]).any():
        assert short["status"] == "fallback"
        assert short["method"] != name
        assert short["reason"]
