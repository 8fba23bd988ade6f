"""The columns of `predecessors`, and its rows as links, the same on every engine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats
from foresel_udf.engines.columns.names import find_column, folded_name, listed
from foresel_udf.engines.columns.side_cells import check_each, flags_in, key_texts, times_in, without_blanks
from foresel_udf.engines.columns.side_columns import SideTimes, blaming
from foresel_udf.engines.columns.value_column import holds_values, values_of
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.keys import plain
from foresel_udf.series.lineage.links import OPTION, Link, named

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
            return without_blanks(columns.get(name, pa.nulls(count)))

        new, like = (
            zip(*(self._ids(name, column(prefix + name), not prefix) for name in self.id_types), strict=True)
            for prefix in ("", LIKE)
        )
        starts, factors = times_in(START, column(START), self.times), _factors(column(FACTOR))
        replaces = flags_in("replaces", column("replaces"), blank=True)
        terms = zip(starts.tolist(), factors.tolist(), replaces.tolist(), strict=True)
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
        spelled, fits = key_texts(cells, self.id_types[name])
        texts = spelled.to_pylist()
        if is_successor and not fits.all():
            raise ForeselError(
                f"Column {name!r} holds {texts[fits.argmin()]!r}, and the data's holds "
                f"{self.id_types[name]}. Give ids of that type."
            )
        return list(texts)


def _factors(cells: pa.Array) -> Floats:
    factors = values_of(cells) if holds_values(cells.type) else np.zeros(len(cells))
    check_each(FACTOR, cells, (factors <= 0) | np.isinf(factors), "Give a number above 0.")
    return np.nan_to_num(factors, nan=1.0)
