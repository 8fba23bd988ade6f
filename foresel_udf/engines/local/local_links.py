"""`predecessors` as a pandas frame."""

from functools import partial

import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns.link_columns import START, LinkReader, link_columns
from foresel_udf.engines.columns.side_columns import SideTimes, blaming
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.conversion import labelled, over_distinct, plain_array, time_array
from foresel_udf.options import Options
from foresel_udf.series.lineage.links import OPTION, check_count


def link_table(
    frame: pd.DataFrame, options: Options, id_types: dict[str, pa.DataType], data: TimeFormat
) -> tuple[pa.Table, LinkReader]:
    """Its columns under their usual names, and what reads them."""
    check_count(len(frame))
    with blaming(OPTION):
        found, columns, times = labelled(frame, START), {}, None
        for name, at in link_columns([name for name, _ in found], options).items():
            column = found[at][1]().rename(name)
            if name == START and column.notna().any():
                columns[name] = cells = time_array(column)
                times = SideTimes.of(START, cells.type, partial(over_distinct, cells), data)
            else:
                columns[name] = plain_array(column)
    return pa.table(columns), LinkReader(id_types, times)
