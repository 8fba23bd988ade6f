"""Small tables for the pipeline's tests, and their evidence."""

from contextlib import ExitStack

import numpy as np
import pandas as pd

from foresel_udf.engines.choose import source_of
from foresel_udf.options import Options
from foresel_udf.pipeline.gathering import gather
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.pipeline.plan import Plan
from foresel_udf.pipeline.strategies import informed
from foresel_udf.selectors.evidence import Evidence


def table(series, freq="MS", end="2024-08-01"):
    """A long frame from values by id. All series end together."""
    return pd.concat(
        [
            pd.DataFrame({"unique_id": name, "ds": pd.date_range(end=end, periods=len(y), freq=freq), "y": y})
            for name, y in series.items()
        ],
        ignore_index=True,
    ).astype({"y": float})


def walks(count, n, seed=0, shocks=lambda random, size: random.normal(0, 1, size)):
    random = np.random.default_rng(seed)
    return {f"w{k:03}": 200 + random.uniform(0.5, 2) * shocks(random, n).cumsum() for k in range(count)}


def plan_of(**options: object) -> Plan:
    return Plan.of(Options.parse(options))


def evidence_of(frame: pd.DataFrame, **options: object) -> Evidence:
    """The evidence that a run would gather for a table of one calendar, in the order of the ids as text."""
    plan = plan_of(**options)
    with ExitStack() as held:
        batches = regular_batches(source_of(frame, plan.options), plan.options, held)
        plan = informed(batches, [plan])[0][0]
        items = batches.reduce(lambda batch: list(gather(batch, [plan])), list.__add__, "Fitting")
    order = np.argsort(np.concatenate([item.batch.keys for item in items]))
    return Evidence.join([item.evidence() for item in items]).take(order)


def path(forecasts, name, column="forecast"):
    return forecasts[forecasts["unique_id"] == name].sort_values("step")[column].to_numpy()
