"""Every method, selector, loss and feature of release 0.1.0 still answers to its name."""

import numpy as np
import pytest

import foresel_udf as fs
from tests.released import columns, names
from tests.released.program import HORIZON, assert_has_columns, sales


def few_sales():
    return sales().query("unique_id < 'item_03'")


@pytest.mark.parametrize("method", names.METHODS)
def test_a_method_forecasts(method):
    data = few_sales()
    if method.endswith("_rate"):  # these are for intermittent demand
        data = data.assign(y=data["y"].where(data.index % 3 == 0, 0))
    run = fs.forecast(data, HORIZON, methods=method, origins=1, arma_order=1)
    assert list(run.series["method"]) == [method] * 3
    assert np.isfinite(run.forecasts["forecast"]).all()


@pytest.mark.parametrize("selector", names.SELECTORS)
def test_a_selector_forecasts(selector):
    run = fs.forecast(few_sales(), HORIZON, selector=selector, arma_order=1)
    assert list(run.series["status"]) == ["ok"] * 3
    assert run.calibration.options["selector"] == selector


@pytest.mark.parametrize(
    ("selector", "loss"), [(selector, loss) for selector, losses in names.LOSSES.items() for loss in losses]
)
def test_a_selector_takes_a_loss(selector, loss):
    calibration = fs.calibrate(few_sales(), HORIZON, selector=selector, loss=loss, methods=["ar1", "ar2"])
    assert calibration.options["loss"] == loss


@pytest.mark.parametrize("features", [names.FEATURES, "all"], ids=["by name", "all"])
def test_features_are_columns_of_the_series_table(features):
    series = fs.forecast(few_sales(), HORIZON, methods="naive", features=features).series
    assert_has_columns(series, columns.each(columns.FRACTION, *names.FEATURES))
    assert series[list(names.FEATURES)].notna().all(axis=None)
