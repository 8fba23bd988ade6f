"""The option `future` as a frame that the data's engine can take."""

from functools import partial
from typing import Any

import pandas as pd

from foresel_udf.engines.choose import is_spark_frame
from foresel_udf.engines.columns.future_columns import FutureColumns, blaming
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.shape import Shape, SideTable
from foresel_udf.reading.side_tables import Located, on_driver
from foresel_udf.storage.location import needs_spark


def read_future(given: Any, options: Options, on_spark: bool, spark: Any = None) -> Any:
    """A pandas frame, or either kind if the data is `on_spark`."""
    names = (*options.id_col, options.time_col, *options.regressors)
    table = SideTable(names, partial(_shape, options), reads_times=True)
    with blaming("future"):
        if located := Located.of(given):
            given = located.read(table, spark if on_spark or needs_spark(located.location) else None)
        if isinstance(given, pd.DataFrame):
            return given
        if not is_spark_frame(given):
            raise ForeselError(
                f"It is a {type(given).__name__}. Give a pandas or Spark DataFrame, or a table's location."
            )
        return given if on_spark else on_driver(given, table)


def _shape(options: Options, header: tuple[str, ...]) -> Shape:
    columns = FutureColumns.of(header, options)
    regressors = {name: at for name, at in columns.regressors.items() if name not in columns.ids}
    return Shape(
        header,
        labels=tuple(columns.ids.values()),
        values=tuple(regressors.values()),
        time=columns.time,
        regressors=tuple(regressors),
        side_names=(*columns.ids, options.time_col, *regressors),
    )
