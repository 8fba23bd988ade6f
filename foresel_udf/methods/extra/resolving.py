"""From what `extra_methods` holds to methods that can run, or an error that says why not."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

from foresel_udf.errors import ForeselError
from foresel_udf.methods.extra.extra import Extra, described
from foresel_udf.methods.extra.per_series import Function, StatsModel
from foresel_udf.methods.extra.pretrained import PREFIX, Chronos
from foresel_udf.methods.registry import CANDIDATES

_KINDS = (
    "Give a function f(y, horizon, season_length), a model of statsforecast, "
    f"package.module:name, or {PREFIX}amazon/chronos-2."
)


def resolve_extras(given: Sequence[Any]) -> tuple[Extra, ...]:
    """In the order of their names, so that the order in which they are given changes nothing."""
    extras: dict[str, Extra] = {}
    for one in given:
        extra = _extra_of(one)
        if extra.name in CANDIDATES or extra.name in extras:
            raise ForeselError(
                f"Two methods are named {extra.name}. Rename the function, or give the model an alias."
                + (" To use Foresel's own, name it in methods." if extra.name in CANDIDATES else "")
            )
        extra.check()
        extras[extra.name] = extra
    return tuple(extras[name] for name in sorted(extras))


def _extra_of(given: Any) -> Extra:
    if isinstance(given, Extra):
        return given
    if isinstance(given, str):
        return Chronos(given) if given.startswith(PREFIX) else _extra_of(_imported(given))
    if callable(getattr(given, "forecast", None)):
        name = given.__name__ if isinstance(given, type) else getattr(given, "alias", type(given).__name__)
        return StatsModel(str(name), given)
    if not callable(given) or isinstance(given, type):
        raise ForeselError(f"Option extra_methods cannot hold a {type(given).__name__}. {_KINDS}")
    named = given.func if isinstance(given, partial) and not hasattr(given, "__name__") else given
    return Function(getattr(named, "__name__", type(named).__name__), given)


def _imported(name: str) -> Any:
    """From the installed packages, or else from the current folder, which a command does not search."""
    if not re.fullmatch(r"[\w.]+:[\w.]+", name):
        own = f" {name} is one of Foresel's own; name it in methods." if name in CANDIDATES else ""
        raise ForeselError(f"Option extra_methods cannot hold {name!r}.{own} {_KINDS}")
    sys.path.append(folder := os.getcwd())
    try:
        return resolve_name(name)
    except Exception as error:  # a module may raise anything while it is imported
        raise ForeselError(
            f"Cannot import the extra method {name} ({described(error)}). "
            "Check the name, and install its package or put its file in the current folder."
        ) from None
    finally:
        with suppress(ValueError):
            del sys.path[len(sys.path) - 1 - sys.path[::-1].index(folder)]
