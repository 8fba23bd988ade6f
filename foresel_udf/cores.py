"""The cores of this machine. Kernels, numpy and Arrow release the interpreter's lock, so threads use them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(function, items))


class kept_property(Generic[Result]):
    """As `functools.cached_property`, which before Python 3.12 holds one lock for all threads."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value
