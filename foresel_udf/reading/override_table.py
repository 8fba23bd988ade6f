"""`overrides` from a frame or a location. On either engine, the driver holds them."""

from functools import partial
from typing import Any

import pyarrow as pa

from foresel_udf.adjustments.overrides.entries import KINDS, MAX_OVERRIDES, OPTION, Overrides
from foresel_udf.engines.choose import FrameSource
from foresel_udf.engines.columns import override_columns as columns
from foresel_udf.engines.columns.roles import is_unnamed
from foresel_udf.engines.columns.side_columns import SideTimes, blaming
from foresel_udf.engines.local.conversion import labelled, over_distinct, plain_array, time_array
from foresel_udf.options import Options
from foresel_udf.reading.files.shape import Shape, WantedTable
from foresel_udf.reading.joined_table import side_frame, typed_shape
from foresel_udf.series.inputs.attributes import label_columns


def read_overrides(given: Any, options: Options, source: FrameSource, spark: Any) -> Overrides:
    table = WantedTable(tuple(columns.override_names(options)), partial(_shape, options), reads_times=False)
    frame = side_frame(OPTION, given, table, False, spark, MAX_OVERRIDES + 1)

    def times_of(name: str, cells: pa.Array) -> SideTimes:
        return SideTimes.of(name, cells.type, partial(over_distinct, cells), source.time_format)

    with blaming(OPTION):
        columns.check_size(len(frame))
        found = [(name, column) for name, column in labelled(frame, options.time_col) if not is_unnamed(name)]
        places, times = (
            columns.override_columns([name for name, _ in found], options),
            columns.override_times(options),
        )
        cells = {n: (time_array if n in times else plain_array)(found[at][1]()) for n, at in places.items()}
        ignored = [name for at, (name, _) in enumerate(found) if at not in places.values()]
        return columns.overrides_of(cells, ignored, options, source.types(label_columns(options)), times_of)


def _shape(options: Options, header: tuple[str, ...]) -> Shape:
    """It keeps the columns that are not used, so that the caution can name them."""
    named = [at for at, name in enumerate(header) if not is_unnamed(name)]
    places = {
        n: named[at] for n, at in columns.override_columns([header[at] for at in named], options).items()
    }
    others = {header[at]: at for at in named if at not in places.values()}
    last = next(name for name in columns.override_times(options) if name in places)
    return typed_shape(header, others | places, last, [columns.own_name(name, options) for name in KINDS])
