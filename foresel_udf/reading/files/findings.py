"""What a pass over some rows found. Findings of batches add up, in any order."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.fiscal_text import FiscalFindings

_log = logging.getLogger("foresel")
LONGEST_EXAMPLE = 60


@dataclass
class Findings:
    """Counts of cells by kind, an example of each kind, and how the dates are spelled."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    dates: DateFindings = field(default_factory=DateFindings)
    fiscal: FiscalFindings = field(default_factory=FiscalFindings)
    # Of the values, by their column's name, in a file without ids.
    columns: dict[str, "Findings"] = field(default_factory=dict)

    def add(self, kind: str, example: str = "", count: int = 1) -> None:
        self.counts[kind] += count
        example = example[:LONGEST_EXAMPLE]
        self.examples[kind] = min(self.examples.get(kind, example), example)

    def add_cells(self, kind: str, cells: pa.Array, where: pa.Array) -> None:
        chosen = cells.filter(where)
        if len(chosen):
            self.add(kind, pc.min(chosen).as_py(), len(chosen))

    def merge(self, other: "Findings") -> None:
        self.counts.update(other.counts)
        for kind, example in other.examples.items():
            self.add(kind, example, 0)
        self.dates.merge(other.dates)
        self.fiscal.merge(other.fiscal)
        for name, found in other.columns.items():
            self.column(name).merge(found)

    def column(self, name: str) -> "Findings":
        return self.columns.setdefault(name, Findings())

    def warn(self, kind: str, what: str) -> None:
        if self.counts[kind]:
            _log.warning("%s: %s, such as %r.", what, f"{self.counts[kind]:,}", self.examples[kind])
