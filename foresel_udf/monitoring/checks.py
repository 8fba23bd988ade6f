"""The checks of a refresh. They read sums by group, and judge them by the table's own past and bands."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats
from foresel_udf.monitoring import group_history as terms
from foresel_udf.monitoring import surprise, tracking
from foresel_udf.monitoring.group_history import WHOLE_TABLE, GroupHistory
from foresel_udf.monitoring.tracking import Comparison
from foresel_udf.nesting import GRAND_TOTAL
from foresel_udf.options import Options
from foresel_udf.times.dates import DAY, civil
from foresel_udf.times.holidays import holidays_of

# A smaller group is a matter for `tracking`, and no sign of a faulty load.
FEWEST_SERIES = 5
# Sales or forecasts are far from what was expected if they differ by this factor,
FAR, FAR_IN_A_GROUP = 1.25, 1.6
# by so many standard deviations of the forecasts' bands,
BAND_DEVIATIONS = 1.5
# and by so many of the table's own past. Those of a group must also pass its column's usual greatest by
# MARGIN.
PAST_DEVIATIONS = 4.0
MARGIN = 1.5
# Forecasts move less than sales do, so fewer of the past's deviations make a change of their total
# implausible.
CHANGE_DEVIATIONS = 3.0
# A run missed badly if its error was this many times the usual.
BAD_MISS = 2.5
# Sales that are all even were loaded twice, if chance would do that less often than this.
EVEN_BY_CHANCE = 1e-6
# The mean absolute value of a normal error, over its standard deviation.
_MEAN_ERROR = np.sqrt(2 / np.pi)


class Check(NamedTuple):
    """A row of the table `checks`."""

    check: str
    group: str
    value: float
    expected: float
    passed: bool


@dataclass(frozen=True)
class LastChecks:
    """What the checks know of earlier refreshes."""

    present: dict[str, float]  # by group: the series that had a value in its last period
    gone: list[int]  # how many series each of the latest runs lost


@dataclass(frozen=True)
class _Groups:
    """Those of one column that are large enough to judge, or the whole table as one."""

    names: list[str]
    sums: Floats  # by term, group and lag
    versus: Floats  # by term of `tracking.VERSUS` and group
    table: Floats | None  # the whole table's `sums`, unless these are it

    def rows(self, check: str, values: Floats, expected: Floats, failed: Flags) -> Iterator[Check]:
        cells = zip(self.names, values.tolist(), expected.tolist(), (~failed).tolist(), strict=True)
        return (Check(check, *one) for one in cells)


def checks_of(
    history: GroupHistory, found: Comparison, last: LastChecks | None, options: Options
) -> list[Check]:
    """Without a `last` run, only those that need none."""
    checks, lags = [], surprise.earlier_lags(found.advance)
    if last:
        has_advanced = found.starts[1] > found.starts[0]
        checks += [
            Check("input_advanced", GRAND_TOTAL, max(found.advance, 1) * has_advanced, 1, has_advanced)
        ]
        checks += _series_kept(history, found, last)
    for calendar, groups in _groupings(history, found):
        is_untried = groups.table is None and _is_new_holiday(
            groups, history.last_periods.get(calendar), options
        )
        with np.errstate(all="ignore"):
            checks += _series_present(groups, lags)
            checks += _loaded_once(groups, lags)
            if not is_untried:
                checks += _last_period(groups, lags)
                checks += [] if groups.table is not None else _of_the_last_run(groups, lags, found.advance)
    return checks


def _names(history: GroupHistory, calendar: str, column: str, labels: pd.Index) -> list[str]:
    """Such as store=12. A table with several calendars is checked apart for each."""
    which = f" ({calendar})" if len({one for one, _ in history.sums}) > 1 else ""
    return [(f"{column}={label}" if column else GRAND_TOTAL) + which for label in labels]


def _groupings(history: GroupHistory, found: Comparison) -> Iterator[tuple[str, _Groups]]:
    for calendar, column in sorted(history.sums):
        own, whole = history.of((calendar, column)), history.of((calendar, WHOLE_TABLE))
        if own and whole:
            labels, sums = own
            is_table = column == WHOLE_TABLE
            chosen = (sums[terms.ACTIVE, :, :2].max(axis=1) >= FEWEST_SERIES) | is_table
            versus = found.sums[calendar, column].reindex(labels[chosen]).to_numpy().T
            names = _names(history, calendar, column, labels[chosen])
            yield calendar, _Groups(names, sums[:, chosen], versus, None if is_table else whole[1])


def _series_kept(history: GroupHistory, found: Comparison, last: LastChecks) -> Iterator[Check]:
    """The series that sold in the last run's input are still forecast. Then the groups that are gone."""
    kept, gone = found.count("kept"), found.count("gone")
    passed = gone <= MARGIN * max(last.gone, default=0)
    yield Check("series_kept", GRAND_TOTAL, kept, kept + gone, passed)
    for (calendar, column), sums in sorted(history.sums.items(), key=lambda entry: entry[0]):
        if column and sums is not None and not passed:
            names = set(_names(history, calendar, column, sums.index))
            for name, count in last.present.items():
                if name.startswith(f"{column}=") and name not in names and 0 < count <= gone:
                    yield Check("series_kept", name, 0, count, False)


