"""From the columns that an engine has read to batches of `Rows`. Every declared input passes through here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from foresel_udf.arrays import Floats, Ints, Texts, offsets_of, spans
from foresel_udf.engines.batching import batch_starts
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import LabelRows, SideTable
from foresel_udf.series.inputs.registry import PER_PERIOD, PER_SERIES
from foresel_udf.series.keys import Labels
from foresel_udf.series.known import is_word
from foresel_udf.series.rows import LISTED, PeriodRows, Rows
from foresel_udf.series.timeline import in_order
from foresel_udf.times.clock import NEVER, NO_TIME


@dataclass(frozen=True)
class SideRows:
    """Of a side table. Series `i` has `counts[i]` rows from `starts[i]`, which others may share."""

    cells: PeriodCells
    starts: Ints
    counts: Ints
    lists_series: bool

    def first_and_last(self) -> Ints:
        """By series, its earliest and its latest time, or NO_TIME."""
        rows, offsets = spans(self.starts, self.counts)
        times, found = self.cells.times[rows], np.full((len(self.starts), 2), NO_TIME)
        if (some := self.counts > 0).any():
            first = np.minimum.reduceat(np.where(times == NO_TIME, NEVER, times), offsets[:-1][some])
            found[some, 0] = np.where(first == NEVER, NO_TIME, first)
            found[some, 1] = np.maximum.reduceat(times, offsets[:-1][some])
        return found


@dataclass(frozen=True)
class WholeSeries:
    """Series `i` has the rows `order[offsets[i]:offsets[i + 1]]`."""

    keys: Texts
    offsets: Ints
    order: Ints
    values: Floats
    cells: PeriodCells  # the times, and the columns that describe a period
    labels: dict[str, Labels]  # the columns that describe a series
    side_tables: dict[SideTable, SideRows]
    in_table: bool = True

    @staticmethod
    def only_listed(
        keys: Texts, counts: Ints, labels: dict[str, Labels], side_tables: dict[SideTable, SideRows]
    ) -> "WholeSeries":
        """Series that the data lacks. The `labels` are by the rows that list them, `counts` for each."""
        size = int(counts.sum())
        cells = PeriodCells(np.full(size, NO_TIME), {}, {})
        rows = offsets_of(counts), np.arange(size), np.full(size, np.nan)
        return WholeSeries(keys, *rows, cells, labels, side_tables, in_table=False)

    def batches(self, options: Options, wanted: int = 1) -> list[Callable[[], Rows]]:
        """About `wanted` of them, each made when it is called."""
        by_series: dict[str, np.ndarray] = {}
        for side in self.side_tables.values():
            by_series |= {LISTED: side.first_and_last()} if side.lists_series else {}
        for one in PER_SERIES:
            if names := one.names(options):
                columns = {
                    n: Labels(self.labels[n].ranks[self.order], self.labels[n].distinct) for n in names
                }
                rows = LabelRows(columns, self.keys, self.offsets, self.cells.times[self.order])
                by_series[one.option] = one.read(rows)
        names_of = {one.option: one.names(options) for one in PER_PERIOD}
        names_of |= {table.option: table.own for table in self.side_tables}
        batch = partial(
            self._batch, by_series, {option: names for option, names in names_of.items() if names}
        )
        return [partial(batch, start, stop) for start, stop in pairwise(batch_starts(self.offsets, wanted))]

    def _batch(
        self, by_series: dict[str, Texts], names_of: dict[str, tuple[str, ...]], start: int, stop: int
    ) -> Rows:
        series, offsets = slice(start, stop), self.offsets[start : stop + 1] - self.offsets[start]
        # An index and not a slice makes copies: numba compiles a kernel again for Arrow's read-only arrays.
        rows = self.order[self.offsets[start] : self.offsets[stop]]
        # Sorted here once, since each later pass would sort them again.
        rows = rows[in_order(np.repeat(np.arange(stop - start), np.diff(offsets)), self.cells.times[rows])]
        return Rows(
            keys=self.keys[series],
            offsets=offsets,
            times=self.cells.times[rows],
            values=self.values[rows],
            by_series={option: texts[series] for option, texts in by_series.items()},
            by_period=self._by_period(names_of, rows, np.diff(offsets), series),
            in_table=self.in_table,
        )

    def _by_period(
        self, names_of: dict[str, tuple[str, ...]], rows: Ints, lengths: Ints, series: slice
    ) -> PeriodRows:
        """Each series' `rows` of the table, then its rows of each side table."""
        if not names_of:
            return PeriodRows(offsets_of(0 * lengths), np.empty(0, np.int64), {}, np.empty(0, bool), {})
        tables = [(self.cells, rows, lengths)]
        for side in self.side_tables.values():
            tables.append(
                (side.cells, spans(side.starts[series], side.counts[series])[0], side.counts[series])
            )
        owners = np.concatenate([np.repeat(np.arange(len(lengths)), counts) for _, _, counts in tables])
        order = np.argsort(owners, kind="stable") if self.side_tables else slice(None)
        # A side table's own columns are no cells of the data's, though they may have the same names.
        sources = [None, *(table.option if table.own else None for table in self.side_tables)]
        cells = {}
        for option, names in names_of.items():
            wanted = option if option in sources else None
            parts = [
                table.cells(names, own) if source == wanted else np.full((len(own), len(names)), np.nan)
                for source, (table, own, _) in zip(sources, tables, strict=True)
            ]
            cells[option] = np.concatenate(parts)[order]
        used = {number for one in cells.values() for number in np.unique(one[is_word(one)]).tolist()}
        return PeriodRows(
            offsets=offsets_of(np.bincount(owners)),
            times=np.concatenate([table.times[own] for table, own, _ in tables])[order],
            cells=cells,
            planned=np.arange(len(owners))[order] >= len(rows),
            words={
                number: table.words[number]
                for table, _, _ in tables
                for number in used
                if number in table.words
            },
        )
