"""The times of an export's rows, as periods of a day, a week and so on."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from foresel_udf.arrays import Ints
from foresel_udf.engines.columns.text_times import TextTimes
from foresel_udf.engines.local.conversion import over_distinct, time_array
from foresel_udf.series.keys import is_text
from foresel_udf.times import codes
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.dates import A_MONDAY, DAY, month_of, weekday
from foresel_udf.times.frequency import parse_frequency

# The numbers that spell a day, such as 20240131.
_DAY_DIGITS = 8
# A last period serves if it has this share of its days.
_WHOLE = 0.9
_MONTHS = {"M": 1, "Q": 3, "Y": 12}


def letter_of(freq: str) -> str | None:
    """D, W, M, Q or Y for any spelling of such a step, as MS or weekly are."""
    calendar = parse_frequency(freq).calendar
    return next((letter for letter in "DWMQY" if parse_frequency(letter).calendar == calendar), None)


@dataclass(frozen=True)
class RowTimes:
    """A time for each row: microseconds on the wall clock if it `is_dated`, or NO_TIME."""

    times: Ints
    is_dated: bool

    @staticmethod
    def of(column: pd.Series) -> "RowTimes":
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        cells = time_array(column)
        if is_text(cells.type):
            spelled = TextTimes.of(str(column.name), partial(over_distinct, cells))
            times, is_dated = spelled.read(cells), spelled.template is not None
        elif is_dated := not pd.api.types.is_numeric_dtype(column):
            moments = pd.to_datetime(column, errors="coerce").dt.tz_localize(None)
            times = np.where(moments.isna(), NO_TIME, moments.to_numpy("M8[us]").view(np.int64))
        else:
            times = np.where(column.isna(), NO_TIME, column.fillna(0).to_numpy(np.int64))
        if not is_dated and np.median(codes.digits_of(times)) == _DAY_DIGITS:
            return RowTimes(codes.decode(times, "months", None), True)
        return RowTimes(times, is_dated)

    def take(self, rows: np.ndarray) -> "RowTimes":
        return RowTimes(self.times[rows], self.is_dated)

    def periods(self, freq: str | None) -> Ints:
        """Numbered from 0. Without a `freq` of D, W, M, Q or Y, each distinct time is one."""
        if not self.is_dated or freq not in ("D", "W", *_MONTHS):
            return np.unique(self.times, return_inverse=True)[1]
        days = self.times // DAY
        if freq in _MONTHS:
            numbers = month_of(days) // _MONTHS[freq]
        else:
            numbers = days if freq == "D" else (days - A_MONDAY) // 7
        return numbers - numbers.min()

    def cutoff(self, freq: str | None) -> str | None:
        """The one that leaves out the last period, if the rows stop well before its end."""
        letter = freq and letter_of(freq)
        if not self.is_dated or not freq or not letter or letter == "D":
            return None
        # Periods with an anchor of their own, as in W-FRI, end on other days.
        if parse_frequency(freq).start != parse_frequency(letter).start:
            return None
        last = pd.Timestamp(np.datetime64(int(self.times.max()), "us")).normalize()
        period = last.to_period(letter)
        days = pd.date_range(period.start_time, period.end_time)
        # Each day counts by the rows that its weekday has, since a week that ends on Friday may be whole.
        rows = np.bincount(weekday(self.times // DAY), minlength=7)[days.dayofweek]
        if not self.periods(letter).any() or rows[days <= last].sum() >= _WHOLE * rows.sum():
            return None
        before = period.start_time - pd.Timedelta(seconds=1)
        return before.isoformat() if (self.times % DAY).any() else before.date().isoformat()

    @property
    def is_regular(self) -> bool:
        """False for the moments at which orders happen to come in."""
        gaps = np.diff(np.unique(self.times)).astype(np.int64)
        return not (self.is_dated and (gaps % DAY).any()) or 2 * (gaps == gaps.min()).sum() > len(gaps)

    @property
    def step(self) -> str | None:
        """The longest period that never has two of the days, or None without dates."""
        if not self.is_dated:
            return None
        days = RowTimes(np.unique(self.times // DAY) * DAY, True)
        return next(freq for freq in "YQMWD" if np.diff(days.periods(freq)).all())
