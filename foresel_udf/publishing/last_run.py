"""The tables of the last run, as monitoring joins them to today's series."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtri

from foresel_udf.engines.choose import FrameSource
from foresel_udf.errors import ForeselError
from foresel_udf.monitoring import tracking
from foresel_udf.monitoring.checks import LastChecks
from foresel_udf.monitoring.monitor import LastRun
from foresel_udf.options import Options, level_name
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.past_runs import noted
from foresel_udf.publishing.respelling import respelled
from foresel_udf.publishing.stored import record_of, table_of
from foresel_udf.publishing.stores.store import Damaged, Store
from foresel_udf.series.free_names import free_name
from foresel_udf.series.source import KEY, TIME
from foresel_udf.storage.frames import collected
from foresel_udf.storage.location import quoted


def last_run_of(
    store: Store, last: Manifest, source: FrameSource, options: Options, on_spark: bool, damage: list[Damaged]
) -> LastRun | None:
    """None if its forecasts cannot be read, or have times of another kind. Faults are added to `damage`."""
    earlier, found, faults = last.options, {}, list[Damaged]()
    for table in {"forecasts", "tracking", "checks"} & last.tables.keys():
        with noted(faults):
            found[table] = table_of(store, last, table)
    gone = []
    with noted(faults):
        gone = record_of(store, last).get("refresh", {}).get("gone", [])
    if last not in store.manifests():  # a run beside this one has pruned it
        return None
    damage += faults
    if "forecasts" not in found:
        return None

    def keyed(frame: Any, has_time: bool, others: list[str], stored: list[str]) -> Any:
        names = [*earlier["id_col"], *[earlier["time_col"]] * has_time, *stored]
        chosen = frame[names] if isinstance(frame, pd.DataFrame) else frame.select(*map(quoted, names))
        return source.keyed(chosen if on_spark else collected(chosen), options.id_col, has_time, others)

    if present := source.text_times:
        found["forecasts"] = respelled(found["forecasts"], earlier["time_col"], present)
    level = max(earlier["levels"], default=None)
    points = [
        "step",
        "forecast",
        *([] if level is None else [f"{side}_{level_name(level)}" for side in ("lo", "hi")]),
    ]
    try:
        forecasts = keyed(found["forecasts"], True, points, points)
    except ForeselError:
        return None
    tables = {tracking.LAST_FORECASTS: forecasts.map(partial(_with_deviation, level=level))}
    if "tracking" in found:
        stored = [free_name(name, earlier) for name in tracking.CARRIED]
        tables[tracking.LAST_TRACKING] = keyed(found["tracking"], False, list(tracking.CARRIED), stored)
    present_rows = (
        collected(found["checks"]).query("check == 'series_present'") if "checks" in found else None
    )
    counts = (
        {} if present_rows is None else dict(zip(present_rows["group"], present_rows["value"], strict=True))
    )
    return LastRun(tables, LastChecks(counts, gone))


def _with_deviation(rows: pa.Table, level: float | None) -> Iterator[pa.Table]:
    """In place of the widest band, the standard deviation of a normal distribution with that band."""
    deviation = np.zeros(len(rows))
    if level is not None:
        deviation = (rows.columns[-1].to_numpy() - rows.columns[-2].to_numpy()) / (
            2 * ndtri(0.5 + level / 200)
        )
    yield rows.select([KEY, TIME, "step", "forecast"]).append_column("deviation", pa.array(deviation))
