"""Compiled kernels on disk. It uses private parts of numba, so only a tested version imports it.

numba's own cache fails without a writable folder, cannot work from a zip file, has an index that
concurrent workers corrupt, and misses edits to callees in other files. Ours is optional, keeps one
file per compiled function, and names it by all the source that the function can reach.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache

from foresel_udf.kernels.source_digest import source_digest


class KernelCache(NullCache):
    """The compiled versions of one kernel. A missing or damaged file only means compiling again."""

    def __init__(self, function: Callable[..., Any], folder: Callable[[], Path | None]) -> None:
        self._function, self._folder = function, folder
        # Taken at import: a file may be replaced later, while this process still runs the old code.
        self._source = source_digest(function.__module__) if function.__module__ else None

    def _path(self, signature: Any, context: Any) -> Path | None:
        folder = self._folder()
        if folder is None or self._source is None:
            return None
        arguments = tuple(getattr(signature, "args", signature))
        versions = numba.__version__, np.__version__, sys.version
        # Modules that import each other reach the same source, so the digest alone cannot tell them apart.
        place = self._function.__module__, self._function.__code__.co_firstlineno
        key = repr((self._source, place, arguments, context.codegen().magic_tuple(), versions))
        return folder / f"{self._function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            if path := self._path(sig, target_context):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(path.read_bytes()))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            path = self._path(sig, cres.target_context)
            if path and not cres.library.has_dynamic_globals:
                with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
                    file.write(serialize.dumps(cres._reduce()))
                os.replace(file.name, path)
