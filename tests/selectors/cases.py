"""Small tables, and their evidence as the pipeline gathers it."""

import numpy as np
import pandas as pd

import foresel_udf as fs
from tests.pipeline import frames

HORIZON = 3


def table(series):
    """A yearly table, on which no method looks for a season."""
    parts = [
        pd.DataFrame(
            {"unique_id": f"s{i:03}", "ds": (np.datetime64("2020") - np.arange(len(y))[::-1]), "y": y}
        )
        for i, y in enumerate(series)
    ]
    return pd.concat(parts, ignore_index=True).astype({"ds": "datetime64[ns]", "y": float})


def wandering(count, seed=0, lengths=(22, 30)):
    """Positive series with a level, a slope and noise, each of its own strength."""
    random = np.random.default_rng(seed)
    series = []
    for _ in range(count):
        level, slope, noise = random.normal(size=(3, random.integers(*lengths))) * random.random((3, 1))
        series.append(100 + np.cumsum(2 * level + np.cumsum(slope) / 2) + 2 * noise)
    return series


def evidence_of(frame, **given):
    """The evidence as the selector is shown it, in the order of the ids, and the plan."""
    options = {"horizon": HORIZON} | given
    evidence, plan = frames.evidence_of(frame, **options), frames.plan_of(**options)
    return evidence.only(plan.pool("yearly", ()), plan.selector.features()), plan


def learned_by(frame, **given):
    return fs.calibrate(frame, **{"horizon": HORIZON} | given).ensembles[0]["learned"]
