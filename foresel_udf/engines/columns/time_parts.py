"""A time that is spread over columns, such as Year and Month. Both engines join them into one text."""

from collections.abc import Sequence

from foresel_udf.engines.columns.names import listed
from foresel_udf.engines.columns.roles import TIME_PARTS, unit_of
from foresel_udf.errors import ForeselError

# Of each cell, a number is taken without its letter and decimals, as from Q1 or 2024.0. Names stay.
NUMBER = r"^\s*[QqWwMm]?0*(\d+)(\.0+)?\s*$"


def spelling_of(names: Sequence[str]) -> list[tuple[str, str, bool]]:
    """In the order of writing: the text before each column, its name, and whether it takes two digits."""
    by_unit = {unit_of(name): name for name in names}
    for units, leads in TIME_PARTS.items():
        if len(names) == len(units) and set(units) == by_unit.keys():
            return [(lead, by_unit[unit], unit != "quarter") for lead, unit in zip(leads, units, strict=True)]
    raise ForeselError(
        f"The columns {listed(names)} of time_col make no time. Name a year with a quarter, a month, an ISO "
        "week, or a month and a day; or join them into one column."
    )
