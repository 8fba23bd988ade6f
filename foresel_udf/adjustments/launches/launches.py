"""The stage that forecasts new and young series from their peers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from foresel_udf.adjustments.adjustment import Adjustment, Forecasts
from foresel_udf.adjustments.launches import drawing
from foresel_udf.adjustments.launches.blending import PART, SPREAD_LEVEL, Blend, blended
from foresel_udf.adjustments.launches.drawing import AgeCounts
from foresel_udf.arrays import Ints, Texts, concatenated
from foresel_udf.errors import ForeselError
from foresel_udf.options import Options
from foresel_udf.peers.model import PeerModel, learn
from foresel_udf.peers.sample import Sample, SampledSeries
from foresel_udf.pipeline.calibration import Calibration
from foresel_udf.pipeline.decide import decide
from foresel_udf.pipeline.decision import Decided
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intervals.distribution import Layout
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.splits import Splits, known_of
from foresel_udf.series import planned, reasons
from foresel_udf.series.batch import Rejected, Unlaunched
from foresel_udf.series.inputs.attributes import labels_of
from foresel_udf.series.source import kept

# Young series borrow only in a table with this many established ones. A new one has nothing else to go on.
LEAST_PEERS = 20
# A series' `peers` name at most this many groups, the smallest first.
GROUPS_NAMED = 3
ALL_SERIES = "all series"


class Launches(Adjustment):
    """It comes before the bounds, since it adds a method to the combination. Its part is the launch curve."""

    part = PART

    @staticmethod
    def applies(options: Options) -> bool:
        return options.has_peers

    def prepare(self, splits: Splits, plans: Sequence[Plan]) -> tuple[Splits, Sequence[Plan]]:
        self._known = known_of(splits)
        return splits, plans

    def adjust(self, forecasts: Forecasts, plan: Plan, held: ExitStack) -> Forecasts:
        options, count = plan.options, partial(drawing.census_of, options=plan.options)
        found = self._known.reduce(count, drawing.merged, "Counting") or {}
        censuses = {name: one for name, one in found.items() if one.ages[0] or _lends_to_young(one, options)}
        if not censuses:
            return forecasts
        series, levels = kept(forecasts.series, held), (*Layout.of(options).levels, SPREAD_LEVEL)
        draw = partial(drawing.members_of, censuses=censuses, options=options)
        models: dict[str, PeerModel] = {}
        for name, parts in (series.reduce(draw, _joined, "Forecasting") or {}).items():
            sample = Sample.of(concatenated(parts), censuses[name].young_for, censuses[name].seasons)
            models |= {name: model} if (model := learn(sample, censuses[name].starting, levels)) else {}
        if options.hierarchy and any(one.ages[0] and name not in models for name, one in censuses.items()):
            raise ForeselError(f"The new series cannot be forecast. The cause is {reasons.NO_PEERS}")
        lending = {name: one.span for name, one in censuses.items() if _lends_to_young(one, options)}
        each = partial(
            _launched, models=models, lending=lending, calibration=forecasts.calibration, plan=plan
        )
        return replace(forecasts, series=series.map(each), has_new_members=True)


def _lends_to_young(census: AgeCounts, options: Options) -> bool:
    """Not if the user has chosen the methods or the selector."""
    is_default = options.selector == "auto" and not options.methods
    return is_default and census.young > 0 and census.ages[1:].sum() - census.young >= LEAST_PEERS


def _joined(
    one: dict[str, list[SampledSeries]], other: dict[str, list[SampledSeries]]
) -> dict[str, list[SampledSeries]]:
    for name, parts in other.items():
        one.setdefault(name, []).extend(parts)
    return one


def _launched(
    item: Decided | Rejected,
    models: dict[str, PeerModel],
    lending: dict[str, int],
    calibration: Calibration,
    plan: Plan,
) -> Iterator[Decided | Rejected]:
    """`lending` has the greatest age of each calendar whose young series borrow."""
    if isinstance(item, Unlaunched):
        if (model := models.get(item.batch.calendar)) is None:
            yield Rejected(item.keys, np.full(len(item.keys), reasons.NO_PEERS, object), item.counts)
            return
        for new in _as_decided(item, model, calibration, plan):
            count = len(new.keys)
            yield _with_peers(new, np.arange(count), np.zeros(count, np.int64), model, plan.options)
    elif isinstance(item, Decided) and item.batch.calendar in models.keys() & lending.keys():
        model, ages = models[item.batch.calendar], drawing.ages_of(item.batch)
        is_young = (ages <= model.memory) & (ages < lending[item.batch.calendar])
        chosen = np.flatnonzero(is_young & drawing.takes_part(item.batch, plan.options))
        yield _with_peers(item, chosen, ages[chosen], model, plan.options) if len(chosen) else item
    else:
        yield item


def _as_decided(
    item: Unlaunched, model: PeerModel, calibration: Calibration, plan: Plan
) -> Iterator[Decided]:
    """The usual stages, run on a history of one sale, give each the effects of its planned drivers."""
    plan = replace(plan, calibration=calibration, effects=calibration.effects, models=calibration.models)
    for gathered in gather(replace(item.batch, values=np.ones(len(item.keys))), [plan]):
        new, yes = decide(gathered, calibration, plan), np.ones(len(gathered.batch.keys), bool)
        by_series, effects = new.batch.by_series | {planned.IS_NEW: yes}, new.facts.effects
        counts = {name: 0 * own if name == "absent" else own for name, own in effects.counts.items()}
        yield replace(
            new,
            batch=replace(new.batch, values=np.full(len(yes), np.nan), by_series=by_series),
            decision=replace(new.decision, is_whole=yes & model.is_whole, borrowed=~yes),
            facts=replace(
                new.facts, features=new.facts.features * np.nan, effects=replace(effects, counts=counts)
            ),
        )


def _with_peers(item: Decided, chosen: Ints, ages: Ints, model: PeerModel, options: Options) -> Decided:
    """The peers have all the weight for the first half of a series' youth, and hand it over in the second."""
    order = np.argsort(ages, kind="stable")
    batch, decision, chosen, ages = item.batch, item.decision, chosen[order], ages[order]
    labels, parts = drawing.label_hashes(batch, options)[chosen], []
    has_begun = np.logical_or.accumulate(planned.on_sale(batch)[chosen] > 0, axis=1) | (ages > 0)[:, None]
    steps = np.maximum(has_begun.cumsum(axis=1) - 1, 0)
    for age in np.unique(ages):
        alike = ages == age
        own = drawing.last_periods(item, chosen[alike], ages[alike], age)
        parts.append(model.forecast(labels[alike], own, steps[alike]))
    found, blend = concatenated(parts), Blend(chosen, np.minimum(2 * (1 - ages / (model.memory + 1)), 1))
    names, texts = np.full(len(batch.keys), None), labels_of(batch, options)
    names[chosen] = _named(model.peers_of(labels), {name: one[chosen] for name, one in texts.items()})
    told = {
        planned.PEERS: names,
        planned.PEER_SHARE: blend.put(
            np.full(len(names), np.nan), blend.weights * (1 - found.own_share)
        ).round(3),
        planned.OWN_FORECAST: decision.within_bounds(decision.forecasts, options.ceiling),
    }
    return blended(
        replace(item, batch=replace(batch, by_series=batch.by_series | told)), blend, found, options
    )


def _named(peers: Ints, labels: dict[str, Texts]) -> list[str]:
    columns, names = list(labels), []
    for series, counts in enumerate(peers):
        shared = [columns[at] for at in np.argsort(counts, kind="stable") if counts[at]][:GROUPS_NAMED]
        names.append(", ".join(f"{name}={labels[name][series]!r}" for name in shared) or ALL_SERIES)
    return names
