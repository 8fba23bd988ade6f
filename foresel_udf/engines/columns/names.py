"""The checks of a table's column names, the same on every engine."""

import csv
from collections.abc import Sequence
from difflib import get_close_matches

from foresel_udf.errors import ForeselError, WrongColumns
from foresel_udf.options import Options
from foresel_udf.output.tables import column_names, total_column_names
from foresel_udf.series.inputs.registry import COLUMNS, describing_names
from foresel_udf.series.source import KEY, TIME

COLUMNS_SHOWN = 20


def check_columns(found: Sequence[str], options: Options) -> None:
    """Each column that the options name is there once, and none that comes back is named like ours."""
    wanted = {
        "id_col": options.id_col,
        "time_col": time_names(found, options),
        "value_col": value_names(found, options),
        **{one.option: one.names(options) for one in COLUMNS},
    }
    missing = [(option, name) for option, names in wanted.items() for name in names if name not in found]
    if missing:
        raise missing_column(*missing[0], found, others=[name for _, name in missing[1:]])
    for names in wanted.values():
        for name in names:
            check_once(name, found)
    _check_clashes((*options.id_col, options.time_col), (*column_names(options), KEY, TIME))
    if options.hierarchy:
        _check_clashes((*options.hierarchy_columns, options.time_col), total_column_names(options))


def _check_clashes(theirs: Sequence[str], ours: Sequence[str]) -> None:
    """Spark and SQL read names without regard to case."""
    taken = {name.lower(): f"the output's {name!r}" for name in ours}
    for name in theirs:
        if name.lower() in taken:
            raise ForeselError(f"Column {name!r} clashes with {taken[name.lower()]}. Rename it in the input.")
        taken[name.lower()] = f"column {name!r}"


def check_once(name: str, found: Sequence[str]) -> None:
    if found.count(name) > 1:
        raise ForeselError(f"The table has more than one column {name!r}. Rename or drop the others.")


def find_column(name: str, found: Sequence[str]) -> int | None:
    """The position of a column that a table may lack. One in another case or spacing is not passed over."""
    same = [at for at, other in enumerate(found) if other == name]
    same = same or [at for at, other in enumerate(found) if folded_name(other) == folded_name(name)]
    check_once(name, [name] * len(same))
    return same[0] if same else None


def folded_name(name: str) -> str:
    """The same for names that differ only in case, padding, and what parts their words."""
    return "_".join(name.casefold().replace("-", " ").replace("_", " ").split())


def listed(names: Sequence[str]) -> str:
    """The first of the names, as a message shows them."""
    shown = ", ".join(map(repr, names[:COLUMNS_SHOWN])) or "no columns"
    return shown + (f" and {len(names) - COLUMNS_SHOWN} more" if len(names) > COLUMNS_SHOWN else "")


def missing_column(option: str, name: str, found: Sequence[str], others: Sequence[str] = ()) -> ForeselError:
    """The error for a column that an option names and the table lacks, as it does the `others`."""
    plain = {column.strip().lower(): column for column in found}
    nearest = get_close_matches(name.strip().lower(), plain, n=1, cutoff=0.7)
    remedy = f"Set {option} to {plain[nearest[0]]!r}." if nearest else f"Set {option} to one of them."
    if option in ("regressors", "hierarchy"):
        remedy = f"In {option}, name {repr(plain[nearest[0]]) if nearest else 'only those'}."
    also = f" It also lacks {listed(others)}." if others else ""
    kind = WrongColumns if option in ("id_col", "time_col", "value_col") else ForeselError
    return kind(f"There is no column {name!r}; the table has {listed(found)}. {remedy}{also}")


def time_names(found: Sequence[str], options: Options) -> list[str]:
    return _parted(options.time_col, found)


def value_names(found: Sequence[str], options: Options) -> list[str]:
    return _parted(options.value_col, found)


def _parted(text: str, found: Sequence[str]) -> list[str]:
    """A comma parts names, unless it is part of one that is `found`."""
    if "," not in text or folded_name(text) in map(folded_name, found):
        return [text]
    return list(dict.fromkeys(name if name in found else name.strip() for name in next(csv.reader([text]))))


def named_columns(found: Sequence[str], options: Options) -> list[str]:
    """All that a run reads of a table with ids."""
    own = [*time_names(found, options), *value_names(found, options)]
    return list(dict.fromkeys([*options.id_col, *describing_names(options), *own]))
