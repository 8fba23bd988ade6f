"""Effects that were planted in simulated tables: how well they are found, shared and kept from the past."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import foresel_udf as fs
from foresel_udf.pipeline import strategies
from tests.pipeline.shops import CHEAP

HORIZON = 14
END = pd.Timestamp("2024-10-20")
DRIVERS = {"horizon": HORIZON, "regressors": "price,promo"}


def planted(seed, count=12, periods=400, freq="D", size=200.0, elasticity=-2.0, lift=0.5):
    """The table, and each series' true effects. Levels wander, and values are counts with extra noise."""
    rng, frames, truths = np.random.default_rng(seed), [], []
    ds = pd.date_range(end=END, periods=periods, freq=freq).union(
        pd.date_range(END, periods=HORIZON + 1, freq=freq)
    )
    for number in range(count):
        own = {
            "price": elasticity * rng.normal(1, 0.2),
            "promo": np.expm1(np.log1p(lift) * rng.normal(1, 0.2)),
        }
        price = 2 * np.repeat(rng.lognormal(0, 0.15, len(ds)), rng.integers(1, 6, len(ds)))[: len(ds)]
        promo = 1.0 * (rng.random(len(ds)) < 0.15)
        level = size * np.exp(np.cumsum(rng.normal(0, 0.005, len(ds)))) * (1 + 0.3 * (ds.weekday == 5))
        mean = level * (price / 2) ** own["price"] * (1 + own["promo"] * promo)
        y = np.where(ds <= END, rng.poisson(mean * rng.gamma(100, 0.01, len(ds))), np.nan)
        columns = {"ds": ds, "y": y, "price": price, "promo": promo, "mean": mean}
        frames.append(pd.DataFrame({"unique_id": f"s{number}", **columns}))
        truths += [(f"s{number}", driver, effect) for driver, effect in own.items()]
    return pd.concat(frames, ignore_index=True), pd.DataFrame(
        truths, columns=["unique_id", "driver", "truth"]
    )


def error(run, data):
    joined = run.forecasts.merge(data)
    return (joined["forecast"] - joined["mean"]).abs().sum() / joined["mean"].sum()


