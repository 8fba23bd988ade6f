"""A declared side table as a frame that the data's engine can take."""

from functools import partial
from typing import Any

import pandas as pd

from foresel_udf.engines.choose import is_spark_frame
from foresel_udf.engines.columns.side_columns import SideColumns, blaming
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.shape import Shape, WantedTable
from foresel_udf.reading.side_tables import Located, on_driver
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import side_names
from foresel_udf.storage.location import needs_spark


def read_side_table(
    declared: SideTable, given: Any, options: Options, on_spark: bool, spark: Any = None
) -> Any:
    """A pandas frame, or either kind if the data is `on_spark`."""
    names = (*options.id_col, options.time_col, *side_names(declared, options))
    table = WantedTable(names, partial(_shape, declared, options), reads_times=True)
    with blaming(declared.option):
        if located := Located.of(given):
            given = located.read(table, spark if on_spark or needs_spark(located.location) else None)
        if isinstance(given, pd.DataFrame):
            return given
        if not is_spark_frame(given):
            raise ForeselError(
                f"It is a {type(given).__name__}. Give a pandas or Spark DataFrame, or a table's location."
            )
        return given if on_spark else on_driver(given, table)


def _shape(declared: SideTable, options: Options, header: tuple[str, ...]) -> Shape:
    columns = SideColumns.of(declared, header, options)
    cells = {name: at for name, at in columns.cells.items() if name not in columns.ids}
    return Shape(
        header,
        labels=tuple(columns.ids.values()),
        values=tuple(cells.values()),
        time=columns.time,
        regressors=tuple(cells),
        side_names=(*columns.ids, options.time_col, *cells),
    )
