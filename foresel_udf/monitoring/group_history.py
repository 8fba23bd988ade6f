"""The recent past of the table and of its groups, as sums. The checks judge the last period by it.

A *lag* counts periods back from the table's last. A value's *baseline* is the mean of the few before it, on
the same weekday if the data is daily. Lags of a year ago show what the season does to that.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats, Ints, Texts
from foresel_udf.monitoring.recent import behind, latest, periods_a_year
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series import planned
from foresel_udf.series.batch import BLANKS, Batch
from foresel_udf.series.inputs.attributes import group_columns, label_cells
from foresel_udf.times.dates import DAY
from foresel_udf.times.period_spans import spans_of

RECENT_LAGS = 53
BASELINE_PERIODS = 4
YEARS = 2
# A column with more values is not checked, so that the driver's memory does not grow with the table.
MAX_GROUPS = 5000
# Sums of values to this power are steady where a few series jump, as in promotions.
POWER = 0.25
# The name of the column in which all series have one value.
WHOLE_TABLE = ""
# Over the series with a value and a baseline: those two; the same to POWER; their distance; their count; how
# many sold a whole number, and an odd one. Then how many have had a value lately; and how many of those have
# none, or no row at all.
TERMS = VALUE, BASELINE, ROOT, ROOT_BASELINE, ERROR, COUNT, WHOLE, ODD, ACTIVE, ABSENT, ROWLESS = range(11)

# A calendar and a column.
Grouping = tuple[str, str]


@dataclass
class GroupHistory:
    # A row for each of a column's values, with the terms side by side, by lag. None if there are too many.
    sums: dict[Grouping, pd.DataFrame | None] = field(default_factory=dict)
    # By calendar: the wall times at which its last period starts and stops.
    last_periods: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, item: Decided, options: Options) -> None:
        batch, terms = item.batch, _terms(item, options)
        cells = label_cells(batch, options) | {WHOLE_TABLE: np.full(len(terms), None)}
        for column in (WHOLE_TABLE, *group_columns(options)):
            if self.sums.get((batch.calendar, column), 0) is not None:
                self._add((batch.calendar, column), by_label(terms, cells[column]))
        if batch.dating:
            walls = batch.dating.walls(batch.times[batch.offsets[1:] - 1], batch.in_zone)
            start, stop = spans_of(walls.max(keepdims=True), batch.dating.step)
            self._reach(batch.calendar, (int(start[0]), int(stop[0])))

    def merge(self, other: "GroupHistory") -> "GroupHistory":
        for grouping, sums in other.sums.items():
            self._add(grouping, sums)
        for calendar, period in other.last_periods.items():
            self._reach(calendar, period)
        return self

    def of(self, grouping: Grouping) -> tuple[pd.Index, Floats] | None:
        """The groups' labels, and their sums by term, group and lag."""
        if (sums := self.sums[grouping]) is None:
            return None
        return sums.index, sums.to_numpy().reshape(len(sums), len(TERMS), -1).swapaxes(0, 1)

    def _add(self, grouping: Grouping, sums: pd.DataFrame | None) -> None:
        if sums is not None and grouping in self.sums:
            known = self.sums[grouping]
            sums = None if known is None else known.add(sums, fill_value=0)
        self.sums[grouping] = None if sums is None or len(sums) > MAX_GROUPS else sums

    def _reach(self, calendar: str, period: tuple[int, int]) -> None:
        self.last_periods[calendar] = max(self.last_periods.get(calendar, period), period)


def by_label(terms: Floats, labels: Texts) -> pd.DataFrame:
    """The sums of the series' terms. A null label is one of the empty text."""
    return pd.DataFrame(terms).groupby(np.where(labels.astype(bool), labels, "")).sum()


def _lags(batch: Batch) -> tuple[Ints, int]:
    """The recent lags, then those near this date in earlier years, or -1; and the baseline's stride."""
    year, is_fine = periods_a_year(batch), batch.dating and batch.dating.step <= DAY
    weeks = [period for period in batch.periods if period < (year or 0) / 13] if is_fine else []
    stride, yearly = round(weeks[-1]) if weeks else 1, list[int]()
    for ago in (year or 0) * np.arange(1, YEARS + 1):
        same_weekday = round(ago / stride) * stride
        # A week or a day of last year is never quite this one, as a month is.
        slack = int(year is not None and year > 50)
        yearly += [round(ago) - slack, round(ago), round(ago) + slack, same_weekday] if ago >= 1 else [-1] * 4
    return np.append(np.arange(RECENT_LAGS), yearly), stride


def _terms(item: Decided, options: Options) -> Floats:
    """By series, the terms side by side."""
    batch, (lags, stride) = item.batch, _lags(item.batch)
    back = lags[:, None] + stride * np.arange(BASELINE_PERIODS + 1)
    distinct, places = np.unique(np.where(lags[:, None] < 0, -1, back), return_inverse=True)
    own = np.where(distinct < 0, -1, distinct - behind(batch, options)[:, None])
    is_known: Flags = ~(planned.is_new(batch) | planned.is_replaced(batch))[:, None]
    values = np.where(is_known, latest(batch.values, batch, own, np.nan), np.nan)
    is_estimated = latest(planned.unobserved(batch), batch, own, False)
    is_there = values != 0 if options.missing == "zero" else np.ones(values.shape, bool)
    is_there = (is_there & ~np.isnan(values)) | (is_estimated & is_known)
    now, *earlier = places.reshape(back.shape).T
    is_active = np.logical_or.reduce([is_there[:, at] for at in earlier])
    is_absent = is_active & ~is_there[:, now]
    blanks = batch.by_series[BLANKS]
    is_blank = np.where(lags == 0, blanks[:, 1:], blanks[:, :1])
    # The ratio of two sums means nothing if their terms have either sign.
    values = np.where((item.decision.floor >= 0)[:, None], np.maximum(values, 0), np.nan)
    counts = sum(~np.isnan(values[:, at]) for at in earlier)
    is_used = (counts > 0) & ~np.isnan(values[:, now])
    values, terms = np.nan_to_num(values), []
    for powers in (values, values**POWER):
        terms += [powers[:, now], sum(powers[:, at] for at in earlier) / np.maximum(counts, 1)]
    is_whole = (terms[0] > 0) & (terms[0] % 1 == 0) & ~is_estimated[:, now]
    terms += [np.abs(terms[0] - terms[1]), is_used, is_whole, is_whole & (terms[0] % 2 == 1)]
    return np.hstack([*(term * is_used for term in terms), is_active, is_absent, is_absent & ~is_blank])
