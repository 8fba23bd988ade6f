"""A refresh learns again when the drivers are no longer those that its calibration knows."""

import json
import re
from contextlib import contextmanager

import holidays
import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.effects.design import driver_indicators
from foresel_udf.storage.frames import to_spark
from foresel_udf.times import holidays as calendar
from tests.pipeline.shops import CHEAP

WEEKS, LATER, HORIZON = 104, 10, 4


def table(change, seed):
    """Weekly sales whose driver changes in the last LATER weeks, and is on in steps 2 and 3."""
    random, frames = np.random.default_rng(seed), []
    week = np.arange(WEEKS + LATER + HORIZON)
    for number in range(random.integers(10, 30)):
        on = random.random(len(week)) < 0.3
        on[-HORIZON:] = [False, True, True, False]
        new, depth = on & (week >= WEEKS), random.uniform(0.3, 0.5)
        rare = new | ((week == 3) & (number == 0))
        driver, lift = {
            "none": (on * 1.0, on * depth),
            "flag": (new * 1.0, new * depth),
            "discount": (new * depth, new * depth),
            "deeper": (np.where(new, depth, on * 0.02), np.where(new, depth, 0)),
            "kind": (np.where(new, 1 + depth, on), np.where(new, depth, 0)),
            "category": (np.where(new, "app", np.where(on, "flyer", "none")), new * depth),
            "rare": (rare * 1.0, rare * depth),
        }[change]
        expected = random.uniform(50, 500) * np.exp(lift)
        y = expected * random.lognormal(0, 0.08, len(week))
        ds = pd.date_range("2022-01-03", periods=len(week), freq="7D")
        frames.append(
            pd.DataFrame(
                {"unique_id": number, "ds": ds, "week": week, "y": y, "driver": driver, "expected": expected}
            )
        )
    return pd.concat(frames, ignore_index=True)


def after(weeks, data):
    known = data[data["week"] < weeks + HORIZON]
    return known.assign(y=known["y"].where(known["week"] < weeks))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", ["flag", "discount", "deeper", "kind", "category", "rare"])
def test_a_driver_that_changes_after_the_calibration_gets_its_effect(tmp_path, change, seed):
    data, options = table(change, seed), CHEAP | {"horizon": HORIZON, "regressors": "driver"}
    fs.refresh(after(WEEKS, data), tmp_path, **options)
    run = fs.refresh(after(WEEKS + LATER, data), tmp_path, **options)
    assert re.search("Reused no calibration: .*'driver", run.summary())
    planned = run.forecasts.merge(data).query("step in (2, 3)")
    assert planned["forecast"].sum() == pytest.approx(planned["expected"].sum(), rel=0.08)
    assert fs.refresh(after(WEEKS + LATER, data), tmp_path, **options).record["refresh"]["reused_calibration"]


@pytest.mark.parametrize("seed", range(3))
def test_a_driver_that_goes_on_as_before_keeps_the_calibration(tmp_path, seed):
    data, options = table("none", seed), CHEAP | {"horizon": HORIZON, "regressors": "driver"}
    first = fs.refresh(after(WEEKS, data), tmp_path, **options)
    assert fs.refresh(after(WEEKS + LATER, data), tmp_path, **options).calibration == first.calibration


@pytest.mark.parametrize("seed", range(2))
def test_an_event_that_first_comes_after_the_calibration_is_learned_from_all_series(tmp_path, seed):
    """The series are too noisy for each to show it alone."""
    random, ds = np.random.default_rng(seed), pd.date_range("2022-01-03", periods=WEEKS + LATER, freq="7D")
    dates = [*random.choice(ds[WEEKS:], 2, replace=False), ds[-1] + pd.Timedelta(weeks=2)]
    data = pd.MultiIndex.from_product([range(200), ds], names=["unique_id", "ds"]).to_frame(index=False)
    data["y"] = np.where(data["ds"].isin(dates), 160, 100) * random.lognormal(0, 0.5, len(data))
    options = CHEAP | {"horizon": HORIZON, "events": pd.DataFrame({"name": "sale", "date": dates})}
    fs.refresh(data[data["ds"] < ds[WEEKS]], tmp_path, **options)
    run = fs.refresh(data, tmp_path, **options)
    by_step = run.forecasts.groupby("step")["forecast"].sum()
    assert by_step[2] / by_step.drop(2).mean() == pytest.approx(1.6, rel=0.1)
    assert re.search("Reused no calibration: .*sale", run.summary())
    assert fs.refresh(data, tmp_path, **options).record["refresh"]["reused_calibration"]


