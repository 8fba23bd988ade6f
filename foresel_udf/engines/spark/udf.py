"""The one UDF that runs every pass, and what it does to keep a worker's cost per task low."""

import gc
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

from pyspark import cloudpickle

from foresel_udf.errors import ForeselError
from foresel_udf.kernels.cores import single_threaded

Stream = Callable[[Iterable[Any]], Iterable[Any]]
_SPARKS_ARCHIVE = re.compile(r"pyspark\.zip|py4j-[^/]*\.zip|spark-core[^/]*\.jar")


def check_sendable(extra_methods: Iterable[Any]) -> None:
    for extra in extra_methods:
        try:
            cloudpickle.dumps(extra)
        except Exception as error:  # an object may refuse in its own way
            cause = str(error).strip().partition("\n")[0]
            raise ForeselError(
                f"The extra method {extra.name} cannot be sent to Spark's workers ({cause}). "
                "Let it make what it needs inside itself, or put it in a module that the workers have."
            ) from None


def pickled_steps(steps: tuple[Stream, ...]) -> bytes:
    """Spark finds a cached result by the bytes of its UDF, which Connect pickles anew for each query.

    So the steps are pickled once, here, and with a mark that keeps one run from reading another's.
    """
    return cloudpickle.dumps((uuid.uuid4().bytes, steps))


def udf_of(pickled: bytes) -> Callable[[Iterable[Any]], Iterator[Any]]:
    def foresel(batches: Iterable[Any]) -> Iterator[Any]:
        return run_steps(pickled, batches)

    return foresel


def run_steps(pickled: bytes | bytearray, stream: Iterable[Any]) -> Iterator[Any]:
    for step in pickle.loads(pickled)[1]:
        stream = step(stream)
    del pickled
    # Spark runs a worker per core already.
    with single_threaded():
        yield from stream
    _forget_sparks_archives()
    _freeze_once_for(len(sys.modules))


@cache
def _freeze_once_for(modules: int) -> None:
    """After each task Spark collects garbage, which takes 0.1 s to walk the objects of numba and pandas.

    Those last as long as the worker, so the collector is told to pass over them, again after new imports.
    """
    gc.collect()
    gc.freeze()


def _forget_sparks_archives() -> None:
    """Before each task, Spark has every importer in this cache list its archive again.

    For Spark's own archives, which never change, that is most of the cost of a short task.
    Python makes the importers anew, from its saved listings, if it needs them.
    """
    for path in [path for path in sys.path_importer_cache if _SPARKS_ARCHIVE.search(path)]:
        del sys.path_importer_cache[path]
