"""The columns of `predecessors`, and its rows as links, the same on every engine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Floats, Ints
from foresel_udf.engines.columns.names import find_column, folded_name, listed
from foresel_udf.engines.columns.period_cells import PeriodCells
from foresel_udf.engines.columns.side_columns import SideTimes, blaming, ids_like
from foresel_udf.engines.columns.value_column import holds_values, values_of
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.keys import is_text, plain, texts_of
from foresel_udf.series.lineage.links import OPTION, Link, named
from foresel_udf.times.clock import NO_TIME

LIKE = "like_"
START, FACTOR = "start", "factor"
_OPTIONAL = (START, FACTOR, "replaces")


def link_names(options: Options) -> list[str]:
    """The columns that the table may have."""
    return list(dict.fromkeys([*options.id_col, *(LIKE + name for name in options.id_col), *_OPTIONAL]))


def link_columns(found: Sequence[str], options: Options) -> dict[str, int]:
    """The position of each that it has."""
    places = {name: at for name in link_names(options) if (at := find_column(name, found)) is not None}
    others = [name for at, name in enumerate(found) if at not in places.values()]
    strays = [name for name in others if folded_name(name).startswith(LIKE)]
    differing = [name for name in options.id_col if LIKE + name in places]
    if strays or not differing or not set(differing) <= set(places):
        example = options.id_col[-1]
        raise ForeselError(
            f"The table has {listed(found)}. For each of the id columns {listed(options.id_col)} that "
            f"differs, give the successor's and the predecessor's, such as {example!r} and "
            f"{LIKE + example!r}."
        )
    return places


@dataclass(frozen=True)
class LinkReader:
    """Reads tables that have some of `link_names`."""

    id_types: dict[str, pa.DataType]  # the data's
    times: SideTimes | None  # of `start`, or None if it is absent or all null

    def read(self, table: pa.Table) -> list[Link]:
        with blaming(OPTION):
            return self._read({name: plain(table[name]) for name in table.column_names}, len(table))

    def _read(self, columns: dict[str, pa.Array], count: int) -> list[Link]:
        def column(name: str) -> pa.Array:
            return _without_blanks(columns.get(name, pa.nulls(count)))

        new, like = (
            zip(*(self._ids(name, column(prefix + name), not prefix) for name in self.id_types), strict=True)
            for prefix in ("", LIKE)
        )
        starts, factors = self._starts(column(START)), _factors(column(FACTOR))
        terms = zip(starts.tolist(), factors.tolist(), _flags(column("replaces")), strict=True)
        links = []
        for successor, predecessor, own in zip(new, like, terms, strict=True):
            pairs = list(zip(successor, predecessor, strict=True))
            if all(old is None for _, old in pairs) or any(
                one is None and old is not None for one, old in pairs
            ):
                sides = (named(ids, list(self.id_types)) or "nothing" for ids in (predecessor, successor))
                raise ForeselError("A row links {} to {}. Give both ids, or remove the row.".format(*sides))
            links.append(Link(tuple(one if old is None else old for one, old in pairs), successor, *own))
        return links

    def _ids(self, name: str, cells: pa.Array, is_successor: bool) -> list[str | None]:
        """As keys spell them. A predecessor that the data's type cannot hold will match no series."""
        typed, fits = ids_like(cells, self.id_types[name])
        texts = pc.if_else(pa.array(fits), texts_of(typed), texts_of(cells)).to_pylist()
        if is_successor and not fits.all():
            raise ForeselError(
                f"Column {name!r} holds {texts[fits.argmin()]!r}, and the data's holds "
                f"{self.id_types[name]}. Give ids of that type."
            )
        return list(texts)

    def _starts(self, cells: pa.Array) -> Ints:
        if self.times is None or cells.null_count == len(cells):
            return np.full(len(cells), NO_TIME)
        starts = self.times.read(cells)
        for row in np.flatnonzero((starts == NO_TIME) & cells.is_valid().to_numpy(zero_copy_only=False))[:1]:
            raise ForeselError(f"Column {START!r} holds {cells[row].as_py()!r}. Give a time like the data's.")
        return starts


def _without_blanks(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type):
        return pc.if_else(pc.is_nan(cells), None, cells)
    return (
        pc.if_else(pc.equal(pc.utf8_trim_whitespace(cells), ""), None, cells)
        if is_text(cells.type)
        else cells
    )


def _factors(cells: pa.Array) -> Floats:
    factors = values_of(cells) if holds_values(cells.type) else np.zeros(len(cells))
    for row in np.flatnonzero((factors <= 0) | np.isinf(factors))[:1]:
        raise ForeselError(f"Column 'factor' holds {cells[row].as_py()!r}. Give a number above 0.")
    return np.nan_to_num(factors, nan=1.0)


def _flags(cells: pa.Array) -> list[bool]:
    texts = {"": cells if holds_values(cells.type) else texts_of(cells)}
    flags = np.nan_to_num(PeriodCells.of(np.empty(0, np.int64), texts).columns[""], nan=1.0)
    for row in np.flatnonzero((flags != 0) & (flags != 1))[:1]:
        raise ForeselError(f"Column 'replaces' holds {cells[row].as_py()!r}. Give true or false.")
    return list((flags == 1).tolist())
