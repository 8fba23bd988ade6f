"""From bytes to text. Cells are decoded one by one, so a stray byte deep in a file is no surprise."""

import codecs
import re

import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.errors import ForeselError
from foresel_udf.reading.files.findings import Findings

# The marks of UTF-32 come first, because one starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Western words have an accent here and there. Those of other scripts are high bytes throughout.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_SPACES = "\0\x1a \t\r\n\u00a0\u202f\u200b\ufeff"
# UTF-16 without a mark shows in Latin text as a zero in every other byte: in this share of all, at least.
_ZERO_SHARE = 1 / 8
LEGACY = "cells in a legacy encoding"


def encoding_of(head: bytes, given: str | None) -> str | None:
    """None stands for UTF-8, with cp1252 for a cell that is not."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if head.startswith(codecs.BOM_UTF8):
        return None
    if given not in (None, "utf-16"):
        return given
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if given or max(even, odd) > _ZERO_SHARE * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_wide(encoding: str | None) -> bool:
    """Whether the file must be decoded before its lines and cells can be told apart."""
    return encoding is not None and encoding.startswith(("utf-16", "utf-32"))


def java_name(encoding: str) -> str:
    return encoding.upper().replace("-LE", "LE").replace("-BE", "BE")


def head_text(head: bytes, encoding: str | None) -> str:
    """The start of a file, which may end inside a character."""
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(head)
    except UnicodeDecodeError:
        text = head.decode(encoding or "cp1252", errors="replace")
    return text.removeprefix("\ufeff").removeprefix("\u00ef\u00bb\u00bf")


def decode(cells: pa.Array, encoding: str | None, findings: Findings) -> pa.Array:
    """Cells of bytes as text. Those of a wide encoding have been turned into UTF-8 already."""
    if encoding is None or encoding.startswith("utf"):
        try:
            return cells.cast(pa.string())
        except pa.ArrowInvalid:
            pass
    coded = cells.dictionary_encode()
    own = None if is_wide(encoding) else encoding
    texts = [_decode(cell, own, findings) for cell in coded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(coded.indices)


def trim(cells: pa.Array) -> pa.Array:
    """Without padding, and null where nothing is left."""
    trimmed = pc.utf8_trim(cells, _SPACES)
    return pc.if_else(pc.equal(trimmed, ""), pa.scalar(None, pa.string()), trimmed)


def trim_one(cell: str | None) -> str:
    return (cell or "").strip(_SPACES)


def _decode(cell: bytes, encoding: str | None, findings: Findings) -> str:
    try:
        return cell.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or _OTHER_SCRIPT.search(cell):
            raise ForeselError(
                f"The text {cell[:40]!r} is not {encoding or 'UTF-8 or cp1252'}. "
                "Set encoding to the file's own, such as cp1251 or shift_jis."
            ) from None
    # Byte by byte, since a file that two programs have edited can hold both in one cell.
    mixed = cell.decode("utf-8", "surrogateescape")
    text = re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), mixed)
    findings.add(LEGACY, text)
    return text
