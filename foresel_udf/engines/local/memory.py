"""Handing freed memory back to the system, so that a run's peak is what it holds at one time."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache

import pyarrow as pa


def return_freed() -> None:
    """Arrow and each thread keep what they free in heaps of their own, which no other can use."""
    pa.default_memory_pool().release_unused()
    if trim := _malloc_trim():
        trim(0)


@cache
def _malloc_trim() -> Callable[[int], int] | None:
    """Only the GNU C library has it."""
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
