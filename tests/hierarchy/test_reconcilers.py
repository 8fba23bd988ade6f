"""The reconcilers and their solver, against hierarchicalforecast's dense formulas."""

from functools import partial, reduce

import numpy as np
import pytest
from hierarchicalforecast.methods import MinTrace
from numpy.testing import assert_allclose

from foresel_udf.hierarchy.choosing import choose, shares_of
from foresel_udf.hierarchy.reconcilers import Case, Cells, Nodes, shrinkage_of
from foresel_udf.hierarchy.roster import Roster
from foresel_udf.hierarchy.solving import ByTotal, Members, solve, summed
from foresel_udf.hierarchy.structure import Membership

STEPS, ORIGINS, SERIES = 5, 6, 40
CELLS = Cells(*np.divmod(np.arange(ORIGINS * STEPS), STEPS), STEPS * np.arange(ORIGINS))
PAST = CELLS.origins > 0


class Problem:
    """An unbalanced hierarchy of two nested levels, crossed with a third."""

    def __init__(self, seed, series_noise=1.0, total_noise=1.0):
        random = np.random.default_rng(seed)
        fine, other = random.integers(9, size=SERIES), random.integers(3, size=SERIES)
        groups = [0 * fine, fine // 3, other, fine, fine // 3 * 3 + other]
        positions = np.unique(np.column_stack(groups) + 100 * np.arange(5), return_inverse=True)
        self.levels, self.by_level = positions[0] // 100, positions[1].reshape(SERIES, -1)
        self.summing = np.vstack([Membership.of(self.by_level).matrix.toarray(), np.eye(SERIES)])
        self.count, sizes = len(self.levels), self.summing.sum(axis=1)
        actuals = self.summing @ random.uniform(50, 100, (SERIES, len(PAST)))
        noise = np.sqrt(sizes) * np.where(np.arange(len(sizes)) < self.count, total_noise, series_noise)
        errors = noise[:, None] * (random.normal(size=actuals.shape) + 0.7 * random.normal(size=len(PAST)))
        spreads = np.sqrt((errors[:, PAST] ** 2).mean(axis=1, keepdims=True)).repeat(len(PAST), axis=1)
        self.nodes = Nodes(actuals + errors, spreads, actuals, sizes)
        every = np.arange(self.count)
        self.totals = self.nodes.take(every)
        self.roster = Roster(every, every, self.levels, self.count, self.count, every[:0])

    def members(self, rows=slice(None), lowest=-np.inf):
        index = np.arange(SERIES)[rows]
        nodes, membership = self.nodes.take(self.count + index), Membership.of(self.by_level[index])
        nothing = np.empty((len(index), 0))
        return Members(nodes, membership, np.full(len(index), lowest), np.inf, nothing, nothing)

    def sum_of(self, function, count):
        """In three parts, as workers hold them."""
        parts = (self.members(slice(start, None, 3)) for start in range(3))
        return reduce(ByTotal.merge, map(partial(summed, function=function, count=count), parts)).values

    def solved(self, name):
        case = Case(name, CELLS, 0, shrinkage_of(self.nodes.errors(PAST)))
        return solve([case], self.totals, self.sum_of, 1e-10, 500)[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("ours", "theirs"), [("variance", "wls_var"), ("mint", "mint_shrink")])
def test_they_agree_with_hierarchicalforecast(seed, ours, theirs):
    problem = Problem(seed)
    nodes = problem.nodes
    past = {"y_insample": nodes.actuals[:, PAST], "y_hat_insample": nodes.forecasts[:, PAST]}
    wanted = MinTrace(theirs).fit_predict(S=problem.summing, y_hat=nodes.forecasts[:, ~PAST], **past)["mean"]
    moves = problem.summing @ problem.solved(ours).forecasts(problem.members()) - nodes.forecasts[:, ~PAST]
    assert np.abs(moves).mean() > 0.1
    assert_allclose(moves, wanted - nodes.forecasts[:, ~PAST], atol=1e-5)


def test_by_volume_is_weighted_least_squares():
    problem = Problem(0)
    found = problem.solved("volume").forecasts(problem.members())
    for step, first in enumerate(problem.nodes.forecasts[:, ~PAST].T):
        wanted = np.linalg.lstsq(problem.summing / first[:, None] ** 0.5, first**0.5, rcond=None)[0]
        assert_allclose(found[:, step], wanted)


def test_a_series_stays_within_its_bounds():
    problem = Problem(0)
    solution = problem.solved("volume")
    assert solution.forecasts(problem.members()).min() < 70
    assert solution.forecasts(problem.members(lowest=70)).min() == 70


@pytest.mark.parametrize("seed", range(3))
def test_earlier_origins_choose(seed):
    def chosen(**noises):
        problem = Problem(seed, **noises)
        return choose(problem.totals, problem.roster, CELLS, problem.sum_of, problem.members().nodes)

    poor_totals, poor_series = chosen(total_noise=30), chosen(series_noise=30)
    assert set(poor_totals.errors) == {"sums", "volume", "variance", "mint"}
    assert "volume" not in poor_totals.shares
    assert "sums" not in poor_series.shares
    assert sum(poor_series.shares.values()) == pytest.approx(1)


def test_mint_is_tried_only_with_errors_that_its_origin_had_seen():
    cells = Cells(np.array([0, 1, 2, 2, 2]), np.array([0, 0, 0, 1, 2]), np.array([0, 2, 4]))
    assert cells.known_at(1).tolist() == [False, False, True, True, False]
    assert cells.known_at(0).tolist() == [False, True, True, True, True]


def test_without_errors_the_series_are_summed():
    assert shares_of({}) == shares_of({"sums": 0.0, "mint": 0.0}) == {"sums": 1.0}
