"""Rolling windows: withhold the end of every series, forecast as a run would, and score that."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field

from foresel_udf.adjustments.adjustment import Forecasts
from foresel_udf.adjustments.registry import Stages
from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.evaluation import audit
from foresel_udf.evaluation.compared_totals import partial_totals, score_totals
from foresel_udf.evaluation.result import Backtest, small_tables, summary_of
from foresel_udf.evaluation.scores import Scores, entrants_of, score, score_levels
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.hierarchy.summing import filled, with_endings
from foresel_udf.nesting import SERIES
from foresel_udf.option_set import Names, OptionSet
from foresel_udf.options import Options
from foresel_udf.pipeline.cautions import tell
from foresel_udf.pipeline.decide import MIN_OBSERVATIONS
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.driver_checks import driver_cautions
from foresel_udf.pipeline.driver_intake import with_drivers
from foresel_udf.pipeline.intake import NO_ROWS, regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Split, Withheld
from foresel_udf.selectors.evidence import values_after
from foresel_udf.series import planned
from foresel_udf.series.batch import Batch, Rejected, Unlaunched, take
from foresel_udf.series.counts import id_text
from foresel_udf.series.inputs.compare import COMPARE
from foresel_udf.series.known import is_word
from foresel_udf.series.reasons import AFTER_CUTOFF, error_for
from foresel_udf.series.source import Named, Shards, Source, kept

NOT_STARTED = "not started: the series has no value before the window, and is in no total there."
NO_ACTUALS = "no actuals: the series has no value in the window, or was not wholly available."
REPLACED = "replaced: its sales are scored with those of its successor."
TOO_SHORT = f"too short: fewer than {MIN_OBSERVATIONS} periods precede the window. Lower horizon or windows."
# The names under which sums travel beside the rows of the large frames.
_SCORES, _TOTALS = "scores", "compared_totals"


class BacktestOptions(OptionSet):
    """What a backtest compares."""

    selectors: Names | None = Field(None, description="The selectors to compare. By default, only selector.")
    windows: int = Field(1, ge=1, le=100, description="How many horizons to withhold, one after another.")


def plans_of(options: Options, chosen: BacktestOptions) -> list[Plan]:
    if options.calibration is not None:
        raise ForeselError("A saved calibration may have seen the windows. Backtest without calibration.")
    names = dict.fromkeys(chosen.selectors or (options.selector,))
    for name in names.keys() & options.compare:
        raise ForeselError(f"Column {name!r} of compare is named as a selector is. Rename the column.")
    plans = (Plan.of(options.model_copy(update={"selector": name, "features": ()})) for name in names)
    return [replace(plan, is_backtest=True) for plan in plans]


def score_windows(source: Source, plans: Sequence[Plan], windows: int) -> Backtest:
    """Score each plan on every window. Plans whose selectors have the same origins share their evidence."""
    options, total, stored = plans[0].options, Scores(), []
    cautions: list[str] = []
    sharing: dict[object, list[Plan]] = {}
    for plan in plans:
        sharing.setdefault((plan.selector.schedule(), plan.borrows_year), []).append(plan)
    # The large frames outlive this call, unless it fails.
    with ExitStack() as outputs, ExitStack() as stack:
        batches = with_drivers(
            regular_batches(source, options, stack), options, stack, cautions, needs_future=False
        )
        for window in range(1, windows + 1):
            splits, scores = batches.map(partial(_split, options=options, window=window)), Scores()
            for together in sharing.values():
                with ExitStack() as held:
                    for plan, found in zip(together, Stages(splits, together).forecasts(held), strict=True):
                        of_series = partial(
                            _of_series, plan=plan, window=window, with_compared=plan is plans[0]
                        )
                        stored.append(kept(found.series.map(of_series), outputs))
                        scores = _scores(found, stored[-1], plan, window, plan is plans[0]).overlaid(scores)
                        if window == 1 and plan is plans[0]:
                            cautions += driver_cautions(found.calibration.effects, options)
                            tell(list(found.cautions), cautions)
            total.merge(scores)
        if not total.has_forecasts:
            causes = total.left_out.largest_first()
            if not causes:
                raise ForeselError(NO_ROWS)
            reason = causes[0][1].reason
            raise error_for(reason, f"No series can be scored. The commonest cause is {reason}")
        tables = small_tables(total, [*(plan.options.selector for plan in plans), *options.compare], options)
        frames = {name: source.small_frame(table) for name, table in tables.items()}
        frames |= audit.frames_of(stored, tables["accuracy"].to_pandas(), source, options)
        summary = "\n".join([*summary_of(total, tables, options, windows), *cautions])
        # pandas frames need nothing more, and a result that holds no engine can be pickled.
        is_lazy = not isinstance(frames["accuracy"], pd.DataFrame)
        return Backtest(**frames, _summary=summary, _release=outputs.pop_all().close if is_lazy else None)


def _split(item: Batch | Rejected, options: Options, window: int) -> Iterator[Split]:
    """Each series up to the window, as a run at that time would have had it."""
    if isinstance(item, Rejected):
        is_new, later = isinstance(item, Unlaunched), AFTER_CUTOFF if options.hierarchy else TOO_SHORT
        yield Split(Rejected(item.keys, np.full(len(item.keys), later, object), {}) if is_new else item)
        return
    lengths = np.maximum(np.diff(item.offsets) - window * options.horizon, 0)
    if (late := lengths == 0).any():
        reason = AFTER_CUTOFF if options.hierarchy else TOO_SHORT
        yield Split(Rejected(item.keys[late], np.full(late.sum(), reason, object), {}))
    if len(begun := np.flatnonzero(~late)):
        actuals, in_totals = (
            values_after(values, item.offsets, lengths[:, None], options.horizon)[begun, 0]
            for values in (
                planned.actuals(item),
                filled(with_endings(item)) if options.hierarchy else item.values,
            )
        )
        known = planned.unplanned(take(item, begun, lengths[begun]))
        compared = _numbers(COMPARE.of(known)[known.ahead], known, options)
        by_period = {name: cells for name, cells in known.by_period.items() if name != COMPARE.option}
        yield Split(replace(known, by_period=by_period), Withheld(actuals, in_totals, compared))


def _numbers(compared: Floats, batch: Batch, options: Options) -> Floats:
    for series, step, column in np.argwhere(is_word(compared) | np.isinf(compared))[:1]:
        cell = compared[series, step, column]
        raise ForeselError(
            f"Column {options.compare[column]!r} of compare holds "
            f"{batch.words.get(cell, float(cell))!r} in series "
            f"{id_text(json.loads(batch.keys[series]))}. Give numbers, or leave the cell empty."
        )
    return compared


def _scores(found: Forecasts, stored: Shards[Named], plan: Plan, window: int, with_compared: bool) -> Scores:
    stage, options = f"Scoring window {window}", plan.options
    scores = stored.named(_SCORES).reduce(lambda part: Scores().merge(part), Scores.merge, stage) or Scores()
    if found.totals:
        scores.merge(
            found.totals.decided.reduce(partial(_of_totals, options=options), Scores.merge, stage) or Scores()
        )
        if with_compared and options.compare:
            scores.merge(score_totals(stored.named(_TOTALS), int(found.totals.counts.sum()), options, stage))
    return scores


def _of_series(item: Decided | Rejected, plan: Plan, window: int, with_compared: bool) -> Iterator[Named]:
    """In a hierarchy even the youngest series count, since they are in its totals."""
    scores, options, has_totals = Scores(), plan.options, bool(plan.options.hierarchy)
    if isinstance(item, Rejected):
        is_late = (item.reasons == AFTER_CUTOFF) & has_totals
        scores.left_out.add_reasons(window, item.keys, np.where(is_late, NOT_STARTED, item.reasons))
        yield Named(_SCORES, scores)
        return
    is_short = (np.diff(item.batch.offsets) < MIN_OBSERVATIONS) & (not has_totals)
    is_replaced = planned.is_replaced(item.batch)
    actuals = np.where((is_short | is_replaced)[:, None], np.nan, item.withheld.actuals)
    out = np.isnan(actuals).all(axis=1)
    scores.left_out.add_reasons(
        window, item.keys[out], np.select([is_replaced, is_short], [REPLACED, TOO_SHORT], NO_ACTUALS)[out]
    )
    entrants = list(entrants_of(item, actuals, options, with_compared))
    for one in entrants if has_totals else ():
        scores.merge(score_levels(item, one, np.full(len(actuals), SERIES), options))
        yield from [] if one is entrants[0] else [Named(_TOTALS, partial_totals(item, one, options))]
    own, errors = score(item, entrants, plan, window)
    yield Named(_SCORES, scores.merge(own))
    yield from audit.rows_of(item, entrants, errors, options, window)


def _of_totals(item: Decided, options: Options) -> Scores:
    structure = Structure.of(options)
    (ours,) = entrants_of(item, item.withheld.actuals, options, with_compared=False)
    return score_levels(item, ours, np.array(structure.names)[structure.levels_in(item.keys)], options)
