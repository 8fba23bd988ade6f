"""The rows of `stock`, once they are read: each item's stock, what is due, and the terms of its order."""

from dataclasses import dataclass, fields
from typing import Any

import pyarrow as pa

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.series.joining import fixed_lists, matrix
from foresel_udf.series.source import KEY, Shards

OPTION = "stock"
MAX_ROWS = 100_000_000


@dataclass(frozen=True)
class Positions:
    """By row. A row has a service level or both costs, and NaN for the others."""

    on_hand: Floats
    due: Floats  # by step too, up to the last that the table has
    lead_time: Ints
    review: Ints
    service_level: Floats  # from 0 to 1
    holding_cost: Floats
    shortage_cost: Floats
    pack_size: Floats
    minimum: Floats
    backorders: Flags

    def as_table(self, keys: Any) -> pa.Table:
        return pa.table({KEY: keys} | vars(self) | {"due": fixed_lists(self.due)})

    @staticmethod
    def of(rows: pa.Table) -> "Positions":
        columns = {one.name: rows[one.name] for one in fields(Positions)}
        return Positions(
            **{n: matrix(cells) if n == "due" else cells.to_numpy() for n, cells in columns.items()}
        )

    def take(self, rows: Ints) -> "Positions":
        return Positions(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Stock:
    ids: tuple[str, ...]  # the id columns that it has, of which each row's KEY is made
    rows: Shards[pa.Table]  # as `Positions.as_table` gives them
