"""Averaging the reconcilers, with weights from their out-of-sample errors at earlier origins."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from foresel_udf.arrays import Flags, Floats, concatenated
from foresel_udf.hierarchy.reconcilers import (
    MIN_ERRORS,
    MINT,
    RECONCILERS,
    SUMS,
    VARIANCE,
    Case,
    Cells,
    Nodes,
    shrinkage_of,
)
from foresel_udf.hierarchy.roster import ITS_SERIES, Roster
from foresel_udf.hierarchy.solving import Members, Solution, SumOf, solve

# MinT estimates a correlation for every pair of nodes, which few errors cannot do for more nodes than this.
MAX_MINT_NODES = 2000
# A reconciler's share falls by a factor of e for each such share of error more than the best one has.
TEMPERATURE = 0.02
# Every weight, which is 1 for the best, is lowered by this much. So a poor reconciler need not be solved.
LEAST_WEIGHT = 0.1
# Trials need only rank the reconcilers.
TRIAL_TOLERANCE = 1e-2
# The totals are sums of their series however far the solver got, so this bounds only the last digits.
TOLERANCE = 1e-7
MAX_ITERATIONS = 300


@dataclass(frozen=True)
class Reconciliation:
    shares: dict[str, float]  # of each reconciler in the result, `sums` among them
    errors: dict[str, list[float]]  # of each at earlier origins: the WAPE by level, the series' last
    solutions: list[Solution]  # at the final origin, for those with a share

    def forecasts(self, members: Members, cells: Cells) -> Floats:
        """By series and step. Forecasts that add up still do when they are mixed."""
        plain = self.shares.get(SUMS, 0.0) * members.nodes.forecasts[:, cells.origins == 0]
        return sum((self.shares[one.case.reconciler] * one.capped(members) for one in self.solutions), plain)


def choose(
    totals: Nodes, roster: Roster, cells: Cells, sum_of: SumOf, series: Nodes | None
) -> Reconciliation:
    """`totals` are those that are reconciled. `series` are all of them, if they are at hand."""
    names = [name for name in RECONCILERS if name != MINT]
    everyone = None
    if (
        series
        and len(series.sizes) + len(totals.sizes) <= MAX_MINT_NODES
        and cells.known_at(0).sum() >= MIN_ERRORS
    ):
        names, everyone = [*names, MINT], concatenated([totals, series])
    errors = {}
    if origins := np.unique(cells.origins)[1:].tolist():
        trials = [_case(name, cells, origin, everyone) for name in names for origin in origins]
        solutions = solve(trials, totals, sum_of, TRIAL_TOLERANCE, MAX_ITERATIONS)
        by_name = [solutions[start : start + len(origins)] for start in range(0, len(trials), len(origins))]
        errors = dict(zip([SUMS, *names], _errors(by_name, roster, cells, sum_of), strict=True))
    # A level that only repeats others does not count again. The series' comes last.
    counted = [*np.unique(roster.levels[: roster.distinct]), -1]
    shares = shares_of({name: float(by_level[counted].mean()) for name, by_level in errors.items()})
    final = [_case(name, cells, 0, everyone) for name in names if name in shares]
    solved = solve(final, totals, sum_of, TOLERANCE, MAX_ITERATIONS) if final else []
    return Reconciliation(shares, {name: one.tolist() for name, one in errors.items()}, solved)


def shares_of(errors: dict[str, float]) -> dict[str, float]:
    """A truncated softmax, since few origins cannot tell close rivals apart. With no error, bottom-up."""
    least = min(errors.values(), default=0.0)
    if not least > 0:
        return {SUMS: 1.0}
    weights = {name: np.exp((1 - one / least) / TEMPERATURE) - LEAST_WEIGHT for name, one in errors.items()}
    total = sum(weight for weight in weights.values() if weight > 0)
    return {name: float(weight / total) for name, weight in weights.items() if weight > 0}


def _case(name: str, cells: Cells, origin: int, everyone: Nodes | None) -> Case:
    """At an origin that has seen too few errors, MinT falls back on variance scaling."""
    if name != MINT or everyone is None:
        return Case(name, cells, origin)
    known = cells.known_at(origin)
    if known.sum() < MIN_ERRORS:
        return Case(VARIANCE, cells, origin)
    return Case(MINT, cells, origin, shrinkage_of(everyone.errors(known)))


def _errors(trials: list[list[Solution]], roster: Roster, cells: Cells, sum_of: SumOf) -> Floats:
    """The WAPE of plain sums, and then of each reconciler's trials: by level, and last of the series."""
    past, count = cells.origins > 0, len(trials) + 2
    # The sums of the series' absolute errors, which are those of a total that has one series.
    by_total = sum_of(partial(_absolute_errors, trials=trials, past=past), len(roster))
    of_series = by_total[roster.levels == 0]
    errors = sum_of(partial(_signed_errors, trials=trials, past=past), roster.distinct)
    by_total[: roster.distinct] = np.abs(errors).reshape(roster.distinct, count, -1).sum(axis=2)
    twins = np.flatnonzero(roster.originals != ITS_SERIES)
    by_total[roster.distinct + twins] = by_total[roster.originals[twins]]
    of_totals = [by_total[roster.levels == level].sum(axis=0) for level in np.unique(roster.levels)]
    by_level = np.array([*of_totals, *of_series])
    return (100 * by_level[:, :-1] / np.where(by_level[:, -1:] > 0, by_level[:, -1:], np.inf)).T


def _signed_errors(members: Members, trials: list[list[Solution]], past: Flags) -> Floats:
    """Side by side: the errors of plain sums, those of each reconciler, and the actuals."""
    actuals = members.nodes.actuals[:, past]
    forecasts = [members.nodes.forecasts[:, past]]
    forecasts += [np.hstack([one.capped(members) for one in solutions]) for solutions in trials]
    return np.hstack([actuals - one for one in (*forecasts, 0.0)])


def _absolute_errors(members: Members, trials: list[list[Solution]], past: Flags) -> Floats:
    return np.abs(_signed_errors(members, trials, past)).reshape(-1, len(trials) + 2, past.sum()).sum(axis=2)
