"""Monitoring as a whole: what a run's last pass notes, and the one join with the last run."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.monitoring import tracking
from foresel_udf.monitoring.checks import LastChecks, checks_of
from foresel_udf.monitoring.group_history import GroupHistory
from foresel_udf.monitoring.recent import recent_of
from foresel_udf.monitoring.reporting import checks_table, findings_of
from foresel_udf.options import Options
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.batch import Rejected
from foresel_udf.series.joining import joined_by_key, parts_of_table
from foresel_udf.series.source import Named, Shards, Source, kept

_RECENT, _HISTORY = "recent", "group_history"
_STAGE = "Comparing with the last run"


class Observer:
    """On a worker, of a stream of forecasts. What it yields is stored beside the output tables."""

    def __init__(self, options: Options) -> None:
        self._options, self._history = options, GroupHistory()

    def of_item(self, item: Decided | Rejected) -> Iterator[Named]:
        if isinstance(item, Decided):
            self._history.add(item, self._options)
        return (Named(_RECENT, part) for part in recent_of(item, self._options))

    def of_all(self) -> Named:
        return Named(_HISTORY, self._history)


@dataclass(frozen=True)
class LastRun:
    tables: dict[str, Shards[pa.Table]]  # by the names in `tracking`, those that can be read
    checks: LastChecks


@dataclass(frozen=True)
class Monitored:
    tracking: Any  # a frame of the kind that came in
    checks: pd.DataFrame
    facts: dict[str, Any]  # for the record


def monitor(
    observed: Shards[Named],
    series: int,
    last: LastRun | None,
    source: Source,
    options: Options,
    held: ExitStack,
) -> Monitored:
    """`tracking` can be read until `held` closes."""
    history = observed.named(_HISTORY).reduce(lambda part: part, _merged, _STAGE) or GroupHistory()
    tables = [parts_of_table(name, rows) for name, rows in (last.tables if last else {}).items()]
    buckets = joined_by_key([observed.named(_RECENT), *tables], series * (options.horizon + 2))
    checked = frozenset(grouping for grouping, sums in history.sums.items() if sums is not None)
    joined = kept(buckets.map(partial(tracking.compared, checked=checked)), held)
    found = joined.named(tracking.SUMMARY).reduce(lambda part: part, tracking.Comparison.merge, _STAGE)
    assert found is not None
    schema, earlier = tracking.tracking_schema(options), last.checks if last else None
    rows = joined.named(tracking.ROWS).map(
        partial(tracking.classified, least=found.least_volumes(), schema=schema)
    )
    checks = checks_table(checks_of(history, found, earlier, options))
    return Monitored(source.frame(rows, schema), checks, findings_of(checks, found, earlier))


def _merged(one: GroupHistory, other: GroupHistory) -> GroupHistory:
    return GroupHistory().merge(one).merge(other)
