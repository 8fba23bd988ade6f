"""Totals that have just gained or lost members.

To such a total's own history the change looks like a spike or a shock, so its forecast is unreliable.
"""

from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Floats, Ints
from foresel_udf.hierarchy.reconcilers import Nodes
from foresel_udf.series.planned import MISSED_SALES

# A total that has gained or lost this share of itself, net, is shrunk half way to the sum of its series.
HALF_SHRUNK_AT = 0.05
# A series has ended only if its forecast is under this share of what it sold.
LEFT = 0.2


def churn_of(values: Floats, offsets: Ints, span: int, back: Ints, forecasts: Floats, memory: int) -> Floats:
    """Series by origin: what each has brought to its totals by beginning, or taken by ending.

    That fades to 0 over `memory` periods. The origins lie `back` periods before the end of the longest
    series, which has `span`. `forecasts` are by series and origin.
    """
    sold, starts = values != 0, offsets[:-1, None]
    sums, counts = (np.append(0, np.cumsum(one)) for one in (np.abs(values) / memory, sold))
    ends = np.maximum(offsets[1:, None] - back, starts)
    first = np.searchsorted(counts, counts[starts] + 1) - 1
    after_last = np.searchsorted(counts, counts[ends])

    def before(end: Ints) -> tuple[Floats, Floats]:
        """The mean of the periods up to there, and the share of them with a sale."""
        start = np.clip(end - memory, np.minimum(first, end), None)
        periods = np.maximum(end - start, 1)
        return (sums[end] - sums[start]) * memory / periods, (counts[end] - counts[start]) / periods

    def fading(age: Ints) -> Floats:
        return np.clip(1 - age / memory, 0, 1) * (age > 0)

    (gained, rate), silence = before(ends), span - (offsets[1:, None] - first)
    gained *= fading(ends - first) * (silence * rate >= MISSED_SALES)
    (lost, rate), silence = before(after_last), ends - after_last
    lost *= fading(silence) * (silence * rate >= MISSED_SALES) * (np.abs(forecasts) < LEFT * lost)
    return gained - lost


def shrunk_to_sums(totals: Nodes, sums: Floats, churn: Floats) -> Nodes:
    """The totals' forecasts, shrunk to the `sums` of their series' the more their members have changed."""
    size = np.maximum(np.abs(sums), np.abs(totals.forecasts))
    share = np.divide(churn, HALF_SHRUNK_AT * size, out=np.zeros(size.shape), where=size > 0)
    return replace(totals, forecasts=sums + (totals.forecasts - sums) / np.hypot(1, share) ** 2)
