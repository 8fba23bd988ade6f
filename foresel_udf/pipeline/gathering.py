"""The evidence pass: cut each series at its origins, fit the pool, and bring the results to one unit.

Values have three scalings. The batch is in the data's own units. A history is divided by its `scale`,
its mean absolute value, so that kernels see numbers near 1. Evidence is divided by the series' `unit`,
which all origins share, so that their errors compare.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints, offsets_of
from foresel_udf.effects.by_driver import SET_ASIDE, Stretch
from foresel_udf.effects.reported import final_effects
from foresel_udf.features import registry as features
from foresel_udf.histories.breaks import SHIFT_AGE, SHOCK_AGE, SHOCK_SPAN
from foresel_udf.histories.cutting import window_of
from foresel_udf.histories.dispersion import dispersion_of
from foresel_udf.histories.outline import outline_of
from foresel_udf.histories.views import View
from foresel_udf.methods.candidate import Prediction
from foresel_udf.methods.method import BESIDE_POOL, LIKELIHOOD, PARAMETERS
from foresel_udf.methods.origins import Origins
from foresel_udf.methods.registry import simplest_first
from foresel_udf.pipeline.failures import failures_of
from foresel_udf.pipeline.gathered import FinalFacts, Gathered, PackedEvidence, Season
from foresel_udf.pipeline.plan import Plan
from foresel_udf.selectors.evidence import Evidence, values_after
from foresel_udf.series.batch import Batch, take
from foresel_udf.series.keys import HASH_RANGE, hashes_of

# Numbers in one chunk's forecasts and histories together. It bounds a worker's memory.
CHUNK_SIZE = 1_000_000


def gather(batch: Batch, plans: Sequence[Plan], in_sample: Flags | None = None) -> Iterator[Gathered]:
    """Evidence that serves all `plans`, which share their schedule, in chunks of bounded size.

    Series outside `in_sample` get only the origins that applying a calibration needs.
    """
    options = plans[0].options
    needs = [plan.needs(batch.calendar, batch.periods) for plan in plans]
    methods = simplest_first(
        (*BESIDE_POOL, *(name for names, _ in needs for name in names)), options.extra_names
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
        yield _gather_chunk(chunk, lengths[index, :origins], methods, names, plans)


def _ending_with(lengths: Ints, oldest: Ints) -> Ints:
    """Origins, with each series' `oldest` put back after the last where it was cut off."""
    lengths, cut_off = (
        np.pad(lengths, [(0, 0), (0, 1)]),
        np.flatnonzero((lengths != oldest[:, None]).all(axis=1)),
    )
    lengths[cut_off, (lengths[cut_off] > 0).sum(axis=1)] = oldest[cut_off]
    return lengths


def origins_of(batch: Batch, lengths: Ints, plan: Plan) -> Origins:
    """`lengths` is series by origin, and 0 where a series has no such origin."""
    effects, survey = plan.effects.get(batch.calendar, {}), plan.surveys.get(batch.calendar)
    return Origins(
        plan.setting(batch), effects, lengths, _is_tried(batch, plan), plan.selector.fits_once, survey
    )


def _gather_chunk(
    batch: Batch, lengths: Ints, methods: tuple[str, ...], names: tuple[str, ...], plans: Sequence[Plan]
) -> Gathered:
    """`names` are the features that the selectors read."""
    plan, leans = plans[0], all(one.leans_on_table(batch.calendar, batch.periods) for one in plans)
    origins = replace(origins_of(batch, lengths, plan), leans_on_table=leans)
    predictions = {name: plan.candidate(name).forecast(origins, plan.models.get(name)) for name in methods}
    evidence = _in_one_unit(origins, predictions, names).with_effects(origins)
    shown = evidence.features[:, 0]
    if plan.features != names:
        shown = features.compute(plan.features, origins.among(origins.final))
    return Gathered(batch, _final_facts(origins, predictions, shown), PackedEvidence.of(evidence))


def _is_tried(batch: Batch, plan: Plan) -> Flags:
    """By series: whether extra methods are run at its earlier origins."""
    shares = np.full(len(batch.keys), plan.tried_share(batch.calendar))
    for group in () if plan.calibration else np.unique(batch.groups):
        own = plan.tried_shares.get((batch.calendar, group), 0.0)
        shares = np.maximum(shares, own * (batch.groups == group))
    return hashes_of(batch.keys) < shares * HASH_RANGE


