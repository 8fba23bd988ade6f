"""A pandas frame as a source, in this process."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.arrays import Ints, Texts, offsets_of
from foresel_udf.engines.columns.names import check_columns
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.columns.value_column import check_cells
from foresel_udf.engines.local.conversion import (
    cell_array,
    extended,
    holds_words,
    identify,
    labelled,
    ranked,
    read_times,
    read_values,
    with_nulls,
    write_times,
)
from foresel_udf.engines.local.local_keyed import keyed_table
from foresel_udf.engines.local.local_links import link_table
from foresel_udf.engines.local.local_side_table import LocalSideTable
from foresel_udf.engines.local.memory import return_freed
from foresel_udf.engines.local.threads import LocalShards, UnstoredShards
from foresel_udf.engines.packing import SideRows, WholeSeries
from foresel_udf.errors import ForeselError
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.kernels.cores import cores
from foresel_udf.options import Options
from foresel_udf.series.free_names import total_labels
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import describing_names, period_names, series_names, unfit_of
from foresel_udf.series.keys import Labels, cells_of_keys, plain
from foresel_udf.series.lineage.links import Link
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import FIRST_DAY, KEY, TIME, TOTAL, holds_times

# Several batches each, so that no core waits long for another at the end.
BATCHES_PER_CORE = 8
# From this many rows on, what reading and the passes have freed is worth returning.
MANY_ROWS = 1_000_000


class LocalSource:
    """Reads the frame and never changes it. Series come out in the order of their ids."""

    def __init__(
        self, frame: pd.DataFrame, options: Options, side_tables: Mapping[SideTable, Any], links: Any = None
    ) -> None:
        found = labelled(frame, options.time_col)
        check_columns([name for name, _ in found], options)
        if not len(frame):
            raise ForeselError("The table has no rows. Check the input and any filter on it.")
        self._return_freed = return_freed if len(frame) >= MANY_ROWS else lambda: None
        self._return_freed()
        wanted = {*options.id_col, options.time_col, options.value_col, *describing_names(options)}
        self._options = options
        self._columns = {name: _named(column(), name) for name, column in found if name in wanted}
        self.time_format, times = read_times(self._columns[options.time_col])
        self.time_format.check(options)
        self._values = read_values(self._columns[options.value_col])
        self.clock, self.text_times = self.time_format.clock, self.time_format.text
        by_period = {name: self._columns[name] for name in period_names(options)}
        self._categories = [name for name, column in by_period.items() if holds_words(column)]
        cells = {name: cell_array(column, unfit_of(name, options)) for name, column in by_period.items()}
        self._cells = PeriodCells.of(times, cells, self._categories)
        self._labels = {name: _compact(ranked(self._columns[name])) for name in series_names(options)}
        for name, labels in self._labels.items():
            check_cells(name, labels.distinct.type, unfit_of(name, options))
        self._side_tables: dict[SideTable, SideRows] = {}
        self._only_listed: list[WholeSeries] = []
        for table, given in side_tables.items():
            self._join(table, given)
        self._links = []
        if links is not None:
            columns, reader = link_table(links, options, self.types(options.id_col), self.time_format)
            self._links = reader.read(columns)

    @cached_property
    def _series(self) -> tuple[Ints, Ints, Texts]:
        owner, examples, keys = identify([self._columns[name] for name in self._options.id_col])
        return owner.astype(np.min_scalar_type(len(keys))), examples, keys

    def pack(self) -> LocalShards[Rows]:
        owner, _, keys = self._series
        # numpy sorts 16-bit numbers by radix, in linear time.
        order = np.argsort(owner, kind="stable")
        whole = WholeSeries(
            keys=keys,
            offsets=offsets_of(np.bincount(owner)),
            order=order,
            values=self._values,
            cells=self._cells,
            labels=self._labels,
            side_tables=self._side_tables,
        )
        batches = whole.batches(self._options, BATCHES_PER_CORE * cores())
        batches += [batch for listed in self._only_listed for batch in listed.batches(self._options)]
        self._return_freed()
        return UnstoredShards(batches)

    def links(self) -> LocalShards[list[Link]]:
        return LocalShards([lambda: self._links])

    def keyed(
        self, frame: Any, ids: Sequence[str], has_time: bool, others: Sequence[str]
    ) -> LocalShards[pa.Table]:
        table = keyed_table(
            frame, list(self.types(ids).values()), self.time_format if has_time else None, others
        )
        return LocalShards([lambda: table])

    def frame(self, tables: Any, schema: pa.Schema) -> pd.DataFrame:
        self._return_freed()
        table = pa.concat_tables([*tables.each(lambda part: part)] or [schema.empty_table()])
        series = None
        columns: dict[str, Any] = {}
        for name in table.column_names:
            if name == KEY:
                series, ids = self._ids(table[KEY])
                columns |= ids
            elif name == TOTAL:
                series, labels = self._total_labels(table[TOTAL])
                columns |= labels
            elif name == FIRST_DAY:
                columns[self._options.time_col] = self._days(table[name].to_numpy())
            elif holds_times(schema.field(name)):
                time_col = self._options.time_col
                written = write_times(table[name].to_numpy(), self.time_format, self._columns[time_col])
                columns[time_col if name == TIME else name] = (
                    written.copy()
                )  # what Arrow hands over is read-only
            else:
                columns[name] = _cells(table[name])
        frame = pd.DataFrame(columns, copy=False)
        if series is not None and (np.diff(series) < 0).any():
            frame = frame.take(np.argsort(series, kind="stable")).reset_index(drop=True)
        return frame

    def small_frame(self, table: pa.Table) -> pd.DataFrame:
        return table.to_pandas()

    def _days(self, days: Ints) -> pd.Series:
        form, like = self.time_format, self._columns[self._options.time_col]
        if form.holds_days:
            return write_times(form.of_days(days), form, like).copy()
        return pd.Series(days.astype("M8[D]").astype(object))

    def types(self, names: Sequence[str]) -> dict[str, pa.DataType]:
        _, examples, _ = self._series
        return {
            name: (self._labels.get(name) or ranked(self._columns[name].iloc[examples])).distinct.type
            for name in names
        }

    def _join(self, table: SideTable, frame: pd.DataFrame) -> None:
        _, examples, keys = self._series
        ids = {name: self._columns[name].iloc[examples] for name in self._options.id_col}
        with blaming(table.option):
            side = LocalSideTable(table, frame, self._options, self.time_format)
            self._side_tables[table] = side.rows(ids, self._categories)
        types = self.types([*self._options.id_col, *self._labels])
        if side.columns.lists_series and (listed := side.only_listed(keys, types, self._categories)):
            self._only_listed.append(listed)

    def _ids(self, column: pa.ChunkedArray) -> tuple[Ints, dict[str, pd.Series]]:
        """Each row's rank by id, and its ids. Those that the data lacks are read from their keys."""
        _, examples, keys = self._series
        ids = {name: self._columns[name].iloc[examples] for name in self._options.id_col}
        ranks = series = _positions(column, keys)
        if (is_new := series < 0).any():
            more, series[is_new] = np.unique(
                plain(column.filter(is_new)).to_numpy(zero_copy_only=False), return_inverse=True
            )
            series[is_new] += len(keys)
            texts, types = dict(zip(ids, cells_of_keys(more).T.tolist(), strict=True)), self.types(list(ids))
            ids = {name: extended(known, texts[name], types[name]) for name, known in ids.items()}
            ranks = identify(list(ids.values()))[0][series]
        return ranks, {name: known.iloc[series].reset_index(drop=True) for name, known in ids.items()}

    def _total_labels(self, column: pa.ChunkedArray) -> tuple[Ints, dict[str, pd.Series]]:
        """Each row's rank, by level and then by value; and its labels, in the input's types."""
        coded = plain(column).dictionary_encode()
        keys, of_row = coded.dictionary.to_numpy(zero_copy_only=False), coded.indices.to_numpy()
        (level_col, *names), (levels, *cells) = (
            total_labels(self._options),
            zip(*map(json.loads, keys), strict=True),
        )
        labels, ranks = {level_col: pd.Series(np.array(levels, object)[of_row])}, []
        for name, texts in zip(names, cells, strict=True):
            _, examples, spelled = identify([self._columns[name]])
            known = self._columns[name].iloc[examples]
            if more := set(texts) - {None, *cells_of_keys(spelled)[:, 0]}:
                known = extended(known, sorted(more), self._labels[name].distinct.type)
                _, examples, spelled = identify([known])
                known = known.iloc[examples]
            position = {json.loads(key)[0]: at for at, key in enumerate(spelled)} | {None: -1}
            ranks.append(np.array([position[text] for text in texts]))
            labels[name] = with_nulls(known, ranks[-1][of_row])
        order = np.lexsort((*ranks[::-1], Structure.of(self._options).levels_in(keys)))
        return np.argsort(order)[of_row], labels


