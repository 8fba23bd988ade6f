"""Which headers of a wide file are its periods."""

import re
from collections import defaultdict
from collections.abc import Sequence

from foresel_udf.engines.columns.roles import is_time_word, words_of
from foresel_udf.reading.files.file_options import FileOptions
from foresel_udf.reading.files.time_cells import are_periods

# Headers that must read as times before a file is taken to be wide.
MIN_PERIODS = 3
_COUNTED = re.compile(r"(\D+)(\d{1,9})")
_SHORT_TIME_WORDS = ("h", "d", "w", "wk", "cw", "kw", "m", "mo", "mth", "p", "per", "q", "qtr", "y", "yr")


def periods_in(
    header: Sequence[str], labels: Sequence[int], file_options: FileOptions, counted: bool
) -> dict[int, str]:
    """The time under each position, or none if there are too few. With `counted`, Week 7 is the time 7."""
    if file_options.layout == "long":
        return {}
    is_stated = file_options.layout == "wide"
    free = {at: name for at, name in enumerate(header) if at not in labels}
    is_time, least = are_periods(header, file_options.time_format), 1 if is_stated else MIN_PERIODS
    periods = {at: name for at, name in free.items() if is_time[at]}
    if counted and len(periods) < least:
        periods = _counts(free, is_stated)
    return periods if len(periods) >= least else {}


def _counts(names: dict[int, str], is_stated: bool) -> dict[int, str]:
    """The numbers of headers that share a word. Unless the layout `is_stated`, it must be a unit of time."""
    by_word: dict[str, dict[int, str]] = defaultdict(dict)
    for at, name in names.items():
        if match := _COUNTED.fullmatch(name):
            by_word[words_of(match[1])][at] = str(int(match[2]))
    units = [word for word in by_word if word in _SHORT_TIME_WORDS or is_time_word(word)]
    # Beside a time column, Q1, Q2 and Q3 are flags.
    if not is_stated and (not units or any(is_time_word(name) for name in names.values())):
        return {}
    found = max((by_word[word] for word in units or by_word), key=len, default={})
    # Numbers that start again, as those of a second year do, would be added to the first year's.
    return found if len(set(found.values())) == len(found) else {}
