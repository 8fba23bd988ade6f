"""Calibrations that release 0.1.0 saved still load and apply.

That release made each file in `calibrations/` by `fs.calibrate(sales(), 3, **options).save(...)`,
and `forecasts.csv` by applying them. They stand for files on users' disks, so they never change.
"""

import json

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.released import names
from tests.released.program import CALIBRATIONS, HORIZON, assert_has, sales

MADE_WITH = {selector: {"selector": selector} for selector in names.SELECTORS} | {
    "auto_pool_by": {"selector": "auto", "pool_by": ["shop"]},
    "auto_methods": {"selector": "auto", "methods": ["damped", "holt_winters", "seasonal_naive", "theta"]},
    "leic_pool_by": {"selector": "leic", "pool_by": ["shop"]},
    "regression_simulator": {"selector": "regression", "train_on": "simulator"},
    "one_method": {"methods": ["theta"]},
}
# Methods and intervals may improve, so forecasts need only be near and intervals of a like width.
NEAR = 0.05
WIDTH_RATIO = 2


@pytest.mark.parametrize("name", MADE_WITH)
def test_a_saved_calibration_applies(name):
    path, options = CALIBRATIONS / f"{name}.json", MADE_WITH[name]
    calibration, saved = fs.Calibration.load(path), json.loads(path.read_text())
    assert_has(calibration.options, options)
    run = fs.forecast(sales(), HORIZON, calibration=path, train_on=options.get("train_on", "table"))

    assert run.calibration.created_at.isoformat() == saved["created_at"]
    assert list(run.series["status"]) == ["ok"] * 24
    assert set(run.weights["method"]) <= set(saved["ensembles"][0]["methods"])
    assert set(run.series["pool"].notna()) == {"pool_by" in options}
    then = pd.read_csv(CALIBRATIONS / "forecasts.csv", index_col=[0, 1, 2]).loc[name]
    now = run.forecasts.set_index(["unique_id", "step"]).loc[then.index]
    np.testing.assert_allclose(now["forecast"], then["forecast"], rtol=NEAR)
    widening = (now["hi_80"] - now["lo_80"]).sum() / (then["hi_80"] - then["lo_80"]).sum()
    assert 1 / WIDTH_RATIO < widening < WIDTH_RATIO
