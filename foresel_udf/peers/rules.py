"""What examples teach of a launch at one age: its curve, the weight of its own sales, and its bands."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.peers.credibility import Credibility, siblings_of
from foresel_udf.peers.launch_examples import LaunchExamples
from foresel_udf.peers.ratio_bands import RatioBands

# The values that are tried. A strength is in periods of what a typical example is expected to sell.
STRENGTHS = 2.0 ** np.arange(-9, 5)
DRIFTS = (0.0, 0.02, 0.05, 0.12, 0.3, 0.7)
FIRST_WEIGHTS = (1.0, 0.2)
# A value whose error is this much above the least, over the root of the examples' number, has 1/e of its say.
TOLERANCE = 0.3
# A curve is shrunk to a level line as if this many launches had been level.
LEVEL_LAUNCHES = 5
# Each stretch of ages that shares a value of the curve is this much longer than the ages before it.
STRETCH_GROWTH = 1.4
# Where most launches fail, forecasting nothing errs least. Nobody could act on that, so the typical
# forecast is at least this share of the mean.
LEAST_TYPICAL = 0.5
# The prior standard deviation of the logarithm of what launches sell, over what their peers do.
LEVEL_SPREAD = 0.2


@dataclass(frozen=True)
class Rule:
    curve: Floats  # by age: the factor on what the peers expect. The last holds from there on.
    credibility: Credibility
    to_typical: float  # on the mean: the factor with the least absolute error
    to_mean: float
    bands: RatioBands  # around the mean
    total_bands: RatioBands


def curve_of(examples: LaunchExamples, is_level: bool) -> Floats:
    """By age, what sold over what was expected. Each example's own level is fitted beside it."""
    known, sold = ~np.isnan(examples.actual), np.nan_to_num(examples.actual)
    due, curve = examples.expected * known, np.ones(known.shape[1])
    stretch = np.ceil(np.log1p(np.arange(len(curve))) / np.log(STRETCH_GROWTH)).astype(int)
    weights = 1 / np.sqrt(sold.sum(axis=1, keepdims=True).clip(min=1e-300))
    for _ in range(0 if is_level else 4):
        levels = sold.sum(axis=1, keepdims=True) / (due @ curve)[:, None].clip(min=1e-300)
        parts = (np.bincount(stretch, (weights * one).sum(axis=0)) for one in (sold, due * levels))
        found, expected = parts
        shares = known.sum(axis=0) / (known.sum(axis=0) + LEVEL_LAUNCHES)
        curve = 1 + shares * (
            np.divide(found, expected, out=np.ones(len(found)), where=expected > 0)[stretch] - 1
        )
    return curve / curve[1:].mean() * _overall(sold.sum(axis=1), due @ curve / curve[1:].mean(), examples.fit)


def rule_of(
    examples: LaunchExamples,
    curve: Floats,
    age: int,
    common: Floats,
    sizes: list[int],
    levels: tuple[float, ...],
) -> Rule | None:
    """For series that have `age` periods. None if no example has anything to be scored on.

    The examples know their peers' actual path. So their bands are given its `common` error, which is by step.
    """
    if not age:
        curve = np.append(curve[0] * _chance_of_a_sale(examples.actual), curve[1:])
    expected, variances = _with_siblings(examples, curve, age, sizes)
    own, actual, _ = np.hsplit(examples.actual, [age, age + len(common)])
    before, ahead, _ = np.hsplit(expected, [age, age + len(common)])
    sold, due = np.nansum(actual, axis=1), (ahead * ~np.isnan(actual)).sum(axis=1)
    if not (sold[due > 0] > 0).any():
        return None
    credibility = _credibility(own, before, variances, sold, due, float(np.median(ahead[ahead > 0])))
    ratios = credibility.ratios(own, before, variances)[0]
    to_mean = _overall(sold, due * ratios, examples.fit) if age else 1.0
    to_typical = _least_absolute(sold, due * ratios * to_mean)
    means = ahead * (ratios * to_mean)[:, None]
    actual = actual * np.exp(np.random.default_rng(0).standard_normal((len(actual), 1)) * common)
    totals = actual.cumsum(axis=1) if np.isfinite(actual[:, 0]).any() else np.nancumsum(actual, axis=1)
    return Rule(
        curve=curve,
        credibility=credibility,
        to_typical=float(np.clip(to_typical, LEAST_TYPICAL, 1)),
        to_mean=to_mean,
        bands=RatioBands.of(actual, means, variances, levels),
        total_bands=RatioBands.of(totals, means.cumsum(axis=1), variances, levels),
    )


