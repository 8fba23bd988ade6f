"""The evidence pass: cut each series at its origins, fit the pool, and bring the results to one unit.

Values have three scalings. The batch is in the data's own units. A history is divided by its `scale`,
its mean absolute value, so that kernels see numbers near 1. Evidence is divided by the series' `unit`,
which all origins share, so that their errors compare.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.effects.local_hours import extra_steps
from foresel_udf.effects.removal import Removed, divided, has_effects, remove_effects
from foresel_udf.effects.reported import facts_of
from foresel_udf.features import registry as features
from foresel_udf.histories.breaks import SHIFT_AGE, SHOCK_AGE, SHOCK_SPAN
from foresel_udf.histories.cutting import window_of
from foresel_udf.histories.outline import outline_of
from foresel_udf.histories.scatter import scatter_of
from foresel_udf.histories.views import View, Views
from foresel_udf.methods.method import LIKELIHOOD, PARAMETERS
from foresel_udf.methods.registry import METHODS, simplest_first
from foresel_udf.options import Options
from foresel_udf.output.breakdown import PartFacts
from foresel_udf.pipeline.extra_fitting import Asked, Failures, fit_extras
from foresel_udf.pipeline.fitting import Fitted, Fixed, fit_pool, views_at, views_of
from foresel_udf.pipeline.gathered import FinalFacts, Gathered, PackedEvidence
from foresel_udf.pipeline.plan import BENCHMARK, FALLBACK, Plan
from foresel_udf.selectors.evidence import (
    CYCLE_BEFORE,
    DOUBT,
    EFFECT_ROWS,
    FACTOR,
    LIFTED,
    PLAIN_BENCHMARK,
    Evidence,
    cycle_before,
    values_after,
)
from foresel_udf.series.batch import Batch, take

# Numbers in one chunk's forecasts and histories together. It bounds a worker's memory.
CHUNK_SIZE = 1_000_000
# The hashes of ids are spread evenly from 0 to this.
HASH_RANGE = 2.0**63


def hashes_of(keys: np.ndarray) -> Ints:
    return (pd.util.hash_array(keys, categorize=False) >> np.uint64(1)).astype(np.int64)


def gather(batch: Batch, plans: Sequence[Plan], in_sample: Flags | None = None) -> Iterator[Gathered]:
    """Evidence that serves all `plans`, which share their schedule, in chunks of bounded size.

    Series outside `in_sample` get only the origins that applying a calibration needs.
    """
    options = plans[0].options
    needs = [plan.needs(batch.calendar, batch.periods) for plan in plans]
    methods = simplest_first(
        (BENCHMARK, FALLBACK, *(name for names, _ in needs for name in names)), options.extra_names
    )
    lengths = plans[0].origins(np.diff(batch.offsets))
    oldest = np.where(lengths > 0, lengths, lengths[:, :1]).min(axis=1)
    if len(plans) == 1 and needs[0][1] is not None:
        lengths = lengths[:, : needs[0][1] + 1]
    elif in_sample is not None:
        count = plans[0].selector.needs({}, plans[0].pool(batch.calendar, batch.periods))[1]
        lengths[~in_sample, lengths.shape[1] if count is None else count + 1 :] = 0
    if plans[0].selector.fits_once:
        lengths = _ending_with(lengths, oldest)
    points = np.minimum(lengths, window_of(batch.periods)).sum(axis=1)
    chunks = np.cumsum(points + lengths.shape[1] * len(methods) * options.horizon) // CHUNK_SIZE
    names = features.resolve(tuple(name for plan in plans for name in plan.selector.features()))
    for index in np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(chunks)) + 1):
        origins = max(2, int((lengths[index] > 0).sum(axis=1).max()))
        chunk = batch if len(index) == len(lengths) else take(batch, index)
        yield _gather_chunk(chunk, lengths[index, :origins], methods, names, plans[0])


def _ending_with(lengths: Ints, oldest: Ints) -> Ints:
    """Origins, with each series' `oldest` put back after the last where it was cut off."""
    lengths, cut_off = (
        np.pad(lengths, [(0, 0), (0, 1)]),
        np.flatnonzero((lengths != oldest[:, None]).all(axis=1)),
    )
    lengths[cut_off, (lengths[cut_off] > 0).sum(axis=1)] = oldest[cut_off]
    return lengths


