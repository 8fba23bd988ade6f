"""What a table's series share, as a calibration stores it, and as the priors of one series' effects.

    regressors   {name: see `regressors.Regressor`}
    seen         what the drivers were like: see `effects/drift.py`
    vintages     [{as_of, table, groups {group: its own}}], the earliest first

A *vintage* was learned from no value after its time `as_of`. Its `table`, and each group's, holds:

    slopes    {term: [mean, standard deviation]} over series
    idle      [regressors and categories that the data speaks against], whose terms are not in `slopes`
    lifts     {mark: the same}, where that differs from `spreads` or from the table's
    spreads   {kind of mark: the standard deviation} of the marks that are not listed, whose mean is 0
    closed    {flag: the value that means "closed"}
    trust     {family: how far its small effects are applied, and its large ones}, where not wholly
    scatter   {family: how much an effect varies from one time to the next, as a share of its logarithm}
    year      see `yearly.Year`
    short_seasons   true where nothing else needs effects, but some series have such a season
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, Texts
from foresel_udf.effects.design.indicator_kinds import FAMILIES
from foresel_udf.effects.design.indicators import Marks
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.fit.backfitting import Priors

Shared = dict[str, Any]
Learned = dict[str, Any]

# Priors of a slope times its signal's standard deviation: the narrow part's, the wide part's, and the
# chance of the wide one. Bends and interactions are expected to be smaller and rarer than main effects.
MAIN_SLOPE = (0.01, 0.4, 0.4)
OTHER_SLOPE = (0.01, 0.15, 0.3)
# The narrow part, and the chance of the wide one, for an idle regressor.
IDLE_SLOPE = (1e-4, 1e-4)
# The chance that a series' slope is unlike the table's.
UNLIKE = 0.03
# Where values are proportional to a regressor, its elasticity is 1, give or take this.
PROPORTIONAL = 0.03
# A series may be this much more or less sensitive to all of a layer's marks at once, as a share.
TOGETHER = 0.4
# Without earlier origins to tell, an effect varies by this share of its logarithm.
USUAL_SCATTER = 0.1


def choose(learned: Learned, times: Ints, groups: Texts) -> tuple[list[Shared], Ints]:
    """For histories that end at `times`: the distinct things shared, an empty one first, and each one's."""
    vintages = learned.get("vintages", [])
    latest = np.searchsorted([vintage["as_of"] for vintage in vintages], times, side="right") - 1
    places: dict[tuple[int, str | None], int] = {(-1, None): 0}
    chosen = [
        places.setdefault((v, group if v >= 0 and group in vintages[v]["groups"] else None), len(places))
        for v, group in zip(latest.tolist(), groups, strict=True)
    ]
    return [{} if v < 0 else of_group(vintages[v], group) for v, group in places], np.array(chosen, np.int64)


def of_group(vintage: dict[str, Any], group: str | None) -> Shared:
    table, own = vintage["table"], vintage["groups"].get(group, {})
    return table | own | {name: table[name] | own[name] for name in ("lifts", "closed") if name in own}


def priors_of(shared: Sequence[Shared], terms: Terms, marks: Marks) -> Priors:
    closed = np.zeros((len(shared), len(terms.units), 2), bool)
    for number, one in enumerate(shared):
        for name, value in one.get("closed", {}).items():
            closed[number, terms.names.index(name), value] = True
    slopes = np.array([slope_prior(one, terms) for one in shared])
    return Priors(slopes, np.array([lift_prior(one, marks) for one in shared]), closed)


def idle_of(shared: Shared, terms: Terms) -> Flags:
    """By main signal."""
    idle = np.array([name in shared.get("idle", ()) for name in terms.names[: len(terms.units)]], bool)
    return idle & ~terms.proportional[: len(idle)]


def slope_prior(shared: Shared, terms: Terms) -> Floats:
    """The rows that `response` names, by term."""
    narrow, wide, chance = np.where(terms.arrays.main, np.array([MAIN_SLOPE]).T, np.array([OTHER_SLOPE]).T)
    prior = np.array([0 * chance, (narrow / terms.sizes) ** 2, (wide / terms.sizes) ** 2, chance])
    for term, name in enumerate(terms.names):
        if known := shared.get("slopes", {}).get(name):
            prior[[0, 1, 3], term] = known[0], known[1] ** 2, UNLIKE
    idle = terms.of_signals(idle_of(shared, terms))
    prior[:2, idle] = np.array([[0], [1]]) * (IDLE_SLOPE[0] / terms.sizes[idle]) ** 2
    prior[3, idle] = IDLE_SLOPE[1]
    prior[:2, terms.proportional], prior[3, terms.proportional] = [[1.0], [PROPORTIONAL**2]], UNLIKE
    return prior


def lift_prior(shared: Shared, marks: Marks) -> Floats:
    """The rows that `lifts` names, by mark."""
    lifts, spreads, rows = shared.get("lifts", {}), shared.get("spreads", {}), []
    for key, kind in zip(marks.keys, marks.kinds, strict=True):
        if known := lifts.get(key):
            rows.append((known[0], known[1] ** 2, TOGETHER * known[0]))
        else:
            rows.append((kind.mean, spreads.get(kind.name, kind.spread) ** 2, kind.together))
    return np.array(rows, float).reshape(-1, 3).T.copy()


def trust_of(shared: Sequence[Shared]) -> Floats:
    """By family, small and large, and what is shared."""
    rows = [[one.get("trust", {}).get(family, (1.0, 1.0)) for one in shared] for family in FAMILIES]
    return np.array(rows).transpose(0, 2, 1)


def scatter_of(shared: Sequence[Shared]) -> Floats:
    """By family, and then by what is shared."""
    return np.array(
        [[one.get("scatter", {}).get(name, USUAL_SCATTER) for one in shared] for name in FAMILIES]
    )


def rounded(value: Any) -> Any:
    """To four digits, which keeps a calibration small."""
    return [float(f"{one:.4g}") for one in value] if np.ndim(value) else float(f"{value:.4g}")
