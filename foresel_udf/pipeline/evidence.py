"""The evidence pass: fit every candidate at every origin of a batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.features import registry as features
from foresel_udf.jit import kernel
from foresel_udf.methods.method import LIKELIHOOD, PARAMETERS
from foresel_udf.methods.registry import METHODS, simplest_first
from foresel_udf.options import Options
from foresel_udf.pipeline.plan import BENCHMARK, FALLBACK, Plan
from foresel_udf.selectors.evidence import Evidence
from foresel_udf.series.batch import Batch, take
from foresel_udf.series.histories import Histories, cut, window_of
from foresel_udf.series.movement import Movement, measure
from foresel_udf.series.periods import seek_periods
from foresel_udf.series.views import View, Views

# Numbers in one chunk's forecasts and histories together. It bounds a worker's memory.
CHUNK_SIZE = 800_000
# A forecast is implausible this many ranges of its history outside it, and more for far steps.
IMPLAUSIBLE = 5.0


@dataclass(frozen=True)
class Gathered:
    """A batch with its evidence, as stored between passes."""

    batch: Batch
    parameters: list[Floats]  # by method: series by parameter, at the final origin
    features: Floats  # series by `Plan.features`, at the final origin
    trimmed: Ints
    season_length: Floats
    lead: Ints
    # Earlier origins are nearly all of the bytes, so they are kept as singles, measured from each
    # origin's fallback forecast. `_evidence.forecasts` holds the final origin alone.
    _evidence: Evidence
    _anchors: Floats
    _earlier: Floats  # a row per earlier origin that was fitted, and a last one of NaN
    _rows: Ints  # series by earlier origin

    def evidence(self, index: Ints | None = None, origins: int | None = None) -> Evidence:
        """Of all series or of those in `index`, with all earlier origins or the latest `origins`."""
        evidence = self._evidence if index is None else self._evidence.take(index)
        chosen = slice(None) if index is None else index
        earlier = self._earlier[self._rows[chosen, :origins]]
        forecasts = np.empty((len(earlier), earlier.shape[1] + 1, *earlier.shape[2:]))
        forecasts[:, :1] = evidence.forecasts
        np.add(earlier, self._anchors[chosen, :origins], out=forecasts[:, 1:])
        return replace(evidence.latest(forecasts.shape[1]), forecasts=forecasts)

    @property
    def methods(self) -> tuple[str, ...]:
        return self._evidence.methods

    @property
    def hashes(self) -> Ints:
        return self._evidence.hashes


def hashes_of(keys: np.ndarray) -> Ints:
    return (pd.util.hash_array(keys, categorize=False) >> np.uint64(1)).astype(np.int64)


def gather(batch: Batch, plans: Sequence[Plan], teaching: Flags | None = None) -> Iterator[Gathered]:
    """Evidence that serves all `plans`, which share their schedule, in chunks of bounded size.

    Series outside `teaching` get only the origins that applying a calibration needs.
    """
    options = plans[0].options
    needs = [plan.needs(batch.calendar, batch.periods) for plan in plans]
    methods = simplest_first((BENCHMARK, FALLBACK, *(name for names, _ in needs for name in names)))
    lengths = plans[0].selector.schedule()(np.diff(batch.offsets), options)
    if len(plans) == 1 and needs[0][1] is not None:
        lengths = lengths[:, : needs[0][1] + 1]
    elif teaching is not None:
        count = plans[0].selector.needs({}, plans[0].pool(batch.calendar, batch.periods))[1]
        lengths[~teaching, lengths.shape[1] if count is None else count + 1 :] = 0
    points = np.minimum(lengths, window_of(batch.periods)).sum(axis=1)
    chunks = np.cumsum(points + lengths.shape[1] * len(methods) * options.horizon) // CHUNK_SIZE
    names = features.resolve(tuple(name for plan in plans for name in plan.selector.features()))
    for index in np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(chunks)) + 1):
        origins = max(2, int((lengths[index] > 0).sum(axis=1).max()))
        chunk = batch if len(index) == len(lengths) else take(batch, index)
        yield _gather(chunk, lengths[index, :origins], methods, names, plans[0])


def _gather(
    batch: Batch, lengths: Ints, methods: tuple[str, ...], names: tuple[str, ...], plan: Plan
) -> Gathered:
    options, present = plan.options, lengths > 0
    series, origin = np.nonzero(present)
    final = np.flatnonzero(origin == 0)
    views = _views(batch, series, lengths[present], options)
    histories = views.histories
    adjusted = views[View.SHRUNK]
    movement = measure(histories, adjusted.values, options.horizon)
    unit = np.ldexp(0.5, np.frexp(histories.scale[final])[1])
    size = histories.scale / unit[series]

    def by_origin(cases: np.ndarray, absent: float = np.nan) -> Floats:
        out = np.full(lengths.shape + cases.shape[1:], absent)
        out[present] = cases
        return out

    forecasts, fits = _fit(methods, views, final[series], batch, options)
    _drop_implausible(forecasts, histories, movement)
    forecasts *= size[:, None, None]
    forecasts = by_origin(forecasts)
    values = batch.values / np.repeat(unit, np.diff(batch.offsets))
    floor = np.where(histories.negative, -np.inf, 0.0) if options.lower_bound is None else options.lower_bound
    with np.errstate(over="ignore"):
        floor = floor / unit[series]
    evidence = Evidence(
        methods=methods,
        feature_names=names,
        periods=batch.periods,
        hashes=hashes_of(batch.keys),
        unit=unit,
        lengths=lengths,
        used=by_origin(np.diff(histories.offsets), 0),
        scale=by_origin(movement.scale * size),
        level=by_origin(movement.level * size),
        noise=by_origin(movement.noise * size[:, None]),
        zeros=by_origin(movement.zeros),
        floor=by_origin(floor),
        forecasts=forecasts[:, :1].copy(),
        actuals=values_after(values, batch.offsets, lengths, options.horizon),
        likelihoods=by_origin(np.column_stack([fit[:, LIKELIHOOD] for fit in fits])),
        features=by_origin(features.compute(names, views)),
        values=values,
        offsets=batch.offsets,
    )
    anchors = np.nan_to_num(forecasts[:, 1:, methods.index(FALLBACK), None, :1])
    fitted = present[:, 1:]
    earlier = forecasts[:, 1:][fitted] - anchors[fitted]
    return Gathered(
        batch=batch,
        parameters=[fit[final, PARAMETERS:] for fit in fits],
        features=evidence.features[:, 0] if plan.features == names else _final_features(batch, plan),
        trimmed=histories.trimmed[final],
        season_length=np.maximum(adjusted.periods[final, 0], 1),
        lead=histories.lead[final],
        _evidence=evidence,
        _anchors=anchors,
        _earlier=np.concatenate([earlier, np.full_like(forecasts[0, :1], np.nan)], dtype=np.float32),
        _rows=np.where(fitted, np.cumsum(fitted).reshape(fitted.shape) - 1, -1),
    )


def _views(batch: Batch, series: Ints, lengths: Ints, options: Options) -> Views:
    histories = cut(batch.values, batch.offsets[series], lengths, batch.periods)
    if batch.seek_season:
        seek_periods(histories.values, histories.offsets, histories.periods)
    return Views(histories, options)


def _final_views(batch: Batch, options: Options) -> Views:
    return _views(batch, np.arange(len(batch.keys)), np.diff(batch.offsets), options)


def _final_features(batch: Batch, plan: Plan) -> Floats:
    return features.compute(plan.features, _final_views(batch, plan.options))


def _fit(
    methods: tuple[str, ...], views: Views, finals: Ints, batch: Batch, options: Options
) -> tuple[Floats, list[Floats]]:
    """Forecasts (history, method, step) and each method's fits. `finals` is each history's whole series."""
    forecasts = np.empty((len(finals), len(methods), options.horizon))
    whole = None if options.refit else _final_views(batch, options)
    fits = []
    for column, name in enumerate(methods):
        method, held = METHODS[name], None
        if whole is not None and method.holds:
            held = method.run(whole, options)[1][np.unique(finals, return_inverse=True)[1], PARAMETERS:]
        forecasts[:, column], fit = method.run(views, options, held)
        fits.append(fit)
    return forecasts, fits


def _drop_implausible(forecasts: Floats, histories: Histories, movement: Movement) -> None:
    reach = 1 + (forecasts.shape[-1] + histories.lead) / np.diff(histories.offsets)
    margin = IMPLAUSIBLE * reach * (movement.highest - movement.lowest + movement.scale)
    _keep_between(forecasts, movement.lowest - margin, movement.highest + margin)


@kernel
def _keep_between(forecasts: Floats, low: Floats, high: Floats) -> None:
    """A method that strays outside at any step has NaN at all."""
    cases, methods, steps = forecasts.shape
    for case in range(cases):
        for method in range(methods):
            inside = 0
            for step in range(steps):
                value = forecasts[case, method, step]
                inside += (low[case] <= value) & (value <= high[case])
            for step in range(steps if inside < steps else 0):
                forecasts[case, method, step] = np.nan


def values_after(values: Floats, offsets: Ints, lengths: Ints, horizon: int) -> Floats:
    """Series by origin by step: what followed the first `lengths` periods, or NaN."""
    positions = (offsets[:-1, None] + lengths)[..., None] + np.arange(horizon)
    inside = (positions < offsets[1:, None, None]) & (lengths > 0)[..., None]
    return np.where(inside, values[np.where(inside, positions, 0)], np.nan)
