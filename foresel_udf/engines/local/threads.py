"""Shards in this process, on a thread for each core."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

from foresel_udf import progress
from foresel_udf.engines.local.memory import return_freed
from foresel_udf.kernels.cores import cores
from foresel_udf.series.source import Named, Shards

Item = TypeVar("Item")
Result = TypeVar("Result")

PROGRESS_SECONDS = 10.0
# After a pass of this length, returning the memory that it freed costs next to nothing.
LONG_PASS_SECONDS = 1.0
# Joining more tasks than this into one would make progress jerky.
MAX_TOGETHER = 32
# Tasks in hand for each core: enough that none idles, and few enough that results do not pile up.
TASKS_PER_CORE = 3
_log = logging.getLogger("foresel")


class LocalShards(Shards[Item]):
    """Each task yields some items when it is called."""

    def __init__(self, makers: Sequence[Callable[[], Item]] = ()) -> None:
        self._tasks: list[Callable[[], list[Item]]] = [partial(_one, maker) for maker in makers]

    @staticmethod
    def _of(tasks: Iterable[Callable[[], list[Any]]]) -> "LocalShards[Any]":
        shards: LocalShards[Any] = LocalShards()
        shards._tasks = list(tasks)
        return shards

    def map(self, function: Callable[[Item], Iterable[Result]]) -> "LocalShards[Result]":
        return self._of(partial(_mapped, task, function) for task in self._tasks)

    def map_together(self, function: Callable[[Iterable[Item]], Iterable[Result]]) -> "LocalShards[Result]":
        """Ever fewer tasks go together, so that the cores finish at the same time."""
        start, joined = 0, []
        while start < len(self._tasks):
            count = min(math.ceil((len(self._tasks) - start) / (TASKS_PER_CORE * cores())), MAX_TOGETHER)
            joined.append(partial(_together, self._tasks[start : start + count], function))
            start += count
        return self._of(joined)

    def union(self, other: "LocalShards[Item]") -> "LocalShards[Item]":
        return self._of([*self._tasks, *other._tasks])

    def keep(self) -> "LocalShards[Item]":
        return self._of(cache(task) for task in self._tasks)

    def keep_if_free(self) -> "LocalShards[Item]":
        return self.keep()

    def named(self, name: str) -> "LocalShards[Any]":
        return self.map(lambda item: [item.value] if isinstance(item, Named) and item.name == name else [])

    def exchange(self, join: Callable[[list[Any]], Any]) -> "LocalShards[Any]":
        """It reads the items at once."""
        by_name: dict[str, list[Any]] = {}
        items: Iterator[Any] = self.each(lambda item: item, "Adding up")
        for item in items:
            by_name.setdefault(item.name, []).append(item.value)
        return LocalShards([partial(join, by_name[name]) for name in sorted(by_name)])

    def release(self) -> None:
        for task in self._tasks:
            getattr(task, "cache_clear", lambda: None)()

    def snapshot_check(self) -> Callable[[], None]:
        """Here nothing that is kept is ever computed again."""
        return _unchanged

    def each(self, function: Callable[[Item], Result], stage: str = "Collecting") -> Iterator[Result]:
        """`function` of every item, in order. Only a few results wait at a time."""
        tasks = self.map(lambda item: [function(item)])._tasks
        if len(tasks) == 1:  # a small table is done before a thread would have started
            yield from tasks[0]()
            return
        workers = cores()
        started = reported = time.monotonic()
        with ThreadPoolExecutor(workers) as threads:
            running: deque[Future[list[Result]]] = deque()
            try:
                progress.advance(stage, 0, len(tasks))
                for done in range(len(tasks)):
                    for task in tasks[done + len(running) : done + TASKS_PER_CORE * workers]:
                        running.append(threads.submit(task))
                    yield from running.popleft().result()
                    progress.advance(stage, done + 1, len(tasks))
                    if time.monotonic() - reported > PROGRESS_SECONDS:
                        reported = time.monotonic()
                        _log.info("%s: %d%%", stage, 100 * (done + 1) // len(tasks), extra=progress.AS_TEXT)
            finally:
                threads.shutdown(cancel_futures=True)
        if time.monotonic() - started > LONG_PASS_SECONDS:
            return_freed()

    def reduce(
        self, function: Callable[[Item], Result], merge: Callable[[Result, Result], Result], stage: str
    ) -> Result | None:
        total = None
        for result in self.each(function, stage):
            total = result if total is None else merge(total, result)
        return total

    def reduce_by_name(self, merge: Callable[[Any, Any], Any], stage: str) -> list[Any]:
        merged: dict[str, Any] = {}
        items: Iterator[Any] = self.each(lambda item: item, stage)
        for item in items:
            merged[item.name] = merge(merged[item.name], item.value) if item.name in merged else item.value
        return list(merged.values())


class UnstoredShards(LocalShards[Item]):
    """Copies of what is in memory already. Few passes read them, so each makes them anew."""

    def keep(self) -> LocalShards[Item]:
        return self


def _unchanged() -> None:
    pass


def _one(maker: Callable[[], Item]) -> list[Item]:
    return [maker()]


def _together(
    tasks: list[Callable[[], list[Item]]], function: Callable[[Iterable[Item]], Iterable[Result]]
) -> list[Result]:
    return list(function(item for task in tasks for item in task()))


def _mapped(task: Callable[[], list[Item]], function: Callable[[Item], Iterable[Result]]) -> list[Result]:
    return [result for item in task() for result in function(item)]
