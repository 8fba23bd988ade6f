"""The little that monitoring needs of each series, once it has been forecast."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series import planned
from foresel_udf.series.batch import Batch, Rejected
from foresel_udf.series.inputs.attributes import group_columns, label_cells
from foresel_udf.series.joining import Part, fixed_lists
from foresel_udf.series.source import KEY
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.dates import YEAR

# A series is tracked over half a year, within these numbers of periods.
TRACKED = (12, 56)
# The name of the series without a forecast. The others go by their calendar, with this in front.
REJECTED, OF_CALENDAR = "rejected", "calendar "


def periods_a_year(batch: Batch) -> float | None:
    """Closed days and hours are no periods. None for plain numbers."""
    if batch.dating is None:
        return None
    plain = YEAR / batch.dating.step
    yearly = [period for period in batch.periods if plain / 2 < period <= plain * 1.01]
    return yearly[-1] if yearly else plain


def latest(values: np.ndarray, batch: Batch, lags: Ints, absent: float) -> Floats:
    """Series by lag: of `values`, which are by period, those so many periods before each series' last."""
    places = batch.offsets[1:, None] - 1 - lags
    inside = (places >= batch.offsets[:-1, None]) & (lags >= 0)
    return np.where(inside, values[np.where(inside, places, 0)], absent)


def recent_of(item: Decided | Rejected, options: Options) -> Iterator[Part]:
    """`times` has those of the `actuals`, and then of the `forecasts`. Each of `group_columns` is a label."""
    keys = {KEY: pa.array(item.keys, pa.string())}
    if isinstance(item, Rejected):
        yield Part(REJECTED, pa.table(keys))
        return
    batch, year = item.batch, periods_a_year(item.batch)
    lags = np.arange(int(np.clip(round((year or 0) / 2), *TRACKED)))[::-1]
    lengths, late = np.diff(batch.offsets), behind(batch, options)
    actuals = np.where(np.repeat(planned.is_new(batch), lengths), np.nan, planned.actuals(batch))
    # A series that has stopped is some periods behind the table.
    back = np.repeat(batch.offsets[1:] + late, lengths) - np.arange(len(actuals))
    in_year = np.where(back <= max(round(year or TRACKED[0]), 1), np.abs(np.nan_to_num(actuals)), 0)
    cells = label_cells(batch, options)
    columns = {
        "times": fixed_lists(np.hstack([latest(batch.times, batch, lags, NO_TIME), batch.future])),
        "actuals": fixed_lists(latest(actuals, batch, lags, np.nan)),
        "forecasts": fixed_lists(item.decision.forecasts),
        "volume": np.add.reduceat(in_year, batch.offsets[:-1]),
        "behind": late,
        **{f"label {name}": pa.array(cells[name], pa.string()) for name in group_columns(options)},
    }
    yield Part(OF_CALENDAR + batch.calendar, pa.table(keys | columns))


def behind(batch: Batch, options: Options) -> Ints:
    """By series: from its last period to the table's."""
    return batch.counts["behind"] * (options.origin == "own")
