"""The clearest effects of a series' drivers, in its explanation and in the report."""

import re

import numpy as np
import pytest

import foresel_udf as fs
from foresel_udf.output.drivers import clearest
from foresel_udf.run import stored_report
from tests.pipeline.shops import CHEAP, DRIVERS, FAIRS, HORIZON, shops
from tests.report.pages import series_on


def told_on_the_page(page):
    return {name: one["how"] for name, one in series_on(page).items()}


def test_each_series_names_at_most_three_clear_effects_the_clearest_first():
    series = np.array([0, 0, 0, 0, 0, 1, 1, 2])
    effect, error = np.array([[3, -9, 1, -1, 4, 0, 2, 5], [1, 1, 1, 0, 1, 0, 1, 1]], float)
    assert clearest(series, effect, error).tolist() == [3, 1, 4, 7]


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_a_stored_run_tells_the_same_on_the_page_and_in_explain(tmp_path, output_format, markup):
    data = shops(fairs=True).assign(noise=lambda data: np.random.default_rng(3).normal(size=len(data)))
    options = {"regressors": "noise,promo,price", "events": FAIRS.assign(name=markup)}
    fs.forecast(data, HORIZON, **options, **CHEAP).write(tmp_path, output_format=output_format)
    run, page = fs.load(tmp_path), stored_report(tmp_path)
    own = run.effects.query("unique_id == 's1'").set_index("driver")["effect"]
    sentence = (
        "The clearest effects of its drivers: "
        f"price (elasticity {own['price']:.3g}), {markup} (+{100 * own[markup]:.3g}%), "
        f"promo (+{100 * own['promo']:.3g}%)."
    )
    assert sentence in run.explain("s1") and sentence in told_on_the_page(page)["s1"]
    assert markup not in page


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda data: data.assign(y=-data["y"]), r"price \(\+\d+ per log unit\), promo \(-[\d.]+\)"),
        (lambda data: data.assign(price=data["price"] - 2), r"price \(-[\d.]+% per unit\)"),
        (lambda data: data.assign(y=data["y"] * (1 - data["promo"])), r"drivers: promo \(closed at 1\)"),
        (lambda data: data.assign(price=1.5, promo=0), "No driver has a clear effect on it."),
    ],
)
def test_each_unit_has_its_words(change, told):
    run = fs.forecast(change(shops()), **DRIVERS, **CHEAP)
    assert re.search(told, run.explain("s0")) and re.search(told, told_on_the_page(run.report())["s0"])


def test_a_run_without_drivers_does_not_speak_of_them():
    run = fs.forecast(shops(), HORIZON, **CHEAP)
    assert "driver" not in run.explain("s0") + told_on_the_page(run.report())["s0"]
