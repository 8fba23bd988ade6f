"""On a worker: Spark's Arrow batches as `Rows`, and the pipeline's tables as Spark takes them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints, offsets_of
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.engines.columns.time_column import TimeFormat
from foresel_udf.engines.columns.value_column import values_of
from foresel_udf.engines.packing import SideRows, WholeSeries
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import SideTable
from foresel_udf.series.inputs.registry import period_names, series_names
from foresel_udf.series.keys import Labels, cells_of_keys, keys_of, plain, typed_texts
from foresel_udf.series.rows import Rows
from foresel_udf.series.source import FIRST_DAY, KEY, TOTAL, holds_times

OWN_ROWS = "cells"


@dataclass(frozen=True)
class SideLayout:
    """The fields of a side table's rows, after the time."""

    cells: tuple[str, ...]
    labels: tuple[str, ...]
    lists_series: bool


@dataclass(frozen=True)
class Packing:
    """What a packed batch holds. It has a row per series, which starts with its ids.

    The list OWN_ROWS has its rows of the table, and a list that is named after each side table has those.
    """

    options: Options
    time_format: TimeFormat
    names: tuple[str, ...]  # of the fields of its own rows
    side_layouts: dict[SideTable, SideLayout]


def as_rows(packing: Packing, batches: Iterable[pa.RecordBatch]) -> Iterator[Rows]:
    for batch in batches:
        in_table = pc.list_value_length(batch[OWN_ROWS]).to_numpy() > 0
        for chosen, whole_of in ((in_table, _whole_series), (~in_table, _only_listed)):
            if chosen.any():
                whole = whole_of(packing, batch if chosen.all() else batch.filter(pa.array(chosen)))
                yield from (make() for make in whole.batches(packing.options))


def _whole_series(packing: Packing, batch: pa.RecordBatch) -> WholeSeries:
    options = packing.options
    ids = dict(zip(options.id_col, batch.columns, strict=False))
    offsets, own = _fields(batch[OWN_ROWS], packing.names)
    owner = np.repeat(np.arange(batch.num_rows), np.diff(offsets))

    def labels(name: str) -> Labels:
        """An id travels once for its series, and not in each row."""
        found = Labels.of(ids[name] if name in ids else own[name])
        return Labels(found.ranks[owner], found.distinct) if name in ids else found

    by_period = {name: ids[name].take(owner) if name in ids else own[name] for name in period_names(options)}
    return WholeSeries(
        keys=keys_of(list(ids.values())),
        offsets=offsets,
        order=np.arange(offsets[-1]),
        values=values_of(own[options.value_col]),
        cells=PeriodCells.of(packing.time_format.read(own[options.time_col]), by_period),
        labels={name: labels(name) for name in series_names(options)},
        side_tables=_side_tables(packing, batch),
    )


def _only_listed(packing: Packing, batch: pa.RecordBatch) -> WholeSeries:
    options, side_tables = packing.options, _side_tables(packing, batch)
    ((table, layout),) = (pair for pair in packing.side_layouts.items() if pair[1].lists_series)
    owner = np.repeat(np.arange(batch.num_rows), side_tables[table].counts)
    ids = dict(zip(options.id_col, batch.columns, strict=False))
    fields = batch[table.option].flatten().flatten()[1 + len(layout.cells) :]
    columns = {name: cells.take(owner) for name, cells in ids.items()} | dict(
        zip(layout.labels, fields, strict=True)
    )
    null = pa.nulls(len(owner), pa.string())
    labels = {name: Labels.of(columns.get(name, null)) for name in series_names(options)}
    return WholeSeries.only_listed(
        keys_of(list(ids.values())), side_tables[table].counts, labels, side_tables
    )


def _side_tables(packing: Packing, batch: pa.RecordBatch) -> dict[SideTable, SideRows]:
    found = {}
    for table, layout in packing.side_layouts.items():
        counts = pc.list_value_length(batch[table.option]).to_numpy().astype(np.int64)
        times, *fields = batch[table.option].flatten().flatten()
        cells = PeriodCells.of(times.to_numpy(), dict(zip(layout.cells, fields, strict=False)))
        found[table] = SideRows(cells, offsets_of(counts)[:-1], counts, layout.lists_series)
    return found


def _fields(lists: pa.Array, names: tuple[str, ...]) -> tuple[Ints, dict[str, pa.Array]]:
    """Of a list of structs for each series: the offsets, and the fields end to end."""
    fields = dict(zip(names, lists.flatten().flatten(), strict=True))
    return offsets_of(pc.list_value_length(lists).to_numpy()), fields


def with_own_columns(
    ours: pa.Schema,
    id_types: list[pa.DataType],
    time_format: TimeFormat,
    schema: pa.Schema,
    table: pa.Table,
) -> pa.Table:
    """The table in `schema`, with KEY or TOTAL turned into columns of `id_types`, and TIME into times."""
    if not table.num_rows:
        return schema.empty_table()
    columns = []
    for name in ours.names:
        if name in (KEY, TOTAL):
            columns += _ids(table[name], id_types)
        elif name == FIRST_DAY and time_format.holds_days:
            columns.append(_times(time_format.of_days(table[name].to_numpy()), time_format))
        elif name == FIRST_DAY:
            columns.append(table[name].cast(pa.int32()))
        else:
            columns.append(
                _times(table[name].to_numpy(), time_format) if holds_times(ours.field(name)) else table[name]
            )
    return pa.table([c.cast(field.type) for c, field in zip(columns, schema, strict=True)], schema=schema)


def _ids(keys: pa.ChunkedArray, kinds: list[pa.DataType]) -> list[pa.Array]:
    coded = plain(keys).dictionary_encode()
    cells = cells_of_keys(coded.dictionary.to_numpy(zero_copy_only=False))
    return [
        typed_texts(texts, kind).take(coded.indices)
        for texts, kind in zip(cells.T.tolist(), kinds, strict=True)
    ]


def _times(times: Ints, time_format: TimeFormat) -> pa.Array:
    try:
        return time_format.write(times)
    except pa.ArrowInvalid:
        raise ForeselError(
            f"The times to forecast do not fit {time_format.type}. Cast the time column to a wider type."
        ) from None
