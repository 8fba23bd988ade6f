"""The rows of `overrides`, once they are read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Flags, Floats, Ints, Texts
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import hashes_of, keys_of

OPTION = "overrides"
# The driver holds them, and sends a few numbers for each to every worker.
MAX_OVERRIDES = 1_000_000
# Each choice of columns that rows fill is one more lookup for every series, and a number for each step.
MAX_CHOICES = 30
KINDS = ("value", "factor", "add")
VALUE, FACTOR, ADD = range(3)


@dataclass(frozen=True)
class Scopes:
    """Which series and times each override is for. It is all that a worker needs to find them."""

    columns: tuple[str, ...]
    choices: Flags  # choice by column: whether the rows of that choice fill it
    choice: Ints  # by row
    hashes: Ints  # by row: of the cells that it fills
    starts: Ints  # on the data's clock; NO_TIME if it has no start
    ends: Ints  # included; NEVER if it has no end
    is_span: Flags  # or else it is for one period

    @staticmethod
    def of(labels: dict[str, pa.Array], starts: Ints, ends: Ints, is_span: Flags) -> "Scopes":
        filled = [cells.is_valid().to_numpy(zero_copy_only=False) for cells in labels.values()]
        choices, choice = np.unique(np.column_stack(filled), axis=0, return_inverse=True)
        if len(choices) > MAX_CHOICES:
            raise ForeselError(
                f"Its rows fill {len(choices)} different sets of columns. Use at most {MAX_CHOICES}."
            )
        hashes = pattern_hashes(list(labels.values()))
        return Scopes(tuple(labels), choices, choice.ravel(), hashes, starts, ends, is_span)


@dataclass(frozen=True)
class Overrides:
    scopes: Scopes
    kinds: Ints  # positions in KINDS
    amounts: Floats
    reasons: Texts  # None where a row has none
    texts: pa.Table  # the cells as they were given
    cautions: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.kinds)

    def named(self, row: int) -> str:
        """As a message shows it."""
        (cells,) = self.texts.slice(row, 1).to_pylist()
        return "(" + ", ".join(f"{name}={text!r}" for name, text in cells.items() if text is not None) + ")"


def pattern_hashes(columns: Sequence[pa.Array]) -> Ints:
    return hashes_of(keys_of(columns))
