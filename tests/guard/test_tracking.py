import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.series import joining
from tests.guard.retailers import CHEAP, IDS, before, retailer

KEYS = IDS["id_col"]


def by_hand(published, data):
    """The latest forecast of each period, against its actual."""
    said = pd.concat(published).drop_duplicates([*KEYS, "ds"], keep="last").merge(data.dropna(subset="y"))
    errors = said.assign(
        error=said["forecast"] - said["y"], size=(said["forecast"] - said["y"]).abs()
    ).groupby(KEYS)
    sums = errors[["error", "size", "y"]].sum()
    return pd.DataFrame(
        {
            "actuals": errors.size(),
            "wape": 100 * sums["size"] / sums["y"],
            "bias": errors["error"].mean(),
            "bias_percent": 100 * sums["error"] / sums["y"],
            "tracking_signal": sums["error"] / errors["size"].mean(),
        }
    )


@pytest.mark.parametrize("output_format", ["parquet", "csv"])
def test_the_track_record_outlives_pruning_and_follows_revisions(tmp_path, monkeypatch, output_format):
    monkeypatch.setattr(joining, "BUCKET_ROWS", 100)
    data, published = retailer(), []
    # Runs come one, three and six periods apart, and one is repeated. The horizon is 4.
    for left in (12, 11, 8, 8, 2):
        run = fs.refresh(before(data, left), tmp_path, keep=1, output_format=output_format, **CHEAP)
        published.append(run.forecasts)
    revised = data.assign(y=(data["y"] + 1).mask(data.index % 7 == 3))
    run = fs.refresh(revised, tmp_path, **CHEAP)
    found, expected = fs.load(tmp_path).tracking.set_index(KEYS), by_hand(published, revised)
    pd.testing.assert_frame_equal(found[list(expected)], expected)
    both = (
        published[-1].merge(run.forecasts, on=[*KEYS, "ds"]).groupby(KEYS)[["forecast_x", "forecast_y"]].sum()
    )
    np.testing.assert_allclose(found["change"], both["forecast_y"] - both["forecast_x"])
    np.testing.assert_allclose(found["change_percent"], 100 * (both["forecast_y"] / both["forecast_x"] - 1))
    assert tuple(run.record["refresh"]["changes"][0]["id"]) == tuple(map(str, found["change"].abs().idxmax()))


def test_volume_is_that_of_the_last_year_and_gives_the_classes(tmp_path):
    data = retailer(items=40)
    data = pd.concat([data, data.tail(1).assign(item="empty", y=np.nan)])
    found = fs.refresh(data, tmp_path, **CHEAP).tracking.set_index(KEYS)
    volume = data[data["ds"] > "2023-10-09"].groupby(KEYS)["y"].sum(min_count=1)
    np.testing.assert_allclose(found["volume"], volume)
    larger = volume.dropna().map(lambda own: volume[volume > own].sum()) / volume.sum()
    assert list(found["abc"].dropna()) == list(np.select([larger < 0.8, larger < 0.95], ["A", "B"], "C"))
    assert (found["actuals"] == 0).all()
    assert found[["wape", "change"]].isna().all(axis=None)


def test_a_series_that_keeps_missing_on_one_side_is_marked(tmp_path):
    data = retailer(stores=2, rate=2)
    growing = (data["store"] == 1) & (data["item"] == "i00")
    data.loc[growing, "y"] = np.arange(growing.sum()) * 10.0
    for left in (12, 8, 4, 0):
        run = fs.refresh(before(data, left), tmp_path, **CHEAP)
    found = run.tracking.set_index(KEYS)
    assert found["biased"].dropna().to_dict() == {(1, "i00"): "low"}
    assert found.loc[(1, "i00"), "tracking_signal"] == pytest.approx(-12)
    assert "high for 0 series and low for 1" in run.summary()


def test_runs_and_accuracy_say_where_the_data_ended(tmp_path):
    data = retailer(stores=1)
    fs.refresh(before(data, 2), tmp_path, **CHEAP)
    run = fs.refresh(data, tmp_path, **CHEAP)
    assert list(run.runs["data_end"]) == ["2024-10-07"]
    assert list(fs.load(tmp_path).accuracy["data_end"]) == ["2024-09-23"] * 2


def test_our_columns_give_way_and_times_may_be_respelled(tmp_path):
    data = retailer(stores=1).rename(columns={"store": "volume", "item": "change"})
    options = CHEAP | {"id_col": ["volume", "change"]}
    for left, pattern in ((2, "%Y-%m-%d"), (1, "%d.%m.%Y"), (0, "%d.%m.%Y")):
        known = before(data, left)
        run = fs.refresh(known.assign(ds=known["ds"].dt.strftime(pattern)), tmp_path, **options)
    assert (run.tracking["actuals"] == 2).all()
    assert (run.tracking["foresel_volume"] > 0).all()
    assert run.tracking["foresel_change"].notna().all()


def test_value_added_scores_each_reason_and_outlives_its_run(tmp_path):
    data = retailer()
    week = data["ds"].max()
    data.loc[(data["ds"] == week) & (data["store"] == 1), "y"] *= 3
    overrides = pd.DataFrame(
        {
            "store": [1, 2, 3, 4],
            "ds": week,
            "factor": [3, 5, 1.1, 1],
            "reason": ["fair", "hunch", None, "same"],
        }
    )
    first = fs.refresh(before(data, 1), tmp_path, overrides=overrides, **CHEAP)
    assert first.value_added is None
    run = fs.refresh(data, tmp_path, keep=1, **CHEAP)
    found = run.value_added.set_index("reason")
    assert list(found.index) == ["fair", "hunch", None]
    rows = first.forecasts.merge(data).query("store == 1")
    errors = rows[["forecast", "statistical"]].sub(rows["y"], axis=0).abs().sum() / rows["y"].sum() * 100
    shown = ["actuals", "actual", "wape", "statistical_wape", "value_added"]
    assert list(found.loc["fair", shown]) == pytest.approx(
        [12, rows["y"].sum(), *errors, errors.diff().iloc[1]]
    )
    assert "'fair' helped most; 'hunch' hurt most" in run.summary()
    fs.refresh(data, tmp_path, keep=1, **CHEAP)
    pd.testing.assert_frame_equal(fs.load(tmp_path).value_added, run.value_added)
