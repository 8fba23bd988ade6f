"""The value column as doubles, the same on every engine."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.series.keys import is_text, plain
from foresel_udf.times.digits import ascii_digits

NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$"
NULL_WORDS = ("", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null")


def holds_values(kind: pa.DataType) -> bool:
    """Whether `values_of` can read a column of this type."""
    types = pa.types
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null, is_text)
    return any(test(kind) for test in tests)


def check_values(name: str, kind: pa.DataType) -> None:
    if not holds_values(kind):
        raise ForeselError(f"Column {name!r} holds {kind}, not numbers. Set value_col, or convert it.")


def check_cells(name: str, kind: pa.DataType, unfit: str | None) -> None:
    """`unfit` is the error for a type that holds no values, or None if any will do."""
    if unfit and not holds_values(kind):
        raise ForeselError(unfit.format(name=name, kind=kind))


def without_null_words(texts: pa.Array) -> pa.Array:
    """Without padding, in ASCII digits, and null where the text is one of NULL_WORDS."""
    texts = pc.utf8_trim_whitespace(ascii_digits(texts))
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(NULL_WORDS)), None, texts)


def values_of(column: pa.Array) -> Floats:
    """NaN for a null. Text that is not a number becomes infinite, so that its series is rejected."""
    column = plain(column)
    if pa.types.is_decimal(column.type):  # Arrow's direct cast does not round to the nearest double
        column = column.cast(pa.string())
    if is_text(column.type):
        texts = pc.utf8_lower(without_null_words(column))
        column = pc.if_else(pc.match_substring_regex(texts, NUMBER), pc.utf8_ltrim(texts, "+"), "inf")
    if pa.types.is_float16(column.type):  # older Arrow cannot cast these
        return column.to_numpy(zero_copy_only=False).astype(np.float64)
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
