"""The time column as integers on a clock, and back in its own type, the same on every engine."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints
from foresel_udf.engines.columns.text_times import DistinctTimes, TextTimes
from foresel_udf.engines.columns.value_column import values_of
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.keys import is_text, plain
from foresel_udf.times.calendars import Unit
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.dates import DAY, MILLISECOND, SECOND
from foresel_udf.times.frequency import parse_frequency
from foresel_udf.times.zones import to_instants, zone_of

# The shortest step of each unit of timestamps, in microseconds.
_TICKS = {"s": SECOND, "ms": MILLISECOND, "us": 1, "ns": 1}
_LARGEST_WHOLE_DOUBLE = 2.0**53
# A fraction among this many latest times gets the column refused. Earlier ones are set aside.
_CHECKED_FOR_FRACTIONS = 5000


@dataclass(frozen=True)
class TimeFormat:
    type: pa.DataType
    clock: Clock
    finest: int = 1  # the shortest step that the column can hold
    text: TextTimes | None = None

    def read(self, column: pa.Array) -> Ints:
        column = plain(column)
        if self.text:
            return self.text.read(column)
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            numbers = values_of(column)
            whole = (numbers == np.rint(numbers)) & (np.abs(numbers) <= _LARGEST_WHOLE_DOUBLE)
            return np.where(whole, numbers, NO_TIME).astype(np.int64)
        if self.clock.kind != "number":
            column = column.cast(pa.timestamp("us", getattr(column.type, "tz", None)), safe=False)
        return column.cast(pa.int64(), safe=False).fill_null(NO_TIME).to_numpy()

    def write(self, times: Ints) -> pa.Array:
        """Raises `pa.ArrowInvalid` for a time that the column's type cannot hold."""
        if self.text:
            return self.text.write(times).cast(self.type)
        if pa.types.is_decimal(self.type):
            return pa.array(times).cast(pa.string()).cast(self.type)
        if self.clock.kind == "number":
            return pa.array(times).cast(self.type)
        return pa.array(times, pa.timestamp("us", self.clock.zone)).cast(self.type)

    @property
    def holds_days(self) -> bool:
        return self.clock.kind != "number" and self.finest <= DAY

    def of_days(self, days: Ints) -> Ints:
        """Their midnights on the clock, if it `holds_days`."""
        return to_instants(days * DAY, self.clock.zone) if self.clock.zone else days * DAY

    def check(self, options: Options) -> None:
        """`freq` and `cutoff` suit the column."""
        name, numbered = options.time_col, self.clock.kind == "number"
        if self.clock.numbered:  # fiscal texts are dates to the user, and take their number as a cutoff too
            numbered = False
        elif options.cutoff is not None and isinstance(options.cutoff, int) != numbered:
            kind, example = ("whole numbers", "202401") if numbered else ("dates", "2024-01-31")
            raise ForeselError(
                f"Column {name!r} holds {kind} and cutoff is {options.cutoff!r}. Give one such as {example}."
            )
        if options.freq and not numbered:
            calendar = parse_frequency(options.freq).calendar
            if calendar.unit == Unit.NUMBER:
                raise ForeselError(
                    f"Column {name!r} holds dates, so freq needs a unit. Use {options.freq}D, say."
                )
            if calendar.length < self.finest:
                raise ForeselError(f"freq={options.freq!r} is finer than column {name!r}. Use a longer step.")


def time_format(name: str, kind: pa.DataType, distinct: DistinctTimes) -> TimeFormat:
    """How to read the column. Its `distinct` values are looked at only where its type does not tell."""
    if pa.types.is_timestamp(kind):
        if kind.tz:
            zone_of(kind.tz)
        return TimeFormat(kind, Clock("instant" if kind.tz else "wall", kind.tz), _TICKS[kind.unit])
    if pa.types.is_date(kind):
        return TimeFormat(kind, Clock("wall"), DAY)
    if is_text(kind):
        text = TextTimes.of(name, distinct)
        return TimeFormat(kind, text.clock, text.finest, text)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        largest = distinct(_largest, lambda one, other: _largest(pa.array(np.append(one, other))))
        if len(broken := largest[np.isfinite(largest) & (largest != np.rint(largest))]):
            raise ForeselError(
                f"Column {name!r} holds fractions such as {broken[0]}. Convert it to dates or whole numbers."
            )
    elif pa.types.is_null(kind):
        raise ForeselError(f"Column {name!r} is null in every row. Set time_col, or check the input.")
    elif not pa.types.is_integer(kind):
        raise ForeselError(
            f"Column {name!r} holds {kind}, not dates or whole numbers. Set time_col, or convert it."
        )
    return TimeFormat(kind, Clock("number"))


def _largest(times: pa.Array) -> Floats:
    """The latest of some distinct numbers, the latest first."""
    return -np.sort(-values_of(times))[:_CHECKED_FOR_FRACTIONS]
