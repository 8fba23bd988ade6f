"""How long a jump in level lasts in this table: briefly, as bursts and stock-outs do, or for good.

The prior cannot know, and the correction leaves out errors across a break. So the table's own breaks give a
survival curve (Kaplan and Meier 1958) for rises, and one for falls. A shock is a jump that ended, and a
shift is a censored one. Where a recent jump is likely to end, the level before it gains weight.
"""

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.histories.breaks import LONGEST_SHOCK, usual_shock
from foresel_udf.histories.outline import LAST, LONG_RUN, SHAPE
from foresel_udf.selectors.evidence import SPARSE, Evidence

EARLIER_LEVEL = "earlier_level"
DIRECTIONS = {"rises": 1, "falls": -1}
# Each curve starts with this many jumps that last, so that a few shocks teach nothing.
PRIOR_SHIFTS = 3
# The earlier level gains weight from the first of these chances of being back, and has it all at the second.
LIKELY = (0.6, 0.85)
# A last value is a peak if it is this many times the mean of its repaired history.
PEAK = 5.0
LAST_VALUE = "naive"

# By direction: the share of jumps that last more than 0, 1, 2 and so on periods.
Survival = dict[str, list[float]]


def fit_survival(evidence: Evidence) -> Survival:
    """Only the curves that can move a weight."""
    longest = int(LONGEST_SHOCK * usual_shock(max(evidence.periods, default=1)))
    (spans, signs), periods, found = _shocks(evidence), np.arange(1, longest + 1)[:, None], {}
    for direction, sign in DIRECTIONS.items():
        ended, ages = spans[signs == sign], evidence.breaks[:, 0, 0][_shift_signs(evidence)[:, 0] == sign]
        at_risk = (ended >= periods).sum(axis=1) + (ages > periods).sum(axis=1) + PRIOR_SHIFTS
        curve = np.cumprod(np.append(1, 1 - (ended == periods).sum(axis=1) / at_risk))
        if curve[-1] < 1 - LIKELY[0]:
            found[direction] = curve.round(4).tolist()
    return found


def with_survival(evidence: Evidence, weights: Floats, survival: Survival) -> Floats:
    """`weights` are S, O, M, H, and are changed."""
    for direction, curve in survival.items() if EARLIER_LEVEL in evidence.methods else ():
        method, lasting = evidence.methods.index(EARLIER_LEVEL), np.array(curve)
        cases = evidence.available[..., method] & (_shift_signs(evidence) == DIRECTIONS[direction])
        known = evidence.breaks[cases][:, :1].astype(np.int64) - 1
        wanted = known + evidence.lead[cases, None] + np.arange(1, weights.shape[-1] + 1)
        back = 1 - lasting.take(wanted, mode="clip") / np.maximum(lasting.take(known, mode="clip"), 1e-4)
        moved = np.interp(back, LIKELY, (0, 1))
        own = weights[cases] * (1 - moved[:, None])
        own[:, method] += moved
        weights[cases] = own
    return weights


def without_growing_peaks(evidence: Evidence, ends: Floats) -> Floats:
    """`ends` are the weights by case, first or last step, and method. They are changed.

    In sparse demand, one large order says no more of the last step than of the first.
    """
    if LAST_VALUE in evidence.methods:
        method, mean = evidence.methods.index(LAST_VALUE), evidence.landmarks[..., LONG_RUN].ravel()
        is_peak = (evidence.landmarks[..., LAST].ravel() > PEAK * mean) & (mean > 0)
        cases = is_peak & (evidence.zeros.ravel() > SPARSE) & (ends[:, 1, method] > ends[:, 0, method])
        ends[cases, 1] = ends[cases, 0]
    return ends


def _shift_signs(evidence: Evidence) -> Floats:
    """S, O: 1 for a rise, -1 for a fall, and otherwise 0 or NaN."""
    return np.sign(evidence.shape[..., list(SHAPE).index("shift_size")])


def _shocks(evidence: Evidence) -> tuple[Ints, Floats]:
    """The length and the sign of each shock that any origin found. The latest origin to find it tells."""
    series, origins = np.nonzero(evidence.breaks[..., 1] > 0)
    _, ages, spans = evidence.breaks[series, origins].astype(np.int64).T
    starts = evidence.offsets[series] + (evidence.lengths - evidence.lead)[series, origins] - ages
    starts, first = np.unique(starts, return_index=True)
    return spans[first], np.sign(evidence.values[starts + spans[first] // 2] - evidence.values[starts - 1])
