"""What the side tables and `events` share: each is a frame, or a location with one."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from foresel_udf.adjustments.overrides import entries
from foresel_udf.errors import ForeselError
from foresel_udf.ordering import positions
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.shape import WantedTable
from foresel_udf.reading.input_table import read_table
from foresel_udf.series.inputs.registry import SIDE_TABLES
from foresel_udf.series.lineage import links
from foresel_udf.storage.frames import collected

# These pick out the input's own table, where the other file options say how its cells are spelled.
_OF_THE_INPUT = ("file_format", "layout", "sheet", "connections")
DETECTED = FileOptions.parse({})
# The options whose tables an engine joins to the series. The events are read into the options instead.
JOINED = (*(table.option for table in SIDE_TABLES), links.OPTION, entries.OPTION, positions.OPTION)


@dataclass(frozen=True)
class Located:
    """A location, with the file options that were given for the run's input."""

    location: str | os.PathLike[str]
    file_options: FileOptions = DETECTED

    @staticmethod
    def of(given: Any) -> "Located | None":
        """None for what is no location, such as a frame."""
        if isinstance(given, str | os.PathLike):
            return Located(given)
        return given if isinstance(given, Located) else None

    def read(self, table: WantedTable, spark: Any) -> Any:
        """With the input's spelling, or as detected if that does not fit: another hand may have made it."""
        spelling = self.file_options.model_copy(update=dict.fromkeys(_OF_THE_INPUT))
        try:
            return read_table(self.location, table, spelling, spark)
        except ForeselError:
            if spelling.model_dump() != DETECTED.model_dump():
                with suppress(ForeselError):
                    return read_table(self.location, table, DETECTED, spark)
            raise


def on_driver(frame: Any, table: WantedTable, most_rows: int | None = None) -> pd.DataFrame:
    """The columns of a Spark frame that `table` wants, in pandas."""
    from foresel_udf.engines.spark.scans import check_batch

    check_batch(frame)
    shape = table.shape_of(tuple(frame.columns))
    numbered = frame.toDF(*(f"c{position}" for position in range(len(shape.header))))
    chosen = numbered.select(*(f"c{position}" for position in shape.used)).toDF(*shape.side_names)
    return collected(chosen if most_rows is None else chosen.limit(most_rows))
