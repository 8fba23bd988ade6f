"""The `hierarchy` option as text, and the levels that it names."""

from itertools import product

NESTS = "/"
CROSSES = "*"
# The name of the level that keeps no column.
GRAND_TOTAL = "total"
# Scores give this name to the level of the series themselves.
SERIES = "series"
# Every series is added into a total at each level, so the cost of a run grows with their number.
MAX_LEVELS = 128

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


def columns_of(text: str | None) -> tuple[str, ...]:
    return tuple(name for chain in chains_of(text) for name in chain) if text else ()


def levels_of(text: str, id_col: tuple[str, ...]) -> list[Level]:
    """The levels that have totals, coarsest first. One that keeps every id column is the series itself."""
    depths = [[chain[:depth] for depth in range(len(chain) + 1)] for chain in chains_of(text)]
    levels = [tuple(name for kept in choice[::-1] for name in kept) for choice in product(*depths[::-1])]
    return sorted((level for level in levels if not set(id_col) <= set(level)), key=len)


def name_of(level: Level) -> str:
    return NESTS.join(level) or GRAND_TOTAL
