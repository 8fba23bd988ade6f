"""What a lineage means for a series once it is on its calendar."""

import json
from dataclasses import replace

import numpy as np

from foresel_udf.arrays import Flags, Floats, Ints
from foresel_udf.series.batch import Batch
from foresel_udf.series.planned import MISSED_SALES, PREDECESSORS, REPLACED_BY, with_plan, with_unobserved
from foresel_udf.times.clock import NO_TIME

# In `by_series`, until `with_changeovers` reads it: JSON that `inheriting.py` writes, or None.
LINEAGE = "lineage"


def with_changeovers(batch: Batch) -> Batch:
    """Each series' lineage as its plan. A change takes effect in the periods dated on or after its start."""
    by_series, count = dict(batch.by_series), len(batch.keys)
    shares, until = np.ones(batch.future.shape), np.full(count, NO_TIME)
    lineages = by_series.pop(LINEAGE)
    by_series |= {PREDECESSORS: np.full(count, None), REPLACED_BY: np.full(count, None)}
    is_between = np.zeros(len(batch.values), bool)
    for series in np.flatnonzero(lineages):
        found, times = json.loads(lineages[series]), batch.future[series]
        waiting = sum(share * (times < start) for start, share in found["starts"])
        shares[series] = np.round(1 - waiting, 12) * (times < found["end"])
        until[series], own = found["borrowed_until"], slice(*batch.offsets[series : series + 2])
        is_between[own] = _between(batch.times[own], batch.values[own], *found["between"])
        for name in (PREDECESSORS, REPLACED_BY):
            by_series[name][series] = found[name]
    values = np.where(is_between, np.nan, batch.values)
    batch = with_plan(replace(batch, values=values, by_series=by_series), shares)
    return with_unobserved(batch, is_between | (batch.times < np.repeat(until, np.diff(batch.offsets))))


def _between(times: Ints, values: Floats, ended: int, launched: int) -> Flags:
    """The periods in which neither was on sale. A silence that a slow item could have by chance is none."""
    silent = (times > ended) & (times < launched) & ~(np.abs(values) > 0)
    silent[0] = False
    before = values[: silent.argmax()]
    return silent & (silent.sum() * (np.abs(before) > 0).sum() >= MISSED_SALES * len(before))
