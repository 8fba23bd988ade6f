"""A pandas frame beside the input, on its way to being joined to the series by their keys."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.keyed_rows import RowKeying
from foresel_udf.engines.columns.side_columns import SideTimes
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.conversion import over_distinct, plain_array, time_array


def keyed_table(
    frame: pd.DataFrame, id_types: list[pa.DataType], data: TimeFormat | None, others: Sequence[str]
) -> pa.Table:
    """See `Source.keyed`. It has a time if the `data`'s format is given."""
    at = len(id_types) if data else None
    columns = [(time_array if n == at else plain_array)(frame.iloc[:, n]) for n in range(frame.shape[1])]
    times: SideTimes | TimeFormat | None = data
    if data and not data.text:
        cells = columns[len(id_types)]
        times = SideTimes.of(
            str(frame.columns[len(id_types)]), cells.type, partial(over_distinct, cells), data
        )
    return RowKeying(id_types, times, list(others)).read(
        pa.table(columns, list(map(str, range(len(columns)))))
    )
