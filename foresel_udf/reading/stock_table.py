"""`stock` from a frame or a location. Beside a Spark table, its rows stay on the workers."""

from functools import partial
from typing import Any

import pandas as pd

from foresel_udf.engines.choose import FrameSource
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.columns.stock_columns import positions_in, stock_columns, stock_names
from foresel_udf.engines.local.conversion import labelled
from foresel_udf.options import Options
from foresel_udf.ordering.positions import OPTION, Stock
from foresel_udf.reading.files.shape import Shape, WantedTable
from foresel_udf.reading.joined_table import side_frame, typed_shape


def read_stock(given: Any, options: Options, source: FrameSource, on_spark: bool, spark: Any) -> Stock:
    table = WantedTable(tuple(stock_names(options)), partial(_shape, options), reads_times=False)
    frame = side_frame(OPTION, given, table, on_spark, spark)
    with blaming(OPTION):
        found: list[tuple[str, Any]] = (
            labelled(frame, "")
            if isinstance(frame, pd.DataFrame)
            else [(name, None) for name in frame.columns]
        )
        ids, terms = stock_columns([name for name, _ in found], options)
        places = [*ids.values(), *terms.values()]
        if isinstance(frame, pd.DataFrame):
            chosen = pd.DataFrame({at: found[at][1]().reset_index(drop=True) for at in places})
        else:
            chosen = frame.toDF(*(f"c{at}" for at in range(len(found)))).select(*(f"c{at}" for at in places))
        return Stock(tuple(ids), source.keyed(chosen, list(ids), False, list(terms)).map(positions_in))


def _shape(options: Options, header: tuple[str, ...]) -> Shape:
    ids, terms = stock_columns(header, options)
    numbers = [header[at] for name, at in terms.items() if name != "backorders"]
    return typed_shape(header, ids | {header[at]: at for at in terms.values()}, next(iter(ids)), numbers)
