"""The columns of `stock`, and its rows as the pipeline takes them, the same on every engine."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Flags, Floats
from foresel_udf.engines.columns.names import folded_name, listed
from foresel_udf.engines.columns.side_cells import (
    check_each,
    flags_in,
    is_filled,
    known_columns,
    numbers_in,
    own_name,
    without_blanks,
)
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.errors import ForeselError
from foresel_udf.nesting import MEASURE
from foresel_udf.options import Options
from foresel_udf.ordering.positions import OPTION, Positions
from foresel_udf.series.keys import plain
from foresel_udf.series.source import KEY

_COSTS = ("holding_cost", "shortage_cost")
NUMBERS = ("on_hand", "lead_time", "service_level", *_COSTS, "review", "pack_size", "minimum")
TERMS = (*NUMBERS, "backorders")
_DUE = re.compile(r"due_?(\d{1,9})")
# Beyond this, a lead time or review period is no whole number of any horizon's.
_LONGEST = 10**9


def stock_names(options: Options) -> list[str]:
    """The columns that the table may have, but for those of what is due."""
    return [*options.id_col, *(own_name(name, options) for name in TERMS)]


def stock_columns(found: Sequence[str], options: Options) -> tuple[dict[str, int], dict[str, int]]:
    """The position of each id column and of each other. What is due after the horizon is left out."""
    steps = {at: int(due[1]) for at, name in enumerate(found) if (due := _DUE.fullmatch(folded_name(name)))}
    places = known_columns(found, stock_names(options))
    ids = {name: places[name] for name in options.id_col if name in places}
    terms = {name: places[own] for name in TERMS if (own := own_name(name, options)) in places}
    needs = {
        f"one of the id columns {listed(options.id_col)}": bool(ids),
        f"a column {MEASURE!r}, with the value column that is stocked": MEASURE in ids
        or not options.has_measures,
        "'on_hand' and 'lead_time'": {"on_hand", "lead_time"} <= terms.keys(),
        f"'service_level', or both {listed(_COSTS)}": "service_level" in terms or set(_COSTS) <= terms.keys(),
        "just one column for what is due in each step, from 'due_1' on": len(set(steps.values()) - {0})
        == len(steps),
    }
    for what, is_met in needs.items():
        if not is_met:
            raise ForeselError(f"The table has {listed(found)}. It needs {what}.")
    return ids, terms | {f"due_{step}": at for at, step in steps.items() if step <= options.horizon}


def positions_in(rows: pa.Table) -> Iterator[pa.Table]:
    """Of a table with KEY and the other columns of `stock_columns`. Blank rows are dropped."""
    cells = {name: without_blanks(plain(rows[name])) for name in rows.column_names if name != KEY}
    is_used = pa.array(np.logical_or.reduce([is_filled(one) for one in cells.values()]))
    with blaming(OPTION):
        yield _read({name: one.filter(is_used) for name, one in cells.items()}).as_table(
            plain(rows[KEY]).filter(is_used)
        )


def _read(given: dict[str, pa.Array]) -> Positions:
    steps = max((int(name.removeprefix("due_")) for name in given if name.startswith("due_")), default=1)
    dues = [f"due_{step}" for step in range(1, steps + 1)]
    cells = {name: given.get(name, pa.nulls(len(given["on_hand"]))) for name in (*TERMS, *dues)}

    def read(name: str, blank: float = np.nan) -> Floats:
        numbers = numbers_in(name, cells[name])
        return np.where(np.isnan(numbers), blank, numbers)

    def check(name: str, is_right: Flags, remedy: str) -> None:
        check_each(name, cells[name], ~is_right, remedy)

    on_hand, lead, review, pack = read("on_hand"), read("lead_time"), read("review", 1), read("pack_size", 1)
    check("on_hand", ~np.isnan(on_hand), "Give the stock, which may be 0.")
    for name, periods, least in (("lead_time", lead, 0), ("review", review, 1)):
        is_whole = (periods >= least) & (periods < _LONGEST) & (periods == np.rint(periods))
        check(name, is_whole, f"Give a whole number of periods, from {least}.")
    check("pack_size", pack > 0, "Give a number above 0.")
    amounts = {name: read(name, 0) for name in ("minimum", *dues)}
    for name, amount in amounts.items():
        check(name, amount >= 0, "Give 0 or more.")
    level, costs = read("service_level"), [read(name) for name in _COSTS]
    level = np.where(level > 1, level / 100, level)
    check(
        "service_level",
        ~((level <= 0) | (level >= 1)),
        "Give a share such as 0.95, or a percentage under 100.",
    )
    for name, cost in zip(_COSTS, costs, strict=True):
        check(
            name,
            np.isnan(cost) != np.isnan(level),
            "Give each row a service_level or both costs, and not all three.",
        )
        check(name, ~(cost <= 0), "Give a cost above 0.")
    return Positions(
        on_hand=on_hand,
        due=np.column_stack([amounts[name] for name in dues]),
        lead_time=lead.astype(np.int64),
        review=review.astype(np.int64),
        service_level=level,
        holding_cost=costs[0],
        shortage_cost=costs[1],
        pack_size=pack,
        minimum=amounts["minimum"],
        backorders=flags_in("backorders", cells["backorders"], blank=False),
    )
