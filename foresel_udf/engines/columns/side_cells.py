"""The columns and cells of a side table that people fill in by hand, the same on every engine."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.engines.columns.names import find_column, folded_name
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.engines.columns.side_columns import SideTimes, ids_like
from foresel_udf.engines.columns.value_column import holds_values, values_of
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.free_names import PREFIX
from foresel_udf.series.inputs.attributes import label_columns
from foresel_udf.series.keys import is_text, texts_of
from foresel_udf.times.clock import NO_TIME

# Another column whose name is this near to one that the table lacks is a misspelling of it.
_NEAR = 0.8


def own_name(name: str, options: Options) -> str:
    """One of the table's own columns gives way to a column of the data."""
    taken = {folded_name(column) for column in (*label_columns(options), options.time_col)}
    return PREFIX + name if name in taken else name


def known_columns(found: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """The position of each of the `names` that the table has."""
    places = {name: at for name in names if (at := find_column(name, found)) is not None}
    lacking = {folded_name(name): name for name in names if name not in places}
    for name in (name for at, name in enumerate(found) if at not in places.values()):
        for near in get_close_matches(folded_name(name), lacking, n=1, cutoff=_NEAR):
            raise ForeselError(f"Column {name!r} is unknown. Name it {lacking[near]!r}, or drop it.")
    return places


def without_blanks(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):
        return pc.if_else(pc.is_nan(cells), None, cells)
    return (
        pc.if_else(pc.equal(pc.utf8_trim_whitespace(cells), ""), None, cells)
        if is_text(cells.type)
        else cells
    )


def is_filled(cells: pa.Array) -> Flags:
    return cells.is_valid().to_numpy(zero_copy_only=False)


def check_each(name: str, cells: pa.Array, is_wrong: Flags, remedy: str) -> None:
    for row in np.flatnonzero(is_wrong)[:1]:
        fault = f"holds {cells[row].as_py()!r}" if cells[row].is_valid else "has a cell without a value"
        raise ForeselError(f"Column {name!r} {fault}. {remedy}")


def key_texts(cells: pa.Array, kind: pa.DataType) -> tuple[pa.Array, Flags]:
    """As the data's keys spell them, and whether its type can hold each. One that it cannot matches none."""
    typed, fits = ids_like(cells, kind)
    return pc.if_else(pa.array(fits), texts_of(typed), texts_of(cells)), fits


def numbers_in(name: str, cells: pa.Array) -> Floats:
    """NaN for a null."""
    numbers = values_of(cells) if holds_values(cells.type) else np.where(is_filled(cells), np.inf, np.nan)
    check_each(name, cells, np.isinf(numbers), "Give a number.")
    return numbers


def flags_in(name: str, cells: pa.Array, blank: bool) -> Flags:
    texts = {"": cells if holds_values(cells.type) else texts_of(cells)}
    flags = np.nan_to_num(PeriodCells.of(np.empty(0, np.int64), texts).columns[""], nan=blank)
    check_each(name, cells, (flags != 0) & (flags != 1), "Give true or false.")
    return flags == 1


def times_in(name: str, cells: pa.Array, reader: SideTimes | None) -> Ints:
    """On the data's clock, or NO_TIME for a null. A column that is all null needs no `reader`."""
    if reader is None or cells.null_count == len(cells):
        return np.full(len(cells), NO_TIME)
    times = reader.read(cells)
    check_each(name, cells, (times == NO_TIME) & is_filled(cells), "Give a time like the data's.")
    return times
