"""Scoring the earlier runs of a target against today's data, whatever has become of their files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from foresel_udf.adjustments.totals.adding import totals_of
from foresel_udf.adjustments.totals.aligning import aligned
from foresel_udf.engines.choose import FrameSource
from foresel_udf.evaluation import past_scores, value_added
from foresel_udf.options import Options
from foresel_udf.output.tables import OUTPUT_TABLES
from foresel_udf.pipeline.intake import Batches, regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import known_of, unsplit
from foresel_udf.publishing import accuracy
from foresel_udf.publishing.manifest import Manifest
from foresel_udf.publishing.respelling import respelled
from foresel_udf.publishing.stored import record_of, table_of
from foresel_udf.publishing.stores.store import Damaged, Store
from foresel_udf.series.arrow_columns import KEY_TYPE
from foresel_udf.series.source import TIME
from foresel_udf.storage.frames import collected

# A run with other values of these options forecast another quantity, so it is neither scored nor reused.
_SUBJECT = ("value_col", "freq", "aggregate")
# The summary explains this many of the latest runs that could not be scored.
_UNSCORED_SHOWN = 3
# Runs, each with one of its tables.
_Stored = list[tuple[Manifest, Any]]


@dataclass(frozen=True)
class PastScores:
    accuracy: pd.DataFrame
    value_added: pd.DataFrame | None  # None until an override has been scored
    final: list[str]  # the runs whose scores are
    notes: list[str]  # for the summary


def score_runs(
    store: Store, earlier: list[Manifest], source: FrameSource, plan: Plan, damage: list[Damaged]
) -> PastScores:
    """The earlier runs against today's input.

    A run is scored anew until the data has passed its last forecast, so revised actuals count.
    After that, or once it is pruned, its rows are carried over. What cannot be read is added to `damage`.
    """
    options = plan.options
    before, added, final = _last_scores(store, earlier, damage)
    waiting = [manifest for manifest in earlier if manifest.run_id not in final]
    due = [manifest for manifest in waiting if other_subject(manifest, options) is None]
    forecasts = _readable(store, due, "forecasts", damage)
    due = [manifest for manifest, _ in forecasts]
    unscored = [why for manifest in waiting if (why := other_subject(manifest, options))]
    notes = [f"Not scored: {why}." for why in unscored[-_UNSCORED_SHOWN:]]
    if not due:
        return PastScores(past_scores.merged([before]), value_added.as_one_table([added]), final, notes)
    with ExitStack() as stack:
        # Each run is scored on the ids that it had.
        batches = regular_batches(source, options.model_copy(update={"predecessors": None}), stack)
        forecasts, actuals = _comparable("forecasts", forecasts, source, batches, options)
        scores, awaiting = accuracy.score(forecasts, actuals, options)
        added = value_added.as_one_table([added, accuracy.score_overrides(forecasts, actuals, options)])
        alike = [m for m in due if options.hierarchy and m.options.get("hierarchy") == options.hierarchy]
        if stored := _readable(store, alike, "totals", damage):
            totals = known_of(totals_of(*aligned(unsplit(batches), options), options))
            stored, actuals = _comparable("totals", stored, source, totals, options)
            scores = pd.concat([scores, accuracy.score(stored, actuals, options, of_totals=True)[0]])
    # Rows also stay where the input no longer reaches back to their period.
    fresh = pd.MultiIndex.from_frame(scores[past_scores.ROW_KEY])
    kept = before[~pd.MultiIndex.from_frame(past_scores.with_level(before)[past_scores.ROW_KEY]).isin(fresh)]
    table = past_scores.merged([kept, scores])
    notes.insert(0, f"Scored {int(scores['actuals'].sum()):,} forecasts of {len(due)} earlier run(s).")
    final = [m.run_id for m in earlier if m.run_id in final or (m in due and m.run_id not in awaiting)]
    return PastScores(table, added, final, notes)


def _last_scores(
    store: Store, earlier: list[Manifest], damage: list[Damaged]
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """The two tables of scores and the final runs of the latest refresh whose `accuracy` can be read."""
    for manifest in (manifest for manifest in reversed(earlier) if "accuracy" in manifest.tables):
        with noted(damage):
            scores, added, final = collected(table_of(store, manifest, "accuracy")), None, []
            if "value_added" in manifest.tables:
                with noted(damage):
                    added = collected(table_of(store, manifest, "value_added"))
            with noted(damage):
                final = record_of(store, manifest).get("refresh", {}).get("final_runs", [])
            return scores, added, final
    return past_scores.merged([]), None, []


def _readable(store: Store, runs: list[Manifest], table: str, damage: list[Damaged]) -> _Stored:
    found = []
    for manifest in runs:
        with noted(damage):
            found.append((manifest, table_of(store, manifest, table)))
    return found


def _comparable(
    table: str, runs: _Stored, source: FrameSource, batches: Batches, options: Options
) -> tuple[_Stored, Any]:
    """The runs, and the values as the methods see them: merged and on their calendar, or NaN."""
    declared = OUTPUT_TABLES[table]
    if present := source.text_times:
        runs = [(m, respelled(forecasts, m.options["time_col"], present)) for m, forecasts in runs]
    columns = [(TIME, pa.int64()), (options.value_col, pa.float64()), (past_scores.OPEN, pa.float64())]
    schema = pa.schema([(declared.key, KEY_TYPE), *columns])
    return runs, source.frame(batches.map(partial(past_scores.actuals_of, schema=schema)), schema)


def other_subject(manifest: Manifest, options: Options) -> str | None:
    if len(manifest.options["id_col"]) != len(options.id_col):
        return f"the run {manifest.run_id} had other id columns"
    for name in _SUBJECT:
        if manifest.options[name] != getattr(options, name):
            return f"the run {manifest.run_id} had {name}={manifest.options[name]!r}"
    return None


@contextmanager
def noted(damage: list[Damaged]) -> Iterator[None]:
    """No fault in an earlier run keeps today's from being published."""
    try:
        yield
    except Damaged as error:
        damage.append(error)


def damage_lines(damage: list[Damaged]) -> list[str]:
    return list(
        dict.fromkeys(
            f"The earlier run {one.run_id} is damaged, so part of it was not scored or used: {one.fault}. "
            "Restore that, or delete the run."
            for one in damage
        )
    )
