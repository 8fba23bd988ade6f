"""A file's regressors as text. Their numbers are read as values are, and their other cells stay words."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.numbers import MARKS, likely_mark, read_numbers, shown_mark

# Such a cell may be a code, whose leading zeros count.
_DIGITS = r"^[0-9]+$"


@dataclass(frozen=True)
class RegressorSpelling:
    """A column's decimal mark, and whether it becomes doubles or stays text for the engine to read."""

    decimal: str
    is_numbers: bool

    @classmethod
    def of(
        cls,
        name: str,
        found: Findings,
        others: Sequence[Findings],
        delimiter: str | None,
        given: str | None,
        keeps_text: bool,
    ) -> "RegressorSpelling":
        """Where the column shows no mark, the file's `others` may."""
        counts = found.counts
        shown = {mark for other in others for mark in MARKS if other.counts[mark]}
        common = shown.pop() if len(shown) == 1 else None
        if 2 * counts["no number"] > counts["values"]:  # categories, whose few numbers stop no run
            return cls(given or common or "point", False)
        mark = given or shown_mark(name, found) or common or likely_mark(name, found, delimiter)
        if counts[other := "comma" if mark == "point" else "point"]:
            raise ForeselError(
                f"The column {name!r} holds {found.examples[other]!r}, which has no decimal {mark}. "
                "Check decimal, or mend the file."
            )
        return cls(mark, not (keeps_text or counts["no number"]))

    def read(self, cells: pa.Array) -> pa.Array:
        coded = cells.dictionary_encode()
        texts = coded.dictionary
        numbers = read_numbers(texts, self.decimal)
        if self.is_numbers:
            return numbers.take(coded.indices)
        is_respelled = pc.and_not(pc.is_finite(numbers), pc.match_substring_regex(texts, _DIGITS))
        return pc.if_else(is_respelled, numbers.cast(pa.string()), texts).take(coded.indices)
