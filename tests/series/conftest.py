"""Series as the methods will get them, without fitting anything."""

from contextlib import ExitStack
from types import SimpleNamespace

import pandas as pd
import pytest

from foresel_udf.engines.local.local_source import LocalSource
from foresel_udf.options import Options
from foresel_udf.pipeline.intake import regular_batches
from foresel_udf.series.batch import Rejected


def _table(**series):
    """From times, which get the values 1, 2, 3, or from times and values."""
    pairs = {name: given if isinstance(given, tuple) else (given, None) for name, given in series.items()}
    frames = [
        pd.DataFrame({"unique_id": name, "ds": times, "y": range(1, len(times) + 1) if y is None else y})
        for name, (times, y) in pairs.items()
    ]
    return pd.concat(frames, ignore_index=True).sample(frac=1, random_state=0)


def _lay_out(frame, horizon=3, **given):
    options = Options.parse({"horizon": horizon, **given})
    source, found = LocalSource(frame, options, {}), {}

    def shown(times):
        if source.clock.kind == "number":
            return times.tolist()
        if source.clock.zone:
            return list(pd.DatetimeIndex(times.view("M8[us]"), tz="UTC").tz_convert(source.clock.zone))
        return times.view("M8[us]").tolist()

    with ExitStack() as stack:
        for item in regular_batches(source, options, stack).each(lambda item: item):
            for i, key in enumerate(item.keys):
                assert key[2:-2] not in found
                one = found[key[2:-2]] = SimpleNamespace(**{name: n[i] for name, n in item.counts.items()})
                one.reason = item.reasons[i] if isinstance(item, Rejected) else None
                if one.reason is None:
                    span = slice(*item.offsets[i : i + 2])
                    one.calendar, one.periods, one.seek_season = item.calendar, item.periods, item.seek_season
                    one.values, one.times = item.values[span], shown(item.times[span])
                    one.future = shown(item.future[i])
    return found


@pytest.fixture(scope="session")
def table():
    return _table


@pytest.fixture(scope="session")
def lay_out():
    return _lay_out
