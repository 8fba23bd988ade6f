"""A side table as a pandas frame, and its rows for each series of a pandas table."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Texts, offsets_of
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.engines.columns.side_columns import SideColumns, SideTimes, ids_like, no_rows
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.local.conversion import (
    cell_array,
    labelled,
    over_distinct,
    ranked,
    time_array,
)
from foresel_udf.engines.packing import SideRows, WholeSeries
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import unfit_of
from foresel_udf.series.keys import Labels, keys_of, texts_of


class LocalSideTable:
    """Reads the frame and never changes it. `times` are on the clock of the data."""

    def __init__(self, table: SideTable, frame: pd.DataFrame, options: Options, data: TimeFormat) -> None:
        self._table, found = table, labelled(frame, options.time_col)
        self.columns = SideColumns.of(table, [name for name, _ in found], options)
        if not len(frame):
            raise no_rows(table)

        def column(position: int) -> pd.Series:
            name, read = found[position]
            return read().rename(name)

        times = time_array(column(self.columns.time))
        reader = SideTimes.of(options.time_col, times.type, partial(over_distinct, times), data)
        self.times = reader.read(times)
        # Each row's position among the column's distinct ids, and those.
        self.ids = {name: ranked(column(at)) for name, at in self.columns.ids.items()}
        self.cells = {
            name: cell_array(column(at), unfit_of(name, options)) for name, at in self.columns.cells.items()
        }
        self.labels = {name: ranked(column(at)) for name, at in self.columns.labels.items()}
        self._must_match = self.columns.must_match(options)
        if len(self.ids) < len(options.id_col):
            rows = pd.DataFrame(dict(enumerate([self.times, *(ranks for ranks, _ in self.ids.values())])))
            self.columns.check_rows(len(rows), len(rows.drop_duplicates()), options)

    def rows(self, ids: dict[str, pd.Series], categories: Collection[str]) -> SideRows:
        """For the series whose ids these are. Rows of other ids are left out."""
        count = len(next(iter(ids.values())))
        # The series, then the rows, are numbered so that those with the same ids have the same number.
        numbers = np.zeros(count + len(self.times), np.int64)
        for name, (rows, distinct) in self.ids.items():
            ranks, known = ranked(ids[name])
            typed, fits = ids_like(distinct, known.type)
            places = pc.index_in(texts_of(typed), texts_of(known)).fill_null(len(known)).to_numpy()
            places = np.where(fits, places, len(known))
            numbers = pd.factorize(numbers * (len(known) + 1) + np.concatenate([ranks, places[rows]]))[0]
        series, owners = numbers[:count], numbers[count:]
        order = np.lexsort((self.times, owners))
        starts, ends = (np.searchsorted(owners[order], series, side) for side in ("left", "right"))
        if self._must_match and (starts == ends).all():
            raise self.columns.no_match([ids[name].iloc[:1].tolist()[0] for name in self.ids])
        columns = {name: cells.take(pa.array(order)) for name, cells in self.cells.items()}
        cells = PeriodCells.of(self.times[order], columns, categories)
        return SideRows(cells, starts, ends - starts, self.columns.lists_series)

    def only_listed(
        self, keys: Texts, types: dict[str, pa.DataType], categories: Collection[str]
    ) -> WholeSeries | None:
        """The series that it lists, and that have none of these keys. `types` are the data's, by column."""
        typed, fits = {}, np.ones(len(self.times), bool)
        for name, (ranks, distinct) in (self.ids | self.labels).items():
            cells, is_held = ids_like(distinct, types[name])
            labels = Labels.of(cells)
            typed[name] = Labels(labels.ranks[ranks], labels.distinct)
            fits &= is_held[ranks] | (name not in self.ids)
        owners = np.zeros(len(fits), np.int64)
        for name in self.ids:
            owners = pd.factorize(owners * len(typed[name].distinct) + typed[name].ranks, sort=True)[0]
        own = keys_of([typed[name].at(np.unique(owners, return_index=True)[1]) for name in self.ids])
        rows = np.flatnonzero(fits & ~pd.Index(own, dtype=object).isin(keys)[owners])
        if not len(rows):
            return None
        rows = rows[np.lexsort((self.times[rows], owners[rows]))]
        series, counts = np.unique(owners[rows], return_counts=True)
        null = Labels(np.zeros(len(fits), np.int64), pa.nulls(1, pa.string()))
        described = {
            name: Labels(one.ranks[rows], one.distinct) for name in types for one in [typed.get(name, null)]
        }
        columns = {name: cells.take(pa.array(rows)) for name, cells in self.cells.items()}
        side = SideRows(
            PeriodCells.of(self.times[rows], columns, categories), offsets_of(counts)[:-1], counts, True
        )
        return WholeSeries.only_listed(own[series], counts, described, {self._table: side})
