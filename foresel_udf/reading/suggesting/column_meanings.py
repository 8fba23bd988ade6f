"""What each column of an export holds, going by its name and its cells."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from foresel_udf.engines.columns import roles
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.reading.files.numbers import are_numbers
from foresel_udf.series.inputs.registry import period_names, series_names

# What a label says of a row. A `code` is a number that does not say by its name that it is a label.
Topic = Literal["product", "place", "other", "customer", "code"]

# The rows whose cells show what a column holds.
_JUDGED_ROWS = 20_000
# Of what is worth forecasting, the likeliest first. Units come before money.
_SOLD = (
    *("y", "units", "qty", "quantity", "menge", "quantite", "cantidad", "aantal", "absatz", "sold", "demand"),
    *("cnt", "count", "sales", "orders", "volume", "number", "value", "revenue", "turnover", "umsatz"),
    *("amount", "total"),
)
_EARNED = ("sale", "cost", "cogs", "profit", "margin", "income", "tax")
_OTHER_AMOUNTS = (*_EARNED, "price", "preis", "discount", "disc", "weight")
_KEYS = ("id", "key", "no", "nr", "nbr", "num", "series", "sku", "ean", "upc")
_KEY_ENDINGS = ("code", "number", "nummer")
_LONG_WORD = 5
_TOPICS: dict[Topic, tuple[str, ...]] = {
    "customer": ("customer", "client", "household", "user", "buyer", "member", "kunde"),
    "product": (
        *("sku", "ean", "upc", "item", "article", "artikel", "product", "part", "stock", "material", "model"),
        *("make", "brand", "category", "subcategory", "family", "dept", "department"),
    ),
    "place": (
        *("store", "shop", "branch", "filiale", "outlet", "site", "warehouse", "depot", "location", "city"),
        *("state", "region", "country", "market", "territory"),
    ),
}
# These number a document or its lines, and so never a series.
_DOCUMENTS = ("row", "line", "order", "invoice", "receipt", "basket", "transaction", "ticket", "beleg")


@dataclass(frozen=True)
class Meanings:
    """The columns of a table: its time, its value, and those that could identify a series."""

    time: str
    value: str
    labels: dict[str, Topic]

    @staticmethod
    def of(table: pd.DataFrame, options: Options) -> "Meanings":
        """A column that `options` names and the table has keeps its role."""
        kinds = _kinds(table)
        time = _time_column(kinds, options)
        free = [name for name in table if name not in (time, *period_names(options))]
        free = [name for name in free if not (roles.is_unnamed(name) or roles.is_time_word(name))]
        values = roles.named_values(list(table), options) or [options.value_col]
        if not set(values) <= set(table):
            taken = (*options.id_col, *series_names(options))
            values = [_value([n for n in free if kinds[n] == "numbers" and n not in taken], table)]
        # A comma would part the name in id_col.
        free = [name for name in free if name not in values and "," not in name]
        topics = {name: _topic(name, kinds[name], table[name]) for name in free}
        return Meanings(time, values[0], {name: topic for name, topic in topics.items() if topic})


def _time_column(kinds: dict[str, roles.Kind], options: Options) -> str:
    """That of `time_col` if the table has it, unless it is only a part of the time, such as Month."""
    named = Options.model_fields["time_col"].default
    if not all(map(roles.unit_of, options.time_col.split(","))):
        named = options.time_col
    if kinds.get(options.time_col) == "dates":
        return options.time_col
    return roles.time_column(
        kinds, Options.model_construct(set(), regressors=options.regressors, time_col=named)
    )


def is_named_as_sales(name: str) -> bool:
    return _has(name, _SOLD[1:])


def follows_from_sales(name: str) -> bool:
    """As revenue and tax do, which are not known in advance."""
    return _has(name, (*_SOLD[1:], *_EARNED))


def is_key(name: str) -> bool:
    """As in Order ID, store_nbr or PRODUCTCODE, but not in number_of_items."""
    last = roles.words_of(name).rpartition(" ")[2]
    return last in _KEYS or last.endswith(_KEY_ENDINGS)


def _has(name: str, words: tuple[str, ...]) -> bool:
    """A long word may also begin a longer one, as in QUANTITYORDERED or Artikelnummer."""
    starts = tuple(word for word in words if len(word) >= _LONG_WORD and word != "count")
    return any(own in words or own.startswith(starts) for own in roles.words_of(name).split())


def _named_topic(name: str) -> Topic | None:
    return next((topic for topic, words in _TOPICS.items() if _has(name, words)), None)


def _value(numbers: list[str], table: pd.DataFrame) -> str:
    def likelihood(name: str) -> tuple[bool, int, bool, bool, int]:
        rank = next((at for at, word in enumerate(_SOLD) if _has(name, (word,))), len(_SOLD))
        topic = _named_topic(name)
        is_aside = topic is not None or _has(name, _OTHER_AMOUNTS)
        return (
            is_key(name) or topic == "customer",
            rank,
            is_aside,
            not _is_whole(table[name]),
            -table[name].nunique(),
        )

    if not numbers:
        raise ForeselError("No column holds numbers.")
    return min(numbers, key=likelihood)


def _topic(name: str, kind: roles.Kind, cells: pd.Series) -> Topic | None:
    """None for a date, an amount, a part of the time, or the number of an order."""
    named, words = _named_topic(name), roles.words_of(name).split()
    if kind in ("dates", "empty") or (not named and any(map(roles.is_time_word, words))):
        return None
    if not named and _has(name, _DOCUMENTS) and (is_key(name) or kind == "numbers"):
        return None
    if kind == "numbers":
        if not is_key(name) and (not _is_whole(cells) or _has(name, (*_SOLD, *_OTHER_AMOUNTS))):
            return None
        return named or ("other" if is_key(name) else "code")
    return named or "other"


def _is_whole(cells: pd.Series) -> bool:
    numbers = pd.to_numeric(cells.head(_JUDGED_ROWS), errors="coerce").astype(float)
    return not (numbers[np.isfinite(numbers)] % 1).any()


def _kinds(table: pd.DataFrame) -> dict[str, roles.Kind]:
    return {name: _kind(cells) for name, cells in table.head(_JUDGED_ROWS).items()}


def _kind(column: pd.Series) -> roles.Kind:
    cells = column.dropna().astype(object)
    kind = pd.api.types.infer_dtype(cells)
    if kind == "string":
        texts = pa.array(cells.tolist(), pa.string())
        found = roles.commonest_kind(roles.count_kinds(texts))
        # Amounts such as $1,200 are numbers too.
        return "numbers" if found == "other" and np.mean(are_numbers(texts)) > 0.5 else found
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return "numbers"
    return "dates" if kind in ("date", "datetime", "period") else "empty" if kind == "empty" else "other"
