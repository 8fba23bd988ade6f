"""Several value columns beside ids, such as units and revenue."""

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs

OPTIONS = {"horizon": 2, "id_col": ["item", "shop"], "value_col": ["units", "revenue"], "methods": "naive"}
MONTH = pd.Timestamp("2024-01-01")


@pytest.fixture
def sales():
    months = pd.date_range("2023-01-01", periods=12, freq="MS")
    table = pd.MultiIndex.from_product([["a", "b"], ["x", "y"], months], names=["item", "shop", "ds"])
    table = table.to_frame(index=False).assign(units=np.repeat([1, 2, 3, 4], 12))
    return table.assign(revenue=table["units"] * 10.5)


def first_step(frame, *names):
    return frame.query("step == 1").fillna("").set_index(list(names))["forecast"].round(6).to_dict()


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_each_column_of_a_file_is_a_series_of_each_id(foresel, sales, suffix):
    getattr(sales, {"xlsx": "to_excel"}.get(suffix, f"to_{suffix}"))(f"sales.{suffix}", index=False)
    flags = "--horizon 2 --methods naive --id-col item,shop --value-col units,revenue --output out"
    assert foresel(f"run sales.{suffix} {flags}").code == 0
    made = first_step(fs.load("out").forecasts, "item", "shop", "measure")
    assert len(made) == 8 and (made["b", "x", "units"], made["b", "x", "revenue"]) == (3, 31.5)


def check_totals(totals):
    made = first_step(totals, "level", "measure", "item")
    assert made == {
        ("measure", "units", ""): 10,
        ("measure", "revenue", ""): 105,
        **{("measure/item", "units", item): units for item, units in (("a", 3), ("b", 7))},
        **{("measure/item", "revenue", item): revenue for item, revenue in (("a", 31.5), ("b", 73.5))},
    }


def test_totals_never_add_units_to_revenue(sales):
    run = fs.forecast(sales, hierarchy="item", **OPTIONS)
    check_totals(run.totals)
    assert "revenue" in run.explain(("a", "x", "revenue")) and "revenue" in run.report()
    levels = fs.backtest(sales, hierarchy="item", **OPTIONS).by_level["level"]
    assert set(levels) == {"measure", "measure/item", "series"}


@pytest.mark.jvm
def test_spark_gives_the_same_totals(sales, spark):
    with fs.forecast(spark.createDataFrame(sales), hierarchy="item", **OPTIONS) as run:
        check_totals(run.totals.toPandas())


def test_a_refresh_reuses_its_calibration_and_scores_the_last_run(sales, tmp_path):
    fs.refresh(sales, tmp_path, cutoff="2023-11", hierarchy="item", **OPTIONS)
    run = fs.refresh(sales, tmp_path, hierarchy="item", **OPTIONS)
    assert run.record["refresh"]["reused_calibration"] and run.checks["passed"].all()
    assert run.tracking["actuals"].tolist() == [1] * 8


def test_an_override_changes_only_the_measure_that_it_names(sales):
    overrides = pd.DataFrame([{"item": "a", "shop": "x", "measure": "units", "ds": MONTH, "value": 9}])
    made = first_step(fs.forecast(sales, overrides=overrides, **OPTIONS).forecasts, "item", "shop", "measure")
    assert (made["a", "x", "units"], made["a", "x", "revenue"]) == (9, 10.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overrides": pd.DataFrame([{"item": "a", "ds": MONTH, "add": 9}])}, "which value column"),
        (
            {"stock": pd.DataFrame([{"item": "a", "on_hand": 0, "lead_time": 0, "service_level": 90}])},
            "stocked",
        ),
        ({"value_col": "units,item"}, "both id_col and value_col"),
        ({"value_col": "units,profit"}, "no column 'profit'"),
        ({"regressors": "units"}, "Leave it out of regressors"),
        ({"attributes": "Measure"}, "Rename that column"),
    ],
)
def test_what_would_mix_them_is_refused(sales, options, message):
    with pytest.raises(fs.ForeselError, match=message):
        fs.forecast(sales.assign(Measure="kg"), **OPTIONS | options)
