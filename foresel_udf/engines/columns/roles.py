"""Which column of a table without ids holds the times, and which hold series. Files and frames share this."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from foresel_udf.engines.columns.names import listed, missing_column, time_names, value_names
from foresel_udf.engines.columns.value_column import NUMBER, without_null_words
from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.options import Options
from foresel_udf.series.inputs.registry import COLUMNS, describing_names, period_names
from foresel_udf.series.keys import is_text, plain
from foresel_udf.times.fiscal_text import are_fiscal
from foresel_udf.times.month_names import plain_word
from foresel_udf.times.parsing import parse_times

# What a column holds. A column of text is of the kind that most of its cells are.
Kind = Literal["dates", "numbers", "empty", "other"]

# What pandas, Spark, Arrow and R call a column that has no name, or that numbers the rows.
_UNNAMED = re.compile(r"|Unnamed: \d+|_c0|__index_level_\d+__|level_0|index|rownames")
_ID = re.compile(r"(.* )?id")
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_UNITS = {
    "year": ("year", "jahr", "annee", "ano", "anno", "jaar"),
    "quarter": ("quarter", "quartal", "trimestre", "kwartaal"),
    "month": ("month", "monat", "mois", "mes", "mese", "maand"),
    "week": ("week", "woche", "semaine", "semana", "settimana"),
    "day": ("day", "tag", "jour", "dia", "giorno", "dag"),
}
# The units that make a time, finest first, and the text that goes before each.
TIME_PARTS = {
    ("year", "month", "day"): ("", "-", "-"),
    ("year", "week"): ("", "-W"),
    ("year", "month"): ("", "-"),
    ("year", "quarter"): ("", "-Q"),
}
_TIME_WORDS = frozenset(
    (
        *("ds", "t", "time", "date", "datetime", "timestamp", "period", "yearmonth", "yyyymm", "yyyymmdd"),
        *("weekday", "hour", "datum", "zeit", "periode", "fecha", "periodo"),
        *(word for words in _UNITS.values() for word in words),
    )
)


class SpreadTime(WrongColumns):
    """No column holds the whole time. `parts` is the `time_col` that would join those that do, if any."""

    parts: str | None = None


def lacks_ids(found: Sequence[str], options: Options) -> bool:
    """Whether the table's series are its columns: `id_col` is unset, and no column has its default name."""
    return "id_col" not in options.model_fields_set and options.id_col[0] not in found


def is_unnamed(name: str) -> bool:
    return _UNNAMED.fullmatch(name) is not None


def is_time_word(name: str) -> bool:
    return words_of(name) in _TIME_WORDS


def unit_of(name: str) -> str | None:
    """The one unit of time that a name has, such as "month" for Order Month."""
    words = set(words_of(name).split())
    units = [unit for unit, own in _UNITS.items() if words.intersection(own)]
    return units[0] if len(units) == 1 else None


def kind_of_type(kind: pa.DataType) -> Kind | None:
    """None for text, whose cells must tell."""
    types = pa.types
    if types.is_timestamp(kind) or types.is_date(kind):
        return "dates"
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return "numbers"
    return None if is_text(kind) else "empty" if types.is_null(kind) else "other"


def count_kinds(cells: pa.Array) -> Counter[Kind]:
    """How many cells of text are numbers, dates or other text."""
    counted = pc.value_counts(plain(cells).drop_null())
    texts, counts = without_null_words(counted.field("values")), counted.field("counts").to_numpy()
    is_number = pc.match_substring_regex(texts, NUMBER, ignore_case=True)
    numbers = counts[is_number.fill_null(False).to_numpy(zero_copy_only=False)]
    is_rest = pc.invert(is_number).fill_null(False)
    rest, texts = counts[is_rest.to_numpy(zero_copy_only=False)], texts.filter(is_rest)
    is_date = parse_times(texts).is_date
    is_date |= are_fiscal(texts, is_date)
    dates, others = int(rest[is_date].sum()), int(rest[~is_date].sum())
    return Counter({"numbers": int(numbers.sum()), "dates": dates, "other": others})