def _final_facts(origins: Origins, predictions: dict[str, Prediction], shown: Floats) -> FinalFacts:
    views, final, removed = origins.views, origins.final, origins.removed
    histories, adjusted, scale = views.histories, views[View.SHRUNK], views.histories.scale[final]
    shocks = views.repaired.set_aside.view(np.int8) - 1
    lengths = np.diff(histories.offsets) + histories.lead
    return FinalFacts(
        parameters=[_fits(prediction)[final, PARAMETERS:] for prediction in predictions.values()],
        features=shown,
        trimmed=origins.raw.histories.trimmed[final],
        season_length=np.maximum(adjusted.periods[final, 0], 1),
        breaks=views.repaired.found[final],
        lead=histories.lead[final],
        scale=scale,
        season=Season(
            index=removed.at_steps(np.asarray(adjusted.factor))[final],
            shift=removed.at_steps(np.asarray(adjusted.shift))[final] * scale[:, None],
            latest=(adjusted.values[adjusted.offsets[final + 1] - 1] * scale)[:, None],
        ),
        set_aside=Stretch.of(shocks, histories.offsets, lengths, [(SET_ASIDE, SET_ASIDE)]).among(final),
        effects=final_effects(
            origins.setting, removed, final, offsets_of(origins.lengths[origins.lengths > 0])
        ),
        failures=failures_of(predictions, origins),
    )


def _fits(prediction: Prediction) -> Floats:
    return (
        np.full((len(prediction.forecasts), PARAMETERS), np.nan)
        if prediction.fits is None
        else prediction.fits
    )


def _features(origins: Origins, names: tuple[str, ...]) -> Floats:
    """By history. One that keeps the parameters of an older one keeps its features too."""
    if origins.options.refit and origins.fixed:
        return features.compute(names, origins.fixed.views)[origins.fixed.serves]
    return features.compute(names, origins.views)


def _in_one_unit(origins: Origins, predictions: dict[str, Prediction], names: tuple[str, ...]) -> Evidence:
    """Results by history, each on its own scale, as arrays by series and origin in the series' unit."""
    batch, options, lengths, series = origins.batch, origins.setting.options, origins.lengths, origins.series
    views, histories, movement, present = (
        origins.views,
        origins.views.histories,
        origins.movement,
        lengths > 0,
    )
    outline = outline_of(views)
    dispersion = dispersion_of(views) if options.needs_mean else np.empty((len(series), 0))
    # The power of two at or below the final scale. Dividing by it changes no digit.
    unit = np.ldexp(0.5, np.frexp(histories.scale[origins.final])[1])
    to_unit = histories.scale / unit[series]

    def by_origin(by_history: np.ndarray, absent: float = np.nan) -> Floats:
        out = np.full(lengths.shape + by_history.shape[1:], absent)
        out[present] = by_history
        return out

    forecasts = np.full((*lengths.shape, len(predictions), options.horizon), np.nan)
    for column, prediction in enumerate(predictions.values()):
        forecasts[present, column] = prediction.forecasts * to_unit[:, None]
    values = batch.values / np.repeat(unit, np.diff(batch.offsets))
    floor = np.where(histories.negative, -np.inf, 0.0) if options.lower_bound is None else options.lower_bound
    with np.errstate(over="ignore"):
        floor = floor / unit[series]
    return Evidence(
        methods=tuple(predictions),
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
        forecasts=forecasts,
        actuals=values_after(values, batch.offsets, lengths, options.horizon),
        likelihoods=by_origin(np.column_stack([_fits(one)[:, LIKELIHOOD] for one in predictions.values()])),
        features=by_origin(_features(origins, names)),
        landmarks=by_origin(outline.landmarks * to_unit[:, None]),
        shape=by_origin(outline.shape),
        dispersion=by_origin(dispersion * to_unit[:, None]),
        breaks=by_origin(views.repaired.found[:, [SHIFT_AGE, SHOCK_AGE, SHOCK_SPAN]], 0),
        effects=np.empty((*lengths.shape, 0, options.horizon)),
        values=values,
        offsets=batch.offsets,
    )
