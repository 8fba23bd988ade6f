"""One window of a hierarchy's backtest: a whole run on the data before it, scored by level."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.adjustments.totals.reconciling import forecast_hierarchy
from foresel_udf.evaluation.scores import NO_ACTUALS, Scores, score, score_levels
from foresel_udf.hierarchy.structure import Structure
from foresel_udf.hierarchy.summing import filled, with_endings
from foresel_udf.nesting import SERIES
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.driver_checks import driver_cautions
from foresel_udf.pipeline.intake import Batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.evidence import values_after
from foresel_udf.series.batch import Batch, Rejected, take
from foresel_udf.series.reasons import AFTER_CUTOFF

NOT_STARTED = "not started: the series has no value before the window, and is in no total there."


def score_window(batches: Batches, plan: Plan, window: int) -> tuple[Scores, list[str]]:
    """Also the cautions of that run."""
    with ExitStack() as held:
        before = batches.map(partial(_before, periods=window * plan.options.horizon))
        found, stage = forecast_hierarchy(before, plan, held), f"Scoring window {window}"
        series = found.series.reduce(partial(_of_series, plan=plan, window=window), Scores.merge, stage)
        totals = found.totals.reduce(partial(_of_totals, plan=plan), Scores.merge, stage)
    assert series is not None and totals is not None
    cautions = (
        driver_cautions(found.calibration.effects, plan.options) + found.extent.cautions()
        if window == 1
        else []
    )
    return series.merge(totals), cautions


def _before(item: Batch | Rejected, periods: int) -> Iterator[Batch | Rejected]:
    """The batch without its last `periods`, and with the first horizon of those as `withheld`."""
    if isinstance(item, Rejected):
        yield item
        return
    lengths = np.maximum(np.diff(item.offsets) - periods, 0)
    if (late := lengths == 0).any():
        yield Rejected(item.keys[late], item.groups[late], np.full(late.sum(), AFTER_CUTOFF, object), {})
    if not late.all():
        forms = (item.values, filled(with_endings(item)))
        withheld = [
            values_after(values, item.offsets, lengths[:, None], item.future.shape[1]) for values in forms
        ]
        yield take(
            replace(item, withheld=np.concatenate(withheld, axis=1)), np.flatnonzero(~late), lengths[~late]
        )


def _of_series(item: Decided | Rejected, plan: Plan, window: int) -> Scores:
    if isinstance(item, Rejected):
        scores, reasons = Scores(), np.where(item.reasons == AFTER_CUTOFF, NOT_STARTED, item.reasons)
        scores.left_out.add_reasons(window, item.keys, reasons)
        return scores
    assert item.batch.withheld is not None
    actuals = item.batch.withheld[:, 0]
    scores = score(item, actuals, plan, window).merge(
        score_levels(item, actuals, np.full(len(actuals), SERIES), plan)
    )
    unscored = item.keys[np.isnan(actuals).all(axis=1)]
    scores.left_out.add_reasons(window, unscored, np.full(len(unscored), NO_ACTUALS, object))
    return scores


def _of_totals(item: Decided, plan: Plan) -> Scores:
    assert item.batch.withheld is not None
    structure = Structure.of(plan.options)
    return score_levels(
        item, item.batch.withheld[:, 1], np.array(structure.names)[structure.levels_in(item.keys)], plan
    )
