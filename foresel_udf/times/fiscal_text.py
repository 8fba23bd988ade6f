"""Fiscal weeks and periods as text, such as 2023-W53, 2023-13 and 2023-P13.

No date stands for these. So a column that has them is read as the numbers that its texts spell, such as
202353, and `fiscal` finds the calendar of those.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags, Ints
from foresel_udf.times import dates, fiscal
from foresel_udf.times.clock import NO_TIME, Clock
from foresel_udf.times.digits import ascii_digits

# No dot parts the two numbers, since 2023.13 is a decimal.
_YEAR_FIRST = r"(?i)^(?P<before>(?:FY ?)?)(?P<year>\d{4})(?P<between>[-/ _]?[WPM]|[-/ _])(?P<period>\d\d?)$"
_YEAR_LAST = r"(?i)^(?P<before>[WPM]?)(?P<period>\d\d?)(?P<between>[-/ _](?:FY ?)?)(?P<year>\d{4})$"
_MONTHS = 12
# Without a letter, so many periods past the twelfth must follow one another to be taken for weeks.
_PERIODS_TO_SHOW_WEEKS = 3


class FiscalSpelling(NamedTuple):
    """The texts `before` and `between` the two numbers, and how many digits a period has at least."""

    before: str
    between: str
    year_first: bool
    width: int = 2

    @property
    def letter(self) -> str:
        """W, P, M or none."""
        return "".join(letter for letter in (self.before + self.between).upper() if letter in "WPM")

    @property
    def clock(self) -> Clock:
        return Clock("number", numbered="weeks" if self.letter == "W" else "periods")

    def write(self, numbers: Ints) -> pa.Array:
        year, period = (pa.array(part).cast(pa.string()) for part in np.divmod(numbers, 100))
        year, period = pc.utf8_lpad(year, 4, "0"), pc.utf8_lpad(period, self.width, "0")
        first, second = (year, period) if self.year_first else (period, year)
        return pc.binary_join_element_wise(self.before, first, self.between, second, "")


@dataclass
class FiscalFindings:
    """The texts of a column that spell a year and a period. Findings of batches add up in any order."""

    numbers: Counter[int] = field(default_factory=Counter)
    spellings: Counter[FiscalSpelling] = field(default_factory=Counter)
    has_other_dates: bool = False

    @staticmethod
    def of(texts: pa.Array, is_date: Flags, rows: Ints | None = None) -> "FiscalFindings":
        """`is_date` says which of the texts read as dates, and `rows` how often each occurs."""
        found, others = FiscalFindings(), is_date.copy()
        for year_first, chosen, parts in _matches(texts):
            others[chosen] = False
            counts = [1] * len(parts) if rows is None else rows[chosen].tolist()
            for number, count in zip(_numbers(parts).tolist(), counts, strict=True):
                found.numbers[number] += count
            columns = (parts.field("before"), parts.field("between"), pc.utf8_length(parts.field("period")))
            for before, between, width in zip(*(column.to_pylist() for column in columns), strict=True):
                found.spellings[FiscalSpelling(before, between, year_first, width)] += 1
        found.has_other_dates = bool(others.any())
        return found

    def merge(self, other: "FiscalFindings") -> "FiscalFindings":
        self.numbers.update(other.numbers)
        self.spellings.update(other.spellings)
        self.has_other_dates |= other.has_other_dates
        return self

    def spelling(self) -> FiscalSpelling | None:
        """The commonest spelling, or None if the column is better read as dates."""
        if self.has_other_dates or len({spelling.letter == "W" for spelling in self.spellings}) != 1:
            return None
        usual = max(sorted(self.spellings), key=lambda spelling: self.spellings[spelling])
        numbers, rows = np.array(list(self.numbers.items()), np.int64).T
        counts = fiscal.count_periods(numbers, rows)
        if usual.letter == "W":
            is_fiscal = fiscal.fiscal_weeks(counts) is not None
        else:
            is_fiscal = usual.letter == "P" or _passes_december(counts)
        return usual._replace(width=min(spelling.width for spelling in self.spellings)) if is_fiscal else None


def fiscal_numbers(texts: pa.Array) -> Ints:
    """202353 for 2023-W53, and NO_TIME for a text that spells no year and period."""
    numbers = np.full(len(texts), NO_TIME)
    for _, chosen, parts in _matches(texts):
        numbers[chosen] = _numbers(parts)
    return numbers


def are_fiscal(texts: pa.Array, is_date: Flags) -> Flags:
    """Which of the texts are fiscal weeks or periods, going by them all."""
    if is_date.all() or FiscalFindings.of(texts, is_date).spelling() is None:
        return np.zeros(len(texts), bool)
    return fiscal_numbers(texts) != NO_TIME


def numbers_of_days(days: Ints, clock: Clock) -> Ints:
    """The numbers that the days' ISO weeks have, or their months, on the clock of a fiscal spelling."""
    year, period = dates.iso_week(days) if clock.numbered == "weeks" else dates.civil(days)[:2]
    return year * 100 + period


def _passes_december(counts: Ints) -> bool:
    """Whether periods past the twelfth are no typing errors, and no split years such as 2012-13."""
    following = np.count_nonzero(counts[:, _MONTHS + 1 :] * (counts[:, _MONTHS:-1] > 0))
    is_yearly = following > 0 and fiscal.periods_a_year(counts, may_be_months=True) is not None
    return bool(is_yearly or following >= _PERIODS_TO_SHOW_WEEKS)


def _matches(texts: pa.Array) -> list[tuple[bool, Flags, pa.StructArray]]:
    """With the year first and last: which texts are spelled so, and their parts."""
    texts, found = pc.ascii_trim_whitespace(ascii_digits(texts.fill_null(""))), []
    for pattern in (_YEAR_FIRST, _YEAR_LAST):
        # Testing for a match is many times as fast as taking one apart.
        chosen = pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
        if chosen.any():  # Arrow's own true_count can crash before version 16
            parts = pc.extract_regex(texts.filter(chosen), pattern)
            found.append((pattern == _YEAR_FIRST, chosen, parts))
    return found


def _numbers(parts: pa.StructArray) -> Ints:
    year, period = (parts.field(name).cast(pa.int64()).to_numpy() for name in ("year", "period"))
    return year * 100 + period