def commonest_kind(counts: Counter[Kind]) -> Kind:
    kinds: tuple[Kind, ...] = ("dates", "numbers", "other")
    return max(kinds, key=lambda kind: counts[kind]) if counts.total() else "empty"


def time_column(kinds: Mapping[str, Kind], options: Options) -> str:
    """The one that `time_col` names; or else one of dates, one named like a time, or an unnamed first."""
    names = list(kinds)
    if set(parts := time_names(names, options)) <= set(kinds):
        return parts[0]
    if "time_col" in options.model_fields_set:
        raise missing_column("time_col", options.time_col, names)
    taken = (*named_values(names, options), *period_names(options))
    free = [name for name in names if name not in taken]
    dated = [name for name in free if kinds[name] == "dates"]
    worded = [name for name in free if is_time_word(name)]
    if dated:
        return next((name for name in dated if name in worded or is_unnamed(name)), dated[0])
    if len(worded) > 1:
        raise _spread_over(worded)
    # Numbers do not show that they are times, so their name or their place must.
    leading = [name for name in free if not is_unnamed(name)][:1]
    likely = [
        *worded,
        *(name for name in leading if _TIME_WORDS.intersection(words_of(name).split())),
        *(name for name in free if is_unnamed(name) and kinds[name] == "numbers"),
    ]
    if not likely:
        raise WrongColumns(
            f"There is no column {options.time_col!r}, and none holds dates; the table has {listed(names)}. "
            "Set time_col to one of them."
        )
    return likely[0]


def _spread_over(names: list[str]) -> SpreadTime:
    by_unit = {unit_of(name): name for name in names}
    parts = next(
        (",".join(by_unit[u] for u in units) for units in TIME_PARTS if by_unit.keys() >= set(units)), None
    )
    remedy = f"Set time_col to {parts!r}." if parts else "Join them into one, or set time_col."
    error = SpreadTime(f"The time seems spread over the columns {listed(names)}. {remedy}")
    error.parts = parts
    return error


def value_columns(kinds: Mapping[str, Kind], time: str, options: Options) -> list[str]:
    """Those that `value_col` names; or else `y`; or else all that hold numbers.

    Row numbers, ids and parts of the date are no series. A named column that is empty is one without values.
    """
    names = list(kinds)
    if chosen := named_values(names, options):
        for name in chosen:
            if name not in kinds:
                raise missing_column("value_col", name, names)
        for option, taken in {"time_col": [time], "id_col": options.id_col}.items():
            if shared := [name for name in chosen if name in taken]:
                raise ForeselError(
                    f"Column {shared[0]!r} is both {option} and value_col. Give each its own column."
                )
        for one in COLUMNS:
            if shared := [name for name in chosen if name in one.names(options)]:
                raise ForeselError(f"Column {shared[0]!r} is in value_col. Leave it out of {one.option}.")
        return chosen
    free = [
        name for name in names if name not in (time, *time_names(names, options), *describing_names(options))
    ]
    # Beside an x, a y is just the next letter.
    if options.value_col in free and "x" not in free:
        return [options.value_col]
    free = [
        name for name in free if not (is_unnamed(name) or is_time_word(name) or _ID.fullmatch(words_of(name)))
    ]
    if not any(kinds[name] == "numbers" for name in free):
        raise WrongColumns(
            f"There is no column {options.value_col!r}, and none holds numbers to forecast; the table has "
            f"{listed(names)}. Set value_col to one of them, and id_col if one holds ids."
        )
    return [name for name in free if kinds[name] in ("numbers", "empty")]


def named_values(found: Sequence[str], options: Options) -> list[str]:
    """The columns that `value_col` names, if it is set."""
    return value_names(found, options) if "value_col" in options.model_fields_set else []


def words_of(name: str) -> str:
    """In lower case and without accents, parted by spaces: "fiscal year" for FiscalYear or fiscal_year."""
    return " ".join(re.findall(r"[^\W_]+", plain_word(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
