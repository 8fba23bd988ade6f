"""The columns of `regressors` and `holidays_col` as the pipeline takes them, the same on every engine."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.arrays import Floats, Ints, Texts, offsets_of, spans
from foresel_udf.engines.columns.keys import is_text, plain, texts_of
from foresel_udf.engines.columns.value_column import NULL_WORDS, NUMBER, holds_values, values_of
from foresel_udf.errors import ForeselError
from foresel_udf.series.rows import LEAST_WORD, RegressorRows
from foresel_udf.times.clock import NO_TIME
from foresel_udf.times.digits import ascii_digits

FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
# No value elsewhere, but in a regressor it is the category of days without a promotion, say.
NONE_CATEGORY = "none"
_NULL_WORDS = [word for word in NULL_WORDS if word != NONE_CATEGORY]
_INFINITY = r"^[+-]?inf(inity)?$"
# A double has this many bits after its leading one, and a word's hash fills them.
_HASH_BITS = 52


@dataclass(frozen=True)
class RegressorCells:
    """Rows of the table or of `future`, before they are brought together by series."""

    times: Ints
    columns: list[Floats]  # by regressor
    words: dict[float, str]

    @staticmethod
    def of(
        times: Ints, columns: Sequence[pa.Array | None], as_words: Sequence[bool] = ()
    ) -> "RegressorCells":
        """A column that is None is all null. Those marked in `as_words` hold categories, even as numbers."""
        cells: list[Floats] = [np.broadcast_to(np.nan, len(times))] * len(columns)
        words: dict[float, str] = {}
        for place, column in enumerate(columns):
            if column is not None:
                cells[place], found = _cells_of(plain(column), bool(as_words) and as_words[place])
                words |= found
        return RegressorCells(times, cells, words)

    def cells(self, rows: Ints) -> Floats:
        """Row by regressor."""
        return np.column_stack([column[rows] for column in self.columns])


@dataclass(frozen=True)
class PlannedRows:
    """The rows of `future`. Series `i` has `counts[i]` of them from `starts[i]`, which others may share."""

    rows: RegressorCells
    starts: Ints
    counts: Ints


def regressor_rows(
    own: RegressorCells, rows: Ints, offsets: Ints, future: PlannedRows | None, series: slice
) -> RegressorRows:
    """Of one batch: each series' `rows` of the table, then its rows of `future`."""
    times, cells, planned = own.times[rows], own.cells(rows), np.zeros(len(rows), bool)
    if future is not None:
        counts, lengths = future.counts[series], np.diff(offsets)
        later, _ = spans(future.starts[series], counts)
        owners = np.repeat(np.tile(np.arange(len(counts)), 2), np.concatenate([lengths, counts]))
        order = np.argsort(owners, kind="stable")
        times = np.concatenate([times, future.rows.times[later]])[order]
        cells = np.concatenate([cells, future.rows.cells(later)])[order]
        offsets, planned = offsets_of(lengths + counts), order >= len(rows)
    known = future.rows.words if future is not None else {}
    numbers = np.unique(cells[(cells >= LEAST_WORD) & np.isfinite(cells)]).tolist()
    words = {number: own.words.get(number) or known[number] for number in numbers}
    return RegressorRows(offsets, times, cells, planned, words)


def check_regressor(name: str, kind: pa.DataType) -> None:
    if not holds_values(kind):
        raise unfit_regressor(name, str(kind))


def unfit_regressor(name: str, kind: str) -> ForeselError:
    return ForeselError(
        f"Regressor {name!r} holds {kind}, not numbers, flags or categories. "
        "Convert it, or leave it out of regressors."
    )


def check_regions(name: str, kind: pa.DataType) -> None:
    if not holds_values(kind):
        raise ForeselError(
            f"Column {name!r} holds {kind}, not codes such as US or DE-BY. Set holidays_col, or convert it."
        )


def regions_of(column: pa.Array, times: Ints, offsets: Ints) -> Texts:
    """Each series' earliest text that is not blank, or None. Of several at one time, the least."""
    texts = pc.utf8_trim_whitespace(texts_of(column))
    names = pc.unique(texts.filter(pc.not_equal(texts, ""))).sort()
    ranks = pc.index_in(texts, names).fill_null(len(names)).to_numpy()
    last = np.iinfo(np.int64).max
    times = np.where(ranks == len(names), last, np.where(times == NO_TIME, last - 1, times))
    is_earliest = times == np.repeat(np.minimum.reduceat(times, offsets[:-1]), np.diff(offsets))
    chosen = np.minimum.reduceat(np.where(is_earliest, ranks, len(names)), offsets[:-1])
    return np.array([*names.to_pylist(), None], object)[chosen]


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
