"""Quantiles, on demand whose distribution is known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import foresel_udf as fs
from foresel_udf.pipeline import last_check
from foresel_udf.pipeline.intervals.hurdle import HurdleGamma, implied_zero_chance
from tests.pipeline.frames import table, walks

STEPS = 4
DECILES = list(range(10, 100, 10))
NAMES = [f"q_{percent}" for percent in DECILES]
DEMAND = {
    "slow": lambda random, shape: random.poisson(0.4, shape),
    "steady": lambda random, shape: random.poisson(6, shape),
    "overdispersed": lambda random, shape: random.negative_binomial(0.8, 0.2, shape),
    "skewed": lambda random, shape: random.lognormal(4, 0.8, shape).round(),
    "lumpy": lambda random, shape: random.gamma(2, 7.3, shape) * (random.random(shape) < 0.3),
}


def mixed(length=48):
    """Three series of each kind, of which only the lumpy ones and the walks have fractions."""
    random = np.random.default_rng(1)
    series = {f"{kind} {k}": draw(random, length) for kind, draw in DEMAND.items() for k in range(3)}
    data = table(series | walks(3, length))
    return data.assign(shop=data["unique_id"].str[-1])


@cache
def forecasts(**options):
    return fs.forecast(mixed(), STEPS, **options).forecasts


def assert_coherent(found):
    assert (np.diff(found.filter(regex="^q_")) >= 0).all()
    assert_array_equal(found["lo_80"], np.minimum(found["q_10"], found["forecast"]))
    assert_array_equal(found["hi_80"], np.maximum(found["q_90"], found["forecast"]))


def are_whole(found):
    return (found.filter(regex="^q_") % 1 == 0).all(axis=None)


def counts_of(found):
    return found[found["unique_id"].str.match("slow|steady|over|skewed")]


@pytest.mark.parametrize("kind", DEMAND)
def test_they_lose_little_more_than_the_true_quantiles(kind):
    random, shares = np.random.default_rng(0), np.array(DECILES) / 100
    data = table(dict(enumerate(DEMAND[kind](random, (100, 100)))))
    found = fs.forecast(data, 1, quantiles=DECILES).forecasts[NAMES].to_numpy()
    later = DEMAND[kind](random, (4000, 1, 1))
    true = np.quantile(later, shares, method="inverted_cdf")
    ours, best = (np.maximum(shares * (later - q), (shares - 1) * (later - q)).mean() for q in (found, true))
    # The level of a heavy tail is harder to know.
    assert ours < (1.05 if kind == "skewed" else 1.025) * best
    if true[4] == 0:
        assert (found[:, 4] == 0).mean() > 0.9


@pytest.mark.parametrize(
    "count", [stats.poisson(0.3), stats.poisson(4), stats.nbinom(0.7, 0.25), stats.binom(1, 0.65)]
)
def test_the_hurdle_gamma_is_near_the_count_distribution_with_its_moments(count):
    mean, variance, grain = np.array([[count.mean()], [count.var()], [1.0]])
    zero = implied_zero_chance(mean, variance, grain)
    assert_allclose(zero, count.pmf(0))
    shares = np.arange(1, 100) / 100
    found = np.rint([HurdleGamma(mean, variance, zero, grain).quantile(share)[0] for share in shares])
    assert np.abs(found - count.ppf(shares)).max() <= 1 and (found == count.ppf(shares)).mean() > 0.85


def test_they_add_columns_and_change_no_other():
    plain, found = forecasts(), forecasts(quantiles="97.5,10,50,10")
    assert list(found) == [*plain, "q_10", "q_50", "q_97_5"]
    pd.testing.assert_frame_equal(found[list(plain)], plain)


def test_they_depend_neither_on_the_point_nor_on_each_other():
    few = forecasts(quantiles="97.5,10,50,10").filter(like="q_")
    many = forecasts(quantiles=(*range(1, 100), 97.5), point="mean", levels=80)
    assert_allclose(many[list(few)], few)
    assert_coherent(many)
    assert (many["forecast"] > many["q_60"]).any()


def test_counts_get_whole_numbers_and_other_series_do_not():
    found = forecasts(quantiles=tuple(DECILES))
    assert are_whole(counts_of(found))
    assert (found.drop(counts_of(found).index)["q_90"] % 1 != 0).all()


def test_the_total_starts_as_the_first_step_and_is_never_under_a_step():
    found = forecasts(quantiles=tuple(DECILES), cumulative=True)
    assert_coherent(found)
    for name in ("lo_80", "hi_80", "hi_95"):
        assert_array_equal(*found.loc[found["step"] == 1, [name, f"cumulative_{name}"]].to_numpy().T)
        assert (counts_of(found)[f"cumulative_{name}"] >= counts_of(found)[name]).all()
    assert (counts_of(found)["cumulative_hi_95"] % 1 == 0).all()


def test_they_keep_within_the_bounds():
    found = forecasts(quantiles=(1, 10, 90, 99), lower_bound=1, upper_bound=7.5)
    assert_coherent(found)
    assert (found["q_1"].min(), found["q_99"].max()) == (1, 7.5)


def test_a_closed_day_has_only_zeros():
    days = np.arange(140)
    values = np.random.default_rng(0).poisson(1.5, (6, 140)) * (days % 7 != 3)
    found = fs.forecast(table(dict(enumerate(values)), "D"), 7, quantiles=[1, 50, 99]).forecasts
    assert_array_equal(found["q_99"] == 0, found["step"] == 4)


def test_one_freak_order_leaves_the_median_of_a_count_alone():
    values = np.random.default_rng(0).poisson(3, (20, 60))
    values[:, 50] = 900
    found = fs.forecast(table(dict(enumerate(values))), 1, quantiles=50).forecasts
    assert found["q_50"].mean() == pytest.approx(stats.poisson(3).median(), abs=0.5)


def test_they_move_with_a_reconciled_forecast_and_totals_have_their_own():
    run = fs.forecast(mixed(), STEPS, quantiles=DECILES, hierarchy="shop", cumulative=True)
    found, own = run.forecasts, forecasts(quantiles=tuple(DECILES), cumulative=True)
    assert_coherent(found)
    assert_coherent(run.totals)
    assert are_whole(counts_of(found))
    moves, walk = found["forecast"] - found["unreconciled"], found["unique_id"].str.match("w")
    assert moves[walk].abs().min() > 0
    assert_allclose((found["q_30"] - own["q_30"])[walk], moves[walk], atol=1e-6)
    assert (found.loc[found["unique_id"].str.match("lumpy"), "q_30"] == 0).all()


def test_a_series_that_the_last_check_replaces_gets_quantiles_around_its_last_value(monkeypatch):
    monkeypatch.setattr(last_check, "BEYOND", 0.0)
    run = fs.forecast(mixed(), STEPS, quantiles=DECILES)
    assert run.series["reason"].str.startswith("implausible").all()
    assert_coherent(run.forecasts)
    assert are_whole(counts_of(run.forecasts))
    last = mixed().groupby("unique_id")["y"].last()
    assert_allclose(run.forecasts["q_50"], run.forecasts["unique_id"].map(last))


def test_own_intervals_give_the_quantiles_too():
    options = {"selector": "sliding", "intervals": "own", "methods": "naive", "season_length": 1}
    found = fs.forecast(table(walks(3, 60)), STEPS, quantiles=DECILES, **options).forecasts
    assert_coherent(found)
    assert_allclose(found["q_50"], found["forecast"])


def test_a_saved_calibration_gives_the_same_and_an_older_one_nearly():
    saved, found = fs.calibrate(mixed(), STEPS).to_dict(), forecasts(quantiles=tuple(DECILES))
    again = fs.forecast(mixed(), STEPS, quantiles=DECILES, calibration=saved).forecasts
    assert_allclose(again[NAMES], found[NAMES])
    del saved["ensembles"][0]["intervals"]["slow"]
    older = fs.forecast(mixed(), STEPS, quantiles=DECILES, calibration=saved).forecasts
    assert not older[NAMES].equals(found[NAMES])
    assert_allclose(older[NAMES].sum(), found[NAMES].sum(), rtol=0.05)


def test_a_backtest_scores_each_by_its_pinball_loss():
    data = table(walks(5, 30), "YS")
    result = fs.backtest(data, 1, windows=1, selectors="auto", quantiles=[90])
    past = data[data["ds"] < data["ds"].max()]
    found = fs.forecast(past, 1, quantiles=90).forecasts.merge(data).set_index("unique_id")
    over, scale = (
        found["q_90"] - found["y"],
        past.groupby("unique_id")["y"].agg(lambda y: y.diff().abs().mean()),
    )
    expected = (np.where(over > 0, 0.1 * over, -0.9 * over) / scale).mean()
    assert_allclose([result.accuracy["pinball_90"][0], result.by_step["pinball_90"][0]], expected)


def test_they_give_way_to_an_id_column_and_survive_a_refresh(tmp_path):
    data, options = mixed().rename(columns={"shop": "q_50"}), {"quantiles": [10, 50], "hierarchy": "q_50"}
    for part in (data[data["ds"] < data["ds"].max()], data):
        run = fs.refresh(part, tmp_path, horizon=STEPS, id_col=["unique_id", "q_50"], **options)
    loaded = fs.load(tmp_path)
    assert run.record["refresh"]["reused_calibration"]
    for name in ("forecasts", "totals"):
        assert set(getattr(loaded, name)["q_50"].dropna()) == {"0", "1", "2"}
        assert_allclose(*(getattr(one, name)[["q_10", "foresel_q_50"]].sum() for one in (loaded, run)))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([0.1, 0.5, 0.9], "0.1 looks like a share; give percentages, such as 10"),
        ([50, 100], "100 is out of range"),
        (0, "0 is out of range"),
        (np.linspace(1, 99, 101), "101 quantiles are too many; give at most 100"),
        (True, "not a switch"),
        ("median", "Option quantiles cannot be 'median'"),
    ],
)
def test_wrong_quantiles_are_refused(given, words):
    with pytest.raises(fs.ForeselError, match=words):
        fs.forecast(mixed(), STEPS, quantiles=given)


@pytest.mark.jvm
def test_spark_gives_the_same(spark):
    with fs.forecast(spark.createDataFrame(mixed()), STEPS, quantiles=DECILES) as run:
        found = run.forecasts.toPandas().sort_values(["unique_id", "step"])
    assert_allclose(
        found[NAMES], forecasts(quantiles=tuple(DECILES)).sort_values(["unique_id", "step"])[NAMES]
    )