def _named(column: pd.Series, name: str) -> pd.Series:
    """Before pandas 3, `rename` would copy the values."""
    view = column.copy(deep=False)
    view.name = name
    return view


def _compact(labels: Labels) -> Labels:
    """With ranks of the smallest signed type, since each row has one for each column."""
    return Labels(labels.ranks.astype(np.min_scalar_type(-len(labels.distinct))), labels.distinct)


def _cells(column: pa.ChunkedArray) -> Any:
    """A column that can be written to. Arrays are views of each chunk, which saves copying them into one."""
    if pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count):
        return np.require(column.to_numpy(), requirements="W")
    if not pa.types.is_list(column.type):
        return column.to_pandas()
    parts = [chunk.to_numpy(zero_copy_only=False) for chunk in column.chunks]
    return pd.Series(np.concatenate([np.empty(0, object), *parts]), dtype=object, copy=False)


def _positions(column: pa.ChunkedArray, keys: Texts) -> Ints:
    """Where each of a column's keys lies in `keys`, or -1."""
    index = pd.Index(keys, dtype=object)
    chunks = (c if pa.types.is_dictionary(c.type) else c.dictionary_encode() for c in column.chunks)
    found = [
        index.get_indexer(pd.Index(c.dictionary.to_pylist(), dtype=object))[c.indices.to_numpy()]
        for c in chunks
    ]
    return np.concatenate([np.empty(0, np.int64), *found])
