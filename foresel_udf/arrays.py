"""Array types, and ragged arrays: many series as one array of values plus offsets."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]
Record = TypeVar("Record", bound=Any)


def offsets_of(lengths: NDArray[Any]) -> Ints:
    """Series `i` lies at `values[offsets[i]:offsets[i + 1]]`."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def group_means(values: NDArray[Any], groups: Ints) -> Floats:
    """For each value, the mean of those in its group. Groups are small whole numbers."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def spans(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """The positions that gather the given spans end to end, and the offsets of the result."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths), offsets


def concatenated(parts: Sequence[Record]) -> Record:
    """Instances of a dataclass of arrays, end to end."""
    arrays = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(parts[0]))
    return type(parts[0])(*arrays)
