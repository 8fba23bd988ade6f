"""The names of output columns. Most give way to the input's."""

import re
from collections.abc import Iterable
from typing import Any

from foresel_udf.nesting import columns_of
from foresel_udf.options import Options, level_name

PREFIX = "foresel_"


def free_name(name: str, options: Options | dict[str, Any]) -> str:
    """With PREFIX if an id, time or hierarchy column has the name. `options` may be a stored record's."""
    given = options if isinstance(options, dict) else vars(options)
    taken = {column.lower() for column in (*given["id_col"], given["time_col"], *columns_of(given))}
    while name in taken:
        name = PREFIX + name
    return name


def bound_names(options: Options) -> list[str]:
    return [f"{side}_{level_name(level)}" for level in options.levels for side in ("lo", "hi")]


def quantile_names(options: Options) -> list[str]:
    return [free_name(f"q_{level_name(percent)}", options) for percent in options.quantiles]


def own_names(columns: Iterable[str], options: dict[str, Any]) -> dict[str, str]:
    """For those of a table's columns that gave way, the names that they usually have."""
    usual = {name: re.sub(f"^({PREFIX})+", "", name) for name in columns}
    return {name: own for name, own in usual.items() if name != own and free_name(own, options) == name}


def total_labels(options: Options | dict[str, Any]) -> tuple[str, ...]:
    """The columns that name a total."""
    return (free_name("level", options), *columns_of(dict(options)))