def _series_present(groups: _Groups, lags: np.ndarray) -> Iterator[Check]:
    """Series that had a value lately have one now. A row with a blank is judged apart from no row at all."""
    active, failed = groups.sums[terms.ACTIVE], np.zeros(len(groups.names), bool)
    if (active[:, lags].sum(axis=0) > 0).sum() < surprise.FEWEST_LAGS:
        return
    earlier = np.append(lags, np.arange(active.shape[1])[surprise.YEAR_AGO])
    for term in (terms.ROWLESS, terms.ABSENT):
        missing, usual = surprise.missing_series(active, groups.sums[term], lags)
        # In a group, only the loss of most of its series counts.
        missing = np.where(
            (groups.table is None) | (missing >= np.maximum(usual, FEWEST_SERIES) / 2), missing, 0
        )
        most = missing[:, earlier].max(initial=0)
        failed |= missing[:, 0] > MARGIN * most + max(np.sqrt(most), 0.5)
    yield from groups.rows("series_present", (active - groups.sums[terms.ABSENT])[:, 0], usual[:, 0], failed)


def _loaded_once(groups: _Groups, lags: np.ndarray) -> Iterator[Check]:
    """Whole numbers that were added up twice are all even, whatever the season does to their size."""
    whole, odd = groups.sums[terms.WHOLE], groups.sums[terms.ODD]
    # By the periods with the fewest odd sales, so that a table that is sometimes all in pairs passes.
    share = np.nan_to_num(surprise.quantile_of((odd / whole)[:, lags], 1 - surprise.USUAL_GREATEST))[:, 0]
    can_tell = (1 - np.minimum(share, 0.5)) ** whole[:, 0] < EVEN_BY_CHANCE
    usual = odd[:, lags].sum(axis=1) / whole[:, lags].sum(axis=1) * whole[:, 0]
    rows = groups.rows("loaded_once", odd[:, 0], usual, odd[:, 0] == 0)
    return (row for row, is_telling in zip(rows, can_tell, strict=True) if is_telling)


