"""Whatever a table holds, each series comes out once, and neither row order nor batching matters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import foresel_udf as fs
from foresel_udf.engines import batching
from foresel_udf.storage.frames import collected, to_spark

STEPS = ["YS", "QS-FEB", "MS", "BMS", pd.offsets.MonthEnd(), "W-WED", "D", "B", "3D", "60min", "15min"]
STRAYS = np.array(["9999-12-31", "1900-01-01", "NaT", "2202-01-01"], "M8[us]")
SHAPES = [
    lambda rng, t: 100 + t + rng.normal(0, 5, len(t)),
    lambda rng, t: 50 + 20 * np.sin(t * np.pi / 6) + rng.normal(0, 1, len(t)),
    lambda rng, t: rng.poisson(0.4, len(t)) * 1.0,
    lambda rng, t: np.cumsum(rng.standard_cauchy(len(t))),
    lambda rng, t: np.full(len(t), rng.choice([0.0, 48.0])),
    lambda rng, t: (t > rng.integers(0, 40)) * 400.0,
]
OPTIONS = st.fixed_dictionaries(
    {"horizon": st.integers(1, 9)},
    optional={
        "aggregate": st.sampled_from(["sum", "mean"]),
        "missing": st.just("zero"),
        "origin": st.just("common"),
        "freq": st.sampled_from(["W", "M", "QE", "Y"]),
    },
)


def messy_series(rng, steps):
    start = pd.Timestamp("2020-01-01") + pd.Timedelta(days=int(rng.integers(0, 400)))
    count = rng.choice([1, 2, 3, 5, 12, 30, 60])
    times = pd.date_range(start, periods=count, freq=steps[rng.integers(len(steps))]).to_numpy("M8[us]")
    values = SHAPES[rng.integers(len(SHAPES))](rng, np.arange(count)) * rng.choice([1, 1, 1e-9, 1e13])
    gaps, repeats, jitter, strays, nulls, infinity = rng.random(6) < [0.4, 0.15, 0.1, 0.2, 0.3, 0.05]
    rows = np.arange(count)
    if gaps:
        rows = rng.choice(rows, rng.integers(1, count + 1), replace=False)
    if repeats:
        rows = np.append(rows, rng.choice(rows, 3))
    times, values = times[rows], values[rows] * (1 + repeats * rng.random(len(rows)))
    if jitter:
        times = times + rng.integers(0, rng.choice([60, 86_400, 10**7]), len(rows)).astype("m8[s]")
    if strays:
        times[rng.integers(len(rows))] = rng.choice(STRAYS)
    values[nulls & (rng.random(len(rows)) < rng.choice([0.1, 0.5, 1]))] = np.nan
    values[infinity & (rng.random(len(rows)) < 0.2)] = np.inf
    return pd.DataFrame({"ds": times, "y": values})


def messy_table(seed, kind, count):
    rng = np.random.default_rng(seed)
    steps = [STEPS[i] for i in rng.choice(len(STEPS), rng.integers(1, 4))]
    # One sound series, since a run in which none can be forecast fails.
    sound = pd.DataFrame({"ds": pd.date_range("2001", periods=21, freq="YS").to_numpy("M8[us]"), "y": 3.0})
    parts = [sound, *(messy_series(rng, steps) for _ in range(count))]
    frame = pd.concat([part.assign(unique_id=f"s{i}") for i, part in enumerate(parts)], ignore_index=True)
    if kind == "numbers":
        frame["ds"] = frame.ds.dt.year * 10_000 + frame.ds.dt.month * 100 + frame.ds.dt.day
    elif kind != "naive":
        frame["ds"] = frame.ds.dt.tz_localize("UTC").dt.tz_convert(kind)
    return frame


def tables_of(run):
    forecasts, series = collected(run.forecasts), collected(run.series)
    series = series.astype(dict.fromkeys(series.select_dtypes("number"), float))  # one kind of null
    return (
        forecasts.sort_values(["unique_id", "step"], ignore_index=True),
        series.sort_values("unique_id", ignore_index=True),
    )


def check_complete(frame, forecasts, series, horizon):
    assert list(series.unique_id) == sorted(set(frame.unique_id))
    assert series.reason[series.status != "ok"].str.contains(": ").all()
    sound = series[series.status != "rejected"].set_index("unique_id")
    assert list(forecasts.unique_id) == list(np.repeat(sound.index, horizon))
    assert list(forecasts.step) == list(range(1, horizon + 1)) * len(sound)
    times = forecasts.ds.to_numpy().reshape(-1, horizon)
    assert (times[:, 1:] > times[:, :-1]).all()
    bounds = forecasts[["lo_95", "lo_80", "forecast", "hi_80", "hi_95"]].to_numpy()
    assert np.isfinite(bounds).all() and (np.diff(bounds) >= 0).all()
    # Each row is counted. Only a row without a value may stand for a filled period instead.
    rows, nulls = (
        flags.groupby(frame.unique_id).sum()[sound.index] for flags in (frame.y != "", frame.y.isna())
    )
    uncounted = rows - sound.observations - sound.merged - sound.set_aside
    assert ((uncounted >= 0) & (uncounted <= np.minimum(nulls, sound.filled))).all()


def check_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(one, other, check_dtype=False, rtol=1e-6, atol=1e-15)


@settings(max_examples=25, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["naive", "numbers", "Europe/Paris"]), OPTIONS)
def test_every_series_comes_out_once_in_any_order_and_batching(seed, kind, options):
    frame = messy_table(seed, kind, 12)
    expected = tables_of(fs.forecast(frame, max_rejected=1, **options))
    check_complete(frame, *expected, options["horizon"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batching, "MAX_BATCH_POINTS", 80)
        check_same(
            tables_of(fs.forecast(frame.sample(frac=1, random_state=0), max_rejected=1, **options)), expected
        )


@pytest.mark.parametrize(
    ("kind", "partitions", "options"),
    [("naive", 3, {}), ("numbers", 7, {"aggregate": "sum", "missing": "zero", "origin": "common"})],
)
def test_spark_agrees_under_any_partitioning(kind, partitions, options, spark):
    frame = messy_table(partitions, kind, 450)
    options = {"horizon": 4, "max_rejected": 1, **options}
    shuffled = to_spark(frame.sample(frac=1, random_state=0), spark).repartition(partitions)
    found = tables_of(fs.forecast(shuffled, **options))
    check_complete(frame, *found, 4)
    check_same(found, tables_of(fs.forecast(frame, **options)))
