"""Calibrations that release e8795cd saved still load, and still say what they said.

Models are mended and the prior is fitted anew, so forecasts need only be near those of then. But a lost
correction moves a forecast no more than a new prior does. So calibrations also come in pairs that were
learned on unlike tables. A new prior moves both of a pair alike, and the ratio between them stays.
"""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from tests.released.program import assert_has
from tests.released.second import shops

NAMES = ("drivers", "totals_calming", "totals_speeding", "extra_wild", "extra_turning")
# The least of the drivers' effects is 40%.
NEAR = 0.08
# Without the factors for each bound, the ratio of two calibrations' widths is off by a fifth or more.
WIDTHS_NEAR = 0.12
# Without what was learned, the ratio of two calibrations' odds is off by a factor of 4 or more.
ODDS_FACTOR = 2
# On the day of the low price, most of the band is the saved scatter of the price's effect.
DRIVERS_WIDTH_NEAR = 0.3


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return shops.unpack("calibrations", tmp_path_factory.mktemp("saved"))


@pytest.fixture(scope="module")
def now(saved):
    run = cache(lambda name: shops.applied(name, saved / name / "calibration.json"))
    return lambda name, table: getattr(run(name), table)


@pytest.fixture(scope="module")
def then(saved):
    return lambda name, table: pd.read_csv(saved / name / f"{table}.csv")


@pytest.mark.parametrize("name", NAMES)
def test_it_loads_and_is_applied_as_it_is(name, saved, now):
    path = saved / name / "calibration.json"
    calibration, written = fs.Calibration.load(path), json.loads(path.read_text())
    assert_has(calibration.options, written["options"])
    assert calibration.created_at.isoformat() == written["created_at"]
    assert set(calibration.effects) == set(written["effects"])
    [ensemble], [released] = calibration.ensembles, written["ensembles"]
    assert_has(ensemble, {key: released[key] for key in ("calendar", "group", "series", "methods")})
    assert fs.Calibration.from_json(calibration.to_json()) == calibration == now(name, "calibration")
    assert set(now(name, "series")["status"]) == {"ok"}


@pytest.mark.parametrize("name", NAMES)
def test_its_forecasts_are_near(name, now, then):
    both = then(name, "forecasts").merge(now(name, "forecasts"), "left", ["unique_id", "step"])
    for column in ("forecast", "baseline", "cumulative"):
        if column in then(name, "forecasts"):
            np.testing.assert_allclose(both[f"{column}_y"], both[f"{column}_x"], NEAR, err_msg=column)


@pytest.mark.parametrize("name", ["totals_calming", "totals_speeding"])
def test_its_totals_are_near(name, now, then):
    keys = ["level", "region", "town", "size", "step"]
    new, old = (source(name, "totals").sort_values(keys) for source in (now, then))
    assert list(new["level"]) == list(old["level"])
    np.testing.assert_allclose(new[["forecast", "cumulative"]], old[["forecast", "cumulative"]], NEAR)


@pytest.mark.parametrize("band", ["{}_80", "{}_95", "cumulative_{}_80"])
def test_its_correction_of_the_intervals_holds(band, now, then):
    def ratio(source):
        last = (
            source(name, "forecasts").query("step == 3") for name in ("totals_speeding", "totals_calming")
        )
        wide, narrow = ((rows[band.format("hi")] - rows[band.format("lo")]).sum() for rows in last)
        return wide / narrow

    assert ratio(now) == pytest.approx(ratio(then), rel=WIDTHS_NEAR)


def test_the_scatter_of_its_effects_holds(now, then):
    def width(source):
        row = source("drivers", "forecasts").set_index(["unique_id", "step"]).loc["store_0", 1]
        return row["hi_80"] - row["lo_80"]

    assert width(now) == pytest.approx(width(then), rel=DRIVERS_WIDTH_NEAR)


@pytest.mark.parametrize("method", ["average", "onward"])
def test_what_it_learned_of_a_method_holds(method, now, then):
    def ratio(source):
        pair = ("extra_wild", "extra_turning")
        sums = (source(name, "weights").groupby("method")["weight"].sum() for name in pair)
        wild, turning = (weights[method] / weights["naive"] for weights in sums)
        return wild / turning

    assert 1 / ODDS_FACTOR < ratio(now) / ratio(then) < ODDS_FACTOR


def test_other_drivers_are_refused(saved):
    with pytest.raises(fs.ForeselError, match="holidays"):
        given = {"calibration": saved / "drivers/calibration.json", "events": shops.FAIRS, "holidays": "FR"}
        fs.forecast(shops.young(shops.daily_sales()), shops.HORIZON, **given)
