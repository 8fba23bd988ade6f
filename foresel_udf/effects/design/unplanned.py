"""The value of a number in the periods that a plan does not list."""

import numpy as np

from foresel_udf.arrays import Floats

# A value is the regular one if it holds over half of this many of the latest periods.
RECENT = 90


def standing_value(past: Floats) -> float:
    """The last value of a history without NaN, unless that is an offer which will pass.

    It is one if the series has a regular value, and has come back to it from as long a stay on that side.
    """
    recent = past[-RECENT:]
    regular, last = np.sort(recent)[len(recent) // 2], past[-1]
    if last == regular or 2 * np.count_nonzero(recent == regular) <= len(recent):
        return float(last)
    is_off = np.sign(past - regular) == np.sign(last - regular)
    starts, ends = np.flatnonzero(np.diff(is_off, prepend=False, append=False)).reshape(-1, 2).T
    passed = (ends - starts)[:-1][starts[:-1] > 0]
    return float(regular if passed.max(initial=0) >= ends[-1] - starts[-1] else last)
