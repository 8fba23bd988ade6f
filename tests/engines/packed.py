"""What a source packs, in plain values that tests can write down."""

import json

import numpy as np
import pandas as pd

from foresel_udf.reading.preparing import prepare
from foresel_udf.times.clock import NO_TIME


def sales(ids=("a", "b"), days=2, **columns):
    """Daily rows from 1 January 2024."""
    times = list(pd.date_range("2024-01-01", periods=days)) * len(ids)
    return pd.DataFrame({"unique_id": np.repeat(ids, days), "ds": times, "y": 1.0} | columns)


def batches(data, **options):
    source = prepare(data, {"horizon": 1} | options).source
    return source.clock, source.pack().reduce(lambda rows: [rows], lambda one, other: one + other, "Testing")


def regressors(data, planned=False, **options):
    """By id, the rows of the table or else of `future`: the time, then each number, word or None."""
    clock, found = batches(data, **options)
    series = {}
    for rows in (one for one in found if one.in_table):
        held = rows.by_period
        assert len(held.offsets) == len(rows.keys) + 1
        for number, key in enumerate(rows.keys):
            span = range(*held.offsets[number : number + 2])
            own = rows.times[slice(*rows.offsets[number : number + 2])]
            assert sorted(held.times[at] for at in span if not held.planned[at]) == sorted(own)
            series["/".join(map(str, json.loads(key)))] = [
                (
                    _time(held.times[at], clock),
                    *(_cell(cell, held.words) for cell in held.cells["regressors"][at]),
                )
                for at in sorted(span, key=lambda at: held.times[at])
                if held.planned[at] == planned
            ]
    return series


def regions(data, **options):
    found = batches(data, **options)[1]
    return {
        json.loads(key)[0]: code
        for r in found
        for key, code in zip(r.keys, r.by_series["holidays_col"], strict=True)
    }


def _time(time, clock):
    """An instant is shown in UTC."""
    if time == NO_TIME:
        return None
    return (
        int(time)
        if clock.kind == "number"
        else str(np.datetime64(int(time), "us").astype("M8[m]")).removesuffix("T00:00")
    )


def _cell(cell, words):
    return None if np.isnan(cell) else words.get(cell, float(cell))
