"""Which totals a series belongs to.

A series' *place* is its values of the hierarchy's columns, as a JSON array like a key. A total's key is
such an array too: the name of its level, then those values, with null where it sums over a column.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.nesting import Level, levels_of, name_of
from foresel_udf.options import Options

_NULL = "null"


@dataclass(frozen=True)
class Structure:
    columns: tuple[str, ...]
    levels: list[Level]  # those that have totals, coarsest first

    @staticmethod
    def of(options: Options) -> "Structure":
        assert options.hierarchy
        return Structure(options.hierarchy_columns, levels_of(vars(options)))

    @property
    def names(self) -> list[str]:
        return [name_of(level) for level in self.levels]

    def totals_of(self, places: Texts) -> Texts:
        """Series by level: the key of the total that it is in."""
        rows = json.loads(f"[{','.join(places)}]")
        cells = [
            np.array([json.dumps(cell, ensure_ascii=False) for cell in column], object)
            for column in zip(*rows, strict=True)
        ]
        keys = np.empty((len(places), len(self.levels)), object)
        for position, level in enumerate(self.levels):
            key = np.full(len(places), "[" + json.dumps(name_of(level), ensure_ascii=False), object)
            for name, texts in zip(self.columns, cells, strict=True):
                key = key + "," + (texts if name in level else _NULL)
            keys[:, position] = key + "]"
        return keys

    def levels_in(self, keys: Texts) -> Ints:
        """The position of each total's level."""
        return pd.Index(self.names).get_indexer([key[0] for key in json.loads(f"[{','.join(keys)}]")])


def key_hashes(keys: Texts) -> Ints:
    """A hash of each total's key, the same in every process, which travels in place of it."""
    return pd.util.hash_array(keys.ravel()).view(np.int64).reshape(keys.shape)


@dataclass(frozen=True)
class Membership:
    """Some series, and the totals that any of them is in."""

    by_level: Ints  # series by level: the position of its total among all
    totals: Ints  # those positions, distinct and in order
    matrix: sparse.csr_matrix  # these totals by series: 1 for a member

    @staticmethod
    def of(by_level: Ints) -> "Membership":
        totals, rows = np.unique(by_level.ravel(), return_inverse=True)
        columns = np.repeat(np.arange(len(by_level)), by_level.shape[1])
        return Membership(by_level, totals, sparse.csr_matrix((np.ones(len(rows)), (rows, columns))))

    def first(self, count: int) -> "Membership":
        """Of the first `count` among all totals."""
        kept = int(np.searchsorted(self.totals, count))
        return (
            self
            if kept == len(self.totals)
            else Membership(self.by_level, self.totals[:kept], self.matrix[:kept])
        )

    def up(self, by_series: Floats) -> Floats:
        """For each of these totals, the sum over its members here."""
        return self.matrix @ by_series

    def down(self, by_total: Floats) -> Floats:
        """For each series, the sum over its totals. `by_total` has rows for the first of all totals."""
        own = self.first(len(by_total))
        return own.matrix.T @ by_total[own.totals]
