"""The `hierarchy` option as text, and the levels that it names."""

from collections.abc import Mapping
from itertools import product
from typing import Any

NESTS = "/"
CROSSES = "*"
# The name of the level that keeps no column.
GRAND_TOTAL = "total"
# Scores give this name to the level of the series themselves.
SERIES = "series"
# Every series is added into a total at each level, so the cost of a run grows with their number.
MAX_LEVELS = 128
# Several value columns become rows, with this last id column and this value column.
MEASURE = "measure"
MEASURE_VALUE = "measure_value"

Level = tuple[str, ...]  # the columns that its totals keep


def chains_of(text: str) -> list[list[str]]:
    """The crossed parts, each as its nested columns from the coarsest on. Raises `ValueError`."""
    chains = [[name.strip() for name in chain.split(NESTS)] for chain in text.split(CROSSES)]
    names, count = [name for chain in chains for name in chain], 1
    if "" in names:
        raise ValueError(f"{text!r} lacks a column's name; write it as state/region * purpose")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"column {twice[0]!r} is named twice; name each once")
    if taken := [chain[0] for chain in chains if chain[0] in (GRAND_TOTAL, SERIES)]:
        raise ValueError(f"{taken[0]!r} names a level of every hierarchy; rename that column")
    for chain in chains:
        count *= len(chain) + 1
    if count > MAX_LEVELS:
        raise ValueError(f"it makes {count:,} levels; nest or drop columns, for at most {MAX_LEVELS}")
    return chains


def spelled(text: str) -> str:
    """The same for texts that differ only in spaces."""
    return f" {CROSSES} ".join(NESTS.join(chain) for chain in chains_of(text))


def has_measures(options: Mapping[str, Any]) -> bool:
    """Whether the series come from several value columns, such as units and revenue, which never add up."""
    return options.get("value_col") == MEASURE_VALUE and MEASURE in options["id_col"]


def columns_of(options: Mapping[str, Any]) -> tuple[str, ...]:
    """The columns that name a total. `options` may be a stored record's."""
    if not options.get("hierarchy"):
        return ()
    return tuple(name for depths in _depths(options) for name in depths[-1])


def levels_of(options: Mapping[str, Any]) -> list[Level]:
    """The levels that have totals, coarsest first. One that keeps every id column is the series itself."""
    choices = product(*_depths(options)[::-1])
    levels = [tuple(name for kept in choice[::-1] for name in kept) for choice in choices]
    return sorted((level for level in levels if not set(options["id_col"]) <= set(level)), key=len)


def _depths(options: Mapping[str, Any]) -> list[list[list[str]]]:
    """For each crossed part, the sets of its columns that a level may keep. All keep the measure."""
    chains, kept = chains_of(options["hierarchy"]), []
    if has_measures(options):
        chains, kept = [[name for name in chain if name != MEASURE] for chain in chains], [[[MEASURE]]]
    return [*kept, *([chain[:depth] for depth in range(len(chain) + 1)] for chain in chains)]


def name_of(level: Level) -> str:
    return NESTS.join(level) or GRAND_TOTAL
