"""A pandas frame as a source, in this process."""

import json
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.arrays import Ints, Texts, offsets_of
from foresel_udf.engines.batching import batch_starts
from foresel_udf.engines.columns.driver_columns import PlannedRows, RegressorCells, regions_of, regressor_rows
from foresel_udf.engines.columns.future_columns import blaming
from foresel_udf.engines.columns.keys import group_rows, keys_of, one_value, plain, texts_of
from foresel_udf.engines.columns.names import check_columns, describing_names
from foresel_udf.engines.local.conversion import (
    holds_words,
    identify,
    labelled,
    ranked,
    read_times,
    read_values,
    region_array,
    regressor_array,
    with_nulls,
    write_times,
)
from foresel_udf.engines.local.local_future import LocalFuture
from foresel_udf.engines.local.threads import LocalShards
from foresel_udf.errors import ForeselError
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.kernels.cores import cores
from foresel_udf.options import Options
from foresel_udf.output.free_names import total_labels
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import KEY, TIME, TOTAL
from foresel_udf.series.timeline import in_order

# Several batches each, so that no core waits long for another at the end.
BATCHES_PER_CORE = 8


class LocalSource:
    """Reads the frame and never changes it. Series come out in the order of their ids."""

    def __init__(self, frame: pd.DataFrame, options: Options, future: pd.DataFrame | None = None) -> None:
        found = labelled(frame, options.time_col)
        check_columns([name for name, _ in found], options)
        if not len(frame):
            raise ForeselError("The table has no rows. Check the input and any filter on it.")
        wanted = {*options.id_col, options.time_col, options.value_col, *describing_names(options)}
        self._options = options
        self._columns = {name: column().rename(name) for name, column in found if name in wanted}
        self._format, self._times = read_times(self._columns[options.time_col])
        self._format.check(options)
        self._values = read_values(self._columns[options.value_col])
        self.clock, self.text_times = self._format.clock, self._format.text
        self._as_words = [holds_words(self._columns[name]) for name in options.regressors]
        regressors = [regressor_array(self._columns[name]) for name in options.regressors]
        self._regressors = RegressorCells.of(self._times, regressors, self._as_words) if regressors else None
        self._regions = (
            None if options.holidays_col is None else region_array(self._columns[options.holidays_col])
        )
        self._planned = None if future is None else self._planned_in(future)

    @cached_property
    def _series(self) -> tuple[Ints, Ints, Texts]:
        return identify([self._columns[name] for name in self._options.id_col])

    def pack(self) -> LocalShards[Rows]:
        owner, _, keys = self._series
        # numpy sorts 16-bit numbers by radix, in linear time.
        order = np.argsort(owner.astype(np.min_scalar_type(len(keys))), kind="stable")
        offsets = offsets_of(np.bincount(owner))
        groups, places = self._groups(order, offsets), self._places(order, offsets)

        def batch(start: int, stop: int) -> Rows:
            rows = order[offsets[start] : offsets[stop]]
            # Sorted here once, since each later pass would sort them again.
            rows = rows[in_order(owner[rows] - start, self._times[rows])]
            bounds = offsets[start : stop + 1] - offsets[start]
            series, times, regressors, regions = slice(start, stop), self._times[rows], None, None
            if self._regressors is not None:
                regressors = regressor_rows(self._regressors, rows, bounds, self._planned, series)
            if self._regions is not None:
                regions = regions_of(self._regions.take(rows), times, bounds)
            described = regressors, regions, None if places is None else places[series]
            return Rows(keys[series], groups[series], bounds, times, self._values[rows], *described)

        starts = batch_starts(offsets, BATCHES_PER_CORE * cores())
        return LocalShards([partial(batch, start, stop) for start, stop in pairwise(starts)])

    def frame(self, tables: Any, schema: pa.Schema) -> pd.DataFrame:
        table = pa.concat_tables([*tables.each(lambda part: part)] or [schema.empty_table()])
        _, examples, keys = self._series
        series = _positions(table[KEY], keys) if KEY in table.column_names else None
        columns = {}
        for name in table.column_names:
            if name == KEY:
                for id_col in self._options.id_col:
                    columns[id_col] = self._columns[id_col].iloc[examples[series]].reset_index(drop=True)
            elif name == TOTAL:
                series, labels = self._total_labels(table[TOTAL])
                columns |= labels
            elif name == TIME:
                time_col = self._options.time_col
                written = write_times(table[TIME].to_numpy(), self._format, self._columns[time_col])
                columns[time_col] = written.copy()  # what Arrow hands over is read-only
            else:
                columns[name] = _cells(table[name])
        frame = pd.DataFrame(columns, copy=False)
        if series is not None and (np.diff(series) < 0).any():
            frame = frame.take(np.argsort(series, kind="stable")).reset_index(drop=True)
        return frame

    def small_frame(self, table: pa.Table) -> pd.DataFrame:
        return table.to_pandas()

    def _planned_in(self, future: pd.DataFrame) -> PlannedRows:
        _, examples, _ = self._series
        ids = {name: self._columns[name].iloc[examples] for name in self._options.id_col}
        with blaming("future"):
            return LocalFuture(future, self._options, self._format).planned(ids, self._as_words)

    def _places(self, order: Ints, offsets: Ints) -> Texts | None:
        cells, keys = [], self._series[2]
        for name in self._options.hierarchy_columns:
            ranks, distinct = ranked(self._columns[name])
            coded = pa.DictionaryArray.from_arrays(ranks[order], texts_of(distinct))
            cells.append(one_value(name, coded, keys, offsets))
        return keys_of(cells) if cells else None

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
            position = {json.loads(key)[0]: at for at, key in enumerate(spelled)} | {None: -1}
            ranks.append(np.array([position[text] for text in texts]))
            labels[name] = with_nulls(self._columns[name].iloc[examples], ranks[-1][of_row])
        order = np.lexsort((*ranks[::-1], Structure.of(self._options).levels_in(keys)))
        return np.argsort(order)[of_row], labels

    def _groups(self, order: Ints, offsets: Ints) -> Texts:
        if not self._options.pool_by:
            return np.full(len(offsets) - 1, "[]", object)
        group, _, names = identify([self._columns[name] for name in self._options.pool_by])
        return names[group[order[group_rows([pa.array(group[order])], self._times[order], offsets)]]]


def _cells(column: pa.ChunkedArray) -> Any:
    """A column that can be written to. Arrays are views of each chunk, which saves copying them into one."""
    if pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count):
        return np.require(column.to_numpy(), requirements="W")
    if not pa.types.is_list(column.type):
        return column.to_pandas()
    parts = [chunk.to_numpy(zero_copy_only=False) for chunk in column.chunks]
    return pd.Series(np.concatenate([np.empty(0, object), *parts]), dtype=object, copy=False)


def _positions(column: pa.ChunkedArray, keys: Texts) -> Ints:
    """Where each of a column's keys lies in `keys`."""
    index = pd.Index(keys, dtype=object)
    chunks = (c if pa.types.is_dictionary(c.type) else c.dictionary_encode() for c in column.chunks)
    found = [
        index.get_indexer(pd.Index(c.dictionary.to_pylist(), dtype=object))[c.indices.to_numpy()]
        for c in chunks
    ]
    return np.concatenate([np.empty(0, np.int64), *found])
