"""The columns of the `series` table that say when a series ended, shifted, or had a shock set aside."""

from typing import Any

import numpy as np
import pyarrow as pa

from foresel_udf.arrays import Floats, Ints, Texts
from foresel_udf.histories import breaks
from foresel_udf.pipeline.decision import Decided
from foresel_udf.series.batch import Batch
from foresel_udf.times.clock import Clock
from foresel_udf.times.time_text import as_text

EVENT_FIELDS = {
    "ended_at": pa.string(),
    "shifted_at": pa.string(),
    "shift_ratio": pa.float64(),
    "shock_from": pa.string(),
    "shock_to": pa.string(),
    "shock_periods": pa.int64(),
}
# A fall to nothing is called an ending after this many usual shocks. Until then it is a shift.
ENDED_AFTER = 2
# Demand that only dwindled has ended when its silence is this unlikely, and outlasts its longest season.
SILENCE_CHANCE = 1e-3
MIN_SILENCE = 8


def event_columns(item: Decided, clock: Clock) -> dict[str, Any]:
    batch, found = item.batch, item.facts.breaks
    ends = batch.offsets[1:] - item.facts.lead

    def dated(ages: Floats) -> Texts:
        texts, known = np.full(len(ages), None), ages > 0
        if known.any():
            texts[known] = [
                str(time) for time in as_text(batch.times[(ends - ages.astype(int))[known]], clock)
            ]
        return texts

    age, before, after = (found[:, k] for k in (breaks.SHIFT_AGE, breaks.SHIFT_BEFORE, breaks.SHIFT_AFTER))
    settled = age >= ENDED_AFTER * breaks.usual_shock(max(batch.periods, default=1))
    stopped = settled & (after >= 0) & (after < breaks.NOTHING * before)
    ended = np.where(stopped, age, _silence(batch, ends))
    shifted = age * (ended == 0)
    shock, span = found[:, breaks.SHOCK_AGE], found[:, breaks.SHOCK_SPAN]
    return {
        "ended_at": dated(ended),
        "shifted_at": dated(shifted),
        "shift_ratio": after / np.where((shifted > 0) & (before > 0) & (after >= 0), before, np.nan),
        "shock_from": dated(shock),
        "shock_to": dated((shock - span + 1) * (shock > 0)),
        "shock_periods": found[:, breaks.SHOCK_PERIODS].astype(np.int64),
    }


def _silence(batch: Batch, ends: Ints) -> Ints:
    """The length of the run of zeros that ends each series, or 0 unless that is too long to be chance."""
    starts, sold = batch.offsets[:-1], np.abs(batch.values) > 0
    last = np.maximum.reduceat(np.where(sold, np.arange(len(sold)), -1), starts)
    rate = np.add.reduceat(sold, starts, dtype=np.int64) / np.maximum(last - starts + 2, 1)
    run = (ends - 1 - last) * (last >= 0)
    return run * ((run > max(MIN_SILENCE, *batch.periods, 0)) & ((1 - rate) ** run < SILENCE_CHANCE))