def thanksgiving():
    """Shops that sell a tenth on the holiday, and a young one that has not met it yet."""
    ds = pd.date_range("2021-01-01", "2024-11-24")
    shut = ds.isin(pd.to_datetime(["2021-11-25", "2022-11-24", "2023-11-23"]))
    noise = np.random.default_rng(0).normal(1, 0.03, (6, len(ds)))
    shops = [
        pd.DataFrame({"unique_id": f"s{number}", "ds": ds, "y": np.where(shut, 10, 100) * own, "land": "US"})
        for number, own in enumerate(noise)
    ]
    return pd.concat([shops[0][-200:], *shops[1:]])


@contextmanager
def other_package(monkeypatch, renames=True):
    """In this process, the holidays package is of another version."""

    def listed(*arguments, real=calendar._listed):
        return [(day, name.replace("Thanksgiving", "Harvest")) for day, name in real(*arguments)]

    def forget():
        for function in (*vars(calendar).values(), *vars(driver_indicators).values()):
            getattr(function, "cache_clear", lambda: None)()

    try:
        with monkeypatch.context() as patched:
            patched.setattr(holidays, "__version__", "9.9")
            if renames:
                patched.setattr(calendar, "_listed", listed)
            forget()
            yield
    finally:
        forget()


@pytest.mark.parametrize("option", [{"holidays": "US"}, {"holidays_col": "land"}])
def test_holidays_that_the_package_has_renamed_are_noticed(tmp_path, monkeypatch, option):
    data, options = thanksgiving(), CHEAP | {"horizon": 7} | option
    first = fs.refresh(data, tmp_path, **options)
    with other_package(monkeypatch, renames=False):
        assert fs.refresh(data, tmp_path, **options).record["refresh"]["reused_calibration"]
    with other_package(monkeypatch):
        run = fs.refresh(data, tmp_path, **options)
        applied = fs.forecast(data, calibration=first.calibration, **options)
    assert run.forecasts.query("unique_id == 's0' and step == 4")["forecast"].item() < 20
    for one in (run, applied):
        assert "no longer has 'US/Thanksgiving" in one.summary()


def test_a_new_region_is_learned(tmp_path):
    data, options = thanksgiving(), CHEAP | {"horizon": 7, "holidays_col": "land"}
    fs.refresh(data, tmp_path, **options)
    abroad = data.assign(land=data["land"].where(data["unique_id"] != "s1", "CA"))
    assert "knows no holidays of CA" in fs.refresh(abroad, tmp_path, **options).summary()


@pytest.mark.parametrize("drivers", [{"regressors": "driver"}, {"holidays": "US"}])
def test_a_calibration_that_says_nothing_of_its_drivers_is_not_reused(tmp_path, drivers):
    data, options = after(WEEKS, table("none", 0)), CHEAP | {"horizon": HORIZON} | drivers
    fs.refresh(data, tmp_path, **options)
    saved = json.loads((file := tmp_path / "latest/calibration.json").read_text())
    del saved["effects"]["weekly"]["seen"]
    file.write_text(json.dumps(saved))
    assert "does not say what" in fs.refresh(data, tmp_path, **options).summary()


def test_executors_must_have_the_drivers_holidays(spark, monkeypatch):
    data, options = to_spark(thanksgiving()[:300], spark), CHEAP | {"horizon": 7, "holidays": "US"}
    with other_package(monkeypatch, renames=False):
        fs.calibrate(data, **options)
    with (
        other_package(monkeypatch),
        pytest.raises(fs.ForeselError, match=r"holidays 9\.9 and a worker has 0"),
    ):
        fs.forecast(data, **options)
