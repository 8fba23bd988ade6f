"""What the reader of each format provides, so that both engines run the same steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.shape import Shape

# Enough rows to hide the cost of each call to Arrow, in a few tens of megabytes.
BATCH_ROWS = 2**17


@dataclass(frozen=True)
class Reader(ABC):
    """How one file is laid out. Files with equal readers are read together."""

    shape: Shape

    @abstractmethod
    def batches(self, path: str) -> Iterator[pa.RecordBatch]:
        """The raw content of a file on this machine."""

    def first_batches(self, path: str) -> Iterator[pa.RecordBatch]:
        """The same for a caller that stops early. They need not go on to the end of a large file."""
        return self.batches(path)

    @abstractmethod
    def frame(self, spark: Any, paths: list[str]) -> Any:
        """The same raw content as a Spark frame."""

    @abstractmethod
    def long(self, raw: pa.RecordBatch, findings: Findings) -> list[pa.Array]:
        """The labels, times and values of a raw batch. What the file does not type is still text."""

    @property
    def is_ready(self) -> bool:
        """Whether `long` would leave the columns of `frame` as they are."""
        return False

    def types(self) -> list[pa.DataType]:
        """The types of the columns that `long` gives."""
        shape = self.shape
        return [pa.string()] * (len(shape.labels) + 2 if shape.periods else len(shape.used))


def literal(paths: list[str]) -> list[str]:
    """Spark takes a path for a pattern, also where a bracket is part of a file's name."""
    return [path.translate({ord(mark): f"\\{mark}" for mark in "[]{}*?"}) for path in paths]
