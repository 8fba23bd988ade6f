"""Whether a table's last period looks incomplete, as when a month is loaded before it is over."""

from collections.abc import Iterator

import numpy as np

from foresel_udf.arrays import Floats
from foresel_udf.selectors.selector import Sums
from foresel_udf.series.batch import Batch
from foresel_udf.times.dates import DAY, WEEK, YEAR

# It is low if the series together are under this share of each period that it is compared with,
LOW = 0.6
# and if so many more of them fell than rose, in standard errors of a sign test.
CLEAR = 2.0
# The periods before it that it is compared with. A short season's earlier cycles and last year join them.
NEAR = 3
# Rows of the sums, which are by comparison.
_LAST, _EARLIER, _FELL, _ROSE, _SERIES = range(5)


def sums_of(batch: Batch) -> Sums:
    """They add up over batches. Each series counts alike, but none that has ended before the table."""
    step, ends, lengths = batch.dating.step if batch.dating else 0, batch.offsets[1:], np.diff(batch.offsets)
    if not step:
        return {}
    cycle = round(WEEK / step) if step <= DAY else 1
    a_year = round(YEAR / step / cycle) * cycle
    lags = np.array([*(cycle * np.arange(1, NEAR + 1)), a_year, max(round(YEAR / step), 1)]).clip(1)
    earlier = np.where(lags < lengths[:, None], batch.values[np.maximum(ends[:, None] - 1 - lags, 0)], np.nan)
    last = np.where(batch.counts["behind"] == 0, batch.values[ends - 1], np.nan)[:, None]
    with np.errstate(all="ignore"):
        size = np.add.reduceat(np.nan_to_num(batch.values) / np.repeat(lengths, lengths), batch.offsets[:-1])
        last, earlier = last / size[:, None], earlier / size[:, None]
        used = np.isfinite(last + earlier) & (last >= 0) & (earlier >= 0)
    rows = (last, earlier, last < earlier, last > earlier, 1)
    return {batch.calendar: np.array([np.where(used, row, 0.0).sum(axis=0) for row in rows])}


def last_period_cautions(sums: Sums) -> Iterator[str]:
    for calendar, found in sorted(sums.items()):
        # Last year may excuse it, but with too few series it says nothing.
        told: Floats = found[:, found[_SERIES] > found[_SERIES].max() / 4]
        is_low = told[_LAST] < LOW * told[_EARLIER]
        is_clear = told[_FELL] - told[_ROSE] > CLEAR * np.sqrt(told[_FELL] + told[_ROSE])
        if told.shape[1] >= NEAR and is_low.all() and is_clear.all():
            share = told[_LAST, :NEAR].sum() / told[_EARLIER, :NEAR].sum()
            yield (
                f"The last period of the {calendar} series looks incomplete: it has {share:.0%} of the "
                "usual, and may pass for a new level. If it is not all loaded, set cutoff to leave it out."
            )
