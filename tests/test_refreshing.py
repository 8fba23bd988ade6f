import json
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf import job
from foresel_udf.storage.frames import collected
from tests.publishing.scenarios import MONTHS, QUICK, a_run, rows, sales


def until(months_left, data=None):
    data = sales() if data is None else data
    return data[data["ds"] <= MONTHS[-1 - months_left]]


def test_a_reused_calibration_gives_what_applying_it_gives(tmp_path):
    first = fs.refresh(until(1), tmp_path, **QUICK)
    second = fs.refresh(until(0), tmp_path, **QUICK)
    assert second.calibration == first.calibration
    assert rows(second.forecasts) == rows(
        fs.forecast(until(0), calibration=first.calibration, **QUICK).forecasts
    )
    assert json.loads(second.summary(as_json=True))["refresh"]["reused_calibration"]
    assert "Scored 3 forecasts" in second.summary()


@pytest.mark.parametrize(("days", "reused"), [(29, True), (31, False)])
def test_age_is_that_of_the_calibration_and_not_of_the_last_run(tmp_path, days, reused):
    run = a_run()
    run.calibration = replace(run.calibration, created_at=run.calibration.created_at - timedelta(days))
    run.write(tmp_path)
    later = fs.refresh(sales(), tmp_path, max_calibration_age=30, **QUICK)
    assert (later.calibration.created_at == run.calibration.created_at) == reused


@pytest.mark.parametrize(
    ("data", "options", "why"),
    [
        (sales(), {"horizon": 4}, "horizon=3"),
        (sales(), {"selector": "median"}, "selector='mean'"),
        (sales().rename(columns={"y": "price"}), {"value_col": "price"}, "value_col='y'"),
        (sales().assign(ds=[*pd.date_range("2024-01-01", periods=33)] * 3), {}, "no daily series"),
    ],
)
def test_a_calibration_that_no_longer_fits_is_learned_anew(tmp_path, data, options, why):
    first = fs.refresh(sales(), tmp_path, **QUICK)
    second = fs.refresh(data, tmp_path, **QUICK | options)
    assert second.calibration.created_at > first.calibration.created_at
    assert why in second.summary()


def test_a_retry_forecasts_nothing(tmp_path, monkeypatch):
    first = fs.refresh(sales(), tmp_path, run_id="may", **QUICK)
    monkeypatch.delattr(job, "forecast")
    assert rows(fs.refresh(sales(seed=1), tmp_path, run_id="may", **QUICK).forecasts) == rows(first.forecasts)


def test_scores_outlive_their_runs(tmp_path):
    for left in (3, 2, 1, 0):
        run = fs.refresh(until(left), tmp_path, run_id=f"left{left}", keep=1, **QUICK)
    assert run.accuracy[["scored_run_id", "step"]].to_numpy().tolist() == [[f"left{n}", 1] for n in (3, 2, 1)]


def test_a_run_is_scored_until_the_data_has_passed_it(tmp_path):
    fs.refresh(until(5), tmp_path, run_id="old", **QUICK)
    assert fs.refresh(until(2), tmp_path, **QUICK).record["refresh"]["final_runs"] == []
    passed = fs.refresh(until(1), tmp_path, **QUICK)
    revised = fs.refresh(sales(seed=1), tmp_path, **QUICK)
    assert passed.record["refresh"]["final_runs"] == ["old"]
    pd.testing.assert_frame_equal(revised.accuracy[:3], passed.accuracy[:3])


@pytest.mark.parametrize(("missing", "count"), [("interpolate", 2), ("zero", 3)])
def test_actuals_are_merged_and_filled_as_the_input_is(tmp_path, missing, count):
    whole = sales().drop(31)
    halves = pd.concat([whole.assign(y=whole["y"] / 2)] * 2)
    options = QUICK | {"aggregate": "sum", "missing": missing}
    first = fs.refresh(halves, tmp_path, cutoff=MONTHS[30], **options).forecasts.query("step == 1")
    step = fs.refresh(halves, tmp_path, **options).accuracy.iloc[0]
    errors = first["forecast"].to_numpy() - [0, *whole["y"][whole["ds"] == MONTHS[31]]]
    assert (step["actuals"], step["bias"]) == (count, pytest.approx(errors[-count:].mean()))


