"""What the page says, read without a browser."""

import copy
import re

import numpy as np
import pandas as pd
import pytest

import foresel_udf as fs
from foresel_udf.report.page import render
from foresel_udf.run import stored_report
from foresel_udf.series.counts import agreeing
from tests.report.pages import flagged_on, words


def test_the_glance_agrees_with_the_series_table(run_of):
    run = run_of("leic")
    text, scored = words(run.report()), run.series.dropna(subset=["backtest_mase", "seasonal_naive_mase"])
    ours, naive = scored.backtest_mase.mean(), scored.seasonal_naive_mase.mean()
    assert "62 of 63 ok 61 fallback 1 rejected 1" in text
    assert f"this run {ours:.3g} seasonal naive {naive:.3g}" in text
    assert f"That is {abs(1 - ours / naive):.0%} {'less' if ours < naive else 'more'} than" in text
    assert "Data through Dec 2023" in text and "Forecast Jan 2024 to Jun 2024" in text
    assert "Filled 1 absent period in 1 series such as item 07" in text
    worse = scored[scored.backtest_mase > scored.seasonal_naive_mase]
    assert "hard to forecast" in flagged_on(run.report())[worse.unique_id[worse.backtest_mae.idxmax()]]
    assert "Every series of the run is here" in text


def test_learned_penalties_stand_beside_aic_and_bic(run_of):
    run = run_of("leic")
    penalty = run.calibration.ensembles[0]["learned"]["penalties"]["holt"]
    # Four parameters and 48 values: AIC takes off 4, and BIC 4 log(48) / 2.
    assert f"holt 4 {penalty:.2f} 4.00 7.74" in words(run.report())


@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("auto", "Features that move the weights"),
        ("nleic", "Held-out error by penalty"),
        ("bootstrap_leic", "Each series learns its own from 100 resamples"),
        ("regression_combine", "Regression coefficients"),
        ("logit", "Logit coefficients"),
        ("aic", "It learned nothing across series"),
    ],
)
def test_each_kind_of_selector_shows_what_it_learned(run_of, selector, expected):
    assert expected in words(run_of(selector).report())


def test_a_stored_run_gives_the_same_page(table, tmp_path):
    run = fs.forecast(table, horizon=6, methods="drift")
    run.write(tmp_path)
    assert words(stored_report(tmp_path)) == words(run.report())


def test_a_run_with_nothing_to_score_has_a_page():
    run = fs.forecast(pd.DataFrame({"unique_id": [None], "ds": [1], "y": [5.0]}), horizon=1, methods="naive")
    assert "No series has enough history" in words(run.report())


def test_the_usual_error_is_a_share_of_sales():
    data = pd.DataFrame({"unique_id": "a", "ds": range(40), "y": [90.0, 110.0] * 20})
    assert "Usual error 20% of sales" in words(
        fs.forecast(data, 1, methods="naive", season_length=1, origins=4).report()
    )


def test_past_runs_are_named_by_date_and_weighed_by_sales(run_of):
    """The third step is a closed day."""
    accuracy = pd.DataFrame(
        {"scored_run_id": "x1", "scored_run_at": pd.Timestamp("2024-05-02", tz="UTC"), "step": [1, 2, 3]}
        | {
            "actuals": [30, 10, 30],
            "wape": [20.0, 60.0, None],
            "mae": [2.0, 6.0, 0.0],
            "bias": [1.0, -5.0, 0.0],
        }
        | {"coverage_80": [80.0, 40.0, 100.0], "coverage_95": [None, 90.0, 100.0]}
    )
    record = run_of("leic").record
    assert "published 02 May 2024 70 30.0% -5.0% 70.0% 90.0%" in words(render(record, accuracy))
    assert "band Apr 2024 70" in words(render(record, accuracy.assign(data_end="2024-04-01")))


def test_the_largest_sample_stays_under_ten_megabytes_and_says_so(run_of):
    record, random = copy.deepcopy(run_of("leic").record), np.random.default_rng(0)
    one = next(one for one in record["sample"]["series"] if one["status"] == "ok") | {
        "parts": [],
        "earlier": [],
    }
    one |= {"times": ["2024-01-31T09:30"] * 240, "history_times": ["2024-01-31T09:30"] * 5000}
    names = ["forecast", "lo_80", "hi_80", "lo_95", "hi_95"]
    record["sample"]["series"] = [
        one
        | dict(zip(names, random.random((5, 240)).tolist(), strict=True))
        | {"history": random.random(5000).tolist(), "id": [f"{k}{'<' * 5000}"]}
        for k in range(300)
    ]
    record["sample"] |= {
        "lists": {"sampled": [0], "worst_error": list(range(275, 300))},
        "stakes": {"worst_error": [1.0] * 25},
    }
    record["counts"] |= {"series": 1_000_000}
    page = render(record, None)
    assert len(page.encode()) < 10_000_000
    assert 100 < int(re.search(r"holds (\d+) of the 1,000,000 series", words(page))[1]) < 300
    assert len(flagged_on(page)) == 25


@pytest.mark.parametrize(
    ("total", "series", "told"),
    [
        (1, 1, "1 absent period; 1 series has ended"),
        (2, 1, "2 absent periods; 1 series has ended"),
        (1, 1001, "1 absent period; 1,001 series have ended"),
    ],
)
def test_words_agree_with_their_count(total, series, told):
    assert (
        agreeing("{total:,} absent periods; {series:,} series have ended", total=total, series=series) == told
    )
