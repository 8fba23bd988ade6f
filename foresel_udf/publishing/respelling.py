"""The times of a stored run, spelled as the input's text times are now.

One time can have two spellings: the export changed, a clock change moved the offset, or an older version
wrote 02/01/2024 where the column has 2/1/2024.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints
from foresel_udf.engines.columns.text_times import TextTimes
from foresel_udf.errors import ForeselError
from foresel_udf.storage.frames import collected, spark_of, to_spark
from foresel_udf.storage.location import quoted
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.dates import DAY
from foresel_udf.times.fiscal_text import fiscal_numbers, numbers_of_days
from foresel_udf.times.parsing import parse_times

# 3 February 2001, which is another day under each order of day, month and year.
_AN_OPEN_DATE = np.array(["2001-02-03"], "M8[us]").view(np.int64)


def respelled(forecasts: Any, time_col: str, present: TextTimes) -> Any:
    """The forecasts, with their times as text in the `present` spelling where it can hold them.

    Of a Spark frame, only the distinct times reach the driver.
    """
    spark = spark_of(forecasts)
    if spark is None:
        codes, distinct = pd.factorize(forecasts[time_col])
        texts = _respelled(pa.array(map(str, distinct), pa.string()), present)
        return forecasts.assign(**{time_col: texts.take(codes).to_numpy(zero_copy_only=False)})
    others = [quoted(name) for name in forecasts.columns if name != time_col]
    forecasts = forecasts.selectExpr(*others, f"cast({quoted(time_col)} as string) as __stored")
    stored = collected(forecasts.select("__stored").distinct())
    texts = _respelled(pa.array(stored["__stored"], pa.string()), present)
    spellings = to_spark(stored.assign(**{time_col: texts.to_numpy(zero_copy_only=False)}), spark)
    return forecasts.join(spellings.hint("broadcast"), "__stored").drop("__stored")


def _respelled(stored: pa.Array, present: TextTimes) -> pa.Array:
    times = _times(stored, present)
    is_read = times != NO_TIME
    written = present.write(np.where(is_read, times, 0))
    # A column of months cannot hold a forecast for 15 January, which must not pass for January's.
    return pc.if_else(pa.array(is_read & (present.read(written) == times)), written, stored)


def _times(stored: pa.Array, present: TextTimes) -> Ints:
    """On the present clock, or NO_TIME."""
    if not (present.template or present.fiscal):
        return present.read(stored)
    parsed = parse_times(stored)
    try:
        order = present.order if _shows_order(present) else DateFindings.of(stored, parsed).order("")
    except ForeselError:  # neither the input nor the run tells day from month
        return np.full(len(stored), NO_TIME)
    times = parsed.times(order, in_utc=present.clock.kind == "instant")
    if not present.fiscal:
        return times
    # Until its first 53rd week or 13th period, a file's column was read as dates.
    numbers, is_date = fiscal_numbers(stored), times != NO_TIME
    of_dates = numbers_of_days(np.where(is_date, times // DAY, 0), present.clock)
    return np.where(is_date & (numbers == NO_TIME), of_dates, numbers)


def _shows_order(present: TextTimes) -> bool:
    """Whether its spelling depends on the order. If so, its many dates have settled that for the run too."""
    return present.template is not None and len(np.unique(parse_times(present.write(_AN_OPEN_DATE)).days)) > 1
