"""Reconciling does no harm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import foresel_udf as fs
from tests.sales.draws import A_YEAR, beside_truth, between, dates, long_table, noisy, over_truth, spells


def reconciled(data, horizon, **options):
    return fs.forecast(data.assign(group=data["unique_id"] % 2), horizon, hierarchy="group", **options)


def grand_total(run):
    return run.totals[run.totals["level"] == "total"]


@pytest.mark.parametrize("counts", [False, True])
def test_a_small_series_moves_by_a_small_amount(random, counts):
    ds = dates(random.integers(36, 72), 6, "MS")
    walks = np.exp(random.normal(0, 0.02, (3, len(ds))).cumsum(axis=1) * [[0], [1], [1]])
    means = np.array([[between(random, 2, 10)], [20_000], [30_000]]) * walks
    data = long_table(ds, 6, random.poisson(means) if counts else noisy(random, means, 0.05), means)
    rows = reconciled(data, 6).forecasts.query("unique_id == 0")
    assert_allclose(rows["forecast"], rows["unreconciled"], rtol=0.12)


@pytest.mark.parametrize("rows_after", ["zeros", "none"])
def test_a_series_that_has_ended_stays_at_0(random, rows_after):
    count, ds = random.choice([30, 200]), dates(48, 6, "MS")
    shared = np.exp(random.normal(0, 0.05, len(ds)).cumsum()) * (1 + 0.2 * np.sin(ds.month.to_numpy()))
    means = random.lognormal(5, 1, (count, 1)) * shared
    means[:5, -6 - random.integers(6, 14) :] = 0
    data = long_table(ds, 6, random.poisson(means), means).query("not ahead")
    run = reconciled(data if rows_after == "zeros" else data[data["mean"] > 0], 6)
    rows = run.forecasts.query("unique_id < 5")
    assert (rows["forecast"] <= 2 * rows["unreconciled"]).all()
    assert (rows["forecast"] < 0.02 * means[rows["unique_id"], 0]).all()


@pytest.mark.parametrize(("freq", "age", "new"), [("D", 7, 5), ("MS", 1, 3), ("W-MON", 2, 4)])
def test_a_total_that_has_just_gained_members_is_no_evidence(random, freq, age, new):
    ds = dates(int(A_YEAR[freq] * random.uniform(2, 3)), 6, freq)
    means = random.uniform(80, 120, (10, 1)) * np.ones(len(ds))
    data = long_table(ds, 6, noisy(random, means), means)
    data = data[(data["unique_id"] >= new) | (data["ds"] >= ds[-6 - age])]
    rows = beside_truth(reconciled(data.query("not ahead"), 6, freq=freq), data)
    assert over_truth(rows) == pytest.approx(1, abs=0.04)
    assert over_truth(rows[rows["unique_id"] >= new]) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("successor", [False, True])
def test_weeks_without_a_row_are_an_ending_for_a_series_that_never_lacked_one(random, successor):
    ds, weeks = dates(random.integers(80, 160), 6, "W-MON"), random.integers(4, 13)
    since = np.arange(len(ds)) >= len(ds) - 6 - weeks
    means = np.array([500 * ~since, 500 * since * successor, *np.full((4, len(ds)), 100)])
    data = long_table(ds, 6, noisy(random, means), means).query("not ahead and mean > 0")
    run = reconciled(data, 6)
    assert_allclose(grand_total(run)["forecast"], 400 + 500 * successor, rtol=0.06)
    assert (run.forecasts.query("unique_id == 0")[["forecast", "hi_95"]] == 0).all(axis=None)


def test_a_totals_driver_follows_its_large_series(random):
    ds, sizes = dates(random.integers(200, 500), 14, "D"), np.r_[2000, random.uniform(20, 60, 5)][:, None]
    promo = np.array([spells(random, len(ds), 3, [0, 1], [0.8, 0.2]) for _ in sizes])
    means = sizes * (1 + 0.6 * promo)
    total = grand_total(
        reconciled(long_table(ds, 14, noisy(random, means), means, promo=promo), 14, regressors="promo")
    )
    assert ((total["hi_80"] - total["lo_80"]) / total["forecast"]).mean() < 0.13
