"""Numbers as people write them. The decimal mark is settled once, for the whole column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Flags
from foresel_udf.engines.columns import value_column
from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.findings import Findings
from foresel_udf.reading.files.text import trim
from foresel_udf.times.digits import ascii_digits

NULL_WORDS = (
    *value_column.NULL_WORDS,
    *("n.a.", "nil", "\\n", "?", ".", "..", "...", ":", "--", "\u2013", "\u2014"),
    *("#na", "#null!", "#div/0!", "#value!", "#ref!", "#num!"),
)
_UNIT = r"(?:[A-Z]{0,2}\p{Sc}|%|EUR|USD|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?)"
_PLAIN = r"^-?\d+(\.\d+)?([eE][+-]?\d+)?$"
# The readers of workbooks and JSON write true numbers in this form, which no option then changes.
_EXACT = r"^-?\d+(\.\d+)?e[+-]?\d+$"
MARKS = {"point": (".", ","), "comma": (",", ".")}


def without_null_words(cells: pa.Array, options: FileOptions, kept: str | None = None) -> pa.Array:
    """The word `kept` stays, unless `null_values` lists it."""
    usual = (word for word in NULL_WORDS if word != kept)
    words = pa.array([*usual, *(word.lower() for word in options.null_values)])
    cells = trim(cells)
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), words), pa.scalar(None, pa.string()), cells)


def exact(number: str) -> str:
    """A program's own number, marked as one that is read alike under either decimal mark."""
    return number.lower() if "e" in number.lower() else f"{number}e0"


def are_numbers(cells: pa.Array) -> Flags:
    """Which cells are numbers under either decimal mark."""
    either = "|".join(map(_pattern, MARKS))
    return pc.match_substring_regex(_bare(cells), either).fill_null(False).to_numpy(zero_copy_only=False)


def note_numbers(cells: pa.Array, findings: Findings) -> None:
    """Count the cells that only one decimal mark can read, and those that the two read differently.

    The kinds `1.234`, `1,234` and `123` are cells that look like their name.
    """
    cells = cells.drop_null()
    bare = _bare(cells)
    point, comma = (pc.match_substring_regex(bare, _pattern(mark)) for mark in MARKS)
    either = pc.and_(point, comma)
    findings.add("values", count=len(cells))
    findings.add_cells("point", cells, pc.and_not(point, comma))
    findings.add_cells("comma", cells, pc.and_not(comma, point))
    findings.add_cells("no number", cells, pc.invert(pc.or_(point, comma)))
    for kind, pattern in {"1.234": r"\.\d{3}$", "1,234": r",\d{3}$", "123": r"^[+-]?\d{1,3}$"}.items():
        findings.add_cells(kind, cells, pc.and_(either, pc.match_substring_regex(bare, pattern)))


def is_doubtful(findings: Findings) -> bool:
    """Whether a column has a cell that `decimal_mark` may have to complain of."""
    return any(findings.counts[kind] for kind in ("comma", "no number", "1.234", "1,234"))


def decimal_mark(name: str, findings: Findings, delimiter: str | None, given: str | None) -> str:
    """`point` or `comma`, or an error where the column and its delimiter leave it open."""
    counts, examples = findings.counts, findings.examples
    mark = given or shown_mark(name, findings) or likely_mark(name, findings, delimiter)
    unread = [kind for kind in ("comma" if mark == "point" else "point", "no number") if counts[kind]]
    if sum(counts[kind] for kind in unread) > counts["values"] / 2:
        raise ForeselError(
            f"The column {name!r} holds text that is no number, such as {examples[unread[0]]!r}. "
            "Check value_col and decimal, or list the text in null_values."
        )
    for kind in unread:
        findings.warn(
            kind,
            "Text among numbers, which gets its series rejected if the column is forecast (see null_values)",
        )
    return mark


def read_numbers(cells: pa.Array, mark: str) -> pa.Array:
    """Text that is no number becomes infinite, so that its series is rejected and not quietly filled."""
    bare = _bare(cells)
    decimal, group = MARKS[mark]
    plain = pc.replace_substring(pc.replace_substring_regex(bare, f"[ {group}]", ""), decimal, ".")
    plain = pc.if_else(pc.match_substring_regex(bare, _EXACT), bare, plain)
    readable = pc.match_substring_regex(bare, _pattern(mark))
    return pc.if_else(readable, pc.utf8_ltrim(plain, "+"), str(np.inf)).cast(pa.float64())


def shown_mark(name: str, findings: Findings) -> str | None:
    shown = [mark for mark in MARKS if findings.counts[mark]]
    if len(shown) == 2:
        raise ForeselError(
            f"The column {name!r} mixes decimal marks: {findings.examples['point']!r} and "
            f"{findings.examples['comma']!r}. Mend the file, or set decimal to point or comma."
        )
    return shown[0] if shown else None


def likely_mark(name: str, findings: Findings, delimiter: str | None) -> str:
    """The mark of a column in which no cell shows it. Commas between cells mean a decimal point."""
    counts = findings.counts
    # 1.234 beside 987 may be thousands: a program that writes three decimals would have written 987.000.
    open_point = counts["1.234"] and (delimiter == ";" or counts["123"])
    if delimiter != "," and (counts["1,234"] or open_point):
        example = findings.examples["1,234" if counts["1,234"] else "1.234"]
        raise ForeselError(
            f"In the column {name!r}, the mark in {example!r} could part decimals or thousands. "
            "Set decimal to point or comma."
        )
    findings.warn("1,234", "Values whose comma is read as parting thousands (see decimal)")
    return "point"


def _pattern(mark: str) -> str:
    decimal, group = MARKS[mark]
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[ {group}]\d{{2,3}})*[ {group}]\d{{3}})"
    return rf"{_EXACT}|^[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?$"


def _bare(cells: pa.Array) -> pa.Array:
    """Without units, with the sign in front, and with a space for any separator but point and comma."""
    if pc.all(pc.match_substring_regex(cells, _PLAIN)).as_py() is not False:
        return cells
    cells = pc.utf8_trim_whitespace(ascii_digits(cells))
    for pattern, replacement in (
        # A spreadsheet's accounting format shows 0 as a dash beside the currency.
        (r"^(?:\p{Sc}\s*-|-\s*\p{Sc})$", "0"),
        (rf"\s*{_UNIT}\s*|^'", ""),
        (r"\x{2013}", "-"),
        (r"[\s'\x{2019}]+", " "),
        (r"^\( ?(.*?) ?\)$", r"-\1"),
        (r"^(.*\d)-$", r"-\1"),
        (r"^([+-]) ", r"\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells
