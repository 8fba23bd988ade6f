"""The names of the months in seven languages, to read and to write."""

import unicodedata
from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_LANGUAGES = tuple(
    tuple(names.split())
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        "januari februari maart april mei juni juli augustus september oktober november december",
    )
)
# Austria's January, and the German and Dutch abbreviations of March.
_OTHER_NAMES = {"janner": 1, "mrz": 3, "mrt": 3}
# The letters of the shortest abbreviation.
_SHORT = 3
# A misspelt name has at least this many letters. Shorter words, such as Mayor, are too often no month.
_LONG = 6
# And it is this much like the name, which allows for one letter more, less or out of place.
_LIKENESS = 0.85


def plain_word(word: str) -> str:
    """In lower case, without accents or a closing dot."""
    letters = unicodedata.normalize("NFKD", word.lower().rstrip("."))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_MONTHS = _OTHER_NAMES | {plain_word(name): n for names in _LANGUAGES for n, name in enumerate(names, 1)}


@lru_cache(maxsize=4096)
def month_named(word: str) -> int:
    """From 1 to 12 if the word is, starts or slightly misspells the name of just one month. Otherwise 0."""
    start = plain_word(word)
    fitting = {month for name, month in _MONTHS.items() if name.startswith(start)}
    if not fitting and len(start) >= _LONG:
        alike = [name for name in _MONTHS if name[:_SHORT] == start[:_SHORT]]
        fitting = {_MONTHS[name] for name in get_close_matches(start, alike, cutoff=_LIKENESS)}
    return fitting.pop() if len(start) >= _SHORT and len(fitting) == 1 else 0


def names_like(seen: Mapping[int, str]) -> list[str]:
    """All twelve names: those `seen`, by month, and the others in the same language, length and case."""

    def fit(names: tuple[str, ...]) -> int:
        return sum(plain_word(names[month - 1]).startswith(plain_word(word)) for month, word in seen.items())

    names, words = max(_LANGUAGES, key=fit), list(seen.values())
    # "May" is both a name and its abbreviation.
    in_full = any(len(plain_word(word)) > _SHORT for word in words) and all(
        len(plain_word(word)) >= len(names[month - 1]) for month, word in seen.items()
    )
    dot = "." if any(word.endswith(".") for word in words) else ""
    unseen = names if in_full else [_abbreviated(name) + dot for name in names]
    return [seen.get(month) or cased_like(name, words[0]) for month, name in enumerate(unseen, 1)]


def cased_like(word: str, example: str) -> str:
    return word.upper() if example.isupper() else word.lower() if example.islower() else word.title()


def _abbreviated(name: str) -> str:
    """French needs four letters to tell juin from juillet."""
    return name[:_SHORT] if month_named(name[:_SHORT]) else name[: _SHORT + 1]
