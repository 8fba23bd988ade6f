"""Counts that add up across batches, each with an example series."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foresel_udf.arrays import Ints, Texts

_SINGULARS = {
    **{
        f"{noun}s": noun
        for noun in ("zero", "period", "row", "override", "forecast", "run", "unit", "total", "level")
    },
    **{verb: f"{verb}s" for verb in ("end", "borrow", "inherit", "lie", "change", "get", "lack")},
    "values": "value",
    "categories": "category",
    "histories": "history",
    "have": "has",
    "are": "is",
    "match": "matches",
    "them": "it",
    "their": "its",
}


@dataclass
class Count:
    """The example is the least key, so that it does not depend on partitioning."""

    series: int
    total: int
    key: str
    reason: str | None = None

    @property
    def example(self) -> list[str | None]:
        return json.loads(self.key)


@dataclass
class SeriesCounts:
    counts: dict[Any, Count] = field(default_factory=dict)

    def add(self, name: Any, keys: Texts, amounts: Ints | None = None) -> None:
        """Count the series in `keys`, or those of them whose amount is not 0."""
        chosen = keys if amounts is None else keys[amounts > 0]
        if len(chosen):
            total = len(chosen) if amounts is None else int(amounts.sum())
            self._add(name, Count(len(chosen), total, chosen.min()))

    def add_with_reason(self, name: Any, keys: Texts, reasons: Texts) -> None:
        """Count the series in `keys`, and keep the reason of the example."""
        if len(keys):
            self._add(name, Count(len(keys), len(keys), keys.min(), reasons[keys.argmin()]))

    def add_reasons(self, kind: Any, keys: Texts, reasons: Texts) -> None:
        """Count under (kind, cause), where a reason reads "cause: detail and remedy"."""
        causes = np.array([reason.partition(":")[0] for reason in reasons], object)
        for cause in set(causes):
            self.add_with_reason((kind, cause), keys[causes == cause], reasons[causes == cause])

    def merge(self, other: "SeriesCounts") -> "SeriesCounts":
        for name, count in other.counts.items():
            self._add(name, count)
        return self

    def largest_first(self) -> list[tuple[Any, Count]]:
        return sorted(self.counts.items(), key=lambda entry: (-entry[1].series, entry[0]))

    def _add(self, name: Any, count: Count) -> None:
        if known := self.counts.get(name):
            first = min(known, count, key=lambda each: each.key)
            count = Count(known.series + count.series, known.total + count.total, first.key, first.reason)
        self.counts[name] = count


def agreeing(line: str, **counts: Any) -> str:
    """The line with its `counts` filled in, and in the singular after a count of 1."""

    def singular(match: re.Match[str]) -> str:
        words = re.sub(r"\w+", lambda word: _SINGULARS.get(word[0], word[0]), match[2])
        return f"{match[1]} {words}" if counts[match[1][1:].partition(":")[0]] == 1 else match[0]

    return re.sub(r"(\{\w+:,\}) ([^{]*)", singular, line).format(**counts)


def id_text(id: list[str | None]) -> str:
    """An id as a message shows it."""
    return ", ".join("null" if part is None else repr(part) for part in id)
