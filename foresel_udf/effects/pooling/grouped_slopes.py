"""How the main effect of each flag or category differs between the groups that the attributes make.

Numbers are left out. A group's prices move together, so its series share the errors of their slopes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.effects.calibrated import PooledEffects, rounded
from foresel_udf.effects.design.terms import Terms
from foresel_udf.effects.fit.slopes import OWN, OWN_VARIANCE
from foresel_udf.effects.pooling.group_effects import Deviations, group_effects, summed_effects

# A series' own slope counts as at most this many standard deviations from the table's.
MAX_DEVIATION = 4.0
# Groups leave at least this share of the variance between series.
LEAST_LEFT = 0.25


def with_groups(
    pooled: PooledEffects, slopes: Floats, terms: Terms, labels: Mapping[str, Texts]
) -> PooledEffects:
    """The table's slopes with their groups' shifts, and the spread that is left. `slopes` is by series."""
    known, shifts = dict(pooled["slopes"]), {}
    for term, name in enumerate(terms.mains):
        if name not in known or not terms.arrays.is_flag[term]:
            continue
        mean, spread = known[name]
        weights = 1 / (slopes[:, OWN_VARIANCE, term] + spread**2)
        gaps = (slopes[:, OWN, term] - mean).clip(*np.outer((-1, 1), MAX_DEVIATION / np.sqrt(weights)))
        centred = Deviations(gaps[:, None] - np.average(gaps, weights=weights), weights)
        if effects := group_effects(centred, labels):
            shifts[name] = {
                k: {label: rounded(one[0]) for label, one in of.items()} for k, of in effects.items()
            }
            each = summed_effects(effects, labels, np.arange(len(gaps)), 1)[:, 0]
            left = max(spread**2 - np.average(each**2, weights=weights), LEAST_LEFT * spread**2)
            known[name] = [mean, rounded(np.sqrt(left))]
    return pooled | {"slopes": known, "shifts": shifts} if shifts else pooled


def shifts_of(
    pooled: Sequence[PooledEffects], chosen: Ints, terms: Terms, labels: Mapping[str, Texts], series: Ints
) -> Floats:
    """Case by main term: what its groups add to the prior mean of its slope."""
    shifts = np.zeros((len(series), len(terms.mains)))
    for number, one in enumerate(pooled):
        cases = np.flatnonzero(chosen == number)
        for term, name in enumerate(terms.mains):
            if effects := one.get("shifts", {}).get(name):
                shifts[cases, term] = summed_effects(effects, labels, series[cases], 1)[:, 0]
    return shifts
