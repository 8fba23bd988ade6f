"""The decorators that all compiled kernels share, and the folder that keeps them.

With a version of numba that the tests have met, they use its private parts to compile faster and to keep the
result on disk. With any other they call only `numba.njit`, and give the same forecasts.
"""

import os
import stat
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

NEWEST_TESTED = (0, 68)
# LLVM may fuse and reorder arithmetic, but may not assume that there is no NaN or infinity.
FAST_MATH = {"contract", "reassoc", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": FAST_MATH}
_DISABLED = getattr(numba.config, "DISABLE_JIT", False)
_IS_TESTED = tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TESTED
CACHE_VARIABLE = "FORESEL_CACHE_DIR"
_OTHERS_MAY_WRITE = stat.S_IWGRP | stat.S_IWOTH

warnings.filterwarnings("ignore", "First-class function type")

if _IS_TESTED:
    from foresel_udf.kernels.compiling import Inner, Outer
    from foresel_udf.kernels.kernel_cache import KernelCache


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Division by zero gives infinity or NaN, as in numpy."""
    return _compiled(function, is_inner=False, allocates=False)


def inner(function: Function) -> Function:
    """A kernel that only kernels call, and that is cached within them."""
    return _compiled(function, is_inner=True, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` of Foresel's own that makes an array, returns one or is returned one. A user's may."""
    return _compiled(function, is_inner=False, allocates=True)


def allocating_inner(function: Function) -> Function:
    """The same for an `inner` one."""
    return _compiled(function, is_inner=True, allocates=True)


def _compiled(function: Any, is_inner: bool, allocates: bool) -> Any:
    if _DISABLED or not _IS_TESTED:
        return numba.njit(**_OPTIONS)(function)
    if is_inner:
        return Inner(function, _OPTIONS, allocates)
    dispatcher: Any = Outer(function, _OPTIONS, allocates)
    dispatcher._cache = KernelCache(function, cache_folder)
    return dispatcher


@cache
def compiled_for(driver: Any, signature: Any) -> Any:
    """`driver` fixed to one signature, so that it calls any kernel it is given through a pointer.

    Otherwise numba compiles the driver, and optimises the callee again, for every kernel passed in.
    """
    if _DISABLED:
        return driver
    if not _IS_TESTED:
        return numba.njit(signature, **_OPTIONS)(driver.py_func)
    entry = driver.compile(signature)
    kinds = enumerate(signature.args)
    arrays = [(at, np.dtype(str(kind.dtype)), kind.ndim) for at, kind in kinds if hasattr(kind, "ndim")]

    def call(*arguments: Any) -> Any:
        """Past numba's own check of the types, which takes longer than fitting a small batch."""
        for at, dtype, dimensions in arrays:
            given = arguments[at]
            if given.dtype != dtype or given.ndim != dimensions or not given.flags.c_contiguous:
                raise TypeError(f"Argument {at} of {driver.__name__} is not a {signature.args[at]}.")
        return entry(*arguments)

    return call


@cache
def cache_folder() -> Path | None:
    """The first candidate folder that only this user can write to, or None.

    Its files are unpickled, so whoever can write there can run code in this process.
    """
    return next((folder for folder in _candidates() if _fault_of(folder) is None), None)


def cache_caution() -> str | None:
    """Why this process cannot keep what it compiles, and the remedy; or None if it can."""
    slow = "so each new process compiles the methods again, which can take minutes"
    if not _IS_TESTED:
        newest = ".".join(map(str, NEWEST_TESTED))
        return (
            f"numba {numba.__version__} is newer than this Foresel has been tested with, {slow}. "
            f"Install numba {newest}, or upgrade Foresel."
        )
    if _DISABLED or cache_folder() is not None:
        return None
    faults = " and ".join(f"{folder} {_fault_of(folder) or 'could not be used'}" for folder in _candidates())
    return (
        f"The cache folder {faults}, {slow}. Set {CACHE_VARIABLE} to a folder that only this user can change."
    )


def _candidates() -> list[Path]:
    if CACHE_VARIABLE in os.environ:
        return [Path(os.environ[CACHE_VARIABLE])]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(home, "foresel"), Path(tempfile.gettempdir(), f"foresel-{_user()}")]


def _fault_of(folder: Path) -> str | None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        return f"cannot be made ({error.strerror})"
    if _user() is not None and (status.st_uid != _user() or status.st_mode & _OTHERS_MAY_WRITE):
        return "can be changed by other users"
    return None


def _user() -> int | None:
    return os.getuid() if hasattr(os, "getuid") else None