def _overall(sold: Floats, due: Floats, fits: Ints) -> float:
    """What sold over what was due. It is shrunk to 1 as far as dates differ, since launches err together."""
    totals, expected = (np.bincount(fits, one) for one in (sold * (due > 0), due))
    dates = np.flatnonzero((totals > 0) & (expected > 0))
    if len(dates) < 2:
        return float(totals.sum() / expected.sum()) if len(dates) else 1.0
    logs, weights = np.log(totals[dates] / expected[dates]), np.sqrt(np.bincount(fits)[dates])
    mean, shares = np.average(logs, weights=weights), weights / weights.sum()
    noise = (shares @ (logs - mean) ** 2) * (shares @ shares) * len(dates) / (len(dates) - 1)
    return float(np.exp(mean * LEVEL_SPREAD**2 / (LEVEL_SPREAD**2 + noise)))


def _chance_of_a_sale(actual: Floats) -> float:
    """A launch is dated by a sale, so its first period always has one. A planned first period need not."""
    first, later = ((part > 0).sum() + 1 for part in (actual[:, :1], actual[:, 1:4]))
    periods, later_periods = ((~np.isnan(part)).sum() + 1 for part in (actual[:, :1], actual[:, 1:4]))
    return float(min(later / later_periods * periods / first, 1))


def _with_siblings(
    examples: LaunchExamples, curve: Floats, age: int, sizes: list[int]
) -> tuple[Floats, Floats]:
    expected, variances = examples.expected * curve, examples.variances.sum(axis=1)
    for fit in np.unique(examples.fit) if age else ():
        own = examples.fit == fit
        groups, before = examples.groups[own], examples.variances[own]
        siblings = siblings_of(groups, sizes, examples.actual[own, :age], expected[own, :age], before)
        factors, variances[own] = siblings.applied(groups, before)
        expected[own] *= factors[:, None]
    return expected, variances


def _credibility(
    own: Floats, expected: Floats, variances: Floats, sold: Floats, due: Floats, unit: float
) -> Credibility:
    """The mean of the values tried, weighted by how little their totals erred."""
    if not own.shape[1]:
        return Credibility(unit, 0.0, 1.0)
    tried, errors = np.array(list(product(STRENGTHS, DRIFTS, FIRST_WEIGHTS))), []
    for strength, drift, first in tried:
        forecasts = due * Credibility(strength * unit, drift, first).ratios(own, expected, variances)[0]
        errors.append(np.abs(sold - forecasts * _least_absolute(sold, forecasts)).sum())
    excess = np.array(errors) / (min(errors) + 1e-9 * sold.sum()) - 1
    weights = np.exp(-(excess - excess.min()) * np.sqrt(len(sold)) / TOLERANCE)
    strength, drift, first = np.average(
        np.column_stack([np.log(tried[:, 0]), tried[:, 1:]]), axis=0, weights=weights
    )
    return Credibility(float(np.exp(strength)) * unit, float(drift), float(first))


def _least_absolute(actual: Floats, forecasts: Floats) -> float:
    """The factor on the forecasts with the least absolute error, which is a weighted median."""
    ratios, weights = actual[forecasts > 0] / forecasts[forecasts > 0], forecasts[forecasts > 0]
    order = np.argsort(ratios)
    sums = np.cumsum(weights[order])
    return float(ratios[order][np.searchsorted(sums, sums[-1] / 2)])
