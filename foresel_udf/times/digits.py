"""Times and numbers typed on any keyboard, as ASCII would spell them."""

import unicodedata
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

# The full-width forms of East Asian keyboards repeat printable ASCII, this far up.
_FULL_WIDTH_SHIFT = 0xFEE0
_MINUS_SIGN = 0x2212
# Unicode's first two planes hold every digit.
_PLANES_WITH_DIGITS = 0x20000


def ascii_digits(texts: pa.Array) -> pa.Array:
    """With ASCII digits, signs and spaces, and without characters that have no width.

    Powers and fractions stay as they are, since 5² is not 52.
    """
    if pc.all(pc.string_is_ascii(texts)).as_py() is not False:
        return texts
    coded, table = texts.dictionary_encode(), _translation()
    plain = [text.translate(table) for text in coded.dictionary.to_pylist()]
    return pa.array(plain, pa.string()).take(coded.indices)


@cache
def _translation() -> dict[int, str]:
    table = {code + _FULL_WIDTH_SHIFT: chr(code) for code in range(ord("!"), ord("~") + 1)}
    table[_MINUS_SIGN] = "-"
    for code in range(_PLANES_WITH_DIGITS):
        category = unicodedata.category(chr(code))
        if category == "Nd":
            table[code] = str(unicodedata.decimal(chr(code)))
        elif category in ("Zs", "Cf"):
            table[code] = " " if category == "Zs" else ""
    return table
