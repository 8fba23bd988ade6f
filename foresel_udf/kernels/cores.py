"""The cores of this machine. Kernels, numpy and Arrow release the interpreter's lock, so threads use them."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache, lru_cache
from typing import Any, Generic, TypeVar

import pyarrow as pa
import threadpoolctl

from foresel_udf.errors import ForeselError
from foresel_udf.kernels.limits import cpu_limit

CORES_VARIABLE = "FORESEL_CORES"
Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many to use: as the user has set, or else all that this process may."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return chosen_cores() or min(present, _allowed() or present)


def chosen_cores() -> int | None:
    if not (text := os.environ.get(CORES_VARIABLE, "").strip()):
        return None
    if not text.isdecimal() or not int(text):
        raise ForeselError(f"{CORES_VARIABLE} is {text!r}. Set it to a whole number from 1, or unset it.")
    return int(text)


@contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    """For a command: Foresel's threads and Arrow's use `count` cores, or else as many as `cores` says."""
    variable, arrow_threads = os.environ.get(CORES_VARIABLE), pa.cpu_count()
    try:
        if count is not None:
            os.environ[CORES_VARIABLE] = str(count)
        pa.set_cpu_count(min(cores(), arrow_threads))
        yield
    finally:
        pa.set_cpu_count(arrow_threads)
        os.environ.pop(CORES_VARIABLE, None)
        os.environ.update({} if variable is None else {CORES_VARIABLE: variable})


@cache
def _allowed() -> int | None:
    limit = cpu_limit()
    return None if limit is None else math.ceil(limit)


def single_threaded(kind: str | None = None) -> Any:
    """A context in which numerical libraries of this `kind`, such as "blas", or else all, use one thread."""
    # Databricks 15.4 and 16.4 have version 2. It cannot see numpy's BLAS, and prints a traceback on trying.
    if not hasattr(threadpoolctl, "ThreadpoolController"):
        return nullcontext()
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api=kind)


@lru_cache(1)
def _thread_pools(modules: int) -> Any:
    """Finding the libraries takes longer than a small run. Only an import can add one."""
    return threadpoolctl.ThreadpoolController()


def on_all_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    if len(items) < 2 or cores() == 1:  # starting a thread takes as long as a small piece of work
        return list(map(function, items))
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(function, items))


class kept_property(Generic[Result]):
    """As `functools.cached_property`, which before Python 3.12 holds one lock for all threads."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Result:
        value = vars(instance)[self._function.__name__] = self._function(instance)
        return value
