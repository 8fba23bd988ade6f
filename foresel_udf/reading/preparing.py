"""From what a caller gave to what the pipeline takes: a plan, and a source with its side tables."""

import os
from dataclasses import dataclass
from typing import Any

from foresel_udf.engines.choose import FrameSource, is_spark_frame, source_of, with_ids
from foresel_udf.engines.columns.side_columns import blaming
from foresel_udf.engines.spark.session import session
from foresel_udf.job import SideInputs
from foresel_udf.options import Options
from foresel_udf.pipeline.plan import Plan
from foresel_udf.reading.event_table import read_events
from foresel_udf.reading.joined_table import read_links, read_side_table
from foresel_udf.reading.override_table import read_overrides
from foresel_udf.reading.side_tables import JOINED, Located
from foresel_udf.reading.stock_table import read_stock
from foresel_udf.series.inputs.registry import SIDE_TABLES
from foresel_udf.storage.location import needs_spark, parse, session_settings

# In the options of a plan, it stands for a table that has been read.
_GIVEN = "given"
# Every verb takes these options, so that one set serves all, and leaves unset those that mean nothing to it.
ONLY_FOR_FORECASTS = dict.fromkeys(("future", "overrides", "stock"))
ONLY_FOR_BACKTESTS = {"compare": None}


@dataclass(frozen=True)
class Prepared:
    """A run's input, checked. Plans go to workers, so neither `plan` nor `given` holds a frame."""

    data: Any  # as a long table with ids
    source: FrameSource
    plan: Plan
    given: dict[str, Any]  # the options, with the columns of the long table, and the events as read
    sides: SideInputs


def prepare(
    data: Any, given: dict[str, Any], spark: Any = None, target: str | os.PathLike[str] | None = None
) -> Prepared:
    """`spark` reaches locations if the data is in pandas. A session that starts here also suits `target`."""
    options, on_spark = Options.parse(given), is_spark_frame(data)
    spark = data.sparkSession if on_spark else spark or _session_for(options, target)
    given = given | {"events": read_events(options.events, options.time_col, spark)}
    # A saved calibration may name regressors, which a table without ids must not take for series.
    plan = Plan.of(Options.parse(given))
    data, columns = with_ids(data, plan.options)
    given |= columns | dict.fromkeys(JOINED) | {"calibration": plan.calibration}
    unread = {table: one for table in SIDE_TABLES if (one := getattr(options, table.option)) is not None}
    marked = {
        name: _GIVEN for name in ("predecessors", "overrides", "stock") if getattr(options, name) is not None
    }
    given |= marked
    if columns or unread or marked:
        plan = Plan.of(Options.parse(given))
    frames = {
        table: read_side_table(table, one, plan.options, on_spark, spark) for table, one in unread.items()
    }
    links = read_links(options.predecessors, plan.options, on_spark, spark) if options.has_lineage else None
    source = source_of(data, plan.options, frames, links)
    sides = SideInputs(
        read_overrides(options.overrides, plan.options, source, spark) if "overrides" in marked else None,
        read_stock(options.stock, plan.options, source, on_spark, spark) if "stock" in marked else None,
    )
    return Prepared(data, source, plan, given, sides)


def side_locations(options: dict[str, Any]) -> list[str | os.PathLike[str]]:
    """Of the side tables and the events, once they are known to be well formed."""
    locations = []
    for option in (*JOINED, "events"):
        if located := Located.of(options.get(option)):
            with blaming(option):
                parse(located.location)
            locations.append(located.location)
    return locations


def _session_for(options: Options, target: str | os.PathLike[str] | None) -> Any:
    """None unless a location needs one. Its settings cannot change later, so all locations count."""
    locations = side_locations(dict(options))
    return session(session_settings(*locations, target)) if any(map(needs_spark, locations)) else None
