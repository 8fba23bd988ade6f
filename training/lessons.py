"""The evidence that the networks learn from: simulated situations, and earlier origins of real series."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import scoring
from foresel_udf.engines.choose import source_of
from foresel_udf.options import Options
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.strategies import informed
from foresel_udf.selectors.evidence import Evidence
from training import tables
from training.situations import drawing
from training.situations.kinds import KINDS, SKEWED, UNDECIDABLE
from training.situations.settings import TRAINING
from training.situations.sketch import Situation

SEED = 1
# Simulated series at each frequency, shared among its horizons.
SIMULATED = {
    "yearly": 2500,
    "quarterly": 3500,
    "monthly": 20_000,
    "weekly": 11_000,
    "daily": 12_000,
    "hourly": 1000,
}
# These are drawn more often, since the repair of breaks does not make them easy.
HARD_KINDS = ("seasonal", "seasonal", "short_season", "sparse", "lumpy", "lumpy", "saturation", "combined")
# This many times as many series again have skewed demand.
SKEWED_SHARE = 1.0
# These are drawn more often, since the mean of sparse demand needs no teaching.
COMMON_SKEWED = ("skewed", "skewed_moving")
# A competition set is also forecast at this share of its horizon, so that a horizon does not name a set.
OTHER_HORIZON = 0.5
# A real table counts by the square root of its series, up to this many.
MAX_SERIES = 1000


@dataclass(frozen=True)
class Lesson:
    name: str
    evidence: Evidence
    weight: float = 0.0  # of a real table, against the others
    situations: list[Situation] | None = None  # in the evidence's order, if it is simulated


def evidence_of(table: pd.DataFrame, teaches: bool = True, **options: Any) -> tuple[np.ndarray, Evidence]:
    """The keys of a table's series on its commonest calendar, and the evidence that a run would gather.

    Unless it `teaches`, only the origins that the final one reads are fitted.
    """
    plan = Plan.of(Options.parse(options | {"point": "mean"}))
    with ExitStack() as held:
        shards: Any = regular_batches(source_of(table, plan.options), plan.options, held)
        plan = informed(shards, [plan])[0][0]
        forecastable = shards.map(
            lambda item: (
                gather(item, [plan], np.full(len(item.keys), teaches)) if hasattr(item, "calendar") else ()
            )
        )
        items = list(forecastable.each(lambda item: item))
    calendars = pd.Series([item.batch.calendar for item in items for _ in item.batch.keys])
    items = [item for item in items if item.batch.calendar == calendars.mode()[0]]
    return np.concatenate([item.batch.keys for item in items]), Evidence.join(
        [item.evidence() for item in items]
    )


def simulated() -> Iterator[Lesson]:
    return _drawn(np.array([*KINDS, *UNDECIDABLE, *HARD_KINDS]), 1.0, SEED)


def skewed() -> Iterator[Lesson]:
    return _drawn(np.array([*SKEWED, *COMMON_SKEWED]), SKEWED_SHARE, SEED + 1)


def _drawn(kinds: np.ndarray, scale: float, seed: int) -> Iterator[Lesson]:
    for frequency, count in SIMULATED.items():
        pace = TRAINING.paces[frequency]
        for horizon in pace.horizons:
            chosen = np.resize(kinds, round(scale * count / len(pace.horizons)))
            drawn = drawing.draw(chosen, frequency, horizon, TRAINING, seed)
            table = drawing.table_of(drawn, pace.freq)
            keys, evidence = evidence_of(table, teaches=False, horizon=horizon, freq=pace.freq)
            yield Lesson(frequency, evidence, situations=[drawn[int(key.strip('["]'))] for key in keys])


def real() -> Iterator[Lesson]:
    """Of a competition, the training part less its last horizon, so that no benchmark scores what is seen."""
    for name in scoring.COMPETITIONS:
        data = scoring.load(name, None, withhold=True)
        for horizon, share in ((data.horizon, 1.0), (round(OTHER_HORIZON * data.horizon), 0.25)):
            evidence = evidence_of(data.train, horizon=horizon)[1]
            yield Lesson(name, evidence, share * min(len(evidence), MAX_SERIES) ** 0.5)
    for name in tables.TABLES:
        for table, horizon in tables.stretches(name):
            evidence = evidence_of(table, horizon=horizon)[1]
            yield Lesson(name, evidence, len(evidence) ** 0.5)
