import json
import pickle

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.cli.console import main
from tests.guard.retailers import CHEAP, IDS, before, retailer

DATA = retailer(items=6, periods=60)
DATA = DATA.assign(plan=1.5 * DATA["y"] + 2, budget=DATA["y"].where(DATA["store"] == 1) + 1)
KEYS = IDS["id_col"]
OPTIONS = CHEAP | {"windows": 2, "selectors": ["mean", "median"], "attributes": "dept"}


@pytest.fixture(scope="module")
def result():
    return fs.backtest(DATA, compare=["plan", "budget"], **OPTIONS)


def pooled(rows, keys):
    rows = rows.dropna(subset=["forecast", "actual"])
    errors = rows["forecast"] - rows["actual"]
    sums = (
        rows.assign(wape=errors.abs(), bias_percent=errors)
        .groupby(keys)[["wape", "bias_percent", "actual"]]
        .sum()
    )
    return 100 * sums[["wape", "bias_percent"]].div(sums["actual"], axis=0)


def test_its_forecasts_are_those_of_a_run_at_the_cutoff(result):
    rows = result.forecasts.query("selector == 'mean' and window == 2").reset_index(drop=True)
    run = fs.forecast(before(DATA, 8), attributes="dept", **CHEAP)
    pd.testing.assert_frame_equal(rows[list(run.forecasts)], run.forecasts)
    assert (rows["cutoff"] == before(DATA, 8)["ds"].max()).all()
    assert rows["actual"].equals(rows.merge(DATA)["y"])
    assert len(result.forecasts) == 4 * 24 * 2 * 4


def test_every_frame_can_be_worked_out_from_the_forecasts(result):
    rows = result.forecasts.merge(DATA)
    assert rows.query("selector == 'plan'").eval("forecast == plan").all()
    by_dept = result.by_attribute.query("attribute == 'dept'").assign(
        dept=lambda table: table["value"].astype(int)
    )
    for frame, keys in (
        (result.accuracy, []),
        (result.by_step, ["step"]),
        (result.by_series, KEYS),
        (by_dept, ["dept"]),
    ):
        expected = pooled(rows, ["selector", *keys])
        found = frame.query("forecasts > 0").set_index(["selector", *keys]).sort_index()
        pd.testing.assert_frame_equal(found[list(expected)], expected)
    own = result.by_series.query("selector == 'mean'")
    assert own["mase"].mean() == pytest.approx(result.accuracy["mase"][0])
    assert np.average(own["wape"], weights=own["volume"]) == pytest.approx(result.accuracy["wape"][0])
    assert set(result.by_attribute["attribute"]) == {"store", "item", "dept"}
    assert result.by_method["wape"].notna().all()


def test_the_summary_compares_on_the_periods_that_both_have(result):
    ours, theirs = result.accuracy.set_index("selector").loc[["mean", "plan"], "wape"]
    sentence = (
        f"mean erred {1 - ours / theirs:.0%} less than 'plan': a WAPE of {ours:.1f}% against {theirs:.1f}%."
    )
    assert sentence in result.summary()
    ours = pooled(result.forecasts.query("store == 1"), "selector").loc["mean", "wape"]
    assert f"more than 'budget': a WAPE of {ours:.1f}% against" in result.summary()
    assert "on the 25.0% of periods that 'budget' has" in result.summary()


def test_comparing_changes_no_forecast_and_other_verbs_ignore_it(result):
    pd.testing.assert_frame_equal(fs.backtest(DATA, **OPTIONS).accuracy, result.accuracy[:2])
    assert len(fs.forecast(DATA, compare="absent", **CHEAP).forecasts) == 96
    assert pickle.loads(pickle.dumps(result)).by_series.equals(result.by_series)


def test_their_totals_are_the_sums_of_their_series():
    found = fs.backtest(DATA, compare="plan", hierarchy="region/store", **CHEAP)
    rows = (
        found.forecasts.merge(DATA)
        .groupby(["selector", "region", "ds"])[["forecast", "actual"]]
        .sum()
        .reset_index()
    )
    levels = found.by_level.query("level == 'region'").set_index("selector")
    pd.testing.assert_frame_equal(levels[["wape", "bias_percent"]], pooled(rows, "selector"))


@pytest.mark.parametrize(("aggregate", "ratio"), [("sum", 2), ("mean", 1)])
def test_their_rows_are_merged_as_the_values_are(aggregate, ratio):
    rows = fs.backtest(pd.concat([DATA] * 2), compare="plan", aggregate=aggregate, **CHEAP).forecasts.merge(
        DATA
    )
    assert (
        rows.query("selector == 'plan'").eval(f"forecast == {ratio} * plan and actual == {ratio} * y").all()
    )


@pytest.mark.parametrize(
    ("data", "compare", "message"),
    [
        (DATA, "plans", "no column 'plans'.*Set compare to 'plan'"),
        (DATA, "y", "is the value_col"),
        (DATA, "region", "'region' of compare holds '(nor|sou)th' in series"),
        (DATA.assign(mean=1), "mean", "named as a selector"),
        (DATA, [f"c{number}" for number in range(21)], "at most 20"),
    ],
)
def test_a_wrong_column_is_refused(data, compare, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.backtest(data, compare=compare, **CHEAP)


def test_a_column_without_forecasts_says_so_and_our_columns_give_way():
    data = DATA.rename(columns={"store": "window", "item": "wape"}).assign(plan=np.nan)
    found = fs.backtest(data, compare="plan", **CHEAP | {"id_col": ["window", "wape"]})
    assert "'plan' has no forecast for a period that sold" in found.summary()
    assert set(found.forecasts["foresel_window"]) == {1}
    assert found.by_series["foresel_wape"].notna().sum() == 24


def test_the_command_writes_the_large_frames_and_leaves_them_out_of_its_json(tmp_path, capsys):
    DATA.to_csv(tmp_path / "sales.csv", index=False)
    flags = f"--horizon 4 --id-col store,item --methods ses --compare plan --output {tmp_path}/out --json"
    main(["backtest", f"{tmp_path}/sales.csv", *flags.split()])
    printed = json.loads(capsys.readouterr().out)
    assert "forecasts" not in printed
    wapes = pooled(pd.read_csv(tmp_path / "out/forecasts.csv"), "selector")["wape"]
    assert {row["selector"]: row["wape"] for row in printed["accuracy"]} == pytest.approx(wapes.to_dict())
    assert len(pd.read_csv(tmp_path / "out/by_series.csv")) == 48
