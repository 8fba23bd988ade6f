"""A declared side table as a frame that the data's engine can take."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from foresel_udf.engines.choose import is_spark_frame
from foresel_udf.engines.columns.link_columns import FACTOR, LIKE, link_columns, link_names
from foresel_udf.engines.columns.side_columns import SideColumns, blaming
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.shape import Shape, WantedTable
from foresel_udf.reading.side_tables import Located, on_driver
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import series_names, side_names
from foresel_udf.series.lineage import links
from foresel_udf.storage.location import needs_spark


def read_side_table(
    declared: SideTable, given: Any, options: Options, on_spark: bool, spark: Any = None
) -> Any:
    """A pandas frame, or either kind if the data is `on_spark`."""
    names = (*options.id_col, options.time_col, *side_names(declared, options), *series_names(options))
    table = WantedTable(names, partial(_shape, declared, options), reads_times=True)
    return side_frame(declared.option, given, table, on_spark, spark)


def read_links(given: Any, options: Options, on_spark: bool, spark: Any = None) -> Any:
    """The same for `predecessors`."""
    table = WantedTable(tuple(link_names(options)), partial(_link_shape, options), reads_times=False)
    return side_frame(links.OPTION, given, table, on_spark, spark)


def side_frame(
    option: str, given: Any, table: WantedTable, on_spark: bool, spark: Any, most_rows: int | None = None
) -> Any:
    """Of a Spark frame that must come to the driver, at most `most_rows` are read."""
    with blaming(option):
        if located := Located.of(given):
            given = located.read(table, spark if on_spark or needs_spark(located.location) else None)
        if isinstance(given, pd.DataFrame):
            return given
        if not is_spark_frame(given):
            raise ForeselError(
                f"It is a {type(given).__name__}. Give a pandas or Spark DataFrame, or a table's location."
            )
        return given if on_spark else on_driver(given, table, most_rows)


def _shape(declared: SideTable, options: Options, header: tuple[str, ...]) -> Shape:
    columns = SideColumns.of(declared, header, options)
    cells = {name: at for name, at in columns.cells.items() if name not in columns.ids}
    labels = columns.ids | {name: at for name, at in columns.labels.items() if name not in cells}
    return Shape(
        header,
        labels=tuple(labels.values()),
        values=tuple(cells.values()),
        time=columns.time,
        regressors=tuple(cells),
        side_names=(*labels, options.time_col, *cells),
    )


def _link_shape(options: Options, header: tuple[str, ...]) -> Shape:
    columns = link_columns(header, options)
    return typed_shape(header, columns, max(name for name in columns if name.startswith(LIKE)), [FACTOR])


def typed_shape(header: tuple[str, ...], columns: dict[str, int], key: str, numbers: Sequence[str]) -> Shape:
    """Of a table with those `columns`, of which a reader is to type only the `numbers`.

    It leaves labels and an unread time as they are, so the column `key` stands as the time.
    """
    numbers = tuple(name for name in numbers if name in columns)
    labels = [name for name in columns if name not in (key, *numbers)]
    return Shape(
        header,
        labels=tuple(columns[name] for name in labels),
        values=tuple(columns[name] for name in numbers),
        time=columns[key],
        regressors=numbers,
        side_names=(*labels, key, *numbers),
    )
