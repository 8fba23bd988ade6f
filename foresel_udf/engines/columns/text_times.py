"""A frame's time column that holds text. It is read as a file's is, and written back in its own spelling."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Ints
from foresel_udf.engines.columns.value_column import without_null_words
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import plain
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.date_findings import DateFindings
from foresel_udf.times.dates import MINUTE, WEEK
from foresel_udf.times.fiscal_text import FiscalFindings, FiscalSpelling, fiscal_numbers
from foresel_udf.times.parsing import parse_times
from foresel_udf.times.templates import Template
from foresel_udf.times.zones import offsets_at

Result = TypeVar("Result")

# Up to 18 digits fit in 64 bits.
_WHOLE = r"^(?P<number>-?\d{1,18})(?:\.0+)?$"
_LONGEST_EXAMPLE = 40
_REMEDY = "Convert the column to dates with a stated format."


class DistinctTimes(Protocol):
    """An engine's way over the distinct values of a time column, without its nulls."""

    def __call__(self, function: Callable[[pa.Array], Result], merge: Callable[[Any, Any], Result]) -> Result:
        """`function` of each part of them, merged in any order."""


@dataclass(frozen=True)
class TextTimes:
    """The texts are whole numbers if there is neither a `template` nor a `fiscal` spelling."""

    clock: Clock
    template: Template | None = None
    order: str = "dmy"
    short_years: bool = True
    fiscal: FiscalSpelling | None = None

    @staticmethod
    def of(name: str, distinct: DistinctTimes, order: str | None = None) -> "TextTimes":
        """From all the column's texts, so that no order of the rows changes how it is read.

        `order` is that of day, month and year, where it is known from elsewhere.
        """
        found = distinct(_TextFindings.of, _TextFindings.merge)
        try:
            return found.text_times(name, order, short_years=True)
        except ForeselError as error:
            # A few strays such as 1/2/24 among dates with full years are set aside, and stop no run.
            found = distinct(partial(_TextFindings.of, short_years=False), _TextFindings.merge)
            try:
                return found.text_times(name, order, short_years=False)
            except ForeselError:
                raise error from None

    @property
    def finest(self) -> int:
        """The shortest step that the column can spell."""
        if self.fiscal:
            return WEEK
        return self.template.finest if self.template else 1

    def read(self, column: pa.Array) -> Ints:
        coded = plain(column).dictionary_encode()
        if self.template:
            parsed = parse_times(coded.dictionary, self.short_years)
            times = parsed.times(self.order, in_utc=self.clock.kind == "instant")
        elif self.fiscal:
            times = fiscal_numbers(coded.dictionary)
        else:
            times = whole_numbers(without_null_words(coded.dictionary)).fill_null(NO_TIME).to_numpy()
        return np.append(times, NO_TIME)[coded.indices.fill_null(len(times)).to_numpy()]

    def write(self, times: Ints) -> pa.Array:
        if self.fiscal:
            return self.fiscal.write(times)
        if not self.template:
            return pa.array(times).cast(pa.string())
        distinct, inverse = np.unique(times, return_inverse=True)
        if self.clock.zone:
            distinct = distinct + offsets_at(distinct, self.clock.zone)
        return self.template.write(distinct).take(inverse)


@dataclass
class _TextFindings:
    """How many distinct texts are `dates`, `numbers` or `others`, and the least of each kind."""

    counts: Counter[str]
    examples: dict[str, str]
    dates: DateFindings
    fiscal: FiscalFindings

    @staticmethod
    def of(column: pa.Array, short_years: bool = True) -> "_TextFindings":
        texts = without_null_words(plain(column)).drop_null()
        parsed = parse_times(texts, short_years)
        rest = texts.filter(pa.array(~parsed.is_date))
        is_whole = whole_numbers(rest).is_valid()
        kinds = {
            "dates": texts.filter(pa.array(parsed.is_date)),
            "numbers": rest.filter(is_whole),
            "others": rest.filter(pc.invert(is_whole)),
        }
        examples = {kind: pc.min(cells).as_py()[:_LONGEST_EXAMPLE] for kind, cells in kinds.items() if cells}
        counts = Counter({kind: len(cells) for kind, cells in kinds.items()})
        fiscal = FiscalFindings.of(texts, parsed.is_date)
        return _TextFindings(counts, examples, DateFindings.of(texts, parsed), fiscal)

    def merge(self, other: "_TextFindings") -> "_TextFindings":
        examples = self.examples | {k: min(e, self.examples.get(k, e)) for k, e in other.examples.items()}
        dates, fiscal = self.dates.merge(other.dates), self.fiscal.merge(other.fiscal)
        return _TextFindings(self.counts + other.counts, examples, dates, fiscal)

    def text_times(self, name: str, given: str | None, short_years: bool) -> TextTimes:
        counts, examples = self.counts, self.examples
        if 2 * self.fiscal.spellings.total() > counts.total() and (fiscal := self.fiscal.spelling()):
            return TextTimes(fiscal.clock, fiscal=fiscal)
        kind = "dates" if counts["dates"] > counts["numbers"] else "numbers"
        # A few texts that are no time are set aside. Dates among numbers must not be lost that way.
        if kind == "numbers" and counts["dates"]:
            raise ForeselError(
                f"Column {name!r} mixes dates with numbers: {examples['dates']!r} and "
                f"{examples['numbers']!r}. {_REMEDY}"
            )
        if 2 * counts[kind] < counts.total():
            raise ForeselError(
                f"Column {name!r} holds text such as {examples['others']!r}, which is not a time. "
                "Convert the column to dates, or set time_col."
            )
        if kind == "numbers":
            return TextTimes(Clock("number"))
        order = self.dates.order(name, given, remedy=_REMEDY)
        return TextTimes(_clock(self.dates, order), Template.of(self.dates, order), order, short_years)


def _clock(found: DateFindings, order: str) -> Clock:
    """Offsets do not name their zone, so forecasts keep the latest one."""
    if order not in found.latest or found.keeps_local_hours:
        return Clock("wall")
    offset = found.latest[order][1]
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return Clock("instant", f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC")


def whole_numbers(texts: pa.Array) -> pa.Array:
    """Null where the text is none."""
    return pc.struct_field(pc.extract_regex(texts, _WHOLE), "number").cast(pa.int64())
