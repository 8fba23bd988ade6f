"""The priors of one series' slopes and lifts: the defaults, updated by what its table or group has pooled."""

from collections.abc import Sequence

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts
from foresel_udf.effects.calibrated import PooledEffects, Vintage
from foresel_udf.effects.design.indicator_kinds import FAMILIES
from foresel_udf.effects.design.indicators import Indicators
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.fit.backfitting import Priors

# Priors of a slope times its signal's standard deviation: the standard deviations of the spike and the slab,
# and the slab's probability. Bends and interactions are expected to be smaller and rarer than main effects.
MAIN_SLOPE = (0.01, 0.4, 0.4)
OTHER_SLOPE = (0.01, 0.15, 0.3)
# The spike, and the slab's probability, for an idle regressor.
IDLE_SLOPE = (1e-4, 1e-4)
# The chance that a series' slope is unlike the table's.
UNLIKE = 0.03
# Where values are proportional to a regressor, its elasticity is 1, give or take this.
PROPORTIONAL = 0.03
# A series may be this much more or less sensitive to all of a layer's indicators at once, as a share.
TOGETHER = 0.4
# Without earlier origins to tell, an effect varies by this share of its logarithm.
USUAL_DISPERSION = 0.1


def choose(vintages: Sequence[Vintage], times: Ints, groups: Texts) -> tuple[list[PooledEffects], Ints]:
    """The distinct pooled effects of histories that end at `times`, the empty first; and which each has."""
    latest = np.searchsorted([vintage["as_of"] for vintage in vintages], times, side="right") - 1
    places: dict[tuple[int, str | None], int] = {(-1, None): 0}
    chosen = [
        places.setdefault((v, group if v >= 0 and group in vintages[v]["groups"] else None), len(places))
        for v, group in zip(latest.tolist(), groups, strict=True)
    ]
    return [{} if v < 0 else _of_group(vintages[v], group) for v, group in places], np.array(chosen, np.int64)


def _of_group(vintage: Vintage, group: str | None) -> PooledEffects:
    table, own = vintage["table"], PooledEffects() if group is None else vintage["groups"][group]
    pooled = table | own
    pooled["lifts"] = table.get("lifts", {}) | own.get("lifts", {})
    pooled["closed"] = table.get("closed", {}) | own.get("closed", {})
    if "slopes" in own:
        pooled["shifts"] = {}  # those are measured from the table's slopes
    return pooled


def priors_of(pooled: Sequence[PooledEffects], terms: Terms, indicators: Indicators) -> Priors:
    closed = np.zeros((len(pooled), len(terms.mains), 2), bool)
    for number, one in enumerate(pooled):
        for name, value in one.get("closed", {}).items():
            closed[number, terms.names.index(name), value] = True
    slopes = np.array([slope_prior(one, terms) for one in pooled])
    lifts = np.array([lift_prior(one, indicators) for one in pooled])
    return Priors(slopes, lifts, closed, np.array([one.get("suffices", False) for one in pooled]))


def idle_of(pooled: PooledEffects, terms: Terms) -> Flags:
    """By main signal: whether screening dropped it."""
    idle = np.array([name in pooled.get("idle", ()) for name in terms.mains], bool)
    return idle & ~terms.proportional[: len(idle)]


def slope_prior(pooled: PooledEffects, terms: Terms) -> Floats:
    """Prior mean, spike variance, slab variance and slab probability of each term's slope, a row for each."""
    spike, slab, chance = np.where(terms.arrays.main, np.array([MAIN_SLOPE]).T, np.array([OTHER_SLOPE]).T)
    prior = np.array([0 * chance, (spike / terms.sizes) ** 2, (slab / terms.sizes) ** 2, chance])
    for term, name in enumerate(terms.names):
        if known := pooled.get("slopes", {}).get(name):
            prior[[0, 1, 3], term] = known[0], known[1] ** 2, UNLIKE
    idle = terms.of_signals(idle_of(pooled, terms))
    prior[:2, idle] = np.array([[0], [1]]) * (IDLE_SLOPE[0] / terms.sizes[idle]) ** 2
    prior[3, idle] = IDLE_SLOPE[1]
    prior[:2, terms.proportional], prior[3, terms.proportional] = [[1.0], [PROPORTIONAL**2]], UNLIKE
    return prior


def lift_prior(pooled: PooledEffects, indicators: Indicators) -> Floats:
    """Prior mean and variance of each indicator's effect, and its loading on its layer's common factor."""
    lifts, spreads, rows = pooled.get("lifts", {}), pooled.get("spreads", {}), []
    for key, kind in zip(indicators.keys, indicators.kinds, strict=True):
        if known := lifts.get(key):
            rows.append((known[0], known[1] ** 2, TOGETHER * known[0]))
        else:
            rows.append((kind.mean, spreads.get(kind.name, kind.spread) ** 2, kind.together))
    return np.array(rows, float).reshape(-1, 3).T.copy()


def shrinkage_of(pooled: Sequence[PooledEffects]) -> Floats:
    """By family, small or large effect, and entry of `pooled`: the share of the logarithm that is applied."""
    rows = [[one.get("trust", {}).get(family, (1.0, 1.0)) for one in pooled] for family in FAMILIES]
    return np.array(rows).transpose(0, 2, 1)


def dispersion_of(pooled: Sequence[PooledEffects]) -> Floats:
    """By family and entry of `pooled`: how much an effect varies from one occurrence to the next."""
    rows = [[one.get("scatter", {}).get(family, USUAL_DISPERSION) for one in pooled] for family in FAMILIES]
    return np.array(rows)