def _gather_chunk(
    batch: Batch, lengths: Ints, methods: tuple[str, ...], names: tuple[str, ...], plan: Plan
) -> Gathered:
    """`lengths` is series by origin, and 0 where a series has no such origin. `names` are the features."""
    series, origin = np.nonzero(lengths)
    final, setting, options = np.flatnonzero(origin == 0), plan.setting(batch), plan.options
    raw = views = views_at(batch, series, lengths[series, origin], options)
    learned, removed, asked = plan.effects.get(batch.calendar, {}), None, options
    if has_effects(setting, learned):
        removed = remove_effects(setting, learned, series, lengths[series, origin])
        if removed.steps is not None:
            asked = options.model_copy(update={"horizon": options.horizon + extra_steps(setting.step)})
        views = views_of(removed, slice(None), batch, asked)

    def views_among(chosen: Ints) -> Views:
        if removed:
            return views_of(removed, chosen, batch, asked)
        return views_at(batch, series[chosen], lengths[series, origin][chosen], options)

    fixed = None
    if not options.refit or plan.selector.fits_once:
        chosen, serves = np.unique(_fitted_at(series, origin, options), return_inverse=True)
        fixed = Fixed(views_among(chosen), serves)
    fitted = fit_pool(tuple(name for name in methods if name in METHODS), views, fixed, asked)
    if fixed and options.refit:
        described = features.compute(names, fixed.views)[fixed.serves]
    else:
        described = features.compute(names, views)
    if removed and removed.steps is not None:
        fitted = replace(
            fitted, forecasts=np.take_along_axis(fitted.forecasts, removed.steps[:, None], axis=2)
        )
    failures = Failures()
    if extras := tuple(extra for extra in options.extra_methods if extra.name in methods):
        wanted = (origin == 0) | _is_tried(batch, plan)[series]
        given = Asked(
            batch, series, lengths[series, origin], wanted, raw, views, removed, options.has_drivers
        )
        forecasts, failures = fit_extras(extras, given, options.horizon)
        fitted = fitted.beside(forecasts)
    evidence = _in_one_unit(batch, lengths, methods, (names, described), views, fitted, options)
    facts = FinalFacts(
        parameters=[fit[final, PARAMETERS:] for fit in fitted.fits],
        features=evidence.features[:, 0]
        if plan.features == names
        else features.compute(plan.features, views_among(final)),
        trimmed=raw.histories.trimmed[final],
        season_length=np.maximum(views[View.SHRUNK].periods[final, 0], 1),
        breaks=views.repaired.found[final],
        lead=views.histories.lead[final],
        drivers=facts_of(setting, removed, final) if removed and options.has_drivers else None,
        scale=views.histories.scale[final],
        parts=PartFacts.of(setting, removed, views, final),
        sure_factor=removed.sure_factor[final] if removed else np.ones(1),
        failures=failures,
    )
    evidence = _with_effects(evidence, removed, raw, options) if removed else evidence
    return Gathered(batch, facts, PackedEvidence.of(evidence))


def _fitted_at(series: Ints, origin: Ints, options: Options) -> Ints:
    """For each history, the one whose parameters it keeps. A series' histories lie together, newest first."""
    final = np.arange(len(series)) - origin
    oldest = final + np.bincount(series)[series] - 1
    return np.where(origin == 0, final, oldest) if options.refit else final


def _is_tried(batch: Batch, plan: Plan) -> Flags:
    """By series: whether extra methods are run at its earlier origins."""
    shares = np.full(len(batch.keys), plan.tried_share(batch.calendar))
    for group in () if plan.calibration else np.unique(batch.groups):
        own = plan.tried_shares.get((batch.calendar, group), 0.0)
        shares = np.maximum(shares, own * (batch.groups == group))
    return hashes_of(batch.keys) < shares * HASH_RANGE


