"""Every declared input, in the order of the options."""

from importlib import import_module
from importlib.util import find_spec

from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.series.inputs.declaration import Columns, PerPeriod, PerSeries, SideTable

_UNFIT = "Column {name!r} holds {kind}, not numbers, flags or categories. Convert it."
_INPUTS = [
    getattr(import_module(module), option.upper())
    for option in Options.model_fields
    if find_spec(module := f"{__package__}.{option}")
]
COLUMNS = [one for one in _INPUTS if isinstance(one, Columns)]
PER_SERIES = [one for one in COLUMNS if isinstance(one, PerSeries)]
PER_PERIOD = [one for one in COLUMNS if isinstance(one, PerPeriod)]
SIDE_TABLES = [one for one in _INPUTS if isinstance(one, SideTable)]


def series_names(options: Options) -> list[str]:
    """The columns that describe a series."""
    return list(dict.fromkeys(name for one in PER_SERIES for name in one.names(options)))


def period_names(options: Options) -> list[str]:
    """The columns that describe a period."""
    return list(dict.fromkeys(name for one in PER_PERIOD for name in one.names(options)))


def describing_names(options: Options) -> list[str]:
    """Both kinds. They hold no series themselves."""
    return list(dict.fromkeys([*series_names(options), *period_names(options)]))


def side_names(table: SideTable, options: Options) -> list[str]:
    """The columns that a side table may have, beside the ids and the time."""
    return list(table.own or period_names(options))


def unfit_of(name: str, options: Options) -> str | None:
    """The error for a column that holds dates or lists, or None if it may. See `Columns.unfit`."""
    naming = [one for one in COLUMNS if name in one.names(options)]
    if naming and all(isinstance(one, PerSeries) and not one.unfit for one in naming):
        return None
    return next((one.unfit for one in naming if one.unfit), _UNFIT)


def check_roles(options: Options) -> None:
    roles = {options.time_col: "time_col", options.value_col: "value_col"}
    for one in COLUMNS:
        for name in sorted(roles.keys() & set(one.names(options))):
            fault = "varies within a series" if isinstance(one, PerSeries) else "cannot be known in advance"
            raise ForeselError(
                f"Column {name!r} is the {roles[name]}, which {fault}. Leave it out of {one.option}."
            )
