"""Names for output columns that came after the first release, which give way to the input's."""

from typing import Any

from foresel_udf.options import Options

PREFIX = "foresel_"


def free_name(name: str, options: Options | dict[str, Any]) -> str:
    """With PREFIX if an id or time column has the name. `options` may be those of a stored record."""
    given = dict(options)
    taken = {column.lower() for column in (*given["id_col"], given["time_col"])}
    while name in taken:
        name = PREFIX + name
    return name
