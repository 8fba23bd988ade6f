"""Every built-in candidate by name."""

from foresel_udf.errors import unknown_name
from foresel_udf.methods import (
    airline,
    arima,
    autoregression,
    gardner,
    intermittent,
    pool,
    simple,
    sliding,
    smoothing,
    trends,
    winters,
)
from foresel_udf.methods.candidate import Candidate
from foresel_udf.methods.method import Method
from foresel_udf.methods.table import global_trees

# Simplest first: pools are put in this order, so a tie goes to the simpler method.
_FAMILIES = (
    simple,
    smoothing,
    gardner,
    trends,
    intermittent,
    sliding,
    autoregression,
    winters,
    airline,
    arima,
    pool,
    global_trees,
)
_BUILT_IN: list[Candidate] = [one for family in _FAMILIES for one in family.METHODS]
# The kernels come first. Any other candidate is weighed as a user's own is.
METHODS: dict[str, Method] = {one.name: one for one in _BUILT_IN if isinstance(one, Method)}
CANDIDATES: dict[str, Candidate] = {**METHODS, **{one.name: one for one in _BUILT_IN}}


def simplest_first(names: tuple[str, ...], extras: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The names in registry order and then in that of the user's `extras`, each once."""
    known = (*CANDIDATES, *extras)
    for name in names:
        if name not in known:
            raise unknown_name("method", name, known)
    return tuple(name for name in known if name in names)