def _with_effects(evidence: Evidence, removed: Removed, raw: Views, options: Options) -> Evidence:
    """With the way back, and with actuals from which each origin's own effects are taken out."""
    present = evidence.lengths > 0
    unit, lengths = evidence.unit[np.nonzero(present)[0], None], np.diff(removed.offsets)
    before = cycle_before(
        removed.values, removed.offsets, lengths[:, None], evidence.periods, options.horizon
    )
    effects = np.full((*present.shape, EFFECT_ROWS, options.horizon), np.nan)
    for row, by_history in {
        FACTOR: removed.factor,
        LIFTED: removed.lifted[:, None] / unit,
        DOUBT: removed.doubt,
        CYCLE_BEFORE: before[:, 0] / unit,
        PLAIN_BENCHMARK: METHODS[BENCHMARK].run(raw, options)[0] * raw.histories.scale[:, None] / unit,
    }.items():
        effects[:, :, row][present] = by_history
    actuals = divided(evidence.actuals, effects[:, :, FACTOR], effects[:, :, LIFTED])
    return replace(evidence, effects=effects, actuals=actuals)


def _in_one_unit(
    batch: Batch,
    lengths: Ints,
    methods: tuple[str, ...],
    described: tuple[tuple[str, ...], Floats],
    views: Views,
    fitted: Fitted,
    options: Options,
) -> Evidence:
    """Results by history, each on its own scale, as arrays by series and origin in the series' unit.

    `described` is the names of the features, and their values by history.
    """
    names, feature_values = described
    histories, movement, present = views.histories, fitted.movement, lengths > 0
    series, origin = np.nonzero(present)
    outline = outline_of(views)
    scatter = scatter_of(views) if options.needs_mean else np.empty((len(series), 0))
    # The power of two at or below the final scale. Dividing by it changes no digit.
    unit = np.ldexp(0.5, np.frexp(histories.scale[origin == 0])[1])
    to_unit = histories.scale / unit[series]

    def by_origin(by_history: np.ndarray, absent: float = np.nan) -> Floats:
        out = np.full(lengths.shape + by_history.shape[1:], absent)
        out[present] = by_history
        return out

    values = batch.values / np.repeat(unit, np.diff(batch.offsets))
    floor = np.where(histories.negative, -np.inf, 0.0) if options.lower_bound is None else options.lower_bound
    with np.errstate(over="ignore"):
        floor = floor / unit[series]
    return Evidence(
        methods=methods,
        feature_names=names,
        periods=batch.periods,
        hashes=hashes_of(batch.keys),
        unit=unit,
        lengths=lengths,
        used=by_origin(np.diff(histories.offsets), 0),
        lead=by_origin(histories.lead, 0).astype(np.int64),
        scale=by_origin(movement.scale * to_unit),
        level=by_origin(movement.level * to_unit),
        noise=by_origin(movement.noise * to_unit[:, None]),
        zeros=by_origin(movement.zeros),
        stray_zeros=by_origin(movement.stray_zeros),
        floor=by_origin(floor),
        forecasts=by_origin(fitted.forecasts * to_unit[:, None, None]),
        actuals=values_after(values, batch.offsets, lengths, options.horizon),
        likelihoods=by_origin(np.column_stack([fit[:, LIKELIHOOD] for fit in fitted.fits])),
        features=by_origin(feature_values),
        landmarks=by_origin(outline.landmarks * to_unit[:, None]),
        shape=by_origin(outline.shape),
        scatter=by_origin(scatter * to_unit[:, None]),
        breaks=by_origin(views.repaired.found[:, [SHIFT_AGE, SHOCK_AGE, SHOCK_SPAN]], 0),
        effects=np.empty((*lengths.shape, 0, options.horizon)),
        values=values,
        offsets=batch.offsets,
    )