def _last_period(groups: _Groups, lags: np.ndarray) -> Iterator[Check]:
    """Its sales are near their forecast, or else no surprise. Without a forecast, the baseline stands in."""
    actual, forecast, variance = groups.versus[[tracking.ACTUAL, tracking.FORECAST, tracking.VARIANCE]]
    has_forecast = forecast > 0
    actual = np.where(has_forecast, actual, groups.sums[terms.VALUE, :, 0])
    forecast = np.where(has_forecast, forecast, groups.sums[terms.BASELINE, :, 0])
    scores, spreads = surprise.surprises(groups.sums, groups.table, lags)
    limit, expected, far = PAST_DEVIATIONS, forecast, FAR
    if groups.table is not None:
        limit, far = max(limit, MARGIN * surprise.usual_greatest(np.abs(scores), lags)), FAR_IN_A_GROUP
        # A miss that most groups share is the table's.
        expected = forecast * np.nanmedian(np.append(actual / forecast, 1))
    gaps = _log_gaps(actual, expected)
    # The forecast and the past are two views of the same period. Both must be surprised, and the same way.
    views = np.clip([scores[:, 0], gaps / spreads], -2 * limit, 2 * limit)
    failed = (views.prod(axis=0) > limit**2) & _is_far(gaps, far, np.sqrt(variance) / forecast)
    is_count = groups.sums[terms.WHOLE][:, lags].sum(axis=1) > groups.sums[terms.ODD][:, lags].sum(axis=1)
    failed &= ~is_count | ((actual - expected) ** 2 > PAST_DEVIATIONS**2 * expected)  # beyond Poisson's noise
    rows = groups.rows("last_period", actual, forecast, failed)
    return (row for row, spread in zip(rows, spreads, strict=True) if spread < np.inf)


def _log_gaps(values: Floats, expected: Floats) -> Floats:
    return np.log(np.maximum(values / expected, 0))


def _is_far(gaps: Floats, factor: float, deviations: Floats) -> Flags:
    """The `gaps` and the bands' `deviations` are in logarithms."""
    return np.abs(gaps) > np.fmax(np.log(factor), BAND_DEVIATIONS * deviations)


def _of_the_last_run(table: _Groups, lags: np.ndarray, advance: int) -> Iterator[Check]:
    size, said, miss, deviation, before, now, spread = table.versus[tracking.SIZE :]
    if before.any() or now.any():
        usual = np.nan_to_num(surprise.surprises(table.sums, None, lags)[1], posinf=0)
        gaps = _log_gaps(now, before)
        failed = _is_far(gaps, FAR, np.sqrt(spread) / np.abs(before)) & (
            np.abs(gaps) > CHANGE_DEVIATIONS * usual
        )
        yield from table.rows("total_change", now, before, failed)
    if size.any():
        errors = (table.sums[terms.ERROR] / table.sums[terms.BASELINE])[0]
        median = surprise.quantile_of(errors[lags], 0.5)
        # How many times its usual error the baseline had at this date in earlier years.
        season = np.nan_to_num(errors[surprise.YEAR_AGO] / median, posinf=0)
        leeway = max(season.max() / MARGIN, 1)
        usual = np.maximum(_MEAN_ERROR * deviation, np.nan_to_num(median) * size)
        failed = miss > BAD_MISS * usual * leeway
        # Where series are noisy, even a forecast of 0 errs little more than usual. So the sums are compared
        # too, unless `last_period` and `total_change` have seen all there is.
        if advance > 1 or not before.any():
            failed |= np.abs(_log_gaps(said, size)) > np.log(BAD_MISS * leeway)
        # A day on which nearly all is closed has little at stake.
        failed &= miss > (FAR - 1) * np.maximum(size, table.sums[terms.VALUE][:, lags].mean(axis=1))
        yield from table.rows("last_run_error", 100 * miss / size, 100 * usual / size, failed)


def _is_new_holiday(table: _Groups, period: tuple[int, int] | None, options: Options) -> bool:
    """Whether the last period holds a holiday or an event, and the table is too young to have seen it."""
    if period is None or surprise.has_a_year(table.sums):
        return False
    start, stop = period
    years = set(civil(np.array([start, stop]) // DAY)[0].tolist()) if options.holidays else set()
    days = [holiday.day * DAY for year in years for holiday in holidays_of(options.holidays, year)]
    spans = [(day, day + DAY) for day in days] + [(event.start, event.end) for event in options.events or ()]
    return any(first < stop and start < end for first, end in spans)
