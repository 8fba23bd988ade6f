"""The order against a plain simulation of each path, and the paths against their quantiles."""

import numpy as np
import pytest
from scipy import stats

from foresel_udf.ordering import policy
from foresel_udf.ordering.demand_paths import PATHS, paths_of
from foresel_udf.ordering.positions import Positions
from foresel_udf.pipeline.intervals.distribution import PATH_LEVELS

CHANCES = 0.5 + np.array([*(-level for level in PATH_LEVELS[::-1]), *PATH_LEVELS]) / 200


def played(demand, row, order):
    """The stock on arrival, whether any demand went unmet after that, and the cost of those steps."""
    stock, short, cost = row["on_hand"] if row["backorders"] else max(row["on_hand"], 0), False, 0.0
    for step, wanted in enumerate(demand):
        if step == row["lead_time"]:
            arrival, stock = stock, stock + order
        stock += (row["due"][step] if step < len(row["due"]) else 0) - wanted
        if step >= row["lead_time"]:
            short |= stock < 0
            cost += row["holding_cost"] * max(stock, 0) + row["shortage_cost"] * max(-stock, 0)
        stock = stock if row["backorders"] else max(stock, 0)
    return arrival, short, cost


@pytest.mark.parametrize("seed", range(24))
def test_the_order_is_the_best_that_the_terms_allow(seed, monkeypatch):
    monkeypatch.setattr(policy, "LEFT_OVER", 1.0)
    random = np.random.default_rng(seed)
    lead, review, by_cost = random.integers(0, 3), random.integers(1, 4), seed % 2
    row = {
        "on_hand": float(random.integers(-3, 12)),
        "due": random.integers(0, 6, lead + 1) * 1.0,
        "lead_time": lead,
        "review": review,
        "service_level": np.nan if by_cost else 0.9,
        "holding_cost": 1.0,
        "shortage_cost": random.uniform(2, 20),
        "pack_size": random.choice([1.0, 4.0]),
        "minimum": random.choice([0.0, 9.0]),
        "backorders": seed % 4 > 1,
    }
    demand = random.poisson(random.gamma(3, 1.5, 80), (lead + review, 80)) * 1.0
    stock = Positions(**{name: np.array([value]) for name, value in row.items()})
    (order,), (arrival,), (chance,) = policy.orders_of(demand.cumsum(axis=0)[None], np.empty((1, 0)), stock)
    allowed = [one for one in np.arange(0, 90, row["pack_size"]) if one == 0 or one >= row["minimum"]]
    outcomes = {one: np.mean([played(path, row, one) for path in demand.T], axis=0) for one in allowed}
    assert [arrival, chance] == pytest.approx(outcomes[order][:2])
    if by_cost:
        assert outcomes[order][2] == pytest.approx(min(cost for *_, cost in outcomes.values()))
    else:
        assert order == min(one for one in allowed if outcomes[one][1] <= 0.1)


@pytest.mark.parametrize("rate", [0.3, 4, 200])
def test_paths_have_the_quantiles_of_each_step_and_each_total(rate):
    steps = np.tile(stats.poisson.ppf(CHANCES, rate), (1, 5, 1))
    totals = stats.poisson.ppf(CHANCES, rate * np.arange(1, 6)[None, :, None])
    (paths,) = paths_of(steps, totals, np.array([True]), np.array([7]))
    assert paths.shape == (5, PATHS)
    for chance in (0.1, 0.5, 0.9, 0.975):
        wanted = stats.poisson.ppf(chance, rate * np.arange(1, 6))
        np.testing.assert_allclose(np.quantile(paths, chance, axis=1), wanted, atol=1)
    demand = np.diff(paths, axis=0, prepend=0)
    assert (demand >= 0).all()
    np.testing.assert_allclose(demand.std(axis=1), rate**0.5, rtol=0.2)
