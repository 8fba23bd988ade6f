"""Endings, shifts and shocks in the series table, the summary, the explanation and the report."""

import numpy as np
import pytest

import foresel_udf as fs
from tests.pipeline.frames import table
from tests.report.pages import series_on

EVENTS = ["ended_at", "shifted_at", "shock_from", "shock_to"]
T = np.arange(48)
USUAL = 500 * (1 + 0.2 * np.sin(T * np.pi / 6)) * (1 + 0.03 * np.random.default_rng(0).normal(size=48))
SALES = table(
    {
        "steady": USUAL,
        "ended": USUAL * (T < 38),
        "tripled": USUAL * np.where(T < 36, 1, 3),
        "out of stock": USUAL * ~np.isin(T, [27, 28, 29]),
        "dwindled": np.isin(T, [0, 1, 5, 8, 10, 14, 15, 19, 23, 24]) * 2.0,
    },
    end="2024-12-01",
)


def test_the_series_table_says_when(engine):
    with fs.forecast(engine.frame(SALES), 6) as run:
        series = engine.collect(run.series).set_index("unique_id")
    assert {name: row.dropna().to_dict() for name, row in series[EVENTS].iterrows()} == {
        "steady": {},
        "ended": {"ended_at": "2024-03-01"},
        "tripled": {"shifted_at": "2024-01-01"},
        "out of stock": {"shock_from": "2023-04-01", "shock_to": "2023-06-01"},
        "dwindled": {"ended_at": "2023-02-01"},
    }
    assert series["shift_ratio"].dropna().to_dict() == {"tripled": pytest.approx(3, rel=0.1)}
    assert series.loc[["steady", "out of stock"], "shock_periods"].tolist() == [0, 3]


def test_a_stored_run_tells_of_them(tmp_path):
    fs.forecast(SALES, 6).write(tmp_path, output_format="csv")
    run = fs.load(tmp_path)
    assert "2 series have ended" in run.summary() and "shock in 1 series" in run.summary()
    assert "ended in March 2024" in run.explain("ended") and "set aside" not in run.explain("steady")
    told = "Three months at zero from April 2023, as when out of stock, were set aside."
    assert told in run.explain("out of stock")
    page = series_on(run.report())
    assert "The series ended in February 2023." in page["dwindled"]["flagged"]
    assert "Its level shifted in January 2024" in page["tripled"]["flagged"][0]
    assert told in page["out of stock"]["why"]


def test_an_id_column_keeps_its_name_and_ours_takes_a_prefix():
    run = fs.forecast(SALES.rename(columns={"unique_id": "Ended_At"}), 6, id_col="Ended_At")
    assert run.series.set_index("Ended_At").loc["ended", "foresel_ended_at"] == "2024-03-01"
    assert "ended in March 2024" in run.explain("ended") and "ended in" not in run.explain("steady")


def test_times_are_told_as_the_table_has_them_and_a_late_gap_moves_nothing():
    numbered = SALES.assign(ds=SALES["ds"].dt.year * 100 + SALES["ds"].dt.month)
    behind = numbered[(numbered["unique_id"] != "tripled") | (numbered["ds"] < 202411)]
    series = fs.forecast(behind, 6, origin="common").series.set_index("unique_id")
    assert [series.loc["ended", "ended_at"], series.loc["tripled", "shifted_at"]] == ["202403", "202401"]
