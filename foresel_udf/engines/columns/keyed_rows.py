"""Rows of a table other than the input, with keys and times as the input's series have them."""

from dataclasses import dataclass

import pyarrow as pa

from foresel_udf.engines.columns.side_cells import key_texts
from foresel_udf.engines.columns.side_columns import SideTimes
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.series.keys import keys_of, plain
from foresel_udf.series.source import KEY, TIME


@dataclass(frozen=True)
class RowKeying:
    """Of tables that have the ids, then the time if there are `times`, and then the `others`."""

    id_types: list[pa.DataType]  # the data's
    times: SideTimes | TimeFormat | None
    others: list[str]

    def read(self, table: pa.Table | pa.RecordBatch) -> pa.Table:
        """With KEY and TIME in place of those."""
        cells = [plain(column) for column in table.columns]
        ids = [key_texts(cells.pop(0), kind)[0] for kind in self.id_types] or [
            pa.nulls(len(table), pa.string())
        ]
        columns = {KEY: pa.array(keys_of(ids), pa.string())}
        columns |= {TIME: self.times.read(cells.pop(0))} if self.times else {}
        return pa.table(columns | dict(zip(self.others, cells, strict=True)))
