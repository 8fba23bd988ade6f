"""Rolling windows: withhold the end of every series, then calibrate and forecast as a run would."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import Field

from foresel_udf.adjustments.totals import backtesting
from foresel_udf.arrays import Floats
from foresel_udf.errors import ForeselError
from foresel_udf.evaluation.scores import NO_ACTUALS, Backtest, Scores, score
from foresel_udf.option_set import Names, OptionSet
from foresel_udf.options import Options
from foresel_udf.pipeline import strategies
from foresel_udf.pipeline.calibrate import calibrate
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decide import MIN_OBSERVATIONS, decide
from foresel_udf.pipeline.driver_checks import driver_cautions
from foresel_udf.pipeline.driver_intake import with_drivers
from foresel_udf.pipeline.gathered import Gathered
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intake import NO_ROWS, Batches, regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.sampling import CohortCounts, count_cohorts, plan_cohorts, with_tried_shares
from foresel_udf.pipeline.sharing import with_shared_effects
from foresel_udf.selectors.evidence import values_after
from foresel_udf.series.batch import Batch, Rejected, take
from foresel_udf.series.source import Shards, Source, kept

TOO_SHORT = f"too short: fewer than {MIN_OBSERVATIONS} periods precede the window. Lower horizon or windows."


class BacktestOptions(OptionSet):
    """What a backtest compares."""

    selectors: Names | None = Field(None, description="The selectors to compare. By default, only selector.")
    windows: int = Field(1, ge=1, le=100, description="How many horizons to withhold, one after another.")


@dataclass(frozen=True)
class _Withheld:
    item: Gathered | Rejected
    actuals: Floats | None = None


def plans_of(options: Options, chosen: BacktestOptions) -> list[Plan]:
    if options.calibration is not None:
        raise ForeselError("A saved calibration may have seen the windows. Backtest without calibration.")
    names = dict.fromkeys(chosen.selectors or (options.selector,))
    return [Plan.of(options.model_copy(update={"selector": name, "features": ()})) for name in names]


def score_windows(source: Source, plans: Sequence[Plan], windows: int) -> Backtest:
    """Score each plan on every window."""
    of_window = _score_hierarchy if plans[0].options.hierarchy else _score_series
    total = Scores()
    cautions: list[str] = []
    of_input: list[str] = []
    with ExitStack() as stack:
        batches = regular_batches(source, plans[0].options, stack)
        batches = with_drivers(batches, plans[0].options, stack, of_input, needs_future=False)
        for window in range(1, windows + 1):
            scores = Scores()
            for own, lines in of_window(batches, plans, window):
                scores, cautions = own.overlaid(scores), cautions or lines
            total.merge(scores)
    if not total.sums:
        causes = total.left_out.largest_first()
        raise ForeselError(
            f"No series can be scored. The commonest cause is {causes[0][1].reason}" if causes else NO_ROWS
        )
    return total.result(source, plans, windows, of_input + cautions)


def _score_hierarchy(
    batches: Batches, plans: Sequence[Plan], window: int
) -> Iterator[tuple[Scores, list[str]]]:
    return (backtesting.score_window(batches, plan, window) for plan in plans)


def _score_series(batches: Batches, plans: Sequence[Plan], window: int) -> Iterator[tuple[Scores, list[str]]]:
    """Scores and cautions. Plans whose selectors have the same origins share their evidence."""
    sharing: dict[object, list[Plan]] = {}
    for plan in plans:
        sharing.setdefault((plan.selector.schedule(), plan.borrows_year), []).append(plan)
    for number, together in enumerate(sharing.values()):
        informed = _with_effects(batches, together, window)
        is_first = window == 1 and not number
        cautions = driver_cautions(informed[0].effects, informed[0].options) if is_first else []
        yield _score_window(batches, informed, window), cautions


def _score_window(batches: Shards[Batch | Rejected], plans: list[Plan], window: int) -> Scores:
    """As in a run, evidence is stored only where learning reads much of it."""
    known = batches.map(partial(_known, horizon=plans[0].options.horizon, window=window))
    counts = (
        known.reduce(partial(count_cohorts, plan=plans[0]), CohortCounts.merge, "Counting") or CohortCounts()
    )
    cohorts = [plan_cohorts(counts, plan) for plan in plans]
    with ExitStack() as stack:
        if len(plans) == 1 and cohorts[0] and strategies.can_learn_first(cohorts[0], plans[0]):
            calibrations = [strategies.learn(known, cohorts[0], plans[0])]
            applied = [replace(plans[0], calibration=calibrations[0])]
            withheld = batches.map(partial(_withhold, plans=applied, window=window))
        else:
            withheld = kept(batches.map(partial(_withhold, plans=plans, window=window)), stack)
            evidence = withheld.map(lambda one: [one.item])
            calibrations = [calibrate(evidence, own, plan) for own, plan in zip(cohorts, plans, strict=True)]
        scoring = partial(_score, plans=plans, calibrations=calibrations, window=window)
        return withheld.reduce(scoring, Scores.merge, f"Scoring window {window}") or Scores()


def _with_effects(batches: Shards[Batch | Rejected], plans: list[Plan], window: int) -> list[Plan]:
    """With the shared effects and the sample for extra methods, from the data before the window."""
    plan = plans[0]
    if not (plan.options.has_drivers or plan.follows_dates or plan.samples_extras):
        return plans
    before = batches.map(partial(_before_window, withheld=window * plan.options.horizon))
    counts = (
        before.reduce(partial(count_cohorts, plan=plan), CohortCounts.merge, "Counting") or CohortCounts()
    )
    effects = with_shared_effects(before, counts, plan).effects
    return [with_tried_shares(replace(one, effects=effects), plan_cohorts(counts, one)) for one in plans]


def _before_window(batch: Batch | Rejected, withheld: int) -> Iterator[Batch | Rejected]:
    if isinstance(batch, Batch) and len(index := np.flatnonzero(np.diff(batch.offsets) > withheld)):
        yield take(batch, index, np.diff(batch.offsets)[index] - withheld)


def _known(batch: Batch | Rejected, horizon: int, window: int) -> Iterator[Batch | Rejected]:
    return (item for item, _ in _split(batch, horizon, window))


def _split(batch: Batch | Rejected, horizon: int, window: int) -> Iterator[tuple[Batch | Rejected, Floats]]:
    """The series before the window with their actuals in it, and those that cannot be scored with none."""
    nothing = np.empty((0, horizon))
    if isinstance(batch, Rejected):
        yield batch, nothing
        return
    lengths = np.maximum(np.diff(batch.offsets) - window * horizon, 0)
    actuals = values_after(batch.values, batch.offsets, lengths[:, None], horizon)[:, 0]
    short = lengths < MIN_OBSERVATIONS
    out = short | np.isnan(actuals).all(axis=1)
    if out.any():
        reasons = np.where(short[out], TOO_SHORT, NO_ACTUALS).astype(object)
        yield Rejected(batch.keys[out], batch.groups[out], reasons, {}), nothing
    if not out.all():
        yield take(batch, np.flatnonzero(~out), lengths[~out]), actuals[~out]


def _withhold(batch: Batch | Rejected, plans: list[Plan], window: int) -> Iterator[_Withheld]:
    for known, actuals in _split(batch, plans[0].options.horizon, window):
        if isinstance(known, Rejected):
            yield _Withheld(known)
            continue
        for item in gather(known, plans):
            yield _Withheld(item, actuals[: len(item.hashes)])
            actuals = actuals[len(item.hashes) :]


def _score(withheld: _Withheld, plans: list[Plan], calibrations: list[Calibration], window: int) -> Scores:
    item, scores = withheld.item, Scores()
    if isinstance(item, Rejected) or withheld.actuals is None:
        assert isinstance(item, Rejected)
        scores.left_out.add_reasons(window, item.keys, item.reasons)
        return scores
    for plan, calibration in zip(plans, calibrations, strict=True):
        scores = score(decide(item, calibration, plan), withheld.actuals, plan, window).overlaid(scores)
    return scores