SHAPES = {
    "daily": {},
    "single": {"count": 1},
    "weekly": {"freq": "W", "periods": 104},
    "low counts": {"size": 1.5},
    "steep": {"elasticity": -5.0, "lift": 3.0},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_planted_effects_are_found_within_their_standard_errors(shape):
    found = []
    for seed in range(48 // SHAPES[shape].get("count", 12) // (1 + (shape == "single"))):
        data, truths = planted(seed, **SHAPES[shape])
        found.append(fs.forecast(data, **DRIVERS, **CHEAP).effects.merge(truths))
    found = pd.concat(found)
    scores = (found["effect"] - found["truth"]) / found["standard_error"]
    assert (scores.abs() < 2).mean() > 0.87
    assert 0.6 < np.sqrt((scores**2).mean()) < 1.3
    assert_allclose((found["effect"] / found["truth"]).groupby(found["driver"]).mean(), 1, atol=0.08)


def test_a_series_without_promotions_borrows_the_lift_of_its_group():
    parts = []
    for seed, (group, lift) in enumerate({"mild": 0.2, "keen": 1.5}.items()):
        data = planted(seed, lift=lift)[0]
        new = planted(seed, count=1, lift=0)[0].assign(unique_id="new")
        new["promo"] *= new["ds"] > END
        parts.append(pd.concat([data, new]).assign(group=group))
    run = fs.forecast(pd.concat(parts), **DRIVERS, id_col="group,unique_id", pool_by="group")
    new = run.effects.query("unique_id == 'new' and driver == 'promo'").set_index("group")
    assert_allclose(new.loc[["mild", "keen"], "effect"], [0.2, 1.5], rtol=0.25)
    assert (new["borrowed"] > 0.99).all()
    assert (run.effects.query("unique_id != 'new' and group == 'keen'")["borrowed"] < 0.3).all()


def test_noise_as_regressors_does_no_harm():
    errors = np.zeros(2)
    for seed in range(3):
        data = planted(seed)[0]
        data[["a", "b", "c"]] = np.random.default_rng(seed).normal(size=(len(data), 3))
        errors += [
            error(fs.forecast(data, HORIZON, regressors=f"price,promo{more}"), data)
            for more in ("", ",a,b,c")
        ]
    assert errors[1] < 1.05 * errors[0] and errors[0] / 3 < 0.05


def test_a_response_that_bends_is_followed():
    rng, ds = np.random.default_rng(0), pd.date_range(end=END, periods=500)
    temperature = 15 + 8 * np.sin(np.arange(500) / 58) + rng.normal(0, 6, 500)
    mean = 100 + 4 * np.maximum(14 - temperature, 0) + 6 * np.maximum(temperature - 20, 0)
    y = np.where(np.arange(500) < 500 - HORIZON, mean * rng.normal(1, 0.02, 500), np.nan)
    data = pd.DataFrame({"unique_id": "load", "ds": ds, "y": y, "temperature": temperature, "mean": mean})
    assert error(fs.forecast(data, HORIZON, regressors="temperature"), data) < 0.03


def _interacting(rng, days):
    promo, price = 1.0 * (rng.random(days) < 0.3), rng.choice([1, 1, 1, 0.9, 0.8, 0.7], days)
    return price ** (-2 - 2 * promo), {"price": price, "promo": promo}


def _dip_after(rng, days):
    promo = np.repeat(1.0 * (rng.random(days) < 0.25), 7)[:days]
    after = np.convolve(promo, np.r_[0, 0.6 ** np.arange(7)])[:days] * (1 - promo)
    return (1 + 1.5 * promo) * np.exp(-0.2 * after), {"promo": promo}


def _deeper_cut_than_ever(rng, days):
    price = rng.choice([1, 0.95], days)
    price[-HORIZON:] = 0.8
    return price**-2, {"price": price}


def _saturating(rng, days):
    spend = rng.gamma(0.7, 1000, days) * (rng.random(days) < 0.6)
    return 1 + 1.5 * spend / (spend + 500), {"spend": spend}


def one_series(mean, rng, **columns):
    ds = pd.date_range(end=END, periods=len(mean))
    y = np.where(ds < ds[-HORIZON], rng.poisson(mean), np.nan)
    return pd.DataFrame({"unique_id": "it", "ds": ds, "y": y, "mean": mean, **columns})


@pytest.mark.parametrize("kind", [_interacting, _dip_after, _deeper_cut_than_ever, _saturating])
@pytest.mark.parametrize("seed", range(3))
def test_responses_that_are_no_plain_slope(kind, seed):
    rng = np.random.default_rng(seed)
    shape, columns = kind(rng, 500)
    data = one_series(1000 * shape, rng, **columns)
    assert error(fs.forecast(data, HORIZON, regressors=list(columns)), data) < 0.05


def test_an_event_of_two_months_is_not_taken_for_the_level():
    days = np.arange(600)
    data = one_series(1000.0 + 500 * ((days >= 590) | (days // 60 == 3)), np.random.default_rng(0))
    events = pd.DataFrame(
        {"name": "works", "start": data["ds"].values[[180, 590]], "end": data["ds"].values[[239, 599]]}
    )
    assert error(fs.forecast(data.dropna(), HORIZON, events=events), data) < 0.03


def test_bands_hold_where_promotions_vary_from_one_to_the_next():
    data, rng = planted(0, count=60, lift=1.0)[0], np.random.default_rng(1)
    outcome = data["mean"] * rng.lognormal(0, np.where(data["promo"] == 1, 0.25, 0.05))
    run = fs.forecast(data.assign(y=outcome.where(data["ds"] <= END)), **DRIVERS)
    joined = run.forecasts.merge(data.assign(outcome=outcome))
    inside = joined["outcome"].between(joined["lo_80"], joined["hi_80"])
    assert inside.groupby(joined["promo"]).mean().between(0.65, 0.93).all()


def evidence_of(data, monkeypatch, **options):
    """By series and the length of a history: all that the methods and effects said at that origin."""
    gather, found = strategies.gather, {}

    def recorded(*arguments, **settings):
        for item in gather(*arguments, **settings):
            evidence = item.evidence()
            for series, origin in np.argwhere(evidence.lengths > 0):
                said = (
                    evidence.transform.invert(np.moveaxis(evidence.forecasts, 2, 0))[:, series, origin]
                    * evidence.unit[series]
                )
                found[item.batch.keys[series], evidence.lengths[series, origin]] = said
            yield item

    with monkeypatch.context() as patch:
        patch.setattr(strategies, "gather", recorded)
        fs.forecast(data, **options)
    return found


@pytest.mark.parametrize("shape", ["daily", "weekly"])
def test_no_origin_sees_later_values_of_any_series(shape, monkeypatch):
    """The series end on different dates, so that an origin of one lies before the end of another."""
    data = planted(0, count=8, **SHAPES[shape] | {"periods": 800 if shape == "daily" else 160})[0]
    times = data["ds"].drop_duplicates().to_numpy()
    data["y"] *= 1 + 0.3 * np.sin(2 * np.pi * data["ds"].dt.dayofyear / 365)
    data = data.assign(
        y=data["y"].mask(data["ds"] > times[-HORIZON - 1 - 6 * data["unique_id"].str[1].astype(int)])
    )
    known = len(times) - HORIZON - 33
    later = (data["ds"] > times[known - 1]) * np.random.default_rng(1).uniform(0, 3, len(data))
    before, after = (
        evidence_of(data.assign(y=y), monkeypatch, **DRIVERS, holidays="US")
        for y in (data["y"], data["y"] * (1 + later))
    )
    assert_array_equal(sorted(before), sorted(after))
    same = {case: np.allclose(before[case], after[case], rtol=1e-5, equal_nan=True) for case in before}
    assert same == {case: case[1] <= known for case in before}
    assert 20 < sum(same.values()) < len(same) - 10
