"""Per-period columns as the pipeline takes them, the same on every engine."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Floats, Ints
from foresel_udf.engines.columns.value_column import NULL_WORDS, NUMBER, values_of
from foresel_udf.series.keys import is_text, plain
from foresel_udf.series.rows import LEAST_WORD
from foresel_udf.times.digits import ascii_digits

FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
# No value elsewhere, but in a regressor it is the category of days without a promotion, say.
NONE_CATEGORY = "none"
_NULL_WORDS = [word for word in NULL_WORDS if word != NONE_CATEGORY]
_INFINITY = r"^[+-]?inf(inity)?$"
# A double has this many bits after its leading one, and a word's hash fills them.
_HASH_BITS = 52


@dataclass(frozen=True)
class PeriodCells:
    """Rows of the table or of a side table, before they are brought together by series."""

    times: Ints
    columns: dict[str, Floats]
    words: dict[float, str]

    @staticmethod
    def of(times: Ints, columns: Mapping[str, pa.Array], categories: Collection[str] = ()) -> "PeriodCells":
        """The columns that are named in `categories` hold those, even as numbers."""
        cells: dict[str, Floats] = {}
        words: dict[float, str] = {}
        for name, column in columns.items():
            cells[name], found = _cells_of(plain(column), name in categories)
            words |= found
        return PeriodCells(times, cells, words)

    def cells(self, names: Sequence[str], rows: Ints) -> Floats:
        """Row by column. One that it lacks is all null."""
        null = np.broadcast_to(np.nan, len(self.times))
        return np.column_stack([self.columns.get(name, null)[rows] for name in names])


def word_number(word: str) -> float:
    """The same in every process, so that workers agree on it without a shared list of words."""
    digest = int.from_bytes(hashlib.blake2b(word.encode(), digest_size=8).digest(), "big")
    return LEAST_WORD * (1 + (digest >> (64 - _HASH_BITS)) / 2**_HASH_BITS)


def _cells_of(column: pa.Array, as_words: bool) -> tuple[Floats, dict[float, str]]:
    if not (as_words or is_text(column.type)):
        return _below_words(values_of(column)), {}
    if pa.types.is_floating(column.type):  # a NaN is a null, and older Arrow cannot spell half floats
        column = pa.array(values_of(column), from_pandas=True)
    coded = column.cast(pa.string()).dictionary_encode()
    texts = pc.utf8_trim_whitespace(coded.dictionary)
    lower = pc.utf8_lower(ascii_digits(texts))
    numbers = np.full(len(texts) + 1, np.nan)
    is_word = ~_flags(pc.is_in(lower, pa.array(_NULL_WORDS)))
    if as_words:  # the category 3 is one, whether it comes as an integer, a double or a decimal
        texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0+$", r"\1")
    else:
        is_number = _flags(pc.match_substring_regex(lower, f"{NUMBER}|{_INFINITY}"))
        spelled = pc.utf8_ltrim(lower.filter(pa.array(is_number)), "+").cast(pa.float64())
        numbers[:-1][is_number] = _below_words(spelled.to_numpy())
        for flag, number in FLAGS.items():
            numbers[:-1][_flags(pc.equal(lower, flag))] = number
        is_word &= np.isnan(numbers[:-1])
    words = texts.filter(pa.array(is_word)).to_pylist()
    numbers[:-1][is_word] = hashes = [word_number(word) for word in words]
    return numbers[coded.indices.fill_null(len(texts)).to_numpy()], dict(zip(hashes, words, strict=True))


def _below_words(numbers: Floats) -> Floats:
    """A number as large as a word's is infinite for every purpose, and must not pass for a word."""
    huge = (numbers >= LEAST_WORD) | (numbers <= -LEAST_WORD)
    return np.where(huge, np.copysign(np.inf, numbers), numbers) if huge.any() else numbers


def _flags(mask: pa.Array) -> np.ndarray:
    return mask.to_numpy(zero_copy_only=False)
