"""The global model as a candidate: one set of boosted trees for all the series of a calendar.

It forecasts each value as a multiple of its series' recent level, directly at each step. It is trained as of
two dates, and an origin uses the latest that is not after it. So no origin that judges it was trained on.
"""

from collections import defaultdict
from functools import partial
from typing import TypedDict

import numpy as np

from foresel_udf.methods.candidate import Candidate, Prediction
from foresel_udf.methods.origins import Origins
from foresel_udf.methods.table.census import Census
from foresel_udf.methods.table.examples import Draw, Examples, examples_of
from foresel_udf.methods.table.forest import Forest, grow, predict
from foresel_udf.methods.table.spans import Spans
from foresel_udf.methods.table.windows import Windows, topic_of
from foresel_udf.series.slots import slots_at
from foresel_udf.series.source import Shards

NAME = "global_trees"
# The earlier model stops this many horizons before the end, or this share of the usual length if less.
JUDGED_HORIZONS = 3
JUDGED_SHARE = 0.25
# It only earns the weight, so it gets this share of the cases.
JUDGED_EFFORT = 0.5
# A case counts by this power of its level, up to that of the series at this quantile.
SIZE_POWER = 0.5
LARGEST = 0.99


class DatedForest(TypedDict):
    as_of: int  # the last slot that it has seen
    forest: Forest


Forests = dict[str, list[DatedForest]]  # by calendar, the earliest first
_Drawn = dict[tuple[str, Draw], list[Examples]]


class GlobalTrees(Candidate[Forests]):
    name = NAME
    model = "Boosted trees that learn from all the table's series, and from groups that share an attribute"
    source = "Friedman (2001); Montero-Manso and Hyndman (2021)"
    gives_mean = surveys = True

    def learn(self, table: Shards[Origins]) -> Forests:
        drawn, learned = table.reduce(_draw, _merge, "Learning") or {}, Forests()
        for calendar, draw in sorted(drawn, key=lambda key: (key[0], key[1].cutoff)):
            examples = Examples.join(drawn.pop((calendar, draw)))
            if examples.ratios.any():
                sizes = examples.inputs["size"].astype(float)
                weights = np.exp(SIZE_POWER * np.minimum(sizes - np.quantile(sizes, LARGEST), 0))
                forest = grow(examples.inputs, examples.ratios, weights / weights.mean(), draw.values)
                learned.setdefault(calendar, []).append({"as_of": draw.cutoff, "forest": forest})
        return learned

    def forecast(self, origins: Origins, learned: Forests | None) -> Prediction:
        batch, steps = origins.batch, np.arange(origins.options.horizon)
        vintages, forecasts = (
            (learned or {}).get(batch.calendar, []),
            np.full((len(origins.series), len(steps)), np.nan),
        )
        ends = slots_at(batch, batch.offsets[origins.series] + origins.lengths[origins.lengths > 0] - 1)
        chosen = np.searchsorted([vintage["as_of"] for vintage in vintages], ends, side="right") - 1
        chosen[origins.views.histories.negative] = -1
        for number in np.unique(chosen[chosen >= 0]):
            histories = np.flatnonzero(chosen == number)
            windows = Windows(origins, histories, Spans.of(batch.periods).memory)
            rows, end = np.arange(len(histories))[:, None], np.full((len(histories), 1), windows.width)
            ratios = predict(vintages[number]["forest"], windows.inputs(rows, end, steps))
            level = windows.level(rows, end)
            forecasts[histories] = np.where(level > 0, ratios * level, np.nan)
        return Prediction(origins.removed.at_steps(forecasts))


def reliance_of(vintages: list[DatedForest]) -> dict[str, float]:
    """By topic, the largest first: its inputs' share of the loss that the latest trees removed."""
    forest, shares = vintages[-1]["forest"], defaultdict[str, float](float)
    for name, gain in zip(forest["inputs"], forest["gains"], strict=True):
        shares[topic_of(name)] += gain
    largest_first = sorted(shares.items(), key=lambda pair: -pair[1])
    return {topic: round(share, 4) for topic, share in largest_first if share}


def _draws(census: Census, spans: Spans, horizon: int) -> list[Draw]:
    back = max(int(min(JUDGED_HORIZONS * horizon, JUDGED_SHARE * census.usual_length)), 1)
    draw = partial(Draw.of, census, spans, horizon=horizon)
    return [draw(census.usual_end - back, effort=JUDGED_EFFORT), draw(census.usual_end, effort=1.0)]


def _draw(origins: Origins) -> _Drawn:
    if origins.survey is None:
        return {}
    draws = _draws(origins.survey.census, Spans.of(origins.batch.periods), origins.setting.options.horizon)
    return {(origins.batch.calendar, one): found for one in draws if (found := examples_of(origins, one))}


def _merge(drawn: _Drawn, more: _Drawn) -> _Drawn:
    for key, parts in more.items():
        drawn.setdefault(key, []).extend(parts)
    return drawn


METHODS = (GlobalTrees(),)