def test_runs_of_another_quantity_are_not_scored(tmp_path):
    fs.refresh(until(1), tmp_path, **QUICK)
    run = fs.refresh(sales().rename(columns={"y": "price"}), tmp_path, value_col="price", **QUICK)
    assert run.accuracy.empty
    assert "Not scored" in run.summary()


def test_ids_match_after_a_source_changes_their_type_and_name(tmp_path):
    fs.refresh(until(1, sales(["1", "2"])), tmp_path, **QUICK)
    data = sales([1, 2]).astype({"unique_id": int}).rename(columns={"unique_id": "item"})
    assert fs.refresh(data, tmp_path, id_col="item", **QUICK).accuracy["actuals"].tolist() == [2]


def test_a_failed_refresh_publishes_nothing(tmp_path):
    fs.refresh(sales(), tmp_path, run_id="good", **QUICK)
    with pytest.raises(fs.ForeselError, match="rejected"):
        fs.refresh(sales().assign(y=float("nan")), tmp_path, **QUICK)
    with pytest.raises(fs.ForeselError, match="max_calibration_age"):
        fs.refresh(sales(), tmp_path, max_calibration=3, **QUICK)
    assert fs.load(tmp_path).run_id == "good"


def text_sales(times, pattern):
    return pd.DataFrame({"unique_id": "a", "ds": [pattern.format(time) for time in times], "y": 10.0})


def steps_scored(target, before, after, engine=None):
    frame = (lambda table: table) if engine is None else engine.frame
    fs.refresh(frame(before), target, **QUICK)
    accuracy = collected(fs.refresh(frame(after), target, **QUICK).accuracy)
    return list(accuracy["step"][accuracy["actuals"] == 1])


DAYS = pd.date_range("2024-01-05", "2024-02-03")


def test_a_run_that_padded_its_dates_is_scored(tmp_path, engine):
    before, after = text_sales(DAYS[:-3], "{:%m/%d/%Y}"), text_sales(DAYS, "{0.month}/{0.day}/{0.year}")
    assert steps_scored(tmp_path, before, after, engine) == [1, 2, 3]


@pytest.mark.parametrize(
    ("times", "before", "after", "steps"),
    [
        (MONTHS, "{:%b %Y}", "{:%B %Y}", [1, 2, 3]),
        (DAYS, "{:%m.%d.%Y}", "{0.month}.{0.day}.{0.year}", [1, 2, 3]),
        (DAYS[:-5], "{:%m/%d/%Y}", "{:%F}", [1, 2, 3]),
        (DAYS, "{:%m/%d/%Y}", "{:%F}", []),  # 02/01/2024 could now be 2 January
        (pd.date_range(end="2024-03-31 04:00", periods=200, freq="60min", tz="CET"), "{}", "{}", [1, 2, 3]),
    ],
)
def test_text_times_are_scored_by_what_they_mean(tmp_path, times, before, after, steps):
    assert steps_scored(tmp_path, text_sales(times[:-3], before), text_sales(times, after)) == steps


def test_a_run_of_dates_is_scored_once_the_weeks_turn_out_fiscal(tmp_path):
    mondays = pd.date_range("2023-06-05", "2023-12-25", freq="7D")
    before, after = text_sales(mondays, "").assign(ds=mondays.date)[:-2], text_sales(mondays, "{:%G-W%V}")
    after.loc[len(after)] = ["a", "2023-W53", 10.0]
    assert steps_scored(tmp_path, before, after) == [1, 2]


@pytest.mark.parametrize("as_series", [False, True])
def test_a_table_without_ids_may_gain_a_series(tmp_path, as_series):
    rides = pd.DataFrame({"bus": 10.0, "metro": 20.0}, MONTHS)
    before = rides["bus"] if as_series else rides[["bus"]]
    assert steps_scored(tmp_path, before[:-3], rides) == [1, 2, 3]
